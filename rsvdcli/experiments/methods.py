"""The two methods under comparison, each timed from the loaded matrix to finished factors."""

from dataclasses import dataclass
from time import perf_counter

import numpy as np

from rsvdcli.files.picture import Picture
from rsvdcli.lowrank.algorithms import Variant
from rsvdcli.lowrank.converged import too_large_to_win
from rsvdcli.lowrank.exact import tsvd_with_driver
from rsvdcli.lowrank.factors import Factors
from rsvdcli.lowrank.gram import prepare_for
from rsvdcli.lowrank.operators import MatrixLike
from rsvdcli.lowrank.quality import Quality, measure, written_dtype
from rsvdcli.lowrank.randomized import run_variant

WARM_SHAPE = (400, 1600)


@dataclass(frozen=True)
class Timed:
    """One factorization, the route it took, and its wall time."""

    factors: Factors
    driver: str
    seconds: float


@dataclass(frozen=True)
class Methods:
    """Which of `tsvd` and `rsvd` to run, and how."""

    names: tuple[str, ...]
    variant: Variant
    classic: bool
    seed: int

    def run(self, name: str, A: MatrixLike, rank: int) -> Timed:
        """Factor A by one method, from nothing but A."""
        A = A.astype(np.float64) if self.classic else A
        exact = self.variant.algorithm == "auto" and too_large_to_win(A.shape, rank)
        if exact:
            prepare_for(A.shape)
        start = perf_counter()
        if name == "tsvd":
            factors, driver = tsvd_with_driver(A, rank, classic=self.classic)
        else:
            factors, driver = run_variant(A, rank, self.variant, self.seed), str(self.variant)
            if driver == "auto":
                driver += " (exact)" if exact else " (Krylov)"
        return Timed(factors, driver, perf_counter() - start)

    def warm_up(self, shape: tuple[int, ...] = (200, 200)) -> None:
        """Pay for imports, BLAS's threads and fresh memory before a matrix this large is timed."""
        if "tsvd" in self.names and not self.classic:
            prepare_for(shape)
        # Of two methods on a small matrix, the first would otherwise be up to 60% slower.
        sides = np.minimum(shape, WARM_SHAPE if len(self.names) > 1 else 200)
        A = np.random.default_rng(0).integers(256, size=sides, dtype=np.uint8)
        for name in self.names:
            self.run(name, A, min(4, *sides))


def reconstruct(picture: Picture, factors: Factors) -> tuple[Picture, Quality]:
    """The picture that these factors give, and how near it comes."""
    A = picture.matrix
    written = np.empty(A.shape, written_dtype(A.dtype))
    quality = measure(A, factors, written)
    return picture.with_matrix(written), quality
