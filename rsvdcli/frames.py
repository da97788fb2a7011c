"""The axes of a stack: how its frames lie in an array, and so what its matrix is."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

MOST_SAMPLES = 4  # of a pixel: grey or RGB, perhaps with alpha
PILLOW_MODES = ("L", "LA", "RGB", "RGBA", "I;16", "I;16B", "I;16L", "I", "F")


@dataclass(frozen=True)
class Frames:
    """An array's shape, a letter for each axis, and the axes that count its frames.

    The letters are tifffile's: Y and X span a plane, S holds the samples of a pixel, and Q has no
    name. An axis that is none of Y, X and S, and counts no frames, makes each frame a volume,
    whose slices are taken one above another.
    """

    shape: tuple[int, ...]
    letters: str
    across: tuple[int, ...]

    @classmethod
    def plain(cls, shape: tuple[int, ...], last: bool = False) -> "Frames":
        """For axes without names, with the frames on the first or the last one."""
        if len(shape) not in (3, 4) or 0 in shape:
            raise ValueError(f"an array of shape {shape} is no stack of frames")
        each = shape[:-1] if last else shape[1:]
        letters = "YX"
        if len(each) == 3:
            letters = "YXS" if each[2] <= MOST_SAMPLES else "QYX"
        if last:
            return cls(shape, letters + "Q", (len(each),))
        return cls(shape, "Q" + letters, (0,))

    @classmethod
    def stacked(cls, *sides: int) -> "Frames":
        """Frames on the first axis, from their count and size. One sample needs no axis."""
        return cls.plain(sides[:3] if sides[3:] == (1,) else sides)

    @classmethod
    def of_planes(cls, shape: tuple[int, ...], letters: str, *, bands: bool = False) -> "Frames":
        """With a frame for every plane. With `bands`, each sample of a pixel is one too."""
        within = "YX" if bands else "YXS"
        across = tuple(axis for axis, letter in enumerate(letters) if letter not in within)
        return cls(shape, letters, across)

    @property
    def last(self) -> bool:
        """Whether the last axis alone counts the frames."""
        return self.across == (len(self.shape) - 1,)

    @property
    def is_plain(self) -> bool:
        """Whether the shape and `last` say all that there is to say."""
        return len(self.shape) in (3, 4) and self == Frames.plain(self.shape, self.last)

    def _within(self, letters: str) -> list[int]:
        """The axes of a frame that have one of these letters."""
        named = (axis for axis, letter in enumerate(self.letters) if letter in letters)
        return [axis for axis in named if axis not in self.across]

    @property
    def order(self) -> tuple[int, ...]:
        """The axes as the matrix runs through them: frames, slices, the plane, samples."""
        inner = [*self._within("YX"), *self._within("S")]
        slices = [axis for axis in range(len(self.shape)) if axis not in (*self.across, *inner)]
        return (*self.across, *slices, *inner)

    @property
    def count(self) -> int:
        """The number of frames."""
        return math.prod(self.shape[axis] for axis in self.across)

    @property
    def plane(self) -> tuple[int, int]:
        """The rows and columns of one slice."""
        down, along = self._within("YX")
        return self.shape[down], self.shape[along]

    @property
    def size(self) -> tuple[int, int, int]:
        """The rows, columns and samples of a frame."""
        columns = self.plane[1]
        samples = math.prod(self.shape[axis] for axis in self._within("S"))
        return math.prod(self.shape) // (self.count * columns * samples), columns, samples

    @property
    def pixels(self) -> int:
        """Of one frame."""
        return math.prod(self.size[:2])

    def with_samples(self, samples: int) -> "Frames":
        """The same frames, after their pixels have lost or gained colours or alpha."""
        if samples == self.size[2]:
            return self
        if not self._within("S"):
            return Frames((*self.shape, samples), self.letters + "S", self.across)
        (at,) = self._within("S")
        before, after = self.shape[:at], self.shape[at + 1 :]
        if samples > 1:
            return Frames((*before, samples, *after), self.letters, self.across)
        across = tuple(axis - 1 if axis > at else axis for axis in self.across)
        return Frames((*before, *after), self.letters.replace("S", ""), across)

    def index(self, frames: slice) -> tuple[slice, ...]:
        """Where some frames lie in an array that counts them on one axis."""
        (axis,) = self.across
        return (*[slice(None)] * axis, frames)

    def split(self, array: NDArray[Any]) -> NDArray[Any]:
        """The array, or some of its frames, as frames × rows × columns × samples."""
        return array.transpose(self.order).reshape(-1, *self.size)

    def joined(self, frames: NDArray[Any]) -> NDArray[Any]:
        """Undo `split`."""
        sides = [self.shape[axis] for axis in self.order]
        return frames.reshape(sides).transpose(np.argsort(self.order))


def split_array(
    values: Any, stack: bool
) -> tuple[NDArray[Any], NDArray[Any] | None, Frames | None]:
    """A caller's picture or stack: its pixels with an axis of channels, its alpha, its frames."""
    mode = values.mode if hasattr(values, "getbands") else "L"  # a memmap has a mode too
    if mode not in PILLOW_MODES:
        raise ValueError(f'convert an image of mode {mode} first, as with .convert("RGB")')
    array = np.asarray(values)
    frames = Frames.plain(array.shape) if stack else None
    if frames:
        array = frames.split(array)
    elif array.size and is_picture(array.shape) and array.ndim > 1:
        array = np.atleast_3d(array)
    else:
        hint = "; for frames on its first axis, give stack=True" if array.ndim > 2 else ""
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


def either(first: Any, second: Any) -> Any:
    """The gaps of two masks, each of which may be None; None if there are none."""
    found = [gaps for gaps in (first, second) if gaps is not None and gaps.any()]
    if len(found) == 2:
        return found[0] | found[1]
    return found[0] if found else None


def with_nan(values: NDArray[Any], gaps: NDArray[np.bool_]) -> NDArray[Any]:
    """A copy with NaN in the gaps. Whole numbers become floats that hold them."""
    dtype = values.dtype if values.dtype.kind in "fc" else np.result_type(values, np.float32)
    return np.where(gaps, np.array(np.nan, dtype), values).astype(dtype, copy=False)
