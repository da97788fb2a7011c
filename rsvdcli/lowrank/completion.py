"""A low-rank model of a matrix with gaps, by alternating least squares on the known entries."""

from dataclasses import dataclass

import numpy as np

from rsvdcli.operators.arrays import Array, row_slices

RANKS = (1, 2, 3, 4, 6, 8, 12, 16)
HELD_OUT = 0.1  # of the known entries, to judge each rank by
MOST_SWEEPS, LEAST_GAIN = 60, 0.98


@dataclass(frozen=True)
class RowModel:
    """Each row is `mean` + c Vᵀ + noise of this variance, for coefficients c of variance 1."""

    mean: Array
    V: Array
    noise: float

    def __call__(self, A: Array, known: Array) -> Array:
        """The likeliest rows that go with the known entries of these."""
        C = coefficients(np.where(known, A - self.mean, 0), known, self.V, self.noise)
        return self.mean + C @ self.V.T


def coefficients(A: Array, known: Array, V: Array, ridge: float) -> Array:
    """For each row a of A, the c that minimizes ‖a − c Vᵀ‖² on the known entries + ridge·‖c‖²."""
    (n, r), C = V.shape, A @ V
    for rows in row_slices((len(A), r * r), 1 << 20):
        normal = np.zeros((len(C[rows]), r * r))
        for part in row_slices((n, max(r * r, len(normal))), 1 << 20):
            outer = (V[part, :, None] * V[part, None, :]).reshape(-1, r * r)
            normal += known[rows, part].astype(float) @ outer
        normal = normal.reshape(-1, r, r) + ridge * np.eye(r)
        C[rows] = np.linalg.solve(normal, C[rows, :, None])[..., 0]
    return C


def fit(A: Array, known: Array, start: Array, rank: int) -> RowModel:
    """From the principal components of A with its gaps taken from `start`."""
    m, full = len(A), np.where(known, A, start)
    mean = full.mean(axis=0)
    full -= mean
    wide = m < A.shape[1]
    W = np.linalg.eigh(full @ full.T if wide else full.T @ full)[1][:, -rank:]
    C, V = (W, full.T @ W) if wide else (full @ W, W)
    fitted, V = mean + C @ V.T, V * np.linalg.norm(C, axis=0) / np.sqrt(m)
    least, noise = 1e-14 * float(np.mean(full**2)) + 1e-100, np.inf
    for _ in range(MOST_SWEEPS):
        before, noise = noise, max(float(np.mean((A - fitted)[known] ** 2)), least)
        if noise > LEAST_GAIN * before:
            break
        rest = np.where(known, A - mean, 0)
        C = coefficients(rest, known, V, noise)
        # The mean of a column's known entries is biased, so it is fitted too, beside V.
        C = np.linalg.qr(np.hstack([np.ones((m, 1)), C])).Q * np.sqrt(m)
        both = coefficients(rest.T, known.T, C, 1e-9 + noise / max(float(np.mean(V**2)), noise))
        fitted, mean, V = mean + C @ both.T, mean + C[0, 0] * both[:, 0], both[:, 1:]
    return RowModel(mean, V, noise)


def row_model(A: Array, known: Array) -> RowModel:
    """The model whose rank best predicts known entries that were hidden from it."""
    A, counts = np.where(known, A, 0).astype(float), known.sum(axis=0)
    mean = np.where(counts, A.sum(axis=0) / counts.clip(1), A.sum() / max(counts.sum(), 1))
    hidden = known & (np.random.default_rng(0).random(A.shape) < HELD_OUT)
    if min(A.shape) < 2 or not (hidden.any() and (shown := known & ~hidden).any()):
        return RowModel(mean, np.zeros((len(mean), 1)), 1.0)
    fitted, best = mean, (np.inf, 1, mean)
    for rank in (rank for rank in RANKS if rank < min(A.shape)):
        fitted = fit(A, shown, fitted, rank)(A, shown)
        error = float(np.mean((A - fitted)[hidden] ** 2))
        if error < 0.9 * best[0]:
            best = (error, rank, fitted)
        elif rank > best[1] + 1:
            break
    return fit(A, known, best[2], best[1])
