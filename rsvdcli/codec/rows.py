"""Code the rows of an integer matrix, each as it is or as differences."""

import numpy as np

from rsvdcli.codec.container import require
from rsvdcli.codec.entropy import LEVELS, Reader, Tables, Writer, context_of
from rsvdcli.lowrank.factors import Array

ROWS_PER_PASS = 4


def write_rows(writer: Writer, rows: Array, stride: int) -> None:
    """Differences are between entries `stride` apart."""
    steps = rows.copy()
    steps[:, stride:] -= rows[:, :-stride]
    smooth = np.abs(steps).mean(axis=1) < np.abs(rows).mean(axis=1)
    values = np.where(smooth[:, None], steps, rows)
    contexts = context_of((64 * np.abs(values).mean(axis=1)).astype(np.int64))
    modes = 2 * contexts.astype(np.int32) + smooth
    writer.code(modes, np.full(len(rows), 15, np.uint8), Tables())
    code_rows(writer, values, contexts)


def read_rows(reader: Reader, count: int, length: int, stride: int) -> Array:
    """Undo `write_rows`."""
    values = np.zeros((count, length), np.int64)
    modes = reader.code(values, np.full(count, 15, np.uint8), Tables())
    require(((modes >= 0) & (modes < 2 * len(LEVELS))).all(), "a row has an unknown mode")
    code_rows(reader, values, (modes // 2).astype(np.uint8))
    smooth, grouped = modes % 2 == 1, values.reshape(count, -1, stride)
    grouped[smooth] = grouped[smooth].cumsum(axis=1)
    return values


def code_rows(coder: Reader | Writer, values: Array, contexts: Array) -> None:
    """Write `values`, or read into them."""
    tables, length = Tables(), values.shape[1]
    for top in range(0, len(values), ROWS_PER_PASS):
        part = slice(top, top + ROWS_PER_PASS)
        coded = coder.code(values[part].ravel(), contexts[part].repeat(length), tables)
        values[part] = coded.reshape(-1, length)
