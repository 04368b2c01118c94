"""How Newton's method is steered: its damping, the penalty weight ρ, and when to stop.

All figures are those of amplitudes scaled so that P starts at 1. The violation is the squared
distance from the cone, over P. A step's promise is the decrease of L that the model predicts.
`lagrangian.py` defines L, its multipliers λ and its residual r. The cone is thick if the problem
accepts states that are not exact. A *patient* run is followed further before it is given up;
`descent/schedule.py` says which runs are.
"""

from typing import Any

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._model.status import MAX_INFIDELITY, MIN_PROBABILITY, Status
from pipeline._solvers.modes.refinement.lagrangian import LagrangianValues

GO_ON = -1  # a verdict is this, or else the status with which the run ends
VALUE_ROUNDING = 1e-13  # a change of L this small is rounding

# The number of steps.
MAX_STEPS = 150  # even a patient run ends here
_USUAL_STEPS = 6  # a regular optimum takes about four; a singular one, ten times as many
_NEARLY_EXACT_STEPS = 2 * _USUAL_STEPS  # allowed once the violation is below `_NEARLY_EXACT`

# In a large tree, P can creep up a flat valley for hundreds of steps, and gain only in its sixth
# digit. So such a run *settles* in the end: it forgets P, and only makes its patterns exact.
_STEPS_BEFORE_SETTLING = 25
SETTLING_STEPS = 20  # at a singular solution, each lowers the violation by a factor of 16 at best
_SETTLING_RHO = 1e28  # beside this, P counts for nothing in L
_SETTLING_DAMPING = 0.003  # times ρ·‖r‖: about the weakest curvature at a singular solution
# When P has all its digits, the entries of V have only half of theirs. A tree's circuits are
# simplified one by one, which needs the zeros among them to be exact. So it takes further steps.
_POLISHING_STEPS = 2

# The violation.
EXACT = 1e-27  # a violation this small is rounding
_NEARLY_EXACT = 1e-14  # below this, a run that is not patient gets more steps
_SAFELY_EXACT = 1e-3 * MAX_INFIDELITY  # good enough, once the violation no longer falls
_PROGRESS = 0.5  # the violation, or 1 − F, has fallen if it is down to this share
_MAX_STUCK = 5  # the most updates of λ in a row at which the violation has not fallen

# The probability.
_INTACT_PROBABILITY = 0.3  # above this the run is still near its start, and may fall back there
_LOST_PROBABILITY = 0.03  # below this it has left its start, and is given up

# The damping, which is added to the Hessian's diagonal.
_FIRST_DAMPING = 0.003  # the damping of a run's first step
MAX_DAMPING = 1e30  # the search for a step that lowers L ends here
_LEAST_DAMPING = 1e-7  # S has free directions, which rounding tilts
_DIAGONAL_ROUNDING = 1e-14  # the least damping grows by this share of the largest diagonal entry
DAMPING_RISE = 6.0  # the damping is multiplied by this after a refused step
_DAMPING_FALL = 8.0  # divides it after a trusted step; differs from the rise to avoid cycles
_HEAVY_DAMPING = 1.0  # a damping above this, the order of P's own curvature, is heavy

# Shares of its promise that a step keeps.
ACCEPTED_SHARE = 0.1  # with less, the step is refused
_TRUSTED_SHARE = 0.6  # with more, the model is trusted and the damping falls
CORRECTED_SHARE = 0.7  # with this, the step needs no further correction

# The length of a step, and the slope of L that it leaves: damping·length.
_SHORT_STEP = 0.1  # after a step this short, λ is worth updating
_VERY_SHORT_STEP = 0.02  # after a step this short, ρ is worth raising fast
_LAST_STEP = 3e-4  # after a step this short, P has all its digits, if the slope is small too
_LAST_SLOPE = 2e-7  # the largest slope that the last step may leave
_FLAT_PROMISE = 1e-10  # only free directions explain a promise this small
_FLAT_SLOPE = 1e-5  # only free directions explain a slope this small

# The penalty weight ρ. It begins at 2p, where L is the descent's merit for the exponent p.
_FIRST_RHO_RISE = 30.0  # ρ rises by this factor once the residual has given the first λ
_RHO_RISE = 10.0  # ρ rises by this factor at an update of λ, and falls by it in too narrow a valley
_FAST_RHO_RISE = 100.0  # ρ rises by this factor after a very short step that was accepted at once
_MAX_RHO = 1e13  # here, rounding in ρ·r is as large as λ
_LEAST_RHO = 10.0  # ρ is not lowered below this multiple of 2p
_AMPLE_RHO = 1e6  # above this, ρ rises only if the violation falls too slowly
_AMPLE_FALL = 1e-2  # a violation that is down to this share has fallen fast enough
_AMPLY_EXACT = 10 * EXACT  # a violation this small need not fall at all

CONTROL = np.dtype(
    [
        ("scale", float),  # the factor on the amplitudes that makes P start at 1
        ("rho", float),  # the penalty weight ρ
        ("damping", float),  # what is added to the Hessian's diagonal
        ("fallback_infidelity", float),  # 1 − F at the point to fall back on
        ("violation", float),  # the violation at the last update of λ; infinite before the first
        ("stuck", np.int64),  # updates of λ in a row at which the violation has not fallen
        ("polishing_steps", np.int64),  # how many are still to be taken once it has converged
        # The remaining fields describe the latest step.
        ("refused", bool),  # whether a less damped step was refused before it
        ("last", bool),  # whether it leaves P nothing to gain
        ("length", float),  # its Euclidean length in the coordinates
        ("promised", float),  # the decrease of L that the model predicts
    ],
    align=True,
)


@inlined
def begin(control: Any, run: Any) -> None:
    """Reset the control for a run, with the ρ at which L is the descent's merit."""
    control.scale = 1 / np.sqrt(run.probability)
    control.rho = 2 * run.power
    control.damping = _FIRST_DAMPING
    control.stuck = 0
    control.polishing_steps = _POLISHING_STEPS if run.settles else 0
    control.fallback_infidelity = np.inf
    control.violation = np.inf


@inlined
def raise_first_rho(control: Any, thick: bool) -> None:
    """Raise ρ above its first value of 2p, unless the cone is thick."""
    if not thick:
        control.rho *= _FIRST_RHO_RISE


@inlined
def update_fallback(control: Any, here: LagrangianValues, step: int) -> bool:
    """Return whether this is the best point so far to fall back on, and if so note its 1 − F."""
    is_better = (
        here.infidelity < control.fallback_infidelity and here.probability > _INTACT_PROBABILITY
    )
    if step == 0 or is_better:
        control.fallback_infidelity = here.infidelity
        return True
    return False


@inlined
def reason_to_give_up(control: Any, run: Any, here: LagrangianValues, step: int, limit: int) -> int:
    """Return the status with which the run is given up before this step, or `GO_ON`."""
    # `MIN_PROBABILITY` bounds the true P, so it is scaled like `here.probability`.
    least_probability = max(MIN_PROBABILITY * control.scale**2, _LOST_PROBABILITY)
    if not here.probability > least_probability:
        # If 1 − F has fallen while P was lost, the run nears F = 1 only as P → 0.
        if here.infidelity < _PROGRESS * control.fallback_infidelity:
            return Status.VANISHING.value
        return Status.INFEASIBLE.value
    if run.iterations >= limit:
        return Status.ITERATION_LIMIT.value
    if run.settles and step >= _STEPS_BEFORE_SETTLING:
        return Status.STALLED.value  # `newton` then lets the run settle
    allowed_steps = _NEARLY_EXACT_STEPS if control.violation < _NEARLY_EXACT else _USUAL_STEPS
    if run.patient or step < allowed_steps:
        return GO_ON
    return Status.STALLED.value


@inlined
def wants_polish(control: Any) -> bool:
    """Return whether a run that has converged takes another step, and count that step."""
    control.polishing_steps -= 1
    return control.polishing_steps >= 0


@inlined
def begin_settling(control: Any) -> None:
    """Make L the squared distance from the cone alone, given that λ is zero."""
    control.rho = _SETTLING_RHO


@inlined
def damp_for_settling(control: Any, violation: float) -> None:
    """Set the damping of Levenberg and Marquardt, which vanishes with the residual."""
    control.damping = _SETTLING_DAMPING * control.rho * np.sqrt(violation)


@inlined
def judge_settled(violation: float) -> int:
    """Return the status of a run that has settled at this violation."""
    return Status.CONVERGED.value if violation <= _SAFELY_EXACT else Status.STALLED.value


@inlined
def keep_least_damping(control: Any, largest_diagonal: float) -> None:
    """Raise the damping, if need be, to above the rounding in the Hessian."""
    control.damping = max(control.damping, _LEAST_DAMPING + _DIAGONAL_ROUNDING * largest_diagonal)


@inlined
def is_last_step(control: Any) -> bool:
    """Return whether P has all its digits after the latest step."""
    return control.length < _LAST_STEP and control.damping * control.length < _LAST_SLOPE


@inlined
def is_valley_too_narrow(control: Any) -> bool:
    """Return whether the valley of L is so narrow and curved that steps need heavy damping."""
    return control.refused and control.damping > _HEAVY_DAMPING


@inlined
def lower_rho(control: Any, run: Any) -> None:
    """Lower ρ to widen the valley of L, and forget how the violation has fallen so far."""
    least_rho = min(control.rho, _LEAST_RHO * 2 * run.power)  # a ρ under that is not raised
    control.rho = max(control.rho / _RHO_RISE, least_rho)
    control.violation = np.inf
    control.stuck = 0


@inlined
def adapt_damping(control: Any, decrease: float) -> tuple[bool, bool]:
    """Lower the damping if the step has kept enough of its promise.

    Return whether L is at its minimum for this λ, and whether it is flat there.
    """
    if not decrease > _TRUSTED_SHARE * control.promised - VALUE_ROUNDING:
        return False, False
    slope = control.damping * control.length  # the gradient that the damping has left
    # The promise is ½·step·(Hessian + damping)·step, and slope·length is twice the damping's part.
    lightly_damped = slope * control.length < _TRUSTED_SHARE * control.promised + MAX_INFIDELITY
    is_flat = control.promised < _FLAT_PROMISE and slope < _FLAT_SLOPE
    control.damping /= _DAMPING_FALL
    at_minimum = control.length <= _SHORT_STEP and (lightly_damped or is_flat)
    return at_minimum, is_flat


@inlined
def judge_minimum(control: Any, violation: float, is_flat: bool) -> int:
    """Return the status with which the run ends at this minimum of L, or `GO_ON`."""
    if violation > _PROGRESS * control.violation:
        control.stuck += 1
    else:
        control.stuck = 0

    good_enough = _SAFELY_EXACT if control.stuck > 0 else EXACT
    if is_flat and violation <= good_enough:
        return Status.CONVERGED.value
    # A run that is stuck but safely exact goes on until L is flat.
    if control.stuck >= _MAX_STUCK and violation > _SAFELY_EXACT:
        if violation <= MAX_INFIDELITY:
            return Status.CONVERGED.value
        return Status.INFEASIBLE.value
    return GO_ON


@inlined
def raise_rho(control: Any, violation: float, thick: bool) -> None:
    """Raise ρ at an update of λ, unless it is ample already, and note the violation."""
    falls_slowly = violation > max(_AMPLE_FALL * control.violation, _AMPLY_EXACT)
    if control.rho < _AMPLE_RHO or falls_slowly:
        needs_care = control.refused or control.length > _VERY_SHORT_STEP or thick
        rise = _RHO_RISE if needs_care else _FAST_RHO_RISE
        control.rho = min(rise * control.rho, _MAX_RHO)
    control.violation = violation
