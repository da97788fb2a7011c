"""Whether what was removed looks like noise."""

import math

import numpy as np

from rsvdcli.noise.model import Model
from rsvdcli.noise.series import Box
from rsvdcli.notices import advice, warn
from rsvdcli.operators.arrays import Array

# On photographs and stacks, white noise that is removed at its own level correlates by under 0.03.
MOST_CORRELATION, MOST_UNEVENNESS, BOX = 0.1, 1.5, 8
# In a stack nearly all the noise goes, so that what is removed follows the level closely.
STACK_FRAMES, MOST_CONTRAST, LEAST_REMOVED = 8, 1.5, 0.4
HARMLESS = 0.004  # of the range: a change of about one level in 255 is not examined


class Removed:
    """Sums over the cells of a series, in units of the model's `gamma`."""

    def __init__(self, shape: tuple[int, ...], model: Model) -> None:
        self.model, self.squares, self.products, self.count = model, 0.0, 0.0, 0
        self.low, self.high = math.inf, -math.inf
        # Squares in units of the local level, and how many there are: by pixel, and by frame.
        self.by_pixel = np.zeros((2, *shape[2:]), np.float32)
        self.by_frame = np.zeros((2, shape[0]))

    def add(self, box: Box, values: Array, noise: Array, change: Array, gaps: Array | None) -> None:
        """`noise` is what was found, and `change` what is left of that after rounding."""
        self.count += change.size - (0 if gaps is None else int(gaps.sum()))
        self.squares += float(np.vecdot(change, change).sum(dtype=float))
        self.products += float(np.vecdot(change[..., 1:, :], change[..., :-1, :]).sum(dtype=float))
        self.products += float(np.vecdot(change[..., 1:], change[..., :-1]).sum(dtype=float))
        is_noisy = noise != 0
        if not is_noisy.any():
            return
        is_all = is_noisy.all()
        noisy = values if is_all else values[is_noisy]
        self.low, self.high = min(self.low, float(noisy.min())), max(self.high, float(noisy.max()))
        for c, channel in enumerate(self.model.within(box).channels):
            if not channel.levels.all():
                continue
            shares = (self.model.gamma / channel.levels).astype(np.float32)
            white = noise[:, c] * shares[:, None, None, None]
            if channel.map is not None:
                white /= channel.map
            self.by_pixel[0][box[2:]] += np.einsum("f...,f...->...", white, white)
            self.by_frame[0, box[0]] += np.einsum("fzyx,fzyx->f", white, white)
            self.by_pixel[1][box[2:]] += len(white) if is_all else is_noisy[:, c].sum(axis=0)
            self.by_frame[1, box[0]] += (
                white[0].size if is_all else is_noisy[:, c].sum(axis=(1, 2, 3))
            )

    @property
    def rms(self) -> float:
        """In the units of the values."""
        return self.model.gamma * math.sqrt(self.squares / max(self.count, 1))

    @property
    def correlation(self) -> float:
        """Of neighbouring pixels."""
        return self.products / (2 * self.squares or 1)

    def _in_boxes(self) -> Array:
        """The mean squares of the boxes that are mostly noisy."""
        sums = self.by_pixel
        for axis in (2, 3):
            sums = np.add.reduceat(sums, np.arange(0, sums.shape[axis], BOX), axis)
        full = sums[1] > sums[1].max() / 2
        return sums[0][full] / sums[1][full]

    def check(self, *, is_estimate: bool) -> None:
        """Warn where detail may have gone with the noise, or noise has stayed."""
        if not self.rms > HARMLESS * (self.high - self.low) >= 0 or not self.by_frame[0].any():
            return
        signs, boxes, way_out = [], self._in_boxes(), advice("a lower --gamma", "a lower gamma")
        if self.correlation > MOST_CORRELATION:
            signs.append(f"neighbouring pixels correlate by {self.correlation:.2f}")
        quiet, loud, strongest = np.sqrt(np.quantile(boxes, (0.1, 0.9, 0.98)) / boxes.mean())
        is_stack = self.by_frame.shape[1] >= STACK_FRAMES
        # Less noise is taken from texture than from flat parts, but neighbours then anticorrelate.
        if strongest > MOST_UNEVENNESS and self.correlation > 0:
            signs.append(f"it is {strongest:.1f} times as strong in places")
        elif is_stack and self.model.kind != "poisson" and loud > MOST_CONTRAST * quiet > 0:
            signs.append(f"it is {loud / quiet:.1f} times as strong in some places as in others")
        if is_stack and self.model.kind == "white" and self.correlation <= MOST_CORRELATION:
            way_out = advice("--noise varying", 'noise="varying"')
        if signs:
            warn(
                f"what was removed does not look like noise: {' and '.join(signs)}; "
                f"detail may be lost, which {way_out} keeps"
            )
        elif is_stack and is_estimate:
            self._check_frames()

    def _check_frames(self) -> None:
        squares, counts = self.by_frame
        passed = np.count_nonzero(squares < LEAST_REMOVED**2 * counts)
        if passed > len(counts) // 4:
            warn(
                f"little was removed from {passed} of the {len(counts)} frames: their noise passes "
                f"for signal; {advice('--gamma', 'gamma')} gives its level"
            )
