"""The scans that docs/results.md lists, with `verify` on every row that they mark."""

import time
from pathlib import Path

import pytest

from pipeline._model.optima import simple_fraction
from stages.scan import scan
from stages.verify import verify


@pytest.mark.parametrize(
    ("spec", "photons", "modes"),
    [
        ("bell6", 4, 6),
        ("bell6", 6, 8),
        ("noon3", 5, 5),
        ("noon4", 6, 6),
        ('target = "|50> + |05>"', 7, 7),
        ("qutrit-bell", 6, 7),
        ("ghz3", 6, 10),
    ],
)
def test_scan(spec, photons, modes, spec_file):
    began = time.perf_counter()
    source = spec_file(spec) if "=" in spec else spec
    rows = scan(source, max_photons=photons, max_modes=modes)["results"]
    print(f"\n{spec}, {photons}, {modes}: {len(rows)} rows, {time.perf_counter() - began:.1f} s")
    assert rows[0]["unbeaten"]
    for row in (row for row in rows if row["unbeaten"]):
        verdict = verify(Path(row["folder"], "decompose.h5"))
        assert verdict["solution"]
        assert verdict["probability"] == pytest.approx(row["probability"], abs=1e-13)
        found = simple_fraction(row["probability"]) or f"{row['probability']:.12f}"
        print(f"  {Path(row['folder']).name}: {found}, {row['hits']} hits of {row['runs']}")


def test_a_summed_scan(spec_file):
    began, bounds = time.perf_counter(), {"max_photons": 7, "max_modes": 16}
    rows = scan(spec_file('target = "w(3)"'), accept="any", correct="phases", **bounds)["results"]
    print(f"\nW: {len(rows)} rows, {time.perf_counter() - began:.0f} s, {rows[0]}")
    assert verify(Path(rows[0]["folder"], "decompose.h5"))["probability"] >= 1 / 64 - 1e-12


def test_w_of_four_needs_no_guess_of_its_modes(spec_file):
    spec = spec_file('target = "w(4)"\naccept = "any"\ncorrect = "phases"\nmax_per_detector = 1')
    began = time.perf_counter()
    rows = scan(spec, photons=9, max_modes=22)["results"]
    seconds = time.perf_counter() - began
    print(f"\nW of 4: {seconds:.0f} s", [(r["modes"], r["probability"], r["hits"]) for r in rows])
    assert verify(Path(rows[0]["folder"], "decompose.h5"))["probability"] >= 1 / 256 - 1e-12
    assert seconds <= 15 * 60
