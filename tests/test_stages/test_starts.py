"""Grouped runs, starts that the workers draw, and --from."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from reference import BELL6, ansatz, assert_delivers, problem_of
from shell import assert_refused, assert_same_runs, herald

from pipeline import HeraldError
from stages.optimize import optimize
from stages.report import report
from stages.run import run
from stages.verify import verify


@pytest.mark.parametrize(
    ("spec", "runs", "least"),
    [("ghz3-twelve", 6, 1 / 32), ("cz-bell-ancilla", 6, 1 / 4), ("bell-measurement", 20, 1 / 2)],
)
def test_grouped_runs_of_states_gates_and_measurements(spec, runs, least):
    best = report(run(spec, starts="grouped", runs=runs))["best"]
    assert best["probability"] == pytest.approx(least)
    assert_delivers(problem_of(spec), best)


@pytest.mark.slow
def test_a_sum_that_no_symmetry_ties_together(spec_file):
    """The four-qubit cluster state, with its modes renamed and phases on its terms."""
    terms = "|11001100> + i|11000011> - |00111100> + i|00110011>"
    means = 'accept = "any"\nmax_per_detector = 1\ncorrect = "phases"'
    spec = spec_file(f'input = "{"10" * 9}"\n{means}\ntarget = "{terms}"')
    verdict = verify(run(spec, starts="grouped", runs=10))
    assert verdict["solution"]
    assert verdict["probability"] >= 1 / 256 - 1e-12


@pytest.mark.slow
def test_drawn_by_the_workers_the_starts_are_the_same(starts):
    stored = starts("bell8-phases", "direct", 320)
    recipe = starts("bell8-phases", "direct", 10**7, name="large.h5")
    assert recipe.stat().st_size < 30_000
    with h5py.File(recipe, "r+") as file:
        assert "starts" not in file
        file.attrs["planned_runs"] = 320
    optimize(recipe, "drawn.h5", time_limit=0.02, workers=1)
    drawn = optimize(recipe, "drawn.h5", resume=True, workers=3)
    assert_same_runs(drawn, optimize(stored, workers=1))
    assert "grouped" in {each["start"] for each in report(drawn)["runs"]}


def test_with_a_time_limit_the_runs_need_not_all_fit_on_the_disk():
    result = report(run("ghz4-sixteen", runs=10**7, time_limit=0))
    assert (result["planned_runs"], result["complete"]) == (10**7, False)


@pytest.mark.slow
def test_a_small_phase_gate_is_reached_in_steps(spec_file):
    path = None
    for angle, runs in ((0.1, 200), (0.03, 20), (0.01, 20)):
        spec = spec_file(f'gate = "cphase({angle})"\nancilla = "1100"\nherald = "1100"')
        path = run(spec, f"at-{angle}", runs=runs, from_=path)
    assert verify(path)["solution"]
    assert verify(path)["probability"] > 0.18233
    assert {each["start"] for each in report(path)["runs"]} == {"nearby"}


@pytest.mark.slow
def test_from_a_matrix_with_fewer_modes(spec_file):
    np.savetxt("paper.txt", ansatz(), fmt="%.3f")
    spec = spec_file('input = "1111000"\nherald = "110"\ntarget = "|0011> - |1100>"')
    result = herald("run", spec, "--from", "paper.txt", "--runs", 1, "-o", "one")
    assert "taking direct" in result.stderr
    assert report("one/decompose.h5")["best"]["probability"] == pytest.approx(BELL6)


@pytest.mark.slow
def test_from_is_part_of_what_resuming_compares(bell6):
    options = {"runs": 100_000, "time_limit": 0, "resume": True}
    run("bell6", "out", from_=bell6 / "decompose.h5", **options)
    np.save("other.npy", ansatz())
    with pytest.raises(HeraldError, match="another scheme for --from"):
        run("bell6", "out", from_="other.npy", **options)
    path = run("bell6", "out", from_=bell6 / "decompose.h5", **options | {"time_limit": 0.3})
    assert report(path)["options"]["init"]["starts"] == "nearby"


@pytest.mark.slow
def test_what_from_refuses(bell6):
    earlier = bell6 / "decompose.h5"
    for arguments, words in (
        (("bell5", "--from", earlier), "6 modes"),
        (("bell6", "--from", earlier, "--method", "fock"), "not --from"),
        (("bell6", "--from", earlier, "--starts", "real"), "leave out --starts"),
        (("bell6", "--from", earlier, "-o", bell6), "own input"),
        (("bell6", "--from", "missing.h5"), "no such file"),
        (("bell6", "--starts", "nearby"), "--from"),
    ):
        assert_refused(herald("run", *arguments), words)
    assert not Path("outputs").exists()
