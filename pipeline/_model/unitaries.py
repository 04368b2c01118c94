"""Small helpers for unitary matrices."""

import numpy as np

MAX_ROUNDING = 0.03  # the unitarity error that printing the entries with two digits can cause


def unitarity_error(matrices: np.ndarray) -> np.ndarray:
    """Return the largest entry of |M†M − I|, for one matrix or for each of a stack."""
    gram = matrices.conj().swapaxes(-1, -2) @ matrices
    return np.abs(gram - np.eye(matrices.shape[-1])).max(axis=(-1, -2))


def nearest_unitary(matrix: np.ndarray) -> np.ndarray:
    """Return the unitary nearest to a matrix, which is its polar factor."""
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right


def orthonormalised(matrices: np.ndarray) -> np.ndarray:
    """Apply Gram-Schmidt to the columns, phases kept: Gaussian matrices become Haar unitaries."""
    q, r = np.linalg.qr(matrices)
    diagonal = np.diagonal(r, axis1=-2, axis2=-1)
    phases = diagonal / np.abs(diagonal)
    return q * phases[..., None, :]


def completed(columns: np.ndarray, places: list[int], others: np.ndarray) -> np.ndarray:
    """Return unitaries with orthonormal `columns` in these `places`, and the rest from `others`."""
    rest = [column for column in range(others.shape[-1]) if column not in places]
    whole = orthonormalised(np.concatenate([columns, others[..., rest]], axis=-1))
    return whole[..., np.argsort(places + rest)]


def gaussian(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Return independent complex normal numbers."""
    real_and_imaginary = rng.standard_normal((*shape, 2))
    return real_and_imaginary.view(complex)[..., 0]


def with_any_completion(columns: np.ndarray) -> np.ndarray:
    """Return a unitary that begins with these orthonormal columns."""
    basis, _ = np.linalg.qr(columns, mode="complete")
    return np.hstack([columns, basis[:, columns.shape[1] :]])


def unitary_between(light: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return a unitary U with U·light = wanted, for two matrices with the same Gram matrix.

    U takes each left singular vector of `light` to its counterpart in `wanted`. QR finds those,
    from the largest singular value down, so that nothing is divided by a small singular value.
    """
    basis, _, combinations = np.linalg.svd(light)
    images, triangle = np.linalg.qr(wanted @ combinations.conj().T, mode="complete")
    rank = min(light.shape)
    # QR gives each vector only up to a phase, which it leaves on the triangle's diagonal.
    images[:, :rank] *= np.exp(1j * np.angle(triangle.diagonal()))
    return images @ basis.conj().T


def without_gain(matrix: np.ndarray) -> np.ndarray:
    """Return the nearest matrix that amplifies no light."""
    left, singular_values, right = np.linalg.svd(matrix, full_matrices=False)
    return (left * np.minimum(singular_values, 1)) @ right
