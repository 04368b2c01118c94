"""The first and second derivatives of one pattern's amplitudes in V.

An amplitude is linear in the row of V that each output photon goes to. So its derivative in
V[i, a] is the amplitude without one photon in mode i and one in input a. That is a value on a tape
which stops one photon short, and a second derivative is one on a tape which stops two short.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.lanes import WIDTH, add_product, load, spread, store
from pipeline._base.kernels.linear import entry, scaled, set_entry
from pipeline._solvers.modes.amplitudes.tape import (
    Tape,
    backward,
    clear_seeds,
    forward,
    place_signals,
    seed,
)


class Shortfall(NamedTuple):
    """The values of a tape that lack one or two photons of an amplitude.

    A node is a state that lacks them, and a filling is a choice of unmeasured modes for them.
    """

    leaves: np.ndarray  # [node, input, or pair of inputs]: the value with those left over, or −1
    amplitudes: np.ndarray  # [node, filling]: the one that it makes, or −1
    weights: np.ndarray  # [node, filling]: its scale, times the ways to pick those photons
    sums: np.ndarray  # lanes [filling, pair]: see `_contract`


class Partial(NamedTuple):
    """A tape that omits some of the herald's photons. Each lane omits others."""

    tape: Tape
    omissions: np.ndarray  # [job, 2]: the photons, or −1
    first: Shortfall
    second: Shortfall


class Derivatives(NamedTuple):
    """The Jacobian has the rows of the tape's table: V's for each herald photon, then the rest."""

    whole: Partial  # omits none, and has the amplitudes themselves
    one_short: Partial
    two_short: Partial  # ends with the herald
    heralded: np.ndarray  # the values of the whole tape that the herald leaves
    pairs: np.ndarray  # [pair] = (a, b), inputs with a ≤ b
    mode_pairs: np.ndarray  # likewise, of unmeasured modes
    covector: np.ndarray  # [amplitude]: the force, scaled and conjugated
    heralded_covector: np.ndarray  # the same sum, in terms of what the herald leaves
    jacobian: np.ndarray  # [row·columns + a, amplitude]


@inlined
def row_of(tape: Tape, pattern: int, number: int) -> int:
    """The row of V behind a row of the table."""
    heralded = tape.detectors.shape[1]
    return tape.detectors[pattern, number] if number < heralded else number - heralded


@inlined
def differentiate(
    work: Derivatives,
    frame: np.ndarray,
    pattern: int,
    scale: float,
    force: np.ndarray,
    hessian: np.ndarray,
) -> None:
    """Fill in the Jacobian of scale times the amplitudes.

    Unless `force` is empty, add H to `hessian`, where H + Hᵀ is the second derivative of
    ⟨force, amplitudes⟩ in the entries row·columns + a of V.
    """
    whole, detectors = work.whole.tape, work.whole.tape.detectors[pattern]
    scale *= whole.pattern_scales[pattern]
    for s in range(len(force)):
        work.covector[s] = scaled(scale, force[s].conjugate())
    for omitted in range(min(len(detectors) + 1, 3 if len(force) else 2)):
        part = work.whole if omitted == 0 else work.one_short if omitted == 1 else work.two_short
        place_signals(part.tape, frame)
        for first in range(0, len(part.omissions), WIDTH):
            jobs = part.omissions[first : first + WIDTH]
            for lane in range(len(jobs)):
                _place_the_others(part.tape, lane, frame, detectors, jobs[lane])
            forward(part.tape, False)
            _fill_jacobian(part, jobs, len(detectors), scale, work.jacobian)
            if len(force):
                _contract(part, work.heralded_covector if omitted == 2 else work.covector)
                _add_to_hessian(work, part.second, jobs, detectors, hessian)
        if omitted == 0 and len(force) and len(detectors) > 1:
            _pull_back_to_the_herald(work)


@inlined
def _place_the_others(
    tape: Tape, lane: int, frame: np.ndarray, detectors: np.ndarray, omitted: np.ndarray
) -> None:
    place = 0
    for photon in range(len(detectors)):
        for a in range(tape.columns if photon != omitted[0] and photon != omitted[1] else 0):
            set_entry(tape.table, place, lane, entry(frame, a, detectors[photon]))
            place += 1


@inlined
def _fill_jacobian(
    part: Partial, jobs: np.ndarray, heralded: int, scale: float, jacobian: np.ndarray
) -> None:
    """The entries that no node reaches are zero, and stay so."""
    first, columns = part.first, part.tape.columns
    for node in range(len(first.leaves)):
        for filling in range(first.amplitudes.shape[1]):
            s, weight = first.amplitudes[node, filling], scale * first.weights[node, filling]
            for lane in range(len(jobs) if s >= 0 else 0):
                row = jobs[lane, 0] if jobs[lane, 0] >= 0 else heralded + filling
                for a in range(columns):
                    leaf = first.leaves[node, a]
                    if leaf >= 0:
                        value = scaled(weight, entry(part.tape.values, leaf, lane))
                        jacobian[np.uintp(row * columns + a), np.uintp(s)] = value


@inlined
def _contract(part: Partial, covector: np.ndarray) -> None:
    """sums[filling, pair] = Σ_node weight·covector[amplitude]·value."""
    second, pairs = part.second, part.second.leaves.shape[1]
    for place in range(len(second.sums)):
        store(second.sums, place, spread(0j), False)
    for node in range(len(second.leaves)):
        for filling in range(second.amplitudes.shape[1]):
            s = second.amplitudes[node, filling]
            if s < 0:
                continue
            weight = spread(scaled(second.weights[node, filling], covector[s]))
            for pair in range(pairs):
                leaf = second.leaves[node, pair]
                if leaf >= 0:
                    place, value = filling * pairs + pair, load(part.tape.values, leaf, False)
                    value = add_product(load(second.sums, place, False), weight, value)
                    store(second.sums, place, value, False)


@inlined
def _add_to_hessian(
    work: Derivatives,
    second: Shortfall,
    jobs: np.ndarray,
    detectors: np.ndarray,
    hessian: np.ndarray,
) -> None:
    columns, pairs = work.whole.tape.columns, len(work.pairs)
    for lane in range(len(jobs)):
        one, other = jobs[lane, 0], jobs[lane, 1]
        for filling in range(second.amplitudes.shape[1]):
            if one < 0:
                i, j = work.mode_pairs[filling, 0], work.mode_pairs[filling, 1]
            else:
                i, j = detectors[one], detectors[other] if other >= 0 else filling
            for pair in range(pairs):
                a, b = work.pairs[pair, 0], work.pairs[pair, 1]
                value = entry(second.sums, filling * pairs + pair, lane)
                hessian[np.uintp(i * columns + a), np.uintp(j * columns + b)] += value
                if a != b:
                    hessian[np.uintp(i * columns + b), np.uintp(j * columns + a)] += value


@inlined
def _pull_back_to_the_herald(work: Derivatives) -> None:
    """So the tape that omits two herald photons needs no paths through the unmeasured modes."""
    tape = work.whole.tape
    clear_seeds(tape, False)
    for s in range(len(work.covector)):
        seed(tape, 0, s, work.covector[s])
    if tape.signals:  # or else they are the amplitudes themselves
        backward(tape, False)
    for n, value in enumerate(work.heralded):
        work.heralded_covector[n] = entry(tape.value_bars, value, 0)
