import numpy as np
import pytest
from reference import BELL6, NO_HERALD, SMALL_COMPLEX, ansatz, haar, problem_of
from scipy.linalg import expm

from pipeline import Method, SolverOptions, Status
from pipeline._model.options import with_defaults
from pipeline._model.unitaries import unitarity_error
from pipeline._solvers.fock.cayley import cayley, lanczos, times_cayley, times_low_rank_cayley
from pipeline._solvers.fock.geometry import Geometry
from pipeline._solvers.fock.runner import FockRunner
from pipeline._solvers.fock.sqp import SqpSolver
from pipeline._solvers.fock.starts import fock_starts


def solve(spec, method, runs, **options):
    problem = problem_of(spec)
    runner = FockRunner(problem, method, with_defaults(SolverOptions(**options), method))
    results = [runner.solve(start) for start in fock_starts(problem, runs, seed=0)]
    return {name: np.concatenate([result[name] for result in results]) for name in results[0]}


@pytest.mark.parametrize("spec", ["bell5", SMALL_COMPLEX, NO_HERALD])
def test_starts_are_unitary_with_unit_fidelity(spec):
    geometry = Geometry(problem_of(spec))
    for start in fock_starts(problem_of(spec), 3, seed=5):
        assert unitarity_error(start["unitary"][0]) < 1e-14
        assert geometry.infidelity(geometry.point(start["unitary"][0])) < 1e-28


def test_cayley_follows_the_exponential_to_second_order():
    x = haar(7) + haar(7).conj().T
    assert unitarity_error(cayley(x)) < 1e-14
    np.testing.assert_allclose(times_cayley(x, x), x @ cayley(x), atol=1e-12)
    for small in (1e-3 * x, 1e-5 * x):  # the second takes the series
        np.testing.assert_allclose(times_cayley(x, small), x @ cayley(small), atol=1e-11)
    assert np.abs(cayley(1e-3 * x) - expm(1e-3j * x)).max() < 1e-9


def test_lanczos_takes_as_many_vectors_as_the_tolerance_needs():
    q = haar(30)
    x = q @ np.diag(0.5 ** np.arange(30)) @ q.conj().T
    sizes = []
    for tolerance in (0.1, 1e-3, 1e-6):
        basis, core = lanczos(x, tolerance)
        assert np.linalg.norm(x - basis @ core @ basis.conj().T) <= tolerance * np.linalg.norm(x)
        transform = times_low_rank_cayley(np.eye(30), basis, core)
        assert unitarity_error(transform) < 1e-13
        assert np.abs(transform - cayley(x)).max() < 2 * tolerance
        sizes.append(len(core))
    assert sizes[0] < sizes[1] < sizes[2] < 30


@pytest.mark.parametrize("kind", ["dense", "lanczos"])
def test_a_projected_step_keeps_the_fidelity_at_any_length(kind):
    problem = problem_of(SMALL_COMPLEX)
    geometry, start = Geometry(problem), next(fock_starts(problem, 1, 0))["unitary"][0]
    leak_rows = geometry.heralded(start)[1:]
    step = geometry.projected(haar(20) + haar(20).conj().T, leak_rows)
    np.testing.assert_allclose(geometry.projected(step, leak_rows), step, atol=1e-14)
    update = SqpSolver(geometry, SolverOptions(cayley=kind)).update(start, step, 0.1)
    for length in (0.01, 1.0, 3.0):
        assert unitarity_error(update(length)) < 1e-13
        assert geometry.infidelity(geometry.point(update(length))) < 1e-27
    if kind == "dense":
        slope = (update(1e-6) - update(-1e-6)) / 2e-6
        np.testing.assert_allclose(slope, 1j * start @ step, atol=1e-8)


def test_the_tangent_step_is_optical_raises_p_and_vanishes_at_the_ansatz():
    geometry = Geometry(problem_of("bell6"))
    solver = SqpSolver(geometry, SolverOptions())
    best = geometry.point(geometry.space.lift(ansatz()))
    assert best.probability == pytest.approx(BELL6, abs=1e-12)
    assert solver.tangent_step(best)[1] < 1e-9
    point = geometry.point(geometry.space.lift(ansatz(0.35)))
    moved = geometry.point(point.unitary @ expm(0.01j * solver.tangent_step(point)[0]))
    assert moved.probability > point.probability
    assert abs(moved.residual) < 1e-13
    assert geometry.infidelity(moved) < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "method", "options", "best"),
    [
        ("separable", Method.FOCK, {}, 1),
        ("bell5", Method.FOCK, {}, 1 / 9),
        (NO_HERALD, Method.FOCK, {}, 1),
        ('input = "100"\nherald = "0"\ntarget = "|10> + i|01>"', Method.FOCK, {}, 1),
        ("separable", Method.SQP, {}, 1),
        ("noon3", Method.SQP, {"cayley": "lanczos"}, 4 / 9),
        (NO_HERALD, Method.SQP, {}, 1),
    ],
)
def test_runs_converge_and_stay_unitary(spec, method, options, best):
    runs = solve(spec, method, 8, **options)
    converged = runs["status"] == Status.CONVERGED
    assert runs["probability"][converged].max() == pytest.approx(best, abs=1e-4)
    assert runs["residual"][converged].max() <= 1e-12
    assert runs["infidelity"][converged].max() < 1e-24
    assert unitarity_error(runs["unitary"]).max() < 1e-12
    np.testing.assert_array_equal(runs["history_length"], runs["iterations"] + 1)


@pytest.mark.slow
def test_runs_that_fail_say_how():
    assert set(solve("bell5", Method.FOCK, 2, max_iterations=3)["status"]) == {
        Status.ITERATION_LIMIT
    }
    assert Status.ZERO_PROBABILITY in solve("bell5", Method.SQP, 4)["status"]
    impossible = 'input = "110"\ntarget = "|200> + |020> + |002>"'
    assert set(solve(impossible, Method.FOCK, 3)["status"]) == {Status.INFEASIBLE}
