"""The noise model of `assess`, recorded once for a problem and a laboratory.

The recording is a program of sums of products. From V it computes each reading's rate, and the
elements of the density matrix ρ that the reading leaves in the unmeasured modes.
"""

import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pipeline._model.imperfections import Detectors, Imperfections, shown_by
from pipeline._model.problem import Correction, Problem
from pipeline._model.states import State
from pipeline._physics.noise.photons import Interfering, level_sizes
from pipeline._physics.noise.sources import cases_of
from pipeline._physics.noise.tracing import Program, Recorder, padded, stacked
from pipeline._physics.noise.trial import count_paths, trials
from pipeline._solvers.modes.amplitudes.aims import amplitude_order

# Fewer states than this are quickly listed, so they are counted exactly. The upper bound that
# serves otherwise is loose for an input of many terms.
_FEW_STATES = 5000

# Empirical factors in the estimate of a recording's size. They are not derived.
_LEVELS_A_CLICK_TERM = 3  # a click's series is taken to have one term for so many levels
_HERALD_DISCOUNT = 4  # an observable is taken to cost a detection at every level, divided by this
_QUBITS_A_DOUBLING = 2  # with lone photons, so many qubits double the cost of an element of ρ

_recording_lock = threading.Lock()


class Recording(NamedTuple):
    """The noise model as a program, with the places of its inputs and its results.

    `unknowns`, `rates` and `elements` hold indices into the program's array of values.
    """

    program: Program
    unknowns: np.ndarray  # [mode, column]: the index of that entry of V, without the remote modes
    rates: np.ndarray  # [reading]: the index of its chance (with post-selection, of a coincidence)
    elements: np.ndarray  # [reading, pair]: the index of ρ[s, t] of the reading's state
    pairs: np.ndarray  # [pair] = (s, t) with s ≤ t, among the amplitudes that an aim can use


def readings_of(problem: Problem, imperfections: Imperfections) -> dict[State, State]:
    """Return what the detectors show for the problem's patterns, each with its first pattern."""
    readings: dict[State, State] = {}
    for pattern in problem.patterns:
        readings.setdefault(shown_by(imperfections.detectors, pattern), pattern)
    return readings


def support_of(problem: Problem) -> np.ndarray:
    """Return the support: the numbers of the amplitudes that an aim can use."""
    order, count = amplitude_order(problem)
    return order[:count]


def recording_of(problem: Problem, imperfections: Imperfections) -> Recording:
    """Return the recorded noise model. The threads of a search share one recording."""
    with _recording_lock:
        return _record(problem, imperfections)


def estimated_products(problem: Problem, imperfections: Imperfections) -> int:
    """Estimate the number of products in the recording, within a factor of about three.

    A *case* is one way in which the sources may emit. Its photons are of two sorts: those that
    interfere, and *lone* ones, which interfere with none. A *level* has the states in which a given
    number of interfering photons is still to be detected.
    """
    cases = list(cases_of(problem, imperfections))
    lone_photons = max(len(case.lone) for case in cases)
    # The first case has the most interfering photons, and stands for all.
    sizes = level_sizes(cases[0])  # [level]: the number of states
    if sizes.sum() < _FEW_STATES:
        sizes = Interfering(cases[0]).sizes
    levels = len(sizes)
    # One detection at a level costs (its states × the modes that each can occupy)².
    detection_costs = (sizes * np.minimum(np.arange(levels), len(problem.occupied_modes))) ** 2

    # A path is one way to share a reading between the interfering and the lone photons.
    readings = list(readings_of(problem, imperfections))
    if lone_photons:
        photon_sorts = 2
        paths = sum(count_paths(shown) for shown in readings)
    else:
        photon_sorts = 1
        paths = len(readings)

    # Each reading has an observable, and so has each prefix of counts from which those are built.
    # A click may come from any number of photons, so it is a series over the levels.
    observables = len(readings) * photon_sorts + _count_prefixes(readings)
    only_clicks = imperfections.detectors == Detectors.THRESHOLD
    series_length = levels / _LEVELS_A_CLICK_TERM if only_clicks else 1
    for_heralds = observables * series_length * detection_costs.sum() / _HERALD_DISCOUNT

    # Each element of ρ takes the signal's photons out, and pairs what is left with every path.
    signal_photons = problem.signal_photons(0)
    states_left = sizes[max(levels - 1 - signal_photons, 0)]
    for_one_element = detection_costs[levels - signal_photons :].sum() + paths * states_left**2
    elements = _count_pairs(problem) * photon_sorts ** (problem.qubits / _QUBITS_A_DOUBLING)

    # The lone photons' vector has an entry for each set of them that may have been detected.
    lone_sets = 2**lone_photons
    for_lone_photons = paths * levels * lone_photons * lone_sets
    return int(len(cases) * (for_heralds + for_one_element * elements + for_lone_photons))


def _count_prefixes(readings: list[State]) -> int:
    """Count the readings' distinct prefixes: the counts before a detector that shows something."""
    prefixes = set()
    for shown in readings:
        for detector, count in enumerate(shown):
            if count:
                prefixes.add(shown[:detector])
    return len(prefixes)


def _count_pairs(problem: Problem) -> float:
    """Estimate the number of elements of ρ that are recorded for each reading.

    ρ is Hermitian, so only about half of its elements are recorded.
    """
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
    # As in `assess`, the output detectors' efficiency enters only the post-selected figures.
    if not problem.counts_coincidences:
        imperfections = imperfections.without("output_efficiency")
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
