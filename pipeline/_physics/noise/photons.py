"""Taking photons out of the input, one detection at a time.

ρ[A, B] is a density matrix over the number states A, B of the photons that are left. A detection
with the matrix K takes one from each side:

    (D ρ)[A, B] = Σ_ab K[a, b]·ρ[A + a, B + b].

Here a and b are input modes, and A + a is the state A with one more photon in a. For a detection in
the output i, K[a, b] is S[i, a]·conj(S[i, b]), times the weight of exchanging those two photons.

All detections commute. An observable ω is paired with ρ as Σ ω·ρ, and is built by D's transpose.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from pipeline._model.states import State, factorials, index_states
from pipeline._physics.noise.sources import Light
from pipeline._physics.noise.tracing import Array, padded, shifted

_Index = dict[State, int]  # the number of each state of one level


@dataclass(frozen=True, slots=True)
class Ket:
    """A pure state of the interfering photons that are left."""

    level: int  # the number of photons that are left
    vector: Array  # [state of that level]: its amplitude, times √(Π n!)


class Interfering:
    """The photons that interfere. A `level` is how many of them are left."""

    def __init__(self, light: Light) -> None:
        self._light = light
        self._index = _states_by_level(light.emitted_terms)
        self.top_level = max(self._index)
        # [level][mode, state]: the number of the state with one photon fewer, or one more, in that
        # mode. It is −1 if there is no such state.
        self._fewer = {level: self._neighbours(level, -1) for level in self._index}
        self._more = {level: self._neighbours(level, +1) for level in self._index}

    @property
    def sizes(self) -> np.ndarray:
        """The number of states at each level."""
        sizes = [len(self._index[level]) for level in range(self.top_level + 1)]
        return np.array(sizes, dtype=float)

    def kets(self, terms: slice, amplitudes: list[complex]) -> list[Ket]:
        """Return a superposition of some terms of the input, as each emission leaves it.

        The terms are all of one level. The squared norm of a ket is the chance of its emission.
        """
        first_photons = self._light.terms[terms]
        kets = []
        for addition, weight in zip(self._light.additions, self._light.weights, strict=True):
            states = first_photons + addition
            level = int(states[0].sum())
            index = self._index[level]
            places = [index[tuple(state)] for state in states.tolist()]
            bunching = factorials(states) / factorials(first_photons)  # the squared norm from a†
            vector = np.zeros(len(index), dtype=complex)
            vector[places] = amplitudes * np.sqrt(weight * bunching * factorials(states))
            kets.append(Ket(level, vector))
        return kets

    def annihilated(self, vector: Array, level: int, row: Array) -> Array:
        """Return a vector after a photon has left by this row of S, in the shared internal mode."""
        return (row * self._light.sharing) @ padded(vector)[self._more[level - 1]]

    def detected(self, density: Array, level: int, matrix: Array) -> Array:
        """Return Dρ, for ρ at `level` and a detection with this matrix K."""
        # For an element off the diagonal, the ket and the bra differ, so Dρ is not Hermitian.
        return shifted(density, self._more[level - 1], matrix, hermitian=False)

    def required(self, observable: Array, level: int, matrix: Array) -> Array:
        """Return the observable at `level` that asks for one more detection than the given one."""
        return shifted(observable, self._fewer[level], matrix, hermitian=True)

    def _neighbours(self, level: int, change: int) -> np.ndarray:
        """Return [mode, state]: the number of the state with `change` added in that mode, or −1."""
        states = np.array(list(self._index[level]))
        index = self._index.get(level + change, {})
        table = []
        for one_photon in np.eye(states.shape[1], dtype=np.int64):
            neighbours = (states + change * one_photon).tolist()
            table.append([index.get(tuple(state), -1) for state in neighbours])
        return np.array(table)


class Lone:
    """The photons that interfere with no other.

    A vector has an entry for each set of them: the weight that just this set has been detected.
    """

    def __init__(self, light: Light) -> None:
        self._chances = light.lone  # [photon, mode]
        self.count = len(light.lone)
        sets = np.arange(2**self.count)  # bit n of a set's number says whether it has photon n
        bits = 1 << np.arange(self.count)[:, None]
        self._is_member = (sets & bits) > 0  # [photon, set]
        self._toggled = sets ^ bits  # [photon, set]: the set with that photon added or removed
        self.none_detected = np.zeros(len(sets), dtype=complex)
        self.none_detected[0] = 1

    def detected(self, vector: Array, matrix: Array) -> Array:
        """Return a vector after a detection with this matrix K has caught one more photon."""
        return self._caught_by(matrix) @ (vector[self._toggled] * self._is_member)

    def required(self, observable: Array, matrix: Array) -> Array:
        """Return the observable that asks for one more detection than the given one."""
        return self._caught_by(matrix) @ (observable[self._toggled] * ~self._is_member)

    def unseen(self, matrix: Array) -> Array:
        """Return the observable that each undetected photon is absent, or caught by `matrix`."""
        absent = 1 - self._chances.sum(axis=1)
        missing = absent + self._caught_by(matrix)
        # [photon, set]: 1 for a member, and else `missing`. A traced array has no `where`.
        factors = missing[:, None] * ~self._is_member + self._is_member
        observable = np.ones(2**self.count)
        for photon in range(self.count):
            observable = observable * factors[photon]
        return observable

    def _caught_by(self, matrix: Array) -> Array:
        """Return each photon's chance to exist and be caught by a detection with this matrix."""
        return self._chances @ matrix.diagonal()


def level_sizes(light: Light) -> np.ndarray:
    """Return an upper bound on the number of states at each level, without listing them."""
    terms = light.terms + light.additions.max(axis=0)
    top_level = light.terms.sum(axis=1).max() + light.additions.sum(axis=1).max()
    term_by_term = np.zeros(top_level + 1)
    for term in terms.tolist():
        sizes = _count_states_within(term)[: top_level + 1]
        term_by_term[: len(sizes)] += sizes
    # The sum counts a state once for each term that leaves it. The second bound counts it only
    # once, but includes states that no term leaves.
    all_at_once = _count_states_within(terms.max(axis=0).tolist())
    return np.minimum(term_by_term, all_at_once[: top_level + 1])


def _count_states_within(most: list[int]) -> np.ndarray:
    """Return the number of states at each level that have at most most[m] photons in mode m."""
    return reduce(np.convolve, [np.ones(count + 1) for count in most])


def _states_by_level(terms: np.ndarray) -> dict[int, _Index]:
    """Number the states that are left when any photons are taken out of any of these terms."""
    one_photon = np.eye(terms.shape[1], dtype=np.int64)  # [mode]: a state
    term_levels = terms.sum(axis=1)
    index = {}
    from_above = terms[:0]  # the states of the level above, less one photon
    for level in range(int(term_levels.max()), -1, -1):
        states = np.unique(np.concatenate([terms[term_levels == level], from_above]), axis=0)
        index[level] = index_states(states)
        from_above = (states[:, None] - one_photon)[states > 0]
    return index
