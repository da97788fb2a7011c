"""A Zarr 3 serializer that stores each chunk as `.rsvd` bytes."""

import asyncio
import math
import zlib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rsvdcli.codec import api
from rsvdcli.codec.container import HEADER, Container, require
from rsvdcli.codec.form import Form
from rsvdcli.codec.lossless import Extras
from rsvdcli.frames import Frames
from rsvdcli.kinds import Kind
from rsvdcli.operators.arrays import Array

try:
    from zarr.abc.codec import ArrayBytesCodec
    from zarr.registry import register_codec
except ImportError:
    raise ImportError('the Zarr codec needs the "dask" extra: pip install ".[dask]"') from None

NAME = "rsvdcli"


@dataclass(frozen=True, kw_only=True)
class RsvdCodec(ArrayBytesCodec):
    """Give one target, which each chunk meets. A chunk's first axis should count its frames.

    NaN, infinities and the array's fill value come back exactly.
    """

    max_abs_error: float | None = None
    rmse: float | None = None

    is_fixed_size = False

    def __post_init__(self) -> None:
        name, value = api.one_target({"max_abs_error": self.max_abs_error, "rmse": self.rmse})
        if name is None:
            raise ValueError("give max_abs_error or rmse")
        object.__setattr__(self, name, value)

    @property
    def _target(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        """From an array's metadata."""
        return cls(**data["configuration"])

    def to_dict(self) -> dict[str, Any]:
        """For an array's metadata."""
        return {"name": NAME, "configuration": self._target}

    def validate(self, *, shape: Any, dtype: Any, chunk_grid: Any) -> None:
        """Refuse a type that `.rsvd` does not hold."""
        api.require_storable(native(dtype))

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: Any) -> int:
        """It depends on the values."""
        raise NotImplementedError

    async def _encode_single(self, chunk_data: Any, chunk_spec: Any) -> Any:
        chunk = chunk_data.as_numpy_array()
        data = await asyncio.to_thread(encode_chunk, chunk, chunk_spec.fill_value, self._target)
        return chunk_spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, chunk_data: Any, chunk_spec: Any) -> Any:
        layout = chunk_spec.shape, native(chunk_spec.dtype), chunk_spec.fill_value
        chunk = await asyncio.to_thread(decode_chunk, chunk_data.to_bytes(), *layout)
        return chunk_spec.prototype.nd_buffer.from_numpy_array(chunk)


def native(dtype: Any) -> np.dtype[Any]:
    """NumPy's type for Zarr's, which before version 3.1 was the same."""
    return dtype.to_native_dtype() if hasattr(dtype, "to_native_dtype") else np.dtype(dtype)


def exact_values(fill: Any, dtype: np.dtype[Any]) -> Array:
    """What a gap can stand for, by its code. Zarr pads the chunks at an edge with the fill."""
    return np.array([fill, np.nan, np.inf, -np.inf] if dtype.kind == "f" else [fill], dtype)


def encode_chunk(chunk: Array, fill: Any, target: dict[str, Any]) -> bytes:
    """An `.rsvd` file in which the exact values are gaps; if it has any, then their codes."""
    sides = [side for side in chunk.shape if side > 1]
    if len(sides) > 2:
        frames: Frames | None = Frames.stacked(sides[0], math.prod(sides[1:-1]), sides[-1])
    else:
        frames, sides = None, [1, 1, *sides][-2:]
    pixels = chunk.reshape(*(frames.shape if frames else sides), 1)
    codes = np.zeros(pixels.shape, np.uint8)
    for code, value in enumerate(exact_values(fill, chunk.dtype), 1):
        codes[pixels == value if value == value else np.isnan(pixels)] = code
    gaps = codes > 0
    form = Form(frames, gaps if gaps.any() else None)
    known = np.where(gaps, pixels.dtype.type(0), pixels)
    data = api.code(known, Extras(None, None), form, Kind.MEASUREMENT, None, **target).data
    return data + (zlib.compress((codes[gaps] - 1).tobytes()) if gaps.any() else b"")


def decode_chunk(data: bytes, shape: tuple[int, ...], dtype: np.dtype[Any], fill: Any) -> Array:
    """Undo `encode_chunk`."""
    require(len(data) >= HEADER.size, "it is cut short")
    size, samples = HEADER.unpack_from(data)[-1], math.prod(shape)
    file = Container.parse(data[:size])
    is_chunk = file.pixels * file.channels == samples and file.dtype == dtype.newbyteorder("=")
    require(is_chunk, "it is no chunk of this array")
    pixels, _, form = api.decode_all(data[:size], samples)
    if form.gaps is not None:
        count, values = np.count_nonzero(form.gaps), exact_values(fill, dtype)
        try:
            codes = np.frombuffer(zlib.decompressobj().decompress(data[size:], samples), np.uint8)
        except zlib.error:
            codes = np.empty(0, np.uint8)
        require(len(codes) == count and codes.max(initial=0) < len(values), "bad codes of gaps")
        pixels[form.gaps] = values[codes]
    return pixels.reshape(shape)


register_codec(NAME, RsvdCodec)
