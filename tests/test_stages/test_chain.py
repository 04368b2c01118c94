"""The commands together, as a shell runs them."""

import ast
import dataclasses
import inspect
import json
import os
import pty
import shlex
import shutil
import subprocess
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from reference import matrix_of, multiplied
from shell import HERALD, assert_refused, herald

import pipeline
import stages
from stages.basis import basis
from stages.report import report

STAGES = ("basis", "init", "optimize", "extract", "decompose")


@pytest.mark.slow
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


@pytest.mark.slow
def test_help_and_report_do_not_import_the_heavy_packages(bell6):
    for arguments in (["--help"], ["report", bell6 / "decompose.h5"]):
        imports = herald(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
        names = {line.split("|")[-1].strip() for line in imports.splitlines()}
        assert "typer" in names
        assert not names & {"numba", "matplotlib", "distributed"}


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar(bell6):
    screen, terminal = pty.openpty()
    command = [*HERALD, "optimize", bell6 / "init.h5", "-o", "out.h5"]
    process = subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"})
    shown = b""
    while b"runs of direct" not in shown:
        shown += os.read(screen, 4096)
    assert process.wait() == 0
    assert all(
        part in shown.decode() for part in ("━", "60/60 runs", "best P 0.0778419", "hits", "left")
    )
    os.close(screen)
    os.close(terminal)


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
        "tune.py",
    }


@pytest.mark.slow
def test_specs_lists_and_prints():
    assert all(word in herald("specs").stdout for word in ("ghz3", "1/108", "0.077841900625"))
    Path("copy.toml").write_text(herald("specs", "cz").stdout)
    assert herald("basis", "copy.toml").stdout == "outputs/cz/basis.h5\n"
    assert_refused(herald("specs", "nothing"), "catalogue")


@pytest.mark.slow
@pytest.mark.parametrize("command", ["report {} --json", "report {}", "specs cz", "--help"])
def test_a_closed_pipe_is_status_141_and_no_message(command, bell6):
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [word.format(bell6 / "extract.h5") for word in command.split()]
    result = subprocess.run([*HERALD, *arguments], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, b"")


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_output_that_is_not_unicode_falls_back_to_ascii(encoding, bell6):
    env = os.environ | {"PYTHONIOENCODING": encoding}
    text = herald("report", bell6 / "decompose.h5", env=env).stdout
    assert text.isascii()
    assert not set(text) & set("?\\")
    assert all(part in text for part in ("|1> -", "-o-", "deg", "1 - F", "-D 1"))


def test_every_option_is_a_python_keyword():
    for name in (*STAGES, "run", "scan", "export", "verify", "report", "assess"):
        module = import_module(f"stages.{name}")
        options = set(inspect.signature(module._command).parameters) - {"file", "files"}
        options -= {"json", "full"}  # how the result is printed; Python gets all of it
        solver = {field.name for field in dataclasses.fields(pipeline.SolverOptions)}
        assert options - solver <= set(inspect.signature(getattr(module, name)).parameters), name
    assert basis("bell6", output="mine.h5") == Path("mine.h5")
    with pytest.raises(pipeline.HeraldError, match="twice"):
        basis("bell6", "one.h5", output="two.h5")
