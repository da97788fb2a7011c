"""`rsvd decode`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from rsvdcli.cli.options import PICTURE_SUFFIXES, Force, MaxPixels, Showing, require_picture_name
from rsvdcli.memory import MAX_PIXELS


def decode(
    inputs: Annotated[
        list[str],
        Argument(
            metavar="INPUT...", help=".rsvd files or folders. With one, -o may name the file."
        ),
    ],
    force: Force = False,
    max_pixels: MaxPixels = MAX_PIXELS,
    *,
    showing: Showing,
) -> None:
    """Turn .rsvd files back into images and stacks: PNG, TIFF or .npy.

    Examples:
        rsvd decode cat.rsvd -o back.png
        rsvd decode cube.rsvd -o cube.npy
        rsvd encode cat.png -o - | rsvd decode - -o - > back.png
    """
    named, showing = showing.with_file(inputs, PICTURE_SUFFIXES)
    require_picture_name("decode", named)

    from rsvdcli.cli.batch import Report, run
    from rsvdcli.files.formats import read_coded
    from rsvdcli.files.outputs import Outputs
    from rsvdcli.jobs.decode import decode_picture, for_png
    from rsvdcli.jobs.info import describe
    from rsvdcli.report.coding import report

    def job(name: str, path: Path, outputs: Outputs) -> Report:
        outputs.replace = force
        data = read_coded(path)
        facts = describe(data)
        outputs.check(output := named or outputs.path(".png" if facts.fits_png else ".tiff"))
        picture = decode_picture(data, int(max_pixels))
        outputs.save_as(for_png(picture) if output.suffix.lower() == ".png" else picture, output)
        return report(name, facts, output=str(output))

    run("decode", inputs, job, showing, suffixes={".rsvd"})
