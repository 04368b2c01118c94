"""Where batches run: in threads, in processes, or on a Dask cluster."""

import os
import queue
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any

import loky
from threadpoolctl import threadpool_limits

from pipeline._base import interrupts
from pipeline._base.errors import HeraldError
from pipeline._model.options import Method
from pipeline._model.problem import Problem
from pipeline._workflows.running.guard import workers_that_fit
from pipeline._workflows.running.runner import (
    Assignment,
    Job,
    ModeRunner,
    Results,
    TuningRunner,
    solve_remotely,
    threaded_runner,
    timed,
)

_MAX_WORKERS = 1024
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


@dataclass(frozen=True, slots=True)
class Pool:
    """`submit` starts a batch. `size` is the number of workers now, which a cluster can change."""

    submit: Callable[[Assignment], Future[tuple[Results, float]]]
    size: Callable[[], int]
    failures: tuple[type[BaseException], ...] = ()  # what a future raises when workers are lost


def count_workers(problem: Problem, method: Method, wanted: int | None, runs: int) -> int:
    """As many as were asked for; by default one a core, as far as the memory goes."""
    fitting = workers_that_fit(problem, method)
    if wanted is None:
        return min(loky.cpu_count(), fitting, runs)
    if not 1 <= wanted <= _MAX_WORKERS:
        raise HeraldError(f"--workers is {wanted}; give 1 to {_MAX_WORKERS}")
    if min(wanted, runs) > fitting:
        raise HeraldError(
            f"{wanted} workers do not fit into the free memory; --workers {fitting} do"
        )
    return min(wanted, runs)


def wait_until_ready(submit: Callable[[Assignment], Future[Any]], workers: int) -> None:
    """Let workers in other processes start up and compile, so that no time limit includes that."""
    pending = {submit({}) for _ in range(workers)}
    while pending := wait(pending, timeout=0.1).not_done:
        interrupts.check()


def local_pool(job: Job, workers: int) -> AbstractContextManager[Pool]:
    """Mode-space runs seldom take the GIL, so threads do. Fock-space runs need processes."""
    return _processes(job, workers) if job.method.in_fock_space else _threads(job, workers)


@contextmanager
def _threads(job: Job, workers: int) -> Iterator[Pool]:
    """The first runner compiles. Any other is built by its thread, while the search goes on."""
    runners, stopping = [threaded_runner(job)], threading.Event()
    idle: queue.SimpleQueue[ModeRunner | TuningRunner] = queue.SimpleQueue()
    idle.put(runners[0])

    def task(starts: Assignment) -> tuple[Results, float]:
        try:
            runner = idle.get_nowait()
        except queue.Empty:
            runners.append(runner := threaded_runner(job))
        if stopping.is_set():
            runner.stop()
        try:
            return timed(runner, starts)
        finally:
            idle.put(runner)

    with threadpool_limits(1), ThreadPoolExecutor(workers) as executor:
        try:
            yield Pool(lambda starts: executor.submit(task, starts), lambda: workers)
        finally:
            stopping.set()
            for runner in runners:
                runner.stop()


@contextmanager
def _processes(job: Job, workers: int) -> Iterator[Pool]:
    from pipeline._solvers.fock.space import FockSpace

    FockSpace.load_kernels()  # compiled here, once, so that the workers find them cached
    executor = loky.ProcessPoolExecutor(
        workers, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
    )

    def submit(starts: Assignment) -> Future[tuple[Results, float]]:
        with _interrupts_blocked():  # workers are born here, and inherit the block
            return executor.submit(solve_remotely, job, starts)

    try:
        wait_until_ready(submit, workers)
        yield Pool(submit, lambda: workers, (loky.BrokenProcessPool,))
    finally:
        executor.shutdown(kill_workers=True)


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it when it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
