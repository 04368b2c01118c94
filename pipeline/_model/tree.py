"""Feed-forward: a tree of interferometers, each chosen by what the detectors have shown so far.

A scheme without feed-forward is the tree with one branch.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pipeline._model.circuit import Circuit
from pipeline._model.problem import Problem
from pipeline._model.states import State
from pipeline._model.unitaries import unitarity_error


@dataclass(frozen=True, slots=True)
class Branch:
    """One round's interferometer. It has all the modes, and touches none that is measured."""

    after: State  # the counts of all earlier rounds, by which it is chosen; () in the first round
    scattering: np.ndarray
    circuit: Circuit | None = None


@dataclass(frozen=True)
class Tree:
    """All the interferometers of a scheme. An outcome that has no branch is a failed trial."""

    branches: tuple[Branch, ...]  # the first round's comes first
    # By pattern: a correction by optics that is known already, and so need not be looked for.
    corrections: Mapping[State, np.ndarray] = field(default_factory=dict)

    @cached_property
    def by_outcome(self) -> dict[State, Branch]:
        """The branches, each under the counts by which it is chosen."""
        return {branch.after: branch for branch in self.branches}

    @property
    def unitarity_error(self) -> float:
        """The largest distance of any branch from a unitary."""
        return max(float(unitarity_error(branch.scattering)) for branch in self.branches)

    def way(self, problem: Problem, pattern: State) -> list[Branch]:
        """Return the branches that a pattern passes, up to the first round that has none for it."""
        way = []
        for read in problem.read_before:
            if pattern[:read] not in self.by_outcome:
                break
            way.append(self.by_outcome[pattern[:read]])
        return way

    def reaches(self, problem: Problem, pattern: State) -> bool:
        """Tell whether every round has a branch for a pattern."""
        return len(self.way(problem, pattern)) == len(problem.rounds)

    def scattering(self, problem: Problem, pattern: State) -> np.ndarray:
        """Return a pattern's S: the product of the branches on its way.

        Where its way ends early, the light goes straight on to the detectors that are left.
        """
        first, *later = self.way(problem, pattern)
        product = first.scattering
        for branch in later:
            product = branch.scattering @ product
        return product

    def mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> "Tree":
        """Return the tree with `change` applied to each branch's matrix, and without circuits."""
        branches = [Branch(each.after, change(each.scattering)) for each in self.branches]
        return Tree(tuple(branches), self.corrections)


Optics = np.ndarray | Tree  # a tree, or just the S of a tree with one branch


def as_tree(optics: Optics) -> Tree:
    """Return a tree as it is, and a scattering matrix as the tree with that one branch."""
    if isinstance(optics, Tree):
        return optics
    return Tree((Branch((), optics),))


def by_last_branch(problem: Problem, patterns: Sequence[State]) -> dict[State, list[int]]:
    """Group the places of these patterns by the outcome that chooses their last branch.

    The patterns of one group have the same S.
    """
    read = problem.read_before[-1]
    groups: dict[State, list[int]] = {}
    for place, pattern in enumerate(patterns):
        groups.setdefault(pattern[:read], []).append(place)
    return groups


def with_wires_later(problem: Problem, tree: Tree) -> Tree:
    """Extend a tree of one branch: in every later round, each outcome gets bare wires."""
    later = {pattern[:read] for pattern in problem.patterns for read in problem.read_before[1:]}
    wires = [Branch(outcome, np.eye(problem.modes, dtype=complex)) for outcome in sorted(later)]
    return Tree((*tree.branches, *wires), tree.corrections)
