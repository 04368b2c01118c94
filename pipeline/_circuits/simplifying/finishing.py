"""From a network to the circuit that is built, with as few phase shifters and swaps as will do."""

import math
from fractions import Fraction

from pipeline._circuits.simplifying.network import Network
from pipeline._model.circuit import (
    PLAIN_DENOMINATOR,
    Circuit,
    Element,
    Phase,
    Splitter,
    Swap,
    wrapped,
)
from pipeline._model.problem import Problem


def circuits_of(problem: Problem, network: Network, sources_differ: bool) -> list[Circuit]:
    """A correction far away may do what a sign on an input does, so one has no such signs."""
    routes = dict(zip(problem.occupied_modes, network.entries.tolist(), strict=False))
    signs, elements = _without_signs(network)
    flipped = _flips_that_matter(problem, [mode for mode in routes if signs[routes[mode]] < 0])
    flips, swaps = (
        [Phase(mode, math.pi) for mode in flipped],
        _swaps(problem, routes, sources_differ),
    )
    openings = [flips, []] if flips and problem.far else [flips]
    return [Circuit(problem.modes, (*opening, *swaps, *elements)) for opening in openings]


def awkwardness(circuit: Circuit) -> tuple[int, ...]:
    """What a laboratory would rather do without, the worst first."""
    parts = list(circuit.parts())
    thetas = [part.theta for part in parts if isinstance(part, Splitter)]
    return (
        len(thetas),
        sum(isinstance(part, Phase) and part.phi != math.pi for part in parts),
        circuit.count(Phase),
        sum(not _has_plain_ratio(theta) for theta in thetas),
        sum(abs(abs(theta) - math.pi / 4) > 1e-9 for theta in thetas),
        circuit.count(Swap),
        sum(abs(part.modes[0] - part.modes[-1]) for part in parts),
    )


def _has_plain_ratio(theta: float) -> bool:
    share = math.cos(theta) ** 2
    return abs(Fraction(share).limit_denominator(PLAIN_DENOMINATOR) - share) < 1e-9


def _without_signs(network: Network) -> tuple[list[int], list[Element]]:
    """Each phase loses its multiples of π, as a sign that travels back to the input.

    A sign passes a splitter by negating θ. Return the signs that arrive, and what is left.
    """
    modes, angles = len(network.entries), network.angles.tolist()
    signs = [1] * modes

    def without_sign(mode: int, phi: float) -> float:
        signs[mode] *= (-1) ** (round(phi / math.pi) % 2)
        return wrapped(phi - math.pi * round(phi / math.pi))

    shifts = [Phase(mode, without_sign(mode, phi)) for mode, phi in enumerate(angles[:modes])]
    elements: list[Element] = [shift for shift in shifts if shift.phi]
    for n in reversed(range(network.size[0])):
        (a, b), (theta, phi) = network.pairs[n].tolist(), angles[modes + 2 * n : modes + 2 * n + 2]
        turns = round(theta / math.pi)
        theta = (theta - math.pi * turns) * signs[a] * signs[b]
        signs[a], signs[b] = signs[a] * (-1) ** (turns % 2), signs[b] * (-1) ** (turns % 2)
        elements.insert(0, Splitter(a, b, theta, without_sign(a, phi)))
    return signs, elements


def _flips_that_matter(problem: Problem, flipped: list[int]) -> list[int]:
    """The input signs that can be told from none: those that differ between the input's terms."""
    inputs = problem.input_terms
    parities = (inputs - inputs[0]) % 2
    if not (parities[:, flipped].sum(axis=1) % 2).any():
        return []
    return [mode for mode in flipped if parities[:, mode].any()]


def _swaps(problem: Problem, routes: dict[int, int], sources_differ: bool) -> list[Swap]:
    """The swaps that bring the light to where it is wanted. Equal inputs need not trade places."""
    present = list(map(tuple, problem.input_terms.T.tolist()))
    for mode in routes if sources_differ else ():
        present[mode] = (*present[mode], mode)
    wanted = [(0,) * len(problem.input_terms)] * problem.modes
    for mode, destination in routes.items():
        wanted[destination] = present[mode]
    swaps = []
    for a in range(problem.modes):
        if present[a] != wanted[a]:
            b = next(b for b in range(a, problem.modes) if wanted[b] != present[b] == wanted[a])
            present[a], present[b] = present[b], present[a]
            swaps.append(Swap(a, b))
    return swaps
