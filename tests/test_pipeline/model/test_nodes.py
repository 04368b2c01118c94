"""The compact form of a tree, and one round spread over several."""

from collections import defaultdict

import numpy as np
import pytest
from reference import TREES, haar, problem_of, tree_amplitudes

from pipeline import HeraldError
from pipeline._model.fewer_rounds import draw_tapping, spread_over_rounds, with_rounds
from pipeline._model.nodes import NodeLayout
from pipeline._model.tree import as_tree
from pipeline._model.unitaries import gaussian, unitary_between
from pipeline._physics.causality import causal_fault
from pipeline._physics.corrections import Corrector
from pipeline._physics.interferometers import Interferometers, leak
from pipeline._physics.permanents import heralded_amplitudes
from pipeline._solvers.modes.starts.trees import random_nodes

BELL = 'input = "11110000"\ntarget = "bell"\naccept = "any"\n'


@pytest.mark.parametrize("spec", TREES)
def test_nodes_and_trees_give_the_same_amplitudes(spec):
    problem = problem_of(spec)
    layout = NodeLayout(problem)
    tree = layout.tree_of(random_nodes(layout, layout.depths, np.random.default_rng(0)))
    assert not causal_fault(problem, tree)
    assert tree.unitarity_error < 1e-13
    again = layout.tree_of(layout.nodes_of(tree))
    for pattern in problem.patterns[::3]:
        expected = tree_amplitudes(problem, tree, pattern)
        np.testing.assert_allclose(tree_amplitudes(problem, again, pattern), expected, atol=1e-13)


@pytest.mark.parametrize("seed", range(4))
def test_tapped_detectors_add_up_to_the_one_round(seed):
    problem = problem_of(BELL + "feed_forward = [1, 2, 1]")
    earlier, rng = with_rounds(problem, (2,)), np.random.default_rng(seed)
    tapping, matrix = draw_tapping((2,), problem.rounds, rng), haar(earlier.modes, seed)
    tree = spread_over_rounds(as_tree(matrix), earlier, problem, tapping)
    densities = defaultdict(complex)
    for pattern, state in zip(problem.patterns, heralded_amplitudes(problem, tree), strict=True):
        densities[tuple(np.bincount(tapping.tapped, pattern))] += np.outer(state, state.conj())
    for pattern, state in zip(earlier.patterns, heralded_amplitudes(earlier, matrix), strict=True):
        np.testing.assert_allclose(densities[pattern], np.outer(state, state.conj()), atol=1e-14)


@pytest.mark.parametrize("target", ["bell", "|2000> + 2|0101>", "|1110> + i|0012>"])
def test_a_correction_by_optics_is_found_from_scratch(target):
    problem = problem_of(
        f'input = "111100"\ntarget = "{target}"\naccept = "any"\ncorrect = "optics"'
    )
    wanted, corrector = problem.target_vectors(), Corrector(problem)
    state = 0.3j * Interferometers(problem).applied(haar(4), wanted[0])
    assert corrector.bounds(state[None], wanted)[0, 0] == pytest.approx(0.09)
    assert leak(state, corrector.undone(wanted[0], corrector.fitted(state, wanted[0]))) < 1e-24


def test_a_unitary_between_lights_survives_a_dark_direction():
    light = gaussian(np.random.default_rng(0), 5, 4) @ np.diag([1, 1e-8, 0, 1e-3]) @ haar(4)
    wanted = haar(5) @ light
    np.testing.assert_allclose(unitary_between(light, wanted) @ light, wanted, atol=1e-13)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("feed_forward = [2, 3]", "add up to 5 detectors, but the spec measures 4"),
        ("feed_forward = [4, 0]", "at least one"),
        ("feed_forward = []", "at least one"),
        ("feed_forward = true", "like \\[4, 4\\]"),
        ("feed_forward = [2.5, 1.5]", "like \\[4, 4\\]"),
        ("feed_forward = [-1, 5]", "like \\[4, 4\\]"),
        ('correct = "optics"\npostselect = true', "a round of its own"),
        ('correct = "optics"\nremote = [0, 1]', "remote photons"),
    ],
)
def test_bad_rounds_are_refused(lines, words):
    with pytest.raises(HeraldError, match=words):
        problem_of(BELL + lines)


def test_too_many_branches_are_refused():
    spec = f'input = "111111{"0" * 24}"\ntarget = "ghz(3)"\naccept = "any"\n'
    spec += "feed_forward = [8, 8, 7, 1]"
    with pytest.raises(HeraldError, match="branches, over the limit of 2,000"):
        problem_of(spec)


def test_one_round_is_no_feed_forward():
    assert problem_of(BELL + "feed_forward = [4]") == problem_of(BELL)
