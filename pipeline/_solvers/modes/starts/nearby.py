"""Starts at and around an earlier scheme, which may be one of another problem."""

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._model.problem import Problem
from pipeline._model.unitaries import nearest_unitary

# The nearest is held with p = 5e6, as a phase gate of 0.01 rad needs. The furthest nearly forgets.
_NEAREST, _FURTHEST = 3e-4, 0.3


def distances(variations: np.ndarray) -> np.ndarray:
    """How far each column of a start lies from the scheme's."""
    return _NEAREST * (_FURTHEST / _NEAREST) ** variations


def nearby_starts(origin: np.ndarray, noise: np.ndarray, variations: np.ndarray) -> np.ndarray:
    """`noise` is a stack of complex normal matrices."""
    sizes = distances(variations) / np.sqrt(2 * len(origin))
    return nearest_unitary(origin + sizes[:, None, None] * noise)


def embedded(matrix: np.ndarray, made_for: Problem | None, problem: Problem) -> np.ndarray:
    """The same interferometer among the modes of `problem`; the new ones pass straight through.

    Where its own problem is known, unmeasured, measured, occupied and empty modes keep their roles.
    """
    if len(matrix) > problem.modes:
        raise HeraldError(
            f"has {len(matrix)} modes, and the problem only {problem.modes}; --from can add vacuum "
            "modes, but cannot take any away"
        )
    whole = np.eye(problem.modes, dtype=complex)
    whole[: len(matrix), : len(matrix)] = matrix
    if made_for is None:
        return whole
    rows = _places(*map(_output_roles, (made_for, problem)))
    columns = _places(*map(_input_roles, (made_for, problem)))
    return whole[np.ix_(np.argsort(rows), np.argsort(columns))]


def _output_roles(problem: Problem) -> dict[int, tuple[object, ...]]:
    """By mode, in the order in which they are to be matched."""
    roles: dict[int, tuple[object, ...]] = dict.fromkeys(problem.signal_modes, ("unmeasured",))
    return roles | dict.fromkeys(problem.herald_modes, ("measured",))


def _input_roles(problem: Problem) -> dict[int, tuple[object, ...]]:
    """Whether it is ever occupied, and then its photons in each term."""
    return {
        mode: (any(counts), counts) for mode, counts in enumerate(problem.input_terms.T.tolist())
    }


def _places(old: dict[int, tuple[object, ...]], new: dict[int, tuple[object, ...]]) -> list[int]:
    """The new name of each mode: the next free one of its role, or of the most similar role."""
    places: dict[int, int] = {}
    free = list(new)
    for depth in (2, 1, 0):
        for mode in (mode for mode in old if mode not in places):
            alike = (other for other in free if new[other][:depth] == old[mode][:depth])
            if (place := next(alike, None)) is not None:
                places[mode] = free.pop(free.index(place))
    return [places[mode] for mode in sorted(places)] + free
