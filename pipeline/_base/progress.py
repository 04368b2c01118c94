"""How work that takes time tells of itself, without knowing who listens."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Note = Callable[[str], None]  # takes one line for the user
Update = Callable[[float, str], None]  # how much is done, and a remark such as the best P


class Progress:
    """A listener that shows nothing. The stages pass one that writes to the terminal."""

    def say(self, text: str) -> None:
        """Show one line to the user."""

    @contextmanager
    def compiling(self, uses_kernels: bool = True) -> Iterator[None]:
        """Mark a block in which Numba may have to compile."""
        yield

    @contextmanager
    def following(
        self, total: float, unit: str = "runs", done: float = 0, deadline: float = math.inf
    ) -> Iterator[Update]:
        """Follow a long task, and yield the function that it calls to tell how far it is.

        The task ends when `total` units are done, or at the `time.monotonic` deadline.
        """
        yield lambda count, remark: None


def best_remark(probability: float) -> str:
    """Return the remark on the best success probability so far, where 0 means no solution."""
    return f"best P {probability:.9g}" if probability else "none found yet"


def ignore(text: str) -> None:
    """Take a remark that nobody is to see."""
