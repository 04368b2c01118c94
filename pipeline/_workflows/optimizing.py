"""The work of `optimize`: the search for exact schemes, from an artifact of starts."""

import hashlib
from dataclasses import replace
from pathlib import Path

from pipeline._base.errors import HeraldError
from pipeline._base.progress import Progress
from pipeline._files.artifacts.reading import Artifact
from pipeline._files.artifacts.writing import writing
from pipeline._files.disk.writing import locked
from pipeline._model.header import Header, OptimizeOptions, Stage
from pipeline._model.options import (
    Method,
    SolverOptions,
    member_named,
    unread_options,
    with_defaults,
)
from pipeline._solvers.job import Assignment
from pipeline._workflows.planning import check_method_for_trees, exact_job
from pipeline._workflows.running.guard import SEARCH_COPIES, check_runs
from pipeline._workflows.running.resuming import Earlier, earlier_search
from pipeline._workflows.running.search import searched
from pipeline._workflows.running.settings import RunSettings

_DIGESTED = ("scattering", "unitary", "variation")  # the columns of `starts` that every format has


def optimize_header(starts: Artifact, method: str | None, options: SolverOptions | None) -> Header:
    """Return the header of the `optimize` artifact, with all that decides its runs."""
    digest = _digest_of_starts(starts) if starts.has_table("starts") else None
    return search_header(starts.header, _method_for(starts.header, method), options, digest)


def search_header(
    starts: Header, method: Method, options: SolverOptions | None, digest: str | None = None
) -> Header:
    """Return the header that follows that of the starts, for this method and these options.

    `digest` identifies the stored starts. It is None if they are not stored, or not yet drawn.
    """
    chosen = OptimizeOptions(method=method, solver=with_defaults(options, method), starts=digest)
    return replace(starts.followed_by(Stage.OPTIMIZE, optimize=chosen), method=method)


def optimize_starts(
    starts: Artifact, header: Header, path: Path, running: RunSettings, progress: Progress
) -> None:
    """Follow every start to its end, and write the runs into the artifact at `path`."""
    chosen = header.history.optimize
    assert chosen is not None
    job = exact_job(header.local, chosen.method, chosen.solver, starts.recipe)
    if not running.scheduler:  # a scheduler is checked when `searched` connects to it
        running.check(job, header.planned_runs)
    check_runs(job, header.planned_runs, path.parent, running.copies(SEARCH_COPIES))
    unused_options = unread_options(chosen.solver, chosen.method)
    if unused_options:
        progress.say(f"{chosen.method} does not use {', '.join(unused_options)}")

    def assign(numbers: range) -> Assignment:
        # With a recipe, the workers draw the starts themselves.
        return numbers if starts.recipe else starts.starts(numbers)

    with locked(path):
        if running.resume and earlier_search(path, header) is Earlier.FINISHED:
            progress.say("every run has finished already")
            return
        with searched(job, header, path, running, progress, assign) as search:
            search.dismiss_workers()
            assert search.checkpoint.header is not None
            with writing(path, search.checkpoint.header) as writer:
                writer.copy_runs(search.checkpoint)


def _method_for(starts: Header, method: str | None) -> Method:
    """Return `init`'s method, or the other one that takes the same kind of start."""
    started_with = starts.method
    assert started_with is not None
    chosen = member_named(Method, method or Method.AUTO)
    if chosen is Method.AUTO:
        return started_with
    check_method_for_trees(starts.problem, chosen)
    if chosen.in_fock_space != started_with.in_fock_space:
        kind = "Fock-space unitaries" if started_with.in_fock_space else "scattering matrices"
        raise HeraldError(
            f"the starts are {kind}, which --method {chosen} cannot take; run "
            f"`herald init --method {chosen}` first"
        )
    return chosen


def _digest_of_starts(artifact: Artifact) -> str:
    """Return a digest of the stored starts, by which --resume knows that they are the same."""
    digests: dict[str, hashlib._Hash] = {}
    for columns in artifact.batches("starts"):
        for name in _DIGESTED:
            if name in columns:
                digests.setdefault(name, hashlib.sha256()).update(columns[name].data)
    column_digests = b"".join(digest.digest() for digest in digests.values())
    return hashlib.sha256(column_digests).hexdigest()
