import json
import runpy
import signal
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from noisy import brute_force
from reference import matrix_of, multiplied, problem_of
from searches import copied, solved
from shell import (
    assert_refused,
    assert_same_runs,
    herald,
    saved_runs,
    started,
    unwrapped,
    wait_until,
)

from pipeline import HeraldError
from pipeline._files.artifacts.checkpoint import opened
from pipeline._files.artifacts.reading import reading
from pipeline._workflows.running import guard
from stages.assess import assess
from stages.decompose import decompose
from stages.export import export
from stages.report import report
from stages.run import run
from stages.tune import tune
from stages.verify import verify

FAR_GHZ = """input = "bell bell"
remote = [0, 1, 6, 7]
accept = "any"
correct = "phases"
target = "|101010> + i|010101>"
"""
BELL = 'input = "111100"\nherald = "11"\ntarget = "bell"'
NOISE = {"visibility": 0.95, "transmission": 0.9, "detectors": "threshold"}
FLAGS = [word for name, value in NOISE.items() for word in (f"--{name}", value)]


@pytest.fixture(scope="module")
def exact(tmp_path_factory):
    return copied(solved(BELL, method="direct", runs=40), tmp_path_factory.mktemp("bell") / "run")


@pytest.fixture(scope="module")
def tuned(exact):
    return tune(exact.parent, fidelity=0.6304, runs=30, **NOISE)


@pytest.mark.slow
def test_the_front_and_the_chosen_scheme(tuned, exact):
    result = report(tuned)
    best, front = result["best"], result["front"]
    assert best["fidelity"] >= 0.6304
    assert best["herald_probability"] == pytest.approx(0.02607, rel=0.01)
    assert result["exact"]["herald_probability"] == pytest.approx(0.142, abs=1e-3)
    # Equal optima differ a little under noise, and rounding decides which of them comes first.
    scheme = report(exact)["best"]
    rate, _, good = brute_force(problem_of(BELL), matrix_of(scheme), scheme["patterns"], **NOISE)
    assert result["exact"]["herald_probability"] == pytest.approx(rate)
    assert result["exact"]["fidelity"] == pytest.approx(good / rate)
    assert best["fidelity"] in [point["fidelity"] for point in front]
    for first, second in pairwise(front):
        assert first["fidelity"] < second["fidelity"]
        assert first["herald_probability"] > second["herald_probability"]
    heralds, _, good = brute_force(problem_of(BELL), matrix_of(best), best["patterns"], **NOISE)
    assert (best["herald_probability"], best["good_probability"]) == pytest.approx((heralds, good))


@pytest.mark.slow
def test_a_tuned_scheme_is_never_called_exact(tuned, exact):
    assert not verify(tuned)["solution"]
    assert "Tuned, and not exact" in herald("report", tuned).stdout
    assert "Not exact" in export(tuned, "circuit.svg").read_text("utf-8")
    assert "was tuned for" in herald("assess", tuned).stdout
    assert "Tuned, and not exact" in herald("report", tune(exact, "ideal.h5", runs=6)).stdout


def test_perceval_confirms_it_from_the_script(tuned, capsys):
    script = export(tuned, "script.py", to="perceval")
    assert "Processor" not in script.read_text("utf-8")  # which Perceval keeps only as a legacy
    runpy.run_path(str(script))
    printed, best = (
        dict(line.split(": ", 1) for line in capsys.readouterr().out.splitlines()),
        report(tuned)["best"],
    )
    for name in ("herald", "code"):
        assert float(printed[f"{name} probability"]) == pytest.approx(
            best[f"{name}_probability"], abs=1e-9
        )
    assert float(printed["success probability"]) == pytest.approx(best["probability"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "options", "most"),
    [
        (BELL, NOISE | {"fidelity": 0.65}, 9),
        (BELL, {"visibility": [0.99, 0.9, 0.95, 0.8], "transmission": [0.9, 0.6, 0.8, 0.9]}, 14),
        ("bell8-phases", NOISE | {"fidelity": 0.62}, 10),
        ("cz-postselected", {"visibility": 0.9, "g2": 0.02, "output_detectors": "threshold"}, 12),
        ("bell-measurement", {"visibility": 0.9, "dark": 0.01, "heralds": 0.4}, 6),
        ("fusion", {"visibility": 0.9, "transmission": 0.8, "heralds": 0.3}, 6),
        ("swapping", {"visibility": 0.9, "heralds": 0.4}, 6),
        (FAR_GHZ, NOISE | {"detectors": "threshold"}, 1),  # at the top of its front
    ],
    ids=range(8),
)
def test_simplifying_keeps_the_noisy_figures(spec, options, most, spec_file):
    path = tune(spec_file(spec) if "=" in spec else spec, runs=24, **options)
    noise = {k: v for k, v in options.items() if k not in ("fidelity", "heralds")}
    before, simple = assess(path, **noise), decompose(path, simplify=True)
    after, best = assess(simple, **noise), report(simple)["best"]
    rate = "coincidence_probability" if before["postselect"] else "herald_probability"
    for key in (rate, "good_probability"):
        assert best[key] == pytest.approx(after[key], rel=1e-12)
        assert 1 - 3e-6 < after[key] / before[key] < 1 + 1e-4
    np.testing.assert_allclose(multiplied(best["circuit"]), matrix_of(best), atol=1e-12)
    assert after["splitters"] <= min(most, before["splitters"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("photons", "fidelity", "heralds"), [(3, 0.97921, 0.30170), (4, 0.98362, 0.21469)]
)
def test_distillation_is_just_a_spec(photons, fidelity, heralds, spec_file):
    spec = spec_file(f'input = "{"1" * photons}"\ntarget = "|1>"\naccept = "any"')
    result = report(tune(spec, visibility=0.9, fidelity=fidelity))
    assert result["best"]["herald_probability"] == pytest.approx(heralds, rel=0.01)
    assert result["exact"]["fidelity"] == pytest.approx(0.9**0.5)


@pytest.mark.slow
def test_in_a_shell(exact, spec_file):
    lab = spec_file(
        "visibility = 0.95\ntransmission = 0.9\nphase_error = 0.1\nrate = 8e7", "lab.toml"
    )
    options = "--lab", lab, "--runs", 12, "-o", "t.h5"
    ended = herald("tune", *options, "--heralds", 0.0214, "--plot", "front.svg", input=f"{exact}\n")
    assert ended.stdout.splitlines()[-1] == "t.h5"
    assert "heralds a second" in unwrapped(ended.stdout)
    assert "leaving out --phase-error" in ended.stderr
    assert "the exact scheme" in Path("front.svg").read_text("utf-8")
    best = json.loads(herald("tune", exact, *options, "--heralds", 0.0214, "--json").stdout)["best"]
    assert best["herald_probability"] >= 0.0214
    assert best["fidelity"] == pytest.approx(0.7258, abs=1e-4)


@pytest.mark.slow
def test_its_circuit_leaves_that_of_the_exact_scheme_alone():
    exact = run("noon3", method="direct", runs=8)
    before, tuned = exact.read_bytes(), tune(exact, transmission=0.9, runs=4)
    assert {decompose(tuned) for _ in range(2)} == {exact.with_name("tune-decompose.h5")}
    assert exact.read_bytes() == before


@pytest.mark.slow
@pytest.mark.parametrize("wish", [("--fidelity", 0.9), ("--heralds", 1)])
def test_what_is_out_of_reach(wish, exact):
    ended = herald("tune", exact, *FLAGS, *wish, "--runs", 12, "-o", "t.h5")
    assert ended.returncode == 3
    assert "out of reach; the most that was found is fidelity 0." in ended.stderr
    assert report("t.h5")["best"] is None


@pytest.mark.slow
def test_a_product_state_is_pointed_out(exact):
    ended = herald("tune", exact, *FLAGS, "--heralds", 0.8, "-o", "t.h5")
    assert "A product state reaches a fidelity of 0.5," in unwrapped(ended.stdout)


@pytest.mark.slow
def test_any_number_of_workers_and_a_resumed_search_give_the_same(exact):
    whole = tune(exact, "whole.h5", runs=1500, workers=2, **NOISE)
    arguments = "tune", exact, *FLAGS, "--runs", 1500, "--workers", 1, "-o", "t.h5"
    process = started(*arguments)
    wait_until(lambda: saved_runs("t.h5.checkpoint") or process.poll() is not None)
    process.send_signal(signal.SIGKILL)
    process.communicate()
    assert herald(*arguments, "--resume").returncode == 0
    assert_same_runs(whole, "t.h5")
    assert report("t.h5")["front"] == report(whole)["front"]


@pytest.mark.slow
def test_a_time_limit_and_another_goal_keep_the_runs(exact):
    options = NOISE | {"runs": 12, "resume": True}
    assert report(tune(exact, "t.h5", time_limit=0, **options))["complete"] is False
    with pytest.raises(HeraldError, match=r"--visibility 0\.95, not 0\.9;"):
        tune(exact, "t.h5", **options | {"visibility": 0.9})
    assert report(tune(exact, "t.h5", **options))["complete"]
    again = herald("tune", exact, *FLAGS, "--runs", 12, "--resume", "--fidelity", 0.7, "-o", "t.h5")
    assert "resuming after 12 of 12 runs" in again.stderr
    assert report("t.h5")["best"]["fidelity"] == pytest.approx(0.7)


def test_the_advice_on_resuming_names_tune_and_its_file(exact):
    tune(exact, "lab.h5", time_limit=0, runs=12, **NOISE)
    with pytest.raises(HeraldError) as refusal:
        tune(exact, "lab.h5", runs=13, resume=True, **NOISE)
    assert "--runs 12, not 13" in str(refusal.value)
    with (
        opened(Path("lab.h5.checkpoint"), to_write=True) as checkpoint,
        reading(Path("lab.h5")) as old,
    ):
        checkpoint.begin(old.header)
    Path("lab.h5").unlink()
    assert_refused(herald("decompose", "lab.h5"), "herald tune", "--resume")


def test_it_has_its_own_estimate_of_memory(exact, monkeypatch):
    monkeypatch.setattr(guard, "available_memory", lambda: 1000)
    with pytest.raises(HeraldError, match="one tune run needs about"):
        tune(exact, "t.h5", **NOISE)


@pytest.mark.slow
def test_a_problem_without_an_exact_scheme(spec_file):
    spec = spec_file('input = "111000"\nherald = "10"\ntarget = "bell"')
    result = report(tune(spec, runs=12, visibility=0.95))
    assert result["exact"] is None
    assert result["best"]["fidelity"] > 0.4


@pytest.mark.slow
def test_refusals_come_before_any_file(exact):
    assert_refused(herald("tune", "cluster5", *FLAGS), "products a step", "limits")
    assert_refused(herald("tune", exact, "--fidelity", 0.6, "--heralds", 0.1), "only one")
    assert_refused(herald("tune", exact, "--fidelity", 62), "--fidelity is 62")
    assert_refused(herald("tune", exact, "-o", "extract.h5"), "another stage")
    assert_refused(herald("tune", "ns", "--visibility", 0.9), "no meaning")
    assert_refused(herald("tune", "bell6", "--lab", "none.toml"), "none.toml")
    assert not list(Path().iterdir())
