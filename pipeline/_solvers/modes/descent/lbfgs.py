"""L-BFGS, as a machine that is told the value and slope at one trial point and names the next.

In that form several runs can have their points evaluated together. The slope is the gradient. A
pair is a step s together with the change y of the slope over that step.
"""

from typing import Any

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.linear import dot

MEMORY = 8  # how many pairs are kept
_ARMIJO = 1e-4  # the share of the predicted gain that a step must bring
_LEAST_CUT = 0.1  # a refused stride is shortened to no less than this share
_FIRST_STEP_LENGTH = 0.1  # used before any curvature is known; columns of V have the length 1
_CONCAVE_GROWTH = 2  # the factor on `scale` after a step that shows no upward curvature
_LEAST_CURVATURE = 1e-12  # a pair whose s·y / y·y is less than this is not trusted
_TINY = 1e-300  # keeps a slope of zero from dividing by zero

# The rows of a run's `vectors`.
HERE = 0  # the latest point that was accepted
SLOPE = 1  # the slope at HERE
TRIAL = 2  # the point that the caller is to evaluate
TRIAL_SLOPE = 3  # the slope at TRIAL, which the caller fills in
_DIRECTION = 4  # the direction of the line search
_STEPS = 5  # the first of MEMORY rows, a ring of the pairs' s
_CHANGES = _STEPS + MEMORY  # the first of MEMORY rows, a ring of the pairs' y
VECTORS = _CHANGES + MEMORY  # the number of rows

SEARCH = np.dtype(
    [
        ("fresh", bool),  # whether the trial point is the first, so that there is no HERE yet
        ("pairs", np.int64),  # how many pairs were stored since the ring was last emptied
        ("value", float),  # the objective at HERE
        ("descent", float),  # the slope along the direction, which is negative
        ("stride", float),  # TRIAL = HERE + stride·direction
        ("scale", float),  # the inverse Hessian is this number before the pairs correct it
        ("inverse_curvatures", float, MEMORY),  # each pair's ρ = 1 / s·y
        ("coefficients", float, MEMORY),  # each pair's α in the two-loop recursion
    ],
    align=True,
)


@inlined
def is_acceptable(search: Any, value: float) -> bool:
    """Return whether the trial point meets Armijo's condition, and shorten the stride if not."""
    predicted_change = search.stride * search.descent
    if search.fresh or value <= search.value + _ARMIJO * predicted_change:
        return True

    # Go to the minimum of the parabola with the values at HERE and TRIAL and the slope at HERE.
    cut = -0.5 * predicted_change / (value - search.value - predicted_change)
    search.stride *= cut if cut > _LEAST_CUT else _LEAST_CUT
    return False


@inlined
def accept(search: Any, vectors: np.ndarray, value: float) -> float:
    """Move to the trial point and choose a direction there. Return the length of the slope."""
    length = vectors.shape[1]
    place = search.pairs % MEMORY
    step = vectors[_STEPS + place]
    change = vectors[_CHANGES + place]
    for n in range(length):
        step[n] = vectors[TRIAL, n] - vectors[HERE, n]
        vectors[HERE, n] = vectors[TRIAL, n]
    for n in range(length):
        change[n] = vectors[TRIAL_SLOPE, n] - vectors[SLOPE, n]
        vectors[SLOPE, n] = vectors[TRIAL_SLOPE, n]

    curvature = 0.0  # s·y
    change_squared = 0.0
    slope_squared = 0.0
    for n in range(length):
        curvature += step[n] * change[n]
        change_squared += change[n] * change[n]
        slope_squared += vectors[SLOPE, n] * vectors[SLOPE, n]

    if search.fresh:
        search.pairs = 0
        search.scale = _FIRST_STEP_LENGTH / np.sqrt(slope_squared + _TINY)
    elif curvature > _LEAST_CURVATURE * change_squared:
        search.inverse_curvatures[place] = 1.0 / curvature
        search.scale = curvature / change_squared
        search.pairs += 1
    else:  # a concave stretch: forget the pairs, and take longer steps
        search.pairs = 0
        search.scale = _CONCAVE_GROWTH * search.scale
    search.fresh = False
    search.value = value

    _choose_direction(search, vectors)
    direction = vectors[_DIRECTION]
    search.descent = dot(vectors[SLOPE], direction, len(direction))
    direction_length = np.sqrt(dot(direction, direction, len(direction)))
    search.stride = min(1.0, 1.0 / direction_length)  # no step is longer than a column of V
    return np.sqrt(slope_squared)


@inlined
def propose(search: Any, vectors: np.ndarray) -> None:
    """Set the next trial point, one stride along the direction."""
    stride = search.stride
    for n in range(vectors.shape[1]):
        vectors[TRIAL, n] = vectors[HERE, n] + stride * vectors[_DIRECTION, n]


@inlined
def _choose_direction(search: Any, vectors: np.ndarray) -> None:
    """Set the direction to −(inverse Hessian)·slope, by the two-loop recursion over the pairs."""
    direction = vectors[_DIRECTION]
    length = vectors.shape[1]
    oldest = max(search.pairs - MEMORY, 0)
    scale = search.scale
    for n in range(length):
        direction[n] = -vectors[SLOPE, n]

    for pair in range(search.pairs - 1, oldest - 1, -1):
        place = pair % MEMORY
        step = vectors[_STEPS + place]
        change = vectors[_CHANGES + place]
        alpha = search.inverse_curvatures[place] * dot(step, direction, length)
        search.coefficients[place] = alpha
        for n in range(length):
            direction[n] -= alpha * change[n]

    for n in range(length):
        direction[n] *= scale

    for pair in range(oldest, search.pairs):
        place = pair % MEMORY
        step = vectors[_STEPS + place]
        change = vectors[_CHANGES + place]
        beta = search.inverse_curvatures[place] * dot(change, direction, length)
        weight = search.coefficients[place] - beta
        for n in range(length):
            direction[n] += weight * step[n]
