"""A pool on Dask distributed. Starts and results travel through the scheduler, not the disk."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from pipeline._errors import HeraldError, excerpt
from pipeline._search.pools import Pool
from pipeline._search.runner import Job, solve_remotely
from pipeline._storage.layout import Columns

_CONNECT_SECONDS = 10


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A Dask client."""
    try:
        from distributed import Client
        from distributed.comm import parse_address, parse_host_port
        from distributed.comm.registry import get_backend
    except ImportError:
        raise HeraldError(
            "--scheduler needs Dask; install herald with its `cluster` extra, or run "
            "`pip install distributed`"
        ) from None
    for name in ("distributed.client", "distributed.batched"):  # failures get one line, from us
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        scheme, place = parse_address(address)
        get_backend(scheme)  # a Client that finds these faults itself takes 20 s to go away
        parse_host_port(place)
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, AssertionError) as error:
        raise HeraldError(
            f"no Dask scheduler answers at {excerpt(address)} ({excerpt(error)}); start one with "
            "`dask scheduler`"
        ) from None
    with client:
        yield client


@contextmanager
def cluster_pool(job: Job, address: str, note: Callable[[str], None]) -> Iterator[Pool]:
    """Dask gives the unfinished batches of a worker that dies to another."""
    with connected(address) as client:
        from distributed import KilledWorker

        executor = client.get_executor(pure=False)

        def submit(starts: Columns) -> Future[tuple[Columns, float]]:
            return executor.submit(solve_remotely, job, starts)

        @lru_cache(maxsize=1)
        def threads(second: int) -> int:
            return sum(client.nthreads().values())

        if not threads(0):
            note(f"waiting for workers to join {address}")
        failures = (KilledWorker, CancelledError, OSError, ImportError, RuntimeError)
        yield Pool(submit, lambda: max(threads(int(time.monotonic())), 1), failures)
