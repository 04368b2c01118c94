"""Stage 3: follow every start to its end."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pipeline._files.artifacts.marks import checkpoint_path
from pipeline._files.artifacts.reading import reading
from pipeline._files.disk.writing import named_output, refuse_overwrite
from pipeline._files.places.naming import from_source, place_for
from pipeline._files.places.stamps import Stamp
from pipeline._model.header import Stage
from pipeline._model.options import Method, SolverOptions
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import input_path, print_path
from pipeline._present.terminal.progress import TerminalProgress
from pipeline._workflows.optimizing import optimize_header, optimize_starts
from pipeline._workflows.running.settings import RunSettings

__all__ = ["optimize"]


def optimize(
    source: str | Path,
    destination: str | Path | None = None,
    *,
    method: Method | str | None = None,
    options: SolverOptions | None = None,
    workers: int | None = None,
    resume: bool = False,
    time_limit: float | None = None,
    scheduler: str | None = None,
    output: str | Path | None = None,
    verbose: bool = False,
) -> Path:
    """Run the search. Finished runs go to a checkpoint, which becomes the artifact at the end."""
    progress = TerminalProgress("optimize", verbose=verbose)
    running = RunSettings(workers, resume, time_limit, scheduler)
    source = Path(source)
    destination = named_output(destination, output)
    with reading(source, Stage.INIT) as starts:
        header = from_source(optimize_header(starts, method, options), source)
        path = place_for(source, destination, Stamp(header), progress.say, resume=resume)
        # The search also writes a checkpoint, which must not replace the starts.
        refuse_overwrite(source, checkpoint_path(path))
        optimize_starts(starts, header, path, running, progress)
    return path


@cli.running_options
@cli.solver_options
def _command(
    file: cli.File = None,
    output: cli.Output = None,
    method: Annotated[
        Method | None, typer.Option(help="The other method for the same kind of start.")
    ] = None,
    **shared: Any,
) -> None:
    """Follow every start to its end, in parallel."""
    options = cli.take_solver_options(shared)
    source = input_path(file)
    print_path(optimize(source, output, method=method, options=options, verbose=True, **shared))
