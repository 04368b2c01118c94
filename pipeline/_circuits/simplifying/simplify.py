"""The search for a circuit that does the same with as few splitters as possible.

The attempts run side by side, but each has its own random numbers, and they count in their order.
So the result is the same for any number of workers.

*Effort* is estimated work, in about nanoseconds. A *pooled* attempt holds only the sum of the
patterns' P. The *finalists* are the networks of one size that compete to become the circuit.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from copy import deepcopy
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from pipeline._base import interrupts
from pipeline._circuits.simplifying.elimination import elimination_for
from pipeline._circuits.simplifying.finishing import awkwardness, circuits_of
from pipeline._circuits.simplifying.fitter import FitTask, Fitter, room_for
from pipeline._circuits.simplifying.network import Network, empty_network
from pipeline._circuits.simplifying.pruning import Pruning, find_network, make_plain
from pipeline._model.circuit import Circuit
from pipeline._model.problem import Problem

_EFFORT = 1.5e9  # the budget of all attempts: about so many nanoseconds of one core
_FIRST_ATTEMPTS = 2  # so many attempts are always made; a large problem gets no further
_ATTEMPT_LIMIT = _EFFORT / _FIRST_ATTEMPTS  # the effort that a single attempt may take
_MIN_ATTEMPTS = 64  # the fewest attempts after which agreement may end the search
_MAX_ATTEMPTS = 400  # so many attempts end the search even without agreement
_AGREEMENT = 16  # attempts that must end at the fewest splitters for the search to end early

_DRAWS = 4  # an attempt begins from the shortest of so many greedy eliminations
_FIRST_DRAWS = 200  # takes the place of `_DRAWS` in the first attempts
# If V has at most so many entries, every other attempt begins from a random elimination.
_SMALL_MATRIX = 48

_POOLED_ATTEMPTS = 8  # so many of the shortest networks each get a pooled attempt
_POOLED_SHARE = 0.05  # the share of `_EFFORT` that each pooled attempt may take
# The budget of all pooled attempts together is half the sum of their own limits.
_POOLED_EFFORT = _POOLED_ATTEMPTS * _POOLED_SHARE * _EFFORT / 2

_FINALISTS = 32  # the most networks of one size that get plain angles
_FINALISTS_EFFORT = _EFFORT / 2  # once the finalists have taken this, no further one counts
_FINALIST_LIMIT = 10 * _EFFORT  # the effort that one finalist may take to get its plain angles

_JOBS_AHEAD = 4  # jobs queued for each worker, so that none idles while a long job ends

_Progress = Callable[[float, int | None], None]  # takes the share done and the fewest splitters
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@dataclass(frozen=True, slots=True)
class _Found:
    """A network, and the task that it fulfils."""

    network: Network
    task: FitTask

    @property
    def splitters(self) -> int:
        """The number of splitters in the network."""
        return int(self.network.size[0])


@dataclass(frozen=True, slots=True)
class _Attempt:
    """The network that an attempt has found, if any, and the effort that it took."""

    found: _Found | None
    effort: float


@dataclass(frozen=True, slots=True)
class _Finish:
    """The unchecked circuits of one network with plain angles, and the effort that they took."""

    circuits: list[Circuit]
    effort: float


@dataclass(frozen=True, slots=True)
class _Job(Generic[_Result]):
    """A piece of work that has been handed to the threads."""

    future: Future[_Result]
    limit: np.ndarray  # one number: the most effort, which its kernel reads as it runs


def simplify(
    problem: Problem,
    new_fitter: Callable[[], Fitter],
    matrices: list[np.ndarray],
    workers: int,
    progress: _Progress,
    share: float = 1.0,
) -> Circuit | None:
    """Return the simplest circuit found from these matrices, of which the first is the best.

    Return None if no circuit passes the fitter's check.
    `progress` hears the share of the work done and the fewest splitters so far, if any. Each of
    a tree's many circuits gets only a `share` of the usual attempts and effort.
    """
    with closing(_Workers(problem, new_fitter, matrices, workers)) as pool:
        found = _short_networks(pool, progress, share)
        found += _shorter_with_pooled_patterns(pool, found, share)
        for splitters in sorted({each.splitters for each in found}):
            finalists = [each for each in found if each.splitters == splitters]
            circuit = _plainest_circuit(pool, finalists, share)
            if circuit is not None:
                return circuit
    return None


def _short_networks(pool: "_Workers", progress: _Progress, share: float) -> list[_Found]:
    """Make attempts until enough agree or the budget is spent, and return what they have found."""
    found = []
    effort = 0.0
    numbers = range(_MAX_ATTEMPTS)
    for made, attempt in enumerate(pool.results(pool.attempt, numbers, share * _ATTEMPT_LIMIT), 1):
        effort += attempt.effort
        if attempt.found is not None:
            found.append(attempt.found)
        sizes = [each.splitters for each in found]
        fewest = min(sizes, default=None)
        agreeing = sum(size == fewest for size in sizes)

        # The search has three ways to end. Each is a number that reaches 1 when it does.
        by_count = made / (share * _MAX_ATTEMPTS)
        by_effort = min(effort / (share * _EFFORT), made / _FIRST_ATTEMPTS)
        by_agreement = min(made / _MIN_ATTEMPTS, agreeing / _AGREEMENT) / share
        done = max(by_count, by_effort, by_agreement)
        progress(min(done, 1.0), fewest)
        if done >= 1:
            break
    return found


def _shorter_with_pooled_patterns(
    pool: "_Workers", found: list[_Found], share: float
) -> list[_Found]:
    """Return the networks that get shorter than any so far when the patterns may trade their P."""
    best = sorted(found, key=lambda each: each.splitters)[:_POOLED_ATTEMPTS]
    shorter = []
    effort = 0.0
    for attempt in pool.results(pool.attempt_pooled, best, share * _POOLED_SHARE * _EFFORT):
        if attempt.found is not None and attempt.found.splitters < best[0].splitters:
            shorter.append(attempt.found)
        effort += attempt.effort
        if effort > share * _POOLED_EFFORT:
            break
    return shorter


def _plainest_circuit(pool: "_Workers", finalists: list[_Found], share: float) -> Circuit | None:
    """Give the finalists plain angles, and return the least awkward circuit that delivers."""
    circuits = []
    effort = 0.0
    for finish in pool.results(pool.finish, finalists[:_FINALISTS], _FINALIST_LIMIT):
        circuits += finish.circuits
        effort += finish.effort
        if effort > share * _FINALISTS_EFFORT:
            break

    for circuit in sorted(circuits, key=awkwardness):
        if pool.delivers(circuit):
            return circuit
    return None


class _Workers:
    """The threads of a search, each with a fitter of its own, and the jobs that they can do."""

    def __init__(
        self,
        problem: Problem,
        new_fitter: Callable[[], Fitter],
        matrices: list[np.ndarray],
        workers: int,
    ) -> None:
        self._problem = problem
        self._new_fitter = new_fitter
        self._matrices = matrices
        self._workers = workers
        self._fitters: dict[int, Fitter] = {}  # by thread
        self._tasks: dict[int, FitTask] = {}  # by the number of the matrix
        self._executor = ThreadPoolExecutor(workers)

    def results(
        self,
        function: Callable[[_Item, np.ndarray], _Result],
        items: Iterable[_Item],
        max_effort: float,
    ) -> Iterator[_Result]:
        """Yield function(item, limit) for the items in their order, with `max_effort` for each.

        What is under way when the caller drops the iterator is cut short.
        """
        jobs: deque[_Job[_Result]] = deque()
        try:
            for item in items:
                limit = np.array([max_effort])
                jobs.append(_Job(self._executor.submit(function, item, limit), limit))
                if len(jobs) > _JOBS_AHEAD * self._workers:
                    yield _pop_first_result(jobs)
            while jobs:
                yield _pop_first_result(jobs)
        finally:
            for job in jobs:
                job.limit[0] = -1  # a running kernel finds its effort spent
                job.future.cancel()

    def attempt(self, number: int, limit: np.ndarray) -> _Attempt:
        """Make the attempt with this number, which chooses its matrix and is its seed."""
        task = self._task(number % len(self._matrices))
        if number < _FIRST_ATTEMPTS:
            greedy_draws = _FIRST_DRAWS
        elif number % 2 == 1 and task.columns.size <= _SMALL_MATRIX:
            greedy_draws = 0  # this asks for a random elimination
        else:
            greedy_draws = _DRAWS
        return self._prune(task, self._workspace(task, limit, seed=number), greedy_draws)

    def attempt_pooled(self, found: _Found, limit: np.ndarray) -> _Attempt:
        """Go on from a network, with only the sum of the patterns' P held."""
        task = self._fitter().pooled(found.task)
        if task is None:
            return _Attempt(found=None, effort=0.0)
        # The attempt changes its network in place, and the original may still become a finalist.
        work = self._workspace(task, limit)._replace(best=deepcopy(found.network))
        return self._prune(task, work, greedy_draws=0)

    def finish(self, found: _Found, limit: np.ndarray) -> _Finish:
        """Give a network plain angles, in place, and turn it into circuits."""
        fitter = self._fitter()
        fitting = fitter.fitting(found.task)
        work = self._workspace(found.task, limit)._replace(best=found.network)
        make_plain(fitting, work)
        circuits = circuits_of(self._problem, found.network, fitter.sources_differ)
        return _Finish(circuits, fitting.effort[0])

    def delivers(self, circuit: Circuit) -> bool:
        """Tell whether a circuit will do. A worker checks it, since only they have fitters."""
        check = self._executor.submit(lambda: self._fitter().delivers(circuit.matrix()))
        return check.result()

    def close(self) -> None:
        """Wait for the threads to end."""
        self._executor.shutdown()

    def _fitter(self) -> Fitter:
        """Return the calling thread's fitter."""
        thread = threading.get_ident()
        if thread not in self._fitters:
            self._fitters[thread] = self._new_fitter()
        return self._fitters[thread]

    def _task(self, number: int) -> FitTask:
        """Return the task for the matrix with this number."""
        if number not in self._tasks:
            self._tasks[number] = self._fitter().task(self._matrices[number])
        return self._tasks[number]

    def _prune(self, task: FitTask, work: Pruning, greedy_draws: int) -> _Attempt:
        """Run an attempt in this workspace, and return what came of it."""
        fitting = self._fitter().fitting(task)
        found = None
        if find_network(fitting, work, task.columns, greedy_draws):
            found = _Found(work.best, task)
        return _Attempt(found, fitting.effort[0])

    def _workspace(self, task: FitTask, limit: np.ndarray, seed: int = 0) -> Pruning:
        """Return fresh memory for one attempt or finish."""
        modes = self._problem.modes
        columns = task.columns.shape[1]
        room = room_for(self._problem)
        best = empty_network(modes, room, task.aims)
        angles = len(best.angles)
        return Pruning(
            best=best,
            latest=empty_network(modes, room, task.aims),
            grown=empty_network(modes, room, task.aims),
            trial=empty_network(modes, room, task.aims),
            elimination=elimination_for(modes, columns, room, self._fitter().zero),
            pinned=np.zeros(angles, dtype=bool),
            free=np.zeros(angles, dtype=np.int64),
            pinned_together=np.zeros(angles, dtype=np.int64),
            strengths=np.zeros(room),
            random=np.random.default_rng(seed).integers(2**64, size=1, dtype=np.uint64),
            limit=limit,
        )


def _pop_first_result(jobs: deque[_Job[_Result]]) -> _Result:
    """Wait for the first job, remove it and return its result. An interrupt leaves it queued."""
    interrupts.wait_for_all([jobs[0].future])
    return jobs.popleft().future.result()
