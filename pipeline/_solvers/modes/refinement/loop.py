"""The runs of a batch, from the verge of a solution to their final figures."""

from typing import Any

import numpy as np

from pipeline._base.kernels.jit import called, inlined, kernel
from pipeline._base.kernels.linear import inner
from pipeline._base.kernels.references import by_reference
from pipeline._model.status import MIN_PROBABILITY, Status
from pipeline._solvers.modes.amplitudes.cone import project
from pipeline._solvers.modes.batch import NO_TARGET, Batch, record
from pipeline._solvers.modes.refinement.coordinates import compute_in_tree
from pipeline._solvers.modes.refinement.lagrangian import AMPLITUDES, RESIDUAL, Lagrangian
from pipeline._solvers.modes.refinement.newton import Newton, newton

_ATTEMPTS = 3  # the most tries at a run; after a failure, the least exact patterns are left out
_DROPPED_SHARE = 0.3  # a pattern is left out if its violation is this share of the largest, or more
_CONVERGED = Status.CONVERGED.value


@kernel
def refine(work: Newton, batch: Batch, tolerance: float) -> None:
    """Take each `converged` run to the nearby scheme with the largest P, and measure it.

    The batch must list all the problem's patterns, in order. A run whose exponent p is 0 is only
    measured.
    """
    _refine(by_reference(work), by_reference(batch), tolerance)


@inlined
def _refine(work: Newton, batch: Batch, tolerance: float) -> None:
    """Refine and measure each converged run of the batch."""
    for number in range(len(batch.runs)):
        run = batch.runs[number]
        if run.status != _CONVERGED:
            continue

        if run.power != 0:
            choices = batch.choices[number]
            for _ in range(_ATTEMPTS):
                count = _load_chosen_patterns(work.lagrangian, choices, batch.aims[number])
                run.status = newton(work, batch, number, count)
                if run.status == _CONVERGED:
                    break
                dropped_some = _drop_worst_patterns(work.lagrangian, count, choices)
                if not dropped_some:
                    break

        some_pattern_counts = _measure(work, batch, number, tolerance)
        if run.status == _CONVERGED and not some_pattern_counts:
            run.status = Status.INFEASIBLE.value
        record(run, batch.history[number])


@inlined
def _load_chosen_patterns(work: Lagrangian, choices: np.ndarray, aims: np.ndarray) -> int:
    """Make each pattern that has a chosen target a part of L. Return how many there are."""
    count = 0
    for pattern in range(len(choices)):
        target = choices[pattern]
        if target >= 0:
            work.patterns[count] = pattern
            _copy(aims[pattern, target], work.aims[count])
            count += 1
    return count


@inlined
def _drop_worst_patterns(work: Lagrangian, count: int, choices: np.ndarray) -> bool:
    """Give up the patterns that lie furthest off the cone, unless that would be all of them.

    Return whether any was given up.
    """
    largest = 0.0
    least = np.inf
    for n in range(count):
        violation = _relative_violation(work.parts[n])
        largest = max(largest, violation)
        least = min(least, violation)

    threshold = _DROPPED_SHARE * largest
    if not least < threshold:
        return False
    for n in range(count):
        if _relative_violation(work.parts[n]) >= threshold:
            choices[work.patterns[n]] = NO_TARGET
    return True


@inlined
def _relative_violation(part: Any) -> float:
    """Return a part's squared distance from the cone, over its squared length along the cone."""
    if part.z == 0:
        return np.inf
    return part.violation / abs(part.z) ** 2


@called
def _measure(work: Newton, batch: Batch, number: int, tolerance: float) -> bool:
    """Set a run's P and 1 − F, and return whether any of its patterns counts.

    They are the total P and the worst 1 − F of the patterns that count: those that are within the
    tolerance of a target, and likely enough. If none does, they are those of the chosen patterns.
    """
    patterns = batch.patterns[number]
    tape = work.derivatives.whole.tape
    states = work.lagrangian.fields[AMPLITUDES]
    size = states.shape[1]
    support = batch.aims.shape[3]  # the number of amplitudes that targets use, which come first
    counted_probability = 0.0
    counted_infidelity = 0.0
    chosen_probability = 0.0
    chosen_infidelity = 0.0
    for first in range(0, len(patterns), work.measured_at_once):
        some_patterns = patterns[first : first + work.measured_at_once]
        compute_in_tree(tape, work.coordinates, batch.frames[number], some_patterns, 1.0, states)
        for place, pattern in enumerate(some_patterns):
            state = states[place]
            probability = inner(state, state, size).real
            is_likely = probability >= MIN_PROBABILITY
            is_chosen = batch.choices[number, pattern] >= 0

            # What lies outside the targets' support bounds 1 − F from below, with no projection.
            outside = state[support:]
            may_be_close = inner(outside, outside, len(outside)).real <= tolerance * probability
            may_count = is_likely and may_be_close
            if not (is_chosen or may_count):
                continue

            infidelity = _infidelity(work, state, probability, batch.aims[number, pattern])
            if is_likely and infidelity <= tolerance:
                counted_probability += probability
                counted_infidelity = max(counted_infidelity, infidelity)
            elif is_chosen:
                chosen_probability += probability
                chosen_infidelity = max(chosen_infidelity, infidelity)

    run = batch.runs[number]
    if counted_probability > 0:
        run.probability = min(counted_probability, 1.0)  # rounding can take a sum over 1
        run.infidelity = counted_infidelity
        return True
    run.probability = min(chosen_probability, 1.0)
    run.infidelity = chosen_infidelity if chosen_probability != 0 else 1.0
    return False


@inlined
def _infidelity(work: Newton, state: np.ndarray, probability: float, aims: np.ndarray) -> float:
    """Return 1 − F between a pattern's state and the nearest of the corrected targets.

    It is computed as the share of the probability that lies off the cone, which is the leak. That
    keeps the digits that a subtraction from 1 would lose.
    """
    residual = work.lagrangian.fields[RESIDUAL, 0]
    least_leak = probability
    for aim in aims:
        _copy(state, residual)
        project(work.cone, aim, residual)
        least_leak = min(least_leak, inner(residual, residual, len(residual)).real)
    return least_leak / probability if probability > 0 else 1.0


@inlined
def _copy(source: np.ndarray, out: np.ndarray) -> None:
    for s in range(len(source)):
        out[s] = source[s]
