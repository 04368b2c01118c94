"""Linear equations in the coordinates of a tree, solved from the leaves to the first node.

The Hessian couples a node only to those on the way to it, and to those that follow it. So it is
stored as [coordinate, generator]: each row has the entries for its way, up to its own node.
Eliminating the nodes that follow first fills in no other entry. With one node, this is Cholesky's
factorisation of a dense matrix.

A node's *way* is the nodes that its light has passed, from the first one on. In a node's rows, its
own diagonal block begins at the column `first_generators[depth]`.
"""

import numpy as np

from pipeline._base.kernels.blas import (
    divide_by_factor,
    factorise,
    substitute_backward,
    substitute_forward,
    subtract_overlaps,
)
from pipeline._base.kernels.jit import called, inlined
from pipeline._base.kernels.linear import dot
from pipeline._solvers.modes.refinement.coordinates import Coordinates, span_of


@inlined
def largest_diagonal(work: Coordinates, matrix: np.ndarray) -> float:
    """Return the largest entry on the matrix's diagonal, or 0 if all are negative."""
    largest = 0.0
    for node, depth in enumerate(work.nodes.depths):
        rows = matrix[span_of(work, node)]
        for i in range(len(rows)):
            largest = max(largest, rows[i, work.first_generators[depth] + i])
    return largest


@called
def eliminate(work: Coordinates, matrix: np.ndarray, shift: float, factor: np.ndarray) -> bool:
    """Factor matrix + shift·I into `factor`, and return whether it is positive definite."""
    nodes = work.nodes
    for node, depth in enumerate(nodes.depths):
        first = work.first_generators[depth]
        source = matrix[span_of(work, node)]
        rows = factor[span_of(work, node)]
        for i in range(len(rows)):
            for p in range(first + i + 1):
                rows[i, p] = source[i, p]
            rows[i, first + i] += shift

    for node in range(len(nodes.depths) - 1, -1, -1):
        depth = nodes.depths[node]
        first = work.first_generators[depth]
        rows = factor[span_of(work, node)]
        if not factorise(rows, first, len(rows)):
            return False
        if depth > 0:
            divide_by_factor(rows, first, len(rows))
        for earlier in range(depth):
            earlier_rows = factor[span_of(work, nodes.ways[node, earlier])]
            earlier_first = work.first_generators[earlier]
            subtract_overlaps(rows, earlier_first, earlier_first + len(earlier_rows), earlier_rows)
    return True


@called
def solve_eliminated(work: Coordinates, factor: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite `vector` with the solution of the system that `eliminate` factored."""
    nodes = work.nodes
    for node in range(len(nodes.depths) - 1, -1, -1):
        depth = nodes.depths[node]
        rows = factor[span_of(work, node)]
        own = vector[span_of(work, node)]
        substitute_forward(rows, work.first_generators[depth], len(rows), own)
        for earlier in range(depth):
            theirs = vector[span_of(work, nodes.ways[node, earlier])]
            for i in range(len(rows)):
                coupling = rows[i, work.first_generators[earlier] :]
                for q in range(len(theirs)):
                    theirs[q] -= own[i] * coupling[q]

    for node, depth in enumerate(nodes.depths):
        rows = factor[span_of(work, node)]
        own = vector[span_of(work, node)]
        for earlier in range(depth):
            theirs = vector[span_of(work, nodes.ways[node, earlier])]
            for i in range(len(rows)):
                own[i] -= dot(rows[i, work.first_generators[earlier] :], theirs, len(theirs))
        substitute_backward(rows, work.first_generators[depth], len(rows), own)
