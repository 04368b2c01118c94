"""The results of `scan` as JSON."""

from dataclasses import asdict

from pipeline._model.problem import Kind
from pipeline._present.as_json.scheme import JsonObject
from pipeline._workflows.scanning.ranking import Ranking
from pipeline._workflows.scanning.survey import Row


def ranking_json(ranking: Ranking) -> JsonObject:
    """Return a scan's goal and its rows, the best first."""
    goal = ranking.goal
    return {
        "name": goal.name,
        "gate": goal.kind is Kind.GATE,
        "kind": goal.kind.value,
        "remote": list(goal.remote),
        "tolerance": goal.tolerance,
        "complete": ranking.complete,
        "results": [_row_json(ranking, row) for row in ranking.rows],
    }


def _row_json(ranking: Ranking, row: Row) -> JsonObject:
    """Return one entry of `results`. Its `herald` is null if it sums over patterns."""
    found = row.found
    folder = ranking.folder_of(row)
    return {
        "input": list(row.ancilla),
        "herald": None if row.summed else list(row.herald),
        "probability": found.probability,
        "patterns": found.patterns,
        "nearest_miss": asdict(found.miss) if found.miss else None,
        **row.cost._asdict(),
        "hits": found.hits,
        "runs": found.runs,
        "unbeaten": ranking.is_unbeaten(row),
        "folder": str(folder) if folder else None,
    }
