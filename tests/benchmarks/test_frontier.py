"""Searches beyond the catalogue, each for five minutes on one core. Nothing need be found."""

import subprocess
import sys

import pytest

from stages.report import report
from stages.verify import verify

SECONDS = 300
STATE = 'target = "{}"\ncorrect = "phases"\nmax_per_detector = 1\ninput'
GATE = 'gate = "{}"\ncorrect = "qubits"\nancilla'
GOALS = {
    "bell": STATE.format("bell"),
    "path4": STATE.format("graph(0-1-2-3)"),
    "star4": STATE.format("graph(0-1, 0-2, 0-3)"),
    "ring5": STATE.format("graph(0-1-2-3-4-0)"),
    "star5": STATE.format("graph(0-1, 0-2, 0-3, 0-4)"),
    "w3": STATE.format("w(3)"),
    "w4": STATE.format("w(4)"),
    "qutrit-ghz": "rails = 3\n" + STATE.format("ghz(3)"),
    **{name: GATE.format(name) for name in ("cz", "toffoli", "fredkin")},
    "type-one": 'fusion = "I"\nancilla',
    "type-two": 'fusion = "II"\nancilla',
    "qutrit-type-two": 'rails = 3\nfusion = "II"\nancilla',
}


@pytest.mark.parametrize(
    ("goal", "photons", "modes"),
    [
        ("bell", 5, 11),
        ("bell", 6, 13),
        ("w4", 9, 19),
        ("ring5", 11, 22),
        ("cz", 2, 5),
        ("cz", 4, 8),
        ("toffoli", 3, 7),
        ("toffoli", 4, 8),
        ("w3", 6, 13),
        ("w3", 8, 17),
        ("path4", 8, 16),
        ("path4", 10, 20),
        ("star4", 9, 18),
        ("star5", 10, 20),
        ("qutrit-ghz", 8, 19),
        ("fredkin", 4, 8),
        ("type-one", 4, 4),
        ("type-one", "bell", 4),
        ("type-two", 5, 5),
        ("type-two", 6, 6),
        ("qutrit-type-two", 1, 3),
        ("qutrit-type-two", 2, 4),
    ],
)
def test_search(goal, photons, modes, spec_file):
    source = photons if isinstance(photons, str) else f"{'1' * photons:0<{modes}}"
    spec = spec_file(f'accept = "any"\n{GOALS[goal]} = "{source}"')
    options = ["--runs", "1000000", "--time-limit", str(SECONDS), "--workers", "1", "-o", "."]
    ended = subprocess.run(
        [sys.executable, "-m", "stages", "run", spec, *options], capture_output=True
    )
    assert ended.returncode in (0, 3), ended.stderr
    result = report("decompose.h5")
    found = result["nearest_miss"]
    if best := result["best"]:
        assert verify("decompose.h5")["probability"] == pytest.approx(best["probability"])
        found = f"{result['optima'][:2]}, {len(best['patterns'])} patterns"
    print(f"\n{goal}, {photons} in {modes}: {len(result['runs'])} runs, {found}")
