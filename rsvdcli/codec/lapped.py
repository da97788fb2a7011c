"""Planes to 8×8 patches that overlap their neighbours, in cosine coordinates, and back."""

import numpy as np

from rsvdcli.lowrank.factors import Array

STRETCH = 1.375


def cosines(n: int) -> Array:
    """The orthonormal DCT-II matrix, a basis vector in each row."""
    k, j = np.ogrid[:n, :n]
    return np.sqrt(np.where(k, 2, 1) / n) * np.cos(np.pi * k * (2 * j + 1) / (2 * n))


def border_filter() -> Array:
    """The 8×8 filter across a border between patches: time-domain lapping."""
    one, flip, odd = np.eye(4), np.eye(4)[::-1], np.arange(1, 8, 2)
    fourth = np.sqrt(0.5) * np.cos(np.pi * np.outer(odd, odd) / 16)
    butterfly, middle = np.block([[one, flip], [flip, -one]]), np.eye(8)
    middle[4:, 4:] = flip @ cosines(4).T @ np.diag([STRETCH, 1, 1, 1]) @ fourth @ flip
    return butterfly @ middle @ butterfly / 2


COSINES = cosines(8).astype(np.float32)
BEFORE = border_filter().astype(np.float32)
AFTER = np.linalg.inv(border_filter()).astype(np.float32)


def patch_count(length: int) -> int:
    """How many patches cover a side."""
    return -(-length // 8)


def filter_borders(plane: Array, matrix: Array) -> None:
    """Apply `matrix` across every inner border, in place."""
    height, width = plane.shape
    down = plane[4:-4].reshape(-1, 8, width)
    down[:] = matrix @ down
    across = plane[:, 4:-4].reshape(height, -1, 8)
    across[:] = across @ np.ascontiguousarray(matrix.T)


def to_patches(planes: Array) -> Array:
    """C×H×W planes as C×8×8×rows×columns coordinates. The last row and column are repeated."""
    channels, height, width = planes.shape
    rows, columns = patch_count(height), patch_count(width)
    out = np.empty((channels, 8, 8, rows, columns), np.float32)
    for source, target in zip(planes, out, strict=True):
        plane = np.ascontiguousarray(np.pad(source, ((0, -height % 8), (0, -width % 8)), "edge"))
        filter_borders(plane, BEFORE)
        plane = (COSINES @ plane.reshape(rows, 8, -1)).reshape(-1, 8) @ COSINES.T
        target[:] = plane.reshape(rows, 8, columns, 8).transpose(1, 3, 0, 2)
    return out


def from_patches(patches: Array, height: int, width: int) -> Array:
    """Undo `to_patches`."""
    channels, _, _, rows, _ = patches.shape
    out = np.empty((channels, height, width), np.float32)
    for source, target in zip(patches, out, strict=True):
        plane = source.transpose(2, 0, 3, 1).reshape(-1, 8) @ COSINES
        plane = (COSINES.T @ plane.reshape(rows, 8, -1)).reshape(8 * rows, -1)
        filter_borders(plane, AFTER)
        target[:] = plane[:height, :width]
    return out
