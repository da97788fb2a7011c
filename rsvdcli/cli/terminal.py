"""Messages and progress, on stderr."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def say(kind: str, message: str) -> None:
    """One line, never wrapped, so that scripts can search it."""
    print(f"{kind}: {' '.join(message.splitlines())}", file=sys.stderr)


@contextmanager
def progress(label: str, *, hidden: bool) -> Iterator[Callable[[float], None]]:
    """A bar with the time left, on a terminal only. Yields a function that takes the share done."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    columns = (label, BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), "left")
    with Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=2,  # drawing takes time from what is being timed
        speed_estimate_period=3600,
        disable=hidden or not sys.stderr.isatty(),
    ) as bar:
        task = bar.add_task(label, total=1)
        bar.update(task, advance=1e-9)  # an estimate needs two samples
        yield lambda done: bar.update(task, completed=done)
