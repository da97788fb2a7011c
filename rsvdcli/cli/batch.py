"""Run a command's job on each input, show the results, and set the exit status."""

import os
import sys
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import typer
from rich.console import Group, RenderableType
from rich.text import Text

from rsvdcli.cli.options import Given, Showing
from rsvdcli.cli.terminal import clear_stage, display, progress, say, stages
from rsvdcli.files.folders import files_in
from rsvdcli.files.formats import IMAGE_SUFFIXES, SUFFIXES, is_zarr
from rsvdcli.files.outputs import Outputs, make_folder
from rsvdcli.files.samples import locate
from rsvdcli.files.sequence import natural
from rsvdcli.files.spool import STANDARD
from rsvdcli.files.writers import stem_of
from rsvdcli.notices import DISTURBED, RsvdNote, RsvdWarning, stage
from rsvdcli.parallel import own_threads
from rsvdcli.report.document import json_document
from rsvdcli.report.tables import save_tables

Report = tuple[dict[str, Any], RenderableType]
Job = Callable[[str, Any, Outputs], Report]
"""It takes the name to show, what is `Given`, and where to write."""
Summary = Callable[[list[dict[str, Any]], Outputs], RenderableType]
LISTED_FILES = 12


def run(
    command: str,
    names: list[str],
    job: Job,
    showing: Showing,
    *,
    reads: bool = True,
    suffixes: Collection[str] = IMAGE_SUFFIXES,
    summary: Summary | None = None,
    as_stack: bool = False,
) -> None:
    """One bad input fails alone, and makes the exit status 1.

    A folder stands for its files with these `suffixes`. Without `reads`, names are only labels.
    A record with an `unmet` message is both a result and a failure. `summary` makes the one view
    that stands in for those of several inputs. With `as_stack` all the files are one input.
    """
    results: list[dict[str, Any]] = []
    failures: list[dict[str, str]] = []
    views: list[RenderableType] = []
    said: set[str] = set()
    interrupted = False

    def fail(name: str, error: Exception | str) -> None:
        cause = getattr(error, "strerror", None) or str(error) or "out of memory"
        say("error", f"{name}: {cause}")
        failures.append({"input": name, "error": cause})

    found: list[tuple[str, Path]] = []
    for name in names:
        try:
            with notices(showing):
                found += (
                    expand(name, suffixes, showing, as_stack) if reads else [(name, Path(name))]
                )
        except (OSError, ValueError) as error:
            fail(name, error)
    files = paths = [path for _, path in found]
    sources: list[tuple[str, Given]] = list(found)
    if as_stack:  # a stack with a frame left out would be another stack
        sources = [] if failures else [(stack_name(names), sorted(files, key=natural))]
        paths = [Path(os.path.abspath(names[0]) if len(names) == 1 else "stack")]
    if showing.is_piped and len(paths) > 1:
        raise typer.BadParameter("several inputs need a folder", param_hint="'--output'")
    places = output_places(paths, names if showing.keep_tree and not showing.is_piped else None)
    with progress(f"{len(paths)} files", hidden=showing.quiet or len(paths) < 2) as advance:
        for index, (name, path) in enumerate(sources):
            outputs = Outputs(showing.output / places[index].parent, places[index].name, files)
            if shows_early(showing, len(paths)):
                outputs.drawings = []
            try:
                advance(index / len(paths))
                with (
                    notices(showing, name, said) as warned,
                    stages(hidden=showing.quiet),
                    own_threads(showing.threads),
                ):
                    outputs.warnings = warned
                    if reads:
                        stage("Reading")
                        if isinstance(path, Path) and path != STANDARD:
                            path.stat()  # a missing input leaves no empty folder behind
                        make_folder(outputs.folder)
                    record, view = job(name, path, outputs)
                    if not (summary and len(paths) > 1):
                        title = record.get("experiment", command)
                        save_tables(view, outputs, showing.tables, title, showing.seed)
                    if outputs.drawings:
                        clear_stage()
                        display(view)
                        view = Group()
                        for drawing in outputs.drawings:
                            drawing()
            except (OSError, ValueError, MemoryError) as error:
                fail(name, error)
                continue
            except KeyboardInterrupt:
                interrupted = True
                break
            written = [str(path) for path in outputs.written]
            results.append({"input": name} if reads else {})
            results[-1] |= {**record, "warnings": warned, "files": written}
            views.append(Group(view, *wrote(written)))
            if record.get("unmet"):
                fail(name, record["unmet"])
            if interrupted := bool(record.get("interrupted")):
                break
    if summary and results and len(paths) > 1:
        outputs = Outputs(showing.output, "summary", paths)
        outputs.warnings = list(said)
        try:
            view = summary(results, outputs)
            save_tables(view, outputs, showing.tables, command, showing.seed)
            results[-1]["files"] += map(str, outputs.written)
            views = [view, *wrote([file for result in results for file in result["files"]])]
        except OSError as error:
            fail("summary", error)
    if showing.json:
        print(
            json_document(command, showing.seed, results, failures),
            file=sys.stderr if showing.is_piped else sys.stdout,
        )
    elif not showing.quiet:
        for view in views:
            display(view, stderr=showing.is_piped)
    raise typer.Exit(130 if interrupted else 1 if failures else 0)


def shows_early(showing: Showing, inputs: int) -> bool:
    """Whether someone waits at a terminal for the one table, which need not wait for its figure."""
    return inputs == 1 and sys.stdout.isatty() and not (showing.json or showing.quiet)


def stack_name(names: list[str]) -> str:
    """What the files of a stack are called together."""
    return names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1} more"


def expand(
    name: str, suffixes: Collection[str], showing: Showing, as_stack: bool
) -> list[tuple[str, Path]]:
    """The files that one argument stands for, each with the name to show."""
    path = locate(name)
    if not path.is_dir() or is_zarr(path):
        return [(name, path)]
    search = partial(files_in, path, recursive=showing.recursive, skip=showing.output)
    found = (search(IMAGE_SUFFIXES) or search(SUFFIXES)) if as_stack else search(suffixes)
    if not found:
        wanted = "images" if suffixes == IMAGE_SUFFIXES else "files to read"
        hint = "" if showing.recursive else "; --recursive looks in its subfolders"
        raise ValueError(f"no {wanted} in this folder{hint}")
    return [(str(file), file) for file in found]


def wrote(files: list[str]) -> list[Text]:
    """The line that says where the outputs are, if there are any."""
    if len(files := [file for file in files if file != "-"]) < 2:
        return [Text(f"Wrote {file}") for file in files]
    folder = os.path.commonpath([Path(file).parent for file in files]) or "."
    names = [os.path.relpath(file, folder) for file in files]
    listed = ", ".join(names[:LISTED_FILES]) + f" and {len(names) - LISTED_FILES} more" * (
        len(names) > LISTED_FILES
    )
    return [Text(f"Wrote in {folder}{os.sep}: {listed}")]


def output_places(paths: list[Path], mirrored: list[str] | None) -> list[Path]:
    """Each input's stem, below its folder as seen from the `mirrored` arguments' common one.

    Stems are numbered where two would collide, also where letter case is ignored.
    """
    folders = [
        Path(
            os.path.abspath(
                name if os.path.isdir(name) and not is_zarr(Path(name)) else Path(name).parent
            )
        )
        for name in mirrored or ()
    ]
    places: dict[str, Path] = {}
    for path in paths:
        folder, above = Path(), Path(os.path.abspath(path.parent))
        if folders and above.is_relative_to(root := os.path.commonpath(folders)):
            folder = above.relative_to(root)
        stem = "stdin" if path == STANDARD else stem_of(path)
        place, count = folder / stem, 1
        while str(place).casefold() in places:
            count += 1
            place = folder / f"{stem}-{count}"
        places[str(place).casefold()] = place
    return list(places.values())


@contextmanager
def notices(showing: Showing, name: str = "", said: set[str] | None = None) -> Iterator[list[str]]:
    """Show our notes and warnings once each, and yield the list of the warnings.

    One that is about the machine is not shown again if it is among those `said` for other inputs.
    """
    warned: list[str] = []

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        line = f"{name}: {message}" if name else str(message)
        if category is RsvdWarning and str(message) not in warned:
            warned.append(str(message))
            if said is not None and str(message) == DISTURBED:
                if DISTURBED in said:
                    return
                said.add(DISTURBED)
            say("warning", line)
        elif category is RsvdNote and not showing.quiet:
            say("note", line)

    with warnings.catch_warnings(action="always"):
        warnings.showwarning = show
        yield warned
