"""Tables for the terminal, and series as CSV."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.table import Column, Table
from rich.text import Text

from rsvdcli.files.outputs import Outputs

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def number(value: float | None, spec: str) -> str:
    """A formatted number, or n/a where there is none."""
    return "n/a" if value is None or math.isnan(value) else format(value, spec)


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    """Labels left, numbers right. Cells are plain text, and fold rather than lose digits."""
    columns = [
        Column(Text(h), justify="right" if i else "left", overflow="fold")
        for i, h in enumerate(headers)
    ]
    result = Table(*columns, box=box.HORIZONTALS)
    for row in rows:
        result.add_row(*(Text(str(cell)) for cell in row))
    return result


def save_csv(series: Mapping[str, Iterable[Any]], outputs: Outputs, ending: str) -> None:
    """One column for each series, with empty cells where there is no value."""
    text = io.StringIO()
    rows = (series, *zip(*series.values(), strict=True))
    csv.writer(text, lineterminator="\n").writerows(map(csv_cell, row) for row in rows)
    with outputs.open(outputs.path(ending)) as file:
        file.write(text.getvalue().encode(errors="surrogateescape"))


def csv_cell(value: Any) -> str:
    """Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text."""
    if isinstance(value, str):
        return f"'{value}" if value.startswith(FORMULA_STARTS) else value
    return "" if value is None or math.isnan(value) else str(value)
