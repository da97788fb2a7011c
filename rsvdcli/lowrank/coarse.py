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

# A multiple of 2, 3, 4 and 8: the periods of stripes, colour channels, dither and JPEG blocks.
GROUP = 24
# Rows kept of each group: the fewest that leave HEADROOM times the basis, within these limits.
# On photographs at ranks 50 and 150, a headroom from 5 to 9 gives times within 10% of each other.
FEWEST_KEPT, MOST_KEPT = 4, 10
HEADROOM = 5
# Steps on the smallest copy. With two, photographs often need one more full-size step.
COARSE_STEPS = 3
SAMPLED_SEGMENTS = 1024
# Past the first pattern, the kept ones must hold this share more than they would of white noise.
SMOOTH_SHARE = 0.25


def local_patterns(A: Array, size: int, rng: Generator) -> Array | None:
    """The principal patterns of a group of rows; None where reducing by them would not pay."""
    m, n = A.shape
    groups = m // GROUP
    if groups * MOST_KEPT < 2 * size:
        return None
    kept = min(max(-(-HEADROOM * size // groups), FEWEST_KEPT), MOST_KEPT)
    rows = GROUP * rng.integers(groups, size=(SAMPLED_SEGMENTS, 1)) + np.arange(GROUP)
    segments = A[rows, rng.integers(n, size=(SAMPLED_SEGMENTS, 1))]
    energies, patterns = descending_eigh(gram(segments.conj()))
    share = (kept - 1) / (GROUP - 1) + SMOOTH_SHARE
    return patterns[:, :kept] if energies[1:kept].sum() > share * energies[1:].sum() else None


def reduce_rows(A: Array, patterns: Array, omega: Array) -> tuple[Array, Array]:
    """Each group of rows projected on the patterns and, from the same pass, Aᴴ Ω."""
    (m, n), kept, dtype = A.shape, patterns.shape[1], omega.dtype
    groups, rest = divmod(m, GROUP)
    reduced = np.empty((groups * kept + rest, n), dtype)
    reduced[groups * kept :] = A[m - rest :]
    probed = adjoint(omega[m - rest :]) @ reduced[groups * kept :]
    P = np.ascontiguousarray(adjoint(patterns), dtype)
    for part in row_slices((groups, GROUP, n), 1 << 20):  # small enough to stay in cache
        rows = slice(part.start * GROUP, part.stop * GROUP)
        strip = A[rows].astype(dtype, copy=False)
        out = reduced[part.start * kept : part.stop * kept].reshape(-1, kept, n)
        np.matmul(P, strip.reshape(-1, GROUP, n), out=out)
        probed += adjoint(omega[rows]) @ strip
    return reduced, adjoint(probed)


def reduce_columns(C: Array, patterns: Array) -> Array:
    """Each group of columns projected on the patterns, which are those of Cᴴ."""
    m, whole = len(C), C.shape[1] // GROUP * GROUP
    groups = C[:, :whole].reshape(m, -1, GROUP)
    return np.hstack([(groups @ patterns.astype(C.dtype)).reshape(m, -1), C[:, whole:]])


def coarse_start(A: Array, size: int, probes: int, dtype: DType, rng: Generator) -> Array | None:
    """An n×size block: the guess, then `probes` random combinations of all the rows of A."""
    if (patterns := local_patterns(A, size, rng)) is None:
        return None
    C, probed = reduce_rows(A, patterns, gaussian(len(A), probes, dtype=dtype, rng=rng))
    patterns = local_patterns(adjoint(C), size, rng)
    D = C if patterns is None else reduce_columns(C, patterns)
    U = orthonormalize(D @ gaussian(D.shape[1], size - probes, dtype=dtype, rng=rng))
    for _ in range(COARSE_STEPS):
        U = orthonormalize(D @ (adjoint(D) @ U))
    return np.hstack([adjoint(C) @ U, probed])
