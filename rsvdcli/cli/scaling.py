"""`--memory` and `--scheduler`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import BadParameter, Option

from rsvdcli.cli.groups import Group
from rsvdcli.cli.options import Showing
from rsvdcli.cli.terminal import progress
from rsvdcli.memory import parse_bytes

if TYPE_CHECKING:
    from rsvdcli.operators.streamed import Watcher
    from rsvdcli.scale.plan import Resources


def memory_size(text: str) -> int:
    """Bytes from `1GB`, `512MiB` or `1.5g`."""
    try:
        return parse_bytes(text)
    except ValueError as error:
        raise BadParameter(str(error)) from None


@dataclass(frozen=True)
class Scaling(Group):
    """What a job on a large input may use."""

    title = "Large inputs"
    memory: Annotated[
        int | None,
        Option(
            parser=memory_size,
            metavar="SIZE",
            help="Cap on resident memory, as in 1GB. Larger inputs are streamed.",
        ),
    ] = None
    scheduler: Annotated[
        str | None,
        Option(metavar="local|ADDRESS", help="Run on Dask: a local cluster, or your own."),
    ] = None

    @property
    def resources(self) -> "Resources":
        """What these options allow."""
        from rsvdcli.scale.plan import Resources

        return Resources(self.memory, self.scheduler)


def pass_bars(showing: Showing) -> "Watcher":
    """One progress bar for each pass."""
    return lambda number: progress(f"Pass {number}", hidden=showing.quiet)
