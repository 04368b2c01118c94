"""A gate as a spec writes it: a table of rows, a name, or a matrix on the logical basis."""

import cmath
import difflib
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from pipeline._errors import HeraldError, excerpt, located
from pipeline._input.expression import parse_number, typed_rounding
from pipeline._input.kets import parse_ket
from pipeline._input.matrices.matrix import checked_unitary, load_unitary, matrix_from_text
from pipeline._input.specs.fields import KEYS
from pipeline._input.specs.states import normalised, read_state
from pipeline._model.problem import Superposition
from pipeline._model.states import State, code_states, digits
from pipeline._model.unitaries import nearest_unitary

Rows = dict[State, Superposition]

_NAMED = {
    "cz": np.diag([1, 1, 1, -1]),
    "ccz": np.diag([1] * 7 + [-1]),
    "swap": np.eye(4)[[0, 2, 1, 3]],
    **dict.fromkeys(("cnot", "cx"), np.eye(4)[[0, 1, 3, 2]]),
    **dict.fromkeys(("toffoli", "ccx"), np.eye(8)[[0, 1, 2, 3, 4, 5, 7, 6]]),
    **dict.fromkeys(("fredkin", "cswap"), np.eye(8)[[0, 1, 2, 3, 4, 6, 5, 7]]),
}


def alternatives(value: Any) -> list[Any]:
    """A list is several gates, unless it is one matrix."""
    several = isinstance(value, list) and value and not _is_array(value)
    return value if several else [value]


def gate_file(value: Any, folder: Path) -> Path | None:
    """The file that a gate names, if it does."""
    is_name = isinstance(value, str) and re.fullmatch(
        r"[^\n\[\]{};]+\.[A-Za-z]{1,4}", value.strip()
    )
    return folder / value.strip() if is_name else None


def read_gate(
    value: Any, rails: int | None, folder: Path, note: Callable[[str], None]
) -> tuple[Rows, float]:
    """What each basis state becomes, and the 1 − F that rounding can cause."""
    if isinstance(value, dict):
        return _from_table(value, rails, note)
    matrix, rounding = _matrix(value, rails or 2, folder, note)
    qubits = round(math.log(len(matrix), rails or 2))
    if len(matrix) != (rails or 2) ** qubits or not qubits:
        raise HeraldError(
            f"gate has {len(matrix)} rows, but a matrix on the logical basis has a power of "
            f"{rails or 2}; set `rails`, or write a [gate] table of photon counts"
        )
    basis = list(map(tuple, code_states(qubits, rails or 2).tolist()))
    columns = (dict(zip(basis, column, strict=True)) for column in (matrix.T + 0j).tolist())
    return dict(zip(basis, map(normalised, columns), strict=True)), rounding


def _is_array(value: list[Any]) -> bool:
    return all(isinstance(row, list) and not any(isinstance(c, list) for c in row) for row in value)


def _matrix(
    value: Any, rails: int, folder: Path, note: Callable[[str], None]
) -> tuple[np.ndarray, float]:
    if path := gate_file(value, folder):
        matrix, deviation = load_unitary(path, note)
        return matrix, min(len(matrix) * deviation**2, 1e-2) * (deviation > 1e-12)
    if isinstance(value, list) and _is_array(value):
        value = "[" + ", ".join(f"[{'; '.join(map(str, row))}]" for row in value) + "]"
    if not isinstance(value, str):
        raise HeraldError('gate must be a name like "cz", a matrix, or a [gate] table')
    if named := re.fullmatch(r"\s*([a-z][a-z_-]*)\s*(?:\(([^;\n\[{]*)\))?\s*", value.lower()):
        return _named(named[1], named[2], rails), 0.0
    with located("gate"):
        matrix = checked_unitary(matrix_from_text(value, note), "the gate", note)[0]
    return matrix, min(typed_rounding(value.replace(",", " ")) / len(matrix), 1e-2)


def _named(name: str, argument: str | None, rails: int) -> np.ndarray:
    if name not in (names := [*_NAMED, "cphase"]):
        close = difflib.get_close_matches(name, names, n=1)
        mend = f"did you mean `{close[0]}`?" if close else f"the names are {', '.join(names)}"
        raise HeraldError(f"unknown gate `{excerpt(name)}`; {mend}")
    if rails != 2:
        raise HeraldError(f"the gate {name} acts on qubits; with rails = {rails}, give its matrix")
    if (name == "cphase") != bool(argument):
        raise HeraldError(
            "of the named gates only cphase takes an angle, and needs one: cphase(pi/4)"
        )
    if not argument:
        return _NAMED[name]
    with located("gate"):
        angle = parse_number(argument)
    if angle.imag or abs(angle) > 2.001 * math.pi:
        raise HeraldError(
            "cphase takes an angle from -2*pi to 2*pi; for degrees, write cphase(45°)"
        )
    return np.diag([1, 1, 1, cmath.exp(1j * angle.real)])


def _from_table(
    table: dict[str, Any], rails: int | None, note: Callable[[str], None]
) -> tuple[Rows, float]:
    if not table:
        raise HeraldError('[gate] needs rows like "10" = "|01>"')
    rows: Rows = {}
    rounding = 0.0
    for key, value in table.items():
        if key.lower().replace("-", "_") in KEYS:
            raise HeraldError(f"`{key}` stands inside [gate]; move it above that line")
        with located("gate"):
            signal, *others = parse_ket(key, rails)
        if others:
            raise HeraldError(f"gate row {excerpt(key)!r} must be a basis state")
        if signal in rows:
            raise HeraldError(f"gate row {digits(signal)} is given twice; keep one")
        if not signal or len(signal) != len(next(iter(rows), signal)):
            raise HeraldError(f"gate row {excerpt(key)!r} needs as many modes as the other rows")
        rows[signal], own = read_state(value, f"gate row {excerpt(key)}", rails)
        rounding = max(rounding, own)
    overlap, first, second = _largest_overlap(rows)
    if overlap > 1e-11 + 2 * math.sqrt(rounding):
        raise HeraldError(
            f"gate rows {digits(first)} and {digits(second)} overlap by {overlap:.2g}; a gate "
            "takes different inputs to orthogonal outputs"
        )
    if overlap > 1e-11:
        note(
            f"the gate's rounded rows overlap by {overlap:.1e}; taking the nearest orthogonal rows"
        )
        rows = _orthogonalised(rows)
    return rows, rounding


def _largest_overlap(rows: Rows) -> tuple[float, State, State]:
    users: dict[State, list[tuple[State, complex]]] = {}
    largest: tuple[float, State, State] = (0.0, (), ())
    for signal, target in rows.items():
        overlaps: dict[State, complex] = {}
        for state, c in target:
            for other, d in users.setdefault(state, []):
                overlaps[other] = overlaps.get(other, 0) + c * d.conjugate()
            users[state].append((signal, c))
        largest = max([largest, *((abs(c), other, signal) for other, c in overlaps.items())])
    return largest


def _orthogonalised(rows: Rows) -> Rows:
    states = list(dict.fromkeys(state for target in rows.values() for state, _ in target))
    matrix = np.array(
        [[row.get(state, 0j) for state in states] for row in map(dict, rows.values())]
    )
    nearest = nearest_unitary(matrix)
    nearest[np.abs(nearest) < 1e-14] = 0
    exact = (normalised(dict(zip(states, row, strict=True))) for row in nearest.tolist())
    return dict(zip(rows, exact, strict=True))
