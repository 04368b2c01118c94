"""A scheme as a LaTeX document. Each part is a block that can be cut out on its own."""

import math
from collections.abc import Iterable, Iterator, Sequence

from pipeline._base.wording import excerpt
from pipeline._model.circuit import Splitter, Swap
from pipeline._model.header import Header
from pipeline._model.optima import simple_fraction
from pipeline._model.problem import Problem
from pipeline._model.scheme import Scheme
from pipeline._present.exports.tikz import circuit_pictures
from pipeline._present.exports.typesetting import Formulas, number, phrase, polynomial, text
from pipeline._present.terminal.assessment import setting_text
from pipeline._present.terminal.front import figures_text
from pipeline._present.terminal.patterns import pattern_columns
from pipeline._present.terminal.schematic import degrees, port_labels
from pipeline._present.words.captions import setting_captions
from pipeline._present.words.statement import problem_rows

_LONGEST_ENTRY = 16  # characters of a closed form; a longer entry of S gets a name
_BLOCK = 24, 8  # the rows and columns of S in one display, if it has more than the first
_MAX_WIDTH = 170  # of S in one display, in digits; wider, it would shrink too far
_ROWS_A_TABLE, _MAX_PATTERNS = 32, 2000
_MAX_TERMS = 32  # of a state: all of any five qubits
_MAX_TEXT = 2000  # characters of a name or a description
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


def latex_document(header: Header, scheme: Scheme) -> str:
    problem, formulas = header.problem_if_any, Formulas()
    parts = {
        "the problem": _opening(header, scheme, formulas),
        "the matrix": _matrix(scheme, formulas),
        "the circuit": _circuit(problem, scheme),
        "its elements": _elements(scheme, formulas),
        "the patterns": _patterns(problem, scheme),
    }
    blocks = []
    for name, lines in parts.items():
        if paragraphs := list(lines):
            if formulas.definitions:
                paragraphs.append(
                    "{\\raggedright Here\\par\n" + "\\par\n".join(formulas.definitions) + "\\par}"
                )
                formulas.definitions.clear()
            blocks.append(f"{'%' * 8} {name} {'%' * 8}\n" + "\n\n".join(paragraphs))
    return "\n\n".join([_PREAMBLE, r"\begin{document}", *blocks, "%" * 24 + "\n\\end{document}\n"])


def _opening(header: Header, scheme: Scheme, formulas: Formulas) -> Iterator[str]:
    yield rf"\section*{{{text(excerpt(header.name, _MAX_TEXT))}}}"
    if header.spec is None:
        return
    if header.spec.description:
        yield text(excerpt(header.spec.description, _MAX_TEXT))
    rows = (
        (label * (not n), line)
        for label, lines in problem_rows(header.problem, _MAX_TERMS)
        for n, line in enumerate(lines.splitlines())
    )
    yield from _tables(
        r"@{}lp{0.8\linewidth}", [], ([phrase(cell) for cell in row] for row in rows)
    )
    yield from _figures(header, scheme, formulas)


def _figures(header: Header, scheme: Scheme, formulas: Formulas) -> Iterator[str]:
    form, value, infidelity = (
        scheme.closed_form,
        f"{scheme.probability:.12g}",
        scheme.infidelity or 0,
    )
    if form and form.expression:
        yield rf"\[ P = {formulas(form.expression)} \approx {_decimal(value)} \]"
    elif form and form.polynomial:
        yield rf"$P \approx {_decimal(value)}$ is a root of ${polynomial(form.polynomial, 'P')}$."
    else:
        fraction = simple_fraction(scheme.probability or 0)
        yield rf"\[ P = {_decimal(value)}" + f" = {fraction}" * bool(fraction) + r" \]"
    if scheme.tuning:
        made_for, gives = (
            setting_text(scheme.tuning.imperfections),
            figures_text(header.problem, scheme.tuning.figures),
        )
        yield phrase(
            f"This scheme is not exact. It was tuned for {made_for}, and there has {gives}."
        )
    if not (scheme.is_solution and header.problem.is_exact):
        missed = _decimal(f"{infidelity:.2g}")
        yield f"With perfect photons it has that $P$, and $1 - F = {missed}$."
    elif form and form.checked:
        yield f"Unitarity and the state of each pattern were checked {text(form.checked)}."
    if header.method:
        yield "It is the best that a search has found, and no proof that nothing better exists."


def _decimal(value: str) -> str:
    mantissa, _, exponent = value.partition("e")
    return mantissa + (rf" \times 10^{{{int(exponent)}}}" if exponent else "")


def _matrix(scheme: Scheme, formulas: Formulas) -> Iterator[str]:
    modes, form = len(scheme.scattering), scheme.closed_form

    def cell(out: int, into: int) -> str:
        formula = form and form.scattering[out][into]
        return (
            formulas.entry(formula, _LONGEST_ENTRY)
            if formula
            else number(complex(scheme.scattering[out, into]))
        )

    yield r"\subsection*{Scattering matrix}" + "\nRows are outputs, and columns are inputs, from 0."
    cells = [[cell(out, into) for into in range(modes)] for out in range(modes)]
    whole = (
        modes <= _BLOCK[0]
        and sum(max(map(_width, column)) for column in zip(*cells, strict=True)) < _MAX_WIDTH
    )
    height, width = (modes, modes) if whole else _BLOCK
    for top in range(0, modes, height):
        for left in range(0, modes, width):
            rows = [row[left : left + width] for row in cells[top : top + height]]
            span = (
                rf"_{{{top} \dots {top + len(rows) - 1},\ {left} \dots {left + len(rows[0]) - 1}}}"
            )
            body = " \\\\\n".join("  " + " & ".join(row) for row in rows)
            array = f"\\begin{{array}}{{{'c' * len(rows[0])}}}\n{body}\n\\end{{array}}"
            yield _fitted(rf"$S{span * (not whole)} = \left({array}\right)$")


def _width(cell: str) -> int:
    """In digits, roughly, with the space between two columns."""
    return 2 + sum(map(str.isdigit, cell))


def _circuit(problem: Problem | None, scheme: Scheme) -> Iterator[str]:
    assert scheme.circuit is not None
    yield r"\subsection*{Circuit}"
    ports = port_labels(scheme.circuit.modes, problem, scheme.patterns)
    yield from map(_fitted, circuit_pictures(scheme.circuit, ports))
    detectors = " Beside a detector stand its counts, with a column for each pattern." * bool(
        ports[1]
    )
    yield _CONVENTION + detectors
    yield from (f"{phrase(line)}." for line in (setting_captions(problem) if problem else ()))


def _elements(scheme: Scheme, formulas: Formulas) -> Iterator[str]:
    assert scheme.circuit is not None
    elements, rows = scheme.circuit.elements, []
    known = scheme.closed_form.elements if scheme.closed_form else [{}] * len(elements)
    for element, texts in zip(elements, known, strict=True):
        theta = crossing = phi = ""
        if isinstance(element, Splitter):
            theta, crossing = (
                phrase(degrees(element.theta, 4)),
                f"{math.sin(element.theta) ** 2:.6f}",
            )
            crossing = f"${formulas(own)}$" if (own := texts.get("crossing")) else crossing
        if not isinstance(element, Swap) and element.phi:
            phi = (
                f"${formulas(own)}$"
                if (own := texts.get("phi"))
                else phrase(degrees(element.phi, 4))
            )
        rows.append([element.kind, ", ".join(map(str, element.modes)), theta, crossing, phi])
    if rows:
        yield from _tables(
            "llrrr", ["element", "modes", r"$\theta$", r"$\sin^2\theta$", r"$\varphi$"], rows
        )


def _patterns(problem: Problem | None, scheme: Scheme) -> Iterator[str]:
    if problem is None or not (problem.herald_modes and scheme.patterns):
        return
    columns = pattern_columns(problem)
    rows = (
        [phrase(cell(each)) for cell in columns.values()]
        for each in scheme.patterns[:_MAX_PATTERNS]
    )
    modes = ", ".join(map(str, problem.herald_modes))
    yield f"\\subsection*{{Patterns}}\nThe counts are those of the modes {modes}.\\par\\nopagebreak"
    headings = ["$P$" if name == "P" else name for name in columns]
    yield from _tables("l" * len(columns), headings, rows)
    if len(scheme.patterns) > _MAX_PATTERNS:
        yield f"These are the first {_MAX_PATTERNS:,} of {len(scheme.patterns):,}."


def _tables(layout: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    """As many as it takes for each to fit on a page."""
    lines = [f"{' & '.join(row)} \\\\" for row in rows]
    rule = [r"\hline"] * bool(headings)
    head = [*rule, *[f"{' & '.join(headings)} \\\\"] * bool(headings), *rule]
    for first in range(0, len(lines), _ROWS_A_TABLE):
        body = "\n".join([*head, *lines[first : first + _ROWS_A_TABLE], *rule])
        yield _fitted(f"\\begin{{tabular}}{{{layout}}}\n{body}\n\\end{{tabular}}")


def _fitted(block: str) -> str:
    return f"\\fitted{{%\n{block}}}"
