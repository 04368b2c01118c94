"""The runs of a batch, from their starts to the verge of a solution or to their end.

As many runs are under way as there are lanes, and each is replaced when it ends. A run sees nothing
of the others, so its result does not depend on them. A run under way has a *slot* of the workspace.
A pattern *rests* while its term of the merit is negligible, and a *survey* evaluates it again.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import called, inlined, kernel
from pipeline._base.kernels.linear import copy_columns, entry, orthonormalise, set_column, set_entry
from pipeline._base.kernels.references import by_reference
from pipeline._model.status import Status
from pipeline._solvers.modes.amplitudes.cone import Cone
from pipeline._solvers.modes.amplitudes.tape import Tape
from pipeline._solvers.modes.batch import NO_TARGET, Batch, count_iteration, record
from pipeline._solvers.modes.descent.lbfgs import TRIAL, TRIAL_SLOPE, accept, is_acceptable, propose
from pipeline._solvers.modes.descent.merit import evaluate
from pipeline._solvers.modes.descent.products import pass_gradient_back
from pipeline._solvers.modes.descent.schedule import (
    GO_ON,
    NEXT_STAGE,
    RESTART,
    Schedule,
    flat_slope,
    judge,
)
from pipeline._solvers.modes.descent.slots import FREE, HUGE, MeritWorkspace, log_term
from pipeline._solvers.modes.descent.stiefel import Chart, pull_back, to_isometry
from pipeline._solvers.modes.descent.symmetry import NO_SYMMETRY, Symmetries
from pipeline._solvers.modes.nodes import Nodes

_NEGLIGIBLE = 10.0  # a term rests once its log is this far below the largest term's
_SURVEY_EVERY = 8  # the iterations from one survey to the next
_KICK = 0.02  # how far each column of V is moved off its symmetry, which may hold it on a saddle
# What every pattern adds to the shares of its nodes, in units of the largest term. Without it, a
# node whose patterns all rest would get a point of length 0, which has no isometry.
_LEAST_SHARE = 0.01
_ROUNDING = 2e-16  # the merit's rounding error is taken to be this times (p + |merit|)
_CONVERGED = Status.CONVERGED.value


class DescentWorkspace(NamedTuple):
    """All the memory of the descent."""

    merit: MeritWorkspace  # the slots, and the memory for evaluating their merits
    chart: Chart  # the map from the free matrix that L-BFGS moves to a node's isometry
    searches: np.ndarray  # [slot], of the type SEARCH
    stages: np.ndarray  # [slot], of the type STAGE
    vectors: np.ndarray  # [slot, VECTORS]: the vectors of L-BFGS
    points: np.ndarray  # [slot, VECTORS, node]: the memory of `vectors`, as matrices of lanes
    shares: np.ndarray  # [node]: scratch, for the part of the merit that passes through each
    gradient: np.ndarray  # as lanes: scratch, for the gradient in one node's isometry
    triangle: np.ndarray  # scratch for the Gram-Schmidt of a whole node


@kernel
def descend(
    tape: Tape,
    cone: Cone,
    work: DescentWorkspace,
    schedule: Schedule,
    symmetries: Symmetries,
    batch: Batch,
) -> None:
    """Take every run of the batch through its descent, in place.

    A run that is left `converged` has the patterns that refinement should try in `choices`.
    """
    _descend(
        by_reference(tape),
        by_reference(cone),
        by_reference(work),
        schedule,
        by_reference(symmetries),
        by_reference(batch),
    )


@inlined
def _descend(
    tape: Tape,
    cone: Cone,
    work: DescentWorkspace,
    schedule: Schedule,
    symmetries: Symmetries,
    batch: Batch,
) -> None:
    """Fill the free slots, evaluate every trial point and step each run, until all have ended."""
    merit = work.merit
    next_run = 0
    while True:
        busy = False
        for slot in range(len(merit.slots)):
            status = merit.slots[slot]
            if status.run < 0 and next_run < len(batch.runs):
                status.run = next_run
                next_run += 1
                work.stages[slot].restarts = 0
                _start(work, symmetries, batch, slot)
            if status.run >= 0:
                busy = True
                _take_trial_point(work, symmetries, batch.nodes, slot)
        if not busy:
            return

        evaluate(tape, cone, merit, batch)
        for slot in range(len(merit.slots)):
            if merit.slots[slot].run >= 0:
                stage_ended = _step(work, schedule, symmetries, batch, slot)
                _follow_schedule(work, schedule, symmetries, batch, slot, stage_ended)


@called
def _take_trial_point(
    work: DescentWorkspace, symmetries: Symmetries, nodes: Nodes, slot: int
) -> None:
    """Set each of a slot's isometries to that of its trial point."""
    symmetry = work.merit.slots[slot].symmetry
    for node, depth in enumerate(nodes.depths):
        place = slot * len(nodes.depths) + node
        point = work.points[slot, TRIAL, node]
        isometry = work.merit.isometries[slot, node, : nodes.inputs[depth]]
        to_isometry(work.chart, place, symmetries, symmetry, point, isometry)


@called
def _fill_trial_slope(
    work: DescentWorkspace, symmetries: Symmetries, batch: Batch, slot: int
) -> None:
    """Take the merit's gradient back to a slot's trial point. That of a held node stays zero."""
    merit = work.merit
    nodes = batch.nodes
    status = merit.slots[slot]
    order = batch.runs[status.run].order
    isometries = merit.isometries[slot]
    products = merit.products[slot]
    for node in range(len(nodes.depths) - 1, nodes.held - 1, -1):
        pass_gradient_back(nodes, node, isometries, products, merit.gradients[slot], work.gradient)
        place = slot * len(nodes.depths) + node
        slope = work.points[slot, TRIAL_SLOPE, node, : nodes.inputs[nodes.depths[node]]]
        pull_back(work.chart, place, symmetries, status.symmetry, order, work.gradient, slope)


@called
def _start(work: DescentWorkspace, symmetries: Symmetries, batch: Batch, slot: int) -> None:
    """Put the slot's run at its start, with its constraints and the settings of its first stage."""
    status = work.merit.slots[slot]
    run = batch.runs[status.run]
    symmetry = symmetries.numbers[status.run]
    status.real = run.real
    status.symmetry = symmetry
    status.tempering = run.tempering
    status.balance = run.balance
    work.stages[slot].number = 0
    for number, pattern in enumerate(batch.patterns[status.run]):
        term = work.merit.terms[slot, number]
        term.copies = symmetries.copies[symmetry, pattern] if symmetry >= 0 else 1.0
        term.active = False
    _begin_stage(work, batch, slot, batch.frames[status.run])


@called
def _begin_stage(work: DescentWorkspace, batch: Batch, slot: int, matrices: np.ndarray) -> None:
    """Begin L-BFGS afresh from these nodes, at the run's p and with a look at every pattern.

    The merit's curvature in a node goes with the share of it that passes through that node. A
    point's length does not change its isometry, so lengths of √share even the curvatures out.
    """
    nodes = batch.nodes
    status = work.merit.slots[slot]
    run = batch.runs[status.run]
    _fill_shares(work, nodes, slot)
    for node, depth in enumerate(nodes.depths):
        length = complex(np.sqrt(work.shares[node] / work.shares[0]))
        for a in range(nodes.inputs[depth]):
            set_column(work.points[slot, TRIAL, node], a, length, matrices[node], a)
    status.power = run.power
    status.survey = True
    status.floor = -HUGE  # so the survey wakes even the smallest terms
    work.searches[slot].fresh = True
    work.stages[slot].began = run.iterations


@inlined
def _fill_shares(work: DescentWorkspace, nodes: Nodes, slot: int) -> None:
    """Sum, for each node, the terms that pass through it. At a run's start, all count alike."""
    merit = work.merit
    for node in range(len(nodes.depths)):
        work.shares[node] = 0.0
    for number, leaf in enumerate(nodes.leaves):
        share = _LEAST_SHARE
        if merit.terms[slot, number].active:
            # After the first stage, β and κ are reset but `top` is not, so a term may exceed it.
            share += np.exp(min(log_term(merit, slot, number) - merit.slots[slot].top, 0.0))
        for node in nodes.ways[leaf]:
            work.shares[node] += share


@called
def _step(
    work: DescentWorkspace, schedule: Schedule, symmetries: Symmetries, batch: Batch, slot: int
) -> bool:
    """Accept or refuse the trial point, and set the next. Return whether the stage has ended."""
    merit = work.merit
    search = work.searches[slot]
    vectors = work.vectors[slot]
    status = merit.slots[slot]
    run = batch.runs[status.run]
    history = batch.history[status.run]

    # The merit is −log(Σ terms) / β, and `status.sum` is relative to the largest term.
    trial_value = -(status.top + np.log(status.sum)) / status.tempering if status.sum > 0 else HUGE
    if is_acceptable(search, trial_value):
        _fill_trial_slope(work, symmetries, batch, slot)
        value, any_resting = _sum_terms(merit, batch, slot)
        if not search.fresh:
            count_iteration(run, history)
        elif not run.entries:  # this is the run's start
            record(run, history)

        slope_length = accept(search, vectors, value)
        if not slope_length > flat_slope(schedule, work.stages[slot], run):
            if status.survey or not any_resting:
                return True
            # A stage ends only after a last look at the resting patterns.
            _begin_stage(work, batch, slot, merit.isometries[slot])
            return False
        status.survey = run.iterations % _SURVEY_EVERY == 0

    status.survey |= not status.sum > 0  # no term is active, so look at them all
    propose(search, vectors)
    # The stage also ends once the next step could gain no more than rounding.
    predicted_gain = -search.stride * search.descent
    rounding = _ROUNDING * (status.power + abs(search.value))
    return not predicted_gain > rounding


@inlined
def _sum_terms(merit: MeritWorkspace, batch: Batch, slot: int) -> tuple[float, bool]:
    """Let the negligible terms rest, and give the run its P and mean 1 − F.

    Return the merit of the terms that stay active, and whether any term rests. The means of log F
    and of D are weighted with the untempered terms.
    """
    status = merit.slots[slot]
    run = batch.runs[status.run]
    status.floor = status.top - _NEGLIGIBLE

    tempered_sum = 0.0
    total_weight = 0.0
    log_fidelity_sum = 0.0
    divergence_sum = 0.0
    any_resting = False
    for number in range(batch.patterns.shape[1]):
        term = merit.terms[slot, number]
        term.active = term.active and log_term(merit, slot, number) > status.floor
        any_resting |= term.copies > 0 and not term.active
        if term.active:
            tempered = np.exp(log_term(merit, slot, number) - status.top)
            tempered_sum += term.copies * tempered
            untempered = tempered if status.tempering == 1 else tempered ** (1 / status.tempering)
            weight = term.copies * untempered
            total_weight += weight
            log_fidelity_sum += weight * term.log_fidelity
            divergence_sum += weight * term.divergence
    if not total_weight > 0:
        run.infidelity = 1.0
        run.probability = 0.0
        return HUGE, False

    # P is the sum of the untempered terms, with the means of F^p and e^{−κD} divided out.
    log_fidelity = log_fidelity_sum / total_weight
    log_untempered_sum = status.top / status.tempering + np.log(total_weight)
    log_probability = log_untempered_sum - status.power * log_fidelity
    log_probability += status.balance * divergence_sum / total_weight
    run.infidelity = max(-np.expm1(log_fidelity), 0.0)
    run.probability = min(np.exp(log_probability), 1.0)
    value = -(status.top + np.log(tempered_sum)) / status.tempering
    return value, any_resting


@inlined
def _follow_schedule(
    work: DescentWorkspace,
    schedule: Schedule,
    symmetries: Symmetries,
    batch: Batch,
    slot: int,
    stage_ended: bool,
) -> None:
    """Let the run go on, begin its next stage, restart it or end it, as the schedule says."""
    status = work.merit.slots[slot]
    run = batch.runs[status.run]
    verdict = judge(schedule, work.stages[slot], run, stage_ended)
    unfinished = verdict < 0  # GO_ON, NEXT_STAGE or RESTART; a status is never negative
    if unfinished and run.iterations >= batch.limit[0]:
        verdict = Status.ITERATION_LIMIT.value
    if verdict == GO_ON:
        return

    # A constrained optimum may be a saddle, so the run gets a free stage at the same p.
    constrained = status.real or status.symmetry >= 0
    if verdict == _CONVERGED and not schedule.fixed and constrained:
        _drop_constraints(work, batch, slot)
        if run.patient or schedule.kicks_all:
            _kick(work, batch.nodes, slot)
            run.to_beat = 0.0  # the kick lowers P for a while
        verdict = NEXT_STAGE

    if verdict == NEXT_STAGE:
        # Only the first stage is tempered and balanced.
        status.tempering = 1.0
        status.balance = 0.0
        _begin_stage(work, batch, slot, work.merit.isometries[slot])
    elif verdict == RESTART:
        _start(work, symmetries, batch, slot)
    else:
        run.status = verdict
        record(run, batch.history[status.run])
        _finish(work, schedule, batch, slot)


@inlined
def _drop_constraints(work: DescentWorkspace, batch: Batch, slot: int) -> None:
    """Free a run from being real or symmetric."""
    status = work.merit.slots[slot]
    status.real = False
    status.symmetry = NO_SYMMETRY
    for number in range(batch.patterns.shape[1]):
        work.merit.terms[slot, number].copies = 1.0


@called
def _kick(work: DescentWorkspace, nodes: Nodes, slot: int) -> None:
    """Move a run away from the real and the symmetric matrices."""
    for node in range(nodes.held, len(nodes.depths)):
        matrix = work.merit.isometries[slot, node]
        rows = nodes.sizes[nodes.depths[node]]
        for a in range(nodes.inputs[nodes.depths[node]]):
            for i in range(rows):
                angle = float((1 + a * rows + i) ** 2)  # irregular, yet needs no random generator
                kick = complex(np.cos(angle), np.sin(angle)) * (_KICK / np.sqrt(rows))
                set_entry(matrix, a, i, entry(matrix, a, i) + kick)


@called
def _finish(work: DescentWorkspace, schedule: Schedule, batch: Batch, slot: int) -> None:
    """Make each node a whole unitary, choose the patterns to refine, and free the slot."""
    status = work.merit.slots[slot]
    nodes = batch.nodes
    for node, depth in enumerate(nodes.depths):
        frame = batch.frames[status.run, node, : nodes.sizes[depth]]
        copy_columns(work.merit.isometries[slot, node], frame, nodes.inputs[depth])
        # The descent has not moved the vacuum columns, so they may be far from orthogonal to V.
        # A second pass removes the rounding errors that the first then leaves.
        for _ in range(2):
            orthonormalise(frame, len(frame), work.triangle)

    for number in range(batch.patterns.shape[1]):
        term = work.merit.terms[slot, number]
        # A pattern is worth refining if p·(1 − F), beyond the tolerance, is below about 1.
        nearly_exact = -term.log_fidelity < 1 / status.power + schedule.tolerance
        chosen = term.active and nearly_exact
        batch.choices[status.run, number] = term.target if chosen else NO_TARGET
    status.run = FREE
