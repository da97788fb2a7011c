"""A cheap first guess at the leading right singular vectors, from reduced copies of the matrix.

Neighbouring rows of a picture are much alike, so a few combinations of each slab of rows hold
nearly all of it. Where they are not, random combinations give a rougher guess. Either only saves
time: `converged` tests it against the full matrix.
"""

import numpy as np
from numpy.random import Generator

from rsvdcli.lowrank.factors import Array, adjoint
from rsvdcli.lowrank.operators import Dense, MatrixLike, as_dense
from rsvdcli.lowrank.orthonormal import orthonormalize
from rsvdcli.lowrank.precision import DType
from rsvdcli.lowrank.reduction import (
    FEW_VECTORS,
    MOST_KEPT,
    SLAB,
    kept_rows,
    lift,
    local_mixers,
    mix_rows,
    reduce_rows,
)
from rsvdcli.lowrank.sketch import gaussian

# A reduced copy has HEADROOM rows for each vector sought, and spare ones in proportion to A's own;
# columns likewise. On two dozen large pictures, more cost time and fewer cost a second step.
HEADROOM, SPARE_ROWS, SPARE_COLUMNS = 4, 0.09, 0.07
SKETCH_HEADROOM = 7  # with five, shuffled photographs often need one more step
COARSE_STEPS = 3  # on the smallest copy; neither two nor four made the whole quicker
# Shares of the least value to shift by. On shuffled photographs, 0.2 to 0.35 leave the smallest
# residuals after the last step.
SHIFT, LAST_SHIFT = 0.5, 0.3
# What the smallest copy holds has been searched already, so it counts this much in the probes.
SEARCHED_WEIGHT = 0.15


def side(size: int, spare: float) -> int:
    """The rows or columns of a reduced copy for `size` vectors. Few vectors need no spare ones."""
    return HEADROOM * size + (int(spare) if size > FEW_VECTORS else 0)


def shifted(U: Array, GU: Array, share: float) -> Array:
    """The next block of a subspace iteration with G.

    With G less a share of the block's least value, the unwanted values lie on both sides of zero,
    and fade up to twice as fast.
    """
    least = np.min(np.einsum("ij,ij->j", U.conj(), GU).real / np.linalg.norm(U, axis=0) ** 2)
    return GU - share * least * U


def leading_space(D: Array, size: int, rng: Generator) -> Array:
    """Nearly the leading left singular vectors of a small matrix."""
    r, c = D.shape
    if r > c:  # iterate on the shorter side; the result is then orthogonal, but not normalized
        return D @ leading_space(adjoint(D), size, rng)
    G = D @ adjoint(D) if r * (c + 2 * COARSE_STEPS * size) < 4 * COARSE_STEPS * c * size else None

    def times_gram(U: Array) -> Array:
        return D @ (adjoint(D) @ U) if G is None else G @ U

    U = orthonormalize(times_gram(gaussian(r, size, dtype=D.dtype, rng=rng)), roughly=True)
    for _ in range(COARSE_STEPS - 1):
        U = orthonormalize(shifted(U, times_gram(U), SHIFT), roughly=True)
    return U


def coarse_start(
    A: MatrixLike, size: int, probes: int, dtype: DType, rng: Generator
) -> Array | None:
    """An n×size block: the guess, then `probes` random combinations of all the rows of A.

    None where A is not smooth, is too small for this to pay, or has entries that need a look.
    """
    A = as_dense(A)
    m, n = A.shape
    if (down := local_mixers(A.array, side(size, SPARE_ROWS * m), size, dtype, rng)) is None:
        return None
    omega = gaussian(m, probes, dtype=dtype, rng=rng)
    C, probed = mix_rows(A.array, down, omega)
    if not A.vouch(probed):
        return None
    # The smallest copy, D, has its columns reduced too: they are the rows of the transpose.
    Dt, across = C.T, local_mixers(A.array.T, side(size, SPARE_COLUMNS * n), size, dtype, rng)
    if across is not None:
        Dt = reduce_rows(Dt, across)
    searched = Dt @ reduce_rows(omega, down).conj()
    searched = (searched if across is None else lift(searched, across)).conj()
    guess = adjoint(C) @ leading_space(Dt.T, size - probes, rng)
    return np.hstack([guess, probed - (1 - SEARCHED_WEIGHT) * searched])


def sketched_start(A: Dense, size: int, probes: int, rng: Generator) -> Array | None:
    """A guess from random mixes of rows, bettered by a step on A itself; then the probes."""
    if not kept_rows(A.shape[0], SKETCH_HEADROOM * size, size):
        return None
    slabs, omega = A.shape[0] // SLAB, gaussian(A.shape[0], probes, dtype=A.dtype, rng=rng)
    kept = min(max(-(-SKETCH_HEADROOM * size // slabs), 4), MOST_KEPT)
    mixers = gaussian(slabs * kept, SLAB, dtype=omega.dtype, rng=rng).reshape(slabs, kept, SLAB)
    mixers /= np.linalg.norm(mixers, axis=1, keepdims=True)  # each row keeps its weight
    C, probed = mix_rows(A.array, list(mixers), omega)
    if not A.vouch(probed):
        return None
    size -= probes if size <= FEW_VECTORS else 0  # so few converge with less oversampling
    V = orthonormalize(adjoint(C) @ leading_space(C, size, rng), roughly=True)
    return np.hstack([shifted(V, A.there_and_back(V)[1], LAST_SHIFT), probed])
