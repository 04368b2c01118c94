"""Going on with a search, and making sure that it is the same one."""

import hashlib
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._files.artifacts.checkpoint import Checkpoint, mend, opened
from pipeline._files.artifacts.reading import Artifact, checkpoint_path, is_hdf5, reading
from pipeline._files.disk.locks import check_locks
from pipeline._files.disk.writing import keep_copy
from pipeline._model.header import SEARCHES, Header
from pipeline._model.options import Starts


@dataclass(frozen=True, slots=True)
class Earlier:
    """What `--resume` finds of this very search in the artifact at its destination."""

    stopped_early: bool  # by a time limit
    is_finished: bool


def earlier_search(destination: Path, wanted: Header) -> Earlier:
    """What there is to go on from. Refuses to mix the runs of two searches."""
    saved, stopped_early = _saved_search(destination)
    interrupted = _interrupted_search(destination)
    unfinished = interrupted or (saved if stopped_early else None)
    if unfinished and (cause := _difference(unfinished, wanted)):
        raise HeraldError(
            f"{destination}: the unfinished search there was made with {cause}; give the same "
            "input and options, or leave out --resume to start again"
        )
    same = saved is not None and not _difference(saved, wanted)
    whole = saved is not None and saved.spec == wanted.spec and not (stopped_early or interrupted)
    return Earlier(same and stopped_early, same and whole)


def predates_mixed_starts(destination: Path) -> bool:
    """Whether the search there is of format 1, whose default was generic starts."""
    header = _interrupted_search(destination) or _saved_search(destination)[0]
    return header is not None and "starts" not in header.options.get("init", ["starts"])


@contextmanager
def checkpoint_for(
    destination: Path, header: Header, earlier: Earlier | None, note: Callable[[str], None]
) -> Iterator[Checkpoint]:
    """The checkpoint, deleted if the block ends well. Without `earlier`, it starts empty."""
    path = checkpoint_path(destination)
    check_locks()
    if earlier is None and path.exists():
        _put_aside(path)
        note(f"starting again, as there is no --resume; the unfinished search is now {path}.old")
    elif path.exists():
        mend(path, note)
    with opened(path, to_write=True) as checkpoint:
        if checkpoint.header is None:
            if earlier and not earlier.stopped_early:
                note("there is no unfinished search to resume; starting from the first run")
                if destination.exists():  # who asks to resume does not expect to lose a file
                    aside = keep_copy(destination, "old")
                    note(f"{destination} does not hold this search; it is kept as {aside}")
            checkpoint.begin(header)
        if earlier and earlier.stopped_early:
            _take_runs(destination, checkpoint)
        checkpoint.commit()
        try:
            yield checkpoint
        except KeyboardInterrupt:
            note(f"the finished runs are in {path}; the same command with --resume goes on")
            raise
    check_locks()
    path.unlink()


def digest_of_starts(artifact: Artifact) -> str:
    names = sorted(set(artifact.file["starts"]) & {"scattering", "unitary", "variation"})
    digests = {name: hashlib.sha256() for name in names}
    for columns in artifact.batches("starts"):
        for name, digest in digests.items():
            digest.update(columns[name].data)
    return hashlib.sha256(b"".join(digest.digest() for digest in digests.values())).hexdigest()


def _interrupted_search(destination: Path) -> Header | None:
    if not checkpoint_path(destination).exists():
        return None
    with opened(checkpoint_path(destination)) as checkpoint:
        return checkpoint.header


def _saved_search(destination: Path) -> tuple[Header | None, bool]:
    """The header of the search there, and whether runs are missing from it."""
    if not is_hdf5(destination):
        return None, False
    try:
        with reading(destination) as artifact:
            if artifact.header.stage not in SEARCHES:
                return None, False
            return artifact.header, artifact.finished_runs < artifact.header.planned_runs
    except HeraldError as error:
        raise HeraldError(
            f"{error}. --resume replaces no file that it cannot read: move it away to go on"
        ) from None


def _put_aside(checkpoint: Path) -> None:
    # A checkpoint of format 1 is an SQLite database, whose journal must travel with it.
    for ending in ("", "-journal"):
        old, aside = Path(f"{checkpoint}{ending}"), Path(f"{checkpoint}.old{ending}")
        if old.exists():
            old.replace(aside)
        else:
            aside.unlink(missing_ok=True)


def _take_runs(source: Path, checkpoint: Checkpoint) -> None:
    """Copy the runs that the checkpoint lacks: it may have been killed while it was copying."""
    with reading(source) as artifact:
        lacking = np.zeros(artifact.header.planned_runs, dtype=bool)
        for gap in checkpoint.missing(len(lacking)):
            lacking[gap.start : gap.stop] = True
        checkpoint.seconds = max(checkpoint.seconds, artifact.header.seconds or 0.0)
        for columns in artifact.batches("runs"):
            if (wanted := lacking[columns["run"]]).any():
                entries = np.repeat(wanted, columns.get("history_length", 0))
                checkpoint.add(
                    {k: v[entries if k == "history" else wanted] for k, v in columns.items()}
                )


def _options(header: Header, stage: str) -> dict[str, object]:
    """Format 1 had only generic starts, and did not say so."""
    return ({"starts": Starts.GENERIC.value} if stage == "init" else {}) | header.options[stage]


def _difference(saved: Header, wanted: Header) -> str | None:
    """The first thing that makes `wanted` another search."""
    if saved.problem != wanted.problem:
        return "another problem"
    if saved.stage != wanted.stage:
        return f"`herald {saved.stage}`"
    # Before format 3 there was no --from, and the same options drew other starts than today.
    redrawn = "from" in wanted.options.get("init", ()) and "from" not in saved.options["init"]
    for stage in filter(wanted.options.__contains__, ("init", *SEARCHES)):
        for key, value in json.loads(json.dumps(wanted.options[stage])).items():
            if (before := _options(saved, stage).get(key)) == value:
                continue
            if key == "from":
                return "another scheme for --from" if before else "no --from"
            if key == "optima":
                return "other exact schemes"
            if (stage, key) != ("optimize", "starts"):
                return f"--{key.replace('_', '-')} {before}, not {value}"
            if not redrawn:
                return "other starts"
    return None
