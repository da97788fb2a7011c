"""`rsvd decode`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

from rsvdcli.cli.encode import Force, destination
from rsvdcli.cli.options import Showing, positive
from rsvdcli.files.limits import MAX_PIXELS


def decode(
    inputs: Annotated[
        list[str],
        Argument(metavar="INPUT...", help=".rsvd files or folders. With one, -o names the file."),
    ],
    force: Force = False,
    max_pixels: Annotated[
        float, Option(callback=positive, metavar="N", help="Refuse a larger picture.")
    ] = MAX_PIXELS,
    *,
    showing: Showing,
) -> None:
    """Turn .rsvd files back into PNG images."""
    from rsvdcli.cli.batch import Report, run
    from rsvdcli.experiments.coding import decode_picture, describe, read_file
    from rsvdcli.files.outputs import Outputs
    from rsvdcli.files.png import write_png
    from rsvdcli.files.tiff import write_tiff
    from rsvdcli.report.coding import report

    named, showing = destination(inputs, showing)
    writers = {"": write_png, ".png": write_png, ".tif": write_tiff, ".tiff": write_tiff}
    if not (write := writers.get(named.suffix.lower() if named else "")):
        raise BadParameter("decode writes .png or .tiff", param_hint="'--output'")

    def job(name: str, path: Path, outputs: Outputs) -> Report:
        outputs.replace = force
        facts = describe(data := read_file(path))
        outputs.check(output := named or outputs.path(".png"))
        picture = decode_picture(data, int(max_pixels))
        with outputs.open(output) as file:
            write(picture, file)
        return report(name, facts, output=str(output))

    run("decode", inputs, job, showing, suffixes={".rsvd"})
