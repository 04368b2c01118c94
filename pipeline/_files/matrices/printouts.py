"""Matrices that a program has laid out for the eye, brought back to one line a row."""

import re
from itertools import groupby, zip_longest

from pipeline._base.errors import HeraldError

_BAR = "─"


def printed_rows(text: str) -> list[str] | None:
    """The rows, if the text is such a printout."""
    return _framed(text) or _heralds_own(text) or _matlab_blocks(text)


def _matlab_blocks(text: str) -> list[str]:
    """MATLAB shows a wide matrix a few columns at a time."""
    _, *blocks = re.split(r"(?m)^ *Columns? \d+(?: (?:through|and) \d+)?:? *$", text)
    pieces = zip_longest(*(block.strip().split("\n") for block in blocks), fillvalue="")
    return list(map("  ".join, pieces))


def _heralds_own(text: str) -> list[str]:
    """The tables of S in a report, which may be there whole."""
    table = r"(?m)^ *S\[out, in\].*\n[ ─+-]+\n((?: *\d+[ |].*(?:\n|\Z))+)"
    blocks = [block.replace("|", " ").strip().split("\n") for block in re.findall(table, text)]
    rows = zip_longest(*blocks, fillvalue="")
    return [";".join(cell for line in row for cell in line.split()[1:]) for row in rows]


def _framed(text: str) -> list[str]:
    """Between ⎡ and ⎤, as Perceval and SymPy print. SymPy's fractions take three lines."""
    found = re.findall(r"(?m)^(.*)[⎡⎢⎣](.*)[⎤⎥⎦](.*)$", text)
    if any((before.rpartition("=")[2] + after).strip() for before, _, after in found):
        raise HeraldError("has something beside the printed matrix; write the matrix out alone")
    width = max((len(line) for _, line, _ in found), default=0)
    lines = [line.ljust(width) for _, line, _ in found]
    if all(map(str.strip, lines)):
        return [";".join(re.split(r"\s{2,}", line.strip())) for line in lines]
    ink = "".join("x" if "".join(column).strip() else " " for column in zip(*lines, strict=True))
    spans = [match.span() for match in re.finditer(r"x+(?: x+)*", ink)]
    blocks = (
        list(block) for full, block in groupby(lines, lambda line: bool(line.strip())) if full
    )
    return [";".join(_flat([line[a:b] for line in block]) for a, b in spans) for block in blocks]


def _flat(lines: list[str]) -> str:
    """A formula of several lines, with fractions and exponents, in one."""
    if len(lines := [line for line in lines if line.strip()]) < 2:
        return "".join(lines)
    # The leftmost mark is on the base line, or it is the bar of a fraction.
    left = min(len(line) - len(line.lstrip()) for line in lines)
    marked = [n for n, line in enumerate(lines) if line[left] != " "]
    bars = [n for n in marked if lines[n][left] == _BAR]
    base = max(bars, key=lambda n: len(lines[n][left:].split()[0])) if bars else marked[-1]
    result = ""
    for part in re.finditer(rf"{_BAR}+| +|[^{_BAR} ]+", lines[base]):
        above, below = (
            [line[slice(*part.span())] for line in side]
            for side in (lines[:base], lines[base + 1 :])
        )
        upper, lower = _flat(above).strip(), _flat(below).strip()
        if part[0][0] == _BAR:
            result += f"(({upper})/({lower}))"
        elif lower or (upper and part[0].strip()):
            raise HeraldError("has a printed formula that cannot be read; save it with `print`")
        else:
            result += f"^({upper})" if upper else part[0]
    return result
