"""Run a command's job on each input, show the results, and set the exit status."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer
from rich.console import Console, RenderableType

from rsvdcli.cli.options import Showing
from rsvdcli.cli.terminal import say
from rsvdcli.files.outputs import Outputs, make_folder
from rsvdcli.files.samples import locate
from rsvdcli.notices import RsvdNote, RsvdWarning
from rsvdcli.report.document import json_document

Report = tuple[dict[str, Any], RenderableType]
Job = Callable[[str, Path, Outputs], Report]


def run(command: str, names: list[str], job: Job, showing: Showing, *, reads: bool = True) -> None:
    """One bad input fails alone, and makes the exit status 1. Without `reads`, names are only labels."""
    with notices(showing):
        paths = [locate(name) for name in names]
    results, failures, status = [], [], 0
    for name, path, stem in zip(names, paths, distinct_stems(paths), strict=True):
        outputs = Outputs(showing.output, stem, paths)
        try:
            with notices(showing, name) as warned:
                if reads:
                    path.stat()  # a missing input leaves no empty folder behind
                    make_folder(showing.output)
                record, view = job(name, path, outputs)
        except (OSError, ValueError, MemoryError) as error:
            cause = getattr(error, "strerror", None) or str(error) or "out of memory"
            say("error", f"{name}: {cause}")
            failures.append({"input": name, "error": cause})
            status = 1
            continue
        except KeyboardInterrupt:
            status = 130
            break
        files = [str(path) for path in outputs.written]
        results.append({"input": name} if reads else {})
        results[-1] |= {**record, "warnings": warned, "files": files}
        if not (showing.json or showing.quiet):
            Console().print(view)
            if files:
                print(f"Wrote {files[0]}" + (f" and {len(files) - 1} more" if files[1:] else ""))
        if record.get("interrupted"):
            status = 130
    if showing.json:
        print(json_document(command, showing.seed, results, failures))
    raise typer.Exit(status)


def distinct_stems(paths: list[Path]) -> list[str]:
    """Each file's stem, numbered where two would collide, also where letter case is ignored."""
    stems: dict[str, str] = {}
    for path in paths:
        stem, count = path.stem, 1
        while stem.casefold() in stems:
            count += 1
            stem = f"{path.stem}-{count}"
        stems[stem.casefold()] = stem
    return list(stems.values())


@contextmanager
def notices(showing: Showing, name: str = "") -> Iterator[list[str]]:
    """Show our notes and warnings once each, and yield the list of the warnings."""
    warned: list[str] = []

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        line = f"{name}: {message}" if name else str(message)
        if category is RsvdWarning and str(message) not in warned:
            warned.append(str(message))
            say("warning", line)
        elif category is RsvdNote and not showing.quiet:
            say("note", line)

    with warnings.catch_warnings(action="always"):
        warnings.showwarning = show
        yield warned
