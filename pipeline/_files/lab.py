"""A laboratory's imperfections: from its file, and from the options that override that."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.limits import MAX_SPEC_BYTES
from pipeline._base.wording import excerpt, flag
from pipeline._files.disk.text import decode, read_bytes
from pipeline._files.notation.uncertainties import split_uncertainty
from pipeline._files.quantities import (
    ANGLE,
    DECIBELS,
    FREQUENCY,
    PER_CENT,
    Quantity,
    Units,
    read_quantity,
)
from pipeline._files.specs.fields import parse_fields
from pipeline._model.imperfections import UPPER_LIMITS, Imperfections, Laboratory, overlap_from
from pipeline._physics.noise.assessment import Sweep

OneOrEach = float | Sequence[float] | None  # may have a value for each source or detector

_WORD_KEYS = ("detectors", "output_detectors")  # the keys whose values are words, and not numbers
_UNITS = {
    "rate": FREQUENCY,
    "splitter_loss": DECIBELS,
    "round_loss": DECIBELS,
    "phase_error": ANGLE,
}  # or else per cent
# Matches several numbers in one text, as in "0.9, 0.95", but not one decimal comma.
_LIST_IN_QUOTES = re.compile(r"[,;]\s|;|,.*[,.]|\..*,")
_SWEEP = re.compile(
    r"\s*-*(?P<name>[\w-]+)\s*=(?P<first>[^:]+):(?P<last>[^:]+)(?::\s*(?P<points>\d{1,9})\s*)?"
)
_DEFAULT_SWEEP_POINTS = 21  # unless --sweep gives a number
_MAX_SWEEP_POINTS = 1000  # the most that --sweep may ask for
_SWEEP_DIGITS = 15  # so that a point is 0.95, and not 0.9500000000000001
_QUOTED_CHARACTERS = 30  # the most that a message quotes of a value


@dataclass(frozen=True, slots=True, kw_only=True)
class LabSettings:
    """The keys of a lab file, which are options too. One that is not given is None.

    All but the last two are the fields of `Imperfections`, which says what they mean.
    """

    visibility: OneOrEach = None
    transmission: OneOrEach = None
    g2: OneOrEach = None
    splitter_loss: float | None = None
    detectors: str | None = None
    efficiency: OneOrEach = None
    dark: OneOrEach = None
    output_detectors: str | None = None
    splitter_error: float | None = None
    phase_error: float | None = None
    round_loss: float | None = None
    # The Hong-Ou-Mandel visibility as measured, with second photons.
    raw_visibility: OneOrEach = None
    rate: float | None = None  # trials a second

    def given(self) -> dict[str, Any]:
        """Return the settings that are given, by their keys."""
        return {key: value for key, value in asdict(self).items() if value is not None}

    def overridden_by(self, options: Self) -> Self:
        """Return these settings with the options in their place. A visibility replaces both."""
        settings = self
        if options.visibility is not None or options.raw_visibility is not None:
            settings = replace(settings, visibility=None, raw_visibility=None)
        return replace(settings, **options.given())


def read_lab(path: str | Path | None, options: LabSettings) -> Laboratory:
    """Return the laboratory that a file, if there is one, and the options describe."""
    if path is None:
        return _laboratory(options)
    with located(path):
        written, uncertain_keys = _read_settings(Path(path))
        try:
            _laboratory(written)  # checks the file alone, so that its errors name it
        except HeraldError as error:  # a file has keys, and no flags
            raise HeraldError(re.sub(r"--([\w-]+)", _as_key, str(error))) from None
    laboratory = _laboratory(written.overridden_by(options))
    if not uncertain_keys:
        return laboratory
    remark = (
        f"{path}: the uncertainties of {', '.join(uncertain_keys)} are left out; "
        "`herald assess --sweep` shows how much a value matters"
    )
    return replace(laboratory, remarks=(remark, *laboratory.remarks))


def parse_sweep(text: str, base: Imperfections) -> Sweep:
    """Read the option --sweep: NAME=FROM:TO, or NAME=FROM:TO:POINTS."""
    parts = _SWEEP.fullmatch(text)
    malformed = HeraldError(f"--sweep is {excerpt(text)!r}; write it like transmission=1:0.5")
    if parts is None:
        raise malformed
    try:
        first = float(parts["first"])
        last = float(parts["last"])
    except ValueError:
        raise malformed from None
    name = parts["name"].lower().replace("-", "_")
    if name not in UPPER_LIMITS:
        names = ", ".join(map(flag, UPPER_LIMITS))
        raise HeraldError(f"--sweep takes one of {names}, not {parts['name']}")
    points = int(parts["points"] or _DEFAULT_SWEEP_POINTS)
    if not 2 <= points <= _MAX_SWEEP_POINTS:
        raise HeraldError(f"--sweep has {points:,} points; give 2 to {_MAX_SWEEP_POINTS:,}")
    for end in (first, last):
        base.with_value(name, end)  # refuses one that is out of range
    values = np.linspace(first, last, points).tolist()
    return Sweep(name, tuple(float(f"{value:.{_SWEEP_DIGITS}g}") for value in values))


def _read_settings(path: Path) -> tuple[LabSettings, list[str]]:
    """Return a file's settings, and the keys whose values came with an uncertainty."""
    keys = tuple(each.name for each in fields(LabSettings))
    written = parse_fields(decode(read_bytes(path, MAX_SPEC_BYTES)), keys, "g2 = 0.01")
    if not written:
        raise HeraldError("sets nothing; write a line such as visibility = 0.95")
    values: Any = {}
    uncertain_keys = []
    for key, value in written.items():
        if key in _WORD_KEYS:
            values[key] = str(value).strip().lower()
            continue
        with located(key):
            quantities = _quantities(value, _UNITS.get(key, PER_CENT))
        numbers = [quantity.value for quantity in quantities]
        values[key] = numbers if isinstance(value, list) else numbers[0]
        if any(quantity.had_uncertainty for quantity in quantities):
            uncertain_keys.append(key)
    return LabSettings(**values), uncertain_keys


def _quantities(value: object, units: Units) -> list[Quantity]:
    """Read one value, or each of a list."""
    if isinstance(value, list):
        return [read_quantity(item, units) for item in value]
    if isinstance(value, str) and _LIST_IN_QUOTES.search(split_uncertainty(value).value):
        raise HeraldError(
            f"is {excerpt(value, _QUOTED_CHARACTERS)!r}; write a list like [0.9, 0.95]"
        )
    return [read_quantity(value, units)]


def _as_key(option: re.Match[str]) -> str:
    """Return the key of a lab file for a matched flag: `phase_error` for --phase-error."""
    return option[1].replace("-", "_")


def _laboratory(settings: LabSettings) -> Laboratory:
    """Check the settings, and turn a visibility as it was measured into the photons' own."""
    rate = settings.rate
    if rate is not None and (np.ndim(rate) or not 0 < rate < np.inf):
        shown = excerpt(rate) if np.ndim(rate) else f"{rate:g}"
        raise HeraldError(f"--rate is {shown}; give the trials a second, above 0")
    only_imperfections = replace(settings, rate=None, raw_visibility=None)
    imperfections = Imperfections(**only_imperfections.given())
    raw_visibility: Any = settings.raw_visibility
    if raw_visibility is None:
        return Laboratory(imperfections, rate, _visibility_remarks(imperfections))
    if imperfections.visibility != 1:
        raise HeraldError("--raw-visibility sets --visibility; give only one of them")
    visibility = overlap_from(raw_visibility, imperfections.g2)
    return Laboratory(imperfections.with_value("visibility", visibility), rate)


def _visibility_remarks(imperfections: Imperfections) -> tuple[str, ...]:
    """Warn that, with second photons, a measured visibility is not the one that the model takes."""
    visibility = np.mean(imperfections.visibility)
    g2 = np.mean(imperfections.g2)
    if g2 == 0 or visibility == 1:
        return ()
    raw_visibility = visibility * (1 - g2) - g2  # the inverse of `overlap_from`
    return (
        "--visibility is the overlap of single photons; with this g2, a Hong-Ou-Mandel dip would "
        f"show {raw_visibility:.4g}. For a measured value, use --raw-visibility",
    )
