"""`rsvd encode`."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

from rsvdcli.cli.options import Gamma, Reading, Showing, positive, rule
from rsvdcli.notices import warn

Force = Annotated[bool, Option("--force", help="Replace an existing output.")]
UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}


def byte_count(text: str) -> int:
    """A size such as 200kB, or a usage error."""
    match = re.fullmatch(r"(\d{1,15}(?:\.\d*)?|\.\d+) *([kmg]i?)?b?", text.strip().lower())
    if not match or (count := round(float(match[1]) * UNITS[match[2] or ""])) < 1:
        raise BadParameter(f"{text!r} is not a size like 200kB or 1.5MiB", param_hint="'--size'")
    return count


def destination(inputs: list[str], showing: Showing) -> tuple[Path | None, Showing]:
    """With one input file, --output names the output file, unless it is a folder or the default."""
    path = showing.output
    if len(inputs) > 1 or Path(inputs[0]).is_dir() or path.is_dir() or path == Showing().output:
        return None, showing
    return path, replace(showing, output=path.parent)


def encode(
    inputs: Annotated[
        list[str],
        Argument(metavar="INPUT...", help="Images or folders. With one, -o names the file."),
    ],
    psnr: Annotated[
        float | None, Option(callback=positive, metavar="DB", help="Quality to reach (38).")
    ] = None,
    bpp: Annotated[
        float | None, Option(callback=positive, metavar="BITS", help="Bits per pixel, at most.")
    ] = None,
    size: Annotated[str | None, Option(metavar="BYTES", help="File size, such as 200kB.")] = None,
    rank: Annotated[
        str | None,
        Option("--rank", "-r", metavar="RULE", help="Store this whole-matrix truncation."),
    ] = None,
    gamma: Gamma = None,
    force: Force = False,
    *,
    reading: Reading,
    showing: Showing,
) -> None:
    """Write images as compressed .rsvd files that meet a quality, a size or a rank."""
    from rsvdcli.cli.batch import Report, run
    from rsvdcli.experiments.coding import encode_picture
    from rsvdcli.files.outputs import Outputs
    from rsvdcli.report.coding import report

    if sum(target is not None for target in (psnr, bpp, size, rank)) > 1:
        raise BadParameter("give only one of --psnr, --bpp, --size and --rank")
    count = None if size is None else byte_count(size)
    chosen = None if rank is None else rule(rank)
    named, showing = destination(inputs, showing)

    def job(name: str, path: Path, outputs: Outputs) -> Report:
        outputs.replace = force
        outputs.check(output := named or outputs.path(".rsvd"))
        picture = reading.read(path)
        result = encode_picture(picture, psnr=psnr, bpp=bpp, size=count, rule=chosen, gamma=gamma)
        with outputs.open(output) as file:
            file.write(result.data)
        if 0 < (before := path.stat().st_size) < len(result.data):
            warn("the .rsvd file is larger than the input; --size sets a limit")
        return report(name, result.facts, output=str(output), psnr=result.psnr, input_bytes=before)

    run("encode", inputs, job, showing)
