"""The picture of a circuit."""

import textwrap
from collections.abc import Sequence

from pipeline._model.circuit import Circuit, Element, Phase, Splitter
from pipeline._present.pictures.canvas import BLUE, INK, ORANGE, Axes, Figure, Wedge
from pipeline._present.words.phrases import degrees_text
from pipeline._present.words.schematic import Panel, Ports, columns_of

# Lengths are in units of the distance between two modes. The wire of mode m lies at y = m, and the
# wires begin near x = 0.
_INCHES_PER_UNIT = 0.62
_LEFT_MARGIN = 1.8  # holds the mode numbers and the inputs
_TOP_MARGIN = 1.3  # holds the title
_BOTTOM_MARGIN = 0.3  # below the last line of the captions
_PANEL_TITLE_HEIGHT = 0.9  # the room for the title of one circuit of a tree
_FIRST_COLUMN = 0.6  # the x of the first parts
_COLUMN_WIDTH = 1.15
_SHORTEST_WIRE = 6.5

_TEXT_LEFT = -1.5  # the x of the title, the mode numbers, the legend and the captions
_TEXT_MARGINS = 0.6  # left and right of a line of text, together
_LINE_HEIGHT = 0.3  # of a caption
_LETTER_WIDTH = 0.116  # of a caption
_LEGEND_LETTER = 0.8  # the width of a letter of the legend, over that of a caption
_TITLE_LETTER = 1.2  # the width of a letter of the title, over that of a caption

_DETECTOR_RADIUS = 0.33
_COUNTS_OFFSET = 0.48  # from the end of a wire to its detector's counts
_COUNTS_LETTER_WIDTH = 0.165


def circuit_figure(panels: Sequence[Panel], title: str, captions: list[str]) -> Figure:
    """Draw circuits one below the other, with light from left to right, and captions at the end.

    A panel's own title stands above it, unless it is empty.
    """
    legend = _legend(panels[0].ports)
    width = max(_width(panel, title, legend) for panel in panels)
    lines = _caption_lines(captions, width)
    tops = []  # the y of each panel's first wire
    bottom = 0.0
    for panel in panels:
        tops.append(bottom + (_PANEL_TITLE_HEIGHT if panel.title else 0))
        bottom = tops[-1] + panel.circuit.modes

    figure, axes = _blank_sheet(width, bottom + _BOTTOM_MARGIN + _LINE_HEIGHT * len(lines))
    _write_texts(axes, bottom, title, legend, lines)
    for panel, top in zip(panels, tops, strict=True):
        _draw_panel(axes, panel, top)
    return figure


def _draw_panel(axes: Axes, panel: Panel, top: float) -> None:
    """Draw one circuit, with its first wire at y = `top`."""
    if panel.title:
        y = top - _PANEL_TITLE_HEIGHT + _LINE_HEIGHT
        axes.text(
            _TEXT_LEFT, y, panel.title, fontsize=10, color=BLUE, va="center", parse_math=False
        )
    for mode in range(panel.circuit.modes):
        _draw_wire(axes, mode, top + mode, _wire_end(panel.circuit), panel.ports)
    for column, parts in enumerate(columns_of(panel.circuit)):
        for part in parts:
            _draw_part(axes, part, _column_x(column), top)


def _wire_end(circuit: Circuit) -> float:
    """Return the x at which a circuit's wires end."""
    return max(_column_x(len(columns_of(circuit))), _SHORTEST_WIRE)


def _column_x(column: int) -> float:
    return _COLUMN_WIDTH * column + _FIRST_COLUMN


def _legend(ports: Ports) -> str:
    """Return the line that explains the symbols."""
    legend = "●—● splitter, θ      box: phase shifter      ×—× swap      D: detector, photons"
    # A detector's label has a count for each pattern, with spaces between them.
    has_several_patterns = any(" " in counts.strip() for counts in ports.detectors.values())
    if has_several_patterns:
        legend += " (a column for each pattern)"
    return legend


def _width(panel: Panel, title: str, legend: str) -> float:
    """Return the width that holds the circuit with its labels, the title and the legend."""
    longest_counts = max((len(counts) for counts in panel.ports.detectors.values()), default=1)
    right_margin = 1 + _COUNTS_LETTER_WIDTH * longest_counts
    circuit_width = _wire_end(panel.circuit) + _LEFT_MARGIN + right_margin
    letters = max(len(legend) * _LEGEND_LETTER, max(len(title), len(panel.title)) * _TITLE_LETTER)
    return max(circuit_width, _TEXT_MARGINS + _LETTER_WIDTH * letters)


def _caption_lines(captions: list[str], width: float) -> list[str]:
    """Return the captions, broken into lines that fit a picture of this width."""
    letters = int((width - _TEXT_MARGINS) / _LETTER_WIDTH)
    lines = []
    for caption in captions:
        lines += textwrap.wrap(caption, letters, subsequent_indent="    ")
    return lines


def _blank_sheet(width: float, bottom: float) -> tuple[Figure, Axes]:
    """Return a figure, and the invisible axes that fill it, whose y runs down to `bottom`."""
    height = bottom + _TOP_MARGIN
    figure = Figure(figsize=(_INCHES_PER_UNIT * width, _INCHES_PER_UNIT * height))
    x_range = (-_LEFT_MARGIN, width - _LEFT_MARGIN)
    axes = figure.add_axes((0, 0, 1, 1), xlim=x_range, ylim=(bottom, -_TOP_MARGIN))
    axes.set_axis_off()
    return figure, axes


def _write_texts(axes: Axes, bottom: float, title: str, legend: str, lines: list[str]) -> None:
    """Write the title above the wires, and the legend and the captions' lines below them."""
    axes.text(_TEXT_LEFT, -0.85, title, fontsize=11, color=INK, va="center", parse_math=False)
    axes.text(_TEXT_LEFT, bottom - 0.1, legend, fontsize=8, color="grey", va="center")
    for number, line in enumerate(lines, 1):
        axes.text(
            _TEXT_LEFT,
            bottom + _LINE_HEIGHT * number,
            line,
            va="center",
            fontsize=8.5,
            color=INK,
            family="monospace",
            parse_math=False,
        )


def _draw_wire(axes: Axes, mode: int, y: float, end: float, ports: Ports) -> None:
    """Draw a mode's wire with its number and its input, and a detector or an arrow at its end."""
    axes.plot([-0.1, end], [y, y], color=INK, linewidth=1, zorder=1)
    axes.text(_TEXT_LEFT, y, str(ports.numbers[mode]), color="grey", fontsize=9, va="center")
    axes.text(-0.25, y, ports.inputs[mode], color=INK, fontsize=12, ha="right", va="center")
    if mode in ports.detectors:
        axes.add_patch(Wedge((end, y), _DETECTOR_RADIUS, -90, 90, color=INK))
        counts = ports.detectors[mode]
        x = end + _COUNTS_OFFSET
        axes.text(x, y, counts, color=INK, fontsize=12, va="center", family="monospace")
    else:
        axes.plot(end, y, marker=">", color=INK)


def _draw_part(axes: Axes, part: Element, x: float, top: float) -> None:
    """Draw a phase shifter as a box, a splitter as a bar with dots, or a swap with crosses."""
    ys = [top + mode for mode in part.modes]
    if isinstance(part, Phase):
        box = {"boxstyle": "round,pad=0.25", "facecolor": "#fff4e6", "edgecolor": ORANGE}
        axes.text(
            x, ys[0], degrees_text(part.phi), fontsize=8.5, ha="center", va="center", bbox=box
        )
    elif isinstance(part, Splitter):
        axes.plot([x, x], ys, "-o", color=BLUE, linewidth=2.2, markersize=8)
        label = degrees_text(part.theta, 2)
        axes.text(x + 0.09, min(ys) + 0.5, label, color=BLUE, fontsize=9, va="center")
    else:
        axes.plot([x, x], ys, "--x", color=INK, linewidth=1, markersize=9, mew=2)
