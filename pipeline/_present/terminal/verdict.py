"""The findings of `verify`. The verdict comes first."""

from collections.abc import Iterator

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from pipeline._base.wording import counted
from pipeline._model.problem import Problem
from pipeline._model.remote import written_amplitudes
from pipeline._model.states import counts_text, ket
from pipeline._model.status import MAX_INFIDELITY, MAX_UNITARITY_ERROR, MIN_PROBABILITY
from pipeline._physics.verdict import Verdict
from pipeline._present.terminal.scheme import pattern_parts
from pipeline._present.terminal.tables import table
from pipeline._present.words.findings import rounding_line
from pipeline._present.words.kinds import words_for
from pipeline._present.words.phrases import (
    complex_text,
    probability_text,
    row_label,
    tolerance_text,
)
from pipeline._present.words.problems import Detail
from pipeline._present.words.tables import RightAligned

_MAX_TERMS = 12  # of one heralded state
_PLACES = 6  # of an amplitude; one that rounds to zero is left out


def verdict_parts(verdict: Verdict, detail: Detail) -> Iterator[RenderableType]:
    """Yield the verdict with its likely causes, and then what the matrix delivers."""
    problem = verdict.spec.problem
    result = verdict.result
    yield Group(*_judgement(verdict), *map(Text, _hints(verdict)))
    if result.probability < MIN_PROBABILITY:
        return
    if result.passes:
        yield from pattern_parts(problem, verdict.tree, result.patterns, detail)
    written = words_for(problem).written
    if written.signal_modes:
        yield _amplitude_table(verdict, written)
    if problem.herald_modes:
        yield Text(_detector_line(verdict))


def _judgement(verdict: Verdict) -> Iterator[Text]:
    """Yield whether the matrix is a solution and, if it nearly is, the tolerance that it needs."""
    name = verdict.spec.name
    problem = verdict.spec.problem
    result = verdict.result
    figures = f"P = {probability_text(result.probability)}, 1 − F = {result.infidelity:.1e}"
    if problem.counts_coincidences:
        figures += ", post-selected"
    if verdict.solution:
        claim = "a solution"
        if result.infidelity > MAX_INFIDELITY:
            claim = f"within its tolerance of {problem.tolerance:g}, and not exact"
        yield Text(f"{name}: {claim}. {figures}", style="bold green")
        return

    tolerance = verdict.tolerance
    is_matrix_rounded = verdict.unitarity_error > MAX_UNITARITY_ERROR
    if tolerance and verdict.within_rounding and is_matrix_rounded:
        claim = "a solution to within its own rounding, but not an exact one"
        yield Text(f"{name}: {claim}. {figures}", style="bold yellow")
        yield Text(
            f"{tolerance_text(tolerance)} in the spec accepts it, and `herald decompose "
            "--simplify` makes it exact."
        )
        return

    yield Text(f"{name}: not a solution. {figures}", style="bold red")
    if tolerance and verdict.within_rounding:  # the rounded numbers are the spec's
        yield Text(f"{rounding_line(tolerance)}.")
        return
    yield Text(f"A solution has 1 − F ≤ {problem.tolerance:g} and P ≥ {MIN_PROBABILITY:g}.")
    if tolerance:
        patterns = counted(len(result.patterns), "pattern")
        yield Text(
            f"It misses narrowly: {tolerance_text(tolerance)} in the spec accepts it, with that P "
            f"from {patterns}."
        )


def _hints(verdict: Verdict) -> Iterator[str]:
    """Yield what would make the matrix pass, or make more of it count."""
    problem = verdict.spec.problem
    near = verdict.near_misses
    if near:
        more = len(near.result.patterns) - len(verdict.result.patterns)
        gain = near.result.probability - verdict.result.probability
        yield (
            f"Narrowly missed: {counted(more, 'more pattern')}, which would add {gain:.4g} and "
            f"make P = {probability_text(near.result.probability, 6)}, at 1 − F = "
            f"{near.result.infidelity:.1e}. {tolerance_text(near.tolerance)} in the spec takes "
            "them."
        )
    if verdict.causal_fault:
        yield f"It cannot be built, so nothing that it gives counts: {verdict.causal_fault}."
    elif problem.feed_forward:
        yield "No circuit depends on a later detector, or acts on a mode that is measured."
    if verdict.touches_remote:
        yield (
            f"It acts on the remote modes {list(problem.remote)}, so nothing that it gives counts: "
            "S must be the identity there."
        )
    if verdict.transpose_passes:
        yield "Its transpose would pass: herald reads S[out, in], a column for each input mode."
    if verdict.ancilla_elsewhere:
        yield (
            "It would pass if the ancilla entered at the measured modes: add the line "
            f"ancilla_modes = {list(problem.herald_modes)}"
        )


def _detector_line(verdict: Verdict) -> str:
    """Say whether the herald needs number-resolving detectors, and why."""
    if verdict.has_false_clicks:
        return (
            "The herald needs number-resolving detectors: other photon counts give the same clicks "
            f"with probability {verdict.false_clicks:.3g}."
        )
    if verdict.confusable:
        return "The herald needs number-resolving detectors, to tell its patterns apart."
    return "The herald needs no number-resolving detectors: no other counts give its clicks."


def _amplitude_table(verdict: Verdict, written: Problem) -> RenderableType:
    """Return the state that the first pattern leaves for each input, before any correction."""
    problem = verdict.spec.problem
    pattern = verdict.result.patterns[0]
    states, rows, amplitudes = written_amplitudes(problem, verdict.result.amplitudes)
    values = amplitudes[0] / pattern.probability**0.5
    sizes = np.abs(values).round(_PLACES)
    cells = []
    for row, source in enumerate(written.inputs):
        terms = np.flatnonzero((rows == row) & (sizes > 0))
        terms = terms[np.argsort(-sizes[terms], kind="stable")]  # the largest first
        lines = [(ket(states[n]), complex_text(values[n], _PLACES)) for n in terms[:_MAX_TERMS]]
        if len(terms) > _MAX_TERMS:
            lines.append((f"{len(terms) - _MAX_TERMS} more", ""))
        for number, line in enumerate(lines):
            label = row_label(source) if number == 0 else ""
            cells.append((label, *line))
    heading = "heralded state"
    if len(problem.patterns) > 1:
        heading = f"state after {counts_text(pattern.herald)}"
    return table("input", heading, RightAligned("amplitude / √P"), rows=cells)
