"""NumPy's `.npy`. Nothing is ever unpickled."""

from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from rsvdcli.files.picture import Picture
from rsvdcli.files.source import Selection, Source
from rsvdcli.files.stack_streams import raw_stack
from rsvdcli.files.stacks import array_source, frames_in
from rsvdcli.files.streams import RawStream


def open_source(path: Path, head: bytes, selection: Selection) -> Source:
    """An array of either order."""
    with path.open("rb") as file:
        shape, by_columns, dtype = header(file)
        offset = file.tell()
    if not dtype.hasobject and (frames := frames_in(shape, selection)):
        stack = raw_stack(path, frames, dtype, offset, by_columns)
        return array_source(frames, dtype, stack.reader, selection, lambda: stack)
    blocks = partial(RawStream, path, shape, dtype, offset, by_columns)
    return Source(
        shape or (1,), dtype, lambda: Picture.from_channels(load(path.open("rb"))), blocks=blocks
    )


def header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, the order and the type that a `.npy` stream declares."""
    first = npy.read_magic(file) == (1, 0)
    return (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)


def load(file: IO[bytes]) -> NDArray[Any]:
    """The array in a `.npy` stream, which is then closed."""
    with file:
        if header(file)[2].hasobject:
            raise ValueError("it holds pickled Python objects, which are never loaded")
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)
