"""Ctrl-C and SIGTERM, turned into a KeyboardInterrupt at a moment when it does no harm."""

import math
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_requested = False
_deferrals = 0


def install() -> None:
    """Handle the signals. Only the command line does this; a library leaves them to its host."""
    previous = -math.inf

    def handle(number: int, frame: Any) -> None:
        global _requested
        nonlocal previous
        # A signal often comes twice, to the process and to its group. Let the clean-up finish.
        repeated = time.monotonic() - previous < 1
        _requested, previous = True, time.monotonic()
        if not (_deferrals or repeated):
            raise KeyboardInterrupt

    def unraisable(event: Any) -> None:
        # Python drops an exception raised inside a finaliser. The next `check` raises it again.
        if not isinstance(event.exc_value, KeyboardInterrupt):
            sys.__unraisablehook__(event)

    sys.unraisablehook = unraisable
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handle)


def requested() -> bool:
    return _requested


def check() -> None:
    """Raise the interrupt, if one has come."""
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
