"""Real coordinates for the matrices near S, and the way to them from the amplitudes and back.

A coordinate is an entry of an anti-Hermitian generator that moves V. No Jacobian is kept: a
product with it, or with its transpose, is a pass over the tape.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import called, inlined
from pipeline._base.kernels.lanes import COMPLEX, WIDTH, add_product, load, spread, store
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

# The length of a central difference. Its errors from truncation and rounding are then about 1e-10.
_DIFFERENCE = 1e-5


class Coordinates(NamedTuple):
    """The coordinates near S, and the memory for working with them.

    A coordinate makes one or two moves. A move adds its weight times column j of S to column a.
    """

    columns: np.ndarray  # [coordinate, move] = (j, a)
    weights: np.ndarray  # complex [coordinate, move]; 0 for a second move that is not made
    basis: np.ndarray  # complex [coordinate, row·columns + a]: the change of V
    real_basis: np.ndarray  # `basis`, viewed as real numbers
    derivative: np.ndarray  # as lanes: the derivative of a sum of amplitudes in V
    gradient: np.ndarray  # complex [row·columns + a]: the conjugate of `derivative`
    real_gradient: np.ndarray  # `gradient`, viewed as real numbers
    moved: np.ndarray  # as lanes: V at one end of a central difference
    triangle: np.ndarray  # [N, N]: room for R of a QR decomposition


@inlined
def _count_moves(weights: np.ndarray, coordinate: int) -> int:
    """Return how many columns of V a coordinate changes."""
    return 2 if weights[coordinate, 1] != 0 else 1


@inlined
def fill_basis(work: Coordinates, frame: np.ndarray) -> None:
    """Fill `work.basis` with the change of V that each coordinate makes at this S.

    The entries that it does not set are zero, and stay so.
    """
    columns = len(work.derivative)
    for p in range(len(work.basis)):
        for move in range(_count_moves(work.weights, p)):
            j = work.columns[p, move, 0]
            a = work.columns[p, move, 1]
            weight = work.weights[p, move]
            for row in range(len(frame)):
                work.basis[p, np.uintp(row * columns + a)] = weight * entry(frame, j, row)


@inlined
def _move_linearly(
    work: Coordinates, frame: np.ndarray, step: np.ndarray, length: float, out: np.ndarray
) -> None:
    """Set `out` to the frame plus the first-order change that length·step makes in it."""
    copy_columns(frame, out, len(out))
    for p in range(len(work.basis)):
        for move in range(_count_moves(work.weights, p)):
            factor = scaled(length * step[p], work.weights[p, move])
            j = work.columns[p, move, 0]
            a = work.columns[p, move, 1]
            add_column(out, a, factor, frame, j)


@called
def retract(work: Coordinates, frame: np.ndarray, step: np.ndarray, out: np.ndarray) -> None:
    """Set `out` to the unitary that the step leads to."""
    _move_linearly(work, frame, step, 1.0, out)
    orthonormalise(out, len(out), work.triangle)


@called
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
    """Set out[n] to the first-order change that the step makes in the amplitudes of patterns[n].

    It is the central difference (a(h·step) − a(−h·step)) / 2h.
    """
    step_length = np.sqrt(dot(step, step, len(step)))
    h = _DIFFERENCE / step_length if step_length > 0 else 1.0
    for side in range(2):  # a loop, so that the kernel has only one copy of `compute` here
        if side == 0:
            length = h
            amplitudes = out
        else:
            length = -h
            amplitudes = scratch
        _move_linearly(work, frame, step, length, work.moved)
        compute(tape, work.moved, patterns, scale / (2 * h), amplitudes)
    for n in range(len(patterns)):
        for s in range(out.shape[1]):
            out[n, s] -= scratch[n, s]


@called
def pull_back(
    tape: Tape,
    work: Coordinates,
    frame: np.ndarray,
    patterns: np.ndarray,
    scale: float,
    forces: np.ndarray,
) -> None:
    """Set `work.gradient` to the gradient in V of Re Σ ⟨forces[n], amplitudes of patterns[n]⟩."""
    derivative = work.derivative
    clear(derivative)
    place_signals(tape, frame)
    first_signal = tape.detectors.shape[1] * tape.columns  # in the table
    for first in range(0, len(patterns), WIDTH):
        lane_patterns = patterns[first : first + WIDTH]
        clear_seeds(tape, False)
        for lane in range(len(lane_patterns)):
            place_detectors(tape, lane, frame, lane_patterns[lane])
            factor = scale * tape.pattern_scales[lane_patterns[lane]]
            for s in range(len(tape.leaves)):
                seed(tape, lane, s, scaled(factor, forces[first + lane, s].conjugate()))

        forward(tape, False)
        backward(tape, False)

        for lane in range(len(lane_patterns)):
            collect_detectors(tape, lane, lane_patterns[lane], 1.0, derivative)
            for row in range(tape.signals):
                for a in range(tape.columns):
                    bar = entry(tape.table_bars, first_signal + row * tape.columns + a, lane)
                    set_entry(derivative, a, row, entry(derivative, a, row) + bar)

    for row in range(len(frame)):
        for a in range(tape.columns):
            work.gradient[row * tape.columns + a] = entry(derivative, a, row).conjugate()


@inlined
def to_coordinates(work: Coordinates, gradient: np.ndarray, out: np.ndarray) -> None:
    """Turn a gradient in the real numbers of V into one in the coordinates: out = B·gradient.

    B is `work.real_basis`.
    """
    for p in range(len(out)):
        out[p] = dot(work.real_basis[p], gradient, len(gradient))


@called
def rows_to_coordinates(work: Coordinates, matrix: np.ndarray, out: np.ndarray) -> None:
    """Turn a matrix's rows from the real numbers of V to the coordinates: out = B·matrix.

    B is `work.real_basis`. It is sparse, since a coordinate moves only one or two columns of V.
    Both `matrix` and `out` are real, and are given in the pieces that `real_rows` makes.
    """
    columns = len(work.derivative)
    entries = work.basis.shape[1]
    for p in range(len(out)):
        for piece in range(out.shape[1]):
            by_real = spread(0j)
            by_imaginary = spread(0j)
            for move in range(_count_moves(work.weights, p)):
                a = work.columns[p, move, 1]
                for place in range(a, entries, columns):  # the entries in column a of V
                    change = work.basis[p, np.uintp(place)]
                    row = np.uintp(2 * place)
                    real_piece = load(matrix[row], piece, COMPLEX)
                    by_real = add_product(by_real, spread(complex(change.real)), real_piece)
                    imaginary_piece = load(matrix[row + np.uintp(1)], piece, COMPLEX)
                    by_imaginary = add_product(
                        by_imaginary, spread(complex(change.imag)), imaginary_piece
                    )
            store(out[p], piece, add_product(by_real, spread(1 + 0j), by_imaginary), COMPLEX)
