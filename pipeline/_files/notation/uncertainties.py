"""Measured values as they are quoted: 0.94 ± 0.02, 0.94(2), and the like.

Most of these spellings are also sums or products, with another value. So they are recognised
before anything is parsed as a formula.
"""

import re
from dataclasses import dataclass

_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_NUMBER_OR_DECIMAL_COMMA = r"(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_MINUS = "[-−–]"
_PLAIN_PLUS_MINUS = rf"±|∓|\\pm|\\mp|\+ */ *{_MINUS}|{_MINUS} */ *\+"
# What follows a number that is no uncertainty but a coefficient, as in 0.6+-0.8i or +-0.5|01>.
_COEFFICIENT = (
    r"[\d.]|[eE][-+]?\d| *(?:[*/^(√]|[ijI]\b|[ijI]\d|im\b|pi\b|sqrt|exp|\|[^|>]*[>⟩]|\\[a-z])"
)
_ASYMMETRIC = (
    rf" *\^ *\{{ *\+ *{_NUMBER} *\}} *_ *\{{ *{_MINUS} *{_NUMBER} *\}}"
    rf"| *_ *\{{ *{_MINUS} *{_NUMBER} *\}} *\^ *\{{ *\+ *{_NUMBER} *\}}"
    rf"| *\( *\+ *{_NUMBER} *[/,]? *{_MINUS} *{_NUMBER} *\)"
    rf"| *\+ *{_NUMBER} */ *{_MINUS} *{_NUMBER}"
)

# In a table or a formula, only what can hardly be anything else.
_AMONG_NUMBERS = re.compile(
    rf"(?<=[\d.)ijI]) *(?:{_PLAIN_PLUS_MINUS}) *{_NUMBER}"
    r"(?:,\d+(?= *(?:[;\t]|$)))?(?![\d.]| *[ij]\b| *\|[^|>]*[>⟩])"
    rf"|(?<=[\d.ijI]) *\+{_MINUS} *{_NUMBER}(?!{_COEFFICIENT})"
    rf"|(?P<kept>\d*[.]\d+|\b0,\d+)(?:\({_NUMBER}\))+"
    rf"|(?<=\d)(?:{_ASYMMETRIC})(?!{_COEFFICIENT})",
    re.M,
)
# A value that stands alone is a measured one, so a sum or a product is the less likely reading.
_UNIT = r"(?: *(?:%|[A-Za-zµ]+))?"
_BESIDE_ONE_NUMBER = re.compile(
    rf" *\( *(?:{_PLAIN_PLUS_MINUS}|\+ *{_MINUS}) *{_NUMBER_OR_DECIMAL_COMMA}{_UNIT} *\)"
    rf"|(?<=\S) *(?:{_PLAIN_PLUS_MINUS}|\+ *{_MINUS}|{_MINUS}\+) *{_NUMBER_OR_DECIMAL_COMMA}"
    rf"(?P<unit>{_UNIT})"
    rf"|(?<=\d)(?:{_ASYMMETRIC}| *\+ *{_NUMBER} *{_MINUS} *{_NUMBER})"
    rf"|(?<=[\d%])(?: *\( *{_NUMBER_OR_DECIMAL_COMMA} *%? *\))+"
)
_POWER_OF_TEN = re.compile(r"\((?P<value>[^()]*)\) *[eE](?P<exponent>[-+]?\d+)")


@dataclass(frozen=True, slots=True)
class Quoted:
    """A single measured value, taken apart."""

    value: str  # as it was written, without the uncertainty
    has_uncertainty: bool
    unit_of_uncertainty: str = ""  # in "80 ± 1 MHz", the value shares it


def without_uncertainties(text: str) -> str:
    """Return a table or a formula with the values alone."""
    values = _AMONG_NUMBERS.sub(lambda match: match["kept"] or "", text)
    return text if values == text else _with_shared_exponents(values)


def first_uncertainty(text: str) -> str | None:
    """Return the first uncertainty in a formula as it is written, if there is one."""
    match = _AMONG_NUMBERS.search(text)
    return match[0].strip() if match else None


def quoted(text: str) -> Quoted:
    """Take the uncertainty off one measured value."""
    units = [match["unit"] or "" for match in _BESIDE_ONE_NUMBER.finditer(text)]
    value = _with_shared_exponents(_BESIDE_ONE_NUMBER.sub("", text))
    return Quoted(value.strip(), bool(units), units[-1].strip() if units else "")


def _with_shared_exponents(text: str) -> str:
    """Turn (9.4)e-1, which is what is left of (9.4 ± 0.2)e-1, into a number."""
    return _POWER_OF_TEN.sub(lambda match: f"{match['value'].strip()}e{match['exponent']}", text)
