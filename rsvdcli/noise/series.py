"""Any picture or stack as frames × channels × slices × rows × columns, read a part at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from rsvdcli.frames import MOST_SAMPLES, Frames, either
from rsvdcli.operators.arrays import Array, row_slices

Part = tuple[Array, Array | None]
"""Values, and where they are missing."""
Box = tuple[slice, ...]
ALL = slice(None)
SAMPLE_ENTRIES, LEAST_PIXELS = 1 << 22, 2048
RUN = 64  # pixels side by side in a sample


@dataclass(frozen=True)
class Layout:
    """Which of an array's axes make each of the five."""

    shape: tuple[int, ...]
    groups: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, frames: Frames, *, is_volume: bool = False) -> "Layout":
        """With `is_volume`, a Z that alone counts the frames is a depth all the same."""
        shape, letters = frames.shape, frames.letters
        within = [axis for axis in frames.order if axis not in frames.across]
        rows, columns = (axis for axis in within if letters[axis] in "YX")
        rest = [axis for axis in frames.order if axis not in (rows, columns)]
        channels = [axis for axis in rest if letters[axis] in "SC" and shape[axis] <= MOST_SAMPLES]
        rest = [axis for axis in rest if axis not in channels]
        depth = [axis for axis in rest if letters[axis] == "Z" and (is_volume or len(rest) > 1)]
        depth = depth or [axis for axis in rest if axis in within and letters[axis] == "Q"][:1]
        counted = [axis for axis in rest if axis not in depth]
        return cls(shape, (tuple(counted), tuple(channels), tuple(depth), (rows,), (columns,)))

    @classmethod
    def of_picture(cls, shape: tuple[int, ...]) -> "Layout":
        """Rows, columns and perhaps channels."""
        return cls(shape, ((), (2,) if shape[2:] else (), (), (0,), (1,)))

    @property
    def sides(self) -> tuple[int, ...]:
        """The five."""
        return tuple(math.prod(self.shape[axis] for axis in group) for group in self.groups)

    @property
    def _order(self) -> list[int]:
        return [axis for group in self.groups for axis in group]

    def split(self, part: Array) -> Array:
        """The array, or a part of it, on the five axes."""
        sides = [math.prod(part.shape[axis] for axis in group) for group in self.groups]
        return part.transpose(self._order).reshape(sides)

    def joined(self, part: Array) -> Array:
        """Undo `split`. An axis that stands for several must be whole, or of length 1."""
        sides = []
        for group, side in zip(self.groups, part.shape, strict=True):
            is_cut = len(group) == 1 or side == 1
            sides += [side if is_cut else self.shape[axis] for axis in group]
        return part.reshape(sides).transpose(np.argsort(self._order))

    def of_a_frame(self, part: Array) -> Array:
        """Channels × slices × rows × columns, as the array has these axes."""
        return self.joined(part[None]).squeeze(self.groups[0])

    def index(self, box: Box) -> Box:
        """Where a box lies in an array that has at most one axis for each of the five."""
        parts = {group[0]: part for group, part in zip(self.groups, box, strict=True) if group}
        return tuple(parts[axis] for axis in range(len(self.shape)))


@dataclass(frozen=True)
class Series:
    """Values that need not be in memory."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Box], Part]

    @classmethod
    def of(cls, values: Array, gaps: Array | None) -> "Series":
        """In memory."""
        return cls(values.shape, values.dtype, lambda box: part_of((values, gaps), box))

    def without(self, left_out: Array) -> "Series":
        """With these pixels missing in every frame."""

        def read(box: Box) -> Part:
            values, gaps = self.read(box)
            return values, either(gaps, np.broadcast_to(left_out[box[1:]], values.shape))

        return Series(self.shape, self.dtype, read)

    def sample(self) -> Part:
        """All the frames. If they are large, of each only a grid of windows, side by side."""
        wanted = max(SAMPLE_ENTRIES // math.prod(self.shape[:2]), LEAST_PIXELS)
        if math.prod(self.shape[2:]) <= 2 * wanted:
            return self.read((ALL,) * 5)
        picked: Any = np.ix_(*windows(self.shape[2:], wanted))
        values = np.empty((*self.shape[:2], *(axis.size for axis in picked)), self.dtype)
        gaps = np.zeros(values.shape, bool)
        for frames in row_slices((self.shape[0], math.prod(self.shape[1:])), SAMPLE_ENTRIES):
            part, missing = self.read((frames, ALL, ALL, ALL, ALL))
            values[frames] = part[:, :, *picked]
            gaps[frames] = False if missing is None else missing[:, :, *picked]
        return values, gaps if gaps.any() else None

    def boxes(self, entries: int) -> list[Box]:
        """Bands through all the frames, of about this many entries."""
        count, channels, slices, rows, columns = self.shape
        height = max(entries // (count * channels * columns), 1)
        bands = product(row_slices((slices,), max(height // rows, 1)), row_slices((rows,), height))
        return [(ALL, ALL, *band, ALL) for band in bands]


def windows(sides: tuple[int, ...], wanted: int) -> list[Array]:
    """Along each axis, evenly spaced runs of indices, for about so many pixels in all."""
    picked: dict[int, Array] = {}
    left = float(wanted)
    for done, axis in enumerate(np.argsort(sides).tolist()):
        length = min(sides[axis], round(left ** (1 / (len(sides) - done))))
        runs = max(round(length / RUN), min(3, length // 12), 1)
        middles = (np.arange(runs) + 0.5) * sides[axis] / runs
        starts = (middles - length / runs / 2).astype(int)
        picked[axis] = (starts[:, None] + np.arange(length // runs)).ravel()
        if length == sides[axis]:
            picked[axis] = np.arange(length)
        left /= len(picked[axis])
    return [picked[axis] for axis in range(len(sides))]


def part_of(part: Part, at: Any) -> Part:
    """The values and the gaps at an index."""
    values, gaps = part
    return values[at], None if gaps is None else gaps[at]


def flattened(values: Any) -> Any:
    """As planes, each with its slices one above another. None stays None."""
    if values is None:
        return None
    return values.reshape(-1, values.shape[-3] * values.shape[-2], values.shape[-1])
