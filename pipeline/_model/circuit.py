"""Circuits: splitters, swaps and phase shifters, in the order that light meets them."""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

# Simplification pins an angle to a plain value where it can, and closed forms recognise those.
PLAIN_TURNS = 12  # a plain angle is a multiple of π over this,
PLAIN_DENOMINATOR = 12  # or its cos² has at most this denominator


@dataclass(frozen=True, slots=True)
class Splitter:
    """[[e^{iφ} cos θ, −sin θ], [e^{iφ} sin θ, cos θ]] on the modes (a, b)."""

    kind: ClassVar[str] = "splitter"
    a: int
    b: int
    theta: float
    phi: float = 0.0

    @property
    def modes(self) -> list[int]:
        return [self.a, self.b]

    def block(self) -> np.ndarray:
        cos, sin, phase = math.cos(self.theta), math.sin(self.theta), cmath.exp(1j * self.phi)
        return np.array([[phase * cos, -sin], [phase * sin, cos]])


@dataclass(frozen=True, slots=True)
class Swap:
    kind: ClassVar[str] = "swap"
    a: int
    b: int

    @property
    def modes(self) -> list[int]:
        return [self.a, self.b]

    def block(self) -> np.ndarray:
        return np.array([[0, 1], [1, 0]], dtype=complex)


@dataclass(frozen=True, slots=True)
class Phase:
    kind: ClassVar[str] = "phase"
    mode: int
    phi: float

    @property
    def modes(self) -> list[int]:
        return [self.mode]

    def block(self) -> np.ndarray:
        return np.array([[cmath.exp(1j * self.phi)]])


Element = Splitter | Swap | Phase


@dataclass(frozen=True, slots=True)
class Circuit:
    modes: int
    elements: tuple[Element, ...]

    def matrix(self) -> np.ndarray:
        """S[out, in]."""
        matrix = np.eye(self.modes, dtype=complex)
        for element in self.elements:
            matrix[element.modes] = element.block() @ matrix[element.modes]
        return matrix

    def parts(self) -> Iterator[Element]:
        """The same circuit as it is built: each splitter's φ is a phase shifter in front of it."""
        for element in self.elements:
            if isinstance(element, Splitter) and element.phi:
                yield Phase(element.a, element.phi)
                yield Splitter(element.a, element.b, element.theta)
            else:
                yield element

    def placed(self, places: Sequence[int], modes: int) -> "Circuit":
        """The same circuit on these places among more modes."""
        elements = (
            replace(each, mode=places[each.mode])
            if isinstance(each, Phase)
            else replace(each, a=places[each.a], b=places[each.b])
            for each in self.elements
        )
        return Circuit(modes, tuple(elements))

    def count(self, kind: type[Element]) -> int:
        """How many such parts it has."""
        return sum(isinstance(part, kind) for part in self.parts())


def wrapped(angle: float) -> float:
    """The same phase in (−π, π], with rounding dust around 0 and π removed."""
    angle = math.remainder(angle, math.tau)
    if abs(angle) < 1e-14:
        return 0.0
    return math.pi if math.pi - abs(angle) < 1e-14 else angle
