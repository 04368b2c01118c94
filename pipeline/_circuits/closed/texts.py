"""Algebraic numbers as text that SymPy reads."""

from collections.abc import Iterable
from functools import cache

import sympy
from flint import arb, ctx

from pipeline._circuits.closed.relations import Algebraic

_X = sympy.Symbol("x")
_DIGITS = 60  # tell the roots of a polynomial apart
_MAX_RADICAL_DEGREE, _MAX_RADICAL_LENGTH = 8, 120  # beyond those, the polynomial reads better
_MAX_TURNS = 360


@cache
def radicals(number: Algebraic, *, thorough: bool = False) -> sympy.Expr | None:
    """With square roots alone, where that is possible and short. A quartic is slow to try."""
    if number.degree > _MAX_RADICAL_DEGREE or number.degree & (number.degree - 1):
        return None
    with ctx.workdps(_DIGITS):
        value = sympy.Float(number.value().str(_DIGITS, radius=False), _DIGITS)
    polynomial = sympy.Poly(number.coefficients, _X)
    for root in sympy.roots(polynomial, cubics=False, quartics=thorough):
        if abs(root.evalf(_DIGITS) - value) < 10.0 ** (-_DIGITS // 2):
            root = sympy.sqrtdenest(root)
            square = all(power.exp.q & (power.exp.q - 1) == 0 for power in root.atoms(sympy.Pow))
            plain = square and not root.has(sympy.I) and len(str(root)) <= _MAX_RADICAL_LENGTH
            return root if plain else None
    return None


def text_of(number: Algebraic) -> str:
    if (expression := radicals(number)) is not None:
        return str(expression)
    return f"CRootOf({sympy.Poly(number.coefficients, _X).as_expr()}, {number.index})"


def sum_of_roots(terms: Iterable[tuple[complex, Algebraic]]) -> str:
    """Σ u·√s, where u is ±1 or ±i."""
    total, names = sympy.Integer(0), dict[str, str]()
    for unit, square in terms:
        if (expression := radicals(square)) is None:
            root = sympy.Symbol(name := f"r{len(names)}r")
            names[name] = f"sqrt({text_of(square)})"  # SymPy takes long to make such a root
        else:
            root = sympy.expand(sympy.sqrtdenest(sympy.sqrt(expression)), deep=False)
        total += (int(unit.real) + int(unit.imag) * sympy.I) * root
    text = str(total)
    for name, root_text in names.items():
        text = text.replace(name, root_text)
    return text


def angle_text(angle: arb, cosine_squared: Algebraic | None) -> str | None:
    """A multiple of π, or else by its cosine. It is from −π to π, and has a hundred digits."""
    turns = sympy.Rational(float(angle / arb.pi())).limit_denominator(_MAX_TURNS)
    if abs(arb.pi() * turns.p / turns.q - angle) < arb(10) ** -_DIGITS:
        return str(turns * sympy.pi)
    if cosine_squared is None:
        return None
    cosine = sum_of_roots([(1 if angle.cos() > 0 else -1, cosine_squared)])
    return "-" * bool(angle < 0) + f"acos({cosine})"
