"""L-BFGS, as a machine that is told the value and slope at one trial point and names the next.

In that form several runs can have their points evaluated together. The slope is the gradient. A
pair is a step s together with the change y of the slope over that step.

A run's `vectors` hold real numbers, in rows that `as_lanes` has cut into two halves. The vector
registers take the halves as they take real and imaginary parts.
"""

from typing import Any

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.lanes import COMPLEX, WIDTH, add_product, load, spread, store
from pipeline._base.kernels.linear import add_column, real_overlap, set_column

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


def as_lanes(rows: np.ndarray) -> np.ndarray:
    """Return rows [..., VECTORS, number] as `vectors`. Their length is a multiple of 2·WIDTH."""
    return rows.reshape(*rows.shape[:-1], 2, -1)


@inlined
def is_acceptable(search: Any, value: float) -> bool:
    """Return whether the trial point meets Armijo's condition, and shorten the stride if not."""
    predicted_change = search.stride * search.descent
    if search.fresh or value <= search.value + _ARMIJO * predicted_change:
        return True

    # Go to the minimum of the parabola with the values at HERE and TRIAL and the slope at HERE.
    cut = -0.5 * predicted_change / (value - search.value - predicted_change)
    # A cut that is NaN fails the comparison, and so becomes `_LEAST_CUT` too.
    search.stride *= cut if cut > _LEAST_CUT else _LEAST_CUT
    return False


@inlined
def accept(search: Any, vectors: np.ndarray, value: float) -> float:
    """Move to the trial point and choose a direction there. Return the length of the slope."""
    place = search.pairs % MEMORY
    step = _STEPS + place
    change = _CHANGES + place
    _move(vectors, HERE, TRIAL, step)
    _move(vectors, SLOPE, TRIAL_SLOPE, change)
    curvature = real_overlap(vectors, step, change)  # s·y
    change_squared = real_overlap(vectors, change, change)
    slope_squared = real_overlap(vectors, SLOPE, SLOPE)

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
    search.descent = real_overlap(vectors, SLOPE, _DIRECTION)
    direction_length = np.sqrt(real_overlap(vectors, _DIRECTION, _DIRECTION))
    search.stride = min(1.0, 1.0 / direction_length)  # no step is longer than a column of V
    return np.sqrt(slope_squared)


@inlined
def propose(search: Any, vectors: np.ndarray) -> None:
    """Set the next trial point, one stride along the direction."""
    set_column(vectors, TRIAL, complex(search.stride), vectors, _DIRECTION)
    add_column(vectors, TRIAL, 1 + 0j, vectors, HERE)


@inlined
def _move(vectors: np.ndarray, row: int, to: int, difference: int) -> None:
    """Give one row the numbers of the row `to`, and note in a third row what that has added."""
    for n in range(0, vectors.shape[2], WIDTH):
        new = load(vectors, (to, n), COMPLEX)
        added = add_product(new, spread(-1 + 0j), load(vectors, (row, n), COMPLEX))
        store(vectors, (difference, n), added, COMPLEX)
        store(vectors, (row, n), new, COMPLEX)


@inlined
def _choose_direction(search: Any, vectors: np.ndarray) -> None:
    """Set the direction to −(inverse Hessian)·slope, by the two-loop recursion over the pairs."""
    oldest = max(search.pairs - MEMORY, 0)
    set_column(vectors, _DIRECTION, -1 + 0j, vectors, SLOPE)

    for pair in range(search.pairs - 1, oldest - 1, -1):
        place = pair % MEMORY
        alpha = search.inverse_curvatures[place] * real_overlap(vectors, _STEPS + place, _DIRECTION)
        search.coefficients[place] = alpha
        add_column(vectors, _DIRECTION, complex(-alpha), vectors, _CHANGES + place)

    set_column(vectors, _DIRECTION, complex(search.scale), vectors, _DIRECTION)

    for pair in range(oldest, search.pairs):
        place = pair % MEMORY
        beta = search.inverse_curvatures[place] * real_overlap(
            vectors, _CHANGES + place, _DIRECTION
        )
        weight = search.coefficients[place] - beta
        add_column(vectors, _DIRECTION, complex(weight), vectors, _STEPS + place)
