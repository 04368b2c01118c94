"""Integer relations among real numbers, by FLINT's lattice reduction.

A relation is sought with half the digits that the numbers have, and must then hold to all of them.
With d digits, a false relation passes that test with a chance of about 10^(−d/2).

An `arb` has an error bar, and two that overlap compare neither way. `mid` drops the error bar.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from flint import arb, ctx, fmpz_mat, fmpz_poly

from pipeline._circuits.closed.clock import Clock

_GUARD_DIGITS = 12  # so many of a number's last digits may be spoilt by rounding
# The degrees that are tried. A polynomial of a degree in between is found as a factor.
_DEGREES = (1, 2, 4, 6, 8, 12, 16, 24, 32)
# A degree is tried only if there are so many digits to find and confirm each of its coefficients.
_DIGITS_PER_COEFFICIENT = 12


@dataclass(frozen=True, slots=True)
class Algebraic:
    """A real root of an irreducible polynomial with whole coefficients."""

    coefficients: tuple[int, ...]  # from the highest power down; the first is positive
    index: int  # which of the polynomial's real roots it is, counted from the least

    @classmethod
    def near(cls, polynomial: fmpz_poly, value: arb) -> "Algebraic":
        """Return the real root nearest to `value` of a polynomial that may be reducible."""
        _, factors = polynomial.factor()
        distances = {}
        for factor, _multiplicity in factors:
            coefficients = tuple(int(c) for c in reversed(factor.coeffs()))
            for index, root in enumerate(_real_roots(coefficients)):
                distances[cls(coefficients, index)] = abs(root - value).mid()
        return min(distances, key=lambda root: distances[root])

    @property
    def degree(self) -> int:
        """The degree of the number's polynomial."""
        return len(self.coefficients) - 1

    def value(self) -> arb:
        """Return the number at the precision in force."""
        return _real_roots(self.coefficients)[self.index]


ZERO = Algebraic((1, 0), 0)  # the root of x
ONE = Algebraic((1, -1), 0)  # the root of x − 1


def relation(numbers: Sequence[arb], digits: int) -> list[int] | None:
    """Return whole numbers c with Σ c·x = 0 for numbers x that are good to `digits`, or None.

    Row n of the lattice is the nth unit vector followed by ⌊scale·xₙ⌋. So a short vector of the
    lattice is a small c followed by a small scale·Σ c·x.
    """
    with ctx.workdps(digits + _GUARD_DIGITS):
        scale = arb(10) ** (digits // 2) / largest_modulus(numbers)
        lattice = []
        for n, number in enumerate(numbers):
            unit_vector = [0] * len(numbers)
            unit_vector[n] = 1
            scaled = (number * scale).mid().floor().unique_fmpz()
            lattice.append([*unit_vector, scaled])
        shortest = fmpz_mat(lattice).lll().tolist()[0]
        coefficients = [int(c) for c in shortest[:-1]]

        terms = [c * number for c, number in zip(coefficients, numbers, strict=True)]
        remainder = abs(sum(terms, arb(0))).mid()
        allowed = largest_modulus(terms) * arb(10) ** (_GUARD_DIGITS - digits)
        return coefficients if remainder < allowed else None


def identified(value: arb, digits: int, clock: Clock) -> Algebraic | None:
    """Return the algebraic number of the least degree that has these digits, if one is found."""
    with ctx.workdps(digits + _GUARD_DIGITS):
        if abs(value).mid() < arb(10) ** (_GUARD_DIGITS - digits):
            return ZERO
        for degree in _DEGREES:
            clock.check()
            if (degree + 1) * _DIGITS_PER_COEFFICIENT > digits:
                break
            powers = [value**power for power in range(degree + 1)]
            coefficients = relation(powers, digits)
            if coefficients is not None:
                return Algebraic.near(fmpz_poly(coefficients), value)
    return None


def largest_modulus(numbers: Sequence[arb]) -> arb:
    """Return the largest |x| of some numbers, without its error bar; 0 if there are none."""
    return max((abs(number).mid() for number in numbers), default=arb(0))


def sign_of(value: arb | float) -> int:
    """Return 1 for a number that is certainly positive, and −1 for any other."""
    return 1 if value > 0 else -1


def _real_roots(coefficients: tuple[int, ...]) -> list[arb]:
    """Return the real roots, in ascending order, of a polynomial with its highest power first."""
    roots = fmpz_poly(list(reversed(coefficients))).complex_roots()
    return sorted(root.real.mid() for root, _ in roots if root.imag.is_zero())
