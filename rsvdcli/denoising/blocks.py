"""Find the noise in a few planes, from the patches of overlapping blocks. Its variance is 1."""

import math
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rsvdcli.denoising.shrinkage import SPARE_COMPONENTS, components, shrunk
from rsvdcli.denoising.wiener import filtered
from rsvdcli.operators.arrays import Array, row_slices
from rsvdcli.parallel import thread_map

# For up to so many planes: the side of a patch, and the patches along the side of a block.
SIZES = {1: (6, 24), 2: (5, 24), 3: (5, 26), 6: (4, 22), 10: (3, 20), 32: (2, 18)}
PICTURE_PLANES, FEW_FRAMES, MOVING_SHARE = 3, 6, 0.7
WIDE_BLOCK, WIDE_OVERLAP = 56, 8  # of the second pass over a picture


def spans(length: int, size: int, overlap: int) -> list[slice]:
    """As few equal ranges of at most `size` as cover the length, and overlap by so much or more."""
    count = max(math.ceil((length - overlap) / (size - overlap)), 1)
    size = min(math.ceil((length - overlap) / count) + overlap, length)
    starts = np.linspace(0, length - size, count).round().astype(int).tolist()
    return [slice(start, start + size) for start in starts]


def noise_in_picture(planes: Array) -> Array:
    """Shrinkage gives an estimate, by which a second pass groups like patches and filters them."""
    side, block = SIZES[len(planes)]
    first = averaged(partial(shrunk, sparse=True), [planes], side, block, block * 2 // 5)

    second = partial(filtered, depth=len(planes))
    return averaged(second, [planes, planes - first], side, WIDE_BLOCK, WIDE_OVERLAP)


def noise_in_stack(planes: Array) -> Array:
    """All that lies outside the leading eigen-images, and what shrinkage finds inside them."""
    A = planes.reshape(len(planes), -1)
    U, _ = components(A, SPARE_COMPONENTS)
    if len(planes) > FEW_FRAMES and moves(A, U.shape[1]):
        return np.vstack([noise_in_stack(half) for half in np.array_split(planes, 2)])
    images = (U.T @ A).reshape(-1, *planes.shape[1:])
    for some in row_slices((len(images),), max(SIZES)):
        side, block = next(size for most, size in SIZES.items() if most >= len(images[some]))
        shrink = partial(shrunk, sparse=False)
        images[some] -= averaged(shrink, [images[some]], side, block, block // 2 - 2)
    return (A - U @ images.reshape(len(images), -1)).reshape(planes.shape)


def moves(A: Array, rank: int) -> bool:
    """Whether new rows keep bringing new components, so that fewer at a time are no loss."""
    if rank - SPARE_COMPONENTS >= MOVING_SHARE * len(A):
        return True
    return rank > max(SIZES) and components(A[: len(A) // 2])[0].shape[1] < MOVING_SHARE * rank


def averaged(
    find: Callable[..., tuple[Array, Array]],
    arrays: list[Array],
    side: int,
    block: int,
    overlap: int,
) -> Array:
    """The weighted mean of the noise that `find` gives for a sample, over all its patches."""
    depth, height, width = arrays[0].shape
    # A patch takes at most a third of a side, so that a block has more patches than dimensions.
    size = tuple(min(side, -(-length // 3)) for length in (height, width))
    windows = [sliding_window_view(planes, size, (1, 2)) for planes in arrays]
    blocks = list(product(*(spans(n, block, overlap) for n in windows[0].shape[1:3])))
    h, w = (part.stop - part.start for part in blocks[0])
    taper = np.outer(*(np.sin(np.pi * (np.arange(n) + 0.5) / n) for n in (h, w)))

    def work(at: tuple[slice, ...]) -> Array:
        columns = (v[:, *at].transpose(0, 3, 4, 1, 2).reshape(-1, h * w) for v in windows)
        noise, weights = find(*columns)
        weights = (weights.reshape(h, w) * taper).astype(noise.dtype)
        parts = np.empty((depth + 1, *size, h, w), noise.dtype)
        np.multiply(noise.reshape(depth, *size, h, w), weights, out=parts[:-1])
        parts[-1] = weights
        return folded(parts)

    sums = np.zeros((depth + 1, height, width), arrays[0].dtype)
    for (rows, columns), part in zip(blocks, thread_map(work, blocks), strict=True):
        sums[:, rows.start :, columns.start :][:, : part.shape[1], : part.shape[2]] += part
    return sums[:-1] / sums[-1]


def folded(patches: Array) -> Array:
    """The sum of planes × patch rows × patch columns × rows × columns, each patch in its place."""
    depth, p, q, h, w = patches.shape
    down = np.zeros((depth, q, h + p - 1, w), patches.dtype)
    for i in range(p):
        down[:, :, i : i + h] += patches[:, i]
    sums = np.zeros((depth, h + p - 1, w + q - 1), patches.dtype)
    for j in range(q):
        sums[..., j : j + w] += down[:, j]
    return sums
