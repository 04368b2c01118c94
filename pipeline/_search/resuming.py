"""Going on with a search, and making sure that it is the same one."""

import hashlib
import json
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pipeline._errors import HeraldError
from pipeline._storage.checkpoint import Checkpoint, opened
from pipeline._storage.files import replacing
from pipeline._storage.layout import Header
from pipeline._storage.reading import Artifact, checkpoint_path, reading


@contextmanager
def checkpoint_for(
    destination: Path, header: Header, resume: bool, note: Callable[[str], None]
) -> Iterator[Checkpoint]:
    """The checkpoint, with the runs to go on from. It is deleted if the block ends well."""
    path = checkpoint_path(destination)
    if resume:
        refuse_other_search(destination, header)
    elif path.exists():
        # SQLite's journal must travel with its database, or it would be played into the new one.
        for ending in ("", "-journal"):
            old, aside = Path(f"{path}{ending}"), Path(f"{path}.old{ending}")
            old.replace(aside) if old.exists() else aside.unlink(missing_ok=True)
        note(f"starting again, as there is no --resume; the unfinished search is now {path}.old")
    with opened(path) as checkpoint:
        if checkpoint.header is None:
            checkpoint.begin(header)
            if resume and (earlier := _stopped_early(destination)):
                with reading(destination) as artifact:
                    for columns in artifact.batches("runs"):
                        checkpoint.add(columns)
                checkpoint.seconds = earlier.seconds or 0.0
            elif resume:
                note("there is no unfinished search to resume; starting from the first run")
                _keep_finished_search(destination, note)
            checkpoint.commit()
        try:
            yield checkpoint
        except KeyboardInterrupt:
            note(f"the finished runs are in {path}; the same command with --resume goes on")
            raise
    path.unlink()


def is_finished(destination: Path, wanted: Header) -> bool:
    """Whether the destination holds this very search, whole."""
    saved, finished = _saved_search(destination)
    if saved is None or checkpoint_path(destination).exists():
        return False
    return (
        finished == saved.planned_runs
        and saved.spec == wanted.spec
        and not _difference(saved, wanted)
    )


def refuse_other_search(destination: Path, wanted: Header) -> None:
    """Stop a `--resume` that would mix the runs of two searches."""
    saved = None
    if checkpoint_path(destination).exists():
        with opened(checkpoint_path(destination)) as checkpoint:
            saved = checkpoint.header
    saved = saved or _stopped_early(destination)
    if saved and (cause := _difference(saved, wanted)):
        raise HeraldError(
            f"{destination}: the unfinished search there was made with {cause}; give the same "
            "input and options, or leave out --resume to start again"
        )


def digest_of_starts(artifact: Artifact) -> str:
    digests = {name: hashlib.sha256() for name in sorted(artifact.file["starts"])}
    for columns in artifact.batches("starts"):
        for name, digest in digests.items():
            digest.update(columns[name].data)
    return hashlib.sha256(b"".join(digest.digest() for digest in digests.values())).hexdigest()


def _saved_search(destination: Path) -> tuple[Header | None, int]:
    if not destination.exists():
        return None, 0
    try:
        with reading(destination, "optimize") as artifact:
            return artifact.header, artifact.finished_runs
    except (
        HeraldError
    ):  # some other file, which the search will replace as it would without --resume
        return None, 0


def _keep_finished_search(destination: Path, note: Callable[[str], None]) -> None:
    """Someone who asks to resume does not expect to lose a search, even one with other options."""
    if _saved_search(destination)[0]:
        aside = Path(f"{destination}.old")
        with replacing(aside) as copy, destination.open("rb") as original:
            shutil.copyfileobj(original, copy)
        note(f"{destination} holds another, finished search; it is kept as {aside}")


def _stopped_early(destination: Path) -> Header | None:
    """The header of the artifact there, if a time limit cut its search short."""
    saved, finished = _saved_search(destination)
    return saved if saved and finished < saved.planned_runs else None


def _difference(saved: Header, wanted: Header) -> str | None:
    """The first thing that makes `wanted` another search."""
    if saved.problem != wanted.problem:
        return "another problem"
    for stage in ("init", "optimize"):
        for key, value in json.loads(json.dumps(wanted.options[stage])).items():
            if (before := saved.options[stage].get(key)) != value:
                flag = key.replace("_", "-")
                return "other starts" if key == "starts" else f"--{flag} {before}, not {value}"
    return None
