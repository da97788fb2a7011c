"""From an `.rsvd` file back to a picture or a stack."""

from dataclasses import replace

from rsvdcli.codec import api
from rsvdcli.files.picture import Picture
from rsvdcli.notices import warn


def decode_picture(data: bytes, max_pixels: int) -> Picture:
    """What is in a file."""
    pixels, extras, (frames, gaps, marker, inverted) = api.decode_all(data, max_pixels)
    sides = (frames.count, frames.pixels) if frames else pixels.shape[:2]
    shape = (*sides, 3) if pixels.shape[-1] > 1 else sides
    return Picture(
        pixels.reshape(shape),
        None if extras.alpha is None else extras.alpha.reshape(sides),
        extras.icc_profile,
        extras.png_colour,
        marker,
        None if gaps is None else gaps.reshape(shape),
        inverted,
        frames,
    )


def for_png(picture: Picture) -> Picture:
    """With transparent gaps, if that is all that PNG needs to hold it."""
    if picture.missing is None or not picture.has_levels:
        return picture
    warn("a PNG keeps missing pixels as transparent ones; a .tiff keeps them missing")
    return replace(picture, alpha=picture.opacity(), missing=None)
