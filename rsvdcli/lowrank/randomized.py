"""The randomized SVD: sketch, find a basis, factor the small projected matrix."""

from collections.abc import Callable
from functools import cache
from pkgutil import resolve_name
from typing import Any

import numpy as np
from numpy.random import Generator

from rsvdcli.lowrank.algorithms import ALGORITHMS, Variant
from rsvdcli.lowrank.exact import tsvd
from rsvdcli.lowrank.factors import Factors, rescaled
from rsvdcli.lowrank.orthonormal import orthonormalize, tall_svd
from rsvdcli.lowrank.ranges import krylov_basis, power_basis, subspace_basis
from rsvdcli.lowrank.sketch import Seed, sample_range
from rsvdcli.notices import warn
from rsvdcli.operators.arrays import Array
from rsvdcli.operators.base import MatrixLike, Operator
from rsvdcli.operators.checks import checked_rank
from rsvdcli.operators.products import product
from rsvdcli.operators.wrap import as_operator
from rsvdcli.parallel import own_threads


def rsvd(
    A: MatrixLike,
    rank: int,
    *,
    algorithm: str = "auto",
    oversample: int | None = None,
    power_iters: int | None = None,
    sketch: str | None = None,
    tolerance: float | None = None,
    rng: Seed = None,
) -> Factors:
    """A randomized rank-k SVD of A, as U, s, Vt.

    `auto` iterates until its Frobenius error is within 1.005 times the least possible and each
    value within 2%, or within `tolerance` of itself. The other algorithms sketch rank +
    `oversample` (10) vectors and take `power_iters` (2) steps from a `sketch` (gaussian); any of
    these three alone selects `subspace`. `rng` is a seed or a generator.
    """
    return run_variant(A, rank, Variant(algorithm, oversample, power_iters, sketch, tolerance), rng)


def run_variant(A: MatrixLike, rank: int, variant: Variant, rng: Seed) -> Factors:
    """`rsvd` with its settings in one object."""
    return run_with_route(A, rank, variant, rng)[0]


@own_threads()
def run_with_route(
    A: MatrixLike, rank: int, variant: Variant, rng: Seed
) -> tuple[Factors, str | None]:
    """The same, and the route that `auto` took."""
    is_auto = variant.algorithm == "auto"
    A = as_operator(A, check=not is_auto)  # which checks in its first pass
    for name in variant.ignored:
        warn(f"the {variant.algorithm} algorithm has no {name}; it is ignored")
    function = function_of(variant.algorithm)
    found = function(A, checked_rank(rank, A.shape), np.random.default_rng(rng), **variant.settings)
    factors, route = found if is_auto else (found, None)
    return rescaled(factors, A.scale).with_fixed_signs(), route


@cache
def function_of(algorithm: str) -> Callable[..., Any]:
    """The function that the table names, imported on first use."""
    return resolve_name(f"rsvdcli.lowrank.{ALGORITHMS[algorithm].function}")


def svd_by_name(
    A: MatrixLike,
    rank: int,
    algorithm: str,
    oversample: int | None,
    power_iters: int | None,
    tolerance: float | None,
    rng: Seed,
) -> Factors:
    """`rsvd`, or `tsvd` for the algorithm `exact`."""
    if algorithm == "exact":
        return tsvd(A, rank)
    return run_variant(A, rank, Variant(algorithm, oversample, power_iters, None, tolerance), rng)


def svd_from_basis(A: Operator, Q: Array, rank: int) -> Factors:
    """The leading triplets of QQᴴA (HMT Algorithm 5.1)."""
    U, s, Vt = tall_svd(A.H @ Q).adjoint().truncated(rank)
    return Factors(product(Q, U), s, Vt)


def basic_svd(A: Operator, rank: int, rng: Generator, *, oversample: int, sketch: str) -> Factors:
    """One sketch and no iteration (HMT Algorithm 4.1)."""
    return svd_from_basis(A, orthonormalize(sample_range(A, rank + oversample, sketch, rng)), rank)


def power_svd(
    A: Operator, rank: int, rng: Generator, *, oversample: int, power_iters: int, sketch: str
) -> Factors:
    """The sketch sharpened by plain power iteration."""
    Y = sample_range(A, rank + oversample, sketch, rng)
    return svd_from_basis(A, power_basis(A, Y, power_iters), rank)


def subspace_svd(
    A: Operator, rank: int, rng: Generator, *, oversample: int, power_iters: int, sketch: str
) -> Factors:
    """The sketch sharpened by subspace iteration."""
    Y = sample_range(A, rank + oversample, sketch, rng)
    return svd_from_basis(A, subspace_basis(A, Y, power_iters), rank)


def krylov_svd(
    A: Operator, rank: int, rng: Generator, *, oversample: int, power_iters: int, sketch: str
) -> Factors:
    """The best approximation within a fixed number of block Krylov steps."""
    Y = sample_range(A, rank + oversample, sketch, rng)
    return svd_from_basis(A, krylov_basis(A, Y, power_iters), rank)
