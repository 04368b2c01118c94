"""The part of the tape's table that all patterns of a leaf share: the unmeasured rows of V.

A *leaf* is a last node of a run's tree. Here it is numbered slot·nodes + node.

No unitary on the unmeasured modes changes P. So a tape may take P from R, where those rows are Q·R.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.linear import entry, multiply, orthonormalise, scaled, set_entry
from pipeline._solvers.modes.amplitudes.tape import Tape


class Signals(NamedTuple):
    """Each leaf's own copy of the tape's table, in which the detectors' rows stay unused."""

    places: np.ndarray  # the places in the table that the tape reads, after the detectors' rows
    entries: np.ndarray  # [leaf, place]: the leaf's copy of the table
    bars: np.ndarray  # [leaf, place]: the derivatives in `entries`
    bases: np.ndarray  # [leaf]: Q, as lanes
    tables: np.ndarray  # `entries` as [leaf, row, column], whose last rows are R
    table_bars: np.ndarray  # `bars` as [leaf, row, column]
    blur: np.ndarray  # as lanes: added to the unmeasured rows, so that R has an inverse
    product: np.ndarray  # as lanes: scratch in the shape of the unmeasured rows


@inlined
def take_signals(tape: Tape, work: Signals, leaf: int, matrix: np.ndarray) -> None:
    """Fill in a leaf's entries from its V, and clear their derivatives."""
    first_signal = tape.detectors.shape[1]  # the table begins with a row for each herald photon
    table = work.tables[leaf]
    basis = work.bases[leaf]
    for place in range(first_signal * tape.columns, work.bars.shape[1]):
        work.bars[leaf, place] = 0
    for a in range(tape.columns):
        for row in range(tape.signals):
            table[first_signal + row, a] = entry(matrix, a, row)
    if not tape.rank:
        return

    for a in range(tape.columns):
        for row in range(tape.signals):
            set_entry(basis, a, row, entry(matrix, a, row) + entry(work.blur, a, row))
    triangle = table[first_signal + tape.signals :]
    orthonormalise(basis, tape.rank, triangle)


@inlined
def add_signal_gradient(tape: Tape, work: Signals, leaf: int, out: np.ndarray) -> None:
    """Complete `out`, the derivative in V, from the derivatives in a leaf's entries.

    Its unmeasured rows are overwritten. A derivative B in R is Q̄·B in V. The tape gives the upper
    triangle of B. The rest follows because B·Rᵀ is Hermitian.
    """
    first_signal = tape.detectors.shape[1]
    for a in range(tape.columns):
        for row in range(tape.signals):
            set_entry(out, a, row, work.table_bars[leaf, first_signal + row, a])
    if not tape.rank:
        return

    # Turn `bars` into the conjugate of B, and solve for its lower triangle column by column.
    triangle = work.tables[leaf, first_signal + tape.signals :]
    bars = work.table_bars[leaf, first_signal + tape.signals :]
    for i in range(tape.rank):
        for a in range(i, tape.columns):
            bars[i, a] = bars[i, a].conjugate()
    for j in range(tape.rank - 2, -1, -1):
        for i in range(j + 1, tape.rank):
            value = 0j
            for a in range(i, tape.columns):
                value += triangle[i, a] * bars[j, a].conjugate()
            for a in range(j + 1, tape.columns):
                value -= bars[i, a] * triangle[j, a].conjugate()
            bars[i, j] = scaled(1.0 / triangle[j, j].real, value)

    multiply(work.bases[leaf], bars, work.product)
    for a in range(tape.columns):
        for row in range(tape.signals):
            set_entry(out, a, row, entry(out, a, row) + entry(work.product, a, row).conjugate())
