"""L-BFGS on the noisy merit, over all matrices V with orthonormal columns."""

from typing import Any, NamedTuple

import numpy as np

from pipeline._base.kernels.jit import inlined, kernel
from pipeline._base.kernels.linear import copy_columns
from pipeline._solvers.modes.descent.lbfgs import (
    HERE,
    TRIAL,
    TRIAL_SLOPE,
    accept,
    is_acceptable,
    propose,
)
from pipeline._solvers.modes.descent.stiefel import Chart, pull_back, to_isometry
from pipeline._solvers.modes.descent.symmetry import Symmetries
from pipeline._solvers.noisy.merit import FAR, NoisyMerit, differentiate, evaluate

_ROUNDING = 4e-16  # of the merit, for each unit of it and of its weights


class NoisyDescent(NamedTuple):
    chart: Chart
    symmetries: Symmetries  # none
    search: np.ndarray  # one of the type SEARCH
    vectors: np.ndarray  # [VECTORS]: flat
    points: np.ndarray  # the same memory, as lanes
    gradient: np.ndarray  # in V, as lanes
    running: np.ndarray  # one number; another thread may clear it


@kernel
def descend(
    merit: NoisyMerit, work: NoisyDescent, matrix: np.ndarray, flat: float, limit: int
) -> float:
    """Move V, as lanes, until the slope is `flat` or for `limit` evaluations. Return the merit."""
    search, points = work.search[0], work.points
    search.fresh = True
    copy_columns(matrix, points[TRIAL], len(matrix))
    for step in range(limit + 1):
        last = step == limit or not work.running[0]
        if last and step:  # so that the readings are those of the result
            copy_columns(points[HERE], points[TRIAL], len(matrix))
        to_isometry(work.chart, 0, work.symmetries, -1, points[TRIAL], matrix)
        value = evaluate(merit, matrix)
        if is_acceptable(search, value) or last:
            differentiate(merit, work.gradient)
            pull_back(work.chart, 0, work.symmetries, -1, 1, work.gradient, points[TRIAL_SLOPE])
            if last or value >= FAR or not accept(search, work.vectors, value) > flat:
                break
        propose(search, work.vectors)
        if is_spent(search, merit):
            search.stride, search.value = 0.0, FAR  # back to the last point, and end there
            propose(search, work.vectors)
            flat = np.inf
    return value


@inlined
def is_spent(search: Any, merit: NoisyMerit) -> bool:
    """Whether the next step could gain no more than rounding."""
    size = merit.settings[0].weights[0] + merit.settings[0].weights[1] + abs(search.value)
    return not -search.stride * search.descent > _ROUNDING * size
