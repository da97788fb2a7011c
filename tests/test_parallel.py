"""Our threads, and what they leave of the caller's settings."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import rsvdcli
from rsvdcli import parallel
from rsvdcli.operators.products import gram_of_strips, product

A = np.random.default_rng(0).standard_normal((700, 900))


def blas_threads():
    return {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}


@pytest.mark.parametrize("setting", [1, 2])
def test_the_callers_setting_is_left_as_it_was_found(setting):
    rsvdcli.tsvd(A, 2)  # loads SciPy's BLAS
    with threadpool_limits(setting):
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(lambda f: f(A, 5), [rsvdcli.rsvd, rsvdcli.tsvd, rsvdcli.pca] * 2))
        with pytest.raises(ValueError, match="NaN"):
            rsvdcli.rsvd(A * np.nan, 5)
        assert blas_threads() == {setting}


@pytest.mark.parametrize("limit", [lambda: parallel.own_threads(1), lambda: threadpool_limits(1)])
def test_a_limit_of_one_keeps_the_work_on_this_thread(limit):
    with limit():
        seen = parallel.thread_map(lambda _: (A @ A.T, threading.get_ident())[1], range(4))
        seen += parallel.beside(threading.get_ident, threading.get_ident)
        with parallel.blas_threads():
            assert blas_threads() == {1}
    assert set(seen) == {threading.get_ident()}


def test_the_thread_of_a_serial_task_then_joins_the_work_beside_it(monkeypatch):
    monkeypatch.setattr(parallel, "core_count", lambda: 2)
    has_begun, both = threading.Event(), threading.Barrier(2, timeout=30)

    def serial():
        has_begun.set()
        return parallel.thread_count()

    def work():
        assert has_begun.wait(30)
        return sorted(parallel.thread_map(lambda _: both.wait(), range(2)))

    with threadpool_limits(2):
        assert parallel.beside(work, serial) == ([0, 1], 1)


@pytest.mark.parametrize("most", [1, 2])
def test_an_error_on_either_side_comes_through(most):
    with parallel.own_threads(most):
        for tasks in ((lambda: 1 / 0, list), (list, lambda: 1 / 0)):
            with pytest.raises(ZeroDivisionError):
                parallel.beside(*tasks)


def test_results_keep_their_order_and_errors_come_through():
    assert parallel.thread_map(lambda i: parallel.thread_map(abs, [-i, i]), [1, 2, 3]) == [
        [i, i] for i in (1, 2, 3)
    ]
    with pytest.raises(ZeroDivisionError):
        parallel.thread_map(lambda i: 1 / i, range(-20, 20))


@pytest.mark.parametrize("shape", [(900, 60, 50), (50, 60, 900), (40, 900, 30)])
def test_shared_out_products_are_numpys(shape, monkeypatch):
    monkeypatch.setattr(parallel, "FLOPS_PER_THREAD", 1)
    m, inner, n = shape
    X, Y = np.resize(A, (m, 3 * inner)) * 1j, np.resize(A, (3 * inner, n))
    np.testing.assert_allclose(product(X, Y), X @ Y, atol=1e-10)
    G = gram_of_strips([X[:20], X[20:]], 3 * inner, X.dtype)
    np.testing.assert_allclose(G, X.conj().T @ X, atol=1e-10)


def test_after_an_error_no_further_item_is_begun():
    begun = []

    def work(item):
        begun.append(item)
        time.sleep(0.002)
        return 1 / item

    with pytest.raises(ZeroDivisionError):
        parallel.thread_map(work, range(-20, 500))
    assert len(begun) < 400
