"""Searching the rows of a scan: all of them briefly, then the promising ones at length."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from pipeline._base.progress import Progress, best_remark
from pipeline._base.wording import counted
from pipeline._files.disk.writing import move_contents, write_bytes
from pipeline._files.ledger import Findings, Ledger
from pipeline._files.specs.goal import Goal
from pipeline._model.status import Status
from pipeline._workflows.results.summary import Summary, summarise
from pipeline._workflows.running.settings import RunSettings
from pipeline._workflows.scanning.priorities import ROUNDS, first_round, next_round
from pipeline._workflows.scanning.ranking import Ranking, ranked
from pipeline._workflows.scanning.survey import Row


@dataclass(frozen=True, slots=True)
class Scanner:
    """A scan under way, which takes each row through the five stages in a folder of its own."""

    goal: Goal
    folder: Path
    ledger: Ledger  # the record of finished searches, for --resume
    run: Callable[..., Path]  # the stage `run`, with the options that all rows share
    running: RunSettings

    def rank(self, rows: list[Row], first_runs: int, progress: Progress) -> Ranking:
        """Search the rows round by round, as far as the time limit allows, and rank them."""
        job = rows[0].job(self.goal)
        with progress.compiling(), self.running.pool(job, runs=1, note=progress.say):
            pass  # starting a pool compiles the kernels, before the time limit begins
        complete = self._rounds(rows, first_runs, self.running.deadline(), progress)
        if not complete:
            progress.say("the time limit has come; --resume goes on")
        return Ranking(self.goal, self.folder, ranked(rows), complete)

    def _rounds(
        self, rows: list[Row], first_runs: int, deadline: float, progress: Progress
    ) -> bool:
        """Go through the rounds. Return False if the deadline cut them short."""
        for factor in ROUNDS:
            runs = factor * first_runs
            if factor == ROUNDS[0]:
                chosen = first_round(rows)
            else:
                chosen = next_round(rows, last=factor == ROUNDS[-1])
                if not chosen:
                    break
                progress.say(f"{counted(len(chosen), 'promising row')}, {runs:,} runs each")
            with progress.following(len(chosen), "rows", deadline=deadline) as update:
                for done, row in enumerate(chosen, start=1):
                    if not self._search(row, runs, deadline):
                        return False
                    best_probability = max(each.best for each in rows)
                    update(done, best_remark(best_probability))
        return True

    def _search(self, row: Row, runs: int, deadline: float) -> bool:
        """Bring a row to `runs` runs. Return False if the deadline came first."""
        recorded = self.ledger.findings(row.label, runs)
        if recorded:
            row.found = recorded
            return True
        seconds_left = deadline - time.monotonic()
        if seconds_left <= 0:
            return False

        resume = self.ledger.begin(row.label, runs)
        row_folder = self.folder / row.label
        spec = row_folder / "spec.toml"
        write_bytes(spec, row.spec_text(self.goal).encode())
        # A longer search replaces the row's files only once it is whole.
        is_first = row.found.runs == 0
        search_folder = row_folder if is_first else row_folder / "unfinished"
        path = self.run(spec, search_folder, runs=runs, resume=resume, time_limit=seconds_left)
        found = _findings(summarise(path))

        if found.runs < runs:  # the deadline came
            if is_first:  # otherwise the row keeps the findings of its last whole search
                row.found = found
            return False
        if not is_first:
            move_contents(search_folder, row_folder)
        row.found = found
        self.ledger.record(row.label, found)
        return True


def _findings(summary: Summary) -> Findings:
    """Return what a scan keeps of one row's search."""
    found = Findings(
        runs=summary.finished_runs,
        vanishing=int((summary.runs["status"] == Status.VANISHING).sum()),
        miss=summary.miss,
    )
    optima = summary.optima
    if optima:
        found = replace(found, hits=optima[0].count, probability=optima[0].probability)
    if summary.best:
        counts = [max(each.herald, default=0) for each in summary.best.patterns]
        found = replace(found, patterns=len(counts), max_count=max(counts))
    return found
