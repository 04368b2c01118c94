"""A gate as a spec writes it: a table of rows, a name, or a matrix on the logical basis."""

import cmath
import difflib
import math
import re
from pathlib import Path

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.progress import Note
from pipeline._base.wording import excerpt
from pipeline._files.matrices.matrix import matrix_from_text
from pipeline._files.matrices.unitary import checked_unitary, load_unitary
from pipeline._files.notation.expression import parse_number, parse_superposition, typed_rounding
from pipeline._files.specs.fields import Fields
from pipeline._files.specs.maps import (
    Rows,
    WrittenMap,
    images_under,
    logical_basis,
    matrix_text,
    named_file,
    table_rows,
)
from pipeline._files.specs.states import MAX_ROUNDING_INFIDELITY, length_of, normalised, read_state
from pipeline._model.states import State, counts_text
from pipeline._model.unitaries import MAX_ROUNDING, nearest_unitary

_EXACTLY_UNITARY = 1e-12  # a file's matrix that deviates by no more than this has no rounding
_EXACTLY_ORTHOGONAL = 1e-11  # rows that overlap by no more than this are left as they are
_ORTHOGONALISING_DUST = 1e-14  # an amplitude below this, once rows are made orthogonal, is zero
_MAX_ANGLE = 2.001 * math.pi  # 2π and a margin for rounding; a larger angle suggests degrees

_CNOT = np.eye(4)[[0, 1, 3, 2]]
_TOFFOLI = np.eye(8)[[0, 1, 2, 3, 4, 5, 7, 6]]
_FREDKIN = np.eye(8)[[0, 1, 2, 3, 4, 6, 5, 7]]
_FIXED_GATES = {
    "cz": np.diag([1, 1, 1, -1]),
    "ccz": np.diag([1, 1, 1, 1, 1, 1, 1, -1]),
    "swap": np.eye(4)[[0, 2, 1, 3]],
    "cnot": _CNOT,
    "cx": _CNOT,
    "toffoli": _TOFFOLI,
    "ccx": _TOFFOLI,
    "fredkin": _FREDKIN,
    "cswap": _FREDKIN,
}
_GATE_NAMES = [*_FIXED_GATES, "cphase"]

_NAME_AND_ANGLE = re.compile(
    r"\s*(?P<name>[a-z][a-z_-]*)\s*"
    r"(?:\((?P<angle>[^;\n\[{]*)\))?\s*"  # perhaps brackets, around anything but a matrix
)
# Gates that exist but have no name here. A message never calls these misspelt.
_OTHER_GATE = re.compile(
    r"c*(?:r?[xyz]|[hst]|not|phase)"  # a gate on one qubit, with any number of controls
    r"|\w+swap"  # iswap and its relatives
)


def read_gate(value: object, rails: int | None, folder: Path, note: Note) -> WrittenMap:
    """Read a gate from a table, a name, a matrix or a file in `folder`."""
    if isinstance(value, dict):
        return _from_table(value, rails, note)
    rails = rails or 2
    path = named_file(value, folder)
    if path is not None:
        return _from_file(path, rails, note)
    text = matrix_text(value)
    if text is None:
        raise HeraldError('gate must be a name like "cz", a matrix, or a [gate] table')
    named = _NAME_AND_ANGLE.fullmatch(text.lower())
    if named:
        matrix = _named_matrix(named["name"], named["angle"], rails)
        return WrittenMap(_rows_of(matrix, rails), rounding=0.0)
    return _from_matrix_text(text, rails, note)


def _from_file(path: Path, rails: int, note: Note) -> WrittenMap:
    """Read a gate from a matrix file, whose distance from a unitary shows its rounding."""
    matrix, deviation = load_unitary(path, note, doubt=_refuse_likely_fusion)
    rounding = 0.0
    if deviation > _EXACTLY_UNITARY:
        # Each entry of a row may be off by about `deviation`, and their squares add up to 1 − F.
        rounding = min(len(matrix) * deviation**2, MAX_ROUNDING_INFIDELITY)
    return WrittenMap(_rows_of(matrix, rails), rounding)


def _from_matrix_text(text: str, rails: int, note: Note) -> WrittenMap:
    """Read a gate from a matrix in the spec, whose typed digits show its rounding."""
    with located("gate"):
        typed = matrix_from_text(text, note, _refuse_wide)
        matrix, _ = checked_unitary(typed, "the gate", note)
    entries = text.replace(",", " ")  # a comma between entries must not pass for a decimal comma
    # A unitary's squared norm is its number of rows, and 1 − F is the squared error over that.
    rounding = min(typed_rounding(entries) / len(matrix), MAX_ROUNDING_INFIDELITY)
    return WrittenMap(_rows_of(matrix, rails), rounding)


def _rows_of(matrix: np.ndarray, rails: int) -> Rows:
    """Return what each logical basis state becomes under a unitary matrix."""
    basis = logical_basis("gate", len(matrix), rails)
    images = images_under(matrix + 0j, basis, basis)
    return {signal: normalised(terms) for signal, terms in images.items()}


def _refuse_wide(table: np.ndarray, _paired: np.ndarray) -> None:
    """Refuse a table that is square only if its columns pair up as real and imaginary parts."""
    raise HeraldError(
        f"has {len(table)} rows of {table.shape[1]} numbers, but a gate is square. For a map to "
        "fewer qubits, use the key `operation`; for real and imaginary parts, write complex entries"
    )


def _refuse_likely_fusion(table: np.ndarray, paired: np.ndarray) -> None:
    """Refuse a file's wide table if it has a column of zeros, as the matrix of a fusion would.

    Any other wide table in a file is taken to hold real and imaginary parts, as in `paired`.
    """
    has_zero_column = not table.any(axis=0).all()
    # If `paired` is real, the columns of zeros are explained as its imaginary parts.
    if paired.imag.any() and has_zero_column:
        _refuse_wide(table, paired)


def _named_matrix(name: str, angle_text: str | None, rails: int) -> np.ndarray:
    """Return the matrix of a gate such as `cz` or `cphase(pi/4)`."""
    if name not in _GATE_NAMES:
        close = difflib.get_close_matches(name, _GATE_NAMES, n=1)
        if close and not _OTHER_GATE.fullmatch(name):
            mend = f"did you mean `{close[0]}`?"
        else:
            mend = f"the names are {', '.join(_GATE_NAMES)}."
        raise HeraldError(f"unknown gate `{excerpt(name)}`; {mend} For any other, give its matrix")
    if rails != 2:
        raise HeraldError(f"the gate {name} acts on qubits; with rails = {rails}, give its matrix")
    if name == "cphase" and angle_text:
        return _controlled_phase(angle_text)
    if name == "cphase" or angle_text:
        raise HeraldError(
            "of the named gates only cphase takes an angle, and needs one: cphase(pi/4)"
        )
    return _FIXED_GATES[name]


def _controlled_phase(angle_text: str) -> np.ndarray:
    """Return diag(1, 1, 1, e^{iφ}) for the formula of an angle φ."""
    with located("gate"):
        angle = parse_number(angle_text)
    if angle.imag or abs(angle) > _MAX_ANGLE:
        raise HeraldError(
            "cphase takes an angle from -2*pi to 2*pi; for degrees, write cphase(45°)"
        )
    return np.diag([1, 1, 1, cmath.exp(1j * angle.real)])


def _from_table(table: Fields, rails: int | None, note: Note) -> WrittenMap:
    """Read a gate from a [gate] table, whose rows must be orthogonal to within their rounding."""
    rows: Rows = {}
    rounding = 0.0
    for row in table_rows("gate", table, rails):
        image = read_state(row.value, row.place, rails)
        rows[row.signal] = image.terms
        rounding = max(rounding, image.rounding)
    _note_dropped_weights(table, rails, note)

    overlap, first, second = _largest_overlap(rows)
    if overlap > _EXACTLY_ORTHOGONAL + 2 * math.sqrt(rounding):  # each row may be off by √rounding
        raise HeraldError(
            f"gate rows {counts_text(first)} and {counts_text(second)} overlap by {overlap:.2g}; "
            "a gate takes different inputs to orthogonal outputs"
        )
    if overlap > _EXACTLY_ORTHOGONAL:
        note(
            f"the gate's rounded rows overlap by {overlap:.1e}; taking the nearest orthogonal rows"
        )
        rows = _orthogonalised(rows)
    return WrittenMap(rows, rounding)


def _note_dropped_weights(table: Fields, rails: int | None, note: Note) -> None:
    """Tell the user if the rows of a table differ in length by more than rounding explains."""
    lengths = [length_of(parse_superposition(str(value), rails)) for value in table.values()]
    if max(lengths) > (1 + MAX_ROUNDING) * min(lengths):
        note(
            f"the gate's rows have lengths from {min(lengths):.3g} to {max(lengths):.3g}. Each was "
            "normalised, so their weights are dropped; to keep them, use the key `operation`"
        )


def _largest_overlap(rows: Rows) -> tuple[float, State, State]:
    """Return the largest |⟨a|b⟩| of two rows, then the basis states of those rows in order."""
    # For each output state, the rows so far that have it, with its amplitude there.
    earlier_rows: dict[State, list[tuple[State, complex]]] = {}
    largest: tuple[float, State, State] = (0.0, (), ())
    for signal, image in rows.items():
        overlaps: dict[State, complex] = {}
        for state, amplitude in image:
            sharing = earlier_rows.setdefault(state, [])
            for earlier, earlier_amplitude in sharing:
                term = amplitude * earlier_amplitude.conjugate()
                overlaps[earlier] = overlaps.get(earlier, 0) + term
            sharing.append((signal, amplitude))
        for earlier, overlap in overlaps.items():
            largest = max(largest, (abs(overlap), earlier, signal))
    return largest


def _orthogonalised(rows: Rows) -> Rows:
    """Return the orthonormal rows that are nearest to the given ones."""
    column_of: dict[State, int] = {}
    for image in rows.values():
        for state, _ in image:
            column_of.setdefault(state, len(column_of))
    matrix = np.zeros((len(rows), len(column_of)), dtype=complex)
    for row, image in enumerate(rows.values()):
        for state, amplitude in image:
            matrix[row, column_of[state]] = amplitude

    nearest = nearest_unitary(matrix)
    nearest[np.abs(nearest) < _ORTHOGONALISING_DUST] = 0
    images = images_under(nearest.T, list(rows), list(column_of))
    return {signal: normalised(terms) for signal, terms in images.items()}
