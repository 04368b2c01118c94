"""The attribute `options`: an artifact's history as JSON, with an object for each stage."""

from typing import Any

import msgspec

from pipeline._files.artifacts.checks import as_record, from_json
from pipeline._files.artifacts.migrations import upgraded_init_options
from pipeline._model.header import STARTS_VERSION, History

StageOptions = dict[str, object]  # by the names of the flags, with `_` for `-`


def options_json(history: History) -> dict[str, StageOptions]:
    """Return a history as it is stored, and as the report's JSON has it."""
    options: dict[str, StageOptions] = {}
    if history.matrix:
        options["matrix"] = _plain(history.matrix)
    if history.init:
        init = _plain(history.init)
        init["from"] = init.pop("origin")  # the flag's name, which Python reserves
        # The present rule for drawing starts is the default on reading, so it is not stored.
        if history.init.drawing == STARTS_VERSION:
            del init["drawing"]
        options["init"] = init
    if history.optimize:
        optimize = {"method": history.optimize.method.value, **_plain(history.optimize.solver)}
        if history.optimize.starts:
            optimize["starts"] = history.optimize.starts
        options["optimize"] = optimize
    if history.extracted:
        options["extract"] = {}
    if history.tune:
        tune = _plain(history.tune)
        del tune["imperfections"]
        options["tune"] = {**history.tune.imperfections.by_name(), **tune}
    if history.decompose:
        options["decompose"] = _plain(history.decompose)
    return options


def read_history(text: object) -> History:
    """Read and check the attribute `options`."""
    options = as_record(from_json(text, "options"), dict[str, StageOptions], "options")
    nested: dict[str, object] = {**options, "extracted": "extract" in options}
    if "init" in options:
        init = upgraded_init_options(options["init"])
        nested["init"] = init | {"origin": init.get("from")}
    # The solver's options and the imperfections are stored flat, among their stage's others.
    if "optimize" in options:
        nested["optimize"] = options["optimize"] | {"solver": options["optimize"]}
    if "tune" in options:
        nested["tune"] = options["tune"] | {"imperfections": options["tune"]}
    return as_record(nested, History, "options")


def _plain(record: object) -> StageOptions:
    """Return a dataclass as a dictionary of values that JSON has."""
    return msgspec.to_builtins(record, enc_hook=_plain_number)


def _plain_number(value: Any) -> object:
    """Return a NumPy number, which a caller from Python may have given, as Python's own."""
    return value.item()
