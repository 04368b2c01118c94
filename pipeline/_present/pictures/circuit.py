"""The picture of a circuit."""

import textwrap
from typing import Any

from pipeline._model.circuit import Circuit, Element, Phase, Splitter
from pipeline._present.pictures.canvas import BLUE, INK, ORANGE, Axes, Figure, Wedge
from pipeline._present.words.phrases import degrees
from pipeline._present.words.schematic import Ports, columns_of

_INCHES = 0.62  # between two modes, and between two columns
_LETTER, _LINE = 0.116, 0.3  # of the captions, in those units


def circuit_figure(circuit: Circuit, ports: Ports, title: str, captions: list[str]) -> Figure:
    """Modes from top to bottom, light from left to right, and the captions below."""
    columns, modes = columns_of(circuit), circuit.modes
    end = max(1.15 * len(columns) + 0.6, 6.5)
    inputs = ports.inputs
    detectors = ports.detectors
    margin = 1 + 0.165 * max(map(len, detectors.values()), default=1)
    legend = "●—● splitter, θ      box: phase shifter      ×—× swap      D: detector, photons"
    legend += " (a column for each pattern)" * any(
        " " in text.strip() for text in detectors.values()
    )
    width = max(end + 1.8 + margin, 0.6 + _LETTER * max(len(legend) * 0.8, len(title) * 1.2))
    lines = [
        line
        for caption in captions
        for line in textwrap.wrap(caption, int((width - 0.6) / _LETTER), subsequent_indent="    ")
    ]
    bottom = modes + 0.3 + _LINE * len(lines)
    figure = Figure(figsize=(_INCHES * width, _INCHES * (bottom + 1.3)))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-1.8, width - 1.8), ylim=(bottom, -1.3))
    axes.set_axis_off()
    axes.text(-1.5, -0.85, title, fontsize=11, color=INK, va="center", parse_math=False)
    axes.text(-1.5, modes - 0.1, legend, fontsize=8, color="grey", va="center")
    for number, line in enumerate(lines, 1):
        style: Any = {
            "fontsize": 8.5,
            "color": INK,
            "family": "monospace",
            "parse_math": False,
        }
        axes.text(-1.5, modes + _LINE * number, line, va="center", **style)

    for mode in range(modes):
        axes.plot([-0.1, end], [mode, mode], color=INK, linewidth=1, zorder=1)
        axes.text(-1.5, mode, str(mode), color="grey", fontsize=9, va="center")
        axes.text(-0.25, mode, inputs[mode], color=INK, fontsize=12, ha="right", va="center")
        if mode in detectors:
            axes.add_patch(Wedge((end, mode), 0.33, -90, 90, color=INK))
            axes.text(
                end + 0.48,
                mode,
                detectors[mode],
                color=INK,
                fontsize=12,
                va="center",
                family="monospace",
            )
        else:
            axes.plot(end, mode, marker=">", color=INK)
    for number, parts in enumerate(columns):
        for part in parts:
            _draw(axes, part, 1.15 * number + 0.6)
    return figure


def _draw(axes: Axes, part: Element, x: float) -> None:
    if isinstance(part, Phase):
        box = {"boxstyle": "round,pad=0.25", "facecolor": "#fff4e6", "edgecolor": ORANGE}
        axes.text(x, part.mode, degrees(part.phi), fontsize=8.5, ha="center", va="center", bbox=box)
    elif isinstance(part, Splitter):
        axes.plot([x, x], part.modes, "-o", color=BLUE, linewidth=2.2, markersize=8)
        label = degrees(part.theta, 2)
        axes.text(x + 0.09, min(part.modes) + 0.5, label, color=BLUE, fontsize=9, va="center")
    else:
        axes.plot([x, x], part.modes, "--x", color=INK, linewidth=1, markersize=9, mew=2)
