"""How the algorithms see a matrix: through its products with blocks of vectors, and nothing else.

A product is computed in the precision of the block, whatever type the matrix is stored in. So an
8-bit picture is never copied whole, and an algorithm moves to float64 by passing a float64 block.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from rsvdcli.lowrank.factors import Array, adjoint
from rsvdcli.lowrank.precision import DType, double, unit_scale, working_dtype
from rsvdcli.notices import warn

MatrixLike: TypeAlias = Any
"""An array or nested list, a SciPy sparse matrix or linear operator, or an `Operator`."""

# Entries converted at a time: 16 MB in float32.
STRIP_ENTRIES = 1 << 22
# With ‖A‖² in this range, AᴴA·X neither overflows nor underflows in float32.
SAFE_SQUARED_NORM = (1e-12, 1e30)


class Operator(ABC):
    """An m×n matrix. Its products are those of `scale`·A, which cannot overflow."""

    shape: tuple[int, int]
    dtype: DType
    """The precision that algorithms start in."""
    scale: float = 1.0

    @abstractmethod
    def __matmul__(self, X: Array) -> Array:
        """A X."""

    @abstractmethod
    def adjoint_times(self, Y: Array) -> Array:
        """Aᴴ Y."""

    def there_and_back(self, X: Array) -> tuple[Array, Array]:
        """A X and Aᴴ A X, which one pass over the rows can give."""
        Y = self @ X
        return Y, self.adjoint_times(Y)

    def both_sides(self, X: Array, Y: Array) -> tuple[Array, Array]:
        """A X and Aᴴ Y, which one pass can give."""
        return self @ X, self.adjoint_times(Y)

    @property
    def squared_norm(self) -> float | None:
        """‖scale·A‖²_F, where the entries can be seen."""
        return None

    @property
    def H(self) -> "Operator":
        """The conjugate transpose."""
        return Adjoint(self)


class Adjoint(Operator):
    """Aᴴ, without moving an entry."""

    def __init__(self, A: Operator) -> None:
        self._A = A
        self.shape, self.dtype, self.scale = (A.shape[1], A.shape[0]), A.dtype, A.scale

    def __matmul__(self, X: Array) -> Array:
        return self._A.adjoint_times(X)

    def adjoint_times(self, Y: Array) -> Array:
        return self._A @ Y

    def both_sides(self, X: Array, Y: Array) -> tuple[Array, Array]:
        return self._A.both_sides(Y, X)[::-1]

    @property
    def squared_norm(self) -> float | None:
        return self._A.squared_norm

    @property
    def H(self) -> Operator:
        return self._A


class RowBlocks(Operator):
    """A matrix that is read a strip of rows at a time."""

    @abstractmethod
    def strips(self, dtype: DType) -> Iterator[tuple[slice, Array]]:
        """One pass over scale·A. A strip is read-only, and valid until the next is asked for."""

    def __matmul__(self, X: Array) -> Array:
        Y = np.empty((self.shape[0], X.shape[1]), np.result_type(X, self.dtype))
        for rows, strip in self.strips(Y.dtype):
            np.matmul(strip, X, out=Y[rows])
        return Y

    def adjoint_times(self, Y: Array) -> Array:
        Zh = np.zeros((Y.shape[1], self.shape[1]), np.result_type(Y, self.dtype))
        for rows, strip in self.strips(Zh.dtype):
            Zh += adjoint(Y[rows]) @ strip
        return adjoint(Zh)

    def there_and_back(self, X: Array) -> tuple[Array, Array]:
        Y = np.empty((self.shape[0], X.shape[1]), np.result_type(X, self.dtype))
        Zh = np.zeros(X.shape[::-1], Y.dtype)
        for rows, strip in self.strips(Y.dtype):
            Zh += adjoint(np.matmul(strip, X, out=Y[rows])) @ strip
        return Y, adjoint(Zh)

    def both_sides(self, X: Array, Y: Array) -> tuple[Array, Array]:
        AX = np.empty((self.shape[0], X.shape[1]), np.result_type(X, Y, self.dtype))
        YhA = np.zeros((Y.shape[1], self.shape[1]), AX.dtype)
        for rows, strip in self.strips(AX.dtype):
            np.matmul(strip, X, out=AX[rows])
            YhA += adjoint(Y[rows]) @ strip
        return AX, adjoint(YhA)


class Dense(RowBlocks):
    """An array in memory, of any numeric type. NaN and infinity are refused on construction.

    That takes a pass. Without `check`, the caller owes a call of `check` or a successful `vouch`.
    """

    def __init__(self, array: Array, *, check: bool = True) -> None:
        self.array = array
        self.shape, self.dtype = checked_shape(array.shape), working_dtype(array.dtype)
        self.probed: Array | None = None
        if check:
            self.check()

    def check(self) -> None:
        """Refuse NaN and infinity, and choose the scale."""
        if self.array.dtype.kind in "fc" and self.scale == 1 and not is_safe(self.squared_norm):
            self.scale = unit_scale(largest_entry(self.array))
            del self.squared_norm

    def vouch(self, probed: Array) -> bool:
        """Keep Aᴴ Ω for a Gaussian Ω. It holds every entry, so it shows whether they are safe."""
        self.probed = probed
        return is_safe(sum_of_squares(probed) / probed.shape[1])

    def strips(self, dtype: DType) -> Iterator[tuple[slice, Array]]:
        A = self.array
        if A.dtype == dtype and self.scale == 1 and A.itemsize in A.strides and min(A.strides) > 0:
            yield slice(0, len(A)), A  # BLAS can read it where it lies
            return
        slices = row_slices(self.shape)
        buffer = np.empty((slices[0].stop, A.shape[1]), dtype)
        for rows in slices:
            yield rows, convert(A[rows], self.scale, buffer)

    @cached_property
    def squared_norm(self) -> float:
        return sum(sum_of_squares(strip) for _, strip in self.strips(self.dtype))


class Products(Operator):
    """A SciPy sparse matrix or linear operator. Neither is ever made dense."""

    def __init__(self, A: Any) -> None:
        self.shape, self.dtype = checked_shape(A.shape), working_dtype(np.dtype(A.dtype))
        self._squared_norm = None
        if hasattr(A, "tocsr"):
            A = A.tocsr().astype(self.dtype, copy=True)
            A.sum_duplicates()
            if not (finite := np.isfinite(A.data)).all():
                at = int(finite.argmin())
                row = int(np.searchsorted(A.indptr, at, side="right")) - 1
                raise not_finite(A.data[at], row, int(A.indices[at]))
            self.scale = unit_scale(float(np.abs(A.data).max(initial=0)))
            entries = A.data.astype(double(self.dtype)) * self.scale
            A.data, self._squared_norm = entries.astype(self.dtype), sum_of_squares(entries)
        self.source = A

    def __matmul__(self, X: Array) -> Array:
        return self._checked(self.source @ X, X)

    def adjoint_times(self, Y: Array) -> Array:
        return self._checked((self.source.T @ Y.conj()).conj(), Y)

    def _checked(self, product: Array, block: Array) -> Array:
        if self._squared_norm is None and not np.isfinite(product).all():
            raise ValueError("the linear operator returned NaN or infinity")
        return np.asarray(product, np.result_type(block, self.dtype))

    @property
    def squared_norm(self) -> float | None:
        return self._squared_norm


def as_operator(A: MatrixLike, *, check: bool = True) -> Operator:
    """Wrap and check whatever the caller gave, without copying a dense matrix."""
    if isinstance(A, Operator):
        return A
    if hasattr(A, "__dask_graph__"):
        from rsvdcli.lowrank.cluster import from_dask

        return from_dask(A)
    if hasattr(A, "tocsr") or hasattr(A, "matmat"):
        return Products(A)
    return Dense(np.asarray(A), check=check)


def as_dense(A: MatrixLike) -> Dense:
    """The same for an algorithm that needs the entries themselves."""
    A = as_operator(A)
    if not isinstance(A, Dense):
        raise ValueError("this needs a dense matrix in memory; rsvd() needs only products")
    return A


def checked_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    """The shape of a matrix: two sides, neither of them empty."""
    if len(shape) != 2 or 0 in shape:
        raise ValueError(f"expected a matrix with rows and columns, got shape {shape}")
    return int(shape[0]), int(shape[1])


def checked_rank(rank: float, shape: tuple[int, int]) -> int:
    """A whole number from 1 to min(m, n). A larger rank is cut, with a warning."""
    if not (math.isfinite(rank) and rank >= 1 and rank == int(rank)):
        raise ValueError(f"the rank must be a whole number of at least 1, not {rank}")
    if rank > min(shape):
        warn(f"rank {rank} is more than a {shape[0]}x{shape[1]} matrix has; using {min(shape)}")
    return min(int(rank), *shape)


def row_slices(shape: tuple[int, ...], entries: int = STRIP_ENTRIES) -> list[slice]:
    """Cut the first axis into nearly equal strips of at most about `entries` entries."""
    m = shape[0]
    height = math.ceil(m / min(m, math.ceil(math.prod(shape) / entries)))
    return [slice(top, min(top + height, m)) for top in range(0, m, height)]


def convert(stored: Array, scale: float, buffer: Array) -> Array:
    """scale·stored, in the first rows of `buffer`."""
    strip = buffer[: len(stored)]
    if scale == 1:
        strip[...] = stored
    else:
        np.multiply(stored, np.float64(scale), out=strip, casting="unsafe")
    return strip


def is_safe(squared_norm: float) -> bool:
    """Whether a matrix of this ‖A‖² needs no scaling. NaN is not safe."""
    return SAFE_SQUARED_NORM[0] < squared_norm < SAFE_SQUARED_NORM[1]


def sum_of_squares(X: Array) -> float:
    """‖X‖²_F, summed row by row so that float32 keeps seven digits."""
    with np.errstate(over="ignore", invalid="ignore", under="ignore"):
        if X.ndim == 2 and X.strides[0] < X.strides[1]:
            X = X.T
        return float(np.vecdot(X, X).real.sum(dtype=np.float64))


def largest_entry(A: Array, first_row: int = 0) -> float:
    """max |aᵢⱼ|. Raises at the first NaN or infinity, on which LAPACK can hang."""
    largest = 0.0
    for rows in row_slices(A.shape):
        peak = float(np.abs(A[rows]).max())
        if not math.isfinite(peak):
            i, j = np.argwhere(~np.isfinite(np.abs(A[rows])))[0]
            raise not_finite(A[rows][i, j], first_row + rows.start + i, j)
        largest = max(largest, peak)
    return largest


def not_finite(value: complex, row: int, column: int) -> ValueError:
    """The error for a NaN or an infinity at this place."""
    kind = "NaN" if np.isnan(value) else "infinity"
    return ValueError(f"the matrix holds {kind} at row {row}, column {column} (counted from 0)")
