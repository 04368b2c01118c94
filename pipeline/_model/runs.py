"""Tables with a row for each run of a search.

A table may also have the column `history`, in which each run has several rows, one after the other.
`history_length` then says how many.
"""

from collections.abc import Sequence

import numpy as np

Columns = dict[str, np.ndarray]  # a table's columns, by the names that artifacts give them


def count_runs(columns: Columns) -> int:
    """Return the number of runs in a table of finished runs."""
    return len(columns["status"])


def select_runs(columns: Columns, wanted: np.ndarray) -> Columns:
    """Return the runs for which `wanted` is true, each with its history."""
    selected = {name: values[wanted] for name, values in columns.items() if name != "history"}
    if "history" in columns:
        selected["history"] = columns["history"][np.repeat(wanted, columns["history_length"])]
    return selected


def joined_runs(tables: Sequence[Columns]) -> Columns:
    """Return the runs of several tables as one."""
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def histories_of(columns: Columns, most: int) -> list[np.ndarray]:
    """Return the history of each of the first `most` runs; none if the table has no history."""
    if "history" not in columns:
        return []
    ends = np.cumsum(columns["history_length"][:most])
    return np.split(columns["history"], ends)[:-1]  # the last piece is all the later runs
