import numpy as np
import pytest
from reference import (
    BELL6,
    NO_HERALD,
    QUTRITS,
    UNSOLVABLE,
    ansatz,
    haar,
    lift,
    mode_starts,
    problem_of,
)
from threadpoolctl import threadpool_limits

from pipeline import Status
from pipeline._files.specs.catalogue import catalogue, load_spec
from pipeline._model.options import Starts
from pipeline._model.problem import Problem
from pipeline._model.remote import local
from pipeline._model.states import list_states
from pipeline._physics.heralding import heralded
from pipeline._solvers.modes.descent.loop import descend
from pipeline._solvers.modes.engine import Engine
from pipeline._solvers.modes.refinement.loop import refine
from pipeline._solvers.modes.solver import ModeSolver

# Too slow for every test run; the benchmarks search them.
HEAVY = {"w3", "ccz", "cluster4", "cluster4-summed", "ghz4-sixteen", "ghz5-twenty", "ghz6"}
HEAVY |= {
    "cluster4-eighteen",
    "cluster5",
    "qutrit-ghz",
    "w3-fifteen",
    "fusion-three",
    "fusion-four",
}
HEAVY |= {name for name in catalogue() if load_spec(name).problem.is_tree}


def direct(problem, runs, limit=20_000, kind=Starts.GENERIC):
    solver = ModeSolver(problem, limit)
    with threadpool_limits(1):
        return solver.direct(mode_starts(problem, runs, 0, kind))


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(catalogue()) - HEAVY - {"bell-measurement-four"}))
def test_the_catalogue_is_reproduced_exactly(name):
    spec = load_spec(name)
    problem = local(spec.problem)
    runs = direct(problem, 100 if name == "bell-measurement-pair" else 400, kind=Starts.MIXED)
    solved = np.flatnonzero(runs["status"] == Status.CONVERGED)
    assert runs["probability"][solved].max() == pytest.approx(spec.best_known, abs=1e-10)
    for run in solved[:20]:
        check = heralded(problem, runs["scattering"][run])
        assert check.passes
        assert check.probability == pytest.approx(runs["probability"][run], abs=1e-13)


@pytest.mark.parametrize("seed", range(12))
def test_a_planted_scheme_is_matched_or_beaten(seed):
    """The target is whatever a random interferometer heralds, so a solution exists."""
    rng = np.random.default_rng(seed)
    source = tuple(rng.multinomial(3, np.ones(4) / 4).tolist())
    measured, count = int(rng.integers(4)), int(rng.integers(2))
    states = list_states(4, 3)
    column = lift(haar(4, seed), 3)[:, states.tolist().index(list(source))]
    rows = states[:, measured] == count
    planted = np.linalg.norm(column[rows]) ** 2
    signals = map(tuple, np.delete(states[rows], measured, axis=1).tolist())
    target = tuple(zip(signals, column[rows] / np.sqrt(planted), strict=True))
    runs = direct(
        Problem(
            inputs=(((source, 1),),),
            targets=((target,),),
            patterns=((count,),),
            herald_modes=(measured,),
        ),
        60,
    )
    assert runs["probability"][runs["status"] == Status.CONVERGED].max() >= planted - 1e-9


def test_unsolvable_problems_have_their_own_statuses():
    statuses = [set(direct(problem_of(spec), 30)["status"]) for spec in UNSOLVABLE]
    assert statuses[0] == {Status.INFEASIBLE}
    assert Status.VANISHING in statuses[1]
    assert Status.CONVERGED not in statuses[1]


def test_the_iteration_limit_holds():
    runs = direct(problem_of("bell6"), 5, limit=4)
    assert set(runs["status"]) == {Status.ITERATION_LIMIT}
    assert set(runs["iterations"]) == {4}


def test_merit_ends_at_the_papers_two_points():
    problem = problem_of("separable")
    runs = ModeSolver(problem).merit(mode_starts(problem, 100, 0), 2.0)
    assert set(runs["probability"].round(6)) == {1, round(1 / 3, 6)}
    assert runs["infidelity"].max() < 1e-10


def test_refinement_climbs_to_the_ansatz_from_nearby():
    starts = np.array([ansatz(0.39), ansatz().round(3)])
    starts[1] = np.linalg.qr(starts[1])[0]
    runs = ModeSolver(problem_of("bell6")).refine(starts)
    np.testing.assert_allclose(runs["probability"], BELL6, atol=1e-12)
    assert runs["infidelity"].max() < 1e-25


@pytest.mark.parametrize("spec", ["ghz3-summed", "bell-measurement", "ghz3"])
def test_a_run_is_the_same_in_any_company(spec):
    problem = problem_of(spec)
    starts, solver = mode_starts(problem, 40, 0, Starts.MIXED), ModeSolver(problem, 20_000)
    together = solver.direct(starts)
    for run in range(0, 40, 3):
        alone = solver.direct({name: values[run : run + 1] for name, values in starts.items()})
        np.testing.assert_array_equal(alone["scattering"][0], together["scattering"][run])


@pytest.mark.parametrize(
    ("target", "best"),
    [
        ("|110100> + exp(0.7i)|001011>", 1 / 32),
        (["|0110> + i|1001>", "|0110> - i|1001>"], None),
    ],
)
def test_the_names_and_phases_of_modes_do_not_matter(target, best):
    """The second has no correction, so its symmetries need the right phases."""
    if best:
        text = 'input = "010110010110"\nherald_modes = [0, 3, 4, 7, 10, 11]\ncorrect = "phases"'
    else:
        text, best = 'input = "10101010"', 1 / 8
    problem = problem_of(f'{text}\naccept = "any"\nmax_per_detector = 1\ntarget = {target!r}')
    runs = direct(problem, 400, kind=Starts.MIXED)
    assert runs["probability"][runs["status"] == Status.CONVERGED].max() == pytest.approx(best)


@pytest.mark.parametrize("degrees", [22.5, 45, 90, 135, 180])
def test_the_post_selected_phase_gate_needs_no_tuning(degrees):
    """Against the closed form of the best P."""
    problem = problem_of(
        f'gate = "cphase({degrees}°)"\nancilla = "000"\nherald = "000"\npostselect = true'
    )
    runs, phi = direct(problem, 100), np.radians(degrees)
    root = 1 + 2 * np.sin(phi / 2) + 2**1.5 * np.sin((np.pi - phi) / 4) * np.sin(phi / 2) ** 0.5
    best = runs["probability"][runs["status"] == Status.CONVERGED].max()
    assert best == pytest.approx(root**-2, abs=1e-9)


@pytest.mark.parametrize(
    ("tolerance", "best"), [(1e-2, 0.0840783), (1e-3, 0.0796250), (1e-16, BELL6)]
)
def test_a_tolerance_is_used_up_and_not_exceeded(tolerance, best):
    problem = problem_of(
        f'input = "111100"\nherald = "11"\ntarget = "bell"\ntolerance = {tolerance}'
    )
    runs = direct(problem, 20)
    top = np.argmax(runs["probability"] * (runs["status"] == Status.CONVERGED))
    check = heralded(problem, runs["scattering"][top])
    assert check.probability == pytest.approx(best, abs=1e-7)
    assert 0.99 * tolerance < check.infidelity <= tolerance


@pytest.mark.slow
def test_no_problem_needs_a_kernel_of_its_own():
    """It would be compiled in the middle of a search, within the time limit."""
    gates = 'gate = ["cz", "cnot"]\nancilla = "00"\nherald = "00"\npostselect = true'
    for spec in (gates, "bell8", "bell-measurement", "cz-bell-ancilla", NO_HERALD, QUTRITS, "ns"):
        for kind in (Starts.MIXED, Starts.GROUPED):
            for runs in (1, 5):
                direct(problem_of(spec), runs, kind=kind)
    assert len(descend.signatures) == len(refine.signatures) == 1


def test_degenerate_solutions_take_few_newton_steps(monkeypatch):
    """They take three times as many if the gradient has rounding along the cone in it."""
    steps, refined = [], Engine.refine

    def counting(solver, batch):
        before = batch.runs["iterations"].copy()
        refined(solver, batch)
        steps.extend(filter(None, batch.runs["iterations"] - before))

    monkeypatch.setattr(Engine, "refine", counting)
    direct(problem_of("cz-bell-ancilla"), 100)
    assert np.mean(steps) < 10


def test_no_run_is_finished_below_what_the_problem_reaches_without_its_ancilla():
    problem = problem_of("fusion-three")
    starts = mode_starts(problem, 40, kind=Starts.SYMMETRIC)
    ended = ModeSolver(problem).direct(starts)
    is_solved = ended["status"] == Status.CONVERGED
    assert (ended["status"] == Status.STALLED).any()
    assert ended["probability"][is_solved].min() > 0.45
    assert ended["probability"][is_solved].max() > 0.58

    alone = ModeSolver(problem).direct({name: column[7:8] for name, column in starts.items()})
    np.testing.assert_array_equal(alone["scattering"][0], ended["scattering"][7])
