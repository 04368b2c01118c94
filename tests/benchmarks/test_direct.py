"""The mode-space solver: the catalogue, long searches, the cost of an iteration, simplifying."""

import os
import time

import numba
import pytest
from measuring import herald, hits
from reference import mode_starts
from threadpoolctl import threadpool_limits

from pipeline._base.kernels.lanes import WIDTH, add_product, load, spread, store
from pipeline._files.specs.catalogue import catalogue, load_spec
from pipeline._solvers.modes.amplitudes.tape import backward, forward
from pipeline._solvers.modes.engine import Engine
from pipeline._solvers.modes.solver import ModeSolver
from stages.assess import assess
from stages.decompose import decompose
from stages.report import report
from stages.run import run

# test_hard.py has these, which need more than the default runs or take minutes.
HARD = {"w3", "ghz4", "ccz", "cluster4", "cluster4-summed", "ghz4-sixteen", "ghz5-twenty"}
HARD |= {"cluster4-eighteen", "cluster5", "ghz6", "qutrit-ghz", "w3-fifteen"}
HARD |= {"bell-measurement-four", "fusion-four"}
USUAL = [name for name in catalogue() if name not in HARD and not load_spec(name).problem.is_tree]


@pytest.mark.parametrize("name", USUAL)
def test_catalogue(name):
    results = [
        hits(run(name, f"{seed}", method="direct", seed=seed, workers=1)) for seed in range(3)
    ]
    counts, seconds = zip(*results, strict=True)
    print(f"\n{name}: hits of 400 {counts}, {1e3 * sum(seconds) / 1200:.2f} ms a run")
    assert min(counts) > 0
    assert assess("0/extract.h5")["good_probability"] == pytest.approx(load_spec(name).best_known)


@pytest.mark.parametrize("name", USUAL)
def test_simplifying(name):
    path, began = run(name, method="direct").with_name("extract.h5"), time.perf_counter()
    best = report(decompose(path, simplify=True))["best"]
    splitters = sum(element["type"] == "splitter" for element in best["circuit"]["elements"])
    phases = sum(bool(element.get("phi")) for element in best["circuit"]["elements"])
    print(f"\n{name}: {splitters} splitters, {phases} phases, {time.perf_counter() - began:.0f} s")
    assert best["probability"] == pytest.approx(load_spec(name).best_known)


def test_the_first_runs(tmp_path):
    times = []
    for number, options in enumerate([("--method", "direct"), ("--simplify",)]):
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / f"cache{number}")}
        times.append([round(herald("run", "bell6", *options, env=env)[0]) for _ in range(2)])
    print(f"\nbell6, with compiling and then without: direct {times[0]} s, --simplify {times[1]} s")
    assert times[0][0] < 45
    assert times[1][0] < 95


def test_long_searches():
    arguments = ("run", "bell6", "--method", "direct", "-o", ".", "--runs")
    figures = []
    for runs in (10_000, 100_000):
        wall, memory = herald(*arguments, runs)
        figures.append(hits("extract.h5")[1])
        print(f"\n{runs} runs: {figures[-1]:.2f} s numerical, {wall:.1f} s in all, {memory:.0f} MB")
        assert memory < 1000
    assert figures[1] / figures[0] < 12


@pytest.mark.parametrize("name", ["bell6", "ghz3", "w3", "ghz4", "cluster4"])
def test_cost_of_an_iteration(name):
    problem = load_spec(name).problem
    starts, solver = mode_starts(problem, 64, seed=0), ModeSolver(problem, 100)
    solver.load_kernels(fixed=False)
    with threadpool_limits(1):
        began = time.perf_counter()
        runs = solver.merit(starts, 10.0)
        descent = (time.perf_counter() - began) / runs["iterations"].sum()
        solver, began = ModeSolver(problem, 5), time.perf_counter()
        runs = solver.refine(runs["scattering"])
        newton = (time.perf_counter() - began) / runs["iterations"].sum()
    products = len(solver._derivatives.whole.tape.sources), len(solver._descent[0].sources)
    print(f"\n{name}: {products} products, L-BFGS {descent:.1e} s, Newton {newton:.1e} s")
    assert descent < newton


@numba.njit(_nrt=False)
def both_passes(tape, times):
    for _ in range(times):
        forward(tape, False)
        backward(tape, False)


@numba.njit(_nrt=False)
def only_products(values, times):
    """Six independent sums that never leave the registers: all that the processor can do."""
    x, y = load(values, 0, False), load(values, 1, False)
    a, b, c, d, e, f = x, y, spread(1j), spread(2j), spread(3j), spread(4j)
    for _ in range(times):
        a, b, c = add_product(a, x, y), add_product(b, x, y), add_product(c, x, y)
        d, e, f = add_product(d, x, y), add_product(e, x, y), add_product(f, x, y)
    store(values, 2, add_product(add_product(a, b, c), add_product(d, e, f), x), False)


def flops(kernel, argument, products):
    """The best of a few tries, in GFLOP/s."""
    times, seconds = 30_000_000 // products, []
    for _ in range(8):
        began = time.perf_counter()
        kernel(argument, times)
        seconds.append(time.perf_counter() - began)
    return 8e-9 * WIDTH * products * times / min(seconds)


@pytest.mark.parametrize("name", ["w3", "ghz4", "cluster4", "ghz5-twenty"])
def test_share_of_the_peak(name):
    tape = Engine(load_spec(name).problem, 1).tape
    tape.table[:] = 0.1
    peak, reached = (
        flops(only_products, tape.table, 6),
        flops(both_passes, tape, 3 * len(tape.sources)),
    )
    print(f"\n{name}: {reached:.1f} of {peak:.1f} GFLOP/s, {reached / peak:.0%}")
    assert reached < peak
