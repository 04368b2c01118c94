"""A scheme in a report: its patterns, its matrix and its circuit."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from pipeline._model.circuit import Circuit, Element, Splitter, Swap
from pipeline._model.problem import Problem
from pipeline._model.scheme import ClosedForm, Pattern, Scheme
from pipeline._model.tree import Tree
from pipeline._present.terminal.console import console
from pipeline._present.terminal.drawing import text_drawing
from pipeline._present.terminal.tables import table, word_table
from pipeline._present.words.captions import captions, setting_captions
from pipeline._present.words.kinds import words_for
from pipeline._present.words.phrases import complex_text, degrees_text, parts_line
from pipeline._present.words.problems import Detail
from pipeline._present.words.schematic import port_labels
from pipeline._present.words.tables import RightAligned
from pipeline._present.words.trees import settings_table, tree_panels

_MAX_MODES_SHOWN = 16  # with more, neither S nor the circuit is printed
_CAPTIONED_PATTERNS = 16  # the most patterns that the captions of a drawing name
_MAX_CLOSED_MODES = 8  # with more, S in closed form is left to the JSON and to LaTeX
_LONGEST_CLOSED_ENTRY = 14  # characters; with a longer entry, S in closed form is not printed
_ANGLE_PLACES = 4  # decimals of a degree, in the table of elements
# Of a tree: the most circuits in its table, with the most outcomes for each; and the most drawn.
_SETTINGS_SHOWN = {Detail.BRIEF: (8, 4), Detail.FULL: (200, 64)}
_BRANCHES_DRAWN = {Detail.BRIEF: 1, Detail.FULL: 4}


def pattern_parts(
    problem: Problem, tree: Tree, patterns: Sequence[Pattern], detail: Detail
) -> Iterator[RenderableType]:
    """Yield the tables of a scheme's patterns, and how many of its answers are wrong."""
    words = words_for(problem)
    answers_line = words.answers_line(patterns)
    if answers_line:
        yield Text(answers_line, style="bold")
    if problem.feed_forward:
        rows, outcomes = _SETTINGS_SHOWN[detail]
        yield word_table(settings_table(problem, tree, patterns, rows, outcomes))
    yield from map(word_table, words.tables(tree, patterns, detail))


def scheme_parts(
    problem: Problem | None, scheme: Scheme, detail: Detail
) -> Iterator[RenderableType]:
    """Yield a scheme. In brief, a circuit is only drawn, and S is left out if there is a spec."""
    if problem:
        yield from pattern_parts(problem, scheme.tree, scheme.patterns, detail)
    if problem and scheme.branches:
        if scheme.circuit:
            yield from _tree_drawings(problem, scheme, detail)
        return
    modes = len(scheme.scattering)
    if modes > _MAX_MODES_SHOWN:
        line = f"{modes} modes are too many to print, so use `herald export`"
        yield Text(f"{parts_line(scheme.circuit)}; {line}" if scheme.circuit else line)
        return
    is_bare_matrix = problem is None and scheme.circuit is None
    if detail is Detail.FULL or is_bare_matrix:
        cells = [list(map(complex_text, row)) for row in scheme.scattering.tolist()]
        yield _matrix_table("S[out, in]", cells)
    if scheme.circuit is None:
        return
    yield _drawing(problem, scheme, detail)
    if detail is Detail.FULL and scheme.circuit.elements:
        yield _element_table(scheme.circuit)
    # A closed form that was not checked counts as not found.
    if scheme.closed_form and scheme.closed_form.checked:
        yield from _closed_form_parts(scheme.circuit, scheme.closed_form, detail)


def _matrix_table(corner: str, cells: list[list[str]]) -> RenderableType:
    """Return a square matrix with numbered rows and columns, and `corner` at the top left."""
    headings = [RightAligned(mode) for mode in range(len(cells))]
    return table(corner, *headings, rows=[(out, *row) for out, row in enumerate(cells)])


def _drawing(problem: Problem | None, scheme: Scheme, detail: Detail) -> RenderableType:
    """Return the drawing with its title and its captions, which in brief omit the patterns."""
    circuit = scheme.circuit
    assert circuit is not None
    title = Text(f"Circuit: {parts_line(circuit)}", style="bold")
    if detail is Detail.BRIEF:
        title.append("; --full adds S and a table", style="dim not bold")
    ports = port_labels(circuit.modes, problem, scheme.patterns)
    parts = [title, Text(text_drawing(circuit, ports, console().width), no_wrap=True)]
    if problem and detail is Detail.FULL:
        parts += map(Text, captions(problem, scheme.patterns, _CAPTIONED_PATTERNS))
    elif problem:
        parts += map(Text, setting_captions(problem))
    return Group(*parts)


def _tree_drawings(problem: Problem, scheme: Scheme, detail: Detail) -> Iterator[RenderableType]:
    """Yield the first round and the likeliest circuits after it; in full, with their elements."""
    for panel in tree_panels(problem, scheme.tree, scheme.patterns, _BRANCHES_DRAWN[detail]):
        title = Text(panel.title, style="bold")
        if panel.circuit.modes > _MAX_MODES_SHOWN:
            yield title.append("; too large to print, so use `herald export`", style="not bold")
            continue
        yield Group(
            title, Text(text_drawing(panel.circuit, panel.ports, console().width), no_wrap=True)
        )
        if detail is Detail.FULL and panel.circuit.elements:
            yield _element_table(panel.circuit.placed(panel.ports.numbers, problem.modes))
    yield Group(*map(Text, setting_captions(problem)), Text("--json has every circuit.", "dim"))


def _element_table(circuit: Circuit) -> RenderableType:
    """Return each element's angles, and the share sin²θ of the light that crosses a splitter."""
    rows = []
    for element in circuit.elements:
        theta = crosses = phi = ""
        if isinstance(element, Splitter):
            theta = degrees_text(element.theta, _ANGLE_PLACES)
            crosses = f"{np.sin(element.theta) ** 2:.2%}"
        if not isinstance(element, Swap) and element.phi:
            phi = degrees_text(element.phi, _ANGLE_PLACES)
        rows.append((element.kind, _modes_cell(element), theta, phi, crosses))
    return table(
        "element", "modes", RightAligned("θ"), RightAligned("φ"), RightAligned("crosses"), rows=rows
    )


def _closed_form_parts(
    circuit: Circuit, form: ClosedForm, detail: Detail
) -> Iterator[RenderableType]:
    """Yield the formulas of the elements and, in a full report, those of S."""
    rows = []
    for element, formulas in zip(circuit.elements, form.elements, strict=True):
        if formulas:
            cells = [_formula_cell(formulas.get(key, "")) for key in ("crossing", "phi")]
            rows.append((element.kind, _modes_cell(element), *cells))
    if rows:
        yield table("in closed form", "modes", "crosses", "φ", rows=rows)
    if detail is Detail.BRIEF:
        return
    entries = []
    for row in form.scattering:
        entries.append([entry or "?" for entry in row])
    longest = max(map(len, chain.from_iterable(entries)))
    if len(entries) <= _MAX_CLOSED_MODES and longest <= _LONGEST_CLOSED_ENTRY:
        yield _matrix_table("S", entries)
    else:
        yield Text("--json and `herald export --to latex` have S in closed form.", style="dim")


def _modes_cell(element: Element) -> str:
    return " ".join(map(str, element.modes))


def _formula_cell(formula: str | None) -> str:
    """Write a formula for a table. None stands for one that was not found; zero stays blank."""
    if formula is None:
        return "not found"
    return "" if formula == "0" else formula
