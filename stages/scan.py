"""From a target alone to the best found way of making it."""

import json as json_module
import math
import time
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from pipeline._cli import options as cli
from pipeline._display.console import Voice, best_remark, counted, print_parts
from pipeline._display.ranking import ranking_parts
from pipeline._errors import HeraldError, located
from pipeline._input.catalogue import load_goal
from pipeline._input.spec import Goal
from pipeline._limits import check_problem, check_runs
from pipeline._options import Method
from pipeline._search.choice import check_seed, check_time_limit
from pipeline._search.pools import count_workers
from pipeline._search.summary import summarise
from pipeline._search.survey import ROUNDS, Bounds, Row, deserves_more, list_rows, ranked, row_json
from pipeline._status import Status
from pipeline._storage.files import default_folder, locked_folder, refuse_overwrite, write_bytes
from pipeline._storage.ledger import Ledger
from stages.run import run

__all__ = ["scan"]


def scan(
    spec: str | Path,
    folder: str | Path | None = None,
    *,
    max_photons: int,
    max_modes: int,
    max_per_input: int = 1,
    max_per_detector: int | None = None,
    runs: int = 100,
    seed: int = 0,
    workers: int | None = None,
    resume: bool = False,
    time_limit: float | None = None,
    scheduler: str | None = None,
    verbose: bool = False,
) -> dict[str, Any]:
    """Search every input and herald within the bounds. Returns what `herald scan --json` prints."""
    voice, goal = Voice("scan", verbose=verbose), load_goal(spec)
    bounds = Bounds(
        max_photons=max_photons,
        max_modes=max_modes,
        max_per_input=max_per_input,
        max_per_detector=max_per_detector,
    )
    folder = Path(folder or default_folder(goal.name) / "scan")
    check_seed(seed)
    check_time_limit(time_limit)
    with located(spec):
        rows = list_rows(goal, bounds)
    _check_rows(goal, rows, spec, folder, runs, None if scheduler else workers)

    with locked_folder(folder), voice.compiling():
        settings = {
            "target": repr((goal.signals, goal.targets)),
            **asdict(bounds),
            "runs": runs,
            "seed": seed,
        }
        ledger = Ledger(folder / "scan.json", settings, resume=resume)
        ledger.save()
        voice.say(
            f"{counted(len(rows), 'row')} of {counted(runs, 'run')} each, "
            f"{len(rows) * runs:,} in all; then up to {ROUNDS[-1] * runs:,} runs for each promising row"
        )
        search = {"seed": seed, "workers": workers, "scheduler": scheduler}
        deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
        complete = _rounds(goal, rows, folder, ledger, runs, search, deadline, voice)
    if not complete:
        voice.say("the time limit has come; --resume goes on")
    results = [
        row_json(row, rows) | {"folder": str(folder / row.label) if row.runs else None}
        for row in ranked(rows)
    ]
    return {"name": goal.name, "gate": goal.is_gate, "complete": complete, "results": results}


def _check_rows(
    goal: Goal, rows: list[Row], spec: str | Path, folder: Path, runs: int, workers: int | None
) -> None:
    """Refuse before the first row what the last could not do."""
    if not rows:
        raise HeraldError(
            "no input within these bounds has the target's photons and modes; raise "
            "--max-photons, --max-modes or --max-per-input"
        )
    for row in reversed(rows):
        problem = goal.problem(row.ancilla, row.herald)
        with located(row.label):
            check_problem(problem)
        refuse_overwrite(spec, folder / row.label / "spec.toml")
        if row is rows[-1]:
            count_workers(problem, Method.DIRECT, workers, runs)
            check_runs(problem, Method.DIRECT, runs, folder, copies=4 * len(rows))


def _rounds(
    goal: Goal,
    rows: list[Row],
    folder: Path,
    ledger: Ledger,
    first_runs: int,
    search: dict[str, Any],
    deadline: float,
    voice: Voice,
) -> bool:
    """Fill in the rows. Returns False if the deadline cut that short."""
    chosen = rows
    for runs in (factor * first_runs for factor in ROUNDS):
        if chosen is not rows:
            voice.say(f"{counted(len(chosen), 'promising row')}, {runs:,} runs each")
        with voice.progress(len(chosen), "rows") as update:
            for done, row in enumerate(chosen, 1):
                key = f"{row.label}/{runs}"
                if key not in ledger.entries:
                    if (left := deadline - time.monotonic()) <= 0:
                        return False
                    resume = ledger.running == key
                    ledger.begin(key)
                    found = _search(
                        goal, row, folder, runs=runs, resume=resume, time_limit=left, **search
                    )
                    if found["runs"] < runs:
                        row.update(found)
                        return False
                    ledger.record(key, found)
                row.update(ledger.entries[key])
                update(done, best_remark(max(row.probability or 0 for row in rows)))
        if not (chosen := [row for row in rows if deserves_more(row, rows)]):
            break
    return True


def _search(goal: Goal, row: Row, folder: Path, **options: Any) -> dict[str, Any]:
    """Take one row through the five stages, in a folder of its own."""
    spec = folder / row.label / "spec.toml"
    write_bytes(spec, goal.spec_text(row.label, row.ancilla, row.herald).encode())
    summary = summarise(run(spec, spec.parent, method=Method.DIRECT, **options))
    best = summary.optima[0] if summary.optima else None
    return {
        "runs": len(summary.runs["run"]),
        "hits": best.count if best else 0,
        "probability": best and best.probability,
        "vanishing": int((summary.runs["status"] == Status.VANISHING).sum()),
    }


def _command(
    spec: cli.SpecName,
    max_photons: Annotated[int, typer.Option(help="The most photons that go in.")],
    max_modes: Annotated[int, typer.Option(help="The most modes, measured ones included.")],
    max_per_input: Annotated[int, typer.Option(help="The most photons in one input mode.")] = 1,
    max_per_detector: Annotated[
        int | None, typer.Option(help="The most photons in one detector.", show_default="any")
    ] = None,
    output: cli.Folder = None,
    json: cli.Json = False,
    runs: Annotated[int, typer.Option(help="Runs for each row in the first round.")] = 100,
    seed: cli.Seed = 0,
    workers: cli.Workers = None,
    resume: cli.Resume = False,
    time_limit: cli.TimeLimit = None,
    scheduler: cli.Scheduler = None,
) -> None:
    """Find the best input and herald for a target."""
    ranking = scan(
        spec,
        output,
        max_photons=max_photons,
        max_modes=max_modes,
        max_per_input=max_per_input,
        max_per_detector=max_per_detector,
        runs=runs,
        seed=seed,
        workers=workers,
        resume=resume,
        time_limit=time_limit,
        scheduler=scheduler,
        verbose=True,
    )
    if json:
        print(json_module.dumps(ranking))
    else:
        print_parts(ranking_parts(ranking))
