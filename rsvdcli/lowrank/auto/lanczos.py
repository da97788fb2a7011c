"""Block Lanczos with full reorthogonalization: an orthonormal V with H V = V T + residuals."""

from collections.abc import Callable

import numpy as np

from rsvdcli.lowrank.auto.basis import Basis
from rsvdcli.lowrank.auto.stopping import Ritz
from rsvdcli.lowrank.factors import Factors
from rsvdcli.lowrank.orthonormal import (
    cholesky_step,
    descending_eigh,
    extend_basis,
    gram,
    qr_diagonal,
    straightened,
    times_triangle,
    triangle_times,
)
from rsvdcli.operators.arrays import Array, adjoint, column_squares
from rsvdcli.operators.precision import DOUBLE_EPS, TINY, double
from rsvdcli.operators.products import product
from rsvdcli.parallel import blas_threads

Multiply = Callable[[Array], tuple[Array | None, Array]]
"""Gives H X and, before it, the images A X if H is AᴴA and they are to be kept."""

# ‖H‖ over the least residual, by which a step multiplies the loss of orthogonality.
MILD_GROWTH = 40
# A block of more entries is worth a try in single precision, which then leaves its basis
# orthonormal to within eps times the square of this cancellation.
ROUGH_ENTRIES, MILD_CANCELLATION = 16_000, 3


class Lanczos:
    """Only the last block has residuals: H maps every earlier one into the basis."""

    def __init__(self, multiply: Multiply, capacity: int) -> None:
        self.multiply = multiply
        self.V, self.images = Basis(capacity), Basis(capacity)
        self.T = np.empty((0, 0))
        """Vᴴ H V, of which the upper triangle counts."""
        self.R = np.empty((0, 0))
        """The residuals of the last columns of V."""
        self._left_over = np.empty((0, 0))
        self._gram: Array | None = None
        """Their `rough_gram`, if a test has formed it."""
        self._mild = self._may_skip = self._is_clean = False
        self._coupled = 0
        """The first column whose product has a part in the next block."""

    def extend(self, Q: Array, *, partial: bool = False) -> None:
        """Add an orthonormal block that is orthogonal to the basis.

        It spans the residuals or, with `partial`, some of them. The others are then kept.
        """
        old, kept, (Y, Z) = self.V.size, self.R, self.multiply(Q)
        self.V.append(Q)
        if Y is not None:
            self.images.append(Y)
        T = np.zeros((self.V.size, self.V.size), double(Z.dtype))
        T[:old, :old] = self.T
        T[self._coupled :, old:] = self.V.remove_from(Z, self._coupled)
        self.T, self.R, self._coupled, self._gram = T, Z, 0 if partial else old, None
        # Where a step magnifies round-off only a little, removing it every other step is enough.
        self._may_skip, skip = self._mild and not self._may_skip, self._mild and self._may_skip
        self._is_clean = False
        if old and not skip:
            self._reorthogonalize()
        if partial:
            self.R = np.hstack([kept - product(Q, product(adjoint(Q), kept)), Z])

    def _reorthogonalize(self) -> None:
        """Remove what round-off has left of the basis in the residuals."""
        self._left_over = self.V.remove_from(self.R)
        self.T[:, -self.R.shape[1] :] += self._left_over
        self._is_clean, self._gram = True, None

    def next_block(self) -> tuple[Array, Array]:
        """A basis of the residuals, and the diagonal of their triangular factor."""
        if self.V.size == self.R.shape[1]:
            self._reorthogonalize()
        Q, diagonal, G = residual_qr(self.R, self._gram)
        self._mild = column_squares(self.T).max() < (MILD_GROWTH * diagonal.min()) ** 2
        if not self._mild and not self._is_clean:  # the residuals fell faster than was foreseen
            self._reorthogonalize()
            Q, diagonal, G = residual_qr(self.R, None)
        room = len(Q) - self.V.size
        # Residuals that nearly cancel bring their round-off back as they are normalized.
        squares = G.diagonal().real + column_squares(self._left_over)
        if room < len(G) or not (diagonal**2 > squares / 1000).all():
            Q = extend_basis(self.V.columns, Q[:, :room])
        return Q, diagonal

    def ritz(self) -> tuple[Ritz, Array]:
        """Rayleigh–Ritz, and the diagonal of the residuals' triangular factor."""
        order = np.arange(len(self.T))
        T = np.where(order[:, None] > order, adjoint(self.T), self.T)
        values, W = descending_eigh(T)
        if values[-1] < 0:
            order = np.argsort(-np.abs(values), kind="stable")
            values, W = values[order], W[:, order]
        self._gram = rough_gram(self.R)
        eps = float(np.finfo(self.R.dtype).eps)
        factor = triangular_factor(self._gram, eps)
        # A product is off by eps times its own length, and by eps·‖A‖ times that of A v.
        noise = np.sqrt(column_squares(T) @ np.abs(W) ** 2) + np.sqrt(np.abs(values * values[0]))
        noise = eps * noise + 16 * DOUBLE_EPS * abs(values[0])
        residuals = triangle_times(factor, W[-len(factor) :])
        return Ritz(values, W, residuals, noise), factor.diagonal().real

    def restart(self, ritz: Ritz, keep: int) -> None:
        """Keep only the leading Ritz vectors. Their residuals all lie in the next block."""
        self.V.rotate(ritz.vectors[:, :keep])
        if self.images.size:
            self.images.rotate(ritz.vectors[:, :keep])
        self.T, self._coupled, self._mild = np.diag(ritz.values[:keep]), 0, False

    def factors(self, ritz: Ritz, rank: int) -> Factors:
        """The leading triplets of P Pᴴ A, for a basis P of the images of these Ritz vectors."""
        ritz = ritz.leading(max(rank, int((ritz.values > 100 * ritz.noise).sum())))
        roots, W = np.sqrt(ritz.values), ritz.vectors
        # P = A V W / roots, and Aᴴ P = V W roots + R W / roots, whose two terms are orthogonal.
        E = ritz.residuals / roots
        squares, X = descending_eigh(np.diag(ritz.values) + adjoint(E) @ E)
        s, X = np.sqrt(squares[:rank]), X[:, :rank]
        to_left = W / roots @ X
        V = self.V.times(W * roots @ X / s)
        V += product(self.R, (to_left[-self.R.shape[1] :] / s).astype(V.dtype))
        U = self.images.times(to_left)
        return Factors(straightened(U), s, adjoint(straightened(V))).astype(V.dtype)


def rough_gram(R: Array) -> Array:
    """RᴴR in R's own precision, unless the squares leave its range."""
    with np.errstate(over="ignore", invalid="ignore"):
        G = gram(R, roughly=True)
        is_in_range = 1e-25 < G.trace().real < 1e35
    return G if is_in_range else gram(R)


def residual_qr(R: Array, rough: Array | None) -> tuple[Array, Array, Array]:
    """`qr_diagonal`, and RᴴR. R's own precision will do if its columns are far from dependent."""
    if R.size > ROUGH_ENTRIES and np.finfo(R.dtype).bits == 32:
        G = rough_gram(R) if rough is None else rough
        step = cholesky_step(G) if G.diagonal().real.min() > 1e-25 else None
        if step is not None and step[2] < MILD_CANCELLATION:
            return times_triangle(R, step[1]), step[0], G
    G = rough if rough is not None and rough.dtype == R.dtype else gram(R)
    return *qr_diagonal(R, G), G


def triangular_factor(G: Array, eps: float) -> Array:
    """The triangular factor of the residuals' Gram matrix, as far as round-off resolves it."""
    lift = G.diagonal().real + 1e-30 * G.trace().real + TINY / eps
    for share in (4 * eps * len(G) ** 0.5, 4 * eps * len(G), 1):
        lifted = G.copy()
        lifted.flat[:: len(G) + 1] += share * lift
        try:
            with blas_threads(len(G)):
                return adjoint(np.linalg.cholesky(adjoint(lifted)))
        except np.linalg.LinAlgError:
            continue
    raise ValueError("the products with the matrix overflow; scale it down")
