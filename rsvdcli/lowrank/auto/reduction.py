"""Reduced copies of a matrix: a few combinations of each slab of neighbouring rows.

A slab's mixer holds its combinations. Slabs with much detail get many, and a clear sky one or two.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy.random import Generator

from rsvdcli.lowrank.orthonormal import descending_eigh, gram
from rsvdcli.operators.arrays import Array, adjoint, sum_of_squares
from rsvdcli.operators.precision import DType
from rsvdcli.operators.products import product_flops
from rsvdcli.parallel import shares, thread_map

# A multiple of 2, 3, 4 and 8: the periods of stripes, colour channels, dither and JPEG blocks.
SLAB = 48
# Kept of a slab, on average. Columns of a colour picture need one pattern for each channel's mean.
CHANNELS, FEWEST_KEPT, MOST_KEPT = 3, 5, 20
FEW_VECTORS = 32  # so few are smooth, and cheap beside a pass over the matrix
# Sampled columns: the first give the patterns and, for many vectors, more show where the detail
# lies. Still more give a better guess, but cost what it saves.
SAMPLES, MORE_SAMPLES = 16, 48
# Past the first pattern, the kept ones must hold this share more than they would of white noise.
SMOOTH_SHARE = 0.25


def kept_rows(m: int, wanted: int, size: int) -> int:
    """The rows to keep of m, within limits; 0 where they would be too few for `size` vectors."""
    slabs = m // SLAB
    if MOST_KEPT * slabs < 2 * size:
        return 0
    fewest = FEWEST_KEPT if size > FEW_VECTORS else CHANNELS
    return min(max(wanted, fewest * slabs), MOST_KEPT * slabs)


def sampled_segments(A: Array, count: int, dtype: DType, rng: Generator) -> Array:
    """One column from each of `count` equal bands of A, cut into rows of SLAB entries."""
    m, n = A.shape
    columns = np.arange(count) * n // count + rng.integers(-(-n // count), size=count)
    sample = A.take(columns, axis=1) if A.flags.c_contiguous else A[:, columns]  # the quicker way
    return sample[: m // SLAB * SLAB].T.astype(dtype, order="C").reshape(-1, SLAB)


def smooth_patterns(segments: Array, kept: int) -> Array | None:
    """The principal patterns of segments as rows, if the first `kept` hold far over their share."""
    G = gram(segments.conj())
    if not np.isfinite(G).all():
        return None
    patterns = adjoint(descending_eigh(G)[1]).astype(segments.dtype, order="C")
    # Patterns fit the slabs that they came from even in a shuffled matrix, so they are tried on
    # segments half a slab further down.
    scores = segments.ravel()[SLAB // 2 : -SLAB // 2].reshape(-1, SLAB) @ patterns.T
    share = (kept - 1) / (SLAB - 1) + SMOOTH_SHARE
    smooth = sum_of_squares(scores[:, 1:kept]) > share * sum_of_squares(scores[:, 1:])
    return patterns if smooth else None


@np.errstate(all="ignore")  # the entries are not checked yet
def local_mixers(
    A: Array, wanted: int, size: int, dtype: DType, rng: Generator
) -> list[Array] | None:
    """Leading patterns for each slab, about `wanted` in all. None where A is not smooth."""
    kept = kept_rows(len(A), wanted, size)
    if not kept:
        return None
    slabs, segments = len(A) // SLAB, sampled_segments(A, SAMPLES, dtype, rng)
    patterns = smooth_patterns(segments, max(-(-kept // slabs), 4))
    if patterns is None:
        return None
    if size > FEW_VECTORS:
        segments = np.vstack([segments, sampled_segments(A, MORE_SAMPLES, dtype, rng)])
    scores = (segments @ patterns.T).reshape(-1, slabs, SLAB)
    held = np.einsum("csp,csp->sp", scores.conj(), scores).real
    # A pattern is taken to hold as much as any later one, which steadies so small a sample.
    held = np.maximum.accumulate(held[:, ::-1], axis=1)
    chosen = np.argpartition(held.ravel(), -kept)[-kept:]
    return [patterns[:count] for count in np.bincount(chosen // SLAB, minlength=slabs)]


@np.errstate(all="ignore")
def mix_rows(A: Array, mixers: Sequence[Array], omega: Array) -> tuple[Array, Array]:
    """Each slab of rows times its mixer and, from the same products, Aᴴ Ω."""
    places, whole, probes = layout(mixers), len(mixers) * SLAB, omega.shape[1]
    rest = A[whole:].astype(omega.dtype)
    C = np.empty((places[-1][1].stop + len(rest), A.shape[1]), omega.dtype)
    C[places[-1][1].stop :] = rest

    def mix(some: slice) -> Array:
        probed, both = (np.zeros((rows, A.shape[1]), C.dtype) for rows in (probes, SLAB + probes))
        for mixer, (slab, kept) in zip(mixers[some], places[some], strict=True):
            left = np.concatenate([adjoint(omega[slab]), mixer])
            np.matmul(left, A[slab].astype(C.dtype, copy=False), out=both[: len(left)])
            probed += both[:probes]
            C[kept] = both[probes : len(left)]
        return probed

    parts = thread_map(mix, shares(len(mixers), product_flops(A.size, probes)))
    return C, adjoint(sum(parts, adjoint(omega[whole:]) @ rest))


def reduce_rows(A: Array, mixers: Sequence[Array]) -> Array:
    """The same without probes, for a matrix in the mixers' precision."""
    places, rest = layout(mixers), A[len(mixers) * SLAB :]
    out = np.empty((places[-1][1].stop + len(rest), A.shape[1]), A.dtype)
    out[places[-1][1].stop :] = rest

    def mix(some: slice) -> None:
        for mixer, (slab, kept) in zip(mixers[some], places[some], strict=True):
            np.matmul(mixer, A[slab], out=out[kept])

    thread_map(mix, shares(len(mixers), product_flops(A.size, 0)))
    return out


def lift(X: Array, mixers: Sequence[Array]) -> Array:
    """Vectors on the reduced rows as vectors on all: the adjoint of `reduce_rows`."""
    places = layout(mixers)
    parts = (adjoint(mixer) @ X[kept] for mixer, (_, kept) in zip(mixers, places, strict=True))
    return np.concatenate([*parts, X[places[-1][1].stop :]])


def layout(mixers: Sequence[Array]) -> list[tuple[slice, slice]]:
    """For each slab, its rows in the matrix and in the reduced copy."""
    spans = pairwise(accumulate(map(len, mixers), initial=0))
    return [(slice(i * SLAB, (i + 1) * SLAB), slice(*span)) for i, span in enumerate(spans)]
