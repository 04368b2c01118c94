"""An operation as a spec writes it: like a gate, but with any weights, and of any shape."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pipeline._base.errors import HeraldError, located
from pipeline._files.matrices.matrix import load_rectangle
from pipeline._files.notation.expression import parse_superposition, typed_rounding
from pipeline._files.notation.kets import Terms
from pipeline._files.specs.gates import Rows, gate_file, logical_basis, matrix_text, table_rows
from pipeline._model.states import State

_DUST = 1e-15  # of the largest amplitude, as exp(i*pi) leaves
_MAX_ROUNDING = 1e-2  # in 1 − F


def read_operation(
    value: Any, rails: int | None, folder: Path, note: Callable[[str], None]
) -> tuple[Rows, float]:
    """What each basis state becomes, with the longest row of length 1; and the rounding's 1 − F."""
    if isinstance(value, dict):
        entries = list(table_rows("operation", value, rails))
        rows = {signal: _terms(text, place, rails) for signal, place, text in entries}
        typed = " ".join(str(text) for *_, text in entries)
    else:
        rows, typed = _from_matrix(value, rails or 2, folder, note)
    lengths = [math.hypot(*map(abs, terms.values())) for terms in rows.values()]
    if not 0 < (longest := max(lengths)) < math.inf:
        raise HeraldError("the operation has no nonzero row; at least one input must give a state")
    weighted = {
        signal: tuple(
            (state, c / longest) for state, c in terms.items() if abs(c) > _DUST * longest
        )
        for signal, terms in rows.items()
    }
    return weighted, min(
        typed_rounding(typed) / max(longest * longest, _MAX_ROUNDING), _MAX_ROUNDING
    )


def _terms(value: Any, place: str, rails: int | None) -> Terms:
    if str(value).strip() in ("", "0", "0.0"):
        return {}
    if not isinstance(value, str):
        raise HeraldError(
            f'{place} must be text in quotes, like "3|1>", or "0" if it must not fire'
        )
    try:
        return parse_superposition(value, rails)
    except HeraldError as error:
        raise HeraldError(f"{place} {error}") from None


def _from_matrix(
    value: Any, rails: int, folder: Path, note: Callable[[str], None]
) -> tuple[dict[State, Terms], str]:
    path, text = gate_file(value, folder), matrix_text(value)
    if not isinstance(text, str) or (not path and text.strip().isalpha()):
        raise HeraldError('operation must be a matrix like "[1 0; 0 0.5]", or an [operation] table')
    with located(path or "operation"):
        matrix, text = load_rectangle(path or text, lambda remark: note(f"the operation {remark}"))
    outputs = logical_basis("operation", len(matrix), rails)
    inputs = logical_basis("operation", matrix.shape[1], rails, "columns")
    columns = (dict(zip(outputs, column, strict=True)) for column in matrix.T.tolist())
    return dict(zip(inputs, columns, strict=True)), text.replace(",", " ")
