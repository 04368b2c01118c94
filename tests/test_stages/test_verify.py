import json

import numpy as np
import pytest
from reference import BELL6, ansatz
from shell import assert_refused, herald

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
