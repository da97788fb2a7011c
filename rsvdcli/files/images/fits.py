"""FITS, through astropy: the primary array and all image extensions, also tile-compressed ones."""

import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

from rsvdcli.files.picture import Picture
from rsvdcli.files.source import Selection, Source
from rsvdcli.memory import require_memory
from rsvdcli.notices import warn

TYPES = {8: "u1", 16: "i2", 32: "i4", 64: "i8", -32: "f4", -64: "f8"}  # by BITPIX
# With these values of BZERO a type stands for its twin of the other sign.
WHOLE_TYPES = {("u1", -128): "i1", ("i2", 2.0**15): "u2", ("i4", 2.0**31): "u4"}


@contextmanager
def images_in(path: Path) -> Iterator[list[Any]]:
    """The units that hold an image, with their values left as stored."""
    with (
        warnings.catch_warnings(action="ignore", category=AstropyWarning),
        path.open("rb") as file,
        fits.open(file, memmap=False, do_not_scale_image_data=True, uint=False) as units,
    ):
        yield [unit for unit in units if unit.is_image and unit.shape and all(unit.shape)]


def open_source(path: Path, head: bytes, selection: Selection) -> Source:
    """Each plane is a frame. A stack is the first cube, or all the images if there is none."""
    with images_in(path) as images:
        if not images:
            raise ValueError("a FITS file without an image")
        counts = [math.prod(image.shape[:-2]) for image in images]
        if selection.frame == "all" and len(counts) > 1 and max(counts) > 1:
            cube = next(index for index, count in enumerate(counts) if count > 1)
            counts = [count * (index == cube) for index, count in enumerate(counts)]
            warn(f"the file has {len(counts)} images; the stack is the first cube among them")
        plane, index = selection.index(sum(counts)), 0
        while plane >= counts[index]:
            plane, index = plane - counts[index], index + 1
        axes, dtype = images[index].shape, np.dtype(TYPES[images[index].header["BITPIX"]])
        tile = math.prod(getattr(images[index], "tile_shape", ()))

    def pictures(places: Iterable[tuple[int, int]]) -> Iterator[Picture]:
        require_memory(16 * int(tile), "unpacking one of its tiles", "unpack it with funpack")
        with images_in(path) as images:
            yield from (read_plane(images[unit], number) for unit, number in places)

    def whole() -> Picture:
        (picture,) = pictures([(index, plane)])
        return picture

    def each() -> Iterator[Picture]:
        return pictures((i, j) for i, count in enumerate(counts) for j in range(count))

    return Source((1, *axes)[-2:], dtype, whole, dtype.itemsize + 8, sum(counts), each=each)


def read_plane(image: Any, plane: int) -> Picture:
    """Upright as viewers show it, with the first row at the bottom."""
    at = np.unravel_index(plane, image.shape[:-2]) if image.shape[2:] else ()
    try:
        stored = image.section[(*map(int, at), slice(None))].reshape((1, *image.shape)[-2:])
    except (TypeError, ValueError) as error:
        raise ValueError(f"the file is damaged or truncated: {error}") from None
    return physical(stored[::-1], image.header)


def physical(stored: np.ndarray[Any, Any], header: Any) -> Picture:
    """BZERO + BSCALE × stored, with NaN for BLANK."""
    scale, zero = float(header.get("BSCALE", 1)), float(header.get("BZERO", 0))
    if (scale, zero, stored.dtype.kind, stored.itemsize) == (1, 2.0**63, "i", 8):
        values = (stored.astype(np.uint64) ^ np.uint64(1 << 63)).astype(
            float
        )  # before any rounding
    else:
        single = scale == 1 and zero in (0, -128, 32768)
        values = stored.astype(np.result_type(stored, np.float32) if single else float, "C")
        values *= scale
        values += zero
    name = stored.dtype.str[1:]
    whole = WHOLE_TYPES.get((name, zero), None if zero or name[0] == "f" else name)
    if "BLANK" in header and name[0] != "f" and (blank := stored == int(header["BLANK"])).any():
        values[blank], whole = np.nan, None
    return Picture(values, stored=np.dtype(whole) if whole and scale == 1 else None)
