"""What the labels of a table say: the order of its modes, and which parts are imaginary."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._base.progress import Note
from pipeline._files.matrices.parts import complex_from_parts
from pipeline._model.unitaries import MAX_ROUNDING, unitarity_error

# A check that gets a real table with twice as many columns as rows, and the complex matrix that it
# is about to be read as. It raises an error to refuse that reading.
Doubt = Callable[[np.ndarray, np.ndarray], None]

# The word in a label that names a part: the "Re" of "Re(U0)", the "imag" of "imag_2"
_PART = re.compile(
    r"""
    (?<! [a-z] )                        # no letter before it
    (?: (?P<real> re (?:al)? )          # re, real
      | im (?: ag (?:inary)? )?         # im, imag, imaginary
    )
    (?! [a-z] )                         # and no letter after it
    """,
    re.VERBOSE | re.IGNORECASE,
)
# Any digit: the 3 of "out3"
_DIGIT = re.compile(r"\d")
# The number of a mode, which `split` keeps: the 12 of "out12"
_MODE_NUMBER = re.compile(r"(\d{1,6})")
# A label with a space before its number: "mode 1"
_WORD_AND_NUMBER = re.compile(r"[^\d ]+ \d+")


@dataclass(frozen=True, slots=True)
class Grid:
    """The numbers of a table, with the text that stands around them."""

    values: np.ndarray  # [row, column], complex
    row_labels: list[str]
    header: list[str]  # the cells above the numbers, which need not be labels
    skipped: list[str]  # the places of the lines that were read as text, those with numbers first

    @property
    def column_labels(self) -> list[str]:
        """The header without any cells to the left of the first column of numbers."""
        columns = self.values.shape[1]
        return self.header[-columns:]


def is_label(cell: str) -> bool:
    """Tell whether a heading gives the number of a mode, or a real or imaginary part."""
    return bool(_DIGIT.search(cell) or _PART.search(cell))


def sorted_by_labels(grid: Grid, note: Note) -> np.ndarray:
    """Return the values of a table, with its rows and columns in the order of their labels."""
    values = grid.values
    for axis, noun, labels in ((0, "rows", grid.row_labels), (1, "columns", grid.header)):
        count = values.shape[axis]
        # A table with fewer columns than rows has only the used inputs, whose numbers may skip.
        may_have_gaps = count < len(values)
        modes = _mode_numbers(labels[-count:], count, may_have_gaps)
        if not modes:
            modes = _mode_numbers(_rejoined(labels)[-count:], count, may_have_gaps)
        if modes != sorted(modes):
            note(f"has the labels of its {noun} out of order; taking the {noun} by their labels")
            values = values.take(np.argsort(modes), axis)

    if _all_begin_with("in", grid.row_labels) and _all_begin_with("out", grid.column_labels):
        note("labels its rows as inputs, but herald reads S[out, in]; it may need transposing")
    return values


def from_labelled_pairs(grid: Grid) -> Grid | None:
    """Return the complex table, if the labels pair the columns as real and imaginary parts."""
    real_columns = []
    imaginary_columns = []
    for column, label in enumerate(grid.column_labels):
        part = _PART.search(label)
        if part is None:
            continue
        if part["real"]:
            real_columns.append(column)
        else:
            imaginary_columns.append(column)

    width = grid.values.shape[1]
    are_all_paired = 2 * len(real_columns) == 2 * len(imaginary_columns) == width
    if grid.values.imag.any() or not are_all_paired:
        return None

    # Partners are found by name, as re0 and im0, or else taken in the order in which they stand.
    names = [_PART.sub("", label) for label in grid.column_labels]
    real_names = [names[column] for column in real_columns]
    imaginary_by_name = {names[column]: column for column in imaginary_columns}
    if sorted(real_names) == sorted(imaginary_by_name):
        imaginary_columns = [imaginary_by_name[name] for name in real_names]

    parts = grid.values.real
    matrix = complex_from_parts(parts[:, real_columns], parts[:, imaginary_columns])
    return replace(grid, values=matrix, header=real_names)


def from_pairs(grid: Grid, factor: complex, note: Note, doubt: Doubt | None = None) -> Grid | None:
    """Return the square complex table, if the grid has two real columns for each of its rows.

    Without labels the parts may alternate or stand in two blocks, and unitarity tells which.
    `factor` multiplies the whole matrix. It enters that test, but not the result.
    """
    rows, columns = grid.values.shape
    if columns != 2 * rows or rows < 2 or grid.values.imag.any():
        return None
    labelled = from_labelled_pairs(grid)
    if labelled is not None:
        return labelled

    parts = grid.values.real
    matrices = {
        "in turn": complex_from_parts(parts[:, ::2], parts[:, 1::2]),
        "in two blocks": complex_from_parts(parts[:, :rows], parts[:, rows:]),
    }
    layouts = [layout for layout, matrix in matrices.items() if _is_unitary(matrix, factor)]
    if not layouts:
        return None
    matrix = matrices[layouts[0]]
    if not np.array_equal(matrix, matrices[layouts[-1]]):
        raise HeraldError(
            "is unitary both with its real and imaginary parts in turn and in two blocks; put "
            "labels such as re0, im0 above the columns"
        )
    if doubt:
        doubt(parts, matrix)
    note(f"has twice as many columns as rows; reading real and imaginary parts {layouts[0]}")
    return replace(grid, values=matrix, header=[])


def _is_unitary(matrix: np.ndarray, factor: complex) -> bool:
    """Tell whether factor · matrix is unitary but for rounding. Its entries may be of any size."""
    with np.errstate(all="ignore"):
        return bool(unitarity_error(factor * matrix) <= MAX_ROUNDING)


def _all_begin_with(word: str, labels: list[str]) -> bool:
    """Tell whether there are labels, and each of them begins with `word`."""
    return bool(labels) and all(label.lower().startswith(word) for label in labels)


def _rejoined(cells: list[str]) -> list[str]:
    """Return labels such as "mode 1", which cutting a line at its spaces has taken apart."""
    return _WORD_AND_NUMBER.findall(" ".join(cells))


def _mode_numbers(labels: list[str], count: int, may_have_gaps: bool) -> list[int]:
    """Return the number in each of `count` labels, or an empty list if they are no numbering.

    In a numbering, the labels are alike but for one number each, and no number comes twice.
    """
    if len(labels) != count:
        return []
    numbers = []
    surroundings = set()
    for label in labels:
        pieces = _MODE_NUMBER.split(label)
        if len(pieces) != 3:  # it has no number, or several
            return []
        prefix, number, suffix = pieces
        numbers.append(int(number))
        surroundings.add((prefix, suffix))

    if len(surroundings) > 1 or len(set(numbers)) != count:
        return []
    has_gaps = max(numbers) - min(numbers) >= count
    if has_gaps and not may_have_gaps:
        return []
    return numbers
