"""Stage 2: seeded random starts."""

from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from pipeline._cli import options as cli
from pipeline._cli.shell import input_path, print_path
from pipeline._display.console import Voice
from pipeline._display.phrases import starts_line
from pipeline._limits import check_runs
from pipeline._options import Method, Starts
from pipeline._starts.choice import plan_starts
from pipeline._starts.drawing import draw
from pipeline._storage.files import destination_for, named_output
from pipeline._storage.reading import reading
from pipeline._storage.writing import writing

__all__ = ["init"]


def init(
    source: str | Path,
    destination: str | Path | None = None,
    *,
    runs: int | None = None,
    seed: int = 0,
    method: Method | str = Method.AUTO,
    starts: str | None = None,
    output: str | Path | None = None,
    verbose: bool = False,
) -> Path:
    """Draw Fock-space unitaries of unit fidelity, or scattering matrices, as `method` needs."""
    voice = Voice("init", verbose=verbose)
    with reading(Path(source), "basis") as artifact:
        problem = artifact.header.problem
        plan = plan_starts(problem, method, runs, seed, starts)
    path = destination_for(Path(source), named_output(destination, output), "init.h5")
    check_runs(problem, plan.method, plan.runs, path.parent, copies=1)
    if plan.reason:
        voice.say(f"taking {plan.method}, because {plan.reason}")

    drawn = np.zeros(len(Starts), dtype=int)
    with (
        writing(path, plan.header(artifact.header)) as writer,
        voice.following(plan.runs) as update,
        threadpool_limits(1),
    ):
        writer.begin("starts")
        for batch in draw(problem, plan):
            writer.append("starts", batch)
            drawn += np.bincount(batch.get("kind", [Starts.GENERIC.number]), minlength=len(Starts))
            update(drawn.sum(), "")
    voice.say(starts_line(plan.method, plan.starts, drawn.tolist(), seed))
    return path


def _command(
    file: cli.File = None,
    output: cli.Output = None,
    runs: cli.Runs = None,
    seed: cli.Seed = 0,
    method: cli.StartMethod = Method.AUTO,
    starts: cli.StartKind = None,
) -> None:
    """Draw the random starts of a search."""
    source = input_path(file)
    print_path(
        init(source, output, runs=runs, seed=seed, method=method, starts=starts, verbose=True)
    )
