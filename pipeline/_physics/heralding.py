"""What a scattering matrix, or a tree of them, delivers: the patterns that count, and their sum."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pipeline._model.problem import Problem
from pipeline._model.remote import tree_touches_remote
from pipeline._model.scheme import Pattern
from pipeline._model.status import MAX_UNITARITY_ERROR, MIN_PROBABILITY
from pipeline._model.tree import Optics, Tree, as_tree, by_last_branch
from pipeline._physics.causality import causal_fault
from pipeline._physics.corrections import Corrector
from pipeline._physics.interferometers import leak
from pipeline._physics.permanents import heralded_amplitudes

_EQUAL_PROBABILITY = 1e-5  # a degenerate solution leaves each pattern's P uncertain by this share
# In search of the nearest miss, at most so many pairs of a pattern and a target are fitted although
# their bound shows that they cannot count.
_MAX_HOPELESS_FITS = 20
_BOUND_ROUNDING = 1e-12  # what rounding may add to a lower bound on 1 − F
_SAME_STATE = 1e-9  # by which the overlap of two exact aims may fall short of 1


@dataclass(frozen=True, slots=True)
class Heralded:
    """The patterns that count for a scattering matrix or, if none does, the nearest miss."""

    patterns: list[Pattern]
    numbers: list[int]  # the place of each pattern among the problem's patterns
    amplitudes: np.ndarray  # [pattern, amplitude]
    aims: np.ndarray  # [pattern, amplitude]: C†·target, of which `amplitudes` should be a multiple
    passes: bool  # some pattern counts, within any slack, and the matrix is unitary

    @property
    def probability(self) -> float:
        """The sum of the patterns' probabilities."""
        return min(sum(pattern.probability for pattern in self.patterns), 1.0)

    @property
    def infidelity(self) -> float:
        """The 1 − F of the worst pattern."""
        return max(pattern.infidelity for pattern in self.patterns)


@dataclass(frozen=True, slots=True)
class _Fit:
    """A pattern with a target and a correction C, and the aim C†·target that these give."""

    pattern: Pattern
    aim: np.ndarray


def heralded(problem: Problem, optics: Optics, slack: float = 0.0) -> Heralded:
    """Return the patterns that count for S, after holding each pattern against each target.

    `slack` lets a larger 1 − F count. The rows of the problem are joined into one state and not
    normalised separately, so their relative sizes and phases matter.
    """
    tolerance = max(problem.tolerance, slack)
    tree = as_tree(optics)
    amplitudes = heralded_amplitudes(problem, tree)
    if tree_touches_remote(problem, tree) or causal_fault(problem, tree):
        amplitudes[:] = 0  # such a circuit is no answer to this problem
    for places in by_last_branch(problem, problem.patterns).values():
        if not tree.reaches(problem, problem.patterns[places[0]]):
            amplitudes[places] = 0  # an outcome without a branch is a failed trial
    norms_squared = np.linalg.norm(amplitudes, axis=1) ** 2
    # P is the mean over the rows, and so the squared norm divided by their number.
    occurs = norms_squared >= MIN_PROBABILITY * len(problem.inputs)
    fits = _fit_patterns(problem, tree, amplitudes, norms_squared, occurs, tolerance)

    numbers = [k for k in sorted(fits) if occurs[k] and fits[k].pattern.infidelity <= tolerance]
    if numbers:
        passes = tree.unitarity_error <= MAX_UNITARITY_ERROR
    else:
        passes = False
        numbers = [_nearest_miss(fits, occurs)]
    return Heralded(
        patterns=[fits[k].pattern for k in numbers],
        numbers=numbers,
        amplitudes=amplitudes[numbers],
        aims=np.array([fits[k].aim for k in numbers]),
        passes=passes,
    )


def _fit_patterns(
    problem: Problem,
    tree: Tree,
    amplitudes: np.ndarray,
    norms_squared: np.ndarray,
    occurs: np.ndarray,
    tolerance: float,
) -> dict[int, _Fit]:
    """Return the best fit of each pattern that may count, under the pattern's number.

    Pairs of a pattern and a target are fitted in the order of a lower bound on their 1 − F. Those
    whose bound is over the tolerance are fitted only while they could be the nearest miss.
    """
    corrector = Corrector(problem)
    targets = problem.target_vectors()
    divisors = np.where(occurs, norms_squared, np.inf)  # a pattern that never occurs gets F = 0
    bounds = 1 - corrector.bounds(amplitudes, targets) / divisors[:, None]  # [pattern, target]

    fits: dict[int, _Fit] = {}
    least_infidelity = np.inf
    hopeless_fits = 0
    for pair in np.argsort(bounds, axis=None, kind="stable").tolist():
        k, target = divmod(pair, len(targets))
        bound = bounds[k, target]
        if bound > tolerance + _BOUND_ROUNDING:
            hopeless_fits += 1
            # Stop if a pattern already counts, or if no later pair can be a nearer miss.
            if least_infidelity <= max(tolerance, bound) or hopeless_fits > _MAX_HOPELESS_FITS:
                break
        # The slack is left out here, so that a target within it does not hide a better one.
        if k in fits and fits[k].pattern.infidelity <= max(bound, problem.tolerance):
            continue  # an earlier target will do, or this one cannot be better

        known = tree.corrections.get(problem.patterns[k])
        correction = corrector.fitted(amplitudes[k], targets[target], known)
        aim = corrector.undone(targets[target], correction)
        probability, infidelity = _probability_and_infidelity(problem, amplitudes[k], aim)
        if k not in fits or infidelity < fits[k].pattern.infidelity:
            pattern = Pattern(problem.patterns[k], probability, infidelity, target, correction)
            fits[k] = _Fit(pattern, aim)
        least_infidelity = min(least_infidelity, infidelity if occurs[k] else 1.0)
    return fits


def _nearest_miss(fits: dict[int, _Fit], occurs: np.ndarray) -> int:
    """Return the number of the pattern with the least 1 − F, among those that occur if any do."""
    candidates = [k for k in fits if occurs[k]]
    if not candidates:
        candidates = list(fits)
    return min(candidates, key=lambda k: fits[k].pattern.infidelity)


def applied(problem: Problem, optics: Optics, patterns: Sequence[Pattern]) -> list[Pattern]:
    """Return the patterns with the P and 1 − F that S gives for their targets and corrections."""
    corrector = Corrector(problem)
    targets = problem.target_vectors()
    amplitudes = _amplitudes_of(problem, optics, patterns)
    evaluated = []
    for pattern, state in zip(patterns, amplitudes, strict=True):
        aim = corrector.undone(targets[pattern.target], pattern.correction)
        probability, infidelity = _probability_and_infidelity(problem, state, aim)
        evaluated.append(replace(pattern, probability=probability, infidelity=infidelity))
    return evaluated


def row_probabilities(problem: Problem, optics: Optics, patterns: Sequence[Pattern]) -> list[float]:
    """Return, for each input as the spec wrote it, the probability of any of these patterns.

    The success probability P is the mean of these.
    """
    by_outcome = (np.abs(_amplitudes_of(problem, optics, patterns)) ** 2).sum(axis=0)
    _, cases = problem.final_states()
    by_case = np.bincount(cases, weights=by_outcome, minlength=problem.case_count)
    # The factor undoes the scale that `folded` gives the inputs. It is 1 without far photons.
    return (by_case * problem.case_count / len(problem.inputs)).tolist()


def _amplitudes_of(problem: Problem, optics: Optics, patterns: Sequence[Pattern]) -> np.ndarray:
    """Return the amplitudes [pattern, amplitude] of these patterns, in place of the problem's."""
    heralds = tuple(pattern.herald for pattern in patterns)
    return heralded_amplitudes(replace(problem, patterns=heralds), optics)


def _probability_and_infidelity(
    problem: Problem, state: np.ndarray, aim: np.ndarray
) -> tuple[float, float]:
    """Return P and 1 − F of a pattern whose amplitudes `state` should be a multiple of `aim`."""
    norm_squared = float(np.linalg.norm(state) ** 2)
    if norm_squared == 0:
        return 0.0, 1.0
    return norm_squared / len(problem.inputs), min(leak(state, aim) / norm_squared, 1.0)


def likeliest(patterns: Sequence[Pattern]) -> int:
    """Return the place of the likeliest pattern; among equals, that of the first."""
    largest = max(pattern.probability for pattern in patterns)
    threshold = (1 - _EQUAL_PROBABILITY) * largest
    return next(k for k, pattern in enumerate(patterns) if pattern.probability >= threshold)


def followed_by_correction(
    problem: Problem, scattering: np.ndarray, correction: np.ndarray
) -> np.ndarray:
    """Return S, followed by the part of a correction on the modes that the circuit reaches."""
    near = problem.is_near
    near_correction = correction[near][:, near]
    corrected = scattering.copy()
    corrected[problem.signal_modes] = near_correction @ scattering[problem.signal_modes]
    return corrected


@dataclass(frozen=True, slots=True)
class Answers:
    """The probabilities that a measurement gives the right answer, and a wrong one."""

    right_probability: float
    wrong_probability: float


def answers(patterns: Sequence[Pattern]) -> Answers:
    """Split a measurement's P into its right and its wrong answers.

    A pattern's 1 − F is the share of its probability in which its answer is wrong.
    """
    wrong = sum(pattern.probability * pattern.infidelity for pattern in patterns)
    right = sum(pattern.probability for pattern in patterns) - wrong
    return Answers(right, wrong)


def aims_differ(aims: np.ndarray, infidelity: float) -> bool:
    """Tell whether any of these aims differs from the first by more than a phase.

    `infidelity` is the largest 1 − F of their patterns.
    """
    # Each aim is fitted to a state that is √(1 − F) off, so two may lie twice that apart.
    fitting_error = (2 * infidelity**0.5) ** 2
    overlaps = np.abs(aims @ aims[0].conj())
    return bool((overlaps < 1 - _SAME_STATE - fitting_error).any())


def correction_on_all_modes(problem: Problem, pattern: Pattern) -> np.ndarray:
    """Return the part of a pattern's correction that the circuit reaches, as a matrix like S."""
    identity = np.eye(problem.modes, dtype=complex)
    if pattern.correction is None:
        return identity
    return followed_by_correction(problem, identity, pattern.correction)
