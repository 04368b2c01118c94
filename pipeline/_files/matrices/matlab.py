"""The variables of a .mat file, with structs as dictionaries and cells as lists."""

import warnings
from math import prod
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pipeline._base.limits import MAX_FOCK_STATES

MAX_ENTRIES = MAX_FOCK_STATES**2
MAX_DEPTH = 4  # of structs and cells; references could otherwise go round in a circle
MAX_CELLS = 1000
_NUMERIC = ("double", "single", "int", "uint")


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
    # Objects all go by the name None, and MATLAB's own types have no imaginary parts. Both warn.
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
    if hasattr(value, "toarray") and value.dtype in (bool, np.uint8):  # MATLAB has no such numbers
        return value.astype(bool)
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype == object and value.size <= MAX_CELLS:
        return list(map(_with_logicals, value.flat, typed.flat))
    return typed if typed.dtype == bool else value


def _hdf5_variables(path: Path) -> dict[str, object]:
    """Read a file of version 7.3."""
    with path.open("rb") as raw, h5py.File(raw, "r") as file:
        return {k: _value(item, MAX_DEPTH) for k, item in file.items() if not k.startswith("#")}


def _value(item: h5py.HLObject, depth: int) -> Any:
    """None for what cannot hold a matrix. MATLAB stores the transpose."""
    kind = np.bytes_(item.attrs.get("MATLAB_class", "double")).decode()
    if not depth:
        return None
    if "MATLAB_sparse" in item.attrs:
        return _sparse(item) if kind.startswith(_NUMERIC) else None
    if isinstance(item, h5py.Group):
        return {name: _value(field, depth - 1) for name, field in item.items()}
    if h5py.check_ref_dtype(item.dtype):  # a cell, or a field of an array of structs
        places = item[()].ravel() if item.size <= MAX_CELLS else []
        return [_value(item.file[place], depth - 1) for place in places]
    return _numbers(item).T if kind.startswith(_NUMERIC) and item.size <= MAX_ENTRIES else None


def _numbers(dataset: h5py.Dataset) -> np.ndarray:
    values = np.asarray(dataset[()])
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _sparse(group: h5py.Group) -> Any:
    from scipy.sparse import csc_array

    if "data" not in group:  # it is all zeros
        return None
    rows, starts = (group[name][()].astype(np.int64) for name in ("ir", "jc"))
    shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
    matrix = csc_array((_numbers(group["data"]), rows, starts), shape)
    matrix.check_format()
    return matrix
