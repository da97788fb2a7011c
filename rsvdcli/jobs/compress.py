"""TSVD and RSVD of one picture at one rank."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from time import perf_counter

from rsvdcli.files.contents import as_read_back
from rsvdcli.files.outputs import Outputs
from rsvdcli.files.picture import Picture
from rsvdcli.files.source import Source
from rsvdcli.files.streams import Stream
from rsvdcli.files.writers import PICTURES_ONLY, suffix_of
from rsvdcli.jobs.encode import errors_between, store_factors
from rsvdcli.jobs.methods import Methods, Timed, note_exact_route, reconstruct
from rsvdcli.jobs.timing import settle, watching_the_load
from rsvdcli.lowrank.auto.plan import Route
from rsvdcli.lowrank.factors import Factors
from rsvdcli.lowrank.quality import Quality, psnr
from rsvdcli.notices import stage
from rsvdcli.operators.arrays import Array
from rsvdcli.operators.dense import Dense
from rsvdcli.operators.streamed import passes_of
from rsvdcli.rank.growth import grow_to_target
from rsvdcli.rank.rules import Rule
from rsvdcli.rank.spectrum import Spectrum
from rsvdcli.rank.storage import break_even_rank, storage_ratio, warn_past_break_even
from rsvdcli.scale.plan import Demand, choose_stream, rule_obstacles
from rsvdcli.scale.solver import Solver

# Matplotlib, its canvas and two previews.
FIGURE_BYTES = 150_000_000


@dataclass(frozen=True)
class Outcome:
    """What one method gave. `picture` may be a small copy of what is in the file `image`."""

    run: Timed
    picture: Picture
    quality: Quality
    image: Path | None


@dataclass(frozen=True)
class Compression:
    """The outcomes by method, whether the input was read whole or streamed."""

    original: Picture
    shape: tuple[int, int]
    rule: str
    outcomes: dict[str, Outcome]
    stored: bytes | None
    """The first method's factors as an `.rsvd` file, unless the format cannot hold them."""
    input_bytes: int | None
    rank_seconds: float = 0.0
    spectrum: Array | None = None
    passes: int | None = None
    """Over a streamed file, to factor it."""

    @property
    def rank(self) -> int:
        return len(next(iter(self.outcomes.values())).run.factors.s)

    @property
    def storage_ratio(self) -> float:
        return storage_ratio(self.shape, self.rank)

    @property
    def break_even_rank(self) -> int:
        return break_even_rank(self.shape)

    @property
    def speed_up(self) -> float | None:
        """None unless a randomized SVD has run beside the exact one."""
        runs = [o.run for o in self.outcomes.values() if not o.run.exact_route]
        return runs[0].seconds / runs[1].seconds if len(runs) == 2 else None

    def misses(self, max_error: float | None, min_psnr: float | None) -> Iterator[str]:
        """Each limit on quality that a method does not meet."""
        for method, outcome in self.outcomes.items():
            name, error, psnr = method.upper(), outcome.quality.relative_error, outcome.quality.psnr
            if max_error is not None and error > max_error:
                yield f"{name} relative error {error:.6g} is above --max-error {max_error:g}"
            if min_psnr is not None and psnr < min_psnr:
                yield f"{name} PSNR {psnr:.2f} dB is below --min-psnr {min_psnr:g}"


def compress(
    source: Source,
    methods: Methods,
    solver: Solver,
    outputs: Outputs,
    *,
    figure: bool,
    to: Path | None,
) -> Compression:
    """Choose the route and the rank, then run, measure and write each method.

    With `to`, only the last method's picture is written, and there.
    """
    obstacles = rule_obstacles(solver.rule)
    if methods.classic:
        obstacles += ("--classic needs the whole matrix: leave it out",)
    if "tsvd" in methods.names:
        obstacles += ("the exact TSVD needs the whole matrix: use --method rsvd",)
    if source.stack:
        obstacles += ("compress holds a stack whole: `rsvd factor` streams it",)
        if to and (name := PICTURES_ONLY.get(suffix_of(to))):
            raise ValueError(f"{name} cannot hold a stack; name a .tiff or .npy file")
    demand = Demand(obstacles, 2 + len(methods.names), FIGURE_BYTES * figure)
    if stream := choose_stream(source, demand, solver.resources):
        from rsvdcli.scale.bands import require_bands

        require_bands(
            stream, solver.first_rank(stream.matrix_shape), solver.resources, demand.extra
        )
        result = streamed(source, stream, solver, outputs, to)
    else:
        result = in_memory(source, methods, solver, outputs, figure, to)
    warn_past_break_even(result.shape, result.rank)
    return result


def in_memory(
    source: Source,
    methods: Methods,
    solver: Solver,
    outputs: Outputs,
    figure: bool,
    to: Path | None,
) -> Compression:
    """Both methods can run."""
    picture, rule = source.picture(), solver.rule
    outcomes: dict[str, Outcome] = {}
    methods.warm_up((A := picture.matrix).shape)
    with watching_the_load():
        runs, spectrum, rank_seconds = timed_runs(picture, rule, solver.gamma, methods)
    for name, run in runs.items():
        stage(f"Measuring and writing the {name.upper()}")
        if not outcomes or run.factors is not outcomes["tsvd"].run.factors:
            made, quality = reconstruct(picture, run.factors)
            if (to or outputs.suffix) and outputs.header_for(made, to or Path()):
                made, quality = in_stored_type(picture, made, quality)
        image = None if to else outputs.save_picture(made, f"-{name}")
        if to and name == methods.names[-1]:
            image = outputs.save_as(made, to)
        outcomes[name] = Outcome(run, made, quality, image)
    stage("Coding the factors")
    first = next(iter(outcomes.values()))
    room = solver.resources.room()
    stored = None if to else store_factors(picture, first.run.factors, first.quality.rmse, room)
    # The figure alone is no reason to make a run of the RSVD wait for a full spectrum.
    values = spectrum.values if figure and ("tsvd" in runs or rule.needs == "spectrum") else None
    return Compression(
        picture, A.shape, str(rule), outcomes, stored, source.size, rank_seconds, values
    )


def in_stored_type(original: Picture, made: Picture, quality: Quality) -> tuple[Picture, Quality]:
    """Rounded as a file of the input's kind holds it, with the PSNR of that."""
    rounded = as_read_back(made)
    if rounded is made:
        return made, quality
    rmse, _ = errors_between(original, rounded)
    return rounded, replace(quality, psnr=psnr(rmse, original.peak))


def streamed(
    source: Source, stream: Stream, solver: Solver, outputs: Outputs, to: Path | None
) -> Compression:
    """The RSVD alone, written as a tiled TIFF."""
    from rsvdcli.scale.bands import stored_factors, write_in_bands

    outputs.check(image := to or outputs.path("-rsvd.tif"))
    if image.suffix.lower() not in ("", ".tif", ".tiff"):
        raise ValueError("a streamed input is written as TIFF; give --to a name that ends in .tif")
    driver = f"{solver.variant} ({'Dask' if solver.resources.scheduler else 'streamed'})"
    with solver.operator(stream) as A:
        start = perf_counter()
        run = Timed(solver.svd(A), driver, perf_counter() - start)
    passes = passes_of(A) or 0
    with outputs.open(image) as file, solver.watcher(passes + 1) as advance:
        quality, original, made = write_in_bands(stream, run.factors, file, advance)
    stored = (
        None if to else stored_factors(stream, run.factors, quality.rmse, solver.resources.room())
    )
    outcomes = {"rsvd": Outcome(run, made, quality, image)}
    return Compression(
        original, A.shape, str(solver.rule), outcomes, stored, source.size, passes=passes
    )


def timed_runs(
    picture: Picture, rule: Rule, gamma: float | None, methods: Methods
) -> tuple[dict[str, Timed], Spectrum, float]:
    """Each method's run with its best time, the spectrum, and the time to choose the rank."""
    A, peak = picture.matrix, picture.peak
    stage("TSVD: reducing the matrix" if "tsvd" in methods.names else "Choosing the rank")
    reduced, first_stage = methods.first_stage(A)
    spectrum, runs = Spectrum(A.shape, reduced, gamma, peak), {}
    start = perf_counter()
    if rule.needs == "target" and "tsvd" not in methods.names:
        run = grown(A, rule, peak, methods)
        note_exact_route(run, A.shape)
        return {"rsvd": run}, spectrum, perf_counter() - start - run.seconds
    rank, rank_seconds = rule.apply(spectrum), perf_counter() - start
    timers, same = {}, methods.are_the_same(A.shape, rank)
    for name in ("tsvd",) if same else methods.names:
        stage(f"{name.upper()} at rank {rank}")
        runs[name] = methods.run(name, reduced if name == "tsvd" else A, rank)
        first = runs[name].seconds + first_stage * (name == "tsvd")
        timers[name] = methods.timer(name, A, rank, first)
    settle(list(timers.values()))
    runs = {name: replace(run, seconds=timers[name].best) for name, run in runs.items()}
    if same:
        runs["rsvd"] = replace(runs["tsvd"], driver=f"auto ({Route.EXACT})", exact_route=True)
    if "rsvd" in runs:
        note_exact_route(runs["rsvd"], A.shape)
    return runs, spectrum, rank_seconds


def grown(A: Array, rule: Rule, peak: float, methods: Methods) -> Timed:
    """The RSVD grown to a target. Its time is that of every factorization on the way."""
    runs = []

    def factor(rank: int) -> Factors:
        runs.append(methods.run("rsvd", A, rank))
        return runs[-1].factors

    factors = grow_to_target(Dense(A), rule, factor, peak=peak)
    return replace(runs[-1], factors=factors, seconds=sum(run.seconds for run in runs))
