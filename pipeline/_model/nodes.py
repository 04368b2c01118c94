"""The compact form in which a search holds a tree: a small unitary for each *node*.

However many modes are left, the light that goes on fills no more of them than there are occupied
inputs. So a node takes only those few modes, in its first columns. Its first rows are the modes
that it passes on, and its other rows are its round's detectors. A correction by optics is a last
node without detectors.

All nodes of a tree are padded with the identity to one size, and form an array [node, row, column].
"""

from dataclasses import dataclass

import numpy as np

from pipeline._model.problem import Problem
from pipeline._model.states import State
from pipeline._model.tree import Branch, Tree, as_tree
from pipeline._model.unitaries import with_any_completion


@dataclass(frozen=True, slots=True)
class Layer:
    """The shape of the nodes at one depth: those of one round, or the corrections."""

    read: int  # how many detectors have been read before
    detectors: int
    inputs: int  # how many columns can get light
    passed: int  # how many rows go on; in the last layer, they are the unmeasured modes

    @property
    def size(self) -> int:
        """The number of rows, and of columns, without the padding."""
        return self.passed + self.detectors


class NodeLayout:
    """The nodes that a problem's patterns reach, each before the nodes that follow it.

    The problem must be without remote modes.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.layers = _layers(problem)
        self.size = max(layer.size for layer in self.layers)

        reads = [layer.read for layer in self.layers]
        outcomes = {pattern[:read] for pattern in problem.patterns for read in reads}
        self.outcomes = sorted(outcomes)  # [node]: the counts by which it is chosen
        self.depths = np.array([reads.index(len(outcome)) for outcome in self.outcomes])

        numbers = {outcome: node for node, outcome in enumerate(self.outcomes)}
        # [node, depth]: the node on the way to it, which from its own depth on is itself
        self.ways = np.array([[numbers[each[:read]] for read in reads] for each in self.outcomes])
        # [pattern]: its last node
        self.leaves = np.array([numbers[pattern[: reads[-1]]] for pattern in problem.patterns])

    def __len__(self) -> int:
        return len(self.outcomes)

    def following(self, node: int) -> np.ndarray:
        """Return the numbers of a node and of all that follow it."""
        return np.flatnonzero(self.ways[:, self.depths[node]] == node)

    def identities(self) -> np.ndarray:
        """Return an array of nodes, each of which is the identity."""
        return np.tile(np.eye(self.size, dtype=complex), (len(self), 1, 1))

    def tree_of(self, nodes: np.ndarray) -> Tree:
        """Return the tree that these nodes stand for."""
        branches = []
        corrections = {}
        for outcome, depth, padded in zip(self.outcomes, self.depths, nodes, strict=True):
            layer = self.layers[depth]
            node = padded[: layer.size, : layer.size]
            if depth == len(self._problem.rounds):
                corrections[outcome] = node
            else:
                branches.append(Branch(outcome, self._among_all_modes(layer, node)))
        return Tree(tuple(branches), corrections)

    def nodes_of(self, tree: Tree) -> np.ndarray:
        """Return the nodes of a tree. A branch or a correction that it lacks does nothing."""
        problem = self._problem
        nodes = self.identities()
        identity = np.eye(problem.modes, dtype=complex)
        # By node: the modes that it passes on, as orthonormal columns [mode, row].
        passing: dict[int, np.ndarray] = {}
        for node, (outcome, depth) in enumerate(zip(self.outcomes, self.depths, strict=True)):
            layer = self.layers[depth]
            if depth == 0:
                arriving = identity[:, problem.occupied_modes]
            else:
                arriving = passing[self.ways[node, depth - 1]]
            light = self._matrix_in(tree, outcome, depth) @ arriving

            left = self._modes_left(layer.read + layer.detectors)
            passed = light[left]
            if depth < len(self.layers) - 1:
                # Only a basis of the modes that the light fills goes on, and `passed` is in it.
                basis, passed = np.linalg.qr(passed)
                passing[node] = identity[:, left] @ basis
            columns = np.vstack([passed, light[self._detectors(layer)]])
            nodes[node, : layer.size, : layer.size] = with_any_completion(columns)
        return nodes

    def _matrix_in(self, tree: Tree, outcome: State, depth: int) -> np.ndarray:
        """Return the branch or the correction that a tree has for a node, on all modes."""
        problem = self._problem
        matrix = np.eye(problem.modes, dtype=complex)
        if depth < len(problem.rounds):
            branch = tree.by_outcome.get(outcome)
            return branch.scattering if branch else matrix
        if outcome in tree.corrections:
            matrix[np.ix_(problem.signal_modes, problem.signal_modes)] = tree.corrections[outcome]
        return matrix

    def _among_all_modes(self, layer: Layer, node: np.ndarray) -> np.ndarray:
        """Return a round's node as a matrix on all modes."""
        problem = self._problem
        left = self._modes_left(layer.read)
        outputs = [*left[: layer.passed], *self._detectors(layer)]
        outputs += [mode for mode in left if mode not in outputs]
        # A later round finds its light where the round before has put it: first in `left`.
        inputs = left[: layer.inputs] if layer.read else problem.occupied_modes
        inputs += [mode for mode in outputs if mode not in inputs]

        widened = np.eye(len(left), dtype=complex)
        widened[: layer.size, : layer.size] = node
        matrix = np.eye(problem.modes, dtype=complex)
        matrix[np.ix_(outputs, inputs)] = widened
        return matrix

    def _modes_left(self, read: int) -> list[int]:
        """Return the modes that are left after so many detectors, those that stay longest first."""
        return [*self._problem.signal_modes, *reversed(self._problem.herald_modes[read:])]

    def _detectors(self, layer: Layer) -> list[int]:
        """Return the modes that a layer measures."""
        return list(self._problem.herald_modes[layer.read : layer.read + layer.detectors])


def _layers(problem: Problem) -> list[Layer]:
    """Return a layer for each round, and one more if the patterns are corrected by optics."""
    sizes = list(problem.rounds)
    if problem.switches_optics:
        sizes.append(0)
    layers = []
    read = 0
    inputs = len(problem.occupied_modes)
    for depth, detectors in enumerate(sizes):
        modes_left = problem.modes - read - detectors
        is_last = depth == len(sizes) - 1
        passed = modes_left if is_last else min(inputs, modes_left)
        layers.append(Layer(read, detectors, inputs, passed))
        read += detectors
        inputs = passed
    return layers


def tree_of_run(problem: Problem, matrix: np.ndarray) -> Tree:
    """Return the tree that a run has found. Its matrix is S, or the nodes if it is for a tree."""
    return NodeLayout(problem).tree_of(matrix) if problem.is_tree else as_tree(matrix)
