"""One measured value in a lab file, with its unit and its uncertainty: "(80.0 ± 0.1) MHz"."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from pipeline._base.errors import HeraldError
from pipeline._base.wording import excerpt
from pipeline._files.notation.expression import parse_number
from pipeline._files.notation.uncertainties import split_uncertainty

Units = Mapping[str, float]  # what each unit multiplies a number by

PER_CENT: Units = {"%": 0.01}
FREQUENCY: Units = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "mHz": 1e-3}
COUNT_RATE: Units = {**FREQUENCY, "cps": 1.0, "kcps": 1e3, "/s": 1.0}
DECIBELS: Units = {"dB": 1.0}
ANGLE: Units = {"rad": 1.0, "mrad": 1e-3, "deg": math.pi / 180, "°": math.pi / 180}
# The prefix micro is typed in three ways: as a Latin u, the micro sign, or the Greek letter.
TIME: Units = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9, "ps": 1e-12}

# Matches "1,000", whose comma may be a decimal one or not.
_THOUSANDS = re.compile(r"[1-9]\d*,\d{3}(?!\d)")
_RANGE = re.compile(r"\s*([\d.]+)\s*%?\s*[-–−]\s*([\d.]+)\s*")  # matches "0.94-0.92"
_ONE = re.compile(r"1(\.0*)?")
# Matches a number from 0 to 1, which could be a share as well as a percentage.
_UP_TO_ONE = re.compile(r"\s*(0?[.,]\d+|1[.,]0*|1)\s*")
_QUOTED_CHARACTERS = 30  # the most that a message quotes of a value
_KEPT_DIGITS = 15  # so that 95 % is 0.95, and not 0.9500000000000001


@dataclass(frozen=True, slots=True)
class Quantity:
    """A number in herald's own unit."""

    value: float
    unit: str = ""  # the unit that it was written with, as `Units` spells it; "" if it had none
    had_uncertainty: bool = False  # whether it was written with one, which is left out


def read_quantity(written: object, units: Units) -> Quantity:
    """Read a number, or a text such as "95 %", "0.94(2)" or "80 MHz"."""
    if not isinstance(written, str | int | float) or isinstance(written, bool):
        raise HeraldError(f"is {excerpt(written, _QUOTED_CHARACTERS)}; give a number")
    shown = repr(excerpt(written, _QUOTED_CHARACTERS))
    if _THOUSANDS.search(str(written)):
        raise HeraldError(f"is {shown}; use a point for decimals, and no separators")

    parts = split_uncertainty(str(written).strip())
    formula, unit = _without_unit(parts.value, units)
    if not unit:
        unit = _unit_shared_with_uncertainty(formula, parts.unit_of_uncertainty, units, shown)
    _refuse_range(formula, shown)
    try:
        number = parse_number(formula)
    except HeraldError:
        raise _not_a_quantity(shown, units) from None
    if number.imag:
        raise HeraldError(f"is {excerpt(written, _QUOTED_CHARACTERS)}; give a real number")
    value = number.real * units.get(unit, 1.0)
    return Quantity(without_rounding_error(value), unit, parts.has_uncertainty)


def without_rounding_error(value: float) -> float:
    """Return a product of typed numbers without the last digit, which is rounding."""
    return float(f"{value:.{_KEPT_DIGITS}g}")


def _not_a_quantity(shown: str, units: Units) -> HeraldError:
    """Return the error for a text that is no number with one of these units."""
    return HeraldError(f"is {shown}; give a number, which may end in {' or '.join(units)}")


def _without_unit(text: str, units: Units) -> tuple[str, str]:
    """Split off the unit. Return the rest, and the unit or "".

    The letter case counts where it tells two units apart, as mHz from MHz. Otherwise any will do.
    """
    for unit in sorted(units, key=len, reverse=True):
        ending = text[-len(unit) :]
        if ending in units:
            return text[: -len(unit)], ending
        if ending.lower() == unit.lower():
            return text[: -len(unit)], unit
    return text, ""


def _unit_shared_with_uncertainty(formula: str, ending: str, units: Units, shown: str) -> str:
    """Return the unit of a value that has none of its own, as in "80 ± 1 MHz" or "94 ± 2 %"."""
    if not ending:
        return ""
    rest, unit = _without_unit(ending, units)
    if rest:
        raise _not_a_quantity(shown, units)
    if unit == "%" and _UP_TO_ONE.fullmatch(formula):
        raise HeraldError(
            f"is {shown}, where the % may be for both numbers or for the uncertainty alone; give "
            "the value alone, or a % after each"
        )
    return unit


def _refuse_range(formula: str, shown: str) -> None:
    """Refuse a range such as "0.94-0.92", but let a subtraction such as "1 - 0.06" pass."""
    ends = _RANGE.fullmatch(formula)
    if ends is None:
        return
    subtracts_from_one = _ONE.fullmatch(ends[1]) is not None
    if not subtracts_from_one:
        raise HeraldError(f"is {shown}, which looks like a range; give one value")
