"""A whole search under noise: its runs, the front traced from them, and the wanted point."""

import time
from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from pipeline._base import interrupts
from pipeline._base.progress import Progress
from pipeline._base.wording import counted
from pipeline._files.artifacts.checkpoint import Checkpoint
from pipeline._files.disk.writing import locked
from pipeline._model.header import Header
from pipeline._solvers.noisy.front import (
    TOP_RUNG,
    Constraint,
    Front,
    FrontPoint,
    best_for,
    points_of,
)
from pipeline._workflows.running.driver import drive, losses_named
from pipeline._workflows.running.pools import Pool
from pipeline._workflows.running.resuming import Earlier, checkpoint_for, earlier_search
from pipeline._workflows.running.runner import FrontStep, Job
from pipeline._workflows.running.settings import Running


@dataclass(frozen=True, slots=True)
class TracedFront:
    front: list[FrontPoint]
    chosen: FrontPoint | None
    checkpoint: Checkpoint  # has the runs
    seconds: float


@contextmanager
def tracing(
    header: Header,
    job: Job,
    goal: Constraint | None,
    usual_rate: float,
    path: Path,
    running: Running,
    progress: Progress,
) -> Iterator[TracedFront]:
    """The checkpoint lasts until the block, which is to write the artifact, has ended well."""
    with locked(path), ExitStack() as saving:
        earlier = earlier_search(path, header) if running.resume else None
        if earlier and earlier.is_finished:  # its runs serve another goal as well
            earlier = Earlier(stopped_early=True, is_finished=False)
        with ExitStack() as working:
            with progress.compiling():
                pool = working.enter_context(running.pool(job, header.planned_runs, progress.say))
            checkpoint = saving.enter_context(checkpoint_for(path, header, earlier, progress.say))
            deadline, front = running.deadline(), Front(usual_rate)
            _run(header, pool, checkpoint, deadline, progress)
            began = time.monotonic()
            front.add(_points_in(checkpoint, header))
            _trace(front, pool, deadline, progress)
            goal = goal or front.middle()
            sought = _errands(pool, front.leads(goal), goal) if goal else []
        points = [*front.points, *filter(FrontPoint.is_lit, sought)]
        chosen = best_for(goal, points) if goal else None
        seconds = checkpoint.seconds + time.monotonic() - began
        yield TracedFront(points_of(points, chosen), chosen, checkpoint, seconds)


def _run(
    header: Header, pool: Pool, checkpoint: Checkpoint, deadline: float, progress: Progress
) -> None:
    runs = header.planned_runs
    if done := runs - sum(map(len, checkpoint.missing(runs))):
        progress.say(f"resuming after {done:,} of {counted(runs, 'run')}")
    batches = drive(header, lambda numbers: numbers, pool, checkpoint, deadline)
    with progress.following(runs, done=done, deadline=deadline) as update, closing(batches):
        for columns in batches:
            update(done := done + len(columns["power"]), "")
    if done < runs:
        progress.say(f"the time limit came after {done:,} of {runs:,} runs; --resume goes on")


def _points_in(checkpoint: Checkpoint, header: Header) -> Iterator[FrontPoint]:
    for runs in checkpoint.batches():
        figures = (runs["power"], runs["probability"], 1 - runs["infidelity"])
        matrices = runs["scattering"][:, :, header.local.occupied_modes]
        yield from map(FrontPoint, matrices, *(each.tolist() for each in figures))


def _trace(front: Front, pool: Pool, deadline: float, progress: Progress) -> None:
    """In rounds, whose results do not depend on the order in which the workers end."""
    with progress.following(TOP_RUNG + 1, "values of p", deadline=deadline) as update:
        front.add(_errands(pool, front.take_unsettled()))
        while steps := list(front.next_steps()):
            if time.monotonic() >= deadline:
                progress.say("the time limit leaves the front coarse; --resume completes it")
                break
            front.add(_errands(pool, steps))
            update(len({point.rung for point in front.points}), "tracing the front")


def _errands(
    pool: Pool, starts: list[FrontPoint], goal: Constraint | None = None
) -> list[FrontPoint]:
    with losses_named(pool):
        futures = [pool.submit(FrontStep(start, goal)) for start in starts]
        try:
            while wait(futures, timeout=0.1).not_done:
                interrupts.check()
            return [future.result()[0]["point"] for future in futures]
        finally:
            for future in futures:
                future.cancel()
