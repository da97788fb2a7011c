"""The header, the sections and the checksum of a file."""

import struct
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from rsvdcli.lowrank.factors import Array

MAGIC = b"\x89RSVD\r\n\x1a"
VERSION = 1
LAYOUTS = ("matrix", "patches")
# Magic, version, layout, channels, bits, width, height, and the lengths of the three sections.
HEADER = struct.Struct("<8s4B5I")
MAX_PROFILE = 1 << 26


class FormatError(ValueError):
    """The bytes are not a sound `.rsvd` file."""


def require(condition: object, fault: str) -> None:
    """Refuse a file that breaks a rule of the format."""
    if not condition:
        raise FormatError(f"the file is damaged: {fault}")


class Cursor:
    """Reads fields in order, and never past the end."""

    def __init__(self, data: bytes) -> None:
        self.data, self.at = data, 0

    def take(self, count: int) -> bytes:
        """The next `count` bytes."""
        self.at += count
        require(self.at <= len(self.data), "a field runs past its section")
        return self.data[self.at - count : self.at]

    def unpack(self, form: str) -> tuple[Any, ...]:
        """The next fields, in the notation of `struct`."""
        return struct.unpack(form, self.take(struct.calcsize(form)))

    def rest(self) -> bytes:
        """All that is left."""
        return self.take(len(self.data) - self.at)


@dataclass(frozen=True)
class Container:
    """A file whose sections are still compressed. An absent section is empty."""

    layout: str
    channels: int
    bits: int
    width: int
    height: int
    profile: bytes
    alpha: bytes
    body: bytes = b""

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of a sample."""
        return np.dtype(f"u{self.bits // 8}")

    @property
    def shape(self) -> tuple[int, int, int]:
        """Rows, columns and channels."""
        return self.height, self.width, self.channels

    @classmethod
    def around(
        cls, layout: str, pixels: Array, alpha: Array | None, profile: bytes | None
    ) -> "Container":
        """Everything but the body, for H×W×C pixels."""
        if profile and len(profile) > MAX_PROFILE:
            raise ValueError(f"an ICC profile may have {MAX_PROFILE:,} bytes at most")
        packed = b""
        if alpha is not None:
            steps = np.diff(alpha, axis=0, prepend=np.zeros_like(alpha[:1]))
            packed = zlib.compress(steps.astype(f"<u{alpha.itemsize}").tobytes())
        height, width, channels = pixels.shape
        deflated = zlib.compress(profile, 9) if profile else b""
        return cls(layout, channels, 8 * pixels.itemsize, width, height, deflated, packed)

    def to_bytes(self) -> bytes:
        """The file."""
        sections = (self.profile, self.alpha, self.body)
        fields = (LAYOUTS.index(self.layout), self.channels, self.bits, self.width, self.height)
        data = HEADER.pack(MAGIC, VERSION, *fields, *map(len, sections)) + b"".join(sections)
        return data + struct.pack("<I", zlib.crc32(data))

    @classmethod
    def parse(cls, data: bytes) -> "Container":
        """Check a file's magic number, version, length, checksum and header."""
        if not data or not MAGIC.startswith(data[: len(MAGIC)]):
            raise FormatError("not an .rsvd file")
        if (version := data[len(MAGIC) : len(MAGIC) + 1]) > bytes([VERSION]):
            raise FormatError(
                f"format version {version[0]} is newer than {VERSION}; upgrade rsvdcli"
            )
        require(len(data) >= HEADER.size, "it is cut short")
        cursor = Cursor(data)
        _, number, layout, channels, bits, width, height, *lengths = cursor.unpack(HEADER.format)
        size = HEADER.size + sum(lengths) + 4
        require(len(data) >= size, f"it is cut short, at {len(data):,} of {size:,} bytes")
        require(len(data) == size, "it is longer than its header says")
        require(data[-4:] == struct.pack("<I", zlib.crc32(data[:-4])), "the checksum is wrong")
        require(number == VERSION and layout < len(LAYOUTS), "unknown version or layout")
        require(channels in (1, 3) and bits in (8, 16), "unknown kind of pixel")
        require(width and height, "it has no pixels")
        return cls(LAYOUTS[layout], channels, bits, width, height, *map(cursor.take, lengths))

    def icc_profile(self) -> bytes | None:
        """The colour profile, if there is one."""
        return inflate(self.profile, MAX_PROFILE) if self.profile else None

    def alpha_plane(self) -> Array | None:
        """The H×W alpha values, if there are any."""
        if not self.alpha:
            return None
        size = self.height * self.width * self.dtype.itemsize
        raw = inflate(self.alpha, size)
        require(len(raw) == size, "the alpha plane has the wrong size")
        steps = np.frombuffer(raw, self.dtype.newbyteorder("<")).reshape(self.height, self.width)
        return steps.cumsum(axis=0, dtype=self.dtype)


def inflate(data: bytes, limit: int) -> bytes:
    """One whole zlib stream of at most `limit` bytes."""
    stream = zlib.decompressobj()
    try:
        raw = stream.decompress(data, limit + 1)
    except zlib.error as error:
        raise FormatError(f"the file is damaged: {error}") from None
    require(stream.eof and not stream.unused_data and len(raw) <= limit, "a bad zlib section")
    return raw
