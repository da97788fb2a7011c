"""The exact route on matrices large enough for its tridiagonal form and its float32 products."""

import numpy as np
import pytest

import rsvdcli
from rsvdcli.lowrank.exact import singular_values
from rsvdcli.lowrank.gram import Reduced, short_side_gram
from rsvdcli.operators.dense import Dense
from rsvdcli.toolbox import with_spectrum

RNG = np.random.default_rng(0)
BYTES = (RNG.integers(-9, 10, (1010, 2100)).cumsum(axis=1) % 256).astype(np.uint8)
BYTES[:3] = 0  # the largest products of centred bytes


@pytest.mark.parametrize("A", [BYTES, BYTES.T, BYTES.T.copy(), BYTES[:, ::-2]], ids=np.shape)
def test_the_gram_matrix_of_bytes_is_exact(A):
    wide = (A if A.shape[0] < A.shape[1] else A.T).astype(float)
    assert np.array_equal(short_side_gram(Dense(A), 1), wide @ wide.T)


@pytest.mark.parametrize(
    "A",
    [BYTES[3:], BYTES[3:].T / 7, BYTES[3:, :1050] + 1j * BYTES[3:, 1050:], np.eye(1005, 1100)],
    ids=["bytes", "tall", "complex", "equal values"],
)
def test_one_reduction_gives_lapacks_spectrum_and_factors(A):
    sigma, reduced = np.linalg.svd(A * 1.0, compute_uv=False), Reduced(A)
    for k in (20, 600):
        U, s, Vt = rsvdcli.tsvd(reduced, k)
        tolerance = 2e-5 if s.dtype == np.float32 else 1e-9
        assert s == pytest.approx(sigma[:k], rel=tolerance)
        error = np.linalg.norm((A - U * s @ Vt).astype(complex))
        assert error == pytest.approx(np.linalg.norm(sigma[k:]), rel=tolerance)
        for gram in (U.conj().T @ U, Vt @ Vt.conj().T):
            assert np.abs(gram - np.eye(k)).max() < tolerance
    assert singular_values(reduced) == pytest.approx(sigma, rel=1e-5)


def test_values_that_squaring_would_blur_come_from_lapack():
    values = np.r_[1, np.linspace(2e-7, 1e-7, 79)]
    A = with_spectrum(values, (120, 80), rng=0)
    assert rsvdcli.tsvd(A, 20).s == pytest.approx(values[:20], rel=1e-7, abs=0)
