"""Reach an energy, error or PSNR with the randomized SVD alone, by growing the basis."""

import math
from collections.abc import Callable

import numpy as np

from rsvdcli.lowrank.factors import Factors
from rsvdcli.lowrank.quality import measure, peak_value
from rsvdcli.operators.arrays import Array
from rsvdcli.operators.base import Operator
from rsvdcli.operators.dense import Dense
from rsvdcli.rank.rules import Rule
from rsvdcli.rank.targets import cut_for_psnr, error_for_psnr, smallest_rank, tail_errors

FIRST_RANK = 32
# The last triplets of a randomized SVD are its least accurate, so aim past the predicted rank.
OVERSHOOT = 1.25
MOST_GROWTH = 4


def grow_to_target(
    A: Operator,
    rule: Rule,
    factor: Callable[[int], Factors],
    first: int = FIRST_RANK,
    peak: float | None = None,
) -> Factors:
    """Call `factor` at growing ranks until the rule's target is met, then keep what it takes.

    `peak` is that of a PSNR, if a reader knows it.
    """
    r, rank = min(A.shape), min(first, *A.shape)
    if A.squared_norm is None or (rule.name == "psnr" and not isinstance(A, Dense)):
        raise ValueError(f"--rank {rule} needs the whole matrix in memory; use error: or a number")
    least = math.sqrt(100 * np.finfo(A.dtype).eps)  # ‖A‖² − Σs² cannot vouch for a smaller error
    if not isinstance(A, Dense) and rule.error < least:
        raise ValueError(
            f"an error under {least:.2g} cannot be checked on a streamed or sparse matrix; "
            "give the rank as a number"
        )
    norm = math.sqrt(A.squared_norm) / A.scale or 1
    while True:
        factors = factor(rank)
        s = factors.s.astype(np.float64) / norm
        # ‖A‖² − Σs² is free, but only good to about 1e-7·‖A‖²; where A is at hand, measure.
        outside = (
            measure(A.array, factors).relative_error ** 2 if isinstance(A, Dense) else 1 - s @ s
        )
        errors = tail_errors(s, max(float(outside), 0))
        if isinstance(A, Dense) and rule.name == "psnr":
            peak = peak_value(A.array) if peak is None else peak
            target = error_for_psnr(A.array, rule.value, peak) / norm
            guess = smallest_rank(errors, target) or 1
            found = cut_for_psnr(A.array, rule.value, peak, factors, guess)
        else:
            target = max(rule.error, 100 * float(np.finfo(np.float64).eps))
            found = smallest_rank(errors, target) or 1
        if (found is not None and found <= rank) or rank == r:
            return factors.truncated(found or r)
        rank = min(next_rank(errors, target), r)


def next_rank(errors: Array, target: float) -> int:
    """Extend the errors so far as a power of the rank, to where they meet the target."""
    rank = len(errors) - 1
    growth = float(MOST_GROWTH)
    if errors[rank // 2] > errors[rank] > 0 and target > 0:
        doublings = math.log(errors[rank] / target) / math.log(errors[rank // 2] / errors[rank])
        growth = min(OVERSHOOT * 2 ** min(max(doublings, 0), 8), growth)
    return math.ceil(rank * growth)
