"""The front of fidelity against rate, and the order in which it is traced.

The best scheme for the merit log H + p·log F is a point of the front. The values of p form a
ladder, and each good point is the start for the rungs next to it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import log

import numpy as np

from pipeline._model.status import MIN_PROBABILITY

RATE, FIDELITY, NEITHER = 0, 1, -1
_POWERS_AN_OCTAVE = 4  # then a straight line between two points misses the rate by about 1 %
LAST_POWER_INDEX = 14 * _POWERS_AN_OCTAVE  # p = 16,384 suits an infidelity of 1e-4
_SAME = 1e-4  # in log H: points that differ by less, with p·log F too, are one
_WORTHWHILE = 2e-4  # the share of the infidelity that a rarer point must remove, to be listed
_RAREST = 1e-4  # of the exact scheme's rate; the front ends there
_LEADS = 6  # points from which the wanted one is sought, beside its neighbours on the front


@dataclass(frozen=True, slots=True)
class Constraint:
    """Hold one figure at or above `least`, and make the most of the other."""

    held: int
    least: float


@dataclass(frozen=True, slots=True, eq=False)
class FrontPoint:
    matrix: np.ndarray  # V
    power: float
    rate: float = 0.0
    fidelity: float = 0.0
    accepted: np.ndarray | None = None  # [reading]
    targets: np.ndarray | None = None  # [reading]
    aims: np.ndarray | None = None  # [reading, amplitude]

    @property
    def figures(self) -> tuple[float, float]:
        """By RATE and FIDELITY."""
        return self.rate, self.fidelity

    @property
    def power_index(self) -> int:
        return round(_POWERS_AN_OCTAVE * np.log2(self.power))

    @property
    def merit(self) -> float:
        return log(self.rate) + self.power * log(self.fidelity)

    def ever_heralds(self) -> bool:
        return self.rate >= MIN_PROBABILITY and self.fidelity > 0

    def is_like(self, other: "FrontPoint") -> bool:
        rates, fidelities = log(self.rate / other.rate), log(self.fidelity / other.fidelity)
        return max(abs(rates), self.power * abs(fidelities)) < 10 * _SAME


def power_at(power_index: int) -> float:
    return 2 ** (power_index / _POWERS_AN_OCTAVE)


class Front:
    """All the points found so far. `usual_rate` is that of the exact scheme, or else 1."""

    def __init__(self, usual_rate: float) -> None:
        self._least_rate = max(_RAREST * usual_rate, MIN_PROBABILITY)
        self.points: list[FrontPoint] = []
        self._followed: set[int] = set()

    def add(self, points: Iterable[FrontPoint]) -> None:
        """Of two that are alike on one power_index, the better stays, and is not followed again."""
        for point in filter(FrontPoint.ever_heralds, points):
            alike = (n for n, p in enumerate(self.points) if _are_one(p, point))
            if (place := next(alike, None)) is None:
                self.points.append(point)
            elif point.merit > self.points[place].merit:
                self.points[place] = point

    def take_unsettled(self) -> list[FrontPoint]:
        """Of finished runs only the matrices are known. Remove all, and return the good ones."""
        good, self.points = [self.points[number] for number in self._good()], []
        return good

    def middle(self) -> Constraint | None:
        """For want of any other goal."""
        front = points_of(self.points)
        return Constraint(RATE, front[len(front) // 2].rate) if front else None

    def next_steps(self) -> Iterator[FrontPoint]:
        """From each good point that has not been followed, to the rungs on both sides."""
        for number in sorted(set(self._good()) - self._followed):
            self._followed.add(number)
            point = self.points[number]
            for power_index in (point.power_index - 1, point.power_index + 1):
                if 0 <= power_index <= LAST_POWER_INDEX and (
                    power_index < point.power_index or point.rate > self._least_rate
                ):
                    yield FrontPoint(point.matrix, power_at(power_index), accepted=point.accepted)

    def leads(self, goal: Constraint) -> list[FrontPoint]:
        """Where to begin: the nearest points of the front, and the best of those near the goal.

        A point promises what its tangent gives at the goal, less the usual curvature.
        """
        free = 1 - goal.held

        def distance(point: FrontPoint) -> float:  # in log H
            return log(goal.least / point.figures[goal.held]) * (1, point.power)[goal.held]

        def promise(point: FrontPoint) -> float:
            cost = distance(point) + distance(point) ** 2
            return log(point.figures[free]) - cost / (1, point.power)[free]

        front = sorted(points_of(self.points), key=lambda point: abs(distance(point)))
        sides = [next((p for p in front if (distance(p) > 0) == side), None) for side in (0, 1)]
        chosen = [point for point in sides if point]
        for point in sorted(self.points, key=promise, reverse=True):
            if len(chosen) < _LEADS and not any(map(point.is_like, chosen)):
                chosen.append(point)
        return chosen

    def _good(self) -> list[int]:
        """Return the best point for each p, and the front, which in a gap has others."""
        best: dict[int, FrontPoint] = {}
        for point in self.points:
            if point.merit > best.setdefault(point.power_index, point).merit:
                best[point.power_index] = point
        good = set(map(id, [*best.values(), *points_of(self.points)]))
        return [number for number, point in enumerate(self.points) if id(point) in good]


def points_of(points: Iterable[FrontPoint], kept: FrontPoint | None = None) -> list[FrontPoint]:
    """Those that no other beats in both figures, by rising fidelity. Of near twins, one stays."""
    front: list[FrontPoint] = []
    for point in sorted(points, key=lambda each: (-each.rate, -each.fidelity)):
        least = front[-1].fidelity + _WORTHWHILE * (1 - front[-1].fidelity) if front else 0
        if point.fidelity <= least and point is not kept:
            continue
        if front and front[-1] is not kept and _gives_way(front[-1], point):
            front.pop()
        front.append(point)
    return front


def _gives_way(point: FrontPoint, rarer: FrontPoint) -> bool:
    return log(point.rate / rarer.rate) < _SAME or rarer.fidelity <= point.fidelity


def best_for(goal: Constraint, points: Iterable[FrontPoint]) -> FrontPoint | None:
    enough = (point for point in points if point.figures[goal.held] >= goal.least)
    return max(enough, key=lambda point: point.figures[1 - goal.held], default=None)


def _are_one(first: FrontPoint, second: FrontPoint) -> bool:
    return first.power_index == second.power_index and (abs(first.merit - second.merit) < _SAME)
