"""The tables that have a row for each run: their columns, and the values that those may hold."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pipeline._base.limits import MAX_MODES
from pipeline._files.artifacts.checks import (
    has_shape,
    require,
    require_small_entries,
    require_within,
)
from pipeline._files.artifacts.enums import START_KIND_TYPE, STATUS_TYPE
from pipeline._files.artifacts.migrations import ADDED_COLUMNS
from pipeline._model.bounds import MOST_PROBABILITY
from pipeline._model.header import Header, Stage
from pipeline._model.nodes import NodeLayout
from pipeline._model.options import Method, Starts
from pipeline._model.problem import Problem
from pipeline._model.runs import Columns
from pipeline._model.status import MIN_PROBABILITY, Status
from pipeline._physics.symmetries import no_symmetry

_LARGEST = 1e12  # for a column whose values have no bound of their own
_LENGTH_TOLERANCE = 1e-6  # by which a column of a start's matrix may miss the length 1
_HISTORY_WIDTH = 3  # a row of a history has the iteration, the error and P
# The least and the most that a column may hold, by its name.
_RANGES = {
    "status": (0, max(Status)),
    "kind": (0, Starts.MIXED.number - 1),  # the kind of start; no single start is `mixed`
    "probability": (0, MOST_PROBABILITY),
    "infidelity": (-1, _LARGEST),  # an unrefined one may be below 0 by rounding
    "variation": (0, 1),
    "power": (1, _LARGEST),
    "iterations": (0, _LARGEST),
    "history_length": (0, _LARGEST),
    "degrees_of_freedom": (0, MAX_MODES**2),
}


def tables_of(header: Header) -> list[str]:
    """Return the groups with a row for each run that an artifact with runs must have."""
    if header.stage is Stage.INIT:
        return ["starts"]
    if header.stage.has_checkpoint:  # a search: `optimize` or `tune`
        return ["runs"]
    if header.method is Method.DIRECT:  # its search refines each run, so no unrefined S is left
        return ["runs", "refined"]
    return ["runs", "extracted", "refined"]


def empty_table(header: Header, group: str) -> Columns:
    """Return the columns of a table of runs, each with its type and shape but without rows.

    docs/artifacts.md says what each column holds.
    """
    in_fock_space = header.method is not None and header.method.in_fock_space
    modes = header.local.modes
    number = np.empty(0)
    count = np.empty(0, dtype=np.int64)
    flag = np.empty(0, dtype=bool)
    status = {"status": np.empty(0, STATUS_TYPE)}
    figures = {"probability": number, "infidelity": number}
    start_kind = {"kind": np.empty(0, START_KIND_TYPE)}
    scattering = {"scattering": np.empty((0, *_shape_of_a_run(header.local)), dtype=complex)}
    matrix = scattering
    if in_fock_space:
        side = header.problem.fock_states
        matrix = {"unitary": np.empty((0, side, side), dtype=complex)}

    if group == "starts":
        starts = {"variation": number, **matrix}
        if in_fock_space:
            return starts
        return starts | start_kind | {"symmetry": no_symmetry(0, modes)}
    if group == "extracted":
        lift = {"optical": flag, "lift_error": number} if in_fock_space else {}
        return figures | scattering | lift
    if group == "refined":
        return status | figures | scattering | {"solution": flag}

    runs = {"run": count} | status | figures
    if header.stage is Stage.TUNE:
        return runs | start_kind | scattering | {"power": number}
    runs |= {"iterations": count, "history": np.empty((0, _HISTORY_WIDTH)), "history_length": count}
    if in_fock_space:
        runs |= {"residual": number, "degrees_of_freedom": count}
    else:
        runs |= start_kind
    if header.stage is Stage.OPTIMIZE:  # later stages have each run's S in their other tables
        runs |= matrix
    return runs


def _shape_of_a_run(problem: Problem) -> tuple[int, ...]:
    """Return the shape of what one run finds: S, or the array of a tree's nodes."""
    if not problem.is_tree:
        return problem.modes, problem.modes
    layout = NodeLayout(problem)
    return len(layout), layout.size, layout.size


def checked_columns(header: Header, group: str, stored: Mapping[str, Any], rows: int) -> list[str]:
    """Check the shapes and types of a table's arrays or datasets, and return their names."""
    names = []
    for name, empty in empty_table(header, group).items():
        if name in ADDED_COLUMNS and name not in stored:  # a file of format 1 lacks these
            continue
        require(name in stored, f"{group}/{name} is missing")
        length = None if name == "history" else rows
        column = stored[name]
        has_the_type = hasattr(column, "dtype") and column.dtype == empty.dtype  # a group has none
        fits = has_the_type and has_shape(column, (length, *empty.shape[1:]))
        require(fits, f"{group}/{name} has the wrong shape or type")
        names.append(name)
    if "history" in names:
        lengths = stored["history_length"][()]
        require_within(lengths, 0, len(stored["history"]), f"{group}/history_length")
        require(lengths.sum() == len(stored["history"]), f"{group}/history has the wrong shape")
    return names


def check_values(header: Header, group: str, columns: Columns) -> None:
    """Refuse rows of a table whose values no search could have left."""
    for name, values in columns.items():
        place = f"{group}/{name}"
        if name in _RANGES:
            least, most = _RANGES[name]
            require_within(values, least, most, place)
        elif name == "run":
            require_within(values, 0, header.planned_runs - 1, place)
        elif name == "symmetry":
            require(_are_symmetries(header.local, values), f"{place} is not made of permutations")
        elif name in ("scattering", "unitary"):
            require_small_entries(values, place)
            if group == "starts":
                lengths = np.linalg.norm(values, axis=1)
                require_within(lengths, 1 - _LENGTH_TOLERANCE, 1 + _LENGTH_TOLERANCE, place)
        else:
            require_within(values, -_LARGEST, _LARGEST, place)
    if "solution" in columns:
        solved = columns["probability"][columns["solution"]]
        require_within(solved, MIN_PROBABILITY, MOST_PROBABILITY, f"{group}/probability")


def _are_symmetries(problem: Problem, signed: np.ndarray) -> bool:
    """Tell whether these signed permutations keep the measured modes and the occupied ones.

    Entry i is ±(j + 1) if mode i goes to ± mode j. The kernels index arrays with them, and check
    no bounds.
    """
    images = np.abs(signed.astype(int)) - 1  # [run, outputs or inputs, mode]
    if not (np.sort(images) == np.arange(problem.modes)).all():
        return False
    for side, modes in enumerate((list(problem.herald_modes), problem.occupied_modes)):
        if not np.isin(images[:, side, modes], modes).all():
            return False
    return True
