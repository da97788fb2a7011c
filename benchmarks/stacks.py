"""The stack layout beside JPEG 2000, JPEG XL, zfp, SZ3 and SPERR. Every byte of each file counts.

Usage: python benchmarks/stacks.py bytes STACK...    our bytes over the best peer's, at equal error
       python benchmarks/stacks.py speed STACK...    our time over SPERR's
       python benchmarks/stacks.py growth STACK...   time and memory at ten times the pixels

A stack is an .npz file with one array, `stack`, whose frames are on the first axis.
"""

import argparse
import tracemalloc
import warnings
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import imagecodecs
import numpy as np
from stack_peers import best_at, best_within, rmse, sperr
from timing import print_table, seconds, side_by_side

import rsvdcli
from rsvdcli.notices import RsvdNote

RATES = (0.1, 0.5, 2)  # SPERR's bits a sample


def targets(stack):
    """The RMSE that SPERR reaches at each rate, and a bound of 1% of the range."""
    for rate in RATES:
        errors = (rmse(stack, sperr(stack, rate, "bpp", centred)[1]) for centred in (False, True))
        yield {"rmse": min(errors)}
    yield {"max_abs_error": (float(stack.max()) - float(stack.min())) / 100}


def checked_size(stack, target):
    """Our bytes, once decoding has shown that the target holds."""
    back = rsvdcli.decode(data := rsvdcli.encode(stack, stack=True, **target))
    errors = {"rmse": rmse(stack, back), "max_abs_error": np.abs(stack.astype(float) - back).max()}
    assert all(errors[name] <= limit for name, limit in target.items())
    return len(data)


def sizes(stacks):
    yield "Stack", *map(str, RATES), "Geometric mean", "Bound", "Best peer"
    for name, stack in stacks.items():
        ratios, winners = [], set()
        for target in targets(stack):
            peers = (best_at if "rmse" in target else best_within)(stack, *target.values())
            winners.add(winner := min(peers, key=peers.get))
            ratios.append(checked_size(stack, target) / peers[winner])
        cells = (*ratios[:-1], geometric_mean(ratios[:-1]), ratios[-1])
        yield name, *(f"{ratio:.3f}" for ratio in cells), ", ".join(sorted(winners))


def speed(stacks):
    yield "Stack", *map(str, RATES), "Bound"
    for name, stack in stacks.items():
        cells, floats = [], stack.astype(np.float32)
        for target, rate in zip(targets(stack), (*RATES, None), strict=True):
            setting = (rate, "bpp") if rate else (*target.values(), "pwe")
            ours = partial(rsvdcli.encode, stack, stack=True, **target)
            theirs = partial(imagecodecs.sperr_encode, floats, *setting)
            reading = partial(rsvdcli.decode, ours()), partial(imagecodecs.sperr_decode, theirs())
            times = side_by_side(ours, theirs, *reading)
            cells.append(f"{times[0] / times[1]:.1f}× / {times[2] / times[3]:.1f}×")
        yield name, *cells


def peak_bytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(stacks):
    """Frames are tiled 2×2 and 5×8 times, with fresh noise so that no tile repeats."""
    yield "Stack", "Samples", "Job", "Time", "Memory", "s a million samples", "Bytes a sample"
    for name, stack in stacks.items():
        found, level = {}, float(np.ptp(stack)) / 100
        for tiles in ((1, 2, 2), (1, 5, 8)):
            large = np.tile(stack[:100], tiles).astype(np.float32)
            large += level * np.random.default_rng(0).standard_normal(large.shape, np.float32)
            encode = partial(rsvdcli.encode, large, stack=True)
            jobs = {
                "encode": encode,
                "encode to a bound": partial(encode, max_abs_error=2 * level),
                "decode": partial(rsvdcli.decode, encode()),
                "denoise": partial(rsvdcli.denoise, large, stack=True),
            }
            for job, call in jobs.items():
                found.setdefault(job, []).append(np.array([seconds(call), peak_bytes(call)]))
        for job, (small, big) in found.items():
            each = f"{big[0] / large.size * 1e6:.3f}", f"{big[1] / large.size:.0f}"
            yield name, f"{large.size:,}", job, *(f"{x:.1f}×" for x in big / small), *each


def main():
    cases = {"bytes": sizes, "speed": speed, "growth": growth}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("case", choices=cases)
    parser.add_argument("stacks", type=Path, nargs="+")
    options = parser.parse_args()
    warnings.simplefilter("ignore", RsvdNote)
    print_table(cases[options.case]({path.stem: np.load(path)["stack"] for path in options.stacks}))


if __name__ == "__main__":
    main()
