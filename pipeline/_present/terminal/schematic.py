"""Where a circuit's parts stand in a drawing, and the drawing for the terminal."""

import math
from collections.abc import Sequence

from pipeline._model.circuit import Circuit, Element, Phase, Splitter
from pipeline._model.problem import Kind, Problem
from pipeline._model.remote import as_written
from pipeline._model.scheme import Pattern
from pipeline._present.terminal.encoding import printable
from pipeline._present.words.captions import superposed_source

Ports = tuple[list[str], dict[int, str]]
_MAX_PATTERNS = 16


def columns_of(circuit: Circuit) -> list[list[Element]]:
    """Each part as far left as it can go without touching another."""
    columns: list[list[Element]] = []
    free_from = [0] * circuit.modes
    for part in circuit.parts():
        span = slice(min(part.modes), max(part.modes) + 1)
        column = max(free_from[span])
        free_from[span] = [column + 1] * (span.stop - span.start)
        if column == len(columns):
            columns.append([])
        columns[column].append(part)
    return columns


def degrees(radians: float, places: int = 1) -> str:
    """`45°`, `40.8°`. An angle that is not zero never reads as zero."""
    value = math.degrees(radians)
    return f"{round(value, places) or float(f'{value:.1g}'):.10g}°"


def port_labels(modes: int, problem: Problem | None, patterns: Sequence[Pattern] = ()) -> Ports:
    """What enters each mode, and the counts that each detector waits for, a column a pattern."""
    if problem is None:
        return [""] * modes, {}
    remote, problem = problem.remote, as_written(problem)
    entering = map(set, problem.input_terms.T.tolist())
    inputs = [f"|{min(counts)}⟩" if len(counts) == 1 else "in" for counts in entering]
    for mode in superposed_source(problem)[0] * (problem.kind is not Kind.STATE):
        inputs[mode] = "anc"
    for mode in remote:
        inputs[mode] = "far"
    heralds = [each.herald for each in patterns] or problem.patterns[: len(problem.patterns) == 1]
    width, more = len(str(max(map(sum, heralds), default=0))), " …" * (len(heralds) > _MAX_PATTERNS)
    return inputs, {
        mode: " ".join(f"{herald[n]:{width}}" for herald in heralds[:_MAX_PATTERNS]) + more
        for n, mode in enumerate(problem.herald_modes)
    }


def text_drawing(circuit: Circuit, ports: Ports, width: int) -> str:
    """Light goes from left to right. A circuit wider than `width` continues below."""
    inputs, detectors = ports
    left = _margin([f"{mode:>2} {label:>4} ─" for mode, label in enumerate(inputs)])
    ends = [f"─D {detectors[m]}" if m in detectors else "─→" for m in range(circuit.modes)]
    sheets, lines = [], left
    for parts in columns_of(circuit):
        column = _column_text(parts, circuit.modes)
        if len(lines[0]) + len(column[0]) + max(6, *map(len, ends)) > width and lines is not left:
            sheets.append(_joined(lines, _margin(["┄"] * circuit.modes)))
            lines = _margin([f"{mode:>2}      ┄" for mode in range(circuit.modes)])
        lines = _joined(lines, column)
    sheets.append(_joined(lines, _margin(ends)))
    return "\n\n\n".join("\n".join(line.rstrip() for line in sheet) for sheet in sheets)


def _margin(labels: list[str]) -> list[str]:
    """Text on the wires, and blanks on the lines between them."""
    return [line for label in labels for line in (label, " " * len(label))][:-1]


def _joined(left: list[str], right: list[str]) -> list[str]:
    return [first + second for first, second in zip(left, right, strict=True)]


def _column_text(parts: list[Element], modes: int) -> list[str]:
    cells = [""] * (2 * modes - 1)
    for part in parts:
        top, bottom = 2 * min(part.modes), 2 * max(part.modes)
        if isinstance(part, Phase):
            cells[top] = printable(f"[{degrees(part.phi)}]")
            continue
        cells[top:bottom] = ["│"] * (bottom - top)
        cells[top] = cells[bottom] = "●" if isinstance(part, Splitter) else "╳"
        if isinstance(part, Splitter):
            cells[top + 1] += printable(degrees(part.theta))
    width = max(map(len, cells)) + 1
    return [cell.ljust(width, " " if line % 2 else "─") for line, cell in enumerate(cells)]
