"""The plot of `assess`: fidelity and rate against an imperfection, or against each other."""

import math
from collections.abc import Sequence

from pipeline._model.figures import Performance
from pipeline._physics.noise.assessment import Assessment
from pipeline._present.pictures.canvas import (
    Axes,
    Figure,
    draw_unentangled_lines,
    plain_label,
    style_panel,
)
from pipeline._present.words.kinds import words_for
from pipeline._present.words.laboratory import FIGURE_HEADINGS, setting_text

_MARKERS = "os^Dv"  # Matplotlib's codes, which the schemes take in turn
_MARK_EVERY = 4  # points of a sweep; the curves take turns, so that equal ones can both be seen
_WIDE_RANGE = 30  # rates that differ by this factor get a logarithmic axis
_PANEL_INCHES = 3.7  # the width and the height of a panel
_LEGEND_INCHES = 1.6  # the width beside the panels
# The axis of a sweep has the name of its imperfection, unless it has a label here.
_SWEEP_LABELS = {
    "g2": "g²(0)",
    "splitter_loss": "loss a splitter (dB)",
    "round_loss": "loss between two rounds (dB)",
    "dark": "dark count probability",
    "output_efficiency": "efficiency of the output detectors",
}
_RATE = "rate"  # the name of a panel, beside those of the two fidelities


def assessment_figure(assessments: Sequence[Assessment]) -> Figure:
    """Draw a panel for each fidelity that the schemes have and, in a sweep, one for the rate."""
    request = assessments[0].request
    panels = _panels(assessments)
    size = _PANEL_INCHES * len(panels) + _LEGEND_INCHES, _PANEL_INCHES
    figure = Figure(figsize=size, layout="constrained")
    all_axes = figure.subplots(1, len(panels), squeeze=False)[0]
    for axes, (name, label) in zip(all_axes, panels.items(), strict=True):
        _draw_panel(axes, name, assessments)
        axes.set_ylabel(label)

    names = [plain_label(each.name) for each in assessments]
    if _shows_one_round(assessments):
        names.append("one round")
    curves = all_axes[0].lines[: len(names)]  # the line of no entanglement has its own label
    figure.legend(curves, names, loc="outside right center", fontsize=8, frameon=False)
    fixed = request.imperfections
    if request.sweep:
        fixed = fixed.without(request.sweep.name)
    if fixed.changed():
        figure.suptitle(f"With {setting_text(fixed)}", fontsize=11)
    return figure


def _panels(assessments: Sequence[Assessment]) -> dict[str, str]:
    """Return the label of each panel, by the name of its figure."""
    names = ["fidelity", "postselected_fidelity"]
    # This fidelity is taken over all heralds, and loss adds to those that need no photon.
    if all(each.heralds_on_vacuum for each in assessments):
        names.remove("fidelity")
    panels = {}
    for name in names:
        if any(getattr(each.performance.figures, name) is not None for each in assessments):
            panels[name] = FIGURE_HEADINGS[name]
    if assessments[0].request.sweep or not panels:
        panels[_RATE] = _rate_label(assessments)
    if _shows_one_round(assessments):
        panels["good_probability"] = "good states a trial"
    return panels


def _shows_one_round(assessments: Sequence[Assessment]) -> bool:
    """Tell whether the best scheme with one round is drawn too, for comparison.

    It is when a single tree is swept over its round loss. That loss does not touch a scheme with
    one round, so its line is flat.
    """
    sweep = assessments[0].request.sweep
    is_one_tree = len(assessments) == 1 and assessments[0].rivalry is not None
    return bool(is_one_tree and sweep and sweep.name == "round_loss")


def _rate_label(assessments: Sequence[Assessment]) -> str:
    """Label the axis of the rate: `heralds a trial`, `coincidences a second`."""
    nouns = {words_for(each.problem).rate_noun for each in assessments}
    period = "a second" if assessments[0].request.rate else "a trial"
    return f"{' or '.join(sorted(nouns))} {period}"


def _draw_panel(axes: Axes, name: str, assessments: Sequence[Assessment]) -> None:
    """Draw one figure of each scheme: along the sweep, or else as a point at its rate."""
    sweep = assessments[0].request.sweep
    for number, each in enumerate(assessments):
        if sweep:
            x = list(sweep.values)
            y = [_value(each, performance, name) for performance in each.swept]
        else:
            x = [_value(each, each.performance, _RATE)]
            y = [_value(each, each.performance, name)]
        marked = None  # every point
        if len(x) > _MARK_EVERY:
            marked = (number % _MARK_EVERY, _MARK_EVERY)  # the first marked point, and the step
        marker = _MARKERS[number % len(_MARKERS)]
        axes.plot(x, y, marker=marker, markevery=marked, markersize=5, linewidth=1.3)
        if each.rivalry and _shows_one_round(assessments):
            one_round = _value(each, Performance(each.rivalry.figures), name)
            axes.plot(x, [one_round] * len(x), "--", color="grey", linewidth=1.1)
    if name.endswith("fidelity"):
        draw_unentangled_lines(axes, [each.problem for each in assessments])

    if sweep:
        axes.set_xlabel(_SWEEP_LABELS.get(sweep.name, sweep.name))
        if sweep.values[0] > sweep.values[-1]:
            axes.invert_xaxis()
    else:
        axes.set_xlabel(_rate_label(assessments))
    spans_a_wide_range = 0 < _WIDE_RANGE * axes.dataLim.ymin < axes.dataLim.ymax
    if name == _RATE and spans_a_wide_range:
        axes.set_yscale("log")
    style_panel(axes)


def _value(found: Assessment, performance: Performance, name: str) -> float:
    """Return one mean figure, or NaN where the scheme does not have it."""
    figures = performance.on_average
    if name == _RATE:
        per_trial = figures.leading_rate(found.problem)
        trials_a_second = found.request.rate
        return per_trial * trials_a_second if trials_a_second else per_trial
    value = getattr(figures, name)
    return math.nan if value is None else value
