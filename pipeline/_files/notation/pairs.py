"""Complex numbers written as pairs, the way C++ and Fortran print them: (0.6,0.8).

With whole numbers and no space, (0,8) could as well be a decimal in brackets. Such a pair is
called *doubtful*.
"""

import re
from enum import Enum, auto

from pipeline._base.errors import HeraldError
from pipeline._files.notation.spellings import NUMBER

_PARTS = rf"\s*(?P<real>{NUMBER})\s*,\s*(?P<imag>{NUMBER})\s*"
_COMPLEX_CALL = re.compile(rf"\b[Cc]omplex[(\[]{_PARTS}[)\]]")  # complex(1, 2) or Complex[1, 2]
_PAIR = re.compile(
    # What makes the brackets those of an argument, a divisor or an exponent, if it is there.
    r"(?P<operator>(?:sqrt|exp|cos|sin|tan|[√/^])\s*|\w)?"
    rf"\({_PARTS}\)",
    re.IGNORECASE,
)
_AS_SUM = r"(\g<real>+(\g<imag>)*i)"  # what takes the place of a complex pair

_DOUBTFUL_PAIR = re.compile(r"\(\s*[-+]?\d+,\d+\s*\)")  # (0,8): whole numbers, and no space
_IMAGINARY_UNIT = re.compile(r"\*?[ij]\b")  # as it follows a real factor: i, j, *i or *j
_KET_OR_BRACKETS = re.compile(r"\|[^|>]*>|\([^()]*\)")
_DECIMAL_COMMA = re.compile(r"\d,\d")
_SHOWN_DIGITS = 9  # so many characters of each part are quoted in a message


class _Reading(Enum):
    """What a doubtful pair such as (0,8) is taken for."""

    DECIMAL = auto()  # 0.8
    REAL_OR_COMPLEX = auto()  # 0 + 8i
    AMBIGUOUS = auto()  # neither: the pair is refused


def with_pairs_as_sums(text: str) -> str:
    """Return a formula with each complex pair written as a sum.

    A doubtful pair is a decimal if the formula has other decimal commas, and is refused otherwise.
    """
    if _has_decimal_commas(text):
        return _with_sums(text, _Reading.DECIMAL)
    return _with_sums(text, _Reading.AMBIGUOUS)


def in_matrix(text: str) -> str:
    """Return the text of a matrix with each complex pair written as a sum.

    A doubtful pair is complex if no other number has a comma. If one has, the pair is a decimal
    where semicolons or tabs separate the entries, and is refused otherwise.
    """
    if not _has_decimal_commas(text):
        return _with_sums(text, _Reading.REAL_OR_COMPLEX)
    if ";" in text or "\t" in text:
        return _with_sums(text, _Reading.DECIMAL)
    return _with_sums(text, _Reading.AMBIGUOUS)


def _has_decimal_commas(text: str) -> bool:
    """Return whether a comma stands between two digits outside kets and round brackets."""
    outside = _KET_OR_BRACKETS.sub(" ", text)
    return _DECIMAL_COMMA.search(outside) is not None


def _with_sums(text: str, doubtful: _Reading) -> str:
    """Write each complex pair as a sum, and read the doubtful pairs as `doubtful` says."""
    text = _COMPLEX_CALL.sub(_AS_SUM, text)
    return _PAIR.sub(lambda pair: _rewritten(pair, doubtful), text)


def _rewritten(pair: re.Match[str], doubtful: _Reading) -> str:
    """Return the text that takes the place of one match of `_PAIR`."""
    if pair["operator"]:  # as in sqrt(0,5), where the comma is a decimal comma
        return pair[0]
    if not _DOUBTFUL_PAIR.fullmatch(pair[0]):
        return pair.expand(_AS_SUM)
    real, imag = pair.group("real", "imag")
    # Before an imaginary unit, as in (0,5)i, a doubtful pair is always a decimal.
    if doubtful is _Reading.DECIMAL or _IMAGINARY_UNIT.match(pair.string, pair.end()):
        return f"({real}.{imag})"
    if doubtful is _Reading.REAL_OR_COMPLEX:
        return pair.expand(_AS_SUM)
    real = real[:_SHOWN_DIGITS]
    imag = imag[:_SHOWN_DIGITS]
    raise HeraldError(
        f"is ambiguous: write ({real},{imag}) as ({real} + {imag}i) for a complex "
        f"number, or as {real}.{imag} for a decimal"
    )
