"""A whole search, from its starts to its artifact, and what it says on the way."""

from contextlib import ExitStack, closing
from pathlib import Path

from pipeline._base.progress import Progress
from pipeline._base.wording import counted
from pipeline._files.artifacts.checkpoint import Checkpoint
from pipeline._files.artifacts.reading import Artifact
from pipeline._files.disk.writing import locked
from pipeline._model.options import SolverOptions, idle_options, with_defaults
from pipeline._solvers.modes.starts.recipe import Recipe
from pipeline._workflows.planning import choose_solver, search_header
from pipeline._workflows.running.driver import drive
from pipeline._workflows.running.guard import check_runs
from pipeline._workflows.running.pools import Pool
from pipeline._workflows.running.resuming import checkpoint_for, digest_of_starts, earlier_search
from pipeline._workflows.running.runner import Assignment, Job
from pipeline._workflows.running.settings import Running
from pipeline._workflows.running.tally import Tally


def search(
    starts: Artifact,
    path: Path,
    method: str | None,
    options: SolverOptions | None,
    running: Running,
    progress: Progress,
) -> None:
    """Finished runs go to a checkpoint, which becomes the artifact at `path` in the end."""
    solver, runs = choose_solver(starts.header, method), starts.header.planned_runs
    recipe = None if "starts" in starts else Recipe.of(starts)
    job = Job(starts.header.local, solver, with_defaults(options, solver), recipe)
    header = search_header(
        starts.header, solver, options, None if recipe else digest_of_starts(starts)
    )
    if not running.scheduler:
        running.check(job.problem, solver, runs)
    check_runs(job.problem, solver, runs, path.parent, copies=running.copies(2))
    if idle := idle_options(job.options, solver):
        progress.say(f"{solver} does not use {', '.join(idle)}")

    with locked(path), ExitStack() as saving:
        earlier = earlier_search(path, header) if running.resume else None
        if earlier and earlier.is_finished:
            progress.say("every run has finished already")
            return
        with ExitStack() as working:
            with progress.compiling():
                pool = working.enter_context(running.pool(job, runs, progress.say))
            checkpoint = saving.enter_context(checkpoint_for(path, header, earlier, progress.say))
            _follow(starts, job, pool, checkpoint, running, progress)
        checkpoint.write_artifact(path)


def _follow(
    starts: Artifact,
    job: Job,
    pool: Pool,
    checkpoint: Checkpoint,
    running: Running,
    progress: Progress,
) -> None:
    runs, tally = starts.header.planned_runs, Tally(job)
    for columns in checkpoint.batches():
        tally.add(columns)
    if tally.done:
        progress.say(f"resuming after {tally.done:,} of {counted(runs, 'run')}")
    deadline = running.deadline()

    def assignment(runs: range) -> Assignment:
        return starts.rows("starts", runs.start, runs.stop) if "starts" in starts else runs

    batches = drive(starts.header, assignment, pool, checkpoint, deadline)
    with progress.following(runs, done=tally.done, deadline=deadline) as update, closing(batches):
        for columns in batches:
            tally.add(columns)
            update(tally.done, tally.remark())
    if tally.done < runs:
        progress.say(f"the time limit came after {tally.done:,} of {runs:,} runs; --resume goes on")
    figure = f", best P {tally.best:.6g} before `extract`" if tally.best else ""
    progress.say(
        f"{counted(tally.done, 'run')} of {job.method} in {checkpoint.seconds:.3g} s{figure}"
    )
