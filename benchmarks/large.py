"""Inputs larger than memory: `python benchmarks/large.py [CASE ...] [--scale 0.1]`.

`--scale` multiplies the number of entries. At 1 the files take up to 4 GB at a time in `--folder`.
Each case prints what it measured and whether that meets its target. Peak memory needs Linux.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np

import rsvdcli

# VmHWM is the peak resident size, mapped pages included. ru_maxrss would inherit this process's.
MEASURED = """
import atexit, pathlib, re
from rsvdcli.cli.app import main

@atexit.register
def note_peak():
    status = pathlib.Path("/proc/self/status").read_text()
    pathlib.Path("peak").write_text(re.search(r"VmHWM:\\s*(\\d+)", status)[1])

main()
"""
TERMS = 200


def command(folder, line):
    """The JSON result of `rsvd LINE`, with the wall time and peak memory of its process."""
    start = perf_counter()
    arguments = [sys.executable, "-c", MEASURED, *line.split(), "--json"]
    done = subprocess.run(arguments, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    measured = {"wall": perf_counter() - start, "peak": 1024 * int((folder / "peak").read_text())}
    return json.loads(done.stdout)["results"][0] | measured


def bands(m, n, height):
    """Rows of a float32 matrix whose σ fall as 1/j, like a photograph's, to a floor of noise."""
    rng = np.random.default_rng(0)
    right = rng.standard_normal((TERMS, n), np.float32)
    right /= np.arange(1, TERMS + 1, dtype=np.float32)[:, None]
    for top in range(0, m, height):
        band = rng.standard_normal((min(height, m - top), TERMS), np.float32) @ right
        band += (rng.random(band.shape, np.float32) - 0.5) / 4
        yield band


def write_npy(path, m, n):
    with path.open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": (m, n)}
        np.lib.format.write_array_header_1_0(file, header)
        for band in bands(m, n, 512):
            band.tofile(file)


def sides(scale, *lengths):
    return [round(length * scale**0.5) for length in lengths]


def timed(work, repeats=1):
    """The last result and the least time."""
    times = []
    for _ in range(repeats):
        start = perf_counter()
        result = work()
        times.append(perf_counter() - start)
    return result, min(times)


def error(A, U, s, Vt):
    """The relative Frobenius error, in strips."""
    sums = np.zeros(2)
    for top in range(0, len(A), 256):
        rows = A[top : top + 256]
        residual = rows - (U[top : top + 256] * s) @ Vt
        sums += [np.vecdot(X, X).sum(dtype=np.float64) for X in (residual, rows)]
    return float(np.sqrt(sums[0] / sums[1]))


def npy(folder, scale):
    """40000×20000 float32 at k = 40 within 1 GB, in at most twice the in-memory time."""
    m, n = sides(scale, 40000, 20000)
    cap = max(round(1000 * scale), 200)
    write_npy(folder / "a.npy", m, n)
    runs = [command(folder, f"factor a.npy -r 40 --memory {cap}MB --force") for _ in range(2)]
    run, peak = min(runs, key=lambda run: run["seconds"]), max(run["peak"] for run in runs)
    A = np.load(folder / "a.npy")
    factors, seconds = timed(lambda: rsvdcli.rsvd(A, 40, rng=0), 2)
    print(
        f"{m}x{n}: streamed {run['seconds']:.2f} s in {run['passes']} passes, "
        f"peak {peak / 1e6:.0f} of {cap} MB, error {run['relative_error']:.6f}; "
        f"in memory {seconds:.2f} s, error {error(A, *factors):.6f}; "
        f"ratio {run['seconds'] / seconds:.2f}"
    )
    return run["streamed"] and peak <= cap * 1e6 and run["seconds"] <= 2 * seconds


def tiff(folder, scale):
    """A one-gigapixel tiled RGB TIFF at k = 100 within 2 GB."""
    import tifffile

    (side,), cap = sides(scale, 31623), max(round(2000 * scale), 400)

    def tiles():
        for band in bands(side, 3 * side, 256):
            pixels = (128 + 30 * band).clip(0, 255).astype(np.uint8).reshape(-1, side, 3)
            yield from (pixels[:, left : left + 256] for left in range(0, side, 256))

    layout = {"shape": (side, side, 3), "dtype": np.uint8, "tile": (256, 256), "bigtiff": True}
    tifffile.imwrite(folder / "a.tif", tiles(), photometric="rgb", **layout)
    run = command(folder, f"compress a.tif -r 100 --method rsvd --memory {cap}MB")
    made = run["methods"]["rsvd"]
    print(
        f"{side}x{side} RGB: factored in {made['seconds']:.1f} s and {run.get('passes')} passes, "
        f"{run['wall']:.1f} s in all, peak {run['peak'] / 1e6:.0f} of {cap} MB, "
        f"error {made['relative_error']:.6f}"
    )
    return run.get("streamed") and run["peak"] <= cap * 1e6


def sparse(folder, scale):
    """A sparse 10⁶×10⁶ matrix with 10⁷ entries at k = 50, beside scikit-learn."""
    import scipy.sparse

    n, rng = round(1e6 * scale), np.random.default_rng(0)
    rows, columns = rng.integers(n, size=(2, 10 * n), dtype=np.int32)
    weights = rng.standard_normal(10 * n) / np.sqrt(1 + rows)
    A = scipy.sparse.csr_array((weights, (rows, columns)), shape=(n, n))
    scipy.sparse.save_npz(folder / "a.npz", A, compressed=False)
    run = command(folder, "factor a.npz -r 50")
    print(
        f"{n}x{n}, {A.nnz} entries: {run['seconds']:.1f} s, error {run['relative_error']:.6f}, "
        f"peak {run['peak'] / 1e6:.0f} MB"
    )
    try:
        from sklearn.utils.extmath import randomized_svd
    except ImportError:
        print('scikit-learn is missing: pip install ".[bench]"')
        return False
    (_, s, _), seconds = timed(lambda: randomized_svd(A, 50, random_state=0))
    theirs = np.sqrt(1 - s @ s / (A.data @ A.data))
    print(f"scikit-learn: {seconds:.1f} s, error {theirs:.6f}")
    return run["relative_error"] <= 1.005 * theirs


def mapped_rows(path, top, height):
    return np.asarray(np.load(path, mmap_mode="r")[top : top + height])


def dask(folder, scale):
    """On two workers, 1.5 times the speed of `svd_compressed` at equal error."""
    import dask.array as da
    from dask import compute, delayed
    from distributed import Client, LocalCluster

    m, n = sides(scale, 40000, 10000)
    write_npy(path := folder / "a.npy", m, n)
    A, height = np.load(path, mmap_mode="r"), -(-m // 16)
    chunks = [
        da.from_delayed(delayed(mapped_rows)(path, top, height), (min(height, m - top), n), A.dtype)
        for top in range(0, m, height)
    ]
    chunked = da.concatenate(chunks)
    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **where
        ) as cluster,
        Client(cluster),
    ):
        factors, seconds = timed(lambda: rsvdcli.rsvd(chunked, 40, rng=0), 2)
        ours = error(A, *factors)
        print(f"{m}x{n}: rsvd {seconds:.2f} s, error {ours:.6f}")
        for q in range(7):  # the fewest iterations that come within a thousandth of our error
            tries = []
            for iterator in ("power", "QR")[: 1 + (q > 0)]:
                graph = da.linalg.svd_compressed(chunked, 40, iterator, q, seed=0)
                factors, took = timed(lambda graph=graph: compute(*graph), 2)
                tries.append((took, theirs := error(A, *factors)))
                print(f"svd_compressed {iterator} q={q}: {took:.2f} s, error {theirs:.6f}")
            if equal := [took for took, theirs in tries if theirs <= 1.001 * ours]:
                print(f"speed-up {min(equal) / seconds:.2f}")
                return min(equal) >= 1.5 * seconds
    print("svd_compressed did not reach the same error")
    return False


def scaling(folder, scale):
    """Time in step with size over a tenfold range: time per entry varies by under 1.5 times."""
    rates = []
    for rows in (8000, 24000, 80000):
        m, n = sides(scale, rows, 10000)
        write_npy(folder / "a.npy", m, n)
        line = f"factor a.npy -r 40 --memory {max(round(400 * scale), 200)}MB --force"
        run = min((command(folder, line) for _ in range(2)), key=lambda run: run["seconds"])
        rates.append(run["seconds"] / (4e-9 * m * n))
        print(f"{m}x{n}: {run['seconds']:.2f} s, {run['passes']} passes, {rates[-1]:.2f} s/GB")
    return max(rates) < 1.5 * min(rates)


CASES = {case.__name__: case for case in (npy, tiff, sparse, dask, scaling)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--folder", type=Path, help="where the temporary files go")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"unknown case {unknown.pop()}; use {', '.join(CASES)}")
    met = []
    for name in options.cases or CASES:
        print(f"{name} at scale {options.scale:g}: {CASES[name].__doc__}", flush=True)
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            met.append(CASES[name](Path(folder).resolve(), options.scale))
        print("met\n" if met[-1] else "NOT MET\n", flush=True)
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
