"""The files, table and record of `compress`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from rich.console import Group
from rich.text import Text

from rsvdcli.files.outputs import Outputs
from rsvdcli.jobs.compress import Compression, Outcome
from rsvdcli.notices import warn
from rsvdcli.report import compress_figure, ranks_figure, stack_figure
from rsvdcli.report.figures import method_name, plain_driver
from rsvdcli.report.tables import matrix_name, number, save_csv, short_names, stack_record, table

EXACT_ROUTE = "The RSVD took the exact route here: nothing was randomized"
ALIKE = 1.005


def report(
    name: str, results: list[Compression], outputs: Outputs, plot_format: str | None, typed: str
) -> tuple[dict[str, Any], Group]:
    """Write the figure and the factors. `typed` is the input and how to read it, for a command."""
    c, *others = results
    if plot_format and others:
        outputs.draw(partial(ranks_figure.draw, name, results, outputs, plot_format))
    elif plot_format:
        draw = stack_figure.draw if c.original.frames else compress_figure.draw
        outputs.draw(partial(draw, name, c, outputs, plot_format))
    record, *versus = (record_of(result, outputs) for result in results)
    if c.stored and c.input_bytes and len(c.stored) > c.input_bytes:
        warn(
            f"the factors' file is larger than the input; `rsvd compress {typed} --rank size:50%` "
            f"makes a smaller one, and `rsvd encode {typed} --size {c.input_bytes // 2}` "
            "a better one"
        )
    view = several_ranks(name, results) if others else one_rank(name, c)
    return record | {"versus": versus}, Group(view, *map(Text, lessons(results)))


def record_of(c: Compression, outputs: Outputs) -> dict[str, Any]:
    """One rank's part of the JSON. It writes the factors' file."""
    path = None
    if c.stored is not None:
        # Not NAME.rsvd, which is what `encode` writes and only --force may replace.
        path = outputs.path(f"{c.ending}-factors.rsvd")
        with outputs.open(path) as file:
            file.write(c.stored)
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
    keys = ("rank", "rank_seconds", "storage_ratio", "break_even_rank", "speed_up")
    return {
        "matrix": list(c.shape),
        "rank_rule": c.rule,
        **{key: getattr(c, key) for key in keys},
        "methods": methods,
        "rsvd_file": str(path) if path else None,
        "bytes": None if c.stored is None else len(c.stored),
        "input_bytes": c.input_bytes,
        **stack_record(c.original.frames),
        **({} if c.passes is None else {"streamed": True, "passes": c.passes}),
    }


def measured(o: Outcome) -> tuple[str, str, str]:
    """The time, the error and the PSNR."""
    return f"{o.run.seconds:.4f}", f"{o.quality.relative_error:.6f}", f"{o.quality.psnr:.2f}"


def one_rank(name: str, c: Compression) -> Group:
    """A row for each method."""
    chosen = "" if c.passes else f", chosen in {c.rank_seconds:.3f} s"
    matrix = matrix_name(c.shape, c.original.frames)
    rows = [
        (method.upper(), plain_driver(o.run.driver), *measured(o))
        for method, o in c.outcomes.items()
    ]
    lines = [f"Speed-up (TSVD time / RSVD time): {c.speed_up:.2f}x"] if c.speed_up else []
    if c.passes:
        lines.append(f"Passes over the file: {c.passes} to factor, and 1 to write and measure")
    lines.append(
        f"Storage ratio: {c.storage_ratio:.2%} (numbers, not bytes); "
        f"break-even rank: {c.break_even_rank}"
    )
    if c.stored is not None:
        lines.append(f"Factors as a file: {len(c.stored):,} bytes")
        if c.input_bytes:
            lines[-1] += f", {len(c.stored) / c.input_bytes:.1%} of the input's {c.input_bytes:,}"
    return Group(
        Text(f"{name}: {matrix}, rank {c.rank} (--rank {c.rule}{chosen})"),
        table(
            ["Method", "Algorithm", "Time (s)", "Relative error", "PSNR (dB)"],
            rows,
            "Time and error",
        ),
        *map(Text, lines),
    )


def several_ranks(name: str, results: list[Compression]) -> Group:
    """A row for each rank and method."""
    rows, first = [], results[0]
    for c in sorted(results, key=lambda c: c.rank):
        size = "n/a" if c.stored is None else f"{len(c.stored):,}"
        for method, o in c.outcomes.items():
            rows.append((method_name(method, o.run.driver), c.rank, *measured(o), size))
            size = ""
    headers = ["Method", "Rank", "Time (s)", "Relative\nerror", "PSNR\n(dB)", "Factors'\nbytes"]
    before = f" in {first.input_bytes:,} bytes" if first.input_bytes else ""
    title = Text(f"{name}: {matrix_name(first.shape, first.original.frames)}{before}")
    return Group(title, table(headers, rows, "Time, error and size by rank"))


def lessons(results: list[Compression]) -> Iterator[str]:
    """Why the two methods look alike, where they do."""
    pairs = [c.outcomes for c in results if len(c.outcomes) == 2]
    raced = [pair for pair in pairs if not pair["rsvd"].run.exact_route]
    if any(o.run.exact_route for c in results for o in c.outcomes.values()):
        yield EXACT_ROUTE
    errors = [[o.quality.relative_error for o in pair.values()] for pair in raced]
    if raced and all(found <= ALIKE * least for least, found in errors):
        why = (
            "auto iterates until they do"
            if "auto" in raced[0]["rsvd"].run.driver
            else "the RSVD has converged"
        )
        yield f"The errors agree because {why}; --classic shows the textbook's trade"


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
            **numbers,
            **{key: result[key] for key in ("bytes", "input_bytes")},
        }
        for result in results
        for method, numbers in result["methods"].items()
    ]
    save_csv({key: [row[key] for row in rows] for key in rows[0]}, outputs, ".csv")
    names = short_names([result["input"] for result in results])
    times, sizes = [], []
    for name, r in zip(names, results, strict=True):
        for method, m in r["methods"].items():
            label = "RSVD (exact)" if m["exact_route"] else method_name(method, m.get("driver", ""))
            numbers = (f"{m['seconds']:.4f}", f"{m['relative_error']:.6f}", f"{m['psnr']:.2f}")
            times.append((name, r["rank"], label, *numbers))
        stored = (number(r[key], ",") for key in ("bytes", "input_bytes"))
        sizes.append((name, "{}x{}".format(*r["matrix"]), f"{r['storage_ratio']:.2%}", *stored))
    return Group(
        table(
            ["Input", "Rank", "Method", "Time (s)", "Relative error", "PSNR\n(dB)"],
            times,
            "Time and error",
        ),
        table(
            [
                "Input",
                "Matrix",
                "Numbers\nkept",
                "Bytes of the\nfactors' file",
                "Bytes of\nthe input",
            ],
            sizes,
            "Sizes",
        ),
    )
