"""Orthonormal bases and SVDs of tall blocks.

Going through the small Gram matrix YᴴY is several times faster than Householder QR, but it squares
the condition number. Each function here tries it, and takes LAPACK's route where it would lose.
"""

from functools import reduce
from operator import iadd

import numpy as np

from rsvdcli.lowrank.factors import Factors
from rsvdcli.operators.arrays import Array, adjoint, row_slices
from rsvdcli.operators.precision import double
from rsvdcli.operators.products import product, product_flops
from rsvdcli.parallel import FLOPS_PER_THREAD, blas_threads, shares, thread_map

# Eigenvalues of a float64 Gram matrix keep about six digits down to this share of the largest.
GRAM_RESOLUTION = 1e-10
# One Cholesky step leaves QᴴQ − I near eps times the cancellation in Y R⁻¹ (squared, for the
# float64 Gram matrix). Up to the first value one step is enough, and up to the second two are.
HARMLESS_CANCELLATION = 50
CURABLE_CANCELLATION = 1e5
ROUGH_CANCELLATION = 1e7  # up to this, one step in float32 leaves independent columns
TRIANGLE_BAND = 192


def gram(Y: Array, *, roughly: bool = False) -> Array:
    """YᴴY in double precision. With `roughly` it is summed in Y's own."""
    (m, n), dtype = Y.shape, Y.dtype if roughly else double(Y.dtype)

    def share(rows: slice) -> Array:
        band = Y[rows]
        strips = (band[strip] for strip in row_slices(band.shape, max(1 << 18, 4 * n * n)))
        return reduce(iadd, map(term, strips))

    def term(strip: Array) -> Array:
        strip = strip.astype(dtype, copy=False)
        return (adjoint(strip) @ strip).astype(double(dtype), copy=False)

    if Y.size * n < FLOPS_PER_THREAD:
        return term(Y)
    return reduce(iadd, thread_map(share, shares(m, product_flops(Y.size, n // 2))))


def descending_eigh(G: Array) -> tuple[Array, Array]:
    """The eigenvalues and vectors of a Hermitian matrix, largest first."""
    with blas_threads(len(G)):
        values, vectors = np.linalg.eigh(G)
    return values[::-1], np.ascontiguousarray(vectors[:, ::-1])


def triangular_inverse(R: Array) -> Array:
    """The inverse of an upper triangular matrix. NumPy's routine does six times the work."""
    if len(R) <= 48:
        return np.linalg.inv(R)
    half, inverse = len(R) // 2, np.zeros_like(R)
    first = inverse[:half, :half] = triangular_inverse(R[:half, :half])
    second = inverse[half:, half:] = triangular_inverse(R[half:, half:])
    inverse[:half, half:] = -product(product(first, R[:half, half:]), second)
    return inverse


def times_triangle(Y: Array, R: Array) -> Array:
    """Y R for an upper triangular R. In bands of a wide one, nearly half the work is left out."""
    R, n = R.astype(Y.dtype), len(R)
    if n < 2 * TRIANGLE_BAND:
        return product(Y, R)
    out, bands = np.empty(Y.shape, Y.dtype), row_slices((n,), TRIANGLE_BAND)

    def share(rows: slice) -> None:
        for band in bands:
            np.matmul(Y[rows, : band.stop], R[: band.stop, band], out=out[rows, band])

    thread_map(share, shares(len(Y), product_flops(Y.size, n // 2)))
    return out


def orthonormalize(Y: Array, *, roughly: bool = False) -> Array:
    """The Q of Y = QR, orthonormal even where Y is rank-deficient.

    With `roughly` it is only well-conditioned, which is enough between the steps of an iteration.
    """
    return qr_diagonal(Y, roughly=roughly)[0]


def qr_diagonal(Y: Array, G: Array | None = None, *, roughly: bool = False) -> tuple[Array, Array]:
    """`orthonormalize`, and the magnitudes on the diagonal of R. G is YᴴY, if that is at hand."""
    diagonal = np.ones(Y.shape[1])
    for _ in range(2):
        step = cholesky_step(gram(Y) if G is None else G)
        if step is None:
            break
        lengths, inverse, loss = step
        if not loss < (ROUGH_CANCELLATION if roughly else CURABLE_CANCELLATION):
            break
        Y, G, diagonal = times_triangle(Y, inverse), None, diagonal * lengths
        if roughly or loss < HARMLESS_CANCELLATION:
            return Y, diagonal
    with blas_threads(Y.shape[1]):
        Q, R = np.linalg.qr(Y)
    return Q, diagonal * np.abs(R.diagonal())


def graded_qr(Y: Array, *, roughly: bool = False) -> tuple[Array, Array]:
    """`qr_diagonal` for columns that should be nearly orthogonal: YᴴY may keep Y's precision."""
    step = cholesky_step(gram(Y, roughly=True))
    if step is None or not step[2] ** 2 < (
        CURABLE_CANCELLATION if roughly else HARMLESS_CANCELLATION
    ):
        return qr_diagonal(Y, roughly=roughly)
    return times_triangle(Y, step[1]), step[0]


def cholesky_step(G: Array) -> tuple[Array, Array, float] | None:
    """For G = YᴴY = RᴴR: R's diagonal, R⁻¹, and how much larger the terms of Y R⁻¹ are than 1."""
    try:
        R = adjoint(np.linalg.cholesky(G))
    except np.linalg.LinAlgError:
        return None
    inverse = triangular_inverse(R)
    return (
        R.diagonal().real,
        inverse,
        float((G.diagonal().real @ np.abs(inverse) ** 2).max()) ** 0.5,
    )


def straightened(U: Array) -> Array:
    """Nearly orthonormal columns, made so if their last few show that round-off has bent them."""
    last = min(U.shape[1], 8)
    overlaps = product(adjoint(U), U[:, -last:])
    overlaps[-last:] -= np.eye(last)
    if np.abs(overlaps).max() < (1e-5 if np.finfo(U.dtype).bits == 32 else 1e-13):
        return U
    return graded_qr(U)[0]


def extend_basis(Q: Array, Y: Array) -> Array:
    """Orthonormal columns, as many as Y has, that span what Y adds to the orthonormal Q."""
    overlap = product(adjoint(Q), Y)
    for _ in range(2):  # a second round removes what cancellation left of Q in the first
        Y = orthonormalize(Y - product(Q, overlap))
        overlap = product(adjoint(Q), Y)
        if np.abs(overlap).max(initial=0) < 10 * np.finfo(Y.dtype).eps:
            return Y
    return np.linalg.qr(np.hstack([Q, Y])).Q[:, Q.shape[1] :]  # Y lay inside the span of Q


def lapack_svd(A: Array, *, full: bool = False) -> Factors:
    """LAPACK's SVD: the fast gesdd, or gesvd on the rare matrix where that does not converge."""
    try:
        with blas_threads(min(A.shape)):
            return Factors(*np.linalg.svd(A, full_matrices=full))
    except np.linalg.LinAlgError:
        import scipy.linalg

        return Factors(*scipy.linalg.svd(A, full_matrices=full, lapack_driver="gesvd"))


def tall_svd(Y: Array) -> Factors:
    """The economy SVD of a block with no more columns than rows."""
    Q = orthonormalize(Y)
    U, s, Vt = lapack_svd(product(adjoint(Q), Y))
    return Factors(product(Q, U), s, Vt)
