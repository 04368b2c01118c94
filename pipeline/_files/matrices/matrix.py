"""The user's own unitary matrix, from a file of any kind."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.limits import MAX_FOCK_STATES, MAX_MATRIX_BYTES, MAX_MATRIX_MODES
from pipeline._base.wording import excerpt
from pipeline._files.disk.text import decode, read_bytes
from pipeline._files.matrices.containers import from_binary, from_json
from pipeline._files.matrices.labels import Doubt
from pipeline._files.matrices.table import parse_rectangle, parse_table
from pipeline._model.sizes import check_counts, check_fock_space
from pipeline._model.states import count_states
from pipeline._model.status import MAX_UNITARITY_ERROR
from pipeline._model.unitaries import MAX_ROUNDING, nearest_unitary, unitarity_error


def load_unitary(
    path: Path,
    note: Callable[[str], None],
    max_size: int = MAX_MATRIX_MODES,
    doubt: Doubt | None = None,
) -> tuple[np.ndarray, float]:
    """The matrix and how far from unitary it was. A rounded one becomes the nearest unitary."""
    with located(path):
        return checked_unitary(_read(path, max_size, note, doubt), str(path), note)


def load_measured(path: Path, note: Callable[[str], None]) -> tuple[np.ndarray, float]:
    """As `load_unitary`, but a matrix keeps a loss that its digits do not explain."""
    with located(path):
        matrix = _read(path, MAX_MATRIX_MODES, note, None)
        if not np.isfinite(matrix).all() or np.abs(matrix).max() > 2:
            return checked_unitary(matrix, str(path), note)  # which refuses it
        left, sizes, right = np.linalg.svd(matrix)
        deviation, loss, gain = float(unitarity_error(matrix)), 1 - sizes**2, sizes[0] ** 2 - 1
        only_loses = loss.mean() > max(_rounding(matrix), 2 * gain)
        if gain > MAX_ROUNDING or not (only_loses or deviation > MAX_ROUNDING):
            return checked_unitary(matrix, str(path), note)
    cut = f"; its gain of {gain:.1e} is taken for an error of measurement" * bool(gain > 1e-12)
    note(
        f"{path} is taken as a lossy circuit, which passes {1 - loss.mean():.1%} of the light{cut}"
    )
    return left * np.minimum(sizes, 1) @ right, 0.0


def _rounding(matrix: np.ndarray) -> float:
    """The loss that rounding the entries to the decimals that they have could feign."""
    places = next((n for n in range(8) if np.abs(matrix.round(n) - matrix).max() < 1e-14), 6)
    return 10.0**-places * len(matrix) ** 0.5


def checked_unitary(
    matrix: np.ndarray, name: str, note: Callable[[str], None]
) -> tuple[np.ndarray, float]:
    """As `load_unitary`, for a square matrix that has been read."""
    if not np.isfinite(matrix).all():
        raise HeraldError("has NaN or infinity among its entries")
    with np.errstate(all="ignore"):
        deviation = float(unitarity_error(matrix))
    if not deviation <= MAX_ROUNDING:
        raise HeraldError(
            f"is not unitary: M†M differs from the identity by {deviation:.3g}, and rounding "
            f"explains at most {MAX_ROUNDING}; check the normalisation and the signs"
        )
    if deviation > MAX_UNITARITY_ERROR:
        note(f"{name} is {deviation:.1e} away from unitary; taking the nearest unitary")
        matrix = nearest_unitary(matrix)
    return matrix, deviation


def load_fock_unitary(
    path: Path, modes: int, photons: int, note: Callable[[str], None]
) -> tuple[np.ndarray, float]:
    """As `load_unitary`, for a matrix on the Fock space of `photons` in `modes`."""
    if modes < 2 or photons < 1:
        raise HeraldError("a Fock unitary needs at least --modes 2 and --photons 1")
    check_counts(modes, photons)
    check_fock_space(modes, photons, "use fewer --modes or --photons")
    unitary, deviation = load_unitary(path, note, MAX_FOCK_STATES)
    if len(unitary) != (states := count_states(modes, photons)):
        raise HeraldError(
            f"{path}: has {len(unitary)} rows, but {photons} photons in {modes} modes have "
            f"{states} states; check --modes and --photons"
        )
    return unitary, deviation


def load_rectangle(source: Path | str, note: Callable[[str], None]) -> tuple[np.ndarray, str]:
    """A matrix of any shape from a file or from text, and the text that it was typed as."""
    text = source if isinstance(source, str) else ""
    if isinstance(source, str) or (matrix := from_binary(source, square=False)) is None:
        text = text if isinstance(source, str) else decode(read_bytes(source, MAX_MATRIX_BYTES))
        matrix = from_json(text, square=False) if text.lstrip()[:1] in ("{", "[") else None
    matrix = parse_rectangle(text, note) if matrix is None else matrix
    if matrix.ndim != 2 or not matrix.size or matrix.dtype.kind not in "biufc":
        raise HeraldError(
            f"holds {excerpt(matrix.dtype)} of the shape {matrix.shape}, not a matrix"
        )
    if not np.isfinite(matrix).all():
        raise HeraldError("has NaN or infinity among its entries")
    return np.array(matrix, dtype=complex), text


def _read(
    path: Path, max_size: int, note: Callable[[str], None], doubt: Doubt | None
) -> np.ndarray:
    if (matrix := from_binary(path)) is None:
        text = decode(read_bytes(path, MAX_MATRIX_BYTES))
        matrix = matrix_from_text(text, lambda remark: note(f"{path} {remark}"), doubt)
    if matrix.ndim != 2 or not matrix.size or len(matrix) != matrix.shape[1]:
        raise HeraldError(f"has the shape {matrix.shape}, but must be a square matrix")
    if matrix.dtype.kind not in "biufc":
        raise HeraldError(f"holds {excerpt(matrix.dtype)} values, but must hold numbers")
    if len(matrix) > max_size:
        raise HeraldError(f"has {len(matrix):,} rows, over the limit of {max_size:,}")
    return np.array(matrix, dtype=complex, order="C")


def matrix_from_text(
    text: str, note: Callable[[str], None], doubt: Doubt | None = None
) -> np.ndarray:
    if re.search(
        r"""(?im)^((target|distinguish|ancilla|herald|fusion)\s*=|gate\s*=\s*"|\[gate\])""", text
    ):
        raise HeraldError("is a spec, not a matrix; `herald run` finds a matrix for it")
    matrix = from_json(text) if text.lstrip()[:1] in ("{", "[") else None
    return np.array(parse_table(text, note, doubt)) if matrix is None else matrix
