"""An input in memory, whatever file it came from."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Rec. 601 luma in the 16-bit fixed point of Pillow's L mode.
LUMA = (19595, 38470, 7471)
STRIP_ROWS = 64


@dataclass(frozen=True)
class Picture:
    """H×W grey or H×W×3 colour values in the file's own units, with what passes through untouched.

    uint8 and uint16 pixels are written back as PNG, any other type as float TIFF. `alpha` is H×W,
    of the pixels' type.
    """

    pixels: NDArray[Any]
    alpha: NDArray[Any] | None = None
    icc_profile: bytes | None = None

    @property
    def matrix(self) -> NDArray[Any]:
        """The one matrix that stands for the picture: H×W, or H×3W."""
        return self.pixels.reshape(len(self.pixels), -1)

    @property
    def is_integer(self) -> bool:
        """Whether the values are 8- or 16-bit levels."""
        return self.pixels.dtype in (np.uint8, np.uint16)

    def with_matrix(self, matrix: NDArray[Any]) -> "Picture":
        """The same picture with other values."""
        return replace(self, pixels=matrix.reshape(self.pixels.shape))

    def cropped(self, rows: int, columns: int) -> "Picture":
        """The top left corner."""
        alpha = None if self.alpha is None else self.alpha[:rows, :columns]
        return replace(self, pixels=np.ascontiguousarray(self.pixels[:rows, :columns]), alpha=alpha)

    def gray(self) -> "Picture":
        """The luma. A colour profile does not describe it, and is dropped."""
        if self.pixels.ndim == 2:
            return self
        luma = np.empty(self.pixels.shape[:2], self.pixels.dtype if self.is_integer else np.float64)
        for top in range(0, len(luma), STRIP_ROWS):
            strip = self.pixels[top : top + STRIP_ROWS]
            weights = np.array(LUMA, np.uint32 if self.is_integer else np.float64)
            total = sum(strip[..., channel] * weight for channel, weight in enumerate(weights))
            luma[top : top + STRIP_ROWS] = (
                (total + 0x8000) >> 16 if self.is_integer else total / 65536
            )
        return Picture(luma, self.alpha)

    def without_equal_channels(self) -> "Picture":
        """A colour picture whose three channels are equal is grey."""
        if self.pixels.ndim == 2:
            return self
        for top in range(0, len(self.pixels), STRIP_ROWS):
            strip = self.pixels[top : top + STRIP_ROWS]
            if (strip[..., 1:] != strip[..., :1]).any():
                return self
        return replace(self, pixels=np.ascontiguousarray(self.pixels[..., 0]))

    def reduced(self, longest_side: int) -> "Picture":
        """A copy for drawing, averaged over square boxes to at most `longest_side` pixels a side."""
        box = -(-max(self.pixels.shape[:2]) // longest_side)
        if box == 1:
            return self
        alpha = None if self.alpha is None else box_means(self.alpha, box)
        return replace(self, pixels=box_means(self.pixels, box), alpha=alpha)


def box_means(values: NDArray[Any], box: int) -> NDArray[Any]:
    """Means over boxes of the first two axes, in the same type. Partial boxes are left out."""
    means = values
    for _ in range(2):
        side = min(box, len(means))
        groups = means[: len(means) // side * side].reshape(-1, side, *means.shape[1:])
        means = groups.mean(axis=1, dtype=np.result_type(values, np.float32)).swapaxes(0, 1)
    return (means if values.dtype.kind in "fc" else means.round()).astype(values.dtype)
