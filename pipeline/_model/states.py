"""Number states: counting them, listing them in the basis order, and writing them as kets."""

from collections.abc import Iterable, Iterator
from itertools import combinations_with_replacement
from math import comb

import numpy as np

State = tuple[int, ...]  # a number state: the photon count of each mode


def count_states(modes: int, photons: int) -> int:
    """Return C(N + n − 1, n), the number of ways to put n photons into N modes."""
    if modes == 0:
        return 1 if photons == 0 else 0
    return comb(modes + photons - 1, photons)


def list_states(modes: int, photons: int) -> np.ndarray:
    """Return every state as a row of photon counts, in descending order: |20>, |11>, |02>."""
    placements = list(combinations_with_replacement(range(modes), photons))
    photon_modes = np.array(placements, dtype=np.intp)  # [state, photon]
    states = np.zeros((len(photon_modes), modes), dtype=np.int64)
    rows = np.arange(len(states))
    for columns in photon_modes.T:
        states[rows, columns] += 1
    return states


def code_states(qubits: int, rails: int) -> np.ndarray:
    """Return the states with one photon in each qubit, in the order of the logical basis."""
    values = np.indices([rails] * qubits).reshape(qubits, rails**qubits).T  # [state, qubit]
    counts = np.eye(rails, dtype=np.int64)[values]  # [state, qubit, rail]
    return counts.reshape(len(values), qubits * rails)


def count_patterns(modes: int, photons: int, most: int) -> int:
    """Count the states with at most `most` photons in a mode, by inclusion and exclusion."""
    too_many = most + 1
    count = 0
    for overfull in range(min(modes, photons // too_many) + 1):
        other_photons = photons - overfull * too_many
        count += (-1) ** overfull * comb(modes, overfull) * count_states(modes, other_photons)
    return count


def list_patterns(modes: int, photons: int, most: int) -> Iterator[State]:
    """Yield the states with at most `most` photons in a mode, in descending order."""
    if photons == 0:
        yield (0,) * modes
    elif photons <= modes * most:
        for first in range(min(photons, most), -1, -1):
            for rest in list_patterns(modes - 1, photons - first, most):
                yield first, *rest


def factorials(states: np.ndarray) -> np.ndarray:
    """Return Π s_i! of each state, as floats."""
    largest = states.max(initial=0)
    factorial_of = np.cumprod([1.0, *range(1, largest + 1)])
    return factorial_of[states].prod(axis=-1)


def index_states(states: np.ndarray) -> dict[State, int]:
    """Return the index of each state in an array [state, mode]."""
    return {tuple(state): row for row, state in enumerate(states.tolist())}


def counts_text(state: Iterable[int]) -> str:
    """Write a state as `1100`, or as `1,10` where a count needs two digits."""
    counts = [str(count) for count in state]
    if all(len(count) == 1 for count in counts):
        return "".join(counts)
    if len(counts) == 1:
        return counts[0] + ","  # without the comma, `10` would be two modes
    return ",".join(counts)


def ket(state: Iterable[int]) -> str:
    """Write a state as `|1100>`."""
    return f"|{counts_text(state)}>"


def clicks(pattern: State) -> tuple[bool, ...]:
    """Return what threshold detectors show for a pattern: whether each sees any photon."""
    return tuple(count > 0 for count in pattern)
