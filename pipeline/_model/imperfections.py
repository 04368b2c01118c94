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
from pipeline._model.visibilities import Visibilities, checked_pairwise, is_pairwise

# The largest value of each imperfection that is a number. The least is 0.
UPPER_LIMITS = {
    "visibility": 1.0,
    "transmission": 1.0,
    "g2": 0.5,  # at this value every pulse has two photons
    "splitter_loss": 100.0,  # in dB
    "round_loss": 100.0,  # in dB
    "efficiency": 1.0,
    "dark": 1.0,
    "output_efficiency": 1.0,
    "splitter_error": 0.5,
    "phase_error": math.pi,
}
# The imperfections that may be a list, with an entry for each source or each herald detector.
_OF_EACH_SOURCE = ("visibility", "transmission", "g2")
OF_EACH_DETECTOR = ("efficiency", "dark")
# The imperfections that are a share of the light, so that more than 1 would be a gain.
SHARES_OF_LIGHT = ("transmission", "efficiency", "output_efficiency")
# The imperfections that depend on the circuit's elements; the others need only S.
OF_THE_LAYOUT = ("splitter_loss", "splitter_error", "phase_error")

Values = float | tuple[float, ...]  # the same for all, or one for each source or detector


class Detectors(StrEnum):
    """Whether a detector counts its photons, or only clicks."""

    RESOLVING = "resolving"
    THRESHOLD = "threshold"


class SecondPhoton(StrEnum):
    """Whether a source's second photon has an internal state of its own, or that of the first."""

    DISTINGUISHABLE = "distinguishable"
    IDENTICAL = "identical"


# The imperfections that are a word, each with the words that it may be.
CHOICES: dict[str, type[StrEnum]] = {
    "second_photon": SecondPhoton,
    "detectors": Detectors,
    "output_detectors": Detectors,
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Imperfections:
    """All that is not ideal in a laboratory. The defaults are ideal."""

    visibility: Visibilities = 1.0  # the overlap of two single photons
    transmission: Values = 1.0  # the chance that a photon reaches the circuit
    g2: Values = 0.0  # a source's g²(0), from second photons
    second_photon: str = SecondPhoton.DISTINGUISHABLE.value  # what sort of photon that is
    splitter_loss: float = 0.0  # in dB, for both modes of each splitter
    detectors: str = Detectors.RESOLVING.value  # the kind of the herald detectors
    efficiency: Values = 1.0  # the chance that a herald detector sees a photon
    dark: Values = 0.0  # the chance that a herald detector adds a count in a trial
    output_detectors: str = Detectors.RESOLVING.value  # the kind of the output qubits' detectors
    output_efficiency: float = 1.0  # the chance that one of those sees a photon
    splitter_error: float = 0.0  # the standard deviation of the share of light that crosses
    phase_error: float = 0.0  # the standard deviation of each phase, in radians
    round_loss: float = 0.0  # in dB, for every mode that waits for a later round

    def __post_init__(self) -> None:
        for name, words in CHOICES.items():
            with located(f"--{flag(name)}"):
                kind = member_named(words, getattr(self, name))
            object.__setattr__(self, name, kind.value)
        for name in UPPER_LIMITS:
            object.__setattr__(self, name, _checked(name, getattr(self, name)))

    @property
    def is_random(self) -> bool:
        """Whether each circuit that is built comes out differently."""
        return bool(self.splitter_error or self.phase_error)

    @property
    def has_identical_second_photons(self) -> bool:
        """Whether any source ever adds a photon that is like its first."""
        return self.second_photon == SecondPhoton.IDENTICAL and bool(np.any(self.g2))

    def survival(self, photons: int) -> float:
        """Return about the chance that so many photons all reach a detector and are seen.

        It only sets a scale for rates, so every photon is given the worse kind of detector.
        """
        seen = min(float(np.mean(self.efficiency)), self.output_efficiency)
        return (float(np.mean(self.transmission)) * seen) ** photons

    def each(self, name: str, count: int) -> np.ndarray:
        """Return one imperfection's value for each of `count` sources or detectors.

        A matrix of visibilities stays a matrix, with a value for each pair of sources.
        """
        values = getattr(self, name)
        if isinstance(values, tuple) and len(values) != count:
            raise HeraldError(_wrong_length(name, values, count))
        return np.zeros(count) + values

    def by_name(self) -> dict[str, object]:
        """Return every imperfection by its name, as a plain number, word or list."""
        return {
            name: np.array(value).tolist() if isinstance(value, tuple) else value
            for name, value in asdict(self).items()
        }

    def changed(self) -> dict[str, Visibilities | str]:
        """Return the imperfections that are not ideal, by their names."""
        ideal = asdict(Imperfections())
        return {name: value for name, value in asdict(self).items() if value != ideal[name]}

    def one_at_a_time(self) -> dict[str, "Imperfections"]:
        """Return each imperfection on its own, by name. The sort of second photon goes with g2."""
        changed: dict[str, Any] = self.changed()
        changed.pop("second_photon", None)
        alone = {name: Imperfections(**{name: value}) for name, value in changed.items()}
        if "g2" in alone:
            alone["g2"] = replace(alone["g2"], second_photon=self.second_photon)
        return alone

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
    postselect: bool = False  # whether it counts coincidences, whatever a spec says
    powers: bool = False  # whether the matrices that it measures hold powers, and not amplitudes
    remarks: tuple[str, ...] = ()  # warnings that a value may not mean what the user thinks


def shown_by(detectors: str, pattern: State) -> State:
    """Return what detectors of this kind show when these photon counts reach them."""
    if detectors == Detectors.THRESHOLD:
        return tuple(map(int, clicks(pattern)))
    return pattern


def extra_photon(g2: np.ndarray) -> np.ndarray:
    """Return the chance p that a source gives two photons, so that g²(0) = 2p / (1 + p)²."""
    # This is the root p ≤ 1 of that quadratic, in a form that does not divide by g²(0).
    return g2 / (1 - g2 + np.sqrt(1 - 2 * g2))


def _checked(name: str, values: Any) -> Visibilities:
    """Return a number, a list or a matrix of visibilities as plain floats, or refuse it."""
    if is_pairwise(values):
        if name != "visibility":
            raise HeraldError(f"--{flag(name)} is a matrix, which only a visibility may be")
        return checked_pairwise(values)
    is_list = np.ndim(values) > 0
    may_be_list = name in (*_OF_EACH_SOURCE, *OF_EACH_DETECTOR)
    if is_list and (not may_be_list or len(values) == 0):
        raise HeraldError(f"--{flag(name)} is a list; give one value")
    for value in np.ravel(values).tolist():
        if not 0 <= value <= UPPER_LIMITS[name]:
            raise HeraldError(_out_of_range(name, value))
    if is_list:
        return tuple(map(float, values))
    return float(values)


def _out_of_range(name: str, value: float) -> str:
    """Say that a value is out of its range, and what may have been meant."""
    fault = f"--{flag(name)} is {value:g}; give a value from 0 to {UPPER_LIMITS[name]:g}"
    if name in SHARES_OF_LIGHT and value > 1:
        return f"{fault}, since more would be a gain, or add the unit % or dB"
    if name in SHARES_OF_LIGHT and value < 0:
        return f"{fault}, or add the unit dB"
    if name == "dark" and value > 1:
        return f"{fault}, or a rate with the unit Hz and a --window"
    return fault


def _wrong_length(name: str, values: Visibilities, count: int) -> str:
    """Say that a list does not have a value for each of `count` sources or detectors."""
    owner = "source" if name in _OF_EACH_SOURCE else "herald detector"
    entries = counted(np.shape(values)[0], "row" if is_pairwise(values) else "value")
    fault = (
        f"{name} lists {entries}, but the scheme has {counted(count, owner)}; give one for each, "
        "or one number for all"
    )
    if name == "visibility" and np.shape(values) == (math.comb(count, 2),):
        return f"{fault}; for one for each pair, write a {count} × {count} matrix"
    return fault
