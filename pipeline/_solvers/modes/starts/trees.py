"""The starts of a tree: near a scheme with fewer rounds, sparse, or random."""

from functools import cache

import numpy as np

from pipeline._model.fewer_rounds import draw_tapping, spread_over_rounds, with_rounds
from pipeline._model.nodes import NodeLayout
from pipeline._model.options import Starts
from pipeline._model.problem import Problem
from pipeline._model.recipe import Ancestor, Recipe
from pipeline._model.tree import Tree
from pipeline._model.unitaries import (
    gaussian,
    nearest_unitary,
    orthonormalised,
    with_any_completion,
)

# The shares of a mixed search. Each of the three is the only one that finds some scheme often.
_MIXTURE = {Starts.NEARBY: 0.4, Starts.SPARSE: 0.25, Starts.GENERIC: 0.35}
# The standard deviations that are added to each real and imaginary part. Without any, all branches
# would be alike, and would stay so.
_NEARBY_NOISE = (0.02, 0.1)  # the range from which a start draws its own
_SPARSE_NOISE = 0.05


class TreeStarts:
    """The source of one search's starts, each an array of nodes."""

    def __init__(self, problem: Problem, layout: NodeLayout, recipe: Recipe) -> None:
        self._problem = problem
        self._layout = layout
        self._recipe = recipe
        self._unpacked = cache(self._unpack)

    def first_ancestor(self) -> np.ndarray:
        """Return the nodes that do just what the best ancestor does."""
        return self._spread(self._recipe.ancestors[0], rng=None)

    def draw_kind(self, rng: np.random.Generator, attempt: int) -> Starts:
        """Return the kind of one of a run's starts. A mixed run begins near an ancestor."""
        if self._recipe.kind is not Starts.MIXED:
            return self._recipe.kind
        if attempt == 0 and self._recipe.ancestors:
            return Starts.NEARBY
        kinds = [kind for kind in _MIXTURE if self._recipe.ancestors or kind is not Starts.NEARBY]
        shares = np.array([_MIXTURE[kind] for kind in kinds])
        return kinds[rng.choice(len(kinds), p=shares / shares.sum())]

    def draw(self, kind: Starts, rng: np.random.Generator) -> np.ndarray:
        """Return a start of this kind."""
        layout = self._layout
        if kind is Starts.NEARBY:
            ancestor = self._recipe.ancestors[rng.integers(len(self._recipe.ancestors))]
            nodes = self._spread(ancestor, rng)
            return self._blurred(nodes, layout.depths, rng.uniform(*_NEARBY_NOISE), rng)
        nodes = random_nodes(layout, layout.depths, rng)
        if kind is Starts.SPARSE:
            size = layout.layers[0].size
            nodes[0, :size, :size] = self._sparse_first_node(rng)
            nodes[:1] = self._blurred(nodes[:1], layout.depths[:1], _SPARSE_NOISE, rng)
        return nodes

    def _unpack(self, ancestor: Ancestor) -> tuple[Problem, Tree]:
        """Return an ancestor's own problem and its tree."""
        earlier = with_rounds(self._problem, ancestor.rounds)
        layout = NodeLayout(earlier)
        return earlier, layout.tree_of(ancestor.node_array(layout.size))

    def _spread(self, ancestor: Ancestor, rng: np.random.Generator | None) -> np.ndarray:
        """Return an ancestor as nodes of the whole tree, in a random way or else the plainest."""
        earlier, tree = self._unpacked(ancestor)
        tapping = draw_tapping(earlier.rounds, self._problem.rounds, rng)
        return self._layout.nodes_of(spread_over_rounds(tree, earlier, self._problem, tapping))

    def _blurred(
        self, nodes: np.ndarray, depths: np.ndarray, noise: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Return these nodes, which lie at these depths, with noise added."""
        blurred = nodes.copy()
        for depth, layer in enumerate(self._layout.layers):
            block = (depths == depth, slice(layer.size), slice(layer.size))
            blurred[block] = nearest_unitary(
                nodes[block] + noise * gaussian(rng, *nodes[block].shape)
            )
        return blurred

    def _sparse_first_node(self, rng: np.random.Generator) -> np.ndarray:
        """Return a first node whose detectors share some inputs, whole. The other inputs go on."""
        layer = self._layout.layers[0]
        # Each detector takes an input, and at least one input goes on. But the detectors must also
        # take all the inputs that the rows which go on have no room for.
        seen = max(min(layer.detectors, layer.inputs - 1), layer.inputs - layer.passed)
        seen_inputs, other_inputs = np.split(rng.permutation(layer.inputs), [seen])
        columns = np.zeros((layer.size, layer.inputs), dtype=complex)
        columns[layer.passed :, seen_inputs] = orthonormalised(gaussian(rng, layer.detectors, seen))
        columns[range(len(other_inputs)), other_inputs] = 1
        return with_any_completion(columns)


def random_nodes(layout: NodeLayout, depths: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a Haar-random node for each of these depths, which may have any shape."""
    nodes = np.tile(np.eye(layout.size, dtype=complex), (*depths.shape, 1, 1))
    for depth, layer in enumerate(layout.layers):
        at_depth = depths == depth
        noise = gaussian(rng, int(at_depth.sum()), layer.size, layer.size)
        nodes[at_depth, : layer.size, : layer.size] = orthonormalised(noise)
    return nodes
