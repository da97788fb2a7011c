"""A stack on disk, read a few frames at a time or in bands through all of them."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rsvdcli.files.picture import Picture
from rsvdcli.files.streams import RawStream, Reader, Stream
from rsvdcli.frames import Frames


class ArrayStack(Stream):
    """An array's frames a few at a time; or its rows, where that is how its values lie.

    `chunks` gives the lengths, along each axis, of the pieces that must be decoded together.
    """

    singles: Callable[[], list[Stream]] | None = None
    """Makes a stream of each frame, where the format has them."""

    def __init__(
        self,
        path: Path,
        frames: Frames,
        dtype: np.dtype[Any],
        reader: Reader,
        chunks: tuple[int, ...] | None = None,
        fortran: bool = False,
    ) -> None:
        super().__init__(path, (frames.count, frames.pixels, frames.size[2]), dtype)
        self.frames, self.reader, chunks = frames, reader, chunks or (1,) * len(frames.shape)
        self.by_columns = frames.last != fortran and self.samples == 1
        self.line = frames.pixels // frames.each[0]
        self.step = min(chunks[-1 if frames.last else 0], frames.count)
        if self.by_columns:
            self.step = self.line * min(chunks[0 if frames.last else 1], frames.each[0])

    def read(self, rows: slice) -> NDArray[Any]:
        return self.frames.split(self.reader((..., rows) if self.frames.last else rows))

    def turned(self) -> Stream | None:
        return (
            None
            if self.by_columns or self.model or not self.singles
            else Across(self, self.singles())
        )

    def __getitem__(self, rows: slice, /) -> NDArray[Any]:
        if not self.by_columns:
            return super().__getitem__(rows)
        lines = slice(rows.start // self.line, -(-rows.stop // self.line))
        if self.frames.last:
            values = self.reader(lines)
        else:
            values = np.moveaxis(self.reader((slice(None), lines)), 0, -1)
        values = values.reshape(-1, self.height)[rows.start % self.line :][: rows.stop - rows.start]
        return values.conj() if self.stored.kind == "c" else values


class Across(Stream):
    """A stack by columns: the same rows of every frame, from a stream of each."""

    by_columns = True

    def __init__(self, stack: ArrayStack, singles: list[Stream]) -> None:
        super().__init__(stack.path, (stack.height, stack.width, stack.samples), stack.stored)
        self.stack, self.singles, self.gray = stack, singles, stack.gray
        self.line = singles[0].width * self.channels
        self.step = self.line * max(single.step for single in singles)

    @property
    def row_bytes(self) -> int:
        return self.height * self.dtype.itemsize * -(-self.samples // self.channels)

    def read(self, rows: slice) -> NDArray[Any]:
        return self.stack.read(rows)

    def __getitem__(self, rows: slice, /) -> NDArray[Any]:
        lines = slice(rows.start // self.line, -(-rows.stop // self.line))
        shape = (self.height, (lines.stop - lines.start) * self.singles[0].width, self.samples)
        values = np.empty(shape, self.singles[0].stored)
        with self.path.open("rb", buffering=0) as file:
            for band, single in zip(values, self.singles, strict=True):
                single.read_into(band, lines, file)
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
        picture = Picture(values[..., :3] if self.colours == 3 else values[..., 0])
        A = (picture.gray() if self.gray else picture).matrix
        A = A[:, rows.start % self.line :][:, : rows.stop - rows.start]
        return A.T.conj() if A.dtype.kind == "c" else A.T


def raw_stack(
    path: Path, frames: Frames, dtype: np.dtype[Any], offset: int, fortran: bool = False
) -> ArrayStack:
    """Of values that lie one after another."""
    reader = partial(mapped, path.resolve(), frames.shape, dtype, offset, fortran)
    stack = ArrayStack(path, frames, dtype, reader, fortran=fortran)
    if not (fortran or frames.last):
        stack.singles = partial(raw_singles, stack.path, frames, dtype, offset)
    return stack


def raw_singles(path: Path, frames: Frames, dtype: np.dtype[Any], offset: int) -> list[Stream]:
    """A stream of each of its frames."""
    size = math.prod(frames.size) * dtype.itemsize
    return [RawStream(path, frames.size, dtype, offset + i * size) for i in range(frames.count)]


def mapped(
    path: Path, shape: tuple[int, ...], dtype: np.dtype[Any], offset: int, fortran: bool, at: Any
) -> NDArray[Any]:
    """The `Reader` of values that lie one after another. A part is unmapped when it is dropped."""
    if path.stat().st_size < offset + math.prod(shape) * dtype.itemsize:
        raise ValueError("the file is shorter than its header says")
    if at == ():
        values = np.fromfile(path, dtype, math.prod(shape), offset=offset)
        return values.reshape(shape, order="F" if fortran else "C")
    return np.asarray(np.memmap(path, dtype, "r", offset, shape, "F" if fortran else "C")[at])
