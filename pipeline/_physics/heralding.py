"""What a scattering matrix delivers: the patterns that count, and their sum."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from pipeline._model.problem import Correction, Problem
from pipeline._model.remote import touches_remote
from pipeline._model.scheme import Pattern
from pipeline._model.states import State, clicks, list_patterns
from pipeline._model.status import MAX_UNITARITY_ERROR, MIN_PROBABILITY
from pipeline._model.unitaries import unitarity_error
from pipeline._physics.corrections import Corrector
from pipeline._physics.permanents import expectation, heralded_amplitudes

_EQUAL = 1e-5  # a degenerate solution leaves the P of each pattern uncertain by this share
_MAX_HOPELESS_FITS = 20  # made in search of the nearest miss


@dataclass(frozen=True, slots=True)
class Heralded:
    """`patterns` are those that count or, where none does, the one that comes nearest."""

    patterns: list[Pattern]
    numbers: list[int]  # their places among the problem's patterns
    amplitudes: np.ndarray  # [one of them, amplitude]
    aims: np.ndarray  # the same shape: C†·target, of which the amplitudes should be a multiple
    solution: bool

    @property
    def probability(self) -> float:
        return min(sum(pattern.probability for pattern in self.patterns), 1.0)

    @property
    def infidelity(self) -> float:
        return max(pattern.infidelity for pattern in self.patterns)


def heralded(problem: Problem, scattering: np.ndarray, slack: float = 0.0) -> Heralded:
    """Hold each pattern against each target. `slack` lets a larger 1 − F count.

    The rows count as one state, so their relative sizes and phases matter.
    """
    tolerance, corrector = max(problem.tolerance, slack), Corrector(problem)
    amplitudes, targets = heralded_amplitudes(problem, scattering), problem.target_vectors()
    if problem.remote and touches_remote(problem, scattering):
        amplitudes[:] = 0  # such a circuit is no answer to this problem
    norms = np.linalg.norm(amplitudes, axis=1) ** 2
    lit = norms >= MIN_PROBABILITY * len(problem.inputs)
    at_least = 1 - corrector.bounds(amplitudes, targets) / np.where(lit, norms, np.inf)[:, None]

    fits: dict[int, tuple[Pattern, np.ndarray]] = {}
    nearest, hopeless = np.inf, 0
    for place in np.argsort(at_least, axis=None, kind="stable").tolist():
        k, number = divmod(place, len(targets))
        if at_least[k, number] > tolerance + 1e-12:
            hopeless += 1
            if nearest <= max(tolerance, at_least[k, number]) or hopeless > _MAX_HOPELESS_FITS:
                break
        if k in fits and fits[k][0].infidelity <= max(at_least[k, number], problem.tolerance):
            continue
        correction = corrector.fitted(amplitudes[k], targets[number])
        aim = corrector.undone(targets[number], correction)
        chance, infidelity = _figures(problem, amplitudes[k], aim)
        if k not in fits or infidelity < fits[k][0].infidelity:
            fits[k] = Pattern(problem.patterns[k], chance, infidelity, number, correction), aim
        nearest = min(nearest, infidelity if lit[k] else 1.0)

    counted = sorted(k for k in fits if lit[k] and fits[k][0].infidelity <= tolerance)
    shown = counted or [min(fits, key=lambda k: (not lit[k], fits[k][0].infidelity))]
    solution = bool(counted and unitarity_error(scattering) <= MAX_UNITARITY_ERROR)
    patterns, aims = zip(*(fits[k] for k in shown), strict=True)
    return Heralded(list(patterns), shown, amplitudes[shown], np.array(aims), solution)


def applied(problem: Problem, scattering: np.ndarray, patterns: Sequence[Pattern]) -> list[Pattern]:
    """What S makes of these patterns, each with the target and the correction that it has."""
    own = replace(problem, patterns=tuple(each.herald for each in patterns))
    corrector, targets, result = Corrector(problem), problem.target_vectors(), []
    for each, state in zip(patterns, heralded_amplitudes(own, scattering), strict=True):
        figures = _figures(problem, state, corrector.undone(targets[each.target], each.correction))
        result.append(replace(each, probability=figures[0], infidelity=figures[1]))
    return result


def _figures(problem: Problem, state: np.ndarray, aim: np.ndarray) -> tuple[float, float]:
    """P and 1 − F."""
    norm, leak = np.linalg.norm(state) ** 2, np.linalg.norm(state - aim * np.vdot(aim, state)) ** 2
    return float(norm) / len(problem.inputs), float(min(leak / norm, 1.0)) if norm else 1.0


def row_probabilities(
    problem: Problem, scattering: np.ndarray, patterns: Sequence[Pattern]
) -> list[float]:
    """The chance of one of these patterns for each row of input. P is their mean."""
    own = replace(problem, patterns=tuple(each.herald for each in patterns))
    chances = (np.abs(heralded_amplitudes(own, scattering)) ** 2).sum(axis=0)
    cases = np.bincount(problem.final_states()[1], chances, problem.case_count)
    return (cases * problem.case_count / len(problem.inputs)).tolist()


def likeliest(patterns: Sequence[Pattern]) -> int:
    """Its number; among equals, the first."""
    most = max(each.probability for each in patterns)
    return next(n for n, each in enumerate(patterns) if each.probability >= (1 - _EQUAL) * most)


def with_correction_built_in(problem: Problem, scattering: np.ndarray) -> np.ndarray:
    """S, followed by the correction of its likeliest pattern.

    What every pattern needs is fixed optics, and no correction. Without it, the corrections are
    the plain ones that tell the patterns apart. What it does far away stays a correction.
    """
    if problem.correction is Correction.NONE:
        return scattering
    patterns = heralded(problem, scattering).patterns
    correction = patterns[likeliest(patterns)].correction
    assert correction is not None
    return followed_by_correction(problem, scattering, correction)


def followed_by_correction(
    problem: Problem, scattering: np.ndarray, correction: np.ndarray
) -> np.ndarray:
    """S, and then the part of a correction that is not far away."""
    near, turned = problem.is_near, scattering.copy()
    turned[problem.signal_modes] = correction[near][:, near] @ scattering[problem.signal_modes]
    return turned


def answers(patterns: Sequence[Pattern]) -> dict[str, float]:
    """A measurement's P, split into the chances that its answer is right and that it is wrong."""
    wrong = sum(each.probability * each.infidelity for each in patterns)
    right = sum(each.probability for each in patterns) - wrong
    return {"right_probability": right, "wrong_probability": wrong}


def click_probability(problem: Problem, scattering: np.ndarray, patterns: list[State]) -> float:
    """The chance that such detectors show the clicks of one of `patterns`, averaged over rows."""
    shown = set(map(clicks, patterns))
    leaves_none = not problem.signal_modes and all(map(problem.can_herald, problem.rows))
    if problem.postselect or leaves_none:  # the herald has all the other photons
        alike = tuple(
            _spread(extra, lit)
            for lit in sorted(shown)
            for extra in list_patterns(sum(lit), problem.herald_photons - sum(lit), problem.photons)
        )
        amplitudes = heralded_amplitudes(replace(problem, patterns=alike), scattering)
        return float(np.linalg.norm(amplitudes) ** 2) / len(problem.inputs)

    # No photon reaches a set A of modes with the probability ⟨m|U(1 − S_A†S_A)|m⟩. Inclusion and
    # exclusion over the detectors that should click do the rest.
    signs: dict[tuple[bool, ...], int] = {}
    for lit in sorted(shown):
        for dark in product(*((False, True) if click else (True,) for click in lit)):
            signs[dark] = signs.get(dark, 0) + (-1) ** (sum(dark) - lit.count(False))
    total, measured = 0.0, scattering[list(problem.herald_modes)]
    for dark, sign in signs.items():
        empty = measured[np.array(dark, dtype=bool)]
        rest = np.eye(problem.modes) - empty.conj().T @ empty
        total += sign * sum(expectation(row, rest).real for row in problem.inputs)
    return total / len(problem.inputs)


def _spread(extra: State, lit: tuple[bool, ...]) -> State:
    """One photon at each detector that clicks, and `extra` on top."""
    counts = iter(extra)
    return tuple(1 + next(counts) if click else 0 for click in lit)
