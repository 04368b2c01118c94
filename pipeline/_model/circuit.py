"""Circuits: splitters, swaps and phase shifters, in the order that light meets them."""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import ClassVar

import numpy as np

# Simplification pins an angle to a plain value where it can, and closed forms recognise those.
PLAIN_TURNS = 12  # a plain phase is a multiple of π / PLAIN_TURNS
PLAIN_DENOMINATOR = 12  # a plain splitting ratio cos²θ has at most this denominator

_PHASE_ROUNDING = 1e-14  # a phase this near to 0 or π is taken to be just that


@dataclass(frozen=True, slots=True)
class Splitter:
    """A beam splitter on the modes (a, b): [[e^{iφ} cos θ, −sin θ], [e^{iφ} sin θ, cos θ]]."""

    kind: ClassVar[str] = "splitter"  # an element's name in artifacts, JSON and scripts
    a: int
    b: int
    theta: float
    phi: float = 0.0

    @property
    def modes(self) -> list[int]:
        """The modes that the element acts on."""
        return [self.a, self.b]

    def block(self) -> np.ndarray:
        """Return the element's matrix on its own modes."""
        cos = math.cos(self.theta)
        sin = math.sin(self.theta)
        phase = cmath.exp(1j * self.phi)
        return np.array([[phase * cos, -sin], [phase * sin, cos]])


@dataclass(frozen=True, slots=True)
class Swap:
    """A crossing that exchanges the modes a and b."""

    kind: ClassVar[str] = "swap"
    a: int
    b: int

    @property
    def modes(self) -> list[int]:
        """The modes that the element acts on."""
        return [self.a, self.b]

    def block(self) -> np.ndarray:
        """Return the element's matrix on its own modes."""
        return np.array([[0, 1], [1, 0]], dtype=complex)


@dataclass(frozen=True, slots=True)
class Phase:
    """A phase shifter, which multiplies one mode by e^{iφ}."""

    kind: ClassVar[str] = "phase"
    mode: int
    phi: float

    @property
    def modes(self) -> list[int]:
        """The modes that the element acts on."""
        return [self.mode]

    def block(self) -> np.ndarray:
        """Return the element's matrix on its own modes."""
        return np.array([[cmath.exp(1j * self.phi)]])


Element = Splitter | Swap | Phase


@dataclass(frozen=True, slots=True)
class Circuit:
    """A number of modes, and the elements on them in the order that light meets them."""

    modes: int
    elements: tuple[Element, ...]

    def matrix(self) -> np.ndarray:
        """Return the scattering matrix S[out, in]."""
        matrix = np.eye(self.modes, dtype=complex)
        for element in self.elements:
            matrix[element.modes] = element.block() @ matrix[element.modes]
        return matrix

    def parts(self) -> Iterator[Element]:
        """Yield the parts as they are built: a splitter's φ is a phase shifter in front of it."""
        for element in self.elements:
            if isinstance(element, Splitter) and element.phi != 0:
                yield Phase(element.a, element.phi)
                yield Splitter(element.a, element.b, element.theta)
            else:
                yield element

    def placed(self, places: Sequence[int], modes: int) -> "Circuit":
        """Return this circuit among `modes` modes, with its own mode m at `places[m]`."""
        elements: list[Element] = []
        for element in self.elements:
            if isinstance(element, Phase):
                elements.append(replace(element, mode=places[element.mode]))
            else:
                elements.append(replace(element, a=places[element.a], b=places[element.b]))
        return Circuit(modes, tuple(elements))

    def count(self, kind: type[Element]) -> int:
        """Return the number of parts of this kind. A splitter's φ counts as a phase shifter."""
        return sum(isinstance(part, kind) for part in self.parts())


def wrapped_phase(angle: float) -> float:
    """Return the equivalent phase in (−π, π], as exactly 0 or π if only rounding differs."""
    angle = math.remainder(angle, math.tau)
    if abs(angle) < _PHASE_ROUNDING:
        return 0.0
    if math.pi - abs(angle) < _PHASE_ROUNDING:
        return math.pi
    return angle


def in_sequence(circuits: Sequence[Circuit]) -> Circuit:
    """Return the circuit in which light meets these, which have the same modes, one by one."""
    elements = chain.from_iterable(circuit.elements for circuit in circuits)
    return Circuit(circuits[0].modes, tuple(elements))
