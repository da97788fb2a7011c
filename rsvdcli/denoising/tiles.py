"""Denoise planes of any size a tile at a time, so that time and memory grow in step with them."""

from collections.abc import Callable
from itertools import product

import numpy as np

from rsvdcli.denoising.blocks import PICTURE_PLANES, noise_in_picture, noise_in_stack, spans
from rsvdcli.operators.arrays import Array, row_slices
from rsvdcli.parallel import thread_count, thread_map

# The side of a tile, and its overlap. In a small tile a small object is a leading component.
PICTURE_TILE, STACK_TILE, TILE_PLANES = (262, 16), (96, 8), 512
# In noise levels: the most that a sample changes, and the largest whose square float32 can hold
# beside the noise's, and then float64.
MOST_CHANGE, SINGLE_RANGE, DOUBLE_RANGE = 8, 200, 1e7

Ramp = tuple[slice, Array]


def noise_in(planes: Array, levels: Array, advance: Callable[[float], None]) -> Array:
    """The noise in P×H×W planes, as float32 multiples of each plane's level."""
    is_picture = len(planes) <= PICTURE_PLANES
    size, overlap = PICTURE_TILE if is_picture else STACK_TILE
    vertical, horizontal = (with_ramps(spans(length, size, overlap)) for length in planes.shape[1:])
    tiles = list(product(row_slices((len(planes),), TILE_PLANES), vertical, horizontal))
    noise = np.zeros(planes.shape, np.float32)

    def work(tile: tuple[slice, Ramp, Ramp]) -> Array:
        some, (rows, down), (columns, across) = tile
        values = scaled(planes[some, rows, columns], levels[some])
        found = (noise_in_picture if is_picture else noise_in_stack)(values)
        found = found.clip(-MOST_CHANGE, MOST_CHANGE, out=found).astype(np.float32, copy=False)
        return np.multiply(found, np.outer(down, across), out=found)

    for batch in row_slices((len(tiles),), 4 * thread_count()):
        results = zip(tiles[batch], thread_map(work, tiles[batch]), strict=True)
        for (some, (rows, _), (columns, _)), found in results:
            noise[some, rows, columns] += found
        advance(batch.stop / len(tiles))
    return noise


def with_ramps(parts: list[slice]) -> list[Ramp]:
    """Each range with weights that fade towards its ends, and sum to 1 where ranges overlap."""
    total, ramp = np.zeros(parts[-1].stop), np.arange(1.0, parts[0].stop + 1)
    ramp = np.minimum(ramp, ramp[::-1]) ** 2
    for part in parts:
        total[part] += ramp
    return [(part, (ramp / total[part]).astype(np.float32)) for part in parts]


def scaled(tile: Array, levels: Array) -> Array:
    """In noise levels about each plane's mean, and in the precision that its range needs."""
    with np.errstate(over="ignore"):
        middles = np.median(tile[:, ::8, ::8].astype(float), axis=(1, 2), keepdims=True)
        values = np.subtract(tile, middles, dtype=float)
        values /= levels[:, None, None]
    if max(values.max(), -values.min()) <= SINGLE_RANGE:
        values = values.astype(np.float32)
    else:
        values.clip(-DOUBLE_RANGE, DOUBLE_RANGE, out=values)
    values -= values.mean(axis=(1, 2), keepdims=True)
    return values
