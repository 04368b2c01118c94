"""The imperfections of sources, circuit and detectors, and a sweep over one of them."""

import math
import re
from dataclasses import asdict, dataclass, fields, replace
from enum import StrEnum
from typing import Any, Self

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.wording import counted, excerpt, flag
from pipeline._model.options import choice
from pipeline._model.states import State, clicks

_LIMITS = {
    "visibility": 1.0,
    "transmission": 1.0,
    "g2": 0.5,  # there every pulse has two photons
    "splitter_loss": 100.0,
    "efficiency": 1.0,
    "dark": 1.0,
    "splitter_error": 0.5,
    "phase_error": math.pi,
}
_ONE_EACH = dict.fromkeys(("visibility", "transmission", "g2"), "source")
_ONE_EACH |= dict.fromkeys(("efficiency", "dark"), "herald detector")
OF_THE_LAYOUT = ("splitter_loss", "splitter_error", "phase_error")  # the others need only S
_POINTS, _MAX_POINTS = 21, 1000


class Detectors(StrEnum):
    RESOLVING = "resolving"
    THRESHOLD = "threshold"


Values = float | tuple[float, ...]  # the same for all, or one for each source or detector


@dataclass(frozen=True, slots=True, kw_only=True)
class Imperfections:
    """The defaults are ideal."""

    visibility: Values = 1.0
    transmission: Values = 1.0
    g2: Values = 0.0
    splitter_loss: float = 0.0  # in dB
    detectors: str = Detectors.RESOLVING.value
    efficiency: Values = 1.0
    dark: Values = 0.0
    output_detectors: str = Detectors.RESOLVING.value
    splitter_error: float = 0.0
    phase_error: float = 0.0

    def __post_init__(self) -> None:
        for name in ("detectors", "output_detectors"):
            with located(f"--{flag(name)}"):
                object.__setattr__(self, name, choice(Detectors, getattr(self, name)).value)
        for name, most in _LIMITS.items():
            if np.ndim(values := getattr(self, name)):
                if name not in _ONE_EACH or not len(values):
                    raise HeraldError(f"--{flag(name)} is a list; give one value")
                object.__setattr__(self, name, tuple(map(float, values)))
            for value in np.ravel(values).tolist():
                if not 0 <= value <= most:
                    raise HeraldError(
                        f"--{flag(name)} is {value:g}; give a value from 0 to {most:g}"
                    )

    @classmethod
    def among(cls, values: dict[str, Any]) -> Self:
        return cls(
            **{field.name: values[field.name] for field in fields(cls) if field.name in values}
        )

    @property
    def is_random(self) -> bool:
        """Whether each circuit that is built comes out differently."""
        return bool(self.splitter_error or self.phase_error)

    def each(self, name: str, count: int) -> np.ndarray:
        """The value of each of so many sources or detectors."""
        if isinstance(values := getattr(self, name), tuple) and len(values) != count:
            raise HeraldError(
                f"{name} lists {counted(len(values), 'value')}, but the scheme has "
                f"{counted(count, _ONE_EACH[name])}; give one for each, or one number for all"
            )
        return np.zeros(count) + values

    def to_json(self) -> dict[str, Any]:
        return {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self).items()}

    def changed(self) -> dict[str, Any]:
        """Those that are not ideal."""
        values = ((field, getattr(self, field.name)) for field in fields(self))
        return {field.name: value for field, value in values if value != field.default}

    def without_layout(self) -> Self:
        return replace(self, **dict.fromkeys(OF_THE_LAYOUT, 0.0))  # type: ignore[arg-type]

    def with_value(self, name: str, value: Any) -> Self:
        return replace(self, **{name: value})


def shown_by(detectors: str, pattern: State) -> State:
    return tuple(map(int, clicks(pattern))) if detectors == Detectors.THRESHOLD else pattern


def extra_photon(g2: np.ndarray) -> np.ndarray:
    """The chance p that a source gives two photons, so that g²(0) = 2p / (1 + p)²."""
    return g2 / (1 - g2 + np.sqrt(1 - 2 * g2))


def overlap_from(raw_visibility: Values, g2: Values) -> Values:
    """The photons' own visibility, from a Hong-Ou-Mandel dip that second photons have filled in.

    Ollivier et al., Phys. Rev. Lett. 126, 063602 (2021), for distinguishable second photons.
    """
    if np.ndim(raw_visibility) and np.ndim(g2) and np.shape(raw_visibility) != np.shape(g2):
        raise HeraldError("--raw-visibility and --g2 list different numbers of sources")
    raws, extras = np.broadcast_arrays(raw_visibility, g2)
    for raw, extra in zip(raws.flat, extras.flat, strict=True):
        if not -extra <= raw <= 1 - 2 * extra + 1e-12:
            raise HeraldError(
                f"--raw-visibility is {raw:g}, but with --g2 {extra:g} a measured visibility "
                f"lies between {0 - extra:g} and {1 - 2 * extra:g}; for one that is already "
                "corrected, use --visibility"
            )
    return np.minimum((raws + extras) / (1 - extras), 1.0).tolist()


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
