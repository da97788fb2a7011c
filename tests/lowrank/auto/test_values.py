"""What `auto` promises of values and vectors, against LAPACK, on matrices that are no pictures."""

import subprocess
import sys
from functools import cache

import dask.array
import numpy as np
import pandas
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

import rsvdcli
from rsvdcli import toolbox
from rsvdcli.lowrank.auto import krylov, plan
from rsvdcli.lowrank.auto.basis import Basis
from rsvdcli.notices import RsvdWarning
from rsvdcli.operators.streamed import Streamed

pytestmark = pytest.mark.filterwarnings("error::rsvdcli.notices.RsvdWarning")
N = 600


def planted_groups(rng):
    same = np.equal.outer(*[np.arange(N) % 4] * 2)
    edges = np.triu(rng.random((N, N)) < np.where(same, 0.07, 0.012), 1)
    return 1.0 * (edges | edges.T)


def bipartite(rng):
    B = rng.random((250, N - 250)) < 0.02
    return np.block([[np.zeros((250, 250)), B], [B.T, np.zeros((N - 250, N - 250))]])


def spikes(rng):
    signal = toolbox.with_spectrum(np.array([3, 2, 1.6, 1.3]) * 26, (900, 500), rng=rng)
    return (signal + rng.standard_normal((900, 500))).astype(np.float32)


def genotypes(rng):
    shares = rng.uniform(0.1, 0.5, 1200) + 0.05 * rng.standard_normal((4, 1200))
    return rng.binomial(2, shares.clip(0.01, 0.99)[rng.integers(4, size=300)]).astype(np.uint8)


def repeated(rng):
    """Thirty copies of one small graph: every value thirty times."""
    part = np.triu(rng.random((20, 20)) < 0.3, 1)
    return np.kron(np.eye(30), 1.0 * (part | part.T))


def complex_hermitian(rng):
    X = rng.standard_normal((300, 300)) + 1j * rng.standard_normal((300, 300))
    return (X + X.conj().T) * np.outer(*[np.arange(1, 301) ** -0.3] * 2)


HERMITIAN = [planted_groups, bipartite, repeated, complex_hermitian]
FORMS = {
    "dense": np.asarray,
    "sparse": scipy.sparse.csr_array,
    "operator": aslinearoperator,
    "streamed": lambda A: Streamed(A, [slice(0, 100), slice(100, len(A))]),
    "Dask": lambda A: dask.array.from_array(A, (200, 700)),
}
every_form = pytest.mark.parametrize("form", FORMS)


@cache
def case(make, centred=False):
    A = make(np.random.default_rng(0))
    exact = A.astype(np.result_type(A, float))
    exact = exact - exact.mean(axis=0) if centred else exact
    return A, exact, *np.linalg.svd(exact, full_matrices=False)[1:]


def assert_promise(exact, sigma, Vt, approximation, values, found):
    """`found` has orthonormal rows, as Vt has."""
    k = len(values)
    assert np.linalg.norm(exact - approximation) <= 1.005 * np.linalg.norm(sigma[k:])
    assert values == pytest.approx(sigma[:k], rel=0.02)
    if apart := int((sigma[:k] >= 1.25 * sigma[k]).sum()):
        assert values[:apart] == pytest.approx(sigma[:apart], rel=0.002)
        cosines = np.linalg.svd(found @ Vt[:apart].conj().T, compute_uv=False)
        assert cosines[-1] >= np.cos(np.radians(5))
    np.testing.assert_allclose(found @ found.conj().T, np.eye(k), atol=2e-5)


@every_form
@pytest.mark.parametrize("k", [4, 40])
@pytest.mark.parametrize("make", [*HERMITIAN, spikes, genotypes])
def test_rsvd_keeps_the_promise(make, k, form):
    A, *truth = case(make)
    factors = rsvdcli.rsvd(FORMS[form](A), k, rng=0)
    assert_promise(*truth, factors.matrix(), factors.s, factors.Vt)


@every_form
@pytest.mark.parametrize("k", [3, 30])
@pytest.mark.parametrize("make", [planted_groups, spikes, genotypes, complex_hermitian])
def test_pca_keeps_the_promise_and_its_scores_are_the_projection(make, k, form):
    A, centred, *truth = case(make, centred=True)
    _, components, scores, variance = rsvdcli.pca(FORMS[form](A), k, rng=0)
    values = np.sqrt(variance * (len(A) - 1))
    assert_promise(centred, *truth, scores @ components, values, components)
    np.testing.assert_allclose(scores, centred @ components.conj().T, atol=1e-5 * values[0])


@every_form
@pytest.mark.parametrize("k", [4, 40])
@pytest.mark.parametrize("make", HERMITIAN)
def test_eigh_keeps_the_promise(make, k, form):
    A, *truth = case(make)
    values, V = rsvdcli.eigh(FORMS[form](A), k, rng=0)
    assert_promise(*truth, V * values @ V.conj().T, np.abs(values), V.conj().T)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    st.lists(st.tuples(st.floats(0.3, 3), st.integers(1, 25), st.integers(1, 9)), max_size=4),
    st.floats(0.05, 1.5),
    st.integers(1, 40),
    st.integers(0, 99),
)
def test_clusters_of_any_size_and_width_are_counted(clusters, decay, k, seed):
    rng = np.random.default_rng(seed)
    parts = [level * (1 + 10.0**-digits * rng.random(size)) for level, size, digits in clusters]
    values = np.concatenate([*parts, np.arange(1, 1500) ** -decay])
    A, sigma = scipy.sparse.diags_array(values), np.sort(values)[::-1]
    signed = scipy.sparse.diags_array(values * rng.choice([-1, 1], len(values)))
    for found in (rsvdcli.rsvd(A, k, rng=seed).s, rsvdcli.eigh(signed, k, rng=seed).values):
        assert np.abs(found) == pytest.approx(sigma[:k], rel=0.02)
        assert (sigma[:k] ** 2 - found**2).sum() <= 0.01 * (sigma[k:] ** 2).sum()


def test_a_spike_barely_above_a_sea_of_values_is_found_whatever_the_seed():
    A = scipy.sparse.diags_array(np.r_[1.05, np.random.default_rng(0).random(20_000) ** 0.5])
    assert min(rsvdcli.rsvd(A, 1, rng=seed).s[0] for seed in range(20)) > 0.98 * 1.05


@pytest.mark.parametrize("form", ["dense", "sparse", "streamed"])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-7, 1e-12, 0])
@pytest.mark.parametrize("make", [planted_groups, repeated, spikes])
def test_a_tolerance_holds_for_each_value(make, tolerance, form):
    (A, _, sigma, _), within = case(make), max(tolerance, 1e-13)
    options = {"tolerance": tolerance, "rng": 0}
    assert rsvdcli.rsvd(FORMS[form](A), 12, **options).s == pytest.approx(sigma[:12], rel=within)
    variance = case(make, centred=True)[2][:12] ** 2 / (len(A) - 1)
    found = rsvdcli.pca(FORMS[form](A), 12, **options).explained_variance
    assert found == pytest.approx(variance, rel=2 * within)
    if make in HERMITIAN:
        values = rsvdcli.eigh(FORMS[form](A), 12, **options).values
        assert np.abs(values) == pytest.approx(sigma[:12], rel=within)


@every_form
def test_small_values_beside_a_huge_one_are_not_lost(form):
    sigma = np.r_[1e9, np.linspace(2, 1, 199)]
    A = toolbox.with_spectrum(sigma, (300, 200), rng=0)
    assert rsvdcli.rsvd(FORMS[form](A), 8, rng=0).s == pytest.approx(sigma[:8], rel=0.02)


@pytest.mark.parametrize("form", ["dense", "sparse", "streamed"])
@pytest.mark.parametrize("rank", [0, 3])
def test_eigh_past_the_rank_gives_zeros(rank, form):
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((400, 3))).Q
    exact = np.array([5, -3, 1, 0, 0, 0, 0]) * (rank > 0)
    values, V = rsvdcli.eigh(FORMS[form](Q * exact[:3] @ Q.T), 7, rng=0)
    np.testing.assert_allclose(values, exact, atol=1e-12)
    np.testing.assert_allclose(V.T @ V, np.eye(7), atol=1e-12)


@pytest.mark.parametrize("form", ["dense", "sparse", "streamed"])
def test_a_full_basis_restarts_in_place(form, monkeypatch):
    stores, real = set(), Basis.rotate
    monkeypatch.setattr(Basis, "rotate", lambda B, W: stores.add(id(B._store)) or real(B, W))
    monkeypatch.setattr(plan, "capacity", lambda A, k, width, *_: plan.least_capacity(k, width))
    A, *truth = case(planted_groups)
    factors = rsvdcli.rsvd(FORMS[form](A), 20, rng=0)
    assert_promise(*truth, factors.matrix(), factors.s, factors.Vt)
    assert len(stores) in (1, 2)  # the basis, and perhaps its images


def test_a_result_that_has_not_converged_comes_with_a_warning(monkeypatch):
    monkeypatch.setattr(krylov, "MAX_STEPS", 2)
    with pytest.warns(RsvdWarning, match="had not converged"):
        assert len(rsvdcli.rsvd(case(spikes)[0], 10, rng=0).s) == 10


@pytest.mark.parametrize("algorithm", ["direct", "row-extraction", "single-pass", "lanczos"])
def test_a_textbook_result_that_is_far_off_comes_with_a_warning(algorithm):
    with pytest.warns(RsvdWarning, match=f"{algorithm} algorithm is far from converged"):
        rsvdcli.eigh(case(bipartite)[0], 20, algorithm=algorithm, rng=0)


def test_a_setting_of_the_textbook_algorithms_selects_direct():
    A = toolbox.random_positive_definite(100, rng=0)
    with pytest.warns(RsvdWarning, match="direct"):
        rsvdcli.eigh(A, 5, power_iters=0, rng=0)


@pytest.mark.parametrize("tolerance", [-1e-3, 1, np.nan])
def test_a_tolerance_is_a_share(tolerance):
    with pytest.raises(ValueError, match="tolerance"):
        rsvdcli.rsvd(np.eye(3), 1, tolerance=tolerance)


@pytest.mark.parametrize("n", [5, 100])
def test_the_whole_identity_needs_no_warning(n):
    assert rsvdcli.rsvd(scipy.sparse.eye(n), n, rng=0).s == pytest.approx(np.ones(n))


def test_a_data_frame_gives_its_numbers_whatever_their_types():
    frame = pandas.DataFrame({"a": [True, False], "b": pandas.array([0, 3], "Int64")})
    assert rsvdcli.rsvd(frame, 2).s == pytest.approx([3, 1])
    frame.loc[1, "b"] = None
    with pytest.raises(ValueError, match="NaN at row 1, column 1"):
        rsvdcli.rsvd(frame, 2)


def test_a_dask_array_leaves_dasks_configuration_whole():
    code = """if True:
        import dask, dask.array, rsvdcli
        assert round(rsvdcli.rsvd(dask.array.ones((40, 10), chunks=10), 3).s[0]) == 20
        import distributed
        assert dask.config.get("distributed.comm.timeouts.connect")
        assert dask.config.get("distributed.admin.large-graph-warning-threshold") == "10MB"
    """
    subprocess.run([sys.executable, "-c", code], check=True)


def test_empty_rows_and_columns_are_no_part_of_the_noise():
    rng = np.random.default_rng(0)
    A = toolbox.with_spectrum([200] * 5, (300, 100), rng=rng) + rng.standard_normal((300, 100))
    padded = [np.pad(A, sides) for sides in (((0, 0), (0, 110)), ((900, 0), (0, 0)))]
    assert [rsvdcli.choose_rank(B, "gd") for B in (A, *padded)] == [5, 5, 5]


def test_gesvd_takes_over_while_the_rank_is_chosen(monkeypatch):
    def diverge(*args, **kwargs):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "svd", diverge)
    assert rsvdcli.choose_rank(np.diag([3.0, 2, 1]), "energy:0.9") == 2


@pytest.mark.parametrize(("k", "is_sparse"), [(8, True), (9, True), (16, False), (17, False)])
def test_as_many_copies_as_the_block_is_wide_are_all_found_just_above_a_sea(k, is_sparse):
    A = np.eye(900, 600, dtype="f4") * np.r_[np.full(k, 1.04), np.linspace(1, 0.5, 600 - k)].astype(
        "f4"
    )
    A = scipy.sparse.csr_array(A) if is_sparse else A
    seeds = range(60 if is_sparse else 12)
    assert min(rsvdcli.rsvd(A, k, rng=seed).s[-1] for seed in seeds) > 0.98 * 1.04


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(1, 50), (300, 2), (200, 300), (3000, 2500)])
@pytest.mark.parametrize("scale", [1e-5, 1e13, 1e25])
def test_sparse_entries_of_any_size_give_the_same_values(shape, scale):
    A = scipy.sparse.eye_array(*shape, dtype="f4", format="csr")
    A.data[:] = values = scale / np.arange(1, min(shape) + 1)
    k = min(5, *shape)
    assert rsvdcli.rsvd(A, k, rng=0).s == pytest.approx(values[:k], rel=0.02)
