"""The Cayley transform (1 − iX/2)⁻¹(1 + iX/2): a unitary that follows exp(iX) to second order."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs
from scipy.linalg.lapack import zgetrf, zgetri

_LAPACK_BLOCK = 64  # columns of workspace for the blocked inversion
# A series replaces the exact transform while the trace of X⁴ is under this many machine epsilons.
# Its error is then no larger than the rounding error of the exact transform.
_SERIES_ERROR = 100
_BREAKDOWN = 1e-24  # a Lanczos coupling² under this share of ‖X‖² counts as zero


class LowRank(NamedTuple):
    """An approximation VTV† of a Hermitian matrix X."""

    basis: np.ndarray  # V, with orthonormal columns
    core: np.ndarray  # T = V†XV


def cayley(hermitian: np.ndarray) -> np.ndarray:
    """Return the Cayley transform of a dense X, computed as (1/2 − iX/4)⁻¹ − 1."""
    size = len(hermitian)
    diagonal = slice(None, None, size + 1)  # of the flattened matrix
    matrix = -0.25j * hermitian
    matrix.flat[diagonal] += 0.5
    # LAPACK reads the transposed view in place, and inversion commutes with transposition.
    factors, pivots, _ = zgetrf(matrix.T, overwrite_a=True)
    transposed_inverse, _ = zgetri(factors, pivots, lwork=_LAPACK_BLOCK * size, overwrite_lu=True)
    transform = transposed_inverse.T
    transform.flat[diagonal] -= 1
    return transform


def times_cayley(matrix: np.ndarray, hermitian: np.ndarray) -> np.ndarray:
    """Return M·Cayley(X) = M·(1/2 − iX/4)⁻¹ − M, without an inverse, in the precision of M.

    For a small X, the series 1 + iX − X²/2 is quicker. It is off a unitary by X⁴/4.
    """
    step = (1j * hermitian).astype(matrix.dtype, copy=False)
    allowed_error = _SERIES_ERROR * np.finfo(matrix.dtype).eps
    least_error = np.vdot(step, step).real ** 2 / len(step)  # no trace of X⁴ is below this
    if least_error < allowed_error:
        square = step @ step
        if np.vdot(square, square).real < allowed_error:
            return matrix + matrix @ (step + 0.5 * square)

    denominator = -0.25 * step
    denominator.flat[:: len(step) + 1] += 0.5
    # LAPACK reads the transposed views in place, and so solves for the transposed product.
    gesv = get_lapack_funcs("gesv", dtype=matrix.dtype)
    _, _, transposed, _ = gesv(denominator.T, matrix.T, overwrite_a=True)
    return transposed.T - matrix


def lanczos(hermitian: np.ndarray, tolerance: float) -> LowRank:
    """Return V and T, with as few Lanczos vectors as give ‖X − VTV†‖ ≤ tolerance·‖X‖."""
    size = len(hermitian)
    vectors = np.zeros((size, size), dtype=complex)  # [Lanczos vector, component]
    count = 0
    norm_squared = np.vdot(hermitian, hermitian).real
    error_squared = norm_squared  # ‖X‖² − ‖T‖²
    candidate = np.zeros(size, dtype=complex)  # the next vector, before it is normalised
    coupling = 0.0  # the entry of T between the last vector and the next

    while count < size and error_squared > tolerance**2 * norm_squared:
        if coupling**2 <= _BREAKDOWN * norm_squared:
            # The vectors span an invariant subspace, so go on from the largest column outside it.
            outside = hermitian - _projection(vectors[:count], hermitian)
            largest = outside[:, np.linalg.norm(outside, axis=0).argmax()]
            candidate = largest - _projection(vectors[:count], largest)
        vectors[count] = candidate / np.linalg.norm(candidate)
        candidate = hermitian @ vectors[count]
        diagonal_entry = np.vdot(vectors[count], candidate).real
        # T is tridiagonal, so it gains one diagonal entry and the coupling on both sides of that.
        error_squared -= diagonal_entry**2 + 2 * coupling**2
        count += 1
        for _ in range(2):  # orthogonalising twice keeps V orthonormal to rounding
            candidate -= _projection(vectors[:count], candidate)
        coupling = float(np.linalg.norm(candidate))

    basis = vectors[:count].T
    return LowRank(basis, basis.conj().T @ hermitian @ basis)


def times_low_rank_cayley(matrix: np.ndarray, basis: np.ndarray, core: np.ndarray) -> np.ndarray:
    """Return M·Cayley(VTV†) = M + MV(Cayley(T) − 1)V†, which inverts only a matrix of T's size."""
    rank = len(core)
    if rank == 0:
        return matrix
    return matrix + (matrix @ basis) @ (cayley(core) - np.eye(rank)) @ basis.conj().T


def _projection(vectors: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the part of `columns` in the span of the orthonormal rows of `vectors`."""
    return vectors.T @ (vectors.conj() @ columns)
