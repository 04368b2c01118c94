"""The five stages, one after the other."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import typer

from pipeline._base.progress import ignore
from pipeline._files.disk.writing import default_folder, locked_folder, named_output
from pipeline._files.places.folders import file_in_folder
from pipeline._files.places.stamps import Effort
from pipeline._files.specs.catalogue import load_spec
from pipeline._model.header import CHAIN, Header, Stage
from pipeline._model.options import Method, SolverOptions
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import NO_SOLUTION, print_path
from pipeline._present.terminal.console import print_parts
from pipeline._present.terminal.progress import TerminalProgress
from pipeline._present.terminal.report import report_parts
from pipeline._workflows.chaining import check_chain, take_over
from pipeline._workflows.decomposing import effort_for
from pipeline._workflows.optimizing import search_header
from pipeline._workflows.planning import plan_starts
from pipeline._workflows.results.origins import load_origin
from pipeline._workflows.results.summary import summarise
from pipeline._workflows.running.compiling import compiling_ahead
from pipeline._workflows.running.resuming import starts_to_resume
from pipeline._workflows.running.settings import RunSettings
from stages.basis import basis
from stages.decompose import decompose
from stages.extract import extract
from stages.init import init
from stages.optimize import optimize

__all__ = ["run"]


def run(
    spec: str | Path,
    folder: str | Path | None = None,
    *,
    runs: int | None = None,
    seed: int = 0,
    method: Method | str = Method.AUTO,
    starts: str | None = None,
    from_: str | Path | None = None,
    options: SolverOptions | None = None,
    workers: int | None = None,
    resume: bool = False,
    time_limit: float | None = None,
    scheduler: str | None = None,
    simplify: bool = False,
    closed_form: bool = False,
    output: str | Path | None = None,
    verbose: bool = False,
) -> Path:
    """Write the five artifacts into `folder`, and return the last."""
    progress = TerminalProgress("run", verbose=verbose)
    header = Header.of(load_spec(spec))
    running = RunSettings(workers, resume, time_limit, scheduler)
    folder = Path(named_output(folder, output) or default_folder(header.name))
    files = {stage: folder / stage.file_name for stage in CHAIN}
    origin_file = file_in_folder(Path(from_), note=progress.say) if from_ else None
    # A resumed search keeps its kind of start, even if this release has another default.
    if resume and not (starts or from_):
        starts = starts_to_resume(files[Stage.OPTIMIZE])

    # The plan is made here for the checks that come first. `init` makes it again, with its notes.
    origin = load_origin(origin_file, header.problem, ignore)
    plan = plan_starts(header.local, method, runs, seed, starts, origin)
    effort = effort_for(simplify=simplify, closed_form=closed_form)
    check_chain(header, plan, effort, running, folder, inputs=(spec, origin_file))

    simplifies = effort is not Effort.MESH
    with locked_folder(folder), compiling_ahead(running, progress.say, simplifies=simplifies):
        search = search_header(plan.header(header), plan.method, options)
        take_over(folder, search, effort, running, progress.say)
        basis(spec, files[Stage.BASIS], verbose=verbose)
        init(
            files[Stage.BASIS],
            files[Stage.INIT],
            runs=runs,
            seed=seed,
            method=method,
            starts=starts,
            from_=origin_file,
            workers=workers,
            verbose=verbose,
        )
        optimize(
            files[Stage.INIT],
            files[Stage.OPTIMIZE],
            options=options,
            verbose=verbose,
            **asdict(running),
        )
        extract(files[Stage.OPTIMIZE], files[Stage.EXTRACT], verbose=verbose)
        return decompose(
            files[Stage.EXTRACT],
            files[Stage.DECOMPOSE],
            simplify=simplify,
            closed_form=closed_form,
            workers=workers,
            verbose=verbose,
        )


@cli.running_options
@cli.solver_options
def _command(
    spec: cli.SpecName,
    output: cli.Folder = None,
    runs: cli.Runs = None,
    seed: cli.SeedOption = 0,
    method: cli.StartMethod = Method.AUTO,
    starts: cli.StartKind = None,
    from_: cli.From = None,
    simplify: cli.Simplify = False,
    closed_form: cli.ClosedFormFlag = False,
    full: cli.Full = False,
    **shared: Any,
) -> None:
    """From a spec to beam splitters: all five stages, then the report."""
    options = cli.take_solver_options(shared)
    path = run(
        spec,
        output,
        runs=runs,
        seed=seed,
        method=method,
        starts=starts,
        from_=from_,
        options=options,
        simplify=simplify,
        closed_form=closed_form,
        verbose=True,
        **shared,
    )
    summary = summarise(path)
    print_parts(report_parts(summary, cli.detail_for(full), advised=True))
    print_path(path)
    if summary.best is None:
        raise typer.Exit(NO_SOLUTION)
