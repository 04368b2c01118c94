"""The work of `tune` before its runs: what is asked, where it goes, and what it starts from."""

import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.progress import Note, ignore
from pipeline._base.wording import flag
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
from pipeline._model.scheme import Scheme
from pipeline._physics.entanglement import least_entangled_fidelity
from pipeline._physics.noise.assessment import checked_cases
from pipeline._physics.noise.preparation import MADE_FROM_SINGLE_PHOTONS, from_single_photons
from pipeline._solvers.noisy.front import (
    FIDELITY,
    RATE,
    Constraint,
)
from pipeline._solvers.noisy.job import NoisyJob
from pipeline._solvers.noisy.probe import heralds_above
from pipeline._solvers.noisy.starts import NoisyRecipe
from pipeline._workflows.assessing import NO_OUTPUT_QUBITS
from pipeline._workflows.results.opening import OpenedScheme, load_scheme, open_scheme
from pipeline._workflows.running.guard import SEARCH_COPIES, check_runs
from pipeline._workflows.running.settings import RunSettings

RUNS = 300  # the default of --runs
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
        if self.laboratory.powers:
            yield "leaving out `powers`: only `herald assess` takes a chip as it was measured"
        if self.imperfections.output_efficiency < 1 and not problem.qubits:
            yield NO_OUTPUT_QUBITS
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
class ExactScheme:
    """The best exact scheme, and what it delivers under the noise."""

    scheme: Scheme
    figures: Figures


@dataclass(frozen=True, slots=True)
class TunePlan:
    """The request, job and header of `tune`, as settled before its runs begin."""

    request: TuneRequest
    job: NoisyJob
    header: Header  # of the artifact to come
    exact: ExactScheme | None  # None if the search for one has found none

    @property
    def postselects_unasked(self) -> bool:
        """Whether `tune` has come by itself to count coincidences."""
        options = self.header.history.tune
        return options is not None and options.postselect_unasked


def open_tune_source(source: str | Path, note: Note) -> TuneSource:
    """Read the problem of a spec, of a search's artifact, or of its folder."""
    path = Path(source)
    # A name in the catalogue means the spec, even if a folder has that name too.
    is_folder = path.is_dir() and str(source).lower() not in catalogue()
    if not (is_folder or is_artifact(path)):
        header = Header.of(load_spec(source)).followed_by(Stage.TUNE)
        return TuneSource(header, path, is_search=False)
    path = file_in_folder(path, Stage.EXTRACT, note)
    opened = load_scheme(path, None, ignore)
    spec = replace(opened.required_spec(), problem=opened.header.specified_problem)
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
        # These calls are made only for their refusals.
        if request.laboratory.postselect:
            given.header.postselecting()
        checked_cases(problem, request.imperfections)
        job.demand()
    check_runs(job, request.runs, folder, running.copies(SEARCH_COPIES))
    running.check(job, request.runs)


def plan_tuning(header: Header, search: Path, request: TuneRequest, note: Note) -> TunePlan:
    """Take the starts, and the figures to compare with, from a search for exact schemes."""
    specified = header.problem
    with open_scheme(search, None, note) as opened:
        optima = _exact_starts(specified, opened)
        best = opened.scheme
    exact = _under_noise(specified, best, request)

    recipe = NoisyRecipe(request.imperfections, request.seed, optima)
    unasked = _needs_coincidences(request, NoisyJob(specified, recipe), exact)
    if request.laboratory.postselect or unasked:
        header = header.postselecting()
        exact = _under_noise(header.problem, best, request)
    options = TuneOptions(
        imperfections=request.imperfections,
        runs=request.runs,
        seed=request.seed,
        optima=hashlib.sha256(b"".join(optima)).hexdigest(),
        fidelity=request.fidelity,
        heralds=request.heralds,
        rate=request.laboratory.rate,
        postselect=header.problem != specified,
        postselect_unasked=unasked,
    )
    header = replace(
        header, history=History(tune=options), seed=request.seed, planned_runs=request.runs
    )
    return TunePlan(request, NoisyJob(header.problem, recipe), header, exact)


def _under_noise(problem: Problem, best: Scheme | None, request: TuneRequest) -> ExactScheme | None:
    """Return a search's best scheme with its figures, if it is exact."""
    from pipeline._solvers.noisy.schemes import noisy_figures

    if best is None or not best.is_solution:
        return None
    figures = noisy_figures(problem, best, request.imperfections, request.laboratory.rate)
    return ExactScheme(best, figures)


def _needs_coincidences(request: TuneRequest, job: NoisyJob, exact: ExactScheme | None) -> bool:
    """Tell whether `tune` post-selects unasked.

    It does if the user has asked neither for a figure nor for post-selection, and no scheme is
    found whose heralded fidelity is high enough to prove entanglement.
    """
    problem = job.problem
    if request.constraint or request.laboratory.postselect or problem.postselect:
        return False
    least_fidelity = least_entangled_fidelity(problem)
    if not least_fidelity or not problem.qubits:
        return False
    if exact and exact.figures.leading_fidelity(problem) > least_fidelity:
        return False
    return not heralds_above(job, least_fidelity)


def _exact_starts(problem: Problem, opened: OpenedScheme) -> tuple[bytes, ...]:
    """Return V of the best scheme and of a search's distinct optima, each as bytes."""
    matrices = []
    if opened.scheme:
        matrices.append(local_matrix(problem, opened.scheme.scattering))
    if opened.search:
        solved = opened.search.solved()  # [run]: P, or 0 without a solution
        optima = group_optima(solved[solved > 0])
        for rank, optimum in enumerate(optima[:_MAX_OPTIMA]):
            runs = np.flatnonzero(same_optimum(solved, optimum.probability))
            wanted = _SCHEMES_OF_THE_BEST if rank == 0 else 1
            matrices += opened.search.refined_matrices(runs[:wanted])
    occupied = local(problem).occupied_modes
    return tuple(matrix[:, occupied].tobytes() for matrix in matrices)
