"""Orthonormal bases and SVDs of tall blocks.

Going through the small Gram matrix YᴴY is several times faster than Householder QR, but it squares
the condition number. Each function here tries it, and takes LAPACK's route where it would lose.
"""

import numpy as np

from rsvdcli.lowrank.factors import Array, Factors, adjoint
from rsvdcli.lowrank.operators import row_slices
from rsvdcli.lowrank.precision import double

# Eigenvalues of a float64 Gram matrix keep about six digits down to this share of the largest.
GRAM_RESOLUTION = 1e-10
# One Cholesky step leaves QᴴQ − I near eps times the cancellation in Y R⁻¹ (squared, for the
# float64 Gram matrix). Up to the first value one step is enough, and up to the second two are.
HARMLESS_CANCELLATION = 20
CURABLE_CANCELLATION = 1e5
ROUGH_CANCELLATION = 1e7  # up to this, one step in float32 leaves independent columns


def gram(Y: Array) -> Array:
    """YᴴY in double precision."""
    G = np.zeros((Y.shape[1], Y.shape[1]), double(Y.dtype))
    for rows in row_slices(Y.shape, max(1 << 18, 4 * G.size)):
        part = Y[rows].astype(G.dtype, copy=False)
        G += adjoint(part) @ part
    return G


def descending_eigh(G: Array) -> tuple[Array, Array]:
    """The eigenvalues and vectors of a Hermitian matrix, largest first."""
    values, vectors = np.linalg.eigh(G)
    return values[::-1], np.ascontiguousarray(vectors[:, ::-1])


def orthonormalize(Y: Array, *, roughly: bool = False) -> Array:
    """The Q of Y = QR, orthonormal even where Y is rank-deficient.

    With `roughly` it is only well-conditioned, which is enough between the steps of an iteration.
    """
    for _ in range(2):
        G = gram(Y)
        try:
            inverse = adjoint(np.linalg.inv(np.linalg.cholesky(G)))
        except np.linalg.LinAlgError:
            break
        loss = cancellation(G, inverse)
        if not loss < (ROUGH_CANCELLATION if roughly else CURABLE_CANCELLATION):
            break
        Y = Y @ inverse.astype(Y.dtype)
        if roughly or loss < HARMLESS_CANCELLATION:
            return Y
    return np.linalg.qr(Y).Q


def cancellation(G: Array, C: Array) -> float:
    """How much larger the terms of Y C are than its unit columns, given G = YᴴY."""
    return float(np.linalg.norm(np.sqrt(G.diagonal().real)[:, None] * C, axis=0).max())


def extend_basis(Q: Array, Y: Array) -> Array:
    """Orthonormal columns, as many as Y has, that span what Y adds to the orthonormal Q."""
    overlap = adjoint(Q) @ Y
    for _ in range(2):  # a second round removes what cancellation left of Q in the first
        Y = orthonormalize(Y - Q @ overlap)
        overlap = adjoint(Q) @ Y
        if np.abs(overlap).max(initial=0) < 10 * np.finfo(Y.dtype).eps:
            return Y
    return np.linalg.qr(np.hstack([Q, Y])).Q[:, Q.shape[1] :]  # Y lay inside the span of Q


def lapack_svd(A: Array, *, full: bool = False) -> Factors:
    """LAPACK's SVD: the fast gesdd, or gesvd on the rare matrix where that does not converge."""
    try:
        return Factors(*np.linalg.svd(A, full_matrices=full))
    except np.linalg.LinAlgError:
        import scipy.linalg

        return Factors(*scipy.linalg.svd(A, full_matrices=full, lapack_driver="gesvd"))


def tall_svd(Y: Array) -> Factors:
    """The economy SVD of a block with no more columns than rows."""
    Q = orthonormalize(Y)
    U, s, Vt = lapack_svd(adjoint(Q) @ Y)
    return Factors(Q @ U, s, Vt)
