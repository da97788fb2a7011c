"""TIFF and BigTIFF. Pillow keeps 8 bits of a colour, so it reads just the rarer 8-bit kinds."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import PHOTOMETRIC

from rsvdcli.files.images import pillow
from rsvdcli.files.images.layout import full_scale, unpremultiplied, upright
from rsvdcli.files.images.tiff_stacks import open_stack
from rsvdcli.files.images.tiff_tiles import (
    BIGTIFF_BYTES,
    NO_DATA,
    OLD_JPEG,
    ORIENTATION,
    PREMULTIPLIED,
    has_alpha,
    is_cut_short,
    marker_of,
    marker_tags,
    page_stream,
    require_tile,
)
from rsvdcli.files.picture import Picture
from rsvdcli.files.source import Selection, Source, admit
from rsvdcli.files.streams import NotStreamable, Stream

SENSOR = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
MOST_PREVIEWS = 64  # pages that are searched for masks and reduced copies
CHANNELS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.CIELAB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}


def open_source(path: Path, head: bytes, selection: Selection) -> Source:
    """One frame. A page that can be streamed is read whole by its stream too."""
    with tifffile.TiffFile(path) as tiff:
        if not (count := len(tiff.pages)):
            raise ValueError("damaged or truncated: a TIFF without a page")
        if is_camera_raw(tiff, head):
            raise ValueError("a camera raw file; develop it, and export it as TIFF or PNG")
        # ImageJ's large stacks, and volumes, keep all their frames in one page.
        first, inner = tiff.pages.first, 1
        if count == 1 and first.size:
            stacked = first.is_final and tiff.series[0].is_truncated
            inner = tiff.series[0].size // first.size if stacked else first.imagedepth
        previews = [
            i
            for i, page in enumerate(islice(tiff.pages, MOST_PREVIEWS))
            if page.aspage().subfiletype & 5
        ]
        previews = previews if len(previews) < count else []
        if selection.frame == "all":
            kept = [index for index in range(count) if index not in previews]
            if stack := open_stack(path, tiff, kept, inner):
                return stack
            ones = [replace(selection, frame=i * inner + j + 1) for i in kept for j in range(inner)]
            each = partial(frames_of, path, head, ones)
            return replace(open_source(path, head, ones[0]), each=each)
        index, plane = divmod(selection.index(count * inner), inner)
        while selection.frame is None and index in previews:
            index += 1
        page = tiff.pages[index].aspage()
        shape = (page.imagelength, page.imagewidth, page.samplesperpixel)
        counts: dict[str, Any] = {
            "frames": count * inner - len(previews),
            "previews": len(previews),
        }
        if is_cut_short(page):
            admit(*shape[:2], 1, selection.max_pixels)
            raise ValueError("the file is truncated")
        require_tile(page)
        try:
            stream = page_stream(path, page, index, plane)
        except NotStreamable as error:
            blocks = partial(refuse, error)
        else:
            peak = 2 * shape[2] * stream.stored.itemsize
            return Source(shape, stream.stored, stream.whole, peak, blocks=lambda: stream, **counts)
        if page.dtype is None or (page.dtype in (np.uint8, np.bool_) and suits_pillow(page, inner)):
            source = pillow.open_source(path, head, replace(selection, frame=index + 1), count)
            return replace(source, blocks=blocks, **counts)
    if page.photometric not in CHANNELS:
        raise ValueError("a raw or YCbCr TIFF of over 8 bits; export it as RGB or grey")

    def whole() -> Picture:
        with tifffile.TiffFile(path) as tiff:
            page = tiff.pages[index].aspage()
            if page.imagedepth > 1 or not plane:
                planes = page.asarray(squeeze=False)[:, plane]
            else:
                planes = tiff.series[0].asarray(out="memmap").reshape(-1, *page.shaped)[plane, :, 0]
            values = np.moveaxis(planes, 0, -1).reshape(*shape[:2], -1)
            return interpret(upright(values, page.tags.valueof(ORIENTATION, 1)), page)

    peak = (2 + page.imagedepth) * shape[2] * page.dtype.itemsize
    return Source(shape, page.dtype, whole, peak, blocks=blocks, **counts)


def frames_of(path: Path, head: bytes, selections: list[Selection]) -> Iterator[Picture]:
    """Frames of the rarer kinds, each read as it is alone."""
    return (open_source(path, head, selection).whole() for selection in selections)


def is_camera_raw(tiff: tifffile.TiffFile, head: bytes) -> bool:
    """Such a file is a TIFF whose first page is only a thumbnail."""
    pages = [tiff.pages.first, *(tiff.pages.first.pages or ())]
    return head[8:10] == b"CR" or any(
        p.aspage().is_dng or p.aspage().photometric in SENSOR for p in pages
    )


def suits_pillow(page: tifffile.TiffPage, frames: int) -> bool:
    """Pillow shows a palette of 8-bit colours black, and knows no further bands or inner frames."""
    if page.photometric == PHOTOMETRIC.PALETTE:
        return page.colormap is None or page.colormap.max() > 255
    plain = page.photometric in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB)
    simple = frames == 1 and not page.extrasamples and NO_DATA not in page.tags
    return simple or not plain or page.bitspersample != 8 or page.compression == OLD_JPEG


def refuse(error: NotStreamable) -> Stream:
    """The `blocks` of a page that has none."""
    raise error


def interpret(values: NDArray[Any], page: tifffile.TiffPage) -> Picture:
    """Grey or RGB values, with any alpha, from a page's samples."""
    kind, profile = page.photometric, page.tags.valueof("InterColorProfile")
    if kind == PHOTOMETRIC.PALETTE and page.colormap is not None:
        palette = page.colormap.T.astype(np.uint8 if page.colormap.max() < 256 else np.uint16)
        return Picture.from_channels(palette[values[..., 0].astype(np.uint16)], profile)
    if values.dtype == np.uint16:
        values = full_scale(values, 2**page.bitspersample - 1)
    channels = CHANNELS[PHOTOMETRIC(kind)]
    colours, alpha = values[..., :channels], None
    if has_alpha(page, channels):
        alpha = values[..., channels]
        colours = unpremultiplied(colours, alpha) if PREMULTIPLIED in page.extrasamples else colours
    inverted, marker = kind == PHOTOMETRIC.MINISWHITE, marker_of(page)
    if inverted and values.dtype in (np.uint8, np.uint16):  # levels; other values keep their sign
        white = np.iinfo(values.dtype).max
        colours, inverted, marker = (
            white - colours,
            False,
            None if marker is None else white - marker,
        )
    if kind in (PHOTOMETRIC.SEPARATED, PHOTOMETRIC.CIELAB):
        from rsvdcli.files.images.colour import deep_to_srgb

        colours = deep_to_srgb(colours, "CMYK" if channels == 4 else "LAB", profile)
        profile = None
    picture = Picture.from_channels(
        colours if alpha is None else np.dstack([colours, alpha]), profile
    )
    return replace(picture, marker=marker, inverted=inverted)


def write_tiff(picture: Picture, file: BinaryIO) -> None:
    """Write the values as they are, with their alpha and ICC profile: a page for each frame."""
    alpha, profile, colour = picture.alpha, picture.icc_profile, picture.pixels.ndim == 3
    pages = picture.by_frame(picture.samples())
    with tifffile.TiffWriter(file, bigtiff=pages.nbytes > 1.9 * BIGTIFF_BYTES) as tiff:
        for page in pages:
            tiff.write(
                page,
                photometric="rgb" if colour else "miniswhite" if picture.inverted else "minisblack",
                planarconfig="contig" if colour or alpha is not None else None,
                extrasamples=None if alpha is None else ["unassalpha"],
                iccprofile=profile if profile and (profile[16:20] == b"RGB ") == colour else None,
                metadata=None,
                extratags=None if picture.missing is None else marker_tags(picture.marker),
                contiguous=page.dtype != bool,
            )
