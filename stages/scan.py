"""From a target alone to the best found way of making it."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from pipeline._files.disk.writing import locked_folder, named_output
from pipeline._files.ledger import Ledger
from pipeline._files.places.naming import Destination
from pipeline._model.options import Method
from pipeline._model.problem import Correction
from pipeline._present.as_json.ranking import ranking_json
from pipeline._present.as_json.scheme import JsonObject
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import print_json
from pipeline._present.terminal.console import print_parts
from pipeline._present.terminal.progress import TerminalProgress
from pipeline._present.terminal.ranking import ranking_parts, rounding_warning
from pipeline._workflows.running.settings import RunSettings
from pipeline._workflows.scanning.plan import Accept, ScanRequest, plan_scan
from pipeline._workflows.scanning.ranking import Ranking
from pipeline._workflows.scanning.rounds import Scanner
from pipeline._workflows.scanning.survey import Bounds
from stages.run import run

__all__ = ["scan"]

_RUNS = 100  # for each row, in the first round


def scan(
    spec: str | Path,
    folder: str | Path | None = None,
    *,
    max_photons: int | None = None,
    photons: int | None = None,
    max_modes: int,
    max_per_input: int = 1,
    max_per_detector: int | None = None,
    accept: str | None = None,
    correct: str | None = None,
    runs: int = _RUNS,
    seed: int = 0,
    starts: str | None = None,
    workers: int | None = None,
    resume: bool = False,
    time_limit: float | None = None,
    scheduler: str | None = None,
    output: str | Path | None = None,
    verbose: bool = False,
) -> JsonObject:
    """Search every input and herald within the bounds. Return what `herald scan --json` prints."""
    bounds = Bounds.of_options(
        photons=photons,
        max_photons=max_photons,
        max_modes=max_modes,
        max_per_input=max_per_input,
        max_per_detector=max_per_detector,
    )
    request = ScanRequest(
        bounds, accept=accept, correct=correct, runs=runs, seed=seed, starts=starts
    )
    running = RunSettings(workers, resume, time_limit, scheduler)
    folder = named_output(folder, output)
    return ranking_json(_ranking(spec, folder, request, running, verbose))


def _ranking(
    spec: str | Path, folder: Destination, request: ScanRequest, running: RunSettings, verbose: bool
) -> Ranking:
    """Plan a scan, search its rows, and return them ranked."""
    progress = TerminalProgress("scan", verbose=verbose)
    plan = plan_scan(spec, folder, request, running)
    run_row = partial(
        run,
        method=Method.DIRECT,  # it is the fastest, and takes every problem
        seed=request.seed,
        starts=request.starts,
        workers=running.workers,
        scheduler=running.scheduler,
    )
    with locked_folder(plan.folder):
        ledger = Ledger(plan.folder, plan.settings, resume=running.resume)
        for remark in plan.remarks():
            progress.say(remark)
        scanner = Scanner(plan.goal, plan.folder, ledger, run_row, running)
        return scanner.rank(plan.rows, request.runs, progress)


@cli.running_options
def _command(
    spec: cli.SpecName,
    max_modes: Annotated[int, typer.Option(help="The most modes, measured ones included.")],
    max_photons: Annotated[int | None, typer.Option(help="The most photons that go in.")] = None,
    photons: Annotated[
        int | None, typer.Option(help="Only this many photons, in place of --max-photons.")
    ] = None,
    max_per_input: Annotated[int, typer.Option(help="The most photons in one input mode.")] = 1,
    max_per_detector: Annotated[
        int | None, typer.Option(help="The most photons in one detector.", show_default="any")
    ] = None,
    accept: Annotated[
        Accept | None,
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
    runs: Annotated[int, typer.Option(help="Runs for each row in the first round.")] = _RUNS,
    seed: cli.SeedOption = 0,
    starts: cli.StartKind = None,
    **shared: Any,
) -> None:
    """Find the best input and herald for a target."""
    bounds = Bounds.of_options(
        photons=photons,
        max_photons=max_photons,
        max_modes=max_modes,
        max_per_input=max_per_input,
        max_per_detector=max_per_detector,
    )
    request = ScanRequest(
        bounds, accept=accept, correct=correct, runs=runs, seed=seed, starts=starts
    )
    ranking = _ranking(spec, output, request, RunSettings(**shared), verbose=True)
    if not json:
        print_parts(ranking_parts(ranking))
        return
    # The printed ranking includes this warning. Beside JSON it has to be said apart.
    warning = rounding_warning(ranking)
    if warning:
        TerminalProgress("scan", verbose=True).say(warning)
    print_json(ranking_json(ranking))
