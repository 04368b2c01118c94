"""Measured values as they are quoted: 0.94 ± 0.02, 0.94(2), and the like.

Most of these spellings are also sums or products, with another value. So they are recognised
before anything is parsed as a formula.
"""

import re
from dataclasses import dataclass

# These pieces are read with re.VERBOSE, so a space is written [ ].

# A number without a sign: 0.02 or 2e-2
_NUMBER = r"(?: \d+ (?: \.\d* )? | \.\d+ ) (?: [eE] [-+]? \d+ )?"
# A number that may have a decimal comma: 0.02 or 0,02
_NUMBER_OR_DECIMAL_COMMA = r"(?: \d+ (?: [.,]\d* )? | \.\d+ ) (?: [eE] [-+]? \d+ )?"
# A hyphen, a true minus or a dash: - − –
_MINUS = "[-−–]"
# A plus-or-minus that cannot be read as two signs: ± or \pm or +/-
_PLAIN_PLUS_MINUS = rf"± | ∓ | \\pm | \\mp | \+ [ ]* / [ ]* {_MINUS} | {_MINUS} [ ]* / [ ]* \+"
# The unit of an uncertainty, if it has one: the " MHz" of "± 1 MHz"
_UNIT = r"(?: [ ]* (?: % | [A-Za-zµ]+ ) )?"
# What shows that a number is a coefficient and no uncertainty: the i of 0.6+-0.8i
_REST_OF_A_TERM = r"""
      [\d.] | [eE] [-+]? \d          # more of the number itself,
    | [ ]*
      (?: [*/^(√]                    # an operator or a bracket,
        | [ijI]\b | [ijI]\d | im\b   # the imaginary unit,
        | pi\b | sqrt | exp          # a constant or a function,
        | \| [^|>]* [>⟩]             # a ket,
        | \\ [a-z]                   # or a command of LaTeX
      )
"""
# LaTeX's upper bound: ^{+0.02}
_UPPER_BOUND = rf"[ ]* \^ [ ]* \{{ [ ]* \+ [ ]* {_NUMBER} [ ]* \}}"
# LaTeX's lower bound: _{-0.01}
_LOWER_BOUND = rf"[ ]* _ [ ]* \{{ [ ]* {_MINUS} [ ]* {_NUMBER} [ ]* \}}"
# An uncertainty with two different bounds: ^{+0.02}_{-0.01}
_ASYMMETRIC = rf"""
      {_UPPER_BOUND} {_LOWER_BOUND}
    | {_LOWER_BOUND} {_UPPER_BOUND}
    | [ ]* \( [ ]* \+ [ ]* {_NUMBER} [ ]* [/,]? [ ]* {_MINUS} [ ]* {_NUMBER} [ ]* \)  # (+2, -1)
    | [ ]* \+ [ ]* {_NUMBER} [ ]* / [ ]* {_MINUS} [ ]* {_NUMBER}                      # +2/-1
"""

# An uncertainty in a table or a formula: " ± 0.02"
# Sums and products are common there, so only spellings that can hardly be one are matched.
_AMONG_NUMBERS = re.compile(
    rf"""
    # 0.94 ± 0.02
      (?<= [\d.)ijI] ) [ ]* (?: {_PLAIN_PLUS_MINUS} ) [ ]* {_NUMBER}
      (?: ,\d+ (?= [ ]* (?: [;\t] | $ ) ) )?             # a decimal comma, if the cell ends there
      (?! [\d.] | [ ]* [ij]\b | [ ]* \| [^|>]* [>⟩] )    # no more digits, no i and no ket follows

    # 0.94 +- 0.02
    | (?<= [\d.ijI] ) [ ]* \+ {_MINUS} [ ]* {_NUMBER} (?! {_REST_OF_A_TERM} )

    # 0.94(2), where the value is matched too, since it must have decimals
    | (?P<value> \d* [.] \d+ | \b 0,\d+ ) (?: \( {_NUMBER} \) )+

    # 0.94 +0.02/-0.01
    | (?<= \d ) (?: {_ASYMMETRIC} ) (?! {_REST_OF_A_TERM} )
    """,
    re.VERBOSE | re.MULTILINE,
)
# The uncertainty of a value that stands alone: the " ± 1 MHz" of "80 ± 1 MHz"
# Such a value is a measured one, so a sum or a product is the less likely reading.
_BESIDE_ONE_NUMBER = re.compile(
    rf"""
    # 80 (± 1 MHz)
      [ ]* \( [ ]* (?: {_PLAIN_PLUS_MINUS} | \+ [ ]* {_MINUS} )
      [ ]* {_NUMBER_OR_DECIMAL_COMMA} {_UNIT} [ ]* \)

    # 80 ± 1 MHz, or 80 +- 1 MHz
    | (?<= \S ) [ ]* (?: {_PLAIN_PLUS_MINUS} | \+ [ ]* {_MINUS} | {_MINUS} \+ )
      [ ]* {_NUMBER_OR_DECIMAL_COMMA} (?P<unit> {_UNIT} )

    # 80 +2/-1, or 80 +2 -1
    | (?<= \d ) (?: {_ASYMMETRIC} | [ ]* \+ [ ]* {_NUMBER} [ ]* {_MINUS} [ ]* {_NUMBER} )

    # 0.94(2), 0.94(2)(1), or 94% (2%)
    | (?<= [\d%] ) (?: [ ]* \( [ ]* {_NUMBER_OR_DECIMAL_COMMA} [ ]* %? [ ]* \) )+
    """,
    re.VERBOSE,
)
# A value in brackets before its power of ten: (9.4)e-1
_POWER_OF_TEN = re.compile(r"\((?P<value>[^()]*)\) *[eE](?P<exponent>[-+]?\d+)")


@dataclass(frozen=True, slots=True)
class Quoted:
    """A single measured value, taken apart."""

    value: str  # as it was written, without the uncertainty
    has_uncertainty: bool
    unit_of_uncertainty: str = ""  # the MHz of "80 ± 1 MHz", which the value shares; "" if none


def without_uncertainties(text: str) -> str:
    """Return a table or a formula with the values alone."""
    values = _AMONG_NUMBERS.sub(r"\g<value>", text)  # empty where no value was matched
    if values == text:  # with no uncertainty in it, (2)e-1 stays the formula 2·e − 1
        return text
    return _with_shared_exponents(values)


def first_uncertainty(text: str) -> str | None:
    """Return the first uncertainty in a formula as it is written, if there is one."""
    match = _AMONG_NUMBERS.search(text)
    return match[0].strip() if match else None


def split_uncertainty(text: str) -> Quoted:
    """Take the uncertainty off one measured value."""
    value = _with_shared_exponents(_BESIDE_ONE_NUMBER.sub("", text)).strip()
    uncertainties = list(_BESIDE_ONE_NUMBER.finditer(text))
    if not uncertainties:
        return Quoted(value, has_uncertainty=False)
    unit = uncertainties[-1].groupdict(default="")["unit"]
    return Quoted(value, has_uncertainty=True, unit_of_uncertainty=unit.strip())


def _with_shared_exponents(text: str) -> str:
    """Turn (9.4)e-1, which is what is left of (9.4 ± 0.2)e-1, into a number."""
    return _POWER_OF_TEN.sub(lambda match: f"{match['value'].strip()}e{match['exponent']}", text)
