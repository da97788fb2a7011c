"""A cheap first guess at the leading right singular vectors, from reduced copies of the matrix.

Neighbouring rows of a picture are much alike, so a few combinations of each group of rows hold
nearly all of it. Where they are not, random combinations give a rougher guess. Either only saves
time: `converged` tests it against the full matrix.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

from rsvdcli.lowrank.factors import Array, adjoint
from rsvdcli.lowrank.operators import Dense, MatrixLike, as_dense, sum_of_squares
from rsvdcli.lowrank.orthonormal import descending_eigh, gram, orthonormalize
from rsvdcli.lowrank.precision import DType
from rsvdcli.lowrank.sketch import gaussian

# A multiple of 2, 3, 4 and 8: the periods of stripes, colour channels, dither and JPEG blocks.
GROUP = 24
# Rows reduced by one product. With one group or four the pass takes 15 to 35% longer.
SLAB = 2 * GROUP
# A reduced copy has about this many rows, and columns, for each vector sought. More gain nothing on
# photographs, except across long sharp lines, which put fine detail into the singular vectors.
ROW_HEADROOM, COLUMN_HEADROOM, LINED_HEADROOM = 6, 4, 11
# Of a run of RUN samples, fine detail stays alike over 3 to 8 in texture, and about 30 along lines.
RUN, LINED = 48, 12
FEW_VECTORS = 32  # so few are smooth in any photograph
SKETCH_HEADROOM = 7  # with five, shuffled photographs often need one more step
MOST_KEPT = 10  # of a group
COARSE_STEPS = 3  # on the smallest copy; two and four both make the whole slower
# Shares of the least value to shift by. On shuffled photographs, 0.2 to 0.35 leave the smallest
# residuals after the last step.
SHIFT, LAST_SHIFT = 0.5, 0.3
SAMPLED_TILES = 160  # of GROUP rows; four columns of each give the patterns
# Past the first pattern, the kept ones must hold this share more than they would of white noise.
SMOOTH_SHARE = 0.25
# What the smallest copy holds has been searched already, so it counts this much in the probes.
SEARCHED_WEIGHT = 0.15


def kept_rows(m: int, headroom: int, size: int) -> int:
    """How many rows stand for each group; 0 where the matrix has too few to reduce."""
    groups = m // GROUP
    if groups * MOST_KEPT < 2 * size:
        return 0
    fewest = max(-(-headroom // 2), 3) if size > FEW_VECTORS else 2
    return min(max(-(-headroom * size // groups), fewest), MOST_KEPT)


@np.errstate(all="ignore")  # the entries are not checked yet
def local_patterns(A: Array, headroom: int, size: int, rng: Generator) -> Array | None:
    """The principal patterns of a group of rows; None where reducing by them would not pay."""
    (m, n), run = A.shape, RUN if size > FEW_VECTORS else 4
    if n < run or not kept_rows(m, headroom, size):
        return None
    tops, lefts = rng.integers((m // GROUP, n - run + 1), size=(SAMPLED_TILES, 2)).T
    tiles = sliding_window_view(A, (GROUP, run))[GROUP * tops, lefts]
    segments = tiles[..., :: run // 4].swapaxes(1, 2).reshape(-1, GROUP)
    if not np.isfinite(G := gram(segments.conj())).all():
        return None
    energies, patterns = descending_eigh(G)
    fine_means = sum_of_squares(tiles.mean(axis=2) @ patterns[:, 4:].conj())
    lined = 4 * run * fine_means > LINED * energies[4:].sum()
    kept = kept_rows(m, LINED_HEADROOM if lined else headroom, size)
    share = (kept - 1) / (GROUP - 1) + SMOOTH_SHARE
    return patterns[:, :kept] if energies[1:kept].sum() > share * energies[1:].sum() else None


@np.errstate(all="ignore")
def mix_rows(A: Array, mixers: Array, omega: Array) -> tuple[Array, Array]:
    """Each slab of rows times its mixer and, from the same products, Aᴴ Ω."""
    (m, n), (slabs, kept, _), probes = A.shape, mixers.shape, omega.shape[1]
    whole = slabs * SLAB
    left = np.hstack([mixers, omega[:whole].conj().reshape(slabs, SLAB, probes).swapaxes(1, 2)])
    # A slab's probes land on the rows of the next, and are summed before that is written.
    out = np.empty((slabs * kept + m - whole + probes, n), omega.dtype)
    rest = A[whole:].astype(omega.dtype)
    probed = adjoint(omega[whole:]) @ rest
    for i in range(slabs):
        slab = A[i * SLAB : (i + 1) * SLAB].astype(omega.dtype, copy=False)
        probed += np.matmul(left[i], slab, out=out[i * kept : (i + 1) * kept + probes])[kept:]
    out[slabs * kept : -probes] = rest
    return out[:-probes], adjoint(probed)


def reduce_columns(C: Array, patterns: Array) -> Array:
    """Each group of columns projected on the patterns, which are those of Cᴴ."""
    m, whole = len(C), C.shape[1] // GROUP * GROUP
    groups = C[:, :whole].reshape(m, -1, GROUP)
    return np.hstack([(groups @ patterns.astype(C.dtype)).reshape(m, -1), C[:, whole:]])


def lift(X: Array, patterns: Array, n: int) -> Array:
    """Vectors on the reduced columns as vectors on all n: the adjoint of `reduce_columns`."""
    kept, groups = patterns.shape[1], n // GROUP
    lifted = patterns.astype(X.dtype) @ X[: groups * kept].reshape(groups, kept, -1)
    return np.vstack([lifted.reshape(groups * GROUP, -1), X[groups * kept :]])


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
    if (down := local_patterns(A.array, ROW_HEADROOM, size, rng)) is None:
        return None
    omega = gaussian(A.shape[0], probes, dtype=dtype, rng=rng)
    mixer = np.kron(np.eye(2), adjoint(down)).astype(dtype)
    mixers = np.broadcast_to(mixer, (len(omega) // SLAB, *mixer.shape))
    C, probed = mix_rows(A.array, mixers, omega)
    if not A.vouch(probed):
        return None
    across = local_patterns(A.array.T, COLUMN_HEADROOM, size, rng)
    across = None if across is None else across.conj()
    D = C if across is None else reduce_columns(C, across)
    searched = adjoint(D) @ mix_rows(omega, mixers, omega)[0]
    searched = searched if across is None else lift(searched, across, A.shape[1])
    guess = adjoint(C) @ leading_space(D, size - probes, rng)
    return np.hstack([guess, probed - (1 - SEARCHED_WEIGHT) * searched])


def sketched_start(A: Dense, size: int, probes: int, rng: Generator) -> Array | None:
    """`size` vectors from random mixes of rows, bettered by a step on A itself; then the probes."""
    if not kept_rows(A.shape[0], SKETCH_HEADROOM, size):
        return None
    slabs, omega = A.shape[0] // SLAB, gaussian(A.shape[0], probes, dtype=A.dtype, rng=rng)
    kept = min(max(-(-SKETCH_HEADROOM * size // slabs), 4), 2 * MOST_KEPT)
    mixers = gaussian(slabs * kept, SLAB, dtype=omega.dtype, rng=rng).reshape(slabs, kept, SLAB)
    mixers /= np.linalg.norm(mixers, axis=1, keepdims=True)  # each row keeps its weight
    C, probed = mix_rows(A.array, mixers, omega)
    if not A.vouch(probed):
        return None
    V = orthonormalize(adjoint(C) @ leading_space(C, size, rng), roughly=True)
    return np.hstack([shifted(V, A.there_and_back(V)[1], LAST_SHIFT), probed])
