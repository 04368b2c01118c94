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
_recording_lock = threading.Lock()


class Recording(NamedTuple):
    """A program, and the numbers of its values that matter."""

    program: Program
    unknowns: np.ndarray  # [mode, column]: V, without the remote modes
    rates: np.ndarray  # [reading]: its heralds or, with post-selection, its coincidences
    elements: np.ndarray  # [reading, pair]: ρ[s, t] of its state
    pairs: np.ndarray  # [pair] = (s, t) with s ≤ t, among the amplitudes that an aim can use


def readings_of(problem: Problem, imperfections: Imperfections) -> dict[State, State]:
    """Return what the detectors show for the problem's patterns, each with its first pattern."""
    readings: dict[State, State] = {}
    for pattern in problem.patterns:
        readings.setdefault(shown_by(imperfections.detectors, pattern), pattern)
    return readings


def support_of(problem: Problem) -> np.ndarray:
    """Return the numbers of the amplitudes that a corrected target can use."""
    order, count = amplitude_order(problem)
    return order[:count]


def recording_of(problem: Problem, imperfections: Imperfections) -> Recording:
    """Return the recorded noise model. The threads of a search share one recording."""
    with _recording_lock:
        return _record(problem, imperfections)


def estimated_products(problem: Problem, imperfections: Imperfections) -> int:
    """Estimate the number of products in the recording, within a factor of about three."""
    cases = list(cases_of(problem, imperfections))
    lone_photons = max(len(case.lone) for case in cases)
    sizes = level_sizes(cases[0])
    if sizes.sum() < _FEW_STATES:
        sizes = Interfering(cases[0]).sizes
    levels = len(sizes)
    # One detection at a level costs (its states × the modes that each can occupy)².
    detection_costs = (sizes * np.minimum(np.arange(levels), len(problem.occupied_modes))) ** 2

    # A path is one way to share a reading between the interfering and the lone photons.
    readings = list(readings_of(problem, imperfections))
    if lone_photons:
        photon_sorts = 2
        paths = sum(_count_paths(shown) for shown in readings)
    else:
        photon_sorts = 1
        paths = len(readings)

    # The observables of the readings. A click is a series over the levels.
    observables = len(readings) * photon_sorts + _count_beginnings(readings)
    series_length = levels / 3 if imperfections.detectors == Detectors.THRESHOLD else 1
    for_heralds = observables * series_length * detection_costs.sum() / 4

    # Each element of ρ takes the signal's photons out, and pairs what is left with every path.
    signal_photons = problem.signal_photons(0)
    states_left = sizes[max(levels - 1 - signal_photons, 0)]
    for_one_element = detection_costs[levels - signal_photons :].sum() + paths * states_left**2
    elements = _count_pairs(problem) * photon_sorts ** (problem.qubits / 2)

    for_lone_photons = paths * levels * lone_photons * 2**lone_photons
    return int(len(cases) * (for_heralds + for_one_element * elements + for_lone_photons))


def _count_paths(shown: State) -> int:
    """Return the number of ways to share each count of a reading between two sorts of photons."""
    return prod(count + 1 for count in shown)


def _count_beginnings(readings: list[State]) -> int:
    """Return how many different lists of counts come before a detector that shows something."""
    beginnings = set()
    for shown in readings:
        for detector, count in enumerate(shown):
            if count:
                beginnings.add(shown[:detector])
    return len(beginnings)


def _count_pairs(problem: Problem) -> float:
    """Estimate the number of elements of ρ that are recorded for each reading."""
    if problem.correction is Correction.QUBITS:
        return len(support_of(problem)) ** 2 / 2
    pairs = 0.0
    for target in problem.targets:
        terms = sum(len(row) for row in target)
        pairs += terms**2 / 2
    return pairs


def _needed_pairs(problem: Problem, support: np.ndarray) -> np.ndarray:
    """Return the pairs s ≤ t of places in the support that one aim can use together."""
    if problem.correction is Correction.QUBITS:
        are_used_together = np.ones((len(support), len(support)), dtype=bool)
    else:
        is_used = problem.target_vectors()[:, support] != 0  # [target, amplitude]
        are_used_together = is_used.T @ is_used
    return np.argwhere(np.triu(are_used_together))


@lru_cache(maxsize=1)
def _record(problem: Problem, imperfections: Imperfections) -> Recording:
    """Run the noise model on a traced V, and keep what the rates and the elements of ρ need."""
    modes = problem.circuit_modes
    support = support_of(problem)
    pairs = _needed_pairs(problem, support)
    readings = list(readings_of(problem, imperfections))

    recorder = Recorder((len(modes), len(problem.occupied_modes)))
    # A remote mode gets the row of zeros that padding appends. The padded column is dropped.
    rows = [modes.index(mode) if mode in modes else -1 for mode in range(problem.modes)]
    transfer = padded(recorder.unknowns)[rows, :-1]

    total = np.zeros(1)  # becomes [reading, the rate and then each pair]
    for chance, trial in trials(problem, transfer, readings, imperfections):
        rate = trial.coincidences() if problem.counts_coincidences else trial.heralds()
        elements = [trial.element(support[s], support[t]) for s, t in pairs]
        total = total + stacked([rate, *elements]).T * chance

    program, unknowns, results = recorder.program(recorder.traced(total))
    # The copies are contiguous, so that every recording has the same type in a kernel.
    return Recording(
        program=program,
        unknowns=unknowns,
        rates=results[:, 0].copy(),
        elements=results[:, 1:].copy(),
        pairs=pairs.copy(),
    )
