"""Write an array a part at a time, as `.npy`, HDF5 or Zarr."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from rsvdcli.files.extras import library

Sink = Callable[[tuple[slice, ...], NDArray[Any]], None]
SUFFIXES = (".npy", ".h5", ".hdf5", ".zarr")
MAPPED_BYTES = 1 << 25
CHUNK_ENTRIES = 1 << 18


def unfinished_beside(path: Path) -> Path:
    """The name under which an output is written until it is whole."""
    return path.with_name(f".rsvd-{secrets.token_hex(6)}.part")


def pieces(shape: tuple[int, ...], at: tuple[slice, ...], itemsize: int, axis: int) -> list[slice]:
    """Ranges of a part along the array's slowest axis, of which each maps little of its file."""
    start, stop, _ = at[axis].indices(shape[axis])
    step = max(MAPPED_BYTES * shape[axis] // (itemsize * int(np.prod(shape))), 1)
    return [slice(first, min(first + step, stop)) for first in range(start, stop, step)]


def chunks_for(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Nearly cubes."""
    side = round(CHUNK_ENTRIES ** (1 / max(sum(length > 4 for length in shape), 1)))
    return tuple(min(length, side) for length in shape)


def npy_sink(file: BinaryIO, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Sink:
    """The room is taken first, since a full disk would kill a process that writes to a map."""
    npy.write_array_header_1_0(file, {"descr": dtype.str, "fortran_order": False, "shape": shape})
    offset, size = file.tell(), dtype.itemsize * int(np.prod(shape))
    for done in range(0, size, MAPPED_BYTES):
        file.write(bytes(min(MAPPED_BYTES, size - done)))
    file.flush()

    def write(at: tuple[slice, ...], values: NDArray[Any]) -> None:
        first = at[0].start or 0
        for rows in pieces(shape, at, dtype.itemsize, 0):
            mapped = np.memmap(file.name, dtype, "r+", offset, shape)
            mapped[rows, *at[1:]] = values[rows.start - first : rows.stop - first]

    return write


@contextmanager
def zarr_sink(path: Path, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Iterator[Sink]:
    """A folder that gets its name when it is complete. It replaces only another Zarr array."""
    zarr, path = library("zarr", "Zarr", "dask"), path.resolve()
    if path.exists() and not any((path / name).is_file() for name in ("zarr.json", ".zarray")):
        raise FileExistsError(f"{path} exists, and is no Zarr array to replace")
    unfinished = unfinished_beside(path)
    earlier = unfinished.with_suffix(".old")
    try:
        array = zarr.create_array(unfinished, shape=shape, dtype=dtype, chunks=chunks_for(shape))
        yield array.__setitem__
        if path.exists():
            os.rename(path, earlier)
        os.rename(unfinished, path)
        shutil.rmtree(earlier, ignore_errors=True)
    finally:
        shutil.rmtree(unfinished, ignore_errors=True)
