"""How a search is run, which has no bearing on its results."""

import math
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass

from pipeline._base.errors import HeraldError
from pipeline._model.options import Method
from pipeline._model.problem import Problem
from pipeline._workflows.running.cluster import check_scheduler, cluster_pool
from pipeline._workflows.running.pools import Pool, count_workers, local_pool
from pipeline._workflows.running.runner import Job


@dataclass(frozen=True, slots=True)
class Running:
    workers: int | None
    resume: bool
    time_limit: float | None
    scheduler: str | None

    def __post_init__(self) -> None:
        if self.time_limit is not None and not self.time_limit >= 0:
            raise HeraldError(
                f"--time-limit is {self.time_limit}; give a number of seconds, 0 or more"
            )

    def check(self, problem: Problem, method: Method, runs: int) -> None:
        """Refuse now, before any file changes, what starting the workers would refuse."""
        if self.scheduler:
            check_scheduler(self.scheduler)
        else:
            count_workers(problem, method, self.workers, runs)

    def pool(
        self, job: Job, runs: int, note: Callable[[str], None]
    ) -> AbstractContextManager[Pool]:
        """Workers that have compiled what the job needs."""
        if self.scheduler:
            return cluster_pool(job, self.scheduler, note)
        return local_pool(job, count_workers(job.problem, job.method, self.workers, runs))

    def copies(self, files: int) -> int:
        """How many of the files that hold every run must fit on the disk from the outset.

        With a time limit, --runs is only an upper bound.
        """
        return 0 if self.time_limit is not None else 1 if self.resume else files

    def deadline(self) -> float:
        """By `time.monotonic`, counted from now."""
        return time.monotonic() + (math.inf if self.time_limit is None else self.time_limit)
