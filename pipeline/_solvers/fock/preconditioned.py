"""`fock`: minimise R − η·log|z| over the unitaries of unit fidelity, while η falls to zero.

R is the optical residual, z the success amplitude, and C the Casimir operator on D Fock states.

A step is U → U·Cayley(X)·lift(Cayley(α)). The normal part X lowers R, with the closed-form
inverse C⁺ in place of an inner iteration. The optical part α leaves R alone and moves the scheme.

A run first *approaches* the optical unitaries by normal steps alone, with momentum. It keeps U in
single precision for as long as its steps gain far more than that rounds away.

The multipliers ℓ = (ℓ_z, λ) belong to the heralded amplitudes: ℓ_z = −η/z̄ is the merit's gradient
in z, and λ holds the leak at zero.
"""

from dataclasses import dataclass

import numpy as np

from pipeline._model.options import SolverOptions
from pipeline._model.states import index_states
from pipeline._model.status import MIN_PROBABILITY, Status
from pipeline._solvers.fock.cayley import cayley, times_cayley
from pipeline._solvers.fock.geometry import FockPoint, Geometry, Run, mode_generator

# The first η. One that is ten times larger sends runs to P = 0. Since η decides which optimum
# attracts a run, each run has its own.
_FIRST_ETA_POWER = 1.25  # the smallest first η is 1/D to this power
_FIRST_ETA_SPREAD = 3.3  # the largest first η over the smallest

# The approach. Far from the optical unitaries, an optical step costs more than it gains.
_APPROACHED = 0.4  # the R at which it ends
_MOMENTUM = 0.7  # the share of each step that the next one repeats
_APPROACH_ETA = 0.1  # its share of the first η; with all of it, z would take over the first steps

_NEAR_OPTICS = 0.4  # below this R, the cheaper gradient makes as good a step
_LEAST_ROUGH_GAIN = 3e-5  # single precision serves down to this gain, a hundred times R's rounding

# How η falls. Near a solution R falls as η², and the path is straight enough for long strides.
_SETTLED = 1e-3  # a run has settled, and η falls, once the predicted gain is under this share of η
_NEAR_SOLUTION = 0.03  # a run is near a solution once R is under this share of η
_ETA_FALL_NEAR = 0.02  # the factor on η near a solution
_ETA_FALL_FAR = 0.2  # the factor on η elsewhere

# A run is infeasible if it settles at an R above both of these limits.
_REQUIRED_FALL = 0.8  # as a share of the R at which the run last settled
_TOLERATED_RESIDUAL = 3  # as a multiple of η

# The damping, as in Levenberg-Marquardt. It starts at 1, and above 1 it shortens the whole step.
_MIN_DAMPING = 0.01  # good steps lower the damping no further
_MAX_DAMPING = 1e8  # a run whose steps fail even with this damping has stalled
_REJECTION_FACTOR = 3  # the factor on the damping after a step that raises the merit
_GOOD_GAIN = 0.6  # gaining over this share of the predicted decrease halves the damping
_POOR_GAIN = 0.25  # gaining under this share of the predicted decrease doubles the damping
_HESSIAN_SHIFT = 0.01  # added to the optical Hessian's eigenvalues, in units of damping × η
_MAX_ANGLE = 1.5  # the longest optical step |α|

_ROUNDING = 2e-14  # what R may rise by without a step being to blame
_SCHUR_SHIFT = 1e-12  # keeps the Schur complement invertible: with one photon it is zero
_TINY = 1e-300  # keeps a divisor, or the argument of a logarithm, above zero


@dataclass(frozen=True, slots=True)
class _Step:
    """The unitary that one step leads to."""

    unitary: np.ndarray
    predicted_gain: float  # the decrease of the merit that the quadratic model expects


@dataclass(frozen=True, slots=True)
class _Constraints:
    """The heralded amplitudes (z, then the leak) at a point, to first order in the normal step."""

    rows: np.ndarray  # [amplitude, Fock state]: the heralded rows of U
    drift: np.ndarray  # their change under the unconstrained normal step
    schur: np.ndarray  # M: multipliers ℓ change them by −Mℓ


class PreconditionedSolver:
    """The preconditioned Fock-space method."""

    def __init__(self, geometry: Geometry, options: SolverOptions) -> None:
        self._geometry = geometry
        self._space = geometry.space
        self._options = options

        input_index = geometry.input_index
        input_state = np.zeros(self._space.size, dtype=complex)
        input_state[input_index] = 1
        tangents = geometry.apply_generators(input_state)
        self._moves_input = tangents.any(axis=0)  # the other generators act on vacuum modes alone
        self._tangents = tangents[:, self._moves_input]

        # C⁺ conserves the photons that |s⟩⟨e₀| moves between modes. So C⁺(v e₀† + e₀ v†) e₀ is
        # v times a diagonal, plus v̄ at the mirror state 2e₀ − s times another.
        response = self._space.inverse_casimir(np.outer(np.ones_like(input_state), input_state))
        self._direct_response = response[:, input_index].real
        self._mirror_response = response[input_index].real
        self._mirror_index = _mirror_indices(geometry.basis.states, input_index)

    def solve(self, start: np.ndarray, variation: float) -> Run:
        """Follow one start. `variation`, from 0 to 1, picks the first η."""
        run = Run(self._geometry.point(start.astype(np.complex64)))
        eta = _FIRST_ETA_SPREAD**variation / self._space.size**_FIRST_ETA_POWER
        self._approach(run, _APPROACH_ETA * eta)
        status = self._descend(run, eta)
        if run.point.is_rough:
            run.correct(self._geometry.in_double_precision(run.point))
        return run.ended(status)

    def _approach(self, run: Run, eta: float) -> None:
        """Take normal steps with momentum, until R is low enough or a step fails."""
        no_optics = np.eye(self._space.size)
        velocity = np.zeros((self._space.size, self._space.size), dtype=complex)
        while run.point.residual > _APPROACHED and self._has_iterations_left(run):
            point = run.point
            stiffness = self._space.curvature * point.curvature_share
            normal = self._space.inverse_casimir(self._gradient(point)) * (-1 / stiffness)
            normal += _MOMENTUM * velocity
            rows = self._geometry.heralded(point.unitary)
            velocity = normal + self._normal_correction(rows, normal, no_optics, eta, stiffness)
            moved = times_cayley(point.unitary, velocity)
            trial = self._geometry.point(self._geometry.with_unit_fidelity(moved))
            if not _merit(trial, eta) < _merit(point, eta):
                self._geometry.point(point.unitary)  # the next gradient is to be that of `point`
                return
            run.move_to(trial)

    def _descend(self, run: Run, eta: float) -> Status:
        """Take normal and optical steps while η falls, and return how the run ends."""
        damping = 1.0
        settled_residual = np.inf  # R when η last fell
        gradient = self._gradient(run.point)

        while self._has_iterations_left(run):
            point = run.point
            step = self._step(point, gradient, eta, damping)
            if point.is_rough and min(step.predicted_gain, point.residual) < _LEAST_ROUGH_GAIN:
                run.correct(self._geometry.in_double_precision(point))
                gradient = self._gradient(run.point)
                continue

            trial = self._geometry.point(step.unitary)
            gain = _merit(point, eta) - _merit(trial, eta) + _ROUNDING
            if not gain > 0:  # rejects a NaN too
                run.move_to(point)  # a rejected step counts as an iteration in the history
                # A damping below 1 leaves the normal step as it is, so that range is skipped.
                damping = max(_REJECTION_FACTOR * damping, 1.0)
                if damping > _MAX_DAMPING:
                    return Status.STALLED
                continue

            run.move_to(trial)
            damping = _adapted_damping(damping, gain, step.predicted_gain)
            if trial.probability < MIN_PROBABILITY:
                return Status.ZERO_PROBABILITY

            undamped_gain = step.predicted_gain * max(damping, 1)
            if undamped_gain < _SETTLED * eta + _ROUNDING:
                if trial.residual <= self._options.eps_r and not trial.is_rough:
                    return Status.CONVERGED
                allowed = max(_REQUIRED_FALL * settled_residual, _TOLERATED_RESIDUAL * eta)
                if trial.residual > allowed:
                    return Status.INFEASIBLE
                eta = _lowered_eta(eta, trial.residual)
                settled_residual = trial.residual
            gradient = self._gradient(trial)
        return Status.ITERATION_LIMIT

    def _has_iterations_left(self, run: Run) -> bool:
        # The history has one entry for the start, which is no iteration.
        return len(run.history) <= (self._options.max_iterations or 0)

    def _gradient(self, point: FockPoint) -> np.ndarray:
        """Return the gradient of R at the point that was evaluated last."""
        if point.residual < _NEAR_OPTICS:
            return self._space.gradient_near_optics(point.unitary, point.overlaps)
        return self._space.gradient(point.unitary, point.overlaps)

    def _step(self, point: FockPoint, gradient: np.ndarray, eta: float, damping: float) -> _Step:
        """Make one normal and one optical move. A `damping` above 1 shortens both."""
        # The model's Hessian of R is stiffness·C.
        stiffness = self._space.curvature * point.curvature_share * max(damping, 1)
        normal = self._space.inverse_casimir(gradient) * (-1 / stiffness)

        rows = self._geometry.heralded(point.unitary)
        constraints = _Constraints(
            rows=rows,
            drift=1j * rows @ normal[:, self._geometry.input_index],
            schur=self._schur_complement(rows) / stiffness,
        )
        angles, model_value = self._optical_step(point, constraints, eta, damping)
        optical = self._space.lift(cayley(mode_generator(angles)))
        correction = self._normal_correction(rows, normal, optical, eta, stiffness)

        moved = times_cayley(point.unitary, normal + correction)
        unitary = moved @ optical.astype(moved.dtype, copy=False)
        predicted_gain = -0.5 * np.vdot(gradient, normal).real - model_value
        return _Step(self._geometry.with_unit_fidelity(unitary), predicted_gain)

    def _normal_correction(
        self,
        rows: np.ndarray,
        normal: np.ndarray,
        optical: np.ndarray,
        eta: float,
        stiffness: float,
    ) -> np.ndarray:
        """Return what the multipliers add to the unconstrained `normal` step.

        They are solved for afresh, with the leak that the `optical` unitary really leaves.
        """
        moved_input = optical[:, self._geometry.input_index]
        amplitudes = rows @ (moved_input + 1j * (normal @ moved_input))
        schur = self._schur_complement(rows @ optical) / stiffness
        z_multiplier = -eta / np.vdot(moved_input, rows[0].conj())
        multipliers = _multipliers(schur, amplitudes, z_multiplier)

        # With v for the moved input, the multipliers add (f v† + v f†)/2 to the gradient.
        force = -1j * rows.conj().T @ multipliers
        outer = np.array([force, moved_input]).T @ np.array([moved_input, force]).conj()
        return self._space.inverse_casimir(outer * (-0.5 / stiffness))

    def _schur_complement(self, rows: np.ndarray) -> np.ndarray:
        """Return M, such that multipliers ℓ shift the heralded amplitudes by −Mℓ / stiffness.

        M is real, and its rows and columns alternate between real and imaginary parts.
        """
        linear = 0.5 * (rows * self._direct_response) @ rows.conj().T
        antilinear = -0.5 * (rows * self._mirror_response) @ rows[:, self._mirror_index].T
        on_real_part = linear + antilinear
        on_imaginary_part = 1j * (linear - antilinear)

        size = 2 * len(rows)
        matrix = np.empty((size, size))
        matrix[::2, ::2] = on_real_part.real
        matrix[1::2, ::2] = on_real_part.imag
        matrix[::2, 1::2] = on_imaginary_part.real
        matrix[1::2, 1::2] = on_imaginary_part.imag
        matrix.flat[:: size + 1] += _SCHUR_SHIFT
        return matrix

    def _optical_step(
        self, point: FockPoint, constraints: _Constraints, eta: float, damping: float
    ) -> tuple[np.ndarray, float]:
        """Return a damped Newton step α, and the value there of the merit's quadratic model.

        The normal step X is eliminated from the model, which leaves a function of α alone.
        """
        z_multiplier = -eta / point.amplitude.conjugate()
        multipliers = _multipliers(constraints.schur, constraints.drift, z_multiplier)
        gradient, hessian = self._optical_derivatives(point, constraints, multipliers, eta)

        # `slopes` and `step` are in the Hessian's eigenbasis.
        eigenvalues, eigenvectors = np.linalg.eigh(hessian)
        slopes = eigenvectors.T @ gradient
        # With the eigenvalues' moduli, the step goes downhill where the curvature is negative too.
        step = -slopes / (np.abs(eigenvalues) + _HESSIAN_SHIFT * damping * eta)
        radius = _MAX_ANGLE / max(damping, 1) ** 0.5
        length = float(np.linalg.norm(step))
        step *= min(1.0, radius / (length + _TINY))
        angles = np.zeros(self._space.modes**2)
        angles[self._moves_input] = eigenvectors @ step

        real_multipliers = multipliers.view(float)
        half_shift = 0.5 * constraints.schur @ real_multipliers
        value_at_zero = real_multipliers @ (constraints.drift.view(float) - half_shift)
        change = step @ (slopes + 0.5 * eigenvalues * step)
        return angles, float(value_at_zero + change)

    def _optical_derivatives(
        self, point: FockPoint, constraints: _Constraints, multipliers: np.ndarray, eta: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the model's gradient and its Hessian, in the angles that move the input."""
        jacobian = 1j * constraints.rows @ self._tangents  # [amplitude, angle]
        gradient = (multipliers.conj() @ jacobian).real

        # The cost in R of the normal step that cancels the leak of an optical step. The first two
        # rows and columns of M belong to z, and are left out.
        leak_jacobian = np.ascontiguousarray(jacobian[1:].T).view(float)
        hessian = leak_jacobian @ np.linalg.solve(constraints.schur[2:, 2:], leak_jacobian.T)

        # The curvature of the logarithm, and that of the amplitudes weighted by their multipliers.
        log_z_slopes = jacobian[0] / point.amplitude
        log_curvature = eta * np.outer(log_z_slopes, log_z_slopes)
        weighted_rows = constraints.rows.conj().T @ multipliers
        row_tangents = self._geometry.apply_generators(weighted_rows)[:, self._moves_input]
        second_order = row_tangents.conj().T @ self._tangents
        hessian += (log_curvature - 0.5 * (second_order + second_order.T)).real
        return gradient, hessian


def _mirror_indices(states: np.ndarray, input_index: int) -> np.ndarray:
    """Return the row of 2e₀ − s for each state s, or that of e₀ where a count would be negative.

    The mirror response is zero at those states, so any row would do for them.
    """
    row_of = index_states(states)
    mirrors = 2 * states[input_index] - states
    return np.array([row_of.get(tuple(mirror), input_index) for mirror in mirrors.tolist()])


def _multipliers(schur: np.ndarray, amplitudes: np.ndarray, z_multiplier: complex) -> np.ndarray:
    """Return ℓ = (ℓ_z, λ), with the λ that cancels the leak in `amplitudes`."""
    known = np.array([z_multiplier.real, z_multiplier.imag])
    leak = amplitudes[1:].view(float) - schur[2:, :2] @ known
    leak_multipliers = np.linalg.solve(schur[2:, 2:], leak)
    return np.concatenate([known, leak_multipliers]).view(complex)


def _adapted_damping(damping: float, gain: float, predicted_gain: float) -> float:
    """Return the damping after an accepted step: the better the prediction was, the lower."""
    if gain > _GOOD_GAIN * predicted_gain:
        return max(damping / 2, _MIN_DAMPING)
    if gain < _POOR_GAIN * predicted_gain:
        return damping * 2
    return damping


def _lowered_eta(eta: float, residual: float) -> float:
    """Return the next η of a run that has settled at this R."""
    if residual < _NEAR_SOLUTION * eta:
        return eta * _ETA_FALL_NEAR
    return eta * _ETA_FALL_FAR


def _merit(point: FockPoint, eta: float) -> float:
    """Return R − η·log|z|."""
    return point.residual - 0.5 * eta * float(np.log(point.probability + _TINY))
