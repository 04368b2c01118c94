"""The merit −log Σ P_k·F_k^p and its gradient, for several runs at once.

A pattern whose term is negligible rests, and is only looked at now and then. So the cost goes with
the few patterns that a run is working on, and a pattern that cannot be made exact drops out.
"""

from typing import NamedTuple

import numpy as np

from pipeline._kernels.jit import inlined
from pipeline._kernels.lanes import WIDTH, add_product, conjugated, load, spread, store
from pipeline._kernels.linear import (
    abs2,
    clear,
    entry,
    multiply,
    orthonormalise,
    scaled,
    set_entry,
)
from pipeline._modes.amplitudes.cone import Cone, turn_aim
from pipeline._modes.amplitudes.tape import Tape, amplitude, backward, collect, forward, place, seed

NEGLIGIBLE = 10.0  # a term that is e to this power below the largest

SLOT = np.dtype(
    [
        ("run", np.int64),  # −1 while the slot is free
        ("real", bool),
        ("survey", bool),  # look at the resting patterns too
        ("power", float),
        ("floor", float),  # the log of the least term that a resting pattern must bring
        ("top", float),  # the log of the largest term
        ("sum", float),  # of the terms, over the largest
    ],
    align=True,
)
TERM = np.dtype(
    [
        ("copies", float),  # the patterns that it stands for; 0 if another stands for it
        ("active", bool),
        ("target", np.int64),
        ("log_probability", float),
        ("log_fidelity", float),
    ],
    align=True,
)


class Merit(NamedTuple):
    """A slot holds one run. The caller sets `matrices`, and reads `slots`, `terms`, `gradients`."""

    slots: np.ndarray  # of the type SLOT
    terms: np.ndarray  # [slot, pattern], of the type TERM
    matrices: np.ndarray  # [slot]: V, as lanes
    gradients: np.ndarray  # [slot], as lanes
    bases: np.ndarray  # [slot]: Q of the unmeasured rows, as lanes
    triangles: np.ndarray  # [slot, row, column]: their R
    triangle_bars: np.ndarray
    blur: np.ndarray  # as lanes: added to the unmeasured rows, so that R has an inverse
    product: np.ndarray  # as lanes: scratch of the same shape
    jobs: np.ndarray  # [job] = (slot, pattern)
    state: np.ndarray  # one job's amplitudes, as far as targets use them
    sums: np.ndarray  # lanes: each job's P, then the weight of P in its gradient


@inlined
def evaluate(tape: Tape, cone: Cone, work: Merit, aims: np.ndarray) -> None:
    """The terms of every busy slot, and the gradient of its merit in V."""
    count = 0
    for slot in range(len(work.slots)):
        status = work.slots[slot]
        if status.run < 0:
            continue
        status.top, status.sum = -1e300, 0.0
        clear(work.gradients[slot])
        if tape.rank:
            _decompose(tape, work, slot)
        for pattern in range(work.terms.shape[1]):
            term = work.terms[slot, pattern]
            if term.active or (status.survey and term.copies > 0):
                work.jobs[count, 0], work.jobs[count, 1] = slot, pattern
                count += 1

    for first in range(0, count, WIDTH):
        jobs, real = work.jobs[first : min(first + WIDTH, count)], True
        for lane in range(len(jobs)):
            real &= work.slots[jobs[lane, 0]].real
            _place(tape, work, lane, jobs[lane, 0], jobs[lane, 1])
        if real:  # spelled out, so that each case is compiled on its own
            forward(tape, True)
        else:
            forward(tape, False)
        if _weigh(tape, cone, work, aims, jobs, real):
            if real:
                backward(tape, True)
            else:
                backward(tape, False)
            for lane in range(len(jobs)):
                _collect(tape, work, lane, jobs[lane, 0], jobs[lane, 1])

    for slot in range(len(work.slots)):
        if work.slots[slot].run >= 0:
            _finish_gradient(tape, work, slot)


@inlined
def log_term(work: Merit, slot: int, pattern: int) -> float:
    term = work.terms[slot, pattern]
    return term.log_probability + work.slots[slot].power * term.log_fidelity


@inlined
def _decompose(tape: Tape, work: Merit, slot: int) -> None:
    basis, matrix = work.bases[slot], work.matrices[slot]
    for a in range(tape.columns):
        for row in range(tape.signals):
            set_entry(basis, a, row, entry(matrix, a, row) + entry(work.blur, a, row))
        for row in range(tape.rank):
            work.triangle_bars[slot, row, a] = 0
    orthonormalise(basis, tape.rank, work.triangles[slot])


@inlined
def _place(tape: Tape, work: Merit, lane: int, slot: int, pattern: int) -> None:
    place(tape, lane, work.matrices[slot], pattern)
    first = len(tape.table) - tape.rank * tape.columns
    for row in range(tape.rank):
        for a in range(row, tape.columns):
            set_entry(
                tape.table, first + row * tape.columns + a, lane, work.triangles[slot, row, a]
            )


@inlined
def _weigh(
    tape: Tape, cone: Cone, work: Merit, aims: np.ndarray, jobs: np.ndarray, real: bool
) -> bool:
    """Fill in the jobs' terms, and seed the gradients of their logs. False if none is active."""
    norms = spread(0j)
    for n in range(tape.first_norm, len(tape.leaves)):
        value = load(tape.values, tape.leaves[n], real)
        value = add_product(spread(0j), spread(complex(tape.scales[n])), value)
        norms = add_product(norms, conjugated(value), value)
    store(work.sums, 0, norms, False)
    store(work.sums, 1, spread(0j), False)

    active = False
    for lane in range(len(jobs)):
        slot, pattern, norm = jobs[lane, 0], jobs[lane, 1], work.sums[0, 0, lane]
        status, term = work.slots[slot], work.terms[slot, pattern]
        for s in range(len(work.state)):
            value = amplitude(tape, lane, s)
            work.state[s] = value.real if status.real else value
        z, choices = 0j, aims[status.run, pattern]
        for target in range(len(choices)):
            overlap = turn_aim(cone, choices[target], work.state, 2 if term.active else 5, 1e-7)
            if abs2(overlap) >= abs2(z):
                z, term.target = overlap, target
        if not (norm > 1e-16 and abs2(z) > 1e-18 * norm):  # a symmetry may forbid it
            term.active, term.log_probability, term.log_fidelity = False, -100.0, -100.0
            continue
        term.log_probability = np.log(norm * tape.pattern_scales[pattern] ** 2)
        term.log_fidelity = np.log(abs2(z) / norm)
        term.active |= log_term(work, slot, pattern) > status.floor
        if term.active:
            active, pull = True, scaled(2 * status.power / abs2(z), z)
            work.sums[1, 0, lane] = 2 * (1 - status.power) / norm
            for s in range(len(work.state)):
                weight = (pull * choices[term.target, s]).conjugate()
                seed(tape, lane, s, complex(weight.real) if status.real else weight)
    if active:
        for n in range(tape.first_norm, len(tape.leaves)):
            leaf, square = tape.leaves[n], spread(complex(tape.scales[n] ** 2))
            weight = add_product(spread(0j), square, load(work.sums, 1, True))
            value = conjugated(load(tape.values, leaf, real))
            bar = add_product(load(tape.value_bars, leaf, real), weight, value)
            store(tape.value_bars, leaf, bar, real)
    return active


@inlined
def _collect(tape: Tape, work: Merit, lane: int, slot: int, pattern: int) -> None:
    """Add a job to its slot. All sums are kept relative to the largest term so far."""
    status, term = work.slots[slot], work.terms[slot, pattern]
    if not term.active:
        return
    gradient, bars, size = (
        work.gradients[slot],
        work.triangle_bars[slot],
        log_term(work, slot, pattern),
    )
    if size > status.top and status.sum > 0:
        shrink = np.exp(status.top - size)
        status.sum *= shrink
        for a in range(tape.columns):
            for row in range(gradient.shape[2]):
                set_entry(gradient, a, row, scaled(shrink, entry(gradient, a, row)))
            for row in range(tape.rank):
                bars[row, a] = scaled(shrink, bars[row, a])
    status.top = max(status.top, size)
    weight = term.copies * np.exp(size - status.top)
    status.sum += weight
    collect(tape, lane, pattern, complex(weight), gradient)
    first = len(tape.table) - tape.rank * tape.columns
    for row in range(tape.rank):
        for a in range(row, tape.columns):
            bar = entry(tape.table_bars, first + row * tape.columns + a, lane)
            bars[row, a] += scaled(weight, bar.conjugate())


@inlined
def _finish_gradient(tape: Tape, work: Merit, slot: int) -> None:
    """Bring the gradient B in R back to V, where it is Q·B.

    The tape gives the upper triangle of B. The rest follows because B·R† is Hermitian.
    """
    gradient, bars, triangle = work.gradients[slot], work.triangle_bars[slot], work.triangles[slot]
    for j in range(tape.rank - 2, -1, -1):
        for i in range(j + 1, tape.rank):
            value = 0j
            for a in range(i, tape.columns):
                value += triangle[i, a] * bars[j, a].conjugate()
            for a in range(j + 1, tape.columns):
                value -= bars[i, a] * triangle[j, a].conjugate()
            bars[i, j] = scaled(1.0 / triangle[j, j].real, value)
    multiply(work.bases[slot], bars, work.product)
    factor = spread(complex(-1.0 / work.slots[slot].sum))
    for a in range(tape.columns):
        for n in range(0, gradient.shape[2], WIDTH):
            value = add_product(spread(0j), factor, conjugated(load(gradient, (a, n), False)))
            if n < tape.signals:
                value = add_product(value, factor, load(work.product, (a, n), False))
            store(gradient, (a, n), value, False)
