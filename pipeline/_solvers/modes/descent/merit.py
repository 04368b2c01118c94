"""The merit −(1/β)·log Σ (P_k·F_k^p·e^{−κD_k})^β and its gradient, for several runs at once.

With β = 1 the leading pattern soon has all the weight. A smaller β tempers that, so that the
others keep their say. D is the divergence of a state's probabilities from the target's, and its
weight κ keeps a run away from states that lack some of the target's terms.

A pattern whose term is negligible rests, and is only looked at now and then. So the cost goes with
the patterns that a run is working on, and a pattern that cannot be made exact drops out.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.lanes import WIDTH, add_product, conjugated, load, spread, store, total
from pipeline._base.kernels.linear import abs2, clear, entry, scaled, set_column, set_entry
from pipeline._solvers.modes.amplitudes.cone import Cone, turn_aim
from pipeline._solvers.modes.amplitudes.tape import (
    Tape,
    amplitude,
    backward,
    clear_seeds,
    collect_detectors,
    forward,
    place_detectors,
    seed,
)
from pipeline._solvers.modes.batch import Batch
from pipeline._solvers.modes.descent.signals import Signals, add_signal_gradient, take_signals

NEGLIGIBLE = 10.0  # a term that is e to this power below the largest
FAR = 1e300  # stands for infinity, which the vector code must never meet
_DARK, _ORTHOGONAL = 1e-16, 1e-18  # a P and an F that are rounding, as where a symmetry forbids
_SWEEPS, _WAKING_SWEEPS = 2, 5  # over the corrections; an aim that has rested lags further behind
_LEVEL_AIM = 1e-7  # F is stationary in the aim, so its error is the square of this
_SQUARES, _WEIGHTS = range(2)

SLOT = np.dtype(
    [
        ("run", np.int64),  # −1 while the slot is free
        ("symmetry", np.int64),  # the number of the one that holds the run, or −1
        ("real", bool),
        ("survey", bool),  # look at the resting patterns too
        ("power", float),
        ("tempering", float),
        ("balance", float),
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
        ("divergence", float),
    ],
    align=True,
)


class Merit(NamedTuple):
    """A slot holds one run. The caller sets `matrices`, and reads `slots`, `terms`, `gradients`."""

    slots: np.ndarray  # of the type SLOT
    terms: np.ndarray  # [slot, term], of the type TERM
    matrices: np.ndarray  # [slot]: V, as lanes
    gradients: np.ndarray  # [slot], as lanes
    signals: Signals
    jobs: np.ndarray  # [job] = (slot, term)
    leftovers: np.ndarray  # the same, for those that must share a pass with other runs
    firsts: np.ndarray  # [pass]: where its jobs begin
    state: np.ndarray  # one job's amplitudes, as far as targets use them
    sums: np.ndarray  # two rows of lanes: each job's P, and its weight


@inlined
def evaluate(tape: Tape, cone: Cone, work: Merit, batch: Batch) -> None:
    """The terms of every busy slot, and the gradient of its merit in V."""
    for slot in range(len(work.slots)):
        if work.slots[slot].run >= 0:
            work.slots[slot].top, work.slots[slot].sum = -FAR, 0.0
            clear(work.gradients[slot])
            take_signals(tape, work.signals, slot, work.matrices[slot])

    own_passes, passes = _deal(work, batch.patterns.shape[1])
    for number in range(passes):
        jobs, real = work.jobs[work.firsts[number] : work.firsts[number + 1]], True
        for lane in range(len(jobs)):
            real &= work.slots[jobs[lane, 0]].real
        _place(tape, work, batch, jobs, number < own_passes)
        if real:  # spelled out, so that each case is compiled on its own
            forward(tape, True)
        else:
            forward(tape, False)
        if _weigh(tape, cone, work, batch, jobs, real):
            if real:
                backward(tape, True)
            else:
                backward(tape, False)
            _collect(tape, work, batch, jobs, number < own_passes)

    for slot in range(len(work.slots)):
        if work.slots[slot].run >= 0:
            status, gradient = work.slots[slot], work.gradients[slot]
            add_signal_gradient(tape, work.signals, slot, gradient)
            factor = spread(complex(-1.0 / status.sum if status.sum > 0 else 0.0))
            for a in range(tape.columns):
                for n in range(0, gradient.shape[2], WIDTH):
                    value = conjugated(load(gradient, (a, n), False))
                    store(gradient, (a, n), add_product(spread(0j), factor, value), False)


@inlined
def log_term(work: Merit, slot: int, number: int) -> float:
    status, term = work.slots[slot], work.terms[slot, number]
    penalty = status.balance * term.divergence - status.power * term.log_fidelity
    return status.tempering * (term.log_probability - penalty)


@inlined
def _deal(work: Merit, terms: int) -> tuple[int, int]:
    """Deal the jobs out to passes. Return how many belong to one run each, and how many there are.

    A run takes passes of its own while it can fill more than half of one. So how its sums are
    rounded depends on that run alone.
    """
    passes = count = left = 0
    for slot in range(len(work.slots)):
        status = work.slots[slot]
        for number in range(terms if status.run >= 0 else 0):
            term = work.terms[slot, number]
            if term.active or (status.survey and term.copies > 0):
                work.jobs[count, 0], work.jobs[count, 1], count = slot, number, count + 1
        while 2 * (count - work.firsts[passes]) > WIDTH:
            work.firsts[passes + 1], passes = min(work.firsts[passes] + WIDTH, count), passes + 1
        for job in range(work.firsts[passes], count):
            work.leftovers[left, 0], work.leftovers[left, 1] = slot, work.jobs[job, 1]
            left += 1
        count = work.firsts[passes]
    own_passes = passes
    for job in range(left):
        work.jobs[count, 0], work.jobs[count, 1] = work.leftovers[job, 0], work.leftovers[job, 1]
        passes, count = passes + (job % WIDTH == 0), count + 1
        work.firsts[passes] = count
    return own_passes, passes


@inlined
def _place(tape: Tape, work: Merit, batch: Batch, jobs: np.ndarray, one_run: bool) -> None:
    """A run's own pass is summed over all lanes, so its spare ones repeat its last job."""
    entries, places = work.signals.entries, work.signals.places
    for lane in range(WIDTH if one_run else len(jobs)):
        slot, number = jobs[min(lane, len(jobs) - 1), 0], jobs[min(lane, len(jobs) - 1), 1]
        place_detectors(
            tape, lane, work.matrices[slot], batch.patterns[work.slots[slot].run, number]
        )
        if not one_run:
            for place in places:
                set_entry(tape.table, place, lane, entries[slot, place])
    if one_run:
        for place in places:
            store(tape.table, place, spread(entries[jobs[0, 0], place]), False)


@inlined
def _weigh(tape: Tape, cone: Cone, work: Merit, batch: Batch, jobs: np.ndarray, real: bool) -> bool:
    """Fill in the jobs' terms, and seed the gradients of their logs. False if none is active."""
    squares = spread(0j)
    for n in range(tape.first_norm, len(tape.leaves)):
        value = load(tape.values, tape.leaves[n], real)
        value = add_product(spread(0j), spread(complex(tape.scales[n])), value)
        squares = add_product(squares, conjugated(value), value)
    store(work.sums, _SQUARES, squares, False)
    store(work.sums, _WEIGHTS, spread(0j), False)

    active = False
    clear_seeds(tape, real)
    for lane in range(len(jobs)):
        active |= _weigh_job(tape, cone, work, batch, lane, jobs[lane, 0], jobs[lane, 1])
    for n in range(tape.first_norm, len(tape.leaves) if active else 0):
        leaf, square = tape.leaves[n], spread(complex(tape.scales[n] ** 2))
        weight = add_product(spread(0j), square, load(work.sums, _WEIGHTS, True))
        value = conjugated(load(tape.values, leaf, real))
        bar = add_product(load(tape.value_bars, leaf, real), weight, value)
        store(tape.value_bars, leaf, bar, real)
    return active


@inlined
def _weigh_job(
    tape: Tape, cone: Cone, work: Merit, batch: Batch, lane: int, slot: int, number: int
) -> bool:
    """log(P·F^p) = p·log|z|² + (1 − p)·log P. This seeds z and D, and leaves the weight of P."""
    status, term, norm = work.slots[slot], work.terms[slot, number], work.sums[_SQUARES, 0, lane]
    for s in range(len(work.state)):
        value = amplitude(tape, lane, s)
        work.state[s] = value.real if status.real else value
    z, aims = 0j, batch.aims[status.run, number]
    sweeps = _SWEEPS if term.active else _WAKING_SWEEPS
    for target in range(len(aims) if norm > _DARK else 0):
        overlap = turn_aim(cone, aims[target], work.state, sweeps, _LEVEL_AIM)
        if abs2(overlap) >= abs2(z):
            z, term.target = overlap, target
    if not (norm > _DARK and abs2(z) > _ORTHOGONAL * norm):
        term.active, term.log_probability, term.log_fidelity = False, -FAR, 0.0
        return False
    scale = tape.pattern_scales[batch.patterns[status.run, number]]
    term.log_probability, term.log_fidelity = np.log(norm * scale**2), np.log(abs2(z) / norm)
    aim = aims[term.target]
    term.divergence = _divergence(aim, work.state, norm) if status.balance else 0.0
    term.active |= log_term(work, slot, number) > status.floor
    if term.active:
        work.sums[_WEIGHTS, 0, lane] = 2 * (1 - status.power - status.balance) / norm
        pull = scaled(2 * status.power / abs2(z), z)
        for s, value in enumerate(work.state):
            force = pull * aim[s]
            if status.balance:
                force += scaled(2 * status.balance * abs2(aim[s]) / (abs2(value) + 1 / FAR), value)
            seed(tape, lane, s, complex(force.real) if status.real else force.conjugate())
    return term.active


@inlined
def _divergence(aim: np.ndarray, state: np.ndarray, norm: float) -> float:
    """Kullback and Leibler's: Σ |u_s|²·log(|u_s|²·P / |a_s|²)."""
    value = 0.0
    for s in range(len(aim)):
        share = abs2(aim[s])
        if share > 0:
            value += share * np.log(share * norm / (abs2(state[s]) + 1 / FAR))
    return value


@inlined
def _collect(tape: Tape, work: Merit, batch: Batch, jobs: np.ndarray, one_run: bool) -> None:
    """Add each job's gradient to its slot, with its share of the merit's sum."""
    bars = work.signals.bars
    store(work.sums, _WEIGHTS, spread(0j), False)
    for lane in range(len(jobs) if one_run else 0):
        _make_room(work, jobs[lane, 0], jobs[lane, 1])
    for lane in range(len(jobs)):
        slot, number = jobs[lane, 0], jobs[lane, 1]
        status, term = work.slots[slot], work.terms[slot, number]
        if not term.active:
            continue
        _make_room(work, slot, number)
        weight = term.copies * np.exp(log_term(work, slot, number) - status.top)
        status.sum, work.sums[_WEIGHTS, 0, lane] = status.sum + weight, weight
        pattern = batch.patterns[status.run, number]
        collect_detectors(tape, lane, pattern, weight, work.gradients[slot])
        if not one_run:
            for place in work.signals.places:
                bars[slot, place] += scaled(weight, entry(tape.table_bars, place, lane))
    if one_run:
        weights = load(work.sums, _WEIGHTS, True)
        for place in work.signals.places:
            bar = add_product(spread(0j), weights, load(tape.table_bars, place, False))
            bars[jobs[0, 0], place] += total(bar)


@inlined
def _make_room(work: Merit, slot: int, number: int) -> None:
    """All sums are kept relative to the largest term so far, since the terms span any range."""
    status, size = work.slots[slot], log_term(work, slot, number)
    if not (work.terms[slot, number].active and size > status.top):
        return
    if status.sum > 0:
        shrink, gradient = np.exp(status.top - size), work.gradients[slot]
        status.sum *= shrink
        for a in range(len(gradient)):
            set_column(gradient, a, complex(shrink), gradient, a)
        for place in work.signals.places:
            work.signals.bars[slot, place] = scaled(shrink, work.signals.bars[slot, place])
    status.top = size
