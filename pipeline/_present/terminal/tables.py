"""Tables that fit into 80 columns, whatever is in them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from pipeline._present.terminal.encoding import printable
from pipeline._present.words.tables import RightAligned, WordTable

LINE_WIDTH = 80  # of every table, and of all output that goes to a file or a pipe
_GAP = 2  # spaces between two columns
_NARROWEST_TEXT = 20  # a column of words is never wrapped to less than this
_WIDEST_WORD = LINE_WIDTH // 2  # a longer word may be broken


@dataclass(slots=True)
class _Column:
    """A heading and its cells, with the width that they get."""

    heading: str
    cells: list[str]
    right_aligned: bool
    width: int = 0  # in characters; 0 until `_share_out_width` sets it

    @property
    def natural_width(self) -> int:
        """The width at which nothing wraps."""
        return max(len(self.heading), self.cell_width)

    @property
    def cell_width(self) -> int:
        """The width at which only the heading may wrap."""
        return max(map(len, [*self.cells, *self.heading.split()]), default=0)

    @property
    def least_width(self) -> int:
        """The width at which the cells wrap too. Only a word beyond `_WIDEST_WORD` is broken."""
        words = " ".join([self.heading, *self.cells]).split()
        longest_word = max(map(len, words), default=0)
        return min(self.cell_width, max(longest_word, _NARROWEST_TEXT), _WIDEST_WORD)


def table(*headings: str, rows: Iterable[Iterable[object]]) -> RenderableType:
    """Lay out a table. Columns are aligned to the left, unless their heading is `RightAligned`.

    Where it is too wide, headings wrap first and then cells. If that is not enough, it goes on
    below, with its first column again. A column with no heading and only blank cells is left out.
    """
    texts = [list(map(_cell_text, row)) for row in rows]
    columns = []
    for number, heading in enumerate(headings):
        cells = [row[number] for row in texts]
        columns.append(_Column(printable(heading), cells, isinstance(heading, RightAligned)))
    sheets: list[RenderableType] = []
    nonempty = [column for column in columns if column.natural_width]
    for sheet in _sheets(nonempty):
        if sheets:
            sheets.append(Text())
        sheets.append(_laid_out(sheet))
    return Group(*sheets)


def word_table(words: WordTable) -> RenderableType:
    """Lay out a table of words, with its footnote."""
    parts = [table(*words.headings, rows=words.rows)]
    if words.footnote:
        parts.append(Text(words.footnote, style="dim"))
    return Group(*parts)


def _cell_text(cell: object) -> str:
    """Return a cell as the output will show it. None is a blank."""
    return "" if cell is None else printable(str(cell))


def _total_width(widths: Sequence[int]) -> int:
    """Return the width of columns side by side, with the gaps between them."""
    return sum(widths) + _GAP * (len(widths) - 1)


def _sheets(columns: list[_Column]) -> Iterator[list[_Column]]:
    """Split the columns into sheets that fit, each beginning with the first column."""
    sheet = columns[:1]
    for column in columns[1:]:
        is_full = _total_width([each.least_width for each in (*sheet, column)]) > LINE_WIDTH
        if is_full and len(sheet) > 1:  # the first column alone would be no sheet
            yield sheet
            sheet = columns[:1]
        sheet.append(column)
    if sheet:
        yield sheet


def _share_out_width(columns: list[_Column]) -> None:
    """Give each column its width: take from the headings first, and then from the widest cells."""
    for column in columns:
        column.width = column.natural_width
    with_wrapped_headings = [column.cell_width for column in columns]
    with_wrapped_cells = [column.least_width for column in columns]
    for floors in (with_wrapped_headings, with_wrapped_cells):
        while _total_width([column.width for column in columns]) > LINE_WIDTH:
            spare = [column.width - floor for column, floor in zip(columns, floors, strict=True)]
            if max(spare) <= 0:
                break
            columns[spare.index(max(spare))].width -= 1


def _laid_out(columns: list[_Column]) -> Table:
    """Return one sheet's columns as a table that fits the line."""
    _share_out_width(columns)
    # The box puts one space between two columns, and the padding the rest.
    result = Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, _GAP - 1, 0, 0)
    )
    for column in columns:
        result.add_column(
            Text(column.heading),
            justify="right" if column.right_aligned else "left",
            overflow="fold",
            max_width=column.width,
        )
    for row in zip(*(column.cells for column in columns), strict=True):
        result.add_row(*map(Text, row))
    return result
