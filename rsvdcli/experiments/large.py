"""Factor a matrix that is reached only through its products: streamed, on Dask, or sparse."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np

from rsvdcli.experiments.large_cluster import connect
from rsvdcli.experiments.large_plan import (
    ERROR_PROBES,
    Resources,
    plan_blocks,
    resident,
    thin_bytes,
)
from rsvdcli.files.streams import Stream
from rsvdcli.lowrank.algorithms import Variant
from rsvdcli.lowrank.cluster import OnCluster
from rsvdcli.lowrank.factors import Array, Factors, adjoint
from rsvdcli.lowrank.operators import Dense, Operator, row_slices, sum_of_squares
from rsvdcli.lowrank.precision import double
from rsvdcli.lowrank.randomized import run_variant
from rsvdcli.lowrank.sketch import gaussian
from rsvdcli.lowrank.streamed import Advance, Passes, Streamed, Watcher, passes_of, unwatched
from rsvdcli.memory import format_bytes
from rsvdcli.notices import note
from rsvdcli.rank.growth import FIRST_RANK, grow_to_target
from rsvdcli.rank.rules import Rule
from rsvdcli.rank.spectrum import Spectrum

# ‖A‖² − Σs² is off by a few eps·‖A‖², so above this many eps it gives the error to four digits.
TRUSTED_TAIL = 2e4


class Guarded(Operator):
    """A sparse matrix whose Krylov steps are watched, as the passes over a stream are."""

    def __init__(self, A: Operator, watcher: Watcher) -> None:
        self._A, self._watcher, self._steps = A, watcher, 0
        self.shape, self.dtype, self.scale = A.shape, A.dtype, A.scale

    def __matmul__(self, X: Array) -> Array:
        return self._A @ X

    def adjoint_times(self, Y: Array) -> Array:
        return self._A.adjoint_times(Y)

    def there_and_back(self, X: Array) -> tuple[Array, Array]:
        self._steps += 1
        with self._watcher(self._steps, X.shape[1]):
            return self._A.there_and_back(X)

    @property
    def squared_norm(self) -> float | None:
        return self._A.squared_norm


@dataclass(frozen=True)
class Solver:
    """The rank rule and the RSVD variant of a job, and what it may use."""

    rule: Rule
    gamma: float | None
    variant: Variant
    seed: int
    resources: Resources
    watcher: Watcher = unwatched

    def first_rank(self, shape: tuple[int, int]) -> int:
        """The rank itself, or where growth towards a target starts."""
        if self.rule.needs == "target":
            return min(FIRST_RANK, *shape)
        return self.rule.apply(Spectrum(shape, None, self.gamma))

    @contextmanager
    def operator(self, stream: Stream) -> Iterator[Operator]:
        """The matrix in a stream, read by this process or by the workers of a cluster."""
        rank = self.first_rank(stream.matrix_shape)
        blocks = plan_blocks(stream, rank, self.variant, self.resources)
        with ExitStack() as stack:
            A: Passes
            if scheduler := self.resources.scheduler:
                A = OnCluster(stream, blocks, stack.enter_context(connect(scheduler, stream.path)))
            else:
                A = Streamed(stream, blocks)
            A.flipped, A.watcher = stream.by_columns, self.guard(A)
            size = format_bytes(stream.shape[0] * stream.row_bytes)
            note(f"streaming {size} in blocks of {blocks[0].stop} of its {stream.shape[0]} lines")
            yield A.H if stream.by_columns else A

    def guard(self, A: Operator) -> Watcher:
        """A watcher that stops `auto` before its growing Krylov space passes the memory cap."""
        held, cap = 0, self.resources.memory

        @contextmanager
        def watch(number: int, vectors: int) -> Iterator[Advance]:
            nonlocal held
            held = held + vectors if vectors else 0
            if held:
                self.resources.require(
                    (held + vectors) * (A.shape[0] + 2 * A.shape[1]) * A.dtype.itemsize,
                    f"pass {number}",
                    "raise --memory, or use --algorithm subspace, whose memory does not grow",
                )
            with self.watcher(number, vectors) as show:

                def advance(done: float) -> None:
                    if cap is not None and resident() > cap:
                        way_out = "raise --memory or lower the rank"
                        raise MemoryError(self.resources.shortage(0, f"pass {number}", way_out))
                    show(done)

                yield advance

        return watch

    def at(self, A: Operator, rank: int) -> Factors:
        """The randomized SVD at this rank, if its vectors fit in memory."""
        planned = passes_of(A) is not None and self.rule.needs != "target"
        if not (planned or isinstance(A, Dense)):
            needed = thin_bytes(A.shape, A.dtype.itemsize, rank, self.variant)
            self.resources.require(needed, f"rank {rank}", "raise --memory or lower the rank")
            A = A if passes_of(A) else Guarded(A, self.guard(A))
        return run_variant(A, rank, self.variant, self.seed)

    def svd(self, A: Operator) -> Factors:
        """The randomized SVD at the rule's rank, or grown to its target."""
        if self.rule.needs != "target":
            return self.at(A, self.first_rank(A.shape))
        if self.variant.algorithm == "single-pass":
            raise ValueError(f"single-pass cannot grow to --rank {self.rule}; give a number")
        return grow_to_target(A, self.rule, lambda rank: self.at(A, rank))


def attach_probes(A: Operator, seed: int) -> None:
    """Let the pass of a single-pass method also gather what its error is estimated from."""
    if stored := passes_of(A):
        rng = np.random.default_rng([seed, 1])  # independent of the method's own sketch
        stored.probes = gaussian(stored.shape[1], ERROR_PROBES, dtype=stored.dtype, rng=rng)


def is_probed(A: Operator) -> bool:
    """Whether `relative_error` will be an estimate."""
    return (stored := passes_of(A)) is not None and stored.probed is not None


def projection_error(A: Operator, s: Array) -> float | None:
    """The relative error of a projection of A with these singular values, where that is exact."""
    if not (total := A.squared_norm):
        return 0.0
    tail = 1 - sum_of_squares(s.astype(np.float64) * A.scale) / total
    return math.sqrt(tail) if tail > TRUSTED_TAIL * np.finfo(A.dtype).eps else None


def relative_error(A: Operator, L: Array, R: Array) -> float:
    """‖A − L R‖_F / ‖A‖_F for a streamed or sparse A, in at most one pass."""
    if not (total := A.squared_norm):
        return 0.0
    L = L if A.scale == 1 else L * np.float64(A.scale)
    if (stored := passes_of(A)) is None:
        return math.sqrt(max(total + squared_change(A, L, R), 0) / total)
    if stored is not A:
        L, R = adjoint(R), adjoint(L)
    if stored.probes is None or stored.probed is None:
        return math.sqrt(stored.squared_distance(L, R) / total)
    probes = stored.probes
    squares = sum_of_squares(stored.probed - L @ (R @ probes))
    return math.sqrt(squares / sum_of_squares(probes) * len(probes) / total)


def squared_change(A: Operator, L: Array, R: Array) -> float:
    """‖A − L R‖² − ‖A‖² = ‖L R‖² − 2 Re⟨L, A Rᴴ⟩, in double precision."""
    R = R.astype(double(np.result_type(L, R)))
    AR, RRh, change = A @ adjoint(R), R @ adjoint(R), 0.0
    for rows in row_slices(L.shape):
        change += np.vdot(L[rows], L[rows] @ RRh - 2 * AR[rows]).real
    return float(change)
