"""Time to reach 1.005 times the least error, from a float32 matrix to U, s, Vt: us and our peers.

Usage: python benchmarks/kernel.py PHOTOS [--ranks 50 150] [--case grey] [--peers torch sklearn]
Each ratio is a peer's time over ours. Run nothing else meanwhile.
"""

import argparse
import math
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import fbpca
import numpy as np
import scipy.sparse.linalg
import torch
from PIL import Image
from sklearn.utils.extmath import randomized_svd

import rsvdcli
from rsvdcli.lowrank.exact import singular_values
from rsvdcli.lowrank.factors import Array, Factors
from rsvdcli.lowrank.quality import measure

TARGET = 1.005
PAUSE = 0.15  # idle BLAS threads spin for a while, and would slow the next library
Call = Callable[[], tuple[Array, Array, Array]]


def with_torch(A: Array, k: int, p: int = 0, q: int = 2) -> tuple[Array, Array, Array]:
    torch.manual_seed(0)
    U, s, V = torch.svd_lowrank(torch.from_numpy(A), k + p, q)
    return U.numpy()[:, :k], s.numpy()[:k], V.numpy().T[:k]


TUNED = {
    "torch": with_torch,
    "sklearn": lambda A, k, p, q: randomized_svd(A, k, n_oversamples=p, n_iter=q, random_state=0),
    "fbpca": lambda A, k, p, q: fbpca.pca(A, k, raw=True, n_iter=q, l=k + p),
}
FIXED = {
    "torch-defaults": with_torch,
    "sklearn-defaults": lambda A, k: randomized_svd(A, k, random_state=0),
    "fbpca-defaults": lambda A, k: fbpca.pca(A, k, raw=True),
    "svds": lambda A, k: scipy.sparse.linalg.svds(A, k, random_state=0),
    "lapack": lambda A, k: Factors(*np.linalg.svd(A, full_matrices=False)).truncated(k),
}


def seconds(call: Callable[[], object]) -> float:
    """The best of three; a call of more than five seconds is made once."""
    time.sleep(PAUSE)
    times: list[float] = []
    while len(times) < 3 and max(times, default=0) < 5:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def cheapest(peer: Callable[..., object], k: int, excess: Callable[[Call], float]) -> Call:
    """Of the fewest iterations that reach the target at each oversampling, the quickest."""
    calls, most = [], 12
    for p in sorted({10, max(10, k // 4), max(20, k // 2), max(20, k)}):
        if not calls:
            most = next((q for q in range(30) if excess(partial(peer, p, q)) <= TARGET), 30)
            calls.append(partial(peer, p, most))
        while most and excess(partial(peer, p, most - 1)) <= TARGET:  # more vectors, fewer steps
            most -= 1
            calls.append(partial(peer, p, most))
    return min(calls, key=seconds)


def load(photo: Path, case: str) -> Array:
    pixels = np.asarray(Image.open(photo).convert("RGB" if case == "colour" else "L"))
    A = pixels.reshape(len(pixels), -1)
    if case == "shuffled":
        rng = np.random.default_rng(0)
        A = rng.permutation(rng.permutation(A), axis=1)
    return np.ascontiguousarray(A, np.float32)


def one_row(A: Array, s: Array, k: int, peers: list[str]) -> tuple[list[str], list[float]]:
    """The cells of one matrix at one rank, and each peer's time over ours."""
    best = math.sqrt((s[k:] ** 2).sum() / (s**2).sum())

    def excess(call: Call) -> float:
        return measure(A, Factors(*call())).relative_error / best

    ours = partial(rsvdcli.rsvd, A, k, rng=0)
    tracemalloc.start()
    ours()
    memory = tracemalloc.get_traced_memory()[1] / A.nbytes
    tracemalloc.stop()
    calls = [
        cheapest(partial(TUNED[name], A, k), k, excess)
        if name in TUNED
        else partial(FIXED[name], A, k)
        for name in peers
    ]
    own = seconds(ours)
    ratios = [seconds(call) / own for call in calls]
    product = seconds(partial(np.matmul, A, np.ones((A.shape[1], k + 10), np.float32)))
    cells = [f"{1000 * own:.0f}", f"{own / product:.1f}", f"{excess(ours):.4f}", f"{memory:.2f}"]
    return cells + [
        f"{r:.2f}× ({excess(c):.4f})" for r, c in zip(ratios, calls, strict=True)
    ], ratios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path)
    parser.add_argument("--ranks", type=int, nargs="+", default=[50, 150])
    parser.add_argument("--case", choices=["grey", "colour", "shuffled"], default="grey")
    parser.add_argument("--peers", nargs="+", choices=[*TUNED, *FIXED], default=[*TUNED, *FIXED])
    options = parser.parse_args()
    header = ["Photo", "k", "ms", "Products", "Error ÷ best", "Extra memory ÷ A", *options.peers]
    print("|", " | ".join(header), "|\n" + "| --- " * len(header) + "|")
    ratios = []
    for photo in sorted(
        p for p in options.photos.iterdir() if p.suffix.lower() in (".jpg", ".png")
    ):
        A = load(photo, options.case)
        s = singular_values(A)
        for k in options.ranks:
            cells, row = one_row(A, s, k, options.peers)
            ratios.append(row)
            print("|", " | ".join([photo.name, str(k), *cells]), "|", flush=True)
    means = (f"{geometric_mean(column):.2f}×" for column in zip(*ratios, strict=True))
    print("| Geometric mean | | | | | |", " | ".join(means), "|")


if __name__ == "__main__":
    main()
