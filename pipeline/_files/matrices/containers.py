"""A matrix in a file with a structure: .npy, .npz, .mat or JSON."""

import json
import re
import zipfile
from collections.abc import Iterator, Sequence
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._base.wording import excerpt
from pipeline._files.matrices.matlab import MAX_CELLS, MAX_DEPTH, MAX_ENTRIES, matlab_variables
from pipeline._files.matrices.shapes import ShapeTest, is_square

_PARTS = (("real", "imag"), ("re", "im"), ("real", "imaginary"))


def from_binary(path: Path, shapes: Sequence[ShapeTest]) -> np.ndarray | None:
    """Read the one matrix in a .npy, .npz or .mat file. Return None for any other kind of file.

    It has the first of `shapes` that any matrix in the file has.
    """
    if not path.is_file():
        return None
    with path.open("rb") as file:
        mark = file.read(10)
    if mark.startswith(b"\x93NUMPY"):
        suffix, reader = ".npy", _npy
    elif mark.startswith(b"PK") and (path.suffix == ".npz" or _holds_arrays(path)):
        suffix, reader = ".npz", _npz
    elif mark.startswith(b"MATLAB") or (path.suffix == ".mat" and 0 in mark[:2] + mark[3:4]):
        suffix, reader = ".mat", matlab_variables
    else:
        return None
    try:
        content = reader(path)
    except Exception as error:  # the libraries pass on whatever parsing a header raises
        raise HeraldError(f"is a damaged {suffix} file: {excerpt(error, 80)}") from None
    if isinstance(content, np.ndarray):
        return content
    return _only_matrix(content, f"a {suffix} file", shapes)


def matrix_from_json(text: str, shapes: Sequence[ShapeTest]) -> np.ndarray | None:
    """Read the one matrix in a JSON text. Return None for any other text."""
    if not text.lstrip().startswith(("{", "[")):
        return None
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        if text.lstrip().lstrip("{[ \n").startswith('"') and '":' in text:
            raise HeraldError(f"is not valid JSON: {excerpt(error, 80)}") from None
        return None
    if not isinstance(content, dict):
        matrix = _as_matrix(content)
        has_a_shape = matrix is not None and any(fits(matrix.shape) for fits in shapes)
        return matrix if has_a_shape else None
    own = content["best"] if isinstance(content.get("best"), dict) else content
    if "scattering" in own:  # herald's own report, or its export
        content = {"scattering": own["scattering"]}
    return _only_matrix(content, "JSON", shapes)


def _holds_arrays(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.endswith(".npy") for name in archive.namelist())
    except zipfile.BadZipFile:
        return False


def _npy(path: Path) -> Any:
    return np.load(path, mmap_mode="r", allow_pickle=False)


def _npz(path: Path) -> Any:
    """Python objects, such as None or a dictionary, are passed over: loading one could run code."""
    content = {}
    with np.load(path, allow_pickle=False) as arrays:
        for info in arrays.zip.infolist():
            with arrays.zip.open(info) as member:
                is_object = re.search(rb"'descr': [^}]*'\|O'", member.read(2**12).split(b"\n")[0])
            if info.file_size <= 16 * MAX_ENTRIES + 2**16 and not is_object:
                content[info.filename.removesuffix(".npy")] = arrays[info.filename]
    return content


def _only_matrix(content: dict[str, object], kind: str, shapes: Sequence[ShapeTest]) -> np.ndarray:
    """Return the one matrix among a file's variables. A logical one counts only if it is alone."""
    matrices = dict(_matrices(content, "", MAX_DEPTH))
    of_numbers = {name: matrix for name, matrix in matrices.items() if matrix.dtype != bool}
    for candidates, fits in product((of_numbers, matrices), shapes):
        found = {name: matrix for name, matrix in candidates.items() if fits(matrix.shape)}
        if len(found) > 1:
            names = excerpt(", ".join(found))
            raise HeraldError(
                f"holds {len(found)} matrices ({names}); save the one that is meant alone"
            )
        if found:
            return found.popitem()[1]
    wanted = "square matrix" if is_square in shapes else "matrix"
    raise HeraldError(f"is {kind} without a {wanted} of numbers, or `real` and `imag` parts of one")


def _matrices(content: Any, name: str, depth: int) -> Iterator[tuple[str, np.ndarray]]:
    if hasattr(content, "_fieldnames"):  # a struct that SciPy has left as it is, in a mixed cell
        content = {field: getattr(content, field) for field in content._fieldnames}
    if (matrix := _as_matrix(content)) is not None:
        yield name, matrix
    elif isinstance(content, dict) and depth:
        keys = {key.lower() for key in content}
        parts = {key for pair in _PARTS if keys.issuperset(pair) for key in pair}
        for key, value in content.items():
            if key.lower() in parts:  # they did not join, and one alone is not the matrix
                continue
            yield from _matrices(value, f"{name}.{key}".lstrip("."), depth - 1)
    elif isinstance(content, list | np.ndarray) and depth and _are_cells(content):
        for number, value in enumerate(content if isinstance(content, list) else content.flat, 1):
            yield from _matrices(value, f"{name}{{{number}}}", depth - 1)


def _are_cells(content: list[Any] | np.ndarray) -> bool:
    if isinstance(content, list):
        return len(content) <= MAX_CELLS
    return content.dtype == object and content.size <= MAX_CELLS


def _as_matrix(value: Any) -> np.ndarray | None:
    """From an array, from two of its parts, or from entries that are such pairs."""
    try:
        if hasattr(value, "toarray") and prod(value.shape) <= MAX_ENTRIES:  # a sparse matrix
            value = value.toarray()
        if isinstance(value, list) and any(isinstance(cell, np.ndarray) for cell in value):
            return None  # MATLAB's cells, which are no rows
        if isinstance(value, list) and isinstance(value[0][0], dict):
            value = [[_joined(entry) for entry in row] for row in value]
        array = np.asarray(_joined(value) if isinstance(value, dict) else value)
        if array.ndim == 3 and array.shape[2] == 2 and array.dtype.kind in "iuf":
            array = array[..., 0] + 1j * array[..., 1]
    except (ValueError, TypeError, LookupError, AttributeError):
        return None
    fits = array.ndim == 2 and min(array.shape) > 1
    is_logical = isinstance(value, np.ndarray) and array.dtype == bool
    return array if fits and (is_logical or array.dtype.kind in "iufc") else None


def _joined(parts: dict[str, Any]) -> Any:
    lowered = {key.lower(): value for key, value in parts.items()}
    for real, imag in _PARTS:
        if (
            real in lowered
            and imag in lowered
            and np.shape(lowered[real]) == np.shape(lowered[imag])
        ):
            return np.array(lowered[real], float) + 1j * np.array(lowered[imag], float)
    raise LookupError
