"""Bases stay orthonormal at every condition number."""

import numpy as np
import pytest

from rsvdcli.lowrank import orthonormal
from rsvdcli.lowrank.auto.lanczos import Lanczos
from rsvdcli.lowrank.auto.stopping import squared_norm_bound
from rsvdcli.toolbox import with_spectrum


def bend(Q):
    return np.abs(Q.conj().T @ Q - np.eye(Q.shape[1])).max() / np.finfo(Q.dtype).eps


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("decades", [0, 3, 6, 12, 30])
def test_a_basis_is_orthonormal_and_spans_its_block(dtype, decades):
    Y = with_spectrum(np.logspace(0, -decades, 20), (300, 20), rng=0).astype(dtype)
    for Q, _ in (orthonormal.qr_diagonal(Y), orthonormal.graded_qr(Y)):
        assert bend(Q) < 3000
        assert np.abs(Y - Q @ (Q.T @ Y)).max() < 300 * np.finfo(dtype).eps


def test_a_basis_is_extended_even_by_what_it_already_spans():
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((50, 6))).Q
    for Y in (Q[:, :2], Q[:, :2] + 1e-9 * np.eye(50, 2), np.zeros((50, 2))):
        assert bend(np.hstack([Q, orthonormal.extend_basis(Q, Y)])) < 100


def test_a_wide_triangle_is_multiplied_and_inverted_in_parts():
    rng = np.random.default_rng(0)
    Y, R = rng.standard_normal((30, 400)), np.triu(rng.random((400, 400))) + 30 * np.eye(400)
    assert np.allclose(orthonormal.times_triangle(Y, R), Y @ R)
    assert np.allclose(orthonormal.triangle_times(R, Y.T), R @ Y.T)
    assert np.allclose(orthonormal.triangular_inverse(R) @ R, np.eye(400))


@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
def test_cholesky_by_halves_agrees_with_lapack(dtype):
    Y = np.random.default_rng(0).standard_normal((900, 802)).view(dtype)[:, :401]
    G = Y.conj().T @ Y
    R = np.linalg.cholesky(G).conj().T
    diagonal, inverse, _ = orthonormal.cholesky_step(G)
    assert np.allclose(inverse @ R, np.eye(401)) and np.allclose(diagonal, R.diagonal())
    G[-1, -1] = 0
    assert orthonormal.cholesky_step(G) is None


@pytest.mark.parametrize("towards", [0, 40])
def test_many_columns_are_straightened_whichever_they_lean_towards(towards):
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((200, 64))).Q
    U = Q.copy()
    U[:, 50:] += 1e-8 * Q[:, [towards]]
    U = orthonormal.straightened(U)
    assert bend(U) < 100 and np.abs(U - Q).max() < 1e-7


@pytest.mark.parametrize("values", [[0.3] * 5, [0.9] * 20, [1.2, 0.9, 0.9], np.linspace(0, 3, 30)])
def test_the_bound_on_the_sines_is_never_low_and_hardly_high(values):
    M = with_spectrum(np.sort(values)[::-1], (50, 40), rng=0)
    assert max(values) ** 2 * 0.999 < squared_norm_bound(M) <= max(1, 1.1 * max(values) ** 2)


def test_bent_columns_are_straightened():
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((50, 12))).Q
    Q[:, -1] += 1e-6 * Q[:, 0]
    assert bend(orthonormal.straightened(Q)) < 100


@pytest.mark.parametrize("levels", range(2, 7))
def test_lanczos_stays_orthonormal_when_its_space_is_exhausted(levels):
    values = np.repeat(np.linspace(1, 0.3, levels), 40)[:, None]
    space = Lanczos(lambda X: (None, values * X), 40)
    Q = orthonormal.orthonormalize(np.random.default_rng(0).standard_normal((len(values), 4)))
    for _ in range(9):
        space.extend(Q)
        Q = space.next_block()[0]
    assert bend(space.V.columns) < 1e4
