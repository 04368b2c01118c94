"""Linear algebra too small to be worth a call to BLAS.

A matrix is an array of lanes in which matrix[a] is column a, padded with zeros.
"""

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.lanes import WIDTH, add_product, conjugated, load, spread, store, total


@inlined
def abs2(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inlined
def scaled(factor: float, value: complex) -> complex:
    """A real times a complex number, in two products where Numba would spend four."""
    return complex(factor * value.real, factor * value.imag)


@inlined
def dot(left: np.ndarray, right: np.ndarray, length: int) -> float:
    """Of the first entries of two real vectors."""
    value = 0.0
    for n in range(length):
        value += left[n] * right[n]
    return value


@inlined
def inner(left: np.ndarray, right: np.ndarray, length: int) -> complex:
    """⟨left, right⟩, of the first entries of two complex vectors."""
    value = 0j
    for n in range(length):
        value += left[n].conjugate() * right[n]
    return value


@inlined
def entry(matrix: np.ndarray, column: int, row: int) -> complex:
    a, i = np.uintp(column), np.uintp(row)  # spares the test for a negative index
    return complex(matrix[a, 0, i], matrix[a, 1, i])


@inlined
def set_entry(matrix: np.ndarray, column: int, row: int, value: complex) -> None:
    a, i = np.uintp(column), np.uintp(row)
    matrix[a, 0, i], matrix[a, 1, i] = value.real, value.imag


@inlined
def overlap(left: np.ndarray, a: int, right: np.ndarray, b: int) -> complex:
    """⟨left[a], right[b]⟩."""
    value = spread(0j)
    for n in range(0, left.shape[2], WIDTH):
        value = add_product(
            value, conjugated(load(left, (a, n), False)), load(right, (b, n), False)
        )
    return total(value)


@inlined
def add_column(out: np.ndarray, a: int, factor: complex, source: np.ndarray, b: int) -> None:
    """out[a] += factor·source[b]."""
    for n in range(0, out.shape[2], WIDTH):
        value = add_product(load(out, (a, n), False), spread(factor), load(source, (b, n), False))
        store(out, (a, n), value, False)


@inlined
def set_column(out: np.ndarray, a: int, factor: complex, source: np.ndarray, b: int) -> None:
    """out[a] = factor·source[b]."""
    for n in range(0, out.shape[2], WIDTH):
        value = add_product(spread(0j), spread(factor), load(source, (b, n), False))
        store(out, (a, n), value, False)


@inlined
def copy_columns(source: np.ndarray, out: np.ndarray, count: int) -> None:
    for a in range(count):
        for n in range(0, out.shape[2], WIDTH):
            store(out, (a, n), load(source, (a, n), False), False)


@inlined
def clear(matrix: np.ndarray) -> None:
    for a in range(len(matrix)):
        for n in range(0, matrix.shape[2], WIDTH):
            store(matrix, (a, n), spread(0j), False)


@inlined
def multiply(matrix: np.ndarray, mixing: np.ndarray, out: np.ndarray) -> None:
    """out = matrix·mixing, where `mixing` is a plain complex array."""
    for a in range(mixing.shape[1]):
        for n in range(0, out.shape[2], WIDTH):
            value = spread(0j)
            for b in range(mixing.shape[0]):
                value = add_product(value, spread(mixing[b, a]), load(matrix, (b, n), False))
            store(out, (a, n), value, False)


@inlined
def orthonormalise(matrix: np.ndarray, count: int, triangle: np.ndarray) -> None:
    """Gram-Schmidt in place on the first `count` columns; `triangle` gets R.

    Later columns lose their parts along those.
    """
    for a in range(count):
        triangle[a, a] = length = np.sqrt(overlap(matrix, a, matrix, a).real)
        set_column(matrix, a, complex(1.0 / length), matrix, a)
        for b in range(a + 1, len(matrix)):
            triangle[a, b] = part = overlap(matrix, a, matrix, b)
            add_column(matrix, b, -part, matrix, a)
