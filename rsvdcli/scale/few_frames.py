"""The SVD of a streamed stack of few and large frames, in two passes over bands of its pixels.

The randomized algorithms hold many vectors as long as a frame. The Gram matrix of the frames is
small, and leaves only the eigen-images that are asked for.
"""

import numpy as np

from rsvdcli.lowrank.factors import Factors, rescaled
from rsvdcli.lowrank.orthonormal import descending_eigh
from rsvdcli.lowrank.randomized import svd_from_basis
from rsvdcli.operators.arrays import Array
from rsvdcli.operators.base import Operator
from rsvdcli.operators.precision import double
from rsvdcli.operators.streamed import Passes
from rsvdcli.rank.targets import smallest_rank, tail_errors

MOST_FRAMES = 1024  # past this, the Gram matrix costs more than the passes that it saves
# Squared errors, over ‖A‖²: the least that single precision keeps, and that the Gram matrix shows.
SINGLE_TAIL, GRAM_TAIL = 1e-8, 1e-13


def eigenpairs(A: Operator) -> tuple[Array, Array]:
    """σ² and U, for the adjoint of `Passes`. Only the first call makes a pass."""
    columns = A.H
    assert isinstance(columns, Passes)
    return descending_eigh(columns.gram)


def rank_for_error(A: Operator, error: float) -> int:
    """The smallest with this relative error."""
    return smallest_rank(tail_errors(np.sqrt(eigenpairs(A)[0].clip(0))), error) or 1


def svd_by_gram(A: Operator, rank: int) -> Factors | None:
    """None where doubles hold detail that their squares have lost."""
    squares, U = eigenpairs(A)
    tail = squares[rank:].sum() / (squares.sum() or 1) if rank < len(U) else 1
    if A.dtype == double(A.dtype) and min(tail, squares[rank - 1] / (squares[0] or 1)) < GRAM_TAIL:
        return None
    basis = U[:, :rank].astype(double(A.dtype) if tail < SINGLE_TAIL else A.dtype)
    return rescaled(svd_from_basis(A, basis, rank), A.scale).with_fixed_signs()
