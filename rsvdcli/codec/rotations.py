"""Singular vectors stored as Jacobi rotations: three bytes each, and orthonormal however coarse."""

import math
import struct

import numpy as np

from rsvdcli.codec.container import Cursor, require
from rsvdcli.lowrank.factors import Array

Rotation = tuple[int, int, int]  # two rows, and an angle in units of UNIT
UNIT = math.pi / 256
MAX_ROTATIONS = 1024


def rotate(rows: Array, rotations: list[Rotation], *, undo: bool = False) -> None:
    """Apply the rotations to the rows, in place."""
    for i, j, angle in reversed(rotations) if undo else rotations:
        c, s = math.cos(angle * UNIT), math.sin((-angle if undo else angle) * UNIT)
        rows[i], rows[j] = c * rows[i] + s * rows[j], c * rows[j] - s * rows[i]


def jacobi(gram: Array, count: int, *, floor: float, price: float, limit: int) -> list[Rotation]:
    """Jacobi's SVD of a matrix of `count` samples with this Gram matrix, best rotation first.

    It stops when a rotation would save a Gaussian source fewer than `price` bits. Variance below
    `floor` is lost to the quantizer anyway, and saves nothing.
    """
    G = gram.astype(np.float64) / count + floor * np.eye(len(gram))
    rotations: list[Rotation] = []
    while len(rotations) < limit:
        scale = 1 / G.diagonal()
        shared = G * G * scale * scale[:, None]
        np.fill_diagonal(shared, 0)
        i, j = sorted(divmod(int(shared.argmax()), len(G)))
        if -count / 2 * math.log2(max(1 - shared[i, j], 1e-12)) < price:
            break
        # The smaller of the two angles keeps each component beside its kin, for the contexts.
        turn = math.atan2(2 * G[i, j], G[i, i] - G[j, j]) / 2
        angle = (round(turn / UNIT) + 64) % 128 - 64
        if not angle:
            G[i, j] = G[j, i] = 0
            continue
        rotations.append((i, j, angle))
        rotate(G, rotations[-1:])
        rotate(G.T, rotations[-1:])
    return rotations


def pack_rotations(rotations: list[Rotation]) -> bytes:
    """Their number, then each one."""
    return struct.pack("<H", len(rotations)) + b"".join(struct.pack("BBb", *r) for r in rotations)


def read_rotations(cursor: Cursor, size: int) -> list[Rotation]:
    """Undo `pack_rotations`, for a basis of `size` vectors."""
    (count,) = cursor.unpack("<H")
    require(count <= MAX_ROTATIONS, "too many rotations")
    rotations = list(struct.iter_unpack("BBb", cursor.take(3 * count)))
    require(all(i < j < size for i, j, _ in rotations), "a rotation is outside the basis")
    return rotations
