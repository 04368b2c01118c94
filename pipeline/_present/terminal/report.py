"""The report of an artifact."""

from collections.abc import Iterator

import numpy as np
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from pipeline._base.wording import counted
from pipeline._files.artifacts.reading import next_command
from pipeline._model.circuit import Circuit, Splitter, Swap
from pipeline._model.optima import Optimum, group_optima, same_level, simple_fraction
from pipeline._model.scheme import Scheme
from pipeline._model.status import MAX_INFIDELITY, MEANINGS, Status
from pipeline._present.terminal.closed import closed_form_line, closed_form_parts
from pipeline._present.terminal.console import console, table
from pipeline._present.terminal.front import choice_line, front_parts, tuned_parts
from pipeline._present.terminal.patterns import pattern_parts
from pipeline._present.terminal.schematic import degrees, port_labels, text_drawing
from pipeline._present.words.captions import captions
from pipeline._present.words.phrases import (
    complex_text,
    miss_line,
    no_solution_line,
    parts_line,
    probability_text,
    realisability_line,
    size_line,
)
from pipeline._present.words.statement import problem_rows
from pipeline._workflows.results.summary import Summary

_MAX_OPTIMA = 10
_MAX_MODES_SHOWN = 16
_CAPTIONED_PATTERNS = 16


def report_parts(summary: Summary, *, advised: bool = False) -> Iterator[RenderableType]:
    """From the problem to the circuit, as far as the artifact goes.

    If `advised`, `extract` has just said how near the search came, and what to try.
    """
    header = summary.header
    yield _heading(summary)
    if header.stage == "tune":
        yield from front_parts(summary)
        if not (summary.best or summary.from_checkpoint):
            yield Text(f"No scheme: {choice_line(summary)}.", style="yellow")
    elif summary.runs and len(summary.runs["run"]):
        yield _statuses(summary)
        if summary.outcomes is summary.runs:
            converged = summary.runs["probability"][summary.runs["status"] == Status.CONVERGED]
            if len(converged):
                yield _levels(group_optima(converged, 1e-3), "P before refinement", places=4)
    if summary.optima:
        yield _levels(summary.optima, "P of the solutions", places=12)
    if summary.refined and not summary.optima:
        line = no_solution_line(summary.refined["status"], summary.miss)
        yield Text("No solution found." if advised else line, style="yellow")
    elif summary.miss and not advised:
        yield Text(miss_line(summary.miss), style="yellow")
    if not summary.runs and summary.extracted:
        found = {name: values[0] for name, values in summary.extracted.items()}
        yield Text(
            realisability_line(found["lift_error"], found["optical"], found.get("reversed", False))
        )
    if summary.scheme:
        yield from _scheme_parts(summary, summary.scheme, console().width)
    for warning in summary.warnings:
        yield Text(warning, style="yellow")
    if not summary.complete:
        yield Text(
            "The search is unfinished: give its command again, with --resume.", style="yellow"
        )
    elif header.stage != "decompose":
        yield Text(f"Next: {next_command(header.stage)}", style="dim")


def _heading(summary: Summary) -> Table:
    header, grid = summary.header, Table.grid(padding=(0, 2))
    rows = [("size", size_line(header))]
    if header.spec:
        rows = [*problem_rows(header.problem), *rows]
    if header.method:
        runs = counted(header.planned_runs, "run")
        if not summary.complete:
            runs = f"{len(summary.runs['run']):,} of {runs}"
        seconds = f", {header.seconds:.3g} s" if header.seconds is not None else ""
        method = "under noise" if header.stage == "tune" else header.method
        rows.append(("search", f"{method}, {runs}, seed {header.seed}{seconds}"))
    if "degrees_of_freedom" in summary.runs and len(summary.runs["run"]):
        usual = np.bincount(summary.runs["degrees_of_freedom"]).argmax()
        rows.append(("N_DoF", f"{usual} at the end of most runs"))
    grid.add_row(
        Text(header.name, style="bold"), Text(header.spec.description if header.spec else "")
    )
    for label, text in rows:
        grid.add_row(Text(label, style="dim"), Text(text))
    return grid


def _statuses(summary: Summary) -> Table:
    stages = {">runs": summary.runs} | ({">refined": summary.refined} if summary.refined else {})
    counts = np.array([np.bincount(t["status"], minlength=len(Status)) for t in stages.values()])
    rows = [
        (status.label, *(f"{count:,}" for count in counts[:, status]), MEANINGS[status])
        for status in Status
        if counts[:, status].any()
    ]
    result = table("status", *stages, "", rows=rows)
    if "optical" in summary.extracted and (lost := int((~summary.extracted["optical"]).sum())):
        result.caption = f"not optical, so without an S: {counted(lost, 'run')}"
    return result


def _levels(optima: list[Optimum], heading: str, places: int) -> Table:
    rows = [
        (
            f"{o.probability:.{places}g}",
            simple_fraction(o.probability) if places > 10 else None,
            f"{o.count:,}",
            ", ".join(f"{count:,} {kind}" for kind, count in (o.starts or {}).items()),
        )
        for o in optima[:_MAX_OPTIMA]
    ]
    if rest := optima[_MAX_OPTIMA:]:
        rows.append((f"{len(rest):,} lower values", "", f"{sum(o.count for o in rest):,}", ""))
    return table(heading, "", ">runs", "from starts" * bool(optima[0].starts), rows=rows)


def _scheme_parts(summary: Summary, scheme: Scheme, width: int) -> Iterator[RenderableType]:
    spec, modes = summary.header.spec, len(scheme.scattering)
    if spec and scheme.tuning:
        yield from tuned_parts(spec.problem, scheme)
    elif spec and scheme.probability is not None:
        label = "Best found" if summary.runs else "A solution" if summary.best else "No solution"
        figures = f"P = {probability_text(scheme.probability)}, 1 − F = {scheme.infidelity:.1e}"
        line = Text(f"{label}: {figures}", style="bold")
        if summary.best and scheme.infidelity is not None and scheme.infidelity > MAX_INFIDELITY:
            line.append(f"\nThis is not exact: it is within the tolerance {scheme.tolerance:g}")
        if spec.best_known and summary.best:
            line.append(f"\n{_comparison(scheme.probability, spec.best_known)}", style="not bold")
            line.append(f" ({spec.origin})" if spec.origin else "", style="not bold")
        yield line
    if spec:
        yield from pattern_parts(spec.problem, scheme.scattering, scheme.patterns)
    if scheme.closed_form:
        yield Text(f"Closed form: {closed_form_line(scheme)}.")
    if modes > _MAX_MODES_SHOWN:
        parts = f"{parts_line(scheme.circuit)}; " if scheme.circuit else ""
        yield Text(f"{parts}{modes} modes are too many to print, so use `herald export`")
        return
    cells = [[complex_text(value) for value in row] for row in scheme.scattering.tolist()]
    fitting = max(1, (width - 12) // (3 + max(len(cell) for row in cells for cell in row)))
    for first in range(0, modes, fitting):
        shown = range(modes)[first : first + fitting]
        rows = ((out, *row[first : first + fitting]) for out, row in enumerate(cells))
        yield table("S[out, in]", *(f">{mode}" for mode in shown), rows=rows)
    if scheme.circuit:
        yield Text(f"Circuit: {parts_line(scheme.circuit)}", style="bold")
        ports = port_labels(modes, spec.problem if spec else None, scheme.patterns)
        yield Text(text_drawing(scheme.circuit, ports, width), no_wrap=True)
        if spec and (lines := list(captions(spec.problem, scheme.patterns, _CAPTIONED_PATTERNS))):
            yield Text("\n".join(lines))
        if scheme.circuit.elements:
            yield _elements(scheme.circuit)
    if scheme.closed_form:
        yield from closed_form_parts(scheme)


def _comparison(found: float, known: float) -> str:
    digits = len(f"{known:.12g}".lstrip("0."))  # a value given to few digits is matched to those
    if same_level(found, known) or (digits >= 5 and float(f"{found:.{digits}g}") == known):
        return "This matches the best known value"
    side = "above" if found > known else "below"
    gap = abs(found / known - 1)
    return f"This is {100 * gap:.3g} % {side} the best known value, {probability_text(known)}"


def _elements(circuit: Circuit) -> Table:
    rows = [
        (
            element.kind,
            " ".join(map(str, element.modes)),
            degrees(element.theta, 4) if isinstance(element, Splitter) else "",
            degrees(element.phi, 4) if not isinstance(element, Swap) and element.phi else "",
            f"{np.sin(element.theta) ** 2:.2%}" if isinstance(element, Splitter) else "",
        )
        for element in circuit.elements
    ]
    return table("element", "modes", ">θ", ">φ", ">crosses", rows=rows)
