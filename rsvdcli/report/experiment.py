"""The table, CSV, figure and record of each experiment."""

from typing import Any

from rich.console import Group

from rsvdcli.files.outputs import Outputs
from rsvdcli.jobs.experiments.theory import Row, Study
from rsvdcli.report.experiment_figures import FIGURES
from rsvdcli.report.figures import figure
from rsvdcli.report.tables import save_csv, table

HEADERS = {
    "relative_error": "error",
    "mean_error": "mean\nerror",
    "basis_optimal": "optimal\nat k+p",
    "sin_theta": "sin theta",
    "sin_nu": "sin nu",
    "theta_bound": "bound",
    "nu_bound": "bound",
}
NO_COLUMN = ("part", "exact_route", "round_off", "precision")


def report(
    name: str, title: str, study: Study, outputs: Outputs, plot_format: str | None
) -> tuple[dict[str, Any], Group]:
    """Write the rows and the figure of the experiment `name`."""
    rows, ending = study.rows, "" if outputs.stem == name else f"-{name}"
    save_csv({key: [row[key] for row in rows] for key in rows[0]}, outputs, f"{ending}.csv")
    if plot_format:
        with figure(
            outputs, f"{ending}.{plot_format}", title, (11, 4.4), engine=True, formulas=True
        ) as drawing:
            FIGURES[name](drawing, study)
    shown = [row for row in rows if row.get("j", 5) % 5 == 0 or row["j"] == 1 or not row["holds"]]
    keys = [key for key in rows[0] if key not in NO_COLUMN]
    cells = ([cell(labelled(row).get(key)) for key in keys] for row in (*study.tsvd, *shown))
    tables = [table([HEADERS.get(key, key) for key in keys], cells, title)]
    tables[0].padding = (0, 0, 0, 0)  # ten columns in 80 characters
    if study.exponents:
        tables.append(
            table(
                ["Method", "Exponent of time in n"],
                ((k, f"{v:.2f}") for k, v in study.exponents.items()),
                title,
            )
        )
    record = {"experiment": name, "rows": rows, "exponents": study.exponents}
    return record | ({"tsvd": study.tsvd} if study.tsvd else {}), Group(*tables)


def labelled(row: Row) -> Row:
    """The row, with what a reader must know of its run after the algorithm's name."""
    remarks = {"exact_route": " (exact)", "round_off": " (round-off)"}
    name = row["algorithm"] + "".join(text for key, text in remarks.items() if row.get(key))
    return row | {"algorithm": name}


def cell(value: object) -> str:
    """A value of a row, as the table shows it."""
    if isinstance(value, bool):
        return "yes" if value else "NO"
    return f"{value:.4g}" if isinstance(value, float) else "" if value is None else str(value)
