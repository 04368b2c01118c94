"""The interferometer that brings a heralded state nearest to a target.

A row's state of n photons is also a symmetric tensor with an axis for each photon, and an
interferometer acts on every axis alike. The *leak* of a state is the norm² of its part that is
orthogonal to the target.
"""

from dataclasses import dataclass
from functools import cached_property
from math import factorial

import numpy as np

from pipeline._model.problem import Problem
from pipeline._model.states import factorials, index_states, list_states
from pipeline._model.unitaries import gaussian, nearest_unitary

_EXACT = 1e-26  # a unit vector's leak under this is rounding
_MAX_SEARCHES = 24  # the most local searches, each from a random interferometer
_SAME_LEAK = 1e-6  # searches whose leaks differ by less than this share have the same end
_ENOUGH_AGREEING = 4  # so many searches with the same end show that there is no better one
_MAX_STEPS = 60  # of one search
_DAMPINGS = (0.1, 1.0, 10.0, 100.0)  # tried in turn at each step, as multiples of the leak
_LEAST_DAMPING = 1e-14  # covers the rounding in JᵀJ, whose free directions make it singular
_LEAST_GAIN = 1e-8  # a search ends with a step that lowers the leak by less than this share


@dataclass(frozen=True, slots=True)
class _Row:
    """The way between one row's amplitudes and its tensor."""

    photons: int
    states: np.ndarray  # [outcome, mode]
    places: np.ndarray  # [entry of the tensor]: the number of its amplitude, among all rows
    weights: np.ndarray  # [entry of the tensor]: its share √(Πs! / n!) of that amplitude


class Interferometers:
    """The action of any interferometer on the amplitudes of one problem's unmeasured modes."""

    def __init__(self, problem: Problem) -> None:
        self._modes = len(problem.signal_modes)
        self._rows = []
        self._size = 0  # the number of all amplitudes
        for row in problem.rows:
            states = problem.outcomes(row)
            self._rows.append(_row_of(states, first=self._size))
            self._size += len(states)

    def applied(self, matrix: np.ndarray, state: np.ndarray) -> np.ndarray:
        """Return a state after the interferometer matrix[out, in]."""
        result = np.zeros(self._size, dtype=complex)
        for row in self._rows:
            tensor = state[row.places] * row.weights
            for _ in range(row.photons):  # the first axis becomes the last
                tensor = tensor.reshape(self._modes, -1).T @ matrix.T
            result[row.places] = tensor.ravel() / row.weights
        return result

    def bounds(self, states: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Return a bound [pattern, target] on the |overlap| after any interferometer.

        It is von Neumann's trace inequality, for one photon against all others.
        """
        vacuum = [int(row.places[0]) for row in self._rows if not row.photons]
        without_photons = np.abs(states[:, vacuum]) @ np.abs(targets[:, vacuum]).T
        return self._schmidt(states) @ self._schmidt(targets).T + without_photons

    def best(self, state: np.ndarray, target: np.ndarray, known: np.ndarray | None) -> np.ndarray:
        """Return the interferometer with the least leak found, which may be the identity.

        One search begins at `known`, if that has the right shape. Otherwise several begin at
        random, with a fixed seed, so that a state always gets the same answer.
        """
        best = np.eye(self._modes, dtype=complex)
        if not state.any():
            return best
        state = state / np.linalg.norm(state)
        least_leak = leak(state, target)
        if least_leak < _EXACT:
            return best

        rng = np.random.default_rng(0)
        if known is None or known.shape != best.shape:
            starts = nearest_unitary(gaussian(rng, _MAX_SEARCHES, self._modes, self._modes))
        else:
            starts = known[None]
        agreeing = 0
        for start in starts:
            found, found_leak = self._search(start, state, target)
            if found_leak < least_leak * (1 - _SAME_LEAK):
                best = found
                least_leak = found_leak
                agreeing = 0
            if found_leak < least_leak * (1 + _SAME_LEAK):
                agreeing += 1
            if least_leak < _EXACT or agreeing == _ENOUGH_AGREEING:
                break
        return best

    def _schmidt(self, states: np.ndarray) -> np.ndarray:
        """Return, for each of some states, the Schmidt coefficients of one photon with the rest."""
        # The zero columns change no coefficient, but make sure that there is one for each mode.
        blocks = [np.zeros((len(states), self._modes, self._modes))]
        for row in self._rows:
            if row.photons:
                tensors = states[:, row.places] * row.weights
                blocks.append(tensors.reshape(len(states), self._modes, -1))
        return np.linalg.svd(np.concatenate(blocks, axis=2), compute_uv=False)

    def _search(
        self, matrix: np.ndarray, state: np.ndarray, target: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Return where Levenberg-Marquardt leads from this interferometer, and the leak there."""
        corrected = self.applied(matrix, state)
        current_leak = leak(corrected, target)
        for _ in range(_MAX_STEPS):
            if current_leak < _EXACT:
                break
            tangents = self._tangents(corrected)
            tangents -= np.outer(tangents @ target.conj(), target)  # a common factor is no leak
            jacobian = tangents.view(float)
            gram = jacobian @ jacobian.T
            slope = jacobian @ (corrected - target * np.vdot(target, corrected)).view(float)
            for damping in _DAMPINGS:
                shift = (damping * current_leak + _LEAST_DAMPING) * np.eye(len(gram))
                step = np.tensordot(np.linalg.solve(gram + shift, -slope), self._generators, 1)
                trial = nearest_unitary(matrix + step @ matrix)
                trial_state = self.applied(trial, state)
                trial_leak = leak(trial_state, target)
                if trial_leak < current_leak:
                    break
            if not trial_leak < current_leak * (1 - _LEAST_GAIN):
                break
            matrix = trial
            corrected = trial_state
            current_leak = trial_leak
        return matrix, current_leak

    @cached_property
    def _generators(self) -> np.ndarray:
        """A basis [generator, out, in] of the anti-Hermitian matrices."""
        units = np.eye(self._modes**2).reshape(-1, self._modes, self._modes)
        return (0.5 + 0.5j) * units - (0.5 - 0.5j) * units.swapaxes(1, 2)

    @cached_property
    def _ladder(self) -> tuple[np.ndarray, np.ndarray]:
        """For each state that lacks a photon, as [state, mode]: where a† leads, and its factor."""
        places = [np.zeros((0, self._modes), dtype=int)]
        factors = [np.zeros((0, self._modes))]
        for row in self._rows:
            if row.photons:
                fewer = list_states(self._modes, row.photons - 1)
                raised = fewer[:, None] + np.eye(self._modes, dtype=int)
                numbers = _numbers_among(row.states, raised.reshape(-1, self._modes))
                places.append(row.places.min() + numbers.reshape(fewer.shape))
                factors.append(np.sqrt(fewer + 1))
        return np.concatenate(places), np.concatenate(factors)

    def _tangents(self, state: np.ndarray) -> np.ndarray:
        """Return Σ X[a, b]·a_a†·a_b·state for each generator X, as [generator, amplitude]."""
        places, factors = self._ladder
        lowered = (state[places] * factors).T  # [b, state that lacks a photon]
        hopped = np.zeros((self._modes, self._modes, self._size), dtype=complex)
        for a in range(self._modes):
            hopped[a][:, places[:, a]] = lowered * factors[:, a]
        return np.tensordot(self._generators, hopped, 2)


def leak(state: np.ndarray, target: np.ndarray) -> float:
    """Return the norm² of the part of `state` that is orthogonal to the unit vector `target`."""
    return float(np.linalg.norm(state - target * np.vdot(target, state)) ** 2)


def _row_of(states: np.ndarray, first: int) -> _Row:
    """Return the tables of a row with these outcomes, whose amplitudes begin at `first`."""
    modes = states.shape[1]
    photons = int(states[0].sum())
    photon_modes = np.indices([modes] * photons).reshape(photons, modes**photons)
    counts = np.eye(modes, dtype=np.int8)[photon_modes].sum(axis=0)  # [entry, mode]
    numbers = _numbers_among(states, counts)
    weights = np.sqrt(factorials(states) / factorial(photons))[numbers]
    return _Row(photons, states, first + numbers, weights)


def _numbers_among(states: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the number that each of the `wanted` states has among `states`."""
    number_of = index_states(states)
    return np.array([number_of[tuple(state)] for state in wanted.tolist()])
