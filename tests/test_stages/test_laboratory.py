"""`assess` with a laboratory's own file, sources, detectors, errors and measured matrix."""

import json

import numpy as np
import pytest
from noisy import brute_force
from reference import bell8, haar, matrix_of, problem_of
from searches import solved
from shell import assert_refused, herald

from pipeline import HeraldError
from stages.assess import assess
from stages.report import report

STATES = [
    'input = "1100"\naccept = "any"\ncorrect = "phases"\ntarget = "|10> + i|01>"',
    'input = "210"\nherald = "2"\ntarget = "|10> + 2|01>"',
    'input = "1010"\npostselect = true\ntarget = "bell"',
    'input = "120"\nherald = "1"\ntarget = "noon(2)"',
]


def assert_agrees(result, problem, transfer, options):
    heralds, code, good = brute_force(problem, transfer, result["patterns"], **options)
    assert result["herald_probability"] == pytest.approx(heralds, abs=1e-12), options
    assert result["good_probability"] == pytest.approx(good, abs=1e-12), options
    if problem.qubits:
        assert result["coincidence_probability"] == pytest.approx(code, abs=1e-12), options


@pytest.mark.slow
@pytest.mark.parametrize("outputs", ["resolving", "threshold"])
@pytest.mark.parametrize("seed", range(len(STATES)))
def test_values_for_each_source_and_detector(seed, outputs, spec_file):
    problem, rng = problem_of(STATES[seed]), np.random.default_rng(seed)
    path = solved(STATES[seed], method="direct", runs=40)
    sources, detectors = problem.photons, len(problem.herald_modes)
    options = {
        "visibility": tuple(rng.uniform(0.5, 1, sources)),
        "transmission": tuple(rng.uniform(0.4, 1, sources)),
        "g2": (0.0, *rng.uniform(0, 0.2, sources - 1)),
        "efficiency": tuple(rng.uniform(0.5, 1, detectors)) or 1.0,
        "dark": tuple(rng.uniform(0, 0.1, detectors)) or 0.0,
        "output_detectors": outputs,
    }
    for own in (options, options | {"g2": 0.0, "detectors": "threshold"}):
        assert_agrees(assess(path, **own), problem, matrix_of(report(path)["best"]), own)


def test_each_qubit_of_a_gate_has_its_own_source():
    path, options = solved("cz-postselected", runs=20), {"visibility": (0.9, 0.6), "g2": (0.1, 0.0)}
    options["output_detectors"] = "threshold"
    matrix = matrix_of(report(path)["best"])
    assert_agrees(assess(path, **options), problem_of("cz-postselected"), matrix, options)


def test_two_photons_have_the_root_of_the_product_of_their_visibilities(spec_file):
    np.save("s.npy", np.array([[1, 1], [1, -1]]) / 2**0.5)
    spec = spec_file('input = "11"\nherald = "1"\ntarget = "|1>"')
    np.save("design.npy", np.eye(2))
    result = assess("s.npy", spec=spec, design="design.npy", visibility=[0.9, 0.4])
    assert result["herald_probability"] == pytest.approx((1 - 0.6) / 2)


def test_a_lab_file_and_the_flags_that_override_it(bell6, spec_file):
    lab = spec_file(
        'Raw-Visibility = "93 %"\ng2 = 0.01\ntransmission = [0.9, 0.8, 0.9, 0.7]\n'
        'detectors = "Threshold"\nrate = "80 MHz"\nsplitter_loss = "0.1 dB"',
        "lab.toml",
    )
    options = {"g2": 0.01, "transmission": [0.9, 0.8, 0.9, 0.7], "detectors": "threshold"}
    options |= {"rate": 8e7, "splitter_loss": 0.1}
    path = bell6 / "decompose.h5"
    assert assess(path, lab=lab) == assess(path, raw_visibility=0.93, **options)
    printed = herald("assess", path, "--lab", lab, "--visibility", 1, "--g2", 0, "--json").stdout
    assert json.loads(printed) == assess(path, **options | {"g2": 0})
    assert "transmission 0.7 to 0.9" in herald("assess", path, "--lab", lab).stdout


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("visibilty = 0.9", "did you mean `visibility`"),
        ("visibility = 95", "lab.toml: visibility is 95; give a value from 0 to 1"),
        ("visibility = [0.9, 0.9]", "lists 2 values, but the scheme has 4 sources"),
        ("dark = [0, 0, 0]", "lists 3 values, but the scheme has 2 herald detectors"),
        ("splitter_loss = [0.1, 0.1]", "splitter_loss is a list"),
        ("visibility = []", "is a list"),
        ("visibility = [[0.9]]", "not a square matrix"),
        ("visibility = [[[0.9]]]", "give a number"),
        ("visibility = true", "give a number"),
        ("visibility = 0.9, 0.8", "write a list"),
        ("visibility = nan", "visibility"),
        ('detectors = "snspd"', "not one of resolving, threshold"),
        ("visibility = 0.9\nraw_visibility = 0.8", "only one of them"),
        ("rate = 0", "above 0"),
        ('rate = "80,000"', "no separators"),
        ('rate = "80 Mcps"', "give a number, which may end in Hz or kHz"),
        ("# visibility = 0.9", "sets nothing"),
        ("[sources]\nvisibility = 0.9", "unknown key `sources`"),
    ],
)
def test_bad_lab_files(text, cause, bell6, spec_file):
    with pytest.raises(HeraldError, match=cause):
        assess(bell6, lab=spec_file(text, "lab.toml"))


@pytest.mark.slow
def test_the_spread_of_one_splitter_and_of_one_phase(spec_file):
    """Two photons meet at a splitter that crosses 1/2 + x, and stay apart with the chance 4x²."""
    np.save("s.npy", np.array([[1, -1], [1, 1]]) / 2**0.5)
    spec = spec_file('input = "11"\ntarget = "|20> - |02>"')
    result = assess("s.npy", spec=spec, splitter_error=0.02, samples=1000)
    assert result["fidelity"] == pytest.approx(1)
    spread = result["spread"]["fidelity"]
    assert 1 - spread["mean"] == pytest.approx(4 * 0.02**2, rel=0.15)
    assert 1 - spread["p05"] == pytest.approx(4 * (1.96 * 0.02) ** 2, rel=0.2)
    assert result["budget"]["splitter_error"]["fidelity"] == spread["mean"]

    spec = spec_file('input = "|10> + |01>"\ntarget = "|01>"')  # F = cos²(φ/2)
    result = assess("s.npy", spec=spec, phase_error=0.1, samples=1000)
    assert 1 - result["spread"]["fidelity"]["mean"] == pytest.approx(0.1**2 / 4, rel=0.15)


def test_the_sample_is_seeded(bell6):
    path, options = bell6 / "decompose.h5", {"splitter_error": 0.01, "phase_error": 0.02}
    first, again, other = (assess(path, samples=5, seed=seed, **options) for seed in (0, 0, 1))
    assert first["spread"] == again["spread"] != other["spread"]
    assert "5 % are below" in herald("assess", path, "--phase-error", 0.02, "--samples", 5).stdout


@pytest.mark.parametrize("least", [0.5, 0.99])
def test_a_measured_matrix_keeps_its_loss(least):
    rng = np.random.default_rng(0)
    inputs, outputs = (np.diag(rng.uniform(least, 1, 8)) for _ in range(2))
    np.save("design.npy", bell8())
    np.save("chip.npy", chip := outputs @ bell8() @ inputs)
    options = {"efficiency": 0.8, "detectors": "threshold"}
    for design in ("design.npy", None):
        result = assess("chip.npy", spec="bell8", design=design, **options)
        assert len(result["patterns"]) == 6 or not design
        assert_agrees(result, problem_of("bell8"), chip, options)
    with pytest.raises(HeraldError, match="has its own losses"):
        assess("chip.npy", spec="bell8", splitter_loss=0.1)


def test_rounding_is_not_taken_for_loss_and_gain_is_refused():
    np.save("rounded.npy", np.trunc(1000 * bell8()) / 1000)
    assert assess("rounded.npy", spec="bell8")["herald_probability"] == pytest.approx(
        3 / 16, rel=1e-4
    )
    np.save("gain.npy", 1.2 * haar(8))
    assert_refused(herald("assess", "gain.npy", "--spec", "bell8"), "not unitary")
