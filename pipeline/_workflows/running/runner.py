"""One worker's solver, with the same face for all four methods and for `tune`."""

import threading
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from pipeline._model.options import Method, SolverOptions
from pipeline._model.problem import Problem
from pipeline._model.runs import Columns
from pipeline._model.status import Status
from pipeline._solvers.modes.starts.drawing import ModeStarts
from pipeline._solvers.modes.starts.recipe import Recipe
from pipeline._solvers.noisy.front import Constraint, FrontPoint
from pipeline._solvers.noisy.starts import NoisyRecipe, NoisyStarts, unitary_of


class FrontStep(NamedTuple):
    """One step along the front of `tune`: to the start's own p, or to a goal."""

    start: FrontPoint
    goal: Constraint | None


Assignment = Columns | range | FrontStep  # starts, or the numbers of those to draw
Results = dict[str, Any]  # the columns of the runs; for an errand, its `point`

_worker = threading.local()


@dataclass(frozen=True, slots=True)
class Job:
    """All that a worker is told, besides the starts."""

    problem: Problem
    method: Method
    options: SolverOptions
    recipe: Recipe | None = None  # if it is to draw them itself
    plan: NoisyRecipe | None = None  # if it is to search under noise


class FockRunner:
    """`fock` and `sqp`."""

    def __init__(self, job: Job) -> None:
        from pipeline._solvers.fock.geometry import Geometry
        from pipeline._solvers.fock.preconditioned import PreconditionedSolver
        from pipeline._solvers.fock.sqp import SqpSolver

        self._geometry = Geometry(job.problem)
        self._geometry.space.load_kernels()
        solver = SqpSolver if job.method is Method.SQP else PreconditionedSolver
        self._solver = solver(self._geometry, job.options)

    def solve(self, starts: Assignment) -> Columns:
        assert isinstance(starts, dict)
        runs = list(map(self._solver.solve, starts["unitary"], starts["variation"]))
        points = [run.point for run in runs]
        lengths = np.array([len(run.history) for run in runs])
        return {
            "status": np.array([run.status for run in runs], dtype=np.uint8),
            "probability": np.array([point.probability for point in points]),
            "infidelity": np.array(list(map(self._geometry.infidelity, points))),
            "residual": np.array([run.history[-1][0] for run in runs]),
            "degrees_of_freedom": np.array(list(map(self._geometry.degrees_of_freedom, points))),
            "iterations": lengths - 1,
            "unitary": np.array([point.unitary for point in points]),
            "history_length": lengths,
            "history": np.array([(n, *row) for run in runs for n, row in enumerate(run.history)]),
        }


class ModeRunner:
    """`direct` and `merit`."""

    def __init__(self, job: Job) -> None:
        from pipeline._solvers.modes.solver import ModeSolver

        self._job = job
        self._solver = ModeSolver(job.problem, job.options.max_iterations or 0)
        self._solver.load_kernels(fixed=job.method is Method.MERIT)
        self._starts = ModeStarts(job.problem, job.recipe or Recipe())
        self.stop = self._solver.stop

    def solve(self, starts: Assignment) -> Columns:
        assert not isinstance(starts, FrontStep)
        if isinstance(starts, range):
            starts = self._starts.rows(starts)
        if self._job.method is Method.MERIT:
            return self._solver.merit(starts, self._job.options.power)
        return self._solver.direct(starts)


class TuningRunner:
    def __init__(self, job: Job) -> None:
        from pipeline._solvers.noisy.tuner import Tuner

        assert job.plan is not None
        self._problem, self._starts = job.problem, NoisyStarts(job.problem, job.plan)
        self._tuner = Tuner(job.problem, job.plan.imperfections)
        self.stop = self._tuner.stop

    def solve(self, starts: Assignment) -> Results:
        if isinstance(starts, FrontStep):
            start, goal = starts
            return {"point": self._tuner.hold(start, goal) if goal else self._tuner.follow(start)}
        assert isinstance(starts, range)
        drawn = list(map(self._starts.draw, starts))
        points = [self._tuner.explore(start, tempering) for start, tempering, _ in drawn]
        ends = [Status.CONVERGED if p.is_lit() else Status.ZERO_PROBABILITY for p in points]
        return {
            "status": np.array(ends, dtype=np.uint8),
            "kind": np.array([kind.number for *_, kind in drawn], dtype=np.uint8),
            "power": np.array([point.power for point in points]),
            "probability": np.array([point.rate for point in points]),
            "infidelity": np.array([1 - point.fidelity for point in points]),
            "scattering": np.array([unitary_of(self._problem, point.matrix) for point in points]),
        }


def threaded_runner(job: Job) -> ModeRunner | TuningRunner:
    """One of those whose kernels leave the GIL."""
    return TuningRunner(job) if job.plan else ModeRunner(job)


def timed(
    runner: FockRunner | ModeRunner | TuningRunner, starts: Assignment
) -> tuple[Results, float]:
    """The results of a batch, and the seconds that they took."""
    began = time.perf_counter()
    return runner.solve(starts), time.perf_counter() - began


def solve_remotely(job: Job, starts: Assignment) -> tuple[Results, float]:
    """The task of a worker in another process, which keeps its runner from batch to batch.

    Without starts, it only gets ready.
    """
    if getattr(_worker, "job", None) != job:
        _worker.runner = FockRunner(job) if job.method.in_fock_space else threaded_runner(job)
        _worker.job = job
        threadpool_limits(1)  # only now is SciPy's BLAS loaded
    return timed(_worker.runner, starts) if starts else ({}, 0.0)
