"""A scheme's angles to hundreds of digits.

The plain ones are known. The others, and those of the corrections, solve two sets of equations: no
pattern leaks, and P is stationary among the schemes that do not. Newton's method has its matrix in
doubles and its residual in many digits, so each step gains about fourteen.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from flint import acb, arb, arb_mat, ctx
from scipy.linalg import block_diag, qr

from pipeline._circuits.closed.clock import Clock
from pipeline._circuits.closed.expansion import (
    Arithmetic,
    Expansion,
    Matrix,
    Number,
    angles_of,
    matrix_of,
)
from pipeline._circuits.closed.plain import nearest_ratio, plain_angle
from pipeline._model.circuit import Circuit
from pipeline._model.problem import Correction, Problem
from pipeline._model.scheme import Pattern
from pipeline._physics.clements import clements
from pipeline._physics.corrections import qubit_blocks
from pipeline._physics.fusion import with_plain_phase

_PINNED = 1e-10  # this near a plain angle, it is taken for that one
_PLAIN_CORRECTION = 1e-6  # the same for the angles of a correction, which are less precise
_RANK = 1e-6  # a singular value below this share of the largest is zero
_FIRST_DIGITS, _SETTLED = 20, 1e-12  # the matrix is made anew until the residual is below that
_MAX_REMAKES = 12
_LEAST_GAIN = 3  # digits a step; with fewer, the optimum is degenerate


class DegenerateError(Exception):
    """Newton's method does not converge."""


class Lifted:
    """A scheme as a list of angles: the circuit's, and then those of each distinct correction."""

    def __init__(
        self,
        problem: Problem,
        circuit: Circuit,
        patterns: Sequence[Pattern],
        amplitudes: dict[complex, Callable[[], acb]],
        denominator: int,
        clock: Clock,
    ) -> None:
        """An angle that is free to choose gets a cos² with at most that denominator."""
        self.circuit, self.expansion = circuit, Expansion(problem, patterns, clock)
        self._amplitudes, self._denominator, self._clock = amplitudes, denominator, clock
        self._corrections, self._numbers = _corrections(problem, patterns)
        first = angles_of(circuit)
        others = [angle for each in self._corrections for angle in angles_of(each)]
        self.count, self._angles = len(first), list(map(arb, first + others))
        self._plain = [plain_angle(angle, _PINNED) for angle in first]
        self._plain += [plain_angle(angle, _PLAIN_CORRECTION) for angle in others]
        self._latest: tuple[Any, Any] = None, None
        self._inverse: arb_mat | None = None
        self._reached = 0.0  # digits; a step in fewer would lose them

    def numbers(self) -> Arithmetic:
        """At the precision in force."""
        return Arithmetic(
            acb(0), acb(1), acb(0, 1), lambda c, n: self._amplitudes[c]() / arb(n).sqrt()
        )

    def angles(self) -> list[arb]:
        return [
            plain() if plain else angle
            for plain, angle in zip(self._plain, self._angles, strict=True)
        ]

    def matrices(
        self, cosines_and_sines: Sequence[tuple[Number, Number]], numbers: Arithmetic
    ) -> tuple[Matrix, list[Matrix]]:
        """S, and the correction of each pattern."""
        angles = iter(cosines_and_sines)
        scattering, *distinct = (
            matrix_of(c, angles, numbers) for c in (self.circuit, *self._corrections)
        )
        return scattering, [distinct[number] for number in self._numbers]

    def evaluated(self, angles: list[arb]) -> tuple[Matrix, arb, dict[Any, acb]]:
        """S, P and the leaks."""
        numbers, dust = self.numbers(), arb(10) ** (5 - ctx.dps)
        pairs = [
            tuple(acb(part.mid() if abs(part) > dust else 0) for part in each.sin_cos()[::-1])
            for each in angles
        ]
        scattering, corrections = self.matrices(pairs, numbers)  # type: ignore[arg-type]
        if (
            key := (ctx.prec, [each.mid().man_exp() for each in angles[: self.count]])
        ) != self._latest[0]:
            self._latest = key, self.expansion.states(scattering, numbers)
        states = self._latest[1]
        leaks = dict(self.expansion.leaks(states, corrections, numbers))
        return scattering, self.expansion.probability(states, numbers).real, leaks

    def lift(self, digits: int) -> None:
        if all(self._plain):
            return
        if self._inverse is None:
            self._settle()
        while self._inverse is not None and self._reached < digits:
            with ctx.workdps(2 * int(self._reached + 3 * _FIRST_DIGITS)):
                before, self._reached = self._reached, self._step()
            if self._reached < min(before + _LEAST_GAIN, digits):
                raise DegenerateError

    def _settle(self) -> None:
        """Make Newton's matrix where the residual is small, and pin what is left free."""
        with ctx.workdps(3 * _FIRST_DIGITS):
            for _ in range(_MAX_REMAKES):
                if all(self._plain):
                    self._inverse = None
                    return
                if self._pin_what_is_free(matrix := self._newtons_matrix()):
                    continue
                self._inverse = arb_mat(np.linalg.pinv(matrix).tolist())
                if self._step() > -math.log10(_SETTLED):
                    return
        raise DegenerateError

    def _newtons_matrix(self) -> np.ndarray:
        """Also chooses the independent leaks, and their first multipliers."""
        self._free = [n for n, plain in enumerate(self._plain) if not plain]
        angles, step = self.angles(), arb(10) ** -_FIRST_DIGITS
        self._scale, leaks = self.evaluated(angles)[1:]
        moved = [self.evaluated(_moved(angles, n, step))[2] for n in self._free]
        self._keys = sorted(set(leaks).union(*moved))
        here, *there = (self._column(self._scale, each) for each in (leaks, *moved))
        jacobian = np.hstack([_doubles((each - here) / step) for each in there])[1:]
        left, sizes, _ = np.linalg.svd(jacobian, full_matrices=False)
        rank = int((sizes > _RANK * max(sizes[0], 1)).sum())
        self._mixing = arb_mat(block_diag(1.0, left[:, :rank].T).tolist())
        slopes = _doubles(self._slopes(angles)[1])
        self._isolated = rank == len(self._free)  # then the leaks alone decide
        if self._isolated:
            return slopes[:, 1:].T
        self._multipliers = list(map(arb, np.linalg.lstsq(slopes[:, 1:], -slopes[:, 0])[0]))
        here, step = self._residual(angles), arb(10) ** (-_FIRST_DIGITS // 2 - 4)
        by_angle = [
            _doubles((self._residual(_moved(angles, n, step)) - here) / step) for n in self._free
        ]
        return np.hstack([*by_angle, np.vstack([np.zeros((rank, rank)), slopes[:, 1:]])])

    def _pin_what_is_free(self, matrix: np.ndarray) -> bool:
        """To plain values, rather the angles of corrections than those of the circuit."""
        _, sizes, right = np.linalg.svd(matrix)
        free = right[sizes < _RANK * max(sizes[0], 1)][:, : len(self._free)]
        if not len(free):
            return False
        weights = np.where(np.array(self._free) < self.count, 1, 100)
        for place in qr(free * weights, pivoting=True)[2][: len(free)]:
            n = self._free[place]
            self._plain[n] = nearest_ratio(float(self._angles[n]), self._denominator)
        return True

    def _step(self) -> float:
        """Return the digits that the residual had before it."""
        assert self._inverse is not None
        residual = self._residual(self.angles())
        changes = (self._inverse * residual).entries()
        for n, change in zip(self._free, changes, strict=False):
            self._angles[n] = (self._angles[n] - change).mid()
        for n, change in enumerate(changes[len(self._free) :]):
            self._multipliers[n] = (self._multipliers[n] - change).mid()
        largest = max(abs(each).mid() for each in residual.entries())
        return math.inf if largest.is_zero() else -float(largest.log()) / math.log(10)

    def _residual(self, angles: list[arb]) -> arb_mat:
        """The independent leaks; and unless they decide alone, the slopes of the Lagrangian."""
        if self._isolated:
            return _as_column(self._figures(angles).entries()[1:])
        here, slopes = self._slopes(angles)
        return _as_column(
            [*here.entries()[1:], *(slopes * _as_column([arb(1), *self._multipliers])).entries()]
        )

    def _slopes(self, angles: list[arb]) -> tuple[arb_mat, arb_mat]:
        """The figures, and [free angle, figure]: their derivatives, to half the digits in force."""
        here, step = self._figures(angles), arb(10) ** (-ctx.dps // 2)
        moved = (self._figures(_moved(angles, n, step)) for n in self._free)
        return here, arb_mat([((each - here) / step).mid().entries() for each in moved])

    def _figures(self, angles: list[arb]) -> arb_mat:
        self._clock.check()
        return (self._mixing * self._column(*self.evaluated(angles)[1:])).mid()

    def _column(self, probability: arb, leaks: dict[Any, acb]) -> arb_mat:
        """P, and the real and imaginary part of each leak, all of the size of 1."""
        scale, root = arb(float(self._scale)), arb(float(self._scale) ** 0.5)
        values = [leaks.get(key, acb(0)) / root for key in self._keys]
        return _as_column(
            [probability / scale, *(v.real for v in values), *(v.imag for v in values)]
        )


def _corrections(problem: Problem, patterns: Sequence[Pattern]) -> tuple[list[Circuit], list[int]]:
    """The distinct ones as circuits, and the number of each pattern's."""
    modes, distinct, numbers = len(problem.corrected_modes), list[np.ndarray](), []
    for each in patterns:
        matrix = np.eye(modes) if each.correction is None else each.correction
        if problem.correction is Correction.QUBITS:
            matrix = block_diag(*map(with_plain_phase, qubit_blocks(matrix, problem.rails)))
        alike = (
            n
            for n, other in enumerate(distinct)
            if np.allclose(matrix, other, 0, _PLAIN_CORRECTION)
        )
        numbers.append(next(alike, len(distinct)))
        distinct += [matrix] * (numbers[-1] == len(distinct))
    cleaned = (np.where(np.abs(matrix) < _PLAIN_CORRECTION, 0, matrix) for matrix in distinct)
    return [clements(matrix) if modes else Circuit(0, ()) for matrix in cleaned], numbers


def _moved(angles: list[arb], number: int, step: arb) -> list[arb]:
    return [angle + step if n == number else angle for n, angle in enumerate(angles)]


def _as_column(values: list[arb]) -> arb_mat:
    return arb_mat(len(values), 1, values)


def _doubles(matrix: arb_mat) -> np.ndarray:
    return np.array(list(map(float, matrix.entries()))).reshape(matrix.nrows(), matrix.ncols())
