"""A circuit, drawn with characters.

A drawing is a list of lines. Each mode has one, and between two modes lies one more.
"""

from pipeline._model.circuit import Circuit, Element, Phase, Splitter
from pipeline._present.terminal.encoding import printable
from pipeline._present.words.phrases import degrees_text
from pipeline._present.words.schematic import Ports, columns_of

_LEAST_END = 6  # characters that are kept free for the right end of a mode


def text_drawing(circuit: Circuit, ports: Ports, width: int) -> str:
    """Draw a circuit, with light going from left to right. A wider one continues below."""
    modes = range(circuit.modes)
    ends = ["─→"] * circuit.modes
    for mode, counts in ports.detectors.items():
        ends[mode] = f"─D {counts}"
    room = width - max(_LEAST_END, *map(len, ends))

    sheets = []  # the stretches of the drawing, which stand one below the other
    lines = _on_the_wires([f"{ports.numbers[mode]:>2} {ports.inputs[mode]:>4} ─" for mode in modes])
    for number, parts in enumerate(columns_of(circuit)):
        column = _column_lines(parts, circuit.modes)
        # The first column always stays, or a stretch would show only the labels.
        if number > 0 and len(lines[0]) + len(column[0]) > room:
            sheets.append(_side_by_side(lines, _on_the_wires(["┄"] * circuit.modes)))
            lines = _on_the_wires([f"{ports.numbers[mode]:>2}      ┄" for mode in modes])
        lines = _side_by_side(lines, column)
    sheets.append(_side_by_side(lines, _on_the_wires(ends)))
    texts = ["\n".join(map(str.rstrip, sheet)) for sheet in sheets]
    return "\n\n\n".join(texts)


def _on_the_wires(labels: list[str]) -> list[str]:
    """Return lines with a label on each mode, and blanks between them."""
    lines = []
    for label in labels:
        lines += [label, " " * len(label)]
    return lines[:-1]


def _side_by_side(left: list[str], right: list[str]) -> list[str]:
    """Join two blocks of text, line by line."""
    return [first + second for first, second in zip(left, right, strict=True)]


def _column_lines(parts: list[Element], modes: int) -> list[str]:
    """Draw one column of parts, with all its lines equally long."""
    cells = [""] * (2 * modes - 1)  # mode m is on line 2m
    for part in parts:
        top = 2 * min(part.modes)
        bottom = 2 * max(part.modes)
        if isinstance(part, Phase):
            cells[top] = printable(f"[{degrees_text(part.phi)}]")
            continue
        cells[top:bottom] = ["│"] * (bottom - top)
        if isinstance(part, Splitter):
            cells[top] = cells[bottom] = "●"
            cells[top + 1] += printable(degrees_text(part.theta))
        else:
            cells[top] = cells[bottom] = "╳"
    width = max(map(len, cells)) + 1
    lines = []
    for number, cell in enumerate(cells):
        is_wire = number % 2 == 0
        lines.append(cell.ljust(width, "─" if is_wire else " "))
    return lines
