"""The exact check of a scheme whose P and whose angles have been identified."""

from collections.abc import Callable
from itertools import product

from flint import acb, arb

from pipeline._circuits.closed.clock import Clock
from pipeline._circuits.closed.expansion import Arithmetic, Matrix
from pipeline._circuits.closed.field import Exact, Field, TooLargeError
from pipeline._circuits.closed.parametrised import ParametrisedScheme
from pipeline._circuits.closed.relations import Algebraic, sign_of
from pipeline._circuits.closed.texts import sum_of_roots

IdentifySquare = Callable[[arb], Algebraic | None]  # gives x² for a number x, if it is found


def proven_scattering(
    scheme: ParametrisedScheme,
    angles: list[arb],
    probability: Algebraic,
    identify_square: IdentifySquare,
    clock: Clock,
) -> list[list[str | None]] | None:
    """Return the entries of S as text if the scheme passes the exact check, and None otherwise.

    The check is that S and the corrections are unitary, that P is a root of the polynomial of
    `probability`, and that no pattern leaks: each one's state is exactly a multiple of its aim.
    Raises TooLargeError if the check cannot be made.
    """
    expansion = scheme.expansion
    many_digits = scheme.arithmetic()
    coefficients = {
        (amplitude, factorials): many_digits.coefficient(amplitude, factorials)
        for amplitude, factorials in set(expansion.coefficients())
    }
    # The sines need not be listed: a field that holds cos² also holds sin² = 1 − cos².
    reals = [angle.cos() for angle in angles]
    for coefficient in coefficients.values():
        reals += [coefficient.real, coefficient.imag]
    converter = _Converter(reals, identify_square, clock)
    field = converter.field

    arithmetic = converter.arithmetic(coefficients)
    cosines_and_sines = [
        (converter.exact_real(angle.cos()), converter.exact_real(angle.sin())) for angle in angles
    ]
    scattering, corrections = scheme.matrices(cosines_and_sines, arithmetic)
    states = expansion.states(scattering, arithmetic)

    # Patterns with one correction share its matrix, which is checked once.
    distinct = {id(matrix): matrix for matrix in [scattering, *corrections]}
    if not all(_is_unitary(matrix, field) for matrix in distinct.values()):
        return None
    if not _is_root(expansion.probability(states, arithmetic), probability.coefficients):
        return None
    if not all(leak.is_zero() for _, leak in expansion.leaks(states, corrections, arithmetic)):
        return None

    texts: list[list[str | None]] = []
    for row in scattering:
        texts.append([sum_of_roots(field.signed_squares(entry)) for entry in row])
    return texts


class _Converter:
    """A converter of numbers in many digits to exact ones, in a field that is made to hold them."""

    def __init__(self, reals: list[arb], identify_square: IdentifySquare, clock: Clock) -> None:
        """Make the field that holds the squares of these real numbers."""
        self._identify_square = identify_square
        self.field = Field([self._square_of(value) for value in reals], clock)
        self._roots: dict[Algebraic, Exact] = {}  # by their squares

    def arithmetic(self, coefficients: dict[tuple[complex, int], acb]) -> Arithmetic:
        """Return the field's arithmetic, given each value of `Arithmetic.coefficient` in digits."""
        field = self.field
        exact = {
            key: self.exact_real(value.real) + field.i * self.exact_real(value.imag)
            for key, value in coefficients.items()
        }
        return Arithmetic(
            zero=field.rational(0),
            one=field.rational(1),
            i=field.i,
            coefficient=lambda amplitude, factorials: exact[amplitude, factorials],
        )

    def exact_real(self, value: arb) -> Exact:
        """Return the exact number for a real one whose square lies in the field."""
        square = self._square_of(value)
        if square not in self._roots:
            self._roots[square] = self.field.root(square)
        return self._roots[square] * sign_of(value)

    def _square_of(self, value: arb) -> Algebraic:
        """Return a value's square as an algebraic number, or raise TooLargeError."""
        square = self._identify_square(value)
        if square is None:
            raise TooLargeError
        return square


def _is_unitary(matrix: Matrix, field: Field) -> bool:
    """Return whether the rows of an exact matrix are orthonormal."""
    for i, j in product(range(len(matrix)), repeat=2):
        overlap = field.rational(0)
        for a, b in zip(matrix[i], matrix[j], strict=True):
            overlap += a * b.conjugate()
        expected = field.rational(1 if i == j else 0)
        if not (overlap - expected).is_zero():
            return False
    return True


def _is_root(number: Exact, coefficients: tuple[int, ...]) -> bool:
    """Return whether a polynomial, with its highest power first, vanishes at an exact number."""
    field = number.field
    value = field.rational(0)
    for coefficient in coefficients:  # Horner's rule
        value = value * number + field.rational(coefficient)
    return value.is_zero()
