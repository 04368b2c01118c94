"""The report, as rich tables."""

from collections.abc import Iterable, Iterator

import numpy as np
from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from pipeline._circuits.circuit import Circuit, Phase, Splitter, Swap
from pipeline._display.console import console, counted
from pipeline._display.schematic import degrees, text_drawing
from pipeline._errors import excerpt
from pipeline._problem import Problem
from pipeline._search.optima import Optimum, group_optima, same_level, simple_fraction
from pipeline._search.summary import Summary
from pipeline._states import State, count_states, digits, ket
from pipeline._status import MEANINGS, Status
from pipeline._storage.layout import Header, Scheme
from pipeline._storage.reading import next_command

_MAX_OPTIMA = 10
_MAX_MODES_SHOWN = 16


def report_parts(summary: Summary) -> Iterator[RenderableType]:
    """From the problem to the circuit, as far as the artifact goes."""
    header = summary.header
    yield _heading(summary)
    if summary.runs and len(summary.runs["run"]):
        yield _statuses(summary)
        if summary.outcomes is summary.runs:
            converged = summary.runs["probability"][summary.runs["status"] == Status.CONVERGED]
            if len(converged):
                yield _levels(group_optima(converged, 1e-3), "P before refinement", places=4)
    if summary.optima:
        yield _levels(summary.optima, "P of the solutions", places=12)
    if summary.refined and not summary.optima:
        yield Text(no_solution_line(summary.refined["status"]), style="yellow")
    if not summary.runs and summary.extracted:
        yield Text(realisability_line(float(summary.extracted["lift_error"][0]), summary.scheme))
    if summary.scheme:
        yield from _scheme_parts(summary, summary.scheme, console().width)
    if not summary.complete:
        yield Text("The search is unfinished: `herald optimize --resume` goes on.", style="yellow")
    elif header.stage != "decompose":
        yield Text(f"Next: {next_command(header.stage)}", style="dim")


def table(*headings: str, rows: Iterable[Iterable[object]]) -> Table:
    """A heading that starts with `>` aligns its column to the right."""
    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        justify = "right" if heading.startswith(">") else "left"
        result.add_column(heading.lstrip(">"), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        result.add_row(*(Text("" if cell is None else str(cell)) for cell in row))
    return result


def probability_text(probability: float) -> str:
    """`0.111111111111 = 1/9`."""
    fraction = simple_fraction(probability)
    return f"{probability:.12g}" + (f" = {fraction}" if fraction and fraction != "1" else "")


def complex_text(value: complex, places: int = 4) -> str:
    real, imag = round(value.real, places) + 0.0, round(value.imag, places) + 0.0
    if not imag:
        return f"{real:.{places}f}" if real else "0"
    return f"{real:.{places}f}{imag:+.{places}f}i" if real else f"{imag:.{places}f}i"


def superposition_text(terms: Iterable[tuple[State, complex]]) -> str:
    texts = [(complex_text(c), ket(state), c.real and c.imag) for state, c in terms]
    joined = " + ".join(f"({c}){state}" if both else f"{c}{state}" for c, state, both in texts)
    return joined.replace("+ -", "- ")


def parts_line(circuit: Circuit) -> str:
    nouns = {Splitter: "splitter", Phase: "phase shifter", Swap: "swap"}
    return ", ".join(counted(circuit.count(kind), noun) for kind, noun in nouns.items())


def size_line(header: Header) -> str:
    if header.photons is None:
        return counted(header.modes, "mode")
    states = counted(count_states(header.modes, header.photons), "Fock state")
    return f"{counted(header.photons, 'photon')} in {header.modes} modes, {states}"


def no_solution_line(statuses: np.ndarray) -> str:
    """What happened instead, and what to try."""
    if not len(statuses):
        return "no solution, because no run has finished; go on with --resume"
    counts = np.bincount(statuses, minlength=len(Status))
    causes = ", ".join(
        f"{counts[status]:,} {MEANINGS[status]}" for status in Status if counts[status]
    )
    advice = "more --runs"
    if 2 * counts[Status.ITERATION_LIMIT] > len(statuses):
        advice = "a larger --max-iterations"
    elif 2 * counts[Status.NOT_OPTICAL] > len(statuses):
        advice = "a smaller --eps-r"
    return (
        f"no solution found in {counted(len(statuses), 'run')}: {causes}. Try {advice}, another "
        "vacuum mode or more photons; `herald scan` goes through the inputs and heralds"
    )


def realisability_line(lift_error: float, scheme: Scheme | None) -> str:
    if scheme is None:
        return (
            "linear optics cannot realise this unitary: the scattering matrix that comes nearest "
            f"misses it by {lift_error:.2g}"
        )
    return f"linear optics can realise this unitary: S lifts back to it within {lift_error:.1e}"


def _heading(summary: Summary) -> Table:
    header, grid = summary.header, Table.grid(padding=(0, 2))
    rows = [("size", size_line(header))]
    if header.spec:
        rows = _problem_rows(header.problem) + rows
    if header.method:
        runs = counted(header.planned_runs, "run")
        if not summary.complete:
            runs = f"{len(summary.runs['run']):,} of {runs}"
        seconds = f", {header.seconds:.3g} s" if header.seconds is not None else ""
        rows.append(("search", f"{header.method}, {runs}, seed {header.seed}{seconds}"))
    if "degrees_of_freedom" in summary.runs and len(summary.runs["run"]):
        usual = np.bincount(summary.runs["degrees_of_freedom"]).argmax()
        rows.append(("N_DoF", f"{usual} at the end of most runs"))
    grid.add_row(
        Text(header.name, style="bold"), Text(header.spec.description if header.spec else "")
    )
    for label, text in rows:
        grid.add_row(Text(label, style="dim"), Text(text))
    return grid


def _problem_rows(problem: Problem) -> list[tuple[str, str]]:
    noun = "mode" if len(problem.herald) == 1 else "modes"
    herald = f"{digits(problem.herald)} on {noun} {', '.join(map(str, problem.herald_modes))}"
    targets = [excerpt(superposition_text(target[:8]), 100) for target in problem.targets[:8]]
    if problem.is_gate:
        maps = (f"{ket(s)} → {t}" for s, t in zip(problem.inputs, targets, strict=False))
        rows = [("gate", "\n".join(maps) + "\n…" * (len(problem.inputs) > 8))]
    else:
        rows = [("input", ket(problem.inputs[0])), ("target", targets[0])]
    return [*rows, ("herald", herald if problem.herald else "none")]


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
        )
        for o in optima[:_MAX_OPTIMA]
    ]
    if rest := optima[_MAX_OPTIMA:]:
        rows.append((f"{len(rest):,} lower values", "", f"{sum(o.count for o in rest):,}"))
    return table(heading, "", ">runs", rows=rows)


def _scheme_parts(summary: Summary, scheme: Scheme, width: int) -> Iterator[RenderableType]:
    spec, modes = summary.header.spec, len(scheme.scattering)
    if spec and scheme.probability is not None:
        label = "Best found" if summary.runs else "A solution" if summary.best else "No solution"
        figures = f"P = {probability_text(scheme.probability)}, 1 − F = {scheme.infidelity:.1e}"
        line = Text(f"{label}: {figures}", style="bold")
        if spec.best_known and summary.best:
            line.append(f"\n{_comparison(scheme.probability, spec.best_known)}", style="not bold")
            line.append(f" ({spec.origin})" if spec.origin else "", style="not bold")
        yield line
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
        yield Text(
            text_drawing(scheme.circuit, spec.problem if spec else None, width), no_wrap=True
        )
        if scheme.circuit.elements:
            yield _elements(scheme.circuit)


def _comparison(found: float, known: float) -> str:
    if same_level(found, known):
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
