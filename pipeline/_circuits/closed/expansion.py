"""What a circuit delivers, in any arithmetic: FLINT's many digits, or exact numbers.

A state is a polynomial in the creation operators, so it needs no roots of factorials. A circuit
puts a sum in place of each operator. This shares no code with the solvers, or with `verify`.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from math import factorial, prod
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from pipeline._circuits.closed.clock import Clock
from pipeline._model.circuit import Circuit, Phase, Splitter
from pipeline._model.problem import Problem
from pipeline._model.scheme import Pattern
from pipeline._model.states import State
from pipeline._physics.corrections import Corrector

Number = Any  # has +, −, ×, `conjugate` and `is_zero`
Matrix = list[list[Number]]
Polynomial = dict[State, Number]
_Terms = dict[tuple[int, State], Number]  # by case, and by the state of the corrected modes


class Arithmetic(NamedTuple):
    zero: Number
    one: Number
    i: Number
    coefficient: Callable[[complex, int], Number]  # c / √n, for an amplitude c of the spec


def matrix_of(
    circuit: Circuit, angles: Iterator[tuple[Number, Number]], numbers: Arithmetic
) -> Matrix:
    """S[out, in], with the cosine and sine of each of `angles_of(circuit)` in turn."""
    modes = range(circuit.modes)
    rows = [[numbers.one if i == j else numbers.zero for j in modes] for i in modes]
    for element in circuit.elements:
        a, b = element.modes[0], element.modes[-1]
        if not isinstance(element, Phase | Splitter):
            rows[a], rows[b] = rows[b], rows[a]
            continue
        cos, sin = next(angles)
        phase = cos + numbers.i * sin
        rows[a] = [phase * entry for entry in rows[a]]
        if isinstance(element, Splitter):
            (cos, sin), pairs = next(angles), list(zip(rows[a], rows[b], strict=True))
            rows[a] = [cos * upper - sin * lower for upper, lower in pairs]
            rows[b] = [sin * upper + cos * lower for upper, lower in pairs]
    return rows


def angles_of(circuit: Circuit) -> list[float]:
    """φ and then θ of each splitter, and φ of each phase shifter."""
    pairs = product(circuit.elements, ("phi", "theta"))
    return [getattr(element, name) for element, name in pairs if hasattr(element, name)]


class Expansion:
    """The patterns of one scheme, with the states that they are to leave."""

    def __init__(self, problem: Problem, patterns: Sequence[Pattern], clock: Clock) -> None:
        self._problem, self._patterns, self._clock = problem, patterns, clock
        self._on_the_way = {
            part for each in patterns for part in product(*(range(n + 1) for n in each.herald))
        }
        states, cases = problem.final_states()
        self._keys = list(zip(cases.tolist(), map(tuple, states.tolist()), strict=True))
        outcomes, rows = problem.all_outcomes()
        self._key_of = dict(
            zip(
                zip(rows.tolist(), map(tuple, outcomes.tolist()), strict=True),
                self._keys,
                strict=True,
            )
        )
        corrector, targets = Corrector(problem), problem.target_vectors()
        aims = (corrector.undone(targets[each.target], each.correction) for each in patterns)
        self._largest = [self._keys[np.abs(aim).argmax()] for aim in aims]

    def coefficients(self) -> Iterator[tuple[complex, int]]:
        """All that `Arithmetic.coefficient` will be asked for."""
        for row in self._problem.rows:
            for terms in (self._problem.inputs[row], *(t[row] for t in self._problem.targets)):
                yield from (
                    (c, _factorials(state) * self._far_factorials(row)) for state, c in terms
                )

    def states(self, scattering: Matrix, numbers: Arithmetic) -> list[_Terms]:
        """What each pattern leaves."""
        problem, states = (
            self._problem,
            {each.herald: dict[Any, Number]() for each in self._patterns},
        )
        measured, modes = len(problem.herald_modes), [*problem.herald_modes, *problem.signal_modes]
        matrix = [scattering[mode] for mode in modes]
        for row in filter(problem.can_herald, problem.rows):

            def may_count(state: State, most: int = problem.signal_photons(row)) -> bool:
                return sum(state[measured:]) <= most and state[:measured] in self._on_the_way

            far = self._far_factorials(row)
            source = {
                s: numbers.coefficient(c, _factorials(s) * far) for s, c in problem.inputs[row]
            }
            for state, value in self._substituted(source, matrix, may_count).items():
                if key := self._key_of.get((row, state[measured:])):
                    states[state[:measured]][key] = value
        return list(states.values())

    def probability(self, states: list[_Terms], numbers: Arithmetic) -> Number:
        total = numbers.zero
        for pattern, terms in zip(self._patterns, states, strict=True):
            for (_, state), value in terms.items():
                total += (
                    value * value.conjugate() * (_factorials(state) * _factorials(pattern.herald))
                )
        return total * fmpq(1, len(self._problem.inputs))

    def leaks(
        self, states: list[_Terms], corrections: list[Matrix], numbers: Arithmetic
    ) -> Iterator[tuple[tuple[int, int, State], Number]]:
        """All are zero just if each state is a multiple of its target, once corrected."""
        for k, (terms, correction) in enumerate(zip(states, corrections, strict=True)):
            aim, largest = (
                self._aim(self._patterns[k].target, correction, numbers),
                self._largest[k],
            )
            zeros: _Terms = dict.fromkeys(terms.keys() | aim.keys(), numbers.zero)
            own, wanted = zeros | terms, zeros | aim
            for key in zeros:
                yield (k, *key), own[key] * wanted[largest] - wanted[key] * own[largest]

    def _aim(self, target: int, correction: Matrix, numbers: Arithmetic) -> _Terms:
        undoing = [
            [entry.conjugate() for entry in column] for column in zip(*correction, strict=True)
        ]
        cases: dict[int, Polynomial] = {}
        for row, terms in enumerate(self._problem.targets[target]):
            for state, c in terms:
                case, final = self._key_of[row, state]
                cases.setdefault(case, {})[final] = numbers.coefficient(c, _factorials(final))
        return {
            (case, state): value
            for case, terms in cases.items()
            for state, value in self._substituted(terms, undoing, lambda _: True).items()
        }

    def _far_factorials(self, row: int) -> int:
        return _factorials(self._problem.far[row]) if self._problem.far else 1

    def _substituted(
        self, source: Polynomial, matrix: Matrix, may_count: Callable[[State], bool]
    ) -> Polynomial:
        """With Σ_i matrix[i][j]·a_i† for each a_j†, less the terms that cannot count."""
        result: Polynomial = {}
        for entering, coefficient in source.items():
            terms = {(0,) * len(matrix): coefficient}
            for j in np.repeat(range(len(entering)), entering).tolist():
                column = [(i, row[j]) for i, row in enumerate(matrix) if not row[j].is_zero()]
                terms = self._times(terms, column, may_count)
            for state, value in terms.items():
                result[state] = result[state] + value if state in result else value
        return result

    def _times(
        self,
        terms: Polynomial,
        column: list[tuple[int, Number]],
        may_count: Callable[[State], bool],
    ) -> Polynomial:
        result: Polynomial = {}
        for state, value in terms.items():
            self._clock.check()
            for i, entry in column if not value.is_zero() else ():
                if (more := (*state[:i], state[i] + 1, *state[i + 1 :])) in result:
                    result[more] += value * entry
                elif may_count(more):
                    result[more] = value * entry
        return result


def _factorials(state: State) -> int:
    return prod(map(factorial, state))
