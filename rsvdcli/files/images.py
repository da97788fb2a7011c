"""Read an image file into a picture."""

from pathlib import Path

import numpy as np
from PIL import Image, UnidentifiedImageError

from rsvdcli.files.picture import Picture


def read_image(path: Path, head: bytes, frame: int | None, max_pixels: int) -> Picture:
    """The picture in a file. Raises ValueError or OSError with the cause."""
    try:
        with Image.open(path) as opened:
            image = opened if opened.mode in ("L", "RGB") else opened.convert("RGB")
            width, height = image.size
            pixels = np.empty(
                (height, width, 3) if image.mode == "RGB" else (height, width), np.uint8
            )
            # Converting the whole image at once would hold two more copies of it.
            for top in range(0, height, 64):
                pixels[top : top + 64] = image.crop((0, top, width, min(top + 64, height)))
    except UnidentifiedImageError:
        raise ValueError("not an image in a format that can be read") from None
    return Picture(pixels).without_equal_channels()
