"""Exact arithmetic with the cosines and sines of a circuit.

Their squares lie in one number field F = ℚ(t), which is small as a rule. The numbers themselves are
then sums of c·√b₁·√b₂·…, with c and each radicand b in F. The first radicand is −1.

An element of F is held as a polynomial in the generator t. A product of roots is held as a *mask*:
a whole number whose bit n says whether the root of the nth radicand is among the factors.

Integer relations only suggest how to write a number so. What is then computed is exact.
"""

from collections.abc import Iterable, Iterator

from flint import arb, ctx, fmpq, fmpq_mat, fmpq_poly, fmpz_poly

from pipeline._circuits.closed.clock import Clock
from pipeline._circuits.closed.relations import ONE, ZERO, Algebraic, identified, relation, sign_of

_MAX_DEGREE = 16  # the largest degree of F; past it, the relations take minutes
_MAX_ROOTS = 10  # the most real roots that are adjoined to F; past it, the relations take minutes
_GENERATOR_WEIGHTS = (0, 1, 2)  # x + weight·t generates both x and t for nearly every weight

# In a field of degree d, relations are sought to _BASE_DIGITS + _DIGITS_PER_DEGREE_SQUARED·d²
# digits.
_BASE_DIGITS = 120
_DIGITS_PER_DEGREE_SQUARED = 16  # both the number and the length of the coefficients grow with d

_NO_ROOTS = 0  # the mask of the empty product
_I = 1  # the mask of √−1


class TooLargeError(Exception):
    """The numbers have no field in common that is small enough to compute in."""


class Field:
    """A number field F that holds some given squares, with the square roots adjoined so far."""

    def __init__(self, squares: Iterable[Algebraic], clock: Clock) -> None:
        self._clock = clock
        self._generator = ONE
        # The largest degree comes first, since its field may hold the others already.
        by_falling_degree = sorted(set(squares), key=lambda each: (-each.degree, each.coefficients))
        for square in by_falling_degree:
            self._extend(square)
        self.modulus = fmpq_poly(list(reversed(self._generator.coefficients)))  # is zero at t
        self.radicands = [fmpq_poly([-1])]
        self._root_values = [arb(1)]  # √|b| for each radicand b
        self._digits = _digits_for(self._generator.degree)
        with ctx.workdps(self._digits):
            self._generator_value = self._generator.value()

    def rational(self, value: int | fmpq) -> "Exact":
        """Return a rational number as an exact number of this field."""
        return Exact(self, {_NO_ROOTS: fmpq_poly([value])})

    @property
    def i(self) -> "Exact":
        """The imaginary unit."""
        return Exact(self, {_I: fmpq_poly([1])})

    def root(self, square: Algebraic) -> "Exact":
        """Return the positive root of one of the squares that the field was made from.

        The root is adjoined unless it is an element of F times roots that the field already has.
        """
        if square == ZERO:
            return self.rational(0)
        with ctx.workdps(self._digits):
            value = square.value().sqrt()
            real_masks = range(0, 2 ** len(self.radicands), 2)  # an even mask lacks the factor √−1
            for mask in real_masks:
                self._clock.check()
                factor = _in_terms_of(self._generator, value / self._product_of_roots(mask))
                if factor is not None:
                    return Exact(self, {mask: factor})
            radicand = _in_terms_of(self._generator, square.value())
        if radicand is None or len(self.radicands) > _MAX_ROOTS:  # the list also holds −1
            raise TooLargeError
        new_mask = 1 << len(self.radicands)
        self.radicands.append(radicand)
        self._root_values.append(value)
        return Exact(self, {new_mask: fmpq_poly([1])})

    def signed_squares(self, number: "Exact") -> Iterator[tuple[complex, Algebraic]]:
        """Yield the pairs (u, s) with which a number is Σ u·√s, where each u is ±1 or ±i."""
        for mask, factor in sorted(number.terms.items()):
            real_term = Exact(self, {mask & ~_I: factor})
            exact_square = (real_term * real_term).terms[_NO_ROOTS]
            with ctx.workdps(self._digits):
                factor_value = self._value_of(factor)
                square_value = (factor_value * self._product_of_roots(mask)) ** 2
                square = Algebraic.near(self._minimal_polynomial(exact_square), square_value)
            unit = 1j if mask & _I else 1
            yield sign_of(factor_value) * unit, square

    def _value_of(self, element: fmpq_poly) -> arb:
        """Return the value of an element of F, at the precision in force."""
        t = self._generator_value
        return sum(arb(c) * t**power for power, c in enumerate(element.coeffs()))

    def _product_of_roots(self, mask: int) -> arb:
        """Return the modulus of the product of the roots that a mask names."""
        product = arb(1)
        for n, root in enumerate(self._root_values):
            if mask & (1 << n):
                product = product * root
        return product

    def _minimal_polynomial(self, element: fmpq_poly) -> fmpz_poly:
        """Return the minimal polynomial of an element of F, which is that of multiplying by it."""
        degree = self._generator.degree
        multiplication = []  # row n holds the coefficients of element·tⁿ
        for n in range(degree):
            t_to_the_n = fmpq_poly([0] * n + [1])
            image = (element * t_to_the_n) % self.modulus
            multiplication.append([image[power] for power in range(degree)])
        return fmpq_mat(multiplication).minpoly().numer()

    def _extend(self, number: Algebraic) -> None:
        """Change the generator, if need be, so that F holds this number too."""
        old = self._generator
        if number.degree == 1 or _lies_in(number, old):
            return
        # The degree of the joint field is at most the product of the two degrees.
        digits = _digits_for(min(old.degree * number.degree, _MAX_DEGREE))
        for weight in _GENERATOR_WEIGHTS:
            with ctx.workdps(digits):
                new = identified(number.value() + weight * old.value(), digits, self._clock)
            if new is None or new.degree > _MAX_DEGREE:
                continue
            if _lies_in(old, new) and _lies_in(number, new):
                self._generator = new
                return
        raise TooLargeError


class Exact:
    """An exact number: the sum over masks of terms[mask] times the roots that the mask names."""

    __slots__ = ("field", "terms")

    def __init__(self, field: Field, terms: dict[int, fmpq_poly]) -> None:
        self.field = field
        self.terms = {mask: c for mask, c in terms.items() if not c.is_zero()}

    def __add__(self, other: "Exact") -> "Exact":
        terms = dict(self.terms)
        for mask, c in other.terms.items():
            terms[mask] = terms[mask] + c if mask in terms else c
        return Exact(self.field, terms)

    def __sub__(self, other: "Exact") -> "Exact":
        return self + other * -1

    def __mul__(self, other: "Exact | int | fmpq") -> "Exact":
        field = self.field
        if not isinstance(other, Exact):
            return Exact(field, {mask: c * other for mask, c in self.terms.items()})
        terms: dict[int, fmpq_poly] = {}
        for left_mask, left in self.terms.items():
            for right_mask, right in other.terms.items():
                c = left * right
                # A root that both terms have becomes its radicand; the other roots remain.
                shared = left_mask & right_mask
                for n in range(shared.bit_length()):
                    if shared & (1 << n):
                        c = c * field.radicands[n]
                mask = left_mask ^ right_mask
                if mask in terms:
                    c = terms[mask] + c
                terms[mask] = c % field.modulus
        return Exact(field, terms)

    def conjugate(self) -> "Exact":
        """Return the complex conjugate."""
        return Exact(self.field, {mask: -c if mask & _I else c for mask, c in self.terms.items()})

    def is_zero(self) -> bool:
        """Return whether the number is exactly zero."""
        return not self.terms


def _digits_for(degree: int) -> int:
    """Return the digits with which relations are sought in a field of this degree."""
    return _BASE_DIGITS + _DIGITS_PER_DEGREE_SQUARED * degree**2


def _lies_in(number: Algebraic, generator: Algebraic) -> bool:
    """Return whether a number is found to lie in the field ℚ(generator)."""
    if generator.degree % number.degree:  # the degree of a subfield divides that of the field
        return False
    with ctx.workdps(_digits_for(generator.degree)):
        return _in_terms_of(generator, number.value()) is not None


def _in_terms_of(generator: Algebraic, value: arb) -> fmpq_poly | None:
    """Return the rational polynomial p with p(generator) = value, or None if none is found."""
    t = generator.value()
    powers = [t**n for n in range(generator.degree)]
    coefficients = relation([value, *powers], _digits_for(generator.degree))
    if coefficients is None:
        return None
    of_value, *of_powers = coefficients
    if of_value == 0:
        return None
    return fmpq_poly(of_powers) / -of_value
