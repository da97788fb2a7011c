"""HDF5, and the MATLAB 7.3 files that are made of it, through h5py."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from rsvdcli.files.matrices.variables import choose
from rsvdcli.files.picture import Picture
from rsvdcli.files.source import Selection, Source, sparse_source
from rsvdcli.files.stack_streams import ArrayStack
from rsvdcli.files.stacks import array_source, frames_in
from rsvdcli.files.streams import ChunkedStream
from rsvdcli.memory import require_memory


def open_source(path: Path, head: bytes, selection: Selection) -> Source:
    """One dataset. MATLAB stores its axes in reverse, and names a struct's fields with dots."""
    matlab = head.startswith(b"MATLAB")
    with h5py.File(path) as file:
        shapes: dict[str, tuple[int, ...]] = {}

        def visit(name: str, node: Any) -> None:
            if (shape := shape_of(node, matlab)) is not None and not name.startswith("#"):
                shapes[name.replace("/", ".") if matlab else name] = shape

        file.visititems(visit)
        chosen = choose(shapes, selection.variable)
        shape, name = shapes[chosen] or (1,), chosen.replace(".", "/") if matlab else chosen
        if isinstance(node := file[name], h5py.Group):
            entries = node["ir"].size if "ir" in node else 0
            require_memory(32 * entries + 8 * shape[1], "reading it", "use a larger machine")
            return sparse_source(shape, np.dtype(float), lambda: read_sparse(path, name, shape))
        dtype, chunks = np.dtype(complex) if node.dtype.names else node.dtype, node.chunks
    chunks = chunks or (1,) * len(shape)
    require_memory(2 * math.prod(chunks) * dtype.itemsize, "one chunk", "save it in smaller chunks")

    def whole() -> Picture:
        values = read(path, name, ())
        return Picture.from_channels(values.T if matlab else values)

    reader = partial(read, path.resolve(), name)
    if frames := frames_in(shape, selection, last=matlab):
        if matlab:
            return array_source(frames, dtype, lambda at: read(path, name, ()).T[at], selection)
        blocks = partial(ArrayStack, path, frames, dtype, reader, chunks)
        return array_source(frames, dtype, reader, selection, blocks)
    if matlab:
        return Source(shape, dtype, whole, 2 * dtype.itemsize * math.prod(shape[2:]))
    rows = partial(ChunkedStream, path, shape, dtype, reader, chunks)
    return Source(shape, dtype, whole, blocks=rows)


def shape_of(node: Any, matlab: bool) -> tuple[int, ...] | None:
    """The shape of a numeric array; None for anything else."""
    if isinstance(node, h5py.Group):
        is_sparse = "MATLAB_sparse" in node.attrs
        return (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1) if is_sparse else None
    if not isinstance(node, h5py.Dataset) or node.shape is None:
        return None
    numeric = node.dtype.kind in "biufc" or node.dtype.names == ("real", "imag")
    other = node.attrs.get("MATLAB_class") in (b"char", "char") or "MATLAB_empty" in node.attrs
    if not numeric or other or "MATLAB_sparse" in node.parent.attrs:
        return None
    return node.shape[::-1] if matlab else node.shape


def read(path: Path, name: str, rows: Any) -> NDArray[Any]:
    """Some rows of a dataset, or with () all of it."""
    with h5py.File(path) as file:
        values = np.asarray(file[name][rows])
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def read_sparse(path: Path, name: str, shape: tuple[int, ...]) -> Any:
    """MATLAB's compressed columns, checked: an index out of range would crash a product."""
    from scipy.sparse import csc_array

    if not (starts := read(path, f"{name}/jc", ()).astype(np.int64))[-1]:
        return csc_array(shape)
    entries, rows = (read(path, f"{name}/{part}", ()) for part in ("data", "ir"))
    A = csc_array((entries, rows.astype(np.int64), starts), shape)
    A.check_format(full_check=True)
    return A
