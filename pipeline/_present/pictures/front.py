"""The plot of `tune`: the front of fidelity against rate."""

import textwrap
from collections.abc import Sequence

import numpy as np

from pipeline._model.figures import Figures
from pipeline._model.problem import Problem
from pipeline._present.pictures.canvas import (
    ORANGE,
    Axes,
    Figure,
    draw_unentangled_lines,
    plain_label,
    style_panel,
)
from pipeline._present.words.kinds import words_for
from pipeline._present.words.laboratory import setting_parts
from pipeline._workflows.results.summary import Summary

# Neighbours whose rates differ by more than this factor are not taken to be on one arc of the
# front, as in `_solvers/noisy/holes.py`, and no line joins them.
_GAP_RATIO = 1.9
_TITLE_WIDTH = 80  # characters


def front_figure(summaries: Sequence[Summary]) -> Figure:
    """Draw a curve for each front, with its exact scheme as a square and a chosen one as a star."""
    figure = Figure(figsize=(7.2, 4.4), layout="constrained")
    axes = figure.subplots()
    settings = list(map(_setting_of, summaries))
    # The imperfections that all fronts share go into the title, and the others into the legend.
    common = []
    for part in settings[0]:
        if all(part in setting for setting in settings):
            common.append(part)
    for number, (summary, setting) in enumerate(zip(summaries, settings, strict=True)):
        own = [part for part in setting if part not in common]
        label = ", ".join([summary.header.name, *own])
        _draw_front(axes, summary, label, colour=f"C{number}")

    first = summaries[0]
    problem = first.header.problem
    if len(summaries) == 1 and first.best and first.best.tuning:
        chosen = _position(problem, first.best.tuning.figures)
        axes.plot(*chosen, "*", color=ORANGE, markersize=13, label="chosen")
    if any(summary.exact_figures for summary in summaries):
        _draw_square(axes, [], [], "grey", "the exact scheme")  # for the legend alone
    draw_unentangled_lines(axes, [summary.header.problem for summary in summaries])

    words = words_for(problem)
    axes.set(xscale="log", xlabel=f"{words.rate_noun} a trial", ylabel=words.fidelity_noun)
    if common:
        title = f"The best found with {', '.join(common)}"
        axes.set_title(textwrap.fill(title, _TITLE_WIDTH), fontsize=11)
    style_panel(axes)
    axes.legend(fontsize=8, frameon=False, loc="best")
    return figure


def _setting_of(summary: Summary) -> list[str]:
    """Name each imperfection that a front was tuned for, with its value."""
    options = summary.header.history.tune
    assert options is not None
    return setting_parts(options.imperfections)


def _position(problem: Problem, figures: Figures) -> tuple[float, float]:
    """Return a scheme's place in the plot: its rate, and its fidelity."""
    return figures.leading_rate(problem), figures.leading_fidelity(problem)


def _draw_front(axes: Axes, summary: Summary, label: str, colour: str) -> None:
    """Draw one front as a curve, and its exact scheme as a square."""
    problem = summary.header.problem
    points = np.array([_position(problem, figures) for figures in summary.front])
    rates = points[:, 0]  # a front begins with its highest rate
    gaps = np.flatnonzero(rates[:-1] > _GAP_RATIO * rates[1:]) + 1
    broken = np.insert(points, gaps, np.nan, axis=0)  # so that no line crosses a gap
    axes.plot(*broken.T, ".-", color=colour, linewidth=1.2, markersize=4, label=plain_label(label))
    if summary.exact_figures:
        rate, fidelity = _position(problem, summary.exact_figures)
        _draw_square(axes, [rate], [fidelity], colour)


def _draw_square(
    axes: Axes, x: list[float], y: list[float], colour: str, label: str | None = None
) -> None:
    axes.plot(x, y, "s", fillstyle="none", markersize=8, color=colour, label=label)
