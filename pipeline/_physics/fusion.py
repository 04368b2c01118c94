"""What each pattern of a fusion does to its two qubits.

The rows of a fusion are the basis states |ab⟩. A pattern's amplitudes M[ab, outcome] act on them as
M†M, and if that has rank one, they project on the state ψ[a, b] = conj(M[ab]).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from pipeline._model.problem import Problem
from pipeline._model.scheme import Pattern
from pipeline._model.states import State, list_patterns
from pipeline._model.status import MIN_PROBABILITY
from pipeline._physics.heralding import likeliest
from pipeline._physics.permanents import heralded_amplitudes

_NEGLIGIBLE = 1e-6  # a share of P; a degenerate solution has amplitudes that are good to its root
_MAX_STATES = 200_000  # of the Fock space, beyond which the failures take too long to list


class Effect(StrEnum):
    """Of a failure, on the two qubits."""

    PRODUCT = "product"  # measures each on its own
    PARTIAL = "partly_entangled"
    MAXIMAL = "maximally_entangled"  # as a success of type II does, but it is not accepted
    MIXED = "mixed"  # leaves them entangled with the photons that were not detected


@dataclass(frozen=True, slots=True)
class Failure:
    herald: State
    probability: float
    effect: Effect
    projection: np.ndarray | None  # ψ[a, b]; a mixed effect has none
    weights: np.ndarray  # [a, b]: the share of each basis state in its probability


def is_type_one(problem: Problem) -> bool:
    return bool(problem.signal_modes)


def qubit_modes(problem: Problem) -> np.ndarray:
    """[qubit, rail]: where the two enter. Their rows begin with the same term of the ancilla."""
    firsts = [row[0][0] for row in problem.inputs]
    return np.flatnonzero(np.ptp(firsts, axis=0)).reshape(2, problem.rails)


def projection_of(pattern: Pattern) -> np.ndarray:
    """ψ[a, b] of a success of type II: the state that its correction turns into Σ|aa⟩."""
    assert pattern.correction is not None
    return with_plain_phase(pattern.correction / np.sqrt(len(pattern.correction)))


def failures(
    problem: Problem, scattering: np.ndarray, successes: Sequence[Pattern]
) -> list[Failure] | None:
    """Every other pattern that can occur, the likeliest first. None if there are too many."""
    if problem.fock_states > _MAX_STATES:
        return None
    accepted, found = {each.herald for each in successes}, []
    for patterns, amplitudes in every_pattern(problem, scattering):
        chances = (np.abs(amplitudes) ** 2).sum(axis=(1, 2)) / len(problem.inputs)
        for k in np.flatnonzero(chances >= MIN_PROBABILITY):
            if patterns[k] not in accepted:
                found.append(_failure(patterns[k], float(chances[k]), amplitudes[k], problem.rails))
    return sorted(found, key=lambda each: -round(each.probability, 9))


def every_pattern(
    problem: Problem, scattering: np.ndarray
) -> Iterator[tuple[tuple[State, ...], np.ndarray]]:
    """The patterns with each number of photons, and their amplitudes [pattern, row, outcome]."""
    photons = problem.photons
    for count in range(0 if is_type_one(problem) else photons, photons + 1):
        patterns = tuple(list_patterns(len(problem.herald_modes), count, count))
        own = replace(problem, patterns=patterns, postselect=False)
        amplitudes = heralded_amplitudes(own, scattering)
        yield patterns, amplitudes.reshape(len(patterns), len(problem.inputs), -1)


def in_plain_bases(
    problem: Problem, scattering: np.ndarray, successes: Sequence[Pattern]
) -> np.ndarray:
    """Type II works alike after any unitary on each qubit, so a search leaves those open.

    This chooses them so that its likeliest failure measures Z, and its likeliest success is real.
    """
    telling = failures(problem, scattering, successes) or []
    states = [each.projection for each in telling if each.effect is not Effect.MAXIMAL]
    success = projection_of(successes[likeliest(successes)])
    first, _, second = np.linalg.svd(next(iter(states), success))  # type: ignore[arg-type]
    turned = first.conj().T @ success @ second.conj().T
    leading = turned[np.abs(turned).argmax(axis=0), range(problem.rails)]
    bases, result = (first, second.T * leading / np.abs(leading)), scattering.copy()
    for modes, basis in zip(qubit_modes(problem), bases, strict=True):
        result[:, modes] = scattering[:, modes] @ basis
    return result


def _failure(herald: State, probability: float, amplitudes: np.ndarray, rails: int) -> Failure:
    amplitudes = amplitudes / np.linalg.norm(amplitudes)
    weights = (np.abs(amplitudes) ** 2).sum(axis=1).reshape(rails, rails)
    vectors, sizes, _ = np.linalg.svd(amplitudes, full_matrices=False)
    if sizes[0] ** 2 < 1 - _NEGLIGIBLE:
        return Failure(herald, probability, Effect.MIXED, None, weights)
    state = with_plain_phase(vectors[:, 0].conj().reshape(rails, rails))
    schmidt = np.linalg.svd(state, compute_uv=False)
    effect = Effect.PRODUCT if schmidt[0] ** 2 > 1 - _NEGLIGIBLE else Effect.PARTIAL
    if schmidt.sum() ** 2 / rails > 1 - _NEGLIGIBLE:
        effect = Effect.MAXIMAL
    return Failure(herald, probability, effect, state, weights)


def with_plain_phase(state: np.ndarray) -> np.ndarray:
    """With its first sizeable amplitude real and positive."""
    first = state[np.abs(state) ** 2 > _NEGLIGIBLE][0]
    return state * abs(first) / first
