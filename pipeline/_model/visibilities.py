"""Hong-Ou-Mandel visibilities: one for all photons, one for each source, or one for each pair."""

from typing import Any

import numpy as np

from pipeline._base.errors import HeraldError

# A number, a list with one for each source, or a symmetric matrix with one for each pair.
Visibilities = float | tuple[float | tuple[float, ...], ...]

_ROUNDING = 1e-12  # the margin by which a bound may be passed


def is_pairwise(visibility: Any) -> bool:
    """Tell whether visibilities are written as a matrix, though perhaps not as a valid one."""
    if not isinstance(visibility, list | tuple):
        return np.ndim(visibility) > 1
    return any(isinstance(row, list | tuple | np.ndarray) for row in visibility)


def of_distinct_photons(visibility: Visibilities) -> np.ndarray:
    """Return the visibilities as a flat array, without the diagonal of a matrix."""
    values = np.array(visibility)
    if values.ndim < 2:
        return values.ravel()
    return values[np.triu_indices(len(values), 1)]


def checked_pairwise(rows: Any) -> Visibilities:
    """Return a matrix of visibilities as plain floats. Refuse one that no photons can have.

    The overlaps √V are scalar products of the photons' internal states, so their matrix has no
    negative eigenvalue.
    """
    matrix = _symmetric_matrix(rows, "--visibility")
    outside = np.argwhere(~((matrix >= 0) & (matrix <= 1)))  # written so that NaN is outside
    if len(outside):
        first, second = outside[0]
        raise HeraldError(
            f"--visibility is {matrix[first, second]:g} for the sources {first} and {second}; "
            "give a value from 0 to 1"
        )
    lowest = np.linalg.eigvalsh(np.sqrt(matrix))[0]
    if lowest < -_ROUNDING:
        raise HeraldError(
            "--visibility is a matrix that no photons can have: two photons that are each like a "
            f"third must be more like each other (the overlaps √V have the eigenvalue {lowest:.2g})"
        )
    return tuple(map(tuple, matrix.tolist()))


def raw_from(visibility: float, g2: float, *, identical: bool) -> float:
    """Return the visibility of a Hong-Ou-Mandel dip that second photons fill in.

    This follows Ollivier et al., Phys. Rev. Lett. 126, 063602 (2021). `identical` says whether a
    source's second photon has the internal state of its first.
    """
    return visibility * _contrast(g2, identical) - g2


def overlap_from(raw_visibility: Any, g2: float | tuple[float, ...], *, identical: bool) -> Any:
    """Return the photons' own visibilities, in the form of the measured ones.

    This is the inverse of `raw_from`. A pair of sources has the mean of their g².
    """
    pairwise = is_pairwise(raw_visibility)
    if pairwise:
        raw_visibility = _symmetric_matrix(raw_visibility, "--raw-visibility")
    both_are_lists = np.ndim(raw_visibility) and np.ndim(g2)
    if both_are_lists and len(raw_visibility) != np.size(g2):
        raise HeraldError("--raw-visibility and --g2 list different numbers of sources")

    own_g2 = np.array(g2)
    if pairwise:
        by_source = np.broadcast_to(g2, len(raw_visibility))
        own_g2 = np.add.outer(by_source, by_source) / 2
        np.fill_diagonal(own_g2, 0)  # a photon's overlap with itself stays 1
    raw_values, g2_values = np.broadcast_arrays(raw_visibility, own_g2)
    for raw, each_g2 in zip(raw_values.flat, g2_values.flat, strict=True):
        _check_raw(raw, each_g2, identical)
    overlaps = (raw_values + g2_values) / _contrast(g2_values, identical)
    return np.minimum(overlaps, 1.0).tolist()  # `_check_raw` lets rounding pass 1


def shared_amplitudes(overlaps: np.ndarray) -> np.ndarray:
    """Return each photon's amplitude in the internal state that they all have most in common.

    Photons with the amplitudes s, and nothing else in common, have the overlaps s_a·s_b. So s is
    taken from each photon's mean overlap with the others, and shrunk if no state has that much.
    """
    count = len(overlaps)
    mean_overlaps = (overlaps.sum(axis=1) - 1) / (count - 1)
    if not mean_overlaps.any():
        return np.zeros(count)
    # Photon a's mean overlap is about s_a·mean(s), and the mean of those is about mean(s)².
    wanted = mean_overlaps / np.sqrt(mean_overlaps.mean())
    # The shortest state with these amplitudes, as a sum of the photons' own states.
    coefficients = np.linalg.pinv(overlaps, rcond=_ROUNDING, hermitian=True) @ wanted
    amplitudes = overlaps @ coefficients
    length = np.sqrt(coefficients @ amplitudes)
    return amplitudes / max(length, 1.0)


def _contrast(g2: Any, identical: bool) -> Any:
    """Return how much a dip's visibility rises from orthogonal to equal photons."""
    return 1.0 if identical else 1 - g2


def _check_raw(raw: float, g2: float, identical: bool) -> None:
    """Refuse a measured visibility that no overlap from 0 to 1 gives."""
    least = raw_from(0.0, g2, identical=identical)
    most = raw_from(1.0, g2, identical=identical)
    if not least <= raw <= most + _ROUNDING:
        raise HeraldError(
            f"--raw-visibility is {raw:g}, but with --g2 {g2:g} a measured visibility "
            f"lies between {least:g} and {most:g}; for one that is already "
            "corrected, use --visibility"
        )


def _symmetric_matrix(rows: Any, option: str) -> np.ndarray:
    """Return rows as a matrix. Refuse them unless it is symmetric, with ones on its diagonal."""
    count = len(rows)
    if count < 2 or not all(_is_row_of(count, row) for row in rows):
        raise HeraldError(
            f"{option} is not a square matrix; give a row and a column for each source, of at "
            "least two"
        )
    matrix = np.array(rows, dtype=float)
    if (matrix.diagonal() != 1).any():
        raise HeraldError(f"{option} must have 1 on its diagonal, where a photon meets itself")
    unequal = np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING)
    if len(unequal):
        first, second = unequal[0]
        raise HeraldError(
            f"{option} is not symmetric: the sources {first} and {second} have both "
            f"{matrix[first, second]:g} and {matrix[second, first]:g}"
        )
    return (matrix + matrix.T) / 2


def _is_row_of(count: int, row: Any) -> bool:
    """Tell whether this is a list of so many numbers."""
    return not is_pairwise(row) and np.shape(row) == (count,)
