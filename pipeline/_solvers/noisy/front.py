"""The front of fidelity against rate, and the order in which it is traced.

H is the rate of success in one trial, and F the fidelity. The best scheme for the merit
log H + p·log F is a point of the front. The powers p form a geometric series. A point is *good* if
it is on the front, or the best for its p. To *follow* a good point is to take it as the start for
the next lower and the next higher power.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import log

import numpy as np

# The two figures, as indices into any pair of them.
RATE = 0
FIDELITY = 1
NEITHER = -1  # in place of the held figure, where there is no constraint

_POWERS_AN_OCTAVE = 4  # then a straight line between two points misses the rate by about 1 %
LAST_POWER_INDEX = 14 * _POWERS_AN_OCTAVE  # p = 16,384 suits an infidelity of 1e-4
_SAME = 1e-4  # points whose merits, or whose log H, differ by less count as one
_ALIKE = 10 * _SAME  # points this near in both log H and p·log F are not both taken as leads
_WORTHWHILE = 2e-4  # the share of the infidelity that a rarer point must remove, to be listed
_RAREST = 1e-4  # the front ends at this share of the exact scheme's rate
_LEADS = 6  # the most leads, which are the points from which a constraint's optimum is sought


@dataclass(frozen=True, slots=True)
class Constraint:
    """The demand to hold one figure at or above `least`, and make the most of the other."""

    held: int  # RATE or FIDELITY
    least: float

    @property
    def free(self) -> int:
        """The figure that is to be made as large as possible."""
        return FIDELITY if self.held == RATE else RATE


@dataclass(frozen=True, slots=True, eq=False)
class FrontPoint:
    """A matrix V with the power p of its merit: the start or the end of a descent.

    A start needs only those two, and may say which readings it accepts. An end has every field.
    Points are compared and hashed by identity, so that they can be members of a set.
    """

    matrix: np.ndarray  # V
    power: float  # p
    rate: float = 0.0  # H; 0 if it is so small that it counts as none
    fidelity: float = 0.0  # F
    accepted: np.ndarray | None = None  # [reading]: whether it counts as a success
    targets: np.ndarray | None = None  # [reading]: the number of the target that it comes nearest
    aims: np.ndarray | None = None  # [reading, amplitude]: that target, before its correction

    @property
    def figures(self) -> tuple[float, float]:
        """The rate and the fidelity, to be indexed by RATE and FIDELITY."""
        return self.rate, self.fidelity

    @property
    def power_index(self) -> int:
        """The place in the series of powers that is nearest to this point's p."""
        return round(_POWERS_AN_OCTAVE * np.log2(self.power))

    @property
    def merit(self) -> float:
        """The value of log H + p·log F."""
        return log(self.rate) + self.power * log(self.fidelity)

    def weight_of(self, figure: int) -> float:
        """Return the factor of a figure's logarithm in the merit: 1 for H, and p for F."""
        return self.power if figure == FIDELITY else 1.0

    def ever_heralds(self) -> bool:
        """Return whether the scheme gives anything of the target at all."""
        return self.rate > 0 and self.fidelity > 0

    def is_like(self, other: "FrontPoint") -> bool:
        """Return whether another point has nearly the same rate and fidelity."""
        rate_gap = abs(log(self.rate / other.rate))
        fidelity_gap = abs(log(self.fidelity / other.fidelity))
        return max(rate_gap, self.power * fidelity_gap) < _ALIKE


def power_at(power_index: int) -> float:
    """Return the power p at this place in the series."""
    return 2 ** (power_index / _POWERS_AN_OCTAVE)


class Front:
    """All the points found so far, and the choice of those from which to go on.

    `usual_rate` is the rate of the exact scheme or, if there is none, the chance that all photons
    survive the losses.
    """

    def __init__(self, usual_rate: float) -> None:
        self._least_rate = _RAREST * usual_rate
        self.points: list[FrontPoint] = []
        self.outdone: list[FrontPoint] = []  # ends of runs that others beat, and are not followed
        self._followed: set[int] = set()  # the places in `points` of those already followed

    def add(self, points: Iterable[FrontPoint]) -> None:
        """Add the points that ever herald.

        If two points have the same power and nearly the same merit, only the better one stays. It
        is not followed if the other has been.
        """
        for point in points:
            if not point.ever_heralds():
                continue
            place = self._place_of_twin(point)
            if place is None:
                self.points.append(point)
            elif point.merit > self.points[place].merit:
                self.points[place] = point

    def take_unsettled(self) -> list[FrontPoint]:
        """Remove all the points, and return the good ones. The others become `outdone`.

        The points are unsettled: a finished run keeps its matrix but not its accepted readings, so
        a descent has to find those again. Call this before any `next_steps`, which remembers the
        points that it has followed by their places in `points`.
        """
        good = [self.points[place] for place in self._good_places()]
        self.outdone = [point for point in self.points if point not in good]
        self.points = []
        return good

    def next_steps(self) -> Iterator[FrontPoint]:
        """Yield starts at the neighbouring powers of each good point not yet followed."""
        for place in sorted(set(self._good_places()) - self._followed):
            self._followed.add(place)
            point = self.points[place]
            neighbours = [point.power_index - 1]
            if point.rate > self._least_rate:  # a higher power makes it rarer still
                neighbours.append(point.power_index + 1)
            for power_index in neighbours:
                if 0 <= power_index <= LAST_POWER_INDEX:
                    yield FrontPoint(point.matrix, power_at(power_index), accepted=point.accepted)

    def leads(self, goal: Constraint) -> list[FrontPoint]:
        """Return the points from which to seek a goal.

        They are its neighbours on the front, one on each side, and then the most promising others.
        """
        nearest_first = sorted(
            pareto_front(self.points), key=lambda point: abs(_shortfall(point, goal))
        )
        meeting = [point for point in nearest_first if _shortfall(point, goal) <= 0]
        missing = [point for point in nearest_first if _shortfall(point, goal) > 0]
        chosen = meeting[:1] + missing[:1]
        for point in by_promise(self.points, goal):
            if len(chosen) == _LEADS:
                break
            if not any(point.is_like(other) for other in chosen):
                chosen.append(point)
        return chosen

    def _place_of_twin(self, point: FrontPoint) -> int | None:
        """Return the place of the first point with the same power and nearly the same merit."""
        for place, other in enumerate(self.points):
            if other.power_index == point.power_index and abs(other.merit - point.merit) < _SAME:
                return place
        return None

    def _good_places(self) -> list[int]:
        """Return the places of the best point for each p, and of the points on the front.

        Where the front has a gap, it has points that are not the best for any p.
        """
        best: dict[int, FrontPoint] = {}  # by the index of the power
        for point in self.points:
            rival = best.get(point.power_index)
            if rival is None or point.merit > rival.merit:
                best[point.power_index] = point
        good = {*best.values(), *pareto_front(self.points)}
        return [place for place, point in enumerate(self.points) if point in good]


def pareto_front(points: Iterable[FrontPoint], kept: FrontPoint | None = None) -> list[FrontPoint]:
    """Return the points that no other beats in both figures, by rising fidelity.

    If points have nearly the same rate or fidelity, only one stays. The point `kept` always does.
    """
    front: list[FrontPoint] = []
    for point in sorted(points, key=lambda each: (-each.rate, -each.fidelity)):
        if point.fidelity <= _fidelity_to_beat(front) and point is not kept:
            continue
        if front and front[-1] is not kept and _gives_way(front[-1], point):
            front.pop()
        front.append(point)
    return front


def best_for(goal: Constraint, points: Iterable[FrontPoint]) -> FrontPoint | None:
    """Return the point that meets the goal and is best in the other figure, if any meets it.

    Of several that are as good as the best, it is the one that passes the goal by the most.
    """
    meeting = [point for point in points if point.figures[goal.held] >= goal.least]
    if not meeting:
        return None
    best = max(point.figures[goal.free] for point in meeting)
    # Fidelities count as equal within a share of the infidelity. Below F = ½ it is a share of F
    # itself, so that the margin stays small beside a fidelity near 0.
    margin = _SAME * best if goal.free == RATE else _WORTHWHILE * min(best, 1 - best)
    equals = [point for point in meeting if point.figures[goal.free] >= best - margin]
    return max(equals, key=lambda point: (point.figures[goal.held], point.figures[goal.free]))


def by_promise(points: Iterable[FrontPoint], goal: Constraint) -> list[FrontPoint]:
    """Return the points as starts for a goal, the most promising first."""
    return sorted(points, key=lambda point: _promise(point, goal), reverse=True)


def improves(point: FrontPoint, front: Iterable[FrontPoint]) -> bool:
    """Tell whether a point has a higher fidelity than all on a front that are at least as likely.

    `front` must be in the order of rising fidelity, as `pareto_front` returns it.
    """
    as_likely = [other for other in front if log(other.rate / point.rate) > -_SAME]
    return point.fidelity > _fidelity_to_beat(as_likely)


def _fidelity_to_beat(front: list[FrontPoint]) -> float:
    """Return the fidelity above which a rarer point is worth adding to the end of a front."""
    if not front:
        return 0.0
    highest = front[-1].fidelity
    return highest + _WORTHWHILE * (1 - highest)


def _gives_way(point: FrontPoint, rarer: FrontPoint) -> bool:
    """Return whether a rarer point, which is to be listed, takes this point's place.

    It does if their rates are nearly the same. It also does if its fidelity is no higher, since the
    fidelity must rise along the front. That can happen only for the `kept` point of `pareto_front`.
    """
    return log(point.rate / rarer.rate) < _SAME or rarer.fidelity <= point.fidelity


def _shortfall(point: FrontPoint, goal: Constraint) -> float:
    """Return how far a point's held figure is below the goal, in units of log H."""
    return log(goal.least / point.figures[goal.held]) * point.weight_of(goal.held)


def _promise(point: FrontPoint, goal: Constraint) -> float:
    """Estimate the log of the free figure that a descent from this point would have at the goal.

    The linear term follows the front's tangent. The square is a rough allowance for its curvature.
    """
    shortfall = _shortfall(point, goal)
    cost = shortfall + shortfall**2
    return log(point.figures[goal.free]) - cost / point.weight_of(goal.free)
