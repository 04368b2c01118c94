"""The memory that refinement works in, since kernels cannot allocate."""

import numpy as np

from pipeline._base.kernels.lanes import WIDTH, lanes_array, real_rows
from pipeline._model.problem import Problem
from pipeline._solvers.modes.amplitudes.cone import Cone
from pipeline._solvers.modes.amplitudes.derivatives import Derivatives
from pipeline._solvers.modes.refinement.control import CONTROL
from pipeline._solvers.modes.refinement.coordinates import Coordinates
from pipeline._solvers.modes.refinement.lagrangian import FIELD_COUNT, PART, Lagrangian
from pipeline._solvers.modes.refinement.newton import Newton
from pipeline._solvers.modes.refinement.quadratic import SURFACE, THICK_DIRECTIONS, Quadratic

# A thick cone is a little narrower than the tolerance, so that rounding cannot carry a scheme over.
_RELATIVE_MARGIN = 1e-10  # this share is taken off the tangent of the cone's angle
_ABSOLUTE_MARGIN = 4e-12  # this amount is taken off that tangent as well


def newton_workspace(problem: Problem, derivatives: Derivatives, cone: Cone, parts: int) -> Newton:
    """Return the memory for refining up to `parts` patterns together."""
    parts = max(parts, WIDTH)  # measuring a run takes one pattern in every lane
    coordinates = _coordinates(problem)
    dimension = len(coordinates.basis)
    amplitudes = len(derivatives.covector)
    return Newton(
        derivatives=derivatives,
        cone=cone,
        lagrangian=_lagrangian(problem, cone, parts, amplitudes),
        coordinates=coordinates,
        model=_quadratic(derivatives, cone, coordinates, parts),
        control=np.zeros(1, CONTROL),
        factor=np.zeros((dimension, dimension)),
        step=np.zeros(dimension),
        correction=np.zeros(dimension),
        trial=lanes_array(problem.modes, width=problem.modes),
        fallback=lanes_array(problem.modes, width=problem.modes),
    )


def _lagrangian(problem: Problem, cone: Cone, parts: int, amplitudes: int) -> Lagrangian:
    """Return the memory for the terms of L."""
    fields = np.zeros((FIELD_COUNT, parts, amplitudes), dtype=complex)
    support = len(cone.scratch)
    return Lagrangian(
        slack=_slack(problem),
        patterns=np.zeros(parts, dtype=np.int64),
        aims=np.zeros((parts, support), dtype=complex),
        parts=np.zeros(parts, PART),
        fields=fields,
        real_fields=fields.reshape(FIELD_COUNT, -1).view(float),
    )


def _slack(problem: Problem) -> float:
    """Return tan θ for the cone's angle θ, at which 1 − F = sin²θ is just within the tolerance."""
    if problem.is_exact:
        return 0.0
    tangent = np.sqrt(problem.tolerance / (1 - problem.tolerance))
    return float(tangent * (1 - _RELATIVE_MARGIN) - _ABSOLUTE_MARGIN)


def _coordinates(problem: Problem) -> Coordinates:
    """Return the real coordinates of the unitaries near S.

    Two coordinates mix each occupied input with each later input. An input's phase is a coordinate
    only if its photon number varies, since otherwise it changes only the common phase.
    """
    modes = problem.modes
    occupied = len(problem.occupied_modes)
    photons_vary = np.ptp(problem.input_terms, axis=0)[problem.occupied_modes] > 0
    columns = []
    weights = []
    for a in range(occupied):
        if photons_vary[a]:
            columns.append([(a, a), (a, a)])
            weights.append((1j, 0j))
        for j in range(a + 1, modes):
            for weight in (1 + 0j, 1j):
                # The generator is anti-Hermitian, but only the occupied columns need to move.
                mirrored_weight = -weight.conjugate() if j < occupied else 0j
                columns.append([(j, a), (a, j)])
                weights.append((weight, mirrored_weight))

    basis = np.zeros((len(weights), modes * occupied), dtype=complex)
    gradient = np.zeros(modes * occupied, dtype=complex)
    return Coordinates(
        columns=np.array(columns, dtype=np.int64).reshape(-1, 2, 2),
        weights=np.array(weights, dtype=complex).reshape(-1, 2),
        basis=basis,
        real_basis=basis.view(float),
        derivative=lanes_array(occupied, width=modes),
        gradient=gradient,
        real_gradient=gradient.view(float),
        moved=lanes_array(occupied, width=modes),
        triangle=np.zeros((modes, modes), dtype=complex),
    )


def _quadratic(
    derivatives: Derivatives, cone: Cone, coordinates: Coordinates, parts: int
) -> Quadratic:
    """Return the memory for the quadratic model of L."""
    jacobian_rows, amplitudes = derivatives.jacobian.shape
    dimension, entries = coordinates.basis.shape
    real_entries = 2 * entries
    directions = len(cone.tangents) + THICK_DIRECTIONS

    entry_gradient = np.zeros(entries, dtype=complex)
    pulled = np.zeros((directions, entries), dtype=complex)
    hessian, hessian_pieces = real_rows(real_entries, real_entries)
    half_turned, half_turned_pieces = real_rows(dimension, real_entries)
    transposed, transposed_pieces = real_rows(real_entries, dimension)
    matrix, matrix_pieces = real_rows(dimension, dimension)
    return Quadratic(
        surfaces=np.zeros(parts, SURFACE),
        tangents=np.zeros((parts, *cone.tangents.shape), dtype=complex),
        outwards=np.zeros((parts, amplitudes), dtype=complex),
        entry_gradient=entry_gradient,
        real_entry_gradient=entry_gradient.view(float),
        estimated_gradient=np.zeros(entries, dtype=complex),
        gram=np.zeros((jacobian_rows, jacobian_rows), dtype=complex),
        hermitian=np.zeros((entries, entries), dtype=complex),
        symmetric=np.zeros((entries, entries), dtype=complex),
        pulled=pulled,
        real_pulled=pulled.view(float),
        weighted=np.zeros((directions, real_entries)),
        hessian=hessian,
        half_turned=half_turned,
        transposed=transposed,
        gradient=np.zeros(dimension),
        matrix=matrix,
        hessian_pieces=hessian_pieces,
        half_turned_pieces=half_turned_pieces,
        transposed_pieces=transposed_pieces,
        matrix_pieces=matrix_pieces,
    )
