"""Linear algebra on matrices too small to be worth a call to BLAS. Vectors are rows."""

import numpy as np

from pipeline._kernels.jit import inlined, kernel


@inlined
def abs2(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inlined
def inverse(value: complex) -> complex:
    """1 / value, without the check for zero that makes Numba's division raise."""
    return value.conjugate() * (1.0 / abs2(value))


@inlined
def dot(left: np.ndarray, i: int, right: np.ndarray, j: int, length: int) -> float:
    """left[i, :length] · right[j, :length], for real rows."""
    value = 0.0
    for n in range(length):
        value += left[i, n] * right[j, n]
    return value


@inlined
def overlap(left: np.ndarray, i: int, right: np.ndarray, j: int) -> complex:
    """⟨left[i], right[j]⟩, for complex rows."""
    value = 0j
    for n in range(left.shape[1]):
        value += left[i, n].conjugate() * right[j, n]
    return value


@inlined
def copy_rows(source: np.ndarray, out: np.ndarray, rows: int) -> None:
    for row in range(rows):
        for n in range(source.shape[1]):
            out[row, n] = source[row, n]


@kernel
def orthonormalise(vectors: np.ndarray, count: int, triangle: np.ndarray) -> None:
    """Gram-Schmidt in place on the first rows. `triangle` gets R, with its diagonal inverted."""
    for a in range(count):
        for b in range(a):
            part = triangle[b, a] = overlap(vectors, b, vectors, a)
            for n in range(vectors.shape[1]):
                vectors[a, n] -= part * vectors[b, n]
        triangle[a, a] = factor = 1.0 / np.sqrt(overlap(vectors, a, vectors, a).real)
        for n in range(vectors.shape[1]):
            vectors[a, n] = complex(vectors[a, n].real * factor, vectors[a, n].imag * factor)


@kernel
def add_gram(rows: np.ndarray, count: int, weight: float, out: np.ndarray) -> None:
    """Add weight·JJᵀ to the lower triangle of `out`, where J is the first `count` real rows."""
    for i in range(count):
        for j in range(0, i + 1, 4):  # four sums at a time share the loads of row i
            j1, j2, j3 = min(j + 1, i), min(j + 2, i), min(j + 3, i)
            s0 = s1 = s2 = s3 = 0.0
            for n in range(rows.shape[1]):
                s0 += rows[i, n] * rows[j, n]
                s1 += rows[i, n] * rows[j1, n]
                s2 += rows[i, n] * rows[j2, n]
                s3 += rows[i, n] * rows[j3, n]
            for offset, value in enumerate((s0, s1, s2, s3)):
                if j + offset <= i:
                    out[i, j + offset] += weight * value


@kernel
def cholesky(matrix: np.ndarray, size: int, shift: float, factor: np.ndarray) -> bool:
    """Factor the lower triangle of matrix + shift·I; False if that is not positive definite.

    The factor's diagonal is stored inverted.
    """
    for j in range(size):
        pivot = matrix[j, j] + shift - dot(factor, j, factor, j, j)
        if not pivot > 0:
            return False
        factor[j, j] = scale = 1.0 / np.sqrt(pivot)
        for i in range(j + 1, size):
            factor[i, j] = (matrix[i, j] - dot(factor, i, factor, j, j)) * scale
    return True


@kernel
def solve(factor: np.ndarray, size: int, vectors: np.ndarray, row: int) -> None:
    """Overwrite vectors[row] with the solution of the system that `cholesky` factored."""
    for i in range(size):
        vectors[row, i] = (vectors[row, i] - dot(factor, i, vectors, row, i)) * factor[i, i]
    for i in range(size - 1, -1, -1):
        vectors[row, i] = value = vectors[row, i] * factor[i, i]
        for j in range(i):
            vectors[row, j] -= factor[i, j] * value
