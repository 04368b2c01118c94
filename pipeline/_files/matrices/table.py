"""A square table of complex numbers, as spreadsheets and programs write it.

Each way of cutting the text into cells is tried in turn. A reading counts only if every cell is a
number and the table is square, which two different readings of one matrix cannot both achieve.
"""

import csv
import re
from collections.abc import Callable, Iterator
from functools import lru_cache, partial

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._base.limits import MAX_MATRIX_MODES
from pipeline._base.progress import Note, ignore
from pipeline._base.wording import excerpt
from pipeline._files.matrices.brackets import bracketed_rows
from pipeline._files.matrices.labels import (
    Doubt,
    Grid,
    from_labelled_pairs,
    from_pairs,
    in_order,
    is_label,
)
from pipeline._files.matrices.printouts import printed_rows
from pipeline._files.matrices.shapes import UsedInputs, is_square, shape_advice
from pipeline._files.matrices.stripping import bare, comment_above
from pipeline._files.notation.expression import parse_number
from pipeline._files.notation.spellings import plain
from pipeline._files.notation.uncertainties import without_uncertainties

_Row = tuple[str, list[str]]  # where it stands, and its cells
# In a unitary, such a cell spoils the shape or the norms. Any other matrix has no such guard.
_SPREADSHEET = r'(?m)(?:^|[,;\t])[ "]*(#[A-Z/0]+[!?A]|\(\d[\d.]*\))[ "]*(?=[,;\t]|$)'


def parse_table(
    text: str, note: Note = ignore, doubt: Doubt | None = None, used: UsedInputs | None = None
) -> list[list[complex]]:
    """Return the rows of a square matrix, or of one with only the `used` columns.

    `note` hears how labels, paired columns and uncertainties were read.
    """
    grids, failures, factor, whole = _readings(_values_alone(text, note), used)
    others = []
    for numbers, grid in grids:
        if is_square(grid.values.shape):
            return (factor * in_order(grid, note)).tolist()
        others.append((numbers, grid))
    for numbers, grid in others:
        found = from_pairs(grid, factor, note, doubt) or _of_used_inputs(grid, used)
        if found:
            return (factor * in_order(found, note)).tolist()
        failures.append((numbers, _not_square(grid, whole, used)))
    raise max(failures, key=lambda failure: failure[0])[1]


def _values_alone(text: str, note: Note) -> str:
    """Take the uncertainties off the entries, and say so if there are any."""
    values = without_uncertainties(text)
    if values != text:
        note("has uncertainties, which are left out")
    return values


def _of_used_inputs(grid: Grid, used: UsedInputs | None) -> Grid | None:
    """Return the table if it has just the used columns, whole or as labelled pairs of parts."""
    if used is None:
        return None
    grid = from_labelled_pairs(grid) or grid
    return grid if grid.values.shape == used.shape else None


def parse_rectangle(text: str, note: Callable[[str], None]) -> np.ndarray:
    """A matrix of any shape. No shape tells the readings apart here, so they must agree."""
    if doubtful := re.search(_SPREADSHEET, text):
        raise HeraldError(
            f"has the entry {excerpt(doubtful[1], 20)}, which a spreadsheet writes for an error or "
            "for a negative number; write the number plainly"
        )
    grids, failures, factor, _ = _readings(_values_alone(text, note), None)
    found = [from_labelled_pairs(grid) or grid for _, grid in grids if grid.values.shape[1] > 1]
    if not found:
        nothing = 0, HeraldError("has no rows of several numbers")
        raise max([*failures, nothing], key=lambda failure: failure[0])[1]
    if not all(np.array_equal(found[0].values, other.values) for other in found):
        raise HeraldError("can be cut into entries in two ways; put `, ` between the entries")
    return factor * in_order(found[0], note)


def _readings(
    text: str, used: UsedInputs | None
) -> tuple[Iterator[tuple[int, Grid]], list[tuple[int, HeraldError]], complex, str]:
    """The grids and, as those are taken, the failures, each with its count of numbers."""
    lines, factor = _lines(text)
    if not lines:
        raise HeraldError("has no numbers")
    if len(lines) > MAX_MATRIX_MODES + 20:
        raise HeraldError(f"has {len(lines):,} rows; the limit is {MAX_MATRIX_MODES} modes")
    whole = "\n".join(line for _, line in lines)
    cutters: list[Callable[[str], list[str]]] = [
        *(partial(_cut_at, mark) for mark in ";\t,|" if mark in whole),
        partial(_cut_at_spaces, join_signed=False),
        partial(_cut_at_spaces, join_signed=True),
    ]
    failures: list[tuple[int, HeraldError]] = []

    def grids() -> Iterator[tuple[int, Grid]]:
        for cutter in cutters:
            rows = [(place, cutter(line)) for place, line in lines]
            rows = [(place, cells) for place, cells in rows if any(cells)]
            if any(len(cells) > 2 * MAX_MATRIX_MODES + 20 for _, cells in rows):
                raise HeraldError(f"has too many columns; the limit is {MAX_MATRIX_MODES} modes")
            numbers = sum(_is_number(cell) for _, cells in rows for cell in cells)
            try:
                yield numbers, _grid(rows, cutter(comment_above(text)), used)
            except HeraldError as error:
                failures.append((numbers, error))

    return grids(), failures, factor, whole


def _lines(text: str) -> tuple[list[tuple[str, str]], complex]:
    """One piece of text for each row, with its place; and the factor in front of the matrix."""
    rows = printed_rows(text)
    if not (found := (rows, 1 + 0j) if rows else bracketed_rows(text := bare(text))):
        numbered = enumerate(text.split("\n"), 1)
        filled = ((n, line) for n, line in numbered if not re.fullmatch(r'[\s,;"|:─+=-]*', line))
        return [(f"line {n}", plain(line)) for n, line in filled], 1
    return [(f"row {n}", plain(row)) for n, row in enumerate(found[0], 1)], found[1]


def _cut_at(mark: str, line: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip().strip("'") for cell in cells]


def _cut_at_spaces(line: str, *, join_signed: bool) -> list[str]:
    """`1 + 2i` is one cell. `1 +2i` is one to NumPy, and two to MATLAB."""
    line = re.sub(r"(?<=[-+*/(]) | (?=[*/)]|[-+] )", "", " ".join(line.split()))
    if join_signed:
        line = re.sub(r"(?<=[\d.]) (?=[-+][\d.]+(?:[eE][-+]?\d+)? ?[ij](?: |$))", "", line)
    return [cell.strip('"') for cell in re.sub(r" (?=[ij](?: |$))" * join_signed, "", line).split()]


def _grid(rows: list[_Row], comment: list[str], used: UsedInputs | None) -> Grid:
    """The numbers and their labels, without titles, notes and empty columns."""
    kept = [n for n, (_, cells) in enumerate(rows) if not _is_text(cells)]
    if not kept:
        raise HeraldError("has no rows of numbers")
    texts = rows[: kept[0]] + rows[kept[-1] + 1 :]
    skipped = [place for place, cells in sorted(texts, key=lambda r: -sum(map(_is_number, r[1])))]
    header = list(filter(None, rows[kept[0] - 1][1] if kept[0] else comment))
    rows = rows[kept[0] : kept[-1] + 1]
    top = list(filter(_is_number, rows[0][1]))
    numbered = _are_labels(top) and len(top) in (len(rows) - 1, max(2 * len(rows) - 2, 4))
    if used and (len(rows) - 1, len(top)) == used.shape:
        numbered |= all(map(str.isdigit, top)) and len(set(top)) == len(top)
    if numbered:
        header, rows = top, rows[1:]
    width = max(len(cells) for _, cells in rows)
    padded = (cells + [""] * (width - len(cells)) for _, cells in rows)
    columns = [list(column) for column in zip(*padded, strict=True) if any(column)]
    places, labels = [place for place, _ in rows], []

    if len(columns) > 1 and not any(map(_is_number, columns[-1])):
        columns.pop()  # remarks, which may have a heading
        header = header[:-1] if header and not is_label(header[-1]) else header
    first = columns[0]
    widths = [len(places), 2 * len(places)]  # of the numbers alone, whole or in two parts
    if used and len(places) == used.modes:
        widths += [len(used.columns), 2 * len(used.columns)]
    counting = (
        len(columns) - 1 in widths
        and _are_labels(first)
        and (numbered or header or first == sorted(first, key=int))
    )
    if counting or (len(columns) > 1 and not any(map(_is_number, first))):
        labels = columns.pop(0)

    for n, place in enumerate(places):
        for cell in (column[n] for column in columns):
            if not cell:
                raise HeraldError(f"{place} has an empty or missing entry; write zeros out")
            if not _is_number(cell):
                raise HeraldError(f"{place}: {excerpt(cell, 30)!r} {_read(cell)}")
    values = np.array([[_read(column[n]) for column in columns] for n in range(len(places))])
    return Grid(values, labels, header, skipped)


def _not_square(grid: Grid, text: str, used: UsedInputs | None) -> HeraldError:
    rows, columns = grid.values.shape
    skipped = f" ({grid.skipped[0]} was read as text)" if grid.skipped else ""
    commas = columns > rows and "." not in text and "," in text
    return HeraldError(
        f"has {rows} rows of {columns} numbers{skipped}, but the matrix must be square"
        + shape_advice((rows, columns), used)
        + "; with decimal commas, separate the entries by semicolons" * commas
        + "; as real and imaginary parts they are not unitary" * (columns == 2 * rows)
    )


def _is_text(cells: list[str]) -> bool:
    """Whether a row is a title, a header or a note, rather than numbers with a slip among them."""
    words = [cell for cell in cells if cell and not _is_number(cell)]
    lettered = any(re.search(r"[^\W\d]|^[-=_]+$", word) for word in words)
    return lettered and 2 * len(words) >= sum(map(bool, cells))


def _are_labels(cells: list[str]) -> bool:
    """Whether the cells count from 0 or 1, in any order."""
    counts = ({str(n + first) for n in range(len(cells))} for first in (0, 1))
    return len(cells) > 1 and set(cells) in counts


def _is_number(cell: str) -> bool:
    return isinstance(_read(cell), complex)


@lru_cache(maxsize=2**17)
def _read(cell: str) -> complex | str:
    """The number in a cell, or what is wrong with it."""
    try:
        return complex(cell)
    except ValueError:
        try:
            return parse_number(cell)
        except HeraldError as error:
            return str(error)
