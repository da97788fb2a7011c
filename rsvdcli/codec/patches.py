"""The patch layout: the SVD of the matrix whose rows are the picture's 8×8 patches."""

import struct
from typing import NamedTuple

import numpy as np

from rsvdcli.codec.container import Container, Cursor, require
from rsvdcli.codec.entropy import Reader, Tables, Writer
from rsvdcli.codec.lapped import cosines, from_patches, patch_count, to_patches
from rsvdcli.codec.rotations import Rotation, jacobi, pack_rotations, read_rotations, rotate
from rsvdcli.codec.rows import read_rows, write_rows
from rsvdcli.codec.scores import around, code_scores
from rsvdcli.lowrank.factors import Array

# Chosen by the mean PSNR at 0.25 to 2 bits per pixel on Kodak photographs.
ROTATION_PRICE = 200.0
ROUNDING = 0.45
DEAD_ZONE, LONELY_ZONE, CROWD = 0.56, 0.3, 0.2
MAX_STEP = 2.0**30


class Quantized(NamedTuple):
    """Scores of the patches, and of the patches of their means, in whole steps."""

    step: float
    shifts: tuple[int, int]  # of magnitudes 1 and above 1, in 256ths of a step
    fine: Array
    coarse: Array


class Basis(NamedTuple):
    """The rotations that lead from cosines to the singular vectors of colours and of patches."""

    colour: list[Rotation]
    patch: list[Rotation]

    def colours(self, channels: int) -> Array:
        """The colour axes, one in each row."""
        axes = cosines(channels)
        rotate(axes, self.colour)
        return axes.astype(np.float32)


class Analysis:
    """A picture's scores in its own basis, ready to be quantized with any step near `step`."""

    def __init__(self, pixels: Array, step: float) -> None:
        height, width, channels = pixels.shape
        planes = np.moveaxis(pixels, 2, 0).astype(np.float32, order="C")
        planes -= 1 << (8 * pixels.itemsize - 1)
        self.fine = to_patches(planes)
        del planes
        scores = self.fine.reshape(64 * channels, -1)
        count, floor = scores.shape[1], step * step / 4
        # Means have a stage of their own, so the bases are fitted to the detail.
        gram = (scores @ scores.T).astype(np.float64)
        gram[::64] = gram[:, ::64] = 0
        start = cosines(channels)
        between = start @ np.einsum("akbk->ab", gram.reshape(channels, 64, channels, 64)) @ start.T
        colour = jacobi(between, count, floor=floor, price=ROTATION_PRICE, limit=6)
        axes = Basis(colour, []).colours(channels)
        for component in self.fine.reshape(channels, 64, -1).swapaxes(0, 1):
            component[:] = axes @ component
        turn = np.kron(axes, np.eye(64))
        patch = jacobi(turn @ gram @ turn.T, count, floor=floor, price=ROTATION_PRICE, limit=256)
        rotate(scores, patch)
        self.basis = Basis(colour, patch)
        self.coarse = to_patches(self.fine[:, 0, 0])
        self.fine[:, 0, 0] = 0
        self.crowds = crowding(self.fine), crowding(self.coarse)

    def quantized(self, step: float) -> Quantized:
        """Round to steps. A small score among zeros costs more than it gives, and is dropped."""
        step = float(np.float32(step))
        levels, sums, counts = [], np.zeros(2), np.zeros(2)
        for scores, crowds in zip((self.fine, self.coarse), self.crowds, strict=True):
            levels.append(whole := np.zeros(scores.shape, np.int32))
            rows = (x.reshape(8 * len(scores), -1) for x in (scores, crowds, whole))
            for values, crowd, out in zip(*rows, strict=True):
                at = np.flatnonzero(np.abs(values) > DEAD_ZONE * step)
                signed = values[at] / step
                size = np.abs(signed)
                kept = size > DEAD_ZONE + LONELY_ZONE / (1 + (crowd[at] / (CROWD * step)) ** 2)
                rounded = np.floor(size + ROUNDING) * kept
                out[at] = np.copysign(rounded, signed)
                for kind, chosen in enumerate((rounded == 1, rounded > 1)):
                    sums[kind] += (size - rounded) @ chosen
                    counts[kind] += np.count_nonzero(chosen)
        one, more = np.rint(256 * sums / np.maximum(counts, 1)).clip(-128, 127)
        return Quantized(step, (int(one), int(more)), *levels)


def crowding(scores: Array) -> Array:
    """The mean magnitude of each score's eight neighbours, in place and in component."""
    out = np.empty_like(scores)
    for channel, total in zip(scores, out, strict=True):
        size = np.abs(channel)
        total[:] = around(size)
        total += around(size.transpose(2, 3, 0, 1)).transpose(2, 3, 0, 1)
        total /= 8
    return out


def write_patches(basis: Basis, scores: Quantized) -> bytes:
    """The body of a file."""
    writer, tables = Writer(), [Tables(), Tables()]
    write_rows(writer, scores.coarse[:, 0, 0].reshape(len(scores.coarse), -1), 1)
    code_scores(writer, scores.coarse, tables)
    code_scores(writer, scores.fine, tables)
    head = struct.pack("<fbb", scores.step, *scores.shifts)
    return head + pack_rotations(basis.colour) + pack_rotations(basis.patch) + writer.finish()


def read_patches(file: Container) -> tuple[Basis, Quantized]:
    """Undo `write_patches`."""
    cursor, channels = Cursor(file.body), file.channels
    step, one, more = cursor.unpack("<fbb")
    require(1 / MAX_STEP <= step <= MAX_STEP, "the step is out of range")
    basis = Basis(read_rotations(cursor, channels), read_rotations(cursor, 64 * channels))
    reader, tables = Reader(cursor), [Tables(), Tables()]
    rows, columns = patch_count(file.height), patch_count(file.width)
    coarse = np.zeros((channels, 8, 8, patch_count(rows), patch_count(columns)), np.int32)
    means = read_rows(reader, channels, coarse[0, 0, 0].size, 1)
    require(np.abs(means).max() < 1 << 27, "a mean is out of range")
    coarse[:, 0, 0] = means.reshape(coarse[:, 0, 0].shape)
    code_scores(reader, coarse, tables)
    fine = np.zeros((channels, 8, 8, rows, columns), np.int32)
    code_scores(reader, fine, tables)
    reader.finish()
    return basis, Quantized(step, (one, more), fine, coarse)


def render_patches(file: Container, basis: Basis, scores: Quantized) -> Array:
    """The H×W×C pixels."""
    one, more = scores.shifts
    shifts = np.array([-more, -one, 0, one, more], np.float32) / 256

    def restored(levels: Array) -> Array:
        values = levels.astype(np.float32)
        for row, whole in zip(values.reshape(64, -1), levels.reshape(64, -1), strict=True):
            row += shifts.take(whole + 2, mode="clip")
            row *= scores.step
        return values

    fine = restored(scores.fine)
    fine[:, 0, 0] = from_patches(restored(scores.coarse), *fine.shape[3:])
    rotate(fine.reshape(64 * file.channels, -1), basis.patch, undo=True)
    planes = from_patches(fine, file.height, file.width).reshape(file.channels, -1)
    del fine
    values = planes.T @ basis.colours(file.channels)
    values += 1 << (file.bits - 1)
    np.rint(values, out=values).clip(0, (1 << file.bits) - 1, out=values)
    return values.astype(file.dtype).reshape(file.shape)
