"""Grouping solutions by their probability."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from pipeline._model.options import Starts

_LEVEL = 1e-8
_ABSOLUTE_ERROR, _RELATIVE_ERROR = 1e-10, 1e-9  # of P, at a degenerate solution
_MAX_DENOMINATOR, _SMALL_PRIMES, _COINCIDENCE = 10_000, 2 * 3 * 5 * 7 * 11, 1e-7


@dataclass(frozen=True, slots=True)
class Optimum:
    probability: float
    count: int
    starts: dict[str, int] | None = None  # its runs by their kind of start


def same_level(first: Any, second: Any) -> Any:
    """Whether two probabilities, or arrays of them, belong to one optimum."""
    return abs(first - second) <= _LEVEL * second


def group_optima(
    probabilities: np.ndarray, tolerance: float = _LEVEL, kinds: np.ndarray | None = None
) -> list[Optimum]:
    """Best first. A group is its largest P and all within the relative `tolerance` below it."""
    order, optima = np.argsort(probabilities), []
    ascending = probabilities[order]
    end = len(ascending)
    while end:
        top = float(ascending[end - 1])
        start = int(np.searchsorted(ascending, top * (1 - tolerance)))
        starts = None if kinds is None else _counted(kinds[order[start:end]])
        optima.append(Optimum(top, end - start, starts))
        end = start
    return optima


def _counted(kinds: np.ndarray) -> dict[str, int]:
    counts = zip(Starts, np.bincount(kinds).tolist(), strict=False)
    return {kind.value: count for kind, count in counts if count}


def simple_fraction(probability: float) -> str | None:
    """`2/27`, if P is such a fraction, and not by coincidence.

    A number lies within ε of a fraction with a denominator up to q with a chance of about q²ε. So
    the larger q is, the nearer P must be, unless q is one of the few that have only small factors.
    """
    fraction = Fraction(probability).limit_denominator(_MAX_DENOMINATOR)
    allowed = min(_ABSOLUTE_ERROR, _RELATIVE_ERROR * probability)
    if pow(_SMALL_PRIMES, fraction.denominator.bit_length(), fraction.denominator):
        allowed = min(allowed, _COINCIDENCE / fraction.denominator**2)
    return str(fraction) if fraction and abs(fraction - probability) <= allowed else None
