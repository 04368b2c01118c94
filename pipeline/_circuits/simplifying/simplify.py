"""The search for a circuit that does the same with as few splitters as possible.

The attempts run side by side, but each has its own random numbers, and they count in their order.
So the result is the same for any number of workers.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from copy import deepcopy
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pipeline._base import interrupts
from pipeline._circuits.simplifying.elimination import elimination_for
from pipeline._circuits.simplifying.finishing import awkwardness, circuits_of
from pipeline._circuits.simplifying.fitter import FitTask, Fitter, room_for
from pipeline._circuits.simplifying.network import Network, empty_network
from pipeline._circuits.simplifying.pruning import Pruning, work_on
from pipeline._model.circuit import Circuit
from pipeline._model.problem import Problem

_FIRST_DRAWS, _DRAWS = 200, 4  # greedy eliminations, of which an attempt takes the shortest
_FIRST_ATTEMPTS = 2  # have that many; a large problem gets no further
_SMALL = 48  # entries of V; up to here, every other attempt begins from a random elimination
_MIN_ATTEMPTS, _MAX_ATTEMPTS = 64, 400
_AGREEMENT = 16  # attempts that must end at the fewest splitters for the search to end early
_EFFORT = 1.5e9  # of all attempts: about so many nanoseconds of one core
_FINALISTS = 32  # get plain angles, as far as half that effort goes
_POOLED_ATTEMPTS = 8  # from the best networks, with only the sum of the P held
_POOLED_EFFORT = 0.05  # the share of the effort that each of those may take
_AHEAD = 4  # tasks for each worker, so that none waits for a long one to end
_ONE_FINALIST = 10  # times that effort, which the first may take to get its plain angles


class _Found(NamedTuple):
    network: Network | None
    task: FitTask
    effort: float


def simplify(
    problem: Problem,
    new_fitter: Callable[[], Fitter],
    matrices: list[np.ndarray],
    workers: int,
    progress: Callable[[float, int], None],
) -> Circuit | None:
    """The simplest circuit found from these matrices, of which the first is the best.

    `progress` hears the share of the work done and the fewest splitters so far.
    """
    with closing(_Workshop(problem, new_fitter, matrices, workers)) as workshop:
        found, effort, sizes = [], 0.0, [0]
        for number, result in enumerate(workshop.each(workshop.attempt, range(_MAX_ATTEMPTS)), 1):
            effort += result.effort
            if result.network:
                found.append(result)
                sizes = list(map(_size, found))
            agreed = min(number / _MIN_ATTEMPTS, sizes.count(min(sizes)) / _AGREEMENT)
            spent = min(effort / _EFFORT, number / _FIRST_ATTEMPTS)
            progress(min(share := max(number / _MAX_ATTEMPTS, spent, agreed), 1.0), min(sizes))
            if share >= 1:
                break
        found += _pruned_with_pooled_patterns(workshop, found)
        for size in sorted(set(map(_size, found))):
            if circuit := _plainest(workshop, [each for each in found if _size(each) == size]):
                return circuit
    return None


def _size(found: _Found) -> int:
    assert found.network is not None
    return int(found.network.size[0])


def _pruned_with_pooled_patterns(workshop: "_Workshop", found: list[_Found]) -> list[_Found]:
    """Return the networks that get shorter than any so far when the patterns may trade their P."""
    best = sorted(found, key=_size)[:_POOLED_ATTEMPTS]
    shorter = []
    effort = 0.0
    for result in workshop.each(workshop.attempt_pooled, best):
        if result.network and _size(result) < _size(best[0]):
            shorter.append(result)
        effort += result.effort
        if effort > _POOLED_ATTEMPTS * _POOLED_EFFORT * _EFFORT / 2:
            break
    return shorter


def _plainest(workshop: "_Workshop", finalists: list[_Found]) -> Circuit | None:
    circuits, effort = list[Circuit](), 0.0
    for own, cost in workshop.each(workshop.finish, finalists[:_FINALISTS]):
        circuits, effort = circuits + own, effort + cost
        if effort > _EFFORT / 2:
            break
    return next(filter(workshop.delivers, sorted(circuits, key=awkwardness)), None)


class _Workshop:
    """The threads, each with a fitter of its own."""

    def __init__(
        self,
        problem: Problem,
        new_fitter: Callable[[], Fitter],
        matrices: list[np.ndarray],
        workers: int,
    ) -> None:
        self._problem, self._workers, self._matrices = problem, workers, matrices
        fitters = cache(lambda thread: new_fitter())
        self._fitter = lambda: fitters(threading.get_ident())
        self._task = cache(lambda number: self._fitter().task(matrices[number]))
        self._executor = ThreadPoolExecutor(workers)

    def each(
        self, function: Callable[[Any, np.ndarray], Any], items: Iterable[Any]
    ) -> Iterator[Any]:
        """The results in their order. What is under way when the caller leaves is cut short."""
        pending: deque[tuple[Future[Any], np.ndarray]] = deque()
        try:
            for item in items:
                limit = np.array([_EFFORT])
                pending.append((self._executor.submit(function, item, limit), limit))
                if len(pending) > _AHEAD * self._workers:
                    yield _awaited(pending)
            while pending:
                yield _awaited(pending)
        finally:
            for future, limit in pending:
                limit[0] = -1
                future.cancel()

    def attempt(self, number: int, limit: np.ndarray) -> _Found:
        first, rng = number < _FIRST_ATTEMPTS, np.random.default_rng(number)
        task = self._task(number % len(self._matrices))
        fitting, work = self._fitter().fitting(task), self._workspace(task, rng, limit)
        limit /= _FIRST_ATTEMPTS
        at_random = number % 2 and task.columns.size <= _SMALL
        draws = _FIRST_DRAWS if first else 0 if at_random else _DRAWS
        succeeded = work_on(fitting, work, task.columns, draws, False)
        return _Found(work.best if succeeded else None, task, fitting.tally[1])

    def attempt_pooled(self, found: _Found, limit: np.ndarray) -> _Found:
        """Go on from a network, with only the sum of the patterns' P held."""
        task = self._fitter().pooled(found.task)
        if task is None or found.network is None:
            return _Found(None, found.task, 0.0)
        limit *= _POOLED_EFFORT
        fitting = self._fitter().fitting(task)
        work = self._workspace(task, np.random.default_rng(0), limit)
        work = work._replace(best=deepcopy(found.network))
        succeeded = work_on(fitting, work, task.columns, 0, False)
        return _Found(work.best if succeeded else None, task, fitting.tally[1])

    def finish(self, found: _Found, limit: np.ndarray) -> tuple[list[Circuit], float]:
        fitter, work = self._fitter(), self._workspace(found.task, np.random.default_rng(0), limit)
        limit *= _ONE_FINALIST
        assert found.network is not None
        fitting, work = fitter.fitting(found.task), work._replace(best=found.network)
        work_on(fitting, work, found.task.columns, 0, True)
        return circuits_of(self._problem, found.network, fitter.sources_differ), fitting.tally[1]

    def delivers(self, circuit: Circuit) -> bool:
        return self._executor.submit(lambda: self._fitter().delivers(circuit.matrix())).result()

    def close(self) -> None:
        self._executor.shutdown()

    def _workspace(self, task: FitTask, rng: np.random.Generator, limit: np.ndarray) -> Pruning:
        modes, room = self._problem.modes, room_for(self._problem)
        best, latest, grown, trial = (empty_network(modes, room, task.aims) for _ in range(4))
        return Pruning(
            best=best,
            networks=(latest, grown, trial),
            elimination=elimination_for(modes, task.columns.shape[1], room, self._fitter().zero),
            pinned=np.zeros(len(best.angles), dtype=bool),
            free=np.zeros(len(best.angles), dtype=np.int64),
            together=np.zeros(len(best.angles), dtype=np.int64),
            weakness=np.zeros(room),
            random=rng.integers(2**64, size=1, dtype=np.uint64),
            limit=limit,
        )


def _awaited(pending: deque[tuple[Future[Any], np.ndarray]]) -> Any:
    while wait([pending[0][0]], timeout=0.1).not_done:
        interrupts.check()
    return pending.popleft()[0].result()
