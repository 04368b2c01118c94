"""A first network for a matrix: Givens elimination of its occupied columns, in a random order."""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import called, inlined
from pipeline._base.kernels.linear import abs2, scaled
from pipeline._base.kernels.random import below, uniform
from pipeline._circuits.simplifying.network import Network, phasor, put_rotation

# The most that chance adds to the zeros that a rotation gains. It is over 1, so that a greedy step
# may take the second best.
_RANDOM_BONUS = 1.2
_UNPLACED = -1  # stands in `Network.entries` for an input that is not yet led to a mode


class Elimination(NamedTuple):
    """The memory of an elimination. Its rotations are listed from the output backwards."""

    zero: float  # an entry this small gets no splitter; the next fit makes up for it
    columns: np.ndarray  # [mode, input]: what the rotations so far have left of V
    pairs: np.ndarray  # [rotation, 2]: its modes
    angles: np.ndarray  # [rotation, 2]: its θ, and a phase behind it on the first of its modes
    pending: np.ndarray  # [mode]: the phase that is on its way to the output
    nonzero_modes: np.ndarray  # scratch, for the modes in which a column has light


def elimination_for(modes: int, columns: int, room: int, zero: float) -> Elimination:
    """Return the memory to eliminate a matrix of this shape, with at most `room` rotations."""
    return Elimination(
        zero=zero,
        columns=np.zeros((modes, columns), dtype=complex),
        pairs=np.zeros((room, 2), dtype=np.int64),
        angles=np.zeros((room, 2)),
        pending=np.zeros(modes),
        nonzero_modes=np.arange(modes),
    )


@called
def eliminate(
    work: Elimination, matrix: np.ndarray, greedy: bool, random: np.ndarray, out: Network
) -> None:
    """Fill `out` with a network whose occupied columns are `matrix`.

    If `greedy`, the elimination begins with every rotation that makes more zeros than it fills.
    """
    modes, columns = matrix.shape
    for mode in range(modes):
        work.pending[mode] = 0.0
        out.entries[mode] = _UNPLACED
        for column in range(columns):
            work.columns[mode, column] = matrix[mode, column]

    rotations = 0
    if greedy:
        while True:
            a, b, column = _sparsest_rotation(work.columns, work.zero**2, random)
            if a < 0:
                break
            _rotate(work, rotations, a, b, column)
            rotations += 1

    # The mode in which a column's light is gathered is where its input enters, with that phase.
    for columns_left in range(columns, 0, -1):
        column = _unplaced_input(out.entries, below(random, columns_left))
        rotations, mode = _gather(work, rotations, column, random)
        out.entries[column] = mode
        amplitude = work.columns[mode, column]
        work.pending[mode] = np.arctan2(amplitude.imag, amplitude.real)
        # The other columns are orthogonal to this one, so the mode now holds nothing of theirs.
        # Clearing it keeps later rotations away from it.
        for other in range(columns):
            work.columns[mode, other] = 0
    _place_the_vacuum(out.entries, columns)

    # The light meets the rotations in reverse order.
    for splitter in range(rotations):
        rotation = rotations - 1 - splitter
        a = work.pairs[rotation, 0]
        b = work.pairs[rotation, 1]
        put_rotation(out, splitter, a, b, work.angles[rotation, 0], work.pending)
        work.pending[a] += work.angles[rotation, 1]
    out.size[0] = rotations
    for mode in range(modes):
        out.angles[mode] = work.pending[mode]


@inlined
def _gather(work: Elimination, rotations: int, column: int, random: np.ndarray) -> tuple[int, int]:
    """Rotate a column's light into one mode. Return the number of rotations so far, and that mode.

    Each rotation clears a random mode that has light into another such mode.
    """
    modes = work.nonzero_modes
    count = 0
    for mode in range(len(modes)):
        if _is_nonzero(work.columns[mode, column], work.zero**2):
            modes[count] = mode
            count += 1

    while count > 1:
        place = below(random, count)
        cleared = modes[place]
        count -= 1
        modes[place] = modes[count]  # the last of the list fills the gap
        kept = modes[below(random, count)]
        _rotate(work, rotations, kept, cleared, column)
        rotations += 1
    return rotations, modes[0]


@called
def _rotate(work: Elimination, number: int, a: int, b: int, column: int) -> None:
    """Rotate a column's light from row b into row a. Store the inverse as rotation `number`."""
    kept = work.columns[a, column]
    cleared = work.columns[b, column]
    theta = np.arctan2(abs(cleared), abs(kept))
    relative = kept * cleared.conjugate()
    phi = np.arctan2(relative.imag, relative.real)

    rotation = phasor(theta)
    phase = phasor(-phi)
    for other in range(work.columns.shape[1]):
        upper = phase * work.columns[a, other]
        lower = work.columns[b, other]
        work.columns[a, other] = scaled(rotation.real, upper) + scaled(rotation.imag, lower)
        work.columns[b, other] = scaled(rotation.real, lower) - scaled(rotation.imag, upper)

    work.pairs[number, 0] = a
    work.pairs[number, 1] = b
    work.angles[number, 0] = theta
    work.angles[number, 1] = phi


@inlined
def _sparsest_rotation(
    columns: np.ndarray, squared_zero: float, random: np.ndarray
) -> tuple[int, int, int]:
    """Return the kept row, cleared row and column of a rotation that gains about the most zeros.

    All three are −1 if no rotation gains a zero.
    """
    best = (-1, -1, -1)
    best_score = 0.0
    for column in range(columns.shape[1]):
        for a in range(len(columns)):
            if not _is_nonzero(columns[a, column], squared_zero):
                continue
            for b in range(a):
                if not _is_nonzero(columns[b, column], squared_zero):
                    continue
                gain = _zeros_gained(columns, squared_zero, a, b, column)
                if gain <= 0:
                    continue
                score = gain + uniform(random, 0.0, _RANDOM_BONUS)
                if score > best_score:
                    best_score = score
                    keeps_a = below(random, 2) == 1  # either way gains as many zeros
                    best = (a, b, column) if keeps_a else (b, a, column)
    return best


@inlined
def _zeros_gained(columns: np.ndarray, squared_zero: float, a: int, b: int, column: int) -> int:
    """Return how many more zeros the rows a and b have, once b is cleared into a in this column."""
    kept = columns[a, column]
    cleared = columns[b, column]
    # The rotation below is not normalised, so the threshold grows with it.
    rotated_zero = squared_zero * (abs2(kept) + abs2(cleared))
    gain = 0
    for other in range(columns.shape[1]):
        upper = columns[a, other]
        lower = columns[b, other]
        new_upper = kept.conjugate() * upper + cleared.conjugate() * lower
        new_lower = kept * lower - cleared * upper
        gain += int(_is_nonzero(upper, squared_zero)) - int(_is_nonzero(new_upper, rotated_zero))
        gain += int(_is_nonzero(lower, squared_zero)) - int(_is_nonzero(new_lower, rotated_zero))
    return gain


@inlined
def _is_nonzero(value: complex, squared_zero: float) -> bool:
    """Tell whether |value|² exceeds `squared_zero`, the most that counts as no light."""
    return abs2(value) > squared_zero


@inlined
def _unplaced_input(entries: np.ndarray, skipped: int) -> int:
    """Return the input that has no mode yet, and has `skipped` other such inputs before it."""
    for j in range(len(entries)):
        if entries[j] == _UNPLACED:
            if skipped == 0:
                break
            skipped -= 1
    return j


@inlined
def _place_the_vacuum(entries: np.ndarray, placed: int) -> None:
    """Lead the empty inputs, which follow the first `placed`, to the modes that are left."""
    for mode in range(len(entries)):
        is_taken = False
        for j in range(placed):
            if entries[j] == mode:
                is_taken = True
        if not is_taken:
            entries[placed] = mode
            placed += 1
