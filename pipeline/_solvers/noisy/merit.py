"""The noisy figures of a matrix, a merit made of them, and its gradient.

Reading k has the rate h_k, the fidelity F_k, and the rate of good states g_k = h_k·F_k. The power p
weighs fidelity against rate. A tempering β under 1 gives weak readings more weight. There are two
merits, both to be minimised:

    open:    −(1/β)·log Σ_k (h_k·F_k^p)^β, in which every reading has its say;
    pooled:  −log H − p·log F, with H = Σ h_k and H·F = Σ g_k over the accepted readings.

The pooled merit may hold H or F above a bound. The weight of that figure is then the constraint's
Lagrange multiplier.

As in reverse-mode differentiation, the *bar* of a value is the merit's derivative in that value. To
*turn* an aim is to change its correction. A matrix "as lanes" has the layout
[column, real or imaginary part, row].
"""

from typing import Any, NamedTuple

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.linear import entry, inner, scaled, set_entry
from pipeline._physics.noise.tracing import Program
from pipeline._solvers.modes.amplitudes.cone import Cone, first_generators, turn_aim
from pipeline._solvers.noisy.front import FIDELITY, RATE
from pipeline._solvers.noisy.recording import Recording

WORST_MERIT = 1e300  # the merit of a matrix that gives nothing
NO_ANCHOR = -1  # in place of a reading's number: every reading may have any correction
_NEGLIGIBLE = 1e-30  # a rate up to this is rounding
_MAX_TURNS = 40  # the most turns of one aim in one evaluation
_LEAST_GAIN = 1e-15  # an aim is turned until g gains less than this share
_GENERIC_TURN = -1  # the number of the extra turn with which a fresh aim begins
_GENERIC_SWEEPS = 5  # passes over the generators in the generic turn; other turns make one

# The settings of the merit, and the two figures that its last evaluation found.
MERIT = np.dtype(
    [
        ("tempering", float),  # β; 0 for the pooled merit
        ("weights", float, 2),  # the factors of log H and of log F, at first 1 and p
        ("held", np.int64),  # the figure that has a bound: RATE, FIDELITY or NEITHER
        ("level", float),  # the log of the least that the held figure may be
        ("stiffness", float),  # the factor of the quadratic penalty for missing `level`
        ("fresh", bool),  # the aims are still the targets themselves
        ("anchor", np.int64),  # a reading that gets no correction in the circuit, or NO_ANCHOR
        ("far_generators", np.int64),  # how many generators of the cone the anchor still has
        ("logs", float, 2),  # the results: log H and log F
    ],
    align=True,
)
# What the last evaluation found for one reading.
READING = np.dtype(
    [
        ("accepted", bool),  # whether the pooled merit counts the reading as a success
        ("target", np.int64),  # the number of the target that gives the largest g
        ("rate", float),  # h
        ("good", float),  # g
        ("rate_bar", float),  # the merit's derivative in h
        ("good_bar", float),  # the merit's derivative in g
    ],
    align=True,
)


class NoisyMerit(NamedTuple):
    """The recorded noise model, the merit's settings, and the memory for evaluating it."""

    recording: Recording
    cone: Cone  # the generators of the allowed corrections
    settings: np.ndarray  # one record of the type MERIT
    readings: np.ndarray  # [reading]: a record of the type READING
    aims: np.ndarray  # [reading, target, amplitude]; each is kept from one matrix to the next
    generic: np.ndarray  # any vector that no symmetry singles out
    image: np.ndarray  # ρ·aim
    values: np.ndarray  # every value of the recorded program, each followed by its conjugate
    bars: np.ndarray  # the merit's derivative in each of the values


@inlined
def evaluate(work: NoisyMerit, matrix: np.ndarray) -> float:
    """Return the merit of V, which is given as lanes, and fill in the readings."""
    unknowns = work.recording.unknowns
    for mode in range(len(unknowns)):
        for column in range(unknowns.shape[1]):
            value = entry(matrix, column, mode)
            work.values[unknowns[mode, column]] = value
            work.values[unknowns[mode, column] + 1] = value.conjugate()
    _forward(work.recording.program, work.values)
    for k in range(len(work.readings)):
        _weigh_reading(work, k)

    settings = work.settings[0]
    settings.fresh = False
    if settings.tempering:
        return _open_merit(settings, work.readings)
    return _pooled_merit(settings, work.readings)


@inlined
def differentiate(work: NoisyMerit, out: np.ndarray) -> None:
    """Set `out` to the gradient in V, as lanes, where the merit was last evaluated.

    The figures are stationary in the aims, so the aims can be treated as constants.
    """
    recording = work.recording
    bars = work.bars
    for n in range(len(bars)):
        bars[n] = 0

    for k in range(len(work.readings)):
        reading = work.readings[k]
        bars[recording.rates[k]] += reading.rate_bar
        if not reading.good_bar:
            continue
        aim = work.aims[k, reading.target]
        for pair in range(len(recording.pairs)):
            s = recording.pairs[pair, 0]
            t = recording.pairs[pair, 1]
            multiplicity = 1 if s == t else 2  # ρ[t, s] gives the conjugate term
            weight = reading.good_bar * multiplicity
            bars[recording.elements[k, pair]] += scaled(weight, aim[s].conjugate() * aim[t])

    _backward(recording.program, work.values, bars)
    for mode in range(len(recording.unknowns)):
        for column in range(recording.unknowns.shape[1]):
            number = recording.unknowns[mode, column]
            set_entry(out, column, mode, bars[number].conjugate() + bars[number + 1])


@inlined
def _forward(program: Program, values: np.ndarray) -> None:
    """Compute each sum of the program and its conjugate. A sum without terms is a given value."""
    # The indices are unsigned, here and in `_backward`, which spares the test for a negative one.
    first = np.uintp(0)
    for n in range(np.uintp(len(program.ends))):
        stop = np.uintp(program.ends[n])
        if stop > first:
            total = 0j
            for term in range(first, stop):
                total += values[program.firsts[term]] * values[program.seconds[term]]
            number = n + n  # 2 * n would be signed
            values[number] = total
            values[number + np.uintp(1)] = total.conjugate()
        first = stop


@inlined
def _backward(program: Program, values: np.ndarray, bars: np.ndarray) -> None:
    """Pass the derivatives from each sum to its factors: d(merit) = Re Σ bars·d(values)."""
    for n in range(len(program.ends) - 1, 0, -1):  # sum 0 is a constant, and has no terms
        bar = bars[np.uintp(2 * n)] + bars[np.uintp(2 * n + 1)].conjugate()
        if bar != 0:
            for term in range(np.uintp(program.ends[n - 1]), np.uintp(program.ends[n])):
                first = program.firsts[term]
                second = program.seconds[term]
                bars[first] += bar * values[second]
                bars[second] += bar * values[first]


@inlined
def _weigh_reading(work: NoisyMerit, k: int) -> None:
    """Set the h and g of reading k, for its best target with the best correction.

    The correction is found by turning the aim towards ρ·aim, which never lowers g. A target may be
    an eigenvector of ρ, from which no such turn leads away. So a fresh aim first turns towards ρ
    times a generic vector.
    """
    reading = work.readings[k]
    settings = work.settings[0]
    reading.rate = work.values[work.recording.rates[k]].real
    reading.good = 0.0
    generators = settings.far_generators if k == settings.anchor else len(work.cone.diagonals)
    can_turn = generators > 1  # the first generator is the identity
    first_turn = _GENERIC_TURN if settings.fresh and can_turn else 0

    for target in range(work.aims.shape[1]):
        aim = work.aims[k, target]
        good = -1.0  # below any g, so that the first g counts as a gain
        for turn in range(first_turn, _MAX_TURNS):
            is_generic = turn == _GENERIC_TURN
            value = _apply_density(work, k, work.generic if is_generic else aim)
            if not is_generic:
                gain = value - good
                good = value
                # The last pass makes no turn, so that `good` belongs to the aim that stays.
                if not can_turn or gain <= _LEAST_GAIN * good or turn == _MAX_TURNS - 1:
                    break
            sweeps = _GENERIC_SWEEPS if is_generic else 1
            turn_aim(first_generators(work.cone, generators), aim, work.image, sweeps, _LEAST_GAIN)
        if good > reading.good:
            reading.good = good
            reading.target = target


@inlined
def _apply_density(work: NoisyMerit, k: int, aim: np.ndarray) -> float:
    """Set `work.image` to ρ·aim for reading k. Return aim†·ρ·aim / aim†·aim."""
    recording = work.recording
    image = work.image
    for s in range(len(image)):
        image[s] = 0
    for pair in range(len(recording.pairs)):
        s = recording.pairs[pair, 0]
        t = recording.pairs[pair, 1]
        element = work.values[recording.elements[k, pair]]
        image[s] += element * aim[t]
        if s != t:
            image[t] += element.conjugate() * aim[s]
    return inner(aim, image, len(aim)).real / inner(aim, aim, len(aim)).real


@inlined
def _open_merit(settings: Any, readings: np.ndarray) -> float:
    """Return −(1/β)·log Σ_k (h_k·F_k^p)^β, and set each reading's derivatives."""
    power = settings.weights[FIDELITY]
    # The terms are taken relative to the largest, so that not all underflow.
    largest_log = -WORST_MERIT
    for k in range(len(readings)):
        if readings[k].good > _NEGLIGIBLE:
            largest_log = max(largest_log, _log_term(settings, readings[k]))

    # A kernel cannot allocate, so `good_bar` holds each term until their sum is known.
    total = 0.0
    for k in range(len(readings)):
        if readings[k].good > _NEGLIGIBLE:
            readings[k].good_bar = np.exp(_log_term(settings, readings[k]) - largest_log)
        else:
            readings[k].good_bar = 0.0
        total += readings[k].good_bar

    for k in range(len(readings)):
        reading = readings[k]
        share = reading.good_bar / total if reading.good_bar else 0.0
        reading.rate_bar = share * (power - 1) / reading.rate if share else 0.0
        reading.good_bar = -share * power / reading.good if share else 0.0
    if total > 0:
        return -(largest_log + np.log(total)) / settings.tempering
    return WORST_MERIT


@inlined
def _log_term(settings: Any, reading: Any) -> float:
    """Return β·log(h·F^p), the log of one reading's term in the open merit."""
    rate = max(reading.rate, reading.good)  # rounding must not lift F above 1
    log_fidelity = np.log(reading.good / rate)
    return settings.tempering * (np.log(rate) + settings.weights[FIDELITY] * log_fidelity)


@inlined
def _pooled_merit(settings: Any, readings: np.ndarray) -> float:
    """Return −log H − p·log F, and set the two logs and each reading's derivatives."""
    rate = 0.0
    good = 0.0
    for k in range(len(readings)):
        readings[k].rate_bar = 0.0
        readings[k].good_bar = 0.0
        if readings[k].accepted:
            rate += readings[k].rate
            good += readings[k].good
    if not min(rate, good) > _NEGLIGIBLE:
        settings.logs[RATE] = -WORST_MERIT
        settings.logs[FIDELITY] = -WORST_MERIT
        return WORST_MERIT

    settings.logs[RATE] = np.log(rate)
    settings.logs[FIDELITY] = np.log(good / rate)
    rate_term, rate_pull = _pooled_term(settings, RATE)
    fidelity_term, fidelity_pull = _pooled_term(settings, FIDELITY)
    for k in range(len(readings)):
        if readings[k].accepted:
            readings[k].rate_bar = (fidelity_pull - rate_pull) / rate
            readings[k].good_bar = -fidelity_pull / good
    return rate_term + fidelity_term


@inlined
def _pooled_term(settings: Any, figure: int) -> tuple[float, float]:
    """Return one figure's term of the pooled merit, and minus its slope in the figure's log.

    A held figure has Rockafellar's augmented Lagrangian ½·c·x² − w·x, with the stiffness c, the
    weight w, and x = min(log of the figure − level, w / c).
    """
    weight = settings.weights[figure]
    if figure != settings.held:
        return -weight * settings.logs[figure], weight
    excess = min(settings.logs[figure] - settings.level, weight / settings.stiffness)
    term = (0.5 * settings.stiffness * excess - weight) * excess
    pull = weight - settings.stiffness * excess
    return term, pull
