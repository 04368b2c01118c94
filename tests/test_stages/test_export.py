import json
import os
import runpy
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import piquasso as pq
import pytest
from reference import SMALL_COMPLEX, matrix_of, multiplied
from shell import herald

from pipeline import HeraldError
from stages.export import export
from stages.report import report
from stages.run import run

HOSTILE = '[bold]"""\'; raise SystemExit <b>&$x^$ :cat: {0}\\'


def piquasso_matrix(script):
    """Column by column, from the program's own gates acting on one photon."""
    modes, gates = script["MODES"], script["gates"]
    simulator, columns = pq.PureFockSimulator(d=modes, config=pq.Config(cutoff=3)), []
    for photon in np.eye(modes, dtype=int).tolist():
        program = pq.Program(instructions=[pq.NumberState(photon).on_modes(*range(modes)), *gates])
        columns.append(simulator.execute(program).state.state_vector[1 : modes + 1])
    return np.array(columns).T


MATRIX_IN = {
    "perceval": lambda script: np.array(script["circuit"].compute_unitary()),
    "lightworks": lambda script: script["circuit"].U,
    "piquasso": piquasso_matrix,
}


SCHEMES = ["complex", "complex, simplified", "ns", "cz, simplified", "bell8"]
SCHEMES += ["cz-postselected", "cz-bell-ancilla", "bell-measurement-two"]


@pytest.fixture(scope="module", params=SCHEMES)
def artifact(request, tmp_path_factory):
    folder, (spec, _, simplified) = tmp_path_factory.mktemp("scheme"), request.param.partition(",")
    if spec == "complex":
        spec = folder / "spec.toml"
        spec.write_text(f"name = {json.dumps(HOSTILE)}\n{SMALL_COMPLEX}")
    return run(spec, folder, method="direct", runs=200, simplify=bool(simplified))


@pytest.mark.slow
@pytest.mark.parametrize("package", MATRIX_IN)
def test_scripts_run_in_the_real_packages(package, artifact, capsys):
    result = report(artifact)
    script = runpy.run_path(str(export(artifact, "script.py", to=package)), run_name="__main__")
    fidelity, printed = (float(line.split()[-1]) for line in capsys.readouterr().out.splitlines())
    assert fidelity == pytest.approx(1, abs=1e-10)
    assert printed == pytest.approx(result["best"]["probability"], abs=1e-10)
    np.testing.assert_allclose(
        MATRIX_IN[package](script), matrix_of(result["best"]), rtol=0, atol=1e-10
    )
    assert len(script["PATTERNS"]) == len(result["best"]["patterns"])
    assert script["NAME"] == result["problem"]["name"]


@pytest.mark.slow
def test_data_and_drawings(artifact):
    result = report(artifact)
    best, name = result["best"], result["problem"]["name"]
    np.testing.assert_array_equal(np.load(export(artifact, "s.npy")), matrix_of(best))
    circuit = json.loads(export(artifact, "s.json").read_text())["circuit"]
    np.testing.assert_allclose(multiplied(circuit), matrix_of(best), atol=1e-13)
    assert export(artifact, "s.png").read_bytes().startswith(b"\x89PNG")
    texts = list(ElementTree.parse(export(artifact, "s.svg")).getroot().itertext())
    assert any(text.startswith(f"{name}: P = ") for text in texts)
    assert sum(text.endswith("°") for text in texts) >= sum(
        "theta" in e for e in circuit["elements"]
    )
    assert name in herald("report", artifact).stdout


def test_destinations_that_would_do_harm_are_refused(bell6):
    with pytest.raises(HeraldError, match="import itself"):
        export(bell6 / "extract.h5", "perceval.py", to="perceval")
    with pytest.raises(HeraldError, match="--to"):
        export(bell6 / "extract.h5", "script.py")
    with pytest.raises(HeraldError, match="another kind of file"):
        export(bell6 / "extract.h5", "optimize.h5", to="json")
    assert not list(Path().iterdir())


@pytest.mark.parametrize("package", MATRIX_IN)
@pytest.mark.parametrize("theta", [1e-9, 1e-5, np.pi / 2 - 1e-9])
def test_scripts_keep_tiny_angles(package, theta):
    matrix = np.array([[np.cos(theta), -np.sin(theta)], [np.sin(theta), np.cos(theta)]]) * [1j, 1]
    np.save("s.npy", matrix)
    Path("s.toml").write_text('input = "10"\ntarget = "|10>"')
    script = runpy.run_path(str(export("s.npy", "script.py", to=package, spec="s.toml")))
    np.testing.assert_allclose(MATRIX_IN[package](script), matrix, rtol=0, atol=1e-12)


@pytest.mark.slow
def test_the_users_matplotlib_settings_do_not_matter(bell6):
    plain = export(bell6 / "decompose.h5", "plain.svg").read_bytes()
    Path("matplotlibrc").write_text("text.usetex: True\nfont.size: 30\nsavefig.bbox: tight")
    env = os.environ | {"MPLBACKEND": "not_installed"}
    assert herald("export", bell6 / "decompose.h5", "-o", "own.svg", env=env).returncode == 0
    assert Path("own.svg").read_bytes() == plain
    assert herald("report", bell6 / "decompose.h5", "--plot", "runs.png", env=env).returncode == 0


@pytest.mark.slow
def test_a_script_notices_a_missing_correction():
    script = runpy.run_path(str(export(run("cz-bell-ancilla", runs=40), to="perceval")))
    assert min(script["fidelities"]()[0]) == pytest.approx(1)
    script["CORRECTIONS"][:] = [[]] * len(script["PATTERNS"])
    assert min(script["fidelities"]()[0]) < 0.9


def test_piquassos_program_prepares_a_whole_superposition(spec_file):
    np.save("s.npy", np.eye(2))
    spec = spec_file('input = "0.6|10> + 0.8i|01>"\ntarget = "0.6|10> + 0.8i|01>"')
    script = runpy.run_path(str(export("s.npy", to="piquasso", spec=spec)))
    state = pq.PureFockSimulator(d=2, config=pq.Config(cutoff=3)).execute(script["program"]).state
    np.testing.assert_allclose(state.state_vector[1:3], [0.6, 0.8j], atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("cz-bell-ancilla", ["anc: modes 4, 5, 6, 7 carry 0.7071|1010> + 0.7071|0101>", "apply"]),
        ("cz-postselected", ["Post-selection", "(0, 1), (2, 3)"]),
        ("bell8-phases", ["no correction", "apply π on mode"]),
        ("bell-measurement", ["State ", "0.7071|", "in modes 0, 1, 2, 3) gives"]),
    ],
)
def test_drawings_show_the_whole_scheme(spec, words):
    path = run(spec, runs=200, starts="grouped" if spec == "bell8-phases" else None)
    picture = "".join(ElementTree.parse(export(path, "s.svg")).getroot().itertext())
    terminal = herald("report", path, "--full").stdout.split("Circuit:")[1]
    for text in (picture, terminal):
        assert all(word in " ".join(text.split()) for word in words), text
