"""Real coordinates for the matrices near S, and the way to them from the amplitudes and back.

A coordinate is an entry of an anti-Hermitian generator that moves V. No Jacobian is kept: a
product with it, or with its transpose, is a pass over the tape.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.lanes import WIDTH, add_product, load, spread, store
from pipeline._base.kernels.linear import (
    add_column,
    clear,
    copy_columns,
    dot,
    entry,
    orthonormalise,
    scaled,
    set_entry,
)
from pipeline._solvers.modes.amplitudes.tape import (
    Tape,
    backward,
    clear_seeds,
    collect_detectors,
    compute,
    forward,
    place_detectors,
    place_signals,
    seed,
)

_DIFFERENCE = 1e-5  # the length of a central difference, whose two errors are then both 1e-10


class Coordinates(NamedTuple):
    """Coordinate p adds weights[p, i] times column j of S to column a, for i = 0 and 1."""

    columns: np.ndarray  # [coordinate, i] = (j, a)
    weights: np.ndarray  # complex [coordinate, i]
    basis: np.ndarray  # complex [coordinate, row·columns + a]: the change of V
    real_basis: np.ndarray  # the same memory
    slope: np.ndarray  # as lanes: the derivative of a sum of amplitudes in V
    gradient: np.ndarray  # complex [row·columns + a]: its conjugate
    real_gradient: np.ndarray  # the same memory
    moved: np.ndarray  # V, as lanes
    triangle: np.ndarray  # [N, N]


@inlined
def fill_basis(work: Coordinates, frame: np.ndarray) -> None:
    """The entries that it does not set are zero, and stay so."""
    columns = len(work.slope)
    for p in range(len(work.basis)):
        for i in range(1 + (work.weights[p, 1] != 0)):
            j, a, weight = work.columns[p, i, 0], work.columns[p, i, 1], work.weights[p, i]
            for row in range(len(frame)):
                work.basis[p, np.uintp(row * columns + a)] = weight * entry(frame, j, row)


@inlined
def _move(
    work: Coordinates, frame: np.ndarray, step: np.ndarray, length: float, out: np.ndarray
) -> None:
    copy_columns(frame, out, len(out))
    for p in range(len(work.basis)):
        for i in range(1 + (work.weights[p, 1] != 0)):
            factor = scaled(length * step[p], work.weights[p, i])
            add_column(out, work.columns[p, i, 1], factor, frame, work.columns[p, i, 0])


@inlined
def retract(work: Coordinates, frame: np.ndarray, step: np.ndarray, out: np.ndarray) -> None:
    """out = the unitary that the step leads to."""
    _move(work, frame, step, 1.0, out)
    orthonormalise(out, len(out), work.triangle)


@inlined
def push_forward(
    tape: Tape,
    work: Coordinates,
    frame: np.ndarray,
    patterns: np.ndarray,
    scale: float,
    step: np.ndarray,
    out: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """out[n] = the first-order change that the step makes in the amplitudes of patterns[n]."""
    size = np.sqrt(dot(step, step, len(step)))
    length = _DIFFERENCE / size if size > 0 else 1.0
    for side in range(2):
        _move(work, frame, step, -length if side else length, work.moved)
        compute(tape, work.moved, patterns, scale / (2 * length), scratch if side else out)
    for n in range(len(patterns)):
        for s in range(out.shape[1]):
            out[n, s] -= scratch[n, s]


@inlined
def pull_back(
    tape: Tape,
    work: Coordinates,
    frame: np.ndarray,
    patterns: np.ndarray,
    scale: float,
    forces: np.ndarray,
) -> None:
    """Leave in `gradient` that of Re Σ ⟨forces[n], the amplitudes of patterns[n]⟩."""
    clear(work.slope)
    place_signals(tape, frame)
    first_signal = tape.detectors.shape[1] * tape.columns
    for first in range(0, len(patterns), WIDTH):
        own = patterns[first : first + WIDTH]
        clear_seeds(tape, False)
        for lane in range(len(own)):
            place_detectors(tape, lane, frame, own[lane])
            factor = scale * tape.pattern_scales[own[lane]]
            for s in range(len(tape.leaves)):
                seed(tape, lane, s, scaled(factor, forces[first + lane, s].conjugate()))
        forward(tape, False)
        backward(tape, False)
        for lane in range(len(own)):
            collect_detectors(tape, lane, own[lane], 1.0, work.slope)
            for row in range(tape.signals):
                for a in range(tape.columns):
                    bar = entry(tape.table_bars, first_signal + row * tape.columns + a, lane)
                    set_entry(work.slope, a, row, entry(work.slope, a, row) + bar)
    for row in range(len(frame)):
        for a in range(tape.columns):
            work.gradient[row * tape.columns + a] = entry(work.slope, a, row).conjugate()


@inlined
def to_coordinates(work: Coordinates, gradient: np.ndarray, out: np.ndarray) -> None:
    """From a gradient in the real numbers of V."""
    for p in range(len(out)):
        out[p] = dot(work.real_basis[p], gradient, len(gradient))


@inlined
def rows_to_coordinates(work: Coordinates, matrix: np.ndarray, out: np.ndarray) -> None:
    """The same for each column of a matrix in pieces. A coordinate moves few entries of V."""
    columns = len(work.slope)
    for p in range(len(out)):
        for piece in range(out.shape[1]):
            one, other = spread(0j), spread(0j)
            for i in range(1 + (work.weights[p, 1] != 0)):
                for d in range(work.columns[p, i, 1], work.basis.shape[1], columns):
                    change, row = work.basis[p, np.uintp(d)], np.uintp(2 * d)
                    real, imaginary = matrix[row], matrix[row + np.uintp(1)]
                    one = add_product(one, spread(complex(change.real)), load(real, piece, False))
                    other = add_product(
                        other, spread(complex(change.imag)), load(imaginary, piece, False)
                    )
            store(out[p], piece, add_product(one, spread(1 + 0j), other), False)
