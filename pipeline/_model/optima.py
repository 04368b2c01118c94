"""Grouping solutions by their probability."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from pipeline._model.options import Starts

_SAME_OPTIMUM = 1e-8  # probabilities within this share of each other belong to one optimum

# Recognising a fraction.
_ABSOLUTE_ERROR = 1e-10  # the largest error of P at a degenerate solution
_RELATIVE_ERROR = 1e-9  # the largest error as a share of P, which decides for a small P
_MAX_DENOMINATOR = 10_000  # no fraction with a larger denominator is looked for
_PRODUCT_OF_SMALL_PRIMES = 2 * 3 * 5 * 7 * 11  # few denominators have only these prime factors
# The accepted chance that P is by accident near a fraction whose denominator has a larger factor.
_COINCIDENCE = 1e-7


@dataclass(frozen=True, slots=True)
class Optimum:
    """A value of P, and the number of runs that reached it."""

    probability: float
    count: int
    starts: dict[str, int] | None = None  # the number of runs for each kind of start, if known


def same_optimum(first: Any, second: Any) -> Any:
    """Return whether two probabilities, or arrays of them, belong to one optimum."""
    return abs(first - second) <= _SAME_OPTIMUM * second


def group_optima(
    probabilities: np.ndarray, tolerance: float = _SAME_OPTIMUM, kinds: np.ndarray | None = None
) -> list[Optimum]:
    """Group the runs' probabilities into optima, best first.

    A group is its largest P and all within the relative `tolerance` below it. `kinds` has the
    `Starts.number` of each run's start.
    """
    order = np.argsort(probabilities)
    ascending = probabilities[order]
    optima = []
    end = len(ascending)
    while end > 0:
        largest = float(ascending[end - 1])
        begin = int(np.searchsorted(ascending, largest * (1 - tolerance)))
        starts = None
        if kinds is not None:
            starts = _count_starts(kinds[order[begin:end]])
        optima.append(Optimum(largest, end - begin, starts))
        end = begin
    return optima


def _count_starts(kinds: np.ndarray) -> dict[str, int]:
    """Return how often each kind of start occurs, leaving out those that never do."""
    # A kind's number is its place in `Starts`. `bincount` stops at the last kind that occurs.
    counts = zip(Starts, np.bincount(kinds).tolist(), strict=False)
    return {kind.value: count for kind, count in counts if count > 0}


def simple_fraction(probability: float) -> str | None:
    """Return a text such as `2/27` if P is that fraction, and not by coincidence; else None.

    A number lies within ε of a fraction with a denominator up to q with a chance of about q²ε. So
    the larger q is, the nearer P must be, unless q is one of the few that have only small factors.
    """
    fraction = Fraction(probability).limit_denominator(_MAX_DENOMINATOR)
    allowed = min(_ABSOLUTE_ERROR, _RELATIVE_ERROR * probability)
    if not _has_only_small_factors(fraction.denominator):
        allowed = min(allowed, _COINCIDENCE / fraction.denominator**2)
    if fraction != 0 and abs(fraction - probability) <= allowed:
        return str(fraction)
    return None


def _has_only_small_factors(number: int) -> bool:
    """Return whether the number divides some power of `_PRODUCT_OF_SMALL_PRIMES`."""
    # No prime divides a number more often than the number has bits.
    return pow(_PRODUCT_OF_SMALL_PRIMES, number.bit_length(), mod=number) == 0
