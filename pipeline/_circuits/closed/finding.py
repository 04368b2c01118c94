"""The closed form of a scheme, as far as it is found in the time that is allowed."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product

from flint import acb, arb, ctx

from pipeline._circuits.closed.clock import Clock, OutOfTimeError
from pipeline._circuits.closed.expansion import Arithmetic, Matrix
from pipeline._circuits.closed.field import Exact, Field, TooLargeError
from pipeline._circuits.closed.lifting import DegenerateError, Lifted
from pipeline._circuits.closed.plain import plain_amplitude
from pipeline._circuits.closed.relations import Algebraic, identified
from pipeline._circuits.closed.texts import angle_text, radicals, sum_of_roots, text_of
from pipeline._model.circuit import PLAIN_DENOMINATOR, Circuit, Element, Splitter, Swap, wrapped
from pipeline._model.problem import Problem
from pipeline._model.scheme import ClosedForm, Scheme

_DIGITS = 240, 1000  # the second only if the first leaves P or an angle unknown
_SPARE_DIGITS = 20  # for rounding
_CHECKED_DIGITS = 100
_FINE_DENOMINATOR = 3000  # for free angles, if plain values are too far for Newton's method
_SAME_P = 1e-8  # the lifted scheme must be the one that was given


def closed_form(problem: Problem, scheme: Scheme, seconds: float) -> tuple[ClosedForm, Circuit]:
    """Also the circuit, whose angles may have moved to where the closed form holds."""
    finder = _Finder(problem, scheme, Clock(seconds))
    try:
        remark = finder.search()
    except OutOfTimeError:
        remark = f"the {seconds:g} s for it ran out"
    except DegenerateError:
        remark = "the optimum is degenerate, so Newton's method stops gaining digits"
    return replace(finder.form, remark=remark), finder.circuit


class _Finder:
    """`form` always holds what has been established so far."""

    def __init__(self, problem: Problem, scheme: Scheme, clock: Clock) -> None:
        assert scheme.circuit is not None
        self._problem, self._scheme, self._clock = problem, scheme, clock
        self.circuit = scheme.circuit
        unknown = [[None] * problem.modes for _ in range(problem.modes)]
        self.form = ClosedForm(None, None, unknown, [{} for _ in self.circuit.elements])  # type: ignore[arg-type]

    def search(self) -> str:
        """Return why something is missing, if it is."""
        problem = self._problem
        values = {c for part in (problem.inputs, *problem.targets) for row in part for _, c in row}
        amplitudes = {c: plain for c in values if (plain := plain_amplitude(c))}
        if len(amplitudes) < len(values):
            return "an amplitude of the spec, once normalised, is not recognised as a plain number"
        try:
            self._start(amplitudes, PLAIN_DENOMINATOR)
        except DegenerateError:
            self._start(amplitudes, _FINE_DENOMINATOR)
        for self._digits in _DIGITS:
            self._lifted.lift(self._digits)
            with ctx.workdps(self._digits + _SPARE_DIGITS):
                scattering, probability = self._checked_by_digits()
                self._identify = self._identifier()
                self._take_probability(found := self._identify(probability))
                squares = self._take_angles()
                if found and all(squares):
                    try:
                        remark = self._check_exactly(list(filter(None, squares)), found)
                    except TooLargeError:
                        remark = "the angles have no common number field that is small enough"
                    if remark:
                        self._take_entries(scattering)
                    return remark
                if self._digits == _DIGITS[0]:
                    self._take_entries(scattering)
        return f"{self._digits} digits do not show the polynomial of {'an angle' if found else 'P'}"

    def _start(self, amplitudes: dict[complex, Callable[[], acb]], denominator: int) -> None:
        self._lifted = Lifted(
            self._problem, self.circuit, self._scheme.patterns, amplitudes, denominator, self._clock
        )
        self._lifted.lift(_DIGITS[0])
        with ctx.workdps(_DIGITS[0] + _SPARE_DIGITS):
            self._checked_by_digits()

    def _identifier(self) -> Callable[[arb], Algebraic | None]:
        """Many numbers recur."""
        known: dict[str, Algebraic | None] = {}

        def identify(value: arb) -> Algebraic | None:
            if (key := value.str(_CHECKED_DIGITS // 2, radius=False)) not in known:
                known[key] = identified(value.mid(), self._digits, self._clock)
            return known[key]

        return identify

    def _checked_by_digits(self) -> tuple[Matrix, arb]:
        angles = self._lifted.angles()
        scattering, probability, leaks = self._lifted.evaluated(angles)
        leak = max((abs(each).mid() for each in leaks.values()), default=arb(0))
        same = math.isclose(float(probability), self._scheme.probability or 0, rel_tol=_SAME_P)
        if not (same and leak < arb(10) ** -_CHECKED_DIGITS):
            raise DegenerateError
        self.circuit = replace(
            self.circuit, elements=tuple(_with_angles(self.circuit, iter(angles)))
        )
        self.form = replace(self.form, checked=f"to {_CHECKED_DIGITS} digits")
        return scattering, probability

    def _take_probability(self, found: Algebraic | None) -> None:
        if found:
            expression = radicals(found, thorough=True)
            text = None if expression is None else str(expression)
            self.form = replace(self.form, polynomial=list(found.coefficients), expression=text)

    def _take_angles(self) -> list[Algebraic | None]:
        """Return cos² of every angle, those of the corrections included."""
        angles = self._lifted.angles()
        squares = [self._identify(_squared(angle.cos())) for angle in angles]
        own, elements = iter(zip(angles, squares, strict=True)), []
        for element in self.circuit.elements:
            texts = {} if isinstance(element, Swap) else {"phi": angle_text(*next(own))}
            if isinstance(element, Splitter):
                theta, square = next(own)
                crossing = square and self._identify(_squared(theta.sin()))
                texts |= {
                    "theta": angle_text(theta, square),
                    "crossing": text_of(crossing) if crossing else None,
                }
            elements.append(texts)
        self.form = replace(self.form, elements=elements)
        return squares

    def _take_entries(self, scattering: Matrix) -> None:
        """Each on its own, as far as its real and imaginary parts are found."""
        for i, j in product(range(len(scattering)), repeat=2):
            parts = scattering[i][j].real, scattering[i][j].imag
            squares = [self._identify(_squared(part)) for part in parts]
            units = (
                unit * (1 if part > 0 else -1) for unit, part in zip((1, 1j), parts, strict=True)
            )
            if all(squares):
                self.form.scattering[i][j] = sum_of_roots(
                    zip(units, filter(None, squares), strict=True)
                )

    def _check_exactly(self, squares: list[Algebraic], probability: Algebraic) -> str:
        lifted, digits = self._lifted, self._lifted.numbers()
        given = {key: digits.coefficient(*key) for key in set(lifted.expansion.coefficients())}
        field = Field(
            [*squares, *(self._square(part) for c in given.values() for part in (c.real, c.imag))],
            self._clock,
        )
        roots: dict[Algebraic, Exact] = {}

        def exact(value: arb) -> Exact:
            if (square := self._square(value)) not in roots:
                roots[square] = field.root(square)
            return roots[square] * (1 if value > 0 else -1)

        def exact_complex(value: acb) -> Exact:
            return exact(value.real) + field.i * exact(value.imag)

        coefficients = {key: exact_complex(value) for key, value in given.items()}
        numbers = Arithmetic(
            field.rational(0), field.rational(1), field.i, lambda *key: coefficients[key]
        )
        pairs = [(exact(angle.cos()), exact(angle.sin())) for angle in lifted.angles()]
        scattering, corrections = lifted.matrices(pairs, numbers)
        states, remainder = lifted.expansion.states(scattering, numbers), numbers.zero
        total = lifted.expansion.probability(states, numbers)
        for coefficient in probability.coefficients:
            remainder = remainder * total + field.rational(coefficient)
        leaks = (leak for _, leak in lifted.expansion.leaks(states, corrections, numbers))
        unitary = all(
            _is_unitary(each, numbers)
            for each in {id(m): m for m in (scattering, *corrections)}.values()
        )
        if not (unitary and remainder.is_zero() and all(map(Exact.is_zero, leaks))):
            return "the exact check did not go through"
        texts = [[sum_of_roots(field.signed_squares(entry)) for entry in row] for row in scattering]
        self.form = replace(self.form, scattering=texts, checked="exactly")  # type: ignore[arg-type]
        return ""

    def _square(self, value: arb) -> Algebraic:
        if (square := self._identify(_squared(value))) is None:
            raise TooLargeError
        return square


def _squared(value: arb) -> arb:
    """FLINT has no power of a number whose error bar includes zero."""
    return value * value


def _with_angles(circuit: Circuit, angles: Iterator[arb]) -> Iterator[Element]:
    for element in circuit.elements:
        names = (name for name in ("phi", "theta") if hasattr(element, name))
        yield replace(element, **{name: wrapped(float(next(angles))) for name in names})  # type: ignore[arg-type]


def _is_unitary(matrix: Matrix, numbers: Arithmetic) -> bool:
    for i, j in product(range(len(matrix)), repeat=2):
        terms = (a * b.conjugate() for a, b in zip(matrix[i], matrix[j], strict=True))
        if not sum(terms, numbers.one * -(i == j)).is_zero():
            return False
    return True
