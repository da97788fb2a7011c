"""Matrix products, shared out among our own threads."""

from collections.abc import Iterable
from functools import reduce
from itertools import combinations, pairwise
from operator import iadd

import numpy as np

from rsvdcli.operators.arrays import Array, adjoint
from rsvdcli.operators.precision import DType
from rsvdcli.parallel import FLOPS_PER_THREAD, shares, thread_count, thread_map

# Square pieces of a Gram matrix. At this side BLAS runs within 5% of its full speed.
TILE = 512
# Reading an entry takes about as long as multiplying it by this many vectors.
READING = 12
# With AVX-512, OpenBLAS skips the packed copies for a product of up to this many terms. Slabs of
# that size are 30% quicker for a few vectors, if they have some rows; elsewhere they do no harm.
UNPACKED_TERMS, FEW_COLUMNS, LEAST_SLAB = 1_000_000, 24, 12


def times(A: Array, X: Array, out: Array) -> Array:
    """A X for a strip of a matrix, on this thread."""
    height = UNPACKED_TERMS // X.size // 6 * 6 if X.size else 0
    if not (1 < X.shape[1] <= FEW_COLUMNS and LEAST_SLAB <= height < len(A) and is_by_rows(A)):
        return np.matmul(A, X, out=out)
    X, whole = np.ascontiguousarray(X), len(A) // height * height
    np.matmul(
        A[:whole].reshape(-1, height, len(X)), X, out=out[:whole].reshape(-1, height, X.shape[1])
    )
    np.matmul(A[whole:], X, out=out[whole:])
    return out


def adjoint_times(A: Array, Y: Array) -> Array:
    """Aᴴ Y for a strip, in the arrangement that BLAS is quicker at for the strip's layout."""
    if is_by_rows(A) or A.dtype.kind == "c":
        return adjoint(adjoint(Y) @ A)
    return times(A.T, Y, np.empty((A.shape[1], Y.shape[1]), np.result_type(A, Y)))


def is_by_rows(A: Array) -> bool:
    """Whether the entries of a row lie side by side."""
    return A.strides[1] == A.itemsize


def product_flops(entries: int, vectors: int) -> float:
    """What it costs to multiply a matrix of so many entries by so many vectors."""
    return 2.0 * entries * (vectors + READING)


def product(X: Array, Y: Array, out: Array | None = None) -> Array:
    """X Y, cut along the longest of its three dimensions."""
    m, inner, n = sides = (*X.shape, Y.shape[1])
    if m * inner * n < FLOPS_PER_THREAD / READING:
        return np.matmul(X, Y, out=out)
    thin, middle, longest = sorted(sides)
    flops = product_flops(longest * middle, thin)
    result = np.empty((m, n), np.result_type(X, Y)) if out is None else out
    if inner > 4 * max(m, n):
        parts = shares(inner, flops)
        result[...] = reduce(iadd, thread_map(lambda part: X[:, part] @ Y[part], parts))
        return result
    parts = shares(max(m, n), flops)
    if m >= n:
        thread_map(lambda part: np.matmul(X[part], Y, out=result[part]), parts)
    else:
        thread_map(lambda part: np.matmul(X, Y[:, part], out=result[:, part]), parts)
    return result


def gram_of_strips(strips: Iterable[Array], side: int, dtype: DType) -> Array:
    """The sum of XᴴX over the strips X. Each term is formed in its strip's own precision."""
    G = np.zeros((side, side), dtype)
    count = max(-(-side // TILE), min(thread_count(), 4 * side // TILE))
    bands = [slice(*ends) for ends in pairwise(side * band // count for band in range(count + 1))]
    above = list(combinations(bands, 2))
    for X in strips:

        def add(tile: tuple[slice, slice], X: Array = X) -> None:
            G[tile] += adjoint(X[:, tile[0]]) @ X[:, tile[1]]

        thread_map(add, above + [(band, band) for band in bands])
    for rows, columns in above:
        G[columns, rows] = adjoint(G[rows, columns])
    return G
