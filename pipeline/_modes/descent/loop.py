"""The runs of a batch, from their starts to the verge of a solution or to their end.

As many runs are under way as there are lanes, and each is replaced when it ends. A run sees nothing
of the others, so it comes out the same in any company.
"""

from typing import NamedTuple

import numpy as np

from pipeline._kernels.jit import inlined, kernel
from pipeline._kernels.linear import copy_columns, entry, orthonormalise, set_entry
from pipeline._model.status import Status
from pipeline._modes.amplitudes.cone import Cone
from pipeline._modes.amplitudes.tape import Tape
from pipeline._modes.batch import Batch, count_iteration, record
from pipeline._modes.descent.lbfgs import TRIAL, TRIAL_SLOPE, accept, is_acceptable, propose
from pipeline._modes.descent.merit import NEGLIGIBLE, Merit, evaluate, log_term
from pipeline._modes.descent.schedule import GO_ON, NEXT_STAGE, RESTART, Goal, flatness, judge
from pipeline._modes.descent.stiefel import Chart, Symmetries, pull_back, to_isometry

_SURVEY_EVERY = 8  # iterations
_KICK = 0.02  # takes a run off its symmetry, which may hold it on a saddle
_CONVERGED = Status.CONVERGED.value


class Descent(NamedTuple):
    """The first four have a row for each slot."""

    searches: np.ndarray  # of the type SEARCH
    courses: np.ndarray  # of the type COURSE
    vectors: np.ndarray  # [slot, VECTORS]: flat
    points: np.ndarray  # the same memory, as lanes
    triangle: np.ndarray  # [N, N]


@kernel
def descend(
    tape: Tape,
    cone: Cone,
    merit: Merit,
    chart: Chart,
    work: Descent,
    goal: Goal,
    held: Symmetries,
    batch: Batch,
) -> None:
    """A run that is left `converged` has the patterns that refinement should try in `choices`."""
    waiting = 0
    while True:
        busy = False
        for slot in range(len(merit.slots)):
            status = merit.slots[slot]
            if status.run < 0 and waiting < len(batch.runs):
                status.run, work.courses[slot].restarts, waiting = waiting, 0, waiting + 1
                _start(merit, work, held, batch, slot)
            if status.run >= 0:
                busy, point = True, work.points[slot, TRIAL]
                symmetry = work.courses[slot].symmetry
                to_isometry(chart, slot, held, symmetry, point, merit.matrices[slot])
        if not busy:
            return
        evaluate(tape, cone, merit, batch.aims)
        for slot in range(len(merit.slots)):
            if merit.slots[slot].run >= 0:
                ended = _step(merit, chart, work, goal, held, batch, slot)
                _steer(merit, work, goal, held, batch, slot, ended)


@inlined
def _start(merit: Merit, work: Descent, held: Symmetries, batch: Batch, slot: int) -> None:
    status, course = merit.slots[slot], work.courses[slot]
    status.real, course.symmetry = batch.runs[status.run].real, held.numbers[status.run]
    course.stage = 0
    for pattern in range(merit.terms.shape[1]):
        term = merit.terms[slot, pattern]
        term.copies = held.copies[course.symmetry, pattern] if course.symmetry >= 0 else 1.0
        term.active = False
    _begin_stage(merit, work, batch, slot, batch.frames[status.run])


@inlined
def _begin_stage(merit: Merit, work: Descent, batch: Batch, slot: int, matrix: np.ndarray) -> None:
    status = merit.slots[slot]
    status.power, status.survey, status.floor = batch.runs[status.run].power, True, -1e300
    work.searches[slot].fresh, work.courses[slot].began = True, batch.runs[status.run].iterations
    copy_columns(matrix, work.points[slot, TRIAL], work.points.shape[2])


@inlined
def _step(
    merit: Merit,
    chart: Chart,
    work: Descent,
    goal: Goal,
    held: Symmetries,
    batch: Batch,
    slot: int,
) -> bool:
    """Take in the merit at the trial point, and name the next. True if this stage has ended."""
    status, search, vectors = merit.slots[slot], work.searches[slot], work.vectors[slot]
    run, history = batch.runs[status.run], batch.history[status.run]
    if is_acceptable(search, -status.top - np.log(status.sum) if status.sum > 0 else 1e300):
        slope, symmetry = work.points[slot, TRIAL_SLOPE], work.courses[slot].symmetry
        pull_back(chart, slot, held, symmetry, run.order, merit.gradients[slot], slope)
        value, run.infidelity, run.probability, resting = _sum_up(merit, slot)
        if not search.fresh:
            count_iteration(run, history)
        elif not run.entries:
            record(run, history)
        if not accept(search, vectors, value) > flatness(goal, work.courses[slot], run):
            if status.survey or not resting:
                return True
            _begin_stage(merit, work, batch, slot, merit.matrices[slot])  # for a last look at all
            return False
        status.survey = run.iterations % _SURVEY_EVERY == 0
    status.survey |= not status.sum > 0
    propose(search, vectors)
    return not -search.stride * search.descent > 2e-16 * (status.power + abs(search.value))


@inlined
def _sum_up(merit: Merit, slot: int) -> tuple[float, float, float, bool]:
    """Let the negligible terms rest. Return the merit, the mean 1 − F, P, and whether any rest."""
    status = merit.slots[slot]
    status.floor = status.top - NEGLIGIBLE
    total, log_fidelity, resting = 0.0, 0.0, False
    for pattern in range(merit.terms.shape[1]):
        term, size = merit.terms[slot, pattern], log_term(merit, slot, pattern)
        term.active &= size > status.floor
        resting |= term.copies > 0 and not term.active
        if term.active:
            weight = term.copies * np.exp(size - status.top)
            total, log_fidelity = total + weight, log_fidelity + weight * term.log_fidelity
    if not total > 0:
        return 1e300, 1.0, 0.0, False
    value, log_fidelity = -status.top - np.log(total), log_fidelity / total
    probability = np.exp(-value - status.power * log_fidelity)
    return value, max(-np.expm1(log_fidelity), 0.0), min(probability, 1.0), resting


@inlined
def _steer(
    merit: Merit, work: Descent, goal: Goal, held: Symmetries, batch: Batch, slot: int, ended: bool
) -> None:
    """Do what the schedule says."""
    status, course, matrix = merit.slots[slot], work.courses[slot], merit.matrices[slot]
    run = batch.runs[status.run]
    verdict = judge(goal, course, run, ended)
    if verdict < 0 and run.iterations >= batch.limit[0]:
        verdict = Status.ITERATION_LIMIT.value
    if verdict == GO_ON:
        return
    if verdict == _CONVERGED and not goal.fixed and (status.real or course.symmetry >= 0):
        _release(merit, work, batch, slot)
        verdict = NEXT_STAGE
    if verdict == NEXT_STAGE:
        _begin_stage(merit, work, batch, slot, matrix)
    elif verdict == RESTART:
        _start(merit, work, held, batch, slot)
    else:
        run.status = verdict
        record(run, batch.history[status.run])
        _finish(merit, work, goal, batch, slot)


@inlined
def _release(merit: Merit, work: Descent, batch: Batch, slot: int) -> None:
    status, matrix = merit.slots[slot], merit.matrices[slot]
    status.real, work.courses[slot].symmetry = False, -1
    for pattern in range(merit.terms.shape[1]):
        merit.terms[slot, pattern].copies = 1.0
    modes = len(work.triangle)
    for a in range(len(matrix)):
        for i in range(modes):
            angle = float((1 + a * modes + i) ** 2)  # as good as random
            kick = complex(np.cos(angle), np.sin(angle)) * (_KICK / np.sqrt(modes))
            set_entry(matrix, a, i, entry(matrix, a, i) + kick)


@inlined
def _finish(merit: Merit, work: Descent, goal: Goal, batch: Batch, slot: int) -> None:
    """Make V a whole unitary, choose its patterns, and free the slot."""
    status, matrix = merit.slots[slot], merit.matrices[slot]
    frame = batch.frames[status.run]
    copy_columns(matrix, frame, len(matrix))
    for _ in range(2):  # twice: the vacuum columns were left behind, and may be far from orthogonal
        orthonormalise(frame, len(frame), work.triangle)
    for pattern in range(merit.terms.shape[1]):
        term = merit.terms[slot, pattern]
        near = -term.log_fidelity < 1 / status.power + goal.tolerance
        batch.choices[status.run, pattern] = term.target if term.active and near else -1
    status.run = -1
