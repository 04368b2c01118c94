"""Where runs in Fock space begin. Start number k depends on the seed and on k alone."""

from collections.abc import Iterator

import numpy as np

from pipeline._model.problem import Problem
from pipeline._model.runs import Columns
from pipeline._model.unitaries import gaussian, orthonormalised
from pipeline._solvers.fock.tables import FockBasis


def fock_starts(problem: Problem, runs: int, seed: int) -> Iterator[Columns]:
    """Yield random Fock-space unitaries whose input column has unit fidelity.

    Each comes with a `variation` from 0 to 1, by which a solver may vary its settings between runs.
    """
    basis = FockBasis.of(problem)
    for run in range(runs):
        rng = np.random.default_rng([seed, run])
        matrix = gaussian(rng, len(basis.states), len(basis.states))
        # Gram-Schmidt keeps the direction of the first column, which then moves to the input's.
        matrix[:, 0] = basis.without_leak(matrix[:, 0])
        unitary = np.roll(orthonormalised(matrix), basis.input_index, axis=1)
        yield {"unitary": unitary[None], "variation": rng.random(1)}
