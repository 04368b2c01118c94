"""Stage 2: seeded random starts."""

from pathlib import Path
from typing import Any

from pipeline._files.artifacts.reading import reading, within
from pipeline._files.artifacts.writing import writing
from pipeline._files.disk.writing import destination_for, named_output, refuse_overwrite
from pipeline._model.options import Method
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import input_path, print_path
from pipeline._present.terminal.console import TerminalProgress
from pipeline._present.words.phrases import starts_line
from pipeline._workflows.planning import plan_starts, write_starts
from pipeline._workflows.results.schemes import load_origin
from pipeline._workflows.running.guard import check_runs

__all__ = ["init"]


def init(
    source: str | Path,
    destination: str | Path | None = None,
    *,
    runs: int | None = None,
    seed: int = 0,
    method: Method | str = Method.AUTO,
    starts: str | None = None,
    from_: str | Path | None = None,
    output: str | Path | None = None,
    verbose: bool = False,
) -> Path:
    """Draw Fock-space unitaries of unit fidelity, or scattering matrices, as `method` needs.

    For a large search it writes only the recipe, and the workers draw the starts.
    """
    progress = TerminalProgress("init", verbose=verbose)
    with reading(Path(source), "basis") as artifact:
        whole, problem = artifact.header.problem, artifact.header.local
    from_ = from_ and within(Path(from_))
    plan = plan_starts(problem, method, runs, seed, starts, load_origin(from_, whole, progress.say))
    path = destination_for(Path(source), named_output(destination, output), "init.h5")
    refuse_overwrite(from_, path)
    check_runs(problem, plan.method, plan.runs, path.parent, copies=int(plan.stored))
    if plan.reason:
        progress.say(f"taking {plan.method}, because {plan.reason}")

    with writing(path, plan.header(artifact.header)) as writer:
        writer.put("recipe", plan.recipe.datasets())
        drawn = write_starts(writer, problem, plan, progress) if plan.stored else None
    progress.say(starts_line(plan, drawn))
    return path


def _command(
    file: cli.File = None,
    output: cli.Output = None,
    runs: cli.Runs = None,
    seed: cli.Seed = 0,
    method: cli.StartMethod = Method.AUTO,
    starts: cli.StartKind = None,
    from_: cli.From = None,
) -> None:
    """Draw the random starts of a search."""
    chosen: dict[str, Any] = {"runs": runs, "seed": seed, "method": method, "starts": starts}
    print_path(init(input_path(file), output, from_=from_, verbose=True, **chosen))
