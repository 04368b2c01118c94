"""How a run can end, and what counts as a solution."""

from enum import IntEnum
from typing import Any

MAX_INFIDELITY = 1e-20  # the most 1 − F of an exact solution
MIN_PROBABILITY = 1e-10  # a smaller P counts as none
MAX_UNITARITY_ERROR = 1e-12  # the furthest that a solution's S may be from unitary


class Status(IntEnum):
    """The end of one run. Artifacts store the numbers, so they never change."""

    CONVERGED = 0
    ZERO_PROBABILITY = 1
    INFEASIBLE = 2
    ITERATION_LIMIT = 3
    STALLED = 4
    VANISHING = 5
    NOT_OPTICAL = 6

    @property
    def label(self) -> str:
        """The name used in JSON and in tables."""
        return self.name.lower()


MEANINGS = {
    Status.CONVERGED: "met its tolerances",
    Status.ZERO_PROBABILITY: "ended at P = 0",
    Status.INFEASIBLE: "stopped at an infeasible stationary point",
    Status.ITERATION_LIMIT: "ran out of iterations",
    Status.STALLED: "found no step that helps, or fell behind",
    Status.VANISHING: "reached F → 1 only as P → 0",
    Status.NOT_OPTICAL: "ended at a unitary that linear optics cannot realise",
}


def is_solution(probability: Any, infidelity: Any, unitarity_error: Any, tolerance: float) -> Any:
    """Tell whether a matrix with these figures is a solution. Arrays are judged entry by entry."""
    return (
        (probability >= MIN_PROBABILITY)
        & (infidelity <= tolerance)
        & (unitarity_error <= MAX_UNITARITY_ERROR)
    )
