"""One tile: make its noise white with a variance of 1, find that noise, and undo the change."""

from typing import NamedTuple

import numpy as np

from rsvdcli.denoising.blocks import PICTURE_PLANES, noise_in_picture, noise_in_stack
from rsvdcli.noise.copies import original_frames
from rsvdcli.noise.estimate import with_backgrounds
from rsvdcli.noise.exceptions import without_spikes
from rsvdcli.noise.model import Channel, Model, anscombe, unbiased_inverse
from rsvdcli.noise.series import part_of
from rsvdcli.noise.variance import gaps_filled
from rsvdcli.operators.arrays import Array
from rsvdcli.parallel import own_threads

# In noise levels: the most that a sample changes, and the largest whose square float32 can hold
# beside the noise's, and then float64.
MOST_CHANGE, SINGLE_RANGE, DOUBLE_RANGE = 8, 200, 1e7


class Task(NamedTuple):
    """All that a worker needs."""

    values: Array
    gaps: Array | None
    model: Model
    gamma: float
    """The unit of the result."""


@own_threads()
def noise_in_tile(task: Task) -> Array:
    """As float32. It is zero in gaps, backgrounds and spikes."""
    model, result = task.model, np.zeros(task.values.shape, np.float32)
    holes = with_backgrounds(task[:2], [one.backgrounds for one in model.channels])
    if holes is not None and holes.all():
        return result
    originals = original_frames(len(result), model.copies) if model.copies else slice(None)
    values, gaps = part_of((task.values, holes), originals)
    whitenings = [
        whitening(gaps_filled(*part_of((values, gaps), np.s_[:, c])), one, one.levels[originals])
        for c, one in enumerate(model.channels)
    ]
    mended, spikes = zip(*(without_spikes(one.white, 1) for one in whitenings), strict=True)
    joined = np.stack(mended, axis=1) if len(mended) > 1 else mended[0]
    planes = centred(joined.reshape(-1, *values.shape[2:]))
    found = (noise_in_picture if len(planes) <= PICTURE_PLANES else noise_in_stack)(planes)
    found = found.clip(-MOST_CHANGE, MOST_CHANGE, out=found).reshape(values.shape)
    for c, one in enumerate(whitenings):
        is_known = np.ones(one.white.shape, bool) if gaps is None else ~gaps[:, c]
        if spikes[c] is not None:
            is_known[spikes[c]] = False
        result[originals, c] = one.undone(found[:, c], is_known, task.gamma)
    for copies in model.copies:
        result[copies.frames] = np.tensordot(copies.weights, result[copies.originals], 1)
    return result if holes is None else np.where(holes, np.float32(0), result)


class Scaled(NamedTuple):
    """One channel, divided by its levels."""

    white: Array
    levels: Array

    def undone(self, noise: Array, is_known: Array, unit: float) -> Array:
        """The noise of the values, from that of `white`."""
        return noise * (self.levels / unit).astype(np.float32) * is_known


class Roots(NamedTuple):
    """One channel, as Anscombe's roots of its counts."""

    white: Array
    counts: Array
    gain: float

    def undone(self, noise: Array, is_known: Array, unit: float) -> Array:
        """The same. No photon is lost."""
        clean = unbiased_inverse(self.white - noise).clip(0)
        total = clean.sum(where=is_known)
        if total > 0:
            clean *= max(self.counts.sum(where=is_known), 0) / total
        return (self.counts - clean) * (self.gain / unit) * is_known


def whitening(values: Array, channel: Channel, levels: Array) -> Scaled | Roots:
    """Of frames × slices × rows × columns, with a level for each frame."""
    if channel.photons:
        counts = channel.photons.counts(values)
        return Roots(anscombe(counts), counts, channel.photons.gain)
    levels = levels[:, None, None, None]
    if not levels.all():
        return Scaled(np.zeros(values.shape), np.zeros(1))
    if channel.map is not None:
        levels = levels * channel.map
    return Scaled(divided(values, levels), levels)


def divided(values: Array, levels: Array) -> Array:
    """In noise levels about each frame's middle."""
    with np.errstate(over="ignore"):
        middles = np.median(values[..., ::8, ::8].astype(float), axis=(1, 2, 3), keepdims=True)
        white = np.subtract(values, middles, dtype=float)
        white /= levels
    return white


def centred(planes: Array) -> Array:
    """About each plane's mean, and in the precision that its range needs."""
    if max(planes.max(), -planes.min()) <= SINGLE_RANGE:
        planes = planes.astype(np.float32)
    else:
        planes = planes.clip(-DOUBLE_RANGE, DOUBLE_RANGE)
    planes -= planes.mean(axis=(1, 2, 3), keepdims=True)
    return planes
