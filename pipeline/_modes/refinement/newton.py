"""Refinement: Newton's method on the augmented Lagrangian, down to the last digits of F and P.

The equations are redundant and S has free directions, so every system is damped and none is taken
to have full rank. As ρ grows, the step turns into Gauss-Newton on the leak.
"""

from typing import Any

import numpy as np

from pipeline._kernels.blas import cholesky, solve
from pipeline._kernels.jit import inlined, kernel
from pipeline._kernels.lanes import WIDTH
from pipeline._kernels.linear import add_column, copy_columns, dot, inner, orthonormalise, scaled
from pipeline._model.status import MAX_INFIDELITY, MIN_PROBABILITY, Status
from pipeline._modes.amplitudes.cone import Cone, project
from pipeline._modes.amplitudes.derivatives import Probe, compute
from pipeline._modes.amplitudes.tape import Tape
from pipeline._modes.batch import Batch, count_iteration, record
from pipeline._modes.refinement.lagrangian import (
    AMPLITUDES,
    ESTIMATE,
    LAMBDA,
    PREDICTED,
    RESIDUAL,
    Newton,
    lagrangian,
    linearise,
)

_MAX_STEPS = 150
_USUAL_STEPS = 6  # a regular optimum takes about four; a singular one, ten times as many
_NEAR = 0.1  # after a step this short, the multipliers are worth updating
_EXACT = 1e-27  # a violation that is rounding
_ATTEMPTS = 3  # each without the patterns that the one before could not make exact
_CONVERGED = Status.CONVERGED.value


@kernel
def refine(
    tape: Tape, cone: Cone, probe: Probe, work: Newton, batch: Batch, tolerance: float
) -> None:
    """Take each `converged` run to the nearby scheme with the largest P, and measure it.

    A run whose power is 0 is only measured.
    """
    for number in range(len(batch.runs)):
        run, choices = batch.runs[number], batch.choices[number]
        if run.status != _CONVERGED:
            continue
        for _ in range(_ATTEMPTS if run.power else 0):
            count = 0
            for pattern in range(len(choices)):
                if choices[pattern] >= 0:
                    work.patterns[count], count = pattern, count + 1
                    _copy(batch.aims[number, pattern, choices[pattern]], work.aims[count - 1])
            run.status = _newton(tape, cone, probe, work, batch, number, count)
            if run.status == _CONVERGED or not _drop_worst(work, count, choices):
                break
        if not _measure(tape, cone, work, batch, number, tolerance) and run.status == _CONVERGED:
            run.status = Status.INFEASIBLE.value
        record(run, batch.history[number])


@inlined
def _newton(
    tape: Tape, cone: Cone, probe: Probe, work: Newton, batch: Batch, number: int, count: int
) -> int:
    """Return the status. After a failure the frame is where it came nearest."""
    run, frame, fields = batch.runs[number], batch.frames[number], work.real_fields
    size, length = len(work.matrix), 2 * count * work.fields.shape[2]
    rho, scale, damping = 2 * run.power, 1 / np.sqrt(run.probability), 0.003
    for s in range(length):
        fields[LAMBDA, s] = 0
    status, nearest, settled, stuck = Status.STALLED.value, np.inf, np.inf, 0
    for step in range(-1, _MAX_STEPS):
        value, probability, infidelity, _ = lagrangian(tape, cone, work, count, frame, scale, rho)
        if step < 0:  # the descent has found the least L for this ρ, which gives the first λ
            for s in range(length):
                fields[LAMBDA, s] = fields[ESTIMATE, s] = rho * fields[RESIDUAL, s]
            rho *= 1 if work.slack > 0 else 30
            continue
        if not step or (infidelity < nearest and probability > 0.3):
            nearest = infidelity
            copy_columns(frame, work.nearest, len(frame))
        if not probability > max(MIN_PROBABILITY * scale**2, 0.03):
            fallen = infidelity < 0.5 * nearest
            status = Status.VANISHING.value if fallen else Status.INFEASIBLE.value
            break
        if run.iterations >= batch.limit[0]:
            status = Status.ITERATION_LIMIT.value
            break
        if not (run.patient or step < _USUAL_STEPS * (2 if settled < 1e-14 else 1)):
            break

        linearise(tape, cone, probe, work, count, frame, scale, rho)
        for p in range(size):
            damping = max(damping, 1e-7 + 1e-14 * work.matrix[p, p])
        refused = False
        while damping < 1e30:
            if cholesky(work.matrix, size, damping, work.factor):
                expected = _newton_step(work, count)
                stride = np.sqrt(dot(work.step, work.step, size))
                last = stride < 3e-4 and damping * stride < 2e-7 and not work.slack > 0
                trial, run.probability, run.infidelity, violation = _corrected_trial(
                    tape, cone, work, count, frame, scale, rho, value - 0.7 * expected, last
                )
                if trial <= value - 0.1 * expected + 1e-13 or (last and violation < _EXACT):
                    break
                refused = True
                lagrangian(tape, cone, work, count, frame, scale, rho)
            damping *= 6
        else:
            break
        copy_columns(work.trial, frame, len(frame))
        run.probability /= scale**2
        run.infidelity = run.infidelity if work.slack > 0 else violation
        count_iteration(run, batch.history[number])
        if last and violation < _EXACT:
            return _CONVERGED

        for s in range(length):
            fields[ESTIMATE, s] = rho * fields[PREDICTED, s]
        if refused and damping > 1 and not run.patient:
            break
        if refused and damping > 1:  # the valley is too narrow for its bends: widen it
            rho, settled, stuck = max(rho / 10, min(rho, 20 * run.power)), np.inf, 0
        if not value - trial > 0.6 * expected - 1e-13:
            continue
        free = damping * stride**2 < 0.6 * expected + 1e-20  # damping did not hold the step back
        level = expected < 1e-10 and damping * stride < 1e-5
        damping /= 8
        if stride > _NEAR or not (free or level):
            continue
        stuck = stuck + 1 if violation > 0.5 * settled else 0
        if level and violation <= (1e-3 * MAX_INFIDELITY if stuck else _EXACT):
            return _CONVERGED
        if stuck >= 5 and violation > 1e-3 * MAX_INFIDELITY:
            if violation <= MAX_INFIDELITY:
                return _CONVERGED
            status = Status.INFEASIBLE.value
            break
        for s in range(length):
            fields[LAMBDA, s] = fields[ESTIMATE, s]
        if rho < 1e6 or violation > max(1e-2 * settled, 1e-26):
            rho = min((10 if refused or stride > 0.02 or work.slack > 0 else 100) * rho, 1e13)
        settled = violation
    copy_columns(work.nearest, frame, len(frame))
    run.probability = 1 / scale**2
    return status


@inlined
def _newton_step(work: Newton, count: int) -> float:
    """Solve for the step and the r that it predicts. Return the decrease that it promises."""
    size, length, predicted = len(work.matrix), work.fields.shape[2], work.real_fields[PREDICTED]
    for p in range(size):
        work.step[p] = -work.gradient[p]
    solve(work.factor, size, work.step)
    for s in range(2 * count * length):
        predicted[s] = 0
    for p in range(size):
        stride, row = work.step[p], work.real_jacobian[p]
        for s in range(2 * count * length):
            predicted[s] += stride * row[s]
    for n in range(count):
        change, residual = work.fields[PREDICTED, n], work.fields[RESIDUAL, n]
        softness = work.parts[n].softness if work.slack > 0 else 1.0
        along = inner(residual, change, length).real
        along /= inner(residual, residual, length).real + 1e-300
        for s in range(length):
            change[s] = scaled(softness, change[s]) + scaled(
                1 + (1 - softness) * along, residual[s]
            )
    return -0.5 * dot(work.gradient, work.step, size)


@inlined
def _corrected_trial(
    tape: Tape,
    cone: Cone,
    work: Newton,
    count: int,
    frame: np.ndarray,
    scale: float,
    rho: float,
    goal: float,
    last: bool,
) -> tuple[float, float, float, float]:
    """Take the step. If it misses `goal`, bend it back to the predicted r, with the same factor.

    The `last` step leaves P nothing to gain, so it is bent all the way onto the cone.
    """
    fields, size, length = work.real_fields, len(work.matrix), 2 * count * work.fields.shape[2]
    for attempt in range(4):
        _retract(work, frame)
        figures = lagrangian(tape, cone, work, count, work.trial, scale, rho)
        if attempt == 3 or (figures[3] < 1e-29 if last else attempt and figures[0] <= goal + 1e-13):
            break
        for s in range(length):
            wanted = fields[LAMBDA, s] if last else rho * fields[PREDICTED, s]
            fields[RESIDUAL, s] = wanted - rho * fields[RESIDUAL, s]
        for p in range(size):
            work.correction[p] = dot(work.real_jacobian[p], fields[RESIDUAL], length)
        solve(work.factor, size, work.correction)
        for p in range(size):
            work.step[p] += work.correction[p]
    return figures


@inlined
def _retract(work: Newton, frame: np.ndarray) -> None:
    """trial = the unitary that the step leads to."""
    copy_columns(frame, work.trial, len(frame))
    for p in range(len(work.matrix)):
        for i in range(2):
            if work.weights[p, i] != 0:
                j, a = divmod(int(work.directions[p, i]), len(work.pressure))
                add_column(work.trial, a, work.weights[p, i] * work.step[p], frame, j)
    orthonormalise(work.trial, len(frame), work.triangle)


@inlined
def _drop_worst(work: Newton, count: int, choices: np.ndarray) -> bool:
    """Give up the patterns that lie furthest off the cone. False if that would be all of them."""
    worst, least = 0.0, np.inf
    for n in range(count):
        worst, least = max(worst, _excess(work.parts[n])), min(least, _excess(work.parts[n]))
    if not least < 0.3 * worst:
        return False
    for n in range(count):
        if _excess(work.parts[n]) >= 0.3 * worst:
            choices[work.patterns[n]] = -1
    return True


@inlined
def _excess(part: Any) -> float:
    return part.violation / (abs(part.z) ** 2 + 1e-300)


@inlined
def _measure(
    tape: Tape, cone: Cone, work: Newton, batch: Batch, number: int, tolerance: float
) -> bool:
    """P and 1 − F of the patterns that count or, if there is none (False), of the chosen ones."""
    run, patterns = batch.runs[number], batch.choices.shape[1]
    states, rest = work.fields[AMPLITUDES], work.fields[RESIDUAL, 0]
    counted = worst = chosen = worst_chosen = 0.0
    for first in range(0, patterns, WIDTH):
        count = min(WIDTH, patterns - first)
        for n in range(count):
            work.patterns[n] = first + n
        compute(tape, batch.frames[number], work.patterns[:count], 1.0, states)
        for n in range(count):
            probability, infidelity = inner(states[n], states[n], len(rest)).real, 1.0
            for aim in batch.aims[number, first + n]:
                _copy(states[n], rest)
                project(cone, aim, rest)
                leak = inner(rest, rest, len(rest)).real
                infidelity = leak / probability if leak < infidelity * probability else infidelity
            if probability >= MIN_PROBABILITY and infidelity <= tolerance:
                counted, worst = counted + probability, max(worst, infidelity)
            elif batch.choices[number, first + n] >= 0:
                chosen, worst_chosen = chosen + probability, max(worst_chosen, infidelity)
    run.probability = min(counted if counted else chosen, 1.0)
    run.infidelity = worst if counted else worst_chosen if chosen else 1.0
    return counted > 0


@inlined
def _copy(source: np.ndarray, out: np.ndarray) -> None:
    for s in range(len(source)):
        out[s] = source[s]
