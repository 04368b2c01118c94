"""Telling artifacts and checkpoints from other files, by their names and their first bytes."""

from pathlib import Path

from pipeline._files.artifacts.migrations import is_sqlite_checkpoint
from pipeline._files.artifacts.records import CHECKPOINT_MARK
from pipeline._files.disk.text import begins_with

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
CHECKPOINT_SUFFIX = ".checkpoint"


def is_artifact(path: Path) -> bool:
    """Tell whether a file is meant as an artifact, sound or not, rather than as a bare matrix."""
    return path.suffix in (".h5", ".hdf5") or is_hdf5(path) or is_checkpoint(path)


def is_hdf5(path: Path) -> bool:
    """Tell whether a file begins as HDF5 does."""
    return begins_with(path, _HDF5_MARK)


def is_checkpoint(path: Path) -> bool:
    """Tell whether a file begins as a checkpoint does."""
    return begins_with(path, CHECKPOINT_MARK) or is_sqlite_checkpoint(path)


def checkpoint_path(destination: Path) -> Path:
    """Return where a search keeps its runs until it writes the artifact at `destination`."""
    return destination.with_name(destination.name + CHECKPOINT_SUFFIX)


def unfinished_search(path: Path) -> Path | None:
    """Return the checkpoint that a path names, itself or as the artifact that is yet to come."""
    # The suffix is enough, since a checkpoint's first bytes may be missing, torn or damaged.
    if is_checkpoint(path) or (path.suffix == CHECKPOINT_SUFFIX and path.is_file()):
        return path
    if not path.exists() and checkpoint_path(path).exists():
        return checkpoint_path(path)
    return None
