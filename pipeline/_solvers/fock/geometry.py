"""The unitaries of unit fidelity, and the optical directions on them: shared by both solvers.

e₀ is the input state, so Ue₀ is the output. Its heralded part has the overlap z with the target t,
and the rest of that part is the leak. The T^a are the N² generators of linear optics.
"""

from dataclasses import dataclass, field
from math import isqrt
from typing import Self

import numpy as np
from scipy import sparse

from pipeline._model.problem import Problem
from pipeline._model.status import Status
from pipeline._solvers.fock.space import FockSpace
from pipeline._solvers.fock.tables import FockBasis

_ZERO_SINGULAR_VALUE = 1e-4  # a direction that leaks no faster than this keeps the fidelity
_MIN_CURVATURE_SHARE = 0.02  # so that a normal step is stretched at most 50-fold
_NEWTON_SCHULZ_STEPS = 2  # each squares the distance from a unitary, which begins at about 1e-6


@dataclass(frozen=True, slots=True)
class FockPoint:
    """A unitary with its overlaps G′, optical residual R and success amplitude z."""

    unitary: np.ndarray  # U, on the Fock space
    overlaps: np.ndarray  # G′, as `FockSpace.overlaps` defines it
    residual: float  # R, which is zero exactly where linear optics realises U
    amplitude: complex  # z

    @property
    def probability(self) -> float:
        """The success probability P = |z|²."""
        return abs(self.amplitude) ** 2

    @property
    def is_rough(self) -> bool:
        """Whether U is held in single precision."""
        return self.unitary.dtype == np.complex64

    @property
    def curvature_share(self) -> float:
        """The true curvature of R as a share of the Gauss-Newton Hessian's: about 1 − R."""
        return max(1 - self.residual, _MIN_CURVATURE_SHARE)


@dataclass(slots=True)
class Run:
    """One start, followed to its end. `history` has (R, P) of the start and of each iteration."""

    point: FockPoint
    status: Status = Status.ITERATION_LIMIT
    history: list[tuple[float, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.move_to(self.point)

    def move_to(self, point: FockPoint) -> None:
        """Make `point` the current one, and add it to the history."""
        self.point = point
        residual = max(point.residual, 0.0)  # rounding can make R negative
        self.history.append((residual, point.probability))

    def correct(self, point: FockPoint) -> None:
        """Put `point` in the place of the current one, without counting an iteration."""
        self.history.pop()
        self.move_to(point)

    def ended(self, status: Status) -> Self:
        """Record how the run ended, and return it."""
        self.status = status
        return self


class Geometry:
    """A problem's unitaries in Fock space: their evaluation, and the moves that keep F = 1."""

    def __init__(self, problem: Problem) -> None:
        self.space = FockSpace(problem.modes, problem.photons)
        self.basis = FockBasis.of(problem)
        self.input_index = self.basis.input_index
        # An orthonormal basis of the heralded states: first the target, then the states that leak.
        heralded_basis, _ = np.linalg.qr(self.basis.target[:, None], mode="complete")
        # QR gives the target only up to a phase, which would enter z.
        heralded_basis[:, 0] = self.basis.target
        self._to_heralded_basis = heralded_basis.conj().T
        self._generators = _lifted_generators(self.space)

    def point(self, unitary: np.ndarray) -> FockPoint:
        """Evaluate a unitary. The space's `gradient` then belongs to this point."""
        overlaps = self.space.overlaps(unitary)
        amplitude = np.vdot(self.basis.target, unitary[self.basis.herald_rows, self.input_index])
        return FockPoint(unitary, overlaps, self.space.residual(overlaps), complex(amplitude))

    def in_double_precision(self, point: FockPoint) -> FockPoint:
        """Evaluate the nearest unitary of unit fidelity to a point in single precision."""
        unitary = point.unitary.astype(complex)
        for _ in range(_NEWTON_SCHULZ_STEPS):
            unitary = 1.5 * unitary - 0.5 * unitary @ (unitary.conj().T @ unitary)
        return self.point(self.with_unit_fidelity(unitary))

    def output_state(self, point: FockPoint) -> np.ndarray:
        """Return Ue₀, the input column of the point's unitary."""
        return point.unitary[:, self.input_index]

    def heralded(self, matrix: np.ndarray) -> np.ndarray:
        """Return a matrix's herald rows, in the basis of the target and the states that leak.

        The first row gives z. The other rows give the leak, and those of U are called B.
        """
        return self._to_heralded_basis @ matrix[self.basis.herald_rows]

    def heralded_adjoint(self, amplitudes: np.ndarray) -> np.ndarray:
        """Return the Fock-space vector with this z and this leak, and nothing unheralded."""
        vector = np.zeros(self.space.size, dtype=complex)
        vector[self.basis.herald_rows] = self._to_heralded_basis.conj().T @ amplitudes
        return vector

    def apply_generators(self, vector: np.ndarray) -> np.ndarray:
        """Return T^a v for each optical generator, as columns."""
        return (self._generators @ vector).reshape(self.space.modes**2, -1).T

    def generator(self, coefficients: np.ndarray) -> sparse.csr_array:
        """Return the optical generator Σ α_a T^a."""
        identity = sparse.eye_array(self.space.size)
        return sparse.kron(coefficients[None], identity) @ self._generators

    def infidelity(self, point: FockPoint) -> float:
        """Return the share of the heralded norm² that leaks. It is zero, but for rounding."""
        weights = np.abs(self.heralded(self.output_state(point))) ** 2
        if not weights.any():
            return 1.0
        return float(weights[1:].sum() / weights.sum())

    def degrees_of_freedom(self, point: FockPoint) -> int:
        """Return N_DoF: how many of the N² optical generators keep the fidelity at one."""
        tangents = self.apply_generators(self.output_state(point))
        leak_jacobian = as_real(self.heralded(tangents)[1:])
        singular_values = np.linalg.svd(leak_jacobian, compute_uv=False)
        rank = int(np.sum(singular_values > _ZERO_SINGULAR_VALUE))
        return self.space.modes**2 - rank

    def projected(self, matrix: np.ndarray, leak_rows: np.ndarray) -> np.ndarray:
        """Return the paper's ΠX: a Hermitian step X without the part that would cause a leak.

        With B for the `leak_rows`, that part is B†B X e₀ in the input column, and its adjoint.
        """
        leaking_part = leak_rows.conj().T @ (leak_rows @ matrix[:, self.input_index])
        result = matrix.copy()
        result[:, self.input_index] -= leaking_part
        result[self.input_index] -= leaking_part.conj()
        return result

    def with_unit_fidelity(self, unitary: np.ndarray) -> np.ndarray:
        """Return U after the one plane rotation that brings it back to unit fidelity.

        With the output u, its leak-free neighbour v and m = u + v, that is 1 + 2vu† − mm†/⟨u, m⟩.
        """
        output = unitary[:, self.input_index]
        # Unnormalised, the column would feed U's rounding error back into U, doubled.
        output = output / np.linalg.norm(output)
        leak_free = self.basis.without_leak(output)
        bisector = output + leak_free
        kets = np.column_stack([2 * leak_free, -bisector / np.vdot(output, bisector).real])
        bras = np.array([output, bisector]).conj()
        precision = unitary.dtype
        return unitary + kets.astype(precision) @ (bras.astype(precision) @ unitary)


def as_real(values: np.ndarray) -> np.ndarray:
    """Stack the real parts on top of the imaginary parts."""
    return np.concatenate([values.real, values.imag])


def as_complex(values: np.ndarray) -> np.ndarray:
    """Join a first half of real parts with a second half of imaginary parts."""
    half = len(values) // 2
    return values[:half] + 1j * values[half:]


def mode_generator(coefficients: np.ndarray) -> np.ndarray:
    """Return Σ α_a t^a, where the t^a are an orthonormal basis of the Hermitian N × N matrices."""
    modes = isqrt(len(coefficients))
    square = coefficients.reshape(modes, modes)
    # The square's symmetric part becomes the real part, and the rest the imaginary part.
    return (0.5 + 0.5j) * square + (0.5 - 0.5j) * square.T


def _lifted_generators(space: FockSpace) -> sparse.csr_array:
    """Return the T^a = Σ t^a_ij a_i†a_j, stacked on top of one another."""
    index, weight = space.ladders[-1]  # the a_i, from all n photons to n − 1
    count = space.modes**2
    blocks = []
    for a in range(count):
        unit_vector = np.zeros(count)
        unit_vector[a] = 1
        generator = mode_generator(unit_vector)
        i, j = np.nonzero(generator)
        values = generator[i, j, None] * weight[i] * weight[j]
        rows = index[i].ravel()
        columns = index[j].ravel()
        block = sparse.coo_array((values.ravel(), (rows, columns)), shape=(space.size, space.size))
        blocks.append(block)
    return sparse.vstack(blocks, format="csr")
