"""Zarr arrays, through the optional zarr."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rsvdcli.files.picture import Picture
from rsvdcli.files.source import Selection, Source
from rsvdcli.files.stack_streams import ArrayStack
from rsvdcli.files.stacks import array_source, frames_in
from rsvdcli.files.streams import ChunkedStream
from rsvdcli.memory import require_memory


def open_source(path: Path, head: bytes, selection: Selection) -> Source:
    """The one array in a folder."""
    dtype, reader = np.dtype((array := open_zarr(path)).dtype), partial(read, path.resolve())
    chunk = math.prod(array.chunks) * dtype.itemsize
    require_memory(2 * chunk, "one chunk", "save it in smaller chunks")
    if frames := frames_in(array.shape, selection):
        blocks = partial(ArrayStack, path, frames, dtype, reader, array.chunks)
        return array_source(frames, dtype, reader, selection, blocks)
    stream = ChunkedStream(path, array.shape, dtype, reader, array.chunks)
    shape = (stream.height, stream.width, stream.samples)
    return Source(shape, dtype, lambda: Picture.from_channels(reader(())), blocks=lambda: stream)


def read(path: Path, at: Any) -> NDArray[Any]:
    """A part of the array, or with () all of it."""
    try:
        return open_zarr(path)[at]
    except MemoryError:
        raise
    except Exception as error:  # each codec fails in its own way
        raise ValueError(f"a Zarr chunk is damaged: {error}") from None


def open_zarr(path: Path) -> Any:
    """The array, for reading."""
    try:
        import zarr
    except ImportError:
        raise ValueError('Zarr needs the "dask" extra: pip install ".[dask]"') from None
    if not isinstance(node := zarr.open(str(path), mode="r"), zarr.Array):
        raise ValueError("this is a Zarr group; name the folder of one array inside it")
    return node
