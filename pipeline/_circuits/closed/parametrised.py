"""A scheme as a function of its angles: the circuit's, and then those of each correction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import acb, arb, ctx
from scipy.linalg import block_diag

from pipeline._circuits.closed.clock import Clock
from pipeline._circuits.closed.expansion import (
    Arithmetic,
    Expansion,
    HeraldedState,
    LeakKey,
    Matrix,
    Number,
    angles_of,
    matrix_of,
)
from pipeline._circuits.closed.plain import LazyComplex
from pipeline._model.circuit import Circuit
from pipeline._model.problem import Correction, Problem
from pipeline._model.scheme import Pattern
from pipeline._physics.clements import clements
from pipeline._physics.corrections import qubit_blocks
from pipeline._physics.fusion import with_plain_phase

CORRECTION_PRECISION = 1e-6  # entries or angles of corrections that are this near count as equal
_ROUNDING_DIGITS = 5  # a cosine or sine that shows only in so many last digits is zero


@dataclass(frozen=True, slots=True)
class Evaluation:
    """What a scheme gives for some angles, in many digits."""

    scattering: Matrix
    probability: arb
    leaks: dict[LeakKey, acb]  # all are zero for a solution; see `Expansion.leaks`


class ParametrisedScheme:
    """A scheme's circuit and its distinct corrections, to be evaluated at any angles."""

    def __init__(
        self,
        problem: Problem,
        circuit: Circuit,
        patterns: Sequence[Pattern],
        amplitudes: dict[complex, LazyComplex],
        clock: Clock,
    ) -> None:
        """Take a scheme. `amplitudes` has the exact value of each amplitude of the problem."""
        self.expansion = Expansion(problem, patterns, clock)
        self._circuit = circuit
        self._amplitudes = amplitudes
        distinct, self._correction_numbers = _distinct_corrections(problem, patterns)
        self._corrections = [_as_circuit(matrix) for matrix in distinct]

        # The angles as they were given, in doubles.
        self.circuit_angles = angles_of(circuit)
        self.correction_angles: list[float] = []
        for correction in self._corrections:
            self.correction_angles += angles_of(correction)

        # The heralded states are kept, since moving an angle of a correction leaves them alone.
        self._states: list[HeraldedState] = []
        self._states_key: object = None  # the precision and the angles that `_states` belong to

    def arithmetic(self) -> Arithmetic:
        """Return the arithmetic of many digits, at the precision in force."""

        def coefficient(amplitude: complex, factorials: int) -> acb:
            return self._amplitudes[amplitude]() / arb(factorials).sqrt()

        return Arithmetic(zero=acb(0), one=acb(1), i=acb(0, 1), coefficient=coefficient)

    def matrices(
        self, cosines_and_sines: Sequence[tuple[Number, Number]], arithmetic: Arithmetic
    ) -> tuple[Matrix, list[Matrix]]:
        """Return S and each pattern's correction, from the cosine and sine of every angle."""
        remaining = iter(cosines_and_sines)
        scattering = matrix_of(self._circuit, remaining, arithmetic)
        distinct = [matrix_of(each, remaining, arithmetic) for each in self._corrections]
        return scattering, [distinct[number] for number in self._correction_numbers]

    def evaluated(self, angles: list[arb]) -> Evaluation:
        """Return S, P and the leaks for these angles, at the precision in force."""
        arithmetic = self.arithmetic()
        scattering, corrections = self.matrices(_cosines_and_sines(angles), arithmetic)

        circuit_angles = angles[: len(self.circuit_angles)]
        # Mantissa and exponent compare exactly, whereas an arb with an error bar equals nothing.
        key = (ctx.prec, [angle.mid().man_exp() for angle in circuit_angles])
        if key != self._states_key:
            self._states = self.expansion.states(scattering, arithmetic)
            self._states_key = key

        leaks = dict(self.expansion.leaks(self._states, corrections, arithmetic))
        probability = self.expansion.probability(self._states, arithmetic).real
        return Evaluation(scattering, probability, leaks)


def _cosines_and_sines(angles: list[arb]) -> list[tuple[acb, acb]]:
    """Return the cosine and sine of each angle, without error bars, and 0 for rounding noise."""
    rounding = arb(10) ** (_ROUNDING_DIGITS - ctx.dps)

    def cleaned(value: arb) -> acb:
        return acb(value.mid()) if abs(value) > rounding else acb(0)

    pairs = []
    for angle in angles:
        sin, cos = angle.sin_cos()
        pairs.append((cleaned(cos), cleaned(sin)))
    return pairs


def _distinct_corrections(
    problem: Problem, patterns: Sequence[Pattern]
) -> tuple[list[np.ndarray], list[int]]:
    """Return the distinct corrections, and for each pattern the number of its own among them."""
    distinct: list[np.ndarray] = []
    numbers = []
    for pattern in patterns:
        matrix = _correction_of(problem, pattern)
        for number, other in enumerate(distinct):
            if np.allclose(matrix, other, rtol=0, atol=CORRECTION_PRECISION):
                numbers.append(number)
                break
        else:
            numbers.append(len(distinct))
            distinct.append(matrix)
    return distinct, numbers


def _correction_of(problem: Problem, pattern: Pattern) -> np.ndarray:
    """Return a pattern's correction as a matrix, with a plain overall phase on each qubit."""
    matrix = pattern.correction
    if matrix is None:
        matrix = np.eye(len(problem.corrected_modes))
    if problem.correction is Correction.QUBITS:
        blocks = [with_plain_phase(block) for block in qubit_blocks(matrix, problem.rails)]
        return block_diag(*blocks)
    return matrix


def _as_circuit(correction: np.ndarray) -> Circuit:
    """Return a circuit for a correction, whose negligible entries are taken to be zero."""
    if len(correction) == 0:
        return Circuit(0, ())
    return clements(np.where(np.abs(correction) < CORRECTION_PRECISION, 0, correction))
