"""The stretches of the front that are the best for no power p, and so are missed by its tracing.

An *arc* is the curve of fidelity against rate along which one scheme changes smoothly. A missed
stretch lies in a *hole*: between two neighbours on the front that no arc joins. A *walk* crosses a
hole in steps, and holds the rate at each. It ends once it adds nothing to the front.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import exp, log

from pipeline._solvers.noisy.front import (
    RATE,
    Constraint,
    Front,
    FrontPoint,
    by_promise,
    improves,
    pareto_front,
)

# All of these are differences in log H.
_NARROWEST_HOLE = 0.1  # neighbours that are closer leave nothing worth finding between them
_WIDEST_ARC = log(1.9)  # neighbours that are further apart are not taken to be on one arc
_FIRST_STEP = 0.04  # it is short, so as not to step over a short stretch
_LONGEST_STEP = 0.25  # each step is twice the last, up to about the spacing of traced points

_SLOPE_SLACK = 1.1  # the factor by which an arc's chord may miss the slopes at its ends
_OTHER_ARCS = 3  # arcs from off the front that are tried in a hole
_WIDEST_HOLES = 2  # only so many holes get those, since they must first be led there from afar


@dataclass(frozen=True, slots=True)
class Walk:
    """The next step across a hole."""

    start: FrontPoint
    rate: float  # to hold in this step
    step: float  # the change in log H that led to `rate`
    end: float  # the rate at the far side of the hole

    def onward(self, reached: FrontPoint) -> "Walk | None":
        """Return the step that follows from the point reached, or None at the far side."""
        step = max(min(2 * self.step, _LONGEST_STEP), -_LONGEST_STEP)
        # A scheme that is best at a higher rate than was asked for has gone further by itself.
        rate = max(self.rate, reached.rate) if step > 0 else self.rate
        rate *= exp(step)
        has_arrived = rate >= self.end if step > 0 else rate <= self.end
        if has_arrived:
            return None
        return Walk(reached, rate, step, self.end)


def first_walks(front: Front) -> Iterator[Walk]:
    """Yield the walks into each hole from both its sides, and into the widest from other arcs."""
    holes = [
        (likelier, rarer)
        for likelier, rarer in pairwise(pareto_front(front.points))
        if _width(likelier, rarer) >= _NARROWEST_HOLE and not _on_one_arc(likelier, rarer)
    ]
    holes.sort(key=lambda hole: _width(*hole), reverse=True)
    for rank, (likelier, rarer) in enumerate(holes):
        yield Walk(likelier, likelier.rate * exp(-_FIRST_STEP), -_FIRST_STEP, end=rarer.rate)

        # A point in the hole must beat the fidelity of `likelier`. An arc's fidelity is highest at
        # its lowest rate, so the other walks begin just beside `rarer`.
        rate = rarer.rate * exp(_FIRST_STEP)
        leads = [rarer]
        if rank < _WIDEST_HOLES:
            leads += _other_arcs(front, rate, likelier, rarer)
        for lead in leads:
            yield Walk(lead, rate, _FIRST_STEP, end=likelier.rate)


def next_walks(front: Front, walks: list[Walk], reached: list[FrontPoint]) -> list[Walk]:
    """Add to the front each point reached that improves it, and return the walks from those."""
    onward = []
    for walk, point in zip(walks, reached, strict=True):
        if point.ever_heralds() and improves(point, pareto_front(front.points)):
            front.points.append(point)  # `add` might merge it with a point of the same power
            onward.append(walk.onward(point))
    return [walk for walk in onward if walk]


def _other_arcs(
    front: Front, rate: float, likelier: FrontPoint, rarer: FrontPoint
) -> list[FrontPoint]:
    """Return a point on each of the arcs that promise most at this rate in a hole."""
    leads: list[FrontPoint] = []
    for point in by_promise([*front.points, *front.outdone], Constraint(RATE, rate)):
        if len(leads) == _OTHER_ARCS:
            break
        is_new = not any(_on_one_arc(point, other) for other in (likelier, rarer, *leads))
        if is_new and point.fidelity > likelier.fidelity:
            leads.append(point)
    return leads


def _on_one_arc(first: FrontPoint, second: FrontPoint) -> bool:
    """Tell whether a smooth arc may join two points.

    At each point, log H falls by p for each unit that log F rises. So the chord of such an arc has
    a slope between the two points' p.
    """
    if first.is_like(second):
        return True
    rarer, likelier = sorted((first, second), key=lambda point: point.rate)
    width = _width(likelier, rarer)
    if width > _WIDEST_ARC:
        return False
    rise = log(rarer.fidelity / likelier.fidelity)
    return rise * likelier.power / _SLOPE_SLACK <= width <= rise * rarer.power * _SLOPE_SLACK


def _width(likelier: FrontPoint, rarer: FrontPoint) -> float:
    """Return how far two points are apart in log H."""
    return log(likelier.rate / rarer.rate)
