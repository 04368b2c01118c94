"""The findings of `assess`."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from rich.console import RenderableType
from rich.text import Text

from pipeline._base.wording import counted, flag
from pipeline._model.figures import Figures
from pipeline._model.problem import Problem
from pipeline._model.states import counts_text
from pipeline._model.status import MIN_PROBABILITY
from pipeline._physics.entanglement import unentangled_fidelity
from pipeline._physics.noise.assessment import NO_IMPERFECTION, Assessment, ranking_key
from pipeline._physics.noise.rivalry import Rivalry
from pipeline._present.terminal.tables import table
from pipeline._present.words.kinds import words_for
from pipeline._present.words.laboratory import (
    FIGURE_HEADINGS,
    figure_cell,
    setting_text,
    unentangled_row,
)
from pipeline._present.words.phrases import pattern_text, probability_text
from pipeline._present.words.tables import RightAligned
from pipeline._workflows.results.usefulness import entanglement_doubts, only_coincidences_count

_MAX_LOOK_ALIKES = 3  # sets of patterns with the same clicks that a warning names
_MAX_PATTERNS = 16  # accepted patterns that are named
_NEGLIGIBLE_INFIDELITY = 1e-12  # an infidelity of the circuit that none of these figures could show
_LEAST_COST = 5e-5  # in fidelity; less does not show in four decimals
# Imperfections may cost more together than the sum of each alone, as g² and loss do. That excess is
# mentioned if it is above this share of the whole cost.
_NOTABLE_SHARE = 0.2
_COINCIDENCE_RATES = {"coincidence_probability", "coincidences_per_second"}
_HERALD_RATES = {"herald_probability", "heralds_per_second"}


def assessment_parts(assessments: Sequence[Assessment]) -> Iterator[RenderableType]:
    """Yield one scheme with its error budget, or several in their order."""
    request = assessments[0].request
    if request.with_budget:  # only a single scheme gets a budget
        yield from _one_scheme(assessments[0])
    else:
        all_postselect = all(each.problem.counts_coincidences for each in assessments)
        order = "post-selected fidelity" if all_postselect else "fidelity"
        yield Text(f"With {setting_text(request.imperfections)}, by {order}:")
        yield _ranking_table(assessments)
    for each in assessments:
        if each.rivalry and not request.with_budget:  # `_one_scheme` has its own line for that
            yield Text(f"{each.name}: {_rivalry_line(each.rivalry)}")
        yield from _remarks(each)
        if len(assessments) == 1:  # of several, the table's last row says it for all
            for doubt in entanglement_doubts(each.problem, each.performance.on_average):
                yield Text(doubt, style="yellow")
        if request.sweep:
            values = [f"{value:.6g}" for value in request.sweep.values]
            figures = [performance.on_average for performance in each.swept]
            corner = f"{each.name}: {flag(request.sweep.name)}"
            yield _figures_table(each, corner, zip(values, figures, strict=True))


def _one_scheme(found: Assessment) -> Iterator[RenderableType]:
    """Yield a scheme's P, its figures under the imperfections, and what each of them costs."""
    heading = f"{found.name}: P = {probability_text(found.ideal_probability)}"
    if found.splitters is None:  # a lossy matrix has no circuit
        yield Text(f"{heading} with perfect photons, in this matrix as it was measured")
    else:
        way = " on its likeliest way" if found.problem.is_tree else ""
        yield Text(f"{heading} on paper, {counted(found.splitters, 'splitter')}{way}")

    setting = setting_text(found.request.imperfections)
    figures = found.performance.figures
    spread = found.performance.spread  # over circuits with random errors of fabrication
    rival = [("one round, likewise", found.rivalry.figures)] if found.rivalry else []
    if spread:
        rows = [
            ("the mean", spread.mean),
            ("5 % are below", spread.p05),
            ("5 % are above", spread.p95),
            ("one without errors", figures),
        ]
        yield Text(f"With {setting}:")
        yield _figures_table(found, "of the circuits built", rows + rival)
    else:
        yield _figures_table(found, "with", [(setting, figures), *rival])
    if found.rivalry:
        yield Text(_rivalry_line(found.rivalry), style="bold")

    if len(found.request.imperfections.one_at_a_time()) > 1:  # one alone is the table above
        yield from _budget(found)
    remark = words_for(found.problem).assessment_remark()
    if remark:
        yield Text(remark)


def _rivalry_line(rivalry: Rivalry) -> str:
    """Say from which round loss on the best scheme with one round gives more good states."""
    measure = "good states a trial (heralds × fidelity)"
    if rivalry.break_even is None:
        return f"The tree gives more {measure} than one round, at any round loss."
    if rivalry.break_even == 0:
        return f"One round gives as many {measure} or more, even with lossless switches."
    lost = 1 - 10 ** (-rivalry.break_even / 10)
    return (
        f"One round is better from a round loss of {rivalry.break_even:.3g} dB ({lost:.1%}) on, "
        f"in {measure}."
    )


def _budget(found: Assessment) -> Iterator[RenderableType]:
    """Yield the figures under each imperfection on its own, the costliest first."""
    problem = found.problem
    ideal = found.budget[NO_IMPERFECTION].on_average
    rows = [
        (setting_text(alone), found.budget[name].on_average)
        for name, alone in found.request.imperfections.one_at_a_time().items()
    ]
    rows.sort(key=lambda row: ranking_key(problem, row[1]))
    all_rows = [*rows, ("no imperfection", ideal)]
    yield _figures_table(found, "each on its own", all_rows, with_line=False)

    yield from _advice("Improve first", problem, found, rows)
    if only_coincidences_count(problem, found.performance.on_average):
        yield from _advice("Among coincidences", replace(problem, postselect=True), found, rows)


def _advice(
    opening: str, judged_as: Problem, found: Assessment, rows: list[tuple[str, Figures]]
) -> Iterator[Text]:
    """Name the imperfection that costs most alone, and what they cost only together."""
    ideal = found.budget[NO_IMPERFECTION].on_average.leading_fidelity(judged_as)
    costs = {label: ideal - figures.leading_fidelity(judged_as) for label, figures in rows}
    costliest = max(costs, key=lambda label: costs[label])
    noun = "post-selected fidelity" if judged_as.counts_coincidences else "fidelity"
    sentences = []
    if costs[costliest] > _LEAST_COST:
        sentences.append(
            f"{opening}: with {costliest} alone, the {noun} falls by {costs[costliest]:.4f}."
        )
    joint_cost = ideal - found.performance.on_average.leading_fidelity(judged_as)
    further = joint_cost - sum(costs.values())
    if further > max(_NOTABLE_SHARE * joint_cost, _LEAST_COST):
        sentences.append(f"Together they cost {further:.4f} more than the sum of each alone.")
    if sentences:
        yield Text(" ".join(sentences))


def _ranking_table(assessments: Sequence[Assessment]) -> RenderableType:
    """Return a table with a row for each scheme, in the order given."""
    names = _shown_figures(assessments)
    rows: list[tuple[object, ...]] = []
    for each in assessments:
        cells = _cells(each, each.performance.on_average, names)
        rows.append((each.name, f"{each.ideal_probability:.4g}", *cells, each.splitters))
    unentangled = {unentangled_fidelity(each.problem) for each in assessments}
    if len(unentangled) == 1:  # one row can stand for all the schemes
        rows += unentangled_row(assessments[0].problem, ["P", *names, "splitters"])
    return table(
        "scheme", RightAligned("P"), *_headings(names), RightAligned("splitters"), rows=rows
    )


def _figures_table(
    found: Assessment, corner: str, rows: Iterable[tuple[str, Figures]], *, with_line: bool = True
) -> RenderableType:
    """Return a table of one scheme's labelled figures. `corner` heads the column of the labels.

    `with_line` adds a row with the fidelity that needs no entanglement.
    """
    names = _shown_figures([found])
    cells: list[tuple[str, ...]] = []
    for label, figures in rows:
        cells.append((label, *_cells(found, figures, names)))
    if with_line:
        cells += unentangled_row(found.problem, names)
    return table(corner, *_headings(names), rows=cells)


def _headings(names: list[str]) -> list[str]:
    return [RightAligned(FIGURE_HEADINGS[name]) for name in names]


def _shown_figures(assessments: Sequence[Assessment]) -> list[str]:
    """Return the names of the figures that any of the schemes has, and is judged by."""
    shown: set[str] = set()
    for each in assessments:
        figures = each.performance.figures.by_name()
        own = {name for name, value in figures.items() if value is not None}
        own -= words_for(each.problem).hidden_figures
        if not _shows_coincidences(each):
            own -= _COINCIDENCE_RATES
        if each.heralds_on_vacuum:
            own -= _HERALD_RATES | {"code_probability", "fidelity"}
        shown |= own
    if shown >= _HERALD_RATES | _COINCIDENCE_RATES:  # all four would not fit into one table
        shown -= {"herald_probability", "coincidence_probability"}
    return [name for name in FIGURE_HEADINGS if name in shown]


def _shows_coincidences(found: Assessment) -> bool:
    """Tell whether coincidences are asked for, or are all that a scheme is good for."""
    if found.problem.counts_coincidences:
        return True
    # The loss at the output detectors shows in no heralded figure.
    if any(setting.output_efficiency < 1 for setting in found.request.settings):
        return True
    return only_coincidences_count(found.problem, found.performance.on_average)


def _cells(found: Assessment, figures: Figures, names: list[str]) -> list[str]:
    """Write a row's figures.

    The herald rate stays blank if the heralds need only stay dark, since loss then raises it.
    """
    cells = []
    for name in names:
        if found.heralds_on_vacuum and name in _HERALD_RATES:
            cells.append("")
        else:
            cells.append(figure_cell(figures, name))
    return cells


def _remarks(found: Assessment) -> Iterator[Text]:
    """Yield which patterns were taken, and what a reader of the figures should know of them."""
    occurring = [each for each in found.patterns if each.probability >= MIN_PROBABILITY]
    # If no pattern ever occurs, the circuit counts as wholly wrong.
    worst = max((each.infidelity for each in occurring), default=1.0)
    if worst > _NEGLIGIBLE_INFIDELITY:
        inexact = (
            f"The circuit itself is not exact: 1 − F is up to {worst:.2g} with perfect photons."
        )
        yield Text(f"{_accepted_line(found)} {inexact}", style="yellow")
    elif found.request.with_budget and len(found.patterns) > 1:
        yield Text(_accepted_line(found))

    tuning = found.candidate.scheme.tuning
    if tuning and not found.request.imperfections.changed():
        made_for = setting_text(tuning.imperfections)
        yield Text(f"{found.name} was tuned for {made_for}; give those to assess it there.")
    if found.misrouted:
        lost = sum(pattern.probability for pattern in found.misrouted)
        yield Text(
            f"{found.name}: threshold detectors cannot choose the branches of "
            f"{counted(len(found.misrouted), 'pattern')}, with P = {lost:.4g}, so those are left "
            "out. Search with max_per_detector = 1.",
            style="yellow",
        )
    if found.look_alike:
        yield Text(_look_alike_line(found), style="yellow")


def _accepted_line(found: Assessment) -> str:
    """Name the patterns that a scheme accepts."""
    patterns = found.patterns
    names = ", ".join(pattern_text(each.herald) for each in patterns[:_MAX_PATTERNS])
    ending = " and more, which --json lists." if len(patterns) > _MAX_PATTERNS else "."
    return f"{found.name} accepts {counted(len(patterns), 'pattern')}: {names}{ending}"


def _look_alike_line(found: Assessment) -> str:
    """Warn of patterns that mean different things, but give the same clicks."""
    sets = []
    for group in found.look_alike:
        sets.append(" and ".join(counts_text(pattern.herald) for pattern in group))
    listed = "; ".join(sets[:_MAX_LOOK_ALIKES])
    if len(sets) > _MAX_LOOK_ALIKES:
        listed += f"; and {counted(len(sets) - _MAX_LOOK_ALIKES, 'more set')}"
    consequence = words_for(found.problem).look_alike_consequence
    return f"{found.name}: to threshold detectors {listed} look alike, but {consequence}."
