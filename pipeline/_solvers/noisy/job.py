"""The search under noise, as a job."""

from dataclasses import dataclass

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._base.limits import MAX_TUNING_PRODUCTS
from pipeline._base.memory import available_memory
from pipeline._base.wording import byte_size
from pipeline._model.problem import Problem
from pipeline._model.runs import Columns
from pipeline._model.status import Status
from pipeline._solvers.job import Assignment, Demand, Tally, matrix_bytes
from pipeline._solvers.noisy.front import Constraint, FrontPoint
from pipeline._solvers.noisy.starts import NoisyRecipe, NoisyStarts, unitary_of

# The noise model is recorded as a list of products, whose number decides the memory it takes.
_RECORDING_BYTES_A_PRODUCT = 40  # at the peak, while the model is recorded once for all workers
_WORKER_BYTES_A_PRODUCT = 10  # for a worker's own values and their derivatives
_WORKER_BYTES = 2**20  # for a worker's descent, whatever the problem


@dataclass(frozen=True, slots=True)
class NoisyJob:
    """The job of `tune`: runs under noise, whose starts the workers draw themselves."""

    problem: Problem
    recipe: NoisyRecipe

    @property
    def name(self) -> str:
        """The command's name, by which messages call the search."""
        return "tune"

    def demand(self) -> Demand:
        """Estimate the job's size. Refuse a noise model that is too large to record."""
        from pipeline._solvers.noisy.recording import estimated_products

        problem = self.problem
        products = estimated_products(problem, self.recipe.imperfections)
        recording_bytes = products * _RECORDING_BYTES_A_PRODUCT
        if products > MAX_TUNING_PRODUCTS or recording_bytes > available_memory():
            raise HeraldError(
                f"tuning {problem.photons} photons in {problem.modes} modes takes about "
                f"{products:.0e} products a step and {byte_size(recording_bytes)} (the limits: "
                f"{MAX_TUNING_PRODUCTS:.0e}, and the {byte_size(available_memory())} free); list "
                "fewer patterns in `accept`, leave out --g2, or take a smaller scheme"
            )
        return Demand(
            worker_bytes=products * _WORKER_BYTES_A_PRODUCT + _WORKER_BYTES,
            shared_bytes=recording_bytes,
            matrix_bytes=matrix_bytes(len(problem.circuit_modes)),
            uneven_runs=len(problem.patterns) > 1,
        )

    def load_kernels(self) -> None:
        """Do nothing: these runs are in threads, which share the first runner's kernels."""

    def new_runner(self) -> "NoisyRunner":
        """Build a worker's solver."""
        return NoisyRunner(self)

    def new_tally(self) -> Tally:
        """Return a tally that says nothing, since no one run is the best of a front."""
        return _SilentTally()


class NoisyRunner:
    """One worker's solver for `tune`, which follows starts to the front and steps along it."""

    def __init__(self, job: NoisyJob) -> None:
        from pipeline._solvers.noisy.tuner import Tuner

        self._problem = job.problem
        self._starts = NoisyStarts(job.problem, job.recipe)
        self.tuner = Tuner(job.problem, job.recipe.imperfections)

    def solve(self, starts: Assignment) -> Columns:
        """Draw the starts with these numbers, and follow each to its end."""
        assert isinstance(starts, range)
        points = []
        kinds = []
        for run in starts:
            start = self._starts.draw(run)
            points.append(self.tuner.explore(start.point, start.tempering))
            kinds.append(start.kind.number)
        statuses = [
            Status.CONVERGED if point.ever_heralds() else Status.ZERO_PROBABILITY
            for point in points
        ]
        return {
            "status": np.array(statuses, dtype=np.uint8),
            "kind": np.array(kinds, dtype=np.uint8),
            "power": np.array([point.power for point in points]),
            "probability": np.array([point.rate for point in points]),
            "infidelity": np.array([1 - point.fidelity for point in points]),
            "scattering": np.array([unitary_of(self._problem, point.matrix) for point in points]),
        }

    def stop(self) -> None:
        """Make every descent, now and later, end at once."""
        self.tuner.stop()


@dataclass(frozen=True, slots=True)
class FrontStep:
    """A task for a runner: one step along the front, to the start's own p or to a constraint."""

    start: FrontPoint  # a matrix, with the power p of its merit log H + p·log F
    constraint: Constraint | None = None  # None for the best merit at the start's own p

    def __call__(self, runner: NoisyRunner) -> FrontPoint:
        """Return the point at which the step ends."""
        if self.constraint is None:
            return runner.tuner.follow(self.start)
        return runner.tuner.hold(self.start, self.constraint)


@dataclass(frozen=True, slots=True)
class RateStep:
    """A task for a runner: one step across a hole of the front, to near some rate."""

    start: FrontPoint
    rate: float

    def __call__(self, runner: NoisyRunner) -> FrontPoint:
        """Return the point at which the step ends."""
        return runner.tuner.at_rate(self.start, self.rate)


@dataclass(frozen=True, slots=True)
class Appraisal:
    """A task for a runner: the figures of a scheme as it is."""

    start: FrontPoint

    def __call__(self, runner: NoisyRunner) -> FrontPoint:
        """Return the start as a point with every field."""
        return runner.tuner.as_it_is(self.start)


class _SilentTally:
    """A tally that keeps nothing and says nothing."""

    def add(self, runs: Columns) -> None:
        pass

    def remark(self) -> str:
        return ""

    def conclusion(self) -> str:
        return ""
