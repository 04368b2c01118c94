"""A tree, or a part of it, as the kernels take it.

`_model/nodes.py` says what a node is. A search without feed-forward has a single node, which is S.
A *subtree* is a node with all that follow it, and with those on the way to it, which are held.
A *term* is one of the subtree's patterns, each of which has a term in the merit.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline._model.nodes import NodeLayout


class Nodes(NamedTuple):
    """The tables of the nodes. A row of V is numbered as in the kernels: the unmeasured first."""

    held: int  # how many nodes, at the start, must stay as they are
    depths: np.ndarray  # [node]
    ways: np.ndarray  # [node, depth]: the node on the way to it
    leaves: np.ndarray  # [term]: the last node of its pattern
    inputs: np.ndarray  # [depth]: how many columns of a node can get light
    passed: np.ndarray  # [depth]: how many rows of a node go on; its detectors follow them
    sizes: np.ndarray  # [depth]: how many rows a node has
    first_detectors: np.ndarray  # [depth]: the row of V that its first detector is
    row_depths: np.ndarray  # [row of V]: the depth at which that mode leaves the tree
    node_rows: np.ndarray  # [row of V]: its row in the nodes of that depth


@dataclass(frozen=True, slots=True)
class Subtree:
    """A subtree, with its places in the whole."""

    nodes: np.ndarray  # [node of the subtree]: its number in the tree
    patterns: np.ndarray  # [term]: its pattern's number in the problem
    tables: Nodes


def subtree_of(layout: NodeLayout, first: int = 0, patterns: np.ndarray | None = None) -> Subtree:
    """Return the subtree that begins at the node `first`; by default with all its patterns."""
    depth = int(layout.depths[first])
    nodes = np.concatenate([layout.ways[first, :depth], layout.following(first)])
    if patterns is None:
        patterns = np.flatnonzero(layout.ways[layout.leaves, depth] == first)

    layers = layout.layers
    signals = layers[-1].passed
    row_depths = [len(layers) - 1] * signals
    node_rows = list(range(signals))
    for number, layer in enumerate(layers):
        row_depths += [number] * layer.detectors
        node_rows += range(layer.passed, layer.size)

    tables = Nodes(
        held=depth,
        depths=layout.depths[nodes],
        # `nodes` is ascending, so a search turns a number in the tree into one in the subtree.
        ways=np.searchsorted(nodes, layout.ways[nodes]),
        leaves=np.searchsorted(nodes, layout.leaves[patterns]),
        inputs=np.array([layer.inputs for layer in layers]),
        passed=np.array([layer.passed for layer in layers]),
        sizes=np.array([layer.size for layer in layers]),
        first_detectors=np.array([signals + layer.read for layer in layers]),
        row_depths=np.array(row_depths),
        node_rows=np.array(node_rows),
    )
    return Subtree(nodes, patterns, tables)
