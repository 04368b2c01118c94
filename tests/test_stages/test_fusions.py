"""Fusions, from the spec to the report and the exported script."""

import runpy
from itertools import product

import numpy as np
import pytest
from noisy import brute_force
from reference import amplitude, complex_of, fock_states, matrix_of, problem_of
from scipy.linalg import hadamard
from searches import solved
from shell import herald

from pipeline import HeraldError
from stages.assess import assess
from stages.decompose import decompose
from stages.export import export
from stages.report import report
from stages.run import run
from stages.scan import scan
from stages.verify import verify

SPECS = {
    "fusion": 1 / 2,
    "fusion-one": 7 / 12,
    "fusion-type-one": 1 / 2,
    'fusion = "II"\nancilla = "1"\nancilla_modes = [2]\nmax_per_detector = 2': 7 / 12,
    'fusion = "I"\nancilla = "10"\nherald_modes = [0, 1, 4, 5]': 1 / 2,
    'rails = 3\nfusion = "II"\nancilla = "1"': None,
}


@pytest.fixture(scope="module", params=SPECS, ids=range(len(SPECS)))
def found(request, tmp_path_factory):
    folder, spec = tmp_path_factory.mktemp("fusion"), request.param
    if "=" in spec:
        (spec := folder / "spec.toml").write_text(request.param)
    return problem_of(request.param), run(spec, folder, runs=200), SPECS[request.param]


def kraus(problem, matrix, herald):
    """[basis state of the two qudits, outcome], by the slow permanent."""
    left = fock_states(len(problem.signal_modes), problem.photons - sum(herald))
    outcomes = problem.joined(herald, np.array(left, dtype=int))
    return np.array([[amplitude(matrix, row[0][0], s) for s in outcomes] for row in problem.inputs])


@pytest.mark.slow
def test_every_pattern_does_what_the_report_says(found):
    problem, path, expected = found
    best, d = report(path)["best"], problem.rails
    assert best["probability"] == pytest.approx(expected or best["probability"])
    assert verify(path)["probability"] == pytest.approx(best["probability"])
    successes, failures = best["fusion"]["successes"], best["fusion"]["failures"]
    assert sum(each["probability"] for each in successes + failures) == pytest.approx(1)
    for each in successes + failures:
        amplitudes = kraus(problem, matrix_of(best), each["herald"])
        effect = amplitudes.conj() @ amplitudes.T / d**2 / each["probability"]
        if each["projection"]:
            state = complex_of(each["projection"])
            np.testing.assert_allclose(effect, np.outer(state, state.conj()), atol=2e-3)
            schmidt = np.linalg.svd(state, compute_uv=False)
            if "effect" not in each:
                np.testing.assert_allclose(schmidt, d**-0.5, atol=1e-9)
            assert (each.get("effect") == "product") == (schmidt[1] < 1e-3)
        elif "parity" in each:
            kept = [(b - a) % d == each["parity"] for a, b in product(range(d), repeat=2)]
            np.testing.assert_allclose(effect, np.diag(kept) / d, atol=1e-9)
        else:
            np.testing.assert_allclose(effect.diagonal(), np.ravel(each["weights"]), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("package", ["perceval", "lightworks", "piquasso"])
def test_scripts_confirm_a_fusion(found, package, capsys):
    runpy.run_path(str(export(found[1], "script.py", to=package)))
    printed = [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()]
    assert printed == pytest.approx([1, report(found[1])["best"]["probability"]], abs=1e-10)


@pytest.mark.slow
def test_the_plain_fusion_reads_as_in_a_textbook():
    path = solved("fusion", runs=20)
    failures = report(path)["best"]["fusion"]["failures"]
    np.testing.assert_allclose(failures[0]["weights"], [[1, 0], [0, 0]], atol=1e-9)
    printed = herald("report", decompose(path, "simple.h5", simplify=True)).stdout
    assert "measures both in Z" in printed
    assert "2 splitters, 0 phase shifters" in printed
    assert "projects on" in export("simple.h5", "circuit.svg").read_text("utf-8")


@pytest.mark.slow
def test_fusion_two_by_perceval_and_in_a_short_report(capsys):
    path = run("fusion-two", runs=100)
    runpy.run_path(str(export(path, to="perceval")))
    assert float(capsys.readouterr().out.split()[-1]) == pytest.approx(2 / 3, abs=1e-10)
    assert "--json lists every pattern" in herald("report", path).stdout


def test_fusion_one_needs_four_splitters():
    best = report(solved("fusion-one", simplify=True))["best"]
    assert best["probability"] == pytest.approx(7 / 12)
    assert sum(each["type"] == "splitter" for each in best["circuit"]["elements"]) <= 4


def test_a_bell_pair_gives_type_one_three_quarters_if_four_modes_stay_unmeasured(spec_file):
    """One rail of each qubit and of the pair meet in a Hadamard matrix. See docs/results.md."""
    matrix, measured = np.eye(8), [1, 2, 4, 6]
    matrix[np.ix_(measured, measured)] = hadamard(4) / 2
    np.save("s.npy", matrix)
    total = 0
    for rows in (
        {"1010": "|1011>", "0101": "|0111>"},
        {"1010": "|1000>", "0101": "|0100>"},
        {"1001": "|1100>", "0110": "|0011>"},
    ):
        lines = [f'"{row}" = "{rows.get(row, 0)}"' for row in ("1010", "1001", "0110", "0101")]
        keys = f'ancilla = "bell"\naccept = "any"\ncorrect = "phases"\nherald_modes = {measured}'
        if "|1000>" in rows.values():  # three photons are detected, which |01> cannot give
            lines.remove('"1001" = "0"')
        elif "|1011>" in rows.values():
            lines.remove('"0110" = "0"')
        verdict = verify("s.npy", spec=spec_file("\n".join([keys, "[operation]", *lines])))
        assert verdict["solution"]
        total += verdict["probability"] * len(lines) / 4
    assert total == pytest.approx(3 / 4)


@pytest.mark.parametrize("detectors", ["resolving", "threshold"])
def test_assess_agrees_with_a_fusion_of_two_real_pairs(detectors, spec_file):
    """The brute force has the far photons too, so it is given no loss on their way."""
    path, noise = solved("fusion", runs=20), {"visibility": 0.8, "efficiency": 0.7, "dark": 0.02}
    figures, best = assess(path, detectors=detectors, **noise), report(path)["best"]
    pairs = problem_of(
        'input = "bell bell"\ntarget = "bell"\naccept = "any"\nherald_modes = [2,3,4,5]'
    )
    whole, patterns = np.eye(8, dtype=complex), []
    whole[2:6, 2:6] = matrix_of(best)
    for each in best["patterns"]:
        after = np.eye(4, dtype=complex)
        after[2:, 2:] = complex_of(each["correction"])
        patterns.append(each | {"correction": {"real": after.real, "imag": after.imag}})
    heralds, _, good = brute_force(pairs, whole, patterns, detectors=detectors, **noise)
    assert figures["success_probability"] == pytest.approx(good)
    assert figures["wrong_probability"] == pytest.approx(heralds - good)
    parts = ("success", "wrong", "failure", "detected_loss")
    assert sum(figures[f"{name}_probability"] for name in parts) == pytest.approx(1)


@pytest.mark.slow
def test_the_losses_that_a_fusion_detects():
    two, one = solved("fusion-one", method="direct"), solved("fusion-type-one", runs=20)
    figures = assess(two, transmission=0.9, visibility=0.9)
    assert figures["detected_loss_probability"] == pytest.approx(1 - 0.9**3)
    assert assess(two, visibility=0.5, detectors="threshold")["detected_loss_probability"] < 1e-9
    figures = assess(one, transmission=0.9)  # no photon at all is one of its failures
    assert figures["detected_loss_probability"] == 0
    assert figures["wrong_probability"] == pytest.approx(0.09)
    assert "loss detected" in herald("assess", two, "--transmission", 0.9).stdout


@pytest.mark.slow
def test_a_scan_tries_ancillas():
    results = scan("fusion", max_photons=3, max_modes=5, runs=40)["results"]
    assert (results[0]["input"], results[0]["probability"]) == ([1], pytest.approx(7 / 12))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('fusion = "III"', 'give "I" or "II"'),
        ('fusion = "II"\nremote = [0]', "no `remote`"),
        ('fusion = "II"\ninput = "1010"', "takes `ancilla`"),
        ('fusion = "II"\ncorrect = "phases"', "leave `correct` out"),
        ('fusion = "II"\npostselect = true', "no `postselect`"),
        ('fusion = "II"\nherald = "11"', "detects all 4 modes"),
        ('fusion = "I"\nherald = "11"', "succeeds on 1 detected"),
        ('fusion = "II"\ntarget = "bell"', "exactly one of"),
    ],
)
def test_bad_fusions(text, cause):
    with pytest.raises(HeraldError, match=cause):
        problem_of(text)


def test_what_postselection_discards_is_no_wrong_result(spec_file):
    path = run(spec_file('fusion = "I"\npostselect = true'), runs=20)
    figures = assess(path, transmission=0.9)
    assert figures["success_probability"] == pytest.approx(0.5 * 0.9**2)
    assert figures["wrong_probability"] == pytest.approx(0, abs=1e-9)
