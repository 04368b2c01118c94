"""Matrices that a program has laid out for the eye, brought back to one line a row."""

import re
from itertools import groupby, zip_longest

from pipeline._base.errors import HeraldError

_BAR = "─"  # of a fraction

# MATLAB's heading over a part of a wide matrix: "Columns 1 through 4"
_COLUMNS_HEADING = re.compile(r"^ *Columns? \d+(?: (?:through|and) \d+)?:? *$", re.MULTILINE)
# One table of S in herald's report, which begins "S[out, in]   0   1   2"
_REPORT_TABLE = re.compile(
    r"""
    ^ [ ]* S\[out,[ ]in\] .* \n                       # the heading,
    [ ─+-]+ \n                                        # the rule under it,
    (?P<rows> (?: [ ]* \d+ [ |] .* (?: \n | \Z ) )+ ) # and lines that begin with a mode's number
    """,
    re.VERBOSE | re.MULTILINE,
)
# A line of a framed matrix: "U = ⎢0  1⎥"
_FRAMED_LINE = re.compile(r"^(?P<before>.*)[⎡⎢⎣](?P<inside>.*)[⎤⎥⎦](?P<after>.*)$", re.MULTILINE)
# The two spaces or more between entries, as in "1 + I  0"
_COLUMN_GAP = re.compile(r"\s{2,}")
# A matrix column, where x marks each place that is printed on in some line: "xx x xxx"
# A single unprinted place lies within an entry; it takes two to part columns.
_PRINTED_COLUMN = re.compile(r"x+(?: x+)*")
# A piece of a formula's base line: a bar such as "───", spaces, or other text such as "⋅ⅈ"
_BASE_LINE_PIECE = re.compile(rf"{_BAR}+| +|[^{_BAR} ]+")


def printed_rows(text: str) -> list[str]:
    """Return the rows of a printed matrix, or an empty list if the text is no such printout."""
    for read_rows in (_framed_rows, _report_rows, _matlab_rows):
        rows = read_rows(text)
        if rows:
            return rows
    return []


def _matlab_rows(text: str) -> list[str]:
    """Return the rows of a wide matrix that MATLAB has shown a few columns at a time."""
    blocks = _COLUMNS_HEADING.split(text)[1:]
    lines_by_block = [block.strip().split("\n") for block in blocks]
    return ["  ".join(pieces) for pieces in zip_longest(*lines_by_block, fillvalue="")]


def _report_rows(text: str) -> list[str]:
    """Return the rows of S from herald's report, which may show it a few columns at a time."""
    tables = _REPORT_TABLE.findall(text)
    lines_by_table = [table.replace("|", " ").strip().split("\n") for table in tables]
    rows = []
    for pieces in zip_longest(*lines_by_table, fillvalue=""):
        entries = []
        for piece in pieces:
            entries += piece.split()[1:]  # the first cell is the number of the mode
        rows.append(";".join(entries))
    return rows


def _framed_rows(text: str) -> list[str]:
    """Return the rows of a matrix between ⎡ and ⎤, as Perceval and SymPy print it."""
    lines = []
    for line in _FRAMED_LINE.finditer(text):
        after_the_name = line["before"].rpartition("=")[2]
        if after_the_name.strip() or line["after"].strip():
            raise HeraldError("has something beside the printed matrix; write the matrix out alone")
        lines.append(line["inside"])

    if any(map(_is_blank, lines)):
        return _tall_rows(lines)
    return [";".join(_COLUMN_GAP.split(line.strip())) for line in lines]


def _tall_rows(lines: list[str]) -> list[str]:
    """Return the rows where blank lines part them. A fraction of SymPy's takes three lines."""
    width = max(map(len, lines))
    lines = [line.ljust(width) for line in lines]
    columns = _column_slices(lines)
    rows = []
    for is_blank, group in groupby(lines, _is_blank):
        if is_blank:
            continue
        row_lines = list(group)
        entries = [_one_line_formula(_cropped(row_lines, column)) for column in columns]
        rows.append(";".join(entries))
    return rows


def _column_slices(lines: list[str]) -> list[slice]:
    """Return where each column of the matrix lies, in lines of equal length."""
    marks = ""
    for characters in zip(*lines, strict=True):
        marks += " " if _is_blank("".join(characters)) else "x"
    return [slice(*column.span()) for column in _PRINTED_COLUMN.finditer(marks)]


def _one_line_formula(lines: list[str]) -> str:
    """Rewrite a formula of several lines, with fractions and exponents, in one line."""
    lines = [line for line in lines if not _is_blank(line)]
    if len(lines) < 2:
        return "".join(lines)

    base = _base_line(lines)
    formula = ""
    for piece in _BASE_LINE_PIECE.finditer(lines[base]):
        text = piece[0]
        place = slice(*piece.span())
        above = _one_line_formula(_cropped(lines[:base], place)).strip()
        below = _one_line_formula(_cropped(lines[base + 1 :], place)).strip()
        # A bar has its numerator above and its denominator below. An exponent stands above a gap
        # in the base line. Nothing else may stand off that line.
        if text.startswith(_BAR):
            formula += f"(({above})/({below}))"
        elif below or (above and not _is_blank(text)):
            raise HeraldError("has a printed formula that cannot be read; save it with `print`")
        elif above:
            formula += f"^({above})"
        else:
            formula += text
    return formula


def _base_line(lines: list[str]) -> int:
    """Return the index of a formula's base line, on which its leftmost character stands.

    If several lines reach that far left, it is the one with the longest bar, or else the lowest.
    """
    left = min(len(line) - len(line.lstrip()) for line in lines)
    leftmost = [index for index, line in enumerate(lines) if line[left] != " "]
    bars = [index for index in leftmost if lines[index][left] == _BAR]
    if not bars:
        return leftmost[-1]

    def bar_length(index: int) -> int:
        return len(lines[index][left:].split()[0])

    return max(bars, key=bar_length)


def _cropped(lines: list[str], place: slice) -> list[str]:
    """Return the same stretch of each line."""
    return [line[place] for line in lines]


def _is_blank(text: str) -> bool:
    return not text.strip()
