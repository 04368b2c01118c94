"""Algebraic numbers as text that SymPy reads."""

from collections.abc import Iterable
from functools import cache

import sympy
from flint import arb, ctx

from pipeline._circuits.closed.plain import MAX_ANGLE_DENOMINATOR
from pipeline._circuits.closed.relations import Algebraic, sign_of

_X = sympy.Symbol("x")
_DIGITS = 60  # enough to tell the roots of a polynomial apart
_SAME_ROOT = 10.0 ** (-_DIGITS // 2)  # two values this near are one root
_MAX_RADICAL_DEGREE = 8  # for a higher degree, the polynomial reads better than radicals
_MAX_RADICAL_LENGTH = 120  # in characters; the polynomial reads better than longer radicals


@cache
def radicals(number: Algebraic, *, thorough: bool = False) -> sympy.Expr | None:
    """Return a number written with square roots alone, or None if that is impossible or long.

    `thorough` also tries the general formula for a quartic, which is slow.
    """
    # A number made of square roots alone has a degree that is a power of two.
    if number.degree > _MAX_RADICAL_DEGREE or not _is_power_of_two(number.degree):
        return None
    with ctx.workdps(_DIGITS):
        value = sympy.Float(number.value().str(_DIGITS, radius=False), _DIGITS)
    polynomial = sympy.Poly(number.coefficients, _X)
    for root in sympy.roots(polynomial, cubics=False, quartics=thorough):
        if abs(root.evalf(_DIGITS) - value) < _SAME_ROOT:
            denested = sympy.sqrtdenest(root)
            return denested if _is_readable(denested) else None
    return None


def text_of(number: Algebraic) -> str:
    """Return a number as text: in radicals if it has them, or else as a root of its polynomial."""
    expression = radicals(number)
    if expression is not None:
        return str(expression)
    polynomial = sympy.Poly(number.coefficients, _X).as_expr()
    return f"CRootOf({polynomial}, {number.index})"


def sum_of_roots(terms: Iterable[tuple[complex, Algebraic]]) -> str:
    """Return the text of Σ u·√s, for pairs (u, s) in which u is ±1 or ±i."""
    total = sympy.Integer(0)
    # SymPy takes long to make the root of a CRootOf, so a symbol stands in for it until the end.
    stand_ins: dict[str, str] = {}
    for unit, square in terms:
        expression = radicals(square)
        if expression is None:
            name = f"r{len(stand_ins)}r"  # the last r keeps `replace` from finding r1 in r10
            stand_ins[name] = f"sqrt({text_of(square)})"
            root = sympy.Symbol(name)
        else:
            root = sympy.expand(sympy.sqrtdenest(sympy.sqrt(expression)), deep=False)
        total += (int(unit.real) + int(unit.imag) * sympy.I) * root
    text = str(total)
    for name, root_text in stand_ins.items():
        text = text.replace(name, root_text)
    return text


def angle_text(angle: arb, cos_squared: Algebraic | None) -> str | None:
    """Return an angle as a multiple of π or else as an arc cosine, or None if it is neither.

    The angle must lie from −π to π, and be good to more than `_DIGITS` digits.
    """
    over_pi = sympy.Rational(float(angle / arb.pi())).limit_denominator(MAX_ANGLE_DENOMINATOR)
    if abs(arb.pi() * over_pi.p / over_pi.q - angle) < arb(10) ** -_DIGITS:
        return str(over_pi * sympy.pi)
    if cos_squared is None:
        return None
    cosine = sum_of_roots([(sign_of(angle.cos()), cos_squared)])
    if angle < 0:
        return f"-acos({cosine})"
    return f"acos({cosine})"


def _is_readable(expression: sympy.Expr) -> bool:
    """Return whether an expression is short, has no i, and has no roots but square roots."""
    root_orders = [power.exp.q for power in expression.atoms(sympy.Pow)]
    if not all(_is_power_of_two(order) for order in root_orders):
        return False
    return not expression.has(sympy.I) and len(str(expression)) <= _MAX_RADICAL_LENGTH


def _is_power_of_two(number: int) -> bool:
    return number.bit_count() == 1
