"""What each pattern of a fusion does to its two qubits.

The rows of a fusion are the basis states |ab⟩. A pattern's amplitudes M[ab, outcome] act on them as
M†M, and if that has rank one, they project on the state ψ[a, b] = conj(M[ab]).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from pipeline._model.problem import Problem, first_state
from pipeline._model.scheme import Pattern
from pipeline._model.states import State, list_patterns
from pipeline._model.status import MIN_PROBABILITY
from pipeline._model.tree import Branch, Optics, Tree
from pipeline._physics.heralding import likeliest
from pipeline._physics.permanents import heralded_amplitudes

# A share of a pattern's probability up to this counts as none. The amplitudes of a degenerate
# solution are only accurate to the square root of this.
_NEGLIGIBLE = 1e-6
_MAX_STATES = 200_000  # in a larger Fock space, the failures take too long to list
_SORTING_DIGITS = 9  # failures whose probabilities agree to these decimals keep their order


class Effect(StrEnum):
    """What a failed fusion does to the two qubits."""

    PRODUCT = "product"  # measures each on its own
    PARTIAL = "partly_entangled"
    MAXIMAL = "maximally_entangled"  # projects like a success of type II, but is not accepted
    MIXED = "mixed"  # leaves them entangled with the photons that were not detected


@dataclass(frozen=True, slots=True)
class Failure:
    """A pattern that occurs but is not accepted, and what it does to the two qubits."""

    herald: State  # the photon counts at the detectors
    probability: float
    effect: Effect
    projection: np.ndarray | None  # ψ[a, b]; a mixed effect has none
    weights: np.ndarray  # [a, b]: the share of each basis state in the failure's probability


def is_type_one(problem: Problem) -> bool:
    """Return whether a fusion leaves an output qubit. A fusion of type II measures every mode."""
    return bool(problem.signal_modes)


def qubit_modes(problem: Problem) -> np.ndarray:
    """Return the modes in which the two qubits enter, as [qubit, rail]."""
    # Every row begins with the same term of the ancilla, so these differ only in the qubits.
    first_states = [first_state(source) for source in problem.inputs]
    varying_modes = np.flatnonzero(np.ptp(first_states, axis=0))
    return varying_modes.reshape(2, problem.rails)


def projection_of(pattern: Pattern) -> np.ndarray:
    """Return ψ[a, b] of a success of type II: the state that its correction turns into Σ|aa⟩."""
    assert pattern.correction is not None
    return with_plain_phase(pattern.correction / np.sqrt(len(pattern.correction)))


def failures(
    problem: Problem, optics: Optics, successes: Sequence[Pattern]
) -> list[Failure] | None:
    """Return the patterns that occur but are no `successes`, likeliest first; None if too many."""
    if problem.fock_states > _MAX_STATES:
        return None
    accepted = {success.herald for success in successes}
    found = []
    for patterns, amplitudes in every_pattern(problem, optics):
        probabilities = (np.abs(amplitudes) ** 2).sum(axis=(1, 2)) / len(problem.inputs)
        for k in np.flatnonzero(probabilities >= MIN_PROBABILITY):
            if patterns[k] not in accepted:
                probability = float(probabilities[k])
                found.append(_failure(patterns[k], probability, amplitudes[k], problem.rails))
    return sorted(found, key=lambda failure: -round(failure.probability, _SORTING_DIGITS))


def every_pattern(
    problem: Problem, optics: Optics
) -> Iterator[tuple[tuple[State, ...], np.ndarray]]:
    """Yield the patterns of each number of photons, and the amplitudes [pattern, row, outcome]."""
    fewest_detected = 0 if is_type_one(problem) else problem.photons
    for detected in range(fewest_detected, problem.photons + 1):
        patterns = tuple(list_patterns(len(problem.herald_modes), detected, most=detected))
        unselected = replace(problem, patterns=patterns, postselect=False)
        amplitudes = heralded_amplitudes(unselected, optics)
        yield patterns, amplitudes.reshape(len(patterns), len(problem.inputs), -1)


def in_plain_bases(problem: Problem, tree: Tree, successes: Sequence[Pattern]) -> Tree:
    """Return a type II fusion in bases where its likeliest failure measures Z.

    Type II works alike after any unitary on each qubit, so a search leaves the bases open. The
    phases of the bases are chosen so that the likeliest success is real.
    """
    success = projection_of(successes[likeliest(successes)])
    reference = _likeliest_unbalanced_failure(problem, tree, successes)
    if reference is None:
        reference = success
    first_basis, _, right_vectors = np.linalg.svd(reference)

    rotated_success = first_basis.conj().T @ success @ right_vectors.conj().T
    largest_rows = np.abs(rotated_success).argmax(axis=0)
    largest_entries = rotated_success[largest_rows, range(problem.rails)]  # one in each column
    second_basis = right_vectors.T * largest_entries / np.abs(largest_entries)

    first_modes, second_modes = qubit_modes(problem)
    first_round, *later = tree.branches
    scattering = first_round.scattering
    rotated = scattering.copy()
    rotated[:, first_modes] = scattering[:, first_modes] @ first_basis
    rotated[:, second_modes] = scattering[:, second_modes] @ second_basis
    return Tree((Branch((), rotated), *later))


def with_plain_phase(state: np.ndarray) -> np.ndarray:
    """Return the state with its first sizeable amplitude real and positive."""
    sizeable = state[np.abs(state) ** 2 > _NEGLIGIBLE]
    return state * abs(sizeable[0]) / sizeable[0]


def _likeliest_unbalanced_failure(
    problem: Problem, tree: Tree, successes: Sequence[Pattern]
) -> np.ndarray | None:
    """Return ψ of the likeliest failure that is not maximally entangled, if one is known.

    A maximally entangled state singles out no Schmidt bases.
    """
    found = failures(problem, tree, successes)
    if found is None:
        return None
    for failure in found:
        if failure.effect is not Effect.MAXIMAL:
            return failure.projection
    return None


def _failure(herald: State, probability: float, amplitudes: np.ndarray, rails: int) -> Failure:
    """Classify a failed pattern by its amplitudes M[ab, outcome]."""
    amplitudes = amplitudes / np.linalg.norm(amplitudes)
    weights = (np.abs(amplitudes) ** 2).sum(axis=1).reshape(rails, rails)
    left_vectors, singular_values, _ = np.linalg.svd(amplitudes, full_matrices=False)
    if singular_values[0] ** 2 < 1 - _NEGLIGIBLE:
        return Failure(herald, probability, Effect.MIXED, None, weights)
    projection = with_plain_phase(left_vectors[:, 0].conj().reshape(rails, rails))
    return Failure(herald, probability, _effect_of(projection), projection, weights)


def _effect_of(projection: np.ndarray) -> Effect:
    """Classify ψ[a, b] by its fidelity to the nearest maximally entangled or product state."""
    schmidt = np.linalg.svd(projection, compute_uv=False)
    if schmidt.sum() ** 2 / len(schmidt) > 1 - _NEGLIGIBLE:
        return Effect.MAXIMAL
    if schmidt[0] ** 2 > 1 - _NEGLIGIBLE:
        return Effect.PRODUCT
    return Effect.PARTIAL
