"""What `tsvd`, `rsvd` and the factorizations built on them promise, against LAPACK."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import rsvdcli
from rsvdcli.lowrank.algorithms import ALGORITHMS, EIG_ALGORITHMS
from rsvdcli.lowrank.quality import measure
from rsvdcli.notices import RsvdWarning

both = pytest.mark.parametrize("svd", [rsvdcli.tsvd, rsvdcli.rsvd])


def normal(m, n, seed=0, imaginary=False):
    real, other = np.random.default_rng(seed).standard_normal((2, m, n))
    return real + 1j * other if imaginary else real


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    st.integers(1, 150), st.integers(1, 150), st.integers(1, 150), st.integers(1, 40), st.booleans()
)
def test_any_shape_and_rank_gives_near_best_orthonormal_factors(m, n, inner, k, imaginary):
    A, k = normal(m, inner, 1, imaginary) @ normal(inner, n), min(k, m, n)
    A.flags.writeable = False
    sigma = np.linalg.svd(A, compute_uv=False)
    for slack, factors in ((1, rsvdcli.tsvd(A, k)), (1.005, rsvdcli.rsvd(A, k, rng=0))):
        assert (
            np.linalg.norm(A - factors.matrix())
            <= slack * np.linalg.norm(sigma[k:]) + 1e-11 * sigma[0]
        )
        for X in (factors.U.T, factors.Vt):
            np.testing.assert_allclose(X @ X.conj().T, np.eye(k), atol=1e-9)


@pytest.mark.parametrize(
    "wrap", [np.asarray, scipy.sparse.csr_array, scipy.sparse.linalg.aslinearoperator]
)
@pytest.mark.parametrize("imaginary", [False, True])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_recovers_an_exact_rank(algorithm, imaginary, wrap):
    A = normal(90, 5, 1, imaginary) @ normal(5, 120, 2, imaginary)
    np.testing.assert_allclose(
        rsvdcli.rsvd(wrap(A), 5, algorithm=algorithm, rng=0).matrix(), A, atol=1e-10
    )


@pytest.mark.parametrize("scale", [1e30, 1e-30])
@pytest.mark.parametrize("algorithm", ["power", "subspace", "krylov"])
def test_scale_does_not_change_the_error(algorithm, scale):
    errors = [
        measure(A, rsvdcli.rsvd(A, 5, algorithm=algorithm, power_iters=20, rng=0)).relative_error
        for A in (normal(80, 90).astype("f4"), (scale * normal(80, 90)).astype("f4"))
    ]
    assert errors[1] == pytest.approx(errors[0], rel=1e-4)


@both
def test_ranks_are_checked(svd):
    A = np.diag([3.0, 2, 1])
    assert svd(A, 2).s == pytest.approx([3, 2])
    with pytest.warns(RsvdWarning):
        assert svd(A, 5).s == pytest.approx([3, 2, 1])
    for rank in (0, -1, np.nan, np.inf):
        with pytest.raises(ValueError, match="rank"):
            svd(A, rank)


@both
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_the_first_entry_that_is_not_finite_is_named(svd, bad):
    with pytest.raises(ValueError, match="row 1, column 0"):
        svd([[1, 2], [bad, bad]], 1)


@both
def test_precision_follows_the_input(svd):
    A = np.random.default_rng(0).integers(256, size=(100, 200))
    assert [svd(A.astype(t), 5).U.dtype for t in ("u1", "u2", "f4", "f8")] == ["f4"] * 3 + ["f8"]


def test_written_values_are_rounded_and_clipped():
    A, out = np.array([[255, 255], [255, 0]], np.uint8), np.empty((2, 2), np.uint8)
    measure(A, rsvdcli.tsvd(A, 1), out)
    assert out.tolist() == [[255, 185], [185, 114]]
    ones = rsvdcli.tsvd(np.ones((4, 4)), 1)
    assert measure(np.full((4, 4), 17, np.uint8), ones).psnr == pytest.approx(24.05, abs=0.005)


def test_gesvd_takes_over_from_gesdd(monkeypatch):
    def diverge(*args, **kwargs):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "svd", diverge)
    assert rsvdcli.tsvd(np.diag([3.0, 2, 1]), 2).s == pytest.approx([3, 2])


def test_an_exact_svd_too_large_is_refused():
    with pytest.raises(MemoryError, match="use rsvd"):
        rsvdcli.tsvd(np.broadcast_to(np.uint8(1), (10**6, 10**6)), 5)


@pytest.mark.parametrize("imaginary", [False, True])
@pytest.mark.parametrize("algorithm", EIG_ALGORITHMS)
def test_every_eigendecomposition_recovers_an_exact_rank(algorithm, imaginary):
    Q, values = (
        np.linalg.qr(normal(70, 3, 0, imaginary)).Q,
        [5, 3 if algorithm == "nystrom" else -3, 1],
    )
    A = Q * values @ Q.conj().T
    found, V = rsvdcli.eigh(A, 3, algorithm=algorithm, rng=1)
    assert found == pytest.approx(values)
    np.testing.assert_allclose(V * found @ V.conj().T, A, atol=1e-10)


def test_broken_assumptions_are_named():
    with pytest.raises(ValueError, match="not Hermitian"):
        rsvdcli.eigh(normal(9, 9), 2)
    with pytest.raises(ValueError, match="not positive semidefinite"):
        rsvdcli.eigh(np.diag([2.0, -1]), 1, algorithm="nystrom")


@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.csr_array])
def test_pca_agrees_with_the_covariance(wrap):
    A = normal(200, 8) * np.arange(1, 9) + 50
    values, vectors = np.linalg.eigh(np.cov(A.T))
    found = rsvdcli.pca(wrap(A), 3, rng=0)
    assert found.explained_variance == pytest.approx(values[:-4:-1])
    np.testing.assert_allclose(np.abs(found.components @ vectors[:, :-4:-1]), np.eye(3), atol=1e-9)
    assert np.linalg.norm(A - found.matrix()) ** 2 == pytest.approx(199 * values[:-3].sum())


def test_polar_agrees_with_scipy():
    for ours, theirs in zip(
        rsvdcli.polar(normal(9, 6)), scipy.linalg.polar(normal(9, 6)), strict=True
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-12)
