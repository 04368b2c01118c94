"""A gate as a spec writes it: a table of rows, a name, or a matrix on the logical basis."""

import cmath
import difflib
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.wording import excerpt
from pipeline._files.matrices.matrix import checked_unitary, load_unitary, matrix_from_text
from pipeline._files.notation.expression import parse_number, parse_superposition, typed_rounding
from pipeline._files.notation.kets import parse_ket
from pipeline._files.specs.fields import KEYS
from pipeline._files.specs.states import normalised, read_state
from pipeline._model.problem import Superposition
from pipeline._model.states import State, code_states, digits
from pipeline._model.unitaries import MAX_ROUNDING, nearest_unitary

Rows = dict[State, Superposition]

_NAMED = {
    "cz": np.diag([1, 1, 1, -1]),
    "ccz": np.diag([1] * 7 + [-1]),
    "swap": np.eye(4)[[0, 2, 1, 3]],
    **dict.fromkeys(("cnot", "cx"), np.eye(4)[[0, 1, 3, 2]]),
    **dict.fromkeys(("toffoli", "ccx"), np.eye(8)[[0, 1, 2, 3, 4, 5, 7, 6]]),
    **dict.fromkeys(("fredkin", "cswap"), np.eye(8)[[0, 1, 2, 3, 4, 6, 5, 7]]),
}
_OTHER_GATE = r"c*(?:r?[xyz]|[hst]|not|phase)|\w+swap"  # is no slip, however like one of those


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
    basis = logical_basis("gate", len(matrix), rails or 2)
    columns = (dict(zip(basis, column, strict=True)) for column in (matrix.T + 0j).tolist())
    return dict(zip(basis, map(normalised, columns), strict=True)), rounding


def _is_array(value: list[Any]) -> bool:
    return all(isinstance(row, list) and not any(isinstance(c, list) for c in row) for row in value)


def _matrix(
    value: Any, rails: int, folder: Path, note: Callable[[str], None]
) -> tuple[np.ndarray, float]:
    if path := gate_file(value, folder):
        matrix, deviation = load_unitary(path, note, doubt=_doubt_a_file)
        return matrix, min(len(matrix) * deviation**2, 1e-2) * (deviation > 1e-12)
    value = matrix_text(value)
    if not isinstance(value, str):
        raise HeraldError('gate must be a name like "cz", a matrix, or a [gate] table')
    if named := re.fullmatch(r"\s*([a-z][a-z_-]*)\s*(?:\(([^;\n\[{]*)\))?\s*", value.lower()):
        return _named(named[1], named[2], rails), 0.0
    with located("gate"):
        matrix = checked_unitary(matrix_from_text(value, note, _refuse_wide), "the gate", note)[0]
    return matrix, min(typed_rounding(value.replace(",", " ")) / len(matrix), 1e-2)


def _refuse_wide(table: np.ndarray, _: np.ndarray) -> None:
    raise HeraldError(
        f"has {len(table)} rows of {table.shape[1]} numbers, but a gate is square. For a map to "
        "fewer qubits, use the key `operation`; for real and imaginary parts, write complex entries"
    )


def _doubt_a_file(table: np.ndarray, paired: np.ndarray) -> None:
    """A saved table has its parts apart, as a rule. But a fusion would have just these zeros."""
    if paired.imag.any() and not table.any(axis=0).all():
        _refuse_wide(table, paired)


def _named(name: str, argument: str | None, rails: int) -> np.ndarray:
    if name not in (names := [*_NAMED, "cphase"]):
        close = (
            [] if re.fullmatch(_OTHER_GATE, name) else difflib.get_close_matches(name, names, n=1)
        )
        mend = f"did you mean `{close[0]}`?" if close else f"the names are {', '.join(names)}."
        raise HeraldError(f"unknown gate `{excerpt(name)}`; {mend} For any other, give its matrix")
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


def table_rows(
    name: str, table: dict[str, Any], rails: int | None
) -> Iterator[tuple[State, str, Any]]:
    """Each row's basis state, its place for a message, and what it is to become."""
    if not table:
        raise HeraldError(f'[{name}] needs rows like "10" = "|01>"')
    seen: list[State] = []
    for key, value in table.items():
        if key.lower().replace("-", "_") in KEYS:
            raise HeraldError(f"`{key}` stands inside [{name}]; move it above that line")
        with located(name):
            signal, *others = parse_ket(key, rails)
        if others:
            raise HeraldError(f"{name} row {excerpt(key)!r} must be a basis state")
        if signal in seen:
            raise HeraldError(f"{name} row {digits(signal)} is given twice; keep one")
        seen.append(signal)
        if not signal or len(signal) != len(seen[0]):
            raise HeraldError(f"{name} row {excerpt(key)!r} needs as many modes as the other rows")
        yield signal, f"{name} row {excerpt(key)}", value


def logical_basis(name: str, size: int, rails: int, side: str = "rows") -> list[State]:
    """The states that a matrix has a row, or a column, for."""
    qubits = round(math.log(size, rails))
    if size != rails**qubits or not qubits:
        raise HeraldError(
            f"{name} has {size} {side}, but a matrix on the logical basis has a power of "
            f"{rails}; set `rails`, or write a [{name}] table of photon counts"
        )
    return list(map(tuple, code_states(qubits, rails).tolist()))


def matrix_text(value: Any) -> Any:
    """A TOML array of rows as text; anything else as it is."""
    if isinstance(value, list) and _is_array(value):
        return "[" + ", ".join(f"[{'; '.join(map(str, row))}]" for row in value) + "]"
    return value


def _from_table(
    table: dict[str, Any], rails: int | None, note: Callable[[str], None]
) -> tuple[Rows, float]:
    rows: Rows = {}
    rounding = 0.0
    for signal, place, value in table_rows("gate", table, rails):
        rows[signal], own = read_state(value, place, rails)
        rounding = max(rounding, own)
    lengths = [
        math.hypot(*map(abs, parse_superposition(v, rails).values())) for v in table.values()
    ]
    if max(lengths) > (1 + MAX_ROUNDING) * min(lengths):
        note(
            f"the gate's rows have lengths from {min(lengths):.3g} to {max(lengths):.3g}. Each was "
            "normalised, so their weights are dropped; to keep them, use the key `operation`"
        )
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
