import json

import numpy as np
import pytest
from reference import BELL6, ansatz, assert_delivers, bell8, matrix_of, problem_of
from searches import solved
from shell import assert_refused, herald

from stages.basis import basis
from stages.export import export
from stages.report import report
from stages.run import run
from stages.verify import verify


def test_the_ansatz_passes():
    np.save("s.npy", ansatz())
    result = herald("verify", "s.npy", "--spec", "bell6", "--json")
    verdict = json.loads(result.stdout)
    assert (result.returncode, verdict["solution"], verdict["needs_number_resolving"]) == (
        0,
        True,
        True,
    )
    assert verdict["probability"] == pytest.approx(BELL6, abs=1e-12)
    terms = {tuple(t["state"]): t["real"] for t in verdict["heralded"][0]["amplitudes"]}
    assert terms == pytest.approx(
        {(1, 1, 0, 0): (BELL6 / 2) ** 0.5, (0, 0, 1, 1): -((BELL6 / 2) ** 0.5)}
    )


@pytest.mark.parametrize("digits", [16, 4])
def test_a_transposed_matrix_is_rejected_with_a_hint(digits):
    np.save("s.npy", ansatz().T.round(digits))
    result = herald("verify", "s.npy", "--spec", "bell6")
    assert result.returncode == 3
    assert "not a solution" in result.stdout
    assert "transpose would pass" in result.stdout


def test_a_rounded_matrix_gets_its_true_infidelity():
    np.save("s.npy", ansatz().round(4))
    verdict = verify("s.npy", spec="bell6")
    assert not verdict["solution"]
    assert not verdict["transpose_passes"]
    assert 1e-10 < verdict["infidelity"] < 1e-6
    assert verdict["unitarity_error"] > 1e-5


def test_a_vacuum_herald_needs_no_counting():
    verdict = verify(run("noon3", method="direct", runs=5))
    assert verdict["solution"]
    assert not verdict["needs_number_resolving"]


def test_a_matrix_needs_a_spec_of_its_size():
    np.save("s.npy", ansatz())
    assert_refused(herald("verify", "s.npy"), "--spec")
    assert_refused(herald("verify", "s.npy", "--spec", "bell5"), "6 modes", "5")


def test_a_matrix_of_ones_own_gets_its_patterns():
    np.save("s.npy", bell8())
    verdict = verify("s.npy", spec="bell8")
    assert verdict["probability"] == pytest.approx(3 / 16)
    assert_delivers(problem_of("bell8"), verdict, bell8())
    assert herald("verify", "s.npy", "--spec", "bell8").stdout.count("= 1/32") == 6


def test_a_rounded_solution_is_called_that():
    np.save("s.npy", (bell8() * np.exp(1j * np.arange(8))).round(3))
    verdict = verify("s.npy", spec="bell8")
    assert (verdict["solution"], verdict["within_rounding"]) == (False, True)
    assert len(verdict["patterns"]) == 6
    assert "to within its own rounding" in herald("verify", "s.npy", "--spec", "bell8").stdout


def test_a_rounded_target_is_blamed(spec_file):
    np.save("s.npy", [[3**-0.5, (2 / 3) ** 0.5], [(2 / 3) ** 0.5, -(3**-0.5)]])
    result = herald(
        "verify", "s.npy", "--spec", spec_file('input = "10"\ntarget = "0.577|10> + 0.816|01>"')
    )
    assert result.returncode == 3
    assert all(
        part in " ".join(result.stdout.split()) for part in ("rounded digits", "tolerance = 1e-")
    )


def test_the_folder_of_a_run_stands_for_its_last_file(bell6):
    assert verify(bell6) == verify(bell6 / "decompose.h5")
    assert report(bell6) == report(bell6 / "decompose.h5")
    assert export(bell6, "s.json").exists()
    assert report(basis("bell5").parent)["stage"] == "basis"
    assert_refused(herald("verify", "outputs"), "not the folder of a run")


def test_an_ancilla_that_enters_at_the_edges(spec_file):
    best = report(solved("cz-postselected", runs=20))["best"]
    order = [4, 0, 1, 2, 3, 5]
    np.save("s.npy", matrix_of(best)[np.ix_(order, order)])
    text = 'gate = "cz"\nancilla = "00"\nherald = "00"\nherald_modes = [0, 5]\npostselect = true\n'
    result = herald("verify", "s.npy", "--spec", spec_file(text))
    assert result.returncode == 3
    assert "ancilla_modes = [0, 5]" in result.stdout
    verdict = verify("s.npy", spec=spec_file(text + "ancilla_modes = [0, 5]"))
    assert (verdict["solution"], verdict["probability"]) == (True, pytest.approx(1 / 9))
