"""Feeding starts to a pool, and its results to a checkpoint."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager

import numpy as np

from pipeline._base import interrupts
from pipeline._base.errors import HeraldError
from pipeline._base.wording import excerpt
from pipeline._files.artifacts.checkpoint import Checkpoint
from pipeline._model.header import Header
from pipeline._model.runs import Columns
from pipeline._workflows.running.pools import Pool
from pipeline._workflows.running.runner import Assignment

_BATCH_SECONDS = 0.25  # long enough to hide the cost of a batch, short enough to lose little
_BATCH_BYTES = 2**22
# A batch is at most this many times the runs that have been timed. With several patterns, one run
# in twenty can take a thousand times as long as the others, so the pace is learnt slowly.
_GROWTH, _WARY_GROWTH = 16, 0.5
_SAFE_SECONDS = 0.04  # a batch that should take no longer is short enough even with such runs


def drive(
    header: Header,
    assignment: Callable[[range], Assignment],
    pool: Pool,
    checkpoint: Checkpoint,
    deadline: float,
) -> Generator[Columns, None, None]:
    """Do the runs that the checkpoint lacks, until the `time.monotonic` deadline, and yield them.

    Only two batches a worker are ever in flight, so memory does not grow with the search.
    """
    todo = deque(checkpoint.missing(header.planned_runs))
    pending: dict[Future[tuple[Columns, float]], range] = {}
    sizer, earlier, began = _Sizer(header), checkpoint.seconds, None
    try:
        with losses_named(pool):
            while (todo or pending) and time.monotonic() < deadline:
                while todo and len(pending) < 2 * pool.size():
                    share = -(-sum(map(len, todo)) // pool.size())
                    runs = _take(todo, min(sizer.size, share))
                    pending[pool.submit(assignment(runs))] = runs
                wait(pending, timeout=0.1, return_when=FIRST_COMPLETED)
                for future in [future for future in pending if future.done()]:
                    runs, (columns, seconds) = pending.pop(future), future.result()
                    # The clock starts with the first batch, which leaves start-up out.
                    began = began or time.monotonic() - seconds
                    checkpoint.seconds = earlier + time.monotonic() - began
                    checkpoint.add(columns | {"run": np.arange(runs.start, runs.stop)})
                    sizer.add(len(runs), seconds)
                    yield columns
                checkpoint.commit(only_if_due=True)
                interrupts.check()
    finally:
        with interrupts.deferred():
            checkpoint.commit()


@contextmanager
def losses_named(pool: Pool) -> Iterator[None]:
    try:
        yield
    except pool.failures as error:
        interrupts.check()
        raise HeraldError(
            f"the workers were lost ({excerpt(error, 80) or type(error).__name__}); the finished "
            "runs are saved, and --resume goes on from them"
        ) from None


class _Sizer:
    """How many runs make a batch, by the mean time of all so far."""

    def __init__(self, header: Header) -> None:
        assert header.method is not None
        problem, self.size, self._runs, self._seconds = header.problem, 1, 0, 1e-6
        side = problem.fock_states if header.method.in_fock_space else problem.modes
        self._largest = _BATCH_BYTES / (16 * side**2)
        self._growth = _WARY_GROWTH if len(problem.patterns) > 1 else _GROWTH

    def add(self, runs: int, seconds: float) -> None:
        self._runs, self._seconds = self._runs + runs, self._seconds + seconds
        growth = max(self._growth, min(_SAFE_SECONDS / self._seconds, _GROWTH))
        wanted = self._runs * min(growth, _BATCH_SECONDS / self._seconds)
        self.size = max(int(min(wanted, self._largest)), 1)


def _take(todo: deque[range], count: int) -> range:
    runs = todo.popleft()
    if len(runs) > count:
        todo.appendleft(runs[count:])
    return runs[:count]
