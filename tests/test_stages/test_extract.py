import h5py
import numpy as np
import pytest
from reference import haar, lift, matrix_of
from shell import assert_refused, herald

from pipeline import SolverOptions
from stages.decompose import decompose
from stages.extract import extract
from stages.report import report
from stages.run import run


@pytest.mark.slow
def test_the_values_from_before_the_refinement_are_kept():
    first = report(run("bell5", "out", runs=1, options=SolverOptions(eps_r=1e-8)))["runs"][0]
    assert first["probability"] == pytest.approx(1 / 9, abs=1e-13)
    assert 1e-9 < abs(first["unrefined"]["probability"] - 1 / 9) < 1e-2
    with h5py.File("out/extract.h5") as file:
        assert file["extracted/infidelity"][0] > 1e-20 > file["refined/infidelity"][0]
        assert file["extracted/lift_error"][0] < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "status"),
    [({"eps_r": 0.1}, "not_optical"), ({"max_iterations": 2}, "iteration_limit")],
)
def test_a_unitary_that_is_not_optical_gives_no_s(options, status):
    result = report(run("bell5", "out", runs=2, options=SolverOptions(**options)))
    assert [r["status"] for r in result["runs"]] == [status] * 2
    assert result["best"] is None
    with h5py.File("out/extract.h5") as file:
        assert not file["extracted/optical"][()].any()
        assert not file["refined/scattering"][()].any()


@pytest.mark.parametrize("digits", [16, 5])
def test_own_fock_unitary(digits):
    unitary = np.exp(0.3j) * lift(haar(3), 3)
    np.save("u.npy", unitary.round(digits))
    best = report(decompose(extract("u.npy", modes=3, photons=3)))["best"]
    np.testing.assert_allclose(
        lift(matrix_of(best), 3), unitary, atol=max(1e-12, 10.0 ** (1 - digits))
    )


@pytest.mark.slow
def test_own_fock_unitary_beyond_linear_optics():
    np.save("u.npy", np.diag([1, 1, -1]))
    result = herald("extract", "u.npy", "--modes", 2, "--photons", 2)
    assert result.returncode == 3
    assert "cannot realise" in result.stderr
    assert "cannot realise" in herald("report", "extract.h5").stdout
    assert report("extract.h5")["best"] is None
    assert_refused(herald("extract", "u.npy"), "--modes and --photons")
    assert_refused(herald("extract", "u.npy", "--modes", 3, "--photons", 2), "3 rows", "6 states")


def test_own_fock_unitary_in_the_reversed_order():
    np.save("u.npy", lift(haar(3), 2)[::-1, ::-1])
    result = herald("extract", "u.npy", "--modes", 3, "--photons", 2)
    assert result.returncode == 3
    assert "realisable in the reversed basis order" in result.stderr
