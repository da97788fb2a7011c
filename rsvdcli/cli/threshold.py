"""`rsvd threshold`."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

from rsvdcli.cli.options import Gamma, Reading, Showing, rule


def threshold(
    source: Annotated[str | None, Argument(metavar="INPUT", help="An image or a sample.")] = None,
    shape: Annotated[
        str | None, Option(metavar="MxN", help="Rows x columns, in place of a file.")
    ] = None,
    rank: Annotated[
        list[str] | None,
        Option("--rank", "-r", metavar="RULE", help="One more rule; may be repeated."),
    ] = None,
    gamma: Gamma = None,
    *,
    reading: Reading,
    showing: Showing,
) -> None:
    """Set every rank rule side by side, with Gavish and Donoho's threshold.

    Examples:

    rsvd threshold cat.png --rank 80

    rsvd threshold --shape 2397x1795
    """
    from rsvdcli.cli.batch import Report, run
    from rsvdcli.files.outputs import Outputs
    from rsvdcli.jobs.threshold import compare_rules
    from rsvdcli.report.threshold import report

    if (source is None) == (shape is None):
        raise BadParameter("give either an input file or --shape, such as --shape 2397x1795")
    extra = [rule(text) for text in rank or []]

    def job(name: str, path: Path, outputs: Outputs) -> Report:
        picture = reading.open(path).picture() if shape is None else None
        size = picture.matrix.shape if picture else parse_shape(shape or "")
        return report(name, compare_rules(size, picture, extra, gamma), outputs, showing.plots)

    names = ["Shape only" if source is None else source]
    run("threshold", names, job, showing, reads=shape is None, as_stack=reading.stack and not shape)


def parse_shape(text: str) -> tuple[int, int]:
    """Rows and columns from `2397x1795`."""
    match = re.fullmatch(r"\s*([1-9]\d{0,11})\s*[xX×]\s*([1-9]\d{0,11})\s*", text)
    if not match:
        raise BadParameter(
            f"{text!r} is not rows x columns, such as 2397x1795", param_hint="'--shape'"
        )
    return int(match[1]), int(match[2])
