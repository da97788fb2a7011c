"""A stack as one picture with a row for each frame: from an array, or from a file's frames."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from rsvdcli.files.picture import Picture, pixel_type
from rsvdcli.files.source import Selection, Source, decoded_whole
from rsvdcli.files.streams import Reader, Stream
from rsvdcli.frames import Frames, is_picture
from rsvdcli.notices import note


def frames_in(shape: tuple[int, ...], selection: Selection, *, last: bool = False) -> Frames | None:
    """How an array is a stack, if it is one. `last` is the custom of its format."""
    if len(shape) not in (3, 4) or 0 in shape:
        return None
    if selection.frame_axis:
        return Frames(shape, selection.frame_axis == "last")
    if is_picture(shape):
        if selection.frame == "all":
            note(f"an array of shape {shape} is one picture; --frame-axis makes it a stack")
        return None
    frames, (taken, other) = Frames(shape, last), ("last", "first") if last else ("first", "last")
    note(
        f"an array of shape {shape} is taken as {frames.count} frames on its {taken} axis; "
        f"--frame-axis {other} takes the other"
    )
    return frames


def array_source(
    frames: Frames,
    dtype: np.dtype[Any],
    read: Reader,
    selection: Selection,
    blocks: Callable[[], Stream] = decoded_whole,
) -> Source:
    """The source of an array that is a stack; or of its one frame that was asked for."""

    def whole() -> Picture:
        rows = frames.split(read(())).reshape(frames.count, frames.pixels, -1)
        return replace(Picture.from_channels(rows), frames=frames)

    if not isinstance(selection.frame, int):
        return as_stack(Source((), dtype, whole, blocks=blocks), frames)
    at = slice(index := selection.index(frames.count), index + 1)

    def one() -> Picture:
        return Picture.from_channels(frames.split(read((..., at) if frames.last else at))[0].copy())

    held = frames.count if blocks is decoded_whole else 1
    return Source(frames.size, dtype, one, held * frames.size[2] * dtype.itemsize, frames.count)


def as_stack(source: Source, frames: Frames) -> Source:
    """With the shape of a stack."""
    shape = (frames.count, frames.pixels, frames.size[2])
    peak = shape[2] * (source.dtype.itemsize + pixel_type(source.dtype).itemsize)
    return replace(source, shape=shape, peak=peak, frames=1, previews=0, stack=frames)


def joined(pictures: Iterable[Picture]) -> Picture:
    """The stack of these frames. Colour, alpha or a wider type in one of them spreads to all."""
    frames = list(pictures)
    size = (first := frames[0]).pixels.shape[:2]
    for number, frame in enumerate(frames, 1):
        require_alike(number, frame.pixels.shape[:2], size)
    colours = max(frame.pixels.ndim for frame in frames) == 3
    dtype = np.result_type(*{frame.pixels.dtype for frame in frames})
    pixels = np.empty((len(frames), *size, 3 if colours else 1), dtype)
    alpha = None
    if any(frame.alpha is not None for frame in frames):
        alpha = np.full(pixels.shape[:3], np.iinfo(dtype).max if dtype.kind in "iu" else 1, dtype)
    for index, frame in enumerate(frames):
        pixels[index] = np.atleast_3d(frame.pixels)
        if alpha is not None and frame.alpha is not None:
            alpha[index] = frame.alpha
    return replace(
        first,
        pixels=pixels.reshape(len(frames), -1, *[3] * colours),
        alpha=None if alpha is None else alpha.reshape(len(frames), -1),
        stored=first.stored if len({frame.stored for frame in frames}) == 1 else None,
        frames=Frames.stacked(len(frames), *size, pixels.shape[3] + (alpha is not None)),
    )


def require_alike(number: int, size: tuple[int, ...], first: tuple[int, ...]) -> None:
    """Refuse a frame whose rows and columns are not those of the first."""
    if size != first:
        raise ValueError(
            f"frame {number} has {size[1]}x{size[0]} pixels and the first {first[1]}x{first[0]}; "
            "the frames of a stack must have one size"
        )
