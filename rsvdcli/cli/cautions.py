"""Options that were given and do nothing. Each input's result then warns of them."""

from collections.abc import Iterable
from contextvars import ContextVar

from rsvdcli.rank.rules import Rule

_pending: ContextVar[tuple[str, ...]] = ContextVar("cautions", default=())


def forget() -> None:
    """At the start of a command."""
    _pending.set(())


def caution(message: str) -> None:
    """Add one."""
    _pending.set((*_pending.get(), message))


def pending() -> tuple[str, ...]:
    """Those of this command."""
    return _pending.get()


def check_gamma(gamma: float | None, rules: Iterable[Rule | None]) -> None:
    """Only two rules look at the noise level."""
    if gamma is not None and not any(rule and rule.name in ("gd", "gd-size") for rule in rules):
        caution("--gamma does nothing here; it is for --rank gd and gd-size")


def check_unused(given: dict[str, object], reason: str) -> None:
    """For those of these options that are not None."""
    for flag, value in given.items():
        if value is not None:
            caution(f"{flag} does nothing with {reason}")
