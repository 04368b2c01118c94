"""A matrix written as code or as a formula: its rows, and the factor that stands around them."""

import re
from dataclasses import dataclass

from pipeline._base.errors import HeraldError
from pipeline._base.limits import MAX_NESTING
from pipeline._base.wording import excerpt
from pipeline._files.notation.expression import parse_superposition

# More opening brackets in a row than the limit allows: [[[[…
_TOO_DEEP = re.compile(rf"(?:[\[({{]\s*){{{MAX_NESTING + 1}}}")

# \begin{pmatrix} 1 & 0 \\ 0 & 1 \end{pmatrix}
_LATEX_MATRIX = re.compile(
    r"""
    \\begin\{ (?P<environment> \w*matrix\*? | array | tabular ) \}
    (?:                                      # perhaps the columns' alignment,
        \[ [lcr] \]                          # as [r]
      | \{ (?= [ |]* [lcr@*] )               # or as {c|c} or {*{4}{c}}
           (?: [lcr|@* \d] | \{ [^{}]* \} )+
        \}
    )?
    (?P<rows> .*? )
    \\end\{ (?P=environment) \}
    """,
    re.VERBOSE | re.DOTALL,
)
# Mathematica's {{1, 0}, {0, 1}}
_NESTED_BRACES = re.compile(
    r"""
      \{ \s* (?: \{ [^{}]* \} [\s,]* ){2,} \}  # two rows or more,
    | \{\{ [^{}]* \}\} $                       # or a single row that ends the text
    """,
    re.VERBOSE,
)
# One row of those: {1, 0}
_ROW_IN_BRACES = re.compile(r"\{([^{}]*)\}")
# Python's [[1, 0], [0, 1]]
_NESTED_LISTS = re.compile(r"\[\s*(?:\[[^\[\]]*\][\s,;]*)+\]")
# Two lines or more, each a row such as [1, 0], without brackets around them all
_LIST_ON_EACH_LINE = re.compile(
    r"""
    (?:
        ^ [ \t]* \[ [^\[\];\n]* \]  # the row,
        [ \t,]* (?: \n | \Z )       # perhaps a comma, and the end of its line
    ){2,}
    """,
    re.VERBOSE | re.MULTILINE,
)
# One row of either kind of list: [1, 0]
_ROW_IN_BRACKETS = re.compile(r"\[([^\[\]]*)\]")
# MATLAB's [1 0; 0 1], with at least one semicolon or line break inside
_MATLAB_MATRIX = re.compile(r"\[(?=[^\[\]]*[;\n])(?P<rows>[^\[\]]*)\]")
# The ; or line break between its rows
_MATLAB_ROW_END = re.compile(r"[;\n]")

# A line that begins with a word: "Measured unitary:"
_TITLE = re.compile(r"\s*[^\W\d]+[ :]*(?: .*)?$")
# The mark that ends a statement or a sentence: the ; of "/ sqrt(2);"
_FINAL_PUNCTUATION = re.compile(r"[;,.](?=[\s)]*$)", re.MULTILINE)

_QUOTED_LENGTH = 30  # characters that a message quotes from each side of the matrix


@dataclass(frozen=True, slots=True)
class BracketedMatrix:
    """The rows of a matrix in brackets, and the factor that multiplies them all."""

    rows: list[str]  # the text of each, on one line
    factor: complex


def bracketed_matrix(text: str) -> BracketedMatrix | None:
    """Return the matrix in brackets that a text holds, or None if the text is a plain table."""
    if _TOO_DEEP.search(text):
        raise HeraldError(f"nests brackets more than {MAX_NESTING} deep; a matrix needs two levels")

    if matrix := _LATEX_MATRIX.search(text):
        rows = matrix["rows"].replace("&", ";").split("\\\\")
    elif matrix := _NESTED_BRACES.search(text):
        rows = _ROW_IN_BRACES.findall(matrix[0])
    elif matrix := _search_lists(text):
        rows = _ROW_IN_BRACKETS.findall(matrix[0])
    elif matrix := _MATLAB_MATRIX.search(text):
        rows = _MATLAB_ROW_END.split(matrix["rows"])
    else:
        return None

    factor = _factor(before=text[: matrix.start()], after=text[matrix.end() :])
    one_line_rows = [" ".join(row.split()) for row in rows if row.strip()]
    return BracketedMatrix(one_line_rows, factor)


def _search_lists(text: str) -> re.Match[str] | None:
    """Find a matrix whose rows are lists, with or without brackets around them all."""
    nested = _NESTED_LISTS.search(text)
    if nested:
        return nested
    return _LIST_ON_EACH_LINE.search(text)


def _factor(before: str, after: str) -> complex:
    """Return the number by which the text around a matrix multiplies it.

    Anything else there, such as a transpose, is refused.
    """
    name, _, left = before.rpartition("=")
    if not name:  # after "U =", a line of words would be part of the formula
        left = _without_titles(left)
    right = _FINAL_PUNCTUATION.sub(" ", after)

    try:
        terms = parse_superposition(f"{left} |0> {right}")  # a ket stands in for the matrix
    except HeraldError:
        terms = {}
    stand_in = (0,)
    if set(terms) != {stand_in}:
        around = f"{excerpt(left[-_QUOTED_LENGTH:])} … {excerpt(right, _QUOTED_LENGTH)}".strip()
        raise HeraldError(
            f"has `{around}` around the matrix, where only a factor can stand; write the matrix out"
        )
    return terms[stand_in]


def _without_titles(before: str) -> str:
    """Return the text before a matrix without the lines of words that stand above it."""
    *lines_above, same_line = before.split("\n")
    kept = [line for line in lines_above if not _TITLE.match(line)]
    return "\n".join([*kept, same_line])
