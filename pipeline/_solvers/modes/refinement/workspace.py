"""The memory that refinement works in, since kernels cannot allocate."""

from itertools import starmap

import numpy as np

from pipeline._base.kernels.lanes import WIDTH, lanes_array, real_rows
from pipeline._model.problem import Problem
from pipeline._solvers.modes.amplitudes.cone import Cone
from pipeline._solvers.modes.amplitudes.derivatives import Derivatives
from pipeline._solvers.modes.refinement.control import CONTROL
from pipeline._solvers.modes.refinement.coordinates import Coordinates
from pipeline._solvers.modes.refinement.lagrangian import FIELDS, PART, Lagrangian
from pipeline._solvers.modes.refinement.newton import Newton
from pipeline._solvers.modes.refinement.quadratic import SURFACE, Quadratic

# The cone is this much narrower than the tolerance, so that rounding cannot carry a scheme over it.
_RELATIVE_MARGIN, _MARGIN = 1e-10, 4e-12


def newton_workspace(problem: Problem, derivatives: Derivatives, cone: Cone, parts: int) -> Newton:
    """Large enough to refine `parts` patterns together."""
    coordinates, parts = _coordinates(problem), max(parts, WIDTH)
    size, modes = len(coordinates.basis), problem.modes
    return Newton(
        derivatives=derivatives,
        cone=cone,
        lagrangian=_lagrangian(problem, cone, parts, len(derivatives.covector)),
        coordinates=coordinates,
        model=_quadratic(derivatives, cone, parts, *coordinates.basis.shape),
        control=np.zeros(1, CONTROL),
        factor=np.zeros((size, size)),
        step=np.zeros(size),
        correction=np.zeros(size),
        trial=lanes_array(modes, width=modes),
        nearest=lanes_array(modes, width=modes),
    )


def _lagrangian(problem: Problem, cone: Cone, parts: int, amplitudes: int) -> Lagrangian:
    fields = np.zeros((FIELDS, parts, amplitudes), dtype=complex)
    slack = np.sqrt(problem.tolerance / (1 - problem.tolerance)) * (1 - _RELATIVE_MARGIN) - _MARGIN
    return Lagrangian(
        slack=0.0 if problem.is_exact else float(slack),
        patterns=np.zeros(parts, dtype=np.int64),
        aims=np.zeros((parts, len(cone.scratch)), dtype=complex),
        parts=np.zeros(parts, PART),
        fields=fields,
        real_fields=fields.reshape(FIELDS, -1).view(float),
    )


def _coordinates(problem: Problem) -> Coordinates:
    """The phase of an input is felt only where its photons are not always the same."""
    modes, occupied = problem.modes, len(problem.occupied_modes)
    varying = np.ptp(problem.input_terms, axis=0)[problem.occupied_modes] > 0
    columns, weights = [], []
    for a in range(occupied):
        if varying[a]:
            columns.append([(a, a), (a, a)])
            weights.append((1j, 0j))
        for j in range(a + 1, modes):
            for unit in (1 + 0j, 1j):
                columns.append([(j, a), (a, j)])
                weights.append((unit, -unit.conjugate() * (j < occupied)))
    basis = np.zeros((len(weights), modes * occupied), dtype=complex)
    gradient = np.zeros(modes * occupied, dtype=complex)
    return Coordinates(
        columns=np.array(columns, dtype=np.int64).reshape(-1, 2, 2),
        weights=np.array(weights, dtype=complex).reshape(-1, 2),
        basis=basis,
        real_basis=basis.view(float),
        slope=lanes_array(occupied, width=modes),
        gradient=gradient,
        real_gradient=gradient.view(float),
        moved=lanes_array(occupied, width=modes),
        triangle=np.zeros((modes, modes), dtype=complex),
    )


def _quadratic(
    derivatives: Derivatives, cone: Cone, parts: int, size: int, entries: int
) -> Quadratic:
    rows, amplitudes = derivatives.jacobian.shape
    pulled = np.zeros((len(cone.tangents) + 2, entries), dtype=complex)
    slopes = np.zeros((2, entries), dtype=complex)
    shapes = [(rows, length) for length in (2 * entries, size) for rows in (2 * entries, size)]
    (hessian, half_turned, transposed, matrix), pieces = zip(
        *starmap(real_rows, shapes), strict=True
    )
    return Quadratic(
        surfaces=np.zeros(parts, SURFACE),
        tangents=np.zeros((parts, *cone.tangents.shape), dtype=complex),
        outwards=np.zeros((parts, amplitudes), dtype=complex),
        gram=np.zeros((rows, rows), dtype=complex),
        hermitian=np.zeros((entries, entries), dtype=complex),
        symmetric=np.zeros((entries, entries), dtype=complex),
        pulled=pulled,
        real_pulled=pulled.view(float),
        weighted=np.zeros((len(pulled), 2 * entries)),
        hessian=hessian,
        half_turned=half_turned,
        transposed=transposed,
        slopes=slopes,
        real_slopes=slopes.view(float),
        matrix=matrix,
        pieces=pieces,
        gradient=np.zeros(size),
    )
