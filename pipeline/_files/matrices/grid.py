"""Telling the numbers in a table's cells from its titles, labels and remarks."""

import re
from dataclasses import dataclass

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._base.wording import excerpt
from pipeline._files.matrices.cells import count_numbers, is_number, read_cell
from pipeline._files.matrices.labels import Grid, is_label
from pipeline._files.matrices.shapes import UsedInputs

# What marks a cell as text: a letter, as in "mode", or a rule such as "-----"
_LETTER_OR_RULE = re.compile(r"[^\W\d]|^[-=_]+$")

# The real and imaginary columns of a 2 × 2 matrix. With fewer, the top row of [[0, 1], [1, 0]]
# would pass for the headings of one complex number.
_MIN_PAIRED_HEADINGS = 4
_QUOTED_LENGTH = 30  # characters that a message quotes from a cell


@dataclass(frozen=True, slots=True)
class Row:
    """A line of a table, cut into cells."""

    place: str  # as a message names it: "line 3" or "row 2"
    cells: list[str]


def grid_of(rows: list[Row], comment: list[str], used: UsedInputs | None) -> Grid:
    """Return the numbers in the rows and their labels, without titles, remarks and empty columns.

    `comment` has the cells of a comment above the table, which serve if no row is a header.
    """
    above, body, below = _split_off_text(rows)
    # A message names the first skipped row, so that is the one most like a row of numbers.
    text_rows = sorted(above + below, key=lambda row: count_numbers(row.cells), reverse=True)
    skipped = [row.place for row in text_rows]

    header = above[-1].cells if above else comment
    header = [cell for cell in header if cell]
    top_numbers = [cell for cell in body[0].cells if is_number(cell)]
    if len(body) > 1 and _are_column_numbers(top_numbers, len(body) - 1, used):
        header = top_numbers
        body = body[1:]

    columns = _filled_columns(body)
    if len(columns) > 1 and count_numbers(columns[-1]) == 0:
        columns.pop()  # remarks, which may have a heading
        if header and not is_label(header[-1]):
            header = header[:-1]

    row_labels = []
    if _begins_with_row_labels(columns, bool(header), used):
        row_labels = columns.pop(0)

    return Grid(_values(body, columns), row_labels, header, skipped)


def _split_off_text(rows: list[Row]) -> tuple[list[Row], list[Row], list[Row]]:
    """Return the text above the first row of numbers, all rows up to the last, and the rest."""
    with_numbers = [index for index, row in enumerate(rows) if not _is_text(row.cells)]
    if not with_numbers:
        raise HeraldError("has no rows of numbers")
    start = with_numbers[0]
    end = with_numbers[-1] + 1
    return rows[:start], rows[start:end], rows[end:]


def _is_text(cells: list[str]) -> bool:
    """Tell whether a row is a title, a header or a remark, and not numbers with a slip in them."""
    filled = [cell for cell in cells if cell]
    words = [cell for cell in filled if not is_number(cell)]
    is_half_words = 2 * len(words) >= len(filled)
    return is_half_words and any(map(_LETTER_OR_RULE.search, words))


def _are_column_numbers(cells: list[str], rows_below: int, used: UsedInputs | None) -> bool:
    """Tell whether the numbers in the top row label the columns, and so are no entries."""
    widths = (rows_below, max(2 * rows_below, _MIN_PAIRED_HEADINGS))  # whole, or in two parts
    if _are_counting_numbers(cells) and len(cells) in widths:
        return True
    if used is None or (rows_below, len(cells)) != used.shape:
        return False
    # The numbers of the used inputs may have gaps.
    are_distinct = len(set(cells)) == len(cells)
    return are_distinct and all(cell.isdigit() for cell in cells)


def _filled_columns(rows: list[Row]) -> list[list[str]]:
    """Return the columns that have anything in them. A short row is padded with empty cells."""
    width = max(len(row.cells) for row in rows)
    padded = [row.cells + [""] * (width - len(row.cells)) for row in rows]
    return [list(column) for column in zip(*padded, strict=True) if any(column)]


def _begins_with_row_labels(
    columns: list[list[str]], has_header: bool, used: UsedInputs | None
) -> bool:
    """Tell whether the first column labels the rows, with words or with the modes' numbers."""
    first = columns[0]
    if len(columns) > 1 and count_numbers(first) == 0:
        return True

    height = len(first)
    widths = [height, 2 * height]  # of the entries alone, whole or in two parts
    if used is not None and height == used.modes:
        widths += [len(used.columns), 2 * len(used.columns)]
    has_extra_column = len(columns) - 1 in widths
    if not (has_extra_column and _are_counting_numbers(first)):
        return False
    # Without a header, numbers that are out of order are taken for entries.
    return has_header or first == sorted(first, key=int)


def _are_counting_numbers(cells: list[str]) -> bool:
    """Tell whether two or more cells count from 0 or from 1, in any order."""
    count = len(cells)
    from_zero = {str(number) for number in range(count)}
    from_one = {str(number) for number in range(1, count + 1)}
    return count > 1 and set(cells) in (from_zero, from_one)


def _values(rows: list[Row], columns: list[list[str]]) -> np.ndarray:
    """Read the cells of the columns into an array [row, column]. The rows give the places."""
    values = []
    for index, row in enumerate(rows):
        values.append([_entry(column[index], row.place) for column in columns])
    return np.array(values)


def _entry(cell: str, place: str) -> complex:
    """Return the number in a cell that must hold one."""
    if not cell:
        raise HeraldError(f"{place} has an empty or missing entry; write zeros out")
    number_or_message = read_cell(cell)
    if isinstance(number_or_message, str):
        raise HeraldError(f"{place}: {excerpt(cell, _QUOTED_LENGTH)!r} {number_or_message}")
    return number_or_message
