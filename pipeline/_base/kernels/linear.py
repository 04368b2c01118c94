"""Linear algebra too small to be worth a call to BLAS.

A matrix is an array of lanes in which matrix[a] is column a, padded with zeros. Its axes are
[column, real or imaginary part, row].
"""

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.lanes import (
    COMPLEX,
    REAL,
    WIDTH,
    add_product,
    conjugated,
    imaginary,
    load,
    spread,
    store,
    total,
)


@inlined
def abs2(value: complex) -> float:
    """Return |value|²."""
    return value.real * value.real + value.imag * value.imag


@inlined
def scaled(factor: float, value: complex) -> complex:
    """Return a real times a complex number, in two products where Numba would spend four."""
    return complex(factor * value.real, factor * value.imag)


@inlined
def dot(left: np.ndarray, right: np.ndarray, length: int) -> float:
    """Return the dot product of the first `length` entries of two real vectors."""
    value = 0.0
    for n in range(length):
        value += left[n] * right[n]
    return value


@inlined
def inner(left: np.ndarray, right: np.ndarray, length: int) -> complex:
    """Return ⟨left, right⟩ over the first `length` entries of two complex vectors."""
    value = 0j
    for n in range(length):
        value += left[n].conjugate() * right[n]
    return value


@inlined
def entry(matrix: np.ndarray, column: int, row: int) -> complex:
    """Return one entry of a matrix. Its column comes first, as it does in memory."""
    a = np.uintp(column)  # an unsigned index spares the test for a negative one
    i = np.uintp(row)
    return complex(matrix[a, 0, i], matrix[a, 1, i])


@inlined
def set_entry(matrix: np.ndarray, column: int, row: int, value: complex) -> None:
    """Set one entry of a matrix. Its column comes first, as it does in memory."""
    a = np.uintp(column)
    i = np.uintp(row)
    matrix[a, 0, i] = value.real
    matrix[a, 1, i] = value.imag


@inlined
def overlap(left: np.ndarray, a: int, right: np.ndarray, b: int) -> complex:
    """Return ⟨left[a], right[b]⟩, the overlap of two columns."""
    value = spread(0j)
    for n in range(0, left.shape[2], WIDTH):
        bra = conjugated(load(left, (a, n), COMPLEX))
        ket = load(right, (b, n), COMPLEX)
        value = add_product(value, bra, ket)
    return total(value)


@inlined
def real_overlap(matrix: np.ndarray, a: int, b: int) -> float:
    """Return Re⟨matrix[a], matrix[b]⟩, the dot product of two columns as real vectors."""
    # A sum each for the real and the imaginary parts, so that neither waits for the other.
    of_real = spread(0j)
    of_imaginary = spread(0j)
    for n in range(0, matrix.shape[2], WIDTH):
        of_real = add_product(of_real, load(matrix, (a, n), REAL), load(matrix, (b, n), REAL))
        bra = conjugated(imaginary(load(matrix, (a, n), COMPLEX)))
        ket = imaginary(load(matrix, (b, n), COMPLEX))
        of_imaginary = add_product(of_imaginary, bra, ket)
    return total(add_product(of_real, spread(1 + 0j), of_imaginary)).real


@inlined
def add_column(out: np.ndarray, a: int, factor: complex, source: np.ndarray, b: int) -> None:
    """Add factor·source[b] to the column out[a]."""
    for n in range(0, out.shape[2], WIDTH):
        value = add_product(
            load(out, (a, n), COMPLEX), spread(factor), load(source, (b, n), COMPLEX)
        )
        store(out, (a, n), value, COMPLEX)


@inlined
def set_column(out: np.ndarray, a: int, factor: complex, source: np.ndarray, b: int) -> None:
    """Set the column out[a] to factor·source[b]."""
    for n in range(0, out.shape[2], WIDTH):
        value = add_product(spread(0j), spread(factor), load(source, (b, n), COMPLEX))
        store(out, (a, n), value, COMPLEX)


@inlined
def copy_columns(source: np.ndarray, out: np.ndarray, count: int) -> None:
    """Copy the first `count` columns of `source` into `out`."""
    for a in range(count):
        for n in range(0, out.shape[2], WIDTH):
            store(out, (a, n), load(source, (a, n), COMPLEX), COMPLEX)


@inlined
def clear(matrix: np.ndarray) -> None:
    """Set every entry to zero."""
    for a in range(len(matrix)):
        for n in range(0, matrix.shape[2], WIDTH):
            store(matrix, (a, n), spread(0j), COMPLEX)


@inlined
def multiply(matrix: np.ndarray, mixing: np.ndarray, out: np.ndarray) -> None:
    """Set out = matrix·mixing, where `mixing` is a plain complex array."""
    for a in range(mixing.shape[1]):
        for n in range(0, out.shape[2], WIDTH):
            value = spread(0j)
            for b in range(mixing.shape[0]):
                value = add_product(value, spread(mixing[b, a]), load(matrix, (b, n), COMPLEX))
            store(out, (a, n), value, COMPLEX)


@inlined
def orthonormalise(matrix: np.ndarray, count: int, triangle: np.ndarray) -> None:
    """Orthonormalise the first `count` columns in place, by Gram-Schmidt.

    Any later columns lose their parts along them. `triangle` gets R of the QR decomposition.
    """
    for a in range(count):
        length = np.sqrt(overlap(matrix, a, matrix, a).real)
        triangle[a, a] = length
        set_column(matrix, a, complex(1.0 / length), matrix, a)
        for b in range(a + 1, len(matrix)):
            part = overlap(matrix, a, matrix, b)
            triangle[a, b] = part
            add_column(matrix, b, -part, matrix, a)
