"""Exact arithmetic with the cosines and sines of a circuit.

Their squares lie in one number field F = ℚ(t), which is small as a rule. The numbers themselves are
then sums of c·√b₁·√b₂·…, with c and each b in F. The first b is −1.

Integer relations only suggest how to write a number so. What is then computed is exact.
"""

from collections.abc import Iterable, Iterator
from math import prod

from flint import arb, ctx, fmpq, fmpq_mat, fmpq_poly

from pipeline._circuits.closed.clock import Clock
from pipeline._circuits.closed.relations import Algebraic, identified, relation

_MAX_DEGREE, _MAX_ROOTS = 16, 10  # of F, and beyond it; past those, the relations take minutes


class TooLargeError(Exception):
    """The numbers have no field in common that is small enough to compute in."""


class Field:
    def __init__(self, squares: Iterable[Algebraic], clock: Clock) -> None:
        self._clock, self._generator = clock, Algebraic((1, -1), 0)
        for square in sorted(set(squares), key=lambda each: (-each.degree, each.coefficients)):
            self._extend(square)
        self.modulus = fmpq_poly(list(self._generator.coefficients[::-1]))
        self.radicands, self._roots = [fmpq_poly([-1])], [arb(1)]
        self._digits = _digits_for(self._generator.degree)
        with ctx.workdps(self._digits):
            self._t = self._generator.value()

    def rational(self, value: int | fmpq) -> "Exact":
        return Exact(self, {0: fmpq_poly([value])})

    @property
    def i(self) -> "Exact":
        return Exact(self, {1: fmpq_poly([1])})

    def root(self, square: Algebraic) -> "Exact":
        """The positive root of one of the squares that the field was made from."""
        if square.coefficients == (1, 0):
            return self.rational(0)
        with ctx.workdps(self._digits):
            value = square.value().sqrt()
            for roots in range(0, 2 ** len(self.radicands), 2):
                self._clock.check()
                if (
                    factor := _in_terms_of(self._generator, value / self._product(roots))
                ) is not None:
                    return Exact(self, {roots: factor})
            radicand = _in_terms_of(self._generator, square.value())
            if radicand is None or len(self.radicands) > _MAX_ROOTS:
                raise TooLargeError
            self.radicands.append(radicand)
            self._roots.append(value)
        return Exact(self, {2 ** (len(self.radicands) - 1): fmpq_poly([1])})

    def signed_squares(self, number: "Exact") -> Iterator[tuple[complex, Algebraic]]:
        """The number as a sum of terms u·√s, where u is ±1 or ±i."""
        for roots, factor in sorted(number.terms.items()):
            term = Exact(self, {roots & ~1: factor})
            with ctx.workdps(self._digits):
                value = sum(arb(c) * self._t**n for n, c in enumerate(factor.coeffs()))
                square = Algebraic.near(
                    self._minimal((term * term).terms[0]), (value * self._product(roots)) ** 2
                )
            yield (1 if value > 0 else -1) * (1j if roots & 1 else 1), square

    def _product(self, roots: int) -> arb:
        return prod((root for n, root in enumerate(self._roots) if roots >> n & 1), start=arb(1))

    def _minimal(self, element: fmpq_poly) -> object:
        """The polynomial of an element of F is that of multiplying by it."""
        size = self._generator.degree
        images = (element * fmpq_poly([0] * n + [1]) % self.modulus for n in range(size))
        return fmpq_mat([[image[n] for n in range(size)] for image in images]).minpoly().numer()

    def _extend(self, number: Algebraic) -> None:
        """Make t such that F has this number too."""
        old = self._generator
        if number.degree == 1 or _lies_in(number, old):
            return
        digits = _digits_for(min(old.degree * number.degree, _MAX_DEGREE))
        for weight in range(3):  # nearly every such sum generates both
            with ctx.workdps(digits):
                new = identified(number.value() + weight * old.value(), digits, self._clock)
            if new and new.degree <= _MAX_DEGREE and _lies_in(old, new) and _lies_in(number, new):
                self._generator = new
                return
        raise TooLargeError


class Exact:
    """Σ terms[roots]·Π √b, where bit n of `roots` says whether the nth b is among them."""

    __slots__ = ("field", "terms")

    def __init__(self, field: Field, terms: dict[int, fmpq_poly]) -> None:
        self.field, self.terms = field, {roots: c for roots, c in terms.items() if not c.is_zero()}

    def __add__(self, other: "Exact") -> "Exact":
        terms = dict(self.terms)
        for roots, c in other.terms.items():
            terms[roots] = terms[roots] + c if roots in terms else c
        return Exact(self.field, terms)

    def __sub__(self, other: "Exact") -> "Exact":
        return self + other * -1

    def __mul__(self, other: "Exact | int | fmpq") -> "Exact":
        if not isinstance(other, Exact):
            return Exact(self.field, {roots: c * other for roots, c in self.terms.items()})
        field, terms = self.field, dict[int, fmpq_poly]()
        for first, a in self.terms.items():
            for second, b in other.terms.items():
                c, both, roots = a * b, first & second, first ^ second
                for n in range(both.bit_length()):
                    c = c * field.radicands[n] if both >> n & 1 else c
                terms[roots] = (terms[roots] + c if roots in terms else c) % field.modulus
        return Exact(field, terms)

    def conjugate(self) -> "Exact":
        return Exact(self.field, {roots: -c if roots & 1 else c for roots, c in self.terms.items()})

    def is_zero(self) -> bool:
        return not self.terms


def _digits_for(degree: int) -> int:
    """The coefficients of an element grow with the degree, and so does their number."""
    return 120 + 16 * degree**2


def _lies_in(number: Algebraic, generator: Algebraic) -> bool:
    with ctx.workdps(_digits_for(generator.degree)):
        return (
            not generator.degree % number.degree
            and _in_terms_of(generator, number.value()) is not None
        )


def _in_terms_of(generator: Algebraic, value: arb) -> fmpq_poly | None:
    t, digits = generator.value(), _digits_for(generator.degree)
    found = relation([value, *(t**n for n in range(generator.degree))], digits)
    return fmpq_poly(found[1:]) / -found[0] if found and found[0] else None
