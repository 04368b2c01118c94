"""A circuit of a tree without its swaps, where the later circuits can do with that.

A *wire* is a path from an input to an output, and has the number of its input. A splitter may also
let its two wires cross, since θ − 90° and a sign do the same. An input is *lit* if light arrives
there, and otherwise *dark*. Dark inputs can be numbered at will, and so can the outputs that go on.
So no swap is needed if every detector gets the wire of its own mode, or else a dark wire while its
own mode is dark too.
"""

import math
from collections.abc import Sequence

import numpy as np

from pipeline._model.circuit import Circuit, Element, Phase, Splitter, Swap

_TRIALS_A_SPLITTER = 50  # of the random walk among the crossings; few circuits need a tenth of that


def without_swaps(circuit: Circuit, lit: Sequence[int], detectors: Sequence[int]) -> Circuit:
    """Return a circuit without swaps that gives the detectors the same light, up to signs.

    `lit` has the modes in which light arrives. Return the circuit itself if none was found.
    """
    if not circuit.count(Swap):
        return circuit
    crossings = _suitable_crossings(circuit, lit, detectors)
    if crossings is None:
        return circuit

    elements, wires = _on_wires(circuit, crossings)
    places = {wire: wire for wire in lit} | {wires[mode]: mode for mode in detectors}
    free_wires = [wire for wire in range(circuit.modes) if wire not in places]
    free_modes = [mode for mode in range(circuit.modes) if mode not in places.values()]
    places |= dict(zip(free_wires, free_modes, strict=True))
    in_order = [places[wire] for wire in range(circuit.modes)]
    placed = Circuit(circuit.modes, tuple(elements)).placed(in_order, circuit.modes)
    return Circuit(circuit.modes, tuple(map(_with_rising_modes, placed.elements)))


def _suitable_crossings(
    circuit: Circuit, lit: Sequence[int], detectors: Sequence[int]
) -> set[int] | None:
    """Return the splitters, by number, that must cross for every detector to get a fitting wire."""

    def misfits(crossings: set[int]) -> int:
        _, wires = _on_wires(circuit, crossings)
        return sum(
            wires[mode] != mode and (wires[mode] in lit or mode in lit) for mode in detectors
        )

    splitters = circuit.count(Splitter)
    rng = np.random.default_rng(0)
    crossings: set[int] = set()
    fewest = misfits(crossings)
    for _ in range(_TRIALS_A_SPLITTER * splitters):
        if fewest == 0:
            break
        trial = crossings ^ {int(rng.integers(splitters))}
        count = misfits(trial)
        if count <= fewest:  # a tie is taken too, since one misfit may need several crossings
            crossings = trial
            fewest = count
    return crossings if fewest == 0 else None


def _on_wires(circuit: Circuit, crossings: set[int]) -> tuple[list[Element], list[int]]:
    """Return the splitters and phase shifters with wires for modes, and each output's wire."""
    wires = list(range(circuit.modes))  # [mode]
    signs = [1] * circuit.modes  # [wire]: the sign that its light lacks
    elements: list[Element] = []
    splitter_number = 0
    for part in circuit.parts():
        if isinstance(part, Phase):
            elements.append(Phase(wires[part.mode], part.phi))
            continue

        first = wires[part.a]
        second = wires[part.b]
        crosses = True  # a swap always does
        if isinstance(part, Splitter):
            crosses = splitter_number in crossings
            splitter_number += 1
            theta = part.theta * signs[first] * signs[second]
            if crosses:
                turn = math.copysign(math.pi / 2, theta)
                theta -= turn
                # The signs stay in their modes as the wires cross, and the turn negates one wire.
                signs[first], signs[second] = signs[second], signs[first]
                signs[second if turn > 0 else first] *= -1
            elements.append(Splitter(first, second, theta))
        if crosses:
            wires[part.a] = second
            wires[part.b] = first
    return elements, wires


def _with_rising_modes(element: Element) -> Element:
    """Return the same element, with a splitter's lower mode first. Its φ must be 0."""
    if isinstance(element, Splitter) and element.a > element.b:
        return Splitter(element.b, element.a, -element.theta)
    return element
