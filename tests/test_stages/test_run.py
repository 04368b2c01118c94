import numpy as np
import perceval as pcvl
import pytest
from reference import AWKWARD, NO_HERALD, SMALL_COMPLEX, UNSOLVABLE, matrix_of, problem_of
from shell import assert_same_runs, herald

from pipeline import HeraldError, SolverOptions
from stages.optimize import optimize
from stages.report import report
from stages.run import run

SCATTERED = (
    'input = "0210"\nherald = "10"\nherald_modes = [2, 0]\ntarget = "|20> + exp(i*pi/5)|02>"'
)


@pytest.mark.parametrize(
    ("spec", "method"),
    [
        *((SCATTERED, method) for method in ("fock", "sqp", "direct", "merit")),
        (NO_HERALD, "merit"),
        (AWKWARD, "direct"),
        ("bell6", "fock"),
        ("ghz3", "auto"),
        ("cz", "auto"),
    ],
)
def test_final_amplitudes_agree_with_perceval(spec, method, spec_file):
    runs = 6 if method in ("fock", "sqp") else 100
    best = report(run(spec_file(spec) if "=" in spec else spec, method=method, runs=runs))["best"]
    problem, backend = problem_of(spec), pcvl.NaiveBackend()
    backend.set_circuit(pcvl.Unitary(pcvl.Matrix(matrix_of(best))))
    amplitudes, target = [], []
    for row, source in enumerate(problem.inputs):
        backend.set_input_state(pcvl.BasicState(list(source)))
        amplitudes += [
            backend.prob_amplitude(pcvl.BasicState(s)) for s in problem.outcomes(row).tolist()
        ]
        target += list(problem.target_vector(row))
    factor = np.sqrt(best["probability"]) * np.exp(1j * np.angle(np.vdot(target, amplitudes)))
    np.testing.assert_allclose(amplitudes, factor * np.array(target), rtol=0, atol=1e-11)


def test_fock_and_direct_agree_on_a_problem_outside_the_catalogue(spec_file):
    found = [
        report(run(spec_file(SMALL_COMPLEX), method=m, runs=30))["best"] for m in ("fock", "direct")
    ]
    assert found[0]["probability"] == pytest.approx(found[1]["probability"], abs=1e-11)


@pytest.mark.parametrize(("method", "runs"), [("fock", 5), ("direct", 300)])
def test_runs_depend_on_the_seed_alone(method, runs, starts):
    source = starts("noon4", method, runs)
    one = optimize(source, "one.h5", workers=1)
    assert_same_runs(one, optimize(source, "three.h5", workers=3))
    assert report(optimize(starts("noon4", method, 3)))["runs"] == report(one)["runs"][:3]
    assert report(optimize(starts("noon4", method, 3, seed=1)))["runs"] != report(one)["runs"][:3]


def test_optimize_may_switch_to_the_other_method_of_its_kind(starts):
    source = starts("noon3", "direct", 3)
    assert report(optimize(source, method="merit"))["method"] == "merit"
    with pytest.raises(HeraldError, match="herald init --method sqp"):
        optimize(source, method="sqp")


def test_merit_runs_keep_where_they_ended():
    result = report(run("bell6", method="merit", runs=20, options=SolverOptions(power=30)))
    assert all(r["infidelity"] > 1e-8 for r in result["runs"])
    assert (
        result["runs"][0]["probability"]
        == report("outputs/bell6/optimize.h5")["runs"][0]["probability"]
    )
    assert result["best"]["infidelity"] <= 1e-20


@pytest.mark.parametrize("spec", UNSOLVABLE)
def test_no_solution_is_status_3_with_advice(spec, spec_file):
    result = herald("run", spec_file(spec), "--method", "direct", "--runs", 40)
    assert result.returncode == 3
    assert "no solution found in 40 runs" in result.stderr
    assert "herald scan" in result.stderr
    final = report("outputs/spec/decompose.h5")
    assert (final["best"], final["optima"]) == (None, [])
    assert herald("extract", "outputs/spec/optimize.h5").returncode == 3
