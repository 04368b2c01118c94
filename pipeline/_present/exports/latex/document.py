"""The document. Each of its parts is a block that can be cut out on its own."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

from pipeline._base.limits import MAX_BRANCHES
from pipeline._base.progress import Note
from pipeline._base.wording import excerpt
from pipeline._model.circuit import Circuit, Splitter, Swap
from pipeline._model.header import Header
from pipeline._model.optima import simple_fraction
from pipeline._model.problem import Problem
from pipeline._model.scheme import ClosedForm, Scheme
from pipeline._present.exports.latex.formulas import Formulas
from pipeline._present.exports.latex.tikz import circuit_pictures
from pipeline._present.exports.latex.typesetting import phrase, polynomial, text
from pipeline._present.words.captions import setting_captions
from pipeline._present.words.kinds import words_for
from pipeline._present.words.laboratory import leading_figures_text, setting_text
from pipeline._present.words.phrases import degrees_text, modes_text
from pipeline._present.words.schematic import port_labels
from pipeline._present.words.statement import problem_rows
from pipeline._present.words.trees import (
    DRAWN_BRANCHES,
    one_round_line,
    settings_table,
    tree_panels,
)

_MAX_MATRIX_MODES = 64  # beyond this, S is left out: it would exceed TeX's memory
_MAX_DRAWN_ELEMENTS = 2200  # a little over those of a mesh of 65 modes, whose pictures still fit
_LONGEST_ENTRY = 16  # characters of a closed form; a longer entry of S gets a name
_BLOCK_ROWS = 24  # of S in one display
_BLOCK_COLUMNS = 8  # of S in one display, if it does not fit whole
_MAX_WIDTH = 170  # of S in one display, in digits; wider, it would shrink too far
_ROWS_A_TABLE = 32  # so many fit on a page
_ANGLE_PLACES = 4  # decimals of a degree, in the table of elements
_COLUMN_GAP = 2  # between two columns of S, in digits
_MAX_PATTERNS = 2000  # that the document lists
_OUTCOMES_A_ROW = 12  # of a tree: the most outcomes that are named for one circuit
_MAX_TERMS = 32  # of a state: all of any five qubits
_MAX_TEXT = 2000  # characters of a name or a description
_RULE = r"\hline"
_PREAMBLE = r"""% Written by herald. Each part can be cut out, and needs only this preamble.
\documentclass{article}
\usepackage[a4paper, margin=2cm]{geometry}
\usepackage{amsmath, graphicx, tikz}
\sloppy
\setlength{\parindent}{0pt}
\setlength{\parskip}{6pt}
\renewcommand{\arraystretch}{1.3}

% \fitted{...} shrinks what is wider than the text, or higher than the page.
\newsavebox{\fittedbox}
\newcommand{\fitted}[1]{\sbox{\fittedbox}{#1}%
  \ifdim\wd\fittedbox>\linewidth
    \sbox{\fittedbox}{\resizebox{\linewidth}{!}{\usebox{\fittedbox}}}\fi
  \ifdim\dimexpr\ht\fittedbox+\dp\fittedbox>0.85\textheight
    \sbox{\fittedbox}{\resizebox*{!}{0.85\textheight}{\usebox{\fittedbox}}}\fi
  \usebox{\fittedbox}}
"""
_CONVENTION = (
    r"Light goes from left to right. A splitter on the modes $(a, b)$ is "
    r"$\bigl(\begin{smallmatrix} e^{\mathrm{i}\varphi}\cos\theta & -\sin\theta \\ "
    r"e^{\mathrm{i}\varphi}\sin\theta & \cos\theta \end{smallmatrix}\bigr)$, and is drawn with its "
    r"$\theta$. A box is a phase shifter, and a dashed line swaps two modes."
)


def latex_document(header: Header, scheme: Scheme, note: Note) -> str:
    """Return a document that compiles alone, for a scheme that has a circuit."""
    problem = header.problem_if_any
    formulas = Formulas()
    # Each part is a generator, so those that a tree drops name no formula and give no note.
    parts = {
        "the problem": _opening(header, scheme, formulas),
        "the matrix": _matrix(scheme, formulas, note),
        "the circuit": _circuit(problem, scheme, note),
        "its elements": _elements(scheme.circuit, scheme.closed_form, formulas),
        "the patterns": _patterns(problem, scheme),
    }
    if problem and scheme.branches:
        parts = {
            "the problem": parts["the problem"],
            "the rounds": _rounds(problem, scheme),
            "the circuits": _tree_circuits(problem, scheme, formulas),
            "the patterns": parts["the patterns"],
        }
    blocks = [_PREAMBLE, r"\begin{document}"]
    for name, lines in parts.items():
        paragraphs = list(lines)  # this names the part's formulas, so it must come first
        definitions = formulas.take_definitions()
        if definitions:
            listed = "\\par\n".join(definitions)
            paragraphs.append(f"{{\\raggedright Here\\par\n{listed}\\par}}")
        if paragraphs:
            blocks.append(f"%%%%%%%% {name} %%%%%%%%\n" + "\n\n".join(paragraphs))
    blocks.append("%" * 24 + "\n\\end{document}\n")
    return "\n\n".join(blocks)


def _opening(header: Header, scheme: Scheme, formulas: Formulas) -> Iterator[str]:
    """Yield the name, the problem and the figures."""
    yield rf"\section*{{{text(excerpt(header.name, _MAX_TEXT))}}}"
    if header.spec is None:
        return
    if header.spec.description:
        yield text(excerpt(header.spec.description, _MAX_TEXT))
    rows = []
    for label, lines in problem_rows(header.problem, _MAX_TERMS):
        for number, line in enumerate(lines.splitlines()):
            first_cell = phrase(label) if number == 0 else ""
            rows.append([first_cell, phrase(line)])
    yield from _tables(r"@{}lp{0.8\linewidth}", [], rows)
    yield _probability(scheme, formulas)
    yield from _qualifications(header, scheme)


def _probability(scheme: Scheme, formulas: Formulas) -> str:
    """Return P in digits, with its formula, its polynomial or its fraction if one is known."""
    value = _decimal(f"{scheme.probability:.12g}")
    form = scheme.closed_form
    expression = formulas.typeset(form.expression) if form else None
    if expression:
        return rf"\[ P = {expression} \approx {value} \]"
    if form and form.polynomial:
        return rf"$P \approx {value}$ is a root of ${polynomial(form.polynomial, 'P')}$."
    fraction = simple_fraction(scheme.probability or 0)
    if fraction:
        return rf"\[ P = {value} = {fraction} \]"
    return rf"\[ P = {value} \]"


def _qualifications(header: Header, scheme: Scheme) -> Iterator[str]:
    """Yield how far the scheme's P can be trusted: whether it is exact, and how it was found."""
    if scheme.tuning:
        made_for = setting_text(scheme.tuning.imperfections)
        gives = leading_figures_text(header.problem, scheme.tuning.figures)
        yield phrase(
            f"This scheme is not exact. It was tuned for {made_for}, and there has {gives}."
        )
    form = scheme.closed_form
    if not (scheme.is_solution and header.problem.is_exact):
        infidelity = _decimal(f"{scheme.infidelity:.2g}")
        yield f"With perfect photons it has that $P$, and $1 - F = {infidelity}$."
    elif form and form.checked:
        yield f"Unitarity and the state of each pattern were checked {text(form.checked)}."
    # Only a search has a method; the user's own matrix has none.
    if header.method and header.problem.feed_forward:
        yield phrase(f"For comparison: {one_round_line(header, scheme.probability)}.")
    if header.method:
        yield "It is the best that a search has found, and no proof that nothing better exists."


def _decimal(value: str) -> str:
    """Turn `1.5e-07` into a product with a power of ten."""
    mantissa, _, exponent = value.partition("e")
    if not exponent:
        return mantissa
    return rf"{mantissa} \times 10^{{{int(exponent)}}}"


def _matrix(scheme: Scheme, formulas: Formulas, note: Note) -> Iterator[str]:
    """Yield S, whole or in blocks."""
    heading = r"\subsection*{Scattering matrix}"
    modes = len(scheme.scattering)
    if modes > _MAX_MATRIX_MODES:
        yield heading
        yield _left_out(f"the matrix is left out: with {modes} modes", "--to npy", note)
        return
    yield f"{heading}\nRows are outputs, and columns are inputs, from 0."

    known: Sequence[Sequence[str | None]] = [[None] * modes] * modes
    if scheme.closed_form:
        known = scheme.closed_form.scattering
    cells = []
    for row_formulas, values in zip(known, scheme.scattering.tolist(), strict=True):
        pairs = zip(row_formulas, values, strict=True)
        cells.append([formulas.entry(formula, value, _LONGEST_ENTRY) for formula, value in pairs])
    columns = zip(*cells, strict=True)
    width = sum(max(map(_width, column)) for column in columns)
    if modes <= _BLOCK_ROWS and width < _MAX_WIDTH:
        yield _matrix_display("S", cells)
        return
    for top, left in product(range(0, modes, _BLOCK_ROWS), range(0, modes, _BLOCK_COLUMNS)):
        block = [row[left : left + _BLOCK_COLUMNS] for row in cells[top : top + _BLOCK_ROWS]]
        bottom = top + len(block) - 1
        right = left + len(block[0]) - 1
        yield _matrix_display(rf"S_{{{top} \dots {bottom},\ {left} \dots {right}}}", block)


def _matrix_display(name: str, cells: list[list[str]]) -> str:
    """Return the equation `name` = (cells), shrunk to fit the page."""
    body = " \\\\\n".join("  " + " & ".join(row) for row in cells)
    array = f"\\begin{{array}}{{{'c' * len(cells[0])}}}\n{body}\n\\end{{array}}"
    return _fitted(rf"${name} = \left({array}\right)$")


def _width(cell: str) -> int:
    """Estimate a cell's width in digits, with the space between two columns."""
    return _COLUMN_GAP + sum(map(str.isdigit, cell))


def _left_out(what: str, option: str, note: Note) -> str:
    """Say that a part is too large, and return the sentence that stands in its place."""
    reason = f"{what} it would exceed TeX's memory"
    note(f"{reason}; {option} has it")
    return f"{text(reason[0].upper() + reason[1:])}."


def _circuit(problem: Problem | None, scheme: Scheme, note: Note) -> Iterator[str]:
    """Yield the pictures of the circuit, and how to read them."""
    assert scheme.circuit is not None
    yield r"\subsection*{Circuit}"
    count = len(scheme.circuit.elements)
    if count > _MAX_DRAWN_ELEMENTS:
        yield _left_out(f"the drawing is left out: with {count:,} elements", "--to svg", note)
        return
    ports = port_labels(scheme.circuit.modes, problem, scheme.patterns)
    yield from map(_fitted, circuit_pictures(scheme.circuit, ports))
    if ports.detectors:
        yield f"{_CONVENTION} Beside a detector stand its counts, with a column for each pattern."
    else:
        yield _CONVENTION
    if problem:
        for line in setting_captions(problem):
            yield f"{phrase(line)}."


def _rounds(problem: Problem, scheme: Scheme) -> Iterator[str]:
    """Yield the table of what to do after each outcome."""
    yield "\\subsection*{Rounds}\nEach outcome chooses the next circuit.\\par\\nopagebreak"
    table = settings_table(problem, scheme.tree, scheme.patterns, MAX_BRANCHES, _OUTCOMES_A_ROW)
    rows = [[phrase(str(cell)) for cell in row] for row in table.rows]
    yield from _tables(r"p{0.45\linewidth}rrrrr", table.headings, rows)
    yield table.footnote


def _tree_circuits(problem: Problem, scheme: Scheme, formulas: Formulas) -> Iterator[str]:
    """Yield the pictures and the elements of the first round, and of the likeliest branches."""
    yield f"\\subsection*{{Circuits}}\n{_CONVENTION}"
    for line in setting_captions(problem):
        yield f"{phrase(line)}."
    for panel in tree_panels(problem, scheme.tree, scheme.patterns, DRAWN_BRANCHES):
        yield rf"\subsubsection*{{{phrase(panel.title)}}}"
        yield from map(_fitted, circuit_pictures(panel.circuit, panel.ports))
        # A panel numbers its own modes from 0, and the table gives those of the problem.
        yield from _elements(
            panel.circuit.placed(panel.ports.numbers, problem.modes), None, formulas
        )


def _elements(
    circuit: Circuit | None, form: ClosedForm | None, formulas: Formulas
) -> Iterator[str]:
    """Yield the table of the circuit's elements, in closed form where that is known."""
    assert circuit is not None
    elements = circuit.elements
    known = form.elements if form else [{}] * len(elements)

    def digits_or_formula(digits: str, formula: str | None) -> str:
        """Return the formula in maths mode, or the digits if there is none to print."""
        typeset = formulas.typeset(formula)
        return f"${typeset}$" if typeset else digits

    rows = []
    for element, element_formulas in zip(elements, known, strict=True):
        theta = crossing = phi = ""
        if isinstance(element, Splitter):
            theta = phrase(degrees_text(element.theta, _ANGLE_PLACES))
            crossing = digits_or_formula(
                f"{math.sin(element.theta) ** 2:.6f}", element_formulas.get("crossing")
            )
        if not isinstance(element, Swap) and element.phi:
            phi = digits_or_formula(
                phrase(degrees_text(element.phi, _ANGLE_PLACES)), element_formulas.get("phi")
            )
        rows.append([element.kind, modes_text(element.modes), theta, crossing, phi])
    headings = ["element", "modes", r"$\theta$", r"$\sin^2\theta$", r"$\varphi$"]
    yield from _tables("llrrr", headings, rows)


def _patterns(problem: Problem | None, scheme: Scheme) -> Iterator[str]:
    """Yield the table of the patterns, if there are detectors."""
    if problem is None or not problem.herald_modes:
        return
    modes = modes_text(problem.herald_modes)
    yield f"\\subsection*{{Patterns}}\nThe counts are those of the modes {modes}.\\par\\nopagebreak"
    table = words_for(problem).pattern_table(scheme.patterns[:_MAX_PATTERNS])
    headings = ["$P$" if heading == "P" else heading for heading in table.headings]
    rows = [[phrase(str(cell)) for cell in row] for row in table.rows]
    yield from _tables("l" * len(headings), headings, rows)
    if len(scheme.patterns) > _MAX_PATTERNS:
        yield f"These are the first {_MAX_PATTERNS:,} of {len(scheme.patterns):,}."


def _tables(layout: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Yield as many tables as it takes for each to fit on a page.

    `layout` is the column specification of `tabular`. Without headings, a table has no rules.
    """
    for first in range(0, len(rows), _ROWS_A_TABLE):
        lines = list(map(_table_row, rows[first : first + _ROWS_A_TABLE]))
        if headings:
            lines = [_RULE, _table_row(headings), _RULE, *lines, _RULE]
        body = "\n".join(lines)
        yield _fitted(f"\\begin{{tabular}}{{{layout}}}\n{body}\n\\end{{tabular}}")


def _table_row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _fitted(block: str) -> str:
    """Wrap a block in the preamble's command that shrinks it to fit the page."""
    return f"\\fitted{{%\n{block}}}"
