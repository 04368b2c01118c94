"""The point of the front that `tune` takes if the user asks for no figure.

The *baseline* is the best scheme that is as good as the exact one. The *knee* is the point with the
largest product of its rate and its gain in fidelity over the baseline. Only points whose gain is
worth the rate that it costs are in the running.
"""

from math import log

from pipeline._model.figures import UNSEEN_INFIDELITY
from pipeline._solvers.noisy.front import FIDELITY, RATE, Constraint, FrontPoint, pareto_front

# The most rate that is paid for less infidelity: 4 % of the one for each 1 % of the other.
_HIGHEST_PRICE = 4.0
_HIGHEST_GOAL = 1 - 1e-6  # a fidelity of 1 cannot be held, since no step could pass it


def baseline_goal(exact: FrontPoint | None, least_fidelity: float) -> Constraint | None:
    """Return the figure of the exact scheme that the baseline holds; None without a baseline.

    `least_fidelity` is that above which a scheme entangles, or 0 if that has no meaning. If it is
    0, bare wires could meet a low fidelity at a high rate, so the rate is held instead.
    """
    if exact is None or exact.fidelity <= least_fidelity:
        return None
    if not least_fidelity:
        return Constraint(RATE, exact.rate)
    return Constraint(FIDELITY, min(exact.fidelity, _HIGHEST_GOAL))


def sensible_point(
    points: list[FrontPoint], baseline: FrontPoint | None, least_fidelity: float
) -> FrontPoint | None:
    """Return the knee or the baseline. Return None if no point is above `least_fidelity`.

    Without a baseline, the likeliest point serves as one, if it is above `least_fidelity`.
    """
    front = pareto_front(points, baseline)
    if baseline is None and front and front[0].fidelity > least_fidelity:
        baseline = front[0]
    floor = baseline.fidelity if baseline else least_fidelity
    better = [point for point in front if point.fidelity > floor]
    if baseline:
        better = [point for point in better if _is_worth_its_price(point, baseline)]
    return max(better, key=lambda point: point.rate * (point.fidelity - floor), default=baseline)


def _is_worth_its_price(point: FrontPoint, baseline: FrontPoint) -> bool:
    """Tell whether a point removes enough of the baseline's infidelity, for the rate it loses."""
    before = 1 - baseline.fidelity + UNSEEN_INFIDELITY
    after = 1 - point.fidelity + UNSEEN_INFIDELITY
    return log(baseline.rate / point.rate) <= _HIGHEST_PRICE * log(before / after)
