"""`rsvd denoise`."""

from typing import Annotated

from typer import Argument, Option

from rsvdcli.cli.options import (
    Force,
    Given,
    KeepFormat,
    Reading,
    Showing,
    Strip,
    kept_suffix,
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
    keep_format: KeepFormat = False,
    strip: Strip = False,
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
    from rsvdcli.files.writers import WRITTEN

    named, showing = showing.with_file(inputs, WRITTEN, reading.stack)
    require_picture_name("denoise", named)

    from rsvdcli.cli.batch import Report, run
    from rsvdcli.files.outputs import Outputs
    from rsvdcli.jobs.denoise import denoise_picture
    from rsvdcli.report.denoise import report, summary

    def job(name: str, path: Given, outputs: Outputs) -> Report:
        source = reading.open(path, header=not strip)
        picture = source.as_stored()
        outputs.replace, outputs.suffix = force, kept_suffix(source, keep_format)
        outputs.check(output := named or outputs.path("-denoised" + outputs.suffix_for(picture)))
        outputs.suffix_for(picture, output)
        with progress("Denoising", hidden=showing.quiet) as advance:
            result = denoise_picture(picture, gamma, advance)
        outputs.save_as(result.picture, output)
        outputs.replace = True  # as every figure is
        return report(name, result, output, outputs, showing.plots)

    run("denoise", inputs, job, showing, summary=summary, as_stack=reading.stack)
