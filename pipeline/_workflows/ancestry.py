"""The search with one round: it gives a tree its starts, and a P to be compared with."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pipeline._base.progress import Progress
from pipeline._base.wording import counted
from pipeline._model.fewer_rounds import fewest_detectors, with_rounds
from pipeline._model.header import Header
from pipeline._model.nodes import NodeLayout, tree_of_run
from pipeline._model.optima import group_optima, same_optimum
from pipeline._model.options import Method, SolverOptions, with_defaults
from pipeline._model.problem import Correction, Problem
from pipeline._model.recipe import Ancestor, Recipe
from pipeline._model.runs import joined_runs
from pipeline._model.scheme import Scheme
from pipeline._model.status import Status
from pipeline._physics.heralding import heralded
from pipeline._solvers.modes.job import ModeJob
from pipeline._workflows.results.advice import DETECTORS_A_PHOTON
from pipeline._workflows.results.judging import plainest_scheme
from pipeline._workflows.running.guard import count_workers
from pipeline._workflows.running.pools import local_pool
from pipeline._workflows.running.tasks import RunBatch

_RUNS = 200  # of each search for one round
_RUNS_A_TASK = 10
_RUNS_WITH_OPTICS = 5  # of each search that then adds the corrections, as a tree
# So many runs are kept of the best P, since they may lead to different trees. Each of the next few
# optima adds one.
_KEPT_OF_THE_BEST = 8
_KEPT_OPTIMA = 3


@dataclass(frozen=True, slots=True)
class Ancestry:
    """What the searches with one round have found for a tree."""

    ancestors: tuple[Ancestor, ...]  # the best first
    one_round: Scheme | None  # the best of them, if there is any and the tree has several rounds


@dataclass(frozen=True, slots=True)
class _Solution:
    """A run that has solved a problem with one round."""

    problem: Problem
    probability: float
    matrix: np.ndarray  # the run's S, or its nodes

    def as_ancestor(self, of: Problem) -> Ancestor:
        """Return the run as an ancestor of a problem with more rounds, or with more corrections."""
        rounds = self.problem.rounds
        tree = tree_of_run(self.problem, self.matrix)
        if self.problem.correction is not of.correction:
            # The run was corrected by phases, and these become each pattern's correcting optics.
            patterns = heralded(self.problem, tree).patterns
            tree = Scheme(self.matrix, patterns=tuple(patterns)).tree
        return Ancestor(rounds, NodeLayout(with_rounds(of, rounds)).nodes_of(tree).tobytes())


def search_one_round(
    header: Header, seed: int, workers: int | None, progress: Progress
) -> Ancestry:
    """Search the header's problem with its detectors read at once.

    Corrections by optics make even that a tree, which starts from schemes corrected by phases.
    """
    problem = header.local
    solutions: list[_Solution] = []
    for detectors in _numbers_of_detectors(problem):
        simpler = with_rounds(problem, (detectors,))
        if not simpler.is_tree:
            solutions += _solutions(simpler, Recipe(seed), workers, progress)
            continue
        by_phases = replace(simpler, correction=Correction.PHASES)
        found = _solutions(by_phases, Recipe(seed), workers, progress)
        # Without feed-forward, adding the optics is the main search itself.
        if problem.feed_forward:
            ancestors = tuple(each.as_ancestor(simpler) for each in _most_promising(found))
            found = _solutions(simpler, Recipe(seed, ancestors=ancestors), workers, progress)
        solutions += found

    kept = _most_promising(solutions)
    ancestors = tuple(each.as_ancestor(problem) for each in kept)
    if not kept or not problem.feed_forward:
        return Ancestry(ancestors, one_round=None)
    own_header = header.of_problem(with_rounds(header.problem, kept[0].problem.rounds))
    return Ancestry(ancestors, plainest_scheme(own_header, kept[0].matrix))


def _numbers_of_detectors(problem: Problem) -> list[int]:
    """Return the numbers of detectors to search with: the largest round's, and an ample one."""
    least = max(fewest_detectors(problem), max(problem.rounds))
    ample = max(least, len(problem.occupied_modes), DETECTORS_A_PHOTON * problem.herald_photons)
    return sorted({least, min(ample, len(problem.herald_modes))})


def _solutions(
    problem: Problem, recipe: Recipe, workers: int | None, progress: Progress
) -> list[_Solution]:
    """Search a problem with one round, on this machine, and return the runs that solve it."""
    job = ModeJob(problem, Method.DIRECT, with_defaults(SolverOptions(), Method.DIRECT), recipe)
    runs = _RUNS_WITH_OPTICS if problem.is_tree else _RUNS
    # A tree's run is a small search of its own, and so enough for a task.
    step = 1 if problem.is_tree else _RUNS_A_TASK
    tasks = [RunBatch(range(first, first + step)) for first in range(0, runs, step)]
    remark = f"one round of {counted(len(problem.herald_modes), 'detector')}"
    with ExitStack() as stack:
        with progress.compiling():
            pool = stack.enter_context(local_pool(job, count_workers(job, workers, len(tasks))))
        update = stack.enter_context(progress.following(runs))
        ended = joined_runs(pool.results(tasks, lambda done: update(done * step, remark)))

    is_solved = (ended["status"] == Status.CONVERGED) & (ended["infidelity"] <= problem.tolerance)
    probabilities = ended["probability"][is_solved].tolist()
    return list(map(partial(_Solution, problem), probabilities, ended["scattering"][is_solved]))


def _most_promising(solutions: list[_Solution]) -> list[_Solution]:
    """Return the first few solutions with the best P, and one of each of the next optima."""
    optima = group_optima(np.array([each.probability for each in solutions]))
    kept = []
    for rank, optimum in enumerate(optima[:_KEPT_OPTIMA]):
        equal = [each for each in solutions if same_optimum(each.probability, optimum.probability)]
        kept += equal[: _KEPT_OF_THE_BEST if rank == 0 else 1]
    return kept
