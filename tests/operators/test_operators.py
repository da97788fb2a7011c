"""Every operator against NumPy's products, and the guards that keep them accurate."""

import dask.array
import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

from rsvdcli import parallel
from rsvdcli.operators.centred import centre
from rsvdcli.operators.checks import checked_rank
from rsvdcli.operators.products import adjoint_times, times
from rsvdcli.operators.wrap import as_operator

RNG = np.random.default_rng(0)
WRAPPERS = {
    "dense": np.asarray,
    "by columns": np.asfortranarray,
    "csr": scipy.sparse.csr_array,
    "csc": scipy.sparse.csc_array,
    "linear": aslinearoperator,
    "dask": lambda A: dask.array.from_array(A, 16),
}


def complex_noise(*shape):
    return RNG.standard_normal(shape) + 1j * RNG.standard_normal(shape)


@pytest.mark.parametrize("shape", [(50, 20), (20, 50)])
@pytest.mark.parametrize("name", WRAPPERS)
def test_products_are_numpys(name, shape, monkeypatch):
    monkeypatch.setattr(parallel, "FLOPS_PER_THREAD", 1)
    A, X, Y = complex_noise(*shape), complex_noise(shape[1], 3), complex_noise(shape[0], 3)
    operator = as_operator(WRAPPERS[name](A))
    centred, C = centre(operator, operator.dtype)[1], A - A.mean(axis=0)
    for found, matrix in ((operator, A), (centred, C)):
        there, back = found.there_and_back(X)
        assert np.allclose(found @ X, matrix @ X) and np.allclose(there, matrix @ X)
        assert np.allclose(found.H @ Y, matrix.conj().T @ Y)
        assert np.allclose(back, matrix.conj().T @ matrix @ X)


def test_products_in_slabs_are_numpys():
    A, X, Y = (RNG.standard_normal(shape) for shape in ((1003, 700), (700, 8), (1003, 8)))
    assert np.allclose(times(A, X, np.empty((1003, 8))), A @ X)
    assert np.allclose(adjoint_times(A, Y), A.T @ Y)


def test_a_large_mean_does_not_cancel_the_digits_of_the_rest():
    C, X = RNG.standard_normal((60, 9)), RNG.standard_normal((9, 2))
    C -= C.mean(axis=0)
    centred = centre(as_operator(scipy.sparse.csr_array(C + 1e8)), np.dtype(float))[1]
    assert np.allclose(centred.there_and_back(X)[1], C.T @ C @ X, atol=1e-3)
    assert centred.in_single() is None


def test_repeated_entries_are_summed_in_a_copy():
    A = scipy.sparse.csr_array(([1.0, 2.0, 4.0], [0, 0, 1], [0, 2, 3]), shape=(2, 2))
    assert as_operator(A).squared_norm == 25 and A.nnz == 3


@pytest.mark.parametrize("size", [1e-170, 1e170])
@pytest.mark.parametrize("name", ["dense", "csr"])
def test_extreme_entries_are_scaled_into_range(name, size):
    operator = as_operator(WRAPPERS[name](size * np.eye(4)))
    assert operator.squared_norm == pytest.approx(4 * (size * operator.scale) ** 2)
    assert 1e-10 < operator.squared_norm < 1e10


@pytest.mark.parametrize("name", ["dense", "csr", "linear"])
def test_nan_is_refused(name):
    with pytest.raises(ValueError, match="NaN"):
        as_operator(WRAPPERS[name](np.diag([1, np.nan]))) @ np.ones((2, 1))


def test_a_linear_operator_that_returns_its_argument_does_not_share_it():
    identity = scipy.sparse.linalg.LinearOperator((3, 3), np.copy, matmat=lambda X: X, dtype=float)
    X = np.ones((3, 2))
    assert not np.shares_memory(as_operator(identity) @ X, X)


@pytest.mark.parametrize("rank", [0, -1, 2.5])
def test_a_rank_is_a_positive_whole_number(rank):
    with pytest.raises((ValueError, TypeError), match="rank"):
        checked_rank(rank, (9, 9))
