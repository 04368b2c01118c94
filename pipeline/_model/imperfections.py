"""The imperfections of sources, circuit and detectors."""

import math
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from typing import Any, Self

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.wording import counted, flag
from pipeline._model.options import member_named
from pipeline._model.states import State, clicks

# The largest value of each imperfection that is a number. The least is 0.
UPPER_LIMITS = {
    "visibility": 1.0,
    "transmission": 1.0,
    "g2": 0.5,  # at this value every pulse has two photons
    "splitter_loss": 100.0,  # in dB
    "round_loss": 100.0,  # in dB
    "efficiency": 1.0,
    "dark": 1.0,
    "splitter_error": 0.5,
    "phase_error": math.pi,
}
# The imperfections that may be a list, with an entry for each source or each herald detector.
_OF_EACH_SOURCE = ("visibility", "transmission", "g2")
OF_EACH_DETECTOR = ("efficiency", "dark")
_DETECTOR_KINDS = ("detectors", "output_detectors")
# The imperfections that depend on the circuit's elements; the others need only S.
OF_THE_LAYOUT = ("splitter_loss", "splitter_error", "phase_error")
_ROUNDING = 1e-12  # the margin by which a raw visibility may pass its upper bound

Values = float | tuple[float, ...]  # the same for all, or one for each source or detector


class Detectors(StrEnum):
    """Whether a detector counts its photons, or only clicks."""

    RESOLVING = "resolving"
    THRESHOLD = "threshold"


@dataclass(frozen=True, slots=True, kw_only=True)
class Imperfections:
    """All that is not ideal in a laboratory. The defaults are ideal."""

    visibility: Values = 1.0  # the overlap of two single photons
    transmission: Values = 1.0  # the chance that a photon reaches the circuit
    g2: Values = 0.0  # a source's g²(0), from second photons that are distinguishable
    splitter_loss: float = 0.0  # in dB, for both modes of each splitter
    detectors: str = Detectors.RESOLVING.value  # the kind of the herald detectors
    efficiency: Values = 1.0  # the chance that a herald detector sees a photon
    dark: Values = 0.0  # the chance that a herald detector adds a count in a trial
    output_detectors: str = Detectors.RESOLVING.value  # the kind of the output qubits' detectors
    splitter_error: float = 0.0  # the standard deviation of the share of light that crosses
    phase_error: float = 0.0  # the standard deviation of each phase, in radians
    round_loss: float = 0.0  # in dB, for every mode that waits for a later round

    def __post_init__(self) -> None:
        for name in _DETECTOR_KINDS:
            with located(f"--{flag(name)}"):
                kind = member_named(Detectors, getattr(self, name))
            object.__setattr__(self, name, kind.value)
        for name in UPPER_LIMITS:
            object.__setattr__(self, name, _checked(name, getattr(self, name)))

    @property
    def is_random(self) -> bool:
        """Whether each circuit that is built comes out differently."""
        return bool(self.splitter_error or self.phase_error)

    def each(self, name: str, count: int) -> np.ndarray:
        """Return one imperfection's value for each of `count` sources or detectors."""
        values = getattr(self, name)
        if isinstance(values, tuple) and len(values) != count:
            owner = "source" if name in _OF_EACH_SOURCE else "herald detector"
            raise HeraldError(
                f"{name} lists {counted(len(values), 'value')}, but the scheme has "
                f"{counted(count, owner)}; give one for each, or one number for all"
            )
        return np.zeros(count) + values

    def by_name(self) -> dict[str, float | str | list[float]]:
        """Return every imperfection by its name, as a plain number, word or list."""
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in asdict(self).items()
        }

    def changed(self) -> dict[str, Values | str]:
        """Return the imperfections that are not ideal, by their names."""
        ideal = asdict(Imperfections())
        return {name: value for name, value in asdict(self).items() if value != ideal[name]}

    def changed_in_layout(self) -> list[str]:
        """Return the names of the imperfections that need a circuit, and are not ideal."""
        return [name for name in self.changed() if name in OF_THE_LAYOUT]

    def with_value(self, name: str, value: Any) -> Self:
        """Return a copy with one imperfection changed."""
        return replace(self, **{name: value})

    def without(self, *names: str) -> Self:
        """Return a copy in which these imperfections are ideal."""
        ideal = asdict(Imperfections())
        return replace(self, **{name: ideal[name] for name in names})


@dataclass(frozen=True, slots=True)
class Laboratory:
    """A laboratory as its file and the options describe it."""

    imperfections: Imperfections
    rate: float | None = None  # trials a second
    remarks: tuple[str, ...] = ()  # warnings that a value may not mean what the user thinks


def shown_by(detectors: str, pattern: State) -> State:
    """Return what detectors of this kind show when these photon counts reach them."""
    if detectors == Detectors.THRESHOLD:
        return tuple(map(int, clicks(pattern)))
    return pattern


def extra_photon(g2: np.ndarray) -> np.ndarray:
    """Return the chance p that a source gives two photons, so that g²(0) = 2p / (1 + p)²."""
    return g2 / (1 - g2 + np.sqrt(1 - 2 * g2))


def overlap_from(raw_visibility: Values, g2: Values) -> Values:
    """Return the photons' own visibility, from a Hong-Ou-Mandel dip that second photons fill in.

    Ollivier et al., Phys. Rev. Lett. 126, 063602 (2021), for distinguishable second photons.
    """
    both_are_lists = np.ndim(raw_visibility) and np.ndim(g2)
    if both_are_lists and np.shape(raw_visibility) != np.shape(g2):
        raise HeraldError("--raw-visibility and --g2 list different numbers of sources")
    raw_values, g2_values = np.broadcast_arrays(raw_visibility, g2)
    for raw, own_g2 in zip(raw_values.flat, g2_values.flat, strict=True):
        # The raw visibilities at which the overlap (raw + g2) / (1 − g2) is 0 and 1.
        least = 0 - own_g2  # a bare minus would print as -0
        most = 1 - 2 * own_g2
        if not least <= raw <= most + _ROUNDING:
            raise HeraldError(
                f"--raw-visibility is {raw:g}, but with --g2 {own_g2:g} a measured visibility "
                f"lies between {least:g} and {most:g}; for one that is already "
                "corrected, use --visibility"
            )
    return np.minimum((raw_values + g2_values) / (1 - g2_values), 1.0).tolist()


def _checked(name: str, values: Any) -> Values:
    """Return a number or a list as plain floats, or refuse it."""
    is_list = np.ndim(values) > 0
    may_be_list = name in (*_OF_EACH_SOURCE, *OF_EACH_DETECTOR)
    if is_list and (not may_be_list or len(values) == 0):
        raise HeraldError(f"--{flag(name)} is a list; give one value")
    most = UPPER_LIMITS[name]
    for value in np.ravel(values).tolist():
        if not 0 <= value <= most:
            raise HeraldError(f"--{flag(name)} is {value:g}; give a value from 0 to {most:g}")
    if is_list:
        return tuple(map(float, values))
    return float(values)
