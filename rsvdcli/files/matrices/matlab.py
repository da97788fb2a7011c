"""MATLAB's files, up to version 7."""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat, whosmat

from rsvdcli.files.matrices.variables import choose
from rsvdcli.files.picture import Picture
from rsvdcli.files.source import Selection, Source
from rsvdcli.files.stacks import array_source, frames_in
from rsvdcli.memory import require_memory

NOT_NUMBERS = ("char", "cell", "struct", "object", "function", "opaque", "unknown")
COMPRESSED = 15


def open_source(path: Path, head: bytes, selection: Selection) -> Source:
    """One variable, or one field of a struct, named as `run.data`."""
    with path.open("rb") as file:
        listed = [found for found in whosmat(file) if not found[0].startswith("__")]
    shapes = {name: shape for name, shape, kind in listed if kind not in NOT_NUMBERS}

    def load(name: str, **options: bool) -> Any:
        with path.open("rb") as file:
            value = loadmat(file, variable_names=[top := name.partition(".")[0]], **options)[top]
        return value if "." not in name else dict(fields(top, value))[name]

    has_matrix = any(min(shape) > 1 for shape in shapes.values())
    if not (has_matrix if selection.variable is None else selection.variable in shapes):
        for name in (name for name, _, kind in listed if kind == "struct"):
            # A struct's header does not tell the sizes of its fields.
            require_memory(8 * unpacked_size(path), "reading its structs", "save the matrix alone")
            shapes |= {field: value.shape for field, value in fields(name, load(name))}
    name = choose(shapes, selection.variable)

    def read(at: Any) -> NDArray[Any]:
        if not isinstance(values := load(name), np.ndarray):
            values = values.toarray()
        elif values.dtype.kind in "iu":  # MATLAB stores whole doubles in the smallest integer type
            values = load(name, mat_dtype=True)
        return values[at]

    shape, dtype = shapes[name], np.dtype(float)
    if frames := frames_in(shape, selection, last=True):
        return array_source(frames, dtype, read, selection)
    return Source(shape, dtype, lambda: Picture.from_channels(read(())), 16 * math.prod(shape[2:]))


def fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The numeric arrays in a struct, at any depth."""
    if not hasattr(value, "dtype"):
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from fields(f"{name}.{field}", value[field].item())
    elif value.dtype.kind in "biufc" and 0 not in value.shape:
        yield name, value


def unpacked_size(path: Path) -> int:
    """The bytes of the largest variable of a version 5 file, from the tag that each begins with."""
    with path.open("rb") as file:
        order, largest = "<" if file.read(128)[-2:] == b"IM" else ">", 0
        while len(tag := file.read(8)) == 8:
            (kind, size), start = struct.unpack(f"{order}II", tag), file.tell()
            if kind == COMPRESSED:
                tag = zlib.decompressobj().decompress(file.read(min(size, 1024)), 8)
            largest = max(largest, struct.unpack(f"{order}II", tag)[1])
            file.seek(start + size)
    return largest
