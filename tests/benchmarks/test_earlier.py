"""The time a hit beside that of an earlier commit, for every problem that it had.

The two run at the same time on one core, and each counts its own processor time, so whatever else
slows the machine slows both alike. This needs Linux and the git history.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from measuring import COMMIT, ROOT, earlier_source, git

USUAL_RUNS = 4000
RUNS = {"ghz6": 10, "fusion-four": 400, "cluster5": 300, "qutrit-ghz": 400, "fusion-three": 100}
RUNS |= dict.fromkeys(("cluster4-eighteen", "w3-fifteen"), 200)
RUNS |= {"ghz5-twenty": 300}
RUNS |= dict.fromkeys(("bell-measurement-four", "bell-measurement-pair", "fusion-two"), 400)
RUNS |= dict.fromkeys(("cluster4", "cluster4-summed", "ghz4-sixteen"), 2000)
MOST_RATIOS = {"fusion-four": 1 / 10, "bell-measurement-four": 1 / 8}  # or else 1.2
MANY_HITS = 20
WORKER = """
import json, os, sys, tempfile, time
from stages.basis import basis
from stages.extract import extract
from stages.init import init
from stages.optimize import optimize
from stages.report import report

def processor_time():  # with that of the worker processes of `fock`
    return time.process_time() + os.times().children_user + os.times().children_system

for line in sys.stdin:
    name, runs, method = line.split()
    with tempfile.TemporaryDirectory() as folder:
        starts = init(basis(name, folder + "/"), method=method, runs=int(runs))
        began = processor_time()
        path = extract(optimize(starts, workers=1))
        seconds, result = processor_time() - began, report(path)
    known = result["problem"]["best_known"] or 0.75
    hits = sum(o["count"] for o in result["optima"] if abs(o["probability"] - known) < 1e-9)
    iterations = sum(run["iterations"] for run in result["runs"])
    print(json.dumps([hits, seconds, iterations]), flush=True)
"""


@pytest.fixture(scope="module")
def search(tmp_path_factory):
    earlier, core = (
        earlier_source(tmp_path_factory.mktemp("earlier")),
        {min(os.sched_getaffinity(0))},
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    workers = [
        subprocess.Popen([sys.executable, "-c", WORKER], cwd=home, **pipes)
        for home in (earlier, ROOT)
    ]
    for worker in workers:
        os.sched_setaffinity(worker.pid, core)

    def both(name, runs, method="direct"):
        for worker in workers:
            print(name, runs, method, file=worker.stdin)
        return [json.loads(worker.stdout.readline()) for worker in workers]

    both("bell5", 4)  # compiles
    yield both
    for worker in workers:
        worker.communicate()


@pytest.mark.parametrize(
    "name",
    [Path(file).stem for file in git("ls-tree", "--name-only", COMMIT, "specs/").decode().split()],
)
def test_time_a_hit(name, search):
    """With only a few hits, their number is luck, and an iteration's time is what can be told."""
    (old_hits, old, old_steps), (hits, new, steps) = search(name, RUNS.get(name, USUAL_RUNS))
    assert hits or not old_hits
    a_hit = new / max(hits, 1) / (old / max(old_hits, 1))
    an_iteration = new / steps / (old / old_steps)
    print(
        f"\n{name}: {old:.3g} s ({old_hits} hits) then, {new:.3g} s ({hits}) now: "
        f"a hit {a_hit:.2f}, an iteration {an_iteration:.2f}"
    )
    if name in MOST_RATIOS:
        assert a_hit <= MOST_RATIOS[name]
    else:
        assert (a_hit if old_hits >= MANY_HITS else an_iteration) <= 1.2


def test_a_run_of_type_two_with_six_photons(search, spec_file):
    (old_hits, old, _), (hits, new, _) = search(spec_file('fusion = "II"\nancilla = "111111"'), 24)
    print(f"\n24 runs: {old:.0f} s ({old_hits} hits) then, {new:.1f} s ({hits}) now")
    assert new / old <= 1 / 20


def test_a_hit_of_fock(search):
    search("bell5", 1, "fock")  # compiles
    (old_hits, old, _), (hits, new, _) = search("bell6", 200, "fock")
    print(f"\n200 runs: {old:.1f} s ({old_hits} hits) then, {new:.1f} s ({hits}) now")
    assert hits >= old_hits
    assert new / hits <= 0.6 * old / old_hits
