"""Small helpers for unitary matrices."""

import numpy as np

MAX_ROUNDING = 0.03  # what printing the entries with two digits can do to M†M


def unitarity_error(matrices: np.ndarray) -> np.ndarray:
    """The largest entry of |M†M − I|, for one matrix or for each of a stack."""
    gram = matrices.conj().swapaxes(-1, -2) @ matrices
    return np.abs(gram - np.eye(matrices.shape[-1])).max(axis=(-1, -2))


def nearest_unitary(matrix: np.ndarray) -> np.ndarray:
    """The polar factor."""
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right


def orthonormalised(matrices: np.ndarray) -> np.ndarray:
    """Gram-Schmidt on the columns, phases kept: Gaussian matrices become Haar unitaries."""
    q, r = np.linalg.qr(matrices)
    diagonal = np.diagonal(r, axis1=-2, axis2=-1)
    return q * (diagonal / np.abs(diagonal))[..., None, :]


def completed(columns: np.ndarray, places: list[int], others: np.ndarray) -> np.ndarray:
    """Unitaries with these orthonormal columns in these places, and the rest from `others`."""
    rest = [column for column in range(others.shape[-1]) if column not in places]
    whole = orthonormalised(np.concatenate([columns, others[..., rest]], axis=-1))
    return whole[..., np.argsort(places + rest)]


def gaussian(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Independent complex normal numbers."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0]
