"""The report of an artifact: the problem, the search, the scheme, and last of all the answer."""

from collections.abc import Iterator
from decimal import Decimal

import numpy as np
from rich.console import Group, RenderableType
from rich.constrain import Constrain
from rich.table import Table
from rich.text import Text

from pipeline._base.wording import counted
from pipeline._model.header import Stage
from pipeline._model.optima import Optimum, group_optima, same_optimum, simple_fraction
from pipeline._model.problem import Spec
from pipeline._model.scheme import Scheme
from pipeline._model.status import MAX_INFIDELITY, MEANINGS, Status
from pipeline._present.terminal.encoding import printable
from pipeline._present.terminal.front import front_parts, tuned_parts
from pipeline._present.terminal.scheme import scheme_parts
from pipeline._present.terminal.tables import LINE_WIDTH, table
from pipeline._present.words.findings import (
    choice_line,
    closed_form_line,
    miss_line,
    no_solution_line,
    realisability_line,
)
from pipeline._present.words.phrases import probability_text, size_line
from pipeline._present.words.problems import Detail
from pipeline._present.words.statement import problem_rows
from pipeline._present.words.tables import RightAligned
from pipeline._present.words.trees import one_round_line
from pipeline._present.words.widening import wider_scan
from pipeline._solvers.tally import UNREFINED_LEVEL
from pipeline._workflows.results.summary import Summary

_MAX_OPTIMA = 10  # rows in a table of optima
# A best known value with so many digits or more may be rounded, and is matched to those digits.
# A shorter one, such as 0.25, is taken as exact.
_TYPED_DIGITS = 5


def report_parts(
    summary: Summary, detail: Detail, *, advised: bool = False
) -> Iterator[RenderableType]:
    """Yield the report, as far as the artifact goes.

    If `advised`, `extract` has just said how near the search came, and what to try.
    """
    header = summary.header
    is_tuning = header.stage is Stage.TUNE
    yield _heading(summary, detail)
    if is_tuning:
        yield from front_parts(summary)
    elif summary.finished_runs and (detail is Detail.FULL or summary.scheme is None):
        yield from _search_parts(summary)
    if summary.scheme and (detail is Detail.FULL or not is_tuning):
        yield from scheme_parts(header.problem_if_any, summary.scheme, detail)
    conclusion = [*_answer(summary, advised), *_what_next(summary)]
    if conclusion:
        yield Group(*conclusion)


def _heading(summary: Summary, detail: Detail) -> RenderableType:
    """Return the title, with the problem and the search in two columns below it."""
    header = summary.header
    rows = list(problem_rows(header.problem)) if header.spec else []
    if detail is Detail.FULL or not summary.finished_runs:
        rows.append(("size", size_line(header)))
    if header.planned_runs:
        rows.append(("search", _search_line(summary)))
    # Only a search in Fock space counts its degrees of freedom.
    is_in_fock_space = "degrees_of_freedom" in summary.runs and summary.finished_runs > 0
    if is_in_fock_space and (detail is Detail.FULL or summary.scheme is None):
        usual = np.bincount(summary.runs["degrees_of_freedom"]).argmax()
        rows.append(("N_DoF", f"{usual} at the end of most runs"))

    title = Text(header.name, style="bold")
    if header.spec and header.spec.description:
        title.append(f": {header.spec.description}", style="not bold")
    grid = Table.grid(padding=(0, 2))
    grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    for label, text in rows:
        grid.add_row(Text(label, style="dim"), Text(printable(text)))
    return Group(title, Constrain(grid, LINE_WIDTH))


def _search_line(summary: Summary) -> str:
    """Say how the search was made, and how often it reached its best P."""
    header = summary.header
    runs = counted(header.planned_runs, "run")
    if not summary.complete:
        runs = f"{summary.finished_runs:,} of {runs}"
    # Only the search of `tune` has no method.
    line = f"{header.method or 'under noise'}, {runs}, seed {header.seed}"
    if header.seconds is not None:
        line += f", {header.seconds:.3g} s"
    optima = summary.optima
    if optima:
        line += f"; {counted(optima[0].count, 'hit')}"
    return line


def _search_parts(summary: Summary) -> Iterator[RenderableType]:
    """Yield how the runs ended, and the distinct P that they reached."""
    yield _status_table(summary)
    if "optical" in summary.extracted and not summary.extracted["optical"].all():
        lost = int((~summary.extracted["optical"]).sum())
        yield Text(f"not optical, so without an S: {counted(lost, 'run')}", style="dim")
    converged = summary.runs["probability"][summary.runs["status"] == Status.CONVERGED]
    if not summary.shows_refined and len(converged):
        yield _optima_table(group_optima(converged, UNREFINED_LEVEL), refined=False)
    if summary.optima:
        yield _optima_table(summary.optima, refined=True)


def _status_table(summary: Summary) -> RenderableType:
    """Return how many runs ended with each status, before and after refinement."""
    runs_by_heading = {RightAligned("runs"): summary.runs}
    if summary.refined:
        runs_by_heading[RightAligned("refined")] = summary.refined
    rows = []
    for status in Status:
        counts = [int((runs["status"] == status).sum()) for runs in runs_by_heading.values()]
        if any(counts):
            rows.append((status.label, *(f"{count:,}" for count in counts), MEANINGS[status]))
    return table("status", *runs_by_heading, "", rows=rows)


def _optima_table(optima: list[Optimum], *, refined: bool) -> RenderableType:
    """Return the highest optima, each with the number of runs that reached it."""
    rows = []
    for optimum in optima[:_MAX_OPTIMA]:
        if refined:
            value = f"{optimum.probability:.12g}"
            fraction = simple_fraction(optimum.probability)
        else:
            value = f"{optimum.probability:.4g}"
            fraction = None
        runs_by_start = optimum.starts or {}
        starts = ", ".join(f"{count:,} {kind}" for kind, count in runs_by_start.items())
        rows.append((value, fraction, f"{optimum.count:,}", starts))
    rest = optima[_MAX_OPTIMA:]
    if rest:
        runs = sum(optimum.count for optimum in rest)
        rows.append((f"{len(rest):,} lower values", "", f"{runs:,}", ""))
    heading = "P of the solutions" if refined else "P before refinement"
    starts_heading = "from starts" if optima[0].starts else ""
    return table(heading, "", RightAligned("runs"), starts_heading, rows=rows)


def _answer(summary: Summary, advised: bool) -> Iterator[RenderableType]:
    """Yield what was found, or why nothing was."""
    header = summary.header
    scheme = summary.scheme
    if summary.realisability:
        yield Text(realisability_line(summary.realisability))
    if scheme and scheme.closed_form:
        yield Text(f"Closed form: {closed_form_line(scheme.closed_form)}.")
    if scheme and scheme.tuning:
        yield from tuned_parts(summary)
    elif scheme and header.spec:
        yield from _exact_answer(summary, scheme, header.spec)
    elif header.stage is Stage.TUNE and not summary.from_checkpoint:
        yield Text(f"No scheme: {choice_line(summary)}.", style="yellow")

    if summary.refined and not summary.optima:
        line = no_solution_line(summary.refined["status"], summary.miss)
        yield Text("No solution found." if advised else line, style="yellow")
    elif summary.miss and not advised:
        yield Text(miss_line(summary.miss), style="yellow")


def _exact_answer(summary: Summary, scheme: Scheme, spec: Spec) -> Iterator[Text]:
    """Yield P and 1 − F of a scheme for perfect photons, and compare P with the best known."""
    assert scheme.probability is not None
    assert scheme.infidelity is not None
    if summary.runs:
        label = "Best found"
    elif scheme.is_solution:
        label = "A solution"
    else:
        label = "No solution"
    figures = f"P = {probability_text(scheme.probability)}, 1 − F = {scheme.infidelity:.1e}"
    yield Text(f"{label}: {figures}", style="bold")
    if not scheme.is_solution:
        return
    if scheme.infidelity > MAX_INFIDELITY:
        yield Text(f"This is not exact: it is within the tolerance {scheme.tolerance:g}", "bold")
    if spec.problem.feed_forward and summary.runs:
        line = one_round_line(summary.header, scheme.probability)
        yield Text(f"{line[0].upper()}{line[1:]}")
    if spec.best_known:
        comparison = _comparison(scheme.probability, spec.best_known)
        yield Text(f"{comparison} ({spec.origin})" if spec.origin else comparison)


def _comparison(found: float, known: float) -> str:
    """Say whether a P matches the best known value, or by how much it differs."""
    typed_digits = len(Decimal(f"{known:.12g}").as_tuple().digits)  # the significant ones
    rounds_to_it = typed_digits >= _TYPED_DIGITS and float(f"{found:.{typed_digits}g}") == known
    if same_optimum(found, known) or rounds_to_it:
        return "This matches the best known value"
    side = "above" if found > known else "below"
    gap = abs(found / known - 1)
    return f"This is {100 * gap:.3g} % {side} the best known value, {probability_text(known)}"


def _what_next(summary: Summary) -> Iterator[Text]:
    """Yield the warnings, and the command that takes the work further."""
    for warning in summary.warnings:
        yield Text(warning, style="yellow")
    scan = wider_scan(summary)
    if scan:
        yield Text(f"For more modes: {scan}", style="dim")
    stage = summary.header.stage
    if not summary.complete:
        yield Text("The search is unfinished: give its command again, with --resume.", "yellow")
    elif stage is not Stage.DECOMPOSE:
        yield Text(f"Next: {stage.next_command}", style="dim")
