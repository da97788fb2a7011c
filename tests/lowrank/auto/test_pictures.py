"""`auto` against LAPACK, on matrices large enough to take the iterative route."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw

import rsvdcli
from rsvdcli.lowrank.auto import plan, svd
from rsvdcli.operators.dense import Dense

M, N = 600, 800
COLOUR_CAT = Image.open(Path(__file__).parents[3] / "sample_images/cat.png").convert("RGB")
CAT = COLOUR_CAT.convert("L")
PHOTO = np.asarray(CAT.resize((N, M)), np.float32)


@cache
def bases():
    rng = np.random.default_rng(0)
    return [np.linalg.qr(rng.standard_normal((side, M))).Q for side in (M, N)]


def with_spectrum(s):
    U, V = (basis[:, : len(s)] for basis in bases())
    return U * s @ V.T


def stars(count, level, rng):
    A = np.zeros((M, N), np.float32)
    A[rng.choice(M, count, replace=False), rng.choice(N, count, replace=False)] = level
    return A


def page(rng):
    sheet = Image.new("L", (N, M), 255)
    for top in range(20, M - 20, 14):
        ImageDraw.Draw(sheet).text((20, top), "".join(rng.choice(list("etaoin shrdlu"), 150)))
    return np.asarray(sheet)


def equally_bright(rng):
    colours = np.uint8([[255, 0, 0], [0, 130, 0]])  # both have luma 76
    return colours[(PHOTO[:, ::3] > 120).astype(int)].reshape(M, -1)


MAKERS = {
    "page": page,
    "equally bright colours": equally_bright,
    "photo": lambda rng: PHOTO.astype(np.uint8),
    "in a corner": lambda rng: np.pad(PHOTO[::6, ::6], ((0, 500), (0, 666))),
    "colour": lambda rng: np.asarray(COLOUR_CAT.resize((N, M))).reshape(M, -1),
    "by columns": lambda rng: np.asfortranarray(PHOTO),
    "checkerboard": lambda rng: PHOTO + 20 * (np.indices((M, N)).sum(0) % 2).astype(np.float32),
    "dither": lambda rng: np.asarray(CAT.resize((N, M)).convert("1")),
    "shuffled": lambda rng: rng.permutation(rng.permutation(PHOTO), axis=1),
    "noise": lambda rng: rng.standard_normal((M, N), np.float32),
    "equal stars": lambda rng: stars(200, 255, rng),
    "faint stars on a photo": lambda rng: PHOTO + stars(10, 900, rng),
    "identity": lambda rng: np.eye(M),
    "60 equal": lambda rng: with_spectrum([1] * 60 + [0.3] * 200),
    "two levels": lambda rng: with_spectrum([1] * 50 + [0.7] * 500),
    "halving": lambda rng: with_spectrum(0.5 ** np.arange(100)),
    "rank 5": lambda rng: with_spectrum([5, 4, 3, 2, 1]),
    "offset": lambda rng: (30000 + rng.integers(4, size=(M, N))).astype(np.uint16),
    "on a pedestal": lambda rng: (PHOTO + 3000).astype(np.uint16),
    "zeros": lambda rng: np.zeros((M, N), np.uint8),
    "solid": lambda rng: np.full((M, N), 200, np.uint8),
    "huge": lambda rng: PHOTO * np.float32(1e30),
    "tall": lambda rng: np.ascontiguousarray(PHOTO.T[:, :450]),
    "complex": lambda rng: (PHOTO * np.exp(1j * PHOTO[::-1] / 50)).astype(np.complex64),
    "complex, shuffled": lambda rng: rng.permutation(PHOTO + 1j * PHOTO[::-1]),
    "tiny": lambda rng: PHOTO * np.float32(1e-30),
}


@pytest.fixture(params=["Krylov", "guess", "Gram"])
def each_route(request, monkeypatch):
    monkeypatch.setattr(plan, "dense_route", lambda *_: plan.Route(request.param))


@pytest.fixture
def guessing(monkeypatch):
    """These pictures are too small for the plan to make a guess."""
    monkeypatch.setattr(plan, "dense_route", lambda *_: plan.Route.GUESS)


@cache
def case(name):
    A = MAKERS[name](np.random.default_rng(0))
    return A, np.linalg.svd(A.astype(np.result_type(A, float)), compute_uv=False)


def assert_near_best(name, k):
    A, sigma = case(name)
    factors = rsvdcli.rsvd(A, k, rng=0)
    U, s, Vt = factors.astype(np.result_type(A, float))
    error = np.linalg.norm(A - U * s @ Vt)
    assert error <= 1.005 * np.linalg.norm(sigma[k:]) + 1e-13 * sigma[0]
    allowed = np.where(sigma[:k] >= 1.25 * sigma[k], 0.002, 0.02) * sigma[:k]
    assert (np.abs(s - sigma[:k]) <= allowed + 1e-13 * sigma[0]).all()
    assert (np.diff(s) <= 0).all()
    for gram in (U.conj().T @ U, Vt @ Vt.conj().T):
        assert np.abs(gram - np.eye(k)).max() < (2e-5 if factors.s.dtype == np.float32 else 1e-9)


@pytest.mark.parametrize("k", [1, 9, 50, 120])
@pytest.mark.parametrize("name", MAKERS)
def test_the_error_is_within_half_a_percent_of_the_best(name, k, each_route):
    assert_near_best(name, k)


@pytest.mark.parametrize("head", [0, 20])
@pytest.mark.parametrize("above", [1.04, 1.06, 1.1, 1.2])
@pytest.mark.parametrize("extra", [3, 8, 22])
def test_values_a_little_above_a_level_floor_are_found(head, above, extra, each_route):
    s = np.r_[np.geomspace(300, 3, head), [above] * 3, np.ones(M - head - 3)]
    A = with_spectrum(s).astype(np.float32)
    assert rsvdcli.rsvd(A, head + extra, rng=0).s == pytest.approx(s[: head + extra], rel=0.02)


def test_values_that_converge_to_round_off_do_not_hold_up_the_test(monkeypatch):
    monkeypatch.setattr(plan, "dense_route", lambda *_: plan.Route.GRAM)
    monkeypatch.setattr(svd, "grow", lambda *_: pytest.fail("subspace iteration gave up"))
    rng = np.random.default_rng(0)
    A = with_spectrum(np.geomspace(3e4, 300, 30)) + rng.standard_normal((M, N))
    sigma = np.linalg.svd(A, compute_uv=False)
    assert rsvdcli.rsvd(A.astype(np.float32), 120, rng=0).s == pytest.approx(sigma[:120], rel=0.02)


@pytest.mark.parametrize("missing", [0, 5, 19])
def test_a_start_that_lacks_a_singular_vector_does_not_decide_the_answer(
    missing, monkeypatch, guessing
):
    Vt = np.linalg.svd(case("checkerboard")[0].astype(float), full_matrices=False).Vh
    real = svd.coarse_guess

    def blind(A, size, dtype, rng):
        guess = real(A, size, dtype, rng)
        guess.block[:, :-8] = np.delete(Vt, missing, axis=0)[: size - 8].T
        return guess

    monkeypatch.setattr(svd, "coarse_guess", blind)
    assert_near_best("checkerboard", 20)


@pytest.mark.parametrize(("count", "level", "noise"), [(1, 1.4, 0), (3, 1.2, 0.4), (5, 1.1, 0.6)])
def test_stars_just_above_the_cut_are_not_missed_whatever_the_seed(count, level, noise, guessing):
    rng, cut = np.random.default_rng(count), case("photo")[1][29]
    A = PHOTO + stars(count, level * cut, rng) + noise * cut / 50 * rng.standard_normal((M, N))
    A = A.astype(np.float32)
    least = np.linalg.norm(np.linalg.svd(A.astype(float), compute_uv=False)[30:])
    errors = [np.linalg.norm(A - rsvdcli.rsvd(A, 30, rng=rng).matrix()) for _ in range(40)]
    assert max(errors) <= 1.005 * least


@pytest.mark.parametrize(("k", "count", "level"), [(18, 8, 1.3), (9, 3, 1.45)])
def test_fine_structure_that_has_only_begun_to_show_is_followed_up(k, count, level, guessing):
    rng, cut = np.random.default_rng(0), case("photo")[1][k - 1]
    L, R = (rng.choice([-1, 1], (side, count)) / side**0.5 for side in (M, N))
    A = (PHOTO + cut * (level * L @ R.T + 0.006 * rng.standard_normal((M, N)))).astype(np.float32)
    least = np.linalg.norm(np.linalg.svd(A.astype(float), compute_uv=False)[k:])
    errors = [np.linalg.norm(A - rsvdcli.rsvd(A, k, rng=seed).matrix()) for seed in range(100)]
    assert max(errors) <= 1.004 * least


@pytest.mark.parametrize("name", ["photo", "in a corner", "colour", "complex"])
def test_a_good_guess_is_accepted_after_one_pass(name, monkeypatch, guessing):
    widths, real = [], Dense.there_and_back
    monkeypatch.setattr(Dense, "there_and_back", lambda A, X: widths.append(1) or real(A, X))
    monkeypatch.setattr(Dense, "squared_norm", property(pytest.fail))
    assert_near_best(name, 20)
    assert len(widths) == 1


@pytest.mark.parametrize("name", ["photo", "colour", "noise", "dither", "tall", "in a corner"])
@pytest.mark.parametrize("share", [0.33, 0.6])
def test_large_ranks_are_randomized_too(name, share, monkeypatch):
    monkeypatch.setattr(svd, "exact_factors", pytest.fail)
    assert_near_best(name, int(share * min(case(name)[0].shape)))


def test_only_small_matrices_and_nearly_full_ranks_take_the_exact_route():
    cases = [((64, 900), 1), ((65, 900), 39), ((65, 900), 40), ((900, 300), 180), ((900, 300), 181)]
    cases += [((4000, 9000), 1800), ((4000, 9000), 1801)]
    exact = [plan.dense_route(*case) is plan.Route.EXACT for case in cases]
    assert exact == [True, False, True, False, True, False, True]


def test_a_small_error_on_a_bright_ground_needs_no_double_precision(monkeypatch, each_route):
    monkeypatch.setattr(svd, "without_squaring", pytest.fail)
    assert_near_best("on a pedestal", 20)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["by columns", "shuffled"])
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
@pytest.mark.parametrize("row", [7, M - 1, slice(None)])
def test_the_first_pass_refuses_what_is_not_finite(name, value, word, row, each_route):
    A = case(name)[0].copy()
    A[row, 11:] = value
    with pytest.raises(ValueError, match=f"{word} at row .* column 11"):
        rsvdcli.rsvd(A, 10, rng=0)
