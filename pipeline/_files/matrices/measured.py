"""A matrix that was measured on a chip, which may lose light and may lack the unused columns."""

from pathlib import Path

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.progress import Note
from pipeline._files.matrices.matrix import read_matrix
from pipeline._files.matrices.shapes import UsedInputs, is_square
from pipeline._files.matrices.unitary import Loaded, checked_unitary, lacks_phases, refuse_lone_half
from pipeline._model.unitaries import MAX_ROUNDING, unitarity_error

_LARGEST_AMPLITUDE = 2.0  # beyond this, there is no point in looking for its loss
_NO_GAIN = 1e-12
_MOST_DECIMALS = 7  # entries with more count as having _USUAL_DECIMALS
_USUAL_DECIMALS = 6
_EXACT_DECIMAL = 1e-14


def load_measured(path: Path, note: Note, used: UsedInputs | None) -> Loaded:
    """Read a matrix, and keep any loss that its digits do not explain.

    If it has only the `used` columns, the others are zero: no light enters there.
    """
    with located(path):
        matrix = read_matrix(path, note, used=used)
        refuse_lone_half(path, matrix)
        if lacks_phases(matrix):
            raise HeraldError(
                "these look like powers |S|², or magnitudes, and not like amplitudes: no entry has "
                "a sign or a phase; give the complex matrix. If they are amplitudes after all, "
                "multiply them by -1"
            )
        loaded = _with_its_loss(path, matrix, note)
    if is_square(matrix.shape):
        return loaded
    assert used is not None
    note(f"{path} is taken to have the columns of the inputs {', '.join(map(str, used.columns))}")
    whole = np.zeros((used.modes, used.modes), dtype=complex)
    whole[:, used.columns] = loaded.matrix
    return Loaded(whole, loaded.unitarity_error)


def _with_its_loss(path: Path, matrix: np.ndarray, note: Note) -> Loaded:
    """Keep a lossy matrix as it is. Treat any other as a unitary, which refuses a gain."""
    if np.abs(matrix).max() > _LARGEST_AMPLITUDE:
        return checked_unitary(matrix, str(path), note)
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    mean_loss = float(np.mean(1 - sizes**2))
    gain = sizes[0] ** 2 - 1
    only_loses = mean_loss > max(_loss_from_rounding(matrix), 2 * gain)
    is_lossy = only_loses or unitarity_error(matrix) > MAX_ROUNDING
    if gain > MAX_ROUNDING or not is_lossy:
        return checked_unitary(matrix, str(path), note)

    remark = f"{path} is taken as a lossy circuit, which passes {1 - mean_loss:.1%} of the light"
    if gain > _NO_GAIN:
        remark += f"; its gain of {gain:.1e} is taken for an error of measurement"
    if not matrix.imag.any():
        remark += (
            "; it has no imaginary parts, and if those are in a second file, end the two names "
            "in -re and -im"
        )
    note(remark)
    return Loaded(left * np.minimum(sizes, 1) @ right, 0.0)


def _loss_from_rounding(matrix: np.ndarray) -> float:
    """Return the loss that rounding the entries to the decimals that they have could feign."""
    for decimals in range(_MOST_DECIMALS + 1):
        if np.abs(matrix.round(decimals) - matrix).max() < _EXACT_DECIMAL:
            break
    else:
        decimals = _USUAL_DECIMALS
    return 10.0**-decimals * len(matrix) ** 0.5
