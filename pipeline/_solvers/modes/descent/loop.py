"""The runs of a batch, from their starts to the verge of a solution or to their end.

As many runs are under way as there are lanes, and each is replaced when it ends. A run sees nothing
of the others, so it comes out the same in any company.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import inlined, kernel
from pipeline._base.kernels.linear import copy_columns, entry, orthonormalise, set_entry
from pipeline._model.status import Status
from pipeline._solvers.modes.amplitudes.cone import Cone
from pipeline._solvers.modes.amplitudes.tape import Tape
from pipeline._solvers.modes.batch import Batch, count_iteration, record
from pipeline._solvers.modes.descent.lbfgs import TRIAL, TRIAL_SLOPE, accept, is_acceptable, propose
from pipeline._solvers.modes.descent.merit import FAR, NEGLIGIBLE, Merit, evaluate, log_term
from pipeline._solvers.modes.descent.schedule import (
    GO_ON,
    NEXT_STAGE,
    RESTART,
    Schedule,
    flatness,
    judge,
)
from pipeline._solvers.modes.descent.stiefel import Chart, pull_back, to_isometry
from pipeline._solvers.modes.descent.symmetry import Symmetries

_SURVEY_EVERY = 8  # iterations, between two looks at the resting patterns
_KICK = 0.02  # takes a run off its symmetry, which may hold it on a saddle
_ROUNDING = 2e-16  # of the merit, for each unit of it and of p
_CONVERGED = Status.CONVERGED.value


class Descent(NamedTuple):
    """All the memory of the descent. The arrays have a row for each slot, but for the last."""

    merit: Merit
    chart: Chart
    searches: np.ndarray  # of the type SEARCH
    stages: np.ndarray  # of the type STAGE
    vectors: np.ndarray  # [slot, VECTORS]: flat
    points: np.ndarray  # the same memory, as lanes
    triangle: np.ndarray  # [N, N]


@kernel
def descend(
    tape: Tape, cone: Cone, work: Descent, schedule: Schedule, symmetries: Symmetries, batch: Batch
) -> None:
    """A run that is left `converged` has the patterns that refinement should try in `choices`."""
    merit, waiting = work.merit, 0
    while True:
        busy = False
        for slot in range(len(merit.slots)):
            status = merit.slots[slot]
            if status.run < 0 and waiting < len(batch.runs):
                status.run, work.stages[slot].restarts, waiting = waiting, 0, waiting + 1
                _start(work, symmetries, batch, slot)
            if status.run >= 0:
                busy, point, matrix = True, work.points[slot, TRIAL], merit.matrices[slot]
                to_isometry(work.chart, slot, symmetries, status.symmetry, point, matrix)
        if not busy:
            return
        evaluate(tape, cone, merit, batch)
        for slot in range(len(merit.slots)):
            if merit.slots[slot].run >= 0:
                ended = _step(work, schedule, symmetries, batch, slot)
                _steer(work, schedule, symmetries, batch, slot, ended)


@inlined
def _start(work: Descent, symmetries: Symmetries, batch: Batch, slot: int) -> None:
    status = work.merit.slots[slot]
    run, symmetry = batch.runs[status.run], symmetries.numbers[status.run]
    status.real, status.symmetry, status.tempering = run.real, symmetry, run.tempering
    status.balance, work.stages[slot].number = run.balance, 0
    for number, pattern in enumerate(batch.patterns[status.run]):
        term = work.merit.terms[slot, number]
        term.copies = symmetries.copies[symmetry, pattern] if symmetry >= 0 else 1.0
        term.active = False
    _begin_stage(work, batch, slot, batch.frames[status.run])


@inlined
def _begin_stage(work: Descent, batch: Batch, slot: int, matrix: np.ndarray) -> None:
    status = work.merit.slots[slot]
    status.power, status.survey, status.floor = batch.runs[status.run].power, True, -FAR
    work.searches[slot].fresh, work.stages[slot].began = True, batch.runs[status.run].iterations
    copy_columns(matrix, work.points[slot, TRIAL], work.points.shape[2])


@inlined
def _step(
    work: Descent, schedule: Schedule, symmetries: Symmetries, batch: Batch, slot: int
) -> bool:
    """Take in the merit at the trial point, and name the next. True if this stage has ended."""
    merit, search, vectors = work.merit, work.searches[slot], work.vectors[slot]
    status = merit.slots[slot]
    run, history = batch.runs[status.run], batch.history[status.run]
    trial = -(status.top + np.log(status.sum)) / status.tempering if status.sum > 0 else FAR
    if is_acceptable(search, trial):
        slope, gradient = work.points[slot, TRIAL_SLOPE], merit.gradients[slot]
        pull_back(work.chart, slot, symmetries, status.symmetry, run.order, gradient, slope)
        value, resting = _sum_up(merit, batch, slot)
        if not search.fresh:
            count_iteration(run, history)
        elif not run.entries:
            record(run, history)
        if not accept(search, vectors, value) > flatness(schedule, work.stages[slot], run):
            if status.survey or not resting:
                return True
            _begin_stage(work, batch, slot, merit.matrices[slot])  # for a last look at all
            return False
        status.survey = run.iterations % _SURVEY_EVERY == 0
    status.survey |= not status.sum > 0
    propose(search, vectors)
    return not -search.stride * search.descent > _ROUNDING * (status.power + abs(search.value))


@inlined
def _sum_up(merit: Merit, batch: Batch, slot: int) -> tuple[float, bool]:
    """Let the negligible terms rest, and give the run its P and mean 1 − F.

    Return the merit, and whether any term rests.
    """
    status = merit.slots[slot]
    run, status.floor = batch.runs[status.run], status.top - NEGLIGIBLE
    tempered = total = log_fidelity = divergence = 0.0
    resting = False
    for number in range(batch.patterns.shape[1]):
        term = merit.terms[slot, number]
        term.active = term.active and log_term(merit, slot, number) > status.floor
        resting |= term.copies > 0 and not term.active
        if term.active:
            weight = np.exp(log_term(merit, slot, number) - status.top)
            tempered += term.copies * weight
            weight = term.copies * (
                weight if status.tempering == 1 else weight ** (1 / status.tempering)
            )
            total, log_fidelity = total + weight, log_fidelity + weight * term.log_fidelity
            divergence += weight * term.divergence
    if not total > 0:
        run.infidelity, run.probability = 1.0, 0.0
        return FAR, False
    log_fidelity /= total
    log_probability = status.top / status.tempering + np.log(total) - status.power * log_fidelity
    log_probability += status.balance * divergence / total
    run.infidelity = max(-np.expm1(log_fidelity), 0.0)
    run.probability = min(np.exp(log_probability), 1.0)
    return -(status.top + np.log(tempered)) / status.tempering, resting


@inlined
def _steer(
    work: Descent, schedule: Schedule, symmetries: Symmetries, batch: Batch, slot: int, ended: bool
) -> None:
    """Do what the schedule says."""
    status = work.merit.slots[slot]
    run = batch.runs[status.run]
    verdict = judge(schedule, work.stages[slot], run, ended)
    if verdict < 0 and run.iterations >= batch.limit[0]:
        verdict = Status.ITERATION_LIMIT.value
    if verdict == GO_ON:
        return
    if verdict == _CONVERGED and not schedule.fixed and (status.real or status.symmetry >= 0):
        _release(work, batch, slot)
        verdict = NEXT_STAGE
    if verdict == NEXT_STAGE:
        status.tempering, status.balance = 1.0, 0.0
        _begin_stage(work, batch, slot, work.merit.matrices[slot])
    elif verdict == RESTART:
        _start(work, symmetries, batch, slot)
    else:
        run.status = verdict
        record(run, batch.history[status.run])
        _finish(work, schedule, batch, slot)


@inlined
def _release(work: Descent, batch: Batch, slot: int) -> None:
    status, matrix, modes = work.merit.slots[slot], work.merit.matrices[slot], len(work.triangle)
    status.real, status.symmetry = False, -1
    for number in range(batch.patterns.shape[1]):
        work.merit.terms[slot, number].copies = 1.0
    for a in range(len(matrix)):
        for i in range(modes):
            angle = float((1 + a * modes + i) ** 2)  # as good as random
            kick = complex(np.cos(angle), np.sin(angle)) * (_KICK / np.sqrt(modes))
            set_entry(matrix, a, i, entry(matrix, a, i) + kick)


@inlined
def _finish(work: Descent, schedule: Schedule, batch: Batch, slot: int) -> None:
    """Make V a whole unitary, choose its patterns, and free the slot."""
    status, matrix = work.merit.slots[slot], work.merit.matrices[slot]
    frame = batch.frames[status.run]
    copy_columns(matrix, frame, len(matrix))
    for _ in range(2):  # twice: the vacuum columns were left behind, and may be far from orthogonal
        orthonormalise(frame, len(frame), work.triangle)
    for number in range(batch.patterns.shape[1]):
        term = work.merit.terms[slot, number]
        near = -term.log_fidelity < 1 / status.power + schedule.tolerance
        batch.choices[status.run, number] = term.target if term.active and near else -1
    status.run = -1
