"""Stacks whose truth is known."""

from pathlib import Path

import numpy as np
from PIL import Image

SAMPLES = Path(__file__).parents[1] / "sample_images"
CAT = np.asarray(Image.open(SAMPLES / "cat.png"))


def cube(shape=(40, 48, 56), noise=10):
    """Four materials with smooth maps and peaked spectra; and the same in float32, with noise."""
    t, y, x = np.ix_(*(np.linspace(0, 1, side) for side in shape))
    clean = sum(
        500 * np.exp(-30 * (t - k / 3) ** 2) * np.sin((3 + 2 * k) * x + k) ** 2 * np.cos(k * k * y)
        for k in range(4)
    )
    return clean, (clean + noise * np.random.default_rng(0).standard_normal(shape)).astype("f4")


def panning(frames=16, side=56):
    """A camera that moves over the cat's fur."""
    return np.stack([CAT[40 + t :, 150 + 2 * t :, 1][:side, :side] for t in range(frames)])


def rmse(first, second):
    return np.sqrt(np.mean((first.astype(float) - second) ** 2))
