"""The time that a search for closed forms may take."""

import time

from pipeline._base import interrupts


class OutOfTimeError(Exception):
    """Ends the search, which keeps what it has."""


class Clock:
    def __init__(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds

    def check(self) -> None:
        """Between steps that take a second or so at most."""
        interrupts.check()
        if time.monotonic() > self._deadline:
            raise OutOfTimeError
