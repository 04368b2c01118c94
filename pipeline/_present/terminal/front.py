"""The front of `tune`, and a tuned scheme's figures."""

from collections.abc import Iterator

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from pipeline._model.figures import Figures
from pipeline._model.problem import Problem
from pipeline._present.terminal.tables import table
from pipeline._present.words.findings import postselection_line
from pipeline._present.words.kinds import words_for
from pipeline._present.words.laboratory import (
    FIGURE_HEADINGS,
    figure_cell,
    leading_figures_text,
    setting_text,
    unentangled_row,
)
from pipeline._present.words.phrases import probability_text
from pipeline._present.words.tables import RightAligned
from pipeline._workflows.results.summary import Summary

_ROWS = 12  # of the front, in its table
_NEARLY_ONE = 0.999  # a fidelity above this needs more digits
_PLACES = 4  # decimals of a fidelity
_MORE_PLACES = 7  # decimals in a table that has a fidelity near 1


def tune_parts(summary: Summary) -> Iterator[RenderableType]:
    """Yield what `tune` prints: the front, and last of all the chosen scheme."""
    yield from front_parts(summary)
    conclusion = list(tuned_parts(summary))
    conclusion += [Text(warning, style="yellow") for warning in summary.warnings]
    if conclusion:
        yield Group(*conclusion)


def front_parts(summary: Summary) -> Iterator[RenderableType]:
    """Yield some points of the front, with the chosen one and the exact scheme."""
    if not summary.front:
        return
    header = summary.header
    assert header.history.tune is not None
    tuning = summary.best.tuning if summary.best else None
    evenly_spaced = np.linspace(0, len(summary.front) - 1, _ROWS).round()
    rows = []
    for number, point in enumerate(summary.front):
        if tuning and point == tuning.figures:
            rows.append(("chosen", point))
        elif number in evenly_spaced:
            rows.append(("", point))
    if summary.exact_figures:
        rows.append(("the exact scheme", summary.exact_figures))

    setting = setting_text(header.history.tune.imperfections)
    yield Text(f"{header.name}: the best found with {setting}")
    if header.history.tune.postselect_unasked:
        yield Text(postselection_line(header.problem))
    yield _figures_table(header.problem, rows)
    if len(summary.front) > _ROWS:
        yield Text(f"--json and --plot have all {len(summary.front)} points.", style="dim")


def tuned_parts(summary: Summary) -> Iterator[Text]:
    """Yield the answer for a tuned scheme: what it gives with its imperfections, and without."""
    problem = summary.header.problem
    scheme = summary.scheme
    if scheme is None or scheme.tuning is None:
        return
    tuning = scheme.tuning
    yield Text(
        f"Tuned, and not exact: {leading_figures_text(problem, tuning.figures)}", style="bold"
    )
    per_second = figure_cell(tuning.figures, _per_second_name(problem))
    if per_second:
        yield Text(f"That makes {per_second} {words_for(problem).rate_noun} a second.")
    probability = probability_text(scheme.probability or 0, 6)
    yield Text(
        f"This is with {setting_text(tuning.imperfections)}; with perfect photons it has "
        f"P = {probability} and 1 − F = {scheme.infidelity:.2g}."
    )
    options = summary.header.history.tune
    if options and options.postselect and problem.herald_photons:
        yield Text(
            "Among coincidences, herald photons may only cost rate. Also try a spec without them, "
            "with postselect = true."
        )
    if summary.exact_is_sensible:
        yield Text(
            "The exact scheme is already the sensible choice: this one is nearly the same, and a "
            "higher fidelity costs too much of the rate.",
            style="bold",
        )


def _figures_table(problem: Problem, rows: list[tuple[str, Figures]]) -> RenderableType:
    """Return a table of labelled points of the front, with the figures that they have."""
    headings = _headings(problem)
    _, first_figures = rows[0]
    names = [name for name in headings if getattr(first_figures, name) is not None]
    nearly_one = any(_NEARLY_ONE < figures.leading_fidelity(problem) < 1 for _, figures in rows)
    places = _MORE_PLACES if nearly_one else _PLACES
    cells: list[tuple[str, ...]] = []
    for label, figures in rows:
        texts = [figure_cell(figures, name, places) for name in names]
        cells.append((label, *texts))
    cells += unentangled_row(problem, names, places)
    shown_headings = [RightAligned(headings[name]) for name in names]
    return table("", *shown_headings, rows=cells)


def _headings(problem: Problem) -> dict[str, str]:
    """Return the headings of a front's table, by the names of their figures.

    The fidelity and the rate that the front trades come first.
    """
    words = words_for(problem)
    if problem.counts_coincidences:
        names = ["postselected_fidelity", "coincidence_probability", _per_second_name(problem)]
    else:
        names = ["fidelity", "herald_probability", _per_second_name(problem)]
    titles = [words.fidelity_noun, f"{words.rate_noun} a trial", f"{words.rate_noun} a second"]
    headings = dict(zip(names, titles, strict=True))
    if not problem.counts_coincidences:
        # The chance of one photon in each qubit, and the fidelity among those trials.
        for name in ("code_probability", "postselected_fidelity"):
            if name not in words.hidden_figures:
                headings[name] = FIGURE_HEADINGS[name]
    return headings


def _per_second_name(problem: Problem) -> str:
    """Return the name of the figure that counts a problem's successes in a second."""
    return "coincidences_per_second" if problem.counts_coincidences else "heralds_per_second"
