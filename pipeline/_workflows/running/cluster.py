"""A pool on Dask distributed. Starts and results travel through the scheduler, not the disk."""

import hashlib
import logging
import pickle
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from pipeline._base.errors import HeraldError
from pipeline._base.progress import Note
from pipeline._base.wording import excerpt
from pipeline._files.artifacts.headers import package_versions
from pipeline._solvers.job import Job
from pipeline._workflows.running.pools import Pool, wait_until_ready
from pipeline._workflows.running.tasks import Task, Timed, perform_remotely

_CONNECT_SECONDS = 10  # how long a scheduler has to answer
_DIGEST_DIGITS = 8  # how much of the source's digest names a release
# A broken connection is also logged, with a traceback, by whichever background task meets it.
_SILENCED_LOGGERS = ("distributed.client", "distributed.batched", "tornado.application", "asyncio")
# A task is this text and plain bytes. One that named a function of herald's would shut down a
# worker that lacks it, before anything could be checked.
_CALL_SERVE = f"__import__({__name__!r}, fromlist=['serve']).serve(release, batch)"
_MEND = "install this same herald on every worker, or take that worker away"


class _OtherReleaseError(Exception):
    """The error of a worker that has another release of herald. Its message is that release."""


@cache
def release() -> str:
    """Return herald's version with a digest of its source.

    Two clones may share a version number and yet give different runs.
    """
    package = Path(__file__).parents[2]
    sources = sorted(path.read_text("utf-8") for path in package.rglob("*.py"))
    digest = hashlib.sha256("".join(sources).encode()).hexdigest()
    version = package_versions()["fock-herald"]
    return f"{version} ({digest[:_DIGEST_DIGITS]})"


def serve(wanted: str, batch: bytes | None) -> Timed[Any] | None:
    """Do a pickled batch on a worker, which must have the `wanted` release of herald.

    Without a batch, only the release is checked.
    """
    if wanted != release():
        raise _OtherReleaseError(release())
    if batch is None:
        return None
    job, task = pickle.loads(batch)
    return perform_remotely(job, task)


@contextmanager
def cluster_pool(job: Job, address: str, note: Note) -> Iterator[Pool]:
    """Yield a pool that does a job's tasks on the workers of the Dask scheduler at `address`.

    Dask gives the unfinished batches of a worker that dies to another.
    """
    with _connected(address) as client:
        from distributed import KilledWorker
        from distributed.client import ClosedClientError

        submit = partial(_submit, client, job)
        pool_size = _PoolSize(client, address, note)
        cluster_failures = (KilledWorker, CancelledError, ClosedClientError, OSError, RuntimeError)
        with suppress(*cluster_failures):  # the search meets them too, and reports them
            wait_until_ready(submit, _count_threads(client))
        yield Pool(submit, pool_size.current, cluster_failures)


def check_scheduler(address: str) -> None:
    """Refuse an address at which no scheduler answers, or whose workers cannot do our runs."""
    with _connected(address):
        pass


class _PoolSize:
    """The number of tasks that a cluster can do at once, which changes as workers come and go."""

    def __init__(self, client: Any, address: str, note: Note) -> None:
        self._client = client
        self._address = address
        self._note = note
        self._threads: int | None = None  # the scheduler's last answer
        self._asked_in_second: int | None = None  # of `time.monotonic`

    def current(self) -> int:
        """Return the number of threads, but at least 1. The scheduler is asked once a second."""
        second = int(time.monotonic())
        if self._threads is None or second != self._asked_in_second:
            was_waiting = self._threads == 0
            self._threads = _count_threads(self._client)
            self._asked_in_second = second
            if self._threads == 0 and not was_waiting:
                self._note(f"waiting for workers to join {self._address}")
        return max(self._threads, 1)


def _count_threads(client: Any) -> int:
    """Ask the scheduler how many threads its workers have in all."""
    return sum(client.nthreads().values())


def _submit(client: Any, job: Job, task: Task[Any]) -> Future[Timed[Any]]:
    """Send a task to the cluster, and return the future of its result."""
    import asyncio

    # Not `client.get_executor()`: its future never ends if fetching the result fails.
    arguments = {"release": release(), "batch": pickle.dumps((job, task))}
    # Each task gets its own key, since Dask does tasks with equal keys only once.
    dask_future = client.submit(eval, _CALL_SERVE, arguments, key=f"herald-{uuid.uuid4().hex}")
    return asyncio.run_coroutine_threadsafe(_fetch(dask_future), client.loop.asyncio_loop)


async def _fetch(dask_future: Any) -> Timed[Any]:
    """Wait for the result of a task, and put its failures into words for the user."""
    try:
        return await dask_future
    except CancelledError:
        raise ConnectionError("the scheduler has stopped or restarted") from None
    except (ImportError, _OtherReleaseError) as error:
        raise HeraldError(
            f"a worker that joined {_why_unfit(error)}; {_MEND}. The finished runs are saved, "
            "and --resume goes on from them"
        ) from None


def _check_workers(client: Any) -> None:
    """Refuse a cluster in which a worker lacks this release of herald."""
    arguments = {"release": release(), "batch": None}
    with suppress(OSError):  # a lost scheduler or worker is reported by the search
        answers = client.run(eval, _CALL_SERVE, arguments, on_error="return")
        for worker, answer in answers.items():
            if isinstance(answer, ImportError | _OtherReleaseError):
                raise HeraldError(f"the Dask worker {worker} {_why_unfit(answer)}; {_MEND}")


def _why_unfit(error: Exception) -> str:
    """Return what a worker's error shows, in words that follow "the worker" in a message."""
    if isinstance(error, _OtherReleaseError):
        return f"has herald version {error}, not {release()}, and would give other runs"
    missing_module = str(getattr(error, "name", ""))
    if missing_module.startswith("pipeline."):
        return f"has another version of herald than {release()}"
    return f"does not have herald installed ({excerpt(error)})"


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    """Yield a Dask client whose workers are checked, and which leaves it to us to report errors."""
    try:
        from distributed import Client
        from distributed.comm import parse_address, parse_host_port
        from distributed.comm.registry import get_backend
    except ImportError:
        raise HeraldError(
            "--scheduler needs Dask; install herald with its `cluster` extra, or run "
            "`pip install distributed`"
        ) from None
    with ExitStack() as stack:
        for logger in map(logging.getLogger, _SILENCED_LOGGERS):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        try:
            scheme, place = parse_address(address)
            get_backend(scheme)  # a Client that finds these faults itself takes 20 s to go away
            parse_host_port(place)
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError, AssertionError) as error:
            raise HeraldError(
                f"no Dask scheduler answers at {excerpt(address)} ({excerpt(error)}); start one "
                "with `dask scheduler`"
            ) from None
        stack.enter_context(client)
        _check_workers(client)
        yield client
