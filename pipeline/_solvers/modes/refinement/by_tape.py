"""A leaf's quadratic model, summed part by part from the tapes. `quadratic.py` has the terms."""

import numpy as np

from pipeline._base.kernels.blas import add_outer_products, complex_gram
from pipeline._base.kernels.jit import called, inlined
from pipeline._base.kernels.linear import inner
from pipeline._solvers.modes.amplitudes.cone import Cone
from pipeline._solvers.modes.amplitudes.derivatives import Derivatives, differentiate, row_of
from pipeline._solvers.modes.refinement.lagrangian import (
    SCRATCH,
    Lagrangian,
)
from pipeline._solvers.modes.refinement.quadratic import (
    Quadratic,
    fill_estimated_force,
    fill_gradient_force,
    find_surface,
    identity_weight,
    weigh_directions,
)


@called
def add_part_by_tape(
    derivatives: Derivatives,
    cone: Cone,
    lagrangian: Lagrangian,
    model: Quadratic,
    n: int,
    frame: np.ndarray,
    scale: float,
    rho: float,
) -> None:
    """Add one part's share of both gradients, and of the Hessian.

    `frame` holds the leaf's V, and `scale` is the factor on the amplitudes that makes P start at 1.
    """
    pattern = lagrangian.patterns[n]
    find_surface(cone, lagrangian, model, n, rho)
    force = lagrangian.fields[SCRATCH, n]
    fill_estimated_force(lagrangian, n, force)
    differentiate(derivatives, frame, pattern, scale, force, model.symmetric)
    _add_pulled_back(derivatives, pattern, force, model.estimated_gradient)
    fill_gradient_force(lagrangian, model, n, rho, force)
    _add_pulled_back(derivatives, pattern, force, model.entry_gradient)
    _add_gram(derivatives, model, pattern, identity_weight(model, n, rho))
    _add_special_directions(derivatives, cone, lagrangian, model, n, rho)


@inlined
def _add_pulled_back(
    derivatives: Derivatives, pattern: int, force: np.ndarray, out: np.ndarray
) -> None:
    """Add J†·force to `out`, a vector in the entries of V."""
    tape = derivatives.whole.tape
    columns = tape.columns
    for table_row in range(len(derivatives.jacobian) // columns):
        first_entry = row_of(tape, pattern, table_row) * columns
        for a in range(columns):
            derivative = derivatives.jacobian[table_row * columns + a]
            out[first_entry + a] += inner(derivative, force, len(force))


@inlined
def _add_gram(derivatives: Derivatives, model: Quadratic, pattern: int, weight: float) -> None:
    """Add `weight` times the Gram matrix of one part's Jacobian to `model.hermitian`."""
    gram = model.gram
    complex_gram(derivatives.jacobian, weight, gram)
    for d in range(len(gram)):
        for e in range(d):
            gram[e, d] = gram[d, e].conjugate()

    # Each pair of the table's rows has a block, which goes to the pair of rows of V behind them.
    tape = derivatives.whole.tape
    columns = tape.columns
    table_rows = len(gram) // columns
    for left in range(table_rows):
        for right in range(table_rows):
            left_entry = row_of(tape, pattern, left) * columns
            right_entry = row_of(tape, pattern, right) * columns
            for a in range(columns):
                source = gram[left * columns + a, right * columns :]
                out = model.hermitian[left_entry + a, right_entry:]
                for b in range(np.uintp(columns)):  # unsigned, to spare the test for a negative b
                    out[b] += source[b]


@called
def _add_special_directions(
    derivatives: Derivatives,
    cone: Cone,
    lagrangian: Lagrangian,
    model: Quadratic,
    n: int,
    rho: float,
) -> None:
    """Add to `model.hessian` how one part's Hessian differs from a multiple of the identity."""
    pulled = model.real_pulled
    real_entries = pulled.shape[1]
    directions = weigh_directions(cone, lagrangian, model, n, rho)
    for b in range(directions):
        for d in range(real_entries):
            pulled[b, d] = 0
            model.weighted[b, d] = 0
        direction = model.directions[b]
        if b < model.surfaces[n].tangent_count:  # a tangent is zero beyond the targets' support
            direction = direction[: cone.tangents.shape[1]]
        _add_pulled_back(derivatives, lagrangian.patterns[n], direction, model.pulled[b])

    for b in range(directions):
        for c in range(directions):
            weight = model.direction_weights[b, c]
            if weight != 0:
                for d in range(real_entries):
                    model.weighted[b, d] += weight * pulled[c, d]
    add_outer_products(pulled, model.weighted, directions, model.hessian)
