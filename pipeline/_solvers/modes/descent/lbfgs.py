"""L-BFGS, as a machine that is told the value and slope at one trial point and names the next.

In that form several runs can have their points evaluated together.
"""

from typing import Any

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.linear import dot

MEMORY = 8  # pairs of steps and changes of slope
_ARMIJO = 1e-4  # the share of the predicted gain that a step must bring
_LEAST_CUT = 0.1  # a refused stride is shortened to no less than this share
_FIRST_STRIDE = 0.1  # before any curvature is known; columns of V have the length 1
_LEAST_CURVATURE = 1e-12  # a pair with less is not trusted

# The rows of a run's vectors. The last two names start MEMORY rows each.
HERE, SLOPE, TRIAL, TRIAL_SLOPE, _DIRECTION, _STEPS = range(6)
_CHANGES = _STEPS + MEMORY
VECTORS = _CHANGES + MEMORY

SEARCH = np.dtype(
    [
        ("fresh", bool),  # the trial point is the first
        ("pairs", np.int64),
        ("value", float),
        ("descent", float),  # the slope along the direction
        ("stride", float),
        ("scale", float),
        ("inverse_curvatures", float, MEMORY),
        ("coefficients", float, MEMORY),
    ],
    align=True,
)


@inlined
def is_acceptable(search: Any, value: float) -> bool:
    """Whether the trial point will do. If not, the stride is shortened."""
    gain = search.stride * search.descent
    if search.fresh or value <= search.value + _ARMIJO * gain:
        return True
    parabola = -0.5 * gain / (value - search.value - gain)
    search.stride *= parabola if parabola > _LEAST_CUT else _LEAST_CUT
    return False


@inlined
def accept(search: Any, vectors: np.ndarray, value: float) -> float:
    """Move to the trial point and choose a direction there. Return the length of the slope."""
    slot, curvature, size, steepness = search.pairs % MEMORY, 0.0, 0.0, 0.0
    steps, changes = vectors[_STEPS + slot], vectors[_CHANGES + slot]
    for n in range(vectors.shape[1]):
        steps[n] = vectors[TRIAL, n] - vectors[HERE, n]
        vectors[HERE, n] = vectors[TRIAL, n]
    for n in range(vectors.shape[1]):
        changes[n] = vectors[TRIAL_SLOPE, n] - vectors[SLOPE, n]
        vectors[SLOPE, n] = vectors[TRIAL_SLOPE, n]
    for n in range(vectors.shape[1]):
        curvature += steps[n] * changes[n]
        size += changes[n] * changes[n]
        steepness += vectors[SLOPE, n] * vectors[SLOPE, n]
    if search.fresh:
        search.pairs, search.scale = 0, _FIRST_STRIDE / np.sqrt(steepness + 1e-300)
    elif curvature > _LEAST_CURVATURE * size:
        search.inverse_curvatures[slot], search.scale = 1.0 / curvature, curvature / size
        search.pairs += 1
    else:  # a concave stretch: forget the pairs, and stride out
        search.pairs, search.scale = 0, 2 * search.scale
    search.fresh, search.value = False, value
    _two_loops(search, vectors)
    direction = vectors[_DIRECTION]
    search.descent = dot(vectors[SLOPE], direction, len(direction))
    search.stride = min(1.0, 1.0 / np.sqrt(dot(direction, direction, len(direction))))
    return np.sqrt(steepness)


@inlined
def propose(search: Any, vectors: np.ndarray) -> None:
    """Set the next trial point."""
    stride = search.stride
    for n in range(vectors.shape[1]):
        vectors[TRIAL, n] = vectors[HERE, n] + stride * vectors[_DIRECTION, n]


@inlined
def _two_loops(search: Any, vectors: np.ndarray) -> None:
    direction, length = vectors[_DIRECTION], vectors.shape[1]
    oldest, scale = max(search.pairs - MEMORY, 0), search.scale
    for n in range(length):
        direction[n] = -vectors[SLOPE, n]
    for pair in range(search.pairs - 1, oldest - 1, -1):
        slot = pair % MEMORY
        steps, changes = vectors[_STEPS + slot], vectors[_CHANGES + slot]
        weight = search.inverse_curvatures[slot] * dot(steps, direction, length)
        search.coefficients[slot] = weight
        for n in range(length):
            direction[n] -= weight * changes[n]
    for n in range(length):
        direction[n] *= scale
    for pair in range(oldest, search.pairs):
        slot = pair % MEMORY
        steps, changes = vectors[_STEPS + slot], vectors[_CHANGES + slot]
        weight = search.inverse_curvatures[slot] * dot(changes, direction, length)
        weight = search.coefficients[slot] - weight
        for n in range(length):
            direction[n] += weight * steps[n]
