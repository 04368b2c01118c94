"""The Lagrangian's quadratic model.

`lagrangian.py` defines L, λ, ρ, the residual r, and a *part*: one pattern that is being refined.

In the amplitudes a of one part, the Hessian is ρ·K − 2 plus the cone's curvature, where K = dr/da.
That is a multiple of the identity but for a few *special directions*. So the model is built from
a Gram matrix J†J and a few outer products for each part, in the entries of V, and turned to the
coordinates. J is the Jacobian of the amplitudes in V, and a *force* is a gradient in them.

Throughout, n is the number of a part, and d and e are entries of V or real numbers of those.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.blas import add_outer_products, complex_gram
from pipeline._base.kernels.jit import called, inlined
from pipeline._base.kernels.linear import inner, scaled
from pipeline._solvers.modes.amplitudes.cone import Cone, remove_along, span_tangents
from pipeline._solvers.modes.amplitudes.derivatives import Derivatives, differentiate, row_of
from pipeline._solvers.modes.refinement.coordinates import (
    Coordinates,
    end_of_leaf,
    view_leaf,
)
from pipeline._solvers.modes.refinement.lagrangian import (
    AMPLITUDES,
    ESTIMATE,
    MODEL_RESIDUAL,
    RESIDUAL,
    SCRATCH,
    Lagrangian,
)
from pipeline._solvers.modes.refinement.turning import (
    Turning,
    add_gradient,
    add_hessian,
    fill_basis,
)

_LEAST_RADIUS = 1e-9  # added to the radius, since the cone's curvature is infinite at its tip
THICK_DIRECTIONS = 2  # the special directions of a thick cone besides its tangents: outward, and r

SURFACE = np.dtype(
    [
        ("tangent_count", np.int64),  # how many tangents the cone has at the part's nearest point
        ("stiffness", float),  # K perpendicular to r: 1, or 0 to 1 as a thick cone's surface curves
        ("distance", float),  # ‖r‖ for a thick cone; 0 for a thin one
    ],
    align=True,
)


class Quadratic(NamedTuple):
    """The quadratic model of L, in `gradient` and `matrix`, and the memory for making it.

    An entry of V has the number d = row·columns + a. Its two real numbers are at 2d and 2d + 1.
    """

    # The cone at each part.
    surfaces: np.ndarray  # [part], of the type SURFACE
    tangents: np.ndarray  # [part, tangent, amplitude]
    outwards: np.ndarray  # [part, amplitude], for a thick cone: the unit vector away from its axis

    # The model of one leaf, in the entries x of its V.
    entry_gradient: np.ndarray  # complex [entry]: the gradient of L
    real_entry_gradient: np.ndarray  # `entry_gradient`, viewed as real numbers
    estimated_gradient: np.ndarray  # complex [entry]: the gradient, with the estimate of λ for ρ·r
    gram: np.ndarray  # JJ† of one part, in the rows of its Jacobian
    hermitian: np.ndarray  # [entry, entry]: C, in the form Re(x·C·x̄ + x·(H + Hᵀ)·x)
    symmetric: np.ndarray  # [entry, entry]: H, in the form Re(x·C·x̄ + x·(H + Hᵀ)·x)
    pulled: np.ndarray  # complex [direction, entry]: J† times each special direction of one part
    real_pulled: np.ndarray  # `pulled`, viewed as real numbers
    weighted: np.ndarray  # the Hessian's block for the special directions, times `real_pulled`
    hessian: np.ndarray  # [real entry, real entry]

    hessian_pieces: np.ndarray  # the memory of `hessian`, viewed as lanes
    turning: Turning  # the way from there to the coordinates

    # The model in the coordinates.
    gradient: np.ndarray  # [coordinate]
    matrix: np.ndarray  # [coordinate, generator]: the Hessian, as `elimination.py` stores it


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
    """Fill in `model.gradient` and `model.matrix`, where the Lagrangian was last evaluated."""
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
        for n in range(first, end):
            if limit[0] == 0:  # the search is being stopped, and a large problem takes seconds here
                break
            _find_surface(cone, lagrangian, model, n, rho)
            _add_derivatives(derivatives, lagrangian, model, n, coordinates.bases[0], scale, rho)
            # The −2 is the curvature of −‖a‖², the part of L that rewards P.
            identity_weight = rho * model.surfaces[n].stiffness - 2
            _add_gram(derivatives, model, patterns[n], identity_weight)
            _add_special_directions(derivatives, cone, lagrangian, model, n, rho)
        _add_complex_forms(model)
        fill_basis(coordinates, model.turning, model.estimated_gradient)
        add_gradient(coordinates, model.turning, leaf, model.real_entry_gradient, model.gradient)
        add_hessian(coordinates, model.turning, leaf, model.hessian_pieces, model.matrix)
        first = end


@called
def to_residual_change(
    lagrangian: Lagrangian, model: Quadratic, n: int, change: np.ndarray
) -> None:
    """Replace a change of one part's amplitudes by the change of r that it makes: apply K."""
    surface = model.surfaces[n]
    residual = lagrangian.fields[MODEL_RESIDUAL, n]
    is_thick = lagrangian.slack > 0
    along_residual = 0.0
    if is_thick and surface.distance > 0:
        along_residual = inner(residual, change, len(change)).real / surface.distance**2
        remove_along(model.outwards[n], change)
    for tangent in range(surface.tangent_count):
        remove_along(model.tangents[n, tangent], change)
    if is_thick:
        for s in range(len(change)):
            change[s] = scaled(surface.stiffness, change[s]) + scaled(along_residual, residual[s])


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


@called
def _find_surface(cone: Cone, lagrangian: Lagrangian, model: Quadratic, n: int, rho: float) -> None:
    """Fill in one part's surface and tangents and, outside a thick cone, its outward vector.

    A thick cone resists fully along r, and across r only as far as its surface curves.
    """
    surface = model.surfaces[n]
    part = lagrangian.parts[n]
    slack = lagrangian.slack
    residual = lagrangian.fields[RESIDUAL, n]
    estimate = lagrangian.fields[ESTIMATE, n]
    support = cone.tangents.shape[1]

    surface.tangent_count = span_tangents(cone, lagrangian.aims[n], part.z, estimate)
    for tangent in range(surface.tangent_count):
        for s in range(support):
            model.tangents[n, tangent, s] = cone.tangents[tangent, s]

    if slack > 0:
        surface.distance = np.sqrt(inner(residual, residual, len(residual)).real)
        surface.stiffness = 0.0  # inside the thick cone, nothing resists
    else:
        surface.distance = 0.0
        surface.stiffness = 1.0

    if surface.distance > 0:
        cosine = 1 / np.sqrt(1 + slack**2)  # of the thick cone's angle
        force = np.sqrt(inner(estimate, estimate, len(estimate)).real)
        surface.stiffness = min(force * cosine / (rho * part.leak), 1.0)
        # Solve r = distance·cosine·(outward − slack·radius), where the radius is the first tangent.
        outward = model.outwards[n]
        for s in range(len(outward)):
            outward[s] = scaled(1 / (surface.distance * cosine), residual[s])
        for s in range(support):
            outward[s] += scaled(slack, cone.tangents[0, s])


@called
def _add_derivatives(
    derivatives: Derivatives,
    lagrangian: Lagrangian,
    model: Quadratic,
    n: int,
    frame: np.ndarray,
    scale: float,
    rho: float,
) -> None:
    """Add one part's share of both gradients, and of the curvature of the amplitudes themselves.

    It leaves the part's Jacobian in `derivatives`, and keeps its r as the model's residual.
    """
    fields = lagrangian.fields
    pattern = lagrangian.patterns[n]
    force = fields[SCRATCH, n]

    # The curvatures are weighted with the force λ − 2a, from the estimate of λ.
    for s in range(len(force)):
        fields[MODEL_RESIDUAL, n, s] = fields[RESIDUAL, n, s]
        force[s] = fields[ESTIMATE, n, s] - scaled(2.0, fields[AMPLITUDES, n, s])
    differentiate(derivatives, frame, pattern, scale, force, model.symmetric)
    _add_pulled_back(derivatives, pattern, force, model.estimated_gradient)

    # The gradient has the force ρ·K·r − 2a. Without K, ρ would magnify r's rounding along the cone.
    for s in range(len(force)):
        force[s] = fields[RESIDUAL, n, s]
    to_residual_change(lagrangian, model, n, force)
    for s in range(len(force)):
        force[s] = scaled(rho, force[s]) - scaled(2.0, fields[AMPLITUDES, n, s])
    _add_pulled_back(derivatives, pattern, force, model.entry_gradient)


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
                for b in range(np.uintp(columns)):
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
    """Add to `model.hessian` how one part's Hessian differs from a multiple of the identity.

    It differs along the cone's tangents and, outside a thick cone, along the outward vector and r.
    The special directions b and c are numbered in that order.
    """
    surface = model.surfaces[n]
    pattern = lagrangian.patterns[n]
    pulled = model.real_pulled
    real_entries = pulled.shape[1]
    support = cone.bends.shape[1]
    tangents = surface.tangent_count
    directions = tangents
    if surface.distance > 0:
        directions += THICK_DIRECTIONS

    for b in range(directions):
        if b < tangents:
            direction = cone.tangents[b]
        elif b == tangents:
            direction = model.outwards[n]
        else:
            direction = lagrangian.fields[MODEL_RESIDUAL, n]
        for d in range(real_entries):
            pulled[b, d] = 0
        _add_pulled_back(derivatives, pattern, direction, model.pulled[b])

    radius = abs(lagrangian.parts[n].z) + _LEAST_RADIUS
    for b in range(directions):
        # K is 1 along r, whose length is the distance. Along the other directions K is 0, so the
        # stiffness that `_add_gram` gave to every direction is taken away again.
        is_residual = b > tangents
        weight = rho / surface.distance**2 if is_residual else -rho * surface.stiffness
        for d in range(real_entries):
            model.weighted[b, d] = weight * pulled[b, d]
        if 0 < b < tangents:  # the cone curves away from every tangent but the radius
            for c in range(1, tangents):
                bend = inner(cone.bends[b], cone.tangents[c], support).real
                bend += inner(cone.bends[c], cone.tangents[b], support).real
                for d in range(real_entries):
                    model.weighted[b, d] += 0.5 * bend / radius * pulled[c, d]
    add_outer_products(pulled, model.weighted, directions, model.hessian)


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
