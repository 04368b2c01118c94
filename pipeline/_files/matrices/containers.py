"""A matrix in a file with a structure: .npy, .npz, .mat or JSON."""

import json
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._base.wording import excerpt
from pipeline._files.matrices.matlab import MAX_CELLS, MAX_DEPTH, MAX_ENTRIES, matlab_variables
from pipeline._files.matrices.parts import complex_from_parts
from pipeline._files.matrices.shapes import ShapeTest, is_square

# The names under which a file may keep a real and an imaginary part.
_PART_NAMES = (("real", "imag"), ("re", "im"), ("real", "imaginary"))

_MARK_BYTES = 10  # read from the start of a file to tell its format
_QUOTED_LENGTH = 80  # characters that a message quotes from a library's error
_NPY_HEADER_BYTES = 2**12  # read from a member of an .npz file to learn its type
_MAX_MEMBER_BYTES = 16 * MAX_ENTRIES + 2**16  # 16 for each complex entry, and room for a header

# In the header of an .npy file, a type that holds Python objects: 'descr': '|O'
_OBJECT_TYPE = re.compile(rb"'descr': [^}]*'\|O'")

# NumPy's letters for kinds of number
_REAL_KINDS = "iuf"
_NUMBER_KINDS = "iufc"


def from_binary(path: Path, shapes: Sequence[ShapeTest]) -> np.ndarray | None:
    """Read the one matrix in a .npy, .npz or .mat file. Return None for any other kind of file.

    It has the first of `shapes` that any matrix in the file has.
    """
    suffix = _binary_format(path)
    if suffix is None:
        return None
    try:
        if suffix == ".npy":
            # The file is only mapped, so its shape can be checked before its entries are read.
            return np.load(path, mmap_mode="r", allow_pickle=False)
        read_variables = _npz_variables if suffix == ".npz" else matlab_variables
        variables = read_variables(path)
    except Exception as error:  # the libraries pass on whatever parsing a header raises
        cause = excerpt(error, _QUOTED_LENGTH)
        raise HeraldError(f"is a damaged {suffix} file: {cause}") from None
    return _only_matrix(variables, f"a {suffix} file", shapes)


def matrix_from_json(text: str, shapes: Sequence[ShapeTest]) -> np.ndarray | None:
    """Read the one matrix in a JSON text. Return None for any other text."""
    if not text.lstrip().startswith(("{", "[")):
        return None
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        if _is_meant_as_json(text):
            raise HeraldError(f"is not valid JSON: {excerpt(error, _QUOTED_LENGTH)}") from None
        return None

    if isinstance(content, dict):
        return _only_matrix(_narrowed_to_scattering(content), "JSON", shapes)
    matrix = _as_matrix(content)
    if matrix is not None and any(fits(matrix.shape) for fits in shapes):
        return matrix
    return None


def _is_meant_as_json(text: str) -> bool:
    """Tell whether a text opens with a quoted key, which a matrix written as code does not."""
    inside_brackets = text.lstrip().lstrip("{[ \n")
    return inside_brackets.startswith('"') and '":' in text


def _narrowed_to_scattering(content: Mapping[str, object]) -> Mapping[str, object]:
    """Return S alone from herald's own report or export, and any other JSON object whole."""
    best = content.get("best")
    scheme = best if isinstance(best, dict) else content
    if "scattering" in scheme:
        return {"scattering": scheme["scattering"]}
    return content


def _binary_format(path: Path) -> str | None:
    """Return ".npy", ".npz" or ".mat" by a file's first bytes, or None for any other file."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        mark = file.read(_MARK_BYTES)

    if mark.startswith(b"\x93NUMPY"):
        return ".npy"
    is_zip = mark.startswith(b"PK")
    if is_zip and (path.suffix == ".npz" or _holds_arrays(path)):
        return ".npz"
    # MATLAB's version 4 has no mark. It opens with a small 32-bit integer, so with zero bytes.
    is_version_4 = path.suffix == ".mat" and 0 in mark[:2] + mark[3:4]
    if mark.startswith(b"MATLAB") or is_version_4:
        return ".mat"
    return None


def _holds_arrays(path: Path) -> bool:
    """Tell whether a file is a zip archive with an .npy file in it."""
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.endswith(".npy") for name in archive.namelist())
    except zipfile.BadZipFile:
        return False


def _npz_variables(path: Path) -> dict[str, object]:
    """Read the arrays of an .npz file, by name.

    Python objects, such as None or a dictionary, are passed over: loading one could run code.
    So are arrays that are too large to be the matrix.
    """
    variables = {}
    with np.load(path, allow_pickle=False) as arrays:
        for member in arrays.zip.infolist():
            with arrays.zip.open(member) as file:
                header = file.read(_NPY_HEADER_BYTES).split(b"\n")[0]
            if member.file_size <= _MAX_MEMBER_BYTES and not _OBJECT_TYPE.search(header):
                name = member.filename.removesuffix(".npy")
                variables[name] = arrays[member.filename]
    return variables


def _only_matrix(
    variables: Mapping[str, object], kind: str, shapes: Sequence[ShapeTest]
) -> np.ndarray:
    """Return the one matrix among a file's variables. Booleans count only if no numbers fit."""
    matrices = dict(_named_matrices(variables, "", MAX_DEPTH))
    of_numbers = {name: matrix for name, matrix in matrices.items() if matrix.dtype != bool}
    for candidates, fits in product((of_numbers, matrices), shapes):
        names = [name for name, matrix in candidates.items() if fits(matrix.shape)]
        if len(names) > 1:
            listed = excerpt(", ".join(names))
            raise HeraldError(
                f"holds {len(names)} matrices ({listed}); save the one that is meant alone"
            )
        if names:
            return candidates[names[0]]
    wanted = "square matrix" if is_square in shapes else "matrix"
    raise HeraldError(f"is {kind} without a {wanted} of numbers, or `real` and `imag` parts of one")


def _named_matrices(content: Any, name: str, depth: int) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the name and the entries of each matrix up to `depth` levels inside a value.

    Names are written as in MATLAB: `chip.U` for a field, and `runs{2}` for a cell.
    """
    if hasattr(content, "_fieldnames"):  # a struct that SciPy has left as it is, in a mixed cell
        content = {field: getattr(content, field) for field in content._fieldnames}

    matrix = _as_matrix(content)
    if matrix is not None:
        yield name, matrix
        return
    if depth == 0:
        return

    if isinstance(content, dict):
        parts = _keys_of_parts(content)  # they did not join, and one alone is not the matrix
        for key, value in content.items():
            if key.lower() not in parts:
                field_name = f"{name}.{key}".lstrip(".")
                yield from _named_matrices(value, field_name, depth - 1)
    else:
        for number, cell in enumerate(_cells(content), 1):
            yield from _named_matrices(cell, f"{name}{{{number}}}", depth - 1)


def _keys_of_parts(fields: Mapping[str, object]) -> set[str]:
    """Return the keys, in lower case, that pair up as a real and an imaginary part."""
    keys = {key.lower() for key in fields}
    paired: set[str] = set()
    for pair in _PART_NAMES:
        if keys.issuperset(pair):
            paired.update(pair)
    return paired


def _cells(content: object) -> list[object]:
    """Return the items of a list or a cell array. Any other value, or a very long one, has none."""
    if isinstance(content, list) and len(content) <= MAX_CELLS:
        return content
    if isinstance(content, np.ndarray) and content.dtype == object and content.size <= MAX_CELLS:
        return list(content.flat)
    return []


def _as_matrix(value: Any) -> np.ndarray | None:
    """Return a value as a matrix of at least 2 × 2 numbers, or None if it is no such thing.

    The value may be an array, a real and an imaginary part, or rows of entries with such parts.
    """
    try:
        is_sparse = hasattr(value, "toarray")
        if is_sparse and prod(value.shape) <= MAX_ENTRIES:
            value = value.toarray()
        if isinstance(value, list) and any(isinstance(cell, np.ndarray) for cell in value):
            return None  # MATLAB's cells, which are no rows
        array = _with_parts_joined(value)
    except (ValueError, TypeError, LookupError, AttributeError):
        return None

    if array.ndim != 2 or min(array.shape) < 2:
        return None
    is_logical = isinstance(value, np.ndarray) and array.dtype == bool
    if is_logical or array.dtype.kind in _NUMBER_KINDS:
        return array
    return None


def _with_parts_joined(value: Any) -> np.ndarray:
    """Return a value as an array, in which real and imaginary parts have become complex numbers."""
    if isinstance(value, dict):  # {"re": [[…]], "im": [[…]]}
        value = _join_named_parts(value)
    elif isinstance(value, list) and isinstance(value[0][0], dict):  # [[{"re": 0, "im": 1}, …]]
        value = [list(map(_join_named_parts, row)) for row in value]

    array = np.asarray(value)
    entries_are_pairs = array.ndim == 3 and array.shape[2] == 2  # [[[0, 1], …]]
    if entries_are_pairs and array.dtype.kind in _REAL_KINDS:
        return complex_from_parts(array[..., 0], array[..., 1])
    return array


def _join_named_parts(fields: Mapping[str, Any]) -> np.ndarray:
    """Return real + i·imag from two fields of one shape. Without such fields, raise LookupError."""
    by_name = {key.lower(): value for key, value in fields.items()}
    for real_name, imaginary_name in _PART_NAMES:
        if real_name not in by_name or imaginary_name not in by_name:
            continue
        real = by_name[real_name]
        imaginary = by_name[imaginary_name]
        if np.shape(real) == np.shape(imaginary):
            return complex_from_parts(np.array(real, float), np.array(imaginary, float))
    raise LookupError
