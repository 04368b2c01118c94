"""Searches beyond the catalogue, each on one core. Nothing need be found."""

import time
from pathlib import Path

import pytest

from stages.report import report
from stages.run import run
from stages.scan import scan
from stages.verify import verify

STATE = 'target = "{}"\ncorrect = "phases"\nmax_per_detector = 1'
GATE = 'gate = "{}"\ncorrect = "qubits"'
GOALS = {
    "bell": STATE.format("bell"),
    "path4": STATE.format("graph(0-1-2-3)"),
    "star4": STATE.format("graph(0-1, 0-2, 0-3)"),
    "ring5": STATE.format("graph(0-1-2-3-4-0)"),
    "star5": STATE.format("graph(0-1, 0-2, 0-3, 0-4)"),
    "w3": STATE.format("w(3)"),
    "qutrit-ghz": "rails = 3\n" + STATE.format("ghz(3)"),
    **{name: GATE.format(name) for name in ("cz", "toffoli", "fredkin")},
}
FUSIONS = {
    "type-one": 'fusion = "I"',
    "type-two": 'fusion = "II"',
    "qutrit-type-two": 'rails = 3\nfusion = "II"',
}


# Photons and modes include a gate's own. The most modes allow for three detectors beyond two for
# each herald photon, or more. W of 4 is in `test_scans.py`.
@pytest.mark.parametrize(
    ("goal", "photons", "most_modes", "runs", "minutes"),
    [
        ("bell", 5, 14, 400, 5),
        ("bell", 6, 16, 200, 5),
        ("w3", 6, 16, 400, 5),
        ("w3", 8, 20, 50, 5),
        ("path4", 8, 20, 200, 5),
        ("path4", 10, 23, 25, 5),
        ("star4", 9, 21, 50, 5),
        ("star5", 10, 23, 50, 5),
        ("ring5", 11, 25, 25, 5),
        ("ring5", 12, 26, 25, 15),
        ("qutrit-ghz", 8, 22, 100, 5),
        ("cz", 4, 12, 400, 5),
        ("cz", 6, 15, 100, 5),
        ("toffoli", 6, 18, 400, 10),
        ("toffoli", 7, 17, 100, 5),
        ("fredkin", 7, 17, 100, 5),
    ],
)
def test_scan(goal, photons, most_modes, runs, minutes, spec_file):
    spec = spec_file(f'accept = "any"\n{GOALS[goal]}')
    began = time.perf_counter()
    found = scan(
        spec, photons=photons, max_modes=most_modes, runs=runs, time_limit=60 * minutes, workers=1
    )
    seconds = time.perf_counter() - began
    print(f"\n{goal} from {photons} photons: {seconds:.0f} s, complete: {found['complete']}")
    for row in found["results"]:
        shown = ("modes", "probability", "patterns", "hits", "runs", "nearest_miss")
        print("  ", {key: row[key] for key in shown})
    best = found["results"][0]
    assert best["runs"] > 0
    if best["probability"]:
        verdict = verify(Path(best["folder"], "decompose.h5"))
        assert verdict["probability"] == pytest.approx(best["probability"])


@pytest.mark.parametrize(
    ("fusion", "ancilla", "minutes"),
    [
        ("type-one", "1111", 10),
        ("type-one", "bell", 1),
        ("type-two", "11111", 30),
        ("type-two", "111111", 30),
        ("type-two", "1111111", 30),
        ("qutrit-type-two", "100", 5),
        ("qutrit-type-two", "1100", 1),
    ],
)
def test_fusion(fusion, ancilla, minutes, spec_file):
    spec = spec_file(f'{FUSIONS[fusion]}\nancilla = "{ancilla}"')
    path = run(spec, runs=1_000_000, time_limit=60 * minutes, workers=1)
    result = report(path)
    assert verify(path)["probability"] == pytest.approx(result["best"]["probability"])
    print(f"\n{fusion}, ancilla {ancilla}: {len(result['runs'])} runs, {result['optima'][:4]}")
