"""The findings of `assess`, for people."""

from collections.abc import Iterator
from typing import Any

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from pipeline._display.console import table
from pipeline._display.phrases import probability_text
from pipeline._model.problem import Kind
from pipeline._model.states import digits
from pipeline._noise.assessment import leading_fidelity
from pipeline._noise.imperfections import Imperfections, flag
from pipeline._progress import counted

_Result = dict[str, Any]
_MAX_GROUPS = 3
_HEADINGS = {
    "herald_probability": "heralds a trial",
    "heralds_per_second": "heralds a second",
    "code_probability": "in the code",
    "fidelity": "fidelity",
    "postselected_fidelity": "post-selected fidelity",
    "right_probability": "right",
    "wrong_probability": "wrong",
    "no_answer_probability": "no answer",
}


def assessment_parts(results: list[_Result]) -> Iterator[RenderableType]:
    """One scheme with its error budget, or several in their order."""
    first = results[0]
    setting = setting_text(first["imperfections"])
    if "budget" in first:
        ideal = f"P = {probability_text(first['ideal_probability'])} on paper"
        yield Text(f"{first['name']}: {ideal}, {counted(first['splitters'], 'splitter')}")
        yield _figures("with", {setting: first}, first)
        if len(first["budget"]) > 2:
            yield from _budget(first)
        if first["kind"] != Kind.MEASUREMENT and first["code_probability"] is None:
            yield Text("The target is not made of qubits, so it has no post-selected fidelity.")
    else:
        yield Text(f"With {setting}, by fidelity:")
        yield _ranking(results)
    for result in results:
        if result["look_alike"]:
            yield Text(_look_alike(result), style="yellow")
        if sweep := result.get("sweep"):
            rows = {f"{point['value']:.6g}": point for point in sweep["points"]}
            yield _figures(f"{result['name']}: {flag(sweep['name'])}", rows, result)


def setting_text(values: dict[str, Any]) -> str:
    """`visibility 0.95, threshold detectors`."""
    changed = Imperfections(**values).changed()
    return ", ".join(_named(*item) for item in changed.items()) or "no imperfection"


def _named(name: str, value: Any) -> str:
    if name == "detectors":
        return f"{value} detectors"
    return f"{name.replace('_', ' ')} {value:g}" + " dB" * (name == "splitter_loss")


def _keys(results: list[_Result]) -> list[str]:
    """The figures that any of them has. Measurements alone go by their three answers."""
    keys = [key for key in _HEADINGS if any(each.get(key) is not None for each in results)]
    if all(each["kind"] == Kind.MEASUREMENT for each in results):
        return [key for key in keys if key not in ("herald_probability", "fidelity")]
    return keys


def _cells(figures: _Result, keys: list[str]) -> list[str]:
    def cell(key: str, value: float) -> str:
        if key == "heralds_per_second":
            return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        return f"{value:.4g}" if key == "herald_probability" else f"{value:.4f}"

    return ["" if figures.get(key) is None else cell(key, figures[key]) for key in keys]


def _figures(corner: str, rows: dict[str, _Result], result: _Result) -> Table:
    keys = _keys([result])
    cells = ([label, *_cells(figures, keys)] for label, figures in rows.items())
    return table(corner, *(f">{_HEADINGS[key]}" for key in keys), rows=cells)


def _budget(result: _Result) -> Iterator[RenderableType]:
    """The costliest first."""
    (_, ideal), *alone = result["budget"].items()
    alone.sort(
        key=lambda item: (
            round(leading_fidelity(result, item[1]) or 0, 9),
            item[1]["good_probability"],
        )
    )
    rows = {_named(name, result["imperfections"][name]): figures for name, figures in alone}
    yield _figures("each on its own", rows | {"no imperfection": ideal}, result)
    label, worst = next(iter(rows.items()))
    if (
        cost := (leading_fidelity(result, ideal) or 0) - (leading_fidelity(result, worst) or 0)
    ) > 5e-5:
        yield Text(f"Improve first: with {label} alone, the fidelity falls by {cost:.4f}.")


def _ranking(results: list[_Result]) -> Table:
    keys = _keys(results)
    rows = (
        [r["name"], f"{r['ideal_probability']:.4g}", *_cells(r, keys), r["splitters"]]
        for r in results
    )
    return table("scheme", ">P", *(f">{_HEADINGS[key]}" for key in keys), ">splitters", rows=rows)


def _look_alike(result: _Result) -> str:
    groups = [" and ".join(map(digits, group)) for group in result["look_alike"]]
    listed = "; ".join(groups[:_MAX_GROUPS])
    listed += f"; and {counted(len(groups) - _MAX_GROUPS, 'more set')}" * (
        len(groups) > _MAX_GROUPS
    )
    if result["kind"] == Kind.MEASUREMENT:
        outcome = "show different states, so they give no answer"
    else:
        outcome = "need different corrections, so each set gets that of its first"
    return f"{result['name']}: to threshold detectors {listed} look alike, but {outcome}."
