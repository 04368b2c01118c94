"""The scheme that suits a laboratory: the front of fidelity against rate, and one point of it."""

import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from pipeline._files.artifacts.writing import writing
from pipeline._files.disk.writing import named_output
from pipeline._files.lab.reading import read_lab
from pipeline._files.lab.settings import LabSettings, One, OneOrEach, OneOrPairwise
from pipeline._model.options import Method
from pipeline._present.as_json.report import report_json_text
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import NO_SOLUTION, input_path, print_path
from pipeline._present.pictures.plotting import check_plot, plot_summary
from pipeline._present.terminal.console import print_parts
from pipeline._present.terminal.front import tune_parts
from pipeline._present.terminal.progress import TerminalProgress
from pipeline._present.words.findings import choice_line
from pipeline._workflows.fronts import tuned
from pipeline._workflows.results.summary import summarise
from pipeline._workflows.running.search import searched
from pipeline._workflows.running.settings import RunSettings
from pipeline._workflows.tuning import (
    RUNS,
    TuneRequest,
    check_tuning,
    open_tune_source,
    plan_tuning,
    tune_place,
)
from stages.run import run

__all__ = ["tune"]


def tune(
    source: str | Path,
    destination: str | Path | None = None,
    *,
    fidelity: float | None = None,
    heralds: float | None = None,
    lab: str | Path | None = None,
    visibility: OneOrPairwise = None,
    raw_visibility: OneOrPairwise = None,
    transmission: OneOrEach = None,
    g2: OneOrEach = None,
    second_photon: str | None = None,
    splitter_loss: One = None,
    detectors: str | None = None,
    efficiency: OneOrEach = None,
    dark: OneOrEach = None,
    window: One = None,
    output_detectors: str | None = None,
    output_efficiency: One = None,
    splitter_error: One = None,
    phase_error: One = None,
    round_loss: One = None,
    rate: One = None,
    postselect: bool = False,
    runs: int = RUNS,
    seed: int = 0,
    workers: int | None = None,
    resume: bool = False,
    time_limit: float | None = None,
    scheduler: str | None = None,
    plot: str | Path | None = None,
    output: str | Path | None = None,
    verbose: bool = False,
) -> Path:
    """Write the front and the chosen scheme. `source` is a spec, an artifact or a folder."""
    progress = TerminalProgress("tune", verbose=verbose)
    settings = LabSettings(
        visibility=visibility,
        raw_visibility=raw_visibility,
        transmission=transmission,
        g2=g2,
        second_photon=second_photon,
        splitter_loss=splitter_loss,
        detectors=detectors,
        efficiency=efficiency,
        dark=dark,
        window=window,
        output_detectors=output_detectors,
        output_efficiency=output_efficiency,
        splitter_error=splitter_error,
        phase_error=phase_error,
        round_loss=round_loss,
        rate=rate,
        postselect=postselect,
    )
    laboratory = read_lab(lab, settings)
    request = TuneRequest(
        laboratory=laboratory, runs=runs, seed=seed, fidelity=fidelity, heralds=heralds
    )
    running = RunSettings(workers, resume, time_limit, scheduler)
    given = open_tune_source(source, progress.say)
    path = tune_place(given, named_output(destination, output), running, lab, progress.say)
    check_plot(plot, lab, given.path)
    check_tuning(given, request, path.parent, running)
    for remark in request.cautions(given.header.problem):
        progress.say(remark)

    if given.is_search:
        exact_search = given.path
    else:
        exact_search = _search_exact(source, path, seed, running, verbose)
    plan = plan_tuning(given.header, exact_search, request, progress.say)
    if plan.postselects_unasked:
        progress.say("post-selecting, since no heralded scheme that was tried surely entangles")
    with searched(plan.job, plan.header, path, running, progress) as search:
        found = tuned(plan, search, progress)

        with writing(path, found.header) as writer:
            writer.copy_runs(search.checkpoint)
            writer.put_figures("front", found.front)
            writer.put_figures("exact", [plan.exact.figures] if plan.exact else [])
            writer.scheme = found.chosen

    summary = summarise(path)
    progress.say(choice_line(summary))
    if plot and summary.front:
        plot_summary(summary, path, Path(plot))
        progress.say(f"plotted the front in {plot}")
    return path


def _search_exact(
    spec: str | Path, path: Path, seed: int, running: RunSettings, verbose: bool
) -> Path:
    """Search for exact schemes, and return the last artifact of that search.

    It goes into a folder beside `path`, and the time limit does not apply to it.
    """
    folder = path.with_name(f"{path.stem}-exact")
    TerminalProgress("tune", verbose=verbose).say(f"searching for exact schemes first, in {folder}")
    unlimited = replace(running, time_limit=None)
    return run(spec, folder, method=Method.DIRECT, seed=seed, verbose=verbose, **asdict(unlimited))


@cli.running_options
@cli.imperfection_options
def _command(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="A spec, or a search's artifact or folder."),
    ] = None,
    fidelity: Annotated[
        float | None, typer.Option(metavar="F", help="The most heralds with this fidelity or more.")
    ] = None,
    heralds: Annotated[
        float | None,
        typer.Option(
            metavar="H",
            help="The best fidelity with this herald probability or more.",
            show_default="the knee of the front",
        ),
    ] = None,
    output: cli.Output = None,
    runs: Annotated[int, typer.Option(help="Starts, both fresh and at exact schemes.")] = RUNS,
    seed: cli.SeedOption = 0,
    plot: cli.Plot = None,
    json: cli.Json = False,
    **shared: Any,
) -> None:
    """Trade heralds for fidelity, with the photons and detectors that you have."""
    path = tune(
        input_path(file),
        output,
        fidelity=fidelity,
        heralds=heralds,
        runs=runs,
        seed=seed,
        plot=plot,
        verbose=True,
        **shared,
    )
    summary = summarise(path)
    if json:
        sys.stdout.writelines(report_json_text(summary))
    else:
        print_parts(tune_parts(summary))
        print_path(path)
    if summary.best is None:
        raise typer.Exit(NO_SOLUTION)
