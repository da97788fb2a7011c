"""Denoise one picture or stack."""

from collections.abc import Callable
from dataclasses import dataclass

from rsvdcli.denoising.api import denoise_frames
from rsvdcli.files.picture import Picture


@dataclass(frozen=True)
class Denoising:
    """Before and after, the noise level, and the size and the grain of the difference."""

    original: Picture
    picture: Picture
    gamma: float
    gamma_is_estimate: bool
    removed_rms: float
    removed_correlation: float


def denoise_picture(
    picture: Picture, gamma: float | None, advance: Callable[[float], None]
) -> Denoising:
    """Everything but the pixels passes through."""
    frames, gaps = (picture.by_frame(values) for values in (picture.pixels, picture.missing))
    shape = (*frames.shape[:3], -1)
    clean, level, *removed = denoise_frames(
        frames.reshape(shape), None if gaps is None else gaps.reshape(shape), gamma, advance
    )
    return Denoising(picture, picture.approximated_by(clean), level, gamma is None, *removed)
