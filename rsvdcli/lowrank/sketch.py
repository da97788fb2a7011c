"""Random test matrices Ω."""

from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from rsvdcli.lowrank.factors import Array
from rsvdcli.lowrank.precision import DType

Seed: TypeAlias = int | Generator | None


def gaussian(rows: int, columns: int, *, dtype: DType, rng: Generator) -> Array:
    """Independent normal entries of variance 1, real or complex as `dtype` is."""
    real = np.finfo(dtype).dtype
    if dtype.kind == "c":
        return rng.standard_normal((rows, 2 * columns), real).view(dtype) * 0.5**0.5
    return rng.standard_normal((rows, columns), real)
