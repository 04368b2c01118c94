"""Newton's method on the augmented Lagrangian, down to the last digits of F and P.

The equations are redundant and S has free directions, so every system is damped and none is taken
to have full rank. As ρ grows, the step turns into Gauss-Newton on the distance from the cone.

Throughout, `count` is the number of parts, the patterns that are being refined, and `frames` is the
run's nodes, as lanes. `lagrangian.py` defines L, λ, ρ, r and the thick cone. J is the
amplitudes' Jacobian, and K = dr/da.
"""

from typing import Any, NamedTuple

import numpy as np

from pipeline._base.kernels.jit import called, inlined
from pipeline._base.kernels.linear import dot
from pipeline._model.status import Status
from pipeline._solvers.modes.amplitudes.cone import Cone
from pipeline._solvers.modes.amplitudes.derivatives import Derivatives
from pipeline._solvers.modes.batch import Batch, count_iteration
from pipeline._solvers.modes.refinement.control import (
    ACCEPTED_SHARE,
    CORRECTED_SHARE,
    DAMPING_RISE,
    EXACT,
    GO_ON,
    MAX_DAMPING,
    MAX_STEPS,
    SETTLING_STEPS,
    VALUE_ROUNDING,
    adapt_damping,
    begin,
    begin_settling,
    damp_for_settling,
    is_last_step,
    is_valley_too_narrow,
    judge_minimum,
    judge_settled,
    keep_least_damping,
    lower_rho,
    raise_first_rho,
    raise_rho,
    reason_to_give_up,
    update_fallback,
    wants_polish,
)
from pipeline._solvers.modes.refinement.coordinates import (
    Coordinates,
    compute_in_tree,
    copy_tree,
    pull_back,
    push_forward,
    retract,
)
from pipeline._solvers.modes.refinement.elimination import (
    eliminate,
    largest_diagonal,
    solve_eliminated,
)
from pipeline._solvers.modes.refinement.lagrangian import (
    AMPLITUDES,
    ESTIMATE,
    MODEL_RESIDUAL,
    MULTIPLIERS,
    PREDICTED_RESIDUAL,
    RESIDUAL,
    SCRATCH,
    Lagrangian,
    LagrangianValues,
    evaluate,
)
from pipeline._solvers.modes.refinement.linearising import linearise
from pipeline._solvers.modes.refinement.quadratic import Quadratic, to_residual_change

_MAX_CORRECTIONS = 3  # the most corrections of one step; each costs far less than a new model
_ON_THE_CONE = 1e-29  # no correction lowers a violation this small
_CONVERGED = Status.CONVERGED.value
_STALLED = Status.STALLED.value


class Newton(NamedTuple):
    """All the memory of refinement."""

    derivatives: Derivatives  # the tapes for the amplitudes and their derivatives
    cone: Cone  # the generators of the corrections
    lagrangian: Lagrangian  # the terms of L
    coordinates: Coordinates  # real coordinates for the trees near the run's own
    model: Quadratic  # the quadratic model of L there
    control: np.ndarray  # one record of the type CONTROL
    factor: np.ndarray  # the Cholesky factor of the damped Hessian
    step: np.ndarray  # [coordinate]: the step that is being tried
    correction: np.ndarray  # [coordinate]: the latest correction of the step
    trial: np.ndarray  # [node], as lanes: the tree that the step leads to
    fallback: np.ndarray  # [node], as lanes: the tree that a failed run returns to
    measured_at_once: int  # how many patterns' amplitudes are computed together, to measure a run


@called
def newton(work: Newton, batch: Batch, number: int, count: int) -> int:
    """Refine the first `count` parts of a run, and return its status.

    After a failure, its frames are those with the least 1 − F at which P was still intact. But a
    run that `settles` goes on from where it has stalled, and keeps the frames that this leads to.
    """
    run = batch.runs[number]
    frames = batch.frames[number]
    control = work.control[0]
    begin(control, run)
    _set_first_multipliers(work, count, frames)

    verdict = GO_ON
    for step in range(MAX_STEPS):
        # The amplitudes of `frames` are in place already, but λ and ρ may have changed since.
        here = evaluate(work.cone, work.lagrangian, count, control.rho)
        if update_fallback(control, here, step):
            copy_tree(frames, work.fallback)
        verdict = reason_to_give_up(control, run, here, step, batch.limit[0])
        if verdict != GO_ON:
            break
        _make_model(work, count, frames, batch.limit)
        accepted, there = _find_step(work, count, frames, here.value, batch.limit)
        if not accepted:
            verdict = _STALLED
            break
        _take_step(work, batch, number, there)
        verdict = _steer(work, count, run, here, there)
        if verdict == _CONVERGED and wants_polish(control):
            verdict = GO_ON
        if verdict != GO_ON:
            break

    if run.settles and verdict == _STALLED:
        return _settle(work, batch, number, count)
    if verdict != _CONVERGED:
        copy_tree(work.fallback, frames)
        run.probability = 1 / control.scale**2  # the P with which it began
    return _STALLED if verdict == GO_ON else verdict  # `GO_ON` is left if the steps ran out


@called
def _settle(work: Newton, batch: Batch, number: int, count: int) -> int:
    """Take a run to the nearest tree whose parts are all on the cone, and return its status."""
    frames = batch.frames[number]
    control = work.control[0]
    begin_settling(control)
    # The factor 0 clears λ and its estimate; the source does not matter.
    _set_field(work.lagrangian, count, MULTIPLIERS, 0.0, RESIDUAL)
    _set_field(work.lagrangian, count, ESTIMATE, 0.0, RESIDUAL)
    here = _evaluate_at(work, count, frames)
    for _ in range(SETTLING_STEPS):
        if here.violation < EXACT:
            break
        damp_for_settling(control, here.violation)
        _make_model(work, count, frames, batch.limit)
        accepted, there = _find_step(work, count, frames, here.value, batch.limit)
        if accepted:
            _take_step(work, batch, number, there)
        here = _evaluate_at(work, count, frames)
        if not accepted:
            break
    return judge_settled(here.violation)


@inlined
def _evaluate_at(work: Newton, count: int, frames: np.ndarray) -> LagrangianValues:
    """Compute the amplitudes of this tree, and return its figures."""
    control = work.control[0]
    lagrangian = work.lagrangian
    patterns = lagrangian.patterns[:count]
    amplitudes = lagrangian.fields[AMPLITUDES]
    tape = work.derivatives.whole.tape
    compute_in_tree(tape, work.coordinates, frames, patterns, control.scale, amplitudes)
    return evaluate(work.cone, lagrangian, count, control.rho)


@inlined
def _set_field(lagrangian: Lagrangian, count: int, field: int, factor: float, source: int) -> None:
    """Set one of the Lagrangian's fields to `factor` times the field `source`."""
    fields = lagrangian.real_fields
    real_numbers = 2 * count * lagrangian.fields.shape[2]
    for s in range(real_numbers):
        fields[field, s] = factor * fields[source, s]


@called
def _set_first_multipliers(work: Newton, count: int, frames: np.ndarray) -> None:
    """Set λ = ρ·r, and then raise ρ.

    That is a good first λ, since the descent has found the least L for its own ρ and λ = 0.
    """
    control = work.control[0]
    lagrangian = work.lagrangian
    real_numbers = 2 * count * lagrangian.fields.shape[2]
    for s in range(real_numbers):
        lagrangian.real_fields[MULTIPLIERS, s] = 0.0
    _evaluate_at(work, count, frames)
    _set_field(lagrangian, count, MULTIPLIERS, control.rho, RESIDUAL)
    _set_field(lagrangian, count, ESTIMATE, 1.0, MULTIPLIERS)
    is_thick = lagrangian.thickness > 0
    raise_first_rho(control, is_thick)


@inlined
def _make_model(work: Newton, count: int, frames: np.ndarray, limit: np.ndarray) -> None:
    """Fill in `work.model`, the quadratic model of L at this tree."""
    control = work.control[0]
    linearise(
        work.derivatives,
        work.cone,
        work.lagrangian,
        work.coordinates,
        work.model,
        count,
        frames,
        control.scale,
        control.rho,
        limit,
    )


@called
def _find_step(
    work: Newton, count: int, frames: np.ndarray, value: float, limit: np.ndarray
) -> tuple[bool, LagrangianValues]:
    """Raise the damping until a step lowers L from `value`.

    Return whether such a step was found, and the figures of `work.trial`, where it leads. If none
    was found, the figures are placeholders.
    """
    control = work.control[0]
    hessian = work.model.matrix
    keep_least_damping(control, largest_diagonal(work.coordinates, hessian))
    control.refused = False
    while control.damping < MAX_DAMPING and limit[0] != 0:  # a limit of 0 stops the search
        is_positive_definite = eliminate(work.coordinates, hessian, control.damping, work.factor)
        if is_positive_definite:
            _solve_for_step(work)
            _predict_residual(work, count, frames)
            there = _try_step(work, count, frames, value)
            is_lower = there.value <= value - ACCEPTED_SHARE * control.promised + VALUE_ROUNDING
            is_finished = control.last and there.violation < EXACT
            if is_lower or is_finished:
                return True, there
            control.refused = True
        control.damping *= DAMPING_RISE
    return False, LagrangianValues(value=value, probability=0.0, infidelity=1.0, violation=1.0)


@called
def _solve_for_step(work: Newton) -> None:
    """Solve (Hessian + damping)·step = −gradient, and note the step's promise and its length."""
    control = work.control[0]
    size = len(work.step)
    for p in range(size):
        work.step[p] = -work.model.gradient[p]
    solve_eliminated(work.coordinates, work.factor, work.step)
    control.promised = -0.5 * dot(work.model.gradient, work.step, size)
    control.length = np.sqrt(dot(work.step, work.step, size))
    is_thick = work.lagrangian.thickness > 0
    control.last = is_last_step(control) and not is_thick


@called
def _predict_residual(work: Newton, count: int, frames: np.ndarray) -> None:
    """Fill in the residual after the step, to first order: r + K·J·step."""
    lagrangian = work.lagrangian
    tape = work.derivatives.whole.tape
    patterns = lagrangian.patterns[:count]
    scale = work.control[0].scale
    predicted = lagrangian.fields[PREDICTED_RESIDUAL]
    scratch = lagrangian.fields[SCRATCH]
    push_forward(tape, work.coordinates, frames, patterns, scale, work.step, predicted, scratch)
    for n in range(count):
        to_residual_change(lagrangian, work.model, n, predicted[n])
        for s in range(predicted.shape[1]):
            predicted[n, s] += lagrangian.fields[MODEL_RESIDUAL, n, s]


@called
def _try_step(work: Newton, count: int, frames: np.ndarray, value: float) -> LagrangianValues:
    """Set `work.trial` to where the step leads, and return its figures.

    The step is corrected towards the predicted r: once, and again until it keeps its promise. The
    last step leaves P nothing to gain, so it is corrected all the way onto the cone.
    """
    control = work.control[0]
    goal = value - CORRECTED_SHARE * control.promised + VALUE_ROUNDING
    corrections = 0
    while True:
        retract(work.coordinates, frames, work.step, work.trial)
        there = _evaluate_at(work, count, work.trial)
        if control.last:
            is_good_enough = there.violation < _ON_THE_CONE
        else:
            is_good_enough = corrections > 0 and there.value <= goal
        if is_good_enough or corrections == _MAX_CORRECTIONS:
            return there
        _correct_step(work, count, frames)
        corrections += 1


@called
def _correct_step(work: Newton, count: int, frames: np.ndarray) -> None:
    """Add a second-order correction to the step, from the Cholesky factor that gave the step.

    It solves (Hessian + damping)·correction = J†·K·ρ·(wanted r − r). The wanted r is the predicted
    one or, for the last step, λ/ρ, at which the amplitudes lie on the cone.
    """
    control = work.control[0]
    lagrangian = work.lagrangian
    fields = lagrangian.real_fields
    real_numbers = 2 * count * lagrangian.fields.shape[2]
    for s in range(real_numbers):
        if control.last:
            wanted_force = fields[MULTIPLIERS, s]
        else:
            wanted_force = control.rho * fields[PREDICTED_RESIDUAL, s]
        fields[SCRATCH, s] = wanted_force - control.rho * fields[RESIDUAL, s]

    forces = lagrangian.fields[SCRATCH]
    patterns = lagrangian.patterns[:count]
    for n in range(count):
        to_residual_change(lagrangian, work.model, n, forces[n])
    tape = work.derivatives.whole.tape
    pull_back(tape, work.coordinates, frames, patterns, control.scale, forces, work.correction)
    solve_eliminated(work.coordinates, work.factor, work.correction)
    for p in range(len(work.step)):
        work.step[p] += work.correction[p]


@inlined
def _take_step(work: Newton, batch: Batch, number: int, there: LagrangianValues) -> None:
    """Move a run to `work.trial`, whose figures are `there`, and count the iteration."""
    run = batch.runs[number]
    copy_tree(work.trial, batch.frames[number])
    run.probability = there.probability / work.control[0].scale ** 2
    if work.lagrangian.thickness > 0:
        run.infidelity = there.infidelity
    else:  # for a thin cone the violation is 1 − F, and has more digits
        run.infidelity = there.violation
    count_iteration(run, batch.history[number])


@inlined
def _steer(
    work: Newton, count: int, run: Any, here: LagrangianValues, there: LagrangianValues
) -> int:
    """Adapt the damping after a step from `here` to `there`, and update λ and ρ at a minimum of L.

    Return the status with which the run ends, or `GO_ON`.
    """
    control = work.control[0]
    lagrangian = work.lagrangian
    if control.last and there.violation < EXACT:
        return _CONVERGED

    # r includes λ/ρ, so ρ·r is the method of multipliers' usual update of λ.
    _set_field(lagrangian, count, ESTIMATE, control.rho, PREDICTED_RESIDUAL)
    if is_valley_too_narrow(control):
        if not run.patient:
            return _STALLED
        lower_rho(control, run)
    at_minimum, is_flat = adapt_damping(control, here.value - there.value)
    if not at_minimum:
        return GO_ON

    verdict = judge_minimum(control, there.violation, is_flat)
    _set_field(lagrangian, count, MULTIPLIERS, 1.0, ESTIMATE)
    is_thick = lagrangian.thickness > 0
    raise_rho(control, there.violation, is_thick)
    return verdict
