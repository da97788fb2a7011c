"""The commands on stacks."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
import tifffile
from astropy.io import fits
from PIL import Image

from rsvdcli.scale import plan
from tests.stacks import cube, rmse

CLEAN, CUBE = cube((24, 30, 36))
LEVELS = (CUBE + 1000).astype(np.uint16)
A = LEVELS.reshape(24, -1).astype(float)
U, S, VT = np.linalg.svd(A, full_matrices=False)
SIZE = {"frames": 24, "height": 30, "width": 36}


@pytest.fixture
def one(rsvd):
    tifffile.imwrite("a.tif", LEVELS)
    np.save("a.npy", CUBE)
    return lambda line: rsvd(f"{line} --json")[0]["results"][0]


def test_compress_writes_pages_and_measures_over_the_range(one):
    result = one("compress a.tif --frame all")
    assert (result["matrix"], result["rank"], result["stack"]) == ([24, 1080], 5, SIZE)
    assert result["input_bytes"] == Path("a.tif").stat().st_size > 10 * result["bytes"]
    best = (U[:, :5] * S[:5] @ VT[:5]).reshape(LEVELS.shape)
    for method in result["methods"].values():
        made = tifffile.imread(method["image"])
        assert made.dtype == np.uint16 and np.abs(made - best).max() < 0.6
        assert method["psnr"] == pytest.approx(20 * np.log10(np.ptp(A) / rmse(made, LEVELS)))
    back = tifffile.imread(one(f"decode {result['rsvd_file']}")["output"])
    assert rmse(back, LEVELS) < 1.0116 * rmse(made, LEVELS)
    assert one(f"info {result['rsvd_file']}")["rank"] == 5
    assert min(Image.open("rsvd-out/a-compare.png").size) > 1000


@pytest.mark.parametrize(
    "line",
    [
        "compress --no-plots",
        "compress --no-plots --method rsvd",
        "spectrum --no-plots",
        "factor",
        "encode",
    ],
)
def test_a_psnr_rule_counts_from_the_range(one, line):
    errors = np.sqrt(np.cumsum(S[::-1] ** 2)[::-1] / A.size)
    rank = np.count_nonzero(20 * np.log10(np.ptp(A) / errors) < 30)
    assert one(f"{line} a.tif --frame all --rank psnr:30")["rank"] == rank > 2


def test_spectrum_and_threshold_are_lapacks(one):
    result = one("spectrum a.tif --frame ALL --no-plots")
    assert result["singular_values"] == pytest.approx(S) and result["stack"] == SIZE
    result = one("threshold a.npy --no-plots")
    assert result["rules"]["gd"]["rank"] == 4 and result["gamma"] == pytest.approx(10, rel=0.05)


def test_an_npy_output_has_the_inputs_shape(one):
    scipy.io.savemat("a.mat", {"cube": (last := np.moveaxis(CUBE, 0, -1))})
    one("compress a.mat --rank 24 --to b.npy")
    assert np.allclose(np.load("b.npy"), last, atol=0.01)
    assert one("encode a.mat --max-abs-error 2")["frames"] == 24
    one("decode rsvd-out/a.rsvd -o c.npy")
    assert np.abs(np.load("c.npy") - last).max() <= 2
    assert np.abs(tifffile.imread(one("decode rsvd-out/a.rsvd")["output"]) - CUBE).max() <= 2


def test_encode_reports_what_decoding_gives_and_says_what_it_aimed_at(rsvd, one):
    result = one("encode a.tif --frame all")
    back = tifffile.imread(one("decode rsvd-out/a.rsvd")["output"])
    assert (result["format_version"], result["layout"], result["dtype"]) == (2, "stack", "uint16")
    assert (
        result["rmse"] == pytest.approx(rmse(back, LEVELS))
        and result["rmse"] <= result["noise_level"]
    )
    assert result["max_abs_error"] == np.abs(back - LEVELS.astype(float)).max()
    assert result["noise_level"] == pytest.approx(10, rel=0.03)
    assert result["bpp"] == 8 * result["bytes"] / LEVELS.size
    out, err = rsvd("encode a.npy -o b.rsvd")
    assert "noise level" in out and "estimated" in err
    assert one("encode a.npy --gamma 12 --force")["noise_level"] == 12
    assert one("encode a.npy --rmse 12 --force")["noise_level"] is None


@pytest.mark.parametrize("dtype", ["i1", "i2", "u4", "i8", "f2", "f8", "?"])
@pytest.mark.parametrize("shape", [(9, 11), (9, 11, 3), (3, 9, 11), (5, 9, 11, 2), (1, 6, 5)])
def test_types_and_shapes_come_back(one, dtype, shape):
    np.save(
        "b.npy",
        array := (np.indices(shape)[0] * 7 - 20).clip(-20 * ("u" not in dtype)).astype(dtype),
    )
    one("encode b.npy --max-abs-error 0")
    one("decode rsvd-out/b.rsvd -o c.npy")
    back = np.load("c.npy")
    assert back.dtype == dtype and np.array_equal(back, array)
    if dtype != "?":
        back = tifffile.imread(one("decode rsvd-out/b.rsvd")["output"])
        assert back.dtype == dtype and np.array_equal(back, array.squeeze())


@pytest.mark.parametrize("dtype", ["i2", "u2"])
def test_fits_keeps_its_type_and_its_psnr_is_over_its_range(one, dtype):
    fits.writeto("a.fits", LEVELS[5].astype(dtype))
    result = one("encode a.fits")
    assert result["dtype"] == np.dtype(dtype).name
    assert 38 <= result["psnr"] == pytest.approx(20 * np.log10(np.ptp(LEVELS[5]) / result["rmse"]))


@pytest.mark.parametrize("frames", [1, 24])
@pytest.mark.parametrize("target", ["", "--rank 2", "--max-abs-error 3"])
def test_missing_pixels_come_back_missing(one, frames, target):
    (marked := LEVELS[:frames].copy())[:, 4:9, 3:20] = 0
    tifffile.imwrite("b.tif", marked.squeeze(), extratags=[(42113, "s", 0, "0")])
    assert one(f"encode b.tif --frame all {target}")["missing"]
    with tifffile.TiffFile(one("decode rsvd-out/b.rsvd")["output"]) as tiff:
        assert tiff.pages.first.tags.valueof(42113) == "0"
        assert np.array_equal(tiff.asarray() == 0, marked.squeeze() == 0)
    if frames == 1:
        assert "transparent" in one("decode rsvd-out/b.rsvd -o b.png")["warnings"][0]
        assert np.array_equal(
            np.asarray(Image.open("b.png").convert("LA"))[..., 1] == 0, marked[0] == 0
        )


def test_compress_fills_a_stacks_gaps_and_marks_them_again(one):
    np.save(
        "b.npy", holed := np.where(np.random.default_rng(0).random(CUBE.shape) < 0.05, np.nan, CUBE)
    )
    made = tifffile.imread(one("compress b.npy --rank 4")["methods"]["rsvd"]["image"])
    known = ~np.isnan(holed)
    assert np.array_equal(np.isnan(made), ~known) and rmse(made[known], CLEAN[known]) < 5


@pytest.mark.parametrize("name", ["a.tif --frame all", "b.npy", "c.npy --frame-axis last"])
def test_factor_streams_a_stack(one, monkeypatch, name):
    monkeypatch.setattr(plan.Demand, "in_memory", lambda *_: 1 << 60)
    np.save("b.npy", LEVELS.astype("f4"))
    np.save("c.npy", np.ascontiguousarray(np.moveaxis(LEVELS, 0, -1)))
    result = one(f"factor {name} --rank 4")
    assert result["streamed"] and result["stack"] == SIZE
    with np.load(result["output"]) as f:
        assert f["s"] == pytest.approx(S[:4], rel=1e-3)
        assert np.abs(np.vecdot(f["Vt"], VT[:4])).min() > 0.999


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("compress a.npy -r 2 --method rsvd --scheduler local", 1, "`rsvd factor` streams it"),
        ("compress a.npy -r 2 --method rsvd --memory 20MB", 1, "`rsvd factor` streams it"),
        ("factor a.npy --rank gd --scheduler local", 1, "whole spectrum"),
        ("factor a.npz -r 2 --scheduler local", 1, "decoded whole"),
        ("compress a.npy --to x.png", 1, "PNG cannot hold a stack"),
        ("denoise a.npy -o x.png", 1, "PNG cannot hold a stack"),
        ("denoise a.npy -o x.gif", 2, "writes .png, .jpg"),
        ("sweep a.npy", 1, "--frame N"),
        ("explore a.tif --frame all", 1, "--frame N"),
        ("spectrum a.npy --frame 25", 1, "from 1 to 24"),
        ("spectrum a.npy --frame 0", 2, "nor all"),
        ("encode a.npy --rmse 1 --max-abs-error 1", 2, "only one"),
        ("encode a.npy --max-pixels 20000", 1, "--max-pixels"),
    ],
)
def test_mistakes_name_their_cause_and_write_nothing(rsvd, one, line, status, cause):
    np.savez("a.npz", CUBE)
    assert cause in rsvd(line, status)[1]
    assert not [*Path().glob("x.*"), *Path().glob("rsvd-out/*")]


@pytest.mark.parametrize("options", ["", "--gray", "--kind pca", "--algorithm subspace"])
@pytest.mark.parametrize("name", ["b.tif", "b.npy"])
def test_colour_frames_give_the_same_factors_streamed(one, monkeypatch, name, options):
    np.save("b.npy", colour := np.stack([LEVELS, LEVELS[::-1], LEVELS // 2, LEVELS * 0], axis=-1))
    tifffile.imwrite("b.tif", colour, photometric="rgb", compression="zlib", rowsperstrip=4)
    whole = one(line := f"factor {name} --frame all --rank 3 --force {options}")
    monkeypatch.setattr(plan.Demand, "in_memory", lambda *_: 1 << 60)
    monkeypatch.setattr(plan, "BLOCK_BYTES", 1 << 15)
    result = one(line)
    assert result["streamed"] and result["matrix"] == whole["matrix"]
    assert result["relative_error"] == pytest.approx(whole["relative_error"], rel=1e-3)


@pytest.mark.parametrize("noise", [1e-2, 1e-6, 1e-11])
def test_the_gram_route_keeps_the_promise_however_small_the_error(one, monkeypatch, noise):
    monkeypatch.setattr(plan.Demand, "in_memory", lambda *_: 1 << 60)
    np.save("b.npy", stack := CLEAN + noise * (CUBE - CLEAN))
    s = np.linalg.svd(stack.reshape(24, -1), compute_uv=False)
    result = one("factor b.npy --rank 6")
    assert result["relative_error"] <= 1.005 * np.linalg.norm(s[6:]) / np.linalg.norm(s)
    assert (result["passes"] <= 3) == (noise > 1e-5)
    assert one("factor b.npy --rank error:0.01 --force")["rank"] == 4


def test_a_streamed_stacks_gaps_are_filled(rsvd, monkeypatch):
    monkeypatch.setattr(plan.Demand, "in_memory", lambda *_: 1 << 60)
    np.save("b.npy", holed := np.where(CUBE > 400, np.nan, CUBE))
    assert "missing values are filled" in rsvd("factor b.npy --rank 4")[1]
    np.save("c.npy", np.ascontiguousarray(np.moveaxis(holed, 0, -1)))
    assert "one frame after another" in rsvd("factor c.npy --frame-axis last --rank 4", 1)[1]


def test_a_colour_that_shares_a_channel_with_the_marker_is_kept(one):
    colour = np.random.default_rng(0).integers(2, size=(9, 11, 3), dtype=np.uint8) * 200
    tifffile.imwrite("b.tif", colour, extratags=[(42113, "s", 0, "0")])
    assert one("encode b.tif --max-abs-error 0")["missing"]
    assert np.array_equal(tifffile.imread(one("decode rsvd-out/b.rsvd")["output"]), colour)
