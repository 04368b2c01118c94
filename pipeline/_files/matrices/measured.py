"""A matrix that was measured on a chip, which may lose light and may lack the unused columns."""

from pathlib import Path

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.progress import Note
from pipeline._files.matrices.matrix import read_matrix
from pipeline._files.matrices.shapes import UsedInputs, is_square
from pipeline._files.matrices.unitary import Loaded, checked_unitary, lacks_phases, refuse_lone_half
from pipeline._model.unitaries import MAX_ROUNDING, unitarity_error, without_gain

_LARGEST_AMPLITUDE = 2.0  # a larger entry is refused at once, since its square might overflow
_NO_GAIN = 1e-12  # a gain up to this is rounding, and is not mentioned
_MOST_DECIMALS = 7  # the most decimals to which entries are recognised as rounded
# Entries with more are trusted only to so many decimals, since they may have been computed in
# single precision, or from rounded numbers.
_TRUSTED_DECIMALS = 6
_EXACT_DECIMAL = 1e-14  # an entry that rounding moves by less has no further decimals
_LOSS_OVER_GAIN = 2  # a mean loss must be this many times the largest gain to count as real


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
                "a sign or a phase; give the complex matrix, or add --powers and --design. If "
                "they are amplitudes after all, multiply them by -1"
            )
        loaded = _with_its_loss(path, matrix, note)
    if is_square(matrix.shape):
        return loaded
    assert used is not None  # without it, only a square matrix is read
    note(f"{path} is taken to have the columns of the inputs {', '.join(map(str, used.columns))}")
    whole = np.zeros((used.modes, used.modes), dtype=complex)
    whole[:, used.columns] = loaded.matrix
    return Loaded(whole, loaded.unitarity_error)


def _with_its_loss(path: Path, matrix: np.ndarray, note: Note) -> Loaded:
    """Keep a lossy matrix as it is. Treat any other as a unitary, which refuses a gain."""
    if np.abs(matrix).max() > _LARGEST_AMPLITUDE:
        return checked_unitary(matrix, str(path), note)  # which always refuses it
    singular_values = np.linalg.svd(matrix, compute_uv=False)
    # A squared singular value is the share of the light that passes; the largest comes first.
    mean_loss = float(np.mean(1 - singular_values**2))
    gain = singular_values[0] ** 2 - 1
    only_loses = mean_loss > max(_loss_from_rounding(matrix), _LOSS_OVER_GAIN * gain)
    # Without a gain, a matrix that is far from unitary has some lossy path, however low the mean.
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
    note("every figure includes that loss, but the 1 − F with perfect photons leaves it out")
    return Loaded(without_gain(matrix), unitarity_error=0.0)


def _loss_from_rounding(matrix: np.ndarray) -> float:
    """Return the loss that rounding could feign: 10⁻ᵈ·√N, for N rows with d decimals."""
    return 10.0 ** -_decimals_of(matrix) * len(matrix) ** 0.5


def _decimals_of(matrix: np.ndarray) -> int:
    """Return the number of decimals to which the entries seem to have been rounded."""
    for decimals in range(_MOST_DECIMALS + 1):
        if np.abs(matrix.round(decimals) - matrix).max() < _EXACT_DECIMAL:
            return decimals
    return _TRUSTED_DECIMALS
