"""What a circuit delivers, in any arithmetic: FLINT's many digits, or exact numbers.

A state is a polynomial in the creation operators, so it needs no roots of factorials. A circuit
puts a sum in place of each operator. This shares no code with the solvers, or with `verify`.

A *leak* is an amplitude by which a pattern's state fails to be a multiple of its aim; the formula
is in `Expansion.leaks`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from math import factorial, prod
from typing import Any

import numpy as np
from flint import fmpq

from pipeline._circuits.closed.clock import Clock
from pipeline._model.circuit import Circuit, Phase, Splitter, Swap
from pipeline._model.problem import Problem
from pipeline._model.scheme import Pattern
from pipeline._model.states import State
from pipeline._physics.corrections import Corrector

Number = Any  # a number of any arithmetic, which has +, −, ×, `conjugate` and `is_zero`
Matrix = list[list[Number]]
Polynomial = dict[State, Number]  # the coefficient of Π (aᵢ†)^nᵢ, by the counts n
Outcome = tuple[int, State]  # a case, and a state of the corrected modes
HeraldedState = dict[Outcome, Number]  # a polynomial for each case
LeakKey = tuple[int, Outcome]  # the number of a pattern, and one of its outcomes


@dataclass(frozen=True, slots=True)
class Arithmetic:
    """The constants of one kind of number, and the way from a spec's amplitudes into it."""

    zero: Number
    one: Number
    i: Number
    coefficient: Callable[[complex, int], Number]  # (c, n) ↦ c/√n, for an amplitude c of the spec


def angles_of(circuit: Circuit) -> list[float]:
    """Return a circuit's angles in order: φ and θ of each splitter, and φ of each phase shifter."""
    angles = []
    for element in circuit.elements:
        if isinstance(element, Splitter):
            angles += [element.phi, element.theta]
        elif isinstance(element, Phase):
            angles.append(element.phi)
    return angles


def matrix_of(
    circuit: Circuit, cosines_and_sines: Iterator[tuple[Number, Number]], arithmetic: Arithmetic
) -> Matrix:
    """Return S[out, in], taking the next cosine and sine for each of `angles_of(circuit)`."""
    rows = [[arithmetic.zero] * circuit.modes for _ in range(circuit.modes)]
    for mode in range(circuit.modes):
        rows[mode][mode] = arithmetic.one
    for element in circuit.elements:
        if isinstance(element, Swap):
            rows[element.a], rows[element.b] = rows[element.b], rows[element.a]
            continue
        cos_phi, sin_phi = next(cosines_and_sines)
        phase = cos_phi + arithmetic.i * sin_phi
        shifted_mode = element.modes[0]
        rows[shifted_mode] = [phase * entry for entry in rows[shifted_mode]]
        if isinstance(element, Splitter):
            cos, sin = next(cosines_and_sines)
            pairs = list(zip(rows[element.a], rows[element.b], strict=True))
            rows[element.a] = [cos * upper - sin * lower for upper, lower in pairs]
            rows[element.b] = [sin * upper + cos * lower for upper, lower in pairs]
    return rows


class Expansion:
    """A calculator of one scheme's heralded states, P and leaks, in any arithmetic."""

    def __init__(self, problem: Problem, patterns: Sequence[Pattern], clock: Clock) -> None:
        self._problem = problem
        self._patterns = patterns
        self._clock = clock
        self._partial_heralds = _partial_heralds(patterns)
        self._outcome_of = _outcomes_by_row_and_state(problem)

        # A pattern's reference is the outcome at which the state that it is to leave is largest.
        outcomes = list(self._outcome_of.values())
        corrector = Corrector(problem)
        targets = problem.target_vectors()
        self._references = []
        for pattern in patterns:
            wanted = corrector.undone(targets[pattern.target], pattern.correction)
            self._references.append(outcomes[np.abs(wanted).argmax()])

    def coefficients(self) -> Iterator[tuple[complex, int]]:
        """Yield every pair (c, n) that `Arithmetic.coefficient` will be asked for."""
        problem = self._problem
        for row in problem.rows:
            wanted = [target[row] for target in problem.targets]
            for superposition in [problem.inputs[row], *wanted]:
                for state, amplitude in superposition:
                    yield amplitude, _factorials(state) * self._far_factorials(row)

    def states(self, scattering: Matrix, arithmetic: Arithmetic) -> list[HeraldedState]:
        """Return the state that each pattern leaves, not normalised and not corrected."""
        problem = self._problem
        measured = len(problem.herald_modes)
        measured_first = [*problem.herald_modes, *problem.signal_modes]
        matrix = [scattering[mode] for mode in measured_first]
        states: dict[State, HeraldedState] = {pattern.herald: {} for pattern in self._patterns}
        for row in problem.rows:
            if not problem.can_herald(row):
                continue
            for counts, value in self._output(row, matrix, arithmetic).items():
                outcome = self._outcome_of.get((row, counts[measured:]))
                if outcome is not None:
                    herald = counts[:measured]
                    states[herald][outcome] = value
        return list(states.values())

    def probability(self, states: list[HeraldedState], arithmetic: Arithmetic) -> Number:
        """Return P: the mean over the rows of Σ |c|²·Π n!, for the coefficients c of `states`."""
        total = arithmetic.zero
        for pattern, terms in zip(self._patterns, states, strict=True):
            for (_, state), value in terms.items():
                factorials = _factorials(state) * _factorials(pattern.herald)
                total += value * value.conjugate() * factorials
        return total * fmpq(1, len(self._problem.inputs))

    def leaks(
        self, states: list[HeraldedState], corrections: list[Matrix], arithmetic: Arithmetic
    ) -> Iterator[tuple[LeakKey, Number]]:
        """Yield the key and the value of the leak ψₒ·wᵣ − wₒ·ψᵣ of each pattern and outcome o.

        ψ is the state that the pattern leaves, w the one that it is to leave, and r its reference.
        So all leaks are zero just if each state, once corrected, is a multiple of its target.
        """
        for number, (state, correction) in enumerate(zip(states, corrections, strict=True)):
            wanted = self._wanted(self._patterns[number].target, correction, arithmetic)
            # Each of the two states gets a zero where only the other has a term.
            zeros: HeraldedState = dict.fromkeys(state.keys() | wanted.keys(), arithmetic.zero)
            state = zeros | state
            wanted = zeros | wanted
            reference = self._references[number]
            for outcome in zeros:
                leak = state[outcome] * wanted[reference] - wanted[outcome] * state[reference]
                yield (number, outcome), leak

    def _output(self, row: int, matrix: Matrix, arithmetic: Arithmetic) -> Polynomial:
        """Return the terms of a row's output that have an accepted pattern.

        The rows of `matrix`, and so the counts of the result, have the measured modes first.
        """
        measured = len(self._problem.herald_modes)
        signal_photons = self._problem.signal_photons(row)

        def may_herald(counts: State) -> bool:
            if sum(counts[measured:]) > signal_photons:
                return False
            return counts[:measured] in self._partial_heralds

        # The state of an outcome includes the far photons, so their factorials count here too.
        far_factorials = self._far_factorials(row)
        source = {
            state: arithmetic.coefficient(amplitude, _factorials(state) * far_factorials)
            for state, amplitude in self._problem.inputs[row]
        }
        return self._substituted(source, matrix, may_herald)

    def _wanted(self, target: int, correction: Matrix, arithmetic: Arithmetic) -> HeraldedState:
        """Return the state that a correction turns into the target with this number."""
        by_case: dict[int, Polynomial] = {}
        for row, superposition in enumerate(self._problem.targets[target]):
            for state, amplitude in superposition:
                case, final = self._outcome_of[row, state]
                polynomial = by_case.setdefault(case, {})
                polynomial[final] = arithmetic.coefficient(amplitude, _factorials(final))
        inverse = _adjoint(correction)
        wanted = {}
        for case, polynomial in by_case.items():
            undone = self._substituted(polynomial, inverse, keep=lambda _: True)
            for state, value in undone.items():
                wanted[case, state] = value
        return wanted

    def _far_factorials(self, row: int) -> int:
        """Return Π n! over the counts of a row's far photons, or 1 if it has none."""
        return _factorials(self._problem.far[row]) if self._problem.far else 1

    def _substituted(
        self, source: Polynomial, matrix: Matrix, keep: Callable[[State], bool]
    ) -> Polynomial:
        """Return a polynomial with Σᵢ matrix[i][j]·aᵢ† in place of each aⱼ†.

        It is built photon by photon, and a term is dropped as soon as `keep` refuses its counts.
        """
        vacuum = (0,) * len(matrix)
        result: Polynomial = {}
        for entering, coefficient in source.items():
            terms = {vacuum: coefficient}
            for j, photons in enumerate(entering):
                for _ in range(photons):
                    terms = self._with_photon(terms, matrix, j, keep)
            for state, value in terms.items():
                result[state] = result[state] + value if state in result else value
        return result

    def _with_photon(
        self, terms: Polynomial, matrix: Matrix, j: int, keep: Callable[[State], bool]
    ) -> Polynomial:
        """Return a polynomial times Σᵢ matrix[i][j]·aᵢ†, less the terms that `keep` refuses."""
        column = [(i, row[j]) for i, row in enumerate(matrix) if not row[j].is_zero()]
        result: Polynomial = {}
        for state, value in terms.items():
            self._clock.check()
            if value.is_zero():
                continue
            for i, entry in column:
                raised = (*state[:i], state[i] + 1, *state[i + 1 :])
                if raised in result:
                    result[raised] += value * entry
                elif keep(raised):
                    result[raised] = value * entry
        return result


def _partial_heralds(patterns: Sequence[Pattern]) -> set[State]:
    """Return all counts on the measured modes that further photons can turn into a pattern."""
    partial: set[State] = set()
    for pattern in patterns:
        ranges = [range(count + 1) for count in pattern.herald]
        partial.update(product(*ranges))
    return partial


def _outcomes_by_row_and_state(problem: Problem) -> dict[tuple[int, State], Outcome]:
    """Return the outcome for each row and kept state of the unmeasured modes, in their order."""
    states, rows = problem.all_outcomes()
    finals, cases = problem.final_states()
    outcomes = {}
    for row, state, case, final in zip(
        rows.tolist(), states.tolist(), cases.tolist(), finals.tolist(), strict=True
    ):
        outcomes[row, tuple(state)] = (case, tuple(final))
    return outcomes


def _adjoint(matrix: Matrix) -> Matrix:
    """Return the conjugate transpose."""
    columns = zip(*matrix, strict=True)
    return [[entry.conjugate() for entry in column] for column in columns]


def _factorials(state: State) -> int:
    """Return Π n! over the counts n."""
    return prod(map(factorial, state))
