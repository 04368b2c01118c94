"""How a search is run, which has no bearing on its results."""

import math
import time
from contextlib import AbstractContextManager
from dataclasses import dataclass

from pipeline._base.errors import HeraldError
from pipeline._base.progress import Note
from pipeline._solvers.job import Job
from pipeline._workflows.running.cluster import check_scheduler, cluster_pool
from pipeline._workflows.running.guard import count_workers
from pipeline._workflows.running.pools import Pool, local_pool


@dataclass(frozen=True, slots=True)
class RunSettings:
    """The options --workers, --resume, --time-limit and --scheduler."""

    workers: int | None  # None for one a core, as far as memory goes
    resume: bool  # whether to go on from the runs that are saved
    time_limit: float | None  # in seconds; None for no limit
    scheduler: str | None  # the address of a Dask scheduler; None to run on this machine

    def __post_init__(self) -> None:
        if self.time_limit is not None and not self.time_limit >= 0:  # refuses NaN too
            raise HeraldError(
                f"--time-limit is {self.time_limit}; give a number of seconds, 0 or more"
            )

    def check(self, job: Job, runs: int) -> None:
        """Refuse now, before any file changes, what starting the workers would refuse."""
        if self.scheduler:
            check_scheduler(self.scheduler)
        else:
            count_workers(job, self.workers, runs)

    def pool(self, job: Job, runs: int, note: Note) -> AbstractContextManager[Pool]:
        """Start workers, and have them compile what the job needs."""
        if self.scheduler:
            return cluster_pool(job, self.scheduler, note)
        return local_pool(job, count_workers(job, self.workers, runs))

    def copies(self, files: int) -> int:
        """Return how many of the `files` that hold every run must fit on the disk at the outset."""
        if self.time_limit is not None:  # then --runs is only an upper bound
            return 0
        return 1 if self.resume else files

    def deadline(self) -> float:
        """Return the `time.monotonic` at which a search that begins now must stop."""
        if self.time_limit is None:
            return math.inf
        return time.monotonic() + self.time_limit
