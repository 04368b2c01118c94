"""Refusing a job that would not fit into the memory or onto the disk, before it begins."""

import shutil
from pathlib import Path

import loky

from pipeline._base.errors import HeraldError
from pipeline._base.limits import MAX_RUNS
from pipeline._base.memory import available_memory
from pipeline._base.wording import byte_size
from pipeline._solvers.job import Job

# How many files hold every run's matrix at once.
SEARCH_COPIES = 2  # in one search: its checkpoint, and its artifact
CHAIN_COPIES = 4  # in the five stages: the starts, the checkpoint, and two later artifacts

_MAX_WORKERS = 1024  # a larger --workers is refused
_BYTES_BESIDE_A_MATRIX = 200  # a run's figures and its history, as a rule


def workers_that_fit(job: Job) -> int:
    """Return how many workers the free memory holds. Refuse a job for which it is not even one."""
    demand = job.demand()
    free = available_memory()
    needed = demand.shared_bytes + demand.worker_bytes
    if needed > free:
        raise HeraldError(
            f"one {job.name} run needs about {byte_size(needed)} of memory, and "
            f"{byte_size(free)} is free; use fewer photons or modes, or a larger machine"
        )
    return (free - demand.shared_bytes) // demand.worker_bytes


def count_workers(job: Job, wanted: int | None, runs: int) -> int:
    """Return as many workers as were asked for; by default one a core, as far as memory goes."""
    fitting = workers_that_fit(job)
    if wanted is None:
        return min(loky.cpu_count(), fitting, runs)
    if not 1 <= wanted <= _MAX_WORKERS:
        raise HeraldError(f"--workers is {wanted}; give 1 to {_MAX_WORKERS}")
    if min(wanted, runs) > fitting:
        raise HeraldError(
            f"{wanted} workers do not fit into the free memory; --workers {fitting} do"
        )
    return min(wanted, runs)


def check_runs(job: Job, runs: int, folder: Path, copies: int) -> None:
    """Refuse a search whose matrices, stored `copies` times, would not fit into `folder`.

    With no copies, only the number of runs is checked. That is for starts that are not stored, and
    for a search with a time limit, whose `runs` is only an upper bound.
    """
    if runs < 1:
        raise HeraldError(f"--runs is {runs}; give at least 1")
    if copies == 0:
        if runs > MAX_RUNS:
            raise HeraldError(f"--runs is {runs:,}; give at most {MAX_RUNS:,}")
        return
    demand = job.demand()
    bytes_a_run = copies * (demand.matrix_bytes + _BYTES_BESIDE_A_MATRIX)
    # The folder may not exist yet, so the nearest existing one above it stands for its disk.
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    free = shutil.disk_usage(existing).free
    fitting = min(MAX_RUNS, free // bytes_a_run)
    if runs <= fitting:
        return
    message = (
        f"{runs:,} runs need about {byte_size(runs * bytes_a_run)} of disk (the limits: "
        f"{MAX_RUNS:,} runs, and the {byte_size(free)} free in {existing}); at most {fitting:,} "
        "runs would fit"
    )
    if demand.smaller_on_disk:
        message += f", or far more with {demand.smaller_on_disk}"
    raise HeraldError(message)
