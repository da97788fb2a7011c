"""The figure, table and record of `denoise`."""

from functools import partial
from pathlib import Path
from typing import Any

from rich.console import Group
from rich.text import Text

from rsvdcli.files.outputs import Outputs
from rsvdcli.files.previews import span_of, upright
from rsvdcli.jobs.denoise import Denoising
from rsvdcli.jobs.errormaps import map_errors
from rsvdcli.report.compress_figure import PANEL_INCHES, outline, place_of
from rsvdcli.report.figures import (
    difference,
    draw_picture,
    draw_signed,
    figure,
    file_name,
    in_units,
    panel_height,
)
from rsvdcli.report.tables import short_names, stack_record, table

CROPPED_FROM = 200  # pixels a side; a smaller picture shows its noise whole
HEADERS = ["Noise level", "Removed (RMS)", "Correlation of\nits neighbours"]


def report(
    name: str, d: Denoising, output: Path, outputs: Outputs, plot_format: str | None
) -> tuple[dict[str, Any], Group]:
    """Write the figure."""
    if plot_format:
        outputs.draw(partial(draw, name, d, outputs, plot_format))
    count, height, width = d.picture.by_frame(d.picture.pixels).shape[:3]
    keys = ("gamma", "gamma_is_estimate", "removed_rms", "removed_correlation")
    record = {"output": str(output), **{key: getattr(d, key) for key in keys}}
    what = f"{count} frames of " * bool(d.picture.frames) + f"{width}x{height}"
    view = Group(Text(f"{name}: {what}, {d.picture.pixels.dtype}"), table(HEADERS, [cells(record)]))
    return record | stack_record(d.picture.frames), view


def cells(record: dict[str, Any]) -> list[str]:
    """One for each of the headers."""
    level = f"{record['gamma']:.4g}" + " (estimated)" * record["gamma_is_estimate"]
    return [level, f"{record['removed_rms']:.4g}", f"{record['removed_correlation']:.2f}"]


def summary(results: list[dict[str, Any]], outputs: Outputs) -> Group:
    """For a batch: a row for each input."""
    names = short_names([result["input"] for result in results])
    rows = ([name, *cells(result)] for name, result in zip(names, results, strict=True))
    return Group(table(["Input", *HEADERS], rows))


def draw(name: str, d: Denoising, outputs: Outputs, plot_format: str) -> None:
    """Before, after and what was removed; below them, the part that changed most."""
    count = d.original.frames.count if d.original.frames else 1
    before, after = (upright(picture).frame(count // 2) for picture in (d.original, d.picture))
    levels = d.original.kind.has_white
    span, rows = span_of(after), [(before, after)]
    large = min(before.pixels.shape[:2]) >= CROPPED_FROM
    if window := map_errors(before, {"after": after}).worst if large else None:
        rows.append((before.band(*window), after.band(*window)))
    heights = [panel_height(first, PANEL_INCHES) + 0.4 for first, _ in rows]
    which = f", frame {count // 2 + 1} of {count}" * bool(d.original.frames)
    origin = "estimated" if d.gamma_is_estimate else "given"
    title = f"{file_name(name)}{which}: noise level {d.gamma:.4g} ({origin})"
    size = (3 * PANEL_INCHES + 1, sum(heights) + 0.4)
    with figure(outputs, f"-denoise.{plot_format}", title, size, engine=True) as drawing:
        parts = drawing.subfigures(len(rows), squeeze=False, height_ratios=heights)[:, 0]
        for part, (first, second) in zip(parts, rows, strict=True):
            left, middle, right = part.subplots(1, 3)
            top = first is before
            draw_picture(left, first, "Before" * top, span)
            draw_picture(middle, second, "After" * top, span)
            label, limit = in_units("Before − after", levels), 3 * d.gamma or 1.0
            draw_signed(right, difference(first, second), "Removed" * top, label, limit, "gray")
            if window and top:
                outline(left, window, before)
            elif window:
                part.suptitle(f"The largest change: {place_of(window)}", fontsize=10)
