"""Plots of a search: where the runs ended, and how they got there."""

import numpy as np

from pipeline._model.options import Method
from pipeline._model.status import Status
from pipeline._present.pictures.canvas import BLUE, ORANGE, Axes, Figure
from pipeline._workflows.results.summary import Summary

_COLOURS = {
    Status.CONVERGED: BLUE,
    Status.ZERO_PROBABILITY: "#7b4fa6",
    Status.INFEASIBLE: ORANGE,
    Status.ITERATION_LIMIT: "#b8323a",
    Status.STALLED: "#8a6d3b",
    Status.VANISHING: "#2e8b57",
    Status.NOT_OPTICAL: "grey",
}
_PANEL_WIDTH = 4.3  # inches
_PANEL_HEIGHT = 3.7  # inches
_MAX_VECTOR_POINTS = 2000  # more points than this are stored as pixels, even in a vector file

# A logarithmic axis cannot show zero, so smaller values are drawn at these.
_LEAST_RESIDUAL = 1e-16
_LEAST_INFIDELITY = 1e-32


def search_figure(summary: Summary) -> Figure:
    """Draw the sorted probabilities, the histories and, except for `direct`, the end points."""
    header = summary.header
    assert header.method is not None
    panels = [_draw_sorted_probabilities, _draw_histories]
    if header.method is not Method.DIRECT:
        panels.insert(0, _draw_end_points)

    figure = Figure(figsize=(_PANEL_WIDTH * len(panels), _PANEL_HEIGHT), layout="constrained")
    title = f"{header.name}: {len(summary.runs['run']):,} runs of {header.method}"
    figure.suptitle(title, parse_math=False)
    for draw_panel, axes in zip(panels, figure.subplots(1, len(panels)), strict=True):
        draw_panel(axes, summary)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_end_points(axes: Axes, summary: Summary) -> None:
    """Plot each run's P against its optical residual, or its fidelity if it has no residual."""
    runs = summary.runs
    if "residual" in runs:
        x = np.maximum(runs["residual"], _LEAST_RESIDUAL)
        axes.set(xscale="log", xlabel="optical residual R")
    else:
        x = 1 - runs["infidelity"]
        axes.set(xlabel="fidelity F", xlim=(x.min() - 0.02, 1.02))
    _plot_by_status(axes, x, runs["probability"], runs["status"])
    axes.set(ylabel="success probability P", title="Where the runs ended")


def _draw_sorted_probabilities(axes: Axes, summary: Summary) -> None:
    """Plot the P of the converged runs in falling order, and then that of the others."""
    runs = summary.outcomes
    has_failed = runs["status"] != Status.CONVERGED
    order = np.lexsort((-runs["probability"], has_failed))
    ranks = np.arange(len(order)) + 1
    _plot_by_status(axes, ranks, runs["probability"][order], runs["status"][order])

    spec = summary.header.spec
    if spec and spec.best_known:
        axes.axhline(spec.best_known, color="grey", linestyle=":", linewidth=1, label="best known")
    axes.set(xlabel="run, sorted", ylabel="success probability P", title="All runs")
    axes.legend(fontsize=8)


def _draw_histories(axes: Axes, summary: Summary) -> None:
    """Plot the error against the iteration, for the runs whose history was kept."""
    in_fock_space = "residual" in summary.runs
    if in_fock_space:
        least_error = _LEAST_RESIDUAL
        label = "optical residual R"
    else:
        least_error = _LEAST_INFIDELITY
        label = "infidelity 1 − F"

    # Only the first runs have a history, so there may be more statuses than histories.
    for history, status in zip(summary.histories, summary.runs["status"], strict=False):
        iterations = history[:, 0]
        errors = np.maximum(history[:, 1], least_error)
        axes.semilogy(iterations, errors, color=_COLOURS[Status(status)], alpha=0.4, linewidth=0.8)
    title = f"Convergence, first {len(summary.histories)} runs"
    axes.set(xlabel="iteration", ylabel=label, title=title)


def _plot_by_status(
    axes: Axes, x: np.ndarray, probabilities: np.ndarray, statuses: np.ndarray
) -> None:
    """Plot a dot for each run, with a colour and a label for each status."""
    for number in np.unique(statuses):
        status = Status(number)
        has_status = statuses == status
        axes.plot(
            x[has_status],
            probabilities[has_status],
            ".",
            label=status.label.replace("_", " "),
            color=_COLOURS[status],
            markersize=4,
            rasterized=len(x) > _MAX_VECTOR_POINTS,
        )
    highest = probabilities.max()
    top = 1.1 * highest if highest != 0 else 1
    axes.set_ylim(-0.03 * highest, top)
