"""A pool on Dask distributed. Starts and results travel through the scheduler, not the disk."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

from pipeline._errors import HeraldError, excerpt
from pipeline._search.pools import Pool
from pipeline._search.runner import Job, solve_remotely
from pipeline._storage.layout import Columns

_CONNECT_SECONDS = 10
# A broken connection is also logged, with a traceback, by whichever background task meets it.
_LOGGERS = ("distributed.client", "distributed.batched", "tornado.application", "asyncio")


@contextmanager
def cluster_pool(job: Job, address: str, note: Callable[[str], None]) -> Iterator[Pool]:
    """Dask gives the unfinished batches of a worker that dies to another."""
    with _connected(address) as client:
        import asyncio

        from distributed import KilledWorker
        from distributed.client import ClosedClientError

        async def fetch(task: Any) -> tuple[Columns, float]:
            try:
                return await task
            except CancelledError:
                raise ConnectionError("the scheduler has stopped or restarted") from None

        def submit(starts: Columns) -> Future[tuple[Columns, float]]:
            # Not `client.get_executor()`: its future never ends if fetching the result fails.
            task = client.submit(solve_remotely, job, starts, pure=False)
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

        lost = (KilledWorker, CancelledError, ClosedClientError, OSError, ImportError, RuntimeError)
        yield Pool(submit, lambda: size(int(time.monotonic())), lost)


def check_scheduler(address: str) -> None:
    """Refuse an address at which no scheduler answers."""
    with _connected(address):
        pass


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
        yield stack.enter_context(client)
