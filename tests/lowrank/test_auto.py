"""`auto` against LAPACK, on matrices large enough to take the iterative route."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw

import rsvdcli
from rsvdcli.lowrank import converged

M, N = 600, 800
CAT = Image.open(Path(__file__).parents[2] / "sample_images/cat.png").convert("L")
PHOTO = np.asarray(CAT.resize((N, M)), np.float32)


def with_spectrum(s, rng):
    U, V = (np.linalg.qr(rng.standard_normal((side, len(s)))).Q for side in (M, N))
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
    "by columns": lambda rng: np.asfortranarray(PHOTO),
    "checkerboard": lambda rng: PHOTO + 20 * (np.indices((M, N)).sum(0) % 2).astype(np.float32),
    "dither": lambda rng: np.asarray(CAT.resize((N, M)).convert("1")),
    "shuffled": lambda rng: rng.permutation(rng.permutation(PHOTO), axis=1),
    "noise": lambda rng: rng.standard_normal((M, N), np.float32),
    "equal stars": lambda rng: stars(200, 255, rng),
    "faint stars on a photo": lambda rng: PHOTO + stars(10, 900, rng),
    "identity": lambda rng: np.eye(M),
    "60 equal": lambda rng: with_spectrum([1] * 60 + [0.3] * 200, rng),
    "two levels": lambda rng: with_spectrum([1] * 50 + [0.7] * 500, rng),
    "halving": lambda rng: with_spectrum(0.5 ** np.arange(100), rng),
    "rank 5": lambda rng: with_spectrum([5, 4, 3, 2, 1], rng),
    "offset": lambda rng: (30000 + rng.integers(4, size=(M, N))).astype(np.uint16),
    "zeros": lambda rng: np.zeros((M, N), np.uint8),
    "solid": lambda rng: np.full((M, N), 200, np.uint8),
    "huge": lambda rng: PHOTO * np.float32(1e30),
    "tiny": lambda rng: PHOTO * np.float32(1e-30),
}


@cache
def case(name):
    A = MAKERS[name](np.random.default_rng(0))
    return A, np.linalg.svd(A.astype(float), compute_uv=False)


def assert_near_best(name, k):
    A, sigma = case(name)
    factors = rsvdcli.rsvd(A, k, rng=0)
    U, s, Vt = factors.astype(np.dtype(float))
    error = np.linalg.norm(A - U * s @ Vt)
    assert error <= 1.005 * np.linalg.norm(sigma[k:]) + 1e-13 * sigma[0]
    assert (np.diff(s) <= 0).all()
    for gram in (U.T @ U, Vt @ Vt.T):
        assert np.abs(gram - np.eye(k)).max() < (2e-5 if factors.U.dtype == np.float32 else 1e-9)


@pytest.mark.parametrize("k", [1, 9, 50, 120])
@pytest.mark.parametrize("name", MAKERS)
def test_the_error_is_within_half_a_percent_of_the_best(name, k):
    assert_near_best(name, k)


@pytest.mark.parametrize("missing", [0, 5, 19])
def test_a_start_that_lacks_a_singular_vector_does_not_decide_the_answer(missing, monkeypatch):
    Vt = np.linalg.svd(case("checkerboard")[0].astype(float), full_matrices=False).Vh
    real = converged.coarse_start

    def blind(A, size, probes, dtype, rng):
        start = real(A, size, probes, dtype, rng)
        start[:, :-probes] = np.delete(Vt, missing, axis=0)[: size - probes].T
        return start

    monkeypatch.setattr(converged, "coarse_start", blind)
    assert_near_best("checkerboard", 20)
