"""Taking turns with FLINT, whose working precision is one setting for the whole process."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from pipeline._base import interrupts

_turn = threading.RLock()


@contextmanager
def own_precision() -> Iterator[None]:
    """Let this thread alone use FLINT inside the block, so that no other changes its precision."""
    # The wait is in short stretches, so that an interrupt is noticed.
    while not _turn.acquire(timeout=interrupts.POLL_SECONDS):
        interrupts.check()
    try:
        yield
    finally:
        _turn.release()
