"""Detectors in groups, and the sparse matrices that suit them.

The best schemes with many patterns have the same number of photons in each group of detectors,
whichever detectors of the group fire, and most of their entries are zero.
"""

import numpy as np

from pipeline._model.problem import Problem
from pipeline._model.unitaries import gaussian, nearest_unitary, orthonormalised

# A sparse start has this many entries ±1 in a row. One, or three, reach the best scheme less often.
_ENTRIES_PER_ROW = 2
_NOISE = 0.1  # the standard deviation added to each real and imaginary part of a sparse start
_DENSE_SHARE = 0.1  # the share of starts that are dense, since some schemes are not sparse
_HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)

# A redraw replaces at most this many columns or sets of rows. With more, it is little better than
# a new start.
_MOST_REDRAWN = 3
_COLUMN_REDRAWS = 0.5  # the share of redraws that replace columns; the others replace rows
_REDRAW_NOISE = 0.02  # the standard deviation added to each real and imaginary part in a redraw


class Grouping:
    """A division of the detectors into groups of nearly equal size: at most one a herald photon.

    `patterns` holds the numbers of the patterns that give each group its share of the photons.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._columns = len(problem.occupied_modes)
        groups, self.patterns = _group_detectors(problem)
        herald_modes = np.array(problem.herald_modes, dtype=int)
        self._groups = [herald_modes[group] for group in groups]
        self._row_sets = [*self._groups, *_exclusive_modes(problem)]

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Return a V with a few entries ±1 in each row, and the rows of each group mixed.

        A pair is mixed evenly, and a larger group at random. A few starts are dense instead.
        """
        noise = gaussian(rng, self._problem.modes, self._columns)
        if rng.random() < _DENSE_SHARE:
            return nearest_unitary(noise)

        matrix = self._sparse_signs(rng)
        for group in self._groups:
            size = len(group)
            mixing = _HADAMARD if size == 2 else rng.standard_normal((size, size))
            matrix[group] = orthonormalised(mixing) @ matrix[group]
        return nearest_unitary(matrix + _NOISE * noise)

    def redraw(self, rng: np.random.Generator, matrix: np.ndarray) -> np.ndarray:
        """Return V with a few columns, or the rows of a few groups and qubits, drawn anew."""
        modes, columns = matrix.shape
        redrawn = matrix.copy()
        fresh = gaussian(rng, modes, columns) / np.sqrt(2 * modes)  # columns of about unit length
        count = rng.integers(1, _MOST_REDRAWN, endpoint=True)
        if rng.random() < _COLUMN_REDRAWS:
            chosen = rng.permutation(columns)[:count]
            redrawn[:, chosen] = fresh[:, chosen]
        else:
            for number in rng.permutation(len(self._row_sets))[:count]:
                rows = self._row_sets[number]
                redrawn[rows] = fresh[rows]
        return nearest_unitary(redrawn + _REDRAW_NOISE * gaussian(rng, modes, columns))

    def _sparse_signs(self, rng: np.random.Generator) -> np.ndarray:
        """Return a matrix with a few entries ±1 in each row, spread evenly over the columns."""
        problem = self._problem
        matrix = np.zeros((problem.modes, self._columns))
        # The unmeasured and the measured rows are each spread evenly on their own.
        for modes in (problem.signal_modes, problem.herald_modes):
            shuffled_modes = rng.permutation(np.array(modes, dtype=int))
            rows = np.repeat(shuffled_modes, _ENTRIES_PER_ROW)
            # Columns are dealt like cards, from as many shuffled decks as it takes.
            deck_count = len(rows) // self._columns + 1
            decks = [rng.permutation(self._columns) for _ in range(deck_count)]
            columns = np.concatenate(decks)[: len(rows)]
            matrix[rows, columns] = rng.choice([-1, 1], len(rows))
        return matrix


def _group_detectors(problem: Problem) -> tuple[list[np.ndarray], np.ndarray]:
    """Return the groups, as places in a pattern, and the numbers of the patterns that fit them.

    There is one group for each herald photon, unless too few patterns would fit to determine V.
    Then the groups are fewer and larger.
    """
    candidates = np.array(problem.patterns)
    detectors = np.arange(len(problem.herald_modes))
    photons = problem.herald_photons
    unknowns = problem.modes * len(problem.occupied_modes)
    amplitudes = problem.count_outcomes()
    for count in range(min(photons, len(detectors)), 1, -1):
        groups = np.array_split(detectors, count)
        shares = [len(share) for share in np.array_split(range(photons), count)]
        photons_in_groups = np.column_stack([candidates[:, group].sum(axis=1) for group in groups])
        fitting = np.flatnonzero((photons_in_groups == shares).all(axis=1))
        # Each amplitude of a fitting pattern is one equation for the entries of V.
        if len(fitting) * amplitudes >= unknowns:
            return groups, fitting
    return [detectors], np.arange(len(candidates))


def _exclusive_modes(problem: Problem) -> list[np.ndarray]:
    """Return the target's qubits: sets of unmeasured modes of which no term occupies two.

    They are read off the target, so that the names of the modes do not matter.
    """
    states = [state for row in problem.targets[0] for state, _ in row]
    occupied = np.array(states) > 0  # [term, unmeasured mode]
    ever_together = occupied.T @ occupied  # [mode, mode]
    remaining = np.argsort(-occupied.sum(axis=0), kind="stable").tolist()  # most occupied first
    signal_modes = np.array(problem.signal_modes)
    qubits = []
    while remaining:
        qubit = [remaining.pop(0)]
        for mode in list(remaining):
            if not ever_together[mode, qubit].any():
                remaining.remove(mode)
                qubit.append(mode)
        qubits.append(signal_modes[qubit])
    return qubits
