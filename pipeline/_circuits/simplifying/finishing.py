"""From a network to the circuit that is built, with as few phase shifters and swaps as will do."""

import math
from fractions import Fraction
from typing import NamedTuple

from pipeline._circuits.simplifying.network import Network
from pipeline._model.circuit import (
    PLAIN_DENOMINATOR,
    Circuit,
    Element,
    Phase,
    Splitter,
    Swap,
    wrapped_phase,
)
from pipeline._model.problem import Problem

_PLAIN_TOLERANCE = 1e-9  # an angle or a splitting ratio this near to a plain value counts as plain


class Awkwardness(NamedTuple):
    """The counts of what a laboratory would rather do without, from the weightiest to the least."""

    splitters: int
    phases_other_than_signs: int  # phase shifters whose phase is not π
    phases: int  # all phase shifters
    ratios_not_plain: int  # splitters whose cos²θ is no simple fraction
    unbalanced_splitters: int  # splitters that are not 1:1
    swaps: int
    reach: int  # the distance between a part's modes, summed over the parts


def circuits_of(problem: Problem, network: Network, sources_differ: bool) -> list[Circuit]:
    """Return the circuits that may do what the network does. The caller has to check them.

    A correction of far photons may do what the signs on the inputs do. So if there are both, a
    second circuit goes without those signs.
    """
    # The mode of the network that each occupied input is led to. The empty inputs are left out.
    routes = dict(zip(problem.occupied_modes, network.entries.tolist(), strict=False))
    signs, elements = _move_signs_to_inputs(network)
    flipped = [mode for mode, destination in routes.items() if signs[destination] < 0]
    flips = [Phase(mode, math.pi) for mode in _flips_that_matter(problem, flipped)]
    swaps = _swaps(problem, routes, sources_differ)

    circuits = [Circuit(problem.modes, (*flips, *swaps, *elements))]
    if flips and problem.far:
        circuits.append(Circuit(problem.modes, (*swaps, *elements)))
    return circuits


def awkwardness(circuit: Circuit) -> Awkwardness:
    """Return the key that sorts circuits from the easiest to build to the hardest."""
    parts = list(circuit.parts())
    thetas = [part.theta for part in parts if isinstance(part, Splitter)]
    phis = [part.phi for part in parts if isinstance(part, Phase)]
    return Awkwardness(
        splitters=len(thetas),
        # `wrapped_phase` makes a sign exactly π, so no tolerance is needed.
        phases_other_than_signs=sum(phi != math.pi for phi in phis),
        phases=len(phis),
        ratios_not_plain=sum(not _has_plain_ratio(theta) for theta in thetas),
        unbalanced_splitters=sum(_is_unbalanced(theta) for theta in thetas),
        swaps=circuit.count(Swap),
        reach=sum(max(part.modes) - min(part.modes) for part in parts),
    )


def _has_plain_ratio(theta: float) -> bool:
    """Tell whether cos²θ is a fraction with a small denominator."""
    transmittance = math.cos(theta) ** 2
    nearest = Fraction(transmittance).limit_denominator(PLAIN_DENOMINATOR)
    return abs(nearest - transmittance) < _PLAIN_TOLERANCE


def _is_unbalanced(theta: float) -> bool:
    """Tell whether a splitter with this θ differs from a 1:1 splitter, which has |θ| = π/4."""
    return abs(abs(theta) - math.pi / 4) > _PLAIN_TOLERANCE


def _move_signs_to_inputs(network: Network) -> tuple[list[int], list[Element]]:
    """Take the multiples of π out of each angle, as signs that travel back to the inputs.

    A sign passes a splitter by negating θ. Return the sign that arrives in each mode, and the
    elements that are left.
    """
    modes = len(network.entries)
    angles = network.angles.tolist()
    signs = []
    elements: list[Element] = []
    for mode in range(modes):
        sign, phi = _split_off_sign(angles[mode])
        signs.append(sign)
        if wrapped_phase(phi) != 0:
            elements.append(Phase(mode, wrapped_phase(phi)))

    for splitter in reversed(range(network.size[0])):
        a, b = network.pairs[splitter].tolist()
        place = modes + 2 * splitter  # this is `theta_at`, which only compiled code can call
        theta_sign, theta = _split_off_sign(angles[place])
        phi_sign, phi = _split_off_sign(angles[place + 1])
        elements.insert(0, Splitter(a, b, theta * signs[a] * signs[b], wrapped_phase(phi)))
        signs[a] *= theta_sign * phi_sign
        signs[b] *= theta_sign
    return signs, elements


def _split_off_sign(angle: float) -> tuple[int, float]:
    """Return the sign, and the rest within ±π/2, for which exp(i·angle) = sign·exp(i·rest)."""
    half_turns = round(angle / math.pi)
    sign = 1 if half_turns % 2 == 0 else -1
    return sign, angle - math.pi * half_turns


def _flips_that_matter(problem: Problem, flipped: list[int]) -> list[int]:
    """Return those of the `flipped` inputs whose sign differs between the input's terms.

    Return none if all the flips together give every term the same sign.
    """
    terms = problem.input_terms
    parities = (terms - terms[0]) % 2  # [term, mode]: 1 if the count's parity differs from term 0's
    negated_terms = parities[:, flipped].sum(axis=1) % 2
    if not negated_terms.any():
        return []
    return [mode for mode in flipped if parities[:, mode].any()]


def _swaps(problem: Problem, routes: dict[int, int], sources_differ: bool) -> list[Swap]:
    """Return the swaps that bring each input's light to the mode that `routes` gives for it.

    Equal inputs need not trade places, unless their sources differ.
    """
    # A mode's light is labelled by its photons in each term of the input.
    present = [tuple(photons) for photons in problem.input_terms.T.tolist()]
    if sources_differ:
        for mode in routes:
            present[mode] = (*present[mode], mode)

    vacuum = (0,) * len(problem.input_terms)
    wanted = [vacuum] * problem.modes
    for mode, destination in routes.items():
        wanted[destination] = present[mode]

    swaps = []
    for a in range(problem.modes):
        if present[a] == wanted[a]:
            continue
        misplaced = [b for b in range(a, problem.modes) if present[b] != wanted[b]]
        b = next(b for b in misplaced if present[b] == wanted[a])
        present[a], present[b] = present[b], present[a]
        swaps.append(Swap(a, b))
    return swaps
