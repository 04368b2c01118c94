"""The first and second derivatives of one pattern's amplitudes in V.

An amplitude is linear in the row of V that each output photon goes to. So its derivative in
V[i, a] is the amplitude without one photon in mode i and one in input a. That is a value on a tape
which stops one photon short, and a second derivative is one on a tape which stops two short.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import called, inlined
from pipeline._base.kernels.lanes import COMPLEX, WIDTH, add_product, load, spread, store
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

    A *node* is an output state that lacks those photons. A *filling* is a choice of unmeasured
    modes for the missing photons that are not the herald's. In both tables, −1 means none.
    """

    leaves: np.ndarray  # [node, input or pair of inputs]: the value with their photons left over
    amplitudes: np.ndarray  # [node, filling]: the amplitude of the node with the filling added
    weights: np.ndarray  # [node, filling]: that amplitude's scale × ways to pick the photons
    sums: np.ndarray  # lanes [filling·pairs + pair], filled by `_contract`


class DerivativeTape(NamedTuple):
    """A tape that omits none, one or two of the herald's photons, chosen anew for each lane."""

    tape: Tape
    omissions: np.ndarray  # [choice, 2]: the herald photons that it omits, padded with −1
    first_order: Shortfall  # the values that lack one photon in all
    second_order: Shortfall  # the values that lack two photons in all


class Derivatives(NamedTuple):
    """The tapes and the memory with which `differentiate` works.

    The Jacobian's rows follow the tape's table: a row of V for each herald photon, and then the
    unmeasured rows of V. A *force* is a gradient in the amplitudes.
    """

    whole: DerivativeTape  # omits no herald photon, and has the amplitudes themselves
    one_short: DerivativeTape  # omits one herald photon
    two_short: DerivativeTape  # omits two herald photons, and takes no unmeasured photon
    after_herald: np.ndarray  # the values of the whole tape that the herald leaves
    input_pairs: np.ndarray  # [pair] = (a, b), occupied inputs with a ≤ b
    mode_pairs: np.ndarray  # [pair] = (i, j), unmeasured modes with i ≤ j
    covector: np.ndarray  # [amplitude]: the force, scaled and conjugated
    herald_covector: np.ndarray  # the derivative of covector·amplitudes in each of `after_herald`
    jacobian: np.ndarray  # [row·columns + a, amplitude]


@inlined
def row_of(tape: Tape, pattern: int, number: int) -> int:
    """Return the row of V that the row `number` of the table holds, for this pattern."""
    herald_photons = tape.detectors.shape[1]
    if number < herald_photons:
        return tape.detectors[pattern, number]
    return number - herald_photons


@called
def differentiate(
    work: Derivatives,
    frame: np.ndarray,
    pattern: int,
    scale: float,
    force: np.ndarray,
    hessian: np.ndarray,
) -> None:
    """Fill in the Jacobian of `scale` times the pattern's amplitudes, at the V in `frame`.

    Unless `force` is empty, add H to `hessian`, where H + Hᵀ is the second derivative of
    ⟨force, amplitudes⟩ in the entries row·columns + a of V.
    """
    detectors = work.whole.tape.detectors[pattern]
    herald_photons = len(detectors)
    scale *= work.whole.tape.pattern_scales[pattern]
    for s in range(len(force)):
        work.covector[s] = scaled(scale, force[s].conjugate())

    wants_hessian = len(force) > 0
    highest_order = 2 if wants_hessian else 1
    for omitted in range(min(herald_photons, highest_order) + 1):
        if omitted == 0:
            current = work.whole
        elif omitted == 1:
            current = work.one_short
        else:
            current = work.two_short

        place_signals(current.tape, frame)
        for first in range(0, len(current.omissions), WIDTH):
            omissions = current.omissions[first : first + WIDTH]  # one for each lane
            for lane in range(len(omissions)):
                _place_kept_detectors(current.tape, lane, frame, detectors, omissions[lane])
            forward(current.tape, False)
            _fill_jacobian(current, omissions, herald_photons, scale, work.jacobian)
            if wants_hessian:
                covector = work.herald_covector if omitted == 2 else work.covector
                _contract(current, covector)
                _add_to_hessian(work, current.second_order, omissions, detectors, hessian)
        # Only `two_short` needs this covector, which comes from the values of the whole tape.
        if omitted == 0 and wants_hessian and herald_photons > 1:
            _fill_herald_covector(work)


@inlined
def _place_kept_detectors(
    tape: Tape, lane: int, frame: np.ndarray, detectors: np.ndarray, omitted: np.ndarray
) -> None:
    """Give a lane the rows of V that the herald's photons go to, but for the `omitted` photons."""
    place = 0
    for photon in range(len(detectors)):
        if photon == omitted[0] or photon == omitted[1]:
            continue
        for a in range(tape.columns):
            set_entry(tape.table, place, lane, entry(frame, a, detectors[photon]))
            place += 1


@inlined
def _fill_jacobian(
    current: DerivativeTape,
    omissions: np.ndarray,
    herald_photons: int,
    scale: float,
    jacobian: np.ndarray,
) -> None:
    """Copy the values that lack one photon into the Jacobian, each with its weight.

    The entries that no node reaches are zero, and stay so.
    """
    shortfall = current.first_order
    columns = current.tape.columns
    for node in range(len(shortfall.leaves)):
        for filling in range(shortfall.amplitudes.shape[1]):
            s = shortfall.amplitudes[node, filling]
            if s < 0:
                continue
            weight = scale * shortfall.weights[node, filling]
            for lane in range(len(omissions)):
                # The missing photon is the herald's, or it is in the unmeasured mode `filling`.
                photon = omissions[lane, 0]
                row = photon if photon >= 0 else herald_photons + filling
                for a in range(columns):
                    leaf = shortfall.leaves[node, a]
                    if leaf >= 0:
                        value = scaled(weight, entry(current.tape.values, leaf, lane))
                        jacobian[np.uintp(row * columns + a), np.uintp(s)] = value


@inlined
def _contract(current: DerivativeTape, covector: np.ndarray) -> None:
    """Contract the values that lack two photons with the covector.

    sums[filling, pair] = Σ_node weight·covector[amplitude]·value.
    """
    shortfall = current.second_order
    pairs = shortfall.leaves.shape[1]
    for place in range(len(shortfall.sums)):
        store(shortfall.sums, place, spread(0j), COMPLEX)
    for node in range(len(shortfall.leaves)):
        for filling in range(shortfall.amplitudes.shape[1]):
            s = shortfall.amplitudes[node, filling]
            if s < 0:
                continue
            weight = spread(scaled(shortfall.weights[node, filling], covector[s]))
            for pair in range(pairs):
                leaf = shortfall.leaves[node, pair]
                if leaf >= 0:
                    place = filling * pairs + pair
                    value = load(current.tape.values, leaf, COMPLEX)
                    total = add_product(load(shortfall.sums, place, COMPLEX), weight, value)
                    store(shortfall.sums, place, total, COMPLEX)


@inlined
def _add_to_hessian(
    work: Derivatives,
    shortfall: Shortfall,
    omissions: np.ndarray,
    detectors: np.ndarray,
    hessian: np.ndarray,
) -> None:
    """Add each sum of `_contract` to the Hessian, at V[i, a], V[j, b] and at V[i, b], V[j, a].

    The two missing photons would go to the rows i and j, and come from the inputs a and b.
    """
    columns = work.whole.tape.columns
    pairs = len(work.input_pairs)
    for lane in range(len(omissions)):
        first_photon = omissions[lane, 0]
        second_photon = omissions[lane, 1]
        for filling in range(shortfall.amplitudes.shape[1]):
            if first_photon < 0:  # both missing photons are in unmeasured modes
                i = work.mode_pairs[filling, 0]
                j = work.mode_pairs[filling, 1]
            elif second_photon < 0:  # one is the herald's
                i = detectors[first_photon]
                j = filling
            else:  # both are the herald's
                i = detectors[first_photon]
                j = detectors[second_photon]
            for pair in range(pairs):
                a = work.input_pairs[pair, 0]
                b = work.input_pairs[pair, 1]
                value = entry(shortfall.sums, filling * pairs + pair, lane)
                hessian[np.uintp(i * columns + a), np.uintp(j * columns + b)] += value
                if a != b:
                    hessian[np.uintp(i * columns + b), np.uintp(j * columns + a)] += value


@inlined
def _fill_herald_covector(work: Derivatives) -> None:
    """Pull the covector back from the amplitudes to the values that the herald leaves.

    With that, the tape that omits two herald photons needs no paths through the unmeasured modes.
    """
    tape = work.whole.tape
    clear_seeds(tape, False)
    for s in range(len(work.covector)):
        # The whole tape has only one choice of omissions, so its values are in lane 0.
        seed(tape, 0, s, work.covector[s])
    if tape.signals > 0:  # with no unmeasured mode, those values are the amplitudes themselves
        backward(tape, False)
    for term, value in enumerate(work.after_herald):
        work.herald_covector[term] = entry(tape.value_bars, value, 0)
