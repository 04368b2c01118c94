"""The work of `tune`: its runs, the front that is traced from them, and the chosen scheme."""

import hashlib
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.progress import Note, Progress, ignore
from pipeline._base.wording import flag
from pipeline._files.artifacts.checkpoint import Checkpoint
from pipeline._files.artifacts.marks import checkpoint_path, is_artifact
from pipeline._files.disk.writing import default_folder, refuse_overwrite
from pipeline._files.places.folders import file_in_folder
from pipeline._files.places.naming import Destination, from_source, place_for
from pipeline._files.places.stamps import Stamp
from pipeline._files.specs.catalogue import catalogue, load_spec
from pipeline._model.figures import Figures
from pipeline._model.header import CHAIN, Header, History, Stage, TuneOptions
from pipeline._model.imperfections import OF_THE_LAYOUT, Imperfections, Laboratory
from pipeline._model.optima import group_optima, same_optimum
from pipeline._model.options import check_seed
from pipeline._model.problem import Correction, Problem
from pipeline._model.remote import local, local_matrix
from pipeline._model.runs import count_runs
from pipeline._model.scheme import Scheme
from pipeline._physics.noise.assessment import checked_cases
from pipeline._physics.noise.preparation import MADE_FROM_SINGLE_PHOTONS, from_single_photons
from pipeline._solvers.noisy.front import (
    FIDELITY,
    LAST_POWER_INDEX,
    RATE,
    Constraint,
    Front,
    FrontPoint,
    best_for,
    pareto_front,
)
from pipeline._solvers.noisy.job import FrontStep, NoisyJob
from pipeline._solvers.noisy.starts import NoisyRecipe
from pipeline._workflows.results.opening import OpenedScheme, load_scheme, open_scheme
from pipeline._workflows.running.guard import SEARCH_COPIES, check_runs
from pipeline._workflows.running.pools import Pool
from pipeline._workflows.running.search import Search
from pipeline._workflows.running.settings import RunSettings

RUNS = 300  # the default of --runs
# The default rate, as a share of the exact scheme's. At that price, most of the gain is to be had.
_DEFAULT_RATE_SHARE = 0.1
_MAX_OPTIMA = 8  # distinct optima of the exact search that runs begin at
_SCHEMES_OF_THE_BEST = 4  # runs taken at the best P, since they may differ under noise


@dataclass(frozen=True, slots=True, kw_only=True)
class TuneRequest:
    """The user's options for `tune`, checked."""

    laboratory: Laboratory
    runs: int
    seed: int
    fidelity: float | None  # the least fidelity that the chosen scheme may have
    heralds: float | None  # the least herald probability for one trial that it may have

    def __post_init__(self) -> None:
        if self.fidelity is not None and self.heralds is not None:
            raise HeraldError(
                "--fidelity and --heralds each choose a scheme; give only one of them"
            )
        if self.fidelity is not None and not 0 < self.fidelity <= 1:
            raise HeraldError(f"--fidelity is {self.fidelity:g}; give a value above 0 and up to 1")
        if self.heralds is not None and not 0 < self.heralds <= 1:
            raise HeraldError(
                f"--heralds is {self.heralds:g}; give a value above 0 and up to 1, for one trial"
            )
        check_seed(self.seed)

    @property
    def imperfections(self) -> Imperfections:
        """The imperfections that `tune` designs for: those that do not depend on the layout."""
        return self.laboratory.imperfections.without(*OF_THE_LAYOUT, "round_loss")

    @property
    def constraint(self) -> Constraint | None:
        """The figure that the user wants held, if any."""
        if self.fidelity is not None:
            return Constraint(FIDELITY, self.fidelity)
        if self.heralds is not None:
            return Constraint(RATE, self.heralds)
        return None

    def cautions(self, problem: Problem) -> Iterator[str]:
        """Yield a remark wherever the request may not mean what the user thinks."""
        yield from self.laboratory.remarks
        left_out = [f"--{flag(name)}" for name in self.laboratory.imperfections.changed_in_layout()]
        if left_out:
            yield (
                f"leaving out {', '.join(left_out)}: the circuit is not laid out yet; `herald "
                "assess` takes that into account after `herald decompose --simplify`"
            )
        if self.laboratory.imperfections.round_loss:
            yield "leaving out --round-loss: only a spec with `feed_forward` has later rounds"
        if from_single_photons(problem).splitters is not None:
            yield MADE_FROM_SINGLE_PHOTONS
        if not self.imperfections.changed():
            yield "no imperfection is given; --lab, or options like --visibility, give them"


@dataclass(frozen=True, slots=True)
class TuneSource:
    """The problem to tune, and where it comes from."""

    header: Header  # of the artifact to come, as far as it is known
    path: Path  # of a search's artifact or of a spec, which may be a name in the catalogue
    is_search: bool  # False for a spec, whose exact schemes have yet to be searched for


@dataclass(frozen=True, slots=True)
class TunePlan:
    """The request, job and header of `tune`, as settled before its runs begin."""

    request: TuneRequest
    job: NoisyJob
    header: Header  # of the artifact to come
    exact: Figures | None  # of the best exact scheme, under this noise; None if there is none


@dataclass(frozen=True, slots=True)
class Tuned:
    """The front that `tune` has found, and the scheme that it has chosen on it."""

    header: Header
    front: list[Figures]  # by rising fidelity
    chosen: Scheme | None  # None if the wanted fidelity or rate is out of reach


def open_tune_source(source: str | Path, note: Note) -> TuneSource:
    """Read the problem of a spec, of a search's artifact, or of its folder."""
    path = Path(source)
    # A name in the catalogue means the spec, even if a folder has that name too.
    is_folder = path.is_dir() and str(source).lower() not in catalogue()
    if not (is_folder or is_artifact(path)):
        header = Header.of(load_spec(source)).followed_by(Stage.TUNE)
        return TuneSource(header, path, is_search=False)
    path = file_in_folder(path, Stage.EXTRACT, note)
    spec = load_scheme(path, None, ignore).required_spec()
    header = Header.of(spec).followed_by(Stage.TUNE)
    return TuneSource(from_source(header, path), path, is_search=True)


def tune_place(
    given: TuneSource,
    destination: Destination,
    running: RunSettings,
    lab: str | Path | None,
    note: Note,
) -> Path:
    """Return where `tune` writes: beside its search, or for a spec in that spec's folder."""
    if destination is None and not given.is_search:
        destination = f"{default_folder(given.header.name)}{os.sep}"  # the slash marks a folder
    path = place_for(given.path, destination, Stamp(given.header), note, resume=running.resume)
    if path.name in [stage.file_name for stage in CHAIN]:
        raise HeraldError(f"{path}: that name is for the file of another stage; try tune.h5")
    input_files = (lab, given.path)
    output_files = (path, checkpoint_path(path))
    for input_file, output_file in product(input_files, output_files):
        refuse_overwrite(input_file, output_file)
    return path


def check_tuning(
    given: TuneSource, request: TuneRequest, folder: Path, running: RunSettings
) -> None:
    """Refuse a request that has no meaning or would not fit, before any search."""
    problem = given.header.problem
    if problem.feed_forward or problem.correction is Correction.OPTICS:
        raise HeraldError(
            f'{given.path}: `tune` does not take a tree, as `feed_forward` and correct = "optics" '
            "make; `herald assess` does"
        )
    job = NoisyJob(problem, NoisyRecipe(request.imperfections, request.seed, optima=()))
    with located(given.path):
        # Both calls are made only for their refusals.
        checked_cases(problem, request.imperfections)
        job.demand()
    check_runs(job, request.runs, folder, running.copies(SEARCH_COPIES))
    running.check(job, request.runs)


def plan_tuning(header: Header, search: Path, request: TuneRequest, note: Note) -> TunePlan:
    """Take the starts, and the figures to compare with, from a search for exact schemes."""
    from pipeline._solvers.noisy.schemes import noisy_figures

    problem = header.problem
    rate = request.laboratory.rate
    with open_scheme(search, None, note) as opened:
        optima = _exact_starts(problem, opened)
        best = opened.scheme
    exact = None
    if best and best.is_solution:
        exact = noisy_figures(problem, best, request.imperfections, rate)
    options = TuneOptions(
        imperfections=request.imperfections,
        runs=request.runs,
        seed=request.seed,
        optima=hashlib.sha256(b"".join(optima)).hexdigest(),
        fidelity=request.fidelity,
        heralds=request.heralds,
        rate=rate,
    )
    header = replace(
        header, history=History(tune=options), seed=request.seed, planned_runs=request.runs
    )
    job = NoisyJob(problem, NoisyRecipe(request.imperfections, request.seed, optima))
    return TunePlan(request, job, header, exact)


def tuned(plan: TunePlan, search: Search, progress: Progress) -> Tuned:
    """Trace the front from the finished runs, and find the wanted scheme on it."""
    began = time.monotonic()
    exact_rate = plan.exact.leading_rate(plan.header.problem) if plan.exact else 0.0
    front = Front(usual_rate=exact_rate or 1.0)
    front.add(_points_in(search.checkpoint, plan.header))
    _trace(front, search, progress)

    constraint = plan.request.constraint
    if constraint is None:
        constraint = _default_constraint(front, exact_rate)
    points = list(front.points)
    chosen = None
    if constraint:
        at_the_constraint = _stepped(search.pool, front.leads(constraint), constraint)
        points += filter(FrontPoint.ever_heralds, at_the_constraint)
        chosen = best_for(constraint, points)
    search.dismiss_workers()

    header = replace(plan.header, seconds=search.checkpoint.seconds + time.monotonic() - began)
    schemes = _assessed(plan, pareto_front(points, chosen), progress)
    figures = [scheme.tuning.figures for scheme in schemes.values() if scheme.tuning]
    chosen_scheme = schemes.get(chosen) if chosen else None
    return Tuned(header, figures, chosen_scheme)


def _default_constraint(front: Front, exact_rate: float) -> Constraint | None:
    """Return the rate to hold if the user asks for no figure; None if there is nothing to go by.

    `exact_rate` is 0 if there is no exact scheme.
    """
    if exact_rate:
        return Constraint(RATE, _DEFAULT_RATE_SHARE * exact_rate)
    return front.middle()


def _exact_starts(problem: Problem, opened: OpenedScheme) -> tuple[bytes, ...]:
    """Return V of the best scheme and of a search's distinct optima, each as bytes."""
    matrices = []
    if opened.scheme:
        matrices.append(local_matrix(problem, opened.scheme.scattering))
    if opened.search:
        solved = opened.search.solved()  # [run]: P, or 0 without a solution
        levels = group_optima(solved[solved > 0])
        for rank, level in enumerate(levels[:_MAX_OPTIMA]):
            runs = np.flatnonzero(same_optimum(solved, level.probability))
            wanted = _SCHEMES_OF_THE_BEST if rank == 0 else 1
            matrices += opened.search.refined_matrices(runs[:wanted])
    occupied = local(problem).occupied_modes
    return tuple(matrix[:, occupied].tobytes() for matrix in matrices)


def _points_in(checkpoint: Checkpoint, header: Header) -> Iterator[FrontPoint]:
    """Yield the end of each finished run."""
    occupied = header.local.occupied_modes
    for runs in checkpoint.batches():
        for run in range(count_runs(runs)):
            yield FrontPoint(
                runs["scattering"][run][:, occupied],
                power=float(runs["power"][run]),
                rate=float(runs["probability"][run]),
                fidelity=float(1 - runs["infidelity"][run]),
            )


def _trace(front: Front, search: Search, progress: Progress) -> None:
    """Trace the front in rounds, whose results do not depend on which worker ends first."""
    powers = LAST_POWER_INDEX + 1  # the values of p in the merit log H + p·log F
    with progress.following(powers, "values of p", deadline=search.deadline) as update:
        front.add(_stepped(search.pool, front.take_unsettled()))
        while starts := list(front.next_steps()):
            if time.monotonic() >= search.deadline:
                progress.say("the time limit leaves the front coarse; --resume completes it")
                break
            front.add(_stepped(search.pool, starts))
            powers_reached = {point.power_index for point in front.points}
            update(len(powers_reached), "tracing the front")


def _stepped(
    pool: Pool, starts: list[FrontPoint], constraint: Constraint | None = None
) -> list[FrontPoint]:
    """Return where a step along the front leads from each start."""
    return pool.results(FrontStep(start, constraint) for start in starts)


def _assessed(
    plan: TunePlan, points: list[FrontPoint], progress: Progress
) -> dict[FrontPoint, Scheme]:
    """Return the scheme of each point, with its figures as `assess` gives them."""
    from pipeline._solvers.noisy.schemes import scheme_at

    request = plan.request
    schemes = {}
    with progress.following(len(points), "points") as update:
        for point in points:
            schemes[point] = scheme_at(
                plan.header.problem, point, request.imperfections, request.laboratory.rate
            )
            update(len(schemes), "assessing the front")
    return schemes
