"""A laboratory's imperfections: from its file, and from the options that override that."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.limits import MAX_SPEC_BYTES
from pipeline._base.wording import excerpt
from pipeline._files.disk.text import decode, read_bytes
from pipeline._files.notation.expression import parse_number
from pipeline._files.specs.fields import parse_fields
from pipeline._model.imperfections import Imperfections, overlap_from

Each = float | Sequence[float] | None  # an option that may have a value for each source or detector
KEYS = (*(field.name for field in fields(Imperfections)), "raw_visibility", "rate")
_WORDS = ("detectors", "output_detectors")
_VISIBILITIES = {"visibility", "raw_visibility"}
_UNITS = {
    "rate": {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9},
    "splitter_loss": {"dB": 1.0},
    "phase_error": {"rad": 1.0, "mrad": 1e-3},
}


@dataclass(frozen=True, slots=True)
class Lab:
    imperfections: Imperfections
    rate: float | None  # trials a second
    measured: bool  # whether the visibility was given as measured


def read_lab(path: str | Path | None, options: dict[str, Any]) -> Lab:
    """Of `options`, those count that are among the KEYS and are not None."""
    given = {key: options[key] for key in KEYS if options.get(key) is not None}
    if path is None:
        return _lab(given)
    with located(path):
        written = parse_fields(decode(read_bytes(Path(path), MAX_SPEC_BYTES)), KEYS, "g2 = 0.01")
        if not written:
            raise HeraldError("sets nothing; write a line such as visibility = 0.95")
        values = {key: _value(key, value) for key, value in written.items()}
        try:
            _lab(values)
        except HeraldError as error:  # a file has keys, and no flags
            raise HeraldError(re.sub(r"--([\w-]+)", _as_key, str(error))) from None
    if _VISIBILITIES & given.keys():
        values = {key: value for key, value in values.items() if key not in _VISIBILITIES}
    return _lab(values | given)


def visibility_caution(imperfections: Imperfections) -> list[str]:
    """With second photons, a visibility that was measured is not the one that the model takes."""
    visibility, g2 = np.mean(imperfections.visibility), np.mean(imperfections.g2)
    return [
        f"--visibility is the overlap of single photons; with this g2, a Hong-Ou-Mandel dip would "
        f"show {visibility * (1 - g2) - g2:.4g}. For a measured value, use --raw-visibility"
    ] * bool(g2 and visibility < 1)


def _as_key(flag: re.Match[str]) -> str:
    return flag[1].replace("-", "_")


def _lab(values: dict[str, Any]) -> Lab:
    values = dict(values)
    rate, raw = values.pop("rate", None), values.pop("raw_visibility", None)
    if rate is not None and (np.ndim(rate) or not 0 < rate < np.inf):
        shown = excerpt(rate) if np.ndim(rate) else f"{rate:g}"
        raise HeraldError(f"--rate is {shown}; give the trials a second, above 0")
    imperfections = Imperfections(**values)
    if raw is not None:
        if imperfections.visibility != 1:
            raise HeraldError("--raw-visibility sets --visibility; give only one of them")
        imperfections = imperfections.with_value("visibility", overlap_from(raw, imperfections.g2))
    return Lab(imperfections, rate, raw is not None)


def _value(key: str, value: Any) -> Any:
    if key in _WORDS:
        return str(value).strip().lower()
    with located(key):
        if isinstance(value, str) and re.search(r"[,;]\s|;|,.*[,.]|\..*,", value.strip()):
            raise HeraldError(f"is {excerpt(value, 30)!r}; write a list like [0.9, 0.95]")
        return [_number(key, v) for v in value] if isinstance(value, list) else _number(key, value)


def _number(key: str, value: Any) -> float:
    """`0.95`, `"95 %"`, `"80 MHz"`."""
    if re.search(r"[1-9]\d*,\d{3}(?!\d)", str(value)):
        raise HeraldError(f"is {excerpt(value, 30)!r}; use a point for decimals, and no separators")
    units = _UNITS.get(key, {"%": 0.01})
    parts = re.fullmatch(rf"(.*?)\s*({'|'.join(units)})?", str(value).strip(), re.I | re.S)
    if parts is None or not isinstance(value, str | int | float) or isinstance(value, bool):
        raise HeraldError(f"is {excerpt(value, 30)}; give a number")
    try:
        number = parse_number(parts[1])
    except HeraldError:
        also = f", which may end in {' or '.join(units)}"
        raise HeraldError(f"is {excerpt(value, 30)!r}; give a number{also}") from None
    if number.imag:
        raise HeraldError(f"is {excerpt(value, 30)}; give a real number")
    factors = {unit.lower(): factor for unit, factor in units.items()}
    return float(f"{number.real * factors.get((parts[2] or '').lower(), 1.0):.15g}")
