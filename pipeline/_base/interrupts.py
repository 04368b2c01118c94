"""Ctrl-C and SIGTERM, turned into a KeyboardInterrupt at a moment when it does no harm."""

import math
import signal
import sys
import time
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any

POLL_SECONDS = 0.1  # between two looks for an interrupt, while waiting for anything

# A signal often comes twice, to the process and to its group. One that follows another within
# this time raises nothing, so that the clean-up can finish.
_REPEAT_SECONDS = 1

_requested = False  # whether a signal has come
_deferrals = 0  # how many `deferred` blocks are open


def install() -> None:
    """Handle the signals. Only the command line does this; a library leaves them to its host."""
    last_signal_time = -math.inf

    def handle_signal(number: int, frame: Any) -> None:
        global _requested
        nonlocal last_signal_time
        now = time.monotonic()
        is_repeat = now - last_signal_time < _REPEAT_SECONDS
        last_signal_time = now
        _requested = True
        if not _deferrals and not is_repeat:
            raise KeyboardInterrupt

    def report_unless_interrupt(event: Any) -> None:
        # Python drops an exception raised inside a finaliser. The next `check` raises it again.
        if not isinstance(event.exc_value, KeyboardInterrupt):
            sys.__unraisablehook__(event)

    sys.unraisablehook = report_unless_interrupt
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handle_signal)


def requested() -> bool:
    """Tell whether Ctrl-C or SIGTERM has come."""
    return _requested


def check() -> None:
    """Raise KeyboardInterrupt if a signal has come, unless a `deferred` block is open."""
    if _requested and not _deferrals:
        raise KeyboardInterrupt


@contextmanager
def deferred() -> Iterator[None]:
    """Let the block finish before an interrupt is raised."""
    global _deferrals
    _deferrals += 1
    try:
        yield
    finally:
        _deferrals -= 1
    check()


def wait_for_all(futures: list[Future[Any]]) -> None:
    """Wait until every future has a result or an error, and stay open to Ctrl-C meanwhile."""
    while wait(futures, timeout=POLL_SECONDS).not_done:
        check()
