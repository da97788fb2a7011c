"""Reduced copies of a matrix: a few combinations of each group of neighbouring rows or columns."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

from rsvdcli.lowrank.factors import Array, adjoint
from rsvdcli.lowrank.operators import sum_of_squares
from rsvdcli.lowrank.orthonormal import descending_eigh, gram

# A multiple of 2, 3, 4 and 8: the periods of stripes, colour channels, dither and JPEG blocks.
GROUP = 24
MOST_KEPT = 10  # of a group
# Rows reduced by one product. With one group or four the pass takes up to 35% longer.
SLAB = 2 * GROUP
SAMPLED_TILES = 160  # of GROUP rows; four columns of each give the patterns
# Past the first pattern, the kept ones must hold this share more than they would of white noise.
SMOOTH_SHARE = 0.25
# Long sharp lines put fine detail into the singular vectors, and need more rows for each. Of a run
# of RUN samples, fine detail stays alike over 3 to 8 in texture, and about 30 along such lines.
RUN, LINED, LINED_HEADROOM = 48, 12, 11
FEW_VECTORS = 32  # so few are smooth, lines or not


def kept_rows(m: int, headroom: int, size: int) -> int:
    """How many rows of each group make `headroom` times `size`; 0 where there are too few."""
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
