"""From the amplitudes of one pass to its jobs' terms, and to the seeds of their gradients.

With the amplitudes a, the aim u and z = ⟨u, a⟩, the fidelity is |z|² / P. So before tempering,

    log(P·F^p·e^{−κD}) = p·log|z|² + κ·Σ |u_s|²·log|a_s|² + (1 − p − κ)·log P + a constant.

`slots.py` says what a term and a job are. A *seed* is an amplitude's weight in the sum that the
tape's backward pass differentiates.
"""

from typing import Any

import numpy as np

from pipeline._base.kernels.jit import called, inlined
from pipeline._base.kernels.lanes import COMPLEX, REAL, add_product, conjugated, load, spread, store
from pipeline._base.kernels.linear import abs2, scaled
from pipeline._solvers.modes.amplitudes.cone import Cone, turn_aim
from pipeline._solvers.modes.amplitudes.tape import Tape, amplitude, clear_seeds, seed
from pipeline._solvers.modes.batch import Batch
from pipeline._solvers.modes.descent.slots import HUGE, NORMS, WEIGHTS, MeritWorkspace, log_term

_ZERO_PROBABILITY = 1e-16  # a P below this is rounding, as where a symmetry forbids the pattern
_ZERO_FIDELITY = 1e-18  # an F below this is rounding, as where a symmetry forbids the target
_TINY = 1 / HUGE  # keeps an amplitude of zero from dividing by zero

# How far an aim is turned at each evaluation. A sweep is one pass over the corrections' generators.
_SWEEPS = 2  # the most sweeps for an active term
_WAKING_SWEEPS = 5  # the most sweeps for a resting term, whose aim lags further behind
_AIM_SLOPE = 1e-7  # turning ends at this relative slope; the error in F is about its square


@called
def evaluate_terms(
    tape: Tape, cone: Cone, work: MeritWorkspace, batch: Batch, jobs: np.ndarray, real: bool
) -> bool:
    """Fill in the jobs' terms and seed their logs' gradients. Return whether any term is active."""
    norms = spread(0j)
    for n in range(tape.first_norm, len(tape.leaves)):
        unscaled = load(tape.values, tape.leaves[n], real)
        value = add_product(spread(0j), spread(complex(tape.scales[n])), unscaled)
        norms = add_product(norms, conjugated(value), value)
    store(work.per_job, NORMS, norms, COMPLEX)
    store(work.per_job, WEIGHTS, spread(0j), COMPLEX)

    any_active = False
    clear_seeds(tape, real)
    for lane in range(len(jobs)):
        slot = jobs[lane, 0]
        number = jobs[lane, 1]
        status = work.slots[slot]
        norm = work.per_job[NORMS, 0, lane]
        for s in range(len(work.seeds)):  # the amplitudes that targets use come first
            work.state[s] = amplitude(tape, lane, s)
        scale = tape.pattern_scales[batch.patterns[status.run, number]]
        if evaluate_term(cone, work, batch, slot, number, norm, scale):
            any_active = True
            work.per_job[WEIGHTS, 0, lane] = norm_weight(status, norm)
            for s in range(len(work.seeds)):
                seed(tape, lane, s, work.seeds[s])
    if not any_active:
        return False

    # The part with log P involves every amplitude, so it is seeded for all lanes at once.
    for n in range(tape.first_norm, len(tape.leaves)):
        leaf = tape.leaves[n]
        scale_squared = spread(complex(tape.scales[n] ** 2))
        weight = add_product(spread(0j), scale_squared, load(work.per_job, WEIGHTS, REAL))
        value = conjugated(load(tape.values, leaf, real))
        bar = add_product(load(tape.value_bars, leaf, real), weight, value)
        store(tape.value_bars, leaf, bar, real)
    return True


@inlined
def evaluate_term(
    cone: Cone,
    work: MeritWorkspace,
    batch: Batch,
    slot: int,
    number: int,
    norm: float,
    scale: float,
) -> bool:
    """Fill in one term from the amplitudes in `work.state`, and return whether it is active.

    The amplitudes lack their pattern's `scale`, and `norm` is the sum of all their squares. For an
    active term, `work.seeds` gets the parts with z and with D.
    """
    status = work.slots[slot]
    term = work.terms[slot, number]
    state = work.state[: len(work.seeds)]
    if status.real:  # a real pass writes no imaginary parts, so they may be those of an earlier one
        for s in range(len(state)):
            state[s] = state[s].real

    # Find the nearest target, each with its best correction.
    z = 0j
    aims = batch.aims[status.run, number]
    sweeps = _SWEEPS if term.active else _WAKING_SWEEPS
    if norm > _ZERO_PROBABILITY:
        for target in range(len(aims)):
            overlap = turn_aim(cone, aims[target], state, sweeps, _AIM_SLOPE)
            if abs2(overlap) >= abs2(z):
                z = overlap
                term.target = target
    if not (norm > _ZERO_PROBABILITY and abs2(z) > _ZERO_FIDELITY * norm):
        term.active = False
        term.log_probability = -HUGE
        term.log_fidelity = 0.0
        return False

    term.log_probability = np.log(norm * scale**2)
    term.log_fidelity = np.log(abs2(z) / norm)
    aim = aims[term.target]
    term.divergence = _divergence(aim, state, norm) if status.balance else 0.0
    # The floor only wakes a resting term. One that is active stays so, even below it.
    term.active |= log_term(work, slot, number) > status.floor
    if not term.active:
        return False

    # Each factor 2 comes from differentiating a squared modulus in the formula at the top.
    along_aim = scaled(2 * status.power / abs2(z), z)
    for s, value in enumerate(state):
        gradient = along_aim * aim[s]
        if status.balance:
            along_state = 2 * status.balance * abs2(aim[s]) / (abs2(value) + _TINY)
            gradient += scaled(along_state, value)
        work.seeds[s] = complex(gradient.real) if status.real else gradient.conjugate()
    return True


@inlined
def norm_weight(status: Any, norm: float) -> float:
    """Return the factor that turns a conjugate amplitude into its seed for the part with log P."""
    return 2 * (1 - status.power - status.balance) / norm


@inlined
def _divergence(aim: np.ndarray, state: np.ndarray, norm: float) -> float:
    """Return the Kullback-Leibler divergence D = Σ |u_s|²·log(|u_s|²·P / |a_s|²)."""
    divergence = 0.0
    for s in range(len(aim)):
        share = abs2(aim[s])
        if share > 0:
            divergence += share * np.log(share * norm / (abs2(state[s]) + _TINY))
    return divergence
