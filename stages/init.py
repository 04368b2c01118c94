"""Stage 2: seeded random starts."""

from dataclasses import replace
from pathlib import Path

from pipeline._files.artifacts.reading import reading
from pipeline._files.artifacts.writing import writing
from pipeline._files.disk.writing import named_output, refuse_overwrite
from pipeline._files.places.folders import file_in_folder
from pipeline._files.places.naming import from_source, place_for
from pipeline._files.places.stamps import Stamp
from pipeline._model.header import Stage
from pipeline._model.options import Method
from pipeline._present.cli import options as cli
from pipeline._present.cli.shell import input_path, print_path
from pipeline._present.terminal.progress import TerminalProgress
from pipeline._present.words.findings import starts_line
from pipeline._present.words.trees import one_round_line
from pipeline._workflows.ancestry import search_one_round
from pipeline._workflows.planning import plan_starts, write_starts
from pipeline._workflows.results.origins import load_origin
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
    workers: int | None = None,
    output: str | Path | None = None,
    verbose: bool = False,
) -> Path:
    """Draw Fock-space unitaries of unit fidelity, or scattering matrices, as `method` needs.

    For a large search it writes only the recipe, and the workers draw the starts. For a tree
    it first searches with one round, `workers` runs at a time.
    """
    progress = TerminalProgress("init", verbose=verbose)
    source = Path(source)
    with reading(source, Stage.BASIS) as artifact:
        basis = artifact.header
    origin_file = file_in_folder(Path(from_), note=progress.say) if from_ else None
    origin = load_origin(origin_file, basis.problem, progress.say)

    plan = plan_starts(basis.local, method, runs, seed, starts, origin)
    header = from_source(plan.header(basis), source)

    path = place_for(source, named_output(destination, output), Stamp(header), progress.say)
    refuse_overwrite(origin_file, path)
    copies_on_disk = 1 if plan.is_stored else 0
    check_runs(plan.job, plan.runs, path.parent, copies_on_disk)
    if plan.reason:
        progress.say(f"taking {plan.method}, because {plan.reason}")
    if basis.problem.is_tree:
        ancestry = search_one_round(basis, seed, workers, progress)
        plan = plan.descending_from(ancestry.ancestors)
        header = replace(header, one_round=ancestry.one_round)
    # A problem may also be a tree by its corrections alone, and then has only one round anyway.
    if basis.problem.feed_forward:
        progress.say(one_round_line(header))
    with writing(path, header) as writer:
        drawn = write_starts(writer, plan, progress)
    progress.say(starts_line(plan, drawn))
    return path


def _command(
    file: cli.File = None,
    output: cli.Output = None,
    runs: cli.Runs = None,
    seed: cli.SeedOption = 0,
    method: cli.StartMethod = Method.AUTO,
    starts: cli.StartKind = None,
    from_: cli.From = None,
    workers: cli.Workers = None,
) -> None:
    """Draw the random starts of a search."""
    source = input_path(file)
    path = init(
        source,
        output,
        runs=runs,
        seed=seed,
        method=method,
        starts=starts,
        from_=from_,
        workers=workers,
        verbose=True,
    )
    print_path(path)
