"""The LaTeX export. Only the last test needs pdflatex, and it is skipped without."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from reference import SMALL_TREE, haar
from scipy.linalg import block_diag
from searches import solved, tuned

from pipeline._present.exports.latex.typesetting import text
from stages.export import export

pytestmark = pytest.mark.slow

HOSTILE = '\\input{x} 50% & $a_b^^5c$ ~ <é> Ψ 光 -- [x] "q" #1 \\end{document}'


@pytest.fixture(scope="module")
def documents(tmp_path_factory):
    folder = tmp_path_factory.mktemp("latex")
    named = f"name = {json.dumps(HOSTILE)}\ndescription = {json.dumps(HOSTILE)}\n"
    gate = named + 'gate = "cz"\nancilla = "11"\nherald = "11"'
    np.save(folder / "mesh.npy", haar(26))
    specs = {"state": "bell6", "gate": gate, "measurement": "bell-measurement"}
    specs |= {"summed": "bell8-phases", "fusion": "fusion-one", "remote": "swapping"}
    sources = {k: solved(v, method="direct", closed_form=True) for k, v in specs.items()}
    sources |= {
        "mesh": folder / "mesh.npy",
        "tree": solved(SMALL_TREE, runs=3, simplify=True, workers=1),
        "tuned": tuned(sources["state"], visibility=0.9, runs=6),
    }
    return {name: export(source, folder / f"{name}.tex") for name, source in sources.items()}


def test_each_has_its_parts_and_balanced_braces(documents):
    for path in documents.values():
        source = path.read_text("ascii")
        code = re.sub(r"\\[\\{}%$]|%.*", "", source)
        assert code.count("{") == code.count("}")
        assert code.count("$") % 2 == 0
        assert sorted(re.findall(r"\\begin(\{\w+\})", code)) == sorted(
            re.findall(r"\\end(\{\w+\})", code)
        )
        assert all(part in source for part in (r"\documentclass", "tikzpicture"))
        assert (r"\begin{array}" in source) == (path.stem != "tree")  # a tree has no single S


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("state", "81P^{3} - 18P^{2} + 412P - 32"),
        ("state", r"\sqrt{r_{1}}"),
        ("gate", r"P = \frac{2}{27}"),
        ("summed", r"\ensuremath{\pi} on mode"),
        ("measurement", "pattern & $P$ & state"),
        ("fusion", "projects on"),
        ("remote", "Far away"),
        ("tuned", "not exact"),
    ],
)
def test_what_they_say(name, words, documents):
    assert words in documents[name].read_text()


def test_users_text_stays_text(documents):
    source = documents["gate"].read_text()
    assert source.count(r"\end{document}") == 1
    assert r"\input" not in source
    assert "^^" not in source
    assert text("a_1 & 5% é") == r"a\_1 \& 5\% \'{e}"


def test_the_default_name(bell6):
    assert export(bell6, "./", to="latex") == Path("circuit.tex")


@pytest.mark.parametrize(("modes", "has_matrix"), [(64, True), (65, False)])
def test_a_matrix_that_tex_cannot_hold_is_left_out(modes, has_matrix, capsys):
    np.save("wide.npy", block_diag(haar(2), np.eye(modes - 2)))
    source = export("wide.npy", "wide.tex", verbose=True).read_text("ascii")
    assert (r"\begin{array}" in source) == has_matrix
    assert ("left out" in source) != has_matrix
    assert ("left out" in capsys.readouterr().err) != has_matrix


def test_a_drawing_that_tex_cannot_hold_is_left_out(capsys):
    np.save("wide.npy", haar(70))
    source = export("wide.npy", "wide.tex", verbose=True).read_text("ascii")
    assert r"\begin{tikzpicture}" not in source
    assert "The drawing is left out" in source
    assert "--to svg has it" in capsys.readouterr().err


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_pdflatex_compiles_them(documents):
    if not subprocess.run(["kpsewhich", "tikz.sty"], capture_output=True).stdout:
        pytest.skip("needs TikZ")
    for path in documents.values():
        ended = subprocess.run(["pdflatex", "-halt-on-error", path], capture_output=True, input=b"")
        assert ended.returncode == 0, ended.stdout[-2000:]
        assert b"Overfull" not in ended.stdout
