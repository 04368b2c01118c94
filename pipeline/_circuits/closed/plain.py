"""Doubles that stand for plain numbers: the angles that were pinned, and a spec's amplitudes."""

import cmath
import math
from collections.abc import Callable
from fractions import Fraction

from flint import acb, arb, fmpq

from pipeline._circuits.closed.relations import sign_of
from pipeline._model.circuit import PLAIN_DENOMINATOR, PLAIN_TURNS

# A number that is known exactly, as a function that gives it at whatever precision is in force.
LazyReal = Callable[[], arb]
LazyComplex = Callable[[], acb]

MAX_ANGLE_DENOMINATOR = 360  # an angle is recognised as π·p/q up to this q
_MAX_SQUARE_DENOMINATOR = 100_000  # an amplitude is recognised as √(p/q) up to this q
# How far a square may lie from its plain value. A random double then passes once in 50,000 times.
_SQUARE_ROUNDING = 2e-15
_PHASE_ROUNDING = 10 * _SQUARE_ROUNDING  # how far a phase may lie from its plain value

# An amplitude's square may also be a + b·√n, with small fractions a and b.
_SURDS = (2, 3, 5, 6, 7)  # the values of n
_MAX_SURD_DENOMINATOR = 48  # the largest denominator of a and of b
_SURD_NUMERATORS = (-4, -3, -2, -1, 1, 2, 3, 4)  # the numerators of b


def plain_angle(angle: float, within: float) -> LazyReal | None:
    """Return the plain angle that lies `within` so much of a given one, or None.

    A plain angle is a multiple of π/PLAIN_TURNS, or its cos² is a simple fraction.
    """
    multiple = round(angle / math.pi * PLAIN_TURNS)
    if abs(angle - multiple * math.pi / PLAIN_TURNS) <= within:
        return lambda: arb.pi() * multiple / PLAIN_TURNS
    nearest = with_rational_cos_squared(angle, PLAIN_DENOMINATOR)
    if abs(float(nearest()) - angle) <= within:
        return nearest
    return None


def with_rational_cos_squared(angle: float, max_denominator: int) -> LazyReal:
    """Return the nearby angle kπ ± acos √(p/q), with q at most `max_denominator`."""
    cos_squared = Fraction(math.cos(angle) ** 2).limit_denominator(max_denominator)
    half_turns = round(angle / math.pi)
    sign = 1 if angle > half_turns * math.pi else -1
    return lambda: arb.pi() * half_turns + sign * _arb(cos_squared).sqrt().acos()


def plain_amplitude(value: complex) -> LazyComplex | None:
    """Recognise an amplitude by its real and imaginary parts, or by its modulus and its phase."""
    real = _plain_real(value.real)
    imag = _plain_real(value.imag)
    if real is not None and imag is not None:
        return lambda: acb(real(), imag())
    modulus = _plain_real(abs(value))
    phase = cmath.phase(value)
    phase_over_pi = Fraction(phase / math.pi).limit_denominator(MAX_ANGLE_DENOMINATOR)
    if modulus is not None and abs(phase_over_pi * math.pi - phase) < _PHASE_ROUNDING:
        return lambda: modulus() * acb(_arb(phase_over_pi)).exp_pi_i()
    return None


def _plain_real(value: float) -> LazyReal | None:
    """Recognise a real number as ±√(p/q) or as ±√(a + b·√n), or return None."""
    sign = sign_of(value)
    square = value * value
    fraction = Fraction(square).limit_denominator(_MAX_SQUARE_DENOMINATOR)
    # The bound is relative. Its floor lets a value up to `_SQUARE_ROUNDING` pass as zero.
    if abs(fraction - square) <= _SQUARE_ROUNDING * max(square, _SQUARE_ROUNDING):
        return lambda: sign * _arb(fraction).sqrt()
    surd_factors = _surd_factors()
    for n in _SURDS:
        for b in surd_factors:
            rest = square - b * math.sqrt(n)
            a = Fraction(rest).limit_denominator(_MAX_SURD_DENOMINATOR)
            if abs(a - rest) < _SQUARE_ROUNDING:
                return _nested_root(sign, a, b, n)
    return None


def _surd_factors() -> list[Fraction]:
    """Return the fractions b that are tried in a + b·√n, in ascending order."""
    factors = set()
    for denominator in range(1, _MAX_SURD_DENOMINATOR + 1):
        for numerator in _SURD_NUMERATORS:
            factors.add(Fraction(numerator, denominator))
    return sorted(factors)


def _nested_root(sign: int, a: Fraction, b: Fraction, n: int) -> LazyReal:
    """Return sign·√(a + b·√n)."""
    return lambda: sign * (_arb(a) + _arb(b) * arb(n).sqrt()).sqrt()


def _arb(value: Fraction) -> arb:
    return arb(fmpq(value.numerator, value.denominator))
