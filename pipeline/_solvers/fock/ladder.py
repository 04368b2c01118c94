"""Products with the lowering matrices a_i.

Row r of a_i has one entry: `weight[i, r]`, in column `index[i, r]`. So r, s and `size` refer to
the Fock states with one photon less, and the values of `index` to those before it is taken.
"""

import numpy as np

from pipeline._base.kernels.jit import kernel
from pipeline._base.kernels.linear import scaled


@kernel
def gather(matrix: np.ndarray, index: np.ndarray, weight: np.ndarray, out: np.ndarray) -> None:
    """Set out[p, i] to a_p M a_i†."""
    modes, size = index.shape
    for p in range(modes):
        for r in range(size):
            row = matrix[index[p, r]]
            row_weight = weight[p, r]
            for i in range(modes):
                for s in range(size):
                    out[p, i, r, s] = scaled(row_weight * weight[i, s], row[index[i, s]])


@kernel
def scatter(blocks: np.ndarray, index: np.ndarray, weight: np.ndarray, out: np.ndarray) -> None:
    """Add Σ a_p† blocks[p, i] a_i to `out`. This is the adjoint of `gather`."""
    modes, size = index.shape
    for p in range(modes):
        for r in range(size):
            row = out[index[p, r]]
            row_weight = weight[p, r]
            for i in range(modes):
                for s in range(size):
                    row[index[i, s]] += scaled(row_weight * weight[i, s], blocks[p, i, r, s])


@kernel
def contract(matrix: np.ndarray, index: np.ndarray, weight: np.ndarray, out: np.ndarray) -> None:
    """Add Φ(M) = Σ a_i M a_i†, which has one photon less than M, to `out`."""
    modes, size = index.shape
    for i in range(modes):
        for r in range(size):
            row = matrix[index[i, r]]
            row_weight = weight[i, r]
            for s in range(size):
                out[r, s] += scaled(row_weight * weight[i, s], row[index[i, s]])


@kernel
def expand(matrix: np.ndarray, index: np.ndarray, weight: np.ndarray, out: np.ndarray) -> None:
    """Add Φ†(M) = Σ a_i† M a_i, which has one photon more than M, to `out`."""
    modes, size = index.shape
    for i in range(modes):
        for r in range(size):
            row = out[index[i, r]]
            row_weight = weight[i, r]
            for s in range(size):
                row[index[i, s]] += scaled(row_weight * weight[i, s], matrix[r, s])


@kernel
def add_photon(
    scattering: np.ndarray,
    lifted: np.ndarray,
    index: np.ndarray,
    weight: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill the zeroed `out` with the lift of S to one photon more: a_p U = Σ S[p, i] U′ a_i.

    U′ is `lifted`, the lift of S without that photon.
    """
    modes, size = index.shape
    next_row = 0
    for p in range(modes):
        for r in range(size):
            # Several (p, r) lead to each row. In the basis order, new rows turn up in sequence.
            if index[p, r] != next_row:
                continue
            row = out[next_row]
            next_row += 1
            for i in range(modes):
                factor = scaled(1.0 / weight[p, r], scattering[p, i])
                for s in range(size):
                    row[index[i, s]] += factor * scaled(weight[i, s], lifted[r, s])
