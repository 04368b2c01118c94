"""`assess` with a data sheet's units, pairwise visibilities, pair sources and measured powers."""

import json

import numpy as np
import pytest
from noisy import brute_force, by_perceval
from reference import bell8, haar, matrix_of, problem_of
from searches import solved
from shell import assert_refused, herald, unwrapped

from pipeline import HeraldError
from stages.assess import assess
from stages.report import report

ONE_PATTERN = 'input = "11110000"\nherald = "1100"\ntarget = "|1010> - |0101>"'
GENERATOR = (
    'input = "11110000"\naccept = ["1100", "1001", "0110", "0011"]\n'
    'correct = "qubits"\ntarget = "bell"'
)
THREE_PHOTONS = 'input = "11100"\nherald = "1"\ntarget = "bell"'
QUBIT_GATE = 'gate = [[0.6, "0.8i"], ["0.8i", 0.6]]\nancilla = "1"\nherald = "1"'
NOT_QUBITS = 'input = "110"\nherald = "0"\ntarget = "|20> + 2i|11>"'
FALLING = [[1, 0.95, 0.91, 0.86], [0.95, 1, 0.95, 0.91], [0.91, 0.95, 1, 0.95]]
FALLING.append([0.86, 0.91, 0.95, 1])
LOSSY = {"transmission": 0.7, "detectors": "threshold", "efficiency": 0.8, "dark": 0.01}


def possible_visibilities(rng, sources):
    states = rng.uniform(0.2, 1, (sources, sources))
    states /= np.linalg.norm(states, axis=1, keepdims=True)
    visibilities = (states @ states.T) ** 2
    np.fill_diagonal(visibilities, 1)
    return visibilities


def assert_as_brute_force(spec, path, options):
    problem = problem_of(spec)
    np.save("s.npy", matrix := haar(problem.modes))
    result = assess("s.npy", spec=path, **options)
    heralds, code, good = brute_force(problem, matrix, result["patterns"], **options)
    if problem.qubits:
        assert result["coincidence_probability"] == pytest.approx(code, abs=1e-12)
        assert result["postselected_fidelity"] == pytest.approx(good / code, abs=1e-12)
    if "output_efficiency" in options:
        options = options | {"output_efficiency": 1}
        heralds, code, good = brute_force(problem, matrix, result["patterns"], **options)
        assert result["code_probability"] == pytest.approx(code / heralds, abs=1e-12)
    assert result["herald_probability"] == pytest.approx(heralds, abs=1e-12)
    assert result["good_probability"] == pytest.approx(good, abs=1e-12)


@pytest.mark.parametrize("spec", [THREE_PHOTONS, QUBIT_GATE], ids=["state", "gate"])
@pytest.mark.parametrize("lossy", [{}, LOSSY], ids=["lossless", "lossy"])
def test_pairwise_visibilities_against_brute_force(spec, lossy, spec_file):
    visibility = possible_visibilities(np.random.default_rng(0), problem_of(spec).photons)
    assert_as_brute_force(spec, spec_file(spec), lossy | {"visibility": visibility})


@pytest.mark.parametrize(
    ("spec", "options"),
    [
        (THREE_PHOTONS, LOSSY | {"g2": 0.1, "output_detectors": "threshold"}),
        (THREE_PHOTONS, {"g2": (0.1, 0, 0), "visibility": [row[:3] for row in FALLING[:3]]}),
        (QUBIT_GATE, LOSSY | {"g2": (0.1, 0.2), "visibility": 0.8, "output_efficiency": 0.6}),
        (NOT_QUBITS, LOSSY | {"g2": 0.1, "visibility": (0.8, 0.6), "transmission": (0.9, 0.5)}),
        (THREE_PHOTONS, LOSSY | {"g2": (0.5, 0, 0)}),  # that source never emits a single photon
    ],
    ids=range(5),
)
def test_identical_second_photons_against_brute_force(spec, options, spec_file):
    assert_as_brute_force(spec, spec_file(spec), options | {"second_photon": "identical"})


@pytest.mark.parametrize("outputs", ["resolving", "threshold"])
def test_output_efficiency_against_brute_force(outputs, spec_file):
    options = {"visibility": 0.9, "g2": (0.1, 0, 0), "output_detectors": outputs}
    options |= LOSSY | {"output_efficiency": 0.6}
    assert_as_brute_force(THREE_PHOTONS, spec_file(THREE_PHOTONS), options)


@pytest.mark.slow
def test_identical_second_photons_against_perceval(spec_file):
    np.save("s.npy", matrix := haar(5))
    options = LOSSY | {"g2": 0.1, "second_photon": "identical"}
    result = assess("s.npy", spec=spec_file(THREE_PHOTONS), **options)
    heralds, code = by_perceval(problem_of(THREE_PHOTONS), matrix, result["patterns"], **options)
    assert result["herald_probability"] == pytest.approx(heralds, abs=1e-10)
    assert result["coincidence_probability"] == pytest.approx(code, abs=1e-10)


def test_a_matrix_of_equal_visibilities_is_that_one_number(bell6):
    matrix = np.where(np.eye(4), 1, 0.9)
    for options in ({}, {"g2": 0.02}):
        one, each = (
            assess(bell6 / "decompose.h5", raw_visibility=v, **options) for v in (0.9, matrix)
        )
        for key in ("herald_probability", "fidelity"):
            assert each[key] == pytest.approx(one[key], abs=1e-12)


def test_a_measured_dip_with_identical_second_photons(spec_file):
    """Two faint sources meet at a splitter, and give half the coincidences that V leaves."""
    np.save("s.npy", np.array([[1, 1], [1, -1]]) / 2**0.5)
    np.save("wires.npy", np.eye(2))
    spec = spec_file('input = "11"\nherald = "1"\ntarget = "|1>"')
    options = {"g2": 0.002, "second_photon": "identical", "raw_visibility": 0.9}
    result = assess("s.npy", spec=spec, design="wires.npy", transmission=1e-3, **options)
    assert result["imperfections"]["visibility"] == pytest.approx(0.902)
    assert list(result["budget"]) == ["none", "visibility", "transmission", "g2"]
    alone = assess("s.npy", spec=spec, design="wires.npy", g2=0.002, second_photon="identical")
    assert result["budget"]["g2"]["fidelity"] == alone["fidelity"]


@pytest.mark.parametrize(
    ("lab", "figures"),
    [
        (f"visibility = {FALLING}", {"herald_probability": 0.032109375, "fidelity": 0.893232724}),
        ('g2 = 0.05\nsecond_photon = "identical"', {"herald_probability": 0.030827908}),
        ("g2 = 0.05", {"herald_probability": 0.031225975}),
    ],
    ids=range(3),
)
def test_the_bell_generator_with_real_sources(lab, figures, spec_file):
    np.save("s.npy", bell8())
    result = assess("s.npy", spec=spec_file(ONE_PATTERN), lab=spec_file(lab, "lab.toml"))
    assert {key: result[key] for key in figures} == pytest.approx(figures, abs=1e-9)


def test_every_detector_costs_coincidences(spec_file):
    np.save("s.npy", bell8())
    lab = spec_file('rate = "80 MHz"\nefficiency = 0.8\noutput_efficiency = "80 %"', "lab.toml")
    result = assess("s.npy", spec=spec_file(GENERATOR), lab=lab)
    assert result["coincidences_per_second"] == pytest.approx(8e7 * 0.8**4 / 8)
    assert result["fidelity"] == result["budget"]["efficiency"]["fidelity"]


def test_a_data_sheet_as_it_is_written(bell6, spec_file):
    lab = spec_file(
        'transmission = "-3 dB"\nefficiency = ["1 dB", "90 %"]\ndark = ["100 Hz", "0.2 kHz"]\n'
        'window = "1 ns"\nphase_error = "1.5°"\nsplitter_loss = "-0.1 dB"',
        "lab.toml",
    )
    path = bell6 / "decompose.h5"
    read = assess(path, lab=lab, samples=2)["imperfections"]
    assert read["transmission"] == pytest.approx(0.501187, abs=1e-6)
    assert read["efficiency"] == pytest.approx([0.794328, 0.9], abs=1e-6)
    assert (read["dark"], read["splitter_loss"]) == ([1e-7, 2e-7], 0.1)
    assert read["phase_error"] == pytest.approx(0.0261799, abs=1e-7)

    assert assess(path, lab=lab, samples=2, dark=1e-6)["imperfections"]["dark"] == 1e-6
    only_the_rate = spec_file('dark = "100 cps"', "dark.toml")
    assert assess(path, lab=only_the_rate, window="2 µs")["imperfections"]["dark"] == 2e-4


@pytest.mark.slow
def test_options_take_units_and_a_list_is_explained(bell6, spec_file):
    lab = spec_file("visibility = [0.9, 0.4, 1, 1]", "lab.toml")
    options = "--transmission", "-10 dB", "--dark", "50 Hz", "--window", "2ns", "--lab", lab
    ended = herald("assess", bell6 / "decompose.h5", *options, "--json")
    read = json.loads(ended.stdout)["imperfections"]
    assert (read["transmission"], read["dark"]) == pytest.approx((0.1, 1e-7))
    assert "the sources 0 and 1 have √(0.9 × 0.4) = 0.6;" in unwrapped(ended.stderr)
    assert_refused(herald("assess", bell6, "--dark", "50 Hz"), "--dark is a rate", "--window")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('dark = "100 Hz"', "lab.toml: dark is a rate, 100 Hz, which needs the coincidence window"),
        ('dark = ["100 Hz", 1e-7]\nwindow = "1 ns"', "mixes rates and probabilities"),
        ('dark = "1 GHz"\nwindow = "2 ns"', "makes 2 counts in the window"),
        ("dark = 100", "a rate with the unit Hz"),
        ('window = "-1 ns"', "window is -1e-09; give a time"),
        ("window = 1", "give a time with its unit"),
        ('transmission = "120 %"', "transmission is 1.2;.* a gain"),
        ("output_efficiency = 1.1", "output_efficiency is 1.1;.* a gain"),
        ("transmission = -3", "add the unit dB"),
        ('second_photon = "same"', "not one of distinguishable, identical"),
        ("postselect = 3", "give true or false"),
        ("visibility = [[1, 1, 0], [1, 1, 1], [0, 1, 1]]", "a matrix that no photons can have"),
        ("visibility = [[1, 0.9], [0.8, 1]]", "not symmetric: the sources 0 and 1"),
        ("visibility = [[0, 0.9], [0.9, 0]]", "1 on its diagonal"),
        ("visibility = [[1, 0.9], [0.9]]", "not a square matrix"),
        ("visibility = [[1, 0.9], 0.9]", "not a square matrix"),
        ("visibility = [[1, 93], [93, 1]]", "is 93 for the sources 0 and 1"),
        ("visibility = [[1, 0.9], [0.9, 1]]", "lists 2 rows, but the scheme has 4 sources"),
        ("visibility = [0.9, 0.9, 0.9, 0.9, 0.9, 0.9]", "write a 4 × 4 matrix"),
        ("g2 = [[0, 0], [0, 0]]", "only a visibility may be"),
    ],
)
def test_impossible_values(text, cause, bell6, spec_file):
    with pytest.raises(HeraldError, match=cause):
        assess(bell6, lab=spec_file(text, "lab.toml"))


def test_photons_in_one_mode_have_no_pure_states_of_their_own(spec_file):
    np.save("s.npy", haar(2))
    spec = spec_file('input = "21"\nherald = "2"\ntarget = "|1>"')
    for options in ({"visibility": np.eye(3)}, {"g2": 0.1, "second_photon": "identical"}):
        with pytest.raises(HeraldError, match="several photons in one mode"):
            assess("s.npy", spec=spec, **options)


def test_measured_powers_get_the_phases_of_the_design(spec_file):
    rng = np.random.default_rng(0)
    chip = np.diag(rng.uniform(0.5, 1, 8)) @ bell8() @ np.diag(rng.uniform(0.5, 1, 8))
    np.save("design.npy", bell8())
    np.save("chip.npy", chip)
    options = {"spec": spec_file(GENERATOR), "design": "design.npy", "visibility": 0.9}
    wanted = assess("chip.npy", **options)
    for powers in (np.abs(chip) ** 2, np.abs(chip[:, :4]) ** 2):
        np.savetxt("powers.csv", powers, delimiter=",")
        result = assess("powers.csv", powers=True, **options)
        for key in ("herald_probability", "fidelity"):
            assert result[key] == pytest.approx(wanted[key], abs=1e-12)


def test_powers_that_leak_where_the_design_is_dark():
    path = solved("bell-measurement", runs=20)
    design = matrix_of(report(path)["best"])
    np.savetxt("powers.csv", 0.98 * np.abs(design) ** 2 + 0.005, delimiter=",")
    result = assess("powers.csv", design=path, powers=True)
    assert 0.45 < result["right_probability"] < 0.5


@pytest.mark.parametrize(
    ("powers", "cause"),
    [
        (np.abs(bell8()) ** 2 * 100, "input 0 add up to 100, which would be a gain"),
        (bell8(), "negative or complex entries"),
        (np.eye(8)[:, [4] * 8], "do not fit the design"),
        (np.eye(6), "has 6 modes, and the design 8"),
        (np.abs(bell8().T) ** 2, "only if transposed"),
    ],
    ids=range(5),
)
def test_impossible_powers(powers, cause):
    np.save("design.npy", bell8())
    np.save("powers.npy", powers)
    with pytest.raises(HeraldError, match=cause):
        assess("powers.npy", spec="bell8", design="design.npy", powers=True)
    with pytest.raises(HeraldError, match="name it with --design"):
        assess("powers.npy", spec="bell8", powers=True)
