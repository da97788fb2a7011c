"""The exact truncated SVD and the full spectrum."""

import numpy as np

from rsvdcli.lowrank.factors import Factors, rescaled
from rsvdcli.lowrank.gram import SMALL_SIDE, gram_problem, way_out
from rsvdcli.lowrank.orthonormal import GRAM_RESOLUTION, lapack_svd, straightened
from rsvdcli.memory import require_memory
from rsvdcli.operators.arrays import Array, adjoint, column_squares
from rsvdcli.operators.base import MatrixLike, Operator
from rsvdcli.operators.checks import checked_rank
from rsvdcli.operators.dense import Dense
from rsvdcli.operators.precision import SINGLE_PRECISION_ERROR, double
from rsvdcli.operators.wrap import as_dense
from rsvdcli.parallel import blas_threads, own_threads

# The median σ, which sets the Gavish–Donoho threshold, and the smallest both come from the Gram
# matrix with four digits or more while its eigenvalues span less than this.
SPECTRUM_RESOLUTION = 1e-13
# Down to this σₖ²/σ₁², A V in float32 is orthogonal to about 10⁻⁵ for a large matrix.
SINGLE_PRODUCT = 1e-8


def tsvd(A: MatrixLike, rank: int) -> Factors:
    """The best approximation of A with this rank (Eckart–Young), as U, s, Vt."""
    return tsvd_with_driver(A, rank)[0]


@own_threads()
def tsvd_with_driver(A: MatrixLike, rank: int, *, classic: bool = False) -> tuple[Factors, str]:
    """`tsvd` and the name of the route it took. `classic` insists on LAPACK's economy SVD."""
    A = as_dense(A)
    rank = checked_rank(rank, A.shape)
    factors = None if classic else gram_factors(A, rank)
    driver = "Gram + eigh" if factors else "LAPACK SVD"
    return rescaled(factors or lapack_factors(A, rank), A.scale).with_fixed_signs(), driver


def exact_factors(A: Dense, rank: int) -> Factors:
    """The leading triplets of scale·A, by the quicker route that is accurate."""
    return gram_factors(A, rank) or lapack_factors(A, rank)


@own_threads()
def singular_values(A: MatrixLike) -> Array:
    """All min(m, n) singular values, in float64."""
    A = as_dense(A)
    if min(A.shape) > SMALL_SIDE:
        squares = gram_problem(A).values
        if squares[-1] > SPECTRUM_RESOLUTION * squares[0]:
            return np.sqrt(squares) / A.scale
    require_memory(2 * double(A.dtype).itemsize * A.array.size, "the full spectrum", way_out())
    try:
        with blas_threads(min(A.shape)):
            return np.linalg.svd(in_double(A), compute_uv=False) / A.scale
    except np.linalg.LinAlgError:
        return lapack_svd(in_double(A)).s / A.scale


def gram_factors(A: Dense, rank: int) -> Factors | None:
    """Through the eigenvectors of the Gram matrix; None where squaring loses what is asked for."""
    (m, n), r = A.shape, min(A.shape)
    if r <= SMALL_SIDE:
        return None
    require_memory(3 * double(A.dtype).itemsize * rank * (m + n), "the exact SVD", way_out())
    problem = gram_problem(A)
    total, (squares, V) = problem.trace, problem.leading(rank)
    del problem
    tail = total - squares.sum()
    if not min(squares[-1], tail if rank < r else np.inf) > GRAM_RESOLUTION * squares[0]:
        return None
    single = np.finfo(A.dtype).bits == 32 and tail > SINGLE_PRECISION_ERROR**2 * total
    if single and squares[-1] > SINGLE_PRODUCT * squares[0]:
        V = V.astype(A.dtype)
    factors = factors_from_vectors(A if m >= n else A.H, V).astype(A.dtype if single else V.dtype)
    return factors if m >= n else factors.adjoint()


def factors_from_vectors(A: Operator, V: Array) -> Factors:
    """The triplets of A V Vᴴ, for eigenvectors or Ritz vectors V of AᴴA."""
    Y = A @ V
    s = np.sqrt(column_squares(Y))
    Y /= s.astype(Y.real.dtype)
    return Factors(straightened(Y), np.minimum.accumulate(s), adjoint(V))


def lapack_factors(A: Dense, rank: int) -> Factors:
    """LAPACK's economy SVD in double precision, cut to `rank`."""
    (m, n), r = A.shape, min(A.shape)
    workspace = 4 * r * r + 7 * r
    if workspace >= 2**31:
        raise MemoryError(f"a {m}x{n} matrix overflows LAPACK's 32-bit workspace; {way_out()}")
    entries = 4 * m * n + 2 * r * r + workspace
    require_memory(double(A.dtype).itemsize * entries, "the exact SVD", way_out())
    whole = lapack_svd(in_double(A))
    single_is_enough = np.linalg.norm(whole.s[rank:]) >= SINGLE_PRECISION_ERROR * whole.s[0]
    return whole.truncated(rank).astype(A.dtype if single_is_enough else whole.U.dtype)


def in_double(A: Dense) -> Array:
    """scale·A as one array in double precision."""
    array = A.array.astype(double(A.dtype), copy=False)
    return array if A.scale == 1 else array * A.scale
