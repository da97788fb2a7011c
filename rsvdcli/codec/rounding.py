"""Round scores to whole steps, with a wider zone around zero where that saves bits."""

from typing import Any

import numpy as np

from rsvdcli.codec.scores import around
from rsvdcli.operators.arrays import Array

MAX_STEP = 2.0**30
# In steps: a score is dropped below DEAD_ZONE + LONELY_ZONE·CROWD^(its neighbours that are not).
# On Kodak photographs the values tried around these gave the same PSNR, or up to 0.03 dB less.
DEAD_ZONE, LONELY_ZONE, ROUNDING = 0.56, 0.3, 0.45
CROWD = (0.6 ** np.arange(9)).astype(np.float32)
# Without this, equal patches would all change at one step, and a target could fall in that jump.
JITTER = np.linspace(0, 0.02, 251, dtype=np.float32)


def quantize(scores: Array, levels: Array, step: float, *, by_density: bool = False) -> Array:
    """Fill `levels`. Returns the summed errors and the counts of magnitudes 1 and above 1.

    Scores are 64×rows×columns. With `by_density` there is an axis of planes before these, and the
    lonely zone of each grows with the bits that it takes to say where a rare score lies.
    """
    large = np.abs(scores) > DEAD_ZONE * step
    at = np.flatnonzero(large)
    signed = scores[large] / np.float32(step)
    sizes = np.abs(signed)
    # A small score among zeros costs more bits than its error is worth.
    places = large.view(np.uint8).reshape(-1, 8, 8, *large.shape[-2:])
    crowds = around(places) + around(places.transpose(0, 3, 4, 1, 2)).transpose(0, 3, 4, 1, 2)
    zone: Any = np.float32(LONELY_ZONE)
    if by_density:  # on five real stacks this saves 1% of the bytes, and 5% on one of mostly noise
        counts = np.diff(np.searchsorted(at, large[0].size * np.arange(len(large) + 1)))
        bits = np.log2(large[0].size / (counts + 0.5))
        zone = (0.1 * bits - 0.1).clip(0.15).astype(np.float32).repeat(counts)
    jittered = sizes + JITTER.take(at % len(JITTER))
    kept = jittered > DEAD_ZONE + zone * CROWD.take(crowds.take(at))
    rounded = np.floor(jittered + ROUNDING) * kept
    levels[large] = np.copysign(rounded, signed)
    kinds = rounded == 1, rounded > 1
    return np.array([((sizes - rounded) @ kind, np.count_nonzero(kind)) for kind in kinds]).T


def shifts_of(sums: list[Array]) -> tuple[int, int]:
    """From what `quantize` returned: the mean errors of magnitudes 1 and above 1, in 256ths."""
    errors, counts = sum(sums, np.zeros((2, 2)))
    one, more = np.rint(256 * errors / np.maximum(counts, 1)).clip(-128, 127)
    return int(one), int(more)


def dequantize(levels: Array, step: float, shifts: tuple[int, int], dtype: Any) -> Array:
    """The scores that these levels stand for."""
    one, more = (shift / 256 for shift in shifts)
    values = np.array([-more, -one, 0, one, more], dtype).take(levels + 2, mode="clip")
    values += levels
    values *= step
    return values
