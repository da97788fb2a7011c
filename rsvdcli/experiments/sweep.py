"""Both methods on ever larger parts of one image."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from rsvdcli.experiments.methods import Methods, reconstruct
from rsvdcli.files.picture import Picture
from rsvdcli.lowrank.factors import Array
from rsvdcli.notices import warn
from rsvdcli.rank.rules import Rule
from rsvdcli.rank.spectrum import Spectrum

METHODS = ("tsvd", "rsvd")
SUMMARIZED = (
    "tsvd_seconds",
    "rsvd_seconds",
    "time_difference",
    "tsvd_error",
    "rsvd_error",
    "error_difference",
    "rank",
)
# Relative errors below this are round-off, and their ratios and correlations mean nothing.
EXACT = 1e-12


@dataclass(frozen=True)
class Sweep:
    """`series` holds one value a step under each name; NaN where there is none."""

    axis: str
    rule: str
    drivers: dict[str, str]
    series: dict[str, Array]
    extremes: dict[str, dict[str, float]]
    mean_speed_up: float
    mean_error_ratio: float
    correlations: dict[str, dict[str, float]]
    last_pictures: dict[str, Picture]
    interrupted: bool


def sweep(
    picture: Picture,
    rule: Rule,
    gamma: float | None,
    methods: Methods,
    *,
    step: int,
    axis: str,
    repeat: int,
    on_step: Callable[[int, dict[str, Picture], float], None],
) -> Sweep:
    """Time both methods at each size, best of `repeat`. Ctrl-C keeps the finished steps.

    `on_step` gets the size, the reconstructions, and the share of the work that is done.
    """
    m, n = picture.matrix.shape
    full = n if axis == "columns" else m
    sizes = [*range(step, full, step), full]
    shapes = [(m, size) if axis == "columns" else (size, n) for size in sizes]
    work = np.cumsum([float(min(shape)) ** 2 * max(shape) for shape in shapes])  # an SVD's flops
    steps: list[dict[str, float]] = []
    methods.warm_up((m, n))
    try:
        for size, shape, done in zip(sizes, shapes, work / work[-1], strict=True):
            record, pictures, drivers = one_step(
                picture.cropped(*shape), rule, gamma, methods, repeat
            )
            steps.append(record)
            on_step(size, pictures, done)
    except KeyboardInterrupt:
        if not steps:
            raise
        warn(f"interrupted: keeping {len(steps)} of {len(sizes)} steps")
    series = with_derived({name: np.array([s[name] for s in steps]) for name in steps[0]}, axis)
    return Sweep(
        axis=axis,
        rule=str(rule),
        drivers=drivers,
        series=series,
        extremes={
            name: extremes(series[name], series[axis])
            for name in SUMMARIZED
            if np.isfinite(series[name]).all()
        },
        mean_speed_up=mean(series["time_ratio"]),
        mean_error_ratio=mean(series["error_ratio"]),
        correlations={name: correlations(series, name) for name in METHODS},
        last_pictures=pictures,
        interrupted=len(steps) < len(sizes),
    )


def one_step(
    part: Picture, rule: Rule, gamma: float | None, methods: Methods, repeat: int
) -> tuple[dict[str, float], dict[str, Picture], dict[str, str]]:
    """The measurements, reconstructions and drivers for one sub-image."""
    A = part.matrix
    spectrum = Spectrum(A.shape, A, gamma)
    rank = rule.apply(spectrum)
    record: dict[str, float] = {"rows": A.shape[0], "columns": A.shape[1], "rank": rank}
    record |= {f"{name}_{what}": np.nan for what in ("seconds", "error") for name in METHODS}
    pictures, drivers = {}, {}
    for name in methods.names:
        run = min((methods.run(name, A, rank) for _ in range(repeat)), key=lambda run: run.seconds)
        pictures[name], quality = reconstruct(part, run.factors)
        drivers[name] = run.driver
        record |= {f"{name}_seconds": run.seconds, f"{name}_error": quality.relative_error}
    return record | {"top_share": spectrum.top_shares[rank - 1]}, pictures, drivers


def with_derived(s: dict[str, Array], axis: str) -> dict[str, Array]:
    """Add the differences and ratios. Differences are signed so that they are usually positive."""
    saved, lost = s["tsvd_seconds"] - s["rsvd_seconds"], s["rsvd_error"] - s["tsvd_error"]
    inexact = np.where(s["tsvd_error"] > EXACT, 1, np.nan)
    return s | {
        "time_difference": saved,
        "error_difference": lost,
        "time_ratio": s["tsvd_seconds"] / s["rsvd_seconds"],
        "error_ratio": s["rsvd_error"] / (inexact * s["tsvd_error"]),
        "rank_share": s["rank"] / s[axis],
        "time_difference_share": saved / s["tsvd_seconds"],
        "error_difference_share": lost / (inexact * s["rsvd_error"]),
    }


def mean(values: Array) -> float:
    """The mean over the steps that have a value."""
    return float(np.nanmean(values)) if np.isfinite(values).any() else np.nan


def extremes(values: Array, sizes: Array) -> dict[str, float]:
    """Mean, maximum and minimum, with the first size at which each extreme falls."""
    high, low = values.argmax(), values.argmin()
    return {
        "mean": mean(values),
        "max": values[high],
        "max_at": sizes[high],
        "min": values[low],
        "min_at": sizes[low],
    }


def correlations(series: dict[str, Array], method: str) -> dict[str, float]:
    """Pearson's r for each pair; NaN for a constant series or fewer than three steps."""
    named = {
        "time": series[f"{method}_seconds"],
        "error": series[f"{method}_error"],
        "rank": series["rank"],
    }
    varies = {name: len(values) >= 3 and np.ptp(values) > EXACT for name, values in named.items()}
    return {
        f"{a}_{b}": np.corrcoef(named[a], named[b])[0, 1] if varies[a] and varies[b] else np.nan
        for a, b in combinations(named, 2)
    }
