"""What one circuit of a tree must do, as a problem of its own, on just the modes that it needs.

`arriving` is always the light in front of that circuit: V, as [mode, occupied input]. `leaving` is
the light behind it.
"""

from dataclasses import dataclass, replace

import numpy as np

from pipeline._model.problem import Correction, Kind, Problem, Superposition
from pipeline._model.states import State, list_states
from pipeline._model.unitaries import unitary_between
from pipeline._physics.permanents import transitions

DARK = 1e-13  # an amplitude up to this size is no light


@dataclass(frozen=True, slots=True)
class BranchProblem:
    """A problem on some of a tree's modes, and a solution of it."""

    problem: Problem
    modes: list[int]  # [mode of the problem]: the tree's mode; they rise
    matrix: np.ndarray  # a solution, on the problem's modes
    is_rigid: bool = False  # whether it prescribes entries of the matrix, and not only a state


def lit_modes(arriving: np.ndarray, modes: list[int]) -> list[int]:
    """Return those of the modes that any light arrives in."""
    return [mode for mode in modes if np.abs(arriving[mode]).max() > DARK]


def last_circuit_problem(
    problem: Problem, outcome: State, arriving: np.ndarray, matrix: np.ndarray
) -> BranchProblem | None:
    """Return the problem of making the targets from the state that an outcome has left.

    `matrix` solves it. Return None if no photon is left.
    """
    read = len(outcome)
    modes = problem.modes_left(read)
    lit = lit_modes(arriving, modes)
    if not lit:
        return None
    rows = [_state_left(problem, source, outcome, arriving, lit) for source in problem.inputs]
    # All rows share one norm, so that they keep their relative weights.
    norm = np.sqrt(sum(np.vdot(amplitudes, amplitudes).real for _, amplitudes in rows) / len(rows))
    if not any(states.any() for states, _ in rows):
        return None

    inputs = []
    for states, amplitudes in rows:
        counts = np.zeros((len(states), len(modes)), dtype=int)
        counts[:, np.searchsorted(modes, lit)] = states
        inputs.append(_superposition(counts, amplitudes / norm))
    own = replace(
        problem,
        inputs=tuple(inputs),
        patterns=tuple(each[read:] for each in problem.patterns if each[:read] == outcome),
        herald_modes=tuple(map(modes.index, problem.herald_modes[read:])),
        feed_forward=(),
    )
    return BranchProblem(own, modes, matrix[np.ix_(modes, modes)])


def one_photon_problem(
    arriving: np.ndarray, leaving: np.ndarray, modes: list[int], kept: list[int]
) -> BranchProblem:
    """Return the problem of giving the `kept` modes their light, each with any phase.

    A circuit does that for all photons if it does it for one, which may enter at any input. The
    light in the other `modes` may be mixed in any way: they become heralds that see no photon.
    """
    one_photon = np.eye(len(modes), dtype=int)
    norm = np.linalg.norm(arriving[modes]) / np.sqrt(arriving.shape[1])
    others = [place for place, mode in enumerate(modes) if mode not in kept]
    wanted_states = np.eye(len(kept), dtype=int)
    own = Problem(
        inputs=tuple(_superposition(one_photon, column / norm) for column in arriving[modes].T),
        targets=(
            tuple(_superposition(wanted_states, column) for column in leaving[sorted(kept)].T),
        ),
        patterns=((0,) * len(others),),
        herald_modes=tuple(others),
        kind=Kind.OPERATION,
        correction=Correction.PHASES,
    )
    matrix = unitary_between(arriving[modes], leaving[modes])
    return BranchProblem(own, modes, matrix, is_rigid=True)


def _state_left(
    problem: Problem, source: Superposition, outcome: State, arriving: np.ndarray, lit: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the states of the `lit` modes, with the amplitudes that an outcome leaves a row."""
    photons = sum(source[0][0]) - sum(outcome)
    states = list_states(len(lit), photons)
    matrix = np.zeros((problem.modes, problem.modes), dtype=complex)
    matrix[:, problem.occupied_modes] = arriving
    measured = matrix[list(problem.herald_modes[: len(outcome)])]
    amplitudes = np.zeros(len(states), dtype=complex)
    counts = np.array([outcome], dtype=np.int64)
    for state, coefficient in source:
        amplitudes += coefficient * transitions(state, measured, counts, matrix[lit], states)[0]
    return states, amplitudes


def _superposition(states: np.ndarray, amplitudes: np.ndarray) -> Superposition:
    """Return the terms that have an amplitude.

    The largest always stays, since a row's modes and photons are read from its first term.
    """
    is_kept = np.abs(amplitudes) > DARK
    is_kept[np.abs(amplitudes).argmax()] = True
    return tuple(
        zip(map(tuple, states[is_kept].tolist()), amplitudes[is_kept].tolist(), strict=True)
    )
