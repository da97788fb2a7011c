"""An input in memory, whatever file it came from."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Rec. 601 luma in the 16-bit fixed point of Pillow's L mode.
LUMA = (19595, 38470, 7471)
STRIP_ROWS = 64
# A few hot pixels or stars would otherwise leave the rest of a preview black.
PREVIEW_PERCENTILES = (0.1, 99.9)


@dataclass(frozen=True)
class Picture:
    """H×W grey or H×W×3 colour values in the file's own units, with what passes through untouched.

    uint8 and uint16 pixels are written back as PNG, any other type as float TIFF. `alpha` is H×W,
    of the pixels' type. `png_colour` holds a PNG's gamma and chromaticity chunks.
    """

    pixels: NDArray[Any]
    alpha: NDArray[Any] | None = None
    icc_profile: bytes | None = None
    png_colour: tuple[tuple[bytes, bytes], ...] = ()

    @classmethod
    def from_channels(cls, values: NDArray[Any], icc_profile: bytes | None = None) -> "Picture":
        """From a matrix, or from grey or RGB channels on a third axis, perhaps with alpha last.

        Types other than uint8 and uint16 become a float type that holds them.
        """
        if values.dtype.kind not in "buifc":
            raise ValueError(f"it holds values of type {values.dtype}, not numbers")
        if values.ndim > 3 or (values.ndim == 3 and not 1 <= values.shape[2] <= 4):
            raise ValueError(f"an array of shape {values.shape} is neither a matrix nor a picture")
        dtype = values.dtype.newbyteorder("=")
        if dtype not in (np.uint8, np.uint16):
            dtype = np.result_type(dtype, np.float32)
            if dtype not in (np.float32, np.complex64):
                dtype = np.dtype(complex if dtype.kind == "c" else float)
        values = values.reshape((*values.shape, 1, 1, 1)[:3])
        channels = values.shape[2]
        pixels = np.ascontiguousarray(values[..., :3] if channels > 2 else values[..., 0], dtype)
        alpha = None if channels % 2 else np.ascontiguousarray(values[..., -1], dtype)
        return cls(pixels, alpha, icc_profile)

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
        return replace(self, pixels=luma, icc_profile=None)

    def without_equal_channels(self) -> "Picture":
        """A colour picture whose three channels are equal is grey."""
        if self.pixels.ndim == 2:
            return self
        for top in range(0, len(self.pixels), STRIP_ROWS):
            strip = self.pixels[top : top + STRIP_ROWS]
            if (strip[..., 1:] != strip[..., :1]).any():
                return self
        return replace(self, pixels=np.ascontiguousarray(self.pixels[..., 0]))

    def span(self) -> tuple[float, float]:
        """The values that are drawn as black and as white."""
        if self.is_integer:
            return 0, np.iinfo(self.pixels.dtype).max
        step = max(1, min(self.pixels.shape[:2]) // 500)
        low, high = np.percentile(self.pixels[::step, ::step], PREVIEW_PERCENTILES)
        if low == high:
            low, high = self.pixels.min(), self.pixels.max()
        return float(low), float(high)

    def preview(self, span: tuple[float, float] | None = None) -> "Picture":
        """An 8-bit picture for the eye, with `span` stretched from black to white."""

        def levels(values: NDArray[Any], low: float, high: float) -> NDArray[np.uint8]:
            out = np.empty(values.shape, np.uint8)
            for top in range(0, len(out), STRIP_ROWS):
                share = (values[top : top + STRIP_ROWS] - np.float64(low)) / (high - low or 1)
                out[top : top + STRIP_ROWS] = np.rint(255 * share.clip(0, 1))
            return out

        alpha = self.alpha
        if alpha is not None:
            alpha = levels(alpha, 0, self.span()[1] if self.is_integer else max(1, alpha.max()))
        return Picture(levels(self.pixels, *(span or self.span())), alpha)

    def reduced(self, longest_side: int) -> "Picture":
        """A copy for drawing, averaged over boxes to at most `longest_side` pixels a side."""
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
