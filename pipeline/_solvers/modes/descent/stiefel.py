"""From any N × k matrix Z to a V with orthonormal columns, and a gradient's way back.

V is the Gram-Schmidt orthonormalisation of Z, so the descent is unconstrained. Gram-Schmidt keeps
a symmetry L·V·Rᵀ = V only in a basis F in which R is (block) diagonal. There V = GS(Z·F)·F†.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.lanes import WIDTH, add_product, load, spread, store
from pipeline._base.kernels.linear import (
    copy_columns,
    entry,
    multiply,
    orthonormalise,
    overlap,
    scaled,
    set_entry,
)
from pipeline._solvers.modes.descent.symmetry import Symmetries


class Chart(NamedTuple):
    """One for each slot."""

    frames: np.ndarray  # GS(Z·F), as lanes
    triangles: np.ndarray  # its R
    overlaps: np.ndarray  # shared: [k, k]
    scratch: np.ndarray  # shared, as lanes


@inlined
def to_isometry(
    chart: Chart, slot: int, symmetries: Symmetries, number: int, point: np.ndarray, out: np.ndarray
) -> None:
    """out = V of the point Z. `number` is that of the run's symmetry, or −1."""
    frame = chart.frames[slot]
    if number >= 0:
        multiply(point, symmetries.bases[number, 0], frame)
    else:
        copy_columns(point, frame, len(frame))
    orthonormalise(frame, len(frame), chart.triangles[slot])
    if number >= 0:
        multiply(frame, symmetries.bases[number, 1], out)
    else:
        copy_columns(frame, out, len(frame))


@inlined
def pull_back(
    chart: Chart,
    slot: int,
    symmetries: Symmetries,
    number: int,
    order: int,
    gradient: np.ndarray,
    out: np.ndarray,
) -> None:
    """out = the gradient in Z, (G − V·H)·R⁻†, where H is Hermitian with V†G on top."""
    frame, triangle, overlaps = chart.frames[slot], chart.triangles[slot], chart.overlaps
    if number >= 0:
        multiply(gradient, symmetries.bases[number, 0], out)
    else:
        copy_columns(gradient, out, len(out))
    for a in range(len(out)):
        for b in range(a + 1):
            value = -overlap(frame, b, out, a)
            overlaps[b, a], overlaps[a, b] = value, value.conjugate()
        overlaps[a, a] = overlaps[a, a].real
    multiply(frame, overlaps, chart.scratch)
    one = spread(1 + 0j)
    for a in range(len(out) - 1, -1, -1):
        factor = spread(complex(1.0 / triangle[a, a].real))
        for n in range(0, out.shape[2], WIDTH):
            value = add_product(load(out, (a, n), False), one, load(chart.scratch, (a, n), False))
            for b in range(len(out) - 1, a, -1):
                part = spread(-triangle[a, b].conjugate())
                value = add_product(value, part, load(out, (b, n), False))
            store(out, (a, n), add_product(spread(0j), factor, value), False)
    if number >= 0:
        multiply(out, symmetries.bases[number, 1], chart.scratch)
        _average(symmetries.images[number], symmetries.signs[number], order, chart.scratch, out)


@inlined
def _average(
    images: np.ndarray, signs: np.ndarray, order: int, matrix: np.ndarray, out: np.ndarray
) -> None:
    """out = the mean of the matrix over the powers of the symmetry."""
    for a in range(len(out)):
        for i in range(images.shape[1]):
            value, sign, column, row = 0j, 1.0, a, i
            for _ in range(order):
                value += scaled(sign, entry(matrix, column, row))
                sign *= signs[0, row] * signs[1, column]
                row, column = images[0, row], images[1, column]
            set_entry(out, a, i, scaled(1.0 / order, value))
