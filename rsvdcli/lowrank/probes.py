"""What a few random vectors, which end a guessed basis, show of all that the guess leaves out."""

from statistics import median
from typing import NamedTuple

import numpy as np

from rsvdcli.lowrank.factors import Array, adjoint
from rsvdcli.lowrank.operators import sum_of_squares
from rsvdcli.lowrank.precision import double

PROBES = 8
# Shares of σₖ². On photographs, shuffled or not, the median probe reaches 0.1 to 0.57 and the
# loudest 0.2 to 0.75. In noise that lifts the median to 0.7, a faint star can stay under 0.8.
QUIET_MEDIAN, QUIET, FOUND = 0.6, 0.8, 0.95
# Faint stars in noise, planted to cost about 0.5% of the squared error, lift the loudest probe
# only 0.13 to 0.4 above the median. Each unit of that lead counts as this share of the error.
DOUBT = 0.015


def estimated_total(probed: Array, V: Array, Y: Array) -> float:
    """‖A‖² from Aᴴ Ω and Y = A V: what the guess holds, and what Ω shows to lie outside it."""
    guess = V[:, :-PROBES]
    outside = sum_of_squares(probed - guess @ (adjoint(guess) @ probed)) / PROBES
    held = Y[:, :-PROBES]
    return float(np.einsum("ij,ij->", held.conj(), held, dtype=double(Y.dtype)).real) + outside


class Heard(NamedTuple):
    """The probes' Rayleigh quotients over σₖ². A value that the guess lacks draws one upwards."""

    loudest: float
    median: float

    @property
    def refutes(self) -> bool:
        """Whether the guess is poor, or the spectrum too flat for any guess to be trusted."""
        return self.loudest > FOUND

    @property
    def is_quiet(self) -> bool:
        """Whether all that the guess leaves out lies well under σₖ."""
        return self.loudest < QUIET and self.median < QUIET_MEDIAN

    @property
    def doubt(self) -> float:
        """The share of the squared error that fine structure, too faint to stand out, may hold."""
        return DOUBT * (self.loudest - self.median)

    @property
    def unrest(self) -> float:
        """The same for a guess that has seen fine structure. Only a lead over quiet counts."""
        return DOUBT * max(self.loudest - QUIET_MEDIAN, 0)


def listen(theta: Array, W: Array, BhB: Array, level: float) -> Heard:
    """What the probes show, from the Ritz pairs of the basis and B = Aᴴ U. `level` is σₖ²."""
    # What the probes add to the left space, in the coordinates of U.
    Q = np.linalg.qr(adjoint(W[-PROBES:]) / np.sqrt(theta)[:, None]).Q
    quotients = np.linalg.eigvalsh(adjoint(Q) @ BhB @ Q) / level
    return Heard(float(quotients[-1]), median(quotients.tolist()))  # np.median imports numpy.ma
