from pathlib import Path

import pytest
from shell import herald

from pipeline import HeraldError
from pipeline._files.specs.catalogue import load_spec
from pipeline._model.circuit import Circuit, Phase, Splitter, Swap
from pipeline._present.terminal.drawing import text_drawing
from pipeline._present.terminal.report import _comparison
from pipeline._present.words.schematic import port_labels
from stages.report import report
from stages.run import run


@pytest.mark.slow
def test_keys_are_null_until_their_stage_has_run(bell6):
    filled = {
        "basis": [],
        "init": ["method"],
        "optimize": ["seconds", "runs"],
        "extract": ["optima", "best"],
    }
    expected = set()
    for stage, keys in filled.items():
        expected |= set(keys)
        result = report(bell6 / f"{stage}.h5")
        assert {
            key for keys in filled.values() for key in keys if result[key] is not None
        } == expected
        assert herald("report", bell6 / f"{stage}.h5").stdout.count("Next: herald") == 1
    assert result["best"]["circuit"] is None


def test_the_tables(bell6):
    text = herald("report", bell6 / "decompose.h5", "--full").stdout
    # Rounding picks one of the equally good runs, and their meshes differ in size.
    elements = report(bell6 / "decompose.h5")["best"]["circuit"]["elements"]
    splitters = sum("theta" in element for element in elements)
    for part in (
        "converged",
        "0.0778419006",
        "2/27",
        "matches the best known",
        "S[out, in]",
        f"Circuit: {splitters} splitters",
        "D 1",
    ):
        assert part in text


def test_the_terminal_drawing():
    circuit = Circuit(3, (Swap(0, 1), Splitter(0, 2, 0.7853981634, 3.1415926536), Phase(1, -0.1)))
    assert text_drawing(circuit, port_labels(3, load_spec("ns").problem), 80).splitlines() == [
        " 0   in ─╳─[180°]─●─────────────→",
        "         │        │45°",
        " 1  |1⟩ ─╳────────│────[-5.7°]──D 1",
        "                  │",
        " 2  |0⟩ ──────────●─────────────D 0",
    ]
    long = text_drawing(Circuit(3, circuit.elements * 9), port_labels(3, None), 50)
    assert max(map(len, long.splitlines())) <= 50
    assert long.count("45°") == 9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "label"),
    [("fock", "optical residual R"), ("merit", "fidelity F"), ("direct", "infidelity 1 − F")],
)
def test_plots_suit_the_method(method, label):
    report(run("separable", method=method, runs=6), plot="plot.svg")
    assert all(
        f">{text}<" in Path("plot.svg").read_text("utf-8")
        for text in (label, "run, sorted", "iteration")
    )


def test_plots_need_runs_and_a_known_format(bell6):
    with pytest.raises(HeraldError, match="no finished runs"):
        report(bell6 / "init.h5", plot="plot.png")
    with pytest.raises(HeraldError, match="png"):
        report(bell6 / "extract.h5", plot="plot.doc")


def test_a_best_that_rests_on_few_hits_is_doubted(bell6):
    assert report(bell6 / "decompose.h5")["warnings"] == []
    path = run("cz-postselected", runs=2)
    (warning,) = report(path)["warnings"]
    assert all(words in warning for words in ("in 2 runs", "--runs 10"))
    assert "rests on only" in herald("report", path).stdout


@pytest.mark.slow
def test_a_sum_with_few_detectors_is_told_to_add_modes():
    (warning,) = report(run("ghz3-summed", runs=100))["warnings"]
    assert all(words in warning for words in ("4 for 3 herald photons", "12 or 13 modes"))
    for enough in ("bell8", "bell-measurement"):
        assert report(run(enough, runs=100))["warnings"] == []


@pytest.mark.parametrize("scale", ["e-2", "e-5"])
def test_a_known_value_matches_to_the_digits_that_it_was_typed_with(scale):
    known = float(f"1.234567{scale}")
    assert "matches" in _comparison(float(f"1.2345674{scale}"), known)
    assert "above" in _comparison(float(f"1.234569{scale}"), known)
