"""From any N × k matrix Z to a V with orthonormal columns, and a gradient's way back.

V is the Gram-Schmidt orthonormalisation of Z, so the descent is unconstrained. Gram-Schmidt keeps
a symmetry L·V·Rᵀ = V only in a basis F in which R is (block) diagonal. There V = GS(Z·F)·F†, where
GS is Gram-Schmidt. For a run without a symmetry, F is the identity.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.lanes import COMPLEX, WIDTH, add_product, load, spread, store
from pipeline._base.kernels.linear import (
    copy_columns,
    entry,
    multiply,
    orthonormalise,
    overlap,
    scaled,
    set_entry,
)
from pipeline._solvers.modes.descent.symmetry import ADJOINT, BASIS, COLUMNS, ROWS, Symmetries


class Chart(NamedTuple):
    """The factors of Z·F = Q·T for several Z, which `to_isometry` leaves for `pull_back`."""

    frames: np.ndarray  # [place]: Q = GS(Z·F), as lanes
    triangles: np.ndarray  # [place]: the upper triangular T
    overlaps: np.ndarray  # [k, k]: scratch that they share
    scratch: np.ndarray  # an N × k matrix of lanes that they share


@inlined
def to_isometry(
    chart: Chart,
    place: int,
    symmetries: Symmetries,
    number: int,
    point: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set `out` to the V of the point Z. `number` picks the run's symmetry, or is −1 for none."""
    frame = chart.frames[place]
    if number >= 0:
        multiply(point, symmetries.bases[number, BASIS], frame)
    else:
        copy_columns(point, frame, len(out))
    orthonormalise(frame, len(out), chart.triangles[place])
    if number >= 0:
        multiply(frame, symmetries.bases[number, ADJOINT], out)
    else:
        copy_columns(frame, out, len(out))


@inlined
def pull_back(
    chart: Chart,
    place: int,
    symmetries: Symmetries,
    number: int,
    order: int,
    gradient: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set `out` to the gradient in Z, given the gradient G in V.

    In the basis F it is (G − Q·H)·T⁻†, where H is Hermitian and has the upper triangle of Q†G.
    `number` picks the run's symmetry, or is −1 for none, and `order` is that symmetry's order.
    """
    frame = chart.frames[place]
    triangle = chart.triangles[place]
    overlaps = chart.overlaps
    if number >= 0:
        multiply(gradient, symmetries.bases[number, BASIS], out)
    else:
        copy_columns(gradient, out, len(out))

    # overlaps = −H, and scratch = −Q·H.
    for a in range(len(out)):
        for b in range(a + 1):
            value = -overlap(frame, b, out, a)
            overlaps[b, a] = value
            overlaps[a, b] = value.conjugate()
        overlaps[a, a] = overlaps[a, a].real
    multiply(frame, overlaps, chart.scratch)

    # Solve out·T† = G − Q·H by back substitution, from the last column to the first.
    one = spread(1 + 0j)
    for a in range(len(out) - 1, -1, -1):
        inverse_diagonal = spread(complex(1.0 / triangle[a, a].real))
        for n in range(0, out.shape[2], WIDTH):
            column = add_product(
                load(out, (a, n), COMPLEX), one, load(chart.scratch, (a, n), COMPLEX)
            )
            for b in range(len(out) - 1, a, -1):
                coefficient = spread(-triangle[a, b].conjugate())
                column = add_product(column, coefficient, load(out, (b, n), COMPLEX))
            store(out, (a, n), add_product(spread(0j), inverse_diagonal, column), COMPLEX)

    if number >= 0:
        multiply(out, symmetries.bases[number, ADJOINT], chart.scratch)
        # Only one pattern of each orbit is evaluated, so the gradient is not yet symmetric.
        _symmetrise(symmetries.images[number], symmetries.signs[number], order, chart.scratch, out)


@inlined
def _symmetrise(
    images: np.ndarray, signs: np.ndarray, order: int, matrix: np.ndarray, out: np.ndarray
) -> None:
    """Set `out` to the mean of the matrix over the powers of the symmetry."""
    for a in range(len(out)):
        for i in range(images.shape[1]):
            value = 0j
            sign = 1.0
            column = a
            row = i
            for _ in range(order):
                value += scaled(sign, entry(matrix, column, row))
                sign *= signs[ROWS, row] * signs[COLUMNS, column]
                row = images[ROWS, row]
                column = images[COLUMNS, column]
            set_entry(out, a, i, scaled(1.0 / order, value))
