"""How the frames of a stack lie in an array."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

MOST_SAMPLES = 4  # of a pixel: grey or RGB, perhaps with alpha
PILLOW_MODES = ("L", "LA", "RGB", "RGBA", "I;16", "I;16B", "I;16L", "I", "F")


@dataclass(frozen=True)
class Frames:
    """An array's shape, and whether its frames are on the last axis and not on the first.

    A frame has rows and columns, and perhaps samples. With more than four entries on a third axis
    it is a volume, whose slices are taken one above another.
    """

    shape: tuple[int, ...]
    last: bool = False

    def __post_init__(self) -> None:
        if len(self.shape) not in (3, 4) or 0 in self.shape:
            raise ValueError(f"an array of shape {self.shape} is no stack of frames")

    @classmethod
    def stacked(cls, *sides: int) -> "Frames":
        """Frames on the first axis, from their count and size. One sample needs no axis."""
        return cls(sides[:3] if sides[3:] == (1,) else sides)

    @property
    def count(self) -> int:
        """The number of frames."""
        return self.shape[-1 if self.last else 0]

    @property
    def each(self) -> tuple[int, ...]:
        """The array's other axes."""
        return self.shape[:-1] if self.last else self.shape[1:]

    @property
    def size(self) -> tuple[int, int, int]:
        """The rows, columns and samples of a frame."""
        a, b, c = (*self.each, 1)[:3]
        return (a, b, c) if c <= MOST_SAMPLES else (a * b, c, 1)

    @property
    def pixels(self) -> int:
        """Of one frame."""
        return math.prod(self.size[:2])

    def with_samples(self, samples: int) -> "Frames":
        """The same frames after their colours have become grey."""
        if samples == self.size[2]:
            return self
        each = (*self.size[:2], samples)[: 2 + (samples > 1)]
        return Frames((*each, self.count) if self.last else (self.count, *each), self.last)

    def split(self, array: NDArray[Any]) -> NDArray[Any]:
        """The array, or some of its frames, as frames × rows × columns × samples."""
        return (np.moveaxis(array, -1, 0) if self.last else array).reshape(-1, *self.size)

    def joined(self, frames: NDArray[Any]) -> NDArray[Any]:
        """Undo `split`."""
        array = frames.reshape(-1, *self.each)
        return np.moveaxis(array, 0, -1) if self.last else array


def split_array(
    values: Any, stack: bool
) -> tuple[NDArray[Any], NDArray[Any] | None, Frames | None]:
    """A caller's picture or stack: its pixels with an axis of channels, its alpha, its frames."""
    if (mode := getattr(values, "mode", "L")) not in PILLOW_MODES:
        raise ValueError(f'convert an image of mode {mode} first, as with .convert("RGB")')
    array = np.asarray(values)
    if frames := Frames(array.shape) if stack else None:
        array = frames.split(array)
    elif array.size and is_picture(array.shape) and array.ndim > 1:
        array = np.atleast_3d(array)
    else:
        hint = "; for frames on its first axis, give stack=True" * (array.ndim > 2)
        raise ValueError(f"an array of shape {array.shape} is not a picture{hint}")
    if array.shape[-1] % 2:
        return array, None, frames
    return array[..., :-1], array[..., -1], frames


def is_picture(shape: tuple[int, ...]) -> bool:
    """Whether an array of this shape is a matrix, or has channels on a third axis."""
    return len(shape) < 3 or (len(shape) == 3 and shape[2] <= MOST_SAMPLES)


def nan_gaps(pixels: NDArray[Any]) -> NDArray[np.bool_] | None:
    """Where a caller's array has NaN; None if nowhere."""
    return gaps if pixels.dtype.kind == "f" and (gaps := np.isnan(pixels)).any() else None
