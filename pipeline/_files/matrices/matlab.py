"""The variables of a .mat file, with structs as dictionaries and cells as lists."""

import warnings
from math import prod
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pipeline._base.limits import MAX_FOCK_STATES
from pipeline._files.matrices.parts import complex_from_parts

MAX_ENTRIES = MAX_FOCK_STATES**2  # of the largest Fock unitary; a larger array is passed over
MAX_DEPTH = 4  # of structs and cells; references could otherwise go round in a circle
MAX_CELLS = 1000  # a longer list or cell array is not searched for a matrix
_NUMERIC_CLASSES = ("double", "single", "int", "uint")  # how the names of MATLAB's classes begin


def matlab_variables(path: Path) -> dict[str, object]:
    """Read a .mat file. Version 7.3 is HDF5, whichever version the text at its top names."""
    if h5py.is_hdf5(path):
        return _hdf5_variables(path)
    return _classic_variables(path)


def _classic_variables(path: Path) -> dict[str, object]:
    """Read a file of a version up to 7."""
    from scipy.io import loadmat, whosmat

    try:
        names = [name for name, shape, _ in whosmat(path) if prod(shape) <= MAX_ENTRIES]
    except TypeError:  # it cannot list an object, such as a string or a table, though it loads one
        names = None
    # SciPy warns of duplicate names, since it calls every object None. With `mat_dtype` it also
    # drops imaginary parts and warns of that, so `typed` serves only to find the logical arrays.
    with warnings.catch_warnings(action="ignore"):
        content = loadmat(path, variable_names=names, simplify_cells=True)
        typed = loadmat(path, variable_names=names, simplify_cells=True, mat_dtype=True)
    variables = {name: value for name, value in content.items() if not name.startswith("__")}
    return _with_logicals(variables, typed)


def _with_logicals(value: Any, typed: Any) -> Any:
    """Return a value with its logical arrays as booleans. SciPy reads them as small integers.

    `typed` is the same value as read with MATLAB's own types, which shows where they are.
    """
    if hasattr(value, "_fieldnames"):  # a struct that SciPy has left as it is, in a mixed cell
        value = {name: getattr(value, name) for name in value._fieldnames}
        typed = vars(typed)
    if isinstance(value, dict):
        return {name: _with_logicals(field, typed[name]) for name, field in value.items()}
    if isinstance(value, list):
        return list(map(_with_logicals, value, typed))
    is_sparse = hasattr(value, "toarray")
    if is_sparse and value.dtype in (bool, np.uint8):  # MATLAB has no sparse integers
        return value.astype(bool)
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype == object and value.size <= MAX_CELLS:
        return list(map(_with_logicals, value.flat, typed.flat))
    return typed if typed.dtype == bool else value


def _hdf5_variables(path: Path) -> dict[str, object]:
    """Read a file of version 7.3."""
    variables = {}
    # HDF5 takes no lock on a Python file, so it is not refused one that is open elsewhere.
    with path.open("rb") as raw, h5py.File(raw, "r") as file:
        for name, item in file.items():
            if not name.startswith("#"):  # MATLAB's own groups, such as #refs#
                variables[name] = _hdf5_value(item, MAX_DEPTH)
    return variables


def _hdf5_value(item: h5py.HLObject, depth: int) -> Any:
    """Read an array, a struct or a cell, `depth` levels deep. Return None for anything else."""
    matlab_class = np.bytes_(item.attrs.get("MATLAB_class", "double")).decode()
    is_numeric = matlab_class.startswith(_NUMERIC_CLASSES)
    if depth == 0:
        return None
    if "MATLAB_sparse" in item.attrs:
        return _sparse_matrix(item) if is_numeric else None
    if isinstance(item, h5py.Group):
        return {name: _hdf5_value(field, depth - 1) for name, field in item.items()}
    if h5py.check_ref_dtype(item.dtype):  # a cell, or a field of an array of structs
        if item.size > MAX_CELLS:
            return []
        references = item[()].ravel()
        return [_hdf5_value(item.file[reference], depth - 1) for reference in references]
    if is_numeric and item.size <= MAX_ENTRIES:
        return _numbers(item).T  # MATLAB stores the transpose
    return None


def _numbers(dataset: h5py.Dataset) -> np.ndarray:
    """Read an array. MATLAB stores a complex one as records with the fields `real` and `imag`."""
    values = np.asarray(dataset[()])
    if values.dtype.names:
        return complex_from_parts(values["real"], values["imag"])
    return values


def _sparse_matrix(group: h5py.Group) -> Any:
    """Read a matrix that is stored as compressed sparse columns. Return None if it is all zeros."""
    from scipy.sparse import csc_array

    if "data" not in group:
        return None
    row_indices = group["ir"][()].astype(np.int64)
    column_starts = group["jc"][()].astype(np.int64)
    rows = int(group.attrs["MATLAB_sparse"])
    columns = len(column_starts) - 1
    entries = _numbers(group["data"])
    matrix = csc_array((entries, row_indices, column_starts), shape=(rows, columns))
    matrix.check_format()  # the constructor does not check that the indices are in range
    return matrix
