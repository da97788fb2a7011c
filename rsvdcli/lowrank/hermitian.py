"""Randomized eigendecompositions of Hermitian matrices (HMT Algorithms 5.3 to 5.6)."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from rsvdcli.lowrank.algorithms import EIG_ALGORITHMS, Variant
from rsvdcli.lowrank.factors import Array, adjoint, leading_phases
from rsvdcli.lowrank.operators import MatrixLike, Operator, as_operator, checked_rank
from rsvdcli.lowrank.orthonormal import orthonormalize, tall_svd
from rsvdcli.lowrank.precision import double
from rsvdcli.lowrank.ranges import krylov_basis, subspace_basis
from rsvdcli.lowrank.single_pass import solve_both_sides
from rsvdcli.lowrank.sketch import Seed, gaussian, selection
from rsvdcli.notices import warn

# Asymmetry or negativity up to this many eps of the stored type is round-off.
ROUND_OFF = 1000
MAX_POWER_STEPS = 1000


class Eigenpairs(NamedTuple):
    """A ≈ vectors · diag(values) · vectorsᴴ, the largest magnitudes first."""

    values: Array
    vectors: Array


def eigh(
    A: MatrixLike,
    rank: int,
    *,
    algorithm: str = "direct",
    oversample: int | None = None,
    power_iters: int | None = None,
    tolerance: float = 1e-8,
    rng: Seed = None,
) -> Eigenpairs:
    """The eigenpairs of largest magnitude of a Hermitian A, in double precision.

    `power` runs until its residual is under `tolerance`·|λ₁|; `lanczos` takes `power_iters` double
    steps. With rank 1 and no oversampling they are the single-vector methods.
    """
    if algorithm not in EIG_ALGORITHMS:
        raise ValueError(f"unknown algorithm {algorithm!r}; use {', '.join(EIG_ALGORITHMS)}")
    A = as_operator(A)
    if (n := A.shape[0]) != A.shape[1]:
        raise ValueError(f"a {n}x{A.shape[1]} matrix is not square, so not Hermitian")
    k, settings = checked_rank(rank, A.shape), Variant("subspace", oversample, power_iters).settings
    size, q = min(k + settings["oversample"], n), settings["power_iters"]
    omega = gaussian(n, size, dtype=double(A.dtype), rng=np.random.default_rng(rng))
    Y, Z = A.both_sides(omega, omega)
    if np.linalg.norm(Y - Z) > ROUND_OFF * np.finfo(A.dtype).eps * np.linalg.norm(Y):
        raise ValueError("the matrix is not Hermitian (symmetric): it differs from its transpose")
    if algorithm == "single-pass":
        Q = tall_svd(Y).U[:, :k]
        R, G = adjoint(Q) @ omega, adjoint(Q) @ Y
        pairs = lifted(Q, solve_both_sides(adjoint(R), adjoint(G), R, G))
    elif algorithm == "power":
        pairs = power_method(A, Y, k, tolerance)
    elif algorithm == "lanczos":  # the Krylov space of A is those of A² from Ω and from AΩ
        pairs = direct(A, krylov_basis(A, np.hstack([Y, omega])[:, :n], q))
    else:
        finish = {"direct": direct, "row-extraction": row_extraction, "nystrom": nystrom}[algorithm]
        pairs = finish(A, subspace_basis(A, Y, q))
    vectors = pairs.vectors[:, :k]
    return Eigenpairs(pairs.values[:k] / A.scale, vectors * leading_phases(vectors).conj())


def lifted(Q: Array, C: Array) -> Eigenpairs:
    """The eigenpairs of Q C Qᴴ."""
    values, W = np.linalg.eigh((C + adjoint(C)) / 2)
    order = np.argsort(-np.abs(values), kind="stable")
    return Eigenpairs(values[order], Q @ W[:, order])


def direct(A: Operator, Q: Array) -> Eigenpairs:
    """Rayleigh–Ritz on the basis Q (5.3)."""
    return lifted(Q, adjoint(Q) @ (A @ Q))


def row_extraction(A: Operator, Q: Array) -> Eigenpairs:
    """With Q = X Q[J] for well-chosen rows J, A ≈ X A[J, J] Xᴴ (5.4)."""
    J = scipy.linalg.qr(adjoint(Q), mode="r", pivoting=True)[1][: Q.shape[1]]

    inverse = np.linalg.inv(Q[J])
    return lifted(Q, inverse @ (A @ selection(len(Q), J, Q.dtype))[J] @ adjoint(inverse))


def nystrom(A: Operator, Q: Array) -> Eigenpairs:
    """A ≈ (AQ)(QᴴAQ)⁻¹(AQ)ᴴ for a semidefinite A, shifted so that Cholesky succeeds (5.5)."""
    Y = A @ Q
    shift = ROUND_OFF * np.finfo(A.dtype).eps * (np.linalg.norm(Y) or 1e-100) / 100
    Y = Y + shift * Q
    try:
        L = np.linalg.cholesky(adjoint(Q) @ Y)
    except np.linalg.LinAlgError:
        raise ValueError("the matrix is not positive semidefinite, as nystrom assumes") from None
    U, s, _ = tall_svd(adjoint(np.linalg.solve(L, adjoint(Y))))
    return Eigenpairs(np.maximum(s**2 - shift, 0), U)


def power_method(A: Operator, Y: Array, rank: int, tolerance: float) -> Eigenpairs:
    """Multiply a block by A until the leading residuals are small."""
    for _ in range(MAX_POWER_STEPS):
        Q = orthonormalize(Y)
        Y = A @ Q
        values, vectors = pairs = lifted(Q, adjoint(Q) @ Y)
        residual = Y @ (adjoint(Q) @ vectors[:, :rank]) - vectors[:, :rank] * values[:rank]
        if np.linalg.norm(residual) <= tolerance * abs(values[0]):
            return pairs
    warn(f"the power method had not converged after {MAX_POWER_STEPS} steps")
    return pairs
