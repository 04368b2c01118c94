"""Amplitudes from plain permanents. This shares no code with the solvers."""

from math import comb

import numpy as np

from pipeline._model.problem import Problem, Superposition
from pipeline._model.states import State, factorials
from pipeline._model.tree import Optics, as_tree, by_last_branch

_CHUNK_NUMBERS = 2**20  # the entries of one chunk's largest array, which bounds the memory
_MIN_CHUNK_POINTS = 64  # the fewest of Glynn's points in one chunk, however many states there are
_BLOCK_PATTERNS = 512  # so many are taken at a time, so that their products stay in the cache


def heralded_amplitudes(problem: Problem, optics: Optics) -> np.ndarray:
    """Return the amplitudes as [pattern, outcome], with the outcomes of one row after the other.

    An outcome is a list of photon counts in the unmeasured modes.
    """
    tree = as_tree(optics)
    patterns = np.array(problem.patterns, dtype=np.int64)
    outcomes = [problem.outcomes(row) for row in problem.rows]
    amplitudes = np.zeros((len(patterns), sum(map(len, outcomes))), dtype=complex)
    for places in by_last_branch(problem, problem.patterns).values():
        scattering = tree.scattering(problem, problem.patterns[places[0]])
        amplitudes[places] = _amplitudes_with(problem, scattering, patterns[places], outcomes)
    return amplitudes


def _amplitudes_with(
    problem: Problem,
    scattering: np.ndarray,
    patterns: np.ndarray,
    outcomes_by_row: list[np.ndarray],
) -> np.ndarray:
    """Return the amplitudes [pattern, outcome] of some patterns that have the same S."""
    measured = scattering[list(problem.herald_modes)]
    unmeasured = scattering[problem.signal_modes]
    by_row = []
    for source, outcomes in zip(problem.inputs, outcomes_by_row, strict=True):
        if len(outcomes) == 0:
            continue
        amplitudes = sum(
            coefficient * transitions(state, measured, patterns, unmeasured, outcomes)
            for state, coefficient in source
        )
        by_row.append(amplitudes)
    return np.concatenate(by_row, axis=1)


def expectation(source: Superposition, matrix: np.ndarray) -> complex:
    """Return ⟨source|U(M)|source⟩, where U(M) is the lift of any matrix M, unitary or not."""
    states = np.array([state for state, _ in source])
    coefficients = np.array([coefficient for _, coefficient in source])
    no_rows = matrix[:0]
    empty_pattern = np.zeros((1, 0), dtype=np.int64)
    image = sum(
        coefficient * transitions(state, no_rows, empty_pattern, matrix, states)[0]
        for state, coefficient in source
    )
    return complex(np.vdot(coefficients, image))


def transitions(
    source: State,
    measured: np.ndarray,
    patterns: np.ndarray,
    unmeasured: np.ndarray,
    outcomes: np.ndarray,
) -> np.ndarray:
    """Return ⟨k, s|U|m⟩ = perm(S[k s, m]) / √(Πk! Πs! Πm!) as [k, s], by Glynn's formula.

    m is the `source`. k runs over the `patterns` of the `measured` rows of S, and s over the
    `outcomes` of its `unmeasured` rows. Each k and s must together have as many photons as m.
    """
    shape = (len(patterns), len(outcomes))
    occupied = np.flatnonzero(source)
    if len(occupied) == 0:
        return np.ones(shape, dtype=complex)  # the vacuum stays the vacuum
    counts = np.array(source)[occupied]
    minus_signs, weights = _glynn_points(counts)

    amplitudes = np.zeros(shape, dtype=complex)
    chunk_size = max(_CHUNK_NUMBERS // max(_BLOCK_PATTERNS, len(outcomes)), _MIN_CHUNK_POINTS)
    for start in range(0, len(weights), chunk_size):
        chunk = slice(start, start + chunk_size)
        sign_sums = counts[:, None] - 2 * minus_signs[:, chunk]  # [occupied mode, point]
        detector_sums = measured[:, occupied] @ sign_sums
        outcome_factors = _monomials(unmeasured[:, occupied] @ sign_sums, outcomes) * weights[chunk]
        for first in range(0, len(patterns), _BLOCK_PATTERNS):
            block = slice(first, first + _BLOCK_PATTERNS)
            amplitudes[block] += _monomials(detector_sums, patterns[block]) @ outcome_factors.T
    return amplitudes / np.sqrt(np.outer(factorials(patterns), factorials(outcomes)))


def _glynn_points(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the points of Glynn's sum as minus signs [mode, point], and the weight of each point.

    The sum gives each photon a sign. Photons of one mode are alike, so only their number of minus
    signs matters, and it has a binomial weight. The weights include the factor 1/√Πm!.
    """
    free_signs = counts.copy()
    free_signs[0] -= 1  # the first photon's sign stays plus
    minus_signs = np.indices(free_signs + 1).reshape(len(counts), -1)
    weights = np.ones(minus_signs.shape[1]) / 2 ** free_signs.sum() / np.sqrt(factorials(counts))
    for free, minuses in zip(free_signs.tolist(), minus_signs, strict=True):
        signed_binomials = np.array([(-1) ** j * comb(free, j) for j in range(free + 1)])
        weights *= signed_binomials[minuses]
    return minus_signs, weights


def _monomials(sums: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Return Π sums_i^{s_i} as [state, point], for states with one number of photons.

    Neighbouring states whose first photons are in the same modes share the product of those.
    """
    mode_numbers = np.indices(states.shape)[1]
    # [state, photon]: the mode that the photon is in
    photon_modes = np.repeat(mode_numbers, states.ravel()).reshape(len(states), -1)
    products = np.ones((1, sums.shape[1]), dtype=complex)
    places = np.zeros(len(states), dtype=np.int64)  # [state]: its row of `products`
    differs = np.arange(len(states)) == 0  # [state]: from the one before, in the photons so far
    for modes in photon_modes.T:
        differs[1:] |= modes[1:] != modes[:-1]
        products = products[places[differs]] * sums[modes[differs]]
        places = np.cumsum(differs) - 1
    return products[places]
