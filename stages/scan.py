"""From a target alone to the best found way of making it."""

import json as json_module
from dataclasses import asdict
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from pipeline._base.errors import located
from pipeline._base.wording import counted
from pipeline._files.disk.writing import default_folder, locked_folder, named_output
from pipeline._files.specs.catalogue import load_goal
from pipeline._model.options import Method, SolverOptions, Starts, check_seed, choice
from pipeline._model.problem import Correction, Kind
from pipeline._model.remote import local
from pipeline._present.cli import options as cli
from pipeline._present.terminal.console import TerminalProgress, print_parts
from pipeline._present.terminal.ranking import ranking_parts, rounding_warning
from pipeline._workflows.running.runner import Job
from pipeline._workflows.running.settings import Running
from pipeline._workflows.scanning.ledger import Ledger
from pipeline._workflows.scanning.priorities import ROUNDS
from pipeline._workflows.scanning.rounds import Searcher, check_rows
from pipeline._workflows.scanning.survey import Bounds, list_rows, ranked, row_json
from stages.run import run

__all__ = ["scan"]


class _Accept(StrEnum):
    ANY = "any"
    ONE = "one"


def scan(
    spec: str | Path,
    folder: str | Path | None = None,
    *,
    max_photons: int,
    max_modes: int,
    max_per_input: int = 1,
    max_per_detector: int | None = None,
    accept: str | None = None,
    correct: str | None = None,
    runs: int = 100,
    seed: int = 0,
    starts: str | None = None,
    workers: int | None = None,
    resume: bool = False,
    time_limit: float | None = None,
    scheduler: str | None = None,
    output: str | Path | None = None,
    verbose: bool = False,
) -> dict[str, Any]:
    """Search every input and herald within the bounds. Returns what `herald scan --json` prints."""
    progress, running = (
        TerminalProgress("scan", verbose=verbose),
        Running(workers, resume, time_limit, scheduler),
    )
    goal = load_goal(spec, **({"correct": choice(Correction, correct).value} if correct else {}))
    default = _Accept.ANY if goal.sums or goal.kind.gives_answers else _Accept.ONE
    summed = choice(_Accept, accept or default) is _Accept.ANY or goal.kind is Kind.MEASUREMENT
    if summed and max_per_detector is None:
        max_per_detector = goal.max_per_detector
    bounds = Bounds(
        max_photons=max_photons,
        max_modes=max_modes,
        max_per_input=max_per_input,
        max_per_detector=max_per_detector,
        summed=summed,
    )
    folder = Path(named_output(folder, output) or default_folder(goal.name) / "scan")
    check_seed(seed)
    shared = {"seed": seed, "starts": starts and choice(Starts, starts)}
    with located(spec):
        rows = list_rows(goal, bounds)
    check_rows(goal, rows, spec, folder, runs, running)

    settings = {"target": goal.fingerprint(), **asdict(bounds), "runs": runs, **shared}
    settings["accept"] = "any" if settings.pop("summed") else None
    search = partial(run, method=Method.DIRECT, workers=workers, scheduler=scheduler, **shared)  # type: ignore[arg-type]
    with locked_folder(folder), progress.compiling():
        ledger = Ledger(folder / "scan.json", settings, resume=resume)
        for note in goal.notes:
            progress.say(note)
        if summed and goal.correction is Correction.NONE and not goal.kind.gives_answers:
            progress.say(
                "patterns often differ only by phases; with --correct phases, more would count"
            )
        progress.say(
            f"{counted(len(rows), 'row')} of {counted(runs, 'run')} each, {len(rows) * runs:,} in "
            f"all; then up to {ROUNDS[-1] * runs:,} runs for each promising row"
        )
        with running.pool(
            Job(local(rows[0].problem(goal)), Method.DIRECT, SolverOptions()), 1, progress.say
        ):
            pass  # compiling is no part of the time limit
        searcher = Searcher(goal, folder, ledger, search, running.deadline())
        complete = searcher.rounds(rows, runs, progress)
    if not complete:
        progress.say("the time limit has come; --resume goes on")
    results = [
        row_json(row, rows) | {"folder": str(folder / row.label) if row.runs else None}
        for row in ranked(rows)
    ]
    about = {"name": goal.name, "gate": goal.kind is Kind.GATE, "kind": goal.kind.value}
    about["remote"] = list(goal.remote)
    return about | {"tolerance": goal.tolerance, "complete": complete, "results": results}


@cli.running_options
def _command(
    spec: cli.SpecName,
    max_photons: Annotated[int, typer.Option(help="The most photons that go in.")],
    max_modes: Annotated[int, typer.Option(help="The most modes, measured ones included.")],
    max_per_input: Annotated[int, typer.Option(help="The most photons in one input mode.")] = 1,
    max_per_detector: Annotated[
        int | None, typer.Option(help="The most photons in one detector.", show_default="any")
    ] = None,
    accept: Annotated[
        _Accept | None,
        typer.Option(
            help="Sum over the patterns, or take a row for each one.",
            show_default="as the spec does",
        ),
    ] = None,
    correct: Annotated[
        Correction | None, typer.Option(help="The correction.", show_default="the spec's")
    ] = None,
    output: cli.Folder = None,
    json: cli.Json = False,
    runs: Annotated[int, typer.Option(help="Runs for each row in the first round.")] = 100,
    seed: cli.Seed = 0,
    starts: cli.StartKind = None,
    **shared: Any,
) -> None:
    """Find the best input and herald for a target."""
    shared |= {"max_photons": max_photons, "max_modes": max_modes, "max_per_input": max_per_input}
    shared |= {"max_per_detector": max_per_detector, "accept": accept, "correct": correct}
    ranking = scan(spec, output, runs=runs, seed=seed, starts=starts, verbose=True, **shared)
    if json:
        if warning := rounding_warning(ranking["results"]):
            TerminalProgress("scan", verbose=True).say(warning)
        print(json_module.dumps(ranking))
    else:
        print_parts(ranking_parts(ranking))
