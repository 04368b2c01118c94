"""Tables as plain text, which the terminal and LaTeX each lay out in their own way."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from pipeline._base.wording import counted
from pipeline._model.states import State, counts_text
from pipeline._present.words.phrases import probability_text

_EXAMPLES = 4  # patterns that the row of a group names
_EQUAL_DIGITS = 9  # probabilities that agree to so many decimals keep their order


class RightAligned(str):
    """The heading of a column of numbers, which is aligned to the right."""


GROUP_HEADINGS = (RightAligned("patterns"), "their P", "the likeliest")


class Outcome(Protocol):
    """A pattern with its probability: a success, or a fusion's failure."""

    @property
    def herald(self) -> State:
        """The counts of the detectors."""

    @property
    def probability(self) -> float:
        """The chance of those counts."""


@dataclass(frozen=True, slots=True)
class WordTable:
    """A table's headings and cells, before they are laid out."""

    headings: tuple[str, ...]  # a `RightAligned` one aligns its column
    rows: list[tuple[object, ...]]  # a cell is shown by `str`
    footnote: str = ""  # what is left out, and where to find it


def group_cells(group: Sequence[Outcome], places: int = 6) -> tuple[object, ...]:
    """Return the cells of a group of patterns: their number, their total P, and the likeliest."""
    likeliest = sorted(group, key=lambda each: -round(each.probability, _EQUAL_DIGITS))
    examples = ", ".join(counts_text(each.herald) for each in likeliest[:_EXAMPLES])
    return len(group), probability_text(_total_probability(group), places), examples


def grouped_rows(named: Iterable[tuple[str, Outcome]], most: int) -> list[tuple[object, ...]]:
    """Group outcomes by their names, which say what state they give, and return a row for each.

    The likeliest comes first. Beyond `most` rows, the rest share one.
    """
    groups: dict[str, list[Outcome]] = {}
    for name, outcome in named:
        groups.setdefault(name, []).append(outcome)
    ranked = sorted(
        groups.items(), key=lambda item: -round(_total_probability(item[1]), _EQUAL_DIGITS)
    )
    if len(ranked) > most:
        rest = ranked[most - 1 :]
        others: list[Outcome] = []
        for _, group in rest:
            others += group
        ranked[most - 1 :] = [(counted(len(rest), "other state"), others)]
    return [(name, *group_cells(group)) for name, group in ranked]


def _total_probability(group: Sequence[Outcome]) -> float:
    return sum(each.probability for each in group)
