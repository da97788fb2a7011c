"""The header, the sections and the checksum of a file."""

import struct
import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

MAGIC = b"\x89RSVD\r\n\x1a"
VERSION = 1
HEADER = struct.Struct("<8s3B3I")  # magic, version, channels, bits, width, height, file size
SECTION = struct.Struct("<4sI")  # tag, length
CHECKSUM = struct.Struct("<I")
MATRIX, PATCHES, ALPHA, PROFILE = b"MTRX", b"PTCH", b"ALPH", b"ICCP"
COLOUR_TAGS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
# With this, the sums that make a probability table stay within 64 bits.
MAX_SIDE = 1 << 24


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

    @property
    def left(self) -> int:
        """The bytes not yet read."""
        return len(self.data) - self.at

    def take(self, count: int) -> bytes:
        """The next `count` bytes."""
        require(count <= self.left, "a field runs past the end of its section")
        self.at += count
        return self.data[self.at - count : self.at]

    def unpack(self, form: str) -> tuple[Any, ...]:
        """The next fields, in the notation of `struct`."""
        return struct.unpack(form, self.take(struct.calcsize(form)))


@dataclass(frozen=True)
class Container:
    """A file whose sections, by tag, are still compressed."""

    height: int
    width: int
    channels: int
    bits: int
    sections: dict[bytes, bytes]

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of a sample."""
        return np.dtype(f"u{self.bits // 8}")

    @property
    def peak(self) -> int:
        """The largest value of a sample."""
        return (1 << self.bits) - 1

    @property
    def shape(self) -> tuple[int, int, int]:
        """Rows, columns and channels."""
        return self.height, self.width, self.channels

    def with_section(self, tag: bytes, data: bytes) -> "Container":
        """The same file with one more section."""
        return replace(self, sections=self.sections | {tag: data})

    def to_bytes(self) -> bytes:
        """The file."""
        if max(self.height, self.width) > MAX_SIDE:
            raise ValueError(f".rsvd holds at most {MAX_SIDE:,} pixels a side")
        size = HEADER.size + CHECKSUM.size
        size += sum(SECTION.size + len(data) for data in self.sections.values())
        if size >> 32:
            raise ValueError("an .rsvd file holds at most 4 GiB; ask for less")
        data = HEADER.pack(MAGIC, VERSION, self.channels, self.bits, self.width, self.height, size)
        for tag, section in self.sections.items():
            data += SECTION.pack(tag, len(section)) + section
        return data + CHECKSUM.pack(zlib.crc32(data))

    @classmethod
    def parse(cls, data: bytes) -> "Container":
        """Check a file's magic number, version, length, checksum and header."""
        if not data or not MAGIC.startswith(data[: len(MAGIC)]):
            raise FormatError("not an .rsvd file" if data else "the file is empty")
        require(len(data) >= HEADER.size + CHECKSUM.size, "it is cut short")
        _, version, channels, bits, width, height, size = HEADER.unpack_from(data)
        if version > VERSION:
            raise FormatError(
                f"format version {version} is newer than this program's {VERSION}; upgrade rsvdcli"
            )
        require(len(data) >= size, f"it is cut short, at {len(data):,} of {size:,} bytes")
        require(len(data) == size, "it is longer than its header says")
        content, checksum = data[: -CHECKSUM.size], data[-CHECKSUM.size :]
        require(checksum == CHECKSUM.pack(zlib.crc32(content)), "the checksum is wrong")
        require(version == VERSION, "there is no format version 0")
        require(channels in (1, 3) and bits in (8, 16), "an unknown kind of pixel")
        require(0 < width <= MAX_SIDE and 0 < height <= MAX_SIDE, "the size is out of range")
        cursor, sections = Cursor(content[HEADER.size :]), {}
        while cursor.left:
            tag, length = cursor.unpack(SECTION.format)
            known = tag in (MATRIX, PATCHES, ALPHA, PROFILE, *COLOUR_TAGS)
            require(known and tag not in sections, "an unknown or repeated section")
            sections[tag] = cursor.take(length)
        require((MATRIX in sections) != (PATCHES in sections), "it must hold one layout")
        return cls(height, width, channels, bits, sections)
