"""Code the rows of an integer matrix, each as it is or as differences between neighbours."""

import numpy as np

from rsvdcli.codec.container import require
from rsvdcli.codec.entropy import LEVELS, Reader, Tables, Writer, code_numbers, context_of
from rsvdcli.operators.arrays import Array

ROWS_PER_PASS = 4
TYPICAL_MODE = 8


def write_rows(writer: Writer, rows: Array) -> None:
    """Each row's mode, which is its context and whether it is differenced, then the rows."""
    values, modes = np.empty(rows.shape, np.int32), np.empty(len(rows), np.int32)
    for i, row in enumerate(rows):
        steps = row.copy()
        steps[1:] -= row[:-1]
        forms = row, steps
        sizes = [64 * int(np.abs(form).sum()) // len(row) for form in forms]
        smooth = sizes[1] < sizes[0]
        values[i], modes[i] = forms[smooth], 2 * context_of(sizes[smooth]) + smooth
    code_rows(writer, values, code_numbers(writer, modes, TYPICAL_MODE))


def read_rows(reader: Reader, count: int, length: int) -> Array:
    """Undo `write_rows`."""
    modes = code_numbers(reader, np.zeros(count), TYPICAL_MODE)
    require(((modes >= 0) & (modes < 2 * len(LEVELS))).all(), "a row has an unknown mode")
    values = np.zeros((count, length), np.int64)
    code_rows(reader, values, modes)
    for i in np.flatnonzero(modes % 2):
        values[i] = values[i].cumsum()
    return values


def code_rows(coder: Reader | Writer, values: Array, modes: Array) -> None:
    """Write `values`, or read into them."""
    tables, length, contexts = Tables(), values.shape[1], (modes // 2).astype(np.uint8)
    for top in range(0, len(values), ROWS_PER_PASS):
        part = slice(top, top + ROWS_PER_PASS)
        coded = coder.code(values[part].ravel(), contexts[part].repeat(length), tables)
        values[part] = coded.reshape(-1, length)
