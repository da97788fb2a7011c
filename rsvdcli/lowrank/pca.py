"""Principal component analysis: the SVD of the centred data. Rows are samples."""

from typing import NamedTuple

import numpy as np

from rsvdcli.lowrank.factors import Factors, rescaled
from rsvdcli.lowrank.orthonormal import tall_svd
from rsvdcli.lowrank.randomized import svd_by_name
from rsvdcli.lowrank.sketch import Seed
from rsvdcli.operators.arrays import Array, adjoint
from rsvdcli.operators.base import MatrixLike
from rsvdcli.operators.centred import centre
from rsvdcli.operators.precision import SINGLE_PRECISION_ERROR, double
from rsvdcli.operators.products import product
from rsvdcli.operators.wrap import as_operator
from rsvdcli.parallel import own_threads


class Components(NamedTuple):
    """A ≈ mean + scores · components, with the variance σ²/(m − 1) along each component."""

    mean: Array
    components: Array
    scores: Array
    explained_variance: Array

    def matrix(self) -> Array:
        """The reconstruction."""
        return self.mean + self.scores @ self.components


@own_threads()
def pca(
    A: MatrixLike,
    rank: int,
    *,
    algorithm: str = "auto",
    oversample: int | None = None,
    power_iters: int | None = None,
    tolerance: float | None = None,
    rng: Seed = None,
) -> Components:
    """The leading principal components, by `exact` or any algorithm of `rsvd`."""
    A = as_operator(A)
    m = A.shape[0]
    if m < 2:
        raise ValueError("PCA needs at least two samples (rows)")
    precise = tolerance is not None and tolerance < SINGLE_PRECISION_ERROR
    mean, C = centre(A, double(A.dtype) if precise else A.dtype)
    U, s, Vt = svd_by_name(C, rank, algorithm, oversample, power_iters, tolerance, rng)
    if algorithm == "exact" or (algorithm == "single-pass" and A.streamed):
        return Components(mean, Vt, U * s, s.astype(np.float64) ** 2 / (m - 1))
    # U Σ is only near the projection of the samples, so that is made; its SVD is nearer the truth.
    del U
    U, s, Wh = rescaled(tall_svd(C @ adjoint(Vt)), C.scale)
    U, s, Vt = Factors(U, s, product(Wh, Vt)).with_fixed_signs()
    return Components(mean, Vt, U * s, s.astype(np.float64) ** 2 / (m - 1))
