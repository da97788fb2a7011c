"""Encode and decode pictures."""

import math
from dataclasses import replace

import numpy as np

from rsvdcli.codec.container import Container
from rsvdcli.codec.matrix import read_matrix, write_matrix
from rsvdcli.codec.patches import read_patches, render_patches
from rsvdcli.codec.targets import meet_psnr, meet_size
from rsvdcli.lowrank.exact import tsvd
from rsvdcli.lowrank.factors import Array, Factors
from rsvdcli.memory import require_memory

DEFAULT_PSNR = 38.0
MAX_PIXELS = 10**9
ENCODING_BYTES, DECODING_BYTES = 32, 20  # for each sample, at the peak


def encode(
    pixels: Array,
    *,
    psnr: float | None = None,
    bpp: float | None = None,
    size: int | None = None,
    rank: int | None = None,
    alpha: Array | None = None,
    icc_profile: bytes | None = None,
) -> bytes:
    """The `.rsvd` file of H×W or H×W×3 pixels, uint8 or uint16, for one target (38 dB if none).

    `size` is in bytes; it and `bpp` count the whole file. `rank` stores a whole-matrix truncation.
    Alpha, given apart or as a second or fourth channel, and the profile are kept without loss.
    """
    targets = {"psnr": psnr, "bpp": bpp, "size": size, "rank": rank}
    given = {name: value for name, value in targets.items() if value is not None}
    if len(given) > 1:
        raise ValueError(f"give one target, not {' and '.join(given)}")
    for name, value in given.items():
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be a positive number, not {value}")
    pixels, alpha = checked(pixels, alpha)
    if rank is not None:
        factors = tsvd(pixels.reshape(len(pixels), -1), rank)
        return encode_factors(pixels, factors, alpha=alpha, icc_profile=icc_profile)
    file = Container.around("patches", pixels, alpha, icc_profile)
    require_memory(ENCODING_BYTES * padded_samples(file), "encoding", "use a smaller picture")
    if bpp is not None:
        size = int(min(bpp, 1e9) * file.width * file.height / 8)
    if size is not None:
        return meet_size(file, pixels, int(size))
    return meet_psnr(file, pixels, psnr or DEFAULT_PSNR)


def encode_factors(
    pixels: Array, factors: Factors, *, alpha: Array | None = None, icc_profile: bytes | None = None
) -> bytes:
    """The whole-matrix file for ready factors of `pixels.reshape(H, -1)`."""
    pixels, alpha = checked(pixels, alpha)
    file = Container.around("matrix", pixels, alpha, icc_profile)
    body = write_matrix(pixels.reshape(len(pixels), -1), factors, file.channels)
    return replace(file, body=body).to_bytes()


def decode(data: bytes, *, max_pixels: int = MAX_PIXELS) -> Array:
    """The pixels of a file: H×W or H×W×3, with any alpha as one more channel.

    A damaged or newer file raises ValueError, and one too large for memory MemoryError.
    """
    pixels, alpha, _ = decode_parts(data, max_pixels=max_pixels)
    return pixels if alpha is None else np.dstack([pixels, alpha])


def decode_parts(
    data: bytes, *, max_pixels: int = MAX_PIXELS
) -> tuple[Array, Array | None, bytes | None]:
    """The pixels, the alpha plane and the ICC profile of a file."""
    file = Container.parse(bytes(data))
    if (area := file.width * file.height) > max_pixels:
        raise ValueError(f"it has {area:,} pixels, and --max-pixels is {max_pixels:,}")
    require_memory(DECODING_BYTES * padded_samples(file), "decoding", "free some memory")
    alpha, profile = file.alpha_plane(), file.icc_profile()
    whole = file.layout == "matrix"
    pixels = read_matrix(file) if whole else render_patches(file, *read_patches(file))
    return pixels[..., 0] if file.channels == 1 else pixels, alpha, profile


def padded_samples(file: Container) -> int:
    """An upper bound on the samples in whole patches."""
    return (file.height + 7) * (file.width + 7) * file.channels


def checked(pixels: Array, alpha: Array | None) -> tuple[Array, Array | None]:
    """H×W×1 or H×W×3 pixels and their alpha, if the format can hold them."""
    pixels = np.asarray(pixels)
    if pixels.dtype.kind != "u" or pixels.itemsize > 2:
        raise ValueError(
            f".rsvd holds 8- and 16-bit pictures, not {pixels.dtype} values; "
            "convert them, or save their factors with `rsvd factor`"
        )
    if pixels.ndim not in (2, 3) or not pixels.size or math.prod(pixels.shape[2:]) > 4:
        raise ValueError(f"an array of shape {pixels.shape} is not a picture")
    pixels = np.atleast_3d(pixels.astype(pixels.dtype.newbyteorder("="), copy=False))
    if pixels.shape[2] % 2 == 0:
        if alpha is not None:
            raise ValueError("alpha is given twice: as a channel and as an argument")
        return pixels[..., :-1], pixels[..., -1]
    if alpha is not None and (alpha.shape, alpha.dtype) != (pixels.shape[:2], pixels.dtype):
        raise ValueError("alpha must have the height, width and type of the pixels")
    return pixels, alpha
