"""Starts at and around an earlier scheme, which may be one of another problem."""

import numpy as np

from pipeline._errors import HeraldError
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
    rows = _places([made_for.signal_modes, list(made_for.herald_modes)], _outputs(problem))
    columns = _places(_inputs(made_for), _inputs(problem))
    return whole[np.ix_(np.argsort(rows), np.argsort(columns))]


def _outputs(problem: Problem) -> list[list[int]]:
    return [problem.signal_modes, list(problem.herald_modes)]


def _inputs(problem: Problem) -> list[list[int]]:
    occupied = problem.occupied_modes
    return [occupied, [mode for mode in range(problem.modes) if mode not in occupied]]


def _places(old: list[list[int]], new: list[list[int]]) -> list[int]:
    """The new name of each mode: the next free one of its role, or else of any."""
    places = {
        a: b for was, now in zip(old, new, strict=True) for a, b in zip(was, now, strict=False)
    }
    modes = range(sum(map(len, new)))
    free = (mode for mode in modes if mode not in places.values())
    return [places[mode] if mode in places else next(free) for mode in modes]
