"""The Cayley transform (1 − iX/2)⁻¹(1 + iX/2): a unitary that follows exp(iX) to second order."""

import numpy as np
from scipy.linalg.lapack import zgetrf, zgetri


def cayley(hermitian: np.ndarray) -> np.ndarray:
    """The dense transform, as 2(1 − iX/2)⁻¹ − 1."""
    size = len(hermitian)
    matrix = -0.25j * hermitian
    matrix.flat[:: size + 1] += 0.5
    # LAPACK reads the transposed view in place, and inversion commutes with transposition.
    factors, pivots, _ = zgetrf(matrix.T, overwrite_a=True)
    inverse = zgetri(factors, pivots, lwork=64 * size, overwrite_lu=True)[0].T
    inverse.flat[:: size + 1] -= 1
    return inverse


def lanczos(hermitian: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal V and T = V†XV, with as few columns as give ‖X − VTV†‖ ≤ tolerance·‖X‖."""
    size = len(hermitian)
    vectors = np.zeros((size, size), dtype=complex)  # one a row
    total = missing = np.vdot(hermitian, hermitian).real
    count, link, candidate = 0, 0.0, np.zeros(size, dtype=complex)
    while count < size and missing > tolerance**2 * total:
        known = vectors[:count]
        if link**2 <= 1e-24 * total:  # an invariant subspace: go on from the largest column left
            rest = hermitian - known.T @ (known.conj() @ hermitian)
            candidate = rest[:, np.linalg.norm(rest, axis=0).argmax()]
            candidate = candidate - known.T @ (known.conj() @ candidate)
        vectors[count] = candidate / np.linalg.norm(candidate)
        candidate = hermitian @ vectors[count]
        missing -= np.vdot(vectors[count], candidate).real ** 2 + 2 * link**2
        count += 1
        for _ in range(2):  # orthogonalising twice keeps V orthonormal to rounding
            candidate -= vectors[:count].T @ (vectors[:count].conj() @ candidate)
        link = float(np.linalg.norm(candidate))
    basis = vectors[:count].T
    return basis, basis.conj().T @ hermitian @ basis


def times_low_rank_cayley(matrix: np.ndarray, basis: np.ndarray, core: np.ndarray) -> np.ndarray:
    """M·Cayley(VTV†), inverting only a matrix of the size of T."""
    if not len(core):
        return matrix
    return matrix + (matrix @ basis) @ (cayley(core) - np.eye(len(core))) @ basis.conj().T
