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
from pipeline._model.status import MAX_INFIDELITY
from pipeline._noise.assessment import leading_fidelity
from pipeline._noise.imperfections import Imperfections, flag
from pipeline._progress import counted

_Result = dict[str, Any]
_MAX_GROUPS, _MAX_PATTERNS = 3, 16
_HEADINGS = {
    "herald_probability": "heralds a trial",
    "heralds_per_second": "heralds a second",
    "coincidence_probability": "coincidences a trial",
    "coincidences_per_second": "coincidences a second",
    "code_probability": "in the code",
    "fidelity": "fidelity",
    "postselected_fidelity": "post-selected fidelity",
    "success_probability": "success",
    "right_probability": "right",
    "wrong_probability": "wrong",
    "no_answer_probability": "no answer",
    "failure_probability": "failure",
    "detected_loss_probability": "loss detected",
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
        if first["remote"] or first["kind"] == Kind.FUSION:
            yield Text("The far photons are taken to be perfect.")
        elif first["kind"] != Kind.MEASUREMENT and not first["qubits"]:
            yield Text("The target is not made of qubits, so it has no post-selected fidelity.")
    else:
        yield Text(f"With {setting}, by fidelity:")
        yield _ranking(results)
    for result in results:
        if "budget" in first or _has_inexact_patterns(result):
            yield from _patterns(result)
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
    """The figures that any of them has. Measurements and fusions go by their answers."""
    keys = [key for key in _HEADINGS if any(each.get(key) is not None for each in results)]
    hidden: tuple[str, ...] = ()
    if all(Kind(each["kind"]).gives_answers for each in results):
        hidden += ("herald_probability", "fidelity", "code_probability", "postselected_fidelity")
    if all(each["kind"] == Kind.FUSION for each in results):
        hidden += ("right_probability", "no_answer_probability")
    if not any(each["postselect"] for each in results):
        hidden += ("coincidence_probability", "coincidences_per_second")
    elif all(map(has_no_herald, results)):
        hidden += ("herald_probability", "heralds_per_second", "code_probability", "fidelity")
    return [key for key in keys if key not in hidden]


def has_no_herald(result: _Result) -> bool:
    """Of a post-selected scheme whose detectors, if any, only stay dark: loss raises that rate."""
    return result["postselect"] and not any(result["patterns"][0]["herald"])


def _cells(figures: _Result, keys: list[str], result: _Result) -> list[str]:
    def cell(key: str, value: float | None) -> str:
        if value is None or (key.startswith("herald") and has_no_herald(result)):
            return ""
        if key.endswith("per_second"):
            return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        is_rate = key in ("herald_probability", "coincidence_probability")
        return f"{value:.4g}" if is_rate else f"{value:.4f}" if value >= 0.01 else f"{value:.3g}"

    return [cell(key, figures.get(key)) for key in keys]


def _has_inexact_patterns(result: _Result) -> bool:
    return any(each["infidelity"] > MAX_INFIDELITY for each in result["patterns"])


def _patterns(result: _Result) -> Iterator[Text]:
    """Which were taken, and how good they are with perfect photons."""
    patterns, inexact = result["patterns"], _has_inexact_patterns(result)
    if len(patterns) == 1 and not inexact:
        return
    names = [digits(each["herald"]) or "none" for each in patterns[:_MAX_PATTERNS]]
    line = f"{result['name']} accepts {counted(len(patterns), 'pattern')}: {', '.join(names)}"
    line += " and more, which --json lists." if len(patterns) > _MAX_PATTERNS else "."
    if inexact:
        worst = max(each["infidelity"] for each in patterns)
        line += (
            f" The circuit itself is not exact: 1 − F is up to {worst:.2g} with perfect photons."
        )
    yield Text(line, style="yellow" if inexact else "")


def _figures(corner: str, rows: dict[str, _Result], result: _Result) -> Table:
    keys = _keys([result])
    cells = ([label, *_cells(figures, keys, result)] for label, figures in rows.items())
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
        [r["name"], f"{r['ideal_probability']:.4g}", *_cells(r, keys, r), r["splitters"]]
        for r in results
    )
    return table("scheme", ">P", *(f">{_HEADINGS[key]}" for key in keys), ">splitters", rows=rows)


def _look_alike(result: _Result) -> str:
    groups = [" and ".join(map(digits, group)) for group in result["look_alike"]]
    listed = "; ".join(groups[:_MAX_GROUPS])
    listed += f"; and {counted(len(groups) - _MAX_GROUPS, 'more set')}" * (
        len(groups) > _MAX_GROUPS
    )
    if Kind(result["kind"]).gives_answers:
        outcome = "show different states, so they give no answer"
    else:
        outcome = "need different corrections, so each set gets that of its first"
    return f"{result['name']}: to threshold detectors {listed} look alike, but {outcome}."
