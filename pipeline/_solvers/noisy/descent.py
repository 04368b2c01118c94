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
from pipeline._solvers.noisy.front import FIDELITY, RATE
from pipeline._solvers.noisy.merit import WORST_MERIT, NoisyMerit, differentiate, evaluate

_ROUNDING = 4e-16  # the merit's rounding error, as a share of its size plus its weights
_SLOT = 0  # the chart has room for one run
_NO_SYMMETRY = -1  # in place of the number of a run's symmetry
_TRIVIAL_ORDER = 1  # the order of the symmetry of a run that has none


class NoisyDescent(NamedTuple):
    """The memory of one descent."""

    chart: Chart
    symmetries: Symmetries  # an empty table, since the chart's functions ask for one
    search: np.ndarray  # one record of the type SEARCH: the state of the line search
    vectors: np.ndarray  # [VECTORS]: the rows of L-BFGS
    points: np.ndarray  # the memory of `vectors`, with each row as a matrix of lanes
    gradient: np.ndarray  # the merit's gradient in V, as lanes
    running: np.ndarray  # one flag, which another thread may clear to end the descent


@kernel
def descend(
    merit: NoisyMerit, work: NoisyDescent, matrix: np.ndarray, flat: float, limit: int
) -> float:
    """Move V downhill in place, and return the merit at its end. `matrix` is V, as lanes.

    The descent ends once the slope is at most `flat`, or after `limit` evaluations.
    """
    search = work.search[0]
    points = work.points
    search.fresh = True
    copy_columns(matrix, points[TRIAL], len(matrix))
    for step in range(limit + 1):
        is_last = step == limit or not work.running[0]
        # The last pass goes back to the accepted point, which exists after the first pass. So
        # `matrix` and `merit.readings` are those of the result, and not of a trial point.
        if is_last and step > 0:
            copy_columns(points[HERE], points[TRIAL], len(matrix))
        to_isometry(work.chart, _SLOT, work.symmetries, _NO_SYMMETRY, points[TRIAL], matrix)
        value = evaluate(merit, matrix)
        if is_acceptable(search, value) or is_last:
            differentiate(merit, work.gradient)
            pull_back(
                work.chart,
                _SLOT,
                work.symmetries,
                _NO_SYMMETRY,
                _TRIVIAL_ORDER,
                work.gradient,
                points[TRIAL_SLOPE],
            )
            if is_last or value >= WORST_MERIT:  # a matrix that gives nothing has no way down
                break
            slope = accept(search, work.vectors, value)
            if not slope > flat:  # a NaN ends the descent too
                break
        propose(search, work.vectors)
        if is_spent(search, merit):
            # Go back to the last accepted point, accept it whatever its value, and end there.
            search.stride = 0.0
            search.value = WORST_MERIT
            propose(search, work.vectors)
            flat = np.inf
    return value


@inlined
def is_spent(search: Any, merit: NoisyMerit) -> bool:
    """Return whether the next step could gain no more than rounding."""
    weights = merit.settings[0].weights
    size = weights[RATE] + weights[FIDELITY] + abs(search.value)
    predicted_gain = -search.stride * search.descent
    return not predicted_gain > _ROUNDING * size
