"""The whole-matrix layout: the quantized factors of one truncation."""

import math
import struct

import numpy as np

from rsvdcli.codec.container import Container, Cursor, require
from rsvdcli.codec.entropy import Reader, Writer
from rsvdcli.codec.rows import read_rows, write_rows
from rsvdcli.lowrank.factors import Array, Factors
from rsvdcli.lowrank.operators import row_slices
from rsvdcli.lowrank.quality import STRIP_ENTRIES, measure, peak_value

ALLOWED_LOSS = 0.09  # dB below the truncation itself
NOISE_SHARE = 0.015  # of the truncation's squared error, which is 0.065 dB
MAX_LEVEL = 1 << 25


def write_matrix(A: Array, factors: Factors, channels: int) -> bytes:
    """The body of a file. One step serves UΣ and ΣVᵀ, as an error in either costs the same."""
    goal = measure(A, factors).psnr
    U, s, Vt = factors
    left, right = U.T * s[:, None], Vt * s[:, None]
    noise = max(NOISE_SHARE * peak_value(A) ** 2 / 10 ** (goal / 10), 1e-3)
    step = math.sqrt(12 * noise * A.size / (len(s) * sum(A.shape)))
    finest = max(float(s[0]) / MAX_LEVEL, 1e-4)
    while True:
        step = max(step, finest)
        P, Q = np.rint(left / step), np.rint(right / step)
        weights = np.where(s > step / 2, step * step / np.maximum(s, step / 2), 0).astype("<f4")
        if step == finest or measure(A, Factors(P.T, weights, Q)).psnr >= goal - ALLOWED_LOSS:
            break
        step *= 0.7
    writer = Writer()
    write_rows(writer, P.astype(np.int32), 1)
    write_rows(writer, Q.astype(np.int32), channels)
    return struct.pack("<I", len(s)) + weights.tobytes() + writer.finish()


def stored_rank(file: Container) -> int:
    """The number of triplets in a file."""
    (rank,) = Cursor(file.body).unpack("<I")
    require(1 <= rank <= min(file.height, file.width * file.channels), "the rank is out of range")
    return rank


def read_matrix(file: Container) -> Array:
    """The H×W×C pixels."""
    rank, cursor = stored_rank(file), Cursor(file.body[4:])
    weights = np.frombuffer(cursor.take(4 * rank), "<f4")
    require(np.isfinite(weights).all(), "a weight is not finite")
    reader, shape = Reader(cursor), (file.height, file.width * file.channels)
    P = read_rows(reader, rank, shape[0], 1).astype(np.float64)
    Q = read_rows(reader, rank, shape[1], file.channels).astype(np.float64)
    reader.finish()
    factors, out = Factors(P.T, weights, Q), np.empty(shape, file.dtype)
    for rows in row_slices(shape, STRIP_ENTRIES):
        out[rows] = np.rint(factors.matrix(rows)).clip(0, (1 << file.bits) - 1)
    return out.reshape(file.shape)
