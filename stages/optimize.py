"""Stage 3: follow every start to its end."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pipeline._files.artifacts.reading import checkpoint_path, reading
from pipeline._files.disk.writing import destination_for, named_output, refuse_overwrite
from pipeline._model.options import Method, SolverOptions
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import input_path, print_path
from pipeline._present.terminal.console import TerminalProgress
from pipeline._workflows.running.search import search
from pipeline._workflows.running.settings import Running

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
    running = Running(workers, resume, time_limit, scheduler)
    with reading(Path(source), "init") as starts:
        path = destination_for(Path(source), named_output(destination, output), "optimize.h5")
        refuse_overwrite(source, checkpoint_path(path))
        search(
            starts, path, method, options, running, TerminalProgress("optimize", verbose=verbose)
        )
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
    print_path(optimize(input_path(file), output, method=method, verbose=True, **shared))
