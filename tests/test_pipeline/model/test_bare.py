import numpy as np
import pytest
from reference import haar, heralded_amplitudes, problem_of
from scipy.linalg import block_diag

from pipeline._model.bare import without_ancilla


@pytest.mark.parametrize(
    "spec", ["fusion-two", "bell-measurement-two", 'fusion = "I"\nancilla = "021"']
)
def test_a_bare_scheme_does_the_same_with_its_ancilla_led_to_detectors(spec):
    problem = problem_of(spec)
    bare = without_ancilla(problem)
    ancilla_modes = [mode for mode in problem.occupied_modes if mode >= 4]
    others = [mode for mode in range(problem.modes) if mode not in ancilla_modes]
    counts = tuple(problem.input_terms[0, ancilla_modes].tolist())
    matrix = haar(bare.modes)
    whole = block_diag(matrix, np.eye(len(counts)))[:, np.argsort(others + ancilla_modes)]
    assert bare.photons == 2
    for pattern in bare.patterns:
        expected = heralded_amplitudes(problem, whole, pattern + counts)
        np.testing.assert_allclose(heralded_amplitudes(bare, matrix, pattern), expected, atol=1e-14)


@pytest.mark.parametrize("spec", ["bell6", "cz", "fusion", "bell-measurement-pair"])
def test_nothing_is_left_of_a_state_or_a_gate_and_nothing_is_taken_from_the_others(spec):
    assert without_ancilla(problem_of(spec)) is None
