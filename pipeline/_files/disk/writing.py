"""Writing a file so that a crash, a full disk or a second writer cannot harm it."""

import io
import os
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from pipeline._base import interrupts
from pipeline._base.errors import HeraldError, located
from pipeline._files.disk.locks import check_locks, exclusive, lost_lock

_Place = str | Path | None


def destination_for(source: Path, destination: str | Path | None, default_name: str) -> Path:
    """Where a command writes: beside its input by default, and never over it."""
    path = source.parent / default_name if destination is None else Path(destination)
    if destination == "-":
        raise HeraldError("-o needs a file; standard output carries only the path")
    if path.is_dir() or str(destination).endswith(("/", os.sep)):
        path /= default_name
    refuse_overwrite(source, path)
    return path


def named_output(positional: _Place, output: _Place) -> _Place:
    """A function's `output`, which is the command's --output, is its second argument too."""
    if positional is not None and output is not None:
        raise HeraldError("the place to write is given twice; leave out `output`")
    return output if positional is None else positional


def refuse_overwrite(source: str | Path | None, destination: Path) -> None:
    """Links and other spellings of one path count as that path."""
    if source and Path(source).exists() and destination.exists() and destination.samefile(source):
        raise HeraldError(f"{destination}: is this command's own input; choose another with -o")


def default_folder(name: str) -> Path:
    """outputs/<name>, with whatever could lead out of that folder replaced."""
    safe = "".join(c if c.isalnum() or c in "-_.+ " else "_" for c in name[:60])
    return Path("outputs", safe.strip(". ") or "unnamed")


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Report the system's errors as failures to write `path`."""
    try:
        yield
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise HeraldError(f"{path}: cannot be written: {cause}") from None


@contextmanager
def locked(path: Path, shown: Path | None = None) -> Iterator[None]:
    """Be the only writer of `path`. A refusal names `shown`, if that is given."""
    with ExitStack() as stack:
        with writing_to(shown or path):
            if not shown and path.exists() and not path.is_file():
                raise HeraldError(
                    f"{path}: exists and is not a regular file; choose another with -o"
                )
            with located(shown or path):
                stack.enter_context(exclusive(path.resolve()))
        yield


def locked_folder(folder: Path) -> AbstractContextManager[None]:
    """Be the only `run` or `scan` in a folder, so that its files belong to one search."""
    if folder.exists() and not folder.is_dir():
        raise HeraldError(f"{folder}: is a file, but -o must name a folder here")
    return locked(folder / "herald", shown=folder)


class GuardedFile(io.FileIO):
    """Keeps a failed write to itself until `check`: HDF5 cannot close a file cleanly after one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        view = memoryview(data).cast("B")
        done = 0
        while done < len(view) and self.failure is None:
            try:
                done += super().write(view[done:])
            except OSError as error:
                self.failure = error
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0

    def check(self) -> None:
        if self.failure is not None:
            raise self.failure


@contextmanager
def replacing(path: Path) -> Iterator[GuardedFile]:
    """A new file that takes the place of `path` once it is whole and on disk, and not before."""
    target = path.resolve()
    draft = target.with_name(f".{target.name}.draft")
    with locked(path), writing_to(path):
        try:
            check_locks()
            draft.unlink(missing_ok=True)  # left by a command that was killed
            with GuardedFile(draft, "x+") as file:
                yield file
                file.check()
                os.fsync(file.fileno())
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
    """Copy NAME to NAME.ending, or if that is taken to NAME.ending1, and so on."""
    names = (Path(f"{path}.{ending}{number or ''}") for number in count())
    aside = next(name for name in names if not name.exists())
    with replacing(aside) as copy, path.open("rb") as original:
        shutil.copyfileobj(original, copy)
    return aside


def move_contents(source: Path, destination: Path) -> None:
    """Move every file of one folder into another, and remove the first."""
    for path in source.iterdir():
        check_locks()
        path.replace(destination / path.name)
    source.rmdir()
