"""The amplitudes of a matrix and their gradient, for several jobs at once.

A *job* is one matrix with one herald pattern, and has one lane of the vector registers to itself.
Whether the lanes hold several runs or several patterns is up to the caller.

The gradient comes from reverse-mode differentiation. A quantity's *bar* is its adjoint: the
derivative, in that quantity, of a weighted sum of amplitudes. The weights are the *seeds*. With the
argument `real`, imaginary parts are skipped.

Here a *leaf* is a value that holds an amplitude, and not a last node of a tree. The inner loops
count in `np.uintp`, since an unsigned index spares Numba's test for a negative one.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import called, inlined
from pipeline._base.kernels.lanes import (
    COMPLEX,
    REAL,
    WIDTH,
    add_product,
    imaginary,
    load,
    spread,
    store,
)
from pipeline._base.kernels.linear import entry, scaled, set_entry


class Uses(NamedTuple):
    """A tape's products grouped by their source, the last sources first, for the backward pass."""

    sources: np.ndarray  # every value that is used
    ends: np.ndarray  # [place in `sources`]: where its products end in `users` and `factors`
    users: np.ndarray  # [product]: the value that it is added to
    factors: np.ndarray  # [product]: its entry of the table


class Tape(NamedTuple):
    """A straight-line program, in which each value is a sum of table[factor]·values[source]."""

    ends: np.ndarray  # [value]: where its products end in `sources` and `factors`
    sources: np.ndarray  # [product]: the earlier value that it multiplies
    factors: np.ndarray  # [product]: its entry of the table
    uses: Uses  # the same products, in the order of the backward pass
    leaves: np.ndarray  # [amplitude]: the number of the value that holds it
    scales: np.ndarray  # [amplitude]: 1 / √Πs!, for its outcome s
    detectors: np.ndarray  # [pattern, herald photon]: its row of V
    pattern_scales: np.ndarray  # [pattern]: 1 / √Πk!, for its counts k
    values: np.ndarray  # lanes: the input's coefficients, then the sums that `forward` computes
    value_bars: np.ndarray  # lanes: the adjoints of `values`
    table: np.ndarray  # lanes: a row of V for each herald photon, its unmeasured rows, then R
    table_bars: np.ndarray  # lanes: the adjoints of `table`
    roots: int  # how many values, at the start, are the input's coefficients
    columns: int  # how many columns V has: one for each occupied input
    signals: int  # how many modes are unmeasured; they are the first rows of V
    # A triangular tape takes P from R, where the unmeasured rows of V are Q·R.
    rank: int  # how many rows R has; 0 if the tape is not triangular
    first_norm: int  # P is the sum of squares from this amplitude on


@inlined
def place_detector(tape: Tape, lane: int, photon: int, matrix: np.ndarray, row: int) -> None:
    """Give a lane this row of a matrix, as the detector of one of the herald's photons."""
    for a in range(tape.columns):
        set_entry(tape.table, photon * tape.columns + a, lane, entry(matrix, a, row))


@inlined
def place_detectors(tape: Tape, lane: int, matrix: np.ndarray, pattern: int) -> None:
    """Give a lane the rows of V that its pattern's photons go to."""
    for photon in range(tape.detectors.shape[1]):
        place_detector(tape, lane, photon, matrix, tape.detectors[pattern, photon])


@inlined
def place_signals(tape: Tape, matrix: np.ndarray) -> None:
    """Give every lane the unmeasured rows of V."""
    herald_photons = tape.detectors.shape[1]
    for row in range(tape.signals):
        for a in range(tape.columns):
            place = (herald_photons + row) * tape.columns + a
            store(tape.table, place, spread(entry(matrix, a, row)), COMPLEX)


@inlined
def forward(tape: Tape, real: bool) -> None:
    """Compute every value of the tape from its table."""
    start = np.uintp(0)
    for value in range(np.uintp(tape.roots), np.uintp(len(tape.ends))):
        # A sum each for the factors' real and imaginary parts, so that neither waits for the other.
        by_real = spread(0j)
        by_imaginary = spread(0j)
        stop = np.uintp(tape.ends[value])
        for product in range(start, stop):
            factor = tape.factors[product]
            term = load(tape.values, tape.sources[product], real)
            real_part = load(tape.table, factor, REAL)
            by_real = add_product(by_real, real_part, term)
            imaginary_part = imaginary(load(tape.table, factor, real))
            by_imaginary = add_product(by_imaginary, imaginary_part, term)
        store(tape.values, value, add_product(by_real, spread(1 + 0j), by_imaginary), real)
        start = stop


@inlined
def amplitude(tape: Tape, lane: int, number: int) -> complex:
    """Return one amplitude of a lane after `forward`, without its pattern's scale 1 / √Πk!."""
    return scaled(tape.scales[number], entry(tape.values, tape.leaves[number], lane))


@called
def compute(
    tape: Tape, frame: np.ndarray, patterns: np.ndarray, scale: float, out: np.ndarray
) -> None:
    """Set out[n] to `scale` times the amplitudes of patterns[n], for the matrix `frame`."""
    place_signals(tape, frame)
    for first in range(0, len(patterns), WIDTH):
        lanes = min(WIDTH, len(patterns) - first)
        for lane in range(lanes):
            place_detectors(tape, lane, frame, patterns[first + lane])
        forward(tape, False)
        for lane in range(lanes):
            factor = scale * tape.pattern_scales[patterns[first + lane]]
            for s in range(len(tape.leaves)):
                out[first + lane, s] = scaled(factor, amplitude(tape, lane, s))


@inlined
def clear_seeds(tape: Tape, real: bool) -> None:
    """Set the sum that `backward` differentiates to zero, in every lane."""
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
    """Compute the derivative of the seeded sum in each value, and in each entry of the table."""
    for place in range(len(tape.table)):
        store(tape.table_bars, place, spread(0j), COMPLEX)

    uses = tape.uses
    start = np.uintp(0)
    for number in range(np.uintp(len(uses.ends))):
        source = uses.sources[number]
        stop = np.uintp(uses.ends[number])
        term = load(tape.values, source, real)
        # A sum each for the factors' real and imaginary parts, so that neither waits for the other.
        by_real = spread(0j)
        by_imaginary = spread(0j)
        for product in range(start, stop):
            factor = uses.factors[product]
            user_bar = load(tape.value_bars, uses.users[product], real)
            real_part = load(tape.table, factor, REAL)
            by_real = add_product(by_real, real_part, user_bar)
            imaginary_part = imaginary(load(tape.table, factor, real))
            by_imaginary = add_product(by_imaginary, imaginary_part, user_bar)
            factor_bar = add_product(load(tape.table_bars, factor, real), term, user_bar)
            store(tape.table_bars, factor, factor_bar, real)
        store(tape.value_bars, source, add_product(by_real, spread(1 + 0j), by_imaginary), real)
        start = stop


@inlined
def collect_detector(
    tape: Tape, lane: int, photon: int, weight: float, out: np.ndarray, row: int
) -> None:
    """Add weight times a lane's derivative in the detector of one photon to a row of `out`."""
    for a in range(tape.columns):
        bar = entry(tape.table_bars, photon * tape.columns + a, lane)
        set_entry(out, a, row, entry(out, a, row) + scaled(weight, bar))
