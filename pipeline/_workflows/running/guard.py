"""Refusing a search that would not fit into the memory or onto the disk."""

import shutil
from pathlib import Path

from pipeline._base.errors import HeraldError
from pipeline._base.limits import MAX_RUNS
from pipeline._base.memory import available_memory
from pipeline._base.wording import size
from pipeline._model.options import Method
from pipeline._model.problem import Problem
from pipeline._model.sizes import check_fock_space, fock_bytes
from pipeline._solvers.modes.memory import mode_bytes


def workers_that_fit(problem: Problem, method: Method) -> int:
    """How many workers the free memory holds. Refuses a problem for which it is not even one."""
    if method.in_fock_space:
        check_fock_space(problem.modes, problem.photons, "use --method direct")
        needed = fock_bytes(problem.modes, problem.photons) + 128 * problem.count_outcomes() ** 2
    else:
        needed = mode_bytes(problem)
    if needed > available_memory():
        raise HeraldError(
            f"one {method} run needs about {size(needed)} of memory, and "
            f"{size(available_memory())} is free; use fewer photons or modes, or a larger machine"
        )
    return available_memory() // needed


def check_runs(problem: Problem, method: Method, runs: int, folder: Path, copies: int) -> None:
    """Refuse a search whose matrices, stored `copies` times, would not fit into `folder`."""
    if runs < 1:
        raise HeraldError(f"--runs is {runs}; give at least 1")
    if runs > MAX_RUNS and not copies:
        raise HeraldError(f"--runs is {runs:,}; give at most {MAX_RUNS:,}")
    side = problem.fock_states if method.in_fock_space else problem.modes
    each = copies * (16 * side**2 + 200)
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    free = shutil.disk_usage(existing).free
    if runs > MAX_RUNS or runs * each > free:
        raise HeraldError(
            f"{runs:,} runs need about {size(runs * each)} of disk (the limits: {MAX_RUNS:,} runs, "
            f"and the {size(free)} free in {existing}); at most {min(MAX_RUNS, free // each):,} "
            "runs would fit" + (", or far more with --method direct" * method.in_fock_space)
        )
