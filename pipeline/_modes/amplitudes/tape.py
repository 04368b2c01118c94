"""The amplitudes of a matrix and their gradient, for several jobs at once.

A job is one matrix with one herald pattern, and has one lane of the vector registers to itself.
Whether the lanes hold several runs, several patterns or several directions is the caller's affair.
"""

from typing import NamedTuple

import numpy as np

from pipeline._kernels.jit import inlined
from pipeline._kernels.lanes import add_product, imaginary, load, spread, store
from pipeline._kernels.linear import entry, scaled, set_entry


class Tape(NamedTuple):
    """Each value is a sum of products table[factor]·values[source], from earlier values."""

    ends: np.ndarray  # [value]: where its products end in the next two
    sources: np.ndarray
    factors: np.ndarray
    leaves: np.ndarray  # [amplitude]: its value
    scales: np.ndarray  # [amplitude]: 1 / √Πs!
    detectors: np.ndarray  # [pattern, herald photon]: its row of V
    pattern_scales: np.ndarray  # [pattern]: 1 / √Πk!
    values: np.ndarray  # lanes
    value_bars: np.ndarray  # lanes: their adjoints, zero between two passes
    table: np.ndarray  # lanes: a row of V for each herald photon, its unmeasured rows, then R
    table_bars: np.ndarray
    roots: int  # the first values are the input's coefficients
    columns: int  # of V
    signals: int  # the unmeasured modes, which are the first rows of V
    rank: int  # the rows of R, if P is computed from that
    first_norm: int  # P is the sum of squares from this amplitude on


@inlined
def place(tape: Tape, lane: int, matrix: np.ndarray, pattern: int) -> None:
    """Give a lane its job."""
    heralded = tape.detectors.shape[1]
    for slot in range(heralded + tape.signals):
        row = tape.detectors[pattern, slot] if slot < heralded else slot - heralded
        for a in range(tape.columns):
            set_entry(tape.table, slot * tape.columns + a, lane, entry(matrix, a, row))


@inlined
def forward(tape: Tape, real: bool) -> None:
    """Compute every value."""
    first = np.uintp(0)
    for value in range(np.uintp(tape.roots), np.uintp(len(tape.ends))):
        # A sum each for the factors' real and imaginary parts, so that neither waits.
        one, other, stop = spread(0j), spread(0j), np.uintp(tape.ends[value])
        for n in range(first, stop):
            factor, term = tape.factors[n], load(tape.values, tape.sources[n], real)
            one = add_product(one, load(tape.table, factor, True), term)
            other = add_product(other, imaginary(load(tape.table, factor, real)), term)
        store(tape.values, value, add_product(one, spread(1 + 0j), other), real)
        first = stop


@inlined
def amplitude(tape: Tape, lane: int, number: int) -> complex:
    """Without the pattern's own scale."""
    return scaled(tape.scales[number], entry(tape.values, tape.leaves[number], lane))


@inlined
def seed(tape: Tape, lane: int, number: int, weight: complex) -> None:
    """Add weight·amplitude to the sum that `backward` differentiates."""
    leaf = tape.leaves[number]
    bar = entry(tape.value_bars, leaf, lane) + scaled(tape.scales[number], weight)
    set_entry(tape.value_bars, leaf, lane, bar)


@inlined
def backward(tape: Tape, real: bool) -> None:
    """The derivative of the seeded sum in each entry of the table."""
    for n in range(len(tape.table)):
        store(tape.table_bars, n, spread(0j), False)
    for value in range(len(tape.ends) - 1, tape.roots - 1, -1):
        bar = load(tape.value_bars, value, real)
        store(tape.value_bars, value, spread(0j), real)
        for n in range(
            np.uintp(tape.ends[np.uintp(value - 1)]), np.uintp(tape.ends[np.uintp(value)])
        ):
            source, factor = tape.sources[n], tape.factors[n]
            weight, term = load(tape.table, factor, real), load(tape.values, source, real)
            earlier, own = load(tape.value_bars, source, real), load(tape.table_bars, factor, real)
            store(tape.value_bars, source, add_product(earlier, weight, bar), real)
            store(tape.table_bars, factor, add_product(own, term, bar), real)


@inlined
def collect(tape: Tape, lane: int, pattern: int, weight: complex, out: np.ndarray) -> None:
    """Add weight times a lane's derivative in V to `out`: the inverse of `place`."""
    heralded = tape.detectors.shape[1]
    for slot in range(heralded + tape.signals):
        row = tape.detectors[pattern, slot] if slot < heralded else slot - heralded
        for a in range(tape.columns):
            bar = entry(tape.table_bars, slot * tape.columns + a, lane)
            set_entry(out, a, row, entry(out, a, row) + weight * bar)
