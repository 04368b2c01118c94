"""The front of `tune`, and a tuned scheme's figures, for people."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from rich.console import RenderableType
from rich.text import Text

from pipeline._base.wording import counted
from pipeline._model.problem import Kind, Problem
from pipeline._model.scheme import Scheme
from pipeline._physics.noise.assessment import leading_keys
from pipeline._present.terminal.assessment import figures_table, setting_text
from pipeline._present.words.phrases import probability_text
from pipeline._workflows.results.summary import Summary

_Figures = dict[str, Any]
_ROWS = 12  # of the front, in a table
_SEPARABLE = 0.501  # the overlap of a product state with a Bell, GHZ or graph state, and a little


def front_parts(summary: Summary) -> Iterator[RenderableType]:
    problem, tuning = summary.header.problem, summary.best and summary.best.tuning
    if not summary.front:
        return
    yield Text(
        f"{summary.header.name}: the best found with {setting_text(summary.header.options['tune'])}"
    )
    shown = np.linspace(0, len(summary.front) - 1, _ROWS).round()
    rows = [
        ("chosen" if chosen else "", point)
        for number, point in enumerate(summary.front)
        if (chosen := tuning and tuning.figures == point) or number in shown
    ]
    rows += [("the exact scheme", summary.exact)] if summary.exact else []
    yield _table(problem, rows)
    if len(summary.front) > _ROWS:
        yield Text(f"--json and --plot have all {len(summary.front)} points.", style="dim")
    if tuning and (caution := _separable_line(problem, tuning.figures)):
        yield Text(caution, style="yellow")


def tuned_parts(problem: Problem, scheme: Scheme) -> Iterator[RenderableType]:
    """In place of the line that gives the P of an exact scheme."""
    assert scheme.tuning is not None
    on_paper = (
        f"P = {probability_text(scheme.probability or 0, 6)} and 1 − F = {scheme.infidelity:.2g}"
    )
    yield Text(f"Tuned, and not exact: with perfect photons it has {on_paper}.", style="bold")
    yield _table(problem, [(setting_text(scheme.tuning.imperfections), scheme.tuning.figures)])
    if caution := _separable_line(problem, scheme.tuning.figures):
        yield Text(caution, style="yellow")


def choice_line(summary: Summary) -> str:
    """What was chosen or, if the wish is out of reach, what can be had."""
    problem, asked, best = summary.header.problem, summary.header.options["tune"], summary.best
    if best and best.tuning:
        line = f"chose {figures_text(problem, best.tuning.figures)}"
        line += f", from {counted(len(best.patterns), 'pattern')}"
        wished = asked["fidelity"] or asked["heralds"]
        return line + "; --fidelity or --heralds chooses another point" * (not wished)
    if not summary.front:
        cause = "no run heralds anything" if summary.complete else "no run has finished"
        return f"there is no front, because {cause}"
    name = "fidelity" if asked["fidelity"] else "heralds"
    nearest = figures_text(problem, summary.front[-1 if asked["fidelity"] else 0])
    wish = f"--{name} {asked[name]:g}" if asked[name] else "a tenth of the exact scheme's rate"
    return f"{wish} is out of reach; the most that was found is {nearest}"


def figures_text(problem: Problem, figures: _Figures) -> str:
    """`fidelity 0.6304 at 0.02607 heralds a trial`."""
    (rate, fidelity), (events, quality) = leading_keys(problem), nouns(problem)
    return f"{quality} {figures[fidelity]:.6g} at {figures[rate]:.4g} {events} a trial"


def nouns(problem: Problem) -> tuple[str, str]:
    """For the rate and for the fidelity."""
    if problem.counts_coincidences:
        return "coincidences", "post-selected fidelity"
    return ("answers", "share right") if problem.kind.gives_answers else ("heralds", "fidelity")


def _table(problem: Problem, rows: list[tuple[str, _Figures]]) -> RenderableType:
    (rate, fidelity), (events, quality) = leading_keys(problem), nouns(problem)
    headings = {fidelity: quality, rate: f"{events} a trial"}
    headings["coincidences_per_second" if events == "coincidences" else "heralds_per_second"] = (
        f"{events} a second"
    )
    if events == "heralds":
        headings |= {
            "code_probability": "in the code",
            "postselected_fidelity": "post-selected fidelity",
        }
    return figures_table("", {k: v for k, v in headings.items() if rows[0][1][k] is not None}, rows)


def _separable_line(problem: Problem, figures: _Figures) -> str:
    overlap = figures["postselected_fidelity"]
    poor = problem.kind is Kind.STATE and problem.qubits > 1 and (overlap or 0) < _SEPARABLE
    return poor * (
        "Even among the trials with a photon in each qubit, this scheme has a fidelity of 1/2 at "
        "most, so its state need not be entangled. Ask for a higher --fidelity."
    )
