"""The methods `direct` and `merit`, as a job."""

from dataclasses import dataclass, field

import numpy as np

from pipeline._model.nodes import NodeLayout
from pipeline._model.options import Method, SolverOptions
from pipeline._model.problem import Problem
from pipeline._model.recipe import Recipe
from pipeline._model.runs import Columns, joined_runs
from pipeline._solvers.job import Assignment, Demand, Runner, Tally, matrix_bytes
from pipeline._solvers.modes.memory import mode_bytes
from pipeline._solvers.modes.starts.drawing import ModeStarts
from pipeline._solvers.modes.starts.trees import TreeStarts
from pipeline._solvers.tally import REFINED_LEVEL, UNREFINED_LEVEL, BestSoFar

_MERIT_TOLERANCE = 1e-6  # the 1 − F at which an unrefined run of `merit` counts as exact


@dataclass(frozen=True, slots=True)
class ModeJob:
    """A search over scattering matrices, or trees of them, by the method `direct` or `merit`."""

    problem: Problem
    method: Method
    options: SolverOptions
    recipe: Recipe = field(default_factory=Recipe)  # how a worker draws starts from their numbers

    @property
    def name(self) -> str:
        """The method's name, by which messages call the search."""
        return self.method.value

    def demand(self) -> Demand:
        """Estimate the job's size."""
        layout = NodeLayout(self.problem)
        return Demand(
            worker_bytes=mode_bytes(self.problem, layout),
            matrix_bytes=len(layout) * matrix_bytes(layout.size),
            uneven_runs=len(self.problem.patterns) > 1,
        )

    def load_kernels(self) -> None:
        """Do nothing: these runs are in threads, which share the first runner's kernels."""

    def new_runner(self) -> Runner:
        """Build a worker's solver."""
        return TreeRunner(self) if self.problem.is_tree else ModeRunner(self)

    def new_tally(self) -> Tally:
        """Return a tally of the best run, which is looser for `merit`, as that does not refine."""
        tolerance = self.problem.tolerance
        if self.method is Method.DIRECT:
            return BestSoFar(tolerance=tolerance, level=REFINED_LEVEL, follows_misses=True)
        tolerance = max(tolerance, _MERIT_TOLERANCE)
        return BestSoFar(tolerance=tolerance, level=UNREFINED_LEVEL, follows_misses=True)


class ModeRunner:
    """One worker's solver for `direct` or `merit`, which follows several starts at a time."""

    def __init__(self, job: ModeJob) -> None:
        from pipeline._solvers.modes.solver import ModeSolver

        self._job = job
        # A job that is run has its limit from `with_defaults`, so `or 0` only narrows the type.
        self._solver = ModeSolver(job.problem, job.options.max_iterations or 0)
        self._solver.load_kernels(fixed=job.method is Method.MERIT)
        self._starts = ModeStarts(job.problem, job.recipe)

    def solve(self, starts: Assignment) -> Columns:
        """Follow each start to its end, after drawing those that are given only by number."""
        if isinstance(starts, range):
            starts = self._starts.rows(starts)
        if self._job.method is Method.MERIT:
            return self._solver.merit(starts, self._job.options.power)
        return self._solver.direct(starts)

    def stop(self) -> None:
        """Make every run, now and later, end at its next iteration."""
        self._solver.stop()


class TreeRunner:
    """One worker's solver for trees, whose runs draw their own starts."""

    def __init__(self, job: ModeJob) -> None:
        from pipeline._solvers.modes.branching import Brancher
        from pipeline._solvers.modes.engine import Engine

        self._seed = job.recipe.seed
        self._engine = Engine(job.problem, job.options.max_iterations or 0)
        self._engine.load_kernels(refines=True)
        starts = TreeStarts(job.problem, self._engine.layout, job.recipe)
        self._brancher = Brancher(self._engine, starts, has_ancestors=bool(job.recipe.ancestors))

    def solve(self, starts: Assignment) -> Columns:
        """Make the runs with these numbers. Run 0 is the best ancestor, if that is a solution."""
        assert isinstance(starts, range)
        rows = []
        for number in starts:
            row = self._brancher.inherited_run() if number == 0 else None
            rows.append(row or self._brancher.run(np.random.default_rng([self._seed, number])))
        return joined_runs(rows)

    def stop(self) -> None:
        """Make every run, now and later, end at its next iteration."""
        self._engine.stop()
