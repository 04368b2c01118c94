"""The Fock basis of a problem and its ladder tables, in plain NumPy."""

from dataclasses import asdict, dataclass
from typing import NamedTuple, Self

import numpy as np

from pipeline._model.problem import Problem, first_state
from pipeline._model.states import index_states, list_states


class Ladder(NamedTuple):
    """The lowering matrices from n photons to n − 1: a_i[r, index[i, r]] = weight[i, r].

    Here i is a mode, and r is the row of a state with n − 1 photons. All other entries are zero.
    """

    index: np.ndarray  # type: ignore[assignment]  # it hides the method `tuple.index`
    weight: np.ndarray


def ladder(modes: int, photons: int) -> Ladder:
    """Return the tables of a_i on the states of `photons` photons."""
    row_of = index_states(list_states(modes, photons))
    lower = list_states(modes, photons - 1)
    index = []
    for one_photon in np.eye(modes, dtype=np.int64):
        raised = (lower + one_photon).tolist()
        index.append([row_of[tuple(state)] for state in raised])
    weight = np.sqrt(lower.T + 1.0, order="C")
    return Ladder(np.array(index, dtype=np.uint32), weight)


@dataclass(frozen=True, slots=True)
class FockBasis:
    """Where a problem's input, herald pattern and target lie in its Fock space."""

    states: np.ndarray  # [row, mode]: the photon counts of every basis state
    input_index: int  # the row of the input state
    herald_rows: np.ndarray  # the rows of the states that show the herald pattern
    target: np.ndarray  # the target's amplitude in each of `herald_rows`

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """Return the basis of a problem with one input state, one pattern and one target."""
        states = list_states(problem.modes, problem.photons)
        row_of = index_states(states)
        heralded_states = problem.joined(problem.patterns[0], problem.outcomes())
        return cls(
            states=states,
            input_index=row_of[first_state(problem.inputs[0])],
            herald_rows=np.array([row_of[tuple(state)] for state in heralded_states.tolist()]),
            target=problem.target_vectors()[0],
        )

    def without_leak(self, column: np.ndarray) -> np.ndarray:
        """Return the nearest unit vector whose heralded part is a multiple of the target."""
        leak_free = column.copy()
        leak_free[self.herald_rows] = self.target * np.vdot(self.target, column[self.herald_rows])
        return leak_free / np.linalg.norm(leak_free)


def basis_tables(problem: Problem) -> dict[str, object]:
    """Return the basis and its ladder, as a `basis` artifact holds them."""
    index, weight = ladder(problem.modes, problem.photons)
    return {**asdict(FockBasis.of(problem)), "lowering_index": index, "lowering_weight": weight}
