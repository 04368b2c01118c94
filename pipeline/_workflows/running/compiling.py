"""Compiling the kernels of later stages on other cores, while the first stages run.

Numba compiles on one core, and only when a kernel is first called. So on a first run, other
processes call the large kernels on a problem that takes no time, and leave them in the cache.
"""

import gc
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import loky
import numpy as np

from pipeline._base.interrupts import wait_for_all
from pipeline._base.memory import available_memory
from pipeline._base.progress import Note
from pipeline._files.specs.spec import parse_spec
from pipeline._model.problem import Problem
from pipeline._workflows.running.pools import submit_to, worker_processes
from pipeline._workflows.running.settings import RunSettings

_WIRES = 'input = "10"\ntarget = "|10>"'  # a kernel's types are the same for every problem
_NEEDED_BYTES = 2 * 1024**3  # ample for LLVM in three processes at once
_NICENESS_A_PLACE = 10  # a kernel that is needed later leaves the cores to those before it


@contextmanager
def compiling_ahead(running: RunSettings, note: Note, *, simplifies: bool) -> Iterator[None]:
    """Have other processes compile what the block will need, unless the cache has it already."""
    from pipeline._base.kernels.cache import compiled_elsewhere, has_empty_cache

    missing = {}
    if _can_spare_a_core(running):
        needed = _later_kernels(simplifies)
        missing = {kernel: call for kernel, call in needed.items() if has_empty_cache(kernel)}
    with ExitStack() as stack:
        if missing:
            note("compiling the later stages' kernels on another core; this happens once")
            executor = stack.enter_context(worker_processes(len(missing)))
            for place, (kernel, call) in enumerate(missing.items()):
                # If the other process fails, the cache stays empty, and this one compiles.
                compiled = submit_to(executor, partial(_compile, call, place * _NICENESS_A_PLACE))
                wait = partial(wait_for_all, [compiled])
                stack.enter_context(compiled_elsewhere(kernel, wait))
        yield


def _can_spare_a_core(running: RunSettings) -> bool:
    """Tell whether a core and memory are free. A search with a time limit spares no core."""
    has_cores = running.workers != 1 and loky.cpu_count() > 1
    return has_cores and running.time_limit is None and available_memory() > _NEEDED_BYTES


def _later_kernels(simplifies: bool) -> dict[Any, Callable[[], None]]:
    """Return the large kernels that come after a search's own, each with a call that needs it."""
    from pipeline._solvers.modes.refinement.loop import refine

    kernels: dict[Any, Callable[[], None]] = {refine: _call_refinement}
    if simplifies:
        from pipeline._circuits.simplifying.pruning import attempt_or_make_plain

        kernels[attempt_or_make_plain] = _call_simplification
    return kernels


def _compile(call: Callable[[], None], niceness: int) -> None:
    """Make a call in a process that soon ends, with its priority lowered by `niceness`."""
    gc.disable()  # collecting garbage takes a tenth of Numba's time
    if hasattr(os, "nice"):
        os.nice(niceness)
    call()


def _call_refinement() -> None:
    """Call the refinement's kernel, so that it is compiled."""
    from pipeline._solvers.modes.solver import ModeSolver

    ModeSolver(_wires()).measure(np.eye(2, dtype=complex)[None])


def _call_simplification() -> None:
    """Call the simplification's kernel, so that it is compiled."""
    from pipeline._circuits.simplifying.fitter import ExactFitter
    from pipeline._circuits.simplifying.simplify import simplify

    problem = _wires()
    new_fitter = partial(ExactFitter, problem, probability=1.0)
    matrices = [np.eye(2, dtype=complex)]
    simplify(problem, new_fitter, matrices, workers=1, progress=lambda share, fewest: None)


def _wires() -> Problem:
    """Return a problem whose solution is to do nothing."""
    return parse_spec(_WIRES, "wires").problem
