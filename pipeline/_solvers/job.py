"""What a search must offer, so that one runner, checkpoint and memory guard can serve them all.

A job is a small frozen value, which travels to the workers. Its module does not import Numba, so a
command can weigh a job, and refuse it, before anything is compiled.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pipeline._model.runs import Columns

Assignment = Columns | range  # starts, or the numbers of those that the worker is to draw


@dataclass(frozen=True, slots=True)
class Demand:
    """The memory, the disk and the kind of worker that a job needs."""

    worker_bytes: int  # of memory, for each worker
    matrix_bytes: int  # of one run's matrix, which is most of what it stores
    shared_bytes: int = 0  # of memory, once for all workers
    needs_processes: bool = False  # its runs hold the GIL, so threads would not help
    uneven_runs: bool = False  # one run may take a thousand times as long as another
    smaller_on_disk: str = ""  # an option under which far more runs would fit; "" if none


class Runner(Protocol):
    """One worker's solver. Each thread needs its own."""

    def solve(self, starts: Assignment) -> Columns:
        """Follow each start to its end, and return the job's columns of the table `runs`."""

    def stop(self) -> None:
        """Make every run, now and later, end soon. Another thread calls this."""


class Tally(Protocol):
    """A running count of what a search has found, for its progress line."""

    def add(self, runs: Columns) -> None:
        """Take in a batch of finished runs."""

    def remark(self) -> str:
        """Return a few words on the best so far; "" if there is nothing to say."""

    def conclusion(self) -> str:
        """Return a few words on the best of all; "" if there is nothing to say."""


class Job(Protocol):
    """A search as a worker gets it: everything but the starts."""

    @property
    def name(self) -> str:
        """What messages call the search, as in "400 runs of direct"."""

    def demand(self) -> Demand:
        """Estimate the job's size. Refuse one that is over a limit of its own."""

    def load_kernels(self) -> None:
        """Compile what processes will need, so that each of them finds it in the cache."""

    def new_runner(self) -> Runner:
        """Build a worker's solver, and compile or load its kernels."""

    def new_tally(self) -> Tally:
        """Return a tally that has seen no run."""


def matrix_bytes(side: int) -> int:
    """Return the size of a complex square matrix."""
    return np.dtype(complex).itemsize * side**2
