"""From a matrix to a scheme: which of its patterns count, and in which form it is kept."""

from functools import partial

import numpy as np

from pipeline._files.specs.spec import lists_patterns
from pipeline._model.header import Header
from pipeline._model.nodes import tree_of_run
from pipeline._model.problem import Kind
from pipeline._model.remote import whole_matrix
from pipeline._model.scheme import Scheme
from pipeline._model.tree import Optics, Tree, as_tree
from pipeline._physics.branches import (
    with_corrections_built_in,
    with_equal_branches,
    without_unused,
)
from pipeline._physics.fusion import in_plain_bases, is_type_one
from pipeline._physics.heralding import Heralded, heralded
from pipeline._physics.rounding import explained_infidelity

# The 1 − F of a near pattern. Splitters that are off by 5 % cost less; a failure has 1/4 or more.
_NEAR = 0.1
# On a chip without such a pattern, those within this factor of the least 1 − F are near.
_NEAR_FACTOR = 1.5
_MAX_NEAR = 0.45  # no pattern with a larger 1 − F is near, however bad the chip
# A tree lists its patterns by their P, rounded to so many decimals so that ties keep their order.
_RANKED_DIGITS = 9
_ANY_INFIDELITY = 1.0  # the slack with which every pattern counts


def scheme_with_figures(header: Header, optics: Optics) -> Scheme:
    """Return the matrix or tree with its figures and its patterns, where there is a spec.

    Where no pattern counts, it gets those that only rounding keeps from it, or else those that a
    laboratory would accept.
    """
    tree = as_tree(optics)
    if header.spec is None:
        return Scheme(tree.branches[0].scattering)
    result = heralded(header.problem, tree)
    rounding = explained_infidelity(header)
    if not result.passes and rounding:
        result = heralded(header.problem, tree, rounding)
    if not result.passes:
        result = accepted(header, tree)

    problem = header.problem
    patterns = result.patterns
    if problem.is_tree:
        patterns = sorted(patterns, key=lambda each: -round(each.probability, _RANKED_DIGITS))
    return Scheme(
        tree.scattering(problem, patterns[0].herald),
        result.probability,
        result.infidelity,
        patterns=tuple(patterns),
        tolerance=problem.tolerance,
        # Later branches stay even without feed-forward, so that `causal_fault` can find them.
        branches=tree.branches if problem.feed_forward or len(tree.branches) > 1 else (),
    )


def accepted(header: Header, tree: Tree) -> Heralded:
    """Return the patterns to act on with an imperfect chip: all listed ones, or else all near."""
    assert header.spec is not None
    if lists_patterns(header.spec):
        return heralded(header.problem, tree, _ANY_INFIDELITY)
    result = heralded(header.problem, tree, _NEAR)
    if result.infidelity <= _NEAR:
        return result
    # No pattern is that near, so `result` is the nearest miss, with the least 1 − F.
    slack = min(_NEAR_FACTOR * result.infidelity, _MAX_NEAR)
    return heralded(header.problem, tree, slack)


def plainest_scheme(header: Header, matrix: np.ndarray) -> Scheme:
    """Return the scheme of a run's solution, in the plainest of the forms that do the same."""
    problem = header.problem
    tree = tree_of_run(header.local, matrix).mapped(partial(whole_matrix, problem))
    tree = with_corrections_built_in(problem, tree)
    if problem.feed_forward:
        tree = with_equal_branches(problem, tree)
        tree = without_unused(problem, tree, heralded(problem, tree).patterns)
    if problem.kind is Kind.FUSION and not is_type_one(problem):
        tree = in_plain_bases(problem, tree, heralded(problem, tree).patterns)
    return scheme_with_figures(header, tree)
