"""Doubles that stand for plain numbers: the angles that were pinned, and a spec's amplitudes."""

import cmath
import math
from collections.abc import Callable
from fractions import Fraction

from flint import acb, arb, fmpq

from pipeline._model.circuit import PLAIN_DENOMINATOR, PLAIN_TURNS

Lazy = Callable[[], arb]  # gives a number at whatever precision is in force

_MAX_DENOMINATOR = 100_000  # of the square of an amplitude
_MAX_TURNS = 360  # the denominator of its phase, in π
_ROUNDING = 2e-15  # then a random double is taken for such a square once in 50,000 times
_SURDS = (2, 3, 5, 6, 7)  # a square may also be a + b·√n, with small fractions a and b
_SMALL = 48


def plain_angle(angle: float, within: float) -> Lazy | None:
    turns = round(angle / math.pi * PLAIN_TURNS)
    if abs(angle - turns * math.pi / PLAIN_TURNS) <= within:
        return lambda: arb.pi() * turns / PLAIN_TURNS
    nearest = nearest_ratio(angle, PLAIN_DENOMINATOR)
    return nearest if abs(float(nearest()) - angle) <= within else None


def nearest_ratio(angle: float, denominator: int) -> Lazy:
    """The nearby angle whose cos² is a fraction with at most that denominator."""
    share = Fraction(math.cos(angle) ** 2).limit_denominator(denominator)
    turns = round(angle / math.pi)
    sign = 1 if angle > turns * math.pi else -1
    return lambda: arb.pi() * turns + sign * _arb(share).sqrt().acos()


def plain_amplitude(value: complex) -> Callable[[], acb] | None:
    """By its real and imaginary parts, or else by its size and its phase."""
    real, imag, size = map(_signed_root, (value.real, value.imag, abs(value)))
    if real and imag:
        return lambda: acb(real(), imag())
    turns = Fraction(cmath.phase(value) / math.pi).limit_denominator(_MAX_TURNS)
    if size and abs(turns * math.pi - cmath.phase(value)) < 10 * _ROUNDING:
        return lambda: size() * acb(_arb(turns)).exp_pi_i()
    return None


def _signed_root(value: float) -> Lazy | None:
    sign, square = (1 if value > 0 else -1), value * value
    share = Fraction(square).limit_denominator(_MAX_DENOMINATOR)
    if abs(share - square) <= _ROUNDING * max(square, _ROUNDING):
        return lambda: sign * _arb(share).sqrt()
    parts = {
        Fraction(top, bottom) for bottom in range(1, _SMALL + 1) for top in range(-4, 5) if top
    }
    for surd in _SURDS:
        for part in sorted(parts):
            rest = square - part * math.sqrt(surd)
            if abs((whole := Fraction(rest).limit_denominator(_SMALL)) - rest) < _ROUNDING:
                return _root_of_sum(sign, whole, part, surd)
    return None


def _root_of_sum(sign: int, whole: Fraction, part: Fraction, surd: int) -> Lazy:
    return lambda: sign * (_arb(whole) + _arb(part) * arb(surd).sqrt()).sqrt()


def _arb(value: Fraction) -> arb:
    return arb(fmpq(value.numerator, value.denominator))
