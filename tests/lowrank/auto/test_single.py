"""Rank 1, by Lanczos with one vector."""

import numpy as np
import pytest
import scipy.sparse

import rsvdcli
from rsvdcli.lowrank.auto import svd
from rsvdcli.lowrank.auto.plan import Route
from rsvdcli.operators.dense import Dense
from rsvdcli.operators.wrap import as_operator


def with_values(s, rng):
    U, V = (np.linalg.qr(rng.standard_normal((side, len(s)))).Q for side in (400, 300))
    return (U * s @ V.T).astype(np.float32)


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64])
def test_one_vector_is_enough(wide, dtype, decaying, monkeypatch):
    monkeypatch.delattr(svd, "from_random_start")
    A = scipy.sparse.csr_array(decaying((90, 200) if wide else (200, 90), dtype))
    (U, s, Vt), route = svd.auto_svd(as_operator(A), 1, np.random.default_rng(0))
    left, values, right = np.linalg.svd(A.toarray())
    assert route is Route.KRYLOV and s[0] == pytest.approx(values[0], rel=2e-3)
    assert abs(np.vdot(U, left[:, 0])) > 0.999 and abs(np.vdot(Vt, right[0])) > 0.999


@pytest.mark.parametrize("lead", [1, 1.03, 1.1])
def test_a_value_just_above_many_is_found_whatever_the_seed(lead):
    A = with_values(np.r_[lead, np.linspace(1, 0.9, 299)], np.random.default_rng(1))
    found = np.array([rsvdcli.rsvd(A, 1, rng=seed).s[0] for seed in range(25)])
    assert (found > 0.98 * lead).all() and (found < 1.0001 * lead).all()


def test_a_space_that_is_exhausted_at_once_is_handed_on():
    A = scipy.sparse.eye_array(200, format="csr") * 3
    assert rsvdcli.rsvd(A, 1, rng=0).s == pytest.approx([3])


def test_a_dominant_value_needs_three_passes_and_the_norm(monkeypatch):
    A = with_values(np.r_[30, 1 / np.arange(1, 300)], np.random.default_rng(1))
    passes, there_and_back = [], Dense.there_and_back
    monkeypatch.setattr(Dense, "there_and_back", lambda *a: passes.append(1) or there_and_back(*a))
    assert rsvdcli.rsvd(A, 1, rng=0).s == pytest.approx([30], rel=1e-5)
    assert len(passes) == 3


def test_two_close_values_far_above_the_rest_are_told_apart():
    A = with_values(np.r_[30, 29, 1 / np.arange(1, 299)], np.random.default_rng(1))
    assert min(rsvdcli.rsvd(A, 1, rng=seed).s[0] for seed in range(100)) > 0.98 * 30
