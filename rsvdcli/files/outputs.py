"""Write files whole or not at all, and never over an input."""

import os
import secrets
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

import numpy as np

from rsvdcli.files.images.png import write_png
from rsvdcli.files.picture import Picture
from rsvdcli.files.previews import as_levels, preview, upright
from rsvdcli.files.spool import STANDARD, is_pipe
from rsvdcli.kinds import is_image_type


class Outputs:
    """The files made for one input: `folder/stem` plus an ending each, or standard output."""

    def __init__(
        self, folder: Path, stem: str, inputs: Iterable[Path], *, replace: bool = True
    ) -> None:
        self.folder, self.stem, self.replace = folder, stem, replace
        self.written: list[Path] = []
        self._inputs = inputs
        self.drawings: list[Callable[[], None]] | None = None
        """If it is a list, figures wait in it, so that the results can be shown first."""

    def draw(self, drawing: Callable[[], None]) -> None:
        """Make a figure, now or when its turn comes."""
        if self.drawings is None:
            drawing()
        else:
            self.drawings.append(drawing)

    def path(self, ending: str) -> Path:
        """Where the output with this ending goes."""
        return STANDARD if self.folder == STANDARD else self.folder / f"{self.stem}{ending}"

    def check(self, path: Path) -> None:
        """Refuse a path that is an input, or that exists and may not be replaced."""
        if path == STANDARD:
            if path in self.written:
                raise ValueError("this writes several files; give --output a folder")
            if sys.stdout.isatty():
                raise ValueError("standard output is a terminal; send it to a file or a pipe")
        elif path.exists():
            inputs = (Path("/dev/stdin") if name == STANDARD else name for name in self._inputs)
            if any(source.exists() and path.samefile(source) for source in inputs):
                raise FileExistsError(
                    f"{path} is an input, and is never written; choose another --output"
                )
            if not (self.replace or is_pipe(path)):
                raise FileExistsError(f"{path} exists; --force replaces it")

    @contextmanager
    def open(self, path: Path) -> Iterator[BinaryIO]:
        """A file that reaches `path` only once it is complete."""
        self.check(path)
        make_folder(path.parent)
        try:
            with sent_to(path) if is_pipe(path) else renamed_to(path, self.replace) as file:
                yield file
        except FileExistsError:  # another process has made it meanwhile
            raise FileExistsError(f"{path} exists; --force replaces it") from None
        except OSError as error:
            raise OSError(f"cannot write {path}: {error.strerror or error}") from error
        self.written.append(path)

    def save_picture(self, picture: Picture, ending: str) -> Path:
        """Write a picture in a format that holds its values. `ending` has no extension.

        What PNG cannot hold goes to a TIFF, whose path is returned, with a PNG preview beside it
        unless it is a stack.
        """
        path = self.save_as(picture, self.path(ending + suffix_for(picture)))
        if not (fits_png(picture) or picture.frames):
            self.save_picture(preview(picture), ending)
        return path

    def save_as(self, picture: Picture, path: Path) -> Path:
        """Write one file: PNG, TIFF or `.npy` by its name, and otherwise whichever holds it."""
        suffix = suffix_for(picture, path)
        with self.open(path) as file:
            if suffix == ".png":
                write_png(as_levels(picture), file)
            elif suffix == ".npy":
                np.save(file, picture.array())
            else:
                from rsvdcli.files.images.tiff.write import write_tiff

                write_tiff(upright(picture), file)
        return path


def fits_png(picture: Picture) -> bool:
    """Whether PNG can hold it."""
    return is_image_type(picture.pixels.dtype) and picture.missing is None and not picture.frames


def suffix_for(picture: Picture, path: Path = Path()) -> str:
    """The path's own, if that format holds the picture; without one, that of a format that does."""
    suffix = path.suffix.lower() or (".png" if fits_png(picture) else ".tiff")
    if suffix == ".png" and not fits_png(picture):
        what = "a stack" if picture.frames else "floats, signed or missing values"
        raise ValueError(f"PNG cannot hold {what}; name a .tiff or .npy file")
    return suffix


@contextmanager
def renamed_to(path: Path, replace: bool) -> Iterator[BinaryIO]:
    """A file beside the one that `path` is or links to, which then takes its name and mode."""
    path = Path(os.path.realpath(path))
    partial = path.with_name(f".rsvd-{secrets.token_hex(6)}.part")
    try:
        with partial.open("xb") as file:
            with suppress(FileNotFoundError, PermissionError):
                shutil.copymode(path, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        if not replace:
            try:
                os.link(partial, path)  # unlike a rename, this fails if the name has been taken
                return
            except OSError:  # taken, or a file system without links
                path.touch(exist_ok=False)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def sent_to(path: Path) -> Iterator[BinaryIO]:
    """A temporary file that is copied to a pipe or a device at the end. Writers need to seek."""
    with TemporaryDirectory(prefix="rsvd-") as folder, Path(folder, "output").open("w+b") as file:
        yield file
        file.seek(0)
        with nullcontext(sys.stdout.buffer) if path == STANDARD else path.open("wb") as pipe:
            shutil.copyfileobj(file, pipe)
            pipe.flush()


def make_folder(folder: Path) -> None:
    """Create an output folder, or say why it cannot be used."""
    try:
        if folder != STANDARD:
            folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        raise OSError(f"cannot make the output folder {folder}: {cause}") from error
