"""The rank of a scan's rows."""

from dataclasses import dataclass
from pathlib import Path

from pipeline._files.specs.goal import Goal
from pipeline._model.optima import same_optimum
from pipeline._workflows.scanning.survey import Cost, Row


@dataclass(frozen=True, slots=True)
class Ranking:
    """The rows of a scan with their findings, in the order of their P."""

    goal: Goal
    folder: Path
    rows: list[Row]  # the best first
    complete: bool  # False if the time limit cut it short

    def folder_of(self, row: Row) -> Path | None:
        """Return where a row's files are; None if it was not searched."""
        return self.folder / row.label if row.found.runs else None

    def is_unbeaten(self, row: Row) -> bool:
        """Tell whether a row has a solution that no other row beats.

        A cheaper row beats it by doing as well, and a row of equal cost by doing better.
        """

        def beats(other: Row) -> bool:
            if other.cost == row.cost:
                return is_better(other, row)
            costs = zip(other.cost, row.cost, strict=True)
            is_cheaper = all(other_cost <= own_cost for other_cost, own_cost in costs)
            return is_cheaper and not is_better(row, other)

        return row.best > 0 and not any(map(beats, self.rows))


def ranked(rows: list[Row]) -> list[Row]:
    """Sort rows by falling P, and among equals the cheapest first."""
    optima: list[float] = []  # the distinct P, falling
    for probability in sorted((row.best for row in rows), reverse=True):
        if not optima or not same_optimum(probability, optima[-1]):
            optima.append(probability)

    def rank(row: Row) -> tuple[int, Cost]:
        # Each optimum is the largest of its equal P, so all the rows with those get one place.
        place = sum(optimum >= row.best for optimum in optima)
        return place, row.cost

    return sorted(rows, key=rank)


def is_better(row: Row, other: Row) -> bool:
    """Tell whether a row has a larger P than another, by more than rounding."""
    return row.best > other.best and not same_optimum(row.best, other.best)
