"""The commands together, as a shell runs them."""

import ast
import json
import os
import pty
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from reference import matrix_of, multiplied
from shell import HERALD, assert_refused, herald

import pipeline
import stages
from stages.report import report

STAGES = ("basis", "init", "optimize", "extract", "decompose")


def test_the_shell_chain():
    steps = ["basis bell5", "init --runs 6", "optimize", "extract", "decompose", "report --json"]
    chain = " | ".join(f"{shlex.join(HERALD)} {step}" for step in steps)
    result = subprocess.run(["bash", "-o", "pipefail", "-c", chain], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "taking fock, because the Fock space has 70 states" in result.stderr
    assert "\x1b" not in result.stderr
    data = json.loads(result.stdout)
    assert data == report("outputs/bell5/decompose.h5")
    assert data["optima"] == [{"probability": pytest.approx(1 / 9), "count": 6, "fraction": "1/9"}]
    np.testing.assert_allclose(
        multiplied(data["best"]["circuit"]), matrix_of(data["best"]), atol=1e-13
    )
    assert {path.name for path in Path("outputs/bell5").iterdir()} == {f"{s}.h5" for s in STAGES}


@pytest.mark.parametrize("number", range(1, 5))
def test_a_stage_runs_alone_on_a_moved_file(number, bell6):
    Path("else where").mkdir()
    moved = shutil.copy(bell6 / f"{STAGES[number - 1]}.h5", "else where/saved.h5")
    options = ["--runs", 60, "--method", "direct"] if number == 1 else []
    result = herald(STAGES[number], moved, *options)
    assert result.stdout == f"else where/{STAGES[number]}.h5\n"
    again, original = report(result.stdout.strip()), report(bell6 / f"{STAGES[number]}.h5")
    assert again | {"seconds": 0} == original | {"seconds": 0}


def test_without_a_file_or_a_path_to_read():
    assert_refused(herald("optimize"), "no FILE")
    assert_refused(herald("basis", "bel6"), "did you mean `bell6`")


def test_help_and_report_do_not_import_the_heavy_packages(bell6):
    for arguments in (["--help"], ["report", bell6 / "decompose.h5"]):
        imports = herald(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
        names = {line.split("|")[-1].strip() for line in imports.splitlines()}
        assert "typer" in names
        assert not names & {"numba", "matplotlib", "distributed"}


def test_a_terminal_gets_a_progress_bar(bell6):
    screen, terminal = pty.openpty()
    command = [*HERALD, "optimize", bell6 / "init.h5", "-o", "out.h5"]
    process = subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"})
    shown = b""
    while b"runs of direct" not in shown:
        shown += os.read(screen, 4096)
    assert process.wait() == 0
    assert all(part in shown.decode() for part in ("━", "60/60 runs", "best P 0.0778419", "left"))
    os.close(screen)
    os.close(terminal)


def test_kernels_are_cached_and_run_without_a_cache_too(bell6):
    assert "compiling" not in herald("extract", bell6 / "optimize.h5", "-o", "out.h5").stderr
    shutil.copytree(
        Path(pipeline.__file__).parent, "pipeline", ignore=shutil.ignore_patterns("__pycache__")
    )
    Path("pipeline/_kernels/__pycache__").touch()  # no folder can be made here, even by root
    nowhere = str(Path("pipeline/__init__.py/cache").absolute())
    env = os.environ | {"NUMBA_CACHE_DIR": nowhere, "XDG_CACHE_HOME": nowhere}
    np.save("u.npy", np.eye(3))
    result = herald("extract", "u.npy", "--modes", 2, "--photons", 2, env=env)
    assert result.returncode == 0, result.stderr
    assert "compiling" in result.stderr
    assert not list(Path().rglob("*.nbi"))


def test_imports_run_one_way():
    def imported(path):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        return {node.module.split(".")[0] for node in nodes if isinstance(node, ast.ImportFrom)}

    sources = [
        path
        for package in (pipeline, stages)
        for path in Path(package.__file__).parent.rglob("*.py")
    ]
    assert {path.name for path in sources if "stages" in imported(path)} == {
        "run.py",
        "scan.py",
    }


def test_specs_lists_and_prints():
    assert all(word in herald("specs").stdout for word in ("ghz3", "1/108", "0.077841900625"))
    Path("copy.toml").write_text(herald("specs", "cz").stdout)
    assert herald("basis", "copy.toml").stdout == "outputs/cz/basis.h5\n"
    assert_refused(herald("specs", "nothing"), "catalogue")


def test_a_closed_pipe_is_no_error_message(bell6):
    command = shlex.join([*HERALD, "report", str(bell6 / "extract.h5"), "--json"]) + " | true"
    assert subprocess.run(["bash", "-c", command], capture_output=True).stderr == b""
