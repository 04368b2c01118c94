"""Integer relations among real numbers, by FLINT's lattice reduction.

A relation is sought with half the digits that the numbers have, and must then hold to all of them.
A coincidence does that with a chance of about ten to the minus that half.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from flint import arb, ctx, fmpz_mat, fmpz_poly

from pipeline._circuits.closed.clock import Clock

_GUARD = 12  # of the digits, may be spoilt by rounding
_DEGREES = 1, 2, 4, 6, 8, 12, 16, 24, 32  # a degree in between is found as a factor
_DIGITS_A_COEFFICIENT = 12  # found and confirmed; with fewer, the search is not worth its time


@dataclass(frozen=True, slots=True)
class Algebraic:
    """A real root of an irreducible polynomial."""

    coefficients: tuple[int, ...]  # the highest power first, and positive
    index: int  # among its real roots, from the least

    @classmethod
    def near(cls, polynomial: fmpz_poly, value: arb) -> "Algebraic":
        """The root of any of its factors that is nearest to the value."""
        factors = (tuple(map(int, factor.coeffs()[::-1])) for factor, _ in polynomial.factor()[1])
        roots = [
            (abs(root - value).mid(), cls(factor, index))
            for factor in factors
            for index, root in enumerate(_real_roots(factor))
        ]
        return min(roots, key=lambda root: root[0])[1]

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1

    def value(self) -> arb:
        """At the precision in force."""
        return _real_roots(self.coefficients)[self.index]


def relation(numbers: Sequence[arb], digits: int) -> list[int] | None:
    """Whole numbers c with Σ c·x = 0, for numbers that are good to so many digits."""
    with ctx.workdps(digits + _GUARD):
        scale = arb(10) ** (digits // 2) / max(abs(number).mid() for number in numbers)
        rows = [
            [
                *(int(j == i) for j in range(len(numbers))),
                (number * scale).mid().floor().unique_fmpz(),
            ]
            for i, number in enumerate(numbers)
        ]
        found = list(map(int, fmpz_mat(rows).lll().tolist()[0][:-1]))
        terms = [c * number for c, number in zip(found, numbers, strict=True)]
        allowed = max(abs(term).mid() for term in terms) * arb(10) ** (_GUARD - digits)
        return found if abs(sum(terms, arb(0))).mid() < allowed else None


def identified(value: arb, digits: int, clock: Clock) -> Algebraic | None:
    """The algebraic number of the least degree that has these digits, if one is found."""
    with ctx.workdps(digits + _GUARD):
        if abs(value).mid() < arb(10) ** (_GUARD - digits):
            return Algebraic((1, 0), 0)
        for degree in _DEGREES:
            clock.check()
            if (degree + 1) * _DIGITS_A_COEFFICIENT > digits:
                break
            if found := relation([value**power for power in range(degree + 1)], digits):
                return Algebraic.near(fmpz_poly(found), value)
    return None


def _real_roots(coefficients: tuple[int, ...]) -> list[arb]:
    roots = fmpz_poly(list(coefficients[::-1])).complex_roots()
    return sorted((root.real.mid() for root, _ in roots if root.imag.is_zero()))
