"""A cheap first guess at the leading right singular vectors, from reduced copies of the matrix.

Neighbouring rows of a picture are much alike, so a few combinations of each group of rows hold
nearly all of it. The guess only saves time: `converged` tests it against the full matrix.
"""

import numpy as np
from numpy.random import Generator

from rsvdcli.lowrank.factors import Array, adjoint
from rsvdcli.lowrank.operators import row_slices
from rsvdcli.lowrank.orthonormal import descending_eigh, gram, orthonormalize
from rsvdcli.lowrank.precision import DType
from rsvdcli.lowrank.sketch import gaussian

# Each group of 24 rows becomes 6: five principal patterns and one random mix of the other 19.
# 24 is a multiple of 2, 3, 4 and 8, the periods of colour channels, dither and JPEG blocks.
GROUP = 24
PATTERNS = 5
SAMPLED_SEGMENTS = 1024
# A side is reduced only while it stays this many times longer than the basis is wide.
HEADROOM = 2.5
COARSEST_ITERATIONS = 2


def can_reduce(length: int, size: int) -> bool:
    """Whether a side of this length, once reduced, still has room for `size` vectors."""
    return length // GROUP * (PATTERNS + 1) >= HEADROOM * size


def reduce_rows(A: Array, dtype: DType, rng: Generator) -> Array:
    """S A with a quarter of the rows, where E[SᴴS] = I: no direction is lost on average."""
    m, n = A.shape
    groups = m // GROUP
    blocks = A[: groups * GROUP].reshape(groups, GROUP, n)
    segments = blocks[
        rng.integers(groups, size=SAMPLED_SEGMENTS), :, rng.integers(n, size=SAMPLED_SEGMENTS)
    ]
    patterns = descending_eigh(gram(segments.conj()))[1][:, :PATTERNS]
    signs = rng.choice([-1.0, 1.0], (groups, GROUP))
    S = np.empty((groups, PATTERNS + 1, GROUP), dtype)
    S[:, :PATTERNS] = adjoint(patterns)
    S[:, PATTERNS] = signs - signs @ patterns @ adjoint(patterns)

    kept = groups * (PATTERNS + 1)
    reduced = np.empty((kept + m % GROUP, n), dtype)
    out = reduced[:kept].reshape(groups, PATTERNS + 1, n)
    for part in row_slices(blocks.shape, 1 << 18):  # small enough to be converted in cache
        np.matmul(S[part], blocks[part].astype(dtype, copy=False), out=out[part])
    reduced[kept:] = A[groups * GROUP :]
    return reduced


def leading_rows(C: Array, size: int, rng: Generator) -> Array:
    """Cᴴ U, where U is near the `size` leading left singular vectors of C."""
    if can_reduce(C.shape[1], size):
        U = orthonormalize(leading_rows(reduce_rows(adjoint(C), C.dtype, rng), size, rng))
    else:
        U = orthonormalize(C @ gaussian(C.shape[1], size, dtype=C.dtype, rng=rng))
        for _ in range(COARSEST_ITERATIONS):
            U = orthonormalize(C @ orthonormalize(adjoint(C) @ U))
    return adjoint(adjoint(U) @ C)


def coarse_start(A: Array, size: int, probes: int, dtype: DType, rng: Generator) -> Array:
    """An n×size block: the guess, then `probes` random combinations of all the rows of A."""
    C = reduce_rows(A, dtype, rng)
    random_rows = adjoint(C) @ gaussian(len(C), probes, dtype=dtype, rng=rng)
    return np.hstack([leading_rows(C, size - probes, rng), random_rows])
