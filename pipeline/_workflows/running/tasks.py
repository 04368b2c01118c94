"""What a worker is asked to do with its runner."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from threadpoolctl import threadpool_limits

from pipeline._model.runs import Columns
from pipeline._solvers.job import Assignment, Job, Runner

_Result = TypeVar("_Result")

Task = Callable[[Any], _Result]  # takes the job's runner; it must survive pickling

# In another process, this holds the latest job and its runner. A Dask worker may have several
# threads, and each needs a runner of its own.
_worker = threading.local()


@dataclass(frozen=True, slots=True)
class Timed(Generic[_Result]):
    """The result of a task, and the seconds that it took."""

    result: _Result
    seconds: float


@dataclass(frozen=True, slots=True)
class RunBatch:
    """The task of following some starts to their ends."""

    starts: Assignment

    def __call__(self, runner: Runner) -> Columns:
        """Return the runs that the starts lead to."""
        return runner.solve(self.starts)


def get_ready(runner: Runner) -> None:
    """Do nothing. As a task, this makes a worker build its runner."""


def perform(runner: Runner, task: Task[_Result]) -> Timed[_Result]:
    """Do a task, and time it."""
    began = time.perf_counter()
    result = task(runner)
    return Timed(result, time.perf_counter() - began)


def perform_remotely(job: Job, task: Task[_Result]) -> Timed[_Result]:
    """Do a task in another process, which keeps its runner from one task to the next."""
    if getattr(_worker, "job", None) != job:
        _worker.runner = job.new_runner()
        _worker.job = job
        # The limit reaches only loaded libraries, and building the runner loads SciPy's BLAS.
        threadpool_limits(1)
    return perform(_worker.runner, task)
