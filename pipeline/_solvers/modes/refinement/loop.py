"""The runs of a batch, from the verge of a solution to their final figures."""

from typing import Any

import numpy as np

from pipeline._base.kernels.jit import inlined, kernel
from pipeline._base.kernels.lanes import WIDTH
from pipeline._base.kernels.linear import inner
from pipeline._model.status import MIN_PROBABILITY, Status
from pipeline._solvers.modes.amplitudes.cone import project
from pipeline._solvers.modes.amplitudes.tape import compute
from pipeline._solvers.modes.batch import Batch, record
from pipeline._solvers.modes.refinement.lagrangian import AMPLITUDES, RESIDUAL, Lagrangian
from pipeline._solvers.modes.refinement.newton import Newton, newton

_ATTEMPTS = 3  # each without the patterns that the one before could not make exact
_AMONG_THE_WORST = 0.3  # a pattern's violation, as a share of the largest
_CONVERGED = Status.CONVERGED.value


@kernel
def refine(work: Newton, batch: Batch, tolerance: float) -> None:
    """Take each `converged` run to the nearby scheme with the largest P, and measure it.

    Its terms must be all the problem's patterns. A run whose power is 0 is only measured.
    """
    for number in range(len(batch.runs)):
        run, choices = batch.runs[number], batch.choices[number]
        if run.status != _CONVERGED:
            continue
        for _ in range(_ATTEMPTS if run.power else 0):
            count = _take_parts(work.lagrangian, choices, batch.aims[number])
            run.status = newton(work, batch, number, count)
            if run.status == _CONVERGED or not _drop_worst(work.lagrangian, count, choices):
                break
        if not _measure(work, batch, number, tolerance) and run.status == _CONVERGED:
            run.status = Status.INFEASIBLE.value
        record(run, batch.history[number])


@inlined
def _take_parts(work: Lagrangian, choices: np.ndarray, aims: np.ndarray) -> int:
    count = 0
    for pattern in range(len(choices)):
        if choices[pattern] >= 0:
            work.patterns[count] = pattern
            _copy(aims[pattern, choices[pattern]], work.aims[count])
            count += 1
    return count


@inlined
def _drop_worst(work: Lagrangian, count: int, choices: np.ndarray) -> bool:
    """Give up the patterns that lie furthest off the cone. False if that would be all of them."""
    worst, least = 0.0, np.inf
    for n in range(count):
        worst, least = max(worst, _excess(work.parts[n])), min(least, _excess(work.parts[n]))
    if not least < _AMONG_THE_WORST * worst:
        return False
    for n in range(count):
        if _excess(work.parts[n]) >= _AMONG_THE_WORST * worst:
            choices[work.patterns[n]] = -1
    return True


@inlined
def _excess(part: Any) -> float:
    return part.violation / abs(part.z) ** 2 if part.z != 0 else np.inf


@inlined
def _measure(work: Newton, batch: Batch, number: int, tolerance: float) -> bool:
    """P and 1 − F of the patterns that count or, if there is none (False), of the chosen ones."""
    run, patterns = batch.runs[number], batch.patterns[number]
    states, size = work.lagrangian.fields[AMPLITUDES], work.lagrangian.fields.shape[2]
    counted = worst = chosen = worst_chosen = 0.0
    for first in range(0, len(patterns), WIDTH):
        own = patterns[first : first + WIDTH]
        compute(work.derivatives.whole.tape, batch.frames[number], own, 1.0, states)
        for n, pattern in enumerate(own):
            probability, unused = (
                inner(states[n], states[n], size).real,
                states[n, batch.aims.shape[3] :],
            )
            is_chosen = batch.choices[number, pattern] >= 0
            may_count = inner(unused, unused, len(unused)).real <= tolerance * probability
            if not (is_chosen or (may_count and probability >= MIN_PROBABILITY)):
                continue
            infidelity = _infidelity(work, states[n], probability, batch.aims[number, pattern])
            if probability >= MIN_PROBABILITY and infidelity <= tolerance:
                counted, worst = counted + probability, max(worst, infidelity)
            elif is_chosen:
                chosen, worst_chosen = chosen + probability, max(worst_chosen, infidelity)
    run.probability = min(counted if counted else chosen, 1.0)
    run.infidelity = worst if counted else worst_chosen if chosen else 1.0
    return counted > 0


@inlined
def _infidelity(work: Newton, state: np.ndarray, probability: float, aims: np.ndarray) -> float:
    """To the nearest target. As the leaked norm over the total, it keeps its digits."""
    rest, least = work.lagrangian.fields[RESIDUAL, 0], probability
    for aim in aims:
        _copy(state, rest)
        project(work.cone, aim, rest)
        least = min(least, inner(rest, rest, len(rest)).real)
    return least / probability if probability > 0 else 1.0


@inlined
def _copy(source: np.ndarray, out: np.ndarray) -> None:
    for s in range(len(source)):
        out[s] = source[s]
