"""What is left of an input state, as its photons are taken away one by one."""

from dataclasses import dataclass

import numpy as np

from pipeline._model.problem import Superposition

# A mode's weight is below this, so that a sum over 128 photons still fits a signed 64-bit integer.
_HASH_RANGE = 2**56


@dataclass(frozen=True)
class Level:
    """The number states, or terms, that are left of an input after some photons have been taken.

    A column is an occupied input mode, and so a column of V.
    """

    # [term, column]: the place, in the level before, of this term with one more photon in that
    # column; −1 if that level has no such term
    above: np.ndarray
    lowest: np.ndarray  # [term]: the first column that has a photon; if none, the count of columns


def hash_weights(modes: int) -> np.ndarray:
    """Return fixed random integers w. The hash state·w all but surely tells states apart."""
    return np.random.default_rng(0).integers(_HASH_RANGE, size=modes)


def input_levels(superposition: Superposition, occupied: list[int]) -> list[Level]:
    """Return the levels of an input after one photon is taken, after two, and so on to vacuum."""
    return levels_below(np.array([state for state, _ in superposition], dtype=np.int8)[:, occupied])


def levels_below(terms: np.ndarray) -> list[Level]:
    """Return the levels below number states [term, column] that have equally many photons."""
    columns = terms.shape[1]
    weights = hash_weights(columns)
    levels = []
    while terms.any():
        # Each pair (parent, taken) is one way to take a photon. Several lead to the same term.
        parents, taken = np.nonzero(terms)
        hashes = (terms @ weights)[parents] - weights[taken]
        _, first_ways, places = np.unique(hashes, return_index=True, return_inverse=True)
        terms = terms[parents[first_ways]]
        terms[np.arange(len(first_ways)), taken[first_ways]] -= 1

        above = np.full(terms.shape, -1, dtype=np.int32)
        above[places, taken] = parents
        lowest = np.where(terms.any(axis=1), (terms > 0).argmax(axis=1), columns)
        levels.append(Level(above, lowest))
    return levels
