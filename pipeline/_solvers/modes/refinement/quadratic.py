"""The Lagrangian's quadratic model.

In the amplitudes of one part, the Hessian is ρ·K − 2 and the cone's curvature, where K = dr/da.
That is a multiple of the identity but for a few directions. So the model is built from one Gram
matrix J†J a part and a few outer products, in the entries of V, and then turned to the coordinates.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.blas import add_outer_products, complex_gram
from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.linear import entry, inner, scaled
from pipeline._solvers.modes.amplitudes.cone import Cone, remove_along, span_tangents
from pipeline._solvers.modes.amplitudes.derivatives import Derivatives, differentiate, row_of
from pipeline._solvers.modes.refinement.coordinates import (
    Coordinates,
    fill_basis,
    rows_to_coordinates,
    to_coordinates,
)
from pipeline._solvers.modes.refinement.lagrangian import (
    AMPLITUDES,
    BASE,
    ESTIMATE,
    RESIDUAL,
    SCRATCH,
    Lagrangian,
)

_LEAST_RADIUS = 1e-9  # the cone's curvature is infinite at its tip

SURFACE = np.dtype(
    [
        ("tangents", np.int64),  # how many the cone has there
        ("stiffness", float),  # K across r: 1, or for a thick cone as much as its surface curves
        ("distance", float),  # ‖r‖, for a thick cone
    ],
    align=True,
)


class Quadratic(NamedTuple):
    """An entry of V has the number row·columns + a, and two real numbers from twice that on."""

    surfaces: np.ndarray  # [part], of the type SURFACE
    tangents: np.ndarray  # [part, tangent, amplitude]
    outwards: np.ndarray  # [part, amplitude], for a thick cone: the unit vector away from its axis
    gram: np.ndarray  # JJ† of one part
    hermitian: np.ndarray  # [entry, entry]: C, in the form Re(x·C·x̄ + x·(H + Hᵀ)·x)
    symmetric: np.ndarray  # H
    pulled: np.ndarray  # complex [direction, entry]: J† times each of the few directions
    real_pulled: np.ndarray  # the same memory
    weighted: np.ndarray  # real, the same shape: their part of the Hessian, times those
    slopes: np.ndarray  # complex [2, entry]: the gradient; and that with the estimate of λ for ρ·r
    real_slopes: np.ndarray  # the same memory
    hessian: np.ndarray  # real, in the entries
    half_turned: np.ndarray  # [coordinate, real entry]
    transposed: np.ndarray  # the other way round
    matrix: np.ndarray  # the Hessian in the coordinates
    pieces: tuple[np.ndarray, ...]  # the last four again, as lanes
    gradient: np.ndarray


@inlined
def linearise(
    derivatives: Derivatives,
    cone: Cone,
    lagrangian: Lagrangian,
    coordinates: Coordinates,
    model: Quadratic,
    count: int,
    frame: np.ndarray,
    scale: float,
    rho: float,
    limit: np.ndarray,
) -> None:
    """Fill in `gradient` and `matrix`, where the Lagrangian was last evaluated."""
    for d in range(len(model.hermitian)):
        model.slopes[0, d] = model.slopes[1, d] = 0
        for e in range(len(model.hermitian)):
            model.hermitian[d, e] = model.symmetric[d, e] = 0
    for d in range(len(model.hessian)):
        for e in range(len(model.hessian)):
            model.hessian[d, e] = 0
    for n in range(count):
        if not limit[0]:  # the search is being stopped, and a large problem takes seconds here
            break
        _find_surface(cone, lagrangian, model, n, rho)
        _add_derivatives(derivatives, lagrangian, model, n, frame, scale, rho)
        _add_gram(derivatives, model, lagrangian.patterns[n], rho * model.surfaces[n].stiffness - 2)
        _add_directions(derivatives, cone, lagrangian, model, n, rho)
    _add_unitarity(model, frame, len(coordinates.slope))
    _add_complex_forms(model)

    fill_basis(coordinates, frame)
    to_coordinates(coordinates, model.real_slopes[0], model.gradient)
    rows_to_coordinates(coordinates, model.pieces[0], model.pieces[1])
    for d in range(len(model.transposed)):
        for p in range(len(model.half_turned)):
            model.transposed[d, p] = model.half_turned[p, d]
    rows_to_coordinates(coordinates, model.pieces[2], model.pieces[3])


@inlined
def off_cone(lagrangian: Lagrangian, model: Quadratic, n: int, change: np.ndarray) -> None:
    """Replace a change of one part's amplitudes by the change of r that it makes: apply K."""
    surface, normal, along = model.surfaces[n], lagrangian.fields[BASE, n], 0.0
    if lagrangian.slack > 0 and surface.distance > 0:
        along = inner(normal, change, len(change)).real / surface.distance**2
        remove_along(model.outwards[n], change)
    for b in range(surface.tangents):
        remove_along(model.tangents[n, b], change)
    for s in range(len(change) if lagrangian.slack > 0 else 0):
        change[s] = scaled(surface.stiffness, change[s]) + scaled(along, normal[s])


@inlined
def _add_derivatives(
    derivatives: Derivatives,
    lagrangian: Lagrangian,
    model: Quadratic,
    n: int,
    frame: np.ndarray,
    scale: float,
    rho: float,
) -> None:
    """One part's share of the slopes, and of the amplitudes' own curvature. Leaves its Jacobian."""
    fields, pattern, force = (
        lagrangian.fields,
        lagrangian.patterns[n],
        lagrangian.fields[SCRATCH, n],
    )
    for s in range(len(force)):
        fields[BASE, n, s] = fields[RESIDUAL, n, s]
        force[s] = fields[ESTIMATE, n, s] - scaled(2.0, fields[AMPLITUDES, n, s])
    differentiate(derivatives, frame, pattern, scale, force, model.symmetric)
    _add_pulled(derivatives, pattern, force, model.slopes[1])
    for s in range(len(force)):
        force[s] = fields[RESIDUAL, n, s]
    off_cone(lagrangian, model, n, force)  # or ρ would magnify the rounding of r along the cone
    for s in range(len(force)):
        force[s] = scaled(rho, force[s]) - scaled(2.0, fields[AMPLITUDES, n, s])
    _add_pulled(derivatives, pattern, force, model.slopes[0])


@inlined
def _add_pulled(derivatives: Derivatives, pattern: int, force: np.ndarray, out: np.ndarray) -> None:
    """out += J†·force."""
    tape = derivatives.whole.tape
    for number in range(len(derivatives.jacobian) // tape.columns):
        first = row_of(tape, pattern, number) * tape.columns
        for a in range(tape.columns):
            out[first + a] += inner(
                derivatives.jacobian[number * tape.columns + a], force, len(force)
            )


@inlined
def _find_surface(cone: Cone, lagrangian: Lagrangian, model: Quadratic, n: int, rho: float) -> None:
    """A thick cone resists fully along r, and across r only as far as its surface curves."""
    surface, part, slack = model.surfaces[n], lagrangian.parts[n], lagrangian.slack
    residual, estimate = lagrangian.fields[RESIDUAL, n], lagrangian.fields[ESTIMATE, n]
    surface.tangents = span_tangents(cone, lagrangian.aims[n], part.z, estimate)
    for b in range(surface.tangents):
        for s in range(cone.tangents.shape[1]):
            model.tangents[n, b, s] = cone.tangents[b, s]
    surface.distance = np.sqrt(inner(residual, residual, len(residual)).real) if slack > 0 else 0.0
    surface.stiffness = 0.0 if slack > 0 else 1.0
    if surface.distance > 0:
        cosine, outward = 1 / np.sqrt(1 + slack**2), model.outwards[n]
        force = np.sqrt(inner(estimate, estimate, len(estimate)).real)
        surface.stiffness = min(force * cosine / (rho * part.leak), 1.0)
        for s in range(len(outward)):  # r = distance·cosine·(outward − slack·radius)
            outward[s] = scaled(1 / (surface.distance * cosine), residual[s])
        for s in range(cone.tangents.shape[1]):
            outward[s] += scaled(slack, cone.tangents[0, s])


@inlined
def _add_gram(derivatives: Derivatives, model: Quadratic, pattern: int, weight: float) -> None:
    tape, gram = derivatives.whole.tape, model.gram
    complex_gram(derivatives.jacobian, weight, gram)
    for d in range(len(gram)):
        for e in range(d):
            gram[e, d] = gram[d, e].conjugate()
    rows, columns = len(gram) // tape.columns, tape.columns
    for one in range(rows):
        for other in range(rows):
            i, j = row_of(tape, pattern, one) * columns, row_of(tape, pattern, other) * columns
            for a in range(columns):
                source, out = gram[one * columns + a, other * columns :], model.hermitian[i + a, j:]
                for b in range(np.uintp(columns)):
                    out[b] += source[b]


@inlined
def _add_directions(
    derivatives: Derivatives,
    cone: Cone,
    lagrangian: Lagrangian,
    model: Quadratic,
    n: int,
    rho: float,
) -> None:
    """Where the Hessian is not that multiple: the tangents, and for a thick cone two more."""
    surface, pattern = model.surfaces[n], lagrangian.patterns[n]
    tangents, pulled, size = surface.tangents, model.real_pulled, model.real_pulled.shape[1]
    count = tangents + 2 * (surface.distance > 0)
    for b in range(count):
        thick = model.outwards[n] if b == tangents else lagrangian.fields[BASE, n]
        direction = cone.tangents[b] if b < tangents else thick
        for d in range(size):
            pulled[b, d] = 0
        _add_pulled(derivatives, pattern, direction, model.pulled[b])

    radius = abs(lagrangian.parts[n].z) + _LEAST_RADIUS
    for b in range(count):
        weight = rho / surface.distance**2 if b > tangents else -rho * surface.stiffness
        for d in range(size):
            model.weighted[b, d] = weight * pulled[b, d]
        for c in range(1, tangents if 0 < b < tangents else 0):  # the cone curves away from them
            bend = inner(cone.bends[b], cone.tangents[c], cone.bends.shape[1]).real
            bend += inner(cone.bends[c], cone.tangents[b], cone.bends.shape[1]).real
            for d in range(size):
                model.weighted[b, d] += 0.5 * bend / radius * pulled[c, d]
    add_outer_products(pulled, model.weighted, count, model.hessian)


@inlined
def _add_unitarity(model: Quadratic, frame: np.ndarray, columns: int) -> None:
    """Keeping V†V = 1 bends a step x by −V·x†x/2, which the gradient G feels through V†G."""
    for a in range(columns):
        for b in range(columns):
            force = 0j
            for row in range(len(frame)):
                force += entry(frame, a, row).conjugate() * model.slopes[1, row * columns + b]
            for first in range(0, len(model.hermitian), columns):
                model.hermitian[first + a, first + b] -= scaled(0.5, force)
                model.hermitian[first + b, first + a] -= scaled(0.5, force.conjugate())


@inlined
def _add_complex_forms(model: Quadratic) -> None:
    for d in range(len(model.hermitian)):
        upper, lower = model.hessian[2 * d], model.hessian[2 * d + 1]
        for e in range(len(model.hermitian)):
            c, h = model.hermitian[d, e], model.symmetric[d, e] + model.symmetric[e, d]
            upper[2 * e] += c.real + h.real
            upper[2 * e + 1] += c.imag - h.imag
            lower[2 * e] -= c.imag + h.imag
            lower[2 * e + 1] += c.real - h.real
