"""What decides a search's starts."""

from dataclasses import dataclass
from math import isqrt

import numpy as np

from pipeline._model.options import Starts


@dataclass(frozen=True, slots=True)
class Ancestor:
    """An earlier scheme from which trees are grown.

    It is a scheme for the smaller problem that `with_rounds(problem, rounds)` returns.
    """

    rounds: tuple[int, ...]
    nodes: bytes  # the array of its nodes, as bytes, so that == works

    def node_array(self, size: int) -> np.ndarray:
        """Return the nodes as [node, row, column], for a layout of this size."""
        return np.frombuffer(self.nodes, dtype=complex).reshape(-1, size, size)


@dataclass(frozen=True, slots=True)
class Recipe:
    """All that decides a problem's starts."""

    seed: int = 0
    kind: Starts = Starts.MIXED  # the kind of start
    # The S that `nearby` starts are near, or None. It is held as bytes, so that == works.
    origin: bytes | None = None
    ancestors: tuple[Ancestor, ...] = ()  # a tree's `nearby` starts are near these, the best first

    @property
    def matrix(self) -> np.ndarray | None:
        """The origin as a matrix, if there is one."""
        if self.origin is None:
            return None
        entries = np.frombuffer(self.origin, dtype=complex)
        return entries.reshape(-1, isqrt(len(entries)))
