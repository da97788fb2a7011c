"""An eigen-image as 64 scores for each patch: lapped cosines, or plainly its samples.

Cosines gather the energy of an image with structure. For one that is mostly noise they gain
nothing, while the lapping and the filled-up last patches cost a tenth of its bytes or more.
"""

import math

import numpy as np

from rsvdcli.codec.lapped import (
    AFTER,
    EXACT_COSINES,
    cosines,
    cut,
    from_scores,
    laid_out,
    padded,
    to_scores,
)
from rsvdcli.operators.arrays import Array

# The length of each cosine once lapped. Scaled by it, every score's error weighs the same.
LENGTHS = np.sqrt(
    sum(
        np.sum((AFTER[:, side] @ cosines(8).T[half]) ** 2, axis=0)
        for side, half in ((slice(4, 8), slice(4)), (slice(4), slice(4, 8)))
    )
)
WEIGHTS = np.kron(LENGTHS, LENGTHS)[:, None]
ANALYSIS, SYNTHESIS = (EXACT_COSINES * WEIGHTS).astype(np.float32), EXACT_COSINES / WEIGHTS
HALF = math.sqrt(0.5)


def lapped_scores(planes: Array) -> Array:
    """N×64×rows×columns, where the first of the 64 is a Haar pyramid of the patches' means."""
    scores = to_scores(planes, ANALYSIS)
    haar(scores[:, 0])
    return scores


def lapped_planes(scores: Array) -> Array:
    """Undo `lapped_scores`, once the pyramid has been undone."""
    return from_scores(scores, SYNTHESIS)


def plain_scores(planes: Array) -> Array:
    """The samples, in the same shape. Zeros fill the last patches."""
    planes = padded(planes, "constant")
    return cut(planes).mT.reshape(len(planes), 64, planes.shape[1] // 8, -1)


def plain_planes(scores: Array) -> Array:
    """Undo `plain_scores`."""
    patches = np.ascontiguousarray(scores.reshape(len(scores), 64, -1).mT)
    return laid_out(patches, scores.shape[-1])


def haar(grids: Array, *, undo: bool = False) -> None:
    """Replace pairs by their sums and differences, and then pairs of sums, all in place."""
    strides = [1 << level for level in range((max(grids.shape[1:]) - 1).bit_length())]
    for stride in reversed(strides) if undo else strides:
        sums = grids[:, ::stride, ::stride]
        for lines in (sums, sums.swapaxes(1, 2)):
            second = lines[:, 1::2]
            first = lines[:, : 2 * second.shape[1] : 2]
            first[:], second[:] = HALF * (first + second), HALF * (first - second)
            if lines.shape[1] % 2 and lines.shape[1] > 1:  # the odd one pairs with itself
                lines[:, -1] *= HALF if undo else 1 / HALF
