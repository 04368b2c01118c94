"""A first network for a matrix: Givens elimination of its occupied columns, in a random order."""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import called, inlined
from pipeline._base.kernels.linear import abs2, scaled
from pipeline._base.kernels.random import below, uniform
from pipeline._circuits.simplifying.network import Network, append_splitter, turn

_CHANCE = 1.2  # in zeros gained: a greedy step may take the second best


class Elimination(NamedTuple):
    zero: float  # an entry this small gets no splitter; the next fit makes up for it
    columns: np.ndarray  # [mode, input]: V, as far as it is left
    pairs: np.ndarray  # [rotation, 2], from the output backwards
    angles: np.ndarray  # the same shape: θ, and a phase behind it on the first of the pair
    pending: np.ndarray  # [mode]
    order: np.ndarray  # [mode]: scratch


def elimination_for(modes: int, columns: int, room: int, zero: float) -> Elimination:
    matrix, pairs = np.zeros((modes, columns), dtype=complex), np.zeros((room, 2), dtype=np.int64)
    return Elimination(zero, matrix, pairs, np.zeros((room, 2)), np.zeros(modes), np.arange(modes))


@inlined
def eliminate(
    work: Elimination, matrix: np.ndarray, greedy: bool, random: np.ndarray, out: Network
) -> None:
    """If `greedy`, it first takes every rotation that makes more zeros than it fills."""
    (modes, columns), count = matrix.shape, 0
    for mode in range(modes):
        work.pending[mode], out.entries[mode] = 0.0, -1
        for column in range(columns):
            work.columns[mode, column] = matrix[mode, column]
    while greedy:
        a, b, column = _sparsest_rotation(work.columns, work.zero**2, random)
        greedy = a >= 0
        if greedy:
            count = _rotate(work, count, a, b, column)
    for left in range(columns, 0, -1):
        column = _unplaced(out.entries, below(random, left))
        count, mode = _gather(work, count, column, random)
        out.entries[column], entering = mode, work.columns[mode, column]
        work.pending[mode] = np.arctan2(entering.imag, entering.real)
        for other in range(columns):
            work.columns[mode, other] = 0
    _place_the_vacuum(out.entries, columns)

    for n in range(count):
        a, b = work.pairs[count - 1 - n, 0], work.pairs[count - 1 - n, 1]
        append_splitter(out, n, a, b, work.angles[count - 1 - n, 0], work.pending)
        work.pending[a] += work.angles[count - 1 - n, 1]
    out.size[0] = count
    for mode in range(modes):
        out.angles[mode] = work.pending[mode]


@inlined
def _gather(work: Elimination, count: int, column: int, random: np.ndarray) -> tuple[int, int]:
    """Rotate a column's light into one mode. Return the rotations so far, and that mode."""
    lit, rows = 0, work.order
    for mode in range(len(rows)):
        if _is_lit(work.columns[mode, column], work.zero**2):
            rows[lit], lit = mode, lit + 1
    while lit > 1:
        place, lit = below(random, lit), lit - 1
        b, rows[place] = rows[place], rows[lit]
        count = _rotate(work, count, rows[below(random, lit)], b, column)
    return count, rows[0]


@called
def _rotate(work: Elimination, count: int, a: int, b: int, column: int) -> int:
    """Clear row b of one column into row a, and note the splitter that undoes that."""
    keep, clear = work.columns[a, column], work.columns[b, column]
    theta, ratio = np.arctan2(abs(clear), abs(keep)), keep * clear.conjugate()
    phi = np.arctan2(ratio.imag, ratio.real)
    rotation, phase = turn(theta), turn(-phi)
    for other in range(work.columns.shape[1]):
        upper, lower = phase * work.columns[a, other], work.columns[b, other]
        work.columns[a, other] = scaled(rotation.real, upper) + scaled(rotation.imag, lower)
        work.columns[b, other] = scaled(rotation.real, lower) - scaled(rotation.imag, upper)
    work.pairs[count, 0], work.pairs[count, 1] = a, b
    work.angles[count, 0], work.angles[count, 1] = theta, phi
    return count + 1


@inlined
def _sparsest_rotation(
    columns: np.ndarray, dark: float, random: np.ndarray
) -> tuple[int, int, int]:
    """Its rows and its column; or −1, if none gains a zero."""
    best, most = (-1, -1, -1), 0.0
    for column in range(columns.shape[1]):
        for a in range(len(columns)):
            for b in range(a if _is_lit(columns[a, column], dark) else 0):
                gain = (
                    _zeros_gained(columns, dark, a, b, column)
                    if _is_lit(columns[b, column], dark)
                    else 0
                )
                score = gain + uniform(random, 0.0, _CHANCE) if gain > 0 else 0.0
                if score > most:
                    best, most = (a, b, column) if below(random, 2) else (b, a, column), score
    return best


@inlined
def _zeros_gained(columns: np.ndarray, dark: float, a: int, b: int, column: int) -> int:
    keep, clear = columns[a, column], columns[b, column]
    gain, norm = 0, dark * (abs2(keep) + abs2(clear))
    for other in range(columns.shape[1]):
        upper, lower = columns[a, other], columns[b, other]
        gain += _is_lit(upper, dark) - _is_lit(
            keep.conjugate() * upper + clear.conjugate() * lower, norm
        )
        gain += _is_lit(lower, dark) - _is_lit(keep * lower - clear * upper, norm)
    return gain


@inlined
def _is_lit(value: complex, dark: float) -> int:
    return int(abs2(value) > dark)


@inlined
def _unplaced(entries: np.ndarray, number: int) -> int:
    """Of the inputs that have no mode yet, the one with this number."""
    for j in range(len(entries)):
        number -= entries[j] < 0
        if number < 0:
            break
    return j


@inlined
def _place_the_vacuum(entries: np.ndarray, placed: int) -> None:
    for mode in range(len(entries)):
        taken = False
        for j in range(placed):
            taken |= entries[j] == mode
        if not taken:
            entries[placed], placed = mode, placed + 1
