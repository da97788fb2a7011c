"""What any layer can tell the user without printing. The command line collects and shows these."""

import unicodedata
import warnings
from collections.abc import Callable
from contextvars import ContextVar

DISTURBED = "other work on this machine has disturbed the times; run it again when that is done"
is_command: ContextVar[bool] = ContextVar("is_command", default=False)
on_stage: ContextVar[Callable[[str], None]] = ContextVar("on_stage", default=lambda label: None)


class RsvdWarning(UserWarning):
    """The result stands, but may not be what the user meant. Listed under `warnings` in JSON."""


class RsvdNote(UserWarning):
    """A choice made on the user's behalf. Shown on stderr only."""


def warn(message: str) -> None:
    """Raise an `RsvdWarning`."""
    warnings.warn(message, RsvdWarning, stacklevel=3)


def note(message: str) -> None:
    """Raise an `RsvdNote`."""
    warnings.warn(message, RsvdNote, stacklevel=3)


def advice(for_command: str, for_python: str) -> str:
    """The way out that this user can take: a flag means nothing to a Python program."""
    return for_command if is_command.get() else for_python


def stage(label: str) -> None:
    """Name the work that starts now, for whoever has set `on_stage`."""
    on_stage.get()(label)


def listed(names: list[str], most: int = 3) -> str:
    """The first few, and how many more there are."""
    shown = ", ".join(names[:most])
    if len(names) > most:
        return f"{shown} and {len(names) - most} more"
    return shown


def printable(text: str) -> str:
    """With control characters, and bytes that are not UTF-8, spelled out. A name may hold any."""
    spelled = []
    for letter in text:
        if "\udc80" <= letter <= "\udcff":
            letter = f"\\x{ord(letter) & 0xFF:02x}"
        elif unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") or letter in "\ufffe\uffff":
            letter = ascii(letter)[1:-1]
        spelled.append(letter)
    return "".join(spelled)
