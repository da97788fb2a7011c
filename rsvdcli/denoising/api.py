"""Denoise a picture or a stack."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rsvdcli.denoising.levels import WIDEST, relative_levels
from rsvdcli.denoising.removed import HARMLESS, check_removed, traits
from rsvdcli.denoising.tiles import noise_in
from rsvdcli.frames import nan_gaps, split_array
from rsvdcli.lowrank.inpainting import inpainted
from rsvdcli.lowrank.noise import noise_level
from rsvdcli.memory import require_memory
from rsvdcli.notices import note, stage, warn
from rsvdcli.operators.arrays import Array, row_slices
from rsvdcli.operators.checks import refuse_masked
from rsvdcli.parallel import own_threads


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
    with own_threads():
        clean = denoise_frames(pixels, nan_gaps(pixels), gamma)[0]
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
    levels = np.full(len(planes), gamma, float) if gamma else estimated_levels(filled, holes)
    if not levels.all():
        warn("no noise level can be estimated, so nothing is changed; --gamma gives one")
        return Denoised(frames.copy(), 0.0, 0.0, 0.0)
    noise = noise_in(filled, levels, advance)
    gamma = float(gamma or math.hypot(*levels / math.sqrt(len(levels))))
    clean = subtracted(filled, noise, levels, gamma)
    if holes is not None:
        clean[holes], noise[holes] = planes[holes], 0
    rms, correlation, unevenness = traits(noise, holes)
    if gamma * rms > HARMLESS * (float(filled.max()) - float(filled.min())):
        check_removed(correlation, unevenness)
    clean = np.moveaxis(clean.reshape(len(frames), -1, *planes.shape[1:]), 1, 3)
    return Denoised(np.ascontiguousarray(clean), gamma, gamma * rms, correlation)


def estimated_levels(planes: Array, gaps: Array | None) -> Array:
    """The noise level of each plane."""
    if (shares := relative_levels(planes, gaps)) is None:
        return np.full(len(planes), noise_level(planes, gaps))
    even = np.divide(planes, WIDEST * shares[:, None, None], dtype=np.result_type(planes, "f4"))
    levels = WIDEST * noise_level(even, gaps) * shares
    note(f"the noise differs between frames, from {levels.min():.3g} to {levels.max():.3g}")
    return levels


def subtracted(planes: Array, noise: Array, levels: Array, gamma: float) -> Array:
    """The planes less their noise. That becomes the change after rounding, in units of `gamma`."""
    clean = np.empty_like(planes)
    rows, out, removed = (a.reshape(-1, a.shape[2]) for a in (planes, clean, noise))
    for part in row_slices(rows.shape, 1 << 17):
        level = levels[np.arange(part.start, part.stop) // planes.shape[1], None]
        out[part] = less(rows[part], level * removed[part])
        removed[part] = np.subtract(rows[part], out[part], dtype=float) / gamma
    return clean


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
