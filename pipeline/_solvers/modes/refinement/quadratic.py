"""The Lagrangian's quadratic model.

`lagrangian.py` defines L, λ, ρ, the residual r, and a *part*: one pattern that is being refined.
It also says what a *thick* cone and the *support* are.

In the amplitudes a of one part, the Hessian is ρ·K − 2 plus the cone's curvature, where K = dr/da.
That is a multiple of the identity but for a few *special directions*. So the model is built from
a Gram matrix J†J and a few outer products for each part, in the entries of V. `by_tape.py` and
`together.py` are the two ways to sum those, and `linearising.py` turns them to the coordinates.

J is the Jacobian of the amplitudes in V, and a *force* is a gradient in them.

Throughout, n is the number of a part, and d and e are entries of V or real numbers of those.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import called, inlined
from pipeline._base.kernels.linear import abs2, inner, scaled
from pipeline._solvers.modes.amplitudes.cone import Cone, remove_along, span_tangents
from pipeline._solvers.modes.refinement.lagrangian import (
    AMPLITUDES,
    ESTIMATE,
    MODEL_RESIDUAL,
    RESIDUAL,
    Lagrangian,
)
from pipeline._solvers.modes.refinement.turning import (
    Turning,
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


class Together(NamedTuple):
    """The memory in which `together.py` sums a leaf's model. Lanes run over the columns of V."""

    lacking: np.ndarray  # [photon, state], with a lane a term: the expansion without that photon
    second_sums: np.ndarray  # [row, row], with a lane a term: a second derivative in two photons
    rows: np.ndarray  # the rows of V that one part depends on
    jacobian: np.ndarray  # [amplitude, place in `rows`]: one part's J
    forms: np.ndarray  # complex [HERMITIAN or SYMMETRIC, amplitude, amplitude]: its Hessian
    turned: np.ndarray  # [HERMITIAN or SYMMETRIC, amplitude]: the form times J, for one row of V
    weighted: np.ndarray  # complex [amplitude]: a row of `direction_weights` times the directions
    gradients: np.ndarray  # [GRADIENT or ESTIMATED, row]
    blocks: np.ndarray  # [HERMITIAN or SYMMETRIC, row, later row, column]


class Quadratic(NamedTuple):
    """The quadratic model of L, in `gradient` and `matrix`, and the memory for making it.

    An entry of V has the number d = row·columns + a. Its two real numbers are at 2d and 2d + 1.
    """

    # The cone at each part.
    surfaces: np.ndarray  # [part], of the type SURFACE
    tangents: np.ndarray  # [part, tangent, amplitude]
    outwards: np.ndarray  # [part, amplitude], for a thick cone: the unit vector away from its axis
    directions: np.ndarray  # [direction, amplitude]: the special directions of one part
    # [direction, direction]: what one part's Hessian has there, beyond its multiple of the identity
    direction_weights: np.ndarray

    # The model of one leaf, in the entries x of its V.
    entry_gradient: np.ndarray  # complex [entry]: the gradient of L
    real_entry_gradient: np.ndarray  # `entry_gradient`, viewed as real numbers
    estimated_gradient: np.ndarray  # complex [entry]: the gradient, with the estimate of λ for ρ·r
    gram: np.ndarray  # JJ† of one part, in the rows of its Jacobian
    hermitian: np.ndarray  # [entry, entry]: C, in the form Re(x·C·x̄ + x·(H + Hᵀ)·x)
    symmetric: np.ndarray  # [entry, entry]: H, in the form Re(x·C·x̄ + x·(H + Hᵀ)·x)
    pulled: np.ndarray  # complex [direction, entry]: J† times each special direction of one part
    real_pulled: np.ndarray  # `pulled`, viewed as real numbers
    weighted: np.ndarray  # `direction_weights` times `real_pulled`
    hessian: np.ndarray  # [real entry, real entry]

    hessian_pieces: np.ndarray  # the memory of `hessian`, viewed as lanes
    together: Together  # the memory for summing a leaf's parts from its expansion
    turning: Turning  # the way from there to the coordinates

    # The model in the coordinates.
    gradient: np.ndarray  # [coordinate]
    matrix: np.ndarray  # [coordinate, generator]: the Hessian, as `elimination.py` stores it


@called
def to_residual_change(
    lagrangian: Lagrangian, model: Quadratic, n: int, change: np.ndarray
) -> None:
    """Replace a change of one part's amplitudes by the change of r that it makes: apply K."""
    surface = model.surfaces[n]
    residual = lagrangian.fields[MODEL_RESIDUAL, n]
    is_thick = lagrangian.thickness > 0
    along_residual = 0.0
    if is_thick and surface.distance > 0:
        along_residual = inner(residual, change, len(change)).real / surface.distance**2
        remove_along(model.outwards[n], change)
    for tangent in range(surface.tangent_count):
        remove_along(model.tangents[n, tangent], change)
    if is_thick:
        for s in range(len(change)):
            change[s] = scaled(surface.stiffness, change[s]) + scaled(along_residual, residual[s])


@called
def find_surface(cone: Cone, lagrangian: Lagrangian, model: Quadratic, n: int, rho: float) -> None:
    """Fill in one part's surface and tangents and, outside a thick cone, its outward vector.

    A thick cone resists fully along r, and across r only as far as its surface curves.
    """
    surface = model.surfaces[n]
    part = lagrangian.parts[n]
    thickness = lagrangian.thickness
    residual = lagrangian.fields[RESIDUAL, n]
    estimate = lagrangian.fields[ESTIMATE, n]
    support = cone.tangents.shape[1]

    surface.tangent_count = span_tangents(cone, lagrangian.aims[n], part.z, estimate)
    for tangent in range(surface.tangent_count):
        for s in range(support):
            model.tangents[n, tangent, s] = cone.tangents[tangent, s]

    if thickness > 0:
        surface.distance = np.sqrt(inner(residual, residual, len(residual)).real)
        surface.stiffness = 0.0  # inside the thick cone, nothing resists
    else:
        surface.distance = 0.0
        surface.stiffness = 1.0

    if surface.distance > 0:
        cosine = 1 / np.sqrt(1 + thickness**2)  # of the thick cone's angle
        force = np.sqrt(inner(estimate, estimate, len(estimate)).real)
        # Across r, K is ‖r‖·cosine / leak, which is at most 1. The estimate of λ stands for ρ·r.
        surface.stiffness = min(force * cosine / (rho * part.leak), 1.0)
        # Solve r = distance·cosine·(outward − thickness·radius). The radius is the first tangent.
        outward = model.outwards[n]
        for s in range(len(outward)):
            outward[s] = scaled(1 / (surface.distance * cosine), residual[s])
        for s in range(support):
            outward[s] += scaled(thickness, cone.tangents[0, s])


@inlined
def identity_weight(model: Quadratic, n: int, rho: float) -> float:
    """Return the multiple of the identity in a part's Hessian. The −2 is from −‖a‖², for P."""
    return rho * model.surfaces[n].stiffness - 2


@inlined
def fill_estimated_force(lagrangian: Lagrangian, n: int, force: np.ndarray) -> None:
    """Set `force` to λ − 2a, from the estimate of λ. It weights the amplitudes' own curvature.

    This also keeps the part's r as the model's residual. So it must come before
    `fill_gradient_force`, `weigh_directions` and `to_residual_change`, which use that.
    """
    fields = lagrangian.fields
    for s in range(len(force)):
        fields[MODEL_RESIDUAL, n, s] = fields[RESIDUAL, n, s]
        force[s] = fields[ESTIMATE, n, s] - scaled(2.0, fields[AMPLITUDES, n, s])


@inlined
def fill_gradient_force(
    lagrangian: Lagrangian, model: Quadratic, n: int, rho: float, force: np.ndarray
) -> None:
    """Set `force` to ρ·K·r − 2a. Without K, ρ would magnify r's rounding along the cone."""
    fields = lagrangian.fields
    for s in range(len(force)):
        force[s] = fields[RESIDUAL, n, s]
    to_residual_change(lagrangian, model, n, force)
    for s in range(len(force)):
        force[s] = scaled(rho, force[s]) - scaled(2.0, fields[AMPLITUDES, n, s])


@called
def weigh_directions(
    cone: Cone, lagrangian: Lagrangian, model: Quadratic, n: int, rho: float
) -> int:
    """List and weigh the special directions of the part whose surface was found last.

    They are the cone's tangents and, outside a thick cone, the outward vector and r. Return how
    many they are.
    """
    surface = model.surfaces[n]
    support = cone.bends.shape[1]
    tangents = surface.tangent_count
    directions = tangents
    for b in range(tangents):
        for s in range(support):
            model.directions[b, s] = cone.tangents[b, s]
        if lagrangian.thickness > 0:  # an earlier part's outward vector or r may have stood here
            for s in range(support, model.directions.shape[1]):
                model.directions[b, s] = 0
    if surface.distance > 0:
        directions += THICK_DIRECTIONS
        for s in range(model.directions.shape[1]):
            model.directions[tangents, s] = model.outwards[n, s]
            model.directions[tangents + 1, s] = lagrangian.fields[MODEL_RESIDUAL, n, s]

    weights = model.direction_weights
    for b in range(directions):
        for c in range(directions):
            weights[b, c] = 0.0
        # K is 1 along r, whose length is the distance. Along the other directions K is 0, so the
        # stiffness that the identity gives to every direction is taken away again.
        is_residual = b > tangents
        weights[b, b] = rho / surface.distance**2 if is_residual else -rho * surface.stiffness

    # The cone curves away from every tangent but the radius.
    # Each bend is added on both sides of the diagonal, to make the weights symmetric: hence 0.5.
    half_curvature = 0.5 / (np.sqrt(abs2(lagrangian.parts[n].z)) + _LEAST_RADIUS)
    for b in range(1, tangents):
        for c in range(1, tangents):
            bend = half_curvature * inner(cone.bends[b], cone.tangents[c], support).real
            weights[b, c] += bend
            weights[c, b] += bend
    return directions
