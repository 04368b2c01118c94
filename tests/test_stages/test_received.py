"""An artifact that someone else has sent is data, whatever its fields hold."""

import ast
import json
import random
import shutil
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
from reference import haar
from searches import solved, tuned
from shell import assert_refused, herald

from pipeline import HeraldError
from stages.decompose import decompose
from stages.export import export
from stages.extract import extract
from stages.init import init
from stages.optimize import optimize
from stages.report import _command as print_report
from stages.report import report
from stages.verify import verify

BELL = 'input = "111100"\nherald = "11"\ntarget = "bell"'
CODE = "open('smuggled', 'w')"
MARKUP = '\n"""\nsmuggled()\n\\smuggled{x} [bold]'
STRANGE_JSON = [
    CODE,
    MARKUP,
    -1,
    1e308,
    10**30,
    None,
    True,
    [],
    [CODE],
    {CODE: CODE},
    "9" * 200_000,
]
STRANGE_ATTRIBUTES = [
    *(CODE, MARKUP, "", "{}", "[[]]", "9" * 50_000),
    *(-1, 2**62, 0.5, np.nan, True),
    *(np.arange(3), np.zeros((2, 2)), np.bytes_(b"\xff"), h5py.Empty("f")),
]


def tuned_bell():
    return tuned(solved(BELL, method="direct", runs=40), visibility=0.95, transmission=0.9, runs=6)


def in_closed_form():
    return solved("noon3", method="direct", runs=8, closed_form=True)


def own_matrix():
    np.save("own.npy", haar(3))
    return decompose("own.npy", "own.h5", spec="ns")


ARTIFACTS = {
    "basis": lambda: in_closed_form().with_name("basis.h5"),
    "init": lambda: in_closed_form().with_name("init.h5"),
    "optimize": lambda: in_closed_form().with_name("optimize.h5"),
    "extract": lambda: solved("swapping", runs=40).with_name("extract.h5"),
    "closed form": in_closed_form,
    "tune": tuned_bell,
    "own matrix": own_matrix,
}
NEXT_STAGES = {"basis": init, "init": optimize, "optimize": extract}


def altered(source, place, name, value):
    """A copy of an artifact with another attribute or, without a name, another dataset."""
    path = Path(shutil.copy(source, "received.h5"))
    with h5py.File(path, "r+") as file:
        if name:
            file[place].attrs.pop(name)
            if value is not None:
                file[place].attrs[name] = value
        else:
            del file[place]
            file[place] = value
    return path


def stored(source, place, name=None):
    with h5py.File(source) as file:
        return file[place].attrs[name] if name else file[place][()]


def attributes(source):
    with h5py.File(source) as file:
        places = ["/"]
        file.visit(places.append)
        return [(place, name) for place in places for name in file[place].attrs]


def with_a_strange_part(content, rng):
    """JSON in which one value, at any depth, is of another type or size."""
    if not isinstance(content, dict | list) or not content or rng.random() < 0.1:
        return rng.choice(STRANGE_JSON)
    key = rng.choice(list(content) if isinstance(content, dict) else range(len(content)))
    changed = content.copy()
    changed[key] = with_a_strange_part(content[key], rng)
    return changed


def alterations(value, rng):
    yield from rng.sample([None, *STRANGE_ATTRIBUTES], 2)
    if isinstance(value, str):
        yield MARKUP
        if value.startswith("{"):
            for _ in range(10):
                yield json.dumps(with_a_strange_part(json.loads(value), rng))


def assert_only_data(path, kind):
    """The file is refused in one line, or all that is written from it has its text as text."""
    try:
        json.dumps(report(path))
    except HeraldError as refusal:
        message = str(refusal)
    else:
        message = None
    if message is not None:
        assert len(message.splitlines()) == 1
        assert len(message) < 400
        return
    print_report(path, full=True)
    with suppress(HeraldError):
        if kind in NEXT_STAGES:
            NEXT_STAGES[kind](path, "next.h5", **({"runs": 2} if kind == "basis" else {}))
            return
        verify(path)
        script = ast.parse(export(path, "script.py", to="perceval").read_text("utf-8"))
        names = {node.id for node in ast.walk(script) if isinstance(node, ast.Name)}
        assert not names & {"smuggled", "open"}
        assert "\\smuggled" not in export(path, "circuit.tex").read_text("ascii")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ARTIFACTS)
def test_any_attribute_may_hold_anything(kind):
    source, rng = ARTIFACTS[kind](), random.Random(kind)
    assert len(attributes(source)) > 12
    for place, name in attributes(source):
        for value in alterations(stored(source, place, name), rng):
            print(place, name, str(value)[:300])  # pytest shows it if the test fails
            assert_only_data(altered(source, place, name, value), kind)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["closed form", "tune"])
def test_any_dataset_may_hold_anything(kind):
    source, rng = ARTIFACTS[kind](), random.Random(kind)
    with h5py.File(source) as file:
        places = []
        file.visit(places.append)
        places = [place for place in places if isinstance(file[place], h5py.Dataset)]
    for place in places:
        values = np.asarray(stored(source, place))
        strange = [CODE, np.zeros((2, 3, 5)), np.ravel(values)[1:]]
        if values.dtype.kind in "if":
            strange += [np.full_like(values, 10**9), -1 - values, values * np.nan]
        for value in rng.sample(strange, 2):
            print(place, str(value)[:300])
            assert_only_data(altered(source, place, None, value), kind)


@pytest.mark.parametrize("field", ["figures", "imperfections"])
def test_a_string_in_the_tuning_is_no_code(field):
    tuning = json.loads(stored(tuned_bell(), "scheme", "tuning")) | {field: CODE}
    path = altered(tuned_bell(), "scheme", "tuning", json.dumps(tuning))
    assert_refused(herald("report", path), "received.h5", field)
    assert_refused(herald("export", path, "--to", "perceval"), "received.h5", field)
    assert not list(Path().glob("*.py"))


@pytest.mark.parametrize(
    "formula",
    ["9**9**9**9", "CRootOf(x**99999 - x - 1, 0)", "(" * 5000 + "1" + ")" * 5000, CODE, "1/0 +"],
)
def test_a_stored_closed_form_is_never_evaluated(formula):
    form = json.loads(stored(in_closed_form(), "scheme/closed_form"))
    form["scattering"][0][0] = form["expression"] = formula
    path = altered(in_closed_form(), "scheme/closed_form", None, json.dumps(form))
    ended = herald("export", path, "-o", "circuit.tex", timeout=60)
    if ended.returncode:
        assert_refused(ended, "received.h5", "closed")
    else:
        assert "smuggled" not in Path("circuit.tex").read_text("ascii")
    assert not Path("smuggled").exists()


def test_a_small_file_cannot_ask_for_all_the_memory():
    path = Path(shutil.copy(in_closed_form(), "received.h5"))
    with h5py.File(path, "r+") as file:
        del file["scheme/scattering"]
        file.create_dataset("scheme/scattering", (10**6, 10**6), complex, chunks=(10, 10))
    with pytest.raises(HeraldError, match="scattering"):
        report(path)


def test_a_link_to_another_file_is_not_followed():
    link = h5py.ExternalLink(str(in_closed_form()), "scheme/scattering")
    with pytest.raises(HeraldError, match="link"):
        report(altered(in_closed_form(), "scheme/scattering", None, link))
