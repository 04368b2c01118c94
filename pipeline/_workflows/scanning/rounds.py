"""Searching the rows of a scan: all of them briefly, then the promising ones at length."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from pipeline._base.errors import HeraldError, located
from pipeline._base.progress import Progress, best_remark
from pipeline._base.wording import counted
from pipeline._files.disk.writing import move_contents, refuse_overwrite, write_bytes
from pipeline._files.specs.goal import Goal
from pipeline._model.options import Method
from pipeline._model.remote import local
from pipeline._model.sizes import check_problem
from pipeline._workflows.results.summary import summarise
from pipeline._workflows.running.guard import check_runs
from pipeline._workflows.running.settings import Running
from pipeline._workflows.scanning.ledger import Ledger
from pipeline._workflows.scanning.priorities import ROUNDS, first_round, next_round
from pipeline._workflows.scanning.survey import Row, findings


def check_rows(
    goal: Goal, rows: list[Row], spec: str | Path, folder: Path, runs: int, running: Running
) -> None:
    """Refuse before the first row what the last could not do."""
    if not rows:
        raise HeraldError(
            "no input within these bounds has the target's photons and modes; raise "
            "--max-photons, --max-modes or --max-per-input"
        )
    for row in reversed(rows):
        with located(row.label):
            check_problem(problem := row.problem(goal))
        refuse_overwrite(spec, folder / row.label / "spec.toml")
        if row is rows[-1]:
            check_runs(local(problem), Method.DIRECT, runs, folder, copies=4 * len(rows))
            running.check(local(problem), Method.DIRECT, runs)


@dataclass(frozen=True, slots=True)
class Searcher:
    """Takes rows through the five stages, each in a folder of its own."""

    goal: Goal
    folder: Path
    ledger: Ledger
    run: Callable[..., Path]  # the stage, with the options that all rows share
    deadline: float

    def rounds(self, rows: list[Row], first_runs: int, progress: Progress) -> bool:
        """False if the deadline cut them short."""
        for factor in ROUNDS:
            runs = factor * first_runs
            if factor == ROUNDS[0]:
                chosen = first_round(rows)
            elif chosen := next_round(rows, last=factor == ROUNDS[-1]):
                progress.say(f"{counted(len(chosen), 'promising row')}, {runs:,} runs each")
            else:
                break
            with progress.following(len(chosen), "rows", deadline=self.deadline) as update:
                for done, row in enumerate(chosen, 1):
                    if not self._search(row, runs):
                        return False
                    update(done, best_remark(max(row.probability or 0 for row in rows)))
        return True

    def _search(self, row: Row, runs: int) -> bool:
        """Bring a row to `runs` runs. Returns False if the deadline came first."""
        key, home = f"{row.label}/{runs}", self.folder / row.label
        if key in self.ledger.entries:
            row.update(self.ledger.entries[key])
            return True
        if (left := self.deadline - time.monotonic()) <= 0:
            return False
        resume = self.ledger.begin(key)
        write_bytes(spec := home / "spec.toml", row.spec_text(self.goal).encode())
        # A longer search replaces the row's files only once it is whole.
        place = home / "unfinished" if row.runs else home
        found = findings(
            summarise(self.run(spec, place, runs=runs, resume=resume, time_limit=left))
        )
        whole = found["runs"] == runs
        if whole or place == home:
            row.update(found)
        if whole:
            if place != home:
                move_contents(place, home)
            self.ledger.record(key, found)
        return whole
