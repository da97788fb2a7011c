"""`auto`: block Krylov iteration that stops when little is left to gain."""

import math

import numpy as np
from numpy.random import Generator

from rsvdcli.lowrank.coarse import coarse_start, sketched_start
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
from rsvdcli.lowrank.probes import PROBES, estimated_total, listen
from rsvdcli.lowrank.sketch import gaussian
from rsvdcli.notices import warn

# 1.005 times the least error allows 1% more squared error. The estimate of what is left is
# tightest on noise, where it is about right, so it is held well under that.
TOLERANCE = 0.006
# A later block is this many times as large a share of the basis as the share of error left.
WIDENING = 40
MIXED = 4  # residuals mixed into each vector of such a block
# What lies outside the basis is taken as at least this share of σₖ². With 1 the estimate was up to
# ten times too high on photographs, and with 0.6 less than half the truth on noise.
OUTSIDE = 0.8
# At least this many times what the last half step won is taken to be left. The estimate for a
# photograph is about so; where it is much lower, fine structure is only beginning to show.
MOMENTUM = 1.25
# The least squared error that can be told from round-off, in eps·‖A‖². An estimate of ‖A‖² from
# Y = A V shares its round-off with the Ritz values, so their difference keeps more digits.
LEAST_TAIL, LEAST_TAIL_FROM_Y = 100, 8
MAX_STEPS = 60


def block_size(rank: int) -> int:
    """Vectors iterated for a given rank."""
    return in_eights(rank + max(14, rank // 10 + PROBES))


def in_eights(width: float) -> int:
    """Round a width up. BLAS multiplies by 24 vectors in 15% less time than by 23."""
    return 8 * math.ceil(width / 8)


def too_large_to_win(shape: tuple[int, int], rank: int) -> bool:
    """Whether the Krylov space would be so much of the whole that the exact SVD is as quick."""
    return 3 * block_size(rank) > min(shape)


def converged_svd(A: Operator, rank: int, rng: Generator) -> Factors:
    """Rank-k factors whose Frobenius error is within 1.005 times the least possible."""
    if isinstance(A, Adjoint):
        return converged_svd(A.H, rank, rng).adjoint()
    size = min(block_size(rank), *A.shape)
    if isinstance(A, Dense):
        if too_large_to_win(A.shape, rank):
            A.check()
            return exact_factors(A, rank)
        if A.scale == 1 and (factors := from_guess(A, rank, size, rng)):
            return factors
        A.check()
    V = orthonormalize(A.H @ gaussian(A.shape[0], size, dtype=A.dtype, rng=rng))
    return lanczos(A, rank, V, guessed=False) or stable_iteration(A, rank, V, rng)


def from_guess(A: Dense, rank: int, size: int, rng: Generator) -> Factors | None:
    """The iteration from a cheap start, if there is one and it proves good."""
    if (start := coarse_start(A, size, PROBES, A.dtype, rng)) is not None:
        return lanczos(A, rank, orthonormalize(start), guessed=True, blind=True)
    if (start := sketched_start(A, size, PROBES, rng)) is not None:
        return lanczos(A, rank, orthonormalize(start), guessed=True)
    return None


def gains(theta: Array, g: Array, rank: int) -> Array:
    """Estimate how far each Ritz value θ of AᴴA can still rise.

    With its residual, of squared norm gθ, a Ritz vector spans a 2×2 problem. The residual's own
    Rayleigh quotient is unknown, and is taken to be as high as what lies outside the basis.
    """
    half_gap = (theta - max(theta[-1], OUTSIDE * theta[rank - 1])) / 2
    return np.maximum(np.sqrt(half_gap**2 + g * theta) - half_gap, g)


def promising(R: Array, theta: Array, g: Array, rise: Array, width: int) -> Array:
    """The `width` mixes of residuals that promise most beyond the g that B has already won."""
    weights = np.sqrt(np.minimum(rise / np.maximum(g, 1e-30 * theta), 6).clip(1) - 0.8)
    best = np.argsort(weights**2 * g)[-MIXED * width :]
    R = R[:, best] * weights[best].astype(R.dtype)
    return R @ descending_eigh(adjoint(R) @ R)[1][:, :width]


def lanczos(
    A: Operator, rank: int, V: Array, *, guessed: bool, blind: bool = False
) -> Factors | None:
    """Block Lanczos on AᴴA from V.

    None where the error is too small for Gram matrices to see, or where a `guessed` start proves
    poor. Such a start ends in probes, which alone see fine structure if the rest is `blind` to it.
    """
    probed = A.probed if guessed and isinstance(A, Dense) else None
    if probed is None and A.squared_norm is None:
        return None
    size, (Y, Z) = V.shape[1], A.there_and_back(V)
    total = (A.squared_norm or 0) if probed is None else estimated_total(probed, V, Y)
    least, quiet = LEAST_TAIL if probed is None else LEAST_TAIL_FROM_Y, False
    for step in range(MAX_STEPS):
        theta, W = descending_eigh(gram(Y))
        theta, W = theta[:size], W[:, :size]
        if not theta[-1] > GRAM_RESOLUTION * theta[0]:
            return None
        to_U = W / np.sqrt(theta)  # the left Ritz vectors are U = Y·to_U
        B = Z @ to_U.astype(V.dtype)  # Aᴴ U
        R = B - V @ (W * np.sqrt(theta)).astype(V.dtype)
        g = np.einsum("ij,ij->j", R.conj(), R).real.astype(np.float64)
        squares, X = descending_eigh(BhB := gram(B))
        # What B has won already. For the largest values the difference would be round-off.
        won = np.where(theta > 100 * theta[rank - 1], g, squares - theta)[:rank].sum()
        tail = total - theta[:rank].sum() - won
        if tail < max(least * np.finfo(V.dtype).eps, GRAM_RESOLUTION) * total:
            return None
        rise, won = gains(theta, g, rank), won / tail
        left = (np.sort(theta + rise)[-rank:].sum() - theta[:rank].sum()) / tail - won
        doubt = 0.0
        if guessed and step == 0:
            if (heard := listen(theta, W, BhB, squares[rank - 1])).refutes:
                return None
            quiet, doubt = heard.is_quiet, heard.doubt if blind else heard.unrest
        # On a flat spectrum the estimate needs what was won as a margin.
        left = max(left, MOMENTUM * won) if quiet else left + won
        if left + doubt < TOLERANCE and (step or quiet):
            s, X = np.sqrt(squares[:rank]), X[:, :rank]
            U, Vt = Y @ (to_U @ X).astype(V.dtype), adjoint(B @ (X / s).astype(V.dtype))
            return Factors(U, s, Vt).astype(V.dtype)
        width = in_eights(PROBES + max(left - TOLERANCE / 2, 0) * WIDENING * size)
        if width < size and (step or guessed):
            R = promising(R, theta, g, rise, width)
        if V.shape[1] + R.shape[1] > min(A.shape):
            return None
        del B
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
        left = gains(sigma**2, np.linalg.norm(R, axis=0) ** 2, rank)[:rank].sum()
        if step and left <= TOLERANCE * tail / 2 + round_off:
            break
    else:
        warn(f"the randomized SVD had not converged after {MAX_STEPS} steps")
    factors = Factors(U @ adjoint(Xh), s, adjoint(V)).truncated(rank)
    return factors.astype(A.dtype) if tail >= (SINGLE_PRECISION_ERROR * s[0]) ** 2 else factors
