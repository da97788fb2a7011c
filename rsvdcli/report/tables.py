"""Tables for the terminal, and series as CSV."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.table import Column, Table
from rich.text import Text

from rsvdcli.files.outputs import Outputs


def number(value: float | None, spec: str) -> str:
    """A formatted number, or n/a where there is none."""
    return "n/a" if value is None or math.isnan(value) else format(value, spec)


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    """Labels on the left and numbers on the right. Cells are plain text, and fold rather than lose digits."""
    columns = [
        Column(h, justify="right" if i else "left", overflow="fold") for i, h in enumerate(headers)
    ]
    result = Table(*columns, box=box.HORIZONTALS)
    for row in rows:
        result.add_row(*(Text(str(cell)) for cell in row))
    return result


def save_csv(series: Mapping[str, Iterable[Any]], outputs: Outputs, ending: str) -> None:
    """One numeric column for each series, with empty cells where there is no value."""
    rows = (
        ",".join("" if math.isnan(v) else str(v) for v in row)
        for row in zip(*series.values(), strict=True)
    )
    with outputs.open(outputs.path(ending)) as file:
        file.write("\n".join([",".join(series), *rows, ""]).encode())
