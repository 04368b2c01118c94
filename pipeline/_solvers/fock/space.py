"""The algebra of n photons in N modes: lifts, the optical residual and the Casimir operator.

The *lift* of a scattering matrix is its unitary on the D Fock states. Φ(X) = Σ a_i X a_i† takes one
photon out of an operator. The Casimir operator C acts on operators, and has the eigenvalue
2k(k + N − 1) on its eigenspace k = 0, …, n. Linear optics has its generators in k = 0 and 1.
The residual R and the overlaps G′ are those of docs/method.md.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import get_blas_funcs, solve_triangular

from pipeline._model.states import count_states
from pipeline._solvers.fock import ladder as kernels
from pipeline._solvers.fock.tables import ladder


class FockSpace:
    """Operators on one Fock space. It owns large scratch arrays, so each thread needs its own.

    Its large products are made in the precision of the unitary that it is given.
    """

    def __init__(self, modes: int, photons: int) -> None:
        self.modes = modes
        self.photons = photons
        self.sizes = [count_states(modes, level) for level in range(photons + 1)]
        self.size = self.sizes[-1]  # D
        self.ladders = [ladder(modes, level) for level in range(1, photons + 1)]
        # 2K, which normalises the generators: γ_ij = (a_i†a_j − δ_ij n/N) / √2K.
        self.two_k = photons * (modes + photons) * self.size / (modes * (modes + 1))
        self.curvature = 2 / (self.two_k * (modes**2 - 1))  # c: the Hessian of R is c·C on k ≥ 2
        shape = (modes, modes, self.sizes[-2], self.sizes[-2])
        self._memory = np.empty((2, *shape), dtype=complex)
        self._blocks, self._scratch = self._memory  # the first is [p, i]: a_p U a_i†

    @classmethod
    def load_kernels(cls) -> None:
        """Compile or load every kernel, so that no timing includes that."""
        space = cls(modes=2, photons=2)
        unitary = space.lift(np.eye(2))
        for each in (unitary, unitary.astype(np.complex64)):
            space.casimir(space.gradient(each, space.overlaps(each)))

    def lift(self, scattering: np.ndarray) -> np.ndarray:
        """Return the Fock-space unitary of a scattering matrix, built one photon at a time."""
        scattering = np.ascontiguousarray(scattering, dtype=complex)
        lifted = np.ones((1, 1), dtype=complex)
        for (index, weight), size in zip(self.ladders, self.sizes[1:], strict=True):
            one_more = np.zeros((size, size), dtype=complex)
            kernels.add_photon(scattering, lifted, index, weight, one_more)
            lifted = one_more
        return lifted

    def overlaps(self, unitary: np.ndarray) -> np.ndarray:
        """Return G′ = (A A† − n²D/N²) / 2K, where row (p, i) of A is a_p U a_i†.

        A stays in place for `gradient` and `hessian_product`, until the next call.
        """
        index, weight = self.ladders[-1]
        # In single precision, both arrays lie in the first half of the same memory.
        in_its_precision = self._memory.reshape(-1).view(unitary.dtype)[: self._memory.size]
        self._blocks, self._scratch = in_its_precision.reshape(self._memory.shape)
        kernels.gather(np.ascontiguousarray(unitary), index, weight, self._blocks)
        # BLAS fills one triangle of A A†, and reads the transposed view without a copy. From that
        # view it makes the conjugate of A A†.
        herk = get_blas_funcs("herk", dtype=unitary.dtype)
        upper = herk(1.0, self._rows(self._blocks).T, trans=2).conj().astype(complex)
        gram = upper + np.triu(upper, 1).conj().T
        gram.flat[:: len(gram) + 1] -= self.photons**2 * self.size / self.modes**2
        return gram / self.two_k

    def residual(self, overlaps: np.ndarray) -> float:
        """Return R = 1 − ‖G′‖² / (N² − 1): zero exactly where linear optics realises U."""
        return float(1 - np.vdot(overlaps, overlaps).real / (self.modes**2 - 1))

    def gradient(self, unitary: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
        """Return the Hermitian g with dR = Re⟨g, X⟩ along U·exp(iX).

        The latest call of `overlaps` must have been for this U, since its A is used here. The same
        holds for `gradient_near_optics` and `hessian_product`.
        """
        scaled_overlaps = (1j * self.curvature * overlaps).astype(unitary.dtype)
        np.matmul(scaled_overlaps, self._rows(self._blocks), out=self._rows(self._scratch))
        return self._finish_gradient(unitary)

    def gradient_near_optics(self, unitary: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
        """Return the gradient with a relative error of the order of R, for a third of the work.

        G′ + I/N has rank one up to that error, so only its leading eigenvector is used. The added
        I/N changes no gradient.
        """
        shifted = overlaps + np.eye(len(overlaps)) / self.modes
        leading = shifted @ shifted[:, shifted.diagonal().real.argmax()]  # by the power method
        leading /= np.linalg.norm(leading)
        image = 1j * self.curvature * (shifted @ leading)

        precision = unitary.dtype
        along_leading = leading.conj().astype(precision) @ self._rows(self._blocks)
        np.multiply(image.astype(precision)[:, None], along_leading, out=self._rows(self._scratch))
        return self._finish_gradient(unitary)

    def _finish_gradient(self, unitary: np.ndarray) -> np.ndarray:
        """Return the gradient, once the scratch holds i·c·G′·A."""
        index, weight = self.ladders[-1]
        scattered = np.zeros((self.size, self.size), dtype=unitary.dtype)
        kernels.scatter(self._scratch, index, weight, scattered)
        half = unitary.conj().T @ scattered
        return (half + half.conj().T).astype(complex, copy=False)

    def hessian_product(self, unitary: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """Return the Gauss-Newton Hessian of R times X: c·C X, plus the gradient formula on dG′."""
        index, weight = self.ladders[-1]
        kernels.gather(unitary @ direction, index, weight, self._scratch)
        np.conjugate(self._scratch, out=self._scratch)
        half = self._rows(self._blocks) @ self._rows(self._scratch).T * (-1j / self.two_k)
        overlaps_change = half + half.conj().T  # dG′
        commutators = self.gradient(unitary, overlaps_change)
        return self.curvature * self.casimir(direction) + commutators

    def casimir(self, matrix: np.ndarray) -> np.ndarray:
        """Return C X = Σ [a_i†a_j, [a_j†a_i, X]] = 2n(n + N − 1) X − 2 Φ†Φ(X)."""
        diagonal = 2.0 * self.photons * (self.photons + self.modes - 1)
        return self._ladder_series(matrix, np.array([diagonal, -2.0]))

    def inverse_casimir(self, matrix: np.ndarray) -> np.ndarray:
        """Return C⁺X, where C⁺ inverts C, but is zero on the optical directions k = 0 and 1."""
        return self._ladder_series(matrix, self._inverse_coefficients)

    @cached_property
    def _inverse_coefficients(self) -> np.ndarray:
        """The series that takes the value 1 / 2k(k + N − 1) on each eigenspace k ≥ 2 of C.

        On that eigenspace, Φ†ʲΦʲ is Π (l − k)(l + k + N − 1) over l = n, …, n − j + 1. These
        products are Newton's basis of interpolation, so the equations are triangular.
        """
        k = np.arange(self.photons, -1, -1.0)
        eigenvalues = k * (k + self.modes - 1)  # of C/2
        factors = eigenvalues[None, :-1] - eigenvalues[:, None]
        newton_basis = np.cumprod(np.column_stack([np.ones(len(k)), factors]), axis=1)  # [k, j]
        # The maximum only avoids a division by zero at k = 0, whose value is not used.
        values = np.where(k >= 2, 0.5 / np.maximum(eigenvalues, 1), 0.0)
        return solve_triangular(newton_basis, values, lower=True)

    def _ladder_series(self, matrix: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """Return Σ c_j Φ†ʲΦʲ(X) by Horner's rule: down through ever smaller spaces, and back up."""
        degree = len(coefficients) - 1
        ladders_down = self.ladders[::-1][:degree]

        contracted = [np.ascontiguousarray(matrix)]  # [j]: Φʲ(X)
        for index, weight in ladders_down:
            size = index.shape[1]
            one_less = np.zeros((size, size), dtype=complex)
            kernels.contract(contracted[-1], index, weight, one_less)
            contracted.append(one_less)

        total = coefficients[-1] * contracted[-1]
        for j in reversed(range(degree)):
            index, weight = ladders_down[j]
            one_more = coefficients[j] * contracted[j]
            kernels.expand(total, index, weight, one_more)
            total = one_more
        return total

    def _rows(self, blocks: np.ndarray) -> np.ndarray:
        """Return a view of the blocks [p, i] as a matrix with one row for each."""
        return blocks.reshape(self.modes**2, -1)
