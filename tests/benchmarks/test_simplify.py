"""`--simplify` beside that of an earlier commit, on two idle cores. This needs the git history.

Both get the same file, which is the earlier commit's own search.
"""

import json
import subprocess
import sys

import pytest
from measuring import ROOT, earlier_source, herald

from pipeline._files.specs.catalogue import load_spec
from stages.report import report
from stages.run import run

NAMES = ["bell6", "cz", "bell8", "ghz3-twelve", "cz-bell-ancilla", "bell-measurement-two"]
NAMES += ["fusion-one", "fusion-two", "swapping", "cluster4-eighteen"]
WORKER = """
import json, sys, time
from stages.decompose import decompose
from stages.report import report
from stages.run import run

for line in sys.stdin:
    task, source, place = json.loads(line)
    if task == "run":
        path = run(source, place, method="direct").with_name("extract.h5")
        print(json.dumps(str(path)), flush=True)
        continue
    began = time.perf_counter()
    path = decompose(source, place, simplify=True)
    seconds, elements = time.perf_counter() - began, report(path)["best"]["circuit"]["elements"]
    print(json.dumps([seconds, sum(e["type"] == "splitter" for e in elements)]), flush=True)
"""


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simplify")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    workers = [
        subprocess.Popen([sys.executable, "-c", WORKER], cwd=home, **pipes)
        for home in (earlier_source(tmp_path_factory.mktemp("earlier")), ROOT)
    ]

    def asked(worker, task, source):
        place = folder / ("search" if task == "run" else "circuit.h5")
        print(json.dumps([task, str(source), str(place)]), file=workers[worker].stdin)
        return json.loads(workers[worker].stdout.readline())

    for worker in (0, 1):  # compiles
        asked(worker, "simplify", asked(0, "run", "noon3"))
    yield asked
    for worker in workers:
        worker.communicate()


@pytest.mark.parametrize("name", NAMES)
def test_beside_the_earlier_commit(name, ask):
    source = ask(0, "run", name)
    (old, old_count), (new, count) = (ask(worker, "simplify", source) for worker in (0, 1))
    print(f"\n{name}: {old:.2f} s, {old_count} then; {new:.2f} s, {count} now: {new / old:.2f}")
    assert count <= old_count


def test_the_five_qubit_cluster_state():
    wall, memory = herald("decompose", run("cluster5").with_name("extract.h5"), "--simplify")
    best = report("outputs/cluster5")["best"]
    count = sum(element["type"] == "splitter" for element in best["circuit"]["elements"])
    print(f"\ncluster5: {count} splitters in {wall:.0f} s and {memory:.0f} MB")
    assert best["probability"] == pytest.approx(load_spec("cluster5").best_known)
    assert wall < 300
