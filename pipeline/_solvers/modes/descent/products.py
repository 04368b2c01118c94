"""From the nodes of a tree to the light that leaves each, and a gradient's way back.

A node's *product* is its isometry W times C, the rows that the node before it passes on. A
pattern's V is made of rows of the products on its way. The first node's product is W itself.
Each matrix is held as lanes: its first axis is the column, and its last the row.
"""

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.lanes import COMPLEX, WIDTH, add_product, load, spread, store
from pipeline._base.kernels.linear import copy_columns, entry, overlap, set_entry
from pipeline._solvers.modes.nodes import Nodes


@inlined
def multiply_nodes(nodes: Nodes, isometries: np.ndarray, products: np.ndarray) -> None:
    """Fill in every node's product, from the isometries of one run."""
    columns = products.shape[1]
    copy_columns(isometries[0], products[0], columns)
    for node in range(1, len(nodes.depths)):
        depth = nodes.depths[node]
        arriving = products[nodes.ways[node, depth - 1]]
        isometry = isometries[node]
        for a in range(columns):
            for n in range(0, products.shape[3], WIDTH):
                value = spread(0j)
                for b in range(nodes.inputs[depth]):
                    factor = spread(entry(arriving, a, b))
                    value = add_product(value, factor, load(isometry, (b, n), COMPLEX))
                store(products[node], (a, n), value, COMPLEX)


@inlined
def pass_gradient_back(
    nodes: Nodes,
    node: int,
    isometries: np.ndarray,
    products: np.ndarray,
    gradients: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set `out` to G·C†, the gradient in a node's isometry, and add W†·G to that in C.

    G is the gradient in the node's product, which the nodes that follow must have added to.
    """
    columns = products.shape[1]
    gradient = gradients[node]
    depth = nodes.depths[node]
    if depth == 0:
        copy_columns(gradient, out, columns)
        return
    before = nodes.ways[node, depth - 1]
    arriving = products[before]
    arriving_gradient = gradients[before]
    for b in range(nodes.inputs[depth]):
        for n in range(0, out.shape[2], WIDTH):
            value = spread(0j)
            for a in range(columns):
                factor = spread(entry(arriving, a, b).conjugate())
                value = add_product(value, factor, load(gradient, (a, n), COMPLEX))
            store(out, (b, n), value, COMPLEX)
        for a in range(columns):
            share = overlap(isometries[node], b, gradient, a)
            set_entry(arriving_gradient, a, b, entry(arriving_gradient, a, b) + share)
