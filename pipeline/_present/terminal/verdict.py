"""The findings of `verify`, for people."""

from collections.abc import Iterator

import numpy as np
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from pipeline._model.remote import as_written, written_amplitudes
from pipeline._model.states import digits, ket
from pipeline._model.status import MAX_INFIDELITY, MAX_UNITARITY_ERROR, MIN_PROBABILITY
from pipeline._physics.verdict import Verdict
from pipeline._present.terminal.console import table
from pipeline._present.terminal.patterns import pattern_parts
from pipeline._present.words.phrases import complex_text, probability_text, rounding_line

_MAX_TERMS = 12


def verdict_parts(verdict: Verdict) -> Iterator[RenderableType]:
    problem, result = verdict.header.problem, verdict.result
    yield from _judgement(verdict)
    if verdict.touches_remote:
        yield Text(
            f"It acts on the remote modes {list(problem.remote)}, so nothing that it gives counts: "
            "S must be the identity there."
        )
    if verdict.transpose_passes:
        yield Text(
            "Its transpose would pass: herald reads S[out, in], a column for each input mode."
        )
    if verdict.ancilla_elsewhere:
        yield Text(
            "It would pass if the ancilla entered at the measured modes: add the line "
            f"ancilla_modes = {list(problem.herald_modes)}"
        )
    if result.probability < MIN_PROBABILITY:
        return
    if result.solution:
        yield from pattern_parts(problem, verdict.scattering, result.patterns)
    if as_written(problem).signal_modes:
        yield _amplitudes(verdict)
    if verdict.false_clicks > 1e-12:
        yield Text(
            "The herald needs number-resolving detectors: other photon counts give the same clicks "
            f"with probability {verdict.false_clicks:.3g}."
        )
    elif verdict.confusable:
        yield Text("The herald needs number-resolving detectors, to tell its patterns apart.")
    elif problem.herald_modes:
        yield Text(
            "The herald needs no number-resolving detectors: no other counts give its clicks."
        )


def _judgement(verdict: Verdict) -> Iterator[Text]:
    header, result = verdict.header, verdict.result
    figures = f"P = {probability_text(result.probability)}, 1 − F = {result.infidelity:.1e}"
    if verdict.solution and result.infidelity > MAX_INFIDELITY:
        claim = f"within its tolerance of {header.problem.tolerance:g}, and not exact"
        yield Text(f"{header.name}: {claim}. {figures}", style="bold green")
    elif verdict.solution:
        yield Text(f"{header.name}: a solution. {figures}", style="bold green")
    elif verdict.tolerance and verdict.unitarity_error > MAX_UNITARITY_ERROR:
        claim = "a solution to within its own rounding, but not an exact one"
        yield Text(f"{header.name}: {claim}. {figures}", style="bold yellow")
        yield Text(
            f"tolerance = {verdict.tolerance:.0e} in the spec accepts it, ".replace("e-0", "e-")
            + "and `herald decompose --simplify` makes it exact."
        )
    else:
        yield Text(f"{header.name}: not a solution. {figures}", style="bold red")
        rule = f"A solution has 1 − F ≤ {header.problem.tolerance:g} and P ≥ {MIN_PROBABILITY:g}"
        yield Text(f"{rounding_line(verdict.tolerance) if verdict.tolerance else rule}.")


def _amplitudes(verdict: Verdict) -> Table:
    """Of the first pattern, before any correction."""
    problem, pattern = verdict.header.problem, verdict.result.patterns[0]
    states, rows, amplitudes = written_amplitudes(problem, verdict.result.amplitudes)
    values, cells = amplitudes[0] / pattern.probability**0.5, []
    for row, source in enumerate(as_written(problem).inputs):
        terms = np.flatnonzero((rows == row) & (np.abs(values) > 5e-7))
        terms = terms[np.argsort(-np.abs(values[terms]).round(6), kind="stable")]
        lines = [(ket(states[n]), complex_text(values[n], 6)) for n in terms[:_MAX_TERMS]]
        lines += [(f"{len(terms) - _MAX_TERMS} more", "")] * (len(terms) > _MAX_TERMS)
        label = ket(source[0][0]) + " + …" * (len(source) > 1)
        cells += [("" if n else label, *line) for n, line in enumerate(lines)]
    heading = f"state after {digits(pattern.herald)}" if problem.patterns[1:] else "heralded state"
    return table("input", heading, ">amplitude / √P", rows=cells)
