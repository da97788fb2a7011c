"""`rsvd explore`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from rsvdcli.cli.options import RANK_HELP, Gamma, Input, Reading, Showing, rule
from rsvdcli.notices import warn


def explore(
    source: Input,
    rank: Annotated[
        str | None,
        Option(
            "--rank",
            "-r",
            metavar="RULE",
            help=f"Where to open; by default, where the methods visibly differ. {RANK_HELP}",
        ),
    ] = None,
    gamma: Gamma = None,
    browse: Annotated[bool, Option("--open", help="Open the page in the browser.")] = False,
    *,
    reading: Reading,
    showing: Showing,
) -> None:
    """Write one offline web page whose slider redraws an image at every rank.

    Examples:
      rsvd explore cat.png --open
      rsvd explore photo.jpg --gray --rank 20 -o lecture
    """
    from rsvdcli.cli.batch import Report, run
    from rsvdcli.files.outputs import Outputs
    from rsvdcli.jobs.explore import explore
    from rsvdcli.report.explore import report

    chosen = None if rank is None else rule(rank)

    def job(name: str, path: Path, outputs: Outputs) -> Report:
        result = explore(reading.open(path, stacks=False).picture(), chosen, gamma, showing.seed)
        record, view = report(name, result, outputs)
        if browse:
            open_in_browser(Path(record["output"]))
        return record, view

    run("explore", [source], job, showing, as_stack=reading.stack)


def open_in_browser(page: Path) -> None:
    """The page stands whether or not there is a browser."""
    import webbrowser

    if not webbrowser.open(page.resolve().as_uri()):
        warn(f"no browser could be started; open {page} yourself")
