"""Reduced copies of a matrix: a few combinations of each slab of neighbouring rows.

A slab's mixer holds its combinations. Slabs with much detail get many, and a clear sky one or two.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy.random import Generator

from rsvdcli.lowrank.factors import Array, adjoint
from rsvdcli.lowrank.orthonormal import descending_eigh, gram
from rsvdcli.lowrank.precision import DType

# A multiple of 2, 3, 4 and 8: the periods of stripes, colour channels, dither and JPEG blocks.
SLAB = 48
FEWEST_KEPT, MOST_KEPT = 2, 20  # of a slab, on average
FEW_VECTORS = 32  # so few are smooth, and cheap beside a pass over the matrix
# Columns that show where the detail lies, for many vectors and for few. More give a better guess,
# but cost what it saves.
SAMPLES, FEW_SAMPLES = 64, 16
SEGMENTS = 1000  # of the sample, each a slab high, from which the patterns are learned
# Past the first pattern, the kept ones must hold this share more than they would of white noise.
SMOOTH_SHARE = 0.25


def kept_rows(m: int, wanted: float, size: int) -> int:
    """The rows to keep of m, within limits; 0 where they would be too few for `size` vectors."""
    slabs = m // SLAB
    if MOST_KEPT * slabs < 2 * size:
        return 0
    return min(max(int(wanted), FEWEST_KEPT * slabs), MOST_KEPT * slabs)


def sampled_segments(A: Array, count: int, dtype: DType, rng: Generator) -> Array:
    """One column from each of `count` equal bands of A, cut into rows of SLAB entries."""
    m, n = A.shape
    columns = np.arange(count) * n // count + rng.integers(-(-n // count), size=count)
    sample = A.take(columns, axis=1) if A.flags.c_contiguous else A[:, columns]  # the quicker way
    return sample[: m // SLAB * SLAB].T.astype(dtype, order="C").reshape(-1, SLAB)


@np.errstate(all="ignore")  # the entries are not checked yet
def local_mixers(
    A: Array, wanted: float, size: int, dtype: DType, rng: Generator
) -> list[Array] | None:
    """Principal patterns for each slab, about `wanted` in all. None where A is not smooth."""
    if not (kept := kept_rows(len(A), wanted, size)):
        return None
    slabs, count = len(A) // SLAB, SAMPLES if size > FEW_VECTORS else FEW_SAMPLES
    segments = sampled_segments(A, count, dtype, rng)
    some = segments[rng.integers(len(segments), size=SEGMENTS)]
    if not np.isfinite(G := gram(some.conj())).all():
        return None
    energies, patterns = descending_eigh(G)
    typical = max(-(-kept // slabs), 4)
    share = (typical - 1) / (SLAB - 1) + SMOOTH_SHARE
    if not energies[1:typical].sum() > share * energies[1:].sum():
        return None
    patterns = adjoint(patterns).astype(dtype, order="C")
    scores = (segments @ patterns.T).reshape(count, slabs, SLAB)
    held = np.einsum("csp,csp->sp", scores.conj(), scores).real
    # A pattern is taken to hold as much as any later one, which steadies so small a sample.
    held = np.maximum.accumulate(held[:, ::-1], axis=1)
    chosen = np.argpartition(held.ravel(), -kept)[-kept:]
    return [patterns[:number] for number in np.bincount(chosen // SLAB, minlength=slabs)]


@np.errstate(all="ignore")
def mix_rows(A: Array, mixers: Sequence[Array], omega: Array) -> tuple[Array, Array]:
    """Each slab of rows times its mixer and, from the same products, Aᴴ Ω."""
    whole, probes, top = len(mixers) * SLAB, omega.shape[1], 0
    rest = A[whole:].astype(omega.dtype)
    # A slab's probes land on the rows of the next, and are summed before that is written.
    out = np.empty((sum(map(len, mixers)) + len(rest) + probes, A.shape[1]), omega.dtype)
    probed = adjoint(omega[whole:]) @ rest
    for first, mixer in zip(range(0, whole, SLAB), mixers, strict=True):
        left = np.concatenate([mixer, adjoint(omega[first : first + SLAB])])
        slab = A[first : first + SLAB].astype(omega.dtype, copy=False)
        probed += np.matmul(left, slab, out=out[top : top + len(left)])[len(mixer) :]
        top += len(mixer)
    out[top : top + len(rest)] = rest
    return out[: top + len(rest)], adjoint(probed)


def reduce_rows(A: Array, mixers: Sequence[Array]) -> Array:
    """The same without probes, for a matrix in the mixers' precision."""
    places, rest = layout(mixers), A[len(mixers) * SLAB :]
    out = np.empty((places[-1][1].stop + len(rest), A.shape[1]), A.dtype)
    for mixer, (slab, kept) in zip(mixers, places, strict=True):
        np.matmul(mixer, A[slab], out=out[kept])
    out[kept.stop :] = rest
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
