"""The runs of any job, from its first start to a full checkpoint, and what is said on the way."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from pipeline._base.progress import Progress
from pipeline._base.wording import counted
from pipeline._files.artifacts.checkpoint import Checkpoint
from pipeline._files.disk.writing import locked
from pipeline._model.header import Header
from pipeline._model.runs import count_runs
from pipeline._solvers.job import Job
from pipeline._workflows.running.driver import Assign, drive
from pipeline._workflows.running.pools import Pool
from pipeline._workflows.running.resuming import checkpoint_for, earlier_search
from pipeline._workflows.running.settings import RunSettings


@dataclass(frozen=True, slots=True)
class Search:
    """A search whose runs have ended, or whose time is up."""

    checkpoint: Checkpoint  # has the runs
    pool: Pool  # takes further tasks, until the workers are dismissed
    deadline: float  # by `time.monotonic`
    dismiss_workers: Callable[[], None]  # ends the pool before the block does


@contextmanager
def searched(
    job: Job,
    header: Header,
    path: Path,
    running: RunSettings,
    progress: Progress,
    assign: Assign = lambda numbers: numbers,
) -> Iterator[Search]:
    """Do a job's runs. The block is to write the artifact at `path`; then the checkpoint goes.

    By default the workers draw their own starts.
    """
    # Two stacks, so that the workers can be dismissed while the checkpoint stays open.
    with locked(path), ExitStack() as saving, ExitStack() as working:
        earlier = earlier_search(path, header) if running.resume else None
        with progress.compiling():
            pool = working.enter_context(running.pool(job, header.planned_runs, progress.say))
        checkpoint = saving.enter_context(checkpoint_for(path, header, earlier, progress.say))
        # The deadline is set only now, so that the time limit leaves out compiling and start-up.
        search = Search(checkpoint, pool, running.deadline(), working.close)
        _do_runs(job, header.planned_runs, assign, search, progress)
        yield search


def _do_runs(job: Job, runs: int, assign: Assign, search: Search, progress: Progress) -> None:
    """Do the runs that the checkpoint lacks, and tell of them."""
    checkpoint = search.checkpoint
    tally = job.new_tally()
    for columns in checkpoint.batches():
        tally.add(columns)
    done = checkpoint.finished_runs
    if done:
        progress.say(f"resuming after {done:,} of {counted(runs, 'run')}")

    batches = drive(job, runs, assign, search.pool, checkpoint, search.deadline)
    with progress.following(runs, done=done, deadline=search.deadline) as update, closing(batches):
        for columns in batches:
            done += count_runs(columns)
            tally.add(columns)
            update(done, tally.remark())

    if done < runs:
        progress.say(f"the time limit came after {done:,} of {runs:,} runs; --resume goes on")
    line = f"{counted(done, 'run')} of {job.name} in {checkpoint.seconds:.3g} s"
    conclusion = tally.conclusion()
    progress.say(f"{line}, {conclusion}" if conclusion else line)
