"""Store a picture or a stack as an `.rsvd` file."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rsvdcli.codec import api
from rsvdcli.codec.arrays import Form
from rsvdcli.codec.lossless import Extras
from rsvdcli.files.picture import Picture
from rsvdcli.files.source import Source
from rsvdcli.jobs.decode import decode_picture
from rsvdcli.jobs.info import Facts, describe
from rsvdcli.jobs.methods import peak_of, rule_for
from rsvdcli.lowrank.factors import Factors
from rsvdcli.lowrank.quality import psnr
from rsvdcli.notices import note, stage
from rsvdcli.operators.arrays import Array, row_slices, sum_of_squares
from rsvdcli.rank.rules import Rule
from rsvdcli.rank.spectrum import Spectrum


@dataclass(frozen=True)
class Encoded:
    """A file, the errors that decoding it gives, and the noise level if that was the target."""

    data: bytes
    facts: Facts
    psnr: float
    rmse: float
    max_abs_error: float
    noise_level: float | None


def parts_of(picture: Picture) -> tuple[Array, Extras, Form]:
    """As the codec takes them."""
    pixels, alpha, gaps = picture.pixels, picture.alpha, picture.missing
    if picture.frames:
        pixels, alpha, gaps = map(picture.by_frame, (pixels, alpha, gaps))
    extras = Extras(alpha, picture.icc_profile, picture.png_colour)
    return pixels, extras, Form(picture.frames, gaps, picture.marker, picture.inverted)


def encode_source(
    source: Source, rule: Rule | None, gamma: float | None, **targets: float | None
) -> Encoded:
    """Encode to a rank rule or to one other target, and measure the result by decoding it."""
    picture = source.as_stored()
    stage("Encoding")
    api.require_storable(picture.pixels.dtype)
    picture = picture.without_equal_channels() if picture.has_levels else picture
    peak, noise = peak_of(picture), None
    if rule:
        filling = replace(source, selection=replace(source.selection, missing="fill"))
        ranked = picture.for_solvers() if picture.missing is None else filling.values()
        spectrum = Spectrum(ranked.matrix.shape, ranked.matrix, gamma)
        targets["rank"] = rule_for(ranked, rule).apply(spectrum)
    targets = {name: value for name, value in targets.items() if value is not None}
    # The codec would count the PSNR of FITS's 8 or 16 bits from their highest level.
    is_measured = picture.is_integer and picture.stored is not None and not picture.frames
    if picture.frames and gamma and not targets:
        targets["rmse"] = noise = gamma
    elif is_measured and targets.keys() <= {"psnr"} and peak:
        decibels = targets.pop("psnr", api.DEFAULT_PSNR) or 0
        targets["rmse"] = max(peak * 10 ** (-decibels / 20), math.ulp(0))
    pixels, extras, form = parts_of(picture)
    data, estimate = api.code(pixels, extras, form, **targets)
    if estimate is not None:
        note(f"the noise level is estimated as {estimate:.4g}; --rmse or --gamma sets another")
    stage("Checking the file")
    rmse, largest = errors_between(picture, decode_picture(data, picture.pixels.size))
    return Encoded(data, describe(data), psnr(rmse, peak), rmse, largest, noise or estimate)


def errors_between(original: Picture, other: Picture) -> tuple[float, float]:
    """The RMSE and the largest error of the samples that are not missing."""
    A, B, gaps, norms, largest = original.matrix, other.matrix, original.gaps, [], 0.0
    for rows in row_slices(A.shape, 1 << 20):
        errors = np.abs(np.subtract(A[rows], B[rows], dtype=float))
        if gaps is not None:
            errors[gaps[rows]] = 0
        largest = max(largest, most := float(errors.max()))
        norms.append(most * math.sqrt(sum_of_squares(errors / (most or 1))))
    known = A.size - (0 if gaps is None else np.count_nonzero(gaps))
    return math.hypot(*norms) / math.sqrt(known or 1), largest


def store_factors(picture: Picture, factors: Factors, rmse: float, room: int) -> bytes | None:
    """The file for ready factors that leave this RMSE, for a stack or 8- or 16-bit levels."""
    height, width = picture.pixels.shape[:2]
    if not (picture.frames or api.can_store(height, width, picture.pixels.dtype)):
        return None
    if picture.frames and api.ENCODING_BYTES[2] * picture.pixels.size > room:
        note("no .rsvd file is written: coding the factors needs more memory")
        return None
    return api.code_factors(*parts_of(picture), factors, rmse)
