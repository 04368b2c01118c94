"""A leaf's gradient and Hessian, turned from the entries of its V to the tree's coordinates.

`coordinates.py` says what a generator X and a view T are. A generator moves V by Z·V, where
Z = T·X·T†. Two together bend V by Z·Z′·V, where Z is that of the later node, and a gradient G feels
that as −⟨Z·G, Z′·V⟩. So with B = Z·V, the Hessian H becomes (B·H − Z·G)·Bᵀ.

An entry of V has the number row·columns + a, and its two real numbers lie side by side.
"""

from typing import Any, NamedTuple

import numpy as np

from pipeline._base.kernels.jit import called, inlined
from pipeline._base.kernels.lanes import COMPLEX, add_product, load, spread, store
from pipeline._base.kernels.linear import dot, entry, scaled, set_entry
from pipeline._solvers.modes.refinement.coordinates import Coordinates, look_from, span_of


class Turning(NamedTuple):
    """The memory for turning one leaf. The padded matrices are also viewed as lanes, in pieces."""

    basis: np.ndarray  # complex [generator, entry]: B
    real_basis: np.ndarray  # `basis`, viewed as real numbers
    pull: np.ndarray  # complex [generator, entry]: Z·G
    real_pull: np.ndarray  # `pull`, viewed as real numbers
    half_turned: np.ndarray  # [generator, real entry]: B·H
    half_turned_pieces: np.ndarray
    transposed: np.ndarray  # [real entry, generator]: the transpose of B·H − Z·G
    transposed_pieces: np.ndarray
    turned: np.ndarray  # [generator, generator]: B·transposed
    turned_pieces: np.ndarray


@called
def fill_basis(coordinates: Coordinates, work: Turning, gradient: np.ndarray) -> None:
    """Fill in Z·V and Z·G for each generator of the viewed leaf, where G is `gradient`."""
    columns = len(coordinates.gradient)
    modes = len(gradient) // columns
    for row in range(modes):
        for column in range(columns):
            set_entry(coordinates.gradient, column, row, gradient[row * columns + column])

    light = coordinates.light
    pull = coordinates.pull
    first_generators = coordinates.first_generators
    for depth in range(len(coordinates.bases)):
        look_from(coordinates, depth)
        if depth == 0:
            _keep_normal_part(pull)
        view = coordinates.bases[depth]
        for p in range(first_generators[depth], first_generators[depth + 1]):
            j: Any = np.uintp(coordinates.pairs[p, 0])  # unsigned, so that no index wraps
            a: Any = np.uintp(coordinates.pairs[p, 1])
            for row in range(modes):
                from_a = coordinates.weights[p, 0] * entry(view, j, row)
                from_j = coordinates.weights[p, 1] * entry(view, a, row)
                basis_row = work.basis[p, row * columns :]
                pull_row = work.pull[p, row * columns :]
                for b in range(np.uintp(columns)):
                    pull_row[b] = from_a * pull[a, b] + from_j * pull[j, b]
                if depth > 0:
                    for b in range(np.uintp(columns)):
                        basis_row[b] = from_a * light[a, b] + from_j * light[j, b]
                else:  # here T†·V is the identity, and the other entries stay zero
                    if j < np.uintp(columns):
                        basis_row[j] = from_j
                    basis_row[a] = from_a  # this comes last, since `from_j` is 0 if j = a


@inlined
def _keep_normal_part(pull: np.ndarray) -> None:
    """Reduce T†·G of the first node to the Hermitian part of its square top.

    The rest vanishes at an optimum. Without it, the model is nearer to the step that Gram-Schmidt
    really makes, which saves a fifth of the steps.
    """
    rows, columns = pull.shape
    for a in range(columns):
        for j in range(a, rows):
            if j < columns:
                pull[j, a] = scaled(0.5, pull[j, a] + pull[a, j].conjugate())
                pull[a, j] = pull[j, a].conjugate()
            else:
                pull[j, a] = 0


@inlined
def add_gradient(
    coordinates: Coordinates, work: Turning, leaf: int, gradient: np.ndarray, out: np.ndarray
) -> None:
    """Add B·gradient to the coordinates of the nodes on the way to a leaf, after `fill_basis`."""
    for depth, node in enumerate(coordinates.nodes.ways[leaf]):
        own = out[span_of(coordinates, node)]
        basis = work.real_basis[coordinates.first_generators[depth] :]
        for i in range(len(own)):
            own[i] += dot(basis[i], gradient, len(gradient))


@called
def add_hessian(
    coordinates: Coordinates, work: Turning, leaf: int, hessian_pieces: np.ndarray, out: np.ndarray
) -> None:
    """Add a leaf's Hessian to the tree's, after `fill_basis`.

    `out` is [coordinate, generator]: a row has columns only for the generators on the way to its
    node, and is filled up to its own. Within one node, both orders of Z·Z′ count for half.
    """
    _multiply_by_basis(coordinates, work, hessian_pieces, work.half_turned_pieces)
    for d in range(len(work.transposed)):
        for g in range(len(work.half_turned)):
            work.transposed[d, g] = work.half_turned[g, d] - work.real_pull[g, d]
    _multiply_by_basis(coordinates, work, work.transposed_pieces, work.turned_pieces)

    turned = work.turned
    for depth, node in enumerate(coordinates.nodes.ways[leaf]):
        first = np.uintp(coordinates.first_generators[depth])
        rows = out[span_of(coordinates, node)]
        for i in range(np.uintp(len(rows))):
            p = first + i
            for earlier in range(first):
                rows[i, earlier] += turned[earlier, p]
            for q in range(first, p + np.uintp(1)):
                rows[i, q] += 0.5 * (turned[p, q] + turned[q, p])


@called
def _multiply_by_basis(
    coordinates: Coordinates, work: Turning, matrix: np.ndarray, out: np.ndarray
) -> None:
    """Set out = B·matrix, for real matrices in the pieces that `real_rows` makes.

    The first node's rows of B are sparse: each of its generators moves one or two columns of V.
    """
    columns = len(coordinates.gradient)
    for piece in range(out.shape[1]):
        for p in range(len(out)):
            j = coordinates.pairs[p, 0]
            a = coordinates.pairs[p, 1]
            changes = work.basis[p]
            if p >= coordinates.first_generators[1]:  # a later node's row of B is dense
                total = _add_rows(spread(0j), changes, 0, 1, matrix, piece)
            else:
                total = _add_rows(spread(0j), changes, a, columns, matrix, piece)
                if a < j < columns:
                    total = _add_rows(total, changes, j, columns, matrix, piece)
            store(out[p], piece, total, COMPLEX)


@inlined
def _add_rows(
    total: Any, changes: np.ndarray, first: int, step: int, matrix: np.ndarray, piece: int
) -> Any:
    """Return `total` plus a piece of the matrix's rows, weighted with every `step`th change."""
    by_imaginary = spread(0j)  # a second sum, so that neither waits for the other
    for place in range(first, len(changes), step):
        change = changes[np.uintp(place)]
        row = np.uintp(2 * place)
        real_piece = load(matrix[row], piece, COMPLEX)
        total = add_product(total, spread(complex(change.real)), real_piece)
        imaginary_piece = load(matrix[row + np.uintp(1)], piece, COMPLEX)
        by_imaginary = add_product(by_imaginary, spread(complex(change.imag)), imaginary_piece)
    return add_product(total, spread(1 + 0j), by_imaginary)
