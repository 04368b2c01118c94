"""A folder stands for its newest search.

Stages can be run again one by one, so a folder may hold the early files of a new search beside the
late files of an old one. Each artifact says when it was written, which survives copying.
"""

from pathlib import Path

from pipeline._base.errors import HeraldError
from pipeline._base.progress import Note, ignore
from pipeline._files.artifacts.marks import checkpoint_path, unfinished_search
from pipeline._files.places.stamps import Stamp, stamp_of
from pipeline._model.header import CHAIN, Stage

LEDGER_NAME = "scan.json"  # the file in which a scan records its results


def file_in_folder(
    path: Path, last: Stage = Stage.DECOMPOSE, note: Note = ignore, *, with_a_scheme: bool = False
) -> Path:
    """Return the path itself or, for a folder, the latest file of its newest search up to `last`.

    The file of `tune` is the last choice. With `with_a_scheme`, it is preferred to the files that
    have no scheme.
    """
    if not path.is_dir():
        return path
    present = _present_files(path)
    current = _of_the_newest_search(present)
    preferred = [*reversed(CHAIN[: CHAIN.index(last) + 1]), Stage.TUNE]
    if with_a_scheme:
        preferred.sort(key=lambda stage: not stage.has_scheme)  # those with a scheme come first
    chosen = next((stage for stage in preferred if stage in current), None)
    if chosen is None:
        mend = "the folder of one of its rows" if (path / LEDGER_NAME).exists() else "a file"
        raise HeraldError(f"{path}: is not the folder of a run; name {mend}")
    passed_over = [stage for stage in preferred[: preferred.index(chosen)] if stage in present]
    if passed_over:
        names = " and ".join(stage.file_name for stage in passed_over)
        note(f"taking {present[chosen]}, which is from a later search than {names}")
    return present[chosen]


def is_run_folder(folder: Path) -> bool:
    """Tell whether a folder holds an artifact under its usual name."""
    return bool(_present_files(folder))


def note_if_outdated(path: Path, note: Note) -> None:
    """Say so if an artifact's folder holds a later search, finished or not."""
    if not path.is_file() or unfinished_search(path):
        return
    search_file = path
    if path.name in (Stage.EXTRACT.file_name, Stage.DECOMPOSE.file_name):
        search_file = path.with_name(Stage.OPTIMIZE.file_name)
    unfinished = checkpoint_path(search_file)
    if unfinished.exists():
        note(f"{path} is from an earlier search; a later, unfinished one is in {unfinished}")
        return
    stamp = None
    for other in _files_changed_since(path):
        if stamp is None:  # the file is opened only if there is another to compare it with
            stamp = stamp_of(path)
        later = stamp_of(other)
        if stamp and later and _supersedes(other, later, path, stamp):
            note(f"{path} is from an earlier search; a later one is in {other}")
            return


def _supersedes(other: Path, later: Stamp, path: Path, stamp: Stamp) -> bool:
    """Tell whether the file `other` is of a later search, which has taken the place of this one."""
    has_usual_name = path.name in [stage.file_name for stage in Stage]
    # `other` is the file that this one was made from, or both are in the folder's chain of stages.
    is_related = stamp.origin == other.name or (has_usual_name and not later.is_of_a_matrix)
    return is_related and later.written >= stamp.written and not later.agrees_with(stamp)


def _files_changed_since(path: Path) -> list[Path]:
    """Return the folder's usual artifacts that may be later, without opening any."""
    since = path.stat().st_mtime
    others = [path.with_name(stage.file_name) for stage in reversed(Stage)]
    present = [other for other in others if other != path and other.is_file()]
    return [other for other in present if other.stat().st_mtime >= since]


def _present_files(folder: Path) -> dict[Stage, Path]:
    """Return the folder's usual artifacts, and those of which there is a checkpoint."""
    files = {stage: folder / stage.file_name for stage in Stage}
    return {
        stage: file
        for stage, file in files.items()
        if file.exists() or checkpoint_path(file).exists()
    }


def _of_the_newest_search(files: dict[Stage, Path]) -> set[Stage]:
    """Return the stages whose files agree with all that were written after them.

    A file that cannot be read stays, so that whoever needs it says what is wrong with it.
    """
    stamps = {stage: stamp_of(file) for stage, file in files.items()}
    readable = {stage: stamp for stage, stamp in stamps.items() if stamp}
    current = set(stamps) - set(readable)

    def newest_first(stage: Stage) -> tuple[bool, float]:
        # A matrix is no search, so it never displaces one. Among files that give no time, the
        # earlier stage stays first: it is the one that was run again.
        return readable[stage].is_of_a_matrix, -readable[stage].written

    accepted: list[Stamp] = []
    for stage in sorted(readable, key=newest_first):
        if all(readable[stage].agrees_with(newer) for newer in accepted):
            accepted.append(readable[stage])
            current.add(stage)
    return current
