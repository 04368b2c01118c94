"""Writing and reading trees: the group `scheme/branches`, and the schemes they start from."""

from collections.abc import Sequence

import h5py
import numpy as np

from pipeline._base.limits import MAX_BRANCHES, MAX_PHOTONS
from pipeline._files.artifacts.checks import (
    REAL_OR_COMPLEX,
    WHOLE,
    Stored,
    require,
    require_small_entries,
)
from pipeline._files.artifacts.circuits import MISMATCH, read_circuits, write_circuits
from pipeline._model.fewer_rounds import can_spread, with_rounds
from pipeline._model.nodes import NodeLayout
from pipeline._model.problem import Problem
from pipeline._model.recipe import Ancestor
from pipeline._model.tree import Branch, Tree
from pipeline._model.unitaries import unitarity_error
from pipeline._physics.causality import causal_fault

_UNREAD = -1  # in `after`, for a detector that has not been read yet


def write_branches(group: h5py.Group, branches: Sequence[Branch]) -> None:
    """Write a row for each branch, and their circuits if they have any."""
    width = max(len(branch.after) for branch in branches)
    padded = [branch.after + (_UNREAD,) * (width - len(branch.after)) for branch in branches]
    group["after"] = np.array(padded, dtype=np.int64)
    group["scattering"] = np.array([branch.scattering for branch in branches])
    circuits = [branch.circuit for branch in branches if branch.circuit]
    if circuits:
        write_circuits(group.create_group("circuit"), circuits)


def read_branches(group: h5py.Group, problem: Problem, has_circuits: bool) -> tuple[Branch, ...]:
    """Read and check the branches, each of which must be unitary and fit the problem's rounds."""
    stored = Stored.of(group)
    padded = stored.within("after", WHOLE, (None, None), _UNREAD, MAX_PHOTONS).tolist()
    require(0 < len(padded) <= MAX_BRANCHES, f"{stored.name}/after has the wrong shape")
    outcomes = [tuple(count for count in row if count != _UNREAD) for row in padded]
    shape = (len(outcomes), problem.modes, problem.modes)
    matrices = stored.array("scattering", REAL_OR_COMPLEX, shape)
    require_small_entries(matrices, f"{stored.name}/scattering")

    branches = tuple(map(Branch, outcomes, matrices))
    if has_circuits:
        circuits = read_circuits(Stored.of(group["circuit"]), list(matrices))
        branches = tuple(map(Branch, outcomes, matrices, circuits))
    require(outcomes[0] == (), f"{stored.name} does not begin with the first round")
    tree = Tree(branches)
    require(tree.unitarity_error <= MISMATCH, f"{stored.name}/scattering is not unitary")
    fault = causal_fault(problem, tree)
    require(not fault, f"{stored.name}: {fault}")
    return branches


def ancestor_datasets(problem: Problem, ancestors: Sequence[Ancestor]) -> dict[str, np.ndarray]:
    """Return the datasets that the group `recipe` has for the schemes from which trees start."""
    datasets = {}
    for number, ancestor in enumerate(ancestors):
        layout = NodeLayout(with_rounds(problem, ancestor.rounds))
        datasets[f"ancestors/{number}/rounds"] = np.array(ancestor.rounds)
        datasets[f"ancestors/{number}/nodes"] = ancestor.node_array(layout.size)
    return datasets


def read_ancestors(recipe: h5py.Group, problem: Problem) -> tuple[Ancestor, ...]:
    """Read and check the schemes from which trees start."""
    ancestors = []
    for number in range(len(recipe.get("ancestors", ()))):
        stored = Stored.of(recipe[f"ancestors/{number}"])
        rounds = tuple(stored.within("rounds", WHOLE, (None,), 1, problem.modes).tolist())
        require(can_spread(rounds, problem), f"{stored.name}/rounds does not fit the problem")
        layout = NodeLayout(with_rounds(problem, rounds))
        nodes = stored.array("nodes", REAL_OR_COMPLEX, (len(layout), layout.size, layout.size))
        require_small_entries(nodes, f"{stored.name}/nodes")
        require(unitarity_error(nodes).max() <= MISMATCH, f"{stored.name}/nodes is not unitary")
        ancestors.append(Ancestor(rounds, nodes.tobytes()))
    return tuple(ancestors)
