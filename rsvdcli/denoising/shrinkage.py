"""What to keep of a matrix that holds a signal in noise of variance 1."""

import numpy as np

from rsvdcli.lowrank.orthonormal import descending_eigh
from rsvdcli.operators.arrays import Array

SPARE_COMPONENTS = 2  # just under the edge of the noise, a component may still show in one place


def optimal_gains(squares: Array, shape: tuple[int, ...]) -> Array:
    """Gavish and Donoho's shrinkage for the Frobenius norm, as a factor for each σ, given σ².

    With y = σ/√R, the value becomes √R·√((y² − β − 1)² − 4β)/y, and 0 where y ≤ 1 + √β.
    """
    beta = min(shape) / max(shape)
    edge = (1 + beta**0.5) ** 2
    y2 = np.maximum(squares.astype(float) / max(shape), edge)
    return np.sqrt((1 - edge / y2) * (1 - (1 - beta**0.5) ** 2 / y2))


def components(A: Array, spare: int = 0) -> tuple[Array, Array]:
    """The left singular vectors above the noise and `spare` more, and their optimal gains."""
    wide = len(A) <= A.shape[1]
    squares, U = descending_eigh(A @ A.T if wide else A.T @ A)
    gains = optimal_gains(squares, A.shape)
    count = np.count_nonzero(gains) + spare
    U = U[:, :count].astype(A.dtype)
    return U if wide else np.linalg.qr(A @ U).Q, gains[:count].astype(A.dtype)


def shrunk(patches: Array, *, sparse: bool) -> tuple[Array, Array]:
    """The noise in these columns, and for each a weight: 1/(1 + the dimensions that it keeps).

    In a picture a component shows in few patches. With `sparse`, half of its shrinkage is left to a
    factor for each score c, which is c²/(c² + ½).
    """
    A = patches - patches.mean(axis=1, keepdims=True)
    U, gains = components(A)
    scores, G = U.T @ A, gains[:, None]
    if sparse:
        G = np.sqrt(G) * (1 - 0.5 / (scores * scores + 0.5))
    A -= U @ (G * scores)
    return A, np.broadcast_to(1 / (1 + (G * G).sum(axis=0)), A.shape[1:])
