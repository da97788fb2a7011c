"""The exact truncated SVD and the full spectrum."""

import numpy as np

from rsvdcli.lowrank.factors import Array, Factors, adjoint
from rsvdcli.lowrank.operators import Dense, MatrixLike, as_dense, checked_rank
from rsvdcli.lowrank.orthonormal import GRAM_RESOLUTION, descending_eigh, lapack_svd
from rsvdcli.lowrank.precision import SINGLE_PRECISION_ERROR, double, rescaled
from rsvdcli.memory import require_memory

WAY_OUT = "use --method rsvd with a rank that needs no full spectrum, such as --rank 100"
# Up to this many rows or columns LAPACK's SVD is quick, and a Gram matrix gains little.
SMALL_SIDE = 64
# The median σ, which sets the Gavish–Donoho threshold, and the smallest both come from the Gram
# matrix with four digits or more while its eigenvalues span less than this.
SPECTRUM_RESOLUTION = 1e-13
# Past this share of the eigenvectors, finding all by divide and conquer beats finding some.
FEW_VECTORS = 0.2


def tsvd(A: MatrixLike, rank: int) -> Factors:
    """The best approximation of A with this rank (Eckart–Young), as U, s, Vt."""
    return tsvd_with_driver(A, rank)[0]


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


def singular_values(A: MatrixLike) -> Array:
    """All min(m, n) singular values, in float64."""
    A = as_dense(A)
    if min(A.shape) > SMALL_SIDE:
        squares = np.linalg.eigvalsh(short_side_gram(A, copies=3))[::-1]
        if squares[-1] > SPECTRUM_RESOLUTION * squares[0]:
            return np.sqrt(squares) / A.scale
    require_memory(2 * double(A.dtype).itemsize * A.array.size, "the full spectrum", WAY_OUT)
    return np.linalg.svd(in_double(A), compute_uv=False) / A.scale


def gram_factors(A: Dense, rank: int) -> Factors | None:
    """Through the eigenvectors of the Gram matrix; None where squaring loses what is asked for."""
    (m, n), r = A.shape, min(A.shape)
    if r <= SMALL_SIDE:
        return None
    require_memory(3 * double(A.dtype).itemsize * rank * (m + n), "the exact SVD", WAY_OUT)
    G = short_side_gram(A, copies=2 if rank < FEW_VECTORS * r else 5)
    total = G.trace().real
    squares, V = leading_eigenpairs(G, rank)
    del G
    tail = total - squares.sum()
    if not min(squares[-1], tail if rank < r else np.inf) > GRAM_RESOLUTION * squares[0]:
        return None
    # The columns of A V are orthogonal to about eps·σ₁²/σₖ², which one Cholesky step corrects.
    Y = (A if m >= n else A.H) @ V
    s = np.linalg.norm(Y, axis=0)
    Y /= s
    single = np.finfo(A.dtype).bits == 32 and tail > SINGLE_PRECISION_ERROR**2 * total
    if not single:
        Y = Y @ adjoint(np.linalg.inv(np.linalg.cholesky(adjoint(Y) @ Y)))
    factors = Factors(Y, np.minimum.accumulate(s), adjoint(V)).astype(
        A.dtype if single else Y.dtype
    )
    return factors if m >= n else factors.adjoint()


def short_side_gram(A: Dense, copies: int) -> Array:
    """The smaller of AᴴA and AAᴴ in double precision, if `copies` of it fit in memory."""
    r, dtype = min(A.shape), double(A.dtype)
    require_memory(copies * dtype.itemsize * r * r, "the exact SVD", WAY_OUT)
    wide = A.shape[0] < A.shape[1]
    tall = A.array.T if wide else A.array
    G = np.zeros((r, r), dtype)
    # Each strip costs a pass over G as well, so strips are tall.
    for top in range(0, len(tall), height := max(4096, (1 << 22) // r)):
        strip = tall[top : top + height].astype(dtype, copy=False)
        if A.scale != 1:
            strip = strip * A.scale
        G += adjoint(strip) @ strip
    return G.conj() if wide and dtype.kind == "c" else G


def leading_eigenpairs(G: Array, count: int) -> tuple[Array, Array]:
    """The `count` largest eigenvalues of a Hermitian matrix and their vectors."""
    r = len(G)
    if r > 1000 and count < FEW_VECTORS * r:  # below that, importing SciPy costs more than it saves
        import scipy.linalg

        values, vectors = scipy.linalg.eigh(
            G, subset_by_index=(r - count, r - 1), check_finite=False
        )
        if len(values) == count:  # inside a cluster of equal eigenvalues, syevr can return fewer
            return values[::-1], np.ascontiguousarray(vectors[:, ::-1])
    values, vectors = descending_eigh(G)
    return values[:count], np.ascontiguousarray(vectors[:, :count])


def lapack_factors(A: Dense, rank: int) -> Factors:
    """LAPACK's economy SVD in double precision, cut to `rank`."""
    (m, n), r = A.shape, min(A.shape)
    workspace = 4 * r * r + 7 * r
    if workspace >= 2**31:
        raise MemoryError(f"a {m}x{n} matrix overflows LAPACK's 32-bit workspace; {WAY_OUT}")
    entries = 4 * m * n + 2 * r * r + workspace
    require_memory(double(A.dtype).itemsize * entries, "the exact SVD", WAY_OUT)
    whole = lapack_svd(in_double(A))
    single_is_enough = np.linalg.norm(whole.s[rank:]) >= SINGLE_PRECISION_ERROR * whole.s[0]
    return whole.truncated(rank).astype(A.dtype if single_is_enough else whole.U.dtype)


def in_double(A: Dense) -> Array:
    """scale·A as one array in double precision."""
    array = A.array.astype(double(A.dtype), copy=False)
    return array if A.scale == 1 else array * A.scale
