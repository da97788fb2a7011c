"""The files, table and record of `compress`."""

from typing import Any

from rich.console import Group
from rich.text import Text

from rsvdcli.experiments.compare import Comparison
from rsvdcli.files.outputs import Outputs
from rsvdcli.report.figures import METHOD_STYLES, draw_picture, draw_spectrum, figure, mark_rank
from rsvdcli.report.tables import table


def report(
    name: str, c: Comparison, outputs: Outputs, plot_format: str | None
) -> tuple[dict[str, Any], Group]:
    """Write the reconstructions and the figure."""
    methods = {
        method: {
            "seconds": o.run.seconds,
            "relative_error": o.quality.relative_error,
            "psnr": o.quality.psnr,
            "driver": o.run.driver,
            "image": str(outputs.save_picture(o.picture, f"-{method}")),
        }
        for method, o in c.outcomes.items()
    }
    if plot_format:
        draw(name, c, outputs, plot_format)
    m, n = c.picture.matrix.shape
    keys = ("rank", "rank_seconds", "storage_ratio", "break_even_rank", "speed_up")
    record = {
        "matrix": [m, n],
        "rank_rule": c.rule,
        **{key: getattr(c, key) for key in keys},
        "methods": methods,
    }
    rows = [
        (
            method.upper(),
            o.run.driver,
            f"{o.run.seconds:.4f}",
            f"{o.quality.relative_error:.6f}",
            f"{o.quality.psnr:.2f}",
        )
        for method, o in c.outcomes.items()
    ]
    return record, Group(
        Text(
            f"{name}: {m}x{n} matrix, rank {c.rank} (--rank {c.rule}, chosen in {c.rank_seconds:.3f} s)"
        ),
        table(["Method", "Driver", "Time (s)", "Relative error", "PSNR (dB)"], rows),
        *([Text(f"Speed-up (TSVD time / RSVD time): {c.speed_up:.2f}x")] if c.speed_up else []),
        Text(
            f"Storage ratio: {c.storage_ratio:.2%} (numbers, not bytes); break-even rank: {c.break_even_rank}"
        ),
    )


def draw(name: str, c: Comparison, outputs: Outputs, plot_format: str) -> None:
    """The original, each reconstruction, and the spectrum with the rank marked."""
    panels = [["original", *c.outcomes], ["spectrum"] * (1 + len(c.outcomes))]
    height, width = c.picture.pixels.shape[:2]
    size = (10, 3.8 + min(10 / len(panels[0]) * height / width, 5))
    with figure(outputs, f"-compare.{plot_format}", f"{name} at rank {c.rank}", size) as drawing:
        axes = drawing.subplot_mosaic(panels, height_ratios=[size[1] - 3.8, 2.4])  # type: ignore[arg-type]
        draw_picture(axes["original"], c.picture, "Original")
        if c.spectrum is not None:
            draw_spectrum(axes["spectrum"], c.spectrum, label="Full spectrum", linewidth=1)
        for method, o in c.outcomes.items():
            title = (
                f"{method.upper()}: error {o.quality.relative_error:.2%}, {o.quality.psnr:.2f} dB"
            )
            draw_picture(axes[method], o.picture, title)
            style = METHOD_STYLES[method] | {"marker": "", "linewidth": 2}
            draw_spectrum(axes["spectrum"], o.run.factors.s, **style)
        mark_rank(axes["spectrum"], c.rank, c.rule)
