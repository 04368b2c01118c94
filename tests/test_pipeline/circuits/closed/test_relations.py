import random

import pytest
import sympy
from flint import arb, ctx

from pipeline._circuits.closed.clock import Clock
from pipeline._circuits.closed.field import Field
from pipeline._circuits.closed.plain import plain_amplitude, plain_angle
from pipeline._circuits.closed.relations import Algebraic, identified
from pipeline._circuits.closed.texts import sum_of_roots, text_of

DIGITS = 240


@pytest.fixture(autouse=True)
def _many_digits():
    with ctx.workdps(DIGITS + 20):
        yield


def noise(rng):
    return arb(rng.getrandbits(900)) / 2**900


@pytest.mark.parametrize("seed", range(40))
def test_a_random_number_is_not_found(seed):
    rng = random.Random(seed)
    assert identified(noise(rng) / 10 ** rng.randrange(10), DIGITS, Clock(60)) is None


@pytest.mark.parametrize("digits", [16, 60, 150, 220])
def test_nor_is_one_that_only_begins_like_a_plain_number(digits):
    for plain in (arb(2) / 27, arb(2).sqrt() - 1):
        assert identified(plain + noise(random.Random(0)) / 10**digits, DIGITS, Clock(60)) is None


def test_nor_is_a_transcendental_one():
    assert identified(arb.pi() / 4, DIGITS, Clock(60)) is None
    assert identified(arb("0.1").cos(), DIGITS, Clock(60)) is None


@pytest.mark.parametrize("degree", [1, 3, 5, 7, 9])
def test_a_root_of_a_random_polynomial_is_found(degree):
    rng = random.Random(degree)
    planted = Algebraic((rng.randrange(1, 999), *rng.sample(range(-999, 999), degree - 1), 997), 0)
    found = identified(planted.value(), DIGITS, Clock(60))
    assert found == planted
    assert float(sympy.sympify(text_of(found))) == pytest.approx(float(planted.value()))


@pytest.mark.slow
def test_random_doubles_are_not_plain():
    rng = random.Random(0)
    assert not any(plain_amplitude(complex(rng.random(), 0)) for _ in range(30))
    assert not any(plain_angle(rng.random(), 1e-10) for _ in range(1000))


@pytest.mark.parametrize("formula", ["0.6", "-sqrt(2/3)*I", "cos(pi/8)", "exp(I*pi/7)/sqrt(5)"])
def test_plain_amplitudes_get_all_their_digits(formula):
    exact = sympy.sympify(formula, rational=True)
    found = plain_amplitude(complex(exact))()
    for own, part in zip((found.real, found.imag), exact.evalf(60).as_real_imag(), strict=True):
        assert abs(own - arb(str(part))) < 1e-55


def test_exact_arithmetic_sees_hidden_relations():
    """√(3 + √6)·√(3 − √6) = √3, and √(2 + √3) = (√2 + √6)/2."""
    six = arb(6).sqrt()
    values = [3 + six, 3 - six, arb(3), arb(2), 2 + arb(3).sqrt(), arb(6)]
    squares = [identified(value, DIGITS, Clock(60)) for value in values]
    field = Field(squares, Clock(60))
    plus, minus, three, two, nested, six = map(field.root, squares)
    assert (plus * minus - three).is_zero()
    assert (nested * 2 - two - six).is_zero()
    assert not (plus * plus - three).is_zero()
    text = sum_of_roots(field.signed_squares(plus - field.i * two))
    assert complex(sympy.sympify(text)) == pytest.approx((3 + 6**0.5) ** 0.5 - 2**0.5 * 1j)
