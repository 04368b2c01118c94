"""The Fock-space methods: hit rates, cost, scaling over workers, and memory."""

import time

import numpy as np
import pytest
from measuring import herald, hits
from threadpoolctl import threadpool_limits

from pipeline import Method
from pipeline._files.specs.catalogue import catalogue, load_spec
from pipeline._model.options import with_defaults
from pipeline._solvers.fock.runner import FockRunner
from pipeline._solvers.fock.starts import fock_starts
from pipeline._workflows.running.tasks import RunBatch, perform
from stages.report import report
from stages.run import run

SMALL_STATES = [
    name
    for name in catalogue()
    if not (problem := load_spec(name).problem).fock_obstacle and problem.fock_states <= 256
]


@pytest.mark.parametrize(("name", "share"), [("separable", 0.6), ("bell5", 0.9), ("bell6", 0.8)])
def test_hit_rate_and_memory(name, share):
    _, memory = herald("run", name, "--runs", 400, "-o", ".")
    count, seconds = hits("extract.h5")
    print(f"\n{name}: {count} hits of 400, {seconds:.1f} s, {memory:.0f} MB")
    assert count >= share * 400
    assert memory < 1000


def test_cost_in_matrix_products():
    problem = load_spec("bell6").problem
    runner = FockRunner(problem, Method.FOCK, with_defaults(None, Method.FOCK))
    runs, products = [], []
    with threadpool_limits(1):
        for start in fock_starts(problem, 40, seed=0):
            runs.append(perform(runner, RunBatch(start)).seconds)
            matrix, began = start["unitary"][0], time.perf_counter()
            for _ in range(50):
                matrix @ matrix
            products.append((time.perf_counter() - began) / 50)
    cost = np.mean(runs) / np.mean(products)
    print(f"\nbell6: {np.mean(runs):.3f} s a run, {cost:.0f} products of 126 × 126 matrices")
    assert cost <= 900


def test_against_sqp():
    seconds = {}
    for method in ("fock", "sqp"):
        count, total = hits(run("bell6", method, method=method, runs=40, workers=1))
        seconds[method] = total / count
    print(f"\nbell6, a hit: fock {seconds['fock']:.3f} s, sqp {seconds['sqp']:.2f} s")
    assert seconds["fock"] <= seconds["sqp"] / 10


def test_two_workers():
    one, two = (hits(run("bell6", runs=100, workers=workers))[1] for workers in (1, 2))
    print(f"\nbell6, 100 runs: {one:.1f} s on one worker, {two:.1f} s on two: {one / two:.2f}×")
    assert one / two >= 1.7


def test_792_states(spec_file):
    spec = spec_file('input = "11111000"\nherald = "3000"\ntarget = "|1010> + |0101>"')
    _, memory = herald("run", spec, "--method", "fock", "--runs", 4, "-o", ".")
    result = report("extract.h5")
    print(f"\n792 states, 4 runs: {result['seconds']:.0f} s, {memory:.0f} MB, {result['optima']}")
    assert memory < 2000


@pytest.mark.parametrize("name", SMALL_STATES)
def test_fock_agrees_with_direct(name):
    fock, direct = (report(run(name, method=m))["best"]["probability"] for m in ("fock", "direct"))
    assert fock == pytest.approx(direct, abs=1e-10)
