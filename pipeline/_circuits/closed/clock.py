"""The time that a search for closed forms may take."""

import time

from pipeline._base import interrupts


class OutOfTimeError(Exception):
    """The time is up. The search ends, and keeps what it has found."""


class Clock:
    """A deadline, so many seconds after the clock was made."""

    def __init__(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds

    def check(self) -> None:
        """Raise if the time is up or the user interrupts. Call this about once a second or more."""
        interrupts.check()
        if time.monotonic() > self._deadline:
            raise OutOfTimeError
