"""Trees of circuits, through every command."""

import copy
import json
import runpy
from pathlib import Path

import h5py
import numpy as np
import pytest
from noisy import brute_force, transfer_of
from reference import (
    SMALL_TREE,
    assert_delivers,
    complex_of,
    matrix_of,
    multiplied,
    problem_of,
    way_matrix,
)
from searches import copied, solved
from shell import assert_refused, assert_same_runs, herald, unwrapped

from pipeline import HeraldError
from stages.assess import assess
from stages.basis import basis
from stages.decompose import decompose
from stages.export import export
from stages.init import init
from stages.optimize import optimize
from stages.report import report
from stages.run import run
from stages.verify import verify

pytestmark = pytest.mark.slow

BELL = 'input = "1111{}"\naccept = "any"\ntarget = "bell"\n'
THREE_ROUNDS = BELL.format("000") + 'correct = "phases"\nfeed_forward = [1, 1, 1]'
OPTICS_ALONE = BELL.format("0000") + 'correct = "optics"'
SIGN_GATE = 'ancilla = "100"\naccept = "any"\ncorrect = "optics"\nfeed_forward = [1, 2]\n'
SIGN_GATE += '[gate]\n"0" = "|0>"\n"1" = "|1>"\n"2" = "-|2>"'
FUSION = 'fusion = "II"\nancilla = "1"\ncorrect = "optics"\nfeed_forward = [1, 4]'
QUBIT_TREE = 'input = "1100"\ntarget = "|10> + |01>"\naccept = "any"\ncorrect = "optics"\n'
QUBIT_TREE += "feed_forward = [1, 1]"
DATA_SHEET = {"visibility": [[1, 0.8], [0.8, 1]], "g2": 0.1, "second_photon": "identical"}
KINDS = {
    "state": SMALL_TREE,
    "three rounds": THREE_ROUNDS,
    "gate": SIGN_GATE,
    "operation": 'operation = "[1 0; 0 0.5]"\nancilla = "10"\naccept = "any"\n'
    "feed_forward = [1, 1]",
    "measurement": 'distinguish = "bell"\ncorrect = "optics"\nfeed_forward = [2, 2]',
    "type I": 'fusion = "I"\nfeed_forward = [1, 1]',
    "type II": FUSION,
    "remote": 'input = "bell ⊗ bell"\nremote = [0, 1, 6, 7]\ntarget = "bell"\naccept = "any"\n'
    'correct = "qubits"\nfeed_forward = [2, 2]',
    "post-selected": 'input = "11100"\ntarget = "|10> + |01>"\naccept = ["110", "101"]\n'
    "postselect = true\nherald_modes = [4, 0, 2]\nfeed_forward = [1, 2]",
    "tolerance": SMALL_TREE + "\ntolerance = 0.02",
}


def tree(spec=SMALL_TREE, simplify=True):
    return solved(spec, runs=3, simplify=simplify, workers=1)


def spec_of(path):
    return path.with_name("spec.toml")


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_problem_has_a_tree_that_perceval_confirms(kind):
    path, problem = tree(KINDS[kind]), problem_of(KINDS[kind])
    result = report(path)
    best = result["best"]
    assert best["probability"] >= result["one_round"]["probability"] - 1e-12
    assert best["probability"] >= result["optima"][0]["probability"] - 1e-9
    assert best["infidelity"] <= problem.tolerance
    verdict = verify(path)
    assert verdict["solution"]
    assert verdict["causal"]
    assert verdict["probability"] == pytest.approx(best["probability"], abs=1e-12)
    if not problem.far and problem.is_exact:
        assert_delivers(problem, best)

    script = runpy.run_path(str(export(path, "circuit.py", to="perceval")))
    assert script["probability"] == pytest.approx(best["probability"], abs=1e-9)
    assert script["least"] > 1 - problem.tolerance - 1e-9
    assert any(
        type(part).__name__ == "FFCircuitProvider"
        for _, part in script["feed_forward"]().components
    ) == any([*script["BRANCHES"].values(), *script["CORRECTIONS"]])


def test_two_detectors_give_more_in_two_rounds_than_in_one():
    result = report(tree())
    assert result["best"]["probability"] == pytest.approx(5 / 27, abs=1e-12)
    assert result["one_round"]["probability"] == pytest.approx(1 / 9, abs=1e-12)
    assert result["runs"][0]["probability"] >= 1 / 9 - 1e-12  # the one round itself
    assert result["problem"]["feed_forward"] == [1, 1]


@pytest.mark.parametrize("simplify", [False, True])
def test_the_json_has_a_circuit_for_each_branch(simplify):
    best = report(tree(THREE_ROUNDS, simplify))["best"]
    assert best["branches"][0]["after"] == []
    for branch in best["branches"]:
        measured = list(range(4, 4 + len(branch["after"])))
        matrix = multiplied(branch["circuit"])
        np.testing.assert_array_equal(matrix[measured], np.eye(7)[measured])
        through = [p for p in best["patterns"] if p["herald"][: len(measured)] == branch["after"]]
        assert branch["probability"] == pytest.approx(sum(p["probability"] for p in through))
        assert through
    likeliest = max(best["patterns"], key=lambda pattern: round(pattern["probability"], 9))
    np.testing.assert_allclose(matrix_of(best), way_matrix(best, likeliest["herald"]), atol=1e-12)
    np.testing.assert_allclose(matrix_of(best), multiplied(best["circuit"]), atol=1e-12)


def test_simplifying_prunes_the_circuits_of_every_round():
    def splitters(simplify, read):
        branches = report(tree(THREE_ROUNDS, simplify))["best"]["branches"]
        circuits = [each["circuit"] for each in branches if len(each["after"]) == read]
        return sum(part["type"] == "splitter" for each in circuits for part in each["elements"])

    assert all(splitters(True, read) < splitters(False, read) for read in range(3))


def test_optics_without_feed_forward_are_corrections():
    path = tree(OPTICS_ALONE)
    best = report(path)["best"]
    assert best["probability"] == pytest.approx(3 / 16, abs=1e-12)
    assert best["branches"] is None
    assert_delivers(problem_of(OPTICS_ALONE), best)
    for pattern in best["patterns"]:
        built = multiplied(pattern["correction_circuit"])
        np.testing.assert_allclose(built[:4, :4], complex_of(pattern["correction"]), atol=1e-12)
    # A bare matrix has no corrections with it, so `verify` finds them from scratch.
    bare = verify(export(path, "matrix.npy"), spec=spec_of(path))
    assert bare["solution"]
    assert bare["probability"] == pytest.approx(3 / 16, abs=1e-12)
    script = runpy.run_path(str(export(path, "circuit.py", to="lightworks")))
    assert script["least"] == pytest.approx(1, abs=1e-9)


def test_the_report_says_what_to_do_after_each_outcome():
    printed = herald("report", tree(THREE_ROUNDS), "--full").stdout
    rows = printed.split("P so far")[1].split("Any other outcome")[0].splitlines()[2:]
    totals = [float(row.split()[-1]) for row in rows]
    assert totals == sorted(totals)
    assert totals[-1] == pytest.approx(report(tree(THREE_ROUNDS))["best"]["probability"], abs=1e-6)
    assert "Round 1:" in printed
    assert "With one round, of" in unwrapped(printed)
    assert max(map(len, herald("report", tree(THREE_ROUNDS)).stdout.splitlines())) <= 80


def test_equal_branches_share_a_row():
    branches = report(tree(KINDS["measurement"]))["best"]["branches"]
    assert len({each["setting"] for each in branches}) < len(branches)
    for each in branches:
        first = next(other for other in branches if other["setting"] == each["setting"])
        assert each["circuit"] == first["circuit"]


def test_drawings_and_latex_show_the_first_round_and_the_branches():
    for name in ("tree.svg", "tree.tex"):
        text = export(tree(THREE_ROUNDS), name).read_text()
        assert "Round 1:" in text
        assert "Circuit 1, after" in text


def verdict_after(change):
    content = copy.deepcopy(report(tree()))
    change(content["best"]["branches"])
    Path("tree.json").write_text(json.dumps(content))
    return verify("tree.json", spec=spec_of(tree()))


def test_verify_reads_a_report_and_an_export():
    for verdict in (
        verdict_after(lambda branches: branches.reverse()),
        verify(export(tree(), "exported.json"), spec=spec_of(tree())),
        verify(export(tree().with_name("extract.h5"), "meshes.json"), spec=spec_of(tree())),
    ):
        assert verdict["solution"]
        assert verdict["probability"] == pytest.approx(5 / 27, abs=1e-12)


def test_an_outcome_without_a_branch_is_a_failed_trial():
    lost = report(tree())["best"]["branches"][-1]["probability"]
    verdict = verdict_after(lambda branches: branches.pop())
    assert verdict["probability"] == pytest.approx(5 / 27 - lost, abs=1e-12)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda branches: branches[1]["after"].append(0), "depends on a later detector"),
        (lambda branches: branches.append(branches[1]), "given twice"),
        (
            lambda branches: branches[1]["circuit"]["elements"].append(
                {"type": "swap", "modes": [0, 4]}
            ),
            "mode 4, which is measured already",
        ),
    ],
)
def test_verify_refuses_a_tree_that_cannot_be_built(change, words):
    verdict = verdict_after(change)
    assert not verdict["solution"]
    assert not verdict["causal"]
    assert words in verdict["causal_fault"]
    with pytest.raises(HeraldError, match=words):
        export("tree.json", "tree.svg", spec=spec_of(tree()))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda branches: branches.pop(0), "no first round"),
        (lambda branches: branches[1].update(after="0"), "branches"),
        (lambda branches: branches[1].update(circuit=None), "needs a `circuit`"),
        (lambda branches: branches[1]["circuit"].update(modes=7), "different sizes"),
        (lambda branches: branches[0]["circuit"].update(modes=2), "on the modes"),
    ],
)
def test_a_broken_json_tree_is_refused(change, words):
    with pytest.raises(HeraldError, match=words):
        verdict_after(change)


def tree_by_brute_force(problem, best, round_loss, splitter_loss, **noise):
    """Each reading in the lossy circuits that it chooses, from the JSON alone."""
    circuits = {tuple(each["after"]): each["circuit"] for each in best["branches"]}
    totals, seen = np.zeros(3), set()
    for pattern in best["patterns"]:
        counts = tuple(pattern["herald"])
        shown = tuple(min(n, 1) for n in counts) if noise["detectors"] == "threshold" else counts
        if shown in seen or shown[: problem.read_before[-1]] != counts[: problem.read_before[-1]]:
            continue
        seen.add(shown)
        transfer = np.eye(problem.modes, dtype=complex)
        for read in problem.read_before:
            waiting = [
                m for m in range(problem.modes) if read and m not in problem.herald_modes[:read]
            ]
            transfer[waiting] *= 10 ** (-round_loss / 20)
            transfer = transfer_of(circuits[shown[:read]], splitter_loss) @ transfer
        if problem.correction == "optics":
            transfer = transfer_of(pattern["correction_circuit"], splitter_loss) @ transfer
            pattern = pattern | {"correction": None}
        totals += brute_force(problem, transfer, [pattern], **noise)
    return totals


@pytest.mark.parametrize(
    ("spec", "noise"),
    [
        (SMALL_TREE, {"detectors": "resolving", "visibility": 0.9}),
        (THREE_ROUNDS, {"detectors": "threshold", "output_detectors": "threshold"}),
        (SIGN_GATE, {"detectors": "threshold"}),
        (QUBIT_TREE, {"detectors": "threshold", **DATA_SHEET}),
    ],
)
def test_assess_agrees_with_brute_force(spec, noise):
    noise |= {"transmission": 0.8, "efficiency": 0.9, "dark": 0.01}
    noise |= {"round_loss": 0.7, "splitter_loss": 0.05}
    found = assess(tree(spec), **noise)
    heralds, code, good = tree_by_brute_force(problem_of(spec), report(tree(spec))["best"], **noise)
    assert found["herald_probability"] == pytest.approx(heralds, abs=1e-12)
    assert found["good_probability"] == pytest.approx(good, abs=1e-12)
    assert found["coincidence_probability"] in (None, pytest.approx(code, abs=1e-12))


def test_assess_says_from_which_switch_loss_on_one_round_is_better():
    rival = assess(tree(), transmission=0.9, efficiency=[0.9, 0.8])["one_round"]
    assert rival["ideal_probability"] == pytest.approx(1 / 9)
    loss = rival["break_even_round_loss"]
    there = assess(tree(), transmission=0.9, efficiency=[0.9, 0.8], round_loss=loss)
    assert there["good_probability"] == pytest.approx(rival["good_probability"], rel=1e-5)
    printed = herald("assess", tree(), "--sweep", "round-loss=0:2:3", "--plot", "loss.svg").stdout
    assert "One round is better from a round loss of" in unwrapped(printed)
    assert "one round" in Path("loss.svg").read_text()


def test_a_tree_is_judged_by_coincidences_as_its_output_detectors_see_them():
    heralded = assess(tree(), transmission=0.2)
    counted = assess(tree(), transmission=0.2, output_efficiency=0.5, postselect=True)
    assert counted["ideal_probability"] == pytest.approx(heralded["ideal_probability"])
    assert counted["postselected_fidelity"] == pytest.approx(1)
    for own, other in ((counted, heralded), (counted["one_round"], heralded["one_round"])):
        assert own["coincidence_probability"] == pytest.approx(other["coincidence_probability"] / 4)


def test_a_chip_is_the_first_round_of_its_design_or_the_whole_tree():
    best = report(tree())["best"]
    np.save("chip.npy", chip := 0.9 * multiplied(best["branches"][0]["circuit"]))
    np.save("powers.npy", np.abs(chip) ** 2)
    Path("tree.json").write_text(json.dumps(best))
    wanted = assess(tree(), transmission=0.81)
    for found in (
        assess("chip.npy", design=tree()),
        assess("powers.npy", design=tree(), powers=True),
        assess("tree.json", design=tree(), transmission=0.81),
    ):
        for key in ("herald_probability", "fidelity"):
            assert found[key] == pytest.approx(wanted[key], abs=1e-9)
    best["branches"].pop()
    Path("tree.json").write_text(json.dumps(best))
    with pytest.raises(HeraldError, match="other outcomes than its design"):
        assess("tree.json", design=tree())


def test_errors_of_fabrication_reach_every_branch():
    found = assess(tree(FUSION), splitter_error=0.02, phase_error=0.05, samples=3)
    assert found["success_probability"] == pytest.approx(found["ideal_probability"])
    assert found["spread"]["success_probability"]["p95"] < found["success_probability"]


@pytest.mark.parametrize("earlier", [SMALL_TREE, OPTICS_ALONE, "bell5"])
def test_from_takes_a_scheme_with_fewer_rounds(earlier, spec_file):
    spec = spec_file(BELL.format("0000") + 'correct = "optics"\nfeed_forward = [1, 1, 2]')
    origin = solved("bell5", method="direct", runs=20) if earlier == "bell5" else tree(earlier)
    result = report(run(spec, "more", from_=origin, runs=1, workers=1))
    assert result["best"]["probability"] >= report(origin)["best"]["probability"] - 1e-12


def test_from_refuses_a_tree_with_more_rounds(spec_file):
    with pytest.raises(HeraldError, match="do not fit"):
        run(spec_file(SMALL_TREE), from_=tree(THREE_ROUNDS))


def test_runs_are_independent_and_resumable():
    starts = copied(tree().with_name("init.h5"))
    optimize(starts, "stopped.h5", time_limit=0)
    assert_same_runs(
        optimize(starts, "stopped.h5", resume=True, workers=2), tree().with_name("optimize.h5")
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "--method", "fock"], "feed-forward"),
        (["run", "--method", "merit"], "not a tree"),
        (["run", "--starts", "symmetric"], "not for trees"),
        (["run", "--closed-form"], "does not take a tree"),
        (["tune", "--transmission", "0.9"], "does not take a tree"),
        (["scan", "--max-photons", "4", "--max-modes", "6"], "does not take a tree"),
    ],
)
def test_what_takes_no_tree_says_so_in_one_line(arguments, words, spec_file):
    assert_refused(herald(arguments[0], spec_file(SMALL_TREE), *arguments[1:]), words)
    assert not Path("outputs").exists()


def test_the_other_packages_take_no_tree():
    assert_refused(herald("export", tree(), "--to", "piquasso", "-o", "x.py"), "not take a tree")


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("scheme/branches/after", 7),
        ("scheme/branches/scattering", 0.5),
        ("scheme/branches/circuit/lengths", 1),
        ("scheme/patterns/circuit/theta", 0.1),
        ("problem/feed_forward", 2),
        ("one_round/scheme/scattering", 0.5),
    ],
)
def test_a_damaged_tree_is_refused(place, value):
    path = copied(tree(SMALL_TREE, simplify=False))
    with h5py.File(path, "r+") as file:
        file[place][...] = value
    with pytest.raises(HeraldError, match="is damaged"):
        report(path)


def test_the_stages_of_a_tree_can_be_run_one_by_one(spec_file):
    starts = init(basis(spec_file(SMALL_TREE), "basis.h5"), runs=3, workers=1)
    assert_same_runs(optimize(starts), tree().with_name("optimize.h5"))
    again = decompose(export(tree(), "tree.json"), spec=spec_of(tree()))
    assert report(again)["best"]["probability"] == pytest.approx(5 / 27, abs=1e-12)
