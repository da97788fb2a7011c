"""The files, table and record of `compress`."""

from functools import partial
from typing import Any

from rich.console import Group
from rich.text import Text

from rsvdcli.files.outputs import Outputs
from rsvdcli.jobs.compress import Compression
from rsvdcli.report import compress_figure, stack_figure
from rsvdcli.report.coding import report_stored
from rsvdcli.report.tables import matrix_name, number, save_csv, short_names, stack_record, table

EXACT_ROUTE = "The RSVD took the exact route here: nothing was randomized"


def report(
    name: str, c: Compression, outputs: Outputs, plot_format: str | None
) -> tuple[dict[str, Any], Group]:
    """Write the figure and the factors."""
    methods = {
        method: {
            "seconds": o.run.seconds,
            "relative_error": o.quality.relative_error,
            "psnr": o.quality.psnr,
            "driver": o.run.driver,
            "image": o.image and str(o.image),
            "exact_route": o.run.exact_route,
        }
        for method, o in c.outcomes.items()
    }
    if plot_format:
        draw = stack_figure.draw if c.original.frames else compress_figure.draw
        outputs.draw(partial(draw, name, c, outputs, plot_format))
    stored, size_lines = report_stored(c.stored, c.input_bytes, outputs)
    keys = ("rank", "rank_seconds", "storage_ratio", "break_even_rank", "speed_up")
    record = {
        "matrix": list(c.shape),
        "rank_rule": c.rule,
        **{key: getattr(c, key) for key in keys},
        "methods": methods,
        **stored,
        **stack_record(c.original.frames),
        **({} if c.passes is None else {"streamed": True, "passes": c.passes}),
    }
    matrix = matrix_name(c.shape, c.original.frames)
    chosen = "" if c.passes else f", chosen in {c.rank_seconds:.3f} s"
    passes = f"Passes over the file: {c.passes} to factor, and 1 to write and measure"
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
        Text(f"{name}: {matrix}, rank {c.rank} (--rank {c.rule}{chosen})"),
        table(["Method", "Driver", "Time (s)", "Relative error", "PSNR (dB)"], rows),
        *([Text(f"Speed-up (TSVD time / RSVD time): {c.speed_up:.2f}x")] if c.speed_up else []),
        *([Text(passes)] if c.passes else []),
        *(Text(EXACT_ROUTE) for o in c.outcomes.values() if o.run.exact_route),
        Text(
            f"Storage ratio: {c.storage_ratio:.2%} (numbers, not bytes); "
            f"break-even rank: {c.break_even_rank}"
        ),
        *size_lines,
    )


def summary(results: list[dict[str, Any]], outputs: Outputs) -> Group:
    """For a batch: a row for each input and method, also saved as CSV, and the files' sizes."""
    rows = [
        {
            "input": result["input"],
            "rows": result["matrix"][0],
            "columns": result["matrix"][1],
            "rank": result["rank"],
            "storage_ratio": result["storage_ratio"],
            "method": method,
            **measured,
            **{key: result[key] for key in ("bytes", "input_bytes")},
        }
        for result in results
        for method, measured in result["methods"].items()
    ]
    save_csv({key: [row[key] for row in rows] for key in rows[0]}, outputs, ".csv")
    names = short_names([result["input"] for result in results])
    measured, sizes = [], []
    for name, r in zip(names, results, strict=True):
        for method, m in r["methods"].items():
            label = method + " (exact)" * m["exact_route"]
            numbers = (f"{m['seconds']:.4f}", f"{m['relative_error']:.6f}", f"{m['psnr']:.2f}")
            measured.append((name, r["rank"], label, *numbers))
        stored = (number(r[key], ",") for key in ("bytes", "input_bytes"))
        sizes.append((name, "{}x{}".format(*r["matrix"]), f"{r['storage_ratio']:.2%}", *stored))
    return Group(
        table(["Input", "Rank", "Method", "Time (s)", "Relative error", "PSNR\n(dB)"], measured),
        table(
            [
                "Input",
                "Matrix",
                "Numbers\nkept",
                "Bytes of the\nfactors' file",
                "Bytes of\nthe input",
            ],
            sizes,
        ),
    )
