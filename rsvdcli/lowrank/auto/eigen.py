"""`auto` for the eigenvalues of a Hermitian matrix: the same Lanczos, on the matrix itself."""

import math

from numpy.random import Generator

from rsvdcli.lowrank.auto import plan
from rsvdcli.lowrank.auto.krylov import grow
from rsvdcli.lowrank.auto.lanczos import Lanczos
from rsvdcli.lowrank.auto.start import from_sketch, white_noise
from rsvdcli.lowrank.auto.stopping import Goal, Ritz
from rsvdcli.lowrank.auto.svd import least_total
from rsvdcli.lowrank.orthonormal import straightened
from rsvdcli.operators.arrays import Array
from rsvdcli.operators.base import Operator


def auto_eigh(
    A: Operator, rank: int, Y: Array, rng: Generator, tolerance: float | None
) -> tuple[Array, Array]:
    """The eigenvalues of largest magnitude and their vectors, from the sketch Y = A Ω."""
    n, goal = len(Y), Goal(rank, tolerance, least_total(A.squared_norm, A.dtype), power=1)
    while True:
        width = Y.shape[1]
        space = Lanczos(lambda X: (None, A @ X), plan.capacity(A, rank, width, n, Y.dtype))
        ritz = grow(space, from_sketch(Y), goal, math.inf if A.streamed else A.flops(width))
        if isinstance(ritz, Ritz):
            return ritz.values[:rank], straightened(space.V.times(ritz.vectors[:, :rank]))
        # A value is repeated more often than the block is wide. No copy can hide from a wide one.
        Y = A @ white_noise(n, min(plan.wide_block(rank), n), Y.dtype, rng)
