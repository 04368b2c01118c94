"""Feeding starts to a pool, and its results to a checkpoint."""

import math
import time
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, Future, wait

import numpy as np

from pipeline._base import interrupts
from pipeline._base.interrupts import POLL_SECONDS
from pipeline._files.artifacts.checkpoint import Checkpoint
from pipeline._model.runs import Columns
from pipeline._solvers.job import Assignment, Demand, Job
from pipeline._workflows.running.pools import Pool
from pipeline._workflows.running.tasks import RunBatch, Timed

_BATCH_SECONDS = 0.25  # long enough to hide the cost of a batch, short enough to lose little
_BATCH_BYTES = 2**22  # the most that the matrices of one batch may take
_BATCHES_A_WORKER = 2  # in flight: one to work on, and one that waits
_MAX_GROWTH = 16  # a batch is at most this many times the runs that have been timed
# The factor in place of `_MAX_GROWTH` for a job with uneven runs, of which one in twenty can take a
# thousand times as long as the others.
_WARY_GROWTH = 0.5
_SAFE_SECONDS = 0.04  # a batch that should take no longer is short enough even with such runs

Assign = Callable[[range], Assignment]  # gives a worker the starts of these runs


def drive(
    job: Job, runs: int, assign: Assign, pool: Pool, checkpoint: Checkpoint, deadline: float
) -> Generator[Columns, None, None]:
    """Do the runs that the checkpoint lacks, until the `time.monotonic` deadline, and yield them.

    Only a few batches are ever in flight, so memory does not grow with the search.
    """
    todo = deque(checkpoint.missing(runs))  # ranges of run numbers
    pending: dict[Future[Timed[Columns]], range] = {}
    sizer = _BatchSizer(job.demand())
    earlier_seconds = checkpoint.seconds
    began = None  # until the first batch ends
    try:
        with pool.losses_named():
            while (todo or pending) and time.monotonic() < deadline:
                while todo and len(pending) < _BATCHES_A_WORKER * pool.size():
                    runs_left = sum(map(len, todo))
                    # Near the end, batches shrink so that one worker is not left with all the rest.
                    fair_share = math.ceil(runs_left / pool.size())
                    numbers = _take(todo, min(sizer.size, fair_share))
                    task = RunBatch(assign(numbers))
                    pending[pool.submit(task)] = numbers
                wait(pending, timeout=POLL_SECONDS, return_when=FIRST_COMPLETED)
                finished = [future for future in pending if future.done()]
                for future in finished:
                    numbers = pending.pop(future)
                    batch = future.result()
                    if began is None:  # the clock starts with the first batch, after start-up
                        began = time.monotonic() - batch.seconds
                    checkpoint.seconds = earlier_seconds + time.monotonic() - began
                    checkpoint.add(batch.result | {"run": np.arange(numbers.start, numbers.stop)})
                    sizer.add(len(numbers), batch.seconds)
                    yield batch.result
                checkpoint.commit(only_if_due=True)
                interrupts.check()
    finally:
        with interrupts.deferred():
            checkpoint.commit()


class _BatchSizer:
    """The number of runs in the next batch, chosen by the mean time of all runs so far."""

    def __init__(self, demand: Demand) -> None:
        self.size = 1
        self._runs = 0
        self._seconds = 1e-6  # never zero, since it divides
        self._largest = _BATCH_BYTES / demand.matrix_bytes
        self._least_growth = _WARY_GROWTH if demand.uneven_runs else _MAX_GROWTH

    def add(self, runs: int, seconds: float) -> None:
        """Take in the time of a finished batch."""
        self._runs += runs
        self._seconds += seconds
        # A growth is the next batch's size, as a multiple of all the runs timed so far.
        safe_growth = min(_SAFE_SECONDS / self._seconds, _MAX_GROWTH)
        allowed_growth = max(self._least_growth, safe_growth)
        full_batch_growth = _BATCH_SECONDS / self._seconds
        wanted = self._runs * min(allowed_growth, full_batch_growth)
        self.size = max(int(min(wanted, self._largest)), 1)


def _take(todo: deque[range], count: int) -> range:
    """Remove up to `count` consecutive runs from the front of those to do, and return them."""
    runs = todo.popleft()
    if len(runs) > count:
        todo.appendleft(runs[count:])
    return runs[:count]
