"""The scheme that --from names, among the modes of the problem that is searched."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.progress import Note
from pipeline._model.fewer_rounds import can_spread, fewest_detectors, with_rounds
from pipeline._model.nodes import NodeLayout
from pipeline._model.problem import Problem
from pipeline._model.recipe import Ancestor
from pipeline._model.remote import local, local_matrix
from pipeline._model.tree import Branch, Tree
from pipeline._solvers.modes.starts.nearby import embedded
from pipeline._workflows.results.opening import check_untouched, load_scheme


def load_origin(source: Path | None, problem: Problem, note: Note) -> np.ndarray | Ancestor | None:
    """Return the S that --from names or, if the problem has a tree, that scheme as its ancestor."""
    if source is None:
        return None
    opened = load_scheme(source, None, note)
    scheme = opened.required_scheme("scheme to start from")
    made_for = opened.header.problem_if_any
    with located(source):
        tree = scheme.tree
        if made_for:
            tree = tree.mapped(partial(local_matrix, made_for))
            made_for = local(made_for)
        elif len(scheme.scattering) == problem.modes:
            check_untouched(problem, scheme.scattering)
            tree = tree.mapped(partial(local_matrix, problem))

        if problem.is_tree:
            return _ancestor(tree, made_for, local(problem))
        matrix = tree.branches[0].scattering
        # This problem has one round, so a tree gives the S of its likeliest pattern, the first.
        if made_for and scheme.branches:
            matrix = tree.scattering(made_for, scheme.patterns[0].herald)
        return embedded(matrix, made_for, local(problem))


def _ancestor(tree: Tree, made_for: Problem | None, problem: Problem) -> Ancestor:
    """Return a scheme as the ancestor of a tree. `made_for` is its problem, if that is known."""
    if made_for and made_for.feed_forward:
        rounds = made_for.feed_forward
        _check_rounds(made_for, problem)
        tree = _on_the_modes_of(with_rounds(problem, rounds), tree, made_for)
    else:
        matrix = tree.branches[0].scattering
        detectors = len(problem.herald_modes)
        if made_for:
            # The ancestor keeps its own number of detectors, as far as the problem can be
            # posed with that many.
            own_detectors = len(matrix) - len(problem.signal_modes)
            detectors = min(max(own_detectors, fewest_detectors(problem)), detectors)
        rounds = (detectors,)
        first_round = Branch((), embedded(matrix, made_for, with_rounds(problem, rounds)))
        tree = Tree((first_round,), tree.corrections)

    # A correction for another number of unmeasured modes is dropped, and becomes the identity.
    size = len(problem.signal_modes)
    fitting = {key: each for key, each in tree.corrections.items() if each.shape == (size, size)}
    nodes = NodeLayout(with_rounds(problem, rounds)).nodes_of(replace(tree, corrections=fitting))
    return Ancestor(rounds, nodes.tobytes())


def _check_rounds(made_for: Problem, problem: Problem) -> None:
    """Refuse a tree that cannot be spread over the problem's rounds."""
    has_the_outputs = len(made_for.signal_modes) == len(problem.signal_modes)
    if not has_the_outputs or len(made_for.occupied_modes) != len(problem.occupied_modes):
        raise HeraldError(
            "is a tree for other numbers of occupied inputs or of unmeasured modes; --from can "
            "add only rounds and detectors to a tree"
        )
    if not can_spread(made_for.rounds, problem):
        raise HeraldError(
            f"has the rounds {list(made_for.rounds)}, which do not fit into "
            f"{list(problem.rounds)}; each needs one or more rounds in a row, with "
            "at least as many detectors"
        )


def _on_the_modes_of(problem: Problem, tree: Tree, made_for: Problem) -> Tree:
    """Return a tree with its modes numbered as in a problem of the same rounds and sizes."""
    outputs = np.zeros(problem.modes, dtype=int)  # [mode of `problem`]: the tree's own number
    outputs[problem.signal_modes] = made_for.signal_modes
    outputs[list(problem.herald_modes)] = made_for.herald_modes
    first_round, *later = tree.branches
    branches = [Branch((), embedded(first_round.scattering, made_for, problem))]
    branches += [Branch(each.after, each.scattering[np.ix_(outputs, outputs)]) for each in later]
    return Tree(tuple(branches), tree.corrections)
