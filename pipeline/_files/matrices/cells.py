"""Cutting the lines of a table into cells, and reading the number in a cell."""

import csv
import re
from collections.abc import Callable
from functools import lru_cache, partial

from pipeline._base.errors import HeraldError
from pipeline._files.notation.expression import parse_number

Cutter = Callable[[str], list[str]]  # takes a line, and returns its cells

_SEPARATORS = ";\t,|"  # in the order in which they are tried
_CACHED_CELLS = 2**17  # each cell is read several times; this holds 256 × 256 pairs of parts

# A space that belongs to a formula: those of "1 + 2i" and "( 1 / 2 )"
_SPACE_IN_FORMULA = re.compile(
    r"""
      (?<= [-+*/(] ) [ ]            # after an operator or an opening bracket,
    | [ ] (?= [*/)] | [-+][ ] )     # or before one that cannot begin an entry
    """,
    re.VERBOSE,
)
# The space of "1 +2i"
_SPACE_BEFORE_IMAGINARY_PART = re.compile(
    r"""
    (?<= [\d.] ) [ ]
    (?= [-+] [\d.]+ (?: [eE] [-+]? \d+ )?  # a number with a sign,
        [ ]? [ij] (?: [ ] | $ )            # and the i that ends the entry
    )
    """,
    re.VERBOSE,
)
# The space of "2 i"
_SPACE_BEFORE_I = re.compile(r" (?=[ij](?: |$))")


def cutters_for(text: str) -> list[Cutter]:
    """Return each way in which the lines of a text might be cut, in the order to try them."""
    cutters: list[Cutter] = [partial(_cut_at, mark) for mark in _SEPARATORS if mark in text]
    cutters.append(partial(_cut_at_spaces, join_imaginary=False))
    cutters.append(partial(_cut_at_spaces, join_imaginary=True))
    return cutters


@lru_cache(maxsize=_CACHED_CELLS)
def read_cell(cell: str) -> complex | str:
    """Return the number in a cell or, if it holds none, a message that says what is wrong."""
    try:
        return complex(cell)
    except ValueError:
        try:
            return parse_number(cell)
        except HeraldError as error:
            return str(error)


def is_number(cell: str) -> bool:
    """Tell whether a cell holds a number, which may be written as a formula."""
    return isinstance(read_cell(cell), complex)


def count_numbers(cells: list[str]) -> int:
    """Return how many of the cells hold a number."""
    return sum(map(is_number, cells))


def _cut_at(separator: str, line: str) -> list[str]:
    """Cut a line as CSV, where quotes keep a cell together."""
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip().strip("'") for cell in cells]


def _cut_at_spaces(line: str, *, join_imaginary: bool) -> list[str]:
    """Cut a line at the spaces between its entries. `1 + 2i` is always one cell.

    `1 +2i` is one cell with `join_imaginary`, as NumPy means it, and otherwise two, as MATLAB does.
    """
    line = " ".join(line.split())
    line = _SPACE_IN_FORMULA.sub("", line)
    if join_imaginary:
        line = _SPACE_BEFORE_IMAGINARY_PART.sub("", line)
        line = _SPACE_BEFORE_I.sub("", line)
    return [cell.strip('"') for cell in line.split()]
