"""Whether what was removed looks like noise."""

import math

import numpy as np

from rsvdcli.notices import warn
from rsvdcli.operators.arrays import Array

# On photographs and stacks, white noise that is removed at its own level correlates by under 0.03.
MOST_CORRELATION, MOST_UNEVENNESS, BOX = 0.1, 1.5, 8
HARMLESS = 0.004  # of the range: a change of about one level in 255 is not examined
CHECKED_ENTRIES = 1 << 23


def traits(removed: Array, gaps: Array | None) -> tuple[float, float, float]:
    """The RMS, the correlation of neighbours, and the RMS of the strongest boxes over the whole's.

    Of many planes, evenly spaced ones are looked at. Lost detail is uneven: it lies along edges.
    """
    planes = slice(None, None, -(-removed.size // CHECKED_ENTRIES))
    known = removed.size - (0 if gaps is None else np.count_nonzero(gaps))
    rms = math.sqrt(float(np.vecdot(removed, removed).sum(dtype=float)) / max(known, 1))
    X, energies = removed[planes], []
    products = np.vecdot(X[:, 1:], X[:, :-1]).sum(dtype=float)
    products += np.vecdot(X[..., 1:], X[..., :-1]).sum(dtype=float)
    for top in range(0, X.shape[1] - BOX + 1, BOX):
        band = np.square(X[:, top : top + BOX, : X.shape[2] // BOX * BOX]).mean(axis=(0, 1))
        energies += band.reshape(-1, BOX).mean(axis=1).tolist()
    energies = [energy for energy in energies if energy]
    unevenness = math.sqrt(np.quantile(energies, 0.98) / np.mean(energies)) if energies else 1.0
    return rms, float(products / (2 * np.vecdot(X, X).sum(dtype=float) or 1)), unevenness


def check_removed(correlation: float, unevenness: float) -> None:
    """Warn where detail may have gone with the noise."""
    signs = [f"neighbouring pixels correlate by {correlation:.2f}"] * (
        correlation > MOST_CORRELATION
    )
    # Less noise is taken from texture than from flat parts, but neighbours then anticorrelate.
    if unevenness > MOST_UNEVENNESS and correlation > 0:
        signs.append(f"it is {unevenness:.1f} times as strong in places")
    if signs:
        warn(
            f"what was removed does not look like noise: {' and '.join(signs)}; "
            "detail may be lost, which a lower --gamma keeps"
        )
