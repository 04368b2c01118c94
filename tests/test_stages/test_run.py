import re

import pytest
from reference import (
    AWKWARD,
    NO_HERALD,
    SMALL_COMPLEX,
    SUMMED,
    SUPERPOSED,
    UNSOLVABLE,
    assert_delivers,
    problem_of,
)
from shell import assert_refused, assert_same_runs, herald

from pipeline import HeraldError, SolverOptions
from stages.assess import assess
from stages.basis import basis
from stages.optimize import optimize
from stages.report import report
from stages.run import run
from stages.scan import scan
from stages.specs import specs
from stages.verify import verify

SCATTERED = (
    'input = "0210"\nherald = "10"\nherald_modes = [2, 0]\ntarget = "|20> + exp(i*pi/5)|02>"'
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "method"),
    [
        *((SCATTERED, method) for method in ("fock", "sqp", "direct", "merit")),
        (NO_HERALD, "merit"),
        (AWKWARD, "direct"),
        ("bell6", "fock"),
        ("ghz3", "auto"),
        *((spec, "auto") for spec in ("cz", "bell8", "ghz3-twelve", "cz-bell-ancilla", SUMMED)),
        *((spec, "auto") for spec in (SUPERPOSED, "cphase-postselected", "bell-measurement-two")),
        ("bell8-phases", "merit"),
    ],
)
def test_final_amplitudes_agree_with_perceval(spec, method, spec_file):
    runs = 6 if method in ("fock", "sqp") else 400
    best = report(run(spec_file(spec) if "=" in spec else spec, method=method, runs=runs))["best"]
    assert_delivers(problem_of(spec), best)


@pytest.mark.slow
def test_fock_and_direct_agree_on_a_problem_outside_the_catalogue(spec_file):
    found = [
        report(run(spec_file(SMALL_COMPLEX), method=m, runs=30))["best"] for m in ("fock", "direct")
    ]
    assert found[0]["probability"] == pytest.approx(found[1]["probability"], abs=1e-11)


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize("spec", UNSOLVABLE)
def test_no_solution_is_status_3_with_advice(spec, spec_file):
    result = herald("run", spec_file(spec), "--method", "direct", "--runs", 40)
    assert result.returncode == 3
    assert "no solution found in 40 runs" in result.stderr
    assert "herald scan" in result.stderr
    assert (result.stdout + result.stderr).count("nearest miss has") == 1
    final = report("outputs/spec/decompose.h5")
    assert (final["best"], final["optima"]) == (None, [])
    assert herald("extract", "outputs/spec/optimize.h5").returncode == 3
    assert "nearest miss has P" in result.stderr
    assert final["nearest_miss"]["infidelity"] > 1e-6
    assert final["nearest_miss"]["tolerance"] is None


@pytest.mark.slow
def test_the_report_lists_patterns_corrections_and_kinds_of_start():
    text = herald("run", "ghz3-twelve", "--full").stdout
    assert text.count("0.00390625 = 1/256") == 8
    assert all(part in text for part in ("π on mode 1", "symmetric", "0.7071|000> + 0.7071|111>"))
    assert "Z on qubit" in herald("run", "cz-bell-ancilla").stdout
    assert "the likeliest" in herald("run", "bell-measurement-two").stdout


@pytest.mark.parametrize("kind", ["generic", "real", "symmetric", "grouped"])
def test_one_kind_of_start(kind):
    result = report(run("bell6", runs=40, starts=kind, method="direct"))
    assert {each["start"] for each in result["runs"]} == {kind}
    assert result["optima"][0]["starts"] == {kind: result["optima"][0]["count"]}


def test_the_fock_space_methods_keep_to_the_papers_problem():
    assert_refused(herald("run", "bell8", "--method", "sqp"), "several herald patterns", "direct")
    assert_refused(herald("run", "bell5", "--method", "fock", "--starts", "real"), "real starts")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "means"), [("auto", 'input = "21"'), ("direct", 'input = "210"\nherald = "0"')]
)
def test_a_rounded_target_is_explained_and_the_tolerance_accepts_it(method, means, spec_file):
    text = f'{means}\ntarget = "0.064|12> - 0.552|21> + 0.665|03> - 0.499|30>"\n'
    result = herald("run", spec_file(text), "--method", method, "--runs", 20)
    miss = report("outputs/spec/decompose.h5")["nearest_miss"]
    assert miss["probability"] == pytest.approx(1, abs=1e-2)
    assert miss["infidelity"] < miss["tolerance"] <= 1e-6
    assert "rounded digits" in result.stderr

    result = herald("run", spec_file(f"{text}tolerance = {miss['tolerance']}"), "--runs", 20)
    assert "not exact" in result.stdout
    assert report("outputs/spec/decompose.h5")["best"]["probability"] == pytest.approx(1, abs=1e-2)
    assert "not exact" in herald("verify", "outputs/spec/decompose.h5").stdout


def test_two_pairs_are_fused_into_ghz(spec_file):
    spec = spec_file('input = "bell bell"\naccept = "any"\ncorrect = "phases"\ntarget = "ghz(3)"')
    assert report(run(spec, runs=100))["best"]["probability"] == pytest.approx(1 / 2)


@pytest.mark.parametrize(("file", "name"), [("mine.toml", "mine"), ("noon3.toml", "noon3-edited")])
def test_an_edited_catalogue_spec_keeps_neither_its_name_nor_its_record(file, name, spec_file):
    text = specs()["noon3"]
    assert report(basis(spec_file(text, file)))["problem"]["best_known"] == pytest.approx(4 / 9)
    edited = spec_file(re.sub("target = .*", 'target = "|21>"', text), file)
    path = basis(edited)
    assert (path.parent.name, report(path)["problem"]["best_known"]) == (name, None)
    assert scan(edited, max_photons=3, max_modes=3, time_limit=0)["name"] == name
    bare = re.sub("(description|best_known|origin) = .*", "", edited.read_text())
    assert basis(spec_file(bare, f"copy-{file}")).parent.name == f"copy-{file}".removesuffix(
        ".toml"
    )
    renamed = re.sub("(name|description) = .*", "", edited.read_text())
    assert report(basis(spec_file(renamed, "renamed.toml")))["problem"]["best_known"] is None
    own_record = spec_file(edited.read_text().replace("4/9", "1/3"), file)
    assert report(basis(own_record))["problem"]["best_known"] == pytest.approx(1 / 3)


@pytest.mark.parametrize("command", [[], ["run"], ["assess"]])
def test_help_gives_flags_no_value(command):
    text = herald(*command, "--help").stdout
    assert "--help" in text
    assert "bool" not in text.lower()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ('operation = "[1 0 0 0; 0 0 0 1]"\naccept = "any"\ncorrect = "phases"', [1, 0, 0, 1]),
        ('operation = "[0 0.6; 0 0.8i]"\nancilla = "0"\nherald = "0"', [0, 1]),
        (
            'ancilla = "10"\nherald = "10"\n[operation]\n"0" = "|0>"\n"1" = "3|1>"',
            [0.0788353904, 0.709518514],
        ),
    ],
)
def test_operations_keep_their_weights(text, rows, spec_file):
    path = run(spec_file(text), runs=100, simplify=True)
    best = report(path)["best"]
    assert best["row_probabilities"] == pytest.approx(rows, abs=1e-8)
    assert_delivers(problem_of(text), best)
    assert "its P" in herald("report", path).stdout
    assert assess(path)["good_probability"] == pytest.approx(best["probability"])


def test_a_measurement_within_a_tolerance_gives_right_and_wrong_apart(spec_file):
    path = run(spec_file('distinguish = ["|10>", "0.1|10> + |01>"]\ntolerance = 0.01'), runs=10)
    best, ideal = report(path)["best"], assess(path)
    assert best["right_probability"] + best["wrong_probability"] == pytest.approx(1)
    assert best["wrong_probability"] == pytest.approx(ideal["wrong_probability"])
    assert verify(path)["wrong_probability"] == pytest.approx(best["wrong_probability"])
    assert best["wrong_probability"] > 1e-3
    assert "are right, and" in herald("report", path).stdout
