"""Store pictures as `.rsvd` files, and read them back."""

from dataclasses import dataclass
from pathlib import Path

from rsvdcli.codec import api
from rsvdcli.codec.container import MAGIC, VERSION, Container
from rsvdcli.codec.matrix import stored_rank
from rsvdcli.codec.targets import psnr_between
from rsvdcli.files.picture import Picture
from rsvdcli.lowrank.factors import Factors
from rsvdcli.lowrank.operators import as_operator
from rsvdcli.memory import require_memory
from rsvdcli.rank.rules import Rule
from rsvdcli.rank.spectrum import Spectrum


@dataclass(frozen=True)
class Facts:
    """What a file's header says. Only a whole-matrix file has a rank."""

    bytes: int
    bpp: float
    width: int
    height: int
    format_version: int
    layout: str
    rank: int | None
    channels: int
    bits: int
    alpha: bool
    icc_profile: bool


@dataclass(frozen=True)
class Encoded:
    """A file, and the PSNR that decoding it gives."""

    data: bytes
    facts: Facts
    psnr: float


def read_file(path: Path) -> bytes:
    """A file's bytes; only the first few if it is of another kind."""
    with path.open("rb") as file:
        if (head := file.read(len(MAGIC))) != MAGIC:
            return head
        require_memory(4 * path.stat().st_size, "reading this file", "free some memory")
        return head + file.read()


def describe(data: bytes) -> Facts:
    """Check a file's header and checksum, without decoding its pixels."""
    file = Container.parse(data)
    return Facts(
        bytes=len(data),
        bpp=8 * len(data) / (file.width * file.height),
        width=file.width,
        height=file.height,
        format_version=VERSION,
        layout=file.layout,
        rank=stored_rank(file) if file.layout == "matrix" else None,
        channels=file.channels,
        bits=file.bits,
        alpha=bool(file.alpha),
        icc_profile=bool(file.profile),
    )


def encode_picture(
    picture: Picture,
    *,
    psnr: float | None = None,
    bpp: float | None = None,
    size: int | None = None,
    rule: Rule | None = None,
    gamma: float | None = None,
) -> Encoded:
    """Encode to one target, and measure the result by decoding it."""
    pixels, alpha = api.checked(picture.pixels, picture.alpha)
    rank = None
    if rule is not None:
        A = as_operator(picture.matrix)
        rank = rule.apply(Spectrum(A.shape, A, gamma))
    data = api.encode(
        pixels,
        psnr=psnr,
        bpp=bpp,
        size=size,
        rank=rank,
        alpha=alpha,
        icc_profile=picture.icc_profile,
    )
    decoded = decode_picture(data, pixels.size)
    return Encoded(data, describe(data), psnr_between(pixels, decoded.pixels))


def decode_picture(data: bytes, max_pixels: int) -> Picture:
    """The picture in a file."""
    return Picture(*api.decode_parts(data, max_pixels=max_pixels))


def store_factors(picture: Picture, factors: Factors) -> bytes | None:
    """The whole-matrix file for ready factors; None for values that the format cannot hold."""
    if not picture.is_integer:
        return None
    return api.encode_factors(
        picture.pixels, factors, alpha=picture.alpha, icc_profile=picture.icc_profile
    )
