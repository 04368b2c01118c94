"""`fock`: minimise R − η·log|z| over the unitaries of unit fidelity, while η falls to zero.

A step is U → U·Cayley(X)·lift(Cayley(α)). The normal part X lowers R, with the closed-form
inverse C⁺ in place of an inner iteration. The optical part α leaves R alone and moves the scheme.
"""

from dataclasses import dataclass

import numpy as np

from pipeline._model.options import SolverOptions
from pipeline._model.states import index_states
from pipeline._model.status import MIN_PROBABILITY, Status
from pipeline._solvers.fock.cayley import cayley
from pipeline._solvers.fock.geometry import Geometry, Point, Run, hermitian

_SETTLED = 2e-3  # η falls once the predicted decrease is under this share of it
_ROUNDING = 2e-14  # what R may rise by without a step being to blame
_FIRST_DAMPING = 0.01  # of the optical step, in units of η
_MAX_ANGLE = 1.5


@dataclass(frozen=True, slots=True)
class _Step:
    unitary: np.ndarray
    predicted: float  # the decrease of the merit that the quadratic model expects


class PreconditionedSolver:
    """The preconditioned Fock-space method."""

    def __init__(self, geometry: Geometry, options: SolverOptions) -> None:
        self._geometry, self._space, self._options = geometry, geometry.space, options
        source = geometry.input
        self._input = np.zeros(self._space.size, dtype=complex)
        self._input[source] = 1
        tangents = geometry.generated(self._input)
        self._active = tangents.any(axis=0)  # the other generators act on vacuum modes alone
        self._tangents = tangents[:, self._active]

        # C⁺ conserves the photons that |s⟩⟨e₀| moves between modes. So C⁺(v e₀† + e₀ v†) e₀ is
        # v times a diagonal, plus v̄ at the mirror state 2e₀ − s times another.
        response = self._space.inverse_casimir(np.outer(np.ones_like(self._input), self._input))
        states = geometry.basis.states
        row_of = index_states(states)
        mirrors = (2 * states[source] - states).tolist()
        self._mirror = np.array([row_of.get(tuple(state), source) for state in mirrors])
        self._direct, self._mirrored = response[:, source].real, response[source].real

    def solve(self, start: np.ndarray, variation: float) -> Run:
        """Follow one start. `variation`, from 0 to 1, picks the first η."""
        run = Run(self._geometry.point(start))
        # Ten times more sends runs to P = 0, and η decides which optimum attracts: so it varies.
        eta = 3.3**variation / self._space.size**1.25
        caution, settled_residual = 1.0, np.inf
        gradient = self._space.gradient(start, run.point.overlaps)
        for _ in range(self._options.max_iterations or 0):
            point = run.point
            step = self._step(point, gradient, eta, caution)
            trial = self._geometry.point(step.unitary)
            gain = _merit(point, eta) - _merit(trial, eta) + _ROUNDING
            if not gain > 0:
                caution = max(3 * caution, 1.0)
                run.move_to(point)
                if caution > 1e8:
                    return run.ended(Status.STALLED)
                continue
            run.move_to(trial)
            if gain > 0.6 * step.predicted:
                caution = max(caution / 2, 0.01)
            elif gain < 0.25 * step.predicted:
                caution *= 2
            if trial.probability < MIN_PROBABILITY:
                return run.ended(Status.ZERO_PROBABILITY)
            if step.predicted * max(caution, 1) < _SETTLED * eta + _ROUNDING:
                if trial.residual <= self._options.eps_r:
                    return run.ended(Status.CONVERGED)
                if trial.residual > max(0.8 * settled_residual, 3 * eta):
                    return run.ended(Status.INFEASIBLE)
                # Near a solution R falls as η², and the path is straight enough for long strides.
                eta *= 0.02 if trial.residual < 0.03 * eta else 0.2
                settled_residual = trial.residual
            gradient = self._space.gradient(trial.unitary, trial.overlaps)
        return run

    def _step(self, point: Point, gradient: np.ndarray, eta: float, caution: float) -> _Step:
        """One normal and one optical move. `caution` above 1 shortens both."""
        stiffness = self._space.curvature * max(1 - point.residual, 0.02) * max(caution, 1)
        normal = self._space.inverse_casimir(gradient) * (-1 / stiffness)
        rows = self._geometry.heralded(point.unitary)
        pull = -eta / point.amplitude.conjugate()  # the multiplier of z
        drift = 1j * rows @ normal[:, self._geometry.input]
        compliance = self._compliance(rows) / stiffness

        angles, model = self._optical_step(point, rows, compliance, drift, pull, eta, caution)
        optical = self._space.lift(cayley(hermitian(angles)))

        # Solve for the multipliers again, with the leak that the optical move really leaves.
        column = optical[:, self._geometry.input]
        moved = rows @ (column + 1j * (normal @ column))
        compliance = self._compliance(rows @ optical) / stiffness
        pull = -eta / np.vdot(column, rows[0].conj())
        force = -1j * rows.conj().T @ _multipliers(compliance, moved, pull)
        outer = np.array([force, column]).T @ np.array([column, force]).conj()
        correction = self._space.inverse_casimir(outer * (-0.5 / stiffness))

        unitary = point.unitary @ cayley(normal + correction) @ optical
        predicted = -0.5 * np.vdot(gradient, normal).real - model
        return _Step(self._geometry.restored(unitary), predicted)

    def _compliance(self, rows: np.ndarray) -> np.ndarray:
        """The Schur complement M: multipliers ℓ shift the heralded amplitudes by −Mℓ / stiffness.

        It is real, and acts on real and imaginary parts in turn.
        """
        linear = 0.5 * (rows * self._direct) @ rows.conj().T
        conjugate = -0.5 * (rows * self._mirrored) @ rows[:, self._mirror].T
        plus, minus = linear + conjugate, 1j * (linear - conjugate)
        matrix = np.empty((2 * len(rows), 2 * len(rows)))
        matrix[::2, ::2], matrix[::2, 1::2] = plus.real, minus.real
        matrix[1::2, ::2], matrix[1::2, 1::2] = plus.imag, minus.imag
        matrix.flat[:: len(matrix) + 1] += 1e-12  # with one photon nothing else is there
        return matrix

    def _optical_step(
        self,
        point: Point,
        rows: np.ndarray,
        compliance: np.ndarray,
        drift: np.ndarray,
        pull: complex,
        eta: float,
        caution: float,
    ) -> tuple[np.ndarray, float]:
        """A damped Newton step α on the merit with X eliminated, and the model's value there."""
        multipliers = _multipliers(compliance, drift, pull)
        jacobian = 1j * rows @ self._tangents
        slope = (multipliers.conj() @ jacobian).real
        pulled = self._geometry.generated(rows.conj().T @ multipliers)[:, self._active]
        bending = pulled.conj().T @ self._tangents
        relative = jacobian[0] / point.amplitude
        leak = np.ascontiguousarray(jacobian[1:].T).view(float)
        hessian = leak @ np.linalg.solve(compliance[2:, 2:], leak.T)
        hessian += (eta * np.outer(relative, relative) - 0.5 * (bending + bending.T)).real

        values, vectors = np.linalg.eigh(hessian)
        along = vectors.T @ slope
        step = -along / (np.abs(values) + _FIRST_DAMPING * caution * eta)
        step *= min(
            1.0, _MAX_ANGLE / max(caution, 1) ** 0.5 / (float(np.linalg.norm(step)) + 1e-300)
        )
        angles = np.zeros(self._space.modes**2)
        angles[self._active] = vectors @ step
        flat = multipliers.view(float)
        at_rest = flat @ (drift.view(float) - 0.5 * compliance @ flat)
        return angles, float(at_rest + step @ (along + 0.5 * values * step))


def _multipliers(compliance: np.ndarray, amplitudes: np.ndarray, pull: complex) -> np.ndarray:
    """ℓ = (pull, λ), with the λ that cancels the leak in `amplitudes`."""
    known = np.array([pull.real, pull.imag])
    leak = amplitudes[1:].view(float) - compliance[2:, :2] @ known
    return np.concatenate([known, np.linalg.solve(compliance[2:, 2:], leak)]).view(complex)


def _merit(point: Point, eta: float) -> float:
    return point.residual - 0.5 * eta * float(np.log(point.probability + 1e-300))
