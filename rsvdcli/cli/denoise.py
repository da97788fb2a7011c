"""`rsvd denoise`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rsvdcli.cli.options import (
    PICTURE_SUFFIXES,
    Force,
    Reading,
    Showing,
    positive,
    require_picture_name,
)
from rsvdcli.cli.terminal import progress


def denoise(
    inputs: Annotated[
        list[str],
        Argument(
            metavar="INPUT...", help="Images, stacks or folders. With one, -o may name the file."
        ),
    ],
    gamma: Annotated[
        float | None,
        Option(
            callback=positive,
            help="The noise's standard deviation, in the file's units. Estimated if not given.",
        ),
    ] = None,
    force: Force = False,
    *,
    reading: Reading,
    showing: Showing,
) -> None:
    """Remove white noise from images and stacks by shrinking local singular values.

    Examples:
        rsvd denoise photo.png
        rsvd denoise photo.png --gamma 12 -o clean.png
        rsvd denoise cube.tif --frame all -o clean.npy
    """
    named, showing = showing.with_file(inputs, PICTURE_SUFFIXES)
    require_picture_name("denoise", named)

    from rsvdcli.cli.batch import Report, run
    from rsvdcli.files.outputs import Outputs, suffix_for
    from rsvdcli.jobs.denoise import denoise_picture
    from rsvdcli.report.denoise import report, summary

    def job(name: str, path: Path, outputs: Outputs) -> Report:
        picture, outputs.replace = reading.open(path).as_stored(), force
        outputs.check(output := named or outputs.path("-denoised" + suffix_for(picture)))
        suffix_for(picture, output)
        with progress("Denoising", hidden=showing.quiet) as advance:
            result = denoise_picture(picture, gamma, advance)
        outputs.save_as(result.picture, output)
        outputs.replace = True  # as every figure is
        return report(name, result, output, outputs, showing.plots)

    run("denoise", inputs, job, showing, summary=summary)
