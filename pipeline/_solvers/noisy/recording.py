"""The noise model of `assess`, recorded once for a problem and a laboratory."""

import threading
from functools import lru_cache
from math import prod
from typing import NamedTuple

import numpy as np

from pipeline._model.imperfections import Detectors, Imperfections, shown_by
from pipeline._model.problem import Correction, Problem
from pipeline._model.states import State
from pipeline._physics.noise.photons import Interfering, level_sizes
from pipeline._physics.noise.sources import cases_of
from pipeline._physics.noise.tracing import Program, Recorder, padded, stacked
from pipeline._physics.noise.trial import trials
from pipeline._solvers.modes.amplitudes.aims import amplitude_order

_FEW_STATES = 5000  # are quickly listed; the bound on them is loose for an input of many terms
_recording = threading.Lock()


class Recording(NamedTuple):
    """A program, and the numbers of its values that matter."""

    program: Program
    unknowns: np.ndarray  # [mode, column]: V, without the remote modes
    rates: np.ndarray  # [reading]: its heralds or, with post-selection, its coincidences
    elements: np.ndarray  # [reading, pair]: ρ[s, t] of its state
    pairs: np.ndarray  # [pair] = (s, t) with s ≤ t, among the amplitudes that an aim can use


def readings_of(problem: Problem, imperfections: Imperfections) -> dict[State, State]:
    """All that the detectors can tell apart among the candidates, each with its first pattern."""
    readings: dict[State, State] = {}
    for pattern in problem.patterns:
        readings.setdefault(shown_by(imperfections.detectors, pattern), pattern)
    return readings


def support_of(problem: Problem) -> np.ndarray:
    order, count = amplitude_order(problem)
    return order[:count]


def recording_of(problem: Problem, imperfections: Imperfections) -> Recording:
    """The threads of a search share it."""
    with _recording:
        return _record(problem, imperfections)


def estimated_products(problem: Problem, imperfections: Imperfections) -> int:
    """Within a factor of about three: a detection at a level costs (its states × their modes)²."""
    cases = list(cases_of(problem, imperfections))
    sizes, lone = level_sizes(cases[0]), max(len(case.lone) for case in cases)
    if sizes.sum() < _FEW_STATES:
        sizes = Interfering(cases[0]).sizes
    steps = (sizes * np.minimum(np.arange(len(sizes)), len(problem.occupied_modes))) ** 2
    readings, left = readings_of(problem, imperfections), problem.signal_photons(0)
    beginnings = {(*shown[:n], 0) for shown in readings for n in range(len(shown)) if shown[n]}
    paths = sum(prod(n + 1 for n in shown) for shown in readings) if lone else len(readings)
    series = len(sizes) / 3 if imperfections.detectors == Detectors.THRESHOLD else 1
    heralds = (len(readings) * (1 + bool(lone)) + len(beginnings)) * series * steps.sum() / 4
    state = steps[len(steps) - left :].sum() + paths * sizes[max(len(sizes) - 1 - left, 0)] ** 2
    state *= _count_pairs(problem) * (1 + bool(lone)) ** (problem.qubits / 2)
    return int(len(cases) * (heralds + state + paths * len(sizes) * lone * 2**lone))


def _count_pairs(problem: Problem) -> float:
    if problem.correction is Correction.QUBITS:
        return len(support_of(problem)) ** 2 / 2
    return sum(sum(map(len, target)) ** 2 / 2 for target in problem.targets)


@lru_cache(maxsize=1)
def _record(problem: Problem, imperfections: Imperfections) -> Recording:
    modes, support = problem.circuit_modes, support_of(problem)
    recorder = Recorder(len(modes), len(problem.occupied_modes))
    rows = [modes.index(mode) if mode in modes else -1 for mode in range(problem.modes)]
    used = problem.target_vectors()[:, support] != 0
    together = (used.T @ used) | (problem.correction is Correction.QUBITS)
    pairs = np.argwhere(np.triu(together))

    readings, total = list(readings_of(problem, imperfections)), np.zeros(1)
    for chance, trial in trials(
        problem, padded(recorder.unknowns)[rows, :-1], readings, imperfections
    ):
        rate = trial.coincidences() if problem.counts_coincidences else trial.heralds()
        elements = (trial.element(*support[pair]) for pair in pairs)
        total = total + stacked([rate, *elements]).T * chance
    program, (unknowns, results) = recorder.program([recorder.traced(total)])
    return Recording(program, unknowns, results[:, 0].copy(), results[:, 1:].copy(), pairs.copy())
