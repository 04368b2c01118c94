"""A laboratory: from its file, and from the options that override that."""

import re
from collections.abc import Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.limits import MAX_SPEC_BYTES
from pipeline._base.wording import excerpt, flag
from pipeline._files.disk.text import decode, read_bytes
from pipeline._files.lab.quantities import without_rounding_error
from pipeline._files.lab.settings import KEYS, DataSheet, LabSettings, data_sheet
from pipeline._files.specs.fields import parse_fields
from pipeline._model.imperfections import Imperfections, Laboratory, SecondPhoton
from pipeline._model.visibilities import is_pairwise, of_distinct_photons, overlap_from, raw_from

_IMPERFECTION_KEYS = {each.name for each in fields(Imperfections)}
# The options that count even while a lab file is checked on its own: a `dark` in Hz needs the
# window, and the meaning of `raw_visibility` depends on the second photon.
_COMPLETING_KEYS = ("window", "second_photon")


def read_lab(path: str | Path | None, options: LabSettings) -> Laboratory:
    """Return the laboratory that a file, if there is one, and the options describe."""
    given = data_sheet(options.given(), name_of=lambda key: f"--{flag(key)}")
    sheet = given
    if path is not None:
        sheet = _checked_file(Path(path), given).overridden_by(given)
    laboratory = _laboratory(sheet)

    remarks = list(_remarks(sheet, laboratory.imperfections))
    for place, keys in ((f"{path}: ", sheet.uncertain if path else ()), ("", given.uncertain)):
        if keys:
            remarks.append(
                f"{place}the uncertainties of {', '.join(keys)} are left out; "
                "`herald assess --sweep` shows how much a value matters"
            )
    return replace(laboratory, remarks=tuple(remarks))


def _checked_file(path: Path, options: DataSheet) -> DataSheet:
    """Read a lab file, and check it on its own, so that its errors name it."""
    completing = {key: options.values[key] for key in _COMPLETING_KEYS if key in options.values}
    _laboratory(DataSheet(completing))  # their own errors are not the file's
    with located(path):
        written = parse_fields(decode(read_bytes(path, MAX_SPEC_BYTES)), KEYS, "g2 = 0.01")
        if not written:
            raise HeraldError("sets nothing; write a line such as visibility = 0.95")
        sheet = data_sheet(written, name_of=str)
        try:
            _laboratory(replace(sheet, values=completing | sheet.values))
        except HeraldError as error:  # a file has keys, and no flags
            raise HeraldError(re.sub(r"--([\w-]+)", _as_key, str(error))) from None
    return sheet


def _as_key(option: re.Match[str]) -> str:
    """Return the key of a lab file for a matched flag: `phase_error` for --phase-error."""
    return option[1].replace("-", "_")


def _laboratory(sheet: DataSheet) -> Laboratory:
    """Check the settings, and turn those that are as they were measured into the model's."""
    values = sheet.values
    rate = _above_zero(values, "rate", "the trials a second")
    window = _above_zero(values, "window", "a time")
    for_the_model = {key: value for key, value in values.items() if key in _IMPERFECTION_KEYS}
    if sheet.dark_is_a_rate:
        for_the_model["dark"] = _dark_probability(values["dark"], window)
    imperfections = Imperfections(**for_the_model)

    if "raw_visibility" in values:
        if imperfections.visibility != 1:
            raise HeraldError("--raw-visibility sets --visibility; give only one of them")
        identical = imperfections.second_photon == SecondPhoton.IDENTICAL
        visibility = overlap_from(values["raw_visibility"], imperfections.g2, identical=identical)
        imperfections = imperfections.with_value("visibility", visibility)
    return Laboratory(
        imperfections,
        rate,
        postselect=values.get("postselect", False),
        powers=values.get("powers", False),
    )


def _above_zero(values: dict[str, Any], key: str, meaning: str) -> float | None:
    """Return a key's value if it is given. Refuse any but one finite number above 0."""
    value = values.get(key)
    if value is None:
        return None
    is_list = isinstance(value, list)
    if is_list or not 0 < value < np.inf:
        shown = excerpt(value) if is_list else f"{value:g}"
        raise HeraldError(f"--{key} is {shown}; give {meaning}, above 0")
    return float(value)


def _dark_probability(counts_a_second: Any, window: float | None) -> Any:
    """Return the chance of a dark count in one window, for one rate or for each of a list."""
    if isinstance(counts_a_second, list):
        return [_dark_probability(each, window) for each in counts_a_second]
    if window is None:
        raise HeraldError(
            f"--dark is a rate, {counts_a_second:g} Hz, which needs the coincidence window; give "
            '--window, such as "1 ns"'
        )
    probability = without_rounding_error(counts_a_second * window)
    if not 0 <= probability <= 1:
        raise HeraldError(
            f"--dark is {counts_a_second:g} Hz, which makes {probability:g} counts in the --window "
            f"of {window:g} s; that must be from 0 to 1"
        )
    return probability


def _remarks(sheet: DataSheet, imperfections: Imperfections) -> Iterator[str]:
    """Yield a remark wherever a value may not mean what the user thinks."""
    visibility = imperfections.visibility
    if "raw_visibility" not in sheet.values:
        yield from _overlap_remark(imperfections)
    is_list = isinstance(visibility, tuple) and not is_pairwise(visibility)
    if is_list and np.size(visibility) > 1:
        first, second = np.array(visibility)[:2]
        yield (
            "the list of visibilities is read as one for each source, so the sources 0 and 1 have "
            f"√({first:.4g} × {second:.4g}) = {np.sqrt(first * second):.4g}; for one for each "
            "pair, write a symmetric matrix with 1 on its diagonal"
        )
    if "window" in sheet.values and not sheet.dark_is_a_rate:
        yield '--window changes nothing here: it is for a --dark that is a rate, such as "100 Hz"'


def _overlap_remark(imperfections: Imperfections) -> Iterator[str]:
    """Warn that, with second photons, a measured visibility is not the one that the model takes."""
    visibility = float(of_distinct_photons(imperfections.visibility).mean())
    g2 = float(np.mean(imperfections.g2))
    if g2 == 0 or visibility == 1:
        return
    raw_visibility = raw_from(visibility, g2, identical=imperfections.has_identical_second_photons)
    yield (
        "--visibility is the overlap of single photons; with this g2, a Hong-Ou-Mandel dip would "
        f"show {raw_visibility:.4g}. For a measured value, use --raw-visibility"
    )
