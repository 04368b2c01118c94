"""The imperfections of sources, circuit and detectors, and a sweep over one of them."""

import math
import re
from dataclasses import dataclass, fields, replace
from enum import StrEnum
from typing import Any, Self

import numpy as np

from pipeline._errors import HeraldError, excerpt
from pipeline._options import choice

_LIMITS = {
    "visibility": 1.0,
    "transmission": 1.0,
    "g2": 0.5,  # there every pulse has two photons
    "splitter_loss": 100.0,
    "efficiency": 1.0,
    "dark": 1.0,
}
_POINTS, _MAX_POINTS = 21, 1000


class Detectors(StrEnum):
    RESOLVING = "resolving"
    THRESHOLD = "threshold"


@dataclass(frozen=True, slots=True, kw_only=True)
class Imperfections:
    """The defaults are ideal."""

    visibility: float = 1.0
    transmission: float = 1.0
    g2: float = 0.0
    splitter_loss: float = 0.0  # in dB
    detectors: str = Detectors.RESOLVING.value
    efficiency: float = 1.0
    dark: float = 0.0

    def __post_init__(self) -> None:
        choice(Detectors, self.detectors)
        for name, most in _LIMITS.items():
            if not 0 <= (value := getattr(self, name)) <= most:
                raise HeraldError(f"--{flag(name)} is {value:g}; give a value from 0 to {most:g}")

    @property
    def extra_photon(self) -> float:
        """The chance p that a source gives two photons, so that g²(0) = 2p / (1 + p)²."""
        return self.g2 / (1 - self.g2 + math.sqrt(1 - 2 * self.g2))

    def changed(self) -> dict[str, Any]:
        """Those that are not ideal."""
        values = ((field, getattr(self, field.name)) for field in fields(self))
        return {field.name: value for field, value in values if value != field.default}

    def with_value(self, name: str, value: Any) -> Self:
        return replace(self, **{name: value})


def overlap_from(raw_visibility: float, g2: float) -> float:
    """The photons' own visibility, from a Hong-Ou-Mandel dip that second photons have filled in.

    Ollivier et al., Phys. Rev. Lett. 126, 063602 (2021), for distinguishable second photons.
    """
    if not -g2 <= raw_visibility <= 1 - 2 * g2 + 1e-12:
        raise HeraldError(
            f"--raw-visibility is {raw_visibility:g}, but with --g2 {g2:g} a measured visibility "
            f"lies between {0 - g2:g} and {1 - 2 * g2:g}; for one that is already corrected, use "
            "--visibility"
        )
    return min((raw_visibility + g2) / (1 - g2), 1.0)


def flag(name: str) -> str:
    return name.replace("_", "-")


def parse_sweep(text: str, base: Imperfections) -> tuple[str, list[Imperfections]]:
    """From NAME=FROM:TO, or NAME=FROM:TO:POINTS."""
    parts = re.fullmatch(r"\s*-*([\w-]+)\s*=([^:]+):([^:]+)(?::\s*(\d{1,9})\s*)?", text)
    try:
        first, last = map(float, parts.group(2, 3) if parts else ())
    except ValueError:
        raise HeraldError(
            f"--sweep is {excerpt(text)!r}; write it like transmission=1:0.5"
        ) from None
    assert parts is not None
    name, points = parts[1].lower().replace("-", "_"), int(parts[4] or _POINTS)
    if name not in _LIMITS:
        raise HeraldError(f"--sweep takes one of {', '.join(map(flag, _LIMITS))}, not {parts[1]}")
    if not 2 <= points <= _MAX_POINTS:
        raise HeraldError(f"--sweep has {points:,} points; give 2 to {_MAX_POINTS:,}")
    for end in (first, last):
        base.with_value(name, end)  # refuses one that is out of range
    values = np.linspace(first, last, points).tolist()
    return name, [base.with_value(name, float(f"{value:.15g}")) for value in values]
