"""`rsvd compress`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from rsvdcli.cli.options import Gamma, Rank, Reading, Showing, Solving, rule


def compress(
    inputs: Annotated[
        list[str], Argument(metavar="INPUT...", help="Images, or samples: cat.png, nebula.jpg.")
    ],
    rank: Rank = "gd",
    gamma: Gamma = None,
    *,
    solving: Solving,
    reading: Reading,
    showing: Showing,
) -> None:
    """Compress images with the TSVD and the RSVD at one rank, and compare the two."""
    from rsvdcli.cli.batch import Report, run
    from rsvdcli.experiments.compare import compare
    from rsvdcli.files.outputs import Outputs
    from rsvdcli.report.compress import report

    chosen, methods = rule(rank), solving.methods(showing.seed)

    def job(name: str, path: Path, outputs: Outputs) -> Report:
        picture = reading.read(path, gray=solving.classic)
        comparison = compare(picture, chosen, gamma, methods, with_spectrum=not showing.no_plots)
        return report(name, comparison, outputs, showing.plots)

    run("compress", inputs, job, showing)
