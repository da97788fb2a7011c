"""Range finders: orthonormal bases Q with A ≈ QQᴴA, from a sketch Y = AΩ.

Numbers refer to Halko, Martinsson and Tropp, "Finding structure with randomness" (HMT).
"""

import numpy as np

from rsvdcli.lowrank.orthonormal import extend_basis, orthonormalize
from rsvdcli.operators.arrays import Array
from rsvdcli.operators.base import Operator
from rsvdcli.operators.precision import unit_scale


def power_basis(A: Operator, Y: Array, power_iters: int) -> Array:
    """A basis of (AAᴴ)^q Y (HMT Algorithm 4.3). Round-off erases σ below eps^(1/(2q+1))·σ₁."""
    for _ in range(power_iters):
        for side in (A.H, A):
            Y = side @ (Y * unit_scale(float(np.abs(Y).max())))  # rescaled against overflow
    return orthonormalize(Y)


def subspace_basis(A: Operator, Y: Array, power_iters: int) -> Array:
    """The same space, orthonormalized after every product (HMT Algorithm 4.4)."""
    Q = orthonormalize(Y)
    for _ in range(power_iters):
        # Without the inner step, directions below sqrt(eps)·σ₁ drown in round-off.
        Q = orthonormalize(A @ orthonormalize(A.H @ Q))
    return Q


def krylov_basis(A: Operator, Y: Array, power_iters: int) -> Array:
    """A basis of Y, (AAᴴ)Y, … (AAᴴ)^q Y together (Musco and Musco), as far as A has room."""
    Q = block = orthonormalize(Y)
    for _ in range(power_iters):
        room = min(A.shape) - Q.shape[1]
        if room <= 0:
            break
        block = extend_basis(Q, A @ orthonormalize(A.H @ block[:, :room]))
        Q = np.hstack([Q, block])
    return Q
