"""Where tasks run on this machine: in threads, or in processes."""

import os
import queue
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import loky
from threadpoolctl import threadpool_limits

from pipeline._base import interrupts
from pipeline._base.errors import HeraldError
from pipeline._base.interrupts import wait_for_all
from pipeline._base.wording import excerpt
from pipeline._solvers.job import Job, Runner
from pipeline._workflows.running.tasks import Task, Timed, get_ready, perform, perform_remotely

_ORPHAN_SECONDS = 0.2  # between a worker's two looks for its parent
_QUOTED_CHARACTERS = 80  # how much of a lost worker's error a message shows
# The environment in which a worker's linear algebra leaves the other cores to the other workers.
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

Submit = Callable[[Task[Any]], Future[Timed[Any]]]


@dataclass(frozen=True, slots=True)
class Pool:
    """Workers that have a job's runner."""

    submit: Submit  # hands a task to a worker, and returns the future of its result
    size: Callable[[], int]  # the number of workers now, which a cluster can change
    failures: tuple[type[BaseException], ...] = ()  # what a future raises when workers are lost

    def results(
        self, tasks: Iterable[Task[Any]], tell: Callable[[int], None] = lambda done: None
    ) -> list[Any]:
        """Do all these tasks, and return their results in order. `tell` hears how many are done."""
        with self.losses_named():
            futures = [self.submit(task) for task in tasks]
            try:
                for done, future in enumerate(futures, start=1):
                    wait_for_all([future])
                    tell(done)
                return [future.result().result for future in futures]
            finally:
                for future in futures:
                    future.cancel()

    @contextmanager
    def losses_named(self) -> Iterator[None]:
        """Turn the loss of the workers inside the block into one line for the user."""
        try:
            yield
        except self.failures as error:
            interrupts.check()  # if Ctrl-C was the cause, that is what to report
            cause = excerpt(error, _QUOTED_CHARACTERS) or type(error).__name__
            raise HeraldError(
                f"the workers were lost ({cause}); the finished runs are saved, and --resume goes "
                "on from them"
            ) from None


def local_pool(job: Job, workers: int) -> AbstractContextManager[Pool]:
    """Start threads or, for a job whose runs hold the GIL, processes."""
    if job.demand().needs_processes:
        return _processes(job, workers)
    return _threads(job, workers)


def wait_until_ready(submit: Submit, workers: int) -> None:
    """Let workers in other processes start up and compile, so that no time limit includes that."""
    wait_for_all([submit(get_ready) for _ in range(workers)])


@contextmanager
def _threads(job: Job, workers: int) -> Iterator[Pool]:
    """Start threads. The first runner compiles; any other is built while the search goes on."""
    runners = [job.new_runner()]
    idle: queue.SimpleQueue[Runner] = queue.SimpleQueue()
    idle.put(runners[0])
    stopping = threading.Event()

    def with_a_runner(task: Task[Any]) -> Timed[Any]:
        try:
            runner = idle.get_nowait()
        except queue.Empty:
            runner = job.new_runner()
            runners.append(runner)
        if stopping.is_set():  # a runner built after the others were stopped must stop too
            runner.stop()
        try:
            return perform(runner, task)
        finally:
            idle.put(runner)

    with threadpool_limits(1), ThreadPoolExecutor(workers) as executor:
        try:
            yield Pool(
                submit=lambda task: executor.submit(with_a_runner, task), size=lambda: workers
            )
        finally:
            stopping.set()
            for runner in runners:
                runner.stop()


@contextmanager
def _processes(job: Job, workers: int) -> Iterator[Pool]:
    """Start processes, once this one has left their kernels in the cache."""
    job.load_kernels()
    with worker_processes(workers) as executor:
        submit = partial(submit_to, executor, perform_remotely, job)
        wait_until_ready(submit, workers)
        yield Pool(submit, size=lambda: workers, failures=(loky.BrokenProcessPool,))


@contextmanager
def worker_processes(count: int) -> Iterator[Executor]:
    """Yield an executor whose processes use one thread each, and end with the block."""
    executor = loky.ProcessPoolExecutor(
        count, initializer=follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    try:
        yield executor
    finally:
        executor.shutdown(kill_workers=True)


def submit_to(executor: Executor, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    """Hand a call to `worker_processes`, without letting Ctrl-C reach one that is starting."""
    with _interrupts_blocked():  # workers are born here, and inherit the block
        return executor.submit(function, *arguments)


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Hold back Ctrl-C from this thread during the block, where the system allows that."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent process, and do not outlive it when it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_ORPHAN_SECONDS)
        os._exit(1)  # `sys.exit` would end only this thread

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # on Windows, `getppid` stays the same when the parent ends
        threading.Thread(target=watch, daemon=True).start()
