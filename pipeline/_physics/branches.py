"""A tree as a laboratory would build it: no branch in vain, and few different ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from pipeline._model.problem import Correction, Problem
from pipeline._model.scheme import Pattern
from pipeline._model.states import State
from pipeline._model.tree import Branch, Tree, by_last_branch
from pipeline._model.unitaries import unitary_between
from pipeline._physics.heralding import followed_by_correction, heralded, likeliest
from pipeline._physics.permanents import heralded_amplitudes

_SAME_PROBABILITY = 1e-10  # the share of a branch's P that another circuit in its place may lose
_SAME_MATRIX = 1e-12  # branches whose entries differ by no more are one setting
_RANKED_DIGITS = 9  # probabilities that agree to so many decimals keep their order


@dataclass(frozen=True, slots=True)
class Setting:
    """One circuit of one round, and all the outcomes after which it is switched in."""

    round: int  # counted from 0
    branches: list[Branch]  # the likeliest first
    probability: float  # of the patterns that pass through them
    total: float  # the P of a tree with only this setting, and those that are listed before it


def probability_through(outcome: State, patterns: Sequence[Pattern]) -> float:
    """Return the P of the patterns that begin with this outcome."""
    return sum(each.probability for each in patterns if each.herald[: len(outcome)] == outcome)


def likeliest_first(branches: Sequence[Branch], patterns: Sequence[Pattern]) -> list[Branch]:
    """Return the branches by falling P, and each after the branch that leads to it."""

    def rank(branch: Branch) -> tuple[float, int]:
        probability = probability_through(branch.after, patterns)
        return -round(probability, _RANKED_DIGITS), len(branch.after)

    return sorted(branches, key=rank)


def without_unused(problem: Problem, tree: Tree, patterns: Sequence[Pattern]) -> Tree:
    """Return the tree with only the branches that these patterns pass, the likeliest first."""
    used = {pattern.herald[:read] for pattern in patterns for read in problem.read_before}
    branches = [branch for branch in tree.branches if branch.after in used]
    return Tree(tuple(likeliest_first(branches, patterns)), tree.corrections)


def with_corrections_built_in(problem: Problem, tree: Tree) -> Tree:
    """Return the tree with each last branch followed by the correction of its likeliest pattern.

    A unitary that every pattern needs can be fixed optics. Once it is in the circuit, only the
    plain corrections remain that tell the patterns apart. Its part on far modes stays a correction.
    """
    if problem.correction is Correction.NONE:
        return tree
    patterns = heralded(problem, tree).patterns
    branches = dict(tree.by_outcome)
    corrections: dict[State, np.ndarray] = {}
    for outcome, places in by_last_branch(problem, [each.herald for each in patterns]).items():
        own = [patterns[place] for place in places]
        built_in = own[likeliest(own)].correction
        assert built_in is not None
        if outcome in branches:  # where no pattern occurs, the nearest miss may have no branch
            matrix = followed_by_correction(problem, branches[outcome].scattering, built_in)
            branches[outcome] = Branch(outcome, matrix)
        if problem.correction is Correction.OPTICS:
            for pattern in own:
                assert pattern.correction is not None
                corrections[pattern.herald] = pattern.correction @ built_in.conj().T
    return Tree(tuple(branches.values()), corrections)


def with_equal_branches(problem: Problem, tree: Tree) -> Tree:
    """Return a tree in which each branch is bare wires, or a likelier one, wherever that will do.

    A branch is replaced together with all that follow it.
    """
    for read in problem.read_before[1:]:
        patterns = heralded(problem, tree).patterns
        tree = without_unused(problem, tree, patterns)
        distinct: list[State] = []
        outcomes = [branch.after for branch in tree.branches if len(branch.after) == read]
        for outcome in outcomes:
            # A circuit is copied only from an outcome that leaves the same number of photons.
            alike = [each for each in distinct if sum(each) == sum(outcome)]
            copies = (_with_copy(tree, each, outcome) for each in alike)
            for trial in chain([_with_wires(problem, tree, outcome)], copies):
                accepted = delivering(problem, tree, trial, outcome, patterns)
                if accepted:
                    tree = accepted
                    break
            else:
                distinct.append(outcome)
    return tree


def delivering(
    problem: Problem, tree: Tree, trial: Tree, outcome: State, patterns: Sequence[Pattern]
) -> Tree | None:
    """Return `trial` with its corrections if it keeps the P of the `patterns` after an outcome.

    Else return None. `trial` differs from `tree` only from that outcome's branch on.
    """
    candidates = tuple(each for each in problem.patterns if each[: len(outcome)] == outcome)
    own_problem = replace(problem, patterns=candidates)
    least_probability = (1 - _SAME_PROBABILITY) * probability_through(outcome, patterns)
    # Fitting corrections is slow, so first see whether all the candidates together have enough P.
    # The squared norm is a sum over the rows, whereas P is their mean.
    amplitudes = heralded_amplitudes(own_problem, trial)
    if np.linalg.norm(amplitudes) ** 2 < least_probability * len(problem.inputs):
        return None

    corrections = dict(tree.corrections)
    if problem.correction is Correction.OPTICS:
        for pattern in corrections.keys() & candidates:
            corrections[pattern] = corrections[pattern] @ _undoing(problem, tree, trial, pattern)
    result = heralded(own_problem, replace(trial, corrections=corrections))
    if not result.passes or result.probability < least_probability:
        return None
    corrections |= {
        each.herald: each.correction for each in result.patterns if each.correction is not None
    }
    return replace(trial, corrections=corrections)


def settings_of(problem: Problem, tree: Tree, patterns: Sequence[Pattern]) -> list[Setting]:
    """Return the different circuits of all rounds, the likeliest first."""
    groups: list[list[Branch]] = []
    for branch in likeliest_first(tree.branches, patterns):
        group = next((each for each in groups if _are_equal(each[0], branch)), None)
        if group is None:
            groups.append([branch])
        else:
            group.append(branch)

    def probability_of(group: list[Branch]) -> float:
        return sum(probability_through(branch.after, patterns) for branch in group)

    settings = []
    built: set[State] = set()
    for group in sorted(groups, key=lambda each: -round(probability_of(each), _RANKED_DIGITS)):
        built |= {branch.after for branch in group}
        total = 0.0
        for pattern in patterns:
            if all(pattern.herald[:read] in built for read in problem.read_before):
                total += pattern.probability
        own_round = problem.read_before.index(len(group[0].after))
        settings.append(Setting(own_round, group, probability_of(group), total))
    return settings


def _are_equal(first: Branch, second: Branch) -> bool:
    """Tell whether two branches are the same circuit of the same round."""
    if len(first.after) != len(second.after):
        return False
    return bool(np.abs(first.scattering - second.scattering).max() <= _SAME_MATRIX)


def _follows(branch: Branch, outcome: State) -> bool:
    """Tell whether a branch is that of an outcome, or comes after it."""
    return branch.after[: len(outcome)] == outcome


def _with_wires(problem: Problem, tree: Tree, outcome: State) -> Tree:
    """Return the tree with nothing but wires from this outcome on."""
    wires = np.eye(problem.modes, dtype=complex)
    branches = [
        Branch(each.after, wires) if _follows(each, outcome) else each for each in tree.branches
    ]
    return Tree(tuple(branches))


def _with_copy(tree: Tree, original: State, outcome: State) -> Tree:
    """Return the tree that does after `outcome` what it does after `original`."""
    branches = [each for each in tree.branches if not _follows(each, outcome)]
    for branch in tree.branches:
        if _follows(branch, original):
            branches.append(replace(branch, after=outcome + branch.after[len(original) :]))
    return Tree(tuple(branches))


def _undoing(problem: Problem, tree: Tree, trial: Tree, pattern: State) -> np.ndarray:
    """Return the interferometer that takes a pattern's outputs in `trial` to those in `tree`."""
    outputs = np.ix_(problem.signal_modes, problem.occupied_modes)
    before = tree.scattering(problem, pattern)[outputs]
    after = trial.scattering(problem, pattern)[outputs]
    return unitary_between(after, before)
