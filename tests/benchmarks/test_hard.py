"""The catalogue's hard problems, with default options apart from --runs."""

import pytest
from measuring import herald, hits

from pipeline._files.specs.catalogue import catalogue, load_spec
from stages.assess import assess
from stages.verify import verify

FUSIONS = [n for n in catalogue() if "fusion" in n and not load_spec(n).problem.is_tree]


@pytest.mark.parametrize(
    ("name", "runs", "workers"),
    [
        ("w3", 4000, 1),
        ("ghz4", 2000, 1),
        ("ccz", 5000, 1),
        ("cluster4", 2400, 1),
        ("cluster4-summed", 1000, 2),
        ("ghz4-sixteen", 400, 2),
        ("ghz5-twenty", 400, 2),
        ("bell-measurement-four", 600, 2),
        ("ghz6", 100, 2),
    ],
)
def test_time_a_hit(name, runs, workers):
    search(name, runs, workers, seed=0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["cluster4-eighteen", "w3-fifteen", "qutrit-ghz", "cluster5"])
def test_large_sums_by_default(name, seed):
    search(name, 400, 2, seed)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", [*FUSIONS, "swapping", "amplifier"])
def test_fusions_and_operations_by_default(name, seed):
    search(name, 400, 2, seed)


def search(name, runs, workers, seed):
    options = "--runs", runs, "--workers", workers, "--seed", seed
    wall, memory = herald("run", name, *options, "-o", ".")
    count, seconds = hits("extract.h5")
    print(
        f"\n{name}: {count} hits of {runs} on {workers}, {seconds / max(count, 1):.3g} s a hit; "
        f"{wall:.0f} s and {memory:.0f} MB in all"
    )
    known = load_spec(name).best_known
    assert verify("decompose.h5")["probability"] == pytest.approx(known, abs=1e-12)
    assert assess("decompose.h5")["good_probability"] == pytest.approx(known, abs=1e-12)
