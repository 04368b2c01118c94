"""The five stages, one after the other."""

from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import Any

import typer

from pipeline._base.progress import SILENT
from pipeline._files.artifacts.reading import within
from pipeline._files.disk.writing import (
    default_folder,
    locked_folder,
    named_output,
    refuse_overwrite,
)
from pipeline._files.specs.catalogue import load_spec
from pipeline._model.header import STAGES, Header
from pipeline._model.options import Method, SolverOptions, Starts
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import NO_SOLUTION, print_path
from pipeline._present.terminal.console import print_parts
from pipeline._present.terminal.report import report_parts
from pipeline._workflows.decomposing import check_simplify
from pipeline._workflows.planning import plan_starts, search_header
from pipeline._workflows.results.schemes import load_origin
from pipeline._workflows.results.summary import summarise
from pipeline._workflows.running.guard import check_runs
from pipeline._workflows.running.resuming import earlier_search, predates_mixed_starts
from pipeline._workflows.running.settings import Running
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
    header, running = Header.of(load_spec(spec)), Running(workers, resume, time_limit, scheduler)
    folder = Path(named_output(folder, output) or default_folder(header.name))
    if resume and not (starts or from_) and predates_mixed_starts(folder / "optimize.h5"):
        starts = Starts.GENERIC

    # Whatever a later stage would refuse is refused here, before any file changes.
    from_ = from_ and within(Path(from_))
    origin = load_origin(from_, header.problem, SILENT.say)
    plan = plan_starts(header.local, method, runs, seed, starts, origin)
    check_runs(header.local, plan.method, plan.runs, folder, max(running.copies(4), plan.stored))
    if simplify or closed_form:
        check_simplify(header.spec, closed_form=closed_form)
    for source, stage in product((spec, from_), STAGES):
        refuse_overwrite(source, folder / f"{stage}.h5")
    running.check(header.local, plan.method, plan.runs)

    with locked_folder(folder):
        if resume:
            wanted = search_header(plan.header(header), plan.method, options)
            earlier_search(folder / "optimize.h5", wanted)  # refuses another search
        path = basis(spec, folder / "basis.h5", verbose=verbose)
        path = init(
            path, runs=runs, seed=seed, method=method, starts=starts, from_=from_, verbose=verbose
        )
        path = optimize(path, options=options, verbose=verbose, **asdict(running))
        return decompose(
            extract(path, verbose=verbose),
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
    seed: cli.Seed = 0,
    method: cli.StartMethod = Method.AUTO,
    starts: cli.StartKind = None,
    from_: cli.From = None,
    simplify: cli.Simplify = False,
    closed_form: cli.ClosedForm = False,
    **shared: Any,
) -> None:
    """From a spec to beam splitters: all five stages, then the report."""
    shared |= {"runs": runs, "seed": seed, "method": method, "starts": starts, "from_": from_}
    path = run(spec, output, simplify=simplify, closed_form=closed_form, verbose=True, **shared)
    summary = summarise(path)
    print_parts(report_parts(summary, advised=True))
    print_path(path)
    if summary.best is None:
        raise typer.Exit(NO_SOLUTION)
