"""`factor` and `compress` under a memory cap, each in a process of its own."""

import numpy as np
import pytest
import scipy.sparse
import tifffile
from PIL import Image

import rsvdcli
from rsvdcli.cli.scaling import memory_size

CAP = 150_000_000


@pytest.fixture(scope="module")
def big(tmp_path_factory):
    """A 160 MB matrix: one small block, repeated, so that its spectrum is known."""
    rng = np.random.default_rng(0)
    block = rng.standard_normal((500, 200)) / np.arange(1, 201) @ rng.standard_normal((200, 400))
    path = tmp_path_factory.mktemp("big") / "big.npy"
    np.save(path, np.tile(block.astype(np.float32), (16, 12)))
    sigma = np.linalg.svd(block, compute_uv=False)
    yield path, block, np.linalg.norm(sigma[10:]) / np.linalg.norm(sigma)
    path.unlink()


def error_on_block(block, path):
    with np.load(path) as f:
        residual = block - (f["U"][-500:] * f["s"]) @ f["Vt"][:, -400:]
    return np.linalg.norm(residual) / np.linalg.norm(block)


def test_a_file_larger_than_the_cap_is_factored_within_it(program, big, tmp_path):
    path, block, least = big
    result = program(f"factor {path} -r 10 --memory 150MB -o f.npz")
    assert result["streamed"] and result["passes"] <= 4 and result["peak"] <= CAP
    assert result["relative_error"] <= 1.005 * least
    assert result["relative_error"] == pytest.approx(
        error_on_block(block, tmp_path / "f.npz"), 1e-3
    )


def test_single_pass_reads_once_and_estimates_its_error(program, big, tmp_path):
    path, block, _ = big
    result = program(f"factor {path} -r 10 --memory 150MB --algorithm single-pass -o f.npz")
    assert result["passes"] == 1 and result["error_is_estimate"] and result["peak"] <= CAP
    assert result["relative_error"] == pytest.approx(
        error_on_block(block, tmp_path / "f.npz"), 0.15
    )


def test_a_local_cluster_gives_the_same_accuracy(program, big):
    pytest.importorskip("distributed")
    path, _, least = big
    result = program(f"factor {path} -r 10 --scheduler local")
    assert result["streamed"] and least * 0.999 <= result["relative_error"] <= 1.005 * least


@pytest.mark.parametrize(
    ("line", "way_out"),
    [
        ("factor {} --memory 150MB", "give --rank as a number"),
        ("factor {} -r 10 --memory 1MB", "raise --memory"),
        ("compress {} -r 10 --memory 150MB", "--method rsvd"),
        ("compress wide.png -r 10 --method rsvd --memory 150MB", "tiled or striped TIFF"),
    ],
)
def test_what_cannot_be_streamed_is_refused_with_the_way_out(program, big, tmp_path, line, way_out):
    Image.new("1", (6000, 6000)).save(tmp_path / "wide.png")
    assert way_out in program(line.format(big[0]), status=1)["error"]
    assert not list(tmp_path.glob("rsvd-out/*"))


@pytest.mark.parametrize(("options", "cap"), [("--no-plots", CAP), ("", 280_000_000)])
def test_compress_writes_a_tiled_tiff_and_measures_it(program, tmp_path, options, cap):
    rng = np.random.default_rng(0)
    block = (rng.random((300, 4)) @ rng.random((4, 800)) * 55).astype(np.uint8)
    block += rng.integers(20, size=block.shape, dtype=np.uint8)
    pixels = np.tile(block.reshape(300, 200, 4), (7, 10, 1))
    tifffile.imwrite(tmp_path / "a.tif", pixels, tile=(128, 128), extrasamples=["unassalpha"])
    result = program(f"compress a.tif -r 8 --method rsvd --memory {cap} {options}")
    made = result["methods"]["rsvd"]
    assert result["streamed"] and result["peak"] <= cap
    assert len(result["files"]) == (1 if options else 2)
    with tifffile.TiffFile(tmp_path / made["image"]) as tiff:
        written = tiff.asarray()
        assert tiff.pages.first.is_tiled and (written[..., 3] == pixels[..., 3]).all()
    mse = np.mean((written[..., :3].astype(np.int32) - pixels[..., :3]) ** 2)
    assert made["psnr"] == pytest.approx(10 * np.log10(255**2 / mse), abs=1e-3)
    sigma = np.linalg.svd(pixels[:300, :200, :3].reshape(300, -1), compute_uv=False)
    assert (
        0.999 <= made["relative_error"] * np.linalg.norm(sigma) / np.linalg.norm(sigma[8:]) <= 1.005
    )


def test_sizes_are_decimal_unless_marked_binary():
    assert list(map(memory_size, ["1GB", "1.5 g", "2MiB", "700"])) == [1e9, 1.5e9, 2 << 20, 700]


def test_streamed_compress_stores_its_factors(program, tmp_path):
    rng = np.random.default_rng(0)
    block = (rng.random((300, 4)) @ rng.random((4, 600)) * 55).astype(np.uint8)
    block += rng.integers(20, size=block.shape, dtype=np.uint8)
    np.save(tmp_path / "a.npy", pixels := np.tile(block.reshape(300, 200, 3), (7, 10, 1)))
    result = program(f"compress a.npy -r 8 --method rsvd --memory {CAP} --no-plots")
    assert result["streamed"] and result["peak"] <= CAP
    decoded = rsvdcli.decode((tmp_path / result["rsvd_file"]).read_bytes())
    mse = np.mean((decoded.astype(np.int32) - pixels) ** 2)
    assert 10 * np.log10(255**2 / mse) == pytest.approx(result["methods"]["rsvd"]["psnr"], abs=0.1)


@pytest.mark.parametrize("kind", ["svd", "eig", "pca"])
def test_the_cap_holds_for_every_kind_on_a_sparse_matrix(program, tmp_path, kind):
    scipy.sparse.save_npz(tmp_path / "a.npz", scipy.sparse.eye_array(200_000, format="csr"))
    line = f"factor a.npz -r 50 --kind {kind} --memory 300MB"
    assert "raise --memory" in program(line, status=1)["error"]


def test_a_stack_of_large_frames_stays_under_the_cap(program, tmp_path):
    y, x = np.indices((1000, 1000), np.uint16)
    tifffile.imwrite(tmp_path / "a.tif", np.stack([t * (x % 97) + y for t in range(80)]))
    result = program("factor a.tif --frame all --rank 2 --memory 160MB")
    assert result["streamed"] and result["relative_error"] < 1e-6 and result["peak"] < 160e6
