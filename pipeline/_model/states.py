"""Number states: counting them, listing them in the basis order, and writing them as kets."""

from collections.abc import Iterable, Iterator
from itertools import combinations_with_replacement
from math import comb

import numpy as np

State = tuple[int, ...]


def count_states(modes: int, photons: int) -> int:
    """C(N + n − 1, n): the number of ways to put n photons into N modes."""
    return comb(modes + photons - 1, photons) if modes else int(not photons)


def list_states(modes: int, photons: int) -> np.ndarray:
    """Every state as a row of photon counts, in descending order: |20>, |11>, |02>."""
    places = np.array(list(combinations_with_replacement(range(modes), photons)), dtype=np.intp)
    states = np.zeros((len(places), modes), dtype=np.int64)
    for column in places.T:
        states[np.arange(len(places)), column] += 1
    return states


def code_states(qubits: int, rails: int) -> np.ndarray:
    """The states with one photon in each qubit, in the order of the logical basis."""
    levels = np.indices([rails] * qubits).reshape(qubits, rails**qubits).T
    return np.eye(rails, dtype=np.int64)[levels].reshape(len(levels), qubits * rails)


def count_patterns(modes: int, photons: int, most: int) -> int:
    """The states with at most `most` photons in a mode, by inclusion and exclusion."""
    excesses = range(min(modes, photons // (most + 1)) + 1)
    return sum(
        (-1) ** j * comb(modes, j) * count_states(modes, photons - j * (most + 1)) for j in excesses
    )


def list_patterns(modes: int, photons: int, most: int) -> Iterator[State]:
    """Those states, in descending order."""
    if not photons:
        yield (0,) * modes
    elif photons <= modes * most:
        for first in range(min(photons, most), -1, -1):
            for rest in list_patterns(modes - 1, photons - first, most):
                yield first, *rest


def factorials(states: np.ndarray) -> np.ndarray:
    """Π s_i! of each state, as floats."""
    table = np.cumprod([1.0, *range(1, states.max(initial=0) + 1)])
    return table[states].prod(axis=-1)


def index_states(states: np.ndarray) -> dict[State, int]:
    """The row of each state."""
    return {tuple(state): row for row, state in enumerate(states.tolist())}


def digits(state: Iterable[int]) -> str:
    """`1100`, or `1,10` where a count needs two digits."""
    counts = [str(count) for count in state]
    if all(len(count) == 1 for count in counts):
        return "".join(counts)
    return ",".join(counts) + ("," if len(counts) == 1 else "")


def ket(state: Iterable[int]) -> str:
    """`|1100>`."""
    return f"|{digits(state)}>"


def clicks(pattern: State) -> tuple[bool, ...]:
    """What detectors that cannot count show."""
    return tuple(count > 0 for count in pattern)
