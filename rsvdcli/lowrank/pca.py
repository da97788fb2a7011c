"""Principal component analysis: the SVD of the centred data. Rows are samples."""

from typing import NamedTuple

import numpy as np

from rsvdcli.lowrank.factors import Array, adjoint
from rsvdcli.lowrank.operators import Dense, MatrixLike, Operator, as_operator
from rsvdcli.lowrank.precision import double
from rsvdcli.lowrank.randomized import svd_by_name
from rsvdcli.lowrank.sketch import Seed


class Components(NamedTuple):
    """A ≈ mean + scores · components, with the variance σ²/(m − 1) along each component."""

    mean: Array
    components: Array
    scores: Array
    explained_variance: Array

    def matrix(self) -> Array:
        """The reconstruction."""
        return self.mean + self.scores @ self.components


class Centred(Operator):
    """(I − 11ᵀ/m) A, so that a sparse or streamed A stays as it is."""

    def __init__(self, A: Operator) -> None:
        self._A = A
        self.shape, self.dtype, self.scale = A.shape, double(A.dtype), A.scale

    def __matmul__(self, X: Array) -> Array:
        Y = self._A @ X
        return Y - Y.mean(axis=0)

    def adjoint_times(self, Y: Array) -> Array:
        return self._A.adjoint_times(Y - Y.mean(axis=0))


def pca(
    A: MatrixLike,
    rank: int,
    *,
    algorithm: str = "auto",
    oversample: int | None = None,
    power_iters: int | None = None,
    rng: Seed = None,
) -> Components:
    """The leading principal components, by `exact` or any algorithm of `rsvd`."""
    A = as_operator(A)
    if (m := A.shape[0]) < 2:
        raise ValueError("PCA needs at least two samples (rows)")
    mean = adjoint(A.H @ np.full((m, 1), 1 / m, double(A.dtype)))[0] / A.scale
    centred = (A.array - mean).astype(A.dtype, copy=False) if isinstance(A, Dense) else Centred(A)
    U, s, Vt = svd_by_name(centred, rank, algorithm, oversample, power_iters, rng)
    return Components(mean, Vt, U * s, s.astype(np.float64) ** 2 / (m - 1))
