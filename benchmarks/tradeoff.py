"""Plot time against error for us and each peer, as their iterations grow.

Usage: python benchmarks/tradeoff.py PHOTO FIGURE [--rank 100]
"""

import argparse
from functools import partial
from pathlib import Path

import scipy.linalg
from kernel import FIXED, TARGET, TUNED, excess_over_best, load, timed
from matplotlib.figure import Figure

import rsvdcli
from rsvdcli.lowrank.exact import singular_values

ITERATIONS = (0, 1, 2, 3, 5, 7)
FLOOR = 1e-5  # smaller excesses are drawn here
COLOURS = {"torch": "#0072B2", "sklearn": "#009E73", "fbpca": "#CC79A7"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photo", type=Path)
    parser.add_argument("figure", type=Path)
    parser.add_argument("--rank", type=int, default=100)
    options = parser.parse_args()
    A, k = load(options.photo, "grey"), options.rank
    excess = excess_over_best(A, singular_values(A), k)
    figure = Figure(figsize=(8.5, 4.6), layout="constrained")
    axes = figure.subplots()

    def draw(label, calls, **style):
        runs = [timed(call) for call in calls]
        errors = [max(excess(again) - 1, FLOOR) for _, again in runs]
        axes.plot([taken for taken, _ in runs], errors, label=label, **style)

    ours = [partial(rsvdcli.rsvd, A, k, rng=0)]
    draw("rsvdcli", ours, color="#D55E00", marker="*", markersize=15, linestyle="")
    for (name, peer), marker in zip(TUNED.items(), "os^", strict=True):
        for p, line in ((10, "-"), (k // 2, "--")):
            calls = [partial(peer, A, k, p, q) for q in ITERATIONS]
            style = {"color": COLOURS[name], "marker": marker, "markersize": 4, "linestyle": line}
            draw(f"{name}, p = {p}", calls, **style)
    draw("SciPy svds", [partial(FIXED["svds"], A, k)], color="#333333", marker="D", linestyle="")
    draw("LAPACK", [partial(scipy.linalg.svd, A, False)], color="#333333", marker="x", linestyle="")
    axes.axhline(TARGET - 1, color="grey", linestyle=":", label=f"{TARGET} × best")
    axes.set(
        xscale="log",
        yscale="log",
        xlabel="Time (s)",
        ylabel=f"Error ÷ best − 1 (at least {FLOOR:g})",
        title=f"{options.photo.name}, grey, k = {k}; 0 to {ITERATIONS[-1]} iterations",
    )
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center")
    figure.savefig(options.figure, dpi=110)


if __name__ == "__main__":
    main()
