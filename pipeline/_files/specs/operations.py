"""An operation as a spec writes it: like a gate, but of any shape, and with rows of any norm."""

import math
from pathlib import Path

from pipeline._base.errors import HeraldError, located
from pipeline._base.progress import Note
from pipeline._files.matrices.matrix import load_rectangle
from pipeline._files.notation.kets import Terms
from pipeline._files.specs.fields import Fields
from pipeline._files.specs.maps import (
    Rows,
    TableRow,
    WrittenMap,
    images_under,
    logical_basis,
    matrix_text,
    named_file,
    table_rows,
)
from pipeline._files.specs.states import DUST, length_of, read_terms, rounding_infidelity
from pipeline._model.states import State


def read_operation(value: object, rails: int | None, folder: Path, note: Note) -> WrittenMap:
    """Read an operation from a table, a matrix or a file, scaled to a longest row of length 1."""
    if isinstance(value, dict):
        return _from_table(value, rails)
    return _from_matrix(value, rails or 2, folder, note)


def _from_table(table: Fields, rails: int | None) -> WrittenMap:
    """Read an operation from an [operation] table."""
    rows = list(table_rows("operation", table, rails))
    images = {row.signal: _image_of(row, rails) for row in rows}
    typed = " ".join(str(row.value) for row in rows)
    return _scaled(images, typed)


def _image_of(row: TableRow, rails: int | None) -> Terms:
    """Return what a row of the table is to become; a row that must not herald has no terms."""
    if str(row.value).strip() in ("", "0", "0.0"):
        return {}
    if not isinstance(row.value, str):
        raise HeraldError(
            f'{row.place} must be text in quotes, like "3|1>", or "0" if it must not fire'
        )
    return read_terms(row.value, row.place, rails)


def _from_matrix(value: object, rails: int, folder: Path, note: Note) -> WrittenMap:
    """Read an operation from a matrix on the logical basis, in the spec or in a file."""
    path = named_file(value, folder)
    text = matrix_text(value)
    if text is None or text.strip().isalpha():  # unlike gates, operations have no names
        raise HeraldError('operation must be a matrix like "[1 0; 0 0.5]", or an [operation] table')
    with located(path or "operation"):
        matrix, typed = load_rectangle(path or text, lambda remark: note(f"the operation {remark}"))
    height, width = matrix.shape
    outputs = logical_basis("operation", height, rails)
    inputs = logical_basis("operation", width, rails, "columns")
    # A comma between entries must not pass for a decimal comma.
    return _scaled(images_under(matrix, inputs, outputs), typed.replace(",", " "))


def _scaled(images: dict[State, Terms], typed: str) -> WrittenMap:
    """Divide all rows by the length of the longest.

    `typed` is the text that they come from, whose decimals tell how much they may be rounded.
    """
    longest = max(length_of(terms) for terms in images.values())
    if not 0 < longest < math.inf:
        raise HeraldError("the operation has no nonzero row; at least one input must give a state")
    dust = DUST * longest
    rows: Rows = {}
    for signal, terms in images.items():
        rows[signal] = tuple((state, c / longest) for state, c in terms.items() if abs(c) > dust)
    return WrittenMap(rows, rounding_infidelity(typed, longest))
