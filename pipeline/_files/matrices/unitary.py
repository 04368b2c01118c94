"""The user's own unitary matrix: exact, or rounded as in a paper."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.limits import MAX_FOCK_STATES, MAX_MATRIX_MODES
from pipeline._base.progress import Note
from pipeline._files.matrices.halves import halves_of, missing_half
from pipeline._files.matrices.labels import Doubt
from pipeline._files.matrices.matrix import read_matrix
from pipeline._model.sizes import check_counts, check_fock_space
from pipeline._model.states import count_states
from pipeline._model.status import MAX_UNITARITY_ERROR
from pipeline._model.unitaries import MAX_ROUNDING, nearest_unitary, unitarity_error

# Two inputs whose columns overlap by more than this cosine share their outputs. A lossless
# circuit has orthogonal columns, so such an overlap without any sign or phase suggests powers.
_SHARED_OUTPUTS = 0.1


class Loaded(NamedTuple):
    """A matrix that is ready for use, and the error that was taken out to make it unitary.

    That error is 0 for a lossy matrix, which keeps its loss.
    """

    matrix: np.ndarray
    unitarity_error: float


def load_unitary(
    path: Path, note: Note, max_size: int = MAX_MATRIX_MODES, doubt: Doubt | None = None
) -> Loaded:
    """Read a unitary matrix. A rounded one becomes the nearest unitary."""
    with located(path):
        matrix = read_matrix(path, note, max_size=max_size, doubt=doubt)
        refuse_lone_half(path, matrix)
        return checked_unitary(matrix, str(path), note)


def load_fock_unitary(path: Path, modes: int, photons: int, note: Note) -> Loaded:
    """Read a unitary on the Fock space of `photons` in `modes`."""
    if modes < 2 or photons < 1:
        raise HeraldError("a Fock unitary needs at least --modes 2 and --photons 1")
    check_counts(modes, photons)
    check_fock_space(modes, photons, "use fewer --modes or --photons")
    loaded = load_unitary(path, note, MAX_FOCK_STATES)
    states = count_states(modes, photons)
    if len(loaded.matrix) != states:
        raise HeraldError(
            f"{path}: has {len(loaded.matrix)} rows, but {photons} photons in {modes} modes have "
            f"{states} states; check --modes and --photons"
        )
    return loaded


def checked_unitary(matrix: np.ndarray, name: str, note: Note) -> Loaded:
    """Refuse a matrix that is far from unitary, and replace a rounded one by the nearest."""
    if not np.isfinite(matrix).all():
        raise HeraldError("has NaN or infinity among its entries")
    deviation = _deviation(matrix)
    if not deviation <= MAX_ROUNDING:  # also true of the NaN that an overflow gives
        mend = "check the normalisation and the signs"
        if lacks_phases(matrix):
            mend = "these look like powers |S|², not amplitudes with their phases"
        elif _looks_like_decibels(matrix):
            mend = "these look like powers in dB, not amplitudes with their phases"
        elif _only_loses(matrix):
            mend += "; if it is a lossy chip, `herald assess` takes it"
        raise HeraldError(
            f"is not unitary: M†M differs from the identity by {deviation:.3g}, and rounding "
            f"explains at most {MAX_ROUNDING}; {mend}"
        )
    if deviation > MAX_UNITARITY_ERROR:
        note(f"{name} is {deviation:.1e} away from unitary; taking the nearest unitary")
        matrix = nearest_unitary(matrix)
    return Loaded(matrix, deviation)


def _looks_like_decibels(matrix: np.ndarray) -> bool:
    """Tell whether all entries are real and not positive, and some too large for an amplitude."""
    is_negative = not matrix.imag.any() and not (matrix.real > 0).any()
    return is_negative and bool((matrix.real < -1 - MAX_ROUNDING).any())


def _only_loses(matrix: np.ndarray) -> bool:
    """Tell whether a matrix amplifies no input by more than rounding could."""
    most = 1 + MAX_ROUNDING
    # The entries are tested first, since the square of the norm may overflow for huge ones.
    return bool(np.abs(matrix).max() <= most and np.linalg.norm(matrix, 2) ** 2 <= most)


def lacks_phases(matrix: np.ndarray) -> bool:
    """Tell whether a matrix looks like powers: its inputs mix, but no entry has a phase."""
    if matrix.imag.any() or (matrix.real < 0).any() or not matrix.any():
        return False
    scaled = matrix.real / matrix.real.max()  # so that the products below cannot overflow
    lengths = np.linalg.norm(scaled, axis=0)  # [input]
    overlaps = np.triu(scaled.T @ scaled, 1)  # [input, later input]
    return bool((overlaps > _SHARED_OUTPUTS * np.outer(lengths, lengths)).any())


def refuse_lone_half(path: Path, matrix: np.ndarray) -> None:
    """Refuse a real matrix that is not unitary, if its name calls it the half of a complex one."""
    other = missing_half(path)
    if other is None or halves_of(path):  # it is no half, or the other half is there
        return
    if matrix.imag.any() or _deviation(matrix) <= MAX_ROUNDING:
        return
    raise HeraldError(
        f"looks like one half of a complex matrix, but there is no {other.name} beside it; put "
        "that there or, if this is the whole matrix, rename it"
    )


def _deviation(matrix: np.ndarray) -> float:
    """Return how far M†M is from the identity, without a warning if that overflows."""
    with np.errstate(all="ignore"):  # the entries may be of any size
        return float(unitarity_error(matrix))
