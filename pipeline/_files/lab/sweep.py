"""The option --sweep."""

import re

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._base.wording import excerpt, flag
from pipeline._files.lab.quantities import without_rounding_error
from pipeline._model.imperfections import UPPER_LIMITS, Imperfections
from pipeline._physics.noise.assessment import Sweep

_SWEEP = re.compile(
    r"\s*-*(?P<name>[\w-]+)\s*=(?P<first>[^:]+):(?P<last>[^:]+)(?::\s*(?P<points>\d{1,9})\s*)?"
)
_DEFAULT_SWEEP_POINTS = 21  # unless --sweep gives a number
_MAX_SWEEP_POINTS = 1000  # the most that --sweep may ask for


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
    if name not in UPPER_LIMITS:  # it lists every imperfection that is a number
        names = ", ".join(map(flag, UPPER_LIMITS))
        raise HeraldError(f"--sweep takes one of {names}, not {parts['name']}")
    points = int(parts["points"] or _DEFAULT_SWEEP_POINTS)
    if not 2 <= points <= _MAX_SWEEP_POINTS:
        raise HeraldError(f"--sweep has {points:,} points; give 2 to {_MAX_SWEEP_POINTS:,}")
    for end in (first, last):
        base.with_value(name, end)  # refuses one that is out of range
    values = np.linspace(first, last, points).tolist()
    return Sweep(name, tuple(map(without_rounding_error, values)))
