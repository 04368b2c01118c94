"""The numbers of a matrix, from a file of any kind."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.limits import MAX_MATRIX_BYTES, MAX_MATRIX_MODES
from pipeline._base.progress import Note
from pipeline._base.wording import excerpt
from pipeline._files.disk.text import decode, read_bytes
from pipeline._files.matrices.containers import from_binary, matrix_from_json
from pipeline._files.matrices.halves import halves_of
from pipeline._files.matrices.labels import Doubt
from pipeline._files.matrices.shapes import (
    ShapeTest,
    UsedInputs,
    any_shape,
    is_square,
    shape_advice,
)
from pipeline._files.matrices.table import parse_rectangle, parse_table

# A line that only a spec has.
_LINE_OF_A_SPEC = re.compile(
    r"""(?im)^((target|distinguish|ancilla|herald|fusion)\s*=|gate\s*=\s*"|\[gate\])"""
)
_NUMBER_TYPES = "biufc"  # NumPy's letters for booleans, integers, floats and complex numbers


def read_matrix(
    path: Path,
    note: Note,
    *,
    max_size: int = MAX_MATRIX_MODES,
    doubt: Doubt | None = None,
    used: UsedInputs | None = None,
) -> np.ndarray:
    """Read a square matrix, or one with only the `used` columns.

    If the file has the real or the imaginary half, and the other lies beside it, they are joined.
    `doubt` may refuse a wide table of real numbers that is about to be read as a complex matrix.
    """

    def read_file(file: Path) -> np.ndarray:
        matrix = _from_file(file, lambda remark: note(f"{file} {remark}"), doubt, used)
        _check_shape(matrix, max_size, used)
        return _as_complex(matrix)

    return _with_other_half(path, read_file, note)


def load_rectangle(source: Path | str, note: Note) -> tuple[np.ndarray, str]:
    """Read a matrix of any shape from a file or a text. Return it, and the text if it had one."""
    if isinstance(source, str):
        return _rectangle_from_text(source, note), source
    texts = []

    def read_file(file: Path) -> np.ndarray:
        matrix = from_binary(file, [any_shape])
        if matrix is not None:
            return _checked_rectangle(matrix)
        texts.append(decode(read_bytes(file, MAX_MATRIX_BYTES)))
        return _rectangle_from_text(texts[-1], note)

    matrix = _with_other_half(source, read_file, note)
    return matrix, "\n".join(texts)


def matrix_from_text(
    text: str, note: Note, doubt: Doubt | None = None, used: UsedInputs | None = None
) -> np.ndarray:
    """Read a square matrix, or one with only the `used` columns, from JSON or any other text."""
    if _LINE_OF_A_SPEC.search(text):
        raise HeraldError("is a spec, not a matrix; `herald run` finds a matrix for it")
    matrix = matrix_from_json(text, _shape_tests(used))
    if matrix is None:
        return np.array(parse_table(text, note, doubt, used))
    return matrix


def _with_other_half(path: Path, read_file: Callable[[Path], np.ndarray], note: Note) -> np.ndarray:
    """Read a file and, if it is the real or the imaginary half of a matrix, the other one too."""
    matrix = read_file(path)
    halves = halves_of(path)
    if halves is None or matrix.imag.any():
        return matrix
    other_path = halves.imaginary if path == halves.real else halves.real
    with located(f"its other half, {other_path}"):
        other = read_file(other_path)
        if other.shape != matrix.shape or other.imag.any():
            raise HeraldError(f"must be a real matrix of the shape {matrix.shape} too")
    note(f"reading {halves.real} and {halves.imaginary} as the two halves of one complex matrix")
    if path == halves.real:
        return matrix + 1j * other
    return other + 1j * matrix


def _shape_tests(used: UsedInputs | None) -> list[ShapeTest]:
    """Return the shapes to look for, the likelier first."""
    if used is None:
        return [is_square]
    return [is_square, lambda shape: shape == used.shape]


def _from_file(path: Path, note: Note, doubt: Doubt | None, used: UsedInputs | None) -> np.ndarray:
    """Read the matrix in one file, binary or text, without checking it."""
    matrix = from_binary(path, _shape_tests(used))
    if matrix is not None:
        return matrix
    return matrix_from_text(decode(read_bytes(path, MAX_MATRIX_BYTES)), note, doubt, used)


def _check_shape(matrix: np.ndarray, max_size: int, used: UsedInputs | None) -> None:
    """Refuse an array of the wrong shape, of something other than numbers, or of too many rows."""
    is_a_table = matrix.ndim == 2 and matrix.size > 0
    if not (is_a_table and any(fits(matrix.shape) for fits in _shape_tests(used))):
        raise HeraldError(
            f"has the shape {matrix.shape}, but must be a square matrix"
            + shape_advice(matrix.shape, used)
        )
    if matrix.dtype.kind not in _NUMBER_TYPES:
        raise HeraldError(f"holds {excerpt(matrix.dtype)} values, but must hold numbers")
    if len(matrix) > max_size:
        raise HeraldError(f"has {len(matrix):,} rows, over the limit of {max_size:,}")


def _rectangle_from_text(text: str, note: Note) -> np.ndarray:
    matrix = matrix_from_json(text, [any_shape])
    if matrix is None:
        matrix = parse_rectangle(text, note)
    return _checked_rectangle(matrix)


def _checked_rectangle(matrix: np.ndarray) -> np.ndarray:
    """Return an array as a complex matrix, or refuse it if it is no table of numbers."""
    if matrix.ndim != 2 or not matrix.size or matrix.dtype.kind not in _NUMBER_TYPES:
        raise HeraldError(
            f"holds {excerpt(matrix.dtype)} of the shape {matrix.shape}, not a matrix"
        )
    return _as_complex(matrix)


def _as_complex(matrix: np.ndarray) -> np.ndarray:
    """Return a complex copy in row order. Refuse NaN and infinity."""
    if not np.isfinite(matrix).all():
        raise HeraldError("has NaN or infinity among its entries")
    return np.array(matrix, dtype=complex, order="C")
