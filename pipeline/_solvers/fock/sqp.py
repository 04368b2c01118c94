"""`sqp`: the method as Gubarev published it.

Each iteration finds a normal step towards R = 0 and a tangent step towards larger P, and searches
along their sum on R − η|z|², with an update that keeps the fidelity at one.
"""

from collections.abc import Callable

import numpy as np

from pipeline._model.options import Cayley, SolverOptions
from pipeline._model.status import MIN_PROBABILITY, Status
from pipeline._solvers.fock.cayley import cayley, lanczos, times_low_rank_cayley
from pipeline._solvers.fock.geometry import Geometry, Point, Run, as_complex, as_real

_ROUNDING = 1e-14  # what R may rise by without a step being to blame
_MAX_CG_ITERATIONS = 100
_MAX_ETA = 0.01
_MAX_TANGENT = 0.5
_RANK = 1e-9  # singular values of the fidelity Jacobian under this share of the largest are zero
_PATIENCE = 20  # iterations without progress that end a run


class SqpSolver:
    """The paper's sequential quadratic programming."""

    def __init__(self, geometry: Geometry, options: SolverOptions) -> None:
        self._geometry, self._space, self._options = geometry, geometry.space, options

    def solve(self, start: np.ndarray, variation: float) -> Run:
        """Follow one start. The method has no setting for `variation` to vary."""
        run, radius = Run(self._geometry.point(start)), _MAX_TANGENT
        for _ in range(self._options.max_iterations or 0):
            point = run.point
            feasible = point.residual <= self._options.eps_r
            if feasible and point.probability < MIN_PROBABILITY:
                return run.ended(Status.ZERO_PROBABILITY)
            tangent, length = self.tangent_step(point)
            if feasible and length <= self._options.eps_t:
                return run.ended(Status.CONVERGED)
            leak_rows = self._geometry.heralded(point.unitary)[1:]
            gradient = self._space.gradient(point.unitary, point.overlaps)
            gradient = self._geometry.projected(gradient, leak_rows)
            normal = self.normal_step(point, gradient, leak_rows)
            share = radius / max(length, radius)
            step = self._geometry.projected(normal + share * tangent, leak_rows)
            trial, stride = self._line_search(point, gradient, step)
            if trial is None:
                return run.ended(Status.STALLED)
            # A tangent step that is too long would have the line search shorten the normal one too.
            radius = min(2 * radius if stride == 1 else stride * radius, _MAX_TANGENT)
            run.move_to(trial)
            if _is_stationary(run.history, self._options.eps_r):
                if trial.probability < 1e-6:
                    return run.ended(Status.ZERO_PROBABILITY)
                feasible = trial.residual <= self._options.eps_r
                return run.ended(Status.CONVERGED if feasible else Status.INFEASIBLE)
        return run

    def normal_step(self, point: Point, gradient: np.ndarray, leak_rows: np.ndarray) -> np.ndarray:
        """H_N: conjugate gradients on Π J†J Π X = −Π g, more precise as R falls."""
        step = np.zeros_like(gradient)
        remainder, direction = -gradient, -gradient
        size = _inner(remainder, remainder)
        # A relative tolerance of min(0.1, √R), but no finer than it takes to get well under ε_R.
        residual = max(point.residual, 1e-16)
        enough = size * min(0.01, max(residual, 0.01 * self._options.eps_r / residual))
        for _ in range(_MAX_CG_ITERATIONS):
            if size <= enough:
                break
            product = self._space.hessian_product(point.unitary, direction)
            product = self._geometry.projected(product, leak_rows)
            curvature = _inner(direction, product)
            if curvature <= 1e-12 * self._space.curvature * _inner(direction, direction):
                break
            step += size / curvature * direction
            if _inner(step, step) > self._space.size:
                break
            remainder = remainder - size / curvature * product
            previous, size = size, _inner(remainder, remainder)
            direction = remainder + size / previous * direction
        # Far from R = 0 the Gauss-Newton Hessian overstates the curvature by about 1 / (1 − R).
        return step / max(1 - point.residual, 0.02)

    def tangent_step(self, point: Point) -> tuple[np.ndarray, float]:
        """H_T = α_a U†T^aU and |α|: the optical move of unit fidelity that raises P fastest."""
        geometry, z = self._geometry, point.amplitude
        tangents = geometry.generated(point.unitary[:, geometry.input])
        jacobian = 1j * geometry.heralded(tangents)
        slope = 2 * (z.conjugate() * jacobian[0]).real
        multipliers = np.linalg.lstsq(as_real(jacobian[1:]).T, slope, rcond=_RANK)[0]
        ascent = slope - as_real(jacobian[1:]).T @ multipliers  # in the null space of the leak
        steepness = float(np.linalg.norm(ascent))
        if steepness < 1e-15:
            return np.zeros_like(point.unitary), 0.0
        ascent /= steepness

        # The Newton length, with the curvature of the Lagrangian along this one direction.
        generator = geometry.optical(ascent)
        covector = geometry.embedded(np.append(2 * z, -as_complex(multipliers)))
        bending = np.vdot(covector, generator @ (tangents @ ascent)).real
        concavity = bending - 2 * abs(jacobian[0] @ ascent) ** 2
        length = min(steepness / max(abs(concavity), 1e-300), _MAX_TANGENT)
        return length * point.unitary.conj().T @ (generator @ point.unitary), length

    def _line_search(
        self, point: Point, gradient: np.ndarray, step: np.ndarray
    ) -> tuple[Point | None, float]:
        """Backtrack on R − η|z|², with an η for which the step is a descent direction."""
        target_row = self._geometry.heralded(point.unitary)[0]
        change = 1j * target_row @ step[:, self._geometry.input]
        slope_p = 2 * (point.amplitude.conjugate() * change).real
        slope_r = min(_inner(gradient, step), 0.0)
        eta = _MAX_ETA if slope_p >= 0 else min(_MAX_ETA, 0.25 * slope_r / slope_p)
        update = self.update(point.unitary, step, min(0.1, max(point.residual, 1e-10) ** 0.5))
        for length in 0.5 ** np.arange(30):
            trial = self._geometry.point(update(length))
            rise = trial.residual - point.residual - eta * (trial.probability - point.probability)
            if rise <= 0.1 * length * (slope_r - eta * slope_p) + _ROUNDING:
                return trial, length
        return None, 0.0

    def update(
        self, unitary: np.ndarray, step: np.ndarray, tolerance: float
    ) -> Callable[[float], np.ndarray]:
        """τ → U·exp(iτH)·diag(e^{iτφ}, Ω), where a projected step has the blocks φ, H and ω.

        `tolerance` is the relative error that a Lanczos approximation of ω may have.
        """
        source = self._geometry.input
        phase, column, omega = step[source, source].real, step[:, source].copy(), step.copy()
        column[source] = omega[source] = omega[:, source] = 0
        angle = float(np.linalg.norm(column))
        axis = column / angle if angle else column
        first, second = unitary[:, source], unitary @ axis
        low_rank = lanczos(omega, tolerance) if self._options.cayley is Cayley.LANCZOS else None

        def at(length: float) -> np.ndarray:
            cos, sin = np.cos(length * angle), np.sin(length * angle)
            moved = unitary + np.outer((cos - 1) * second + 1j * sin * first, axis.conj())
            if low_rank is None:
                moved = moved @ cayley(length * omega)
            else:
                moved = times_low_rank_cayley(moved, low_rank[0], length * low_rank[1])
            moved[:, source] = np.exp(1j * length * phase) * (cos * first + 1j * sin * second)
            return moved

        return at


def _is_stationary(history: list[tuple[float, float]], eps_r: float) -> bool:
    """Whether P stands still while R, if it is above ε_R, hardly falls.

    Where the fidelity Jacobian loses rank, the tangent step never gets short, so this must do.
    """
    if len(history) <= _PATIENCE:
        return False
    residuals, probabilities = np.array(history[-_PATIENCE:]).T
    if residuals[-1] <= eps_r:
        return bool(np.ptp(probabilities) < 1e-10)
    return bool(np.ptp(probabilities) < 1e-6 and residuals[-1] > 0.8 * residuals[0])


def _inner(left: np.ndarray, right: np.ndarray) -> float:
    return float(np.vdot(left, right).real)
