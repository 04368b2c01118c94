"""Closed forms, held against SymPy's own arithmetic and the slow permanent."""

import io
import json
import shutil
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import flint
import h5py
import numpy as np
import pytest
import sympy
from reference import assert_delivers, matrix_of, problem_of
from searches import solved
from shell import assert_refused, herald

from pipeline import HeraldError
from pipeline._circuits.closed.relations import Algebraic
from stages.decompose import decompose
from stages.report import report
from stages.run import run

pytestmark = pytest.mark.slow

POLYNOMIALS = {
    "bell6": [81, -18, 412, -32],
    "bell5": [9, -1],
    "ns": [4, -1],
    "cz": [27, -2],
    "bell8": [16, -3],
    "ghz3-twelve": [32, -1],
    "fusion-one": [12, -7],
    "swapping": [2, -1],
    "amplifier": [4, -65, 25],
    "cz-postselected": [9, -1],
    'input = "11"\nherald = "1"\nherald_modes = [0]\ntarget = "|1>"': [1, -1],
    'input = "100"\ntarget = "0.6|100> + exp(i*pi/5)*0.8|001>"': [1, -1],
}


@pytest.mark.parametrize("spec", POLYNOMIALS, ids=range(len(POLYNOMIALS)))
def test_the_closed_form_is_the_scheme(spec):
    best = report(solved(spec, method="direct", closed_form=True))["best"]
    form = best["closed_form"]
    assert (form["probability"]["polynomial"], form["checked"]) == (POLYNOMIALS[spec], "exactly")
    if spec != "bell6":
        assert float(sympy.sympify(form["probability"]["expression"])) == pytest.approx(
            best["probability"]
        )
    values = {text: sympy.sympify(text).evalf(50) for row in form["scattering"] for text in row}
    matrix = sympy.Matrix([[values[text] for text in row] for row in form["scattering"]])
    assert max((matrix * matrix.H - sympy.eye(matrix.rows)).expand().applyfunc(abs)) < 1e-45
    matrix = np.array(matrix, dtype=complex)
    np.testing.assert_allclose(matrix, matrix_of(best), atol=1e-14)
    if spec not in ("fusion-one", "swapping"):  # their own tests apply corrections far away
        assert_delivers(problem_of(spec), best, matrix)
    for element, texts in zip(best["circuit"]["elements"], form["elements"], strict=True):
        element["crossing"] = np.sin(element.get("theta", 0)) ** 2
        for name, text in texts.items():
            assert float(sympy.sympify(text)) == pytest.approx(element[name], abs=1e-14)


def test_the_exact_check_notices_a_wrong_number(monkeypatch):
    """With 2/27 mistaken for 2/28."""
    from pipeline._circuits.closed import finding

    def mistaken(*arguments, right=finding.identified):
        found = right(*arguments)
        return Algebraic((14, -1), 0) if found == Algebraic((27, -2), 0) else found

    monkeypatch.setattr(finding, "identified", mistaken)
    assert report(run("cz", closed_form=True))["best"]["closed_form"]["checked"] == "to 100 digits"


def test_what_is_not_algebraic_is_not_found(spec_file):
    spec = spec_file('gate = "cphase(1)"\nancilla = "000"\nherald = "000"\npostselect = true')
    ended = herald("run", spec, "--runs", 40, "--closed-form")
    assert "Closed form: not found" in ended.stdout
    form = report(ended.stdout.splitlines()[-1])["best"]["closed_form"]
    assert form["probability"] == {"polynomial": None, "expression": None}
    assert form["checked"] is None
    assert not any(map(any, form["scattering"]))


def test_it_ends_when_its_time_is_up(bell6, monkeypatch):
    monkeypatch.setattr("pipeline._workflows.decomposing.CLOSED_FORM_SECONDS", 0)
    best = report(decompose(bell6, "c.h5", closed_form=True))["best"]
    assert "ran out" in best["closed_form"]["remark"]
    assert best["circuit"]


def test_the_report_and_later_stages(bell6):
    path = herald("decompose", bell6, "--closed-form", "-o", "c.h5").stdout.strip()
    assert "81P^3 - 18P^2 + 412P - 32" in herald("report", path).stdout
    assert report(decompose(path, "mesh.h5"))["best"]["closed_form"] is None  # another circuit

    with h5py.File(shutil.copy(path, "edited.h5"), "r+") as file:
        form = json.loads(file["scheme"].pop("closed_form")[()])
        file["scheme/closed_form"] = json.dumps(form | {"expression": "print(1)"})
    with pytest.raises(HeraldError, match="did not write"):
        report("edited.h5")


def test_refusals(spec_file):
    spec = spec_file('input = "111100"\nherald = "11"\ntarget = "bell"\ntolerance = 1e-3')
    assert_refused(herald("run", spec, "--closed-form"), "needs an exact scheme")
    np.save("s.npy", np.eye(2))
    assert_refused(herald("decompose", "s.npy", "--closed-form"), "--closed-form", "--spec")


def test_two_threads_do_not_disturb_each_other(monkeypatch):
    sources = [solved(spec, method="direct").with_name("extract.h5") for spec in ("bell5", "cz")]
    together = threading.Barrier(len(sources), timeout=120)

    class Meeting(io.StringIO):
        """Standard error, at which the threads wait for each other just before they begin."""

        def write(self, text):
            if "looking for closed forms" in text:
                together.wait()
            return super().write(text)

    def form(source):
        name = f"{source.parent.name}.h5"
        path = decompose(source, name, closed_form=True, workers=1, verbose=True)
        return report(path)["best"]["closed_form"]

    monkeypatch.setattr(sys, "stderr", Meeting())
    precision, interval = flint.ctx.prec, sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(len(sources)) as threads:
            forms = list(threads.map(form, sources))
    finally:
        sys.setswitchinterval(interval)
    assert [each["checked"] for each in forms] == ["exactly"] * len(sources)
    assert flint.ctx.prec == precision
