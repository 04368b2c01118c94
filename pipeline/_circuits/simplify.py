"""The search for a solution with the same P and as few splitters as possible.

Each attempt starts from one of the best runs, decomposed in a random or a greedy order. It removes
splitters one at a time, solving for all other angles each time; that is how the freedom of S gets
used without being spelled out. When none can go, it adds a few at random and tries again.
"""

import math
from collections.abc import Callable

import numpy as np

from pipeline import _interrupts as interrupts
from pipeline._circuits.fitter import Fitter
from pipeline._circuits.network import Network, Task, random_network
from pipeline._circuits.plain import awkwardness, plain_circuits
from pipeline._model.circuit import Circuit, Splitter
from pipeline._model.heralding import heralded, with_correction_built_in
from pipeline._model.problem import Problem
from pipeline._model.remote import local

_ADDED = 4  # splitters put in, to get out of a dead end
_FIRST_DRAWS, _DRAWS = 200, 3  # greedy orders, of which an attempt takes the shortest
_PATIENCE = 8  # such tries without a gain that end an attempt
_MIN_ATTEMPTS, _MAX_ATTEMPTS = 100, 400
_AGREEMENT = 20  # attempts that must end at the fewest splitters for the search to end early
_EFFORT = 2e10  # about 20 s
_FINALISTS = 24


def simplify(
    problem: Problem, optimal: list[np.ndarray], progress: Callable[[float, int], None]
) -> Circuit | None:
    """The simplest circuit found from the `optimal` matrices, the best one first.

    Those leave out the remote modes.

    `progress` hears the share of the work done and the fewest splitters so far.
    """
    whole, problem = problem, local(problem)
    probability = heralded(problem, optimal[0]).probability
    fitter, rng = Fitter(problem, _ADDED), np.random.default_rng(0)
    starts: dict[int, tuple[np.ndarray, Task]] = {}
    found: list[Network] = []
    for attempt in range(_MAX_ATTEMPTS):
        run = attempt % len(optimal)
        if run not in starts:
            matrix = with_correction_built_in(problem, optimal[run])
            starts[run] = matrix[:, problem.occupied_modes], fitter.task(heralded(problem, matrix))
        (columns, task), greedy = starts[run], not attempt or rng.random() < 0.5
        draws = range(1 + greedy * (_FIRST_DRAWS if not attempt else _DRAWS))
        networks = (random_network(columns, task, rng, greedy=greedy) for _ in draws)
        start = fitter.fitted(min(networks, key=len))
        if start is not None:
            found.append(_explore(fitter, start, problem.modes, rng))
        sizes = [len(network) for network in found] or [0]
        agreed = min(attempt / _MIN_ATTEMPTS, sizes.count(min(sizes)) / _AGREEMENT)
        share = max((attempt + 1) / _MAX_ATTEMPTS, fitter.effort / _EFFORT, agreed)
        progress(min(share, 1.0), min(sizes))
        if share >= 1:
            break

    circuits: list[Circuit] = []
    for network in sorted(found, key=len)[:_FINALISTS]:
        if circuits and (len(network) > circuits[0].count(Splitter) or fitter.effort > 2 * _EFFORT):
            break
        for circuit in plain_circuits(problem, fitter, network):
            result = heralded(problem, circuit.matrix())
            if result.solution and math.isclose(result.probability, probability, rel_tol=1e-9):
                circuits.append(circuit)
    best = min(circuits, key=awkwardness, default=None)
    return best and best.placed(whole.circuit_modes, whole.modes)


def _explore(fitter: Fitter, network: Network, modes: int, rng: np.random.Generator) -> Network:
    """Wander among networks of equal size, until none smaller has turned up for a while."""
    network, failures = _pruned(fitter, network, rng), 0
    while failures < _PATIENCE and fitter.effort < _EFFORT:
        interrupts.check()
        failures += 1
        grown = network
        for _ in range(_ADDED):
            a, b = rng.choice(modes, 2, replace=False).tolist()
            splitter = Splitter(a, b, rng.normal(0, 0.5), rng.uniform(-math.pi, math.pi))
            grown = grown.with_splitter(int(rng.integers(len(grown) + 1)), splitter)
        if (solved := fitter.fitted(grown)) is None:
            continue
        candidate = _pruned(fitter, solved, rng)
        if len(candidate) < len(network):
            failures = 0
        if len(candidate) <= len(network):
            network = candidate
    return network


def _pruned(fitter: Fitter, network: Network, rng: np.random.Generator) -> Network:
    """Turn splitters into wires or swaps while any can go, by and large the weakest first."""
    while True:
        nearest = np.round(network.thetas / (math.pi / 2)) * (math.pi / 2)
        distance = np.abs(network.thetas - nearest) * rng.uniform(0.3, 1, len(network))
        for n in np.argsort(distance).tolist():
            if fitter.effort > 2 * _EFFORT:
                return network
            interrupts.check()
            smaller = fitter.fitted(network.with_angle(2 * n, nearest[n]), fixed=[2 * n])
            if smaller is not None and len(smaller := smaller.tidied()) < len(network):
                network = smaller
                break
        else:
            return network
