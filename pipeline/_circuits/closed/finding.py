"""The closed form of a scheme, as far as it is found in the time that is allowed.

To *lift* a scheme is to refine its angles from doubles to hundreds of digits; see `lifting.py`.
A *leak* is an amplitude by which a pattern's state fails to be a multiple of its aim.
"""

import math
from dataclasses import replace
from itertools import product

from flint import arb, ctx

from pipeline._base.precision import own_precision
from pipeline._circuits.closed.clock import Clock, OutOfTimeError
from pipeline._circuits.closed.expansion import Matrix
from pipeline._circuits.closed.field import TooLargeError
from pipeline._circuits.closed.lifting import DegenerateError, Lifted
from pipeline._circuits.closed.parametrised import Evaluation, ParametrisedScheme
from pipeline._circuits.closed.plain import LazyComplex, plain_amplitude
from pipeline._circuits.closed.proof import proven_scattering
from pipeline._circuits.closed.relations import Algebraic, identified, largest_modulus, sign_of
from pipeline._circuits.closed.texts import angle_text, radicals, sum_of_roots, text_of
from pipeline._model.circuit import (
    PLAIN_DENOMINATOR,
    Circuit,
    Element,
    Phase,
    Splitter,
    Swap,
    wrapped_phase,
)
from pipeline._model.problem import Problem
from pipeline._model.scheme import ClosedForm, Scheme

_FIRST_DIGITS = 240  # P and the angles are first sought with so many digits
_MOST_DIGITS = 1000  # the digits of a second try, if the first leaves P or an angle unknown
_SPARE_DIGITS = 20  # so many more digits are computed, since rounding spoils the last ones
_CHECKED_DIGITS = 100  # every leak must vanish to so many digits
_KEY_DIGITS = 50  # two numbers that agree in so many digits are identified only once
# An angle that the equations leave open is moved to where its cos² is a fraction. If a plain
# fraction is too far away for Newton's method, the denominator may be as large as this.
_FINE_DENOMINATOR = 3000
_SAME_PROBABILITY = 1e-8  # if lifting changes P by a larger share, it has left the given scheme


def closed_form(problem: Problem, scheme: Scheme, seconds: float) -> tuple[ClosedForm, Circuit]:
    """Return what is found of a scheme's closed form in so many seconds, and its circuit.

    The circuit's angles may have moved to where the closed form holds.
    """
    with own_precision():  # threads take turns here, and waiting must not use up the time
        finder = _Finder(problem, scheme, Clock(seconds))
        try:
            remark = finder.search()
        except OutOfTimeError:
            remark = f"the {seconds:g} s for it ran out"
        except DegenerateError:
            remark = "the optimum is degenerate, so Newton's method stops gaining digits"
    return replace(finder.form, remark=remark), finder.circuit


class _Identifier:
    """A search for algebraic numbers at one precision, which remembers them, since many recur."""

    def __init__(self, digits: int, clock: Clock) -> None:
        self._digits = digits
        self._clock = clock
        self._known: dict[str, Algebraic | None] = {}

    def number(self, value: arb) -> Algebraic | None:
        """Return the algebraic number that has these digits, or None if none is found."""
        key = value.str(_KEY_DIGITS, radius=False)
        if key not in self._known:
            self._known[key] = identified(value.mid(), self._digits, self._clock)
        return self._known[key]

    def square(self, value: arb) -> Algebraic | None:
        """Return the square of a value as an algebraic number, or None if none is found."""
        return self.number(value * value)  # FLINT has no power of a number that may be zero


class _Finder:
    """The search for a closed form, whose `form` and `circuit` always hold what is established."""

    def __init__(self, problem: Problem, scheme: Scheme, clock: Clock) -> None:
        assert scheme.circuit is not None
        self._problem = problem
        self._scheme = scheme
        self._clock = clock
        self.circuit = scheme.circuit
        self.form = ClosedForm(
            polynomial=None,
            expression=None,
            scattering=[[None] * problem.modes for _ in range(problem.modes)],
            elements=[{} for _ in self.circuit.elements],
        )

    def search(self) -> str:
        """Fill in `form`, and return why something is missing from it; "" if nothing is."""
        amplitudes = _plain_amplitudes(self._problem)
        if amplitudes is None:
            return "an amplitude of the spec, once normalised, is not recognised as a plain number"
        try:
            lifted = self._first_lift(amplitudes, PLAIN_DENOMINATOR)
        except DegenerateError:
            lifted = self._first_lift(amplitudes, _FINE_DENOMINATOR)

        for digits in (_FIRST_DIGITS, _MOST_DIGITS):
            lifted.lift(digits)
            with ctx.workdps(digits + _SPARE_DIGITS):
                evaluation = self._check_by_digits(lifted)
                identifier = _Identifier(digits, self._clock)
                probability = identifier.number(evaluation.probability)
                if probability is not None:
                    self._record_probability(probability)
                angles = lifted.angles()
                cos_squares = [identifier.square(angle.cos()) for angle in angles]
                self._record_angles(angles, cos_squares, identifier)

                if probability is not None and None not in cos_squares:
                    remark = self._check_exactly(lifted, probability, identifier)
                    # The exact check records S only if it passes. Otherwise, S comes from digits.
                    if remark:
                        self._record_entries(evaluation.scattering, identifier)
                    return remark
                # The entries of S are recorded now, in case time runs out. They are many, so the
                # slow try with the most digits seeks only P and the angles.
                if digits == _FIRST_DIGITS:
                    self._record_entries(evaluation.scattering, identifier)
        missing = "P" if probability is None else "an angle"
        return f"{_MOST_DIGITS} digits do not show the polynomial of {missing}"

    def _first_lift(self, amplitudes: dict[complex, LazyComplex], max_denominator: int) -> Lifted:
        """Return the scheme lifted to `_FIRST_DIGITS` and checked, or raise DegenerateError."""
        parametrised = ParametrisedScheme(
            self._problem, self.circuit, self._scheme.patterns, amplitudes, self._clock
        )
        lifted = Lifted(parametrised, max_denominator, self._clock)
        lifted.lift(_FIRST_DIGITS)
        with ctx.workdps(_FIRST_DIGITS + _SPARE_DIGITS):
            self._check_by_digits(lifted)
        return lifted

    def _check_by_digits(self, lifted: Lifted) -> Evaluation:
        """Check that the lifted angles keep P and do not leak, adopt them, and evaluate them."""
        angles = lifted.angles()
        evaluation = lifted.scheme.evaluated(angles)
        given = self._scheme.probability or 0
        keeps_p = math.isclose(float(evaluation.probability), given, rel_tol=_SAME_PROBABILITY)
        largest_leak = largest_modulus(list(evaluation.leaks.values()))
        if not (keeps_p and largest_leak < arb(10) ** -_CHECKED_DIGITS):
            raise DegenerateError
        self.circuit = _with_angles(self.circuit, angles)
        self.form = replace(self.form, checked=f"to {_CHECKED_DIGITS} digits")
        return evaluation

    def _check_exactly(
        self, lifted: Lifted, probability: Algebraic, identifier: _Identifier
    ) -> str:
        """Record S if the scheme passes the exact check. Return why it does not; "" if it does."""
        try:
            scattering = proven_scattering(
                lifted.scheme, lifted.angles(), probability, identifier.square, self._clock
            )
        except TooLargeError:
            return "the angles have no common number field that is small enough"
        if scattering is None:
            return "the exact check did not go through"
        self.form = replace(self.form, scattering=scattering, checked="exactly")
        return ""

    def _record_probability(self, probability: Algebraic) -> None:
        """Record the polynomial of P, and P in radicals if it has them."""
        expression = radicals(probability, thorough=True)
        text = None if expression is None else str(expression)
        self.form = replace(self.form, polynomial=list(probability.coefficients), expression=text)

    def _record_angles(
        self, angles: list[arb], cos_squares: list[Algebraic | None], identifier: _Identifier
    ) -> None:
        """Record the angles of each element, and the share sin²θ that crosses each splitter."""
        remaining = zip(angles, cos_squares, strict=True)
        elements = []
        for element in self.circuit.elements:
            texts: dict[str, str | None] = {}
            if not isinstance(element, Swap):
                phi, cos_squared = next(remaining)
                texts["phi"] = angle_text(phi, cos_squared)
            if isinstance(element, Splitter):
                theta, cos_squared = next(remaining)
                # sin²θ has the degree of cos²θ, so it is not sought where that was not found.
                crossing = None if cos_squared is None else identifier.square(theta.sin())
                texts["theta"] = angle_text(theta, cos_squared)
                texts["crossing"] = None if crossing is None else text_of(crossing)
            elements.append(texts)
        self.form = replace(self.form, elements=elements)

    def _record_entries(self, scattering: Matrix, identifier: _Identifier) -> None:
        """Record each entry of S whose real and imaginary parts are identified on their own."""
        for i, j in product(range(len(scattering)), repeat=2):
            entry = scattering[i][j]
            real_square = identifier.square(entry.real)
            imag_square = identifier.square(entry.imag)
            if real_square is None or imag_square is None:
                continue
            real_term = (sign_of(entry.real), real_square)
            imag_term = (1j * sign_of(entry.imag), imag_square)
            self.form.scattering[i][j] = sum_of_roots([real_term, imag_term])


def _plain_amplitudes(problem: Problem) -> dict[complex, LazyComplex] | None:
    """Return the exact value of each amplitude of a problem, or None if one is not recognised."""
    values: set[complex] = set()
    for rows in (problem.inputs, *problem.targets):
        for superposition in rows:
            values.update(amplitude for _, amplitude in superposition)
    amplitudes = {}
    for value in values:
        exact = plain_amplitude(value)
        if exact is None:
            return None
        amplitudes[value] = exact
    return amplitudes


def _with_angles(circuit: Circuit, angles: list[arb]) -> Circuit:
    """Return a circuit with new angles, which are in the order of `angles_of`.

    The angles of the corrections, which follow the circuit's in the list, are not used.
    """
    remaining = (wrapped_phase(float(angle)) for angle in angles)
    elements: list[Element] = []
    for element in circuit.elements:
        if isinstance(element, Splitter):
            phi = next(remaining)
            theta = next(remaining)
            elements.append(replace(element, phi=phi, theta=theta))
        elif isinstance(element, Phase):
            elements.append(replace(element, phi=next(remaining)))
        else:
            elements.append(element)
    return replace(circuit, elements=tuple(elements))
