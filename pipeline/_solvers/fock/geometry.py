"""The unitaries of unit fidelity, and the optical directions on them: shared by both solvers."""

from dataclasses import dataclass, field
from math import isqrt

import numpy as np
from scipy import sparse

from pipeline._model.problem import Problem
from pipeline._model.status import Status
from pipeline._solvers.fock.space import FockSpace
from pipeline._solvers.fock.tables import FockBasis


@dataclass(frozen=True, slots=True)
class Point:
    """A unitary with its overlaps G′, optical residual R and success amplitude z."""

    unitary: np.ndarray
    overlaps: np.ndarray
    residual: float
    amplitude: complex

    @property
    def probability(self) -> float:
        return abs(self.amplitude) ** 2


@dataclass(slots=True)
class Run:
    """One start, followed to its end. `history` has (R, P) of the start and of each iteration."""

    point: Point
    status: Status = Status.ITERATION_LIMIT
    history: list[tuple[float, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.move_to(self.point)

    def move_to(self, point: Point) -> None:
        self.point = point
        self.history.append((max(point.residual, 0.0), point.probability))

    def ended(self, status: Status) -> "Run":
        self.status = status
        return self


class Geometry:
    """One problem in its Fock space."""

    def __init__(self, problem: Problem) -> None:
        self.space = FockSpace(problem.modes, problem.photons)
        self.basis = FockBasis.of(problem)
        self.input = self.basis.input_index
        completed, _ = np.linalg.qr(self.basis.target[:, None], mode="complete")
        completed[:, 0] = self.basis.target
        self._readout = completed.conj().T  # t† on top of Q†
        self._lifted = _lifted_generators(self.space)

    def point(self, unitary: np.ndarray) -> Point:
        """Evaluate a unitary. The space's `gradient` then belongs to this point."""
        overlaps = self.space.overlaps(unitary)
        amplitude = np.vdot(self.basis.target, unitary[self.basis.herald_rows, self.input])
        return Point(unitary, overlaps, self.space.residual(overlaps), complex(amplitude))

    def heralded(self, matrix: np.ndarray) -> np.ndarray:
        """The herald rows, turned so that the first gives z and the others, B, give the leak."""
        return self._readout @ matrix[self.basis.herald_rows]

    def embedded(self, covector: np.ndarray) -> np.ndarray:
        """The adjoint of `heralded`, on one vector."""
        vector = np.zeros(self.space.size, dtype=complex)
        vector[self.basis.herald_rows] = self._readout.conj().T @ covector
        return vector

    def generated(self, vector: np.ndarray) -> np.ndarray:
        """T^a v for each optical generator, as columns."""
        return (self._lifted @ vector).reshape(self.space.modes**2, -1).T

    def optical(self, coefficients: np.ndarray) -> sparse.csr_array:
        """Σ α_a T^a."""
        return sparse.kron(coefficients[None], sparse.eye_array(self.space.size)) @ self._lifted

    def infidelity(self, point: Point) -> float:
        """The share of the heralded norm² that leaks. Zero, but for rounding."""
        weights = np.abs(self.heralded(point.unitary[:, self.input])) ** 2
        return float(weights[1:].sum() / weights.sum()) if weights.any() else 1.0

    def degrees_of_freedom(self, point: Point) -> int:
        """N_DoF: how many of the N² optical generators keep the fidelity at one."""
        leak = as_real(self.heralded(self.generated(point.unitary[:, self.input]))[1:])
        singular_values = np.linalg.svd(leak, compute_uv=False)
        return self.space.modes**2 - int(np.sum(singular_values > 1e-4))

    def projected(self, matrix: np.ndarray, leak_rows: np.ndarray) -> np.ndarray:
        """The paper's Π: remove B†B X e₀ from the input column and row of a Hermitian X."""
        excess = leak_rows.conj().T @ (leak_rows @ matrix[:, self.input])
        result = matrix.copy()
        result[:, self.input] -= excess
        result[self.input] -= excess.conj()
        return result

    def restored(self, unitary: np.ndarray) -> np.ndarray:
        """U after the one plane rotation that brings it back to unit fidelity."""
        # Unnormalised, the column would feed U's rounding error back into U, doubled.
        column = unitary[:, self.input] / np.linalg.norm(unitary[:, self.input])
        exact = self.basis.without_leak(column)
        middle = column + exact
        left = np.column_stack([2 * exact, -middle / np.vdot(column, middle).real])
        return unitary + left @ (np.array([column, middle]).conj() @ unitary)


def as_real(values: np.ndarray) -> np.ndarray:
    """Real parts on top of imaginary parts."""
    return np.concatenate([values.real, values.imag])


def as_complex(values: np.ndarray) -> np.ndarray:
    """The inverse of `as_real`."""
    half = len(values) // 2
    return values[:half] + 1j * values[half:]


def hermitian(coefficients: np.ndarray) -> np.ndarray:
    """Σ α_a t^a, where the t^a are an orthonormal basis of the Hermitian N × N matrices."""
    square = coefficients.reshape(isqrt(len(coefficients)), -1)
    return (0.5 + 0.5j) * square + (0.5 - 0.5j) * square.T


def _lifted_generators(space: FockSpace) -> sparse.csr_array:
    """T^a = Σ t^a_ij a_i†a_j, stacked on top of one another."""
    index, weight = space.ladders[-1]
    blocks = []
    for a in range(space.modes**2):
        generator = hermitian(np.eye(1, space.modes**2, a)[0])
        i, j = np.nonzero(generator)
        values = generator[i, j, None] * weight[i] * weight[j]
        places = (index[i].ravel(), index[j].ravel())
        blocks.append(sparse.coo_array((values.ravel(), places), shape=(space.size,) * 2))
    return sparse.vstack(blocks, format="csr")
