"""An input in memory, whatever file it came from."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rsvdcli.frames import Frames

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

    A stack is one picture too, with a row for each of its `frames`.
    """

    pixels: NDArray[Any]
    alpha: NDArray[Any] | None = None
    icc_profile: bytes | None = None
    png_colour: tuple[tuple[bytes, bytes], ...] = ()
    marker: float | None = None
    """The value that stands for no data in the file, beside NaN."""
    missing: Any = None
    """True for each sample that the file lacks, or None. `pixels` holds estimates there."""
    inverted: bool = False
    """Whether low values are shown white."""
    frames: Frames | None = None
    stored: np.dtype[Any] | None = None
    """The file's type, if the pixels are measurements that it holds as whole numbers."""

    @classmethod
    def from_channels(cls, values: NDArray[Any], icc_profile: bytes | None = None) -> "Picture":
        """From a matrix, or from grey or RGB channels on a third axis, perhaps with alpha last."""
        if values.dtype.kind not in "buifc":
            raise ValueError(f"it holds values of type {values.dtype}, not numbers")
        if values.ndim > 3 or (values.ndim == 3 and not 1 <= values.shape[2] <= 4):
            raise ValueError(f"an array of shape {values.shape} is neither a matrix nor a picture")
        dtype = values.dtype.newbyteorder("=")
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
    def gaps(self) -> NDArray[np.bool_] | None:
        """`missing` in the shape of the matrix."""
        return None if self.missing is None else self.missing.reshape(len(self.missing), -1)

    @property
    def is_integer(self) -> bool:
        """Whether the values are 8- or 16-bit levels."""
        return self.pixels.dtype in (np.uint8, np.uint16)

    @property
    def fits_png(self) -> bool:
        """Whether PNG can hold it."""
        return self.is_integer and self.missing is None and not self.frames

    @property
    def has_levels(self) -> bool:
        """Whether black and white are the ends of its type, and not of its values."""
        return self.is_integer and not self.frames and self.stored is None

    def by_frame(self, values: NDArray[Any] | None) -> Any:
        """The pixels, alpha or gaps as frames × rows × columns, and any channels."""
        sides = self.frames.size[:2] if self.frames else self.pixels.shape[:2]
        return None if values is None else values.reshape(-1, *sides, *values.shape[2:])

    def frame(self, index: int) -> "Picture":
        """A view of one frame."""
        alpha, missing = (
            None if a is None else self.by_frame(a)[index] for a in (self.alpha, self.missing)
        )
        pixels = self.by_frame(self.pixels)[index]
        return replace(self, pixels=pixels, alpha=alpha, missing=missing, frames=None)

    def samples(self) -> NDArray[Any]:
        """The values as a file holds them: the marker where they are missing, and alpha last."""
        pixels, marker = self.pixels, np.nan if self.marker is None else self.marker
        if self.missing is not None:
            marked = np.array(marker).astype(pixels.dtype)
            if pixels.dtype.kind in "iu":  # an approximation must not pass for a gap
                like = pixels == marked
                like = like if like.ndim == 2 else like.all(axis=2, keepdims=True)
                pixels = np.where(like, marked ^ 1, pixels)
            pixels = np.where(self.missing, marked, pixels)
        return (
            pixels if self.alpha is None else np.dstack([pixels, self.alpha.astype(pixels.dtype)])
        )

    def array(self) -> NDArray[Any]:
        """The `samples`, for a stack in the shape of the array that it came from."""
        return self.frames.joined(self.samples()) if self.frames else self.samples()

    def opacity(self) -> NDArray[Any] | None:
        """Alpha, with missing pixels transparent."""
        if self.missing is None:
            return self.alpha
        opaque = np.array(self.span()[1] if self.is_integer else 1, self.pixels.dtype)
        gaps = np.atleast_3d(self.missing).any(axis=2)
        return np.where(gaps, 0, opaque if self.alpha is None else self.alpha)

    def for_solvers(self) -> "Picture":
        """In memory of its own, and of a `pixel_type`."""
        return self.owned(pixel_type(self.pixels.dtype))

    def owned(self, dtype: np.dtype[Any] | None = None) -> "Picture":
        """In memory of its own."""
        own = partial(np.require, dtype=dtype, requirements="CW")
        alpha = None if self.alpha is None else own(self.alpha)
        return replace(self, pixels=own(self.pixels), alpha=alpha)

    def in_stored_type(self) -> "Picture":
        """With whole numbers where the file has them."""
        return (
            self if self.stored is None else replace(self, pixels=self.pixels.astype(self.stored))
        )

    def with_matrix(self, matrix: NDArray[Any]) -> "Picture":
        """The same picture with other values."""
        return replace(self, pixels=matrix.reshape(self.pixels.shape))

    def band(self, rows: slice, columns: slice = slice(None)) -> "Picture":
        """A view of a part."""
        alpha, missing = (
            None if a is None else a[rows, columns] for a in (self.alpha, self.missing)
        )
        return replace(self, pixels=self.pixels[rows, columns], alpha=alpha, missing=missing)

    def cropped(self, rows: int, columns: int) -> "Picture":
        """A copy of the top left corner."""
        corner = self.band(slice(rows), slice(columns))
        return replace(corner, pixels=np.ascontiguousarray(corner.pixels))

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
        return replace(self._with_grey(luma), icc_profile=None, stored=None)

    def _with_grey(self, pixels: NDArray[Any]) -> "Picture":
        missing = None if self.missing is None else self.missing.any(axis=2)
        frames = self.frames and self.frames.with_samples(1 + (self.alpha is not None))
        return replace(self, pixels=pixels, missing=missing, frames=frames)

    def without_equal_channels(self) -> "Picture":
        """A colour picture whose three channels are equal is grey."""
        if self.pixels.ndim == 2:
            return self
        for top in range(0, len(self.pixels), STRIP_ROWS):
            strip = self.pixels[top : top + STRIP_ROWS]
            if (strip[..., 1:] != strip[..., :1]).any():
                return self
        return self._with_grey(np.ascontiguousarray(self.pixels[..., 0]))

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

        if (alpha := self.opacity()) is not None:
            alpha = levels(alpha, 0, self.span()[1] if self.is_integer else max(1, alpha.max()))
        shown = levels(self.pixels, *(span or self.span()))
        return Picture(255 - shown if self.inverted else shown, alpha)

    def reduced(self, longest_side: int) -> "Picture":
        """A copy for drawing, averaged over boxes to at most `longest_side` pixels a side."""
        box = -(-max(self.pixels.shape[:2]) // longest_side)
        if box == 1:
            return self
        if (alpha := self.opacity()) is not None:
            alpha = box_means(alpha, box)
        return replace(self, pixels=box_means(self.pixels, box), alpha=alpha, missing=None)


def pixel_type(stored: np.dtype[Any]) -> np.dtype[Any]:
    """uint8 and uint16 stay. Other types become a float type that holds them."""
    if (dtype := stored.newbyteorder("=")) in (np.uint8, np.uint16):
        return dtype
    if (dtype := np.result_type(dtype, np.float32)) in (np.float32, np.complex64):
        return dtype
    return np.dtype(complex if dtype.kind == "c" else float)


def box_means(values: NDArray[Any], box: int) -> NDArray[Any]:
    """Means over boxes of the first two axes, in the same type. Partial boxes are left out."""
    means = values
    for _ in range(2):
        side = min(box, len(means))
        groups = means[: len(means) // side * side].reshape(-1, side, *means.shape[1:])
        means = groups.mean(axis=1, dtype=np.result_type(values, np.float32)).swapaxes(0, 1)
    return (means if values.dtype.kind in "fc" else means.round()).astype(values.dtype)
