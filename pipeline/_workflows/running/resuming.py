"""Going on with a search, and making sure that it is the same one."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._base.progress import Note
from pipeline._base.wording import flag
from pipeline._files.artifacts.checkpoint import Checkpoint, mend, opened, put_aside
from pipeline._files.artifacts.marks import checkpoint_path, is_hdf5
from pipeline._files.artifacts.migrations import default_starts_of
from pipeline._files.artifacts.options import options_json
from pipeline._files.artifacts.reading import reading
from pipeline._files.disk.locks import check_locks
from pipeline._files.disk.writing import keep_copy
from pipeline._model.header import Header, Stage
from pipeline._model.options import Starts
from pipeline._model.runs import select_runs

# The stages whose options decide which runs are made.
_DECIDING_STAGES = (Stage.INIT, Stage.OPTIMIZE, Stage.TUNE)
# The options that may differ on resuming. `drawing` is the version of the code that drew the
# starts, and the others leave the runs of `tune` as they are.
_NOT_DECIDING = ("fidelity", "heralds", "rate", "postselect_unasked", "drawing")


class Earlier(Enum):
    """What `--resume` finds of this very search in the artifact at its destination."""

    NOTHING = auto()
    STOPPED_EARLY = auto()  # by a time limit
    FINISHED = auto()


@dataclass(frozen=True, slots=True)
class _Saved:
    """The search in an artifact."""

    header: Header
    lacks_runs: bool  # whether a time limit stopped it before its last run


def earlier_search(destination: Path, wanted: Header) -> Earlier:
    """Find what there is to go on from. Refuse to mix the runs of two searches."""
    saved = _saved_search(destination)
    unfinished = _interrupted_search(destination)
    was_interrupted = unfinished is not None
    if unfinished is None and saved and saved.lacks_runs:
        unfinished = saved.header
    cause = None
    if unfinished is not None:
        cause = _difference(unfinished, wanted)
    if cause:
        raise HeraldError(
            f"{destination}: the unfinished search there was made with {cause}; give the same "
            "input and options, or leave out --resume to start again"
        )
    if saved is None or _difference(saved.header, wanted):
        return Earlier.NOTHING
    if saved.lacks_runs:
        return Earlier.STOPPED_EARLY
    # The artifact has every run. It is still passed over if its spec differs in any way, even in
    # its name, or if a checkpoint lies beside it, from which the search then goes on.
    if saved.header.spec == wanted.spec and not was_interrupted:
        return Earlier.FINISHED
    return Earlier.NOTHING


def starts_to_resume(destination: Path) -> Starts | None:
    """Return the kind of start that the search there had by default, if today's is another."""
    header = _interrupted_search(destination)
    if header is None:
        saved = _saved_search(destination)
        header = saved.header if saved else None
    return default_starts_of(header) if header else None


@contextmanager
def checkpoint_for(
    destination: Path, header: Header, earlier: Earlier | None, note: Note
) -> Iterator[Checkpoint]:
    """Open a search's checkpoint, and delete it if the block ends well.

    `earlier` is None without --resume. The checkpoint then starts empty.
    """
    path = checkpoint_path(destination)
    check_locks()
    if path.exists() and earlier is None:
        put_aside(path)
        note(f"starting again, as there is no --resume; the unfinished search is now {path}.old")
    elif path.exists():
        mend(path, note)
    with opened(path, to_write=True) as checkpoint:
        if checkpoint.header is None:
            if earlier is Earlier.NOTHING:
                _note_fresh_start(destination, note)
            checkpoint.begin(header)
        # Only `tune` comes here with a finished search: it traces the front again from its runs.
        if earlier in (Earlier.STOPPED_EARLY, Earlier.FINISHED):
            _take_runs(destination, checkpoint)
        checkpoint.commit()
        try:
            yield checkpoint
        except KeyboardInterrupt:
            note(f"the finished runs are in {path}; the same command with --resume goes on")
            raise
    check_locks()
    path.unlink()


def _note_fresh_start(destination: Path, note: Note) -> None:
    """Say that there is nothing to resume, and keep a copy of any file at the destination."""
    note("there is no unfinished search to resume; starting from the first run")
    if destination.exists():  # a user who asks to resume does not expect to lose a file
        aside = keep_copy(destination, "old")
        note(f"{destination} does not hold this search; it is kept as {aside}")


def _interrupted_search(destination: Path) -> Header | None:
    """Return the header of the checkpoint beside the destination, if there is one."""
    if not checkpoint_path(destination).exists():
        return None
    with opened(checkpoint_path(destination)) as checkpoint:
        return checkpoint.header


def _saved_search(destination: Path) -> _Saved | None:
    """Return the search in the artifact at the destination, if that holds one."""
    if not is_hdf5(destination):
        return None
    try:
        with reading(destination) as artifact:
            header = artifact.header
            if not header.stage.has_checkpoint:
                return None
            return _Saved(header, artifact.finished_runs < header.planned_runs)
    except HeraldError as error:
        raise HeraldError(
            f"{error}. --resume replaces no file that it cannot read: move it away to go on"
        ) from None


def _take_runs(source: Path, checkpoint: Checkpoint) -> None:
    """Copy an artifact's runs into the checkpoint, but for those that it has.

    It may have some, if an earlier command was killed during or after this copy.
    """
    with reading(source) as artifact:
        lacking = np.zeros(artifact.header.planned_runs, dtype=bool)
        for gap in checkpoint.missing(len(lacking)):
            lacking[gap.start : gap.stop] = True
        checkpoint.seconds = max(checkpoint.seconds, artifact.header.seconds or 0.0)
        for columns in artifact.batches("runs"):
            wanted = lacking[columns["run"]]
            if wanted.any():
                checkpoint.add(select_runs(columns, wanted))


def _difference(saved: Header, wanted: Header) -> str | None:
    """Name the first thing that makes `wanted` another search than `saved`, if anything does."""
    if saved.specified_problem != wanted.specified_problem:
        return "another problem"
    if saved.stage != wanted.stage:
        return f"`herald {saved.stage}`"
    saved_options = options_json(saved.history)
    wanted_options = options_json(wanted.history)
    for stage in _DECIDING_STAGES:
        for key, wanted_value in wanted_options.get(stage, {}).items():
            saved_value = saved_options.get(stage, {}).get(key)
            if saved_value == wanted_value or key in _NOT_DECIDING:
                continue
            if key == "from":
                return "another scheme for --from" if saved_value else "no --from"
            if key == "postselect":
                return "--postselect" if saved_value else "no --postselect"
            if key == "optima":  # the digest of the exact schemes at which runs of `tune` begin
                return "other exact schemes"
            is_digest_of_starts = stage is Stage.OPTIMIZE and key == "starts"
            if not is_digest_of_starts:
                return f"--{flag(key)} {saved_value}, not {wanted_value}"
            if not _was_drawn_differently(saved, wanted):
                return "other starts"
    return None


def _was_drawn_differently(saved: Header, wanted: Header) -> bool:
    """Tell whether an earlier release drew the saved starts, so that their digest must differ."""
    saved_init = saved.history.init
    wanted_init = wanted.history.init
    if saved_init is None or wanted_init is None:
        return False
    return saved_init.drawing < wanted_init.drawing
