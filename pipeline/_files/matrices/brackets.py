"""A matrix written as code or as a formula: its rows, and the factor that stands around them."""

import re

from pipeline._base.errors import HeraldError
from pipeline._base.limits import MAX_NESTING
from pipeline._base.wording import excerpt
from pipeline._files.notation.expression import parse_superposition

_COLUMNS = r"(?:\[[lcr]\]|\{(?=[ |]*[lcr@*])(?:[lcr|@* \d]|\{[^{}]*\})+\})?"


def bracketed_rows(text: str) -> tuple[list[str], complex] | None:
    """The text of each row and the common factor, or None if the text is a plain table."""
    if re.search(rf"(?:[\[({{]\s*){{{MAX_NESTING + 1}}}", text):
        raise HeraldError(f"nests brackets more than {MAX_NESTING} deep; a matrix needs two levels")
    latex = rf"\\begin\{{(\w*matrix\*?|array|tabular)\}}{_COLUMNS}(.*?)\\end\{{\1\}}"
    if body := re.search(latex, text, re.S):
        rows = body[2].replace("&", ";").split("\\\\")
    elif body := re.search(r"\{\s*(?:\{[^{}]*\}[\s,]*){2,}\}|\{\{[^{}]*\}\}$", text):
        rows = re.findall(r"\{([^{}]*)\}", body[0])
    elif (body := re.search(r"\[\s*(?:\[[^\[\]]*\][\s,;]*)+\]", text)) or (
        body := re.search(r"(?m)(?:^[ \t]*\[[^\[\];\n]*\][ \t,]*(?:\n|\Z)){2,}", text)
    ):
        rows = re.findall(r"\[([^\[\]]*)\]", body[0])
    elif body := re.search(r"\[(?=[^\[\]]*[;\n])([^\[\]]*)\]", text):  # MATLAB
        rows = re.split(r"[;\n]", body[1])
    else:
        return None
    factor = _factor(text[: body.start()], text[body.end() :])
    return [" ".join(row.split()) for row in rows if row.strip()], factor


def _factor(before: str, after: str) -> complex:
    """What multiplies the matrix. Anything else there, such as a transpose, is refused."""
    above, _, left = before.rpartition("=")
    lines = left.split("\n")
    if not above:  # without a name to the left of it, a line of words above is a title
        lines = [
            line for line in lines[:-1] if not re.match(r"\s*[^\W\d]+[ :]*(?: .*)?$", line)
        ] + lines[-1:]
    left, right = "\n".join(lines), re.sub(r"(?m)[;,.](?=[\s)]*$)", " ", after)
    try:
        terms = parse_superposition(f"{left} |0> {right}")  # a ket stands in for the matrix
    except HeraldError:
        terms = {}
    if set(terms) != {(0,)}:
        around = f"{excerpt(left[-30:])} … {excerpt(right, 30)}".strip()
        raise HeraldError(
            f"has `{around}` around the matrix, where only a factor can stand; write the matrix out"
        )
    return terms[0,]
