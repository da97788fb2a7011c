"""What sort of numbers a picture holds, and hence the peak of its PSNR."""

from enum import Enum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Kind(Enum):
    """A reader says it once. Quality, targets and the type of an output follow from it."""

    LEVELS = auto()
    """A photograph: whole numbers from black to white, in 8 bits or in 16-bit colour."""
    COUNTS = auto()
    """16-bit grey. It has a white, but comes from instruments that use little of the scale."""
    RECORDING = auto()
    """The frames of a stack, in 8 or 16 bits."""
    MEASUREMENT = auto()
    """Floats, signed and wide integers, and all of FITS."""

    @classmethod
    def of(cls, dtype: np.dtype[Any], *, grey: bool = True, stack: bool = False) -> "Kind":
        """For values of which nothing is known but their type and layout."""
        if not is_image_type(dtype):
            return cls.MEASUREMENT
        if stack:
            return cls.RECORDING
        if grey and dtype.itemsize == 2:
            return cls.COUNTS
        return cls.LEVELS

    @property
    def has_white(self) -> bool:
        """Whether black and white are the ends of the type, and not of the values."""
        return self in (Kind.LEVELS, Kind.COUNTS)

    def stacked(self) -> "Kind":
        """The kind of a stack of such frames."""
        return Kind.RECORDING if self.has_white else self

    def peak(self, values: NDArray[Any], missing: NDArray[np.bool_] | None = None) -> float:
        """The peak of the PSNR: white, or else the range of the known values.

        That of constant or complex values is their size.
        """
        if self.has_white:
            return float(np.iinfo(values.dtype).max)
        known = values if missing is None else values[~missing]
        if not known.size:
            return 0.0
        if known.dtype.kind == "c":
            return float(np.abs(known).max())
        low, high = float(known.min()), float(known.max())
        return high - low or abs(high)


def is_image_type(dtype: np.dtype[Any]) -> bool:
    """Whether values of this type are written as whole numbers: unsigned, of 8 or 16 bits."""
    return dtype.kind == "u" and dtype.itemsize <= 2
