"""The formulas of a closed form, parsed into trees. Nothing in them is ever evaluated.

They are what SymPy prints for sums of roots, with this grammar and no more:

    sum     = ["+" | "-"] product {("+" | "-") product}
    product = factor {("*" | "/") factor}
    factor  = atom ["**" "(" ["-"] digit "/" digits ")"]
    atom    = digits | "pi" | "I" | ["sqrt" | "acos"] "(" sum ")" | "CRootOf(" polynomial ", " k ")"
"""

import re
from dataclasses import dataclass
from fractions import Fraction

# Each of these three limits is far beyond what the search for closed forms can find in its time.
_MAX_LENGTH = 100_000  # the most characters in a formula
_MAX_DEPTH = 24  # the most brackets inside each other
_DIGITS = "[0-9]{1,400}"  # a whole number

_POWER_OF_X = r"x(?:\*\*[1-9][0-9]?)?"
_MONOMIAL = rf"(?:(?:{_DIGITS}\*)?{_POWER_OF_X}|{_DIGITS})"
_ROOT = re.compile(rf"CRootOf\((-?{_MONOMIAL}(?: [-+] {_MONOMIAL})*), ([0-9]{{1,2}})\)")
_EXPONENT = re.compile(r"\*\*\((-?[0-9]/[1-9][0-9]?)\)")
_PLAIN_ATOM = re.compile(rf"{_DIGITS}|pi|I")
_OPENING = re.compile(r"(sqrt|acos|)\(")
_SIGN = re.compile(r" ?([-+]) ?")
_TIMES_OR_OVER = re.compile(r"[*/]")
_CLOSING = re.compile(r"\)")


@dataclass(frozen=True, slots=True)
class Atom:
    """A whole number, `pi` or `I`."""

    text: str


@dataclass(frozen=True, slots=True)
class PolynomialRoot:
    """A real root of a polynomial with whole coefficients."""

    coefficients: tuple[int, ...]  # the highest power first
    index: int  # which of the polynomial's real roots it is, counted from the least


@dataclass(frozen=True, slots=True)
class Bracket:
    """A sum in brackets, alone or as the argument of a function."""

    function: str  # `sqrt`, `acos`, or "" for brackets alone
    inside: "Formula"


@dataclass(frozen=True, slots=True)
class Power:
    """A base with a fractional exponent."""

    base: "Factor"
    exponent: Fraction


Factor = Atom | PolynomialRoot | Bracket | Power


@dataclass(frozen=True, slots=True)
class Summand:
    """One term of a sum: a sign, and factors above and below a fraction bar."""

    negative: bool
    above: tuple[Factor, ...]
    below: tuple[Factor, ...]


Formula = tuple[Summand, ...]


def parse_formula(text: str) -> Formula:
    """Return a formula's tree. Raise ValueError if it is outside the grammar or the limits."""
    if len(text) > _MAX_LENGTH:
        raise ValueError("the formula is too long")
    return _FormulaParser(text).whole()


def is_formula(text: str) -> bool:
    """Tell whether a text is a formula that herald could have written."""
    try:
        parse_formula(text)
    except ValueError:
        return False
    return True


class _FormulaParser:
    """A parser by recursive descent, with a method for each rule of the grammar."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._position = 0

    def whole(self) -> Formula:
        """Return the tree of the text, which must be one sum and nothing more."""
        formula = self._sum(depth=0)
        if self._position < len(self._text):
            raise ValueError("the formula goes on after its end")
        return formula

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Move past the pattern and return its match, or return None if it does not come next."""
        match = pattern.match(self._text, self._position)
        if match:
            self._position = match.end()
        return match

    def _sum(self, depth: int) -> Formula:
        if depth > _MAX_DEPTH:
            raise ValueError("the formula nests too deeply")
        summands: list[Summand] = []
        sign = self._take(_SIGN)
        while sign or not summands:  # only the first summand needs no sign
            negative = sign is not None and sign[1] == "-"
            summands.append(self._product(negative, depth))
            sign = self._take(_SIGN)
        return tuple(summands)

    def _product(self, negative: bool, depth: int) -> Summand:
        above = [self._factor(depth)]
        below: list[Factor] = []
        while operator := self._take(_TIMES_OR_OVER):
            side = above if operator[0] == "*" else below
            side.append(self._factor(depth))
        if Atom("0") in below:
            raise ValueError("the formula divides by zero")
        return Summand(negative, tuple(above), tuple(below))

    def _factor(self, depth: int) -> Factor:
        base = self._atom(depth)
        exponent = self._take(_EXPONENT)
        return Power(base, Fraction(exponent[1])) if exponent else base

    def _atom(self, depth: int) -> Factor:
        if plain := self._take(_PLAIN_ATOM):
            return Atom(plain[0])
        if root := self._take(_ROOT):
            return _polynomial_root(root[1], int(root[2]))
        opening = self._take(_OPENING)
        if opening is None:
            raise ValueError("the formula has something else than a number")
        inside = self._sum(depth + 1)
        if self._take(_CLOSING) is None:
            raise ValueError("the formula leaves a bracket open")
        return Bracket(opening[1], inside)


def _polynomial_root(polynomial: str, index: int) -> PolynomialRoot:
    """Read a polynomial such as `81*x**3 - 18*x + 4`."""
    by_power: dict[int, int] = {}
    for monomial in polynomial.replace(" - ", " + -").split(" + "):
        coefficient, variable, exponent = monomial.partition("x")
        coefficient = coefficient.removesuffix("*")
        if coefficient in ("", "-"):
            coefficient += "1"
        if not variable:
            power = 0
        elif not exponent:
            power = 1
        else:
            power = int(exponent.removeprefix("**"))
        by_power[power] = int(coefficient)
    degree = max(by_power)
    if index >= degree or not by_power[degree]:
        raise ValueError("the polynomial has no such root")
    coefficients = tuple(by_power.get(power, 0) for power in range(degree, -1, -1))
    return PolynomialRoot(coefficients, index)
