"""The Fock basis of a problem and its ladder tables, in plain NumPy."""

from dataclasses import asdict, dataclass
from typing import NamedTuple, Self

import numpy as np

from pipeline._model.problem import Problem
from pipeline._model.states import index_states, list_states


class Ladder(NamedTuple):
    """The lowering matrices from n photons to n − 1: a_i[r, index[i, r]] = weight[i, r]."""

    index: np.ndarray  # type: ignore[assignment]
    weight: np.ndarray


def ladder(modes: int, photons: int) -> Ladder:
    """The tables of a_i on the states of `photons` photons."""
    row_of = index_states(list_states(modes, photons))
    lower = list_states(modes, photons - 1)
    index = [
        [row_of[tuple(state)] for state in (lower + unit).tolist()]
        for unit in np.eye(modes, dtype=np.int64)
    ]
    return Ladder(np.array(index, dtype=np.uint32), np.sqrt(lower.T + 1.0, order="C"))


@dataclass(frozen=True, slots=True)
class FockBasis:
    """Where a problem's input, herald pattern and target lie in its Fock space."""

    states: np.ndarray
    input_index: int
    herald_rows: np.ndarray
    target: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> Self:
        states = list_states(problem.modes, problem.photons)
        row_of = index_states(states)
        outcomes = problem.joined(problem.patterns[0], problem.outcomes())
        rows = np.array([row_of[tuple(state)] for state in outcomes.tolist()])
        return cls(states, row_of[problem.inputs[0][0][0]], rows, problem.target_vectors()[0])

    def without_leak(self, column: np.ndarray) -> np.ndarray:
        """The nearest unit vector whose heralded part is a multiple of the target."""
        exact = column.copy()
        exact[self.herald_rows] = self.target * np.vdot(self.target, column[self.herald_rows])
        return exact / np.linalg.norm(exact)


def basis_tables(problem: Problem) -> dict[str, object]:
    """The basis and its ladder, as a `basis` artifact holds them."""
    index, weight = ladder(problem.modes, problem.photons)
    return {**asdict(FockBasis.of(problem)), "lowering_index": index, "lowering_weight": weight}
