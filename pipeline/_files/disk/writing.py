"""Writing a file so that a crash, a full disk or a second writer cannot harm it."""

import io
import os
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Any

from pipeline._base import interrupts
from pipeline._base.errors import HeraldError, located
from pipeline._base.wording import system_cause
from pipeline._files.disk.locks import check_locks, exclusive, lost_lock

_Place = str | Path | None

_MAX_FOLDER_NAME = 60  # characters of a problem's name that its default folder takes
_SAFE_PUNCTUATION = "-_.+ "  # what a folder's name may have besides letters and digits


def destination_for(source: Path, destination: str | Path | None, default_name: str) -> Path:
    """Return where a command writes: beside its input by default, and never over it."""
    path = source.parent / default_name if destination is None else Path(destination)
    if destination == "-":
        raise HeraldError("-o needs a file; standard output carries only the path")
    if path.is_dir() or str(destination).endswith(("/", os.sep)):
        path /= default_name
    refuse_overwrite(source, path)
    return path


def named_output(positional: _Place, output: _Place) -> _Place:
    """Return the place to write, given as a stage's second argument or as its `output`.

    `output` is the name of the command's option, so a stage takes that too.
    """
    if positional is not None and output is not None:
        raise HeraldError("the place to write is given twice; leave out `output`")
    return output if positional is None else positional


def refuse_overwrite(source: str | Path | None, destination: Path) -> None:
    """Refuse a destination that is the source, also through a link or in another spelling."""
    if not source or not Path(source).exists():
        return
    if destination.exists() and destination.samefile(source):
        raise HeraldError(f"{destination}: is this command's own input; choose another with -o")


def default_folder(name: str) -> Path:
    """Return outputs/<name>, with whatever could lead out of that folder replaced."""
    safe_name = ""
    for character in name[:_MAX_FOLDER_NAME]:
        is_safe = character.isalnum() or character in _SAFE_PUNCTUATION
        safe_name += character if is_safe else "_"
    safe_name = safe_name.strip(". ")  # `..` would lead out of the folder
    if not safe_name:
        safe_name = "unnamed"
    return Path("outputs", safe_name)


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Report the system's errors as failures to write `path`."""
    try:
        yield
    except OSError as error:
        cause = system_cause(error).lower()
        raise HeraldError(f"{path}: cannot be written: {cause}") from None


@contextmanager
def locked(path: Path, shown: Path | None = None) -> Iterator[None]:
    """Be the only writer of `path`, which must be a regular file if it exists.

    With `shown`, `path` only gives the lock its name and is not checked. A refusal names `shown`.
    """
    place = path if shown is None else shown
    with ExitStack() as stack:  # the lock outlasts the two blocks that name the place in errors
        with writing_to(place):
            if shown is None and path.exists() and not path.is_file():
                raise HeraldError(
                    f"{path}: exists and is not a regular file; choose another with -o"
                )
            with located(place):
                stack.enter_context(exclusive(path.resolve()))
        yield


def locked_folder(folder: Path) -> AbstractContextManager[None]:
    """Be the only `run` or `scan` in a folder, so that its files belong to one search."""
    if folder.exists() and not folder.is_dir():
        raise HeraldError(f"{folder}: is a file, but -o must name a folder here")
    return locked(folder / "herald", shown=folder)


class GuardedFile(io.FileIO):
    """A file that keeps a failed write to itself until `check`.

    HDF5 cannot close a file cleanly once a write has raised an error.
    """

    failure: OSError | None = None  # the first one

    def write(self, data: Any) -> int:
        """Write all the data, unless a write has failed. Return its length in either case."""
        view = memoryview(data).cast("B")
        written = 0
        while written < len(view) and self.failure is None:
            try:
                written += super().write(view[written:])
            except OSError as error:
                self.failure = error
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        """Resize the file, and keep any failure for `check`."""
        try:
            return super().truncate(size)
        except OSError as error:
            if self.failure is None:
                self.failure = error
            return 0 if size is None else size

    def check(self) -> None:
        """Raise the first failure, if there was one."""
        if self.failure is not None:
            raise self.failure


@contextmanager
def replacing(path: Path) -> Iterator[GuardedFile]:
    """Yield a new file, which takes the place of `path` only once it is whole and on disk."""
    target = path.resolve()  # a link stays, and the file behind it is replaced
    draft = target.with_name(f".{target.name}.draft")
    with locked(path), writing_to(path):
        try:
            check_locks()
            draft.unlink(missing_ok=True)  # left by a command that was killed
            with GuardedFile(draft, "x+") as file:
                yield file
                file.check()
                os.fsync(file.fileno())
            # If a signal came or the lock was lost during the writing, the old file stays.
            interrupts.check()
            check_locks()
            draft.replace(target)
        finally:
            if not lost_lock():  # or else the draft may be another's
                draft.unlink(missing_ok=True)


def write_bytes(path: Path, data: bytes) -> None:
    """Write a small file, whole or not at all."""
    with replacing(path) as file:
        file.write(data)


def keep_copy(path: Path, ending: str) -> Path:
    """Copy NAME to NAME.ending, or if that is taken to NAME.ending1, and so on. Return the copy."""
    copy_path = Path(f"{path}.{ending}")
    number = 0
    while copy_path.exists():
        number += 1
        copy_path = Path(f"{path}.{ending}{number}")
    with replacing(copy_path) as copy, path.open("rb") as original:
        shutil.copyfileobj(original, copy)
    return copy_path


def move_contents(source: Path, destination: Path) -> None:
    """Move every file of one folder into another, and remove the first."""
    for path in source.iterdir():
        check_locks()
        path.replace(destination / path.name)
    source.rmdir()
