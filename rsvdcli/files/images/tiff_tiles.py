"""TIFF and BigTIFF, read and written a band of tiles or strips at a time."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from numpy.typing import NDArray

from rsvdcli.files.picture import Picture
from rsvdcli.files.streams import NotStreamable, RawStream, Stream
from rsvdcli.memory import require_memory
from rsvdcli.notices import warn
from rsvdcli.parallel import thread_count, thread_map

TILE = 256
GREY, RGB, YCBCR = 1, 2, 6
PREMULTIPLIED, STRAIGHT = 1, 2  # the kinds of extra sample that are alpha
NO_DATA = 42113  # GDAL's tag
OLD_JPEG, JPEG = 6, 7
ORIENTATION = 274
# Past this, compressed tiles and their table might not fit the 4 GB of a classic TIFF.
BIGTIFF_BYTES = 1 << 31


class TiffStream(Stream):
    """A page whose tiles or strips are compressed or scattered."""

    def __init__(self, path: Path, page: Any, index: int, shape: tuple[int, int, int]) -> None:
        super().__init__(path, shape, page.dtype)
        self.index = index
        self.step = min(page.tilelength or page.rowsperstrip or self.height, self.height)
        self.planes = self.samples if page.planarconfig == 2 else 1
        self.across = math.ceil(self.width / (page.tilewidth or self.width))
        self.down = math.ceil(self.height / self.step)
        self._page: Any = None
        count = self.planes * self.down * self.across
        if min(len(page.dataoffsets), len(page.databytecounts)) < count:
            raise NotStreamable("the TIFF lists fewer tiles or strips than its size needs")

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_page": None}

    def _layout(self) -> Any:
        if self._page is None:  # the table of offsets is long, so it is parsed once
            with tifffile.TiffFile(self.path) as tiff:
                page = tiff.pages[self.index].aspage()
                self._page = page.decode, page.dataoffsets, page.databytecounts, page.jpegtables
        return self._page

    def read(self, rows: slice, planes: range | None = None) -> NDArray[Any]:
        """With `planes`, only these of the bands that a page holds apart."""
        decode, offsets, sizes, tables = self._layout()
        shape = (rows.stop - rows.start, self.width, len(planes) if planes else self.samples)
        lowest = planes.start if planes else 0
        with np.errstate(over="ignore"):
            out = (
                np.full(shape, self.marker, self.stored)
                if self.marker
                else np.zeros(shape, self.stored)
            )

        def place(indices: range) -> None:
            with self.path.open("rb", buffering=0) as file:
                for index in indices:
                    if not sizes[index]:  # a tile that was left out is missing, or black
                        continue
                    file.seek(offsets[index])
                    if len(data := file.read(sizes[index])) < sizes[index]:
                        raise ValueError("the TIFF is cut short")
                    try:
                        segment, (plane, _, y, x, _), _ = decode(data, index, jpegtables=tables)
                    except (RuntimeError, ValueError, ImportError) as error:
                        raise ValueError(f"cannot decode TIFF piece {index}: {error}") from None
                    part = segment[0, max(rows.start - y, 0) : rows.stop - y, : self.width - x]
                    top, (height, width, depth) = max(y - rows.start, 0), part.shape
                    out[top : top + height, x : x + width, plane - lowest :][..., :depth] = part

        first, last = rows.start // self.step, math.ceil(rows.stop / self.step)
        for plane in planes or range(self.planes):
            start, stop = ((plane * self.down + band) * self.across for band in (first, last))
            thread_map(place, [range(at, min(at + 8, stop)) for at in range(start, stop, 8)])
        return out


def page_stream(path: Path, page: Any, index: int, skipped: int = 0) -> Stream:
    """A grey or RGB page, or the frame that lies behind `skipped` others in its data."""
    jpeg_colour = page.photometric == YCBCR and page.compression == JPEG
    if not (page.photometric in (GREY, RGB) or jpeg_colour) or page.imagedepth > 1:
        raise NotStreamable("only grey and RGB TIFFs can be read in blocks")
    if page.dtype is None or page.bitspersample != 8 * page.dtype.itemsize:
        raise NotStreamable(f"{page.bitspersample}-bit samples cannot be read in blocks")
    if page.compression == OLD_JPEG or page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise NotStreamable("this compression cannot be read in blocks")
    if page.tags.valueof(ORIENTATION, 1) != 1:
        raise NotStreamable("a TIFF that is stored turned cannot be read in blocks")
    samples, colours = page.samplesperpixel, 1 if page.photometric == GREY else 3
    if samples < colours or PREMULTIPLIED in page.extrasamples:
        raise NotStreamable("premultiplied alpha cannot be read in blocks")
    shape = (page.imagelength, page.imagewidth, samples)
    stream: Stream
    if page.is_final and (page.planarconfig == 1 or samples == 1):
        dtype = page.dtype.newbyteorder(page.parent.byteorder)
        stream = RawStream(path, shape, dtype, page.dataoffsets[0] + skipped * page.nbytes)
    else:
        stream = TiffStream(path, page, index, shape)
    stream.icc_profile, stream.marker = page.iccprofile, marker_of(page)
    stream.colours, stream.has_alpha = colours, has_alpha(page, colours)
    return stream


def is_cut_short(page: Any) -> bool:
    """Whether its data would lie past the end of the file."""
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
    return bool(max(ends, default=0) > page.parent.filehandle.size)


def require_tile(page: Any) -> None:
    """Refuse tiles that cannot be decoded in the free memory."""
    if page.is_tiled:
        require_memory(2 * 8 * math.prod(page.chunks), "one tile", "save it with smaller tiles")


def has_alpha(page: Any, colours: int) -> bool:
    """Whether alpha follows the colours. Warns of any further bands, which are left out."""
    extra = page.extrasamples or [STRAIGHT] * (page.samplesperpixel == 4 > colours == 3)
    found = page.samplesperpixel > colours and bool(extra) and extra[0] in (PREMULTIPLIED, STRAIGHT)
    if (samples := page.samplesperpixel) > colours + found:
        warn(
            f"a pixel has {samples} samples; those beyond colour and alpha are left out "
            "(--frame all takes them as a stack)"
        )
    return found


def marker_of(page: Any) -> float | None:
    """The value that stands for no data, if the page names one that its type can hold."""
    try:
        marker = float(page.tags.valueof(NO_DATA, "").replace(",", "."))
    except (ValueError, AttributeError):
        return None
    if page.dtype.kind in "iu":
        limits = np.iinfo(page.dtype)
        return marker if marker.is_integer() and limits.min <= marker <= limits.max else None
    with np.errstate(over="ignore"):
        return (
            float(np.clip(page.dtype.type(marker), -(most := np.finfo(page.dtype).max), most))
            if page.dtype.kind == "f" and not math.isnan(marker)
            else None
        )


def marker_tags(marker: float | None) -> list[Any]:
    """The tag of a picture that has missing values."""
    text = "nan" if marker is None else f"{marker:.17g}"
    return [(NO_DATA, "s", 0, text, False)]


def write_tiled(file: BinaryIO, bands: Iterable[Picture], like: Stream, dtype: Any) -> None:
    """Write a picture of the stream's size from bands of `TILE` rows, compressed without loss."""
    samples = like.channels + like.has_alpha
    shape = (like.height, like.width, samples)[: 3 if samples > 1 else 2]

    def tiles() -> Iterator[NDArray[Any]]:
        for band in bands:
            values = band.samples().astype(dtype, copy=False)
            for left in range(0, like.width, TILE):
                yield values[:, left : left + TILE].copy()  # a view would keep its band in memory

    tifffile.imwrite(
        file,
        tiles(),
        shape=shape,
        dtype=dtype,
        tile=(TILE, TILE),
        bigtiff=math.prod(shape) * np.dtype(dtype).itemsize > BIGTIFF_BYTES,
        photometric="rgb" if like.channels == 3 else "minisblack",
        planarconfig="contig" if samples > 1 else None,
        extrasamples=["unassalpha"] if like.has_alpha else None,
        compression="zlib",
        compressionargs={"level": 1},
        predictor=np.dtype(dtype).kind == "u",
        iccprofile=None if like.gray else like.icc_profile,
        metadata=None,
        extratags=marker_tags(like.marker) if like.model else None,
        maxworkers=min(2, thread_count()),
        buffersize=1 << 22,
    )
