import numpy as np
import pytest
from reference import SMALL_COMPLEX, SUPERPOSED, haar, mode_starts, problem_of

from pipeline._model.options import Starts
from pipeline._model.recipe import Recipe
from pipeline._model.unitaries import unitarity_error
from pipeline._physics.heralding import heralded
from pipeline._physics.permanents import heralded_amplitudes
from pipeline._physics.symmetries import real_gauge, signed_matrix, symmetries
from pipeline._solvers.modes.starts.drawing import ModeStarts
from pipeline._solvers.modes.starts.grouped import Grouping
from pipeline._solvers.modes.starts.nearby import embedded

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


@pytest.mark.parametrize("kind", [Starts.MIXED, Starts.GROUPED, Starts.NEARBY])
def test_any_range_of_starts_can_be_drawn_alone(kind):
    problem = problem_of("ghz3-twelve")
    recipe = Recipe(3, kind, haar(12).tobytes() if kind is Starts.NEARBY else None)
    whole = ModeStarts(problem, recipe).rows(range(300))
    assert unitarity_error(whole["scattering"]).max() < 1e-13
    for runs in (range(1), range(250, 270), range(299, 300)):
        for name, values in ModeStarts(problem, recipe).rows(runs).items():
            np.testing.assert_array_equal(values, whole[name][runs.start : runs.stop])


@pytest.mark.parametrize(
    ("spec", "patterns"), [("cluster4-eighteen", 32), ("w3-fifteen", 24), ("cz-bell-ancilla", 4)]
)
def test_each_group_of_detectors_gets_one_photon(spec, patterns):
    problem = problem_of(spec)
    chosen = np.array(problem.patterns)[Grouping(problem).patterns]
    assert len(chosen) == patterns
    for group in np.array_split(chosen, problem.herald_photons, axis=1):
        assert (group.sum(axis=1) == 1).all()


def test_grouped_runs_are_mixed_in_only_where_the_groups_have_patterns():
    for spec, count in (("cluster4-eighteen", 4), ("cluster4-summed", 0), ("bell6", 0)):
        kinds = mode_starts(problem_of(spec), 100, 0, Starts.MIXED)["kind"]
        assert (kinds == Starts.GROUPED.number).sum() == count


def test_an_earlier_scheme_keeps_its_amplitudes_among_more_modes():
    small = problem_of('input = "11110"\nherald = "2"\ntarget = "bell"')
    large = problem_of(
        'input = "0110101"\nherald = "200"\nherald_modes = [1, 0, 4]\ntarget = "bell"'
    )
    np.testing.assert_allclose(
        heralded_amplitudes(large, embedded(haar(5), small, large)),
        heralded_amplitudes(small, haar(5)),
        atol=1e-15,
    )


def test_an_earlier_gate_follows_its_ancilla():
    text = 'gate = "cz"\nancilla = "11"\nherald = "11"\n'
    old, new = problem_of(text), problem_of(text + "herald_modes = [0, 5]\nancilla_modes = [0, 5]")
    moved = embedded(haar(6), old, new)
    np.testing.assert_allclose(heralded_amplitudes(new, moved), heralded_amplitudes(old, haar(6)))
