"""Remote modes. The reference is the same problem with every photon in its mode."""

import runpy

import numpy as np
import pytest
from noisy import brute_force
from reference import assert_delivers, haar, matrix_of, multiplied, problem_of
from searches import solved
from shell import assert_refused, herald

from pipeline import HeraldError
from pipeline._model.remote import as_written
from stages.assess import assess
from stages.decompose import decompose
from stages.export import export
from stages.report import report
from stages.run import run
from stages.scan import scan
from stages.verify import verify

ANY = 'accept = "any"\ncorrect = "{}"\n'.format
SPECS = {
    "swapping": (ANY("qubits") + 'input = "bell bell"\ntarget = "bell"', [0, 1, 6, 7], 1 / 2),
    "ghz": (ANY("phases") + 'input = "bell bell"\ntarget = "ghz(3)"', [0, 1, 6, 7], 1 / 2),
    "teleportation": (ANY("qubits") + 'gate = "[1 0; 0 1i]"\nancilla = "bell"', [4, 5], 1 / 2),
    "single rail": (
        ANY("phases") + 'input = "(|10> + 2|01>)(2|10> + i|01>)"\ntarget = "|10> + |01>"',
        [0, 3],
        8 / 25,
    ),
    "in the middle": (
        'input = "|10100> + i|01010>"\nherald = "0"\ntarget = "|1010> + 2|0101>"',
        [1],
        5 / 8,
    ),
    "only far away": (
        ANY("qubits") + 'input = "(|10> - |01>)|11>"\ntarget = "|10> + |01>"',
        [0, 1],
        1,
    ),
    "post-selected": (
        'input = "(|1010> + |0101> + |2000>)|00>"\nherald = "00"\npostselect = true\n'
        'target = "|1010> + 2|0101>"',
        [0, 1],
        5 / 12,
    ),
}


@pytest.fixture(scope="module", params=SPECS)
def found(request, tmp_path_factory):
    (text, remote, expected), folder = SPECS[request.param], tmp_path_factory.mktemp("remote")
    (folder / "spec.toml").write_text(text := f"remote = {remote}\n{text}")
    return problem_of(text), run(folder / "spec.toml", folder, runs=60), expected


@pytest.mark.slow
@pytest.mark.parametrize("simplify", [False, True])
def test_the_circuit_keeps_away_and_delivers(found, simplify):
    problem, path, expected = found
    path = decompose(path, "circuit.h5", simplify=simplify)
    best, remote = report(path)["best"], list(problem.remote)
    assert best["probability"] == pytest.approx(expected)
    assert verify(path)["probability"] == pytest.approx(expected)
    assert_delivers(as_written(problem), best)
    np.testing.assert_array_equal(matrix_of(best)[remote], np.eye(problem.modes)[remote])
    np.testing.assert_allclose(multiplied(best["circuit"]), matrix_of(best), atol=1e-11)
    touched = {m for e in best["circuit"]["elements"] for m in e.get("modes") or [e["mode"]]}
    assert not touched & set(remote)


def test_perceval_with_the_far_photons(found, capsys):
    runpy.run_path(str(export(found[1], "script.py", to="perceval")))
    printed = [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()]
    assert printed == pytest.approx([1, found[2]], abs=1e-10)


@pytest.mark.slow
def test_every_command_shows_it(found):
    for command in ("report", "verify", "assess"):
        assert herald(command, found[1]).returncode == 0
    assert "far" in export(found[1], "circuit.svg").read_text("utf-8")


def test_assess_agrees_with_brute_force(found):
    problem, path, _ = found
    best, noise = report(path)["best"], {"efficiency": 0.7, "dark": 0.03}
    heralds, _, good = brute_force(as_written(problem), matrix_of(best), best["patterns"], **noise)
    figures = assess(path, **noise)
    assert (figures["herald_probability"], figures["good_probability"]) == pytest.approx(
        (heralds, good)
    )


def test_far_photons_cost_nothing(spec_file):
    """With every photon in its mode, this would be over the limits."""
    remote = [*range(16), *range(20, 36)]
    text = f'{ANY("phases")}input = "ghz(9) ghz(9)"\ntarget = "ghz(16)"\nremote = {remote}'
    path = run(spec_file(text), runs=40)
    assert verify(path)["probability"] == pytest.approx(1 / 2)


@pytest.mark.slow
def test_without_remote_the_report_warns(spec_file):
    result = report(run(spec_file(SPECS["swapping"][0]), runs=40))
    assert result["best"]["probability"] == pytest.approx(1)
    assert "`remote`" in result["warnings"][0]


def test_a_users_matrix_may_leave_the_remote_modes_out_but_not_touch_them():
    design = solved("swapping", runs=20).parent
    whole = matrix_of(report(design)["best"])
    np.save("inner.npy", whole[2:6, 2:6])
    np.save("whole.npy", whole)
    for name in ("inner.npy", "whole.npy"):
        assert verify(name, spec="swapping")["probability"] == pytest.approx(1 / 2)
        assert assess(name, design=design)["fidelity"] == pytest.approx(1)
        path = run("swapping", "again", runs=2, from_=name)
        assert verify(path)["probability"] == pytest.approx(1 / 2)
    np.save("touching.npy", haar(8))
    verdict = verify("touching.npy", spec="swapping")
    assert verdict["touches_remote"]
    assert not verdict["solution"]
    assert "acts on the remote" in herald("verify", "touching.npy", "--spec", "swapping").stdout
    assert_refused(herald("assess", "touching.npy", "--spec", "swapping"), "remote modes")


@pytest.mark.slow
def test_a_scan_adds_photons_to_the_given_ones():
    results = scan("swapping", max_photons=5, max_modes=9, runs=40)["results"]
    assert {tuple(row["input"]): round(12 * row["probability"], 8) for row in results} == {
        (1,): 7,
        (): 6,
        (0,): 6,
    }
    assert verify(results[0]["folder"])["probability"] == pytest.approx(7 / 12)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("remote = [0, 1, 6, 8]", "remote mode 8 does not exist"),
        ("remote = [0, 1, 6, 7]\nherald_modes = [1, 2, 3, 4]", "mode 1 is remote"),
        ("remote = [0, 1, 2, 3, 4]", "only 3 are not remote"),
        ("remote = [0, 0]", "twice"),
        ("remote = [-1]", "counted from 0"),
        ('remote = "far"', "counted from 0"),
        ("remote = [0]", "some of a qubit's 2 modes"),
    ],
)
def test_bad_remote_modes(keys, cause):
    with pytest.raises(HeraldError, match=cause):
        problem_of(f"{SPECS['swapping'][0]}\n{keys}")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('distinguish = "bell"\nremote = [0]', "use `fusion`"),
        ('input = "110"\ntarget = "|020>"\nremote = [0]', "never has that many"),
        ('input = "100"\ntarget = "|100>"\nremote = [0]', "one photon"),
    ],
)
def test_problems_that_remote_modes_make_pointless(text, cause):
    with pytest.raises(HeraldError, match=cause):
        problem_of(text)
