"""The results of `scan`."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from pipeline._base.wording import counted
from pipeline._model.optima import simple_fraction
from pipeline._model.states import counts_text
from pipeline._model.status import MAX_INFIDELITY
from pipeline._present.terminal.tables import table
from pipeline._present.words.findings import miss_line
from pipeline._present.words.phrases import pattern_text, probability_text
from pipeline._present.words.tables import RightAligned
from pipeline._workflows.scanning.ranking import Ranking
from pipeline._workflows.scanning.survey import Row

_EQUAL_DIGITS = 4  # misses whose P agree to so many decimals are equally likely


def ranking_parts(ranking: Ranking) -> Iterator[RenderableType]:
    """Yield the table of all rows, and last of all the best of them."""
    goal = ranking.goal
    # With remote modes a scan keeps the spec's input or ancilla, and a row shows what it adds.
    source = "added" if goal.remote else goal.source_key
    headings = (
        "",
        source,
        "herald",
        "best P found",
        RightAligned("photons"),
        RightAligned("modes"),
        RightAligned("count"),
        RightAligned("hits"),
    )
    yield table(*headings, rows=[_cells(ranking, row) for row in ranking.rows])
    if goal.tolerance > MAX_INFIDELITY:
        yield Text(f"These are not exact: they are within the tolerance {goal.tolerance:g}.")
    warning = rounding_warning(ranking)
    if warning:
        yield Text(warning, style="yellow")

    first = ranking.rows[0]
    if first.best:
        yield Text(
            "* no cheaper row does as well.\ncount: the most photons that a detector must resolve."
        )
        answer = Text(
            f"Best found: P = {probability_text(first.best)}, from {_name(first)}", "bold"
        )
        folder = f"\nEach row has a folder of its own; the first is {ranking.folder_of(first)}"
        yield answer.append(folder, style="not bold")
    elif ranking.complete and not warning:
        yield Text(
            "No solution found. Try more photons, or a larger --max-modes or --max-per-input."
        )


def rounding_warning(ranking: Ranking) -> str:
    """Warn that more digits in the spec may change the ranking; "" if they would not."""
    explained = []  # the rows with a miss for which rounded digits are to blame
    for row in ranking.rows:
        if row.found.miss and row.found.miss.tolerance:
            explained.append((row, row.found.miss))
    if not explained:
        return ""
    # The likeliest miss is named and, among equals, the one with the fewest modes.
    row, miss = max(
        explained, key=lambda pair: (round(pair[1].probability, _EQUAL_DIGITS), -pair[0].modes)
    )
    return f"{_name(row)} may rank too low. {miss_line(miss)}"


def _name(row: Row) -> str:
    """Name a row in a sentence, by its ancilla and its herald."""
    herald = _herald_text(row)
    if not (row.summed and row.found.patterns):
        herald = f"the herald {herald}"
    return f"{counts_text(row.ancilla) or 'no ancilla'} with {herald}"


def _herald_text(row: Row) -> str:
    """Write a row's pattern or, if it sums over patterns, how many of them count."""
    if not row.summed:
        return pattern_text(row.herald)
    return counted(row.found.patterns, "pattern") if row.found.patterns else "any"


def _cells(ranking: Ranking, row: Row) -> tuple[object, ...]:
    """Return a row's cells, in the order of the table's headings."""
    mark = "*" if ranking.is_unbeaten(row) else ""
    hits = f"{row.found.hits}/{row.found.runs}" if row.best else ""
    return mark, pattern_text(row.ancilla), _herald_text(row), _result_text(row), *row.cost, hits


def _result_text(row: Row) -> str:
    """Write a row's best P, or else how its search ended."""
    found = row.found
    if row.best:
        # A fraction gives the exact value, so fewer digits will do. "1" is not shown as one.
        has_a_fraction = simple_fraction(row.best) not in (None, "1")
        return probability_text(row.best, 6) if has_a_fraction else f"{row.best:.12f}"
    if not found.runs:
        return "not searched"
    text = f"none found in {counted(found.runs, 'run')}"
    if found.miss:
        text += f"; 1 − F = {found.miss.infidelity:.1e} at P {found.miss.probability:.3g}"
    return text
