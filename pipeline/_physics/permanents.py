"""Amplitudes from plain permanents. This shares no code with the solvers."""

from math import comb

import numpy as np

from pipeline._model.problem import Problem, Superposition
from pipeline._model.states import State, factorials

_CHUNK = 2**20  # numbers in one piece of a product


def heralded_amplitudes(problem: Problem, scattering: np.ndarray) -> np.ndarray:
    """[pattern, amplitude], with one row after the other."""
    patterns = np.array(problem.patterns, dtype=np.int64)
    measured, unmeasured = scattering[list(problem.herald_modes)], scattering[problem.signal_modes]
    rows = [
        sum(
            c * transitions(state, measured, patterns, unmeasured, outcomes)
            for state, c in problem.inputs[row]
        )
        for row, outcomes in enumerate(map(problem.outcomes, problem.rows))
        if len(outcomes)
    ]
    return np.concatenate(rows, axis=1)


def expectation(source: Superposition, matrix: np.ndarray) -> complex:
    """⟨source|U(M)|source⟩, for any matrix M."""
    states, values = map(np.array, zip(*source, strict=True))
    nothing = np.zeros((1, 0), dtype=np.int64)
    images = (c * transitions(s, matrix[:0], nothing, matrix, states)[0] for s, c in source)
    return complex(np.vdot(values, sum(images)))


def transitions(
    source: State, upper: np.ndarray, firsts: np.ndarray, lower: np.ndarray, seconds: np.ndarray
) -> np.ndarray:
    """⟨k, s|U|m⟩ = perm(S[k s, m]) / √(Πk! Πs! Πm!), by Glynn's formula.

    S is split into its `upper` and `lower` rows; k runs over `firsts` and s over `seconds`.
    """
    occupied = np.flatnonzero(source)
    if not len(occupied):
        return np.ones((len(firsts), len(seconds)), dtype=complex)
    # Photons of one column differ only in how many of their signs are minus. One sign stays plus.
    counts = np.array(source)[occupied]
    free = counts - np.eye(1, len(counts), dtype=int)[0]
    minuses = np.indices(free + 1).reshape(len(counts), -1)
    weights = np.ones(minuses.shape[1]) / 2 ** free.sum() / np.sqrt(factorials(counts))
    for most, taken in zip(free.tolist(), minuses, strict=True):
        weights *= np.array([(-1) ** j * comb(most, j) for j in range(most + 1)])[taken]

    result = np.zeros((len(firsts), len(seconds)), dtype=complex)
    step = max(_CHUNK // max(len(firsts), len(seconds)), 64)
    for first in range(0, len(weights), step):
        signs = counts[:, None] - 2 * minuses[:, first : first + step]
        left = _monomials(upper[:, occupied] @ signs, firsts) * weights[first : first + step]
        result += left @ _monomials(lower[:, occupied] @ signs, seconds).T
    return result


def _monomials(sums: np.ndarray, states: np.ndarray) -> np.ndarray:
    """[state, point]: Π sums_i^{s_i} / √Πs!, for states with one number of photons."""
    products = np.ones((len(states), sums.shape[1]), dtype=complex)
    modes = np.repeat(np.indices(states.shape)[1], states.ravel()).reshape(len(states), -1)
    for photon in modes.T:
        products *= sums[photon]
    return products / np.sqrt(factorials(states))[:, None]
