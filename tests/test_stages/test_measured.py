"""Measured numbers and matrices are read as they are meant, or refused."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from reference import bell8, matrix_of
from searches import solved

from pipeline import HeraldError
from pipeline._files.matrices.halves import missing_half
from stages.assess import assess
from stages.basis import basis
from stages.decompose import decompose
from stages.report import report
from stages.verify import verify

SPLITTER = np.array([[0.6, 0.8j], [0.8j, 0.6]])
ANALYSER = np.kron([[1, 1j], [1j, 1]], np.eye(2)) / 2**0.5


def with_lab(text, **options):
    Path("lab.toml").write_text(text, encoding="utf-8")
    return assess(solved("bell-measurement"), lab="lab.toml", **options)


def matrix_in(path):
    return matrix_of(report(decompose(path, "read.h5"))["best"])


def save_csv(name, matrix):
    np.savetxt(name, matrix, delimiter=",", fmt="%.6f")


@pytest.mark.slow
@pytest.mark.parametrize(
    "written",
    [
        *("0.94 +- 0.02", "0.94+-0.02", "0.94 ± 0.02", "0.94 +/- 0.02", "0.94 -+ 0.02"),
        *("0.94(2)", "0.940(15)", "0.94 (2)", "0.94(0.02)", "0.94(2)(1)", "0.94 (± 0.02)"),
        *("94 ± 2 %", "(94 ± 2) %", "94(2) %", "94 % ± 2 %", "0,94 ± 0,02", "(9.4 ± 0.2)e-1"),
        *(r"0.94 \pm 0.02", "0.94^{+0.02}_{-0.01}", "0.94 +0.02/-0.01", "0.94 +0.02 -0.01"),
    ],
)
def test_a_value_with_its_uncertainty(written, capsys):
    result = with_lab(f"visibility = '{written}'", verbose=True)
    assert result == with_lab("visibility = 0.94")
    assert "left out" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("written", "cause"), [("0.94 ± 2 %", "%"), ("0.94-0.92", "range"), ("100-95 %", "range")]
)
def test_what_is_truly_ambiguous(written, cause):
    with pytest.raises(HeraldError, match=f"visibility.*{cause}"):
        with_lab(f"visibility = '{written}'")


@pytest.mark.parametrize(
    ("written", "rate"), [("5 mHz", 5e-3), ("5 MHz", 5e6), ("5 khz", 5e3), ("80 ± 1 MHz", 8e7)]
)
def test_the_case_of_a_unit(written, rate):
    assert with_lab(f"rate = '{written}'") == with_lab(f"rate = {rate}")


@pytest.mark.parametrize("amplitude", ["0.6(2)", "(0.6 +- 0.02)", "(0.6 ± 0.02)"])
def test_a_target_has_no_uncertainty(amplitude, spec_file):
    with pytest.raises(HeraldError, match="uncertainty"):
        basis(spec_file(f'input = "11"\ntarget = "{amplitude}|20> + 0.8|02>"'))


@pytest.mark.parametrize(
    "text",
    [
        "0.60(2), 0.80(1)\n-0.80(1), 0.60(2)",
        "0.6 ± 0.02, 0.8 ± 0.01\n-0.8 ± 0.01, 0.6 ± 0.02",
        "0.6+-0.02, 0.8+-0.01\n-0.8+-0.01, 0.6+-0.02",
    ],
)
def test_a_matrix_with_uncertainties(text):
    Path("chip.csv").write_text(text, encoding="utf-8")
    np.testing.assert_allclose(matrix_in("chip.csv"), [[0.6, 0.8], [-0.8, 0.6]], atol=1e-12)


@pytest.mark.parametrize("passed", [1.0, 0.8])
def test_powers_are_no_amplitudes(passed):
    save_csv("chip.csv", passed * np.abs(ANALYSER) ** 2)
    with pytest.raises(HeraldError, match="look like powers"):
        assess("chip.csv", spec="bell-measurement")


@pytest.mark.parametrize(
    "names", [("chip-re", "chip-im"), ("U_real", "U_imag"), ("ReU", "ImU"), ("Ure", "Uim")]
)
def test_a_matrix_in_two_files(names, capsys):
    for name, half in zip(names, (ANALYSER.real, ANALYSER.imag), strict=True):
        save_csv(f"{name}.csv", half)
    for name in names:
        result = assess(f"{name}.csv", spec="bell-measurement", verbose=True)
        assert result["right_probability"] == pytest.approx(0.5)
        assert "two halves" in capsys.readouterr().err
        np.testing.assert_allclose(matrix_in(f"{name}.csv"), ANALYSER, atol=1e-6)


def test_a_name_with_odd_capitals_calls_nothing_a_half():
    assert missing_half(Path("x_IMAGinary.csv")) is None
    assert missing_half(Path("x_IMAG.csv")) == Path("x_REAL.csv")


def test_a_half_alone_is_no_lossy_chip():
    save_csv("chip-re.csv", ANALYSER.real)
    with pytest.raises(HeraldError, match=r"chip-im\.csv"):
        assess("chip-re.csv", spec="bell-measurement")


@pytest.mark.parametrize("passed", [1.0, 0.7])
def test_only_the_columns_of_the_used_inputs(passed):
    whole = passed**0.5 * bell8()
    np.save("whole.npy", whole)
    np.save("used.npy", whole[:, :4])
    figures = [assess(f"{name}.npy", spec="bell8", visibility=0.9) for name in ("whole", "used")]
    for name in ("herald_probability", "fidelity"):
        assert figures[1][name] == pytest.approx(figures[0][name], rel=1e-10)
    with pytest.raises(HeraldError, match="herald assess"):
        verify("used.npy", spec="bell8")


@pytest.mark.parametrize(
    "text",
    [
        "U = ...\n  [0.6, 0.8i; ...\n   0.8i, 0.6];",
        "U = [0.6, ... the first row goes on\n 0.8i\n 0.8i, 0.6];",
    ],
)
def test_matlabs_continuation(text):
    Path("chip.m").write_text(text)
    np.testing.assert_allclose(matrix_in("chip.m"), SPLITTER, atol=1e-12)


def test_version_7_3_that_calls_itself_7_0():
    with h5py.File("chip.mat", "w", userblock_size=512) as file:
        file["U"] = SPLITTER.T.copy().view([("real", float), ("imag", float)])
    with Path("chip.mat").open("r+b") as file:
        file.write(b"MATLAB 7.0 MAT-file, Platform: GLNXA64, HDF5 schema 0.05 .")
    np.testing.assert_allclose(matrix_in("chip.mat"), SPLITTER, atol=1e-12)


def test_a_logical_array_is_no_second_matrix():
    scipy.io.savemat("chip.mat", {"U": SPLITTER, "measured": np.eye(2, dtype=bool)})
    np.testing.assert_allclose(matrix_in("chip.mat"), SPLITTER, atol=1e-12)


def test_verify_points_a_lossy_chip_to_assess():
    np.save("chip.npy", 0.8 * ANALYSER)
    with pytest.raises(HeraldError, match="`herald assess` takes it"):
        verify("chip.npy", spec="bell-measurement")


def test_powers_in_decibels_are_no_amplitudes():
    save_csv("chip.csv", 10 * np.log10(0.8 * np.abs(ANALYSER) ** 2 + 1e-3))
    with pytest.raises(HeraldError, match="powers in dB"):
        assess("chip.csv", spec="bell-measurement")


def test_one_row_of_counting_numbers_is_refused():
    Path("chip.csv").write_text("0 1 2 3")
    with pytest.raises(HeraldError, match="must be square"):
        matrix_in("chip.csv")
