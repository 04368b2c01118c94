"""`sqp`: the method as Gubarev published it.

Each iteration finds a normal step towards R = 0 and a tangent step towards larger P, and searches
along their sum on R − η|z|², with an update that keeps the fidelity at one. R is the optical
residual and z the success amplitude. A point is *feasible* if R is at most the tolerance ε_R.
`geometry.py` defines the leak, and the generators T^a.
"""

from collections.abc import Callable

import numpy as np

from pipeline._model.options import Cayley, SolverOptions
from pipeline._model.status import MIN_PROBABILITY, Status
from pipeline._solvers.fock.cayley import cayley, lanczos, times_low_rank_cayley
from pipeline._solvers.fock.geometry import FockPoint, Geometry, Run, as_complex, as_real

# The normal step.
_MAX_CG_ITERATIONS = 100  # conjugate gradients stop here, whatever their error
_MAX_CG_ERROR_SQUARED = 0.01  # the loosest relative tolerance of conjugate gradients, squared
_EPS_R_SHARE = 0.01  # a normal step need bring R no lower than this share of ε_R
_MIN_CG_RESIDUAL = 1e-16  # a smaller R counts as this in the tolerance, which divides by it
_FLAT_CURVATURE = 1e-12  # a direction with less than this share of `FockSpace.curvature` is flat

# The tangent step.
_MAX_TANGENT = 0.5  # the longest tangent step, and the first trust radius
_RANK_CUTOFF = 1e-9  # singular values of the leak's Jacobian under this share of the largest are 0
_MIN_SLOPE = 1e-15  # a smaller slope of P gives no tangent step
_TINY = 1e-300  # keeps a divisor above zero

# The line search.
_MAX_ETA = 0.01  # η, unless the step would not descend with it
_MAX_SLOPE_LOSS = 0.25  # the share of the fall of R that a fall of P may cancel in the merit
_ARMIJO = 0.1  # the share of the merit's first-order decrease that a step must achieve
_MAX_TRIALS = 30  # the lengths that are tried, each half the one before
_ROUNDING = 1e-14  # what R may rise by without a step being to blame
_MAX_LANCZOS_ERROR = 0.1  # the loosest relative tolerance of a low-rank update
_MIN_LANCZOS_RESIDUAL = 1e-10  # a smaller R counts as this in the tolerance of a low-rank update

# A run that stands still.
_PATIENCE = 20  # iterations without progress that end a run
_STILL_IF_FEASIBLE = 1e-10  # P stands still if it varies by less, once R ≤ ε_R
_STILL_IF_INFEASIBLE = 1e-6  # P stands still if it varies by less, while R > ε_R
_REQUIRED_FALL = 0.8  # R makes progress if it falls to this share within _PATIENCE iterations
_VANISHED_PROBABILITY = 1e-6  # a run that stands still under this P has ended at P = 0


class SqpSolver:
    """The paper's sequential quadratic programming."""

    def __init__(self, geometry: Geometry, options: SolverOptions) -> None:
        self._geometry = geometry
        self._space = geometry.space
        self._options = options

    def solve(self, start: np.ndarray, variation: float) -> Run:
        """Follow one start. The method has no setting for `variation` to vary."""
        run = Run(self._geometry.point(start))
        radius = _MAX_TANGENT
        for _ in range(self._options.max_iterations or 0):
            point = run.point
            feasible = point.residual <= self._options.eps_r
            if feasible and point.probability < MIN_PROBABILITY:
                return run.ended(Status.ZERO_PROBABILITY)

            tangent, tangent_length = self.tangent_step(point)
            if feasible and tangent_length <= self._options.eps_t:
                return run.ended(Status.CONVERGED)

            leak_rows = self._geometry.heralded(point.unitary)[1:]
            # This needs `point` to be the last one evaluated, as the line search leaves it.
            gradient = self._space.gradient(point.unitary, point.overlaps)
            gradient = self._geometry.projected(gradient, leak_rows)
            normal = self.normal_step(point, gradient, leak_rows)

            tangent_share = radius / max(tangent_length, radius)
            step = self._geometry.projected(normal + tangent_share * tangent, leak_rows)
            trial, step_share = self._line_search(point, gradient, step)
            if trial is None:
                return run.ended(Status.STALLED)

            radius = _adapted_radius(radius, step_share)
            run.move_to(trial)
            if _is_stationary(run.history, self._options.eps_r):
                return run.ended(_stationary_status(trial, self._options.eps_r))
        return run

    def normal_step(
        self, point: FockPoint, gradient: np.ndarray, leak_rows: np.ndarray
    ) -> np.ndarray:
        """Return the normal step H_N, which solves Π J†J Π X = −Π g by conjugate gradients.

        J†J is the Gauss-Newton Hessian of R, g its gradient, and Π removes what would cause a leak.
        The tolerance tightens as R falls.
        """
        step = np.zeros_like(gradient)
        remainder = -gradient
        direction = -gradient
        error_squared = _inner(remainder, remainder)
        allowed_squared = error_squared * _cg_tolerance_squared(point.residual, self._options.eps_r)

        for _ in range(_MAX_CG_ITERATIONS):
            if error_squared <= allowed_squared:
                break
            product = self._space.hessian_product(point.unitary, direction)
            product = self._geometry.projected(product, leak_rows)
            curvature = _inner(direction, product)
            if curvature <= _FLAT_CURVATURE * self._space.curvature * _inner(direction, direction):
                break
            length = error_squared / curvature
            step += length * direction
            if _inner(step, step) > self._space.size:  # over a radian for each Fock state
                break
            remainder = remainder - length * product
            previous_squared = error_squared
            error_squared = _inner(remainder, remainder)
            direction = remainder + error_squared / previous_squared * direction

        # Far from R = 0 the Gauss-Newton Hessian overstates the curvature.
        return step / point.curvature_share

    def tangent_step(self, point: FockPoint) -> tuple[np.ndarray, float]:
        """Return H_T = α_a U†T^aU, and its length |α|.

        H_T is the optical move of unit fidelity that raises P fastest.
        """
        geometry = self._geometry
        z = point.amplitude
        tangents = geometry.apply_generators(geometry.output_state(point))
        jacobian = 1j * geometry.heralded(tangents)  # [z and then the leak, generator]
        gradient = 2 * (z.conjugate() * jacobian[0]).real  # of P

        # The steepest ascent is the part of the gradient in the null space of the leak.
        leak_gradients = as_real(jacobian[1:]).T
        multipliers = np.linalg.lstsq(leak_gradients, gradient, rcond=_RANK_CUTOFF)[0]
        ascent = gradient - leak_gradients @ multipliers
        slope = float(np.linalg.norm(ascent))
        if slope < _MIN_SLOPE:
            return np.zeros_like(point.unitary), 0.0
        ascent /= slope

        # The Newton length, with the curvature of the Lagrangian along this one direction.
        generator = geometry.generator(ascent)
        lagrangian_gradient = geometry.heralded_adjoint(np.append(2 * z, -as_complex(multipliers)))
        second_order = np.vdot(lagrangian_gradient, generator @ (tangents @ ascent)).real
        concavity = second_order - 2 * abs(jacobian[0] @ ascent) ** 2
        # The modulus keeps the step uphill where the curvature has the wrong sign.
        newton_length = slope / max(abs(concavity), _TINY)
        length = min(newton_length, _MAX_TANGENT)
        return length * point.unitary.conj().T @ (generator @ point.unitary), length

    def _line_search(
        self, point: FockPoint, gradient: np.ndarray, step: np.ndarray
    ) -> tuple[FockPoint | None, float]:
        """Backtrack on R − η|z|², with an η for which the step is a descent direction.

        Return the accepted point and the share of the step that leads there, or None and 0.
        """
        target_row = self._geometry.heralded(point.unitary)[0]
        z_slope = 1j * target_row @ step[:, self._geometry.input_index]
        probability_slope = 2 * (point.amplitude.conjugate() * z_slope).real
        residual_slope = min(_inner(gradient, step), 0.0)  # so that η is never negative
        eta = _MAX_ETA
        if probability_slope < 0:
            eta = min(_MAX_ETA, _MAX_SLOPE_LOSS * residual_slope / probability_slope)
        merit_slope = residual_slope - eta * probability_slope

        tolerance = min(_MAX_LANCZOS_ERROR, max(point.residual, _MIN_LANCZOS_RESIDUAL) ** 0.5)
        unitary_at = self.update(point.unitary, step, tolerance)
        for length in 0.5 ** np.arange(_MAX_TRIALS):
            trial = self._geometry.point(unitary_at(length))
            rise = trial.residual - point.residual - eta * (trial.probability - point.probability)
            if rise <= _ARMIJO * length * merit_slope + _ROUNDING:
                return trial, length
        return None, 0.0

    def update(
        self, unitary: np.ndarray, step: np.ndarray, tolerance: float
    ) -> Callable[[float], np.ndarray]:
        """Return the curve τ → U·exp(iτH)·diag(e^{iτφ}, Ω), along which the fidelity stays one.

        `step` must be projected. It has three parts: φ is the input's diagonal entry, H the rest of
        the input's row and column, and ω all else. Ω is the Cayley transform of τω. `tolerance` is
        the relative error that a Lanczos approximation of ω may have.
        """
        input_index = self._geometry.input_index
        phase = step[input_index, input_index].real

        omega = step.copy()
        omega[input_index] = 0
        omega[:, input_index] = 0
        low_rank = None
        if self._options.cayley is Cayley.LANCZOS:
            low_rank = lanczos(omega, tolerance)

        # exp(iτH) is a rotation in the plane of the input state and one partner state.
        partner = step[:, input_index].copy()
        partner[input_index] = 0
        angle = float(np.linalg.norm(partner))
        if angle != 0:
            partner = partner / angle
        output = unitary[:, input_index]
        partner_output = unitary @ partner

        def unitary_at(length: float) -> np.ndarray:
            cos = np.cos(length * angle)
            sin = np.sin(length * angle)
            partner_change = (cos - 1) * partner_output + 1j * sin * output
            moved = unitary + np.outer(partner_change, partner.conj())
            if low_rank is None:
                moved = moved @ cayley(length * omega)
            else:
                moved = times_low_rank_cayley(moved, low_rank.basis, length * low_rank.core)
            rotated_output = cos * output + 1j * sin * partner_output
            moved[:, input_index] = np.exp(1j * length * phase) * rotated_output
            return moved

        return unitary_at


def _cg_tolerance_squared(residual: float, eps_r: float) -> float:
    """Return the square of the relative tolerance of conjugate gradients.

    The tolerance is min(0.1, √R), but no finer than it takes to get well under ε_R.
    """
    residual = max(residual, _MIN_CG_RESIDUAL)
    finest_useful = _EPS_R_SHARE * eps_r / residual
    return min(_MAX_CG_ERROR_SQUARED, max(residual, finest_useful))


def _adapted_radius(radius: float, step_share: float) -> float:
    """Return the next trust radius, after the line search took `step_share` of the step.

    A tangent step that is too long would have the line search shorten the normal one too.
    """
    if step_share == 1:
        return min(2 * radius, _MAX_TANGENT)
    return step_share * radius


def _is_stationary(history: list[tuple[float, float]], eps_r: float) -> bool:
    """Return whether P stands still while R, if it is above ε_R, hardly falls.

    Where the fidelity Jacobian loses rank, the tangent step never gets short. Only this test then
    ends the run.
    """
    if len(history) <= _PATIENCE:
        return False
    residuals, probabilities = np.array(history[-_PATIENCE:]).T
    spread = np.ptp(probabilities)
    if residuals[-1] <= eps_r:
        return bool(spread < _STILL_IF_FEASIBLE)
    return bool(spread < _STILL_IF_INFEASIBLE and residuals[-1] > _REQUIRED_FALL * residuals[0])


def _stationary_status(point: FockPoint, eps_r: float) -> Status:
    """Return how a run has ended that stands still at `point`."""
    if point.probability < _VANISHED_PROBABILITY:
        return Status.ZERO_PROBABILITY
    if point.residual <= eps_r:
        return Status.CONVERGED
    return Status.INFEASIBLE


def _inner(left: np.ndarray, right: np.ndarray) -> float:
    """Return the real inner product Re tr(A†B)."""
    return float(np.vdot(left, right).real)
