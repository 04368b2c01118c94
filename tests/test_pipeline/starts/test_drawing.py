import numpy as np
import pytest
from reference import SMALL_COMPLEX, SUPERPOSED, mode_starts, problem_of

from pipeline._model.heralding import heralded
from pipeline._model.permanents import heralded_amplitudes
from pipeline._model.symmetries import real_gauge, signed_matrix, symmetries
from pipeline._model.unitaries import unitarity_error
from pipeline._options import Starts

RING = 'input = "1010101010"\npostselect = true\ntarget = "graph(0-1-2-3-4-0)"'


@pytest.mark.parametrize(
    "spec", ["bell8", "ghz3-twelve", "cz-bell-ancilla", "bell-measurement-two"]
)
def test_patterns_that_a_symmetry_joins_have_the_same_figures(spec):
    problem = problem_of(spec)
    starts = mode_starts(problem, 12, 0, Starts.SYMMETRIC)
    assert set(starts["kind"]) == {Starts.SYMMETRIC.number}
    assert unitarity_error(starts["scattering"]).max() < 1e-13
    measured, occupied = list(problem.herald_modes), problem.occupied_modes
    for matrix, signed in zip(starts["scattering"], starts["symmetry"], strict=True):
        left, right = map(signed_matrix, signed)
        np.testing.assert_allclose((left @ matrix @ right.T - matrix)[:, occupied], 0, atol=1e-12)
        moved = np.array(problem.patterns) @ np.abs(left)[np.ix_(measured, measured)].T
        images = [problem.patterns.index(tuple(pattern)) for pattern in moved.tolist()]
        amplitudes = heralded_amplitudes(problem, matrix)
        norms = np.linalg.norm(amplitudes, axis=1)
        np.testing.assert_allclose(norms[images], norms, atol=1e-12)
        if problem.correction == "none":
            overlaps = np.abs(amplitudes @ problem.target_vectors().conj().T).max(axis=1)
            np.testing.assert_allclose(overlaps[images], overlaps, atol=1e-12)


def test_the_symmetries_of_a_target_are_found():
    assert {symmetry.order for symmetry in symmetries(problem_of("ghz3"))} == {2, 3, 4, 6}
    assert {symmetry.order for symmetry in symmetries(problem_of(RING))} >= {2, 5}
    assert not symmetries(problem_of('input = "111"\ntarget = "|300> + 2|120> + 3|012>"'))


def test_real_starts_carry_the_targets_phases():
    problem = problem_of(SMALL_COMPLEX)
    matrix = mode_starts(problem, 1, 0, Starts.REAL)["scattering"][0]
    ratios = heralded(problem, matrix).amplitudes[0] * problem.target_vectors()[0].conj()
    assert np.abs((ratios / ratios[0]).imag).max() < 1e-12
    assert real_gauge(problem_of(SUPERPOSED)) is None
    assert real_gauge(problem_of("cphase-postselected")) is None


def test_start_k_depends_on_the_seed_and_k_alone():
    problem = problem_of("bell8")
    few, many = (mode_starts(problem, runs, 5, Starts.MIXED) for runs in (30, 300))
    assert set(many["kind"]) == {0, 1, 2, 3}
    for name, values in few.items():
        np.testing.assert_array_equal(values, many[name][:30])
