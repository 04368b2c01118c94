"""What gates and operations share: a spec writes both as a table of rows or as a matrix."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.wording import excerpt
from pipeline._files.notation.kets import Terms, parse_ket
from pipeline._files.specs.fields import KEYS, Fields
from pipeline._model.problem import Superposition
from pipeline._model.states import State, code_states, counts_text

Rows = dict[State, Superposition]  # what each basis state is to become

_FILE_NAME = re.compile(
    r"[^\n\[\]{};]+"  # one line without the brackets and semicolons of a matrix,
    r"\.[A-Za-z]{1,4}"  # which ends in a suffix
)


@dataclass(frozen=True, slots=True)
class WrittenMap:
    """A gate or an operation, with the error that its typed digits allow."""

    rows: Rows
    rounding: float  # the 1 − F that rounding can cause


@dataclass(frozen=True, slots=True)
class TableRow:
    """One line of a [gate] or [operation] table."""

    signal: State  # the basis state that goes in
    value: object  # what it is to become, as written
    place: str  # what a message calls the row


def alternatives(value: object) -> list[object]:
    """Return the maps that a value lists. A single map, even as an array, gives a list of one."""
    if isinstance(value, list) and not _is_matrix(value):
        return value
    return [value]


def named_file(value: object, folder: Path) -> Path | None:
    """Return the path of the matrix file that a value names, or None if it names none."""
    if isinstance(value, str) and _FILE_NAME.fullmatch(value.strip()):
        return folder / value.strip()
    return None


def matrix_text(value: object) -> str | None:
    """Return text as it is and a TOML array of rows as text, or None for any other value."""
    if isinstance(value, str):
        return value
    if isinstance(value, list) and _is_matrix(value):
        rows = ["[" + "; ".join(map(str, row)) + "]" for row in value]
        return "[" + ", ".join(rows) + "]"
    return None


def table_rows(name: str, table: Fields, rails: int | None) -> Iterator[TableRow]:
    """Yield the rows of the table [`name`], whose keys must be different basis states."""
    if not table:
        raise HeraldError(f'[{name}] needs rows like "10" = "|01>"')
    seen: list[State] = []
    for key, value in table.items():
        # TOML puts every key that follows a table's heading into that table.
        if key.lower().replace("-", "_") in KEYS:
            raise HeraldError(f"`{key}` stands inside [{name}]; move it above that line")
        with located(name):
            signal, *other_terms = parse_ket(key, rails)
        if other_terms:
            raise HeraldError(f"{name} row {excerpt(key)!r} must be a basis state")
        if signal in seen:
            raise HeraldError(f"{name} row {counts_text(signal)} is given twice; keep one")
        seen.append(signal)
        if not signal or len(signal) != len(seen[0]):
            raise HeraldError(f"{name} row {excerpt(key)!r} needs as many modes as the other rows")
        yield TableRow(signal, value, place=f"{name} row {excerpt(key)}")


def logical_basis(name: str, size: int, rails: int, side: str = "rows") -> list[State]:
    """Return the basis states that belong to the `size` rows, or columns, of a matrix."""
    qubits = round(math.log(size, rails))
    if size != rails**qubits or not qubits:
        raise HeraldError(
            f"{name} has {size} {side}, but a matrix on the logical basis has a power of "
            f"{rails}; set `rails`, or write a [{name}] table of photon counts"
        )
    return [tuple(state) for state in code_states(qubits, rails).tolist()]


def images_under(
    matrix: np.ndarray, inputs: list[State], outputs: list[State]
) -> dict[State, Terms]:
    """Return the amplitudes that matrix[out, in] gives each of the `inputs` on the `outputs`."""
    images = {}
    for signal, column in zip(inputs, matrix.T.tolist(), strict=True):
        images[signal] = dict(zip(outputs, column, strict=True))
    return images


def _is_matrix(array: list[object]) -> bool:
    """Return whether every item of an array is a row, which is a list without lists in it."""
    for row in array:
        if not isinstance(row, list) or any(isinstance(entry, list) for entry in row):
            return False
    return True
