"""How much memory this process may still take."""

import psutil


def available_memory() -> int:
    """Bytes that can be allocated without swapping or being killed."""
    return int(psutil.virtual_memory().available)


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
