"""A pool on Dask distributed. Starts and results travel through the scheduler, not the disk."""

import hashlib
import logging
import pickle
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from pipeline._base.errors import HeraldError
from pipeline._base.wording import excerpt
from pipeline._files.artifacts.headers import package_versions
from pipeline._solvers.job import Job
from pipeline._workflows.running.pools import Pool, wait_until_ready
from pipeline._workflows.running.tasks import Task, Timed, perform_remotely

_CONNECT_SECONDS = 10
# A broken connection is also logged, with a traceback, by whichever background task meets it.
_LOGGERS = ("distributed.client", "distributed.batched", "tornado.application", "asyncio")
# A task is this text and plain bytes. One that named a function of herald's would shut down a
# worker that lacks it, before anything could be checked.
_TASK = f"__import__({__name__!r}, fromlist=['serve']).serve(release, batch)"
_MEND = "install this same herald on every worker, or take that worker away"


class _OtherReleaseError(Exception):
    """Raised on a worker, with its own release."""


@cache
def release() -> str:
    """The version and a digest of the source: two clones may share a number, but not their runs."""
    package = Path(__file__).parents[2]
    sources = (path.read_text("utf-8") for path in package.rglob("*.py"))
    digest = hashlib.sha256("".join(sorted(sources)).encode()).hexdigest()
    return f"{package_versions()['fock-herald']} ({digest[:8]})"


def serve(wanted: str, batch: bytes | None) -> Timed[Any] | None:
    """What a worker does. Without a batch, it only shows that it could."""
    if wanted != release():
        raise _OtherReleaseError(release())
    return None if batch is None else perform_remotely(*pickle.loads(batch))


@contextmanager
def cluster_pool(job: Job, address: str, note: Callable[[str], None]) -> Iterator[Pool]:
    """Dask gives the unfinished batches of a worker that dies to another."""
    with _connected(address) as client:
        import asyncio

        from distributed import KilledWorker
        from distributed.client import ClosedClientError

        async def fetch(task: Any) -> Timed[Any]:
            try:
                return await task
            except CancelledError:
                raise ConnectionError("the scheduler has stopped or restarted") from None
            except (ImportError, _OtherReleaseError) as error:
                raise HeraldError(
                    f"a worker that joined {_unfit(error)}; {_MEND}. The finished runs are saved, "
                    "and --resume goes on from them"
                ) from None

        def submit(work: Task[Any]) -> Future[Timed[Any]]:
            # Not `client.get_executor()`: its future never ends if fetching the result fails.
            names = {"release": release(), "batch": pickle.dumps((job, work))}
            task = client.submit(eval, _TASK, names, key=f"herald-{uuid.uuid4().hex}")
            return asyncio.run_coroutine_threadsafe(fetch(task), client.loop.asyncio_loop)

        waiting = False

        @lru_cache(maxsize=1)
        def size(second: int) -> int:
            nonlocal waiting
            threads = sum(client.nthreads().values())
            if not threads and not waiting:
                note(f"waiting for workers to join {address}")
            waiting = not threads
            return max(threads, 1)

        lost = (KilledWorker, CancelledError, ClosedClientError, OSError, RuntimeError)
        with suppress(*lost):  # the search reports that
            wait_until_ready(submit, sum(client.nthreads().values()))
        yield Pool(submit, lambda: size(int(time.monotonic())), lost)


def check_scheduler(address: str) -> None:
    """Refuse an address at which no scheduler answers, or whose workers cannot do our runs."""
    with _connected(address):
        pass


def _check_workers(client: Any) -> None:
    names = {"release": release(), "batch": None}
    with suppress(OSError):  # a lost scheduler or worker is reported by the search
        for worker, answer in client.run(eval, _TASK, names, on_error="return").items():
            if isinstance(answer, ImportError | _OtherReleaseError):
                raise HeraldError(f"the Dask worker {worker} {_unfit(answer)}; {_MEND}")


def _unfit(error: Exception) -> str:
    if isinstance(error, _OtherReleaseError):
        return f"has herald version {error}, not {release()}, and would give other runs"
    if str(getattr(error, "name", "")).startswith("pipeline."):
        return f"has another version of herald than {release()}"
    return f"does not have herald installed ({excerpt(error)})"


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    """A Dask client, which leaves it to us to report failures."""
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
        for logger in map(logging.getLogger, _LOGGERS):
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
        _check_workers(stack.enter_context(client))
        yield client
