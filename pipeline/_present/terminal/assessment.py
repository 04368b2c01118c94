"""The findings of `assess`, for people."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from pipeline._base.wording import counted, flag
from pipeline._model.imperfections import Imperfections
from pipeline._model.problem import Kind
from pipeline._model.states import digits
from pipeline._model.status import MIN_PROBABILITY
from pipeline._physics.noise.assessment import leading_fidelity, on_average
from pipeline._present.terminal.console import table
from pipeline._present.words.phrases import probability_text

_Result = dict[str, Any]
_MAX_GROUPS, _MAX_PATTERNS = 3, 16
_UNSEEN = 1e-12  # an infidelity of the circuit that none of these figures could show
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
        yield Text(_heading(first))
        if "spread" in first:
            yield Text(f"With {setting}:")
            yield _figures("of the circuits built", _spread(first), first)
        else:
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
        if result["tuned_for"] and not Imperfections.among(result["imperfections"]).changed():
            made_for = setting_text(result["tuned_for"])
            yield Text(f"{result['name']} was tuned for {made_for}; give those to assess it there.")
        if result["look_alike"]:
            yield Text(_look_alike(result), style="yellow")
        if sweep := result.get("sweep"):
            rows = {f"{point['value']:.6g}": point for point in sweep["points"]}
            yield _figures(f"{result['name']}: {flag(sweep['name'])}", rows, result)


def _heading(result: _Result) -> str:
    start = f"{result['name']}: P = {probability_text(result['ideal_probability'])}"
    if result["splitters"] is None:
        return f"{start} with perfect photons, in this lossy matrix"
    return f"{start} on paper, {counted(result['splitters'], 'splitter')}"


def _spread(result: _Result) -> dict[str, _Result]:
    rows = {"mean": "the mean", "p05": "5 % are below", "p95": "5 % are above"}
    spread = {
        text: {k: own[point] for k, own in result["spread"].items()} for point, text in rows.items()
    }
    return spread | {"one without errors": result}


def setting_text(values: dict[str, Any]) -> str:
    """`visibility 0.95, threshold detectors`."""
    changed = Imperfections.among(values).changed()
    return ", ".join(_named(*item) for item in changed.items()) or "no imperfection"


def _named(name: str, value: Any) -> str:
    if name.endswith("detectors"):
        return f"{value} {name.replace('_', ' ')}"
    least, most = min(np.ravel(value)), max(np.ravel(value))
    unit = {"splitter_loss": " dB", "phase_error": " rad"}.get(name, "")
    return f"{name.replace('_', ' ')} {least:g}" + f" to {most:g}" * bool(most > least) + unit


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
    hidden = has_no_herald(result)
    return ["" if hidden and key.startswith("herald") else _cell(key, figures) for key in keys]


def _cell(key: str, figures: _Result, places: int = 4) -> str:
    if (value := figures.get(key)) is None:
        return ""
    if key.endswith("per_second"):
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    if key in ("herald_probability", "coincidence_probability"):
        return f"{value:.4g}"
    return f"{value:.{places}f}" if value >= 0.01 else f"{value:.3g}"


def figures_table(corner: str, headings: dict[str, str], rows: list[tuple[str, _Result]]) -> Table:
    """`headings` go by the keys of the figures. The first is a fidelity, and sets the digits."""
    near_one = any(0.999 < (figures[next(iter(headings))] or 0) < 1 for _, figures in rows)
    cells = (
        [label, *(_cell(key, figures, 7 if near_one else 4) for key in headings)]
        for label, figures in rows
    )
    return table(corner, *(f">{heading}" for heading in headings.values()), rows=cells)


def _has_inexact_patterns(result: _Result) -> bool:
    return _worst_infidelity(result) > _UNSEEN


def _worst_infidelity(result: _Result) -> float:
    """Among the patterns that occur with perfect photons."""
    occurring = (each for each in result["patterns"] if each["probability"] >= MIN_PROBABILITY)
    return max((each["infidelity"] for each in occurring), default=1.0)


def _patterns(result: _Result) -> Iterator[Text]:
    """Which were taken, and how good they are with perfect photons."""
    patterns, inexact = result["patterns"], _has_inexact_patterns(result)
    if len(patterns) == 1 and not inexact:
        return
    names = [digits(each["herald"]) or "none" for each in patterns[:_MAX_PATTERNS]]
    line = f"{result['name']} accepts {counted(len(patterns), 'pattern')}: {', '.join(names)}"
    line += " and more, which --json lists." if len(patterns) > _MAX_PATTERNS else "."
    if inexact:
        worst = _worst_infidelity(result)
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
        [
            r["name"],
            f"{r['ideal_probability']:.4g}",
            *_cells(on_average(r), keys, r),
            "" if r["splitters"] is None else r["splitters"],
        ]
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
