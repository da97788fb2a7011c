"""Denoise a picture or a stack, and check that what was removed looks like noise."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rsvdcli.denoising.tiles import noise_in
from rsvdcli.frames import split_array
from rsvdcli.lowrank.inpainting import inpainted
from rsvdcli.lowrank.noise import noise_level
from rsvdcli.memory import require_memory
from rsvdcli.notices import stage, warn
from rsvdcli.operators.arrays import Array, row_slices
from rsvdcli.operators.checks import refuse_masked
from rsvdcli.parallel import own_threads

# White noise that is removed at its own level stays under 0.05 and 1.3 on photographs and stacks.
MOST_CORRELATION, MOST_UNEVENNESS, BOX = 0.1, 1.5, 8
HARMLESS = 0.004  # of the range: a change of about one level in 255 is not examined
CHECKED_ENTRIES = 1 << 23


class Denoised(NamedTuple):
    """Frames × rows × columns × channels, the noise level, and what was removed.

    That is given by its root mean square, and by the correlation of neighbouring pixels.
    """

    frames: Array
    gamma: float
    removed_rms: float
    removed_correlation: float


def denoise(array: Array, *, stack: bool = False, gamma: float | None = None) -> Array:
    """An H×W or H×W×3 picture, or with `stack` frames on a first axis, less its white noise.

    `gamma` is the noise's standard deviation, and is estimated if None. The result has the array's
    type and shape. A second or fourth channel is alpha, and passes through, as NaN does.
    """
    refuse_masked(array)
    pixels, alpha, frames = split_array(array, stack)
    pixels = pixels if frames else pixels[None]
    gaps = np.isnan(pixels) if pixels.dtype.kind == "f" else None
    with own_threads():
        clean = denoise_frames(pixels, gaps if gaps is not None and gaps.any() else None, gamma)[0]
    if alpha is not None:
        clean = np.concatenate([clean, alpha.reshape(*clean.shape[:3], 1)], axis=-1)
    return clean.reshape(np.shape(array)).astype(pixels.dtype, copy=False)


def denoise_frames(
    frames: Array,
    gaps: Array | None,
    gamma: float | None,
    advance: Callable[[float], None] = lambda done: None,
) -> Denoised:
    """The samples in the `gaps` stay as they are. `advance` is told the share done."""
    if frames.dtype.kind not in "iuf":
        raise ValueError(f"only real numbers can be denoised, not {frames.dtype} values")
    if gamma is not None and not 0 < gamma < math.inf:
        raise ValueError(f"gamma must be a positive number, not {gamma}")
    if frames.dtype.kind == "f" and np.isinf(frames).any():
        raise ValueError("the values include infinity; mark such pixels as missing, with NaN")
    if frames.shape[3] > 1 and all((f[..., 1:] == f[..., :1]).all() for f in frames):
        grey = denoise_frames(
            frames[..., :1], None if gaps is None else gaps[..., :1], gamma, advance
        )
        return grey._replace(frames=grey.frames.repeat(frames.shape[3], axis=3))
    require_memory((6 + 3 * frames.itemsize) * frames.size, "denoising", "use a smaller input")
    planes, holes = as_planes(frames), None if gaps is None else as_planes(gaps)
    filled = planes if holes is None else inpainted(planes, holes)
    stage("Estimating the noise")
    if not (gamma := gamma or noise_level(filled, holes)):
        warn("no noise level can be estimated, so nothing is changed; --gamma gives one")
        return Denoised(frames.copy(), 0.0, 0.0, 0.0)
    noise, clean = noise_in(filled, gamma, advance), np.empty_like(planes)
    rows, out, removed = (a.reshape(-1, a.shape[2]) for a in (planes, clean, noise))
    if holes is not None:
        noise[holes] = 0
    for part in row_slices(rows.shape, 1 << 17):
        out[part] = less(rows[part], np.float64(gamma) * removed[part])
        removed[part] = np.subtract(rows[part], out[part], dtype=float) / gamma
    if holes is not None:
        noise[holes] = 0
    rms, correlation, unevenness = traits(noise, holes)
    if gamma * rms > HARMLESS * (float(filled.max()) - float(filled.min())):
        check_removed(correlation, unevenness)
    clean = np.moveaxis(clean.reshape(len(frames), -1, *planes.shape[1:]), 1, 3)
    return Denoised(np.ascontiguousarray(clean), gamma, gamma * rms, correlation)


def as_planes(frames: Array) -> Array:
    """Each frame's channels, one after another."""
    return np.ascontiguousarray(np.moveaxis(frames, 3, 1)).reshape(-1, *frames.shape[1:3])


def less(samples: Array, noise: Array) -> Array:
    """The difference, within the range of the samples' type."""
    if samples.dtype.kind == "f":
        most = np.finfo(samples.dtype).max
        return (samples - noise).clip(-most, most)
    limits, values = np.iinfo(samples.dtype), samples.astype(float)
    change = np.rint(noise).clip(values - limits.max, values - limits.min)
    return samples - change.astype(np.int64).astype(samples.dtype)  # exact, even past 2⁵³


def traits(removed: Array, gaps: Array | None) -> tuple[float, float, float]:
    """The RMS, the correlation of neighbours, and the RMS of the strongest boxes over the whole's.

    Of many planes, evenly spaced ones are looked at. Lost detail is uneven: it lies along edges.
    """
    planes = slice(None, None, -(-removed.size // CHECKED_ENTRIES))
    known = removed.size - (0 if gaps is None else np.count_nonzero(gaps))
    rms = math.sqrt(float(np.vecdot(removed, removed).sum(dtype=float)) / max(known, 1))
    X, energies = removed[planes], []
    products = np.vecdot(X[:, 1:], X[:, :-1]).sum(dtype=float)
    products += np.vecdot(X[..., 1:], X[..., :-1]).sum(dtype=float)
    for top in range(0, X.shape[1] - BOX + 1, BOX):
        band = np.square(X[:, top : top + BOX, : X.shape[2] // BOX * BOX]).mean(axis=(0, 1))
        energies += band.reshape(-1, BOX).mean(axis=1).tolist()
    energies = [energy for energy in energies if energy]
    unevenness = math.sqrt(np.quantile(energies, 0.98) / np.mean(energies)) if energies else 1.0
    return rms, float(products / (2 * np.vecdot(X, X).sum(dtype=float) or 1)), unevenness


def check_removed(correlation: float, unevenness: float) -> None:
    """Warn where detail may have gone with the noise."""
    signs = [f"neighbouring pixels correlate by {correlation:.2f}"] * (
        correlation > MOST_CORRELATION
    )
    signs += [f"it is {unevenness:.1f} times as strong in places"] * (unevenness > MOST_UNEVENNESS)
    if signs:
        warn(
            f"what was removed does not look like noise: {' and '.join(signs)}; "
            "detail may be lost, which a lower --gamma keeps"
        )
