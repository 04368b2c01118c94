"""The keys of a lab file, which are options too, and their values in herald's own units."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.wording import excerpt
from pipeline._files.lab.quantities import (
    ANGLE,
    COUNT_RATE,
    DECIBELS,
    FREQUENCY,
    PER_CENT,
    TIME,
    Quantity,
    Units,
    read_quantity,
)
from pipeline._files.notation.uncertainties import split_uncertainty
from pipeline._model.imperfections import CHOICES, SHARES_OF_LIGHT

One = float | str | None  # a number, or a text with its unit
OneOrEach = One | Sequence[One]  # may have a value for each source or detector
OneOrPairwise = OneOrEach | Sequence[Sequence[One]]  # may also have one for each pair of sources

_SWITCHES = ("postselect", "powers")  # the keys that are true or false
_UNITS: dict[str, Units] = {
    **{key: {**PER_CENT, **DECIBELS} for key in SHARES_OF_LIGHT},
    "dark": {**PER_CENT, **COUNT_RATE},
    "window": TIME,
    "rate": FREQUENCY,
    "splitter_loss": DECIBELS,
    "round_loss": DECIBELS,
    "phase_error": ANGLE,
}  # any other key takes only per cent
_LONGEST_BARE_WINDOW = 1e-3  # seconds; a larger number without a unit is surely not in seconds
# Matches several numbers in one text, as in "0.9, 0.95", but not one decimal comma.
_LIST_IN_QUOTES = re.compile(r"[,;]\s|;|,.*[,.]|\..*,")
_QUOTED_CHARACTERS = 30  # the most that a message quotes of a value


@dataclass(frozen=True, slots=True, kw_only=True)
class LabSettings:
    """The keys of a lab file, which are options too. One that is not given is None or False.

    Those without a comment are the fields of `Imperfections`, which says what they mean.
    """

    visibility: OneOrPairwise = None
    transmission: OneOrEach = None
    g2: OneOrEach = None
    second_photon: str | None = None
    splitter_loss: One = None
    detectors: str | None = None
    efficiency: OneOrEach = None
    dark: OneOrEach = None
    output_detectors: str | None = None
    output_efficiency: One = None
    splitter_error: One = None
    phase_error: One = None
    round_loss: One = None
    raw_visibility: OneOrPairwise = None  # as it was measured, with second photons
    window: One = None  # the time in which counts belong to one trial
    rate: One = None  # trials a second
    postselect: bool = False  # whether only coincidences count
    powers: bool = False  # whether a chip's matrix holds |S|²

    def given(self) -> dict[str, Any]:
        """Return the settings that are given, by their keys."""
        given = {}
        for each in fields(self):
            value = getattr(self, each.name)
            if value is not each.default:
                given[each.name] = value
        return given


KEYS = tuple(each.name for each in fields(LabSettings))


@dataclass(frozen=True, slots=True)
class DataSheet:
    """Settings as plain numbers and words, with what their units and uncertainties said."""

    values: dict[str, Any] = field(default_factory=dict)  # by key, for those that are given
    dark_is_a_rate: bool = False  # whether `dark` is in counts a second, and not a probability
    uncertain: tuple[str, ...] = ()  # the keys whose values came with an uncertainty

    def overridden_by(self, options: Self) -> Self:
        """Return this sheet with the options' values in place of its own.

        An option for `visibility` or `raw_visibility` overrides both, since they set one value.
        `uncertain` stays this sheet's own, since the options' uncertainties are reported apart.
        """
        values = dict(self.values)
        if "visibility" in options.values or "raw_visibility" in options.values:
            values.pop("visibility", None)
            values.pop("raw_visibility", None)
        dark_is_a_rate = options.dark_is_a_rate if "dark" in options.values else self.dark_is_a_rate
        return replace(self, values=values | options.values, dark_is_a_rate=dark_is_a_rate)


def data_sheet(written: dict[str, Any], name_of: Callable[[str], str]) -> DataSheet:
    """Read the values of some keys. `name_of` gives what an error calls a key."""
    values: dict[str, Any] = {}
    uncertain = []
    dark_is_a_rate = False
    for key, value in written.items():
        with located(name_of(key)):
            if key in CHOICES:
                values[key] = str(value).strip().lower()
            elif key in _SWITCHES:
                values[key] = _switch(value)
            else:
                quantities: list[Quantity] = []
                values[key] = _numbers(key, value, quantities)
                if any(quantity.had_uncertainty for quantity in quantities):
                    uncertain.append(key)
                if key == "dark":
                    dark_is_a_rate = _are_rates(quantities)
    return DataSheet(values, dark_is_a_rate, tuple(uncertain))


def _switch(value: object) -> bool:
    """Read true or false, with quotes or without."""
    word = str(value).strip().lower()
    if word not in ("true", "false"):
        raise HeraldError(f"is {excerpt(value, _QUOTED_CHARACTERS)}; give true or false")
    return word == "true"


def _numbers(key: str, value: Any, quantities: list[Quantity], depth: int = 0) -> Any:
    """Return a value, a list or a matrix as numbers. Each entry is also added to `quantities`."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    is_list = isinstance(value, Sequence) and not isinstance(value, str)
    if is_list and depth < 2:  # a list inside a matrix goes on, and is refused as no number
        return [_numbers(key, item, quantities, depth + 1) for item in value]
    quantity = _quantity(value, _UNITS.get(key, PER_CENT))
    quantities.append(quantity)
    return _in_own_unit(key, quantity)


def _quantity(value: object, units: Units) -> Quantity:
    """Read one value. A plain number bypasses `read_quantity`, which would round it."""
    if isinstance(value, str | float):
        with suppress(ValueError):
            return Quantity(float(value))
    if isinstance(value, str) and _LIST_IN_QUOTES.search(split_uncertainty(value).value):
        raise HeraldError(
            f"is {excerpt(value, _QUOTED_CHARACTERS)!r}; in a lab file, write a list like "
            "[0.9, 0.95]"
        )
    return read_quantity(value, units)


def _in_own_unit(key: str, quantity: Quantity) -> float:
    """Return the number that the model takes. Decibels are a loss, whatever their sign."""
    if quantity.unit in DECIBELS:
        loss = abs(quantity.value)
        return 10 ** (-loss / 10) if key in SHARES_OF_LIGHT else loss
    if key == "window" and not quantity.unit and quantity.value > _LONGEST_BARE_WINDOW:
        raise HeraldError(f'is {quantity.value:g}; give a time with its unit, such as "1 ns"')
    return quantity.value


def _are_rates(quantities: list[Quantity]) -> bool:
    """Tell whether dark counts are written as rates. Refuse a mixture with probabilities."""
    # A zero is the same as a rate and as a probability, so it fits either.
    are_rates = {quantity.unit in COUNT_RATE for quantity in quantities if quantity.value}
    if len(are_rates) > 1:
        raise HeraldError("mixes rates and probabilities; give a unit such as Hz for each, or none")
    return any(are_rates)
