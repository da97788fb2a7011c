"""What encode, decode and info show."""

from dataclasses import asdict
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from rsvdcli.experiments.coding import Facts
from rsvdcli.report.tables import table


def report(name: str, facts: Facts, **more: Any) -> tuple[dict[str, Any], RenderableType]:
    """The JSON record and the table. `more` may hold `output`, `psnr` and `input_bytes`."""
    pixels = [f"{facts.width}x{facts.height}", f"{facts.bits}-bit"]
    pixels += ["grey" if facts.channels == 1 else "colour"]
    pixels += ["alpha"] * facts.alpha + ["ICC profile"] * facts.icc_profile
    cells = {
        "Layout": facts.layout if facts.rank is None else f"matrix, rank {facts.rank}",
        "Version": str(facts.format_version),
        "Bytes": f"{facts.bytes:,}",
        "Bits/pixel": f"{facts.bpp:.3f}",
    }
    if "psnr" in more:
        cells |= {"Input bytes": f"{more['input_bytes']:,}", "PSNR (dB)": f"{more['psnr']:.2f}"}
    view = Group(Text(f"{name}: {', '.join(pixels)}"), table(list(cells), [list(cells.values())]))
    return asdict(facts) | more, view
