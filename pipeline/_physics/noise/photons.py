"""Taking photons out of the input, one detection at a time.

ρ[A, B] is a density matrix over the number states A, B of the photons that are left. A detection
with the matrix K takes one from each side:

    (D ρ)[A, B] = Σ_ab K[a, b]·ρ[A + a, B + b].

All detections commute. An observable ω is paired with ρ as Σ ω·ρ, and is built by D's transpose.
"""

from functools import reduce
from math import prod

import numpy as np

from pipeline._model.states import factorials, index_states
from pipeline._physics.noise.sources import Light
from pipeline._physics.noise.tracing import Array, padded, shifted


class Interfering:
    """The photons that interfere. A `level` is how many of them are left."""

    def __init__(self, light: Light) -> None:
        self._light, units = light, np.eye(light.terms.shape[1], dtype=np.int64)
        self.top = int(light.terms.sum(axis=1).max())
        self._index: dict[int, dict[tuple[int, ...], int]] = {}
        self._fewer: dict[int, np.ndarray] = {}  # [mode, state]: without that photon, or −1
        self._more: dict[int, np.ndarray] = {}
        below = light.terms[:0]
        for level in range(self.top, -1, -1):
            own = light.terms[light.terms.sum(axis=1) == level]
            states = np.unique(np.concatenate([own, below]), axis=0)
            self._index[level] = index_states(states)
            below = (states[:, None] - units)[states > 0]
        for level, index in self._index.items():
            states = np.array(list(index))
            for table, step in ((self._fewer, -1), (self._more, 1)):
                others = self._index.get(level + step, {})
                moved = (states + step * units[:, None]).tolist()
                table[level] = np.array([[others.get(tuple(s), -1) for s in row] for row in moved])

    @property
    def sizes(self) -> np.ndarray:
        """The states of each level."""
        return np.array([len(self._index[level]) for level in range(self.top + 1)], dtype=float)

    def vector(self, terms: slice, amplitudes: list[complex]) -> tuple[int, np.ndarray]:
        """The level of some terms of the input, and their sum."""
        states = self._light.terms[terms]
        index = self._index[level := int(states[0].sum())]
        vector = np.zeros(len(index), dtype=complex)
        vector[[index[tuple(s)] for s in states.tolist()]] = amplitudes * np.sqrt(
            factorials(states)
        )
        return level, vector

    def annihilated(self, vector: Array, level: int, row: Array) -> Array:
        """A vector after one photon has left by this row of S, in the shared internal mode."""
        return (row * self._light.sharing) @ padded(vector)[self._more[level - 1]]

    def detected(self, density: Array, level: int, matrix: Array) -> Array:
        """Dρ, from ρ at `level`."""
        return shifted(density, self._more[level - 1], matrix, hermitian=False)

    def required(self, observable: Array, level: int, matrix: Array) -> Array:
        """The observable at `level` that asks for one more detection."""
        return shifted(observable, self._fewer[level], matrix, hermitian=True)


class Lone:
    """The photons that interfere with none. A vector has an entry for each set that is detected."""

    def __init__(self, light: Light) -> None:
        self._chances, self.count = light.lone, len(light.lone)
        sets, bits = np.arange(2**self.count), 1 << np.arange(self.count)[:, None]
        self._member, self._toggled = (sets & bits) > 0, sets ^ bits
        self.start = np.eye(1, len(sets), dtype=complex)[0]

    def detected(self, vector: Array, matrix: Array) -> Array:
        return (self._chances @ matrix.diagonal()) @ (vector[self._toggled] * self._member)

    def required(self, observable: Array, matrix: Array) -> Array:
        return (self._chances @ matrix.diagonal()) @ (observable[self._toggled] * ~self._member)

    def unseen(self, matrix: Array) -> Array:
        """The observable that each other photon is absent, or goes where `matrix` says."""
        missing = 1 - self._chances.sum(axis=1) + self._chances @ matrix.diagonal()
        factors = missing[:, None] * ~self._member + self._member
        return prod((factors[n] for n in range(self.count)), start=np.ones(len(self.start)))


def level_sizes(light: Light) -> np.ndarray:
    """At least the states of each level, without listing them."""
    sizes = np.zeros(light.terms.sum(axis=1).max() + 1)
    for term in light.terms.tolist():
        own = reduce(np.convolve, (np.ones(count + 1) for count in term))
        sizes[: len(own)] += own
    box = reduce(np.convolve, (np.ones(count + 1) for count in light.terms.max(axis=0).tolist()))
    return np.minimum(sizes, box[: len(sizes)])
