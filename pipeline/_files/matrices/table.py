"""A square table of complex numbers, as spreadsheets and programs write it.

Each way of cutting the text into cells is tried in turn. A reading counts only if every cell is a
number and the table is square, which two different readings of one matrix cannot both achieve.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._base.limits import MAX_MATRIX_MODES
from pipeline._base.progress import Note, ignore
from pipeline._base.wording import excerpt
from pipeline._files.matrices.brackets import bracketed_matrix
from pipeline._files.matrices.cells import Cutter, count_numbers, cutters_for
from pipeline._files.matrices.grid import Row, grid_of
from pipeline._files.matrices.labels import (
    Doubt,
    Grid,
    from_labelled_pairs,
    from_pairs,
    sorted_by_labels,
)
from pipeline._files.matrices.printouts import printed_rows
from pipeline._files.matrices.shapes import UsedInputs, is_square, shape_advice
from pipeline._files.matrices.stripping import bare_matrix, comment_above
from pipeline._files.notation.spellings import plain
from pipeline._files.notation.uncertainties import without_uncertainties

_ROOM_FOR_TEXT = 20  # rows or columns of titles, labels and remarks, beyond the largest matrix
_MAX_ROWS = MAX_MATRIX_MODES + _ROOM_FOR_TEXT
_MAX_COLUMNS = 2 * MAX_MATRIX_MODES + _ROOM_FOR_TEXT  # an entry may take two, one for each part
_QUOTED_LENGTH = 20  # characters that a message quotes from a cell

# A cell in a spreadsheet's own notation: #DIV/0! or (0.25)
# It would be read as text, or as +0.25. A unitary then fails its checks, but `parse_rectangle` has
# no such checks, and so refuses the cell itself.
_SPREADSHEET_CELL = re.compile(
    r"""
    (?: ^ | [,;\t] ) [ "]*
    (?P<cell> \# [A-Z/0]+ [!?A]  # an error,
            | \( \d [\d.]* \)    # or a negative number as accountants write it
    )
    [ "]* (?= [,;\t] | $ )
    """,
    re.VERBOSE | re.MULTILINE,
)
# A line of nothing but spaces, separators and rules: "|---|---|"
_EMPTY_LINE = re.compile(r'[\s,;"|:─+=-]*')


@dataclass(frozen=True, slots=True)
class _Table:
    """The text of a table, not yet cut into cells."""

    lines: dict[str, str]  # by their places, such as "line 3" or "row 2"
    factor: complex  # multiplies every entry
    comment: str  # the one above the table, which may hold labels

    @property
    def text(self) -> str:
        """All the lines together."""
        return "\n".join(self.lines.values())


@dataclass(frozen=True, slots=True)
class _Reading:
    """A way of cutting a table that gives a grid of numbers, of whatever shape."""

    grid: Grid
    number_count: int  # of the cells that hold a number


@dataclass(frozen=True, slots=True)
class _Failure:
    """A way of cutting a table that gives no matrix."""

    error: HeraldError
    number_count: int  # of the cells that hold a number


def parse_table(
    text: str, note: Note = ignore, doubt: Doubt | None = None, used: UsedInputs | None = None
) -> list[list[complex]]:
    """Return the rows of a square matrix, or of one with only the `used` columns.

    `note` hears how labels, paired columns and uncertainties were read. `doubt` may refuse to
    have pairs of columns read as real and imaginary parts.
    """
    table = _table_in(text, note)
    failures = []
    not_square = []
    for reading in _readings(table, used):
        if isinstance(reading, _Failure):
            failures.append(reading)
        elif is_square(reading.grid.values.shape):
            return _matrix(reading.grid, table.factor, note).tolist()
        else:
            not_square.append(reading)

    for reading in not_square:
        grid = from_pairs(reading.grid, table.factor, note, doubt)
        if grid is None:
            grid = _of_used_inputs(reading.grid, used)
        if grid is not None:
            return _matrix(grid, table.factor, note).tolist()
        error = _not_square_error(reading.grid, table.text, used)
        failures.append(_Failure(error, reading.number_count))
    raise _likeliest_error(failures)


def parse_rectangle(text: str, note: Note) -> np.ndarray:
    """Return a matrix of any shape. No shape tells the readings apart here, so they must agree."""
    doubtful = _SPREADSHEET_CELL.search(text)
    if doubtful:
        raise HeraldError(
            f"has the entry {excerpt(doubtful['cell'], _QUOTED_LENGTH)}, which a spreadsheet "
            "writes for an error or for a negative number; write the number plainly"
        )

    table = _table_in(text, note)
    failures = []
    grids = []
    for reading in _readings(table, used=None):
        if isinstance(reading, _Failure):
            failures.append(reading)
        elif reading.grid.values.shape[1] > 1:  # the wrong separator may leave one number a line
            grids.append(_with_labelled_pairs_joined(reading.grid))

    if not grids:
        failures.append(_Failure(HeraldError("has no rows of several numbers"), number_count=0))
        raise _likeliest_error(failures)
    # A NaN is no disagreement. The caller refuses it, with a message of its own.
    if not all(np.array_equal(grids[0].values, grid.values, equal_nan=True) for grid in grids):
        raise HeraldError("can be cut into entries in two ways; put `, ` between the entries")
    return _matrix(grids[0], table.factor, note)


def _table_in(text: str, note: Note) -> _Table:
    """Find the table in a text, without the uncertainties of its entries."""
    values_alone = without_uncertainties(text)
    if values_alone != text:
        note("has uncertainties, which are left out")

    lines, factor = _lines_and_factor(values_alone)
    if not lines:
        raise HeraldError("has no numbers")
    if len(lines) > _MAX_ROWS:
        raise HeraldError(f"has {len(lines):,} rows; the limit is {MAX_MATRIX_MODES} modes")
    return _Table(lines, factor, comment_above(values_alone))


def _lines_and_factor(text: str) -> tuple[dict[str, str], complex]:
    """Return the text of each row by its place, and the factor that multiplies the matrix."""
    printed = printed_rows(text)
    if printed:
        return _by_row_number(printed), 1

    text = bare_matrix(text)
    bracketed = bracketed_matrix(text)
    if bracketed is not None:
        return _by_row_number(bracketed.rows), bracketed.factor

    lines = {}
    for number, line in enumerate(text.split("\n"), 1):
        if not _EMPTY_LINE.fullmatch(line):
            lines[f"line {number}"] = plain(line)
    return lines, 1


def _by_row_number(rows: list[str]) -> dict[str, str]:
    """Return the rows in plain spelling, under the places "row 1", "row 2" and so on."""
    return {f"row {number}": plain(row) for number, row in enumerate(rows, 1)}


def _readings(table: _Table, used: UsedInputs | None) -> Iterator[_Reading | _Failure]:
    """Yield what comes of each way of cutting the table into cells."""
    for cut in cutters_for(table.text):
        rows = _cut_rows(table, cut)
        number_count = sum(count_numbers(row.cells) for row in rows)
        try:
            grid = grid_of(rows, cut(table.comment), used)
        except HeraldError as error:
            yield _Failure(error, number_count)
        else:
            yield _Reading(grid, number_count)


def _cut_rows(table: _Table, cut: Cutter) -> list[Row]:
    """Cut each line of the table into cells, and leave out the lines whose cells are all empty."""
    rows = []
    for place, line in table.lines.items():
        cells = cut(line)
        if not any(cells):
            continue
        if len(cells) > _MAX_COLUMNS:
            raise HeraldError(f"has too many columns; the limit is {MAX_MATRIX_MODES} modes")
        rows.append(Row(place, cells))
    return rows


def _with_labelled_pairs_joined(grid: Grid) -> Grid:
    """Return the grid, made complex if its labels pair the columns as real and imaginary parts."""
    joined = from_labelled_pairs(grid)
    return grid if joined is None else joined


def _of_used_inputs(grid: Grid, used: UsedInputs | None) -> Grid | None:
    """Return the grid if it has just the used columns, whole or as labelled pairs of parts."""
    if used is None:
        return None
    grid = _with_labelled_pairs_joined(grid)
    return grid if grid.values.shape == used.shape else None


def _matrix(grid: Grid, factor: complex, note: Note) -> np.ndarray:
    """Return the grid's values in the order of their labels, times the factor."""
    values = sorted_by_labels(grid, note)
    # NumPy would warn of an entry that is or becomes infinite, which is refused later in one line.
    with np.errstate(invalid="ignore", over="ignore"):
        return factor * values


def _likeliest_error(failures: list[_Failure]) -> HeraldError:
    """Return the error of the reading that found the most numbers, as the one that was meant."""
    return max(failures, key=lambda failure: failure.number_count).error


def _not_square_error(grid: Grid, text: str, used: UsedInputs | None) -> HeraldError:
    """Return the error for a grid of the wrong shape, with the likely causes."""
    rows, columns = grid.values.shape
    message = f"has {rows} rows of {columns} numbers"
    if grid.skipped:
        message += f" ({grid.skipped[0]} was read as text)"
    message += ", but the matrix must be square"
    message += shape_advice((rows, columns), used)
    if columns > rows and "," in text and "." not in text:
        message += "; with decimal commas, separate the entries by semicolons"
    if columns == 2 * rows:
        message += "; as real and imaginary parts they are not unitary"
    return HeraldError(message)
