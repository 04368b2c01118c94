"""Detectors in groups, and the sparse matrices that suit them.

The best schemes with many patterns have the same number of photons in each group of detectors,
whichever detectors of the group fire, and most of their entries are zero.
"""

import numpy as np

from pipeline._model.problem import Problem
from pipeline._model.unitaries import gaussian, nearest_unitary, orthonormalised

_PHOTONS_A_ROW = 2  # one, or three, reach the best scheme less often
_NOISE, _REDRAW_NOISE = 0.1, 0.02  # on the real and the imaginary part of each entry
_DENSE = 0.1  # the share of starts that are not sparse, for schemes that are not either
_MOST_REDRAWN = 3  # columns, or sets of rows; with more, a redraw is little better than a new start


class Grouping:
    """As many groups as there are herald photons, as even as may be."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._occupied = problem, problem.occupied_modes
        candidates, photons = np.array(problem.patterns), problem.herald_photons
        unknowns, amplitudes = problem.modes * len(self._occupied), problem.count_outcomes()
        groups, self.patterns = [np.arange(len(problem.herald_modes))], np.arange(len(candidates))
        # Fewer and larger groups, where their patterns would leave V undetermined.
        for count in range(min(photons, len(problem.herald_modes)), 1, -1):
            finer = np.array_split(groups[0], count)
            shares = [len(share) for share in np.array_split(range(photons), count)]
            totals = np.column_stack([candidates[:, group].sum(axis=1) for group in finer])
            (fitting,) = np.nonzero((totals == shares).all(axis=1))
            if len(fitting) * amplitudes >= unknowns:
                groups, self.patterns = finer, fitting
                break
        self._groups = [np.array(problem.herald_modes, dtype=int)[group] for group in groups]
        self._row_sets = [*self._groups, *_exclusive_modes(problem)]

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """V with a few entries ±1 in each row, and the rows of each group mixed evenly."""
        problem, columns = self._problem, len(self._occupied)
        noise, matrix = gaussian(rng, problem.modes, columns), np.zeros((problem.modes, columns))
        if rng.random() < _DENSE:
            return nearest_unitary(noise)
        for rows in (problem.signal_modes, problem.herald_modes):
            places = np.repeat(rng.permutation(np.array(rows, dtype=int)), _PHOTONS_A_ROW)
            decks = [rng.permutation(columns) for _ in range(len(places) // columns + 1)]
            matrix[places, np.concatenate(decks)[: len(places)]] = rng.choice([-1, 1], len(places))
        for group in self._groups:
            hadamard = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
            mixing = hadamard if len(group) == 2 else rng.standard_normal((len(group),) * 2)
            matrix[group] = orthonormalised(mixing) @ matrix[group]
        return nearest_unitary(matrix + _NOISE * noise)

    def redraw(self, rng: np.random.Generator, matrix: np.ndarray) -> np.ndarray:
        """V with a few of its columns, or of its groups and qubits, replaced by random ones."""
        (modes, columns), matrix = matrix.shape, matrix.copy()
        fresh = gaussian(rng, modes, columns) / np.sqrt(2 * modes)
        count = rng.integers(1, _MOST_REDRAWN, endpoint=True)
        if rng.random() < 0.5:
            chosen = rng.permutation(columns)[:count]
            matrix[:, chosen] = fresh[:, chosen]
        else:
            for number in rng.permutation(len(self._row_sets))[:count]:
                matrix[self._row_sets[number]] = fresh[self._row_sets[number]]
        return nearest_unitary(matrix + _REDRAW_NOISE * gaussian(rng, modes, columns))


def _exclusive_modes(problem: Problem) -> list[np.ndarray]:
    """The unmeasured modes, in sets of which no term of the target lights two: its qubits.

    They are read off the target, so that the names of the modes do not matter.
    """
    lit = np.array([state for row in problem.targets[0] for state, _ in row]) > 0
    together, left, sets = lit.T @ lit, np.argsort(-lit.sum(axis=0), kind="stable").tolist(), []
    while left:
        chosen = [left.pop(0)]
        for mode in list(left):
            if not together[mode, chosen].any():
                chosen.append(left.pop(left.index(mode)))
        sets.append(np.array(problem.signal_modes)[chosen])
    return sets
