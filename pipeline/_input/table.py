"""A square table of complex numbers, as spreadsheets, NumPy, MATLAB and Mathematica write it.

Each way of cutting the text into cells is tried in turn. A reading counts only if every cell is a
number and the table is square, which two different readings of one matrix cannot both achieve.
"""

import csv
import re
from collections.abc import Callable
from functools import lru_cache, partial
from itertools import zip_longest

from pipeline._errors import HeraldError, excerpt
from pipeline._input.brackets import bracketed_rows
from pipeline._input.expression import parse_number
from pipeline._input.notation import plain
from pipeline._limits import MAX_MATRIX_MODES

_Row = tuple[str, list[str]]  # where it stands, and its cells


def parse_table(text: str) -> list[list[complex]]:
    """The rows of the matrix."""
    lines, factor = _lines(text)
    if not lines:
        raise HeraldError("has no numbers")
    if len(lines) > MAX_MATRIX_MODES + 20:
        raise HeraldError(f"has {len(lines):,} rows; the limit is {MAX_MATRIX_MODES} modes")
    whole = "\n".join(line for _, line in lines)
    cutters: list[Callable[[str], list[str]]] = [
        *(partial(_cut_at, mark) for mark in ";\t," if mark in whole),
        partial(_cut_at_spaces, join_signed=False),
        partial(_cut_at_spaces, join_signed=True),
    ]
    failures = []
    for cutter in cutters:
        rows = [(place, cutter(line)) for place, line in lines]
        rows = [(place, cells) for place, cells in rows if any(cells)]
        if any(len(cells) > 2 * MAX_MATRIX_MODES + 20 for _, cells in rows):
            raise HeraldError(f"has too many columns; the limit is {MAX_MATRIX_MODES} modes")
        try:
            return [[factor * value for value in row] for row in _square(rows)]
        except HeraldError as error:
            failures.append((sum(_is_number(c) for _, cells in rows for c in cells), error))
    raise max(failures, key=lambda failure: failure[0])[1]


def _lines(text: str) -> tuple[list[tuple[str, str]], complex]:
    """One piece of text for each row, with its place; and the factor in front of the matrix."""
    text = re.sub(r"(?m)^[ \t]*(?:[#%]|\"?sep=).*", "", text)
    found: tuple[list[str], complex] | None
    _, *blocks = re.split(r"(?m)^ *Columns? \d+(?: (?:through|and) \d+)?:? *$", text)
    if blocks:  # MATLAB shows a wide matrix a few columns at a time
        pieces = zip_longest(*(block.strip().split("\n") for block in blocks), fillvalue="")
        found = list(map("  ".join, pieces)), 1 + 0j
    elif not (found := bracketed_rows(text)):
        numbered = enumerate(text.split("\n"), 1)
        return [(f"line {n}", plain(line)) for n, line in numbered if line.strip(' \t,;"')], 1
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


def _square(rows: list[_Row]) -> list[list[complex]]:
    """The numbers, without titles, notes, empty columns, and labels of rows and columns."""
    kept = [n for n, (_, cells) in enumerate(rows) if not _is_text(cells)]
    if not kept:
        raise HeraldError("has no rows of numbers")
    skipped = [place for n, (place, _) in enumerate(rows) if not kept[0] <= n <= kept[-1]]
    rows = rows[kept[0] : kept[-1] + 1]
    top = list(filter(_is_number, rows[0][1]))
    if _counts_up(top) and len(top) == len(rows) - 1:
        rows = rows[1:]  # column numbers
    width = max(len(cells) for _, cells in rows)
    padded = (cells + [""] * (width - len(cells)) for _, cells in rows)
    columns = [list(column) for column in zip(*padded, strict=True) if any(column)]
    places = [place for place, _ in rows]

    if len(columns) > 1 and not any(map(_is_number, columns[-1])):
        columns.pop()  # remarks
    labelled = _counts_up(columns[0]) or not any(map(_is_number, columns[0]))
    if len(columns) == len(places) + 1 and labelled:
        columns = columns[1:]

    for n, place in enumerate(places):
        for cell in (column[n] for column in columns):
            if not cell:
                raise HeraldError(f"{place} has an empty or missing entry; write zeros out")
            if not _is_number(cell):
                raise HeraldError(f"{place}: {excerpt(cell, 30)!r} {_read(cell)}")
    if len(columns) != len(places) or not places:
        note = f" ({skipped[0]} was read as text)" if skipped else ""
        raise HeraldError(
            f"has {len(places)} rows of {len(columns)} numbers{note}, but the matrix must be "
            "square; with decimal commas, separate the entries by semicolons"
        )
    return [[complex(_read(column[n])) for column in columns] for n in range(len(places))]


def _is_text(cells: list[str]) -> bool:
    """Whether a row is a title, a header or a note, rather than numbers with a slip among them."""
    words = [cell for cell in cells if cell and not _is_number(cell)]
    lettered = any(re.search(r"[^\W\d]|^[-=_]+$", word) for word in words)
    return lettered and 2 * len(words) >= sum(map(bool, cells))


def _counts_up(cells: list[str]) -> bool:
    return len(cells) > 1 and any(
        cells == [str(n + first) for n in range(len(cells))] for first in (0, 1)
    )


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
