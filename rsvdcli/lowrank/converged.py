"""`auto`: block Krylov iteration that stops when little is left to gain."""

import numpy as np
from numpy.random import Generator

from rsvdcli.lowrank.coarse import can_reduce, coarse_start
from rsvdcli.lowrank.exact import exact_factors
from rsvdcli.lowrank.factors import Array, Factors, adjoint
from rsvdcli.lowrank.operators import Adjoint, Dense, Operator, sum_of_squares
from rsvdcli.lowrank.orthonormal import (
    GRAM_RESOLUTION,
    descending_eigh,
    extend_basis,
    gram,
    orthonormalize,
    tall_svd,
)
from rsvdcli.lowrank.precision import SINGLE_PRECISION_ERROR, double
from rsvdcli.lowrank.sketch import gaussian
from rsvdcli.notices import warn

PROBES = 6
TOLERANCE = 0.005
MAX_STEPS = 60


def block_size(rank: int) -> int:
    """Vectors iterated for a given rank."""
    return rank + max(14, rank // 10 + PROBES)


def too_large_to_win(shape: tuple[int, int], rank: int) -> bool:
    """Whether the Krylov space would be so much of the whole that the exact SVD is as quick."""
    return 3 * block_size(rank) > min(shape)


def converged_svd(A: Operator, rank: int, rng: Generator) -> Factors:
    """Rank-k factors whose Frobenius error is within 1.005 times the least possible."""
    if isinstance(A, Adjoint):
        return converged_svd(A.H, rank, rng).adjoint()
    if isinstance(A, Dense) and too_large_to_win(A.shape, rank):
        return exact_factors(A, rank)
    size = min(block_size(rank), *A.shape)
    if isinstance(A, Dense) and A.scale == 1 and can_reduce(A.shape[0], size):
        start = coarse_start(A.array, size, PROBES, A.dtype, rng)
    else:
        start = A.H @ gaussian(A.shape[0], size, dtype=A.dtype, rng=rng)
    V = orthonormalize(start)
    return lanczos(A, rank, V) or stable_iteration(A, rank, V, rng)


def left_to_gain(theta: Array, g: Array, rank: int) -> float:
    """Estimate how much more of ‖A‖² the best rank-k approximation holds."""
    half_gap = (theta - max(theta[-1], 0.8 * theta[rank - 1])) / 2
    lift = np.sqrt(half_gap**2 + g * theta) - half_gap
    return float(np.maximum(lift, g)[:rank].sum())


def lanczos(A: Operator, rank: int, V: Array) -> Factors | None:
    """Block Lanczos on AᴴA from V; None where the error is too small for Gram matrices to see."""
    size = V.shape[1]
    Y, Z = A.there_and_back(V)
    total = A.squared_norm
    for step in range(MAX_STEPS):
        theta, W = descending_eigh(gram(Y))
        theta, W = theta[:size], W[:, :size]
        if total is None or not theta[-1] > GRAM_RESOLUTION * theta[0]:
            return None
        to_U = W / np.sqrt(theta)
        B = Z @ to_U.astype(V.dtype)
        R = B - V @ (W * np.sqrt(theta)).astype(V.dtype)
        RhR = gram(R)
        squares, X = descending_eigh(np.diag(theta) + RhR)
        tail = total - squares[:rank].sum()
        if tail < max(100 * np.finfo(V.dtype).eps, GRAM_RESOLUTION) * total:
            return None
        if step and left_to_gain(theta, RhR.diagonal().real, rank) < TOLERANCE * tail:
            s, X = np.sqrt(squares[:rank]), X[:, :rank]
            U, Vt = Y @ (to_U @ X).astype(V.dtype), adjoint(B @ (X / s).astype(V.dtype))
            return Factors(U, s, Vt).astype(V.dtype)
        if V.shape[1] + size > min(A.shape):
            return None
        block = extend_basis(V, R)
        V, Y, Z = map(np.hstack, zip((V, Y, Z), (block, *A.there_and_back(block)), strict=True))
    return None


def stable_iteration(A: Operator, rank: int, V: Array, rng: Generator) -> Factors:
    """Subspace iteration in double precision, with the error measured on random probes."""
    V = orthonormalize(V.astype(double(V.dtype)))
    probes = A @ gaussian(A.shape[1], PROBES, dtype=V.dtype, rng=rng)
    for step in range(MAX_STEPS):
        U, sigma, Wh = tall_svd(A @ V)
        B = A.H @ U
        R = B - V @ (adjoint(Wh) * sigma)
        V, s, Xh = tall_svd(B)
        tail = sum_of_squares(probes - U @ (adjoint(U) @ probes)) / PROBES + (s[rank:] ** 2).sum()
        round_off = len(s) * (10 * np.finfo(V.dtype).eps * s[0]) ** 2
        left = left_to_gain(sigma**2, np.linalg.norm(R, axis=0) ** 2, rank)
        if step and left <= TOLERANCE * tail / 2 + round_off:
            break
    else:
        warn(f"the randomized SVD had not converged after {MAX_STEPS} steps")
    factors = Factors(U @ adjoint(Xh), s, adjoint(V)).truncated(rank)
    return factors.astype(A.dtype) if tail >= (SINGLE_PRECISION_ERROR * s[0]) ** 2 else factors
