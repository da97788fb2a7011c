"""How much memory this process may still take."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from fractions import Fraction
from pathlib import Path

MEMBERSHIP, CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By controller (version 2 names none): the files of limit and use, and the prefix in memory.stat.
CGROUP_FILES = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}
MAX_PIXELS = 10**9
"""The default limit on what is read or decoded whole."""
# BLAS's own buffers, and modules that are imported later.
SLACK = 30_000_000

_cap: ContextVar[int | None] = ContextVar("memory_cap", default=None)


def available_memory() -> int:
    """Bytes that can be allocated without swapping or being killed."""
    import psutil

    return max(0, min([psutil.virtual_memory().available, *cgroup_room(), *rlimit_room()]))


def resident() -> int:
    """Bytes of this process that are in memory, mapped pages included."""
    import psutil

    return int(psutil.Process().memory_info().rss)


@contextmanager
def memory_cap(limit: int | None) -> Iterator[None]:
    """Have `room` count with this cap on the resident size of the process."""
    token = _cap.set(limit)
    try:
        yield
    finally:
        _cap.reset(token)


def room() -> int:
    """Bytes that a job may still take for its arrays, within the cap if there is one."""
    free, cap = available_memory(), _cap.get()
    return (free if cap is None else min(free, cap - resident())) - SLACK


def cgroup_room() -> Iterator[int]:
    """What is left under each container limit above this process. File cache counts as free."""
    try:
        memberships = MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for _, controller, group in (line.split(":", 2) for line in memberships):
        if controller not in CGROUP_FILES:
            continue
        limit, usage, prefix = CGROUP_FILES[controller]
        own = Path(group.lstrip("/"))
        for folder in (CGROUPS / controller / level for level in (own, *own.parents)):
            try:
                left = int((folder / limit).read_text()) - int((folder / usage).read_text())
            except (OSError, ValueError):  # not mounted here, or the limit is "max"
                continue
            yield left + file_cache(folder / "memory.stat", prefix)


def file_cache(statistics: Path, prefix: str) -> int:
    """The bytes of a cgroup's use that the kernel gives back on demand."""
    try:
        counts = dict(line.split() for line in statistics.read_text().splitlines())
    except OSError:
        return 0
    return sum(int(counts.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))


def rlimit_room() -> Iterator[int]:
    """What is left under `ulimit -v` and `ulimit -d`, which only Linux enforces."""
    if sys.platform == "linux":
        import resource

        import psutil

        for kind, field in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                yield limit - getattr(psutil.Process().memory_info(), field)


def parse_bytes(text: str) -> int:
    """From `200kB`, `512MiB` or `1.5g`."""
    found = re.fullmatch(r"(\d{1,18}\.?\d*|\.\d+)\s*(?:([kmgt])(i?))?b?", text.strip().lower())
    if found:
        number, prefix, binary = found.groups()
        unit = (1024 if binary else 1000) ** " kmgt".index(prefix or " ")
        size = int(Fraction(number) * unit)
        if size:
            return size
    raise ValueError(f"{text!r} is not a size such as 500MB or 2GB")


def format_bytes(count: float) -> str:
    """A size in decimal units: `512 B`, `3.2 GB`."""
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.95:
            return f"{count:.0f} B" if unit == "B" else f"{count:.1f} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"


def require_memory(needed: int, task: str, way_out: str) -> None:
    """Refuse `task` before it allocates, if it cannot fit."""
    if needed > 1 << 24 and needed > (free := available_memory()):
        raise MemoryError(
            f"{task} needs about {format_bytes(needed)} of memory "
            f"and {format_bytes(free)} is free; {way_out}"
        )
