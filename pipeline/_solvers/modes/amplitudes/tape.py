"""The amplitudes of a matrix and their gradient, for several jobs at once.

A job is one matrix with one herald pattern, and has one lane of the vector registers to itself.
Whether the lanes hold several runs or several patterns is the caller's affair.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.lanes import WIDTH, add_product, imaginary, load, spread, store
from pipeline._base.kernels.linear import entry, scaled, set_entry


class Uses(NamedTuple):
    """The same products by their source, the last sources first: the order of the way back."""

    sources: np.ndarray  # every value that is used
    ends: np.ndarray  # [one of those]: where its products end in the next two
    users: np.ndarray
    factors: np.ndarray


class Tape(NamedTuple):
    """Each value is a sum of products table[factor]·values[source], from earlier values."""

    ends: np.ndarray  # [value]: where its products end in the next two
    sources: np.ndarray
    factors: np.ndarray
    uses: Uses
    leaves: np.ndarray  # [amplitude]: its value
    scales: np.ndarray  # [amplitude]: 1 / √Πs!
    detectors: np.ndarray  # [pattern, herald photon]: its row of V
    pattern_scales: np.ndarray  # [pattern]: 1 / √Πk!
    values: np.ndarray  # lanes
    value_bars: np.ndarray  # lanes: their adjoints
    table: np.ndarray  # lanes: a row of V for each herald photon, its unmeasured rows, then R
    table_bars: np.ndarray
    roots: int  # the first values are the input's coefficients
    columns: int  # of V
    signals: int  # the unmeasured modes, which are the first rows of V
    rank: int  # the rows of R, if P is computed from that
    first_norm: int  # P is the sum of squares from this amplitude on


@inlined
def place_detectors(tape: Tape, lane: int, matrix: np.ndarray, pattern: int) -> None:
    """Give a lane the rows of V that its pattern's photons go to."""
    for photon in range(tape.detectors.shape[1]):
        row = tape.detectors[pattern, photon]
        for a in range(tape.columns):
            set_entry(tape.table, photon * tape.columns + a, lane, entry(matrix, a, row))


@inlined
def place_signals(tape: Tape, matrix: np.ndarray) -> None:
    """Give every lane the unmeasured rows of V."""
    first = tape.detectors.shape[1]
    for row in range(tape.signals):
        for a in range(tape.columns):
            store(
                tape.table, (first + row) * tape.columns + a, spread(entry(matrix, a, row)), False
            )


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
def compute(
    tape: Tape, frame: np.ndarray, patterns: np.ndarray, scale: float, out: np.ndarray
) -> None:
    """out[n] = scale times the amplitudes of patterns[n]."""
    place_signals(tape, frame)
    for first in range(0, len(patterns), WIDTH):
        count = min(WIDTH, len(patterns) - first)
        for lane in range(count):
            place_detectors(tape, lane, frame, patterns[first + lane])
        forward(tape, False)
        for lane in range(count):
            factor = scale * tape.pattern_scales[patterns[first + lane]]
            for s in range(len(tape.leaves)):
                out[first + lane, s] = scaled(factor, amplitude(tape, lane, s))


@inlined
def clear_seeds(tape: Tape, real: bool) -> None:
    for leaf in tape.leaves:
        store(tape.value_bars, leaf, spread(0j), real)


@inlined
def seed(tape: Tape, lane: int, number: int, weight: complex) -> None:
    """Add weight·amplitude to the sum that `backward` differentiates."""
    leaf = tape.leaves[number]
    bar = entry(tape.value_bars, leaf, lane) + scaled(tape.scales[number], weight)
    set_entry(tape.value_bars, leaf, lane, bar)


@inlined
def backward(tape: Tape, real: bool) -> None:
    """The derivative of the seeded sum in each value, and in each entry of the table."""
    uses, first = tape.uses, np.uintp(0)
    for n in range(len(tape.table)):
        store(tape.table_bars, n, spread(0j), False)
    for number in range(np.uintp(len(uses.ends))):
        source, stop = uses.sources[number], np.uintp(uses.ends[number])
        one, other, term = spread(0j), spread(0j), load(tape.values, source, real)
        for n in range(first, stop):
            factor, bar = uses.factors[n], load(tape.value_bars, uses.users[n], real)
            one = add_product(one, load(tape.table, factor, True), bar)
            other = add_product(other, imaginary(load(tape.table, factor, real)), bar)
            own = add_product(load(tape.table_bars, factor, real), term, bar)
            store(tape.table_bars, factor, own, real)
        store(tape.value_bars, source, add_product(one, spread(1 + 0j), other), real)
        first = stop


@inlined
def collect_detectors(tape: Tape, lane: int, pattern: int, weight: float, out: np.ndarray) -> None:
    """Add weight times a lane's derivative in its detectors' rows of V to `out`."""
    for photon in range(tape.detectors.shape[1]):
        row = tape.detectors[pattern, photon]
        for a in range(tape.columns):
            bar = entry(tape.table_bars, photon * tape.columns + a, lane)
            set_entry(out, a, row, entry(out, a, row) + scaled(weight, bar))
