"""The shrinkage against its closed form, and denoising against known truths."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

import rsvdcli
from rsvdcli.denoising import tiles
from rsvdcli.denoising.shrinkage import optimal_gains
from rsvdcli.noise.floor import noise_level
from rsvdcli.notices import RsvdNote, RsvdWarning
from tests.stacks import CAT, cube, panning, rmse

pytestmark = pytest.mark.filterwarnings("error")
FACE = CAT[70:200, 120:280]
CLEAN, CUBE = cube()


def noisy(array, level):
    return array + level * np.random.default_rng(1).standard_normal(array.shape)


@pytest.mark.parametrize("beta", [0.1, 0.5, 1])
def test_a_shrunk_value_is_the_true_one_times_both_cosines(beta):
    x = np.array([1.2, 2, 9])
    y2 = (x + 1 / x) * (x + beta / x)
    cosines = (x**4 - beta) / np.sqrt((x**4 + beta * x**2) * (x**4 + x**2))
    shape = (int(1000 * beta), 1000)
    assert optimal_gains(1000 * y2, shape) * np.sqrt(y2) == pytest.approx(x * cosines)
    assert not optimal_gains(1000 * np.array([0, 1, (1 + beta**0.5) ** 2]), shape).any()


@pytest.mark.parametrize(
    "planes",
    [
        gaussian_filter(FACE[None, ..., 1] * 1.0, 0.6),  # without the photograph's own grain
        np.moveaxis(FACE, 2, 0),
        CLEAN,
        CLEAN[::8],
        panning(),
        cube((300, 9, 9))[0],
        np.einsum(
            "fk,kyx->fyx",
            *map(np.random.default_rng(2).normal, (0, 0), (9, 9), ((60, 12), (12, 40, 40))),
        ),
    ],
    ids=["grey", "colour", "cube", "few", "video", "long", "rough"],
)
@pytest.mark.parametrize("level", [5, 40])
def test_the_noise_level_is_found(planes, level):
    assert noise_level(noisy(planes, level)) == pytest.approx(level, rel=0.07)


@pytest.mark.parametrize("frames", [20, 50, 120, 200])
def test_the_level_of_a_large_cube_is_found_to_a_percent(frames):
    assert noise_level(cube((frames, 64, 64))[1]) == pytest.approx(10, rel=0.01)


def test_masks_dead_frames_and_outliers_do_not_move_the_estimate():
    (stack := CUBE.copy())[:, :, :30] = 0
    stack[[3, 4, 5, 20]], stack[9, 9, 40] = 0, 1e30
    assert noise_level(stack) == pytest.approx(10, rel=0.07)


def test_noise_that_neighbours_share_is_found_across_the_frames():
    noise = gaussian_filter(CUBE - CLEAN, (0, 0.5, 0.5))
    assert noise_level(CLEAN + noise) == pytest.approx(noise.std(), rel=0.1)


@pytest.mark.parametrize("clean", [FACE[..., 1], FACE], ids=["grey", "colour"])
def test_a_picture_beats_any_blur(clean):
    picture = noisy(clean, 20)
    blurs = (gaussian_filter(picture, width, axes=(0, 1)) for width in np.arange(0.6, 2, 0.1))
    assert rmse(clean, rsvdcli.denoise(picture)) < 0.96 * min(rmse(clean, b) for b in blurs)


def test_a_cube_beats_the_best_truncation_twice_over():
    U, s, Vt = np.linalg.svd(CUBE.reshape(40, -1), full_matrices=False)
    truncated = (U[:, :4] * s[:4] @ Vt[:4]).reshape(CUBE.shape)
    assert rmse(CLEAN, rsvdcli.denoise(CUBE, stack=True)) < rmse(CLEAN, truncated) / 2


@pytest.mark.parametrize("level", [3, 15])
def test_a_video_gains_too(level):
    video = panning()
    assert rmse(video, rsvdcli.denoise(noisy(video, level), stack=True)) < 0.75 * level


@pytest.mark.parametrize("missing", [0, 0.05])
def test_each_frame_may_have_its_own_level(missing):
    levels = np.random.default_rng(0).uniform(2, 20, (40, 1, 1))
    stack = np.where(
        np.random.default_rng(2).random(CLEAN.shape) < missing, np.nan, noisy(CLEAN, levels)
    )
    with pytest.warns(RsvdNote, match=r"from 2\.?\d* to (18|19|20)"):
        errors = rsvdcli.denoise(stack, stack=True) - CLEAN
    assert np.sqrt(np.nanmean(errors**2)) < 2


def test_the_textures_of_unrelated_frames_are_not_their_levels():
    stack = np.stack([CAT[y : y + 64, x : x + 64, 1] for y in (0, 100, 200) for x in (0, 130, 380)])
    assert rmse(stack, rsvdcli.denoise(stack, stack=True)) < 1.5


def test_most_of_a_small_flash_in_large_frames_is_kept():
    (flash := np.zeros((12, 200, 200)))[5, 100:104, 60:64] = 8
    assert rsvdcli.denoise(noisy(flash, 1), stack=True)[5, 100:104, 60:64].mean() > 5.5


@pytest.mark.parametrize("picture", [FACE, FACE[..., 0], FACE[..., [1, 1, 1]]])
def test_a_clean_picture_is_nearly_untouched(picture):
    assert 20 * np.log10(255 / rmse(picture, rsvdcli.denoise(picture))) > 42


def test_too_high_a_level_is_a_warning():
    with pytest.warns(RsvdWarning, match="does not look like noise"):
        rsvdcli.denoise(noisy(FACE[..., 0], 3), gamma=25)
    with pytest.warns(RsvdWarning, match="does not look like noise"):
        rsvdcli.denoise(CUBE, stack=True, gamma=400)


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e200, 0), (1, 1e9)])
def test_the_units_do_not_matter(scale, offset):
    part = CUBE[:12, :24, :24].astype(float)
    found = (rsvdcli.denoise(part * scale + offset, stack=True) - offset) / scale
    assert np.allclose(found, rsvdcli.denoise(part, stack=True), atol=0.05)


def test_faint_noise_on_a_strong_signal():
    clean = 1e4 * CLEAN
    assert rmse(clean, rsvdcli.denoise(noisy(clean, 1), stack=True)) < 0.4


def test_tiles_leave_no_seams(monkeypatch):
    whole = rmse(CLEAN, rsvdcli.denoise(CUBE, stack=True))
    monkeypatch.setattr(tiles, "STACK_TILE", (30, 8))
    errors = (rsvdcli.denoise(CUBE, stack=True) - CLEAN) ** 2
    assert np.sqrt(errors.mean(axis=(0, 1))[4:-4].max()) < 1.6 * whole


def test_gaps_stay_and_do_not_spread():
    (stack := CUBE.copy())[:, 10:20, 5:30] = np.nan
    stack[7], stack[20, ::3, ::5] = np.nan, np.nan
    clean, known = rsvdcli.denoise(stack, stack=True), ~np.isnan(stack)
    assert np.array_equal(np.isnan(clean), ~known) and rmse(CLEAN[known], clean[known]) < 2


@settings(deadline=None, derandomize=True, database=None, max_examples=120)
@given(
    st.lists(st.integers(1, 14), min_size=2, max_size=3),
    st.sampled_from([(), (), (1,), (2,), (3,), (4,)]),
    st.sampled_from(["u1", "i1", ">u2", "i8", "u8", "f2", "f4"]),
    st.sampled_from([None, 1e-9, 30, 1e30]),
    st.sampled_from([1, 2, 128]),
)
def test_any_array_keeps_its_type_shape_and_alpha(sides, samples, dtype, gamma, levels):
    array = np.random.default_rng(sides).integers(levels, size=(*sides, *samples)).astype(dtype)
    before = array.copy()
    with warnings.catch_warnings(action="ignore", category=RsvdWarning):
        clean = rsvdcli.denoise(array, stack=len(sides) == 3, gamma=gamma)
    assert (clean.shape, clean.dtype) == (array.shape, array.dtype) and np.array_equal(
        array, before
    )
    assert np.abs(clean - array.astype(float)).max() <= levels  # so nothing has wrapped around
    assert samples not in ((2,), (4,)) or np.array_equal(clean[..., -1], array[..., -1])


@pytest.mark.parametrize(
    ("array", "options", "cause"),
    [
        (CUBE, {}, "stack=True"),
        (FACE + 0j, {}, "real numbers"),
        (FACE, {"gamma": 0}, "positive"),
        (np.full((9, 9), np.inf), {}, "infinity"),
    ],
)
def test_what_is_refused(array, options, cause):
    with pytest.raises(ValueError, match=cause):
        rsvdcli.denoise(array, **options)


def test_a_memory_mapped_array_is_an_array(tmp_path):
    np.save(tmp_path / "a.npy", CUBE)
    mapped = np.load(tmp_path / "a.npy", mmap_mode="r")
    assert np.array_equal(rsvdcli.denoise(mapped, stack=True), rsvdcli.denoise(CUBE, stack=True))
    assert rsvdcli.encode(mapped, stack=True) == rsvdcli.encode(CUBE, stack=True)
