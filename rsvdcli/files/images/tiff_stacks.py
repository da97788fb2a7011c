"""The pages or the bands of a TIFF as a stack, whole or a few frames at a time."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from rsvdcli.files.images.tiff_tiles import (
    GREY,
    RGB,
    is_cut_short,
    marker_of,
    page_stream,
    require_tile,
)
from rsvdcli.files.picture import Picture
from rsvdcli.files.source import Source
from rsvdcli.files.stack_streams import ArrayStack, raw_stack
from rsvdcli.files.stacks import as_stack, require_alike
from rsvdcli.files.streams import NotStreamable, Stream
from rsvdcli.frames import Frames

ALIKE = ("shaped", "dtype", "bitspersample", "photometric", "extrasamples", "compression")


def open_stack(
    path: Path, tiff: tifffile.TiffFile, indices: list[int], inner: int
) -> Source | None:
    """These pages, of `inner` frames each. None for one picture, and for the rarer kinds."""
    path, first = path.resolve(), tiff.pages[indices[0]].aspage()
    tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
    if any(tiff.filehandle.read(tiff.tiff.offsetsize)):  # tifffile stops quietly at a broken link
        raise ValueError(f"the file is damaged or truncated after page {len(tiff.pages)}")
    size, samples = (first.imagelength, first.imagewidth), first.samplesperpixel
    offsets, dtype, inner = [], first.dtype, max(inner, first.imagedepth)
    for number, page in enumerate((tiff.pages[index].aspage() for index in indices), 1):
        require_alike(number, (page.imagelength, page.imagewidth), size)
        if is_cut_short(page):
            raise ValueError("the file is truncated")
        if any(getattr(page, key) != getattr(first, key) for key in ALIKE):
            return None
        require_tile(page)
        offsets.append(page.offset)
    if dtype is None or first.photometric not in (GREY, RGB) or not first.size:
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            one: Stream | None = page_stream(path, first, indices[0])
    except NotStreamable:
        one = None
    if one is None and first.imagedepth == 1 and not (first.photometric == GREY and samples > 2):
        return None
    shown = one.colours + one.has_alpha if one else 1 if first.photometric == GREY else samples
    bands = samples > shown or (len(indices) * inner == 1 and first.planarconfig == 2)
    each = inner * samples if bands else inner  # frames in a page
    if len(indices) * each == 1:
        return None
    frames = Frames.stacked(len(indices) * each, *size, 1 if bands else samples)
    if not one or len(indices) > 1:
        reader = partial(read_pages, path, offsets, frames, bands)
        stream = ArrayStack(path, frames, dtype, reader, (each, *frames.each))
        stream.singles = partial(page_streams, path, indices) if one and each == 1 else None
    elif bands and first.planarconfig == 1:
        layout, chunks = Frames((*size, samples), last=True), (one.step, size[1], samples)
        stream = ArrayStack(path, layout, dtype, partial(read_bands, one), chunks)
    elif first.is_final:  # ImageJ's large stacks, or planes of bands
        stream = raw_stack(path, frames, dtype.newbyteorder(tiff.byteorder), first.dataoffsets[0])
    else:
        stream = ArrayStack(path, frames, dtype, partial(read_planes, one))
    stream.icc_profile, stream.marker = None if bands else first.iccprofile, marker_of(first)

    def whole() -> Picture:
        return replace(stream.whole(), frames=frames)

    return as_stack(Source((), dtype, whole, blocks=lambda: stream), frames)


def page_streams(path: Path, indices: list[int]) -> list[Stream]:
    """A stream of each of these pages."""
    with tifffile.TiffFile(path) as tiff:
        return [page_stream(path, tiff.pages[index].aspage(), index) for index in indices]


def read_pages(path: Path, offsets: list[int], frames: Frames, bands: bool, at: slice) -> Any:
    """Some frames, from the pages that begin at these offsets."""
    each, out = frames.count // len(offsets), None
    with tifffile.TiffFile(path) as tiff:
        for index in range(at.start // each, -(-at.stop // each)):
            tiff.filehandle.seek(offsets[index])
            page = tifffile.TiffPage(tiff, index)
            try:
                values = np.moveaxis(page.asarray(squeeze=False, maxworkers=1), 0, 3)
            except (RuntimeError, ValueError, ImportError) as error:
                raise ValueError(f"cannot decode TIFF page {index + 1}: {error}") from None
            values = values.reshape(*values.shape[:3], -1)
            values = (np.moveaxis(values, 3, 1) if bands else values).reshape(each, *frames.each)
            if out is None:
                out = np.empty((at.stop - at.start, *frames.each), values.dtype)
            part = values[max(at.start - index * each, 0) : at.stop - index * each]
            out[max(index * each - at.start, 0) :][: len(part)] = part
    return out


def read_bands(page: Stream, at: Any) -> NDArray[Any]:
    """Some rows of a page whose pixels hold all the bands; or with (..., bands), those."""
    rows = at if isinstance(at, slice) else slice(0, page.height)
    values = page.read(rows).reshape(-1, page.width, page.samples)
    return values if isinstance(at, slice) else values[at]


def read_planes(page: Any, at: slice) -> NDArray[Any]:
    """Some bands of a page that holds each apart."""
    return np.moveaxis(page.read(slice(0, page.height), range(at.start, at.stop)), 2, 0)
