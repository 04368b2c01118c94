"""The finished runs of a search under way.

An HDF5 file does not survive a kill while it is being changed, so runs go into a log beside the
destination, and become the artifact at the end. The log only grows, and each record has a checksum.
A reader therefore needs no lock, a record that a kill has torn is simply not there, and one that is
damaged costs only its own runs.
"""

import io
import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from pipeline._base import interrupts
from pipeline._base.errors import HeraldError, located
from pipeline._base.wording import counted, excerpt
from pipeline._files.artifacts.checks import SIGNS_OF_DAMAGE, require
from pipeline._files.artifacts.headers import read_header, write_header
from pipeline._files.artifacts.migrations import (
    CHECKPOINT_ENDINGS,
    is_sqlite_checkpoint,
    log_from_sqlite,
    upgraded_columns,
)
from pipeline._files.artifacts.records import CHECKPOINT_MARK, Record, pack_record, scan_records
from pipeline._files.artifacts.tables import check_values, checked_columns
from pipeline._files.disk.locks import check_locks
from pipeline._files.disk.writing import keep_copy, replacing
from pipeline._model.header import Header
from pipeline._model.runs import Columns, count_runs, select_runs

_SYNC_SECONDS = 1.0  # the most work that a crash of the machine may cost
# The numbers of batches after which the header is repeated, since no run is of use without it.
_HEADER_AGAIN_AFTER = (1, 16, 256)
_QUOTED_CHARACTERS = 90  # the most that a message quotes of the error behind it


class Checkpoint:
    """An open log of a search's finished runs.

    It holds the header of the artifact to come, then batches of consecutive runs, in any order.
    """

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self.path = path
        self.seconds = 0.0  # the search's time so far, which the caller sets before `add`
        self._file = file
        self._last_sync = time.monotonic()
        self._header: Header | None = None
        self._end = 0  # the position just after the last sound record

        # A file that ends inside the mark is new or torn, and not damaged.
        is_marked = CHECKPOINT_MARK.startswith(file.read(len(CHECKPOINT_MARK)))
        # `damaged` is the number of damaged places in the file.
        records, self.damaged = scan_records(file, len(CHECKPOINT_MARK))
        if not is_marked:
            self.damaged += 1
        self._batches = [record for record in records if record.runs]
        headers = [record for record in records if not record.runs]
        if headers:
            self._resume_from(headers[0], records[-1])
        elif records or self.damaged:
            raise HeraldError(
                f"{path}: is too new, or damaged where it says which search it is; start again "
                "without --resume"
            )

    @property
    def header(self) -> Header | None:
        """The header of the artifact to come; None before `begin`."""
        if self._header is None:
            return None
        return replace(self._header, seconds=self.seconds)

    @property
    def finished_runs(self) -> int:
        """The number of runs in the log."""
        return sum(record.runs for record in self._batches)

    def begin(self, header: Header) -> None:
        """Start an empty log."""
        self._write(CHECKPOINT_MARK + _header_record(header))
        self._header = header

    def add(self, columns: Columns) -> None:
        """Append one run or more to a begun log, with a record for each consecutive stretch."""
        runs = columns["run"]
        follows_a_gap = np.diff(runs, prepend=runs[0] - 1) != 1
        stretches = np.cumsum(follows_a_gap)  # [run]: the number of its stretch, from 0
        if not follows_a_gap.any():
            self._add_consecutive(columns)
            return
        for stretch in range(stretches[-1] + 1):
            self._add_consecutive(select_runs(columns, stretches == stretch))

    def commit(self, *, only_if_due: bool = False) -> None:
        """Force the runs onto the disk, where they outlast a crash of the machine too.

        With `only_if_due`, do nothing if that was last done within `_SYNC_SECONDS`.
        """
        if only_if_due and time.monotonic() - self._last_sync <= _SYNC_SECONDS:
            return
        with _failures_named(self.path):
            os.fsync(self._file.fileno())
        self._last_sync = time.monotonic()

    def missing(self, runs: int) -> list[range]:
        """Return the stretches of runs, out of the first `runs`, that are still to do."""
        gaps = []
        reached = 0
        for record in sorted(self._batches):
            if record.first > reached:
                gaps.append(range(reached, record.first))
            reached = record.first + record.runs
        if runs > reached:
            gaps.append(range(reached, runs))
        return gaps

    def batches(self) -> Iterator[Columns]:
        """Yield the finished runs, in their order."""
        for record in sorted(self._batches):
            try:
                columns = self._read_batch(record)
            except Exception as error:  # whatever NumPy and zipfile make of bad bytes
                raise self._refusal(error) from None
            yield columns

    def mended(self) -> Iterator[bytes]:
        """Yield the pieces of the same log without its damaged places."""
        assert self.header is not None
        yield CHECKPOINT_MARK + _header_record(self.header)
        for record in self._batches:
            yield pack_record(record.first, record.runs, record.seconds, record.body(self._file))
        # The header comes again as a spare, and since the search's time is that of the last record.
        yield _header_record(self.header)

    def damage_line(self) -> str:
        """Say what is damaged, and what that costs."""
        return (
            f"{self.path} is damaged in {counted(self.damaged, 'place')}; "
            f"{counted(self.finished_runs, 'run')} are sound, and --resume does any that were "
            "lost again"
        )

    def _resume_from(self, header_record: Record, last: Record) -> None:
        """Read the header of an existing log, and go on after its last sound record."""
        try:
            with located(self.path), h5py.File(io.BytesIO(header_record.body(self._file))) as file:
                header = read_header(file)
            require(header.stage.has_checkpoint, "it is of no search")
            require(0 <= last.seconds < math.inf, "its time is out of range")
            for record in self._batches:
                is_planned = 0 <= record.first < record.first + record.runs <= header.planned_runs
                require(is_planned, "it has a run that was not planned")
        except SIGNS_OF_DAMAGE as error:
            raise self._refusal(error) from None
        self._header = header
        self.seconds = last.seconds
        self._end = last.end

    def _read_batch(self, record: Record) -> Columns:
        """Return the runs of one record, checked and in the newest format."""
        assert self._header is not None
        with np.load(io.BytesIO(record.body(self._file))) as arrays:
            stored = dict(arrays)
        names = checked_columns(self._header, "runs", stored, record.runs)
        columns = {name: stored[name] for name in names}
        check_values(self._header, "runs", columns)
        return upgraded_columns(self._header, "runs", columns)

    def _add_consecutive(self, columns: Columns) -> None:
        """Append one record of runs, whose numbers have no gap."""
        image = io.BytesIO()
        # NumPy's own format has no place for the names of an HDF5 enum.
        plain: Any = {name: values.view(values.dtype.str) for name, values in columns.items()}
        np.savez(image, **plain)
        first = int(columns["run"][0])
        count = count_runs(columns)
        start = self._end
        self._write(pack_record(first, count, self.seconds, image.getvalue()))
        self._batches.append(Record(first, count, self.seconds, start, self._end))
        if len(self._batches) in _HEADER_AGAIN_AFTER and self.header:
            self._write(_header_record(self.header))

    def _write(self, data: bytes) -> None:
        """Write all of `data` after the last sound record."""
        with interrupts.deferred(), _failures_named(self.path):
            check_locks()
            self._file.seek(self._end)
            self._file.truncate(self._end)  # a torn record may lie here
            rest = memoryview(data)
            while rest:  # an unbuffered file may take only a part
                written = self._file.write(rest)
                rest = rest[written:]
            self._end += len(data)

    def _refusal(self, error: Exception) -> HeraldError:
        """Return the error that tells the user that this log cannot be resumed."""
        return HeraldError(
            f"{self.path}: is damaged ({excerpt(error, _QUOTED_CHARACTERS)}); "
            "start again without --resume"
        )


@contextmanager
def opened(path: Path, *, to_write: bool = False) -> Iterator[Checkpoint]:
    """Open a checkpoint. Only the holder of the destination's lock may create or extend one."""
    if is_sqlite_checkpoint(path):
        if not to_write:
            yield Checkpoint(path, io.BytesIO(b"".join(log_from_sqlite(path))))
            return
        with replacing(path) as log:
            log.writelines(log_from_sqlite(path))
    with _failures_named(path):
        raw = path.open("a+b" if to_write else "rb", buffering=0)
    with raw:
        raw.seek(0)  # a file that is opened to append begins at its end
        yield Checkpoint(path, raw)


def mend(path: Path, note: Callable[[str], None]) -> None:
    """Write a damaged checkpoint again without its damage, and keep a copy of it as it was."""
    with opened(path) as checkpoint:
        if checkpoint.damaged:
            note(f"{checkpoint.damage_line()}. A copy is kept as {keep_copy(path, 'damaged')}")
            with replacing(path) as log:
                log.writelines(checkpoint.mended())


def put_aside(path: Path) -> None:
    """Rename a checkpoint to NAME.old, in place of any that was put aside before."""
    for ending in CHECKPOINT_ENDINGS:
        part = Path(f"{path}{ending}")
        aside = Path(f"{path}.old{ending}")
        if part.exists():
            part.replace(aside)
        else:
            # The journal of an earlier checkpoint must not stay beside this one.
            aside.unlink(missing_ok=True)


def _header_record(header: Header) -> bytes:
    """Return the bytes of a record without runs, whose body is the header as an HDF5 file."""
    image = io.BytesIO()
    with interrupts.deferred(), h5py.File(image, "w") as file:
        write_header(file, header)
    return pack_record(first=0, runs=0, seconds=header.seconds or 0.0, body=image.getvalue())


@contextmanager
def _failures_named(path: Path) -> Iterator[None]:
    """Turn an error of the operating system into one that names the checkpoint and what to do."""
    try:
        yield
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise HeraldError(
            f"{path}: cannot be used: {cause}; with that mended, "
            "--resume goes on from the runs saved so far"
        ) from None
