"""Zarr arrays, alone or in a group, through the optional zarr."""

import base64
import math
import struct
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rsvdcli.files.arrays import StoredArray, array_source
from rsvdcli.files.extras import library
from rsvdcli.files.matrices.conventions import described_by, packing_of
from rsvdcli.files.matrices.variables import Variable, choose
from rsvdcli.files.packing import Packing
from rsvdcli.files.picture import Values
from rsvdcli.files.source import Selection, Source
from rsvdcli.memory import require_memory

HEEDED = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned", "units")


def open_source(path: Path, head: bytes, selection: Selection) -> Source:
    """One array, with its values as xarray gives them."""
    array = open_zarr(path)
    if not hasattr(array, "shape"):
        path = path / choose(variables_in(array), selection.variable).name
        array = open_zarr(path)
    dtype = np.dtype(array.dtype)
    chunk_bytes = math.prod(array.chunks) * dtype.itemsize
    require_memory(2 * chunk_bytes, "one chunk", "save it in smaller chunks")
    packing = packing_of(attributes_of(array), dtype, prefilled=False)
    stored = StoredArray(
        path,
        array.shape,
        packing.dtype,
        partial(read, path.resolve(), packing),
        array.chunks,
        dimensions=dimensions_of(array),
        declares_gaps=packing.declares_gaps,
    )
    return array_source(stored, selection)


def variables_in(group: Any) -> list[Variable]:
    """The numeric arrays at any depth. Coordinates are taken only by name."""
    members = sorted(group.members(max_depth=None), key=lambda member: member[0])
    arrays = {name: node for name, node in members if hasattr(node, "shape")}
    aside = {name for array in arrays.values() for name in described_by(array.attrs)}
    aside |= {name for array in arrays.values() for name in dimensions_of(array)}
    return [
        Variable(name, array.shape, is_aside=name.rpartition("/")[2] in aside)
        for name, array in arrays.items()
        if np.dtype(array.dtype).kind in "biufc"
    ]


def dimensions_of(array: Any) -> tuple[str, ...]:
    """Their names: in version 3 a part of the format, and in version 2 xarray's attribute."""
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    return tuple(str(name or "") for name in names or ())


def attributes_of(array: Any) -> dict[str, Any]:
    """Those that xarray heeds.

    A `fill_value` is 0 unless it is set, and marks gaps only in xarray's own files of version 2.
    """
    attributes = {name: array.attrs[name] for name in HEEDED if name in array.attrs}
    is_xarrays = array.metadata.zarr_format == 2 and "_ARRAY_DIMENSIONS" in array.attrs
    if is_xarrays and array.metadata.fill_value is not None:
        attributes["_FillValue"] = array.fill_value
    elif isinstance(attributes.get("_FillValue"), str):  # a float, which JSON could not spell
        try:
            attributes["_FillValue"] = float(attributes["_FillValue"])
        except ValueError:
            (attributes["_FillValue"],) = struct.unpack(
                "<d", base64.b64decode(attributes["_FillValue"])
            )
    return attributes


def read(path: Path, packing: Packing, at: Any) -> Values:
    """A part of the array, or with () all of it."""
    try:
        stored = np.asarray(open_zarr(path)[at])
    except MemoryError:
        raise
    except Exception as error:  # each codec fails in its own way
        raise ValueError(f"a Zarr chunk is damaged: {error}") from None
    return packing.unpacked(stored)


def open_zarr(path: Path) -> Any:
    """An array or a group, for reading."""
    return library("zarr", "Zarr", "dask").open(str(path), mode="r")
