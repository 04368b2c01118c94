"""The memory that refinement works in, since kernels cannot allocate."""

import numpy as np

from pipeline._base.kernels.lanes import WIDTH, lanes_array, real_rows
from pipeline._model.problem import Problem
from pipeline._solvers.modes.amplitudes.cone import Cone
from pipeline._solvers.modes.amplitudes.derivatives import Derivatives
from pipeline._solvers.modes.nodes import Nodes
from pipeline._solvers.modes.refinement.control import CONTROL
from pipeline._solvers.modes.refinement.coordinates import Coordinates
from pipeline._solvers.modes.refinement.lagrangian import FIELD_COUNT, PART, Lagrangian
from pipeline._solvers.modes.refinement.newton import Newton
from pipeline._solvers.modes.refinement.quadratic import (
    SURFACE,
    THICK_DIRECTIONS,
    Quadratic,
    Together,
)
from pipeline._solvers.modes.refinement.turning import Turning
from pipeline._solvers.modes.sharing.expansion import Expansions

# A thick cone is a little narrower than the tolerance, so that rounding cannot carry a scheme over.
_RELATIVE_MARGIN = 1e-10  # this share is taken off the tangent of the cone's angle
_ABSOLUTE_MARGIN = 4e-12  # this amount is taken off that tangent as well
_MOST_MEASURED = 8192  # patterns at once; each such batch repeats the work that they share
# With more amplitudes a pattern, its Hessian is quicker as a Gram matrix than as two dense forms.
_FEW_AMPLITUDES = 24


def newton_workspace(
    problem: Problem,
    nodes: Nodes,
    derivatives: Derivatives,
    expansions: Expansions,
    cone: Cone,
    parts: int,
) -> Newton:
    """Return the memory for refining up to `parts` patterns together."""
    # A tape measures one pattern in every lane. An expansion serves all the patterns of a leaf,
    # and `seeds` has a row for each pattern of the largest.
    measured_at_once = min(max(len(expansions.seeds), WIDTH), _MOST_MEASURED)
    parts = max(parts, measured_at_once)  # measuring keeps its amplitudes in the parts' memory
    coordinates = _coordinates(problem, nodes, expansions)
    dimension = coordinates.first_coordinates[-1]
    amplitudes = len(derivatives.covector)
    return Newton(
        derivatives=derivatives,
        cone=cone,
        lagrangian=_lagrangian(problem, cone, parts, amplitudes),
        coordinates=coordinates,
        model=_quadratic(problem, derivatives, cone, coordinates, parts),
        control=np.zeros(1, CONTROL),
        factor=np.zeros((dimension, len(coordinates.pairs))),  # as `elimination.py` stores it
        step=np.zeros(dimension),
        correction=np.zeros(dimension),
        trial=_tree_array(nodes),
        fallback=_tree_array(nodes),
        measured_at_once=measured_at_once,
    )


def _lagrangian(problem: Problem, cone: Cone, parts: int, amplitudes: int) -> Lagrangian:
    """Return the memory for the terms of L."""
    fields = np.zeros((FIELD_COUNT, parts, amplitudes), dtype=complex)
    support = len(cone.scratch)  # how many amplitudes an aim has
    return Lagrangian(
        thickness=_thickness(problem),
        patterns=np.zeros(parts, dtype=np.int64),
        aims=np.zeros((parts, support), dtype=complex),
        parts=np.zeros(parts, PART),
        fields=fields,
        real_fields=fields.reshape(FIELD_COUNT, -1).view(float),
    )


def _thickness(problem: Problem) -> float:
    """Return tan θ for the cone's angle θ, at which 1 − F = sin²θ is just within the tolerance."""
    if problem.is_exact:
        return 0.0
    tangent = np.sqrt(problem.tolerance / (1 - problem.tolerance))
    return float(tangent * (1 - _RELATIVE_MARGIN) - _ABSOLUTE_MARGIN)


def _tree_array(nodes: Nodes) -> np.ndarray:
    """Return room for a unitary at each node, as lanes."""
    size = int(nodes.sizes.max())
    return lanes_array(len(nodes.depths), size, width=size)


def _coordinates(problem: Problem, nodes: Nodes, expansions: Expansions) -> Coordinates:
    """Return the real coordinates of the trees near a run's own.

    Two generators mix each column that gets light with each later column. Such a column also has
    one for its phase, unless it is an input with a fixed photon number: that is a common phase.
    """
    photons_vary = np.ptp(problem.input_terms, axis=0)[problem.occupied_modes] > 0
    pairs = []
    weights = []
    first_generators = [0]  # [depth]: all the nodes of one depth have the same generators
    for depth, (inputs, size) in enumerate(zip(nodes.inputs, nodes.sizes, strict=True)):
        for a in range(inputs):
            if depth > 0 or photons_vary[a]:
                pairs.append((a, a))
                weights.append((1j, 0j))
            for j in range(a + 1, size):
                for weight in (1 + 0j, 1j):
                    pairs.append((j, a))
                    weights.append((weight, -weight.conjugate()))
        first_generators.append(len(pairs))

    columns = len(problem.occupied_modes)
    size = int(nodes.sizes.max())
    counts = np.diff(first_generators)[nodes.depths]  # [node]: how many coordinates it has
    return Coordinates(
        nodes=nodes,
        expansions=expansions,
        pairs=np.array(pairs, dtype=np.int64),
        weights=np.array(weights, dtype=complex),
        first_generators=np.array(first_generators),
        first_coordinates=np.cumsum([0, *counts]),
        bases=lanes_array(len(nodes.sizes), size, width=problem.modes),
        light=np.zeros((size, columns), dtype=complex),
        pull=np.zeros((size, columns), dtype=complex),
        gradient=lanes_array(columns, width=problem.modes),
        moved=_tree_array(nodes),
        triangle=np.zeros((size, size), dtype=complex),
    )


def _quadratic(
    problem: Problem, derivatives: Derivatives, cone: Cone, coordinates: Coordinates, parts: int
) -> Quadratic:
    """Return the memory for the quadratic model of L."""
    jacobian_rows, amplitudes = derivatives.jacobian.shape
    dimension = coordinates.first_coordinates[-1]
    generators = len(coordinates.pairs)
    entries = problem.modes * len(problem.occupied_modes)
    real_entries = 2 * entries
    directions = len(cone.tangents) + THICK_DIRECTIONS

    entry_gradient = np.zeros(entries, dtype=complex)
    pulled = np.zeros((directions, entries), dtype=complex)
    hessian, hessian_pieces = real_rows(real_entries, real_entries)
    return Quadratic(
        surfaces=np.zeros(parts, SURFACE),
        tangents=np.zeros((parts, *cone.tangents.shape), dtype=complex),
        outwards=np.zeros((parts, amplitudes), dtype=complex),
        directions=np.zeros((directions, amplitudes), dtype=complex),
        direction_weights=np.zeros((directions, directions)),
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
        hessian_pieces=hessian_pieces,
        together=_together(problem, coordinates.expansions),
        turning=_turning(generators, entries),
        gradient=np.zeros(dimension),
        matrix=np.zeros((dimension, generators)),
    )


def _together(problem: Problem, expansions: Expansions) -> Together:
    """Return the memory for summing a leaf's model from its expansion.

    It is empty if there is no expansion, or if a pattern has too many amplitudes.
    """
    amplitudes = len(expansions.outcomes)
    if amplitudes > _FEW_AMPLITUDES:
        amplitudes = 0
    photons = problem.photons if amplitudes else 0
    modes = problem.modes if amplitudes else 0
    columns = len(problem.occupied_modes)
    terms = len(expansions.columns)
    return Together(
        lacking=lanes_array(photons, len(expansions.values), width=terms),
        second_sums=lanes_array(modes, modes, width=terms),
        rows=np.zeros(modes, dtype=np.uint32),
        jacobian=lanes_array(amplitudes, modes, width=columns),
        forms=np.zeros((2, amplitudes, amplitudes), dtype=complex),
        turned=lanes_array(2, amplitudes),
        weighted=np.zeros(amplitudes, dtype=complex),
        gradients=lanes_array(2, modes, width=columns),
        blocks=lanes_array(2, modes, modes, columns, width=columns),
    )


def _turning(generators: int, entries: int) -> Turning:
    """Return the memory for turning a leaf's model to the coordinates."""
    basis, pull = np.zeros((2, generators, entries), dtype=complex)
    half_turned, half_turned_pieces = real_rows(generators, 2 * entries)
    transposed, transposed_pieces = real_rows(2 * entries, generators)
    turned, turned_pieces = real_rows(generators, generators)
    return Turning(
        basis=basis,
        real_basis=basis.view(float),
        pull=pull,
        real_pull=pull.view(float),
        half_turned=half_turned,
        half_turned_pieces=half_turned_pieces,
        transposed=transposed,
        transposed_pieces=transposed_pieces,
        turned=turned,
        turned_pieces=turned_pieces,
    )
