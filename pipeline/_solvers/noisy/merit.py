"""The noisy figures of a matrix, a merit made of them, and its gradient.

Reading k has the rate h_k, and g_k = h_k·F_k. There are two merits:

    open:    −(1/β)·log Σ_k (h_k·F_k^p)^β, in which every reading has its say;
    pooled:  −log H − p·log F, with H = Σ h_k and H·F = Σ g_k over the accepted readings.

The pooled one may hold H or F above a level. Its weight is then that constraint's multiplier.
"""

from typing import Any, NamedTuple

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.linear import entry, inner, scaled, set_entry
from pipeline._physics.noise.tracing import Program
from pipeline._solvers.modes.amplitudes.cone import Cone, first_generators, turn_aim
from pipeline._solvers.noisy.front import FIDELITY, RATE
from pipeline._solvers.noisy.recording import Recording

FAR = 1e300  # the merit of a matrix that gives nothing
_DARK = 1e-30  # a rate that is rounding
_MAX_TURNS, _LEVEL_AIM = 40, 1e-15  # an aim is turned until g gains less than this share
_FIRST_SWEEPS = 5  # over the corrections

MERIT = np.dtype(
    [
        ("tempering", float),  # β; 0 for the pooled merit
        ("weights", float, 2),  # of log H and of log F: 1 and p
        ("held", np.int64),  # RATE, FIDELITY or NEITHER
        ("level", float),  # the log of the least that it may be
        ("stiffness", float),  # of that constraint
        ("fresh", bool),  # the aims are still the targets themselves
        ("anchor", np.int64),  # a reading that gets no correction in the circuit, or −1
        ("far_generators", np.int64),  # those of the cone that it still has
        ("logs", float, 2),  # the results: log H and log F
    ],
    align=True,
)
READING = np.dtype(
    [
        ("accepted", bool),
        ("target", np.int64),
        ("rate", float),
        ("good", float),
        ("rate_bar", float),  # the merit's derivatives in those two
        ("good_bar", float),
    ],
    align=True,
)


class NoisyMerit(NamedTuple):
    recording: Recording
    cone: Cone
    settings: np.ndarray  # one of the type MERIT
    readings: np.ndarray  # of the type READING
    aims: np.ndarray  # [reading, target, amplitude]; each is kept from one matrix to the next
    generic: np.ndarray  # any vector that no symmetry singles out
    image: np.ndarray  # ρ·aim
    values: np.ndarray  # the program's
    bars: np.ndarray


@inlined
def evaluate(work: NoisyMerit, matrix: np.ndarray) -> float:
    """The merit of V, which is given as lanes. Fills in the readings."""
    unknowns = work.recording.unknowns
    for i in range(len(unknowns)):
        for a in range(unknowns.shape[1]):
            work.values[unknowns[i, a]] = value = entry(matrix, a, i)
            work.values[unknowns[i, a] + 1] = value.conjugate()
    _forward(work.recording.program, work.values)
    for k in range(len(work.readings)):
        _weigh_reading(work, k)
    settings = work.settings[0]
    settings.fresh = False
    return (
        _open(settings, work.readings) if settings.tempering else _pooled(settings, work.readings)
    )


@inlined
def differentiate(work: NoisyMerit, out: np.ndarray) -> None:
    """The gradient in V, as lanes, where the merit was last evaluated.

    The figures are stationary in the aims, so no gradient passes those.
    """
    recording, bars = work.recording, work.bars
    for n in range(len(bars)):
        bars[n] = 0
    for k in range(len(work.readings)):
        reading = work.readings[k]
        bars[recording.rates[k]] += reading.rate_bar
        aim = work.aims[k, reading.target]
        for pair in range(len(recording.pairs) if reading.good_bar else 0):
            s, t = recording.pairs[pair, 0], recording.pairs[pair, 1]
            weight = reading.good_bar * (1 if s == t else 2)
            bars[recording.elements[k, pair]] += scaled(weight, aim[s].conjugate() * aim[t])
    _backward(recording.program, work.values, bars)
    for i in range(len(recording.unknowns)):
        for a in range(recording.unknowns.shape[1]):
            number = recording.unknowns[i, a]
            set_entry(out, a, i, bars[number].conjugate() + bars[number + 1])


@inlined
def _forward(program: Program, values: np.ndarray) -> None:
    first = np.uintp(0)
    for n in range(np.uintp(len(program.ends))):
        stop, total = np.uintp(program.ends[n]), 0j
        if stop > first:
            for term in range(first, stop):
                total += values[program.firsts[term]] * values[program.seconds[term]]
            values[n + n], values[n + n + np.uintp(1)] = total, total.conjugate()
        first = stop


@inlined
def _backward(program: Program, values: np.ndarray, bars: np.ndarray) -> None:
    """The merit changes by Re Σ bars·d(values)."""
    for n in range(len(program.ends) - 1, 0, -1):
        bar = bars[np.uintp(2 * n)] + bars[np.uintp(2 * n + 1)].conjugate()
        if bar != 0:
            for term in range(np.uintp(program.ends[n - 1]), np.uintp(program.ends[n])):
                one, other = program.firsts[term], program.seconds[term]
                bars[one] += bar * values[other]
                bars[other] += bar * values[one]


@inlined
def _weigh_reading(work: NoisyMerit, k: int) -> None:
    """Its best target, with the best correction: turning an aim towards ρ·aim never lowers g."""
    reading, settings = work.readings[k], work.settings[0]
    reading.rate, reading.good = work.values[work.recording.rates[k]].real, 0.0
    generators = settings.far_generators if k == settings.anchor else len(work.cone.diagonals)
    for target in range(work.aims.shape[1]):
        aim, good = work.aims[k, target], -1.0
        # A target may be an eigenvector of ρ, from which no such turn leads away. So a fresh aim
        # first turns towards ρ times a generic vector.
        for turn in range(-1 if settings.fresh and generators > 1 else 0, _MAX_TURNS):
            value = _apply_density(work, k, work.generic if turn < 0 else aim)
            if turn >= 0:
                gain, good = value - good, value
                if generators == 1 or gain <= _LEVEL_AIM * good or turn == _MAX_TURNS - 1:
                    break
            sweeps = _FIRST_SWEEPS if turn < 0 else 1
            turn_aim(first_generators(work.cone, generators), aim, work.image, sweeps, _LEVEL_AIM)
        if good > reading.good:
            reading.good, reading.target = good, target


@inlined
def _apply_density(work: NoisyMerit, k: int, aim: np.ndarray) -> float:
    """image = ρ·aim. Return aim†·ρ·aim, for an aim of any length."""
    recording, image = work.recording, work.image
    for s in range(len(image)):
        image[s] = 0
    for pair in range(len(recording.pairs)):
        s, t = recording.pairs[pair, 0], recording.pairs[pair, 1]
        element = work.values[recording.elements[k, pair]]
        image[s] += element * aim[t]
        if s != t:
            image[t] += element.conjugate() * aim[s]
    return inner(aim, image, len(aim)).real / inner(aim, aim, len(aim)).real


@inlined
def _open(settings: Any, readings: np.ndarray) -> float:
    power, top, total = settings.weights[FIDELITY], -FAR, 0.0
    for k in range(len(readings)):
        if readings[k].good > _DARK:
            top = max(top, _log_term(settings, readings[k]))
    for k in range(len(readings)):
        lit = readings[k].good > _DARK
        readings[k].good_bar = np.exp(_log_term(settings, readings[k]) - top) if lit else 0.0
        total += readings[k].good_bar
    for k in range(len(readings)):
        reading = readings[k]
        share = reading.good_bar / total if reading.good_bar else 0.0
        reading.rate_bar = share * (power - 1) / reading.rate if share else 0.0
        reading.good_bar = -share * power / reading.good if share else 0.0
    return -(top + np.log(total)) / settings.tempering if total > 0 else FAR


@inlined
def _log_term(settings: Any, reading: Any) -> float:
    log_fidelity = np.log(reading.good / max(reading.rate, reading.good))
    return settings.tempering * (
        np.log(max(reading.rate, reading.good)) + settings.weights[FIDELITY] * log_fidelity
    )


@inlined
def _pooled(settings: Any, readings: np.ndarray) -> float:
    rate = good = 0.0
    for k in range(len(readings)):
        readings[k].rate_bar = readings[k].good_bar = 0.0
        if readings[k].accepted:
            rate, good = rate + readings[k].rate, good + readings[k].good
    if not min(rate, good) > _DARK:
        settings.logs[RATE] = settings.logs[FIDELITY] = -FAR
        return FAR
    settings.logs[RATE], settings.logs[FIDELITY] = np.log(rate), np.log(good / rate)
    first, rate_pull = _term(settings, RATE)
    second, fidelity_pull = _term(settings, FIDELITY)
    for k in range(len(readings)):
        if readings[k].accepted:
            readings[k].rate_bar = (fidelity_pull - rate_pull) / rate
            readings[k].good_bar = -fidelity_pull / good
    return first + second


@inlined
def _term(settings: Any, figure: int) -> tuple[float, float]:
    """One figure's part of the pooled merit, and minus its slope. See Rockafellar's Lagrangian."""
    weight = settings.weights[figure]
    if figure != settings.held:
        return -weight * settings.logs[figure], weight
    excess = min(settings.logs[figure] - settings.level, weight / settings.stiffness)
    return (
        0.5 * settings.stiffness * excess - weight
    ) * excess, weight - settings.stiffness * excess
