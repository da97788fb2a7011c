"""Find the quantizer step that meets a PSNR or a size."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rsvdcli.codec.container import Container
from rsvdcli.codec.patches import Analysis, Quantized, render_patches, write_patches
from rsvdcli.lowrank.factors import Array
from rsvdcli.lowrank.operators import row_slices
from rsvdcli.lowrank.quality import STRIP_ENTRIES, peak_value, psnr
from rsvdcli.notices import warn

FINEST_STEP = 0.15  # errors stay far below half a level, so every pixel comes back
MAX_TRIALS = 40
# How close the result must be, and how close the search tries to come.
PSNR_SLACK, PSNR_AIM = 0.2, 0.08
SIZE_SLACK, SIZE_AIM = 0.02, 0.008


def psnr_between(original: Array, decoded: Array) -> float:
    """The PSNR over all samples of two pictures."""
    A, B = original.reshape(len(original), -1), decoded.reshape(len(original), -1)
    squares = 0.0
    for rows in row_slices((len(A), A.shape[1]), STRIP_ENTRIES):
        error = np.subtract(A[rows], B[rows], dtype=np.float64).ravel()
        squares += float(error @ error)
    return psnr(math.sqrt(squares / A.size), peak_value(A))


def search(
    margin: Callable[[float], float],
    start: float,
    safe: float,
    bold: float,
    slope: float,
    aim: float,
) -> tuple[float, float]:
    """A step whose margin is from 0 to `aim`, and that margin; failing that, the nearest found.

    The margin falls from step `safe` to step `bold`, by about `slope` for each unit of log step.
    """
    ends = [math.log(safe), math.log(bold)]
    low, high = sorted(ends)
    x = min(max(math.log(start), low), high)
    tried: dict[float, float] = {}
    last = None
    for _ in range(MAX_TRIALS):
        tried[x] = y = margin(math.exp(x))
        ends[y < 0] = x
        if 0 <= y <= aim or abs(ends[0] - ends[1]) < 1e-6:
            break
        if last is not None and 0.01 < (rise := (y - tried[last]) / (x - last)) / slope < 100:
            slope = rise
        last, (low, high) = x, sorted(ends)
        x = min(max(x - max(-2, min(2, (y - aim / 2) / slope)), low), high)
        closed = all(end in tried for end in ends)
        if x in tried or (len(tried) > 6 and closed):
            x = (low + high) / 2
        elif len(tried) > 6:
            x = ends[y >= 0]
        if x in tried:
            break
    # Of equal margins, such as those of exact pictures, the coarsest step makes the smallest file.
    best = min(tried, key=lambda x: (tried[x] < 0, abs(tried[x]), -x))
    return math.exp(best), tried[best]


def packed(file: Container, analysis: Analysis, scores: Quantized) -> bytes:
    """The whole file."""
    return replace(file, body=write_patches(analysis.basis, scores)).to_bytes()


def meet_psnr(file: Container, pixels: Array, target: float) -> bytes:
    """The file that decodes to this PSNR, or just above."""
    peak = peak_value(pixels)
    start = max(5 * peak * 10 ** (-target / 20), FINEST_STEP)
    analysis = Analysis(pixels, start)

    def margin(step: float) -> float:
        decoded = render_patches(file, analysis.basis, analysis.quantized(step))
        return psnr_between(pixels, decoded) - target

    step, above = search(margin, start, FINEST_STEP, 512 * peak, -6.5, PSNR_AIM)
    if above < 0:
        nearest = math.floor(100 * (target + above)) / 100
        raise ValueError(f"{target:g} dB cannot be reached; the nearest is {nearest} dB")
    if above > PSNR_SLACK:
        found = "is exact" if math.isinf(above) else f"has {target + above:.2f} dB"
        warn(f"no step gives just {target:g} dB for this picture; the nearest file above {found}")
    return packed(file, analysis, analysis.quantized(step))


def meet_size(file: Container, pixels: Array, target: int) -> bytes:
    """The file of this many bytes, or just below."""
    peak, area = peak_value(pixels), file.width * file.height
    room = max(target - len(file.to_bytes()), 1)
    start = max(peak / 14 * (8 * room / area) ** -0.8, FINEST_STEP)
    analysis = Analysis(pixels, start)
    files: dict[float, bytes] = {}

    def margin(step: float) -> float:
        files[step] = packed(file, analysis, analysis.quantized(step))
        return math.log(max(target, 0.5) / len(files[step]))

    step, below = search(margin, start, 512 * peak, FINEST_STEP, 1.0, SIZE_AIM)
    if below < 0:
        # Rotations take room too, and the smallest file has none.
        analysis = Analysis(pixels, 1e6 * peak)
        step, below = search(margin, step, 512 * peak, FINEST_STEP, 1.0, SIZE_AIM)
    size = len(files[step])
    nearest = f"{size:,} bytes ({math.ceil(8e4 * size / area) / 1e4:g} bits per pixel)"
    if below < 0:
        raise ValueError(f"{target:,} bytes cannot be reached; the nearest is {nearest}")
    if size < (1 - SIZE_SLACK) * target:
        warn(f"this picture cannot fill {target:,} bytes; the nearest file below has {nearest}")
    return files[step]
