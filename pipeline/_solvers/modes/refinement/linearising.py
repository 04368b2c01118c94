"""The Lagrangian's quadratic model: summed leaf by leaf, and turned to the coordinates."""

import numpy as np

from pipeline._base.kernels.jit import called, inlined
from pipeline._solvers.modes.amplitudes.cone import Cone
from pipeline._solvers.modes.amplitudes.derivatives import Derivatives
from pipeline._solvers.modes.refinement.by_tape import add_part_by_tape
from pipeline._solvers.modes.refinement.coordinates import (
    Coordinates,
    end_of_leaf,
    view_leaf,
)
from pipeline._solvers.modes.refinement.lagrangian import (
    Lagrangian,
)
from pipeline._solvers.modes.refinement.quadratic import Quadratic
from pipeline._solvers.modes.refinement.together import add_parts_together
from pipeline._solvers.modes.refinement.turning import (
    add_gradient,
    add_hessian,
    fill_basis,
)
from pipeline._solvers.modes.sharing.expansion import is_cheaper


@called
def linearise(
    derivatives: Derivatives,
    cone: Cone,
    lagrangian: Lagrangian,
    coordinates: Coordinates,
    model: Quadratic,
    count: int,
    frames: np.ndarray,
    scale: float,
    rho: float,
    limit: np.ndarray,
) -> None:
    """Fill in `model.gradient` and `model.matrix`, where the Lagrangian was last evaluated.

    Another thread stops the search by setting `limit[0]` to 0, which leaves the model unfinished.
    """
    for coordinate in range(len(model.matrix)):
        model.gradient[coordinate] = 0.0
        for p in range(model.matrix.shape[1]):
            model.matrix[coordinate, p] = 0.0

    patterns = lagrangian.patterns[:count]
    first = 0
    while first < count and limit[0] != 0:
        end = end_of_leaf(coordinates.nodes, patterns, first)
        leaf = coordinates.nodes.leaves[patterns[first]]
        view_leaf(coordinates, frames, leaf)
        _clear_sums(model)
        # `workspace.py` leaves this memory empty if a pattern has too many amplitudes for it.
        has_few_amplitudes = len(model.together.jacobian) > 0
        if has_few_amplitudes and is_cheaper(coordinates.expansions, patterns[first], end - first):
            add_parts_together(
                derivatives.whole.tape, cone, lagrangian, coordinates, model, first, end, scale, rho
            )
        else:
            frame = coordinates.bases[0]  # its first columns are the leaf's V
            for n in range(first, end):
                if limit[0] == 0:  # the search is being stopped, and this may take seconds
                    break
                add_part_by_tape(derivatives, cone, lagrangian, model, n, frame, scale, rho)
        _add_complex_forms(model)
        fill_basis(coordinates, model.turning, model.estimated_gradient)
        add_gradient(coordinates, model.turning, leaf, model.real_entry_gradient, model.gradient)
        add_hessian(coordinates, model.turning, leaf, model.hessian_pieces, model.matrix)
        first = end


@inlined
def _clear_sums(model: Quadratic) -> None:
    """Set to zero all that the parts add their shares to."""
    entries = len(model.hermitian)
    for d in range(entries):
        model.entry_gradient[d] = 0
        model.estimated_gradient[d] = 0
        for e in range(entries):
            model.hermitian[d, e] = 0
            model.symmetric[d, e] = 0
    for d in range(len(model.hessian)):
        for e in range(len(model.hessian)):
            model.hessian[d, e] = 0


@inlined
def _add_complex_forms(model: Quadratic) -> None:
    """Add Re(x·C·x̄ + x·(H + Hᵀ)·x) to `model.hessian`, as a form in the real numbers of x."""
    entries = len(model.hermitian)
    for d in range(entries):
        real_row = model.hessian[2 * d]
        imaginary_row = model.hessian[2 * d + 1]
        for e in range(entries):
            c = model.hermitian[d, e]
            h = model.symmetric[d, e] + model.symmetric[e, d]
            real_row[2 * e] += c.real + h.real
            real_row[2 * e + 1] += c.imag - h.imag
            imaginary_row[2 * e] -= c.imag + h.imag
            imaginary_row[2 * e + 1] += c.real - h.real
