"""What the labels of a table say: the order of its modes, and which parts are imaginary."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._model.unitaries import MAX_ROUNDING, unitarity_error

# Hears a wide table and the complex matrix that it is about to be taken for, and may refuse.
Doubt = Callable[[np.ndarray, np.ndarray], None]

_PART = re.compile(r"(?i)(?<![a-z])(?:(re(?:al)?)|im(?:ag(?:inary)?)?)(?![a-z])")


class Grid(NamedTuple):
    values: np.ndarray
    row_labels: list[str]
    header: list[str]  # the cells above the numbers, which need not be labels
    skipped: list[str]  # the places of the lines that were read as text


def is_label(cell: str) -> bool:
    """Whether a heading gives the number of a mode, or a real or imaginary part."""
    return bool(re.search(r"\d", cell) or _PART.search(cell))


def in_order(grid: Grid, note: Callable[[str], None]) -> np.ndarray:
    """A table, sorted by its labels where they are numbered."""
    values = grid.values
    for axis, (noun, cells) in enumerate((("rows", grid.row_labels), ("columns", grid.header))):
        size = values.shape[axis]
        with_gaps = size < len(values)  # the columns of the used inputs alone
        numbers = _numbering(cells[-size:], size, with_gaps) or _numbering(
            _rejoined(cells)[-size:], size, with_gaps
        )
        if numbers != sorted(numbers):
            note(f"has the labels of its {noun} out of order; taking the {noun} by their labels")
            values = values.take(np.argsort(numbers), axis)
    sides = (("in", grid.row_labels), ("out", grid.header[-size:]))
    if all(cells and all(cell.lower().startswith(word) for cell in cells) for word, cells in sides):
        note("labels its rows as inputs, but herald reads S[out, in]; it may need transposing")
    return values


def from_labelled_pairs(grid: Grid) -> Grid | None:
    """The complex table, if the labels pair this one's columns as real and imaginary parts."""
    values, header = grid.values.real, grid.header[-grid.values.shape[1] :]
    parts = list(map(_PART.search, header))
    real = [n for n, part in enumerate(parts) if part and part[1]]
    imag = [n for n, part in enumerate(parts) if part and not part[1]]
    if grid.values.imag.any() or not 2 * len(real) == 2 * len(imag) == values.shape[1]:
        return None
    names = [_PART.sub("", cell) for cell in header]
    if sorted(names[n] for n in real) == sorted({names[n] for n in imag}):
        imag = [next(n for n in imag if names[n] == names[r]) for r in real]
    matrix = values[:, real] + 1j * values[:, imag]
    return grid._replace(values=matrix, header=[names[n] for n in real])


def from_pairs(
    grid: Grid, factor: complex, note: Callable[[str], None], doubt: Doubt | None = None
) -> Grid | None:
    """The square table, if this one has a real and an imaginary column for each of its columns.

    Without labels the parts may alternate or stand in two blocks, and unitarity tells which.
    """
    values, size = grid.values.real, len(grid.values)
    if values.shape[1] != 2 * size or size < 2 or grid.values.imag.any():
        return None
    if labelled := from_labelled_pairs(grid):
        return labelled
    readings = {
        "in turn": values[:, ::2] + 1j * values[:, 1::2],
        "in two blocks": values[:, :size] + 1j * values[:, size:],
    }
    with np.errstate(all="ignore"):
        fitting = [
            (k, m) for k, m in readings.items() if unitarity_error(factor * m) <= MAX_ROUNDING
        ]
    if not fitting:
        return None
    if not np.array_equal(fitting[0][1], fitting[-1][1]):
        raise HeraldError(
            "is unitary both with its real and imaginary parts in turn and in two blocks; put "
            "labels such as re0, im0 above the columns"
        )
    if doubt:
        doubt(values, fitting[0][1])
    note(f"has twice as many columns as rows; reading real and imaginary parts {fitting[0][0]}")
    return grid._replace(values=fitting[0][1], header=[])


def _rejoined(cells: list[str]) -> list[str]:
    """`mode 1 mode 0`, after it was cut at its spaces."""
    return re.findall(r"[^\d ]+ \d+", " ".join(cells))


def _numbering(cells: list[str], size: int, with_gaps: bool) -> list[int]:
    """The numbers of labels that are alike but for one number each, and leave none out."""
    parts = [re.split(r"(\d{1,6})", cell) for cell in cells]
    if len(parts) != size or len({(len(p), p[0], p[-1]) for p in parts}) > 1 or len(parts[0]) != 3:
        return []
    numbers = [int(part[1]) for part in parts]
    if with_gaps and len(set(numbers)) == size:
        return numbers
    return numbers if sorted(numbers) == list(range(min(numbers), min(numbers) + size)) else []
