from dataclasses import replace

import numpy as np
import pytest
from reference import (
    AWKWARD,
    BELL6,
    QUTRITS,
    SUMMED,
    SUPERPOSED,
    amplitude,
    ansatz,
    bell8,
    fock_states,
    haar,
    heralded_amplitudes,
    problem_of,
)
from scipy.linalg import block_diag

from pipeline._physics import permanents
from pipeline._physics.clicks import click_probability
from pipeline._physics.corrections import Corrector
from pipeline._physics.heralding import heralded


@pytest.mark.parametrize("spec", ["bell5", "ns", AWKWARD])
def test_amplitudes_against_the_definition(spec):
    problem = problem_of(spec)
    result = heralded(problem, haar(problem.modes))
    expected = heralded_amplitudes(problem, haar(problem.modes))
    np.testing.assert_allclose(result.amplitudes[0], expected, atol=1e-14)
    assert not result.passes


@pytest.mark.parametrize("x", [0.1, 0.4, 0.7])
def test_the_ansatz_has_the_papers_probability(x):
    result = heralded(problem_of("bell6"), ansatz(x))
    assert result.passes
    assert result.probability == pytest.approx(2 * (1 - x) ** 2 * x**2 / (1 + 3 * x**2), abs=1e-14)
    assert (
        result.probability
        < heralded(problem_of("bell6"), ansatz()).probability
        == pytest.approx(BELL6)
    )


def test_the_phases_between_a_gates_rows_count():
    result = heralded(problem_of("ns"), np.eye(3))
    assert result.probability == pytest.approx(1)
    assert result.infidelity == pytest.approx(1 - (1 / 3) ** 2)


@pytest.mark.parametrize("spec", ["bell6", AWKWARD, SUPERPOSED])
def test_clicks_against_a_sum_over_all_outcomes(spec):
    problem = problem_of(spec)
    matrix, clicks = haar(problem.modes), [count > 0 for count in problem.patterns[0]]
    expected = sum(
        abs(sum(c * amplitude(matrix, source, state) for source, c in problem.inputs[0])) ** 2
        for state in fock_states(problem.modes, problem.photons)
        if [state[mode] > 0 for mode in problem.herald_modes] == clicks
    )
    assert click_probability(problem, matrix, problem.patterns[:1]) == pytest.approx(
        expected, abs=1e-14
    )


@pytest.mark.parametrize("spec", [SUMMED, SUPERPOSED, "cz-postselected", "bell-measurement-two"])
def test_every_pattern_against_the_definition(spec):
    problem = problem_of(spec)
    expected = [heralded_amplitudes(problem, haar(problem.modes), k) for k in problem.patterns]
    found = permanents.heralded_amplitudes(problem, haar(problem.modes))
    np.testing.assert_allclose(found, expected, atol=1e-14)


@pytest.mark.parametrize(("spec", "count"), [("bell8", 6), ("bell8-phases", 2)])
def test_the_patterns_that_count(spec, count):
    result = heralded(problem_of(spec), bell8())
    assert [each.probability for each in result.patterns] == pytest.approx([1 / 32] * count)


@pytest.mark.parametrize(
    "spec",
    [
        SUMMED,
        QUTRITS,
        "cz-bell-ancilla",
        'input = "50"\ncorrect = "phases"\ntarget = "|50> + |32> - |05>"',
        'input = "101010"\ncorrect = "qubits"\npostselect = true\ntarget = "w(3)"',
        'input = "10101010"\ncorrect = "qubits"\npostselect = true\ntarget = "ghz(4)"',
        'input = "10101010"\ncorrect = "phases"\npostselect = true\ntarget = "graph(0-1-2-3)"',
    ],
)
def test_a_planted_correction_is_undone(spec):
    problem, rng = problem_of(spec), np.random.default_rng(0)
    corrector, target = Corrector(problem), problem.target_vectors()[0]
    for seed in range(10):
        planted = np.diag(np.exp(2j * np.pi * rng.random(len(problem.signal_modes))))
        if problem.correction == "qubits":
            planted = block_diag(
                *(haar(problem.rails, 9 * seed + q) for q in range(problem.qubits))
            )
        state = 0.3j * corrector.undone(target, planted)
        aim = corrector.undone(target, corrector.fitted(state, target))
        assert np.linalg.norm(state - aim * np.vdot(aim, state)) < 1e-13


def test_patterns_in_any_order_and_in_several_blocks(monkeypatch):
    monkeypatch.setattr(permanents, "_BLOCK_PATTERNS", 7)
    problem = problem_of('fusion = "I"\nancilla = "110"')
    patterns = np.random.default_rng(0).permutation(problem.patterns)
    matrix = haar(problem.modes)
    for order in (problem.patterns, tuple(map(tuple, patterns.tolist()))):
        found = permanents.heralded_amplitudes(replace(problem, patterns=order), matrix)
        expected = [heralded_amplitudes(problem, matrix, pattern) for pattern in order]
        np.testing.assert_allclose(found, expected, atol=1e-14)
