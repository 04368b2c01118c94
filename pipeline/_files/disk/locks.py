"""One writer at a time, also on file systems that have no locks."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLease, Timeout

from pipeline._base.errors import HeraldError

LEASE_SECONDS = 10.0
_ANYONE = 0o666  # a lock file holds no data, and whoever may write beside it must be able to try it

# By thread and path: the lock's file, and whether it is still the one that was locked.
_held: dict[tuple[int, Path], tuple[Path, Callable[[], bool]]] = {}


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Hold the lock of an absolute path. A thread may lock again what it holds already."""
    key, file = (threading.get_ident(), path), path.with_name(f".{path.name}.lock")
    if key in _held:
        yield
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = _acquired(file)
    _held[key] = Path(lock.lock_file), (is_ours := _ownership_test(lock))
    try:
        yield
    finally:
        del _held[key]
        with suppress(OSError):
            if is_ours():
                file.unlink()
        lock.release()


def lost_lock() -> Path | None:
    """One of this thread's locks that it no longer has, as after it was suspended for long."""
    own = (held for (thread, _), held in list(_held.items()) if thread == threading.get_ident())
    return next((file for file, is_ours in own if not is_ours()), None)


def check_locks() -> None:
    """Before each write."""
    if file := lost_lock():
        raise HeraldError(
            f"the lock {file} was taken over or deleted while this command held it, so it has "
            "stopped writing; when no other herald command is at work there, --resume goes on"
        )


def _ownership_test(lock: BaseFileLock) -> Callable[[], bool]:
    """A lease learns of its loss only at its next renewal, so this looks at the file itself."""
    file = Path(lock.lock_file)

    def mark() -> object:
        with suppress(FileNotFoundError):
            return file.read_bytes() if isinstance(lock, SoftFileLease) else file.stat().st_ino
        return None

    ours = mark()
    return lambda: mark() == ours


def _acquired(file: Path) -> BaseFileLock:
    """The system's lock, which ends with its process, or else a lease that its holder renews."""
    lock: BaseFileLock = FileLock(file, mode=_ANYONE, fallback_to_soft=False)
    try:
        _remove_if_abandoned(file)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise
        except OSError:  # ENOSYS, ENOLCK, Cray's 524, …; any other cause stops the lease too
            lock = SoftFileLease(file.with_suffix(".lease"), lease_duration=LEASE_SECONDS)
            lock.acquire(timeout=1.3 * LEASE_SECONDS)
    except Timeout:
        raise HeraldError(
            f"another herald command is writing this, and holds the lock {lock.lock_file}; wait, "
            "or choose another with -o"
        ) from None
    return lock


def _remove_if_abandoned(file: Path) -> None:
    """Deal with another user's lock file, which we cannot open as a lock. No lease may pass it."""
    try:
        os.close(os.open(file, os.O_RDWR))
    except FileNotFoundError:
        pass
    except PermissionError:
        try:
            import fcntl

            with file.open("rb") as readable:
                fcntl.flock(readable, fcntl.LOCK_EX | fcntl.LOCK_NB)
                file.unlink()
        except BlockingIOError:
            raise Timeout(str(file)) from None
        except (OSError, ImportError):
            raise HeraldError(
                f"the lock {file} belongs to another user, whose herald command may be writing "
                "this; if none is, delete the lock, or else choose another with -o"
            ) from None
