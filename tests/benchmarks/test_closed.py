"""`--closed-form` on the catalogue. The time is that of the whole command, simplifying included."""

import pytest
from measuring import herald

from pipeline._files.specs.catalogue import catalogue, load_spec
from stages.report import report
from stages.run import run

EXACT = {"bell5", "bell6", "ns", "cz", "bell8", "ghz3-twelve", "fusion-one"}
RUNS = {"w3": 4000, "ccz": 4000, "cluster4": 2400, "cluster4-summed": 1000, "ghz6": 100}


@pytest.mark.parametrize("name", [n for n in catalogue() if not load_spec(n).problem.is_tree])
def test_closed_form(name):
    search = run(name, method="direct", runs=RUNS.get(name)).with_name("extract.h5")
    wall, _ = herald("decompose", search, "--closed-form")
    best = report(search.with_name("decompose.h5"))["best"]
    form = best["closed_form"]
    splitters = sum(element["type"] == "splitter" for element in best["circuit"]["elements"])
    print(f"\n{name}: {wall:.1f} s, {splitters} splitters")
    print(form["probability"], form["checked"], form["remark"])
    assert wall < (300 if name == "ghz6" else 90)
    assert name not in EXACT or (form["checked"] == "exactly" and wall < 60)
