"""One writer at a time, also on file systems that have no locks."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLease, Timeout

from pipeline._base.errors import HeraldError

LEASE_SECONDS = 10.0  # a lease ends this long after its holder last renewed it
_LEASES_TO_WAIT = 1.3  # more than one, so that the lease of a killed command runs out meanwhile
_ANYONE = 0o666  # a lock file holds no data, and whoever may write beside it must be able to try it


@dataclass(frozen=True, slots=True)
class _HeldLock:
    """A lock that this process has acquired."""

    lock: BaseFileLock
    fingerprint: bytes | int | None  # of its file, when it was acquired

    def is_still_ours(self) -> bool:
        """Tell whether the lock's file is the one that was locked.

        A lease learns of its loss only at its next renewal, so this looks at the file itself.
        """
        return _fingerprint(self.lock) == self.fingerprint


_held: dict[tuple[int, Path], _HeldLock] = {}  # by the thread, and the path that the lock guards


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Hold the lock of an absolute path. A thread may lock again what it holds already."""
    key = (threading.get_ident(), path)
    lock_file = path.with_name(f".{path.name}.lock")
    if key in _held:
        yield
        return

    path.parent.mkdir(parents=True, exist_ok=True)
    lock = _acquire(lock_file)
    held = _HeldLock(lock, _fingerprint(lock))
    _held[key] = held
    try:
        yield
    finally:
        del _held[key]
        with suppress(OSError):
            if held.is_still_ours():  # or else the file may be the lock of another command
                lock_file.unlink()
        lock.release()


def lost_lock() -> Path | None:
    """Return the file of a lock that this thread has lost, as after a long suspension, or None."""
    for (thread, _), held in list(_held.items()):  # a copy, since other threads may change it
        if thread == threading.get_ident() and not held.is_still_ours():
            return Path(held.lock.lock_file)
    return None


def check_locks() -> None:
    """Refuse to go on if this thread has lost a lock. Call this before each write."""
    file = lost_lock()
    if file is not None:
        raise HeraldError(
            f"the lock {file} was taken over or deleted while this command held it, so it has "
            "stopped writing; when no other herald command is at work there, --resume goes on"
        )


def _fingerprint(lock: BaseFileLock) -> bytes | int | None:
    """Return what tells a lock's file from a later one of that name, or None if it is gone."""
    file = Path(lock.lock_file)
    try:
        if isinstance(lock, SoftFileLease):
            return file.read_bytes()
        return file.stat().st_ino
    except FileNotFoundError:
        return None


def _acquire(file: Path) -> BaseFileLock:
    """Take the system's lock, which ends with its process, or else a lease that we renew."""
    lock: BaseFileLock = FileLock(file, mode=_ANYONE, fallback_to_soft=False)
    try:
        _remove_if_abandoned(file)
        try:
            lock.acquire(timeout=0)
        except Timeout:  # an OSError too, but it shows that the system's locks work
            raise
        except OSError:  # ENOSYS, ENOLCK, Cray's 524, …; any other cause stops the lease too
            lock = SoftFileLease(file.with_suffix(".lease"), lease_duration=LEASE_SECONDS)
            lock.acquire(timeout=_LEASES_TO_WAIT * LEASE_SECONDS)
    except Timeout:
        raise HeraldError(
            f"another herald command is writing this, and holds the lock {lock.lock_file}; wait, "
            "or choose another with -o"
        ) from None
    return lock


def _remove_if_abandoned(file: Path) -> None:
    """Remove another user's lock file if nobody holds it, and otherwise refuse to go on.

    We cannot open such a file as a lock, and taking a lease instead would ignore its holder.
    """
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
