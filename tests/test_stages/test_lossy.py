"""`tune` and `assess` where most photons are lost: coincidences, and a choice that entangles."""

from pathlib import Path

import pytest
from noisy import brute_force
from reference import matrix_of, problem_of
from searches import copied, solved
from shell import herald, unwrapped

from pipeline import HeraldError
from stages.assess import assess
from stages.decompose import decompose
from stages.report import report
from stages.tune import tune

BELL = 'input = "111100"\nherald = "11"\ntarget = "bell"'
WEAK = 'rails = 2\ninput = "111100"\nherald = "11"\ntarget = "2|00> + |11>"'
DISTILLER = 'input = "111"\naccept = "any"\ntarget = "|1>"'
LOSSY = {"visibility": 0.93, "transmission": 0.2, "detectors": "threshold", "efficiency": 0.85}
FLAGS = [word for name, value in LOSSY.items() for word in (f"--{name}", value)]


def exact(spec):
    return solved(spec, method="direct", runs=40)


def assert_unbeaten(result):
    fidelity, rate = "fidelity", "herald_probability"
    if result["postselect"]:
        fidelity, rate = "postselected_fidelity", "coincidence_probability"
    best = result["best"]
    for row in (*result["front"], result["exact"]):
        ratios = row[fidelity] / best[fidelity], row[rate] / best[rate]
        assert min(ratios) < 1 - 1e-9 or max(ratios) < 1 + 1e-9


def test_assess_judges_any_scheme_of_qubits_by_coincidences(spec_file):
    heralded = assess(exact(BELL), **LOSSY)
    assert (heralded["postselect"], heralded["unentangled_fidelity"]) == (False, 0.5)
    assert "only the coincidences are surely entangled" in heralded["warnings"][0]
    by_option = assess(exact(BELL), postselect=True, **LOSSY)
    assert by_option == assess(exact(BELL), lab=spec_file("postselect = true", "l.toml"), **LOSSY)
    assert (by_option["postselect"], by_option["warnings"]) == (True, [])
    for key in ("coincidence_probability", "postselected_fidelity"):
        assert by_option[key] == pytest.approx(heralded[key])
    with pytest.raises(HeraldError, match="are not qubits"):
        assess(exact(DISTILLER), postselect=True)


@pytest.mark.slow
def test_assess_shows_coincidences_unasked():
    printed = unwrapped(herald("assess", exact(BELL), *FLAGS, "--plot", "p.svg").stdout)
    assert "coincidences" in printed.split("each on its own")[0]
    assert "≤ 0.5000" in printed
    assert "Among coincidences: with visibility 0.93 alone" in printed
    assert "without entanglement" in Path("p.svg").read_text("utf-8")
    assert "coincidences" not in herald("assess", exact(BELL), "--visibility", 0.9).stdout


@pytest.mark.slow
def test_without_a_goal_tune_post_selects_and_says_so(tmp_path):
    search = copied(exact(BELL), tmp_path / "run")
    ended = herald("tune", search, *FLAGS, "--runs", 24, "--plot", "front.svg")
    assert "judged by coincidences, as with --postselect" in unwrapped(ended.stdout)
    assert "without entanglement" in Path("front.svg").read_text("utf-8")
    path = search.with_name("tune.h5")
    result = report(path)
    best = result["best"]
    assert (result["postselect"], result["unentangled_fidelity"]) == (True, 0.5)
    assert best["postselected_fidelity"] >= result["exact"]["postselected_fidelity"]
    assert best["coincidence_probability"] > result["exact"]["coincidence_probability"]
    assert_unbeaten(result)
    _, code, good = brute_force(problem_of(BELL), matrix_of(best), best["patterns"], **LOSSY)
    assert best["coincidence_probability"] == pytest.approx(code)
    assert best["postselected_fidelity"] == pytest.approx(good / code)
    assert ", post-selected" in unwrapped(herald("verify", path).stdout)
    assert decompose(path) == search.with_name("tune-decompose.h5")

    options = LOSSY | {"runs": 24, "resume": True, "fidelity": 0.9}
    again = report(tune(search, postselect=True, **options))
    assert again["runs"] == result["runs"]
    assert again["best"]["postselected_fidelity"] >= 0.9


@pytest.mark.slow
def test_with_a_goal_it_points_to_the_option():
    ended = herald("tune", exact(BELL), *FLAGS, "--runs", 6, "--fidelity", 0.8, "-o", "t.h5")
    assert ended.returncode == 3
    assert "Design for them with --postselect" in unwrapped(ended.stdout)
    assert report("t.h5")["postselect"] is False


@pytest.mark.slow
def test_a_goal_that_a_product_state_meets_is_warned_of():
    noise = {"visibility": 0.95, "transmission": 0.9, "detectors": "threshold"}
    result = report(tune(exact(WEAK), "t.h5", fidelity=0.64, runs=24, **noise))
    assert result["unentangled_fidelity"] == pytest.approx(0.8)
    assert "A product state reaches a fidelity of 0.8," in result["warnings"][0]
    assert_unbeaten(result)


@pytest.mark.slow
@pytest.mark.parametrize("spec", [BELL, "bell6"])
def test_its_own_choice_is_above_the_line(spec):
    noise = {"visibility": 0.95, "transmission": 0.9, "detectors": "threshold"}
    result = report(tune(exact(spec), "t.h5", runs=24, **noise))
    assert result["exact"]["fidelity"] < 0.5
    assert (result["postselect"], result["warnings"]) == (False, [])
    knee = max(result["front"], key=lambda p: p["herald_probability"] * (p["fidelity"] - 0.501))
    assert result["best"]["fidelity"] == knee["fidelity"] > 0.55


@pytest.mark.slow
def test_the_exact_scheme_may_be_the_sensible_choice():
    search = exact('input = "1010"\npostselect = true\ntarget = "bell"')
    ended = herald("tune", search, *FLAGS, "--g2", 0.02, "--runs", 24, "-o", "t.h5")
    assert "The exact scheme is already the sensible choice" in unwrapped(ended.stdout)
    assert report("t.h5")["exact_is_sensible"]
    assert_unbeaten(report("t.h5"))


@pytest.mark.slow
def test_the_front_has_the_stretch_that_is_best_for_no_power():
    result = report(tune(exact(DISTILLER), "t.h5", visibility=0.9, heralds=0.35))
    assert result["best"]["fidelity"] >= 0.9499
    assert result["unentangled_fidelity"] is None
    assert any(0.36 < point["herald_probability"] < 0.46 for point in result["front"])
    assert_unbeaten(result)


@pytest.mark.slow
def test_tune_takes_a_whole_data_sheet():
    spec = 'input = "1010"\npostselect = true\ntarget = "bell"'
    noise = LOSSY | {"visibility": [[1, 0.9], [0.9, 1]], "g2": 0.05, "second_photon": "identical"}
    noise |= {"output_efficiency": 0.7}
    path = tune(exact(spec), "t.h5", runs=12, heralds=0.005, **noise)
    best = report(path)["best"]
    assert best["tuned_for"]["visibility"] == noise["visibility"]
    _, code, good = brute_force(problem_of(spec), matrix_of(best), best["patterns"], **noise)
    assert best["coincidence_probability"] == pytest.approx(code)
    assert best["postselected_fidelity"] == pytest.approx(good / code)
    assert code >= 0.005


@pytest.mark.slow
def test_a_rate_that_only_loss_makes_tiny_still_counts():
    result = report(tune(exact(BELL), "t.h5", runs=6, visibility=0.95, transmission=1e-3))
    assert 0 < result["best"]["coincidence_probability"] < 1e-11
    assert result["best"]["postselected_fidelity"] > 0.95
