"""A cheap first guess at the leading right singular vectors, from reduced copies of the matrix.

Neighbouring rows of a picture are much alike, so a few combinations of each slab of rows hold
nearly all of it. The guess only saves time: `refine` tests it against the full matrix.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rsvdcli.lowrank.auto.probes import PROBES
from rsvdcli.lowrank.auto.reduction import FEW_VECTORS, lift, local_mixers, mix_rows, reduce_rows
from rsvdcli.lowrank.auto.start import white_noise
from rsvdcli.lowrank.orthonormal import graded_qr, gram, orthonormalize
from rsvdcli.lowrank.sketch import gaussian
from rsvdcli.operators.arrays import Array, adjoint, sum_of_squares
from rsvdcli.operators.checks import is_safe
from rsvdcli.operators.precision import DType
from rsvdcli.operators.products import product

# A reduced copy has HEADROOM rows for each vector sought, and spare ones in proportion to A's own;
# columns likewise. On two dozen large pictures, more cost time and fewer cost a second step.
HEADROOM, SPARE_ROWS, SPARE_COLUMNS = 4, 0.09, 0.045
# The steps on the smallest copy, as shares of the block's least value. With two in place of four,
# a value near the cut can be missed and come out 2% low. A small last one leaves small residuals.
SHIFTS = (0.5, 0.85, 0.6, 0.25)
# What the smallest copy holds has been searched already, so it counts this much in the probes.
SEARCHED_WEIGHT = 0.15


class Guess(NamedTuple):
    """A block that ends in PROBES random combinations of all the rows of A."""

    block: Array
    probed: Array
    """Aᴴ Ω, which those are made from."""


def side(size: int, spare: float) -> int:
    """The rows or columns of a reduced copy for `size` vectors. Few vectors need no spare ones."""
    return HEADROOM * size + (int(spare) if size > FEW_VECTORS else 0)


def leading_space(D: Array, size: int, rng: Generator) -> Array:
    """Nearly the leading left singular vectors of a small matrix, by shifted subspace iteration."""
    r, c = D.shape
    if r > c:  # iterate on the shorter side; the result is then orthogonal, but not normalized
        return product(D, leading_space(adjoint(D), size, rng))
    vectors = (len(SHIFTS) + 1) * size
    formed = r * (c + 2 * vectors) < 4 * c * vectors
    G = gram(adjoint(D), roughly=True).astype(D.dtype) if formed else None

    def times_gram(U: Array) -> Array:
        return product(D, product(adjoint(D), U)) if G is None else product(G, U)

    U = orthonormalize(times_gram(white_noise(r, size, D.dtype, rng)), roughly=True)
    for share in SHIFTS:
        # Less a share of the least value, the unwanted ones lie around zero and fade faster.
        GU = times_gram(U)
        least = float(np.einsum("ij,ij->j", U.conj(), GU).real.min())
        U = graded_qr(GU - share * least * U, roughly=True)[0]
    return U


def coarse_guess(A: Array, size: int, dtype: DType, rng: Generator) -> Guess | None:
    """None where A is not smooth, is too small for this to pay, or has entries that need a look."""
    m, n = A.shape
    down = local_mixers(A, side(size, SPARE_ROWS * m), size, dtype, rng)
    if down is None:
        return None
    omega = gaussian(m, PROBES, dtype=dtype, rng=rng)
    C, probed = mix_rows(A, down, omega)
    if not is_safe(sum_of_squares(probed) / PROBES):  # every entry of A is in this product
        return None
    # The smallest copy, D, has its columns reduced too: they are the rows of the transpose.
    Dt, across = C.T, local_mixers(A.T, side(size, SPARE_COLUMNS * n), size, dtype, rng)
    if across is not None:
        Dt = reduce_rows(Dt, across)
    searched = Dt @ reduce_rows(omega, down).conj()
    searched = (searched if across is None else lift(searched, across)).conj()
    guess = product(adjoint(C), leading_space(Dt.T, size - PROBES, rng))
    return Guess(np.hstack([guess, probed - (1 - SEARCHED_WEIGHT) * searched]), probed)
