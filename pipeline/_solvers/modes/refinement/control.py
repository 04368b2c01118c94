"""How Newton's method is steered: its damping, the weight ρ, and when to stop.

All figures are those of amplitudes scaled so that P starts at 1.
"""

from typing import Any

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._model.status import MAX_INFIDELITY, MIN_PROBABILITY, Status
from pipeline._solvers.modes.refinement.lagrangian import Figures

GO_ON = -1  # a verdict is this, or the run's status
MAX_STEPS = 150
EXACT = 1e-27  # a violation that is rounding
ROUNDING = 1e-13  # of L

_USUAL_STEPS = 6  # a regular optimum takes about four; a singular one, ten times as many
_NEARLY_EXACT = 1e-14  # a run with this violation gets twice as many
_SAFELY_EXACT = 1e-3 * MAX_INFIDELITY  # good enough, once the violation no longer falls
_MAX_STUCK = 5  # updates of λ in a row that fail to halve the violation
_INTACT, _LOST = 0.3, 0.03  # a P at which the run is still near its start, and no longer is

# The damping, which is added to the Hessian's diagonal.
_FIRST_DAMPING, MAX_DAMPING = 0.003, 1e30
_LEAST_DAMPING, _DIAGONAL_ROUNDING = 1e-7, 1e-14  # S has free directions, which rounding tilts
DAMPING_RISE, _DAMPING_FALL = 6.0, 8.0  # unequal, so that it cannot go round in a cycle
_HEAVY_DAMPING = 1.0  # as large as the curvature of P itself

# Shares of the decrease that the model promises.
ACCEPTED, _TRUSTED, NEEDS_NO_CORRECTION = 0.1, 0.6, 0.7

# Steps.
_SHORT, _VERY_SHORT = 0.1, 0.02  # after these, λ is worth updating and ρ worth raising fast
_LAST, _LAST_SLOPE = 3e-4, 2e-7  # after this length, with this slope left, P has all its digits
_LEVEL, _LEVEL_SLOPE = 1e-10, 1e-5  # a promise and a slope that only free directions explain

# The weight ρ.
_FIRST_RISE = 30.0  # over the descent's, once its residual has given the first λ
_RISE, _FAST_RISE, _MAX_RHO = 10.0, 100.0, 1e13  # at that, rounding in ρ·r is as large as λ
_AMPLE_RHO, _AMPLE_FALL = 1e6, 1e-2  # above this, it rises only if the violation falls less
_LEAST_RHO = 10.0  # in units of the descent's

CONTROL = np.dtype(
    [
        ("scale", float),  # of the amplitudes
        ("rho", float),
        ("damping", float),
        ("nearest", float),  # the least 1 − F so far
        ("violation", float),  # at the last update of λ
        ("stuck", np.int64),
        # Of the latest step:
        ("refused", bool),  # a less damped one was
        ("last", bool),
        ("length", float),
        ("promised", float),
    ],
    align=True,
)


@inlined
def begin(control: Any, run: Any) -> None:
    """With the ρ at which L is the descent's merit."""
    control.scale, control.rho = 1 / np.sqrt(run.probability), 2 * run.power
    control.damping, control.stuck = _FIRST_DAMPING, 0
    control.nearest = control.violation = np.inf


@inlined
def tighten(control: Any, thick: bool) -> None:
    control.rho *= 1 if thick else _FIRST_RISE


@inlined
def is_nearest(control: Any, here: Figures, step: int) -> bool:
    """Whether this is the point to fall back on."""
    if step and not (here.infidelity < control.nearest and here.probability > _INTACT):
        return False
    control.nearest = here.infidelity
    return True


@inlined
def reason_to_give_up(control: Any, run: Any, here: Figures, step: int, limit: int) -> int:
    if not here.probability > max(MIN_PROBABILITY * control.scale**2, _LOST):
        fallen = here.infidelity < 0.5 * control.nearest
        return Status.VANISHING.value if fallen else Status.INFEASIBLE.value
    if run.iterations >= limit:
        return Status.ITERATION_LIMIT.value
    usual = _USUAL_STEPS * (2 if control.violation < _NEARLY_EXACT else 1)
    return GO_ON if run.patient or step < usual else Status.STALLED.value


@inlined
def keep_least_damping(control: Any, matrix: np.ndarray) -> None:
    for p in range(len(matrix)):
        control.damping = max(control.damping, _LEAST_DAMPING + _DIAGONAL_ROUNDING * matrix[p, p])


@inlined
def is_last(control: Any) -> bool:
    return control.length < _LAST and control.damping * control.length < _LAST_SLOPE


@inlined
def is_cornered(control: Any) -> bool:
    """The valley is too narrow for its bends."""
    return control.refused and control.damping > _HEAVY_DAMPING


@inlined
def widen(control: Any, run: Any) -> None:
    control.rho = max(control.rho / _RISE, min(control.rho, _LEAST_RHO * 2 * run.power))
    control.violation, control.stuck = np.inf, 0


@inlined
def adapt_damping(control: Any, decrease: float) -> tuple[bool, bool]:
    """Return whether L is at its minimum for this λ, and whether it is level too."""
    if not decrease > _TRUSTED * control.promised - ROUNDING:
        return False, False
    slope = control.damping * control.length  # the gradient that the damping has left
    free = slope * control.length < _TRUSTED * control.promised + MAX_INFIDELITY
    level = control.promised < _LEVEL and slope < _LEVEL_SLOPE
    control.damping /= _DAMPING_FALL
    return control.length <= _SHORT and (free or level), level


@inlined
def judge_minimum(control: Any, violation: float, level: bool) -> int:
    control.stuck = control.stuck + 1 if violation > 0.5 * control.violation else 0
    if level and violation <= (_SAFELY_EXACT if control.stuck else EXACT):
        return Status.CONVERGED.value
    if control.stuck >= _MAX_STUCK and violation > _SAFELY_EXACT:
        return Status.CONVERGED.value if violation <= MAX_INFIDELITY else Status.INFEASIBLE.value
    return GO_ON


@inlined
def raise_rho(control: Any, violation: float, thick: bool) -> None:
    if control.rho < _AMPLE_RHO or violation > max(_AMPLE_FALL * control.violation, 10 * EXACT):
        wary = control.refused or control.length > _VERY_SHORT or thick
        control.rho = min((_RISE if wary else _FAST_RISE) * control.rho, _MAX_RHO)
    control.violation = violation
