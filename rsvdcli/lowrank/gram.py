"""The Gram matrix of a matrix's shorter side, and its eigenpairs."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from rsvdcli.lowrank.factors import Array, adjoint
from rsvdcli.lowrank.operators import Dense
from rsvdcli.lowrank.orthonormal import descending_eigh
from rsvdcli.lowrank.precision import double
from rsvdcli.memory import require_memory

WAY_OUT = "use --method rsvd with a rank that needs no full spectrum, such as --rank 100"
# Up to this many rows or columns LAPACK's SVD is quick, and a Gram matrix gains little.
SMALL_SIDE = 64
# Up to this size, importing SciPy costs more than its finer control of LAPACK saves.
NUMPY_SIDE = 1000
# Past this share of the eigenvectors, finding all by divide and conquer beats finding some.
FEW_VECTORS = 0.2
# Products of bytes less 128 reach 2¹⁴, so float32 sums this many without any rounding.
EXACT_TERMS = 1024


def prepare_for(shape: tuple[int, ...]) -> None:
    """Import SciPy now if this shape needs it. Its new threads spin, and would slow a small job."""
    if min(shape) > NUMPY_SIDE:
        import scipy.linalg  # noqa: F401


def short_side_gram(A: Dense, copies: int) -> Array:
    """The smaller of AᴴA and AAᴴ in double precision, if `copies` of it fit in memory."""
    r, dtype = min(A.shape), double(A.dtype)
    require_memory(copies * dtype.itemsize * r * r, "the exact SVD", WAY_OUT)
    wide = A.shape[0] < A.shape[1]
    tall = A.array.T if wide else A.array
    if tall.dtype == np.uint8 and r > NUMPY_SIDE:
        return byte_gram(tall)
    G = np.zeros((r, r), dtype)
    # Each strip costs a pass over G as well, so strips are tall.
    for top in range(0, len(tall), height := max(4096, (1 << 22) // r)):
        strip = tall[top : top + height].astype(dtype, copy=False)
        if A.scale != 1:
            strip = strip * A.scale
        G += adjoint(strip) @ strip
    return G.conj() if wide and dtype.kind == "c" else G


def byte_gram(tall: Array) -> Array:
    """The exact Gram matrix of 8-bit values, at the speed of float32."""
    from scipy.linalg.blas import ssyrk

    (length, r), sums = tall.shape, tall.sum(axis=0, dtype=np.int64)
    G, part = np.zeros((r, r), order="F"), np.zeros((r, r), np.float32, order="F")
    bands = [slice(left, left + 256) for left in range(0, r, 256)]
    for top in range(0, length, EXACT_TERMS):
        strip = np.subtract(tall[top : top + EXACT_TERMS], 128, dtype=np.float32)
        by_columns = strip.flags.f_contiguous
        ssyrk(1, strip if by_columns else strip.T, c=part, trans=by_columns, overwrite_c=True)
        for band in bands:  # only the upper triangle is filled
            G[: band.stop, band] += part[: band.stop, band]
    for band in bands:
        G[band, band] += np.triu(G[band, band], 1).T
        G[band, : band.start] = G[: band.start, band].T
    offsets = 128.0 * sums - 128**2 * length / 2
    G += offsets
    G += offsets[:, None]
    return G


class Eigenproblem:
    """A Hermitian matrix, reduced once to tridiagonal form for both its values and its vectors."""

    def __init__(self, G: Array) -> None:
        """G may be overwritten."""
        self.size, self.trace, self._G = len(G), float(G.trace().real), G
        if self.size > NUMPY_SIDE:
            from scipy.linalg import get_lapack_funcs

            names = ("hetrd", "unmqr") if G.dtype.kind == "c" else ("sytrd", "ormqr")
            reduce, self._apply = get_lapack_funcs(names, (G,))
            G = G if G.flags.f_contiguous else adjoint(G)
            found = reduce(G, lower=True, lwork=64 * self.size, overwrite_a=True)
            self._G, self._diagonal, self._beside, self._tau, _ = found

    @cached_property
    def values(self) -> Array:
        """All eigenvalues, largest first."""
        if self.size <= NUMPY_SIDE:
            return np.linalg.eigvalsh(self._G)[::-1]
        from scipy.linalg import eigvalsh_tridiagonal

        return eigvalsh_tridiagonal(self._diagonal, self._beside, lapack_driver="sterf")[::-1]

    def leading(self, count: int) -> tuple[Array, Array]:
        """The `count` largest eigenvalues and their vectors."""
        if self.size <= NUMPY_SIDE:
            values, vectors = descending_eigh(self._G)
            return values[:count], np.ascontiguousarray(vectors[:, :count])
        values, vectors = self._of_tridiagonal(count)
        vectors = vectors[:, : -count - 1 : -1].astype(self._G.dtype)
        # The reflectors of the reduction leave the first coordinate alone.
        work = 64 * count + 65 * 64
        vectors[1:] = self._apply("L", "N", self._G[1:, :-1], self._tau, vectors[1:], work)[0]
        return values[: -count - 1 : -1], vectors

    def _of_tridiagonal(self, count: int) -> tuple[Array, Array]:
        from scipy.linalg import eigh_tridiagonal

        T, some = (self._diagonal, self._beside), (self.size - count, self.size - 1)
        if count < FEW_VECTORS * self.size:
            with suppress(np.linalg.LinAlgError):
                values, vectors = eigh_tridiagonal(
                    *T, select="i", select_range=some, lapack_driver="stemr"
                )
                if len(values) == count:  # inside a cluster of equal values it can return fewer
                    return values, vectors
        require_memory(3 * self._G.nbytes, "the exact SVD", WAY_OUT)
        return eigh_tridiagonal(*T, lapack_driver="stevd")


class Reduced(Dense):
    """A matrix that keeps its Gram matrix's reduction, so its spectrum and its TSVD share one."""

    def __init__(self, array: Array) -> None:
        super().__init__(array)
        self.kept = gram_problem(self) if min(self.shape) > SMALL_SIDE else None


def gram_problem(A: Dense) -> Eigenproblem:
    """The eigenproblem of the Gram matrix of A's shorter side."""
    return getattr(A, "kept", None) or Eigenproblem(short_side_gram(A, copies=2))
