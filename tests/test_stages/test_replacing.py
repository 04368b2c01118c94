"""No result is lost, or served stale, in silence."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from reference import haar
from searches import copied, solved
from shell import herald

from stages.basis import basis
from stages.decompose import decompose
from stages.export import export
from stages.extract import extract
from stages.init import init
from stages.optimize import optimize
from stages.report import report
from stages.run import run
from stages.tune import tune
from stages.verify import verify

QUICKLY = {"method": "direct", "runs": 8}


def search_up_to_extract(spec, folder):
    return extract(optimize(init(basis(spec, f"{folder}/"), **QUICKLY)))


@pytest.fixture
def two_searches():
    for name, spec in (("a.h5", "noon3"), ("b.h5", "ns")):
        shutil.copy(solved(spec, **QUICKLY).with_name("extract.h5"), name)


@pytest.mark.slow
def test_a_mesh_leaves_a_closed_form_alone(capsys):
    closed = copied(solved("noon3", closed_form=True, **QUICKLY))
    before = closed.read_bytes()
    mesh = decompose(closed.parent, verbose=True)
    assert closed.read_bytes() == before
    assert "holds a circuit in closed form, so it stays" in capsys.readouterr().err
    assert mesh == decompose(closed.parent) == closed.with_name("mesh-decompose.h5")
    assert decompose(closed.parent, simplify=True).name == "simplified-decompose.h5"
    assert decompose(closed.parent, closed_form=True) == closed


def test_a_named_output_is_replaced():
    closed = copied(solved("noon3", closed_form=True, **QUICKLY))
    assert decompose(closed.with_name("extract.h5"), closed) == closed
    assert report(closed)["best"]["closed_form"] is None


def test_run_keeps_the_better_circuit_that_it_replaces(capsys):
    closed = copied(solved("noon3", closed_form=True, **QUICKLY))
    before = closed.read_bytes()
    run("noon3", closed.parent, verbose=True, **QUICKLY)
    assert Path(f"{closed}.old").read_bytes() == before
    assert "it is kept as" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.usefixtures("two_searches")
def test_two_inputs_get_two_circuits():
    first, second = decompose("a.h5"), decompose("b.h5")
    assert (first.name, second.name) == ("decompose.h5", "b-decompose.h5")
    assert (decompose("a.h5"), decompose("b.h5")) == (first, second)
    assert [report(path)["problem"]["name"] for path in (first, second)] == ["noon3", "ns"]


def test_two_matrices_get_two_circuits():
    for name, modes in (("a.npy", 2), ("b.npy", 3)):
        np.save(name, haar(modes))
    paths = [decompose(name) for name in ("a.npy", "b.npy", "a.npy")]
    assert [report(path)["best"]["circuit"]["modes"] for path in paths] == [2, 3, 2]


@pytest.mark.usefixtures("two_searches")
@pytest.mark.parametrize("kind", ["latex", "perceval", "svg", "json", "npy"])
def test_two_inputs_get_two_exports(kind):
    first = export("a.h5", to=kind)
    before = first.read_bytes()
    second = export("b.h5", to=kind)
    assert second == first.with_name(f"b-{first.name}")
    assert first.read_bytes() == before != second.read_bytes()
    assert (export("b.h5", to=kind), export("a.h5", to=kind)) == (second, first)


@pytest.mark.usefixtures("two_searches")
def test_an_export_that_was_edited_is_kept():
    path = export("a.h5", to="latex")
    path.write_text("an evening's work")
    assert export("a.h5", to="latex") == path
    assert Path(f"{path}.old").read_text() == "an evening's work"


@pytest.mark.slow
def test_a_folder_stands_for_its_newest_search():
    folder = copied(solved("noon3", **QUICKLY)).parent
    search_up_to_extract("ns", folder)
    assert verify(folder)["probability"] == pytest.approx(1 / 4)
    assert report(folder)["problem"]["name"] == "ns"
    assert "from a later search than decompose.h5" in herald("verify", folder).stderr
    assert "is from an earlier search" in herald("verify", folder / "decompose.h5").stderr
    sent = shutil.copytree(folder, "sent", copy_function=shutil.copy)  # which gives new times
    assert report(sent)["problem"]["name"] == "ns"
    assert report(decompose(folder))["problem"]["name"] == "ns"


@pytest.mark.slow
def test_an_old_tuning_is_told_apart():
    folder = copied(solved("noon3", **QUICKLY)).parent
    old = tune(folder, transmission=0.9, runs=4)
    search_up_to_extract("ns", folder)
    assert "is from an earlier search" in herald("report", old).stderr
    assert report(folder)["problem"]["name"] == "ns"


def test_another_search_keeps_a_simplified_circuit_and_tells_of_its_export(capsys):
    closed = copied(solved("noon3", closed_form=True, **QUICKLY))
    before, drawing = closed.read_bytes(), export(closed.parent, to="json")
    run("ns", closed.parent, **QUICKLY)
    assert Path(f"{closed}.old").read_bytes() == before
    assert export(closed.parent, to="json", verbose=True) == drawing
    assert "shows an earlier result" in capsys.readouterr().err
