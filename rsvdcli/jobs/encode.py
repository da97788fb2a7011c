"""Store a picture or a stack as an `.rsvd` file."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rsvdcli.codec import api
from rsvdcli.files.contents import as_read_back, packing_in
from rsvdcli.files.picture import Picture
from rsvdcli.files.source import Source
from rsvdcli.jobs.decode import decode_picture
from rsvdcli.jobs.info import Facts, describe
from rsvdcli.jobs.methods import spectrum_of
from rsvdcli.jobs.stored import parts_of
from rsvdcli.lowrank.quality import psnr
from rsvdcli.notices import note, stage, warn
from rsvdcli.operators.arrays import row_slices, sum_of_squares
from rsvdcli.rank.rules import Rule

MOST_LOSS = 0.25  # of the standard deviation of the values; a greater RMSE gets a warning


@dataclass(frozen=True)
class Encoded:
    """A file, the errors that decoding it gives, and the noise level if that was the target."""

    data: bytes
    facts: Facts
    psnr: float
    rmse: float
    max_abs_error: float
    noise_level: float | None


def encode_source(
    source: Source, rule: Rule | None, gamma: float | None, **targets: float | None
) -> Encoded:
    """Encode to a rank rule or to one other target, and measure the result by decoding it."""
    picture = source.as_stored()
    stage("Encoding")
    api.require_storable(picture.pixels.dtype)
    if picture.kind.has_white:
        picture = picture.without_equal_channels()
    if rule:
        filling = replace(source, selection=replace(source.selection, missing="fill"))
        ranked = picture.for_solvers() if picture.missing is None else filling.values()
        targets["rank"] = rule.apply(spectrum_of(ranked, gamma))
    data, noise, rmse, largest = within_targets(picture, gamma, targets)
    if noise is not None and gamma is None:
        note(f"the noise level is estimated as {noise:.4g}; --rmse or --gamma sets another")
    spread = spread_of(picture)
    if rmse > MOST_LOSS * spread > 0:
        warn(
            f"the error, {rmse:.4g}, is {rmse / spread:.0%} of the values' own spread, so much of "
            "what varies is lost; --rmse sets a smaller one"
        )
    return Encoded(data, describe(data), psnr(rmse, picture.peak), rmse, largest, noise)


def within_targets(
    picture: Picture, gamma: float | None, targets: dict[str, float | None]
) -> tuple[bytes, float | None, float, float]:
    """The file, the noise level if that is its target, its RMSE and its largest error.

    Values that the source packs are rounded again when they are written as such a file. The errors
    are the larger of those before and after that, and a target holds for both.
    """
    bound, rmse_limit = targets.get("max_abs_error"), targets.get("rmse")
    decibels = targets.get("psnr")
    if decibels is not None:
        rmse_limit = api.rmse_at(decibels, picture.peak)
    packing = packing_in(picture.dress.header)
    is_packed = packing is not None and packing.is_scaled
    if packing and packing.step and bound:
        targets = targets | {"max_abs_error": bound_before_rounding(bound, packing.step, picture)}
    pixels, extras, form = parts_of(picture)
    while True:
        data, noise = api.code(pixels, extras, form, picture.kind, gamma, **targets)
        stage("Checking the file")
        decoded = decode_picture(data, picture.pixels.size)
        rmse, largest = errors_between(picture, decoded)
        if not is_packed or bound == 0:
            return data, noise, rmse, largest
        rounded = errors_between(picture, as_read_back(decoded))
        rmse, largest = max(rmse, rounded[0]), max(largest, rounded[1])
        name, value = api.one_target(targets)
        if bound and largest > bound and value:
            targets = {"max_abs_error": value / 2 if value > bound / 16 else 0}
        elif rmse_limit and rmse > rmse_limit and name != "max_abs_error":
            asked = rmse_limit if name == "psnr" else value
            tighter = 0.99 * asked * rmse_limit / rmse
            targets = {"rmse": tighter} if tighter > rmse_limit / 16 else {"max_abs_error": 0}
        else:
            return data, noise, rmse, largest


def bound_before_rounding(bound: float, step: float, picture: Picture) -> float:
    """Under half a step more than a whole number of steps rounds back to that number."""
    round_off = 2 * float(np.spacing(np.abs(picture.pixels).max()))
    steps = max(math.floor((bound - round_off) / step), 0)
    return max(min(bound, (steps + 0.5) * step - round_off), 0)


def spread_of(picture: Picture) -> float:
    """The standard deviation of the known samples, in evenly spaced rows if there are many."""
    rows = slice(None, None, max(1, picture.pixels.size >> 20))
    known = (
        picture.matrix[rows] if picture.gaps is None else picture.matrix[rows][~picture.gaps[rows]]
    )
    if not known.size:
        return 0.0
    unit = max(abs(float(known.min())), abs(float(known.max()))) or 1  # so that no square overflows
    return unit * float(np.divide(known, unit, dtype=float).std())


def errors_between(original: Picture, other: Picture) -> tuple[float, float]:
    """The RMSE and the largest error of the samples that are not missing."""
    A, B, gaps, norms, largest = original.matrix, other.matrix, original.gaps, [], 0.0
    for rows in row_slices(A.shape, 1 << 20):
        errors = np.abs(np.subtract(A[rows], B[rows], dtype=float))
        if gaps is not None:
            errors[gaps[rows]] = 0
        most = float(errors.max())
        largest = max(largest, most)
        norms.append(most * math.sqrt(sum_of_squares(errors / (most or 1))))
    known = A.size - (0 if gaps is None else np.count_nonzero(gaps))
    return math.hypot(*norms) / math.sqrt(known or 1), largest
