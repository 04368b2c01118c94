"""`direct` beside QOptCraft, both warm and on one thread. Needs the `benchmark` extra."""

import time

import numpy as np
import pytest
from measuring import hits
from reference import mode_starts
from threadpoolctl import threadpool_limits

from pipeline._files.specs.catalogue import load_spec
from pipeline._physics.heralding import heralded
from stages.report import report
from stages.run import run

qoptcraft = pytest.importorskip("qoptcraft")
tools = qoptcraft.optimization
BETA = 4
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # its line searches


def ket(terms):
    first, *rest = (np.sign(c.real) * qoptcraft.Fock(*state) for state, c in terms)
    return sum(rest, first)


def one_pattern(problem):
    """The cost, and a function that gives P and 1 − F at a point."""
    pattern = qoptcraft.Fock(*problem.patterns[0])
    task = tools.HeraldedStatePrep(ket(problem.inputs[0]), ket(problem.targets[0][0]), pattern)

    def figures(point):
        task.update(point)
        return task.herald_prob(), 1 - task.fidelity()

    return tools.GubarevCost(task, alpha=1e-3, beta=4), figures


def many_patterns(problem):
    targets = [ket(target[0]) for target in problem.targets]
    task = tools.MultiHeraldStatePrep(ket(problem.inputs[0]), targets, list(problem.patterns))

    def figures(point):
        found = heralded(problem, np.asarray(point), slack=1e-6)
        return found.probability, found.infidelity

    return tools.MultiHeraldGubarevCost(task, alpha=1, beta=BETA), figures


def peer(spec, optimiser):
    """Seconds a hit, from at least ten. A hit here has 1 − F < 1e-6, and P within 0.2 %."""
    cost, figures = (many_patterns if spec.problem.patterns[1:] else one_pattern)(spec.problem)
    search = getattr(tools, optimiser)(max_iter=1000, line_search="wolfe")
    starts = iter(mode_starts(spec.problem, 10_000)["scattering"])
    search.minimize(cost, init_point=next(starts), verbose=False)  # warms up
    seconds, runs, infidelities = 0.0, 0, []
    while runs < 100 or len(infidelities) < 10:
        start, began = next(starts), time.perf_counter()
        point = search.minimize(cost, init_point=start, verbose=False).point
        seconds, runs = seconds + time.perf_counter() - began, runs + 1
        probability, infidelity = figures(point)
        if infidelity < 1e-6 and abs(probability / spec.best_known - 1) < 2e-3:
            infidelities.append(infidelity)
    print(
        f"  {optimiser}: {len(infidelities)} hits of {runs}, "
        f"{1e3 * seconds / len(infidelities):.1f} ms a hit, 1 − F = {np.median(infidelities):.0e}"
    )
    return seconds / len(infidelities)


@pytest.mark.parametrize(
    ("name", "factor"), [("bell5", 30), ("bell6", 30), ("ghz3", 30), ("bell8", 100)]
)
def test_time_a_hit(name, factor):
    print(f"\n{name}")
    with threadpool_limits(1):
        theirs = min(peer(load_spec(name), optimiser) for optimiser in ("BFGS", "LBFGS"))
        path = run(name, method="direct", runs=4000, workers=1)
    count, seconds = hits(path)
    infidelity = np.median(
        [r["infidelity"] for r in report(path)["runs"] if r["refined"]["solution"]]
    )
    print(
        f"  direct: {count} hits of 4000, {1e3 * seconds / count:.3f} ms a hit, "
        f"1 − F = {infidelity:.0e}: {theirs * count / seconds:.0f} times as fast"
    )
    assert seconds / count <= theirs / factor
