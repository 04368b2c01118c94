"""Plots of a search: where the runs ended, and how they got there."""

import numpy as np

from pipeline._model.options import Method
from pipeline._model.status import Status
from pipeline._present.pictures.canvas import BLUE, ORANGE, Axes, Figure
from pipeline._workflows.results.summary import Summary

_COLOURS = (BLUE, "#7b4fa6", ORANGE, "#b8323a", "#8a6d3b", "#2e8b57", "grey")  # by status
_MANY = 2000  # more points than this are stored as pixels, even in a vector file


def search_figure(summary: Summary) -> Figure:
    """The sorted probabilities, the end points that suit the method, and the histories."""
    header = summary.header
    assert header.method is not None
    panels = [_sorted_probabilities, _histories]
    if header.method is not Method.DIRECT:
        panels.insert(0, _end_points)
    figure = Figure(figsize=(4.3 * len(panels), 3.7), layout="constrained")
    title = f"{header.name}: {len(summary.runs['run']):,} runs of {header.method}"
    figure.suptitle(title, parse_math=False)
    for panel, axes in zip(panels, figure.subplots(1, len(panels)), strict=True):
        panel(axes, summary)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _end_points(axes: Axes, summary: Summary) -> None:
    runs = summary.runs
    if "residual" in runs:
        x = np.maximum(runs["residual"], 1e-16)
        axes.set(xscale="log", xlabel="optical residual R")
    else:
        x = 1 - runs["infidelity"]
        axes.set(xlabel="fidelity F", xlim=(x.min() - 0.02, 1.02))
    _by_status(axes, x, runs["probability"], runs["status"])
    axes.set(ylabel="success probability P", title="Where the runs ended")


def _sorted_probabilities(axes: Axes, summary: Summary) -> None:
    runs = summary.outcomes
    order = np.lexsort((-runs["probability"], runs["status"] != Status.CONVERGED))
    _by_status(axes, np.arange(len(order)) + 1, runs["probability"][order], runs["status"][order])
    if summary.header.spec and (known := summary.header.spec.best_known):
        axes.axhline(known, color="grey", linestyle=":", linewidth=1, label="best known")
    axes.set(xlabel="run, sorted", ylabel="success probability P", title="All runs")
    axes.legend(fontsize=8)


def _histories(axes: Axes, summary: Summary) -> None:
    in_fock_space = "residual" in summary.runs
    for history, status in zip(summary.histories, summary.runs["status"], strict=False):
        error = np.maximum(history[:, 1], 1e-16 if in_fock_space else 1e-32)
        axes.semilogy(history[:, 0], error, color=_COLOURS[status], alpha=0.4, linewidth=0.8)
    axes.set(
        xlabel="iteration",
        ylabel="optical residual R" if in_fock_space else "infidelity 1 − F",
        title=f"Convergence, first {len(summary.histories)} runs",
    )


def _by_status(axes: Axes, x: np.ndarray, y: np.ndarray, statuses: np.ndarray) -> None:
    for status in map(Status, np.unique(statuses)):
        chosen, label = statuses == status, status.label.replace("_", " ")
        style = {"color": _COLOURS[status], "markersize": 4, "rasterized": len(x) > _MANY}
        axes.plot(x[chosen], y[chosen], ".", label=label, **style)  # type: ignore[arg-type]
    axes.set_ylim(-0.03 * y.max(), 1.1 * y.max() or 1)
