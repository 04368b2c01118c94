"""A scheme's angles to hundreds of digits.

A plain angle is *pinned*: it has an exact value. The other angles of the circuit and of the
corrections are *free*, and solve two sets of equations: no pattern leaks (see `Expansion.leaks`),
and P is stationary among the schemes without leaks. Newton's method has its matrix in doubles and
its residual in many digits, so each step gains about fourteen digits.

The *figures* are P followed by the independent leaks g. The unknowns are the free angles and the
multipliers λ, and the residual is g followed by the gradient of the Lagrangian P + λ·g. A scheme is
*isolated* if it has as many independent leaks as free angles; then g = 0 alone decides.

FLINT's numbers carry a bound on their error. `mid` drops that bound, and keeps the value alone.
"""

import math

import numpy as np
from flint import acb, arb, arb_mat, ctx
from scipy.linalg import block_diag, qr

from pipeline._circuits.closed.clock import Clock
from pipeline._circuits.closed.expansion import LeakKey
from pipeline._circuits.closed.parametrised import CORRECTION_PRECISION, ParametrisedScheme
from pipeline._circuits.closed.plain import plain_angle, with_rational_cos_squared
from pipeline._circuits.closed.relations import largest_modulus

_PINNING_DISTANCE = 1e-10  # an angle of the circuit this near to a plain value is pinned to it
_RANK_CUTOFF = 1e-6  # a singular value below this share of the largest, or of 1, is zero
_CORRECTION_PREFERENCE = 100  # the weight that favours pinning a correction's angle

_SETTLING_DIGITS = 60  # the precision in force while Newton's matrix is made
_JACOBIAN_STEP_DIGITS = 20  # the leaks are differentiated with a step of 10⁻ⁿ, for this n
_NEWTON_STEP_DIGITS = 14  # the residual is differentiated with a step of 10⁻ⁿ, for this n
_SETTLED_DIGITS = 12  # Newton's matrix is made anew until the residual has more digits than this
_MAX_REMAKES = 12  # if Newton's matrix has not settled after so many, the optimum is degenerate

_HEADROOM_DIGITS = 60  # a step has derivatives with so many digits beyond those already reached
_LEAST_GAIN = 3  # if a step gains fewer digits than this, the optimum is degenerate


class DegenerateError(Exception):
    """Newton's method does not converge."""


class Lifted:
    """The angles of a scheme, which Newton's method brings to more and more digits."""

    def __init__(self, scheme: ParametrisedScheme, max_denominator: int, clock: Clock) -> None:
        """Start from a scheme's own angles.

        An angle that the equations leave open is pinned where its cos² is a fraction, whose
        denominator is at most `max_denominator`.
        """
        self.scheme = scheme
        self._max_denominator = max_denominator
        self._clock = clock
        self._angles = [arb(angle) for angle in scheme.circuit_angles + scheme.correction_angles]
        # For each angle, its exact value if it is pinned, and None if it is free.
        self._pinned = [plain_angle(angle, _PINNING_DISTANCE) for angle in scheme.circuit_angles]
        self._pinned += [plain_angle(a, CORRECTION_PRECISION) for a in scheme.correction_angles]
        self._digits_reached = 0.0  # −log₁₀ of the residual

        # These are set whenever Newton's matrix is made.
        self._free: list[int] = []  # the numbers of the angles that are not pinned
        self._first_probability = 1.0  # the P by which the figures are scaled
        self._leak_keys: list[LeakKey] = []  # the leaks in the order of `_scaled_column`
        self._to_figures: arb_mat = None  # takes a `_scaled_column` to the figures
        self._isolated = False
        self._multipliers: list[arb] = []  # λ, one for each independent leak
        self._inverse: arb_mat | None = None  # the pseudo-inverse of Newton's matrix

    def angles(self) -> list[arb]:
        """Return all angles, the pinned ones at the precision in force."""
        return [
            angle if pinned is None else pinned()
            for pinned, angle in zip(self._pinned, self._angles, strict=True)
        ]

    def lift(self, digits: int) -> None:
        """Take Newton steps until the residual is below ten to the minus `digits`."""
        if self._inverse is None:
            self._settle()
        if self._all_pinned:
            return
        while self._digits_reached < digits:
            before = self._digits_reached
            # Twice the digits, since a derivative has only half of those in force.
            with ctx.workdps(2 * int(before + _HEADROOM_DIGITS)):
                self._digits_reached = self._step()
            if self._digits_reached < min(before + _LEAST_GAIN, digits):
                raise DegenerateError

    @property
    def _all_pinned(self) -> bool:
        return None not in self._pinned

    def _settle(self) -> None:
        """Make Newton's matrix where the residual is small, and pin the angles it leaves open."""
        with ctx.workdps(_SETTLING_DIGITS):
            for _ in range(_MAX_REMAKES):
                if self._all_pinned:
                    return
                matrix = self._newtons_matrix()
                open_directions = self._open_directions(matrix)
                if len(open_directions):
                    self._pin(open_directions)
                    continue
                self._inverse = arb_mat(np.linalg.pinv(matrix).tolist())
                if self._step() > _SETTLED_DIGITS:
                    return
        raise DegenerateError

    def _newtons_matrix(self) -> np.ndarray:
        """Set up the equations at the present angles, and return ∂ residual / ∂ unknowns."""
        self._free = [n for n, pinned in enumerate(self._pinned) if pinned is None]
        angles = self.angles()
        rank = self._choose_independent_leaks(angles)
        self._isolated = rank == len(self._free)

        _, slopes = self._figures_and_slopes(angles)
        slopes = _doubles(slopes)
        probability_slopes = slopes[:, 0]
        leak_slopes = slopes[:, 1:]  # [free angle, independent leak]
        if self._isolated:
            return leak_slopes.T

        multipliers = np.linalg.lstsq(leak_slopes, -probability_slopes)[0]
        self._multipliers = [arb(multiplier) for multiplier in multipliers]
        here = self._residual(angles)
        step = arb(10) ** -_NEWTON_STEP_DIGITS
        by_angle = []
        for n in self._free:
            there = self._residual(_moved(angles, n, step))
            by_angle.append(_doubles((there - here) / step))
        # The leaks do not depend on λ, and the gradient's derivative in λ is the leaks' slope.
        by_multiplier = np.vstack([np.zeros((rank, rank)), leak_slopes])
        return np.hstack([*by_angle, by_multiplier])

    def _choose_independent_leaks(self, angles: list[arb]) -> int:
        """Choose the combinations of leaks that the free angles move, and return their number."""
        step = arb(10) ** -_JACOBIAN_STEP_DIGITS
        start = self.scheme.evaluated(angles)
        moved_leaks = [self.scheme.evaluated(_moved(angles, n, step)).leaks for n in self._free]
        self._first_probability = float(start.probability)
        self._leak_keys = sorted(set(start.leaks).union(*moved_leaks))

        here = self._scaled_column(start.probability, start.leaks)
        columns = []
        for leaks in moved_leaks:
            there = self._scaled_column(start.probability, leaks)
            columns.append(_doubles((there - here) / step))
        jacobian = np.hstack(columns)[1:]  # [part of a leak, free angle], without the row of P

        left, singular_values, _ = np.linalg.svd(jacobian, full_matrices=False)
        rank = int(np.count_nonzero(singular_values > _cutoff(singular_values)))
        # P passes unchanged, and the leaks go to their leading singular directions.
        self._to_figures = arb_mat(block_diag(1.0, left[:, :rank].T).tolist())
        return rank

    def _open_directions(self, matrix: np.ndarray) -> np.ndarray:
        """Return [direction, free angle]: the null space of Newton's matrix, in the angles."""
        _, singular_values, right = np.linalg.svd(matrix)
        null_space = right[singular_values < _cutoff(singular_values)]
        return null_space[:, : len(self._free)]

    def _pin(self, open_directions: np.ndarray) -> None:
        """Pin one angle for each open direction, preferring the corrections' angles."""
        in_circuit = np.array(self._free) < len(self.scheme.circuit_angles)
        weights = np.where(in_circuit, 1, _CORRECTION_PREFERENCE)
        # The first pivots are angles that the open directions move strongly and independently.
        _, _, pivots = qr(open_directions * weights, pivoting=True)
        for pivot in pivots[: len(open_directions)]:
            n = self._free[pivot]
            angle = float(self._angles[n])
            self._pinned[n] = with_rational_cos_squared(angle, self._max_denominator)

    def _step(self) -> float:
        """Take one Newton step, and return the digits that the residual had before it."""
        assert self._inverse is not None
        residual = self._residual(self.angles())
        changes = (self._inverse * residual).entries()
        angle_changes = changes[: len(self._free)]
        multiplier_changes = changes[len(self._free) :]
        for n, change in zip(self._free, angle_changes, strict=True):
            self._angles[n] = (self._angles[n] - change).mid()
        for n, change in enumerate(multiplier_changes):
            self._multipliers[n] = (self._multipliers[n] - change).mid()

        largest = largest_modulus(residual.entries())
        if largest.is_zero():
            return math.inf
        return -float(largest.log()) / math.log(10)

    def _residual(self, angles: list[arb]) -> arb_mat:
        """Return the independent leaks and, unless they decide alone, the Lagrangian's gradient."""
        if self._isolated:
            _, *leaks = self._figures(angles).entries()
            return _as_column(leaks)
        figures, slopes = self._figures_and_slopes(angles)
        _, *leaks = figures.entries()
        gradient = slopes * _as_column([arb(1), *self._multipliers])
        return _as_column(leaks + gradient.entries())

    def _figures_and_slopes(self, angles: list[arb]) -> tuple[arb_mat, arb_mat]:
        """Return the figures, and their derivatives [free angle, figure] to half the digits."""
        here = self._figures(angles)
        step = arb(10) ** (-ctx.dps // 2)
        slopes = []
        for n in self._free:
            there = self._figures(_moved(angles, n, step))
            slopes.append(((there - here) / step).mid().entries())
        return here, arb_mat(slopes)

    def _figures(self, angles: list[arb]) -> arb_mat:
        """Return P and the independent leaks, as a column."""
        self._clock.check()
        evaluation = self.scheme.evaluated(angles)
        column = self._scaled_column(evaluation.probability, evaluation.leaks)
        return (self._to_figures * column).mid()

    def _scaled_column(self, probability: arb, leaks: dict[LeakKey, acb]) -> arb_mat:
        """Return P, the leaks' real parts and their imaginary parts, scaled to a P of about 1."""
        probability_scale = arb(self._first_probability)
        amplitude_scale = arb(self._first_probability**0.5)
        scaled = [leaks.get(key, acb(0)) / amplitude_scale for key in self._leak_keys]
        real_parts = [leak.real for leak in scaled]
        imaginary_parts = [leak.imag for leak in scaled]
        return _as_column([probability / probability_scale, *real_parts, *imaginary_parts])


def _cutoff(singular_values: np.ndarray) -> float:
    """Return the size below which one of these singular values counts as zero."""
    return _RANK_CUTOFF * max(singular_values[0], 1)


def _moved(angles: list[arb], number: int, step: arb) -> list[arb]:
    """Return a copy of the angles in which the one with this number is larger by `step`."""
    moved = list(angles)
    moved[number] = angles[number] + step
    return moved


def _as_column(values: list[arb]) -> arb_mat:
    return arb_mat(len(values), 1, values)


def _doubles(matrix: arb_mat) -> np.ndarray:
    """Return a matrix of many digits, rounded to doubles."""
    entries = [float(entry) for entry in matrix.entries()]
    return np.array(entries).reshape(matrix.nrows(), matrix.ncols())
