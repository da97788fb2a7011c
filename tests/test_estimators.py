"""The estimators against scikit-learn's checks, and against its exact solvers."""

import numpy as np
import pytest
import scipy.sparse
from sklearn import decomposition
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from rsvdcli import estimators

X = np.random.default_rng(0).standard_normal((300, 90)) * 0.9 ** np.arange(90) + 2


@pytest.fixture(autouse=True)
def sparse_stays_sparse(monkeypatch):
    monkeypatch.setattr(estimators, "SMALL_SPARSE", 0)


both = pytest.mark.parametrize("name", estimators.__all__)


@both
def test_scikit_learns_own_checks_pass(name):
    check_estimator(getattr(estimators, name)(), on_skip=None)


@both
@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.csr_array])
def test_they_agree_with_the_exact_solvers(name, wrap):
    solver = {"svd_solver": "full"} if name == "PCA" else {"algorithm": "arpack"}
    theirs = getattr(decomposition, name)(6, **solver).fit(X)
    ours = getattr(estimators, name)(6, tolerance=1e-12, random_state=0).fit(wrap(X))
    for key in ("components_", "singular_values_", "explained_variance_ratio_"):
        np.testing.assert_allclose(getattr(ours, key), getattr(theirs, key), atol=1e-5)
    scores = theirs.transform(X)
    np.testing.assert_allclose(ours.transform(wrap(X)), scores, atol=1e-4)
    restored = ours.inverse_transform(scores)
    np.testing.assert_allclose(restored, theirs.inverse_transform(scores), atol=1e-4)


@both
def test_they_work_in_a_pipeline(name):
    reduce = getattr(estimators, name)(5, random_state=np.random.RandomState(0))
    model = make_pipeline(reduce, LogisticRegression()).fit(X, labels := X[:, 0] > 2)
    assert model.score(X, labels) > 0.9


@pytest.mark.parametrize("whiten", [False, True])
@pytest.mark.parametrize("wanted", [7, 0.8, None, "mle"])
def test_pca_has_scikit_learns_model(wanted, whiten):
    data = X[:, :30] * (np.arange(30) < 9) + 0.1 * np.random.default_rng(1).standard_normal(
        (300, 30)
    )
    theirs = decomposition.PCA(wanted, whiten=whiten, svd_solver="full").fit(data)
    ours = estimators.PCA(wanted, whiten=whiten).fit(data)
    assert (ours.n_components_, ours.n_samples_) == (theirs.n_components_, 300)
    assert ours.noise_variance_ == pytest.approx(theirs.noise_variance_)
    for name in ("transform", "score_samples"):
        np.testing.assert_allclose(
            getattr(ours, name)(data), getattr(theirs, name)(data), atol=1e-6
        )
    np.testing.assert_allclose(ours.get_covariance(), theirs.get_covariance(), atol=1e-9)
    scores = theirs.transform(data)
    np.testing.assert_allclose(ours.inverse_transform(scores), theirs.inverse_transform(scores))


def test_a_share_of_the_variance_of_sparse_data():
    expected = decomposition.PCA(0.99).fit(X).n_components_
    assert estimators.PCA(0.99).fit(scipy.sparse.csr_array(X)).n_components_ == expected


@both
def test_ratios_hold_for_repeated_entries_and_constant_data(name):
    rng, make = np.random.default_rng(0), getattr(estimators, name)
    tokens = scipy.sparse.csr_array((np.ones(400), rng.integers(6, size=400), range(0, 401, 10)))
    ratios = [make(3).fit(data).explained_variance_ratio_ for data in (tokens, tokens.toarray())]
    assert ratios[0] == pytest.approx(ratios[1]) and tokens.nnz == 400
    assert not make(2).fit(np.full((30, 5), 0.1)).explained_variance_ratio_.any()


def test_without_a_random_state_numpys_global_one_counts():
    found = []
    for seed in (0, 0, 1):
        np.random.seed(seed)
        found.append(estimators.PCA(5, svd_solver="randomized").fit(X).components_)
    assert np.array_equal(found[0], found[1]) and not np.array_equal(found[0], found[2])
