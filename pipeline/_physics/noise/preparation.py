"""Inputs that a laboratory makes from single photons, before they enter the circuit.

The noise model needs a source for each photon. The photons of a two-photon NOON state have no
separate sources, but that state is what two single photons become on a splitter. So the splitter is
put in front of the circuit, and imperfect photons give an imperfect NOON state, as in a laboratory.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations

import numpy as np

from pipeline._model.problem import Problem, Superposition
from pipeline._model.states import State
from pipeline._model.unitaries import unitarity_error
from pipeline._physics.symmetries import varying_inputs

MADE_FROM_SINGLE_PHOTONS = (
    "a NOON state of two photons is taken to be made from two single ones on a splitter, so it is "
    "only as good as they are"
)
_ROUNDING = 1e-9  # an error up to this in a spec's amplitudes is rounding
_PAIR_STATES = ((2, 0), (1, 1), (0, 2))  # the basis of two photons in two modes
_CACHED_PROBLEMS = 4  # the preparations of so many problems are remembered


@dataclass(frozen=True, slots=True)
class Preparation:
    """A problem whose input comes from single photons, and the optics that make the true input."""

    problem: Problem
    splitters: np.ndarray | None  # [occupied mode, occupied mode]; None if none are needed


@lru_cache(maxsize=_CACHED_PROBLEMS)
def from_single_photons(problem: Problem) -> Preparation:
    """Replace each two-photon state that a splitter makes from |11⟩ by those two photons."""
    occupied = problem.occupied_modes
    splitters = np.eye(len(occupied), dtype=complex)
    inputs = problem.inputs
    for pair in _modes_sharing_two_photons(problem):
        state = _common_pair_state(inputs, pair)
        if state is None:
            continue
        splitter = _splitter_making(state)
        if splitter is None:
            continue
        inputs = tuple(_with_single_photons(row, pair, state) for row in inputs)
        places = [occupied.index(mode) for mode in pair]
        splitters[np.ix_(places, places)] = splitter
    if inputs is problem.inputs:
        return Preparation(problem, None)
    return Preparation(replace(problem, inputs=inputs), splitters)


def _modes_sharing_two_photons(problem: Problem) -> Iterator[tuple[int, int]]:
    """Yield the pairs of modes that always hold two photons, at times both in one mode."""
    terms = problem.input_terms
    bunched = [mode for mode in varying_inputs(problem) if terms[:, mode].max() == 2]
    for first, second in combinations(bunched, 2):
        if (terms[:, first] + terms[:, second] == 2).all():
            yield first, second


def _split_by_pair(row: Superposition, pair: tuple[int, int]) -> dict[State, np.ndarray]:
    """Return the pair's amplitudes over _PAIR_STATES, for each state of the other modes.

    A key is a state of all the modes, with |11⟩ in the pair's two modes.
    """
    parts: dict[State, np.ndarray] = {}
    for state, amplitude in row:
        rest = tuple(1 if mode in pair else count for mode, count in enumerate(state))
        amplitudes = parts.setdefault(rest, np.zeros(len(_PAIR_STATES), dtype=complex))
        amplitudes[state[pair[1]]] += amplitude  # the second count is the place in _PAIR_STATES
    return parts


def _common_pair_state(
    inputs: tuple[Superposition, ...], pair: tuple[int, int]
) -> np.ndarray | None:
    """Return the pair's state if it is the same whatever the row and the other modes hold."""
    parts: list[np.ndarray] = []
    for row in inputs:
        parts.extend(_split_by_pair(row, pair).values())
    # All parts are multiples of one state exactly if their matrix has rank 1.
    _, singular_values, states = np.linalg.svd(np.array(parts), full_matrices=False)
    if (singular_values[1:] > _ROUNDING).any():
        return None
    return states[0]


def _splitter_making(state: np.ndarray) -> np.ndarray | None:
    """Return the unitary B that turns |11⟩ into this state of two modes, if there is one.

    The state is ½·Σ M[i, j]·a_i†a_j† with M = u·vᵀ + v·uᵀ, where u and v are the columns of B. So
    u and v come from the two roots of the state's quadratic form, and must be orthogonal.
    """
    both_first, one_each, both_second = state
    # Without |20⟩ there are not two roots. Of such states a splitter makes only |11⟩ itself.
    if abs(both_first) < _ROUNDING:
        return None
    # The factors 1/√2 are those of |2⟩ = (a†)²|0⟩ / √2.
    roots = np.roots([both_first / 2**0.5, one_each, both_second / 2**0.5])
    splitter = np.array([np.ones(2), -roots], dtype=complex)  # a root r is a factor a₀† − r·a₁†
    splitter /= np.linalg.norm(splitter, axis=0)
    if unitarity_error(splitter) > _ROUNDING:
        return None
    splitter[:, 0] *= both_first / abs(both_first)  # the state's own phase
    return splitter


def _with_single_photons(
    row: Superposition, pair: tuple[int, int], state: np.ndarray
) -> Superposition:
    """Return a row of input with |11⟩ in place of the pair's state."""
    parts = _split_by_pair(row, pair)
    return tuple((rest, complex(np.vdot(state, part))) for rest, part in parts.items())
