"""Real coordinates for the trees near a run's own, and the way between them and amplitudes.

A coordinate is an entry of an anti-Hermitian generator X that turns one node F into F·exp(X).
The work goes leaf by leaf. A *view* of a leaf holds, for each node on the way to it, T: the
columns of F as they arrive at the outputs. V is the first columns of the first T, and X moves it
by T·X·T†·V.

No Jacobian is kept: a product with it, or with its transpose, is a pass over the tape or the
leaf's expansion.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import called, inlined
from pipeline._base.kernels.lanes import COMPLEX, WIDTH
from pipeline._base.kernels.linear import (
    add_column,
    clear,
    copy_columns,
    dot,
    entry,
    inner,
    orthonormalise,
    overlap,
    scaled,
    set_entry,
)
from pipeline._solvers.modes.amplitudes.derivatives import row_of
from pipeline._solvers.modes.amplitudes.tape import (
    Tape,
    backward,
    clear_seeds,
    collect_detector,
    compute,
    forward,
    place_detectors,
    place_signals,
    seed,
)
from pipeline._solvers.modes.nodes import Nodes
from pipeline._solvers.modes.sharing.expansion import (
    NO_PHOTON,
    Expansions,
    add_to_sum,
    clear_bars,
    collect_row,
    expand,
    fill_amplitudes,
    finish_bars,
    is_cheaper,
    place_row,
    set_seed,
)

# The length of a central difference. Its errors from truncation and rounding are then about 1e-10.
_DIFFERENCE = 1e-5


class Coordinates(NamedTuple):
    """The coordinates near a tree, and the memory for working with them.

    All nodes of one depth have the same generators. They are listed depth after depth, so a
    generator's number is also its place on any way through the tree.
    """

    nodes: Nodes  # of the whole tree
    expansions: Expansions  # for a leaf with so many patterns that they are cheaper together
    pairs: np.ndarray  # [generator] = (j, a), the columns that it mixes; j ≥ a, and a gets light
    weights: np.ndarray  # complex [generator] = (X[j, a], X[a, j]); the second is 0 if j = a
    first_generators: np.ndarray  # [depth], and then the number of all
    first_coordinates: np.ndarray  # [node], and then the number of all
    bases: np.ndarray  # [depth]: T, as lanes
    light: np.ndarray  # complex [column of T, a]: T†·V, for one depth
    pull: np.ndarray  # complex [column of T, a]: T†·G, for one depth
    gradient: np.ndarray  # as lanes: G, a gradient in V
    moved: np.ndarray  # [node], as lanes: the tree at one end of a central difference
    triangle: np.ndarray  # room for R of a node's QR decomposition


@called
def view_leaf(work: Coordinates, frames: np.ndarray, leaf: int) -> None:
    """Fill `work.bases` for this leaf of the tree `frames`."""
    nodes = work.nodes
    last_depth = len(nodes.sizes) - 1
    if last_depth == 0:  # the one node is S itself
        copy_columns(frames[0], work.bases[0], frames.shape[1])
        return
    for depth in range(last_depth, -1, -1):
        frame = frames[nodes.ways[leaf, depth]]
        out = work.bases[depth]
        passed = nodes.passed[depth]
        clear(out)
        for j in range(nodes.sizes[depth]):
            for row in range(passed):
                if depth == last_depth:
                    set_entry(out, j, row, entry(frame, j, row))
                else:
                    add_column(out, j, entry(frame, j, row), work.bases[depth + 1], row)
            for row in range(passed, nodes.sizes[depth]):
                set_entry(out, j, nodes.first_detectors[depth] + row - passed, entry(frame, j, row))


@inlined
def end_of_leaf(nodes: Nodes, patterns: np.ndarray, first: int) -> int:
    """Return the place behind the patterns that follow `first` and have the same leaf."""
    end = first + 1
    while end < len(patterns) and nodes.leaves[patterns[end]] == nodes.leaves[patterns[first]]:
        end += 1
    return end


@called
def compute_in_tree(
    tape: Tape,
    work: Coordinates,
    frames: np.ndarray,
    patterns: np.ndarray,
    scale: float,
    out: np.ndarray,
) -> None:
    """Set out[n] to `scale` times the amplitudes of patterns[n], for the tree `frames`."""
    first = 0
    while first < len(patterns):
        end = end_of_leaf(work.nodes, patterns, first)
        view_leaf(work, frames, work.nodes.leaves[patterns[first]])
        shared = work.expansions
        if is_cheaper(shared, patterns[first], end - first):
            place_viewed_leaf(work)
            expand_without(shared, patterns[first], shared.values, NO_PHOTON, NO_PHOTON)
            for n in range(first, end):
                own_scale = scale * shared.pattern_scales[patterns[n]]
                fill_amplitudes(shared, patterns[n], own_scale, out[n], COMPLEX)
        else:
            compute(tape, work.bases[0], patterns[first:end], scale, out[first:end])
        first = end


@called
def place_viewed_leaf(work: Coordinates) -> None:
    """Put V of the viewed leaf into the table of the expansions."""
    for row in range(len(work.nodes.row_depths)):
        place_row(work.expansions, row, work.bases[0], row)


@called
def expand_without(
    shared: Expansions, pattern: int, values: np.ndarray, left_out: int, also_left_out: int
) -> None:
    """Do `expand` for a pattern's leaf. All of refinement calls this one copy of it."""
    expand(shared, shared.numbers[pattern], values, left_out, also_left_out, COMPLEX)


@inlined
def copy_tree(source: np.ndarray, out: np.ndarray) -> None:
    """Copy every node of `source` into `out`."""
    for node in range(len(source)):
        copy_columns(source[node], out[node], source.shape[1])


@called
def _move_linearly(
    work: Coordinates, frames: np.ndarray, step: np.ndarray, length: float, out: np.ndarray
) -> None:
    """Set `out` to the tree plus the first-order change that length·step makes in it.

    Only the columns that get light are moved.
    """
    copy_tree(frames, out)
    for node, depth in enumerate(work.nodes.depths):
        frame = frames[node]
        moved = out[node]
        coordinate = work.first_coordinates[node]
        for p in range(work.first_generators[depth], work.first_generators[depth + 1]):
            j = work.pairs[p, 0]
            a = work.pairs[p, 1]
            distance = length * step[coordinate]
            add_column(moved, a, scaled(distance, work.weights[p, 0]), frame, j)
            if j < work.nodes.inputs[depth]:
                add_column(moved, j, scaled(distance, work.weights[p, 1]), frame, a)
            coordinate += 1


@called
def retract(work: Coordinates, frames: np.ndarray, step: np.ndarray, out: np.ndarray) -> None:
    """Set `out` to the tree of unitaries that the step leads to."""
    _move_linearly(work, frames, step, 1.0, out)
    for node, depth in enumerate(work.nodes.depths):
        size = work.nodes.sizes[depth]
        orthonormalise(out[node, :size], size, work.triangle)


@called
def push_forward(
    tape: Tape,
    work: Coordinates,
    frames: np.ndarray,
    patterns: np.ndarray,
    scale: float,
    step: np.ndarray,
    out: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Set out[n] to the first-order change that the step makes in the amplitudes of patterns[n].

    It is the central difference (a(h·step) − a(−h·step)) / 2h.
    """
    step_length = np.sqrt(dot(step, step, len(step)))
    h = _DIFFERENCE / step_length if step_length > 0 else 1.0  # any h does for a step of 0
    _move_linearly(work, frames, step, h, work.moved)
    compute_in_tree(tape, work, work.moved, patterns, scale / (2 * h), out)
    _move_linearly(work, frames, step, -h, work.moved)
    compute_in_tree(tape, work, work.moved, patterns, scale / (2 * h), scratch)
    for n in range(len(patterns)):
        for s in range(out.shape[1]):
            out[n, s] -= scratch[n, s]


@called
def pull_back(
    tape: Tape,
    work: Coordinates,
    frames: np.ndarray,
    patterns: np.ndarray,
    scale: float,
    forces: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set `out` to the slopes of Re Σ ⟨forces[n], amplitudes of patterns[n]⟩ in the coordinates."""
    for coordinate in range(len(out)):
        out[coordinate] = 0.0
    first = 0
    while first < len(patterns):
        end = end_of_leaf(work.nodes, patterns, first)
        leaf = work.nodes.leaves[patterns[first]]
        view_leaf(work, frames, leaf)
        _fill_gradient(tape, work, patterns[first:end], scale, forces[first:end])
        for depth, node in enumerate(work.nodes.ways[leaf]):
            look_from(work, depth)
            coordinate = work.first_coordinates[node]
            for p in range(work.first_generators[depth], work.first_generators[depth + 1]):
                j = work.pairs[p, 0]
                a = work.pairs[p, 1]
                slope = work.weights[p, 0] * inner(work.pull[j], work.light[a], tape.columns)
                slope += work.weights[p, 1] * inner(work.pull[a], work.light[j], tape.columns)
                out[coordinate] += slope.real
                coordinate += 1
        first = end


@called
def look_from(work: Coordinates, depth: int) -> None:
    """Fill in `light` and `pull`: V and G in the basis T of the viewed node at this depth.

    `view_leaf` must have been called, and `work.gradient` must hold G for that leaf.
    """
    basis = work.bases[depth]
    for j in range(work.nodes.sizes[depth]):
        for a in range(len(work.gradient)):
            work.light[j, a] = overlap(basis, j, work.bases[0], a)
            work.pull[j, a] = overlap(basis, j, work.gradient, a)


@inlined
def _fill_gradient(
    tape: Tape, work: Coordinates, patterns: np.ndarray, scale: float, forces: np.ndarray
) -> None:
    """Set G to the gradient of Re Σ ⟨forces[n], amplitudes of patterns[n]⟩, for the viewed leaf."""
    derivative = work.gradient  # until it is conjugated
    clear(derivative)
    if is_cheaper(work.expansions, patterns[0], len(patterns)):
        _add_derivative_together(work, patterns, scale, forces)
    else:
        _add_derivative_by_tape(tape, work, patterns, scale, forces)
    for a in range(tape.columns):
        for row in range(derivative.shape[2]):
            set_entry(derivative, a, row, entry(derivative, a, row).conjugate())


@inlined
def _add_derivative_together(
    work: Coordinates, patterns: np.ndarray, scale: float, forces: np.ndarray
) -> None:
    """Add the derivative of Σ ⟨forces[n], amplitudes of patterns[n]⟩ to G, by the expansion."""
    shared = work.expansions
    number = shared.numbers[patterns[0]]
    place_viewed_leaf(work)
    expand_without(shared, patterns[0], shared.values, NO_PHOTON, NO_PHOTON)
    for n in range(len(patterns)):
        for s in range(forces.shape[1]):
            set_seed(shared, n, s, forces[n, s].conjugate())
    clear_bars(shared, number, COMPLEX)
    for n, pattern in enumerate(patterns):
        add_to_sum(shared, pattern, n, scale * shared.pattern_scales[pattern], COMPLEX)
    finish_bars(shared, number, COMPLEX)
    for row in range(len(work.nodes.row_depths)):
        collect_row(shared, row, work.gradient, row)


@inlined
def _add_derivative_by_tape(
    tape: Tape, work: Coordinates, patterns: np.ndarray, scale: float, forces: np.ndarray
) -> None:
    """Add the derivative of Σ ⟨forces[n], amplitudes of patterns[n]⟩ to G, by the tape."""
    matrix = work.bases[0]
    place_signals(tape, matrix)
    herald_photons = tape.detectors.shape[1]
    for first in range(0, len(patterns), WIDTH):
        lane_patterns = patterns[first : first + WIDTH]
        clear_seeds(tape, False)  # here and below, False says that the values are not real
        for lane in range(len(lane_patterns)):
            place_detectors(tape, lane, matrix, lane_patterns[lane])
            factor = scale * tape.pattern_scales[lane_patterns[lane]]
            for s in range(len(tape.leaves)):  # the tape's leaves are amplitudes, and not nodes
                seed(tape, lane, s, scaled(factor, forces[first + lane, s].conjugate()))
        forward(tape, False)
        backward(tape, False)
        for lane in range(len(lane_patterns)):
            # The table's rows for the unmeasured modes follow those of the herald's photons.
            for number in range(herald_photons + tape.signals):
                row = row_of(tape, lane_patterns[lane], number)
                collect_detector(tape, lane, number, 1.0, work.gradient, row)


@inlined
def span_of(work: Coordinates, node: int) -> slice:
    """Return the places of a node's coordinates among all."""
    return slice(work.first_coordinates[node], work.first_coordinates[node + 1])
