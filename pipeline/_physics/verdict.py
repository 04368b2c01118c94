"""One scheme held against its spec by plain permanents: what `verify` finds."""

from dataclasses import dataclass

import numpy as np

from pipeline._model.header import Header
from pipeline._model.misses import accepting_tolerance
from pipeline._model.problem import Kind, Problem, Spec
from pipeline._model.remote import tree_touches_remote
from pipeline._model.states import clicks
from pipeline._model.status import MAX_UNITARITY_ERROR
from pipeline._model.tree import Branch, Tree
from pipeline._physics.causality import causal_fault
from pipeline._physics.clicks import click_probability, is_routed_by_clicks
from pipeline._physics.heralding import Heralded, aims_differ, heralded
from pipeline._physics.rounding import explained_infidelity

# The 1 − F up to which a pattern misses narrowly. A splitter that is off by a few per cent costs
# less; a true failure has far more, as a rule.
_NARROW = 0.01
# Misses whose 1 − F differ by this factor have different causes, such as digits and a wrong angle.
_OTHER_CAUSE = 1e6
_WORTH_TELLING = 1e-4  # the least share by which narrow misses must raise P
_NO_CLICKS = 1e-12  # a probability of false clicks up to this is rounding


@dataclass(frozen=True, slots=True)
class NearMisses:
    """What a larger tolerance would make of a matrix."""

    tolerance: float  # the larger tolerance
    result: Heralded  # with every pattern that then counts, the exact ones too


@dataclass(frozen=True, slots=True, kw_only=True)
class Verdict:
    """The findings about one matrix. If it only nearly passes, `result` has what would count."""

    spec: Spec
    tree: Tree
    result: Heralded  # the patterns that count, with their P and 1 − F
    solution: bool  # it passes within the spec's own tolerance, without slack
    within_rounding: bool  # it fails only because the matrix or the spec has rounded numbers
    near_misses: NearMisses | None  # further patterns that a larger tolerance would add to `result`
    transpose_passes: bool  # it fails, but would pass if it were read as S[in, out]
    ancilla_elsewhere: bool  # it would pass if the ancilla entered at the measured modes
    unitarity_error: float  # how far from unitary the matrix was as read, before any repair
    false_clicks: float  # the chance that other photon counts give the same clicks

    @property
    def nearly_passes(self) -> bool:
        """Whether the matrix is no solution, but a small tolerance would make it one."""
        return self.result.passes and not self.solution

    @property
    def tolerance(self) -> float | None:
        """The tolerance that would make the matrix a solution, or else accept its near misses.

        It is None if there is neither to gain.
        """
        if self.nearly_passes:
            return accepting_tolerance(self.result.infidelity)
        return self.near_misses.tolerance if self.near_misses else None

    @property
    def touches_remote(self) -> bool:
        """Whether the matrix acts on modes that are far away."""
        return tree_touches_remote(self.spec.problem, self.tree)

    @property
    def causal_fault(self) -> str:
        """Why the tree cannot be built; "" if it can."""
        return causal_fault(self.spec.problem, self.tree)

    @property
    def has_false_clicks(self) -> bool:
        """Whether other photon counts can make the same detectors click."""
        return self.false_clicks > _NO_CLICKS

    @property
    def confusable(self) -> bool:
        """Whether two patterns give the same clicks, but need different things done."""
        problem = self.spec.problem
        if not all(is_routed_by_clicks(problem, each.herald) for each in self.result.patterns):
            return True  # two photons in a detector click like one, and get that one's branch
        by_clicks: dict[tuple[bool, ...], list[np.ndarray]] = {}
        for pattern, aim in zip(self.result.patterns, self.result.aims, strict=True):
            by_clicks.setdefault(clicks(pattern.herald), []).append(aim)
        infidelity = self.result.infidelity
        return any(aims_differ(np.array(aims), infidelity) for aims in by_clicks.values())


def verdict_on(header: Header, tree: Tree) -> Verdict:
    """Hold a matrix or a tree against the header's spec, and look for the cause if it fails."""
    assert header.spec is not None
    problem = header.problem
    slack = explained_infidelity(header)  # the 1 − F that rounded numbers may cause
    was_rounded = header.unitarity_error_as_read > MAX_UNITARITY_ERROR

    result = heralded(problem, tree)
    # Rounding may spare some patterns and spoil others, so a rounded matrix always gets its slack.
    if slack and (was_rounded or not result.passes):
        result = heralded(problem, tree, slack)
    passes_with_slack = result.passes
    solution = passes_with_slack and result.infidelity <= problem.tolerance

    near_misses = _near_misses(problem, tree, result)
    if near_misses and not passes_with_slack:
        # No pattern counts, so the nearest ones are the result, and the next are its near misses.
        result = near_misses.result
        near_misses = _near_misses(problem, tree, result)

    transpose_passes = False
    ancilla_elsewhere = False
    if not passes_with_slack:
        transpose_passes = heralded(problem, tree.mapped(np.transpose), slack).passes
        ancilla_elsewhere = _passes_from_the_detectors(problem, tree, slack)

    # In a tree, clicks choose the branch for one photon each. A pattern that needs another branch
    # is left out of both sums.
    routed = [each for each in result.patterns if is_routed_by_clicks(problem, each.herald)]
    same_clicks = click_probability(problem, tree, [each.herald for each in routed])
    true_clicks = sum(each.probability for each in routed)
    return Verdict(
        spec=header.spec,
        tree=tree,
        result=result,
        solution=solution,
        within_rounding=passes_with_slack and not solution,
        near_misses=near_misses,
        transpose_passes=transpose_passes,
        ancilla_elsewhere=ancilla_elsewhere,
        unitarity_error=max(tree.unitarity_error, header.unitarity_error_as_read),
        false_clicks=max(same_clicks - true_clicks, 0.0),
    )


def _near_misses(problem: Problem, tree: Tree, result: Heralded) -> NearMisses | None:
    """Find the nearest patterns that do not count in `result`, and miss for one common cause.

    Return None if no pattern misses narrowly, or if those that do would add too little to P.
    """
    if result.passes and len(result.patterns) == len(problem.patterns):
        return None
    narrow = heralded(problem, tree, _NARROW)
    if not narrow.passes:
        return None
    counting = result.patterns if result.passes else []
    taken = {pattern.herald for pattern in counting}
    others = [pattern for pattern in narrow.patterns if pattern.herald not in taken]
    least_gain = _WORTH_TELLING * sum(pattern.probability for pattern in counting)

    # Take the nearest first. Once they add enough P, a jump in 1 − F ends the group.
    gain = 0.0  # the P that they add
    worst = 0.0  # the largest 1 − F among them
    for pattern in sorted(others, key=lambda each: each.infidelity):
        if gain > least_gain and pattern.infidelity > _OTHER_CAUSE * worst:
            break
        gain += pattern.probability
        worst = pattern.infidelity
    if gain <= least_gain:
        return None
    tolerance = accepting_tolerance(worst)
    return NearMisses(tolerance, heralded(problem, tree, tolerance))


def _passes_from_the_detectors(problem: Problem, tree: Tree, slack: float) -> bool:
    """Tell whether S passes if the ancilla enters where it is detected, as in other tools."""
    has_ancilla = problem.kind in (Kind.GATE, Kind.OPERATION) and not problem.remote
    order = [*problem.signal_modes, *problem.herald_modes]
    if not has_ancilla or order == sorted(order):
        return False
    # A column is an input. Those of the measured modes move to the end, where the ancilla enters.
    first_round, *later = tree.branches
    reordered = Tree((Branch((), first_round.scattering[:, order]), *later))
    return heralded(problem, reordered, slack).passes
