"""Code quantized patch scores, each in the context of its neighbours' magnitudes."""

import numpy as np

from rsvdcli.codec.entropy import Reader, Tables, Writer, context_of
from rsvdcli.lowrank.factors import Array

LARGEST = 255  # of a magnitude that enters a context


def around(planes: Array) -> Array:
    """The sum of each entry's four neighbours on the last two axes; zero beyond the edge."""
    total = np.zeros_like(planes)
    total[..., 1:, :] = planes[..., :-1, :]
    total[..., :-1, :] += planes[..., 1:, :]
    total[..., 1:] += planes[..., :-1]
    total[..., :-1] += planes[..., 1:]
    return total


def code_scores(coder: Reader | Writer, scores: Array, tables: list[Tables]) -> None:
    """Write C×8×8×rows×columns scores, or read into zeros, leaving out each channel's [0, 0].

    Components go by diagonals, and patches as the two colours of a chessboard, so that a whole
    pass has its contexts at once. `tables` has one entry for each colour.
    """
    channels, _, _, rows, columns = scores.shape
    flat = scores.reshape(channels, 8, 8, -1)
    used: Array = np.asarray(flat.any(axis=3))
    used[:, 0, 0] = False
    flags = np.full(64, 8, np.uint8)
    flag_tables = Tables()
    for plane in used:
        plane[:] = coder.code(plane.ravel().astype(np.int32), flags, flag_tables).reshape(8, 8)
    odd = np.add.outer(np.arange(rows), np.arange(columns)).ravel() % 2
    halves = [np.flatnonzero(odd == colour) for colour in range(min(2, rows * columns))]
    before = None
    for channel in range(channels):
        # Two rows and columns of zeros come first, to stand for components that do not exist.
        M = np.zeros((10, 10, rows, columns), np.int16)
        for diagonal in range(1, 15):
            u, v = np.nonzero(used[channel] & (np.add.outer(range(8), range(8)) == diagonal))
            if not len(u):
                continue
            near = M[u + 1, v + 2] + M[u + 2, v + 1]
            far = M[u, v + 2] + M[u + 2, v] + M[u + 1, v + 1]
            level = 9 * near + 3 * far + 2 * around(near) + around(far)
            if before is not None:
                other = before[u + 2, v + 2]
                level += (2 if channel == 1 else 6) * other + around(other) // 2
            values = flat[channel, u, v]
            known = np.zeros(values.shape, np.int16)
            for colour, half in enumerate(halves):
                if colour:
                    level = level // 2 + level // 8 + 7 * around(known.reshape(level.shape))
                contexts = context_of(level.reshape(len(u), -1).take(half, axis=1).ravel())
                coded = coder.code(values.take(half, axis=1).ravel(), contexts, tables[colour])
                values[:, half] = coded = coded.reshape(len(u), -1)
                known[:, half] = np.minimum(np.abs(coded), LARGEST)
            flat[channel, u, v] = values
            M[u + 2, v + 2] = known.reshape(level.shape)
        before = M
