"""The finish of a simplified circuit: real where it can be, with plain angles and few phases."""

import math
from fractions import Fraction

from pipeline._circuits.fitter import Fitter
from pipeline._circuits.network import Network
from pipeline._model.circuit import Circuit, Element, Phase, Splitter, Swap, wrapped
from pipeline._model.problem import Problem


def plain_circuits(problem: Problem, fitter: Fitter, network: Network) -> list[Circuit]:
    """Pin one angle after another to a plain value, wherever the others can make up for it.

    A correction far away may do what a sign on an input does, so there is a circuit without those.
    """
    network = network.tidied()
    thetas = range(0, 2 * len(network), 2)
    phases = [n for n in range(len(network.angles)) if n not in thetas][::-1]
    pinned: list[int] = []

    def pin(number: int, value: float) -> None:
        nonlocal network
        if number not in pinned:
            solved = fitter.fitted(network.with_angle(number, value), [*pinned, number])
            if solved is not None:
                network = solved
                pinned.append(number)

    for unit in (math.pi, math.pi / 2, math.pi / 12):
        for n in phases:
            pin(n, unit * round(network.angles[n] / unit))
    for n in thetas:
        pin(n, math.pi / 4 + math.pi / 2 * math.floor(network.angles[n] / (math.pi / 2)))
    for n in thetas:
        pin(n, _nearest_simple_ratio(network.angles[n]))
    flips, rest = _elements(problem, fitter.fitted(network, pinned, goal=0.0) or network)
    openings = [flips, []] if flips and problem.far else [flips]
    return [Circuit(problem.modes, (*opening, *rest)) for opening in openings]


def awkwardness(circuit: Circuit) -> tuple[int, ...]:
    """What a laboratory would rather do without, the worst first."""
    parts = list(circuit.parts())
    thetas = [part.theta for part in parts if isinstance(part, Splitter)]
    return (
        len(thetas),
        sum(isinstance(part, Phase) and part.phi != math.pi for part in parts),
        circuit.count(Phase),
        sum(abs(theta - _nearest_simple_ratio(theta)) > 1e-9 for theta in thetas),
        sum(abs(abs(theta) - math.pi / 4) > 1e-9 for theta in thetas),
        circuit.count(Swap),
        sum(abs(part.modes[0] - part.modes[-1]) for part in parts),
    )


def _nearest_simple_ratio(theta: float) -> float:
    """The nearby angle whose cos² is a fraction with a denominator up to 12."""
    ratio = Fraction(math.cos(theta) ** 2).limit_denominator(12)
    offset = math.remainder(theta, math.pi)
    simple = math.copysign(math.acos(math.sqrt(ratio)), offset)
    return theta - offset + simple if 0 < ratio < 1 else theta


def _elements(problem: Problem, network: Network) -> tuple[list[Phase], list[Element]]:
    """The signs on the inputs, and the rest of the circuit.

    Each phase loses its multiples of π, as a sign that travels back to the input.

    A sign passes a splitter by negating θ. At the input it changes only a state's global phase.
    """
    signs = [1] * problem.modes

    def without_sign(mode: int, phi: float) -> float:
        signs[mode] *= (-1) ** round(phi / math.pi)
        return wrapped(phi - math.pi * round(phi / math.pi))

    outputs = enumerate(network.output_phases.tolist())
    shifts = [Phase(mode, without_sign(mode, phi)) for mode, phi in outputs]
    elements: list[Element] = [shift for shift in shifts if shift.phi]
    for splitter in network.splitters()[::-1]:
        a, b, turns = splitter.a, splitter.b, round(splitter.theta / math.pi)
        theta = (splitter.theta - math.pi * turns) * signs[a] * signs[b]
        signs[a], signs[b] = signs[a] * (-1) ** turns, signs[b] * (-1) ** turns
        elements.insert(0, Splitter(a, b, theta, without_sign(a, splitter.phi)))

    routes = dict(zip(problem.occupied_modes, network.sources, strict=True))
    flips = _flips_that_matter(problem, [mode for mode in routes if signs[routes[mode]] < 0])
    return [Phase(mode, math.pi) for mode in flips], [*_swaps(problem, routes), *elements]


def _flips_that_matter(problem: Problem, flipped: list[int]) -> list[int]:
    """The input signs that can be told from none: those that differ between the input's terms."""
    inputs = problem.input_terms
    parities = (inputs - inputs[0]) % 2
    if not (parities[:, flipped].sum(axis=1) % 2).any():
        return []
    return [mode for mode in flipped if parities[:, mode].any()]


def _swaps(problem: Problem, routes: dict[int, int]) -> list[Swap]:
    """The swaps that bring the light to where it is wanted. Equal inputs need not trade places."""
    present = list(map(tuple, problem.input_terms.T.tolist()))
    wanted = [(0,) * len(present[0])] * problem.modes
    for mode, destination in routes.items():
        wanted[destination] = present[mode]
    swaps = []
    for a in range(problem.modes):
        if present[a] != wanted[a]:
            b = next(b for b in range(a, problem.modes) if wanted[b] != present[b] == wanted[a])
            present[a], present[b] = present[b], present[a]
            swaps.append(Swap(a, b))
    return swaps
