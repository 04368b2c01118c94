"""Newton's method on the augmented Lagrangian, down to the last digits of F and P.

The equations are redundant and S has free directions, so every system is damped and none is taken
to have full rank. As ρ grows, the step turns into Gauss-Newton on the leak.
"""

from typing import Any, NamedTuple

import numpy as np

from pipeline._base.kernels.blas import cholesky, solve
from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.linear import copy_columns, dot
from pipeline._model.status import Status
from pipeline._solvers.modes.amplitudes.cone import Cone
from pipeline._solvers.modes.amplitudes.derivatives import Derivatives
from pipeline._solvers.modes.amplitudes.tape import compute
from pipeline._solvers.modes.batch import Batch, count_iteration
from pipeline._solvers.modes.refinement.control import (
    ACCEPTED,
    DAMPING_RISE,
    EXACT,
    GO_ON,
    MAX_DAMPING,
    MAX_STEPS,
    NEEDS_NO_CORRECTION,
    ROUNDING,
    adapt_damping,
    begin,
    is_cornered,
    is_last,
    is_nearest,
    judge_minimum,
    keep_least_damping,
    raise_rho,
    reason_to_give_up,
    tighten,
    widen,
)
from pipeline._solvers.modes.refinement.coordinates import (
    Coordinates,
    pull_back,
    push_forward,
    retract,
    to_coordinates,
)
from pipeline._solvers.modes.refinement.lagrangian import (
    AMPLITUDES,
    BASE,
    ESTIMATE,
    LAMBDA,
    PREDICTED,
    RESIDUAL,
    SCRATCH,
    Figures,
    Lagrangian,
    evaluate,
)
from pipeline._solvers.modes.refinement.quadratic import Quadratic, linearise, off_cone

_CORRECTIONS = 3  # of one step; each costs far less than a new model
_ON_THE_CONE = 1e-29  # a violation that no correction lowers
_CONVERGED, _STALLED = Status.CONVERGED.value, Status.STALLED.value


class Newton(NamedTuple):
    """All the memory of refinement."""

    derivatives: Derivatives
    cone: Cone
    lagrangian: Lagrangian
    coordinates: Coordinates
    model: Quadratic
    control: np.ndarray  # one of the type CONTROL
    factor: np.ndarray  # Cholesky's, of the damped Hessian
    step: np.ndarray
    correction: np.ndarray
    trial: np.ndarray  # S, as lanes
    nearest: np.ndarray  # likewise


@inlined
def newton(work: Newton, batch: Batch, number: int, count: int) -> int:
    """Refine the first `count` parts of a run, and return its status.

    After a failure its frame is where it came nearest.
    """
    run, frame, control = batch.runs[number], batch.frames[number], work.control[0]
    begin(control, run)
    _first_multipliers(work, count, frame)
    verdict = GO_ON
    for step in range(MAX_STEPS):
        here = evaluate(work.cone, work.lagrangian, count, control.rho)
        if is_nearest(control, here, step):
            copy_columns(frame, work.nearest, len(frame))
        verdict = reason_to_give_up(control, run, here, step, batch.limit[0])
        if verdict != GO_ON:
            break
        _make_model(work, count, frame, batch.limit)
        accepted, there = _try_steps(work, count, frame, here.value, batch.limit)
        if not accepted:
            break
        _take_step(work, batch, number, there)
        verdict = _steer(work, count, run, here, there)
        if verdict != GO_ON:
            break
    if verdict != _CONVERGED:
        copy_columns(work.nearest, frame, len(frame))
        run.probability = 1 / control.scale**2
    return _STALLED if verdict == GO_ON else verdict


@inlined
def _evaluate_at(work: Newton, count: int, frame: np.ndarray) -> Figures:
    control, lagrangian = work.control[0], work.lagrangian
    patterns, amplitudes = lagrangian.patterns[:count], lagrangian.fields[AMPLITUDES]
    compute(work.derivatives.whole.tape, frame, patterns, control.scale, amplitudes)
    return evaluate(work.cone, lagrangian, count, control.rho)


@inlined
def _assign(work: Newton, count: int, field: int, factor: float, source: int) -> None:
    """One field = factor times another."""
    fields = work.lagrangian.real_fields
    for s in range(2 * count * work.lagrangian.fields.shape[2]):
        fields[field, s] = factor * fields[source, s] if factor else 0.0


@inlined
def _first_multipliers(work: Newton, count: int, frame: np.ndarray) -> None:
    """The descent has found the least L for its ρ and λ = 0, so ρ·r is a good first λ."""
    _assign(work, count, LAMBDA, 0.0, LAMBDA)
    _evaluate_at(work, count, frame)
    _assign(work, count, LAMBDA, work.control[0].rho, RESIDUAL)
    _assign(work, count, ESTIMATE, 1.0, LAMBDA)
    tighten(work.control[0], work.lagrangian.slack > 0)


@inlined
def _make_model(work: Newton, count: int, frame: np.ndarray, limit: np.ndarray) -> None:
    parts = work.derivatives, work.cone, work.lagrangian, work.coordinates, work.model
    scale, rho = work.control[0].scale, work.control[0].rho
    linearise(parts[0], parts[1], parts[2], parts[3], parts[4], count, frame, scale, rho, limit)


@inlined
def _try_steps(
    work: Newton, count: int, frame: np.ndarray, value: float, limit: np.ndarray
) -> tuple[bool, Figures]:
    """Raise the damping until a step lowers L. It leads to `trial`, whose figures are returned."""
    control, matrix = work.control[0], work.model.matrix
    keep_least_damping(control, matrix)
    control.refused = False
    while control.damping < MAX_DAMPING and limit[0]:
        if cholesky(matrix, len(matrix), control.damping, work.factor):
            _solve_for_step(work, count, frame)
            there = _corrected_trial(work, count, frame, value)
            lower = there.value <= value - ACCEPTED * control.promised + ROUNDING
            if lower or (control.last and there.violation < EXACT):
                return True, there
            control.refused = True
        control.damping *= DAMPING_RISE
    return False, Figures(value, 0.0, 1.0, 1.0)


@inlined
def _solve_for_step(work: Newton, count: int, frame: np.ndarray) -> None:
    """The step, the decrease that it promises, and the r that it predicts."""
    control, lagrangian, size = work.control[0], work.lagrangian, len(work.step)
    for p in range(size):
        work.step[p] = -work.model.gradient[p]
    solve(work.factor, size, work.step)
    control.promised = -0.5 * dot(work.model.gradient, work.step, size)
    control.length = np.sqrt(dot(work.step, work.step, size))
    control.last = is_last(control) and not lagrangian.slack > 0

    tape, patterns = work.derivatives.whole.tape, lagrangian.patterns[:count]
    predicted, scratch = lagrangian.fields[PREDICTED], lagrangian.fields[SCRATCH]
    push_forward(
        tape, work.coordinates, frame, patterns, control.scale, work.step, predicted, scratch
    )
    for n in range(count):
        off_cone(lagrangian, work.model, n, predicted[n])
        for s in range(predicted.shape[1]):
            predicted[n, s] += lagrangian.fields[BASE, n, s]


@inlined
def _corrected_trial(work: Newton, count: int, frame: np.ndarray, value: float) -> Figures:
    """Take the step, and bend it back to the predicted r until it keeps its promise.

    The last step leaves P nothing to gain, so it is bent all the way onto the cone.
    """
    control, corrections = work.control[0], 0
    goal = value - NEEDS_NO_CORRECTION * control.promised + ROUNDING
    while True:
        retract(work.coordinates, frame, work.step, work.trial)
        there = _evaluate_at(work, count, work.trial)
        kept = corrections > 0 and there.value <= goal
        if corrections == _CORRECTIONS or (
            there.violation < _ON_THE_CONE if control.last else kept
        ):
            return there
        _correct_step(work, count, frame)
        corrections += 1


@inlined
def _correct_step(work: Newton, count: int, frame: np.ndarray) -> None:
    """By the same factor as gave the step."""
    control, lagrangian, fields = work.control[0], work.lagrangian, work.lagrangian.real_fields
    for s in range(2 * count * lagrangian.fields.shape[2]):
        wanted = fields[LAMBDA, s] if control.last else control.rho * fields[PREDICTED, s]
        fields[SCRATCH, s] = wanted - control.rho * fields[RESIDUAL, s]
    forces, patterns = lagrangian.fields[SCRATCH], lagrangian.patterns[:count]
    for n in range(count):
        off_cone(lagrangian, work.model, n, forces[n])
    pull_back(work.derivatives.whole.tape, work.coordinates, frame, patterns, control.scale, forces)
    to_coordinates(work.coordinates, work.coordinates.real_gradient, work.correction)
    solve(work.factor, len(work.step), work.correction)
    for p in range(len(work.step)):
        work.step[p] += work.correction[p]


@inlined
def _take_step(work: Newton, batch: Batch, number: int, there: Figures) -> None:
    run = batch.runs[number]
    copy_columns(work.trial, batch.frames[number], len(work.trial))
    run.probability = there.probability / work.control[0].scale ** 2
    run.infidelity = there.infidelity if work.lagrangian.slack > 0 else there.violation
    count_iteration(run, batch.history[number])


@inlined
def _steer(work: Newton, count: int, run: Any, here: Figures, there: Figures) -> int:
    """After a step: adapt the damping and, at a minimum of L, update λ and ρ."""
    control = work.control[0]
    if control.last and there.violation < EXACT:
        return _CONVERGED
    _assign(work, count, ESTIMATE, control.rho, PREDICTED)
    if is_cornered(control):
        if not run.patient:
            return _STALLED
        widen(control, run)
    at_minimum, level = adapt_damping(control, here.value - there.value)
    if not at_minimum:
        return GO_ON
    verdict = judge_minimum(control, there.violation, level)
    _assign(work, count, LAMBDA, 1.0, ESTIMATE)
    raise_rho(control, there.violation, work.lagrangian.slack > 0)
    return verdict
