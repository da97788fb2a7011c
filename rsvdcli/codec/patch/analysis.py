"""From pixels to the patch layout: the SVDs of a picture's colours and patches, then rounding."""

import numpy as np

from rsvdcli.codec.lapped import cosines, patch_count, strips, to_scores
from rsvdcli.codec.patch.basis import singular_basis
from rsvdcli.codec.patch.layout import Patches, colour_axes
from rsvdcli.codec.rounding import quantize, shifts_of
from rsvdcli.operators.arrays import Array
from rsvdcli.parallel import thread_map


class PatchAnalysis:
    """A picture's scores in its own bases, ready to be quantized with any step near `step`."""

    def __init__(self, pixels: Array, step: float) -> None:
        height, width, channels = pixels.shape
        self.colour = singular_basis(colour_changes(pixels) @ cosines(channels).T, step)
        axes, middle = colour_axes(self.colour), 1 << (8 * pixels.itemsize - 1)
        self.fine = np.empty((channels, 64, patch_count(height), patch_count(width)), np.float32)
        self.strips = strips(*self.fine.shape[2:])

        def cut(strip: tuple[slice, slice]) -> None:
            own, wider = strip
            part = np.subtract(pixels[8 * wider.start : 8 * wider.stop], middle, dtype=np.float32)
            planes = (axes @ part.reshape(-1, channels).T).reshape(channels, -1, width)
            inner = slice(own.start - wider.start, own.stop - wider.start)
            for scores, plane in zip(self.fine, planes, strict=True):
                scores[:, own] = to_scores(plane)[:, inner]

        thread_map(cut, self.strips)
        self.coarse = np.stack([to_scores(means) for means in self.fine[:, 0]])
        self.fine[:, 0] = 0
        self.detail = []
        for scores in self.fine:
            patches = scores[1:].reshape(63, -1).T  # a row for each patch, without its mean
            basis = singular_basis(patches, step)
            self.detail.append(basis)
            patches.T[:] = basis.matrix() @ patches.T

    def quantized(self, step: float) -> Patches:
        """Round the scores to whole steps."""
        step = float(np.float32(step))
        coarse, fine = (np.zeros(scores.shape, np.int32) for scores in (self.coarse, self.fine))
        parts = [*zip(self.coarse, coarse, strict=True)] + [
            (scores[:, own], levels[:, own])
            for own, _ in self.strips
            for scores, levels in zip(self.fine, fine, strict=True)
        ]
        shifts = shifts_of(thread_map(lambda part: quantize(part[0], part[1], step), parts))
        return Patches(self.colour, self.detail, step, shifts, coarse, fine)


def colour_changes(pixels: Array) -> Array:
    """Differences of colour between nearby pixels: the detail, which takes most of the bits."""
    grid = pixels[::4, ::4].astype(np.float32)
    steps = (np.diff(grid, axis=axis, append=grid.take([-1], axis)) for axis in (0, 1))
    return np.vstack([step.reshape(-1, pixels.shape[2]) for step in steps])
