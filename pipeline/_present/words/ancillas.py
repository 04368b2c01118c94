"""Finding a superposed ancilla again among a problem's rows, which hold only the whole input."""

from typing import NamedTuple

import numpy as np

from pipeline._model.problem import Problem, Superposition
from pipeline._model.states import State
from pipeline._physics.symmetries import varying_inputs

_RANK_TOLERANCE = 1e-9  # a singular value of the amplitudes below this counts as zero


class SuperposedSource(NamedTuple):
    """Modes that carry one and the same superposition in every row. There may be none."""

    modes: list[int]  # empty if nothing is superposed
    state: Superposition  # of those modes alone, normalised


def superposed_source(written: Problem) -> SuperposedSource:
    """Return a state's superposed input, or any other problem's superposed ancilla."""
    varying = varying_inputs(written)
    # The ancilla's modes are guessed, and each guess is tested. Within a gate's row, only the
    # ancilla varies. In a measurement the state varies too, so the ancilla is looked for among the
    # last and the first of the varying modes, the most modes first. It is last unless
    # `ancilla_modes` moves it; one between the modes of a measurement's state is not found.
    first_row = [state for state, _ in written.inputs[0]]
    within_a_row = np.flatnonzero(np.ptp(first_row, axis=0)).tolist()
    for left_out in range(len(varying)):
        last_modes = varying[left_out:]
        first_modes = varying[: len(varying) - left_out]
        for modes in (within_a_row, last_modes, first_modes):
            if not modes:
                continue
            state = _common_factor(written.inputs, modes)
            if state:
                return SuperposedSource(modes, state)
    return SuperposedSource([], ())


def _common_factor(rows: tuple[Superposition, ...], modes: list[int]) -> Superposition:
    """Return the state of `modes`, if it is the same whatever the row and the other modes hold.

    Otherwise the result has no terms.
    """
    # The amplitudes on `modes`, for each row and each state of the other modes.
    parts: dict[tuple[int, State], dict[State, complex]] = {}
    for number, row in enumerate(rows):
        for state, amplitude in row:
            own = tuple(state[mode] for mode in modes)
            others = tuple(count for mode, count in enumerate(state) if mode not in modes)
            parts.setdefault((number, others), {})[own] = amplitude
    first = next(iter(parts.values()))
    if any(part.keys() != first.keys() for part in parts.values()):
        return ()
    matrix = np.array([[part[state] for state in first] for part in parts.values()])
    if np.linalg.matrix_rank(matrix, _RANK_TOLERANCE) > 1:  # the parts are not proportional
        return ()
    amplitudes = matrix[0] / np.linalg.norm(matrix[0])
    return tuple(zip(first, amplitudes.tolist(), strict=True))
