import json
from pathlib import Path

import numpy as np
import pytest
from noisy import brute_force, by_perceval, transfer_of
from reference import ansatz, bell8, haar, heralded_amplitudes, matrix_of, problem_of
from scipy.linalg import block_diag
from searches import solved
from shell import assert_refused, herald

from pipeline import HeraldError
from pipeline._files.specs.catalogue import catalogue
from stages.assess import assess
from stages.report import report
from stages.run import run
from stages.scan import scan
from stages.verify import verify

RANGES = {
    "visibility": (0.5, 1),
    "transmission": (0.4, 1),
    "g2": (0, 0.2),
    "splitter_loss": (0, 0.5),
    "efficiency": (0.5, 1),
    "dark": (0, 0.1),
}
SUMMED = 'input = "2100"\naccept = "any"\ncorrect = "phases"\ntarget = "noon(2)"'
SMALL = [
    'input = "1100"\naccept = "any"\ncorrect = "qubits"\ntarget = "|10> + i|01>"',
    'input = "200"\naccept = "any"\ncorrect = "phases"\ntarget = "|10> + 2|01>"',
    'input = "110"\nherald = "0"\nherald_modes = [1]\ntarget = "|20> + 2i|11> - |02>"',
    'gate = [[0.6, "0.8i"], ["0.8i", 0.6]]\nancilla = "10"\naccept = "any"\ncorrect = "phases"',
    'input = "1010"\npostselect = true\ntarget = "bell"',
    'distinguish = ["|10> + i|01>", "|10> - i|01>"]\nancilla = "1"',
]


def drawn(rng, *names):
    options = {name: rng.uniform(*RANGES[name]) for name in names if name in RANGES}
    return options | ({"detectors": "threshold"} if "detectors" in names else {})


def settings(seed):
    """Each imperfection alone, and all together with either kind of detector."""
    rng = np.random.default_rng(seed)
    alone = [drawn(rng, name) for name in (*RANGES, "detectors")]
    return [*alone, drawn(rng, *RANGES), drawn(rng, *RANGES, "detectors")]


def accepted(best, result):
    """The patterns that a laboratory acts on: one of each set that looks alike."""
    patterns = sorted(best["patterns"], key=lambda each: -round(each["probability"], 12))
    if result["imperfections"]["detectors"] == "resolving":
        return patterns
    unsure = [p for group in result["look_alike"] for p in group if result["kind"] == "measurement"]
    clicks = {tuple(np.sign(p["herald"])): p for p in patterns[::-1] if p["herald"] not in unsure}
    return list(clicks.values())


def assert_as_brute_force(path, problem, options):
    best, result = report(path)["best"], assess(path, **options)
    transfer = transfer_of(best["circuit"], options.get("splitter_loss", 0))
    heralds, code, good = brute_force(problem, transfer, accepted(best, result), **options)
    assert result["herald_probability"] == pytest.approx(heralds, abs=1e-12), options
    assert result["fidelity"] == pytest.approx(good / heralds, abs=1e-10), options
    if problem.qubits:
        assert result["code_probability"] == pytest.approx(code / heralds, abs=1e-10), options
        assert result["postselected_fidelity"] == pytest.approx(good / code, abs=1e-10), options
    else:
        assert (result["code_probability"], result["postselected_fidelity"]) == (None, None)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(SMALL)))
def test_every_option_against_brute_force(seed, spec_file):
    spec = SMALL[seed]
    path = solved(spec, method="direct", runs=40)
    for options in settings(seed):
        assert_as_brute_force(path, problem_of(spec), options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "names"),
    [
        ("bell5", ["visibility", "transmission", "efficiency", "dark"]),
        ("cz-postselected", ["visibility", "transmission", "splitter_loss", "dark"]),
        ("bell-measurement", ["visibility", "transmission", "detectors", "dark"]),
        ("cz", ["visibility", "detectors", "dark"]),
        ("cz-bell-ancilla", ["visibility", "efficiency"]),
        ("ns", ["transmission", "splitter_loss", "detectors", "efficiency", "dark"]),
        ("noon4-bunched", ["visibility", "dark"]),
        (SUMMED, ["visibility", "g2", "detectors"]),
    ],
)
def test_larger_schemes_against_brute_force(spec, names, spec_file):
    path = solved(spec, method="direct", runs=100)
    assert_as_brute_force(path, problem_of(spec), drawn(np.random.default_rng(0), *names))


@pytest.mark.slow
@pytest.mark.parametrize(("spec", "matrix"), [("bell8-phases", bell8()), ("bell5", haar(5))])
def test_probabilities_against_perceval(spec, matrix):
    np.save("s.npy", matrix)
    patterns = verify("s.npy", spec=spec)["patterns"] or [{"herald": [2]}]
    for options in settings(1):
        options.pop("splitter_loss", None)
        result = assess("s.npy", spec=spec, **options)
        heralds, code = by_perceval(problem_of(spec), matrix, patterns, **options)
        assert result["herald_probability"] == pytest.approx(heralds, abs=1e-10), options
        assert result["code_probability"] == pytest.approx(code / heralds, abs=1e-9), options


@pytest.mark.parametrize(
    ("visibility", "transmission", "detectors", "figures"),
    [
        (1, 1, "threshold", (0.163019513, 0.477500511, 0.4775005)),
        (0.9, 1, "resolving", (0.082266878, 0.901423836, 0.8223911)),
        (1, 0.9, "resolving", (0.073114600, 0.698520827, 0.6985208)),
        (0.95, 0.8, "threshold", (0.118120325, 0.263238819, 0.2518524)),
    ],
)
def test_the_papers_scheme(visibility, transmission, detectors, figures, spec_file):
    np.save("s.npy", ansatz()[[0, 2, 1, 3, 4, 5]])
    spec = spec_file('input = "111100"\nherald = "11"\ntarget = "|0101> - |1010>"')
    options = {"visibility": visibility, "transmission": transmission, "detectors": detectors}
    result = assess("s.npy", spec=spec, **options)
    keys = {"herald_probability": 9, "code_probability": 9, "fidelity": 7}
    assert tuple(round(result[key], places) for key, places in keys.items()) == figures


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *(n for n in catalogue() if problem_of(n).photons < 6 and not problem_of(n).is_tree),
        "ghz3-twelve",
    ],
)
def test_without_imperfections_a_scheme_has_its_own_p(name):
    """The benchmarks do the same for the larger problems."""
    path = run(name, method="direct", runs=12 if name == "bell-measurement-pair" else 60)
    result, problem = assess(path), problem_of(name)
    kept = result["code_probability"] if problem.postselect else 1
    assert result["herald_probability"] * kept == pytest.approx(report(path)["best"]["probability"])
    assert result["fidelity"] / kept == pytest.approx(1, abs=1e-12)


def test_the_budget_says_what_to_improve(bell6):
    arguments = ("--visibility", 0.99, "--detectors", "threshold", "--rate", 8e7)
    text = herald("assess", bell6 / "decompose.h5", *arguments).stdout
    assert "Improve first: with threshold detectors alone, the fidelity falls by 0.5225" in text
    assert "heralds a second" in text
    result = json.loads(herald("assess", "--json", *arguments, input=f"{bell6}/extract.h5").stdout)
    assert list(result["budget"]) == ["none", "visibility", "detectors"]
    assert result["heralds_per_second"] == pytest.approx(8e7 * result["herald_probability"])


@pytest.mark.slow
def test_patterns_that_look_alike_are_pointed_out():
    path = solved("bell-measurement-two", method="direct")
    result = assess(path, detectors="threshold")
    assert result["look_alike"]
    assert result["right_probability"] < 5 / 8
    assert sum(
        result[f"{k}_probability"] for k in ("right", "wrong", "no_answer")
    ) == pytest.approx(1)
    assert "look alike" in " ".join(
        herald("assess", path, "--detectors", "threshold").stdout.split()
    )


@pytest.mark.slow
def test_several_schemes_are_ranked_swept_and_drawn(bell6):
    files = [bell6 / "decompose.h5", solved("bell5", method="direct", runs=5)]
    results = assess(files, visibility=0.9, sweep="transmission=1:0.5:3", plot="plot.svg")[
        "results"
    ]
    assert results[0]["fidelity"] > results[1]["fidelity"]
    middle = assess(results[0]["file"], visibility=0.9, transmission=0.75)
    assert results[0]["sweep"]["points"][1]["fidelity"] == middle["fidelity"]
    assert all(
        f">{text}<" in Path("plot.svg").read_text("utf-8") for text in ("bell5", "transmission")
    )

    optima = assess(bell6 / "decompose.h5", optima=True, dark=0.01, plot="optima.png")["results"]
    assert len(optima) == len(report(bell6 / "decompose.h5")["optima"])
    rows = scan("noon3", "scan", max_photons=4, max_modes=4)["results"]
    assert len(assess("scan", efficiency=0.9)["results"]) == sum(
        bool(r["probability"]) for r in rows
    )
    assert "splitters" in herald("assess", "scan", "--sweep", "dark=0:0.1").stdout


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"visibility": 95}, "from 0 to 1"),
        ({"transmission": float("nan")}, "--transmission"),
        ({"g2": 0.6}, "from 0 to 0.5"),
        ({"splitter_loss": -1}, "--splitter-loss"),
        ({"detectors": "pnr"}, "resolving, threshold"),
        ({"rate": 0}, "--rate"),
        ({"sweep": "loss=0:1"}, "one of visibility"),
        ({"sweep": "dark=0:2"}, "--dark is 2"),
        ({"sweep": "dark"}, "like transmission=1:0.5"),
        ({"plot": "plot.doc"}, "png"),
    ],
)
def test_values_out_of_range(options, cause, bell6):
    with pytest.raises(HeraldError, match=cause):
        assess(bell6 / "decompose.h5", **options)


@pytest.mark.slow
def test_what_has_no_meaning_or_is_too_large_is_one_line(spec_file):
    assert_refused(herald("assess", run("ns", runs=20), "--visibility", 0.9), "no meaning")
    np.save("s.npy", haar(18))
    spec = spec_file(f'input = "{"1" * 16}00"\nherald = "{"1" * 14}00"\ntarget = "noon(2)"')
    assert_refused(herald("assess", "s.npy", "--spec", spec, "--g2", 0.01), "needs about")
    assert_refused(herald("assess", "s.npy"), "--spec")


def analyser(crossing):
    straight, across = (1 - crossing) ** 0.5, crossing**0.5
    return np.kron([[straight, across], [across, -straight]], np.eye(2))


def test_an_imperfect_chip_keeps_the_patterns_that_are_near():
    np.save("chip.npy", analyser(0.51))
    np.save("design.npy", analyser(0.5))
    found = assess("chip.npy", spec="bell-measurement", visibility=0.95)
    held = assess("chip.npy", spec="bell-measurement", visibility=0.95, design="design.npy")
    for result in (found, held):
        assert len(result["patterns"]) == 4
        assert round(result["right_probability"], 4) == 0.4874
        assert round(result["wrong_probability"], 4) == 0.0126
    text = " ".join(herald("assess", "chip.npy", "--spec", "bell-measurement").stdout.split())
    assert all(part in text for part in ("accepts 4 patterns: 1100, 1001, 0110, 0011", "not exact"))


def test_listed_patterns_all_count_however_poor(spec_file):
    np.save("chip.npy", haar(8))
    spec = spec_file('input = "11110000"\naccept = ["1100", "0011", "0101"]\ntarget = "bell"')
    problem, result = problem_of(spec.read_text()), assess("chip.npy", spec=spec)
    amplitudes = [heralded_amplitudes(problem, haar(8), pattern) for pattern in problem.patterns]
    assert result["herald_probability"] == pytest.approx(np.linalg.norm(amplitudes) ** 2)


def test_a_design_holds_its_corrections_fixed():
    design = run("bell8-phases", starts="grouped", runs=10)
    best = report(design)["best"]
    np.save("chip.npy", np.exp([[0.4j]] + [[0]] * 7) * matrix_of(best))
    assert assess("chip.npy", spec="bell8-phases")["fidelity"] == pytest.approx(1)
    result = assess("chip.npy", design=design.parent)
    assert result["fidelity"] == pytest.approx(np.cos(0.2) ** 2)
    assert result["herald_probability"] == pytest.approx(best["probability"])
    np.save("small.npy", haar(3))
    assert_refused(herald("assess", "small.npy", "--design", design), "3 modes", "design 8")


def test_a_post_selected_scheme_goes_by_its_coincidences():
    path = solved("ghz3-postselected", runs=20)
    result = assess(path, transmission=0.03, rate=1e8, sweep="dark=0:0.1:2", plot="plot.svg")
    assert result["coincidence_probability"] == pytest.approx(0.03**3 / 4)
    assert result["coincidences_per_second"] == pytest.approx(675)
    assert ">coincidences a second<" in Path("plot.svg").read_text("utf-8")
    text = herald("assess", path, "--transmission", 0.03, "--rate", 1e8).stdout
    assert all(part in text for part in ("675", "6.75e-06"))
    assert not any(part in text for part in ("100,000,000", "0.0000"))


def test_small_figures_and_cautions():
    path = solved("bell5", method="direct", runs=5)
    assert "0.0000" not in herald("assess", path, "--transmission", 0.001).stdout
    assert "not made of qubits" not in herald("assess", path, "--transmission", 0).stdout
    assert "--simplify" in herald("assess", path, "--splitter-loss", 0.1).stderr
    assert "--raw-visibility" in herald("assess", path, "--visibility", 0.9, "--g2", 0.02).stderr


def test_the_raw_visibility_is_that_of_the_models_own_dip(spec_file):
    """At a low transmission, click detectors behind a 50:50 splitter see 1 − V of the most."""
    np.save("s.npy", np.array([[1, 1, 0], [1, -1, 0], [0, 0, 2**0.5]]) / 2**0.5)
    spec = spec_file('input = "111"\nherald = "11"\nherald_modes = [0, 1]\ntarget = "|1>"')
    options = {"g2": 0.004, "transmission": 1e-4, "detectors": "threshold", "spec": spec}
    result = assess("s.npy", raw_visibility=0.9, **options)
    assert result["imperfections"]["visibility"] == pytest.approx(0.904 / 0.996)
    assert 1 - 2 * result["herald_probability"] / 1.004e-8 == pytest.approx(0.9, abs=1e-3)
    for wrong in ({"raw_visibility": 0.999}, {"raw_visibility": 0.9, "visibility": 0.9}):
        with pytest.raises(HeraldError, match="--raw-visibility"):
            assess("s.npy", **options, **wrong)


@pytest.mark.slow
def test_a_noon_ancilla_is_made_from_two_single_photons(spec_file, capsys):
    noise = {"visibility": 0.9, "transmission": 0.8, "g2": 0.02}
    rest = 'herald = "1"\ntarget = "noon(2)"'
    splitter = block_diag(1, np.array([[1, 1], [1j, -1j]]) / 2**0.5)  # makes |20> + |02> of |11>
    np.save("chip.npy", haar(3))
    spec = spec_file(f'input = "|120> + |102>"\n{rest}')
    result = assess("chip.npy", spec=spec, verbose=True, **noise)
    assert "made from two single ones on a splitter" in capsys.readouterr().err
    patterns = [{"herald": [1], "target": 0, "correction": None}]
    from_singles = problem_of(f'input = "111"\n{rest}')
    heralds, _, good = brute_force(from_singles, haar(3) @ splitter, patterns, **noise)
    assert result["herald_probability"] == pytest.approx(heralds, rel=1e-12)
    assert result["fidelity"] == pytest.approx(good / heralds, rel=1e-12)


def test_a_larger_noon_ancilla_gets_advice(spec_file):
    np.save("chip.npy", haar(3))
    spec = spec_file('input = "|130> + |103>"\nherald = "2"\ntarget = "noon(2)"')
    with pytest.raises(HeraldError, match="single photons"):
        assess("chip.npy", spec=spec, visibility=0.9)
