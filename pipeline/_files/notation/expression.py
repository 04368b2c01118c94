"""A parser for numbers and superpositions of kets. Nothing is ever evaluated as Python."""

import cmath
import re
from collections.abc import Callable

from pipeline._base.errors import HeraldError
from pipeline._base.limits import MAX_NESTING
from pipeline._base.wording import excerpt
from pipeline._files.notation.kets import STATE_NAME, Terms, named_state, parse_ket, tensor_product
from pipeline._files.notation.pairs import in_formula
from pipeline._files.notation.spellings import plain
from pipeline._files.notation.uncertainties import first_uncertainty

# A number is held as a multiple of the ket without modes, so one product serves for both.
_Value = Terms

_CONSTANTS = {"i": 1j, "j": 1j, "im": 1j, "pi": complex(cmath.pi), "e": complex(cmath.e)}
_FUNCTIONS: dict[str, Callable[[complex], complex]] = {
    "√": lambda z: cmath.sqrt(z + 0j),  # adding zero turns −0i into 0i, so √(−1) is i
    "exp": cmath.exp,
    "cos": cmath.cos,
    "sin": cmath.sin,
    "tan": cmath.tan,
}
_BRACKETS = {"(": ")", "[": "]", "{": "}"}
_TOKEN = re.compile(
    rf"\|[^|>]*>|{STATE_NAME}"
    r"|(?:[0-9]+(?:,[0-9]+|\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?"
    r"|(?:sqrt|exp|cos|sin|tan|frac|pi|im|[ije])(?=sqrt|exp|cos|sin|tan|pi|[ije]|[^a-z]|$)"
    r"|\\?[a-z]+|\S"
)


def parse_number(text: str) -> complex:
    """One complex number."""
    return _number(_Parser(text).whole(), "a matrix entry")


def parse_superposition(text: str, rails: int | None = None) -> Terms:
    """The coefficient of each ket, not normalised. With `rails`, the kets are logical."""
    text = re.sub(r"^[^=|]*(?:\|[^=|]*)?=|[.,;]\s*$", "", plain(text))  # |ψ> = … .
    value = _Parser(text, rails).whole()
    if () in value:
        raise HeraldError("has a term without a ket; write each term like 0.5|1010>")
    return value


def typed_rounding(text: str) -> float:
    """The most that rounding can have added to the squares of the decimals in a formula.

    Printers drop trailing zeros, so the longest decimal shows the precision of all. A formula with
    one digit after each point, such as 0.6 and 0.8, is taken to be exact.
    """
    bare = re.sub(r"\|[^|>]*>", " ", plain(text))
    decimals = re.findall(r"[0-9]*[.,]([0-9]+)(?:[eE]([-+]?[0-9]{1,3}))?", bare)
    places = max((len(digits) - int(power or 0) for digits, power in decimals), default=0)
    return len(decimals) * (0.5 * 10.0**-places) ** 2 if 2 <= places <= 12 else 0.0


class _Parser:
    """Recursive descent: sum → product → signed power → atom."""

    def __init__(self, text: str, rails: int | None = None) -> None:
        uncertainty = first_uncertainty(text)
        if uncertainty:
            raise HeraldError(
                f"has {excerpt(uncertainty, 20)!r}, which may be an uncertainty; give the value "
                "alone, or write a product with * and a difference with -"
            )
        tokens = _TOKEN.findall(in_formula(plain(text).lower()))
        self._tokens = ["", *("√" if token == "sqrt" else token for token in reversed(tokens))]
        self._depth, self._rails = 0, rails

    def whole(self) -> _Value:
        try:
            value = self._sum()
        except ZeroDivisionError:
            raise HeraldError("divides by zero") from None
        except (OverflowError, ValueError):
            raise HeraldError("has a number that is too large") from None
        if self._next:
            raise _unexpected(self._next)
        if not all(map(cmath.isfinite, value.values())):
            raise HeraldError("has a number that is too large")
        return value

    @property
    def _next(self) -> str:
        return self._tokens[-1]

    def _sum(self) -> _Value:
        total = self._product()
        while self._next in ("+", "-"):
            for state, coefficient in self._product().items():
                total[state] = total.get(state, 0) + coefficient
        return total

    def _product(self) -> _Value:
        value, after_division = self._power(), False
        while True:
            if self._next == "/":
                self._tokens.pop()
                factor: _Value = {(): 1 / _number(self._power(), "a divisor")}
                after_division = True
            elif self._next == "*":
                self._tokens.pop()
                factor, after_division = self._power(), False
            elif self._factor_follows():
                factor = self._power()
                if after_division and () in factor:
                    raise HeraldError("is ambiguous: write a/bc as a/(b*c) or as (a/b)*c")
                after_division = False
            else:
                return value
            value = tensor_product(value, factor)

    def _factor_follows(self) -> bool:
        token = self._next
        known = token in (*_CONSTANTS, *_FUNCTIONS, *_BRACKETS, "frac")
        return known or bool(re.match(rf"\||{STATE_NAME}", token))

    def _power(self) -> _Value:
        sign = 1
        while self._next in ("+", "-"):
            sign *= -1 if self._tokens.pop() == "-" else 1
        value = self._atom()
        if self._next == "^":
            self._tokens.pop()
            bare = self._next not in _BRACKETS
            exponent = _number(self._nested(self._power), "an exponent")
            if bare and self._next in ("/", *_CONSTANTS):
                raise HeraldError("is ambiguous: put the whole exponent in brackets, as e^(i*pi/4)")
            value = {(): (_number(value, "the base of a power") + 0j) ** exponent}
        return value if sign == 1 else tensor_product({(): -1}, value)

    def _atom(self) -> _Value:
        if not self._next:
            raise HeraldError("ends where a number or a ket should follow")
        token = self._tokens.pop()
        if token in _BRACKETS:
            value = self._nested(self._sum)
            if self._next != _BRACKETS[token]:
                unclosed = HeraldError(f"has a {token!r} that is never closed")
                raise _unexpected(self._next) if self._next else unclosed
            self._tokens.pop()
            return value
        if token in _FUNCTIONS:
            if token != "√" and self._next not in _BRACKETS:
                raise HeraldError(f"needs brackets after {token}, as in {token}(pi/4)")
            if token == "√" and self._next == "[" and self._tokens[-4:-2] == ["{", "]"]:
                degree, radicand = (_number(self._nested(self._atom), "a root") for _ in range(2))
                return {(): (radicand + 0j) ** (1 / degree)}
            return {(): _FUNCTIONS[token](_number(self._nested(self._atom), f"under {token}"))}
        if token == "frac":
            top, bottom = self._nested(self._atom), self._nested(self._atom)
            return tensor_product(top, {(): 1 / _number(bottom, "a divisor")})
        if token in ("i", "j") and re.match(r"\.?[0-9]", self._next):  # as engineers write: j0.5
            return tensor_product({(): 1j}, self._atom())
        if token in _CONSTANTS:
            return {(): _CONSTANTS[token]}
        if token.startswith("|") and token.endswith(">"):
            return parse_ket(token, self._rails)
        if re.match(STATE_NAME, token):
            return named_state(token, self._rails or 2)
        if re.match(r"\.?[0-9]", token):
            return {(): complex(token.replace(",", "."))}
        raise _unexpected(token)

    def _nested(self, rule: Callable[[], _Value]) -> _Value:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise HeraldError(
                f"nests brackets more than {MAX_NESTING} deep, the limit; write a flat sum of kets"
            )
        value = rule()
        self._depth -= 1
        return value


def _number(value: _Value, role: str) -> complex:
    if set(value) != {()}:
        raise HeraldError(f"has a ket as {role}, where only a number can stand")
    return value[()]


def _unexpected(token: str) -> HeraldError:
    if token == "|":
        return HeraldError("has a ket that is never closed; write it like |1010>")
    if token == "\ufffd":
        return HeraldError("has a character from an unknown code page; save the file as UTF-8")
    return HeraldError(
        f"has an unexpected {excerpt(token, 20)!r}; use kets, numbers, + - * / ^, i, pi, sqrt, "
        "exp, cos, sin, and the names bell, ghz, w, noon and graph"
    )
