"""A parser for numbers and superpositions of kets. Nothing is ever evaluated as Python."""

import cmath
import re
from collections.abc import Callable

from pipeline._base.errors import HeraldError
from pipeline._base.limits import MAX_NESTING
from pipeline._base.wording import excerpt
from pipeline._files.notation.kets import STATE_NAME, Terms, named_state, parse_ket, tensor_product
from pipeline._files.notation.pairs import with_pairs_as_sums
from pipeline._files.notation.spellings import plain
from pipeline._files.notation.uncertainties import first_uncertainty

# A number is held as a multiple of the ket without modes, so one product serves for both.
_NO_MODES = ()

_CONSTANTS = {"i": 1j, "j": 1j, "im": 1j, "pi": complex(cmath.pi), "e": complex(cmath.e)}
_FUNCTIONS: dict[str, Callable[[complex], complex]] = {
    "√": lambda z: cmath.sqrt(z + 0j),  # adding zero turns −0i into 0i, so √(−1) is i
    "exp": cmath.exp,
    "cos": cmath.cos,
    "sin": cmath.sin,
    "tan": cmath.tan,
}
_CLOSING_BRACKET = {"(": ")", "[": "]", "{": "}"}  # for each opening bracket
_SIGNS = ("+", "-")
_END = ""  # the token after the last

_DUAL_RAIL = 2  # the rails of a named state's qubits, unless others are given
_QUOTED_LENGTH = 20  # the most characters that a message quotes from a formula

# A formula counts as rounded if its longest decimal has a number of places in this range.
_MIN_ROUNDED_PLACES = 2
_MAX_ROUNDED_PLACES = 12

# |1010>
_KET = re.compile(r"\|[^|>]*>")
# ghz(3)
_NAMED_STATE = re.compile(STATE_NAME)
# One token of a formula in lower case: "0.5i|01>" has the three tokens 0.5, i and |01>
_TOKEN = re.compile(
    rf"""
      {_KET.pattern}
    | {_NAMED_STATE.pattern}

    # a number, with a decimal comma or a point, and perhaps a power of ten
    | (?: [0-9]+ (?: ,[0-9]+ | \.[0-9]* )? | \.[0-9]+ ) (?: e [-+]? [0-9]+ )?

    # a known word, which another may follow without a space, as in "ipi"
    | (?: sqrt | exp | cos | sin | tan | frac | pi | im | [ije] )
      (?= sqrt | exp | cos | sin | tan | pi | [ije] | [^a-z] | $ )

    # an unknown word, kept whole so that a message can quote it
    | \\? [a-z]+

    # an operator, a bracket or any other character
    | \S
    """,
    re.VERBOSE,
)
# How a number's token begins: 5 or .5
_START_OF_NUMBER = re.compile(r"\.?[0-9]")
# What stands around a superposition: the "|ψ> =" and the full stop of "|ψ> = |01> + |10>."
# The name may have one ket at most, so that a sum of kets before an = is never taken for a name.
_NAME_OR_FINAL_PUNCTUATION = re.compile(r"^[^=|]*(?:\|[^=|]*)?=|[.,;]\s*$")
# A number with decimals: 0.7071 or 7,071e-1
_DECIMAL = re.compile(r"[0-9]*[.,](?P<digits>[0-9]+)(?:[eE](?P<exponent>[-+]?[0-9]{1,3}))?")


def parse_number(text: str) -> complex:
    """Return the complex number that a formula such as `exp(i*pi/4)/2` stands for."""
    return _as_number(_Parser(text).parse(), "a matrix entry")


def parse_superposition(text: str, rails: int | None = None) -> Terms:
    """Return the coefficient of each number state in a formula, not normalised.

    With `rails`, a ket lists the value of each qudit. With None, it lists photon counts.
    """
    formula = _NAME_OR_FINAL_PUNCTUATION.sub("", plain(text))
    terms = _Parser(formula, rails).parse()
    if _NO_MODES in terms:
        raise HeraldError("has a term without a ket; write each term like 0.5|1010>")
    return terms


def typed_rounding(text: str) -> float:
    """Return a bound on the sum of the squared rounding errors of the decimals in a formula.

    For n decimals with d places, that is n·(½·10⁻ᵈ)². Printers drop trailing zeros, so the longest
    decimal shows the precision of all. A formula with one digit after each point, such as 0.6 and
    0.8, is taken to be exact, and so is one with more than `_MAX_ROUNDED_PLACES`.
    """
    without_kets = _KET.sub(" ", plain(text))
    decimals = list(_DECIMAL.finditer(without_kets))
    places = max(map(_decimal_places, decimals), default=0)
    if not _MIN_ROUNDED_PLACES <= places <= _MAX_ROUNDED_PLACES:
        return 0.0
    largest_error = 0.5 * 10.0**-places
    return len(decimals) * largest_error**2


def _decimal_places(decimal: re.Match[str]) -> int:
    """Return the places that a decimal has when written out: 4 for 0.7071, and for 7.071e-1."""
    places = len(decimal["digits"])
    if decimal["exponent"]:
        places -= int(decimal["exponent"])
    return places


class _Parser:
    """A parser of one formula by recursive descent: sum → product → signed power → atom."""

    def __init__(self, text: str, rails: int | None = None) -> None:
        uncertainty = first_uncertainty(text)
        if uncertainty:
            raise HeraldError(
                f"has {excerpt(uncertainty, _QUOTED_LENGTH)!r}, which may be an uncertainty; give "
                "the value alone, or write a product with * and a difference with -"
            )
        formula = with_pairs_as_sums(plain(text).lower())
        self._tokens = ["√" if token == "sqrt" else token for token in _TOKEN.findall(formula)]
        self._tokens.append(_END)
        self._position = 0  # the index of the next token
        self._depth = 0  # the number of brackets, functions and exponents around that token
        self._rails = rails

    def parse(self) -> Terms:
        """Return the value of the whole formula."""
        try:
            value = self._sum()
        except ZeroDivisionError:
            raise HeraldError("divides by zero") from None
        except (OverflowError, ValueError):
            raise HeraldError("has a number that is too large") from None
        if self._next != _END:
            raise _unexpected(self._next)
        if not all(map(cmath.isfinite, value.values())):
            raise HeraldError("has a number that is too large")
        return value

    @property
    def _next(self) -> str:
        """The first token that is not yet taken."""
        return self._tokens[self._position]

    def _take(self) -> str:
        """Return the next token, and move past it."""
        token = self._next
        self._position += 1
        return token

    def _sum(self) -> Terms:
        """Read products that are added. Each sign is left for the product after it to read."""
        total = self._product()
        while self._next in _SIGNS:
            for state, coefficient in self._product().items():
                total[state] = total.get(state, 0) + coefficient
        return total

    def _product(self) -> Terms:
        """Read factors that are joined by * or /, or that stand side by side."""
        value = self._signed_power()
        after_division = False
        while True:
            is_division = self._next == "/"
            if is_division:
                self._take()
                factor = _reciprocal(self._signed_power())
            elif self._next == "*":
                self._take()
                factor = self._signed_power()
            elif self._factor_follows():
                factor = self._signed_power()
                # A ket cannot be a divisor, so 1/2|01> is clear. Only a number is ambiguous here.
                if after_division and _NO_MODES in factor:
                    raise HeraldError("is ambiguous: write a/bc as a/(b*c) or as (a/b)*c")
            else:
                return value
            value = tensor_product(value, factor)
            after_division = is_division

    def _factor_follows(self) -> bool:
        """Tell whether the next token begins a factor that needs no * before it."""
        token = self._next
        if token in (*_CONSTANTS, *_FUNCTIONS, *_CLOSING_BRACKET, "frac"):
            return True
        return token.startswith("|") or _NAMED_STATE.match(token) is not None

    def _signed_power(self) -> Terms:
        """Read any signs, an atom, and perhaps its exponent."""
        is_negative = False
        while self._next in _SIGNS:
            if self._take() == "-":
                is_negative = not is_negative

        value = self._atom()
        if self._next == "^":
            self._take()
            exponent = self._exponent()
            value = _as_terms(_power(_as_number(value, "the base of a power"), exponent))

        if is_negative:
            return tensor_product(_as_terms(-1), value)
        return value

    def _exponent(self) -> complex:
        """Read what follows a ^."""
        is_bracketed = self._next in _CLOSING_BRACKET
        exponent = _as_number(self._nested(self._signed_power), "an exponent")
        if not is_bracketed and self._next in ("/", *_CONSTANTS):
            raise HeraldError("is ambiguous: put the whole exponent in brackets, as e^(i*pi/4)")
        return exponent

    def _atom(self) -> Terms:
        """Read a bracket, a function, a fraction, a constant, a ket, a named state or a number."""
        if self._next == _END:
            raise HeraldError("ends where a number or a ket should follow")
        token = self._take()
        if token in _CLOSING_BRACKET:
            return self._bracket(token)
        if token == "√" and self._degree_follows():
            return self._root()
        if token in _FUNCTIONS:
            return self._function(token)
        if token == "frac":
            numerator = self._nested(self._atom)
            denominator = self._nested(self._atom)
            return tensor_product(numerator, _reciprocal(denominator))
        if token in ("i", "j") and _START_OF_NUMBER.match(self._next):  # as engineers write: j0.5
            return tensor_product(_as_terms(1j), self._atom())
        if token in _CONSTANTS:
            return _as_terms(_CONSTANTS[token])
        if token.startswith("|") and token.endswith(">"):
            return parse_ket(token, self._rails)
        if _NAMED_STATE.match(token):
            return named_state(token, self._rails if self._rails else _DUAL_RAIL)
        if _START_OF_NUMBER.match(token):
            return _as_terms(complex(token.replace(",", ".")))
        raise _unexpected(token)

    def _bracket(self, opening: str) -> Terms:
        """Read the sum after an opening bracket, and the bracket that closes it."""
        value = self._nested(self._sum)
        if self._next == _END:
            raise HeraldError(f"has a {opening!r} that is never closed")
        closing = self._take()
        if closing != _CLOSING_BRACKET[opening]:
            raise _unexpected(closing)
        return value

    def _degree_follows(self) -> bool:
        r"""Tell whether the next four tokens are like the `[3]{` of LaTeX's \sqrt[3]{2}."""
        match self._tokens[self._position : self._position + 4]:
            case ["[", _, "]", "{"]:
                return True
        return False

    def _root(self) -> Terms:
        r"""Read the degree and the radicand of LaTeX's \sqrt[3]{2}, and return the root."""
        degree = _as_number(self._nested(self._atom), "a root")
        radicand = _as_number(self._nested(self._atom), "a root")
        return _as_terms(_power(radicand, 1 / degree))

    def _function(self, name: str) -> Terms:
        """Read the argument of a function, and return the function's value."""
        if name != "√" and self._next not in _CLOSING_BRACKET:
            raise HeraldError(f"needs brackets after {name}, as in {name}(pi/4)")
        argument = _as_number(self._nested(self._atom), f"under {name}")
        return _as_terms(_FUNCTIONS[name](argument))

    def _nested(self, read: Callable[[], Terms]) -> Terms:
        """Call `read` one level deeper, and refuse a formula that nests too deep."""
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise HeraldError(
                f"nests brackets more than {MAX_NESTING} deep, the limit; write a flat sum of kets"
            )
        value = read()
        self._depth -= 1
        return value


def _as_terms(number: complex) -> Terms:
    """Return a number as a multiple of the ket without modes."""
    return {_NO_MODES: number}


def _as_number(value: Terms, role: str) -> complex:
    """Return the number that a value is. If it has a ket, the error names the value's `role`."""
    if set(value) != {_NO_MODES}:
        raise HeraldError(f"has a ket as {role}, where only a number can stand")
    return value[_NO_MODES]


def _reciprocal(divisor: Terms) -> Terms:
    """Return 1 / divisor, which must be a number."""
    return _as_terms(1 / _as_number(divisor, "a divisor"))


def _power(base: complex, exponent: complex) -> complex:
    """Return the principal value of a power. Adding zero turns −0i into 0i, so (−1)^½ is i."""
    return (base + 0j) ** exponent


def _unexpected(token: str) -> HeraldError:
    """Return the error for a token that cannot stand where it does."""
    if token == "|":
        return HeraldError("has a ket that is never closed; write it like |1010>")
    if token == "\N{REPLACEMENT CHARACTER}":
        return HeraldError("has a character from an unknown code page; save the file as UTF-8")
    return HeraldError(
        f"has an unexpected {excerpt(token, _QUOTED_LENGTH)!r}; use kets, numbers, + - * / ^, i, "
        "pi, sqrt, exp, cos, sin, and the names bell, ghz, w, noon and graph"
    )
