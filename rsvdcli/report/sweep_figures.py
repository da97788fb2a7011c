"""The figures of `sweep`."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from rsvdcli.files.outputs import Outputs
from rsvdcli.files.picture import Picture
from rsvdcli.files.previews import span_of
from rsvdcli.jobs.sweep import Sweep
from rsvdcli.report.figures import (
    EXACT_STYLE,
    METHOD_STYLES,
    NEUTRAL,
    PALETTE,
    drivers_line,
    figure,
    file_name,
    legend_below,
    levels_of,
    method_name,
    panel_height,
    ratio_of,
    rule_name,
    whole_numbers,
    wrapped,
)
from rsvdcli.report.layout import GAP, LINE, below_title, panel_in, plot_in, title_height

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# File name: the series ({} stands for each method), its factor, and the axis label.
PLOTS = {
    "times": ("{}_seconds", 1, "Time (s)"),
    "errors": ("{}_error", 100, "Relative Frobenius error (%)"),
    "rank": ("rank", 1, "Rank k"),
    "rank-share": ("rank_share", 100, "Rank (% of {axis})"),
    "top-share": ("top_share", 100, "Top k singular values (% of the sum)"),
    "time-ratio": ("time_ratio", 1, "Time ratio, TSVD / RSVD"),
    "time-difference": ("time_difference_share", 100, "TSVD − RSVD time (% of TSVD time)"),
    "error-difference": ("error_difference_share", 100, "RSVD − TSVD error (% of RSVD error)"),
}
PANEL_INCHES = 3.2


def draw(name: str, sweeps: list[Sweep], outputs: Outputs, plot_format: str) -> None:
    """One figure for each entry of PLOTS that has values, and the last reconstructions."""
    first, alone = sweeps[0], len(sweeps) == 1
    title = file_name(name) + f", {rule_name(first.rule)}" * alone
    title += f"\n{drivers_line(first.algorithms)}"
    for ending, (key, factor, label) in PLOTS.items():
        if not any(np.isfinite(s.series[key.format(m)]).any() for s in sweeps for m in s.drivers):
            continue
        with figure(outputs, f"-sweep-{ending}.{plot_format}", title, (6.4, 4.4)) as drawing:
            axes = plot_in(drawing, below_title(drawing))
            for s, colour in zip(sweeps, cycle([None] if alone else PALETTE)):
                draw_series(axes, s, key, factor, colour)
            axes.set(xlabel=first.axis.capitalize(), ylabel=label.format(axis=first.axis))
            whole_numbers(axes.xaxis)
            if key == "rank":
                whole_numbers(axes.yaxis)
            if key.endswith(("seconds", "ratio")):
                axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
            legend_below(drawing, axes)
    draw_last(title, sweeps, outputs, f"-sweep-last.{plot_format}")


def draw_series(axes: "Axes", s: Sweep, key: str, factor: float, colour: str | None) -> None:
    """One sweep's curves. Beside other sweeps it has a `colour`, and its labels name the rule."""
    x, exact = s.series[s.axis], s.series["exact_route"]
    plain: dict[str, Any] = {"color": NEUTRAL, "marker": "s", "label": ""}
    styles = {key.format(m): METHOD_STYLES[m] if "{}" in key else plain for m in s.drivers}
    if key == "time_ratio":
        styles[key] = plain | {"label": "" if colour else "Measured"}
        if np.isfinite(s.fit):
            label = f"Fit {s.fit:.3g} n/k" + ("" if colour else ", n the shorter side")
            styles["time_ratio_fit"] = {"color": PALETTE[1], "linestyle": ":", "label": label}
    for series, style in styles.items():
        if colour:
            label = ", ".join(filter(None, [style["label"], rule_name(s.rule)]))
            style = style | {"color": colour, "label": label}
        axes.plot(x, factor * s.series[series], **style)
        if series.startswith(("rsvd", "error")) and exact.any():
            axes.plot(x[exact], factor * s.series[series][exact], **EXACT_STYLE)
    for size in x[exact] if key.startswith("time_") else ():
        axes.axvline(size, color="0.85", linewidth=5, zorder=0, label="Exact route: no speed-up")


def draw_last(title: str, sweeps: list[Sweep], outputs: Outputs, ending: str) -> None:
    """For each rule, the last step's original and reconstructions."""
    columns = 1 + len(sweeps[0].drivers)
    height, caption_height = panel_height(sweeps[0].last_original, PANEL_INCHES), 2 * LINE + GAP
    width = (PANEL_INCHES + GAP) * columns + GAP
    title, row_height = wrapped(title, width), height + caption_height + GAP
    size = width, title_height(title) + row_height * len(sweeps)
    with figure(outputs, ending, title, size) as drawing:
        for index, s in enumerate(sweeps):
            row = below_title(drawing).inset(top=index * row_height + caption_height)
            ratio, span = ratio_of(s.last_original.pixels.shape), span_of(s.last_original)
            boxes = row._replace(height=height).columns(columns)
            panels = captioned(s, with_rule=len(sweeps) > 1).items()
            for box, (caption, picture) in zip(boxes, panels, strict=True):
                panel_in(drawing, box.fitted(ratio), levels_of(picture, span), caption)


def captioned(s: Sweep, *, with_rule: bool) -> dict[str, Picture]:
    """The last step's original and reconstructions."""
    last = {key: values[-1] for key, values in s.series.items()}
    panels = {f"Original\n{last['rows']}×{last['columns']}": s.last_original}
    for method, picture in s.last_pictures.items():
        caption = method_name(method, last["exact_route"])
        if with_rule:
            caption += f", {rule_name(s.rule)}"
        panels[f"{caption}\nrank {last['rank']}, error {last[f'{method}_error']:.2%}"] = picture
    return panels
