"""Plots of `assess` and `tune`: fidelity and rate against an imperfection, or each other."""

import textwrap
from typing import Any

import numpy as np

from pipeline._model.imperfections import Imperfections
from pipeline._physics.noise.assessment import leading_keys, on_average
from pipeline._present.pictures.canvas import ORANGE, Axes, Figure
from pipeline._present.terminal.assessment import has_no_herald, setting_text
from pipeline._present.terminal.front import nouns
from pipeline._workflows.results.summary import Summary

_MARKERS = "os^Dv"
_RATES = (  # [post-selected][a second]
    ("herald_probability", "heralds_per_second"),
    ("coincidence_probability", "coincidences_per_second"),
)
_EXACT: dict[str, Any] = {"marker": "s", "fillstyle": "none", "markersize": 8, "linestyle": ""}
_GAP = 1.9  # in the rate, between two points of a front
_AXES = {"g2": "g²(0)", "splitter_loss": "loss a splitter (dB)", "dark": "dark count probability"}


def assessment_figure(results: list[dict[str, Any]]) -> Figure:
    first, sweep = results[0], results[0].get("sweep")
    labels = {"fidelity": "fidelity", "postselected_fidelity": "post-selected fidelity"}
    if all(map(has_no_herald, results)):
        del labels["fidelity"]
    labels = {k: v for k, v in labels.items() if any(r[k] is not None for r in results)}
    rate, per_second = "rate", first["heralds_per_second"] is not None
    nouns = sorted({"coincidences" if result["postselect"] else "heralds" for result in results})
    rate_label = " or ".join(nouns) + (" a second" if per_second else " a trial")
    if sweep or not labels:
        labels[rate] = rate_label

    figure = Figure(figsize=(3.7 * len(labels) + 1.6, 3.7), layout="constrained")
    panels = figure.subplots(1, len(labels), squeeze=False)[0]
    for axes, (key, label) in zip(panels, labels.items(), strict=True):
        for number, result in enumerate(results):
            own = _RATES[result["postselect"]][per_second]
            points = [
                p | {rate: p[own]}
                for p in (result["sweep"]["points"] if sweep else [on_average(result)])
            ]
            _draw(
                axes,
                [p["value" if sweep else rate] for p in points],
                [p[key] for p in points],
                number,
            )
        axes.set(
            ylabel=label, xlabel=_AXES.get(sweep["name"], sweep["name"]) if sweep else rate_label
        )
        if key == rate and 0 < 30 * axes.dataLim.ymin < axes.dataLim.ymax:
            axes.set_yscale("log")
        if sweep and sweep["points"][0]["value"] > sweep["points"][-1]["value"]:
            axes.invert_xaxis()
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    names = [result["name"].replace("$", r"\$") for result in results]
    figure.legend(panels[0].lines, names, loc="outside right center", fontsize=8, frameon=False)
    fixed = {k: v for k, v in first["imperfections"].items() if not sweep or k != sweep["name"]}
    if Imperfections(**fixed).changed():
        figure.suptitle(f"With {setting_text(fixed)}", fontsize=11)
    return figure


def front_figure(summaries: list[Summary]) -> Figure:
    """One curve for each, with the exact scheme as an open square and the chosen one as a star."""
    figure = Figure(figsize=(7.2, 4.4), layout="constrained")
    axes, settings = figure.subplots(), [setting_text(s.header.options["tune"]) for s in summaries]
    common = [
        part for part in settings[0].split(", ") if all(part in s.split(", ") for s in settings)
    ]
    for number, (summary, setting) in enumerate(zip(summaries, settings, strict=True)):
        keys, tuning = leading_keys(summary.header.problem), summary.best and summary.best.tuning
        own = [part for part in setting.split(", ") if part not in common]
        label, colour = ", ".join([summary.header.name, *own]).replace("$", r"\$"), f"C{number}"
        rates, fidelities = (np.array([point[key] for point in summary.front]) for key in keys)
        # No line crosses a gap: the schemes on its two sides are unrelated.
        gaps = np.flatnonzero(rates[:-1] > _GAP * rates[1:]) + 1
        curve = (np.insert(values, gaps, np.nan) for values in (rates, fidelities))
        axes.plot(*curve, ".-", color=colour, linewidth=1.2, markersize=4, label=label)
        if summary.exact:
            axes.plot(*(summary.exact[key] for key in keys), **_EXACT, color=colour)  # type: ignore[arg-type]
        if tuning and len(summaries) == 1:
            axes.plot(
                *(tuning.figures[key] for key in keys),
                "*",
                color=ORANGE,
                markersize=13,
                label="chosen",
            )  # type: ignore[arg-type]
    if any(summary.exact for summary in summaries):
        axes.plot([], [], **_EXACT, color="grey", label="the exact scheme")
    events, quality = nouns(summaries[0].header.problem)
    axes.set(xscale="log", xlabel=f"{events} a trial", ylabel=quality)
    axes.set_title(
        textwrap.fill(f"The best found with {', '.join(common)}", 80) * bool(common), fontsize=11
    )
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(fontsize=8, frameon=False, loc="lower left")
    return figure


def _draw(axes: Axes, x: list[float], y: list[float | None], number: int) -> None:
    """Markers differ and are staggered, so that curves which coincide can both be seen."""
    values = [float("nan") if value is None else value for value in y]
    every = (number % 4, 4) if len(x) > 4 else None
    axes.plot(x, values, marker=_MARKERS[number % 5], markevery=every, markersize=5, linewidth=1.3)
