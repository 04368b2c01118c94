"""What detectors that cannot count make of a scheme, with perfect photons."""

from dataclasses import replace
from itertools import product

import numpy as np

from pipeline._model.imperfections import Detectors, shown_by
from pipeline._model.problem import Problem
from pipeline._model.states import State, clicks, list_patterns
from pipeline._model.tree import Optics, as_tree, by_last_branch
from pipeline._physics.permanents import expectation, heralded_amplitudes

_Clicks = tuple[bool, ...]  # [detector]: whether it sees any photon


def is_routed_by_clicks(problem: Problem, pattern: State) -> bool:
    """Tell whether clicks are enough to choose a pattern's branches.

    A click is taken for one photon, so no count before the last round may be over 1.
    """
    return max(pattern[: problem.read_before[-1]], default=0) <= 1


def click_probability(problem: Problem, optics: Optics, patterns: list[State]) -> float:
    """Return the probability that threshold detectors show the clicks of one of `patterns`.

    It is the mean over the rows. In a tree, clicks choose the branch for one photon each.
    """
    shown = sorted({shown_by(Detectors.THRESHOLD, pattern) for pattern in patterns})
    detects_all = not problem.signal_modes and all(map(problem.can_herald, problem.rows))
    one_round = replace(problem, feed_forward=())
    total = 0.0
    for places in by_last_branch(problem, shown).values():
        scattering = as_tree(optics).scattering(problem, shown[places[0]])
        readings = [clicks(shown[place]) for place in places]
        # In both cases every outcome that is kept has the same number of detected photons.
        if problem.postselect or detects_all:
            total += _click_probability_by_listing(one_round, scattering, readings)
        else:
            total += _click_probability_by_exclusion(one_round, scattering, readings)
    return total


def _click_probability_by_listing(
    problem: Problem, scattering: np.ndarray, readings: list[_Clicks]
) -> float:
    """Sum over the patterns that give these clicks, if the number of detected photons is fixed."""
    patterns = []
    for reading in readings:
        clicking = sum(reading)
        for extra in list_patterns(clicking, problem.herald_photons - clicking, problem.photons):
            patterns.append(_pattern_with_clicks(reading, extra))
    amplitudes = heralded_amplitudes(replace(problem, patterns=tuple(patterns)), scattering)
    return float(np.linalg.norm(amplitudes) ** 2) / len(problem.inputs)


def _pattern_with_clicks(reading: _Clicks, extra: State) -> State:
    """Return the pattern with one photon at each detector that clicks, and `extra` on top."""
    extra_counts = iter(extra)
    return tuple(1 + next(extra_counts) if click else 0 for click in reading)


def _click_probability_by_exclusion(
    problem: Problem, scattering: np.ndarray, readings: list[_Clicks]
) -> float:
    """Return the probability of these clicks, whatever the number of detected photons.

    A set A of modes stays empty with the probability ⟨m|U(1 − S_A†S_A)|m⟩, where m is the input, U
    the lift to Fock space, and S_A has the rows of S in A. Inclusion and exclusion over the
    detectors that should click do the rest.
    """
    # The weight of each set A in the sum. A key says for each detector whether it is in A.
    weights: dict[tuple[bool, ...], int] = {}
    for reading in readings:
        # A has every silent detector, and any of those that click.
        memberships = [(False, True) if click else (True,) for click in reading]
        for empty in product(*memberships):
            emptied_clicks = sum(empty) - reading.count(False)
            weights[empty] = weights.get(empty, 0) + (-1) ** emptied_clicks

    measured = scattering[list(problem.herald_modes)]
    total = 0.0
    for empty, weight in weights.items():
        empty_rows = measured[np.array(empty, dtype=bool)]
        elsewhere = np.eye(problem.modes) - empty_rows.conj().T @ empty_rows
        total += weight * sum(expectation(source, elsewhere).real for source in problem.inputs)
    return total / len(problem.inputs)
