"""The finished runs of a search under way.

An HDF5 file does not survive a kill while it is being changed, so runs go into a log beside the
destination, and become the artifact at the end. The log only grows, and each record has a checksum.
A reader therefore needs no lock, a record that a kill has torn is simply not there, and one that is
damaged costs only its own runs.
"""

import io
import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from pipeline._base import interrupts
from pipeline._base.errors import HeraldError
from pipeline._base.wording import counted
from pipeline._files.artifacts import layout
from pipeline._files.artifacts.layout import FORMAT_VERSION
from pipeline._files.artifacts.reading import CHECKPOINT_MARK, SQLITE_MARK
from pipeline._files.artifacts.records import Record, packed, scan
from pipeline._files.artifacts.writing import Writer, writing
from pipeline._files.disk.locks import check_locks
from pipeline._files.disk.writing import keep_copy, replacing
from pipeline._model.header import Header
from pipeline._model.runs import Columns

_SYNC_SECONDS = 1.0
_MERGED_BYTES = 2**22
_HEADER_AGAIN_AFTER = (1, 16, 256)  # batches; no run is of any use without the header


class Checkpoint:
    """The header of the artifact to come, then batches of consecutive runs, in any order."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self.path, self._file = path, file
        self.seconds, self._synced = 0.0, time.monotonic()
        self._header: Header | None = None
        is_marked = CHECKPOINT_MARK.startswith(file.read(len(CHECKPOINT_MARK)))
        records, self.damaged = scan(file, len(CHECKPOINT_MARK))
        self.damaged += not is_marked
        self._records, self._end = [record for record in records if record.runs], 0
        if headers := [record for record in records if not record.runs]:
            self._header = self._parsed_header(headers[0].body(file))
            self.seconds, self._end = records[-1].seconds, records[-1].end
        elif records or self.damaged:
            raise HeraldError(
                f"{path}: is too new, or damaged where it says which search it is; start again "
                "without --resume"
            )

    @property
    def header(self) -> Header | None:
        """None before `begin`."""
        return self._header and replace(self._header, seconds=self.seconds)

    def begin(self, header: Header) -> None:
        self._write(CHECKPOINT_MARK + _header_record(header))
        self._header = header

    def add(self, columns: Columns) -> None:
        gaps = np.flatnonzero(np.diff(columns["run"]) != 1) + 1
        if len(gaps):
            for part in _split(columns, gaps):
                self.add(part)
            return
        image = io.BytesIO()
        plain: Any = {name: values.view(values.dtype.str) for name, values in columns.items()}
        np.savez(image, **plain)
        about, start = (int(columns["run"][0]), len(columns["run"]), self.seconds), self._end
        self._write(packed(*about, image.getvalue()))
        self._records.append(Record(*about, start, self._end))
        if len(self._records) in _HEADER_AGAIN_AFTER and self.header:
            self._write(_header_record(self.header))

    def commit(self, *, only_if_due: bool = False) -> None:
        """Have the runs on disk, where they outlast a crash of the machine too."""
        if not only_if_due or time.monotonic() - self._synced > _SYNC_SECONDS:
            with _failures_named(self.path):
                os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def missing(self, runs: int) -> list[range]:
        """The runs still to do."""
        gaps, reached = [], 0
        for first, count in sorted(
            [*((each.first, each.runs) for each in self._records), (runs, 0)]
        ):
            if first > reached:
                gaps.append(range(reached, first))
            reached = first + count
        return gaps

    def batches(self) -> Iterator[Columns]:
        """In the order of the runs."""
        for record in sorted(self._records):
            try:
                with np.load(io.BytesIO(record.body(self._file))) as arrays:
                    columns = dict(arrays)
            except Exception:  # whatever NumPy makes of bad bytes, which format 1 did not check
                raise HeraldError(
                    f"{self.path}: is damaged; start again without --resume"
                ) from None
            assert self._header is not None
            yield layout.completed(self._header, "runs", columns)

    def write_artifact(self, destination: Path) -> None:
        assert self.header is not None
        with writing(destination, self.header) as writer:
            self.copy_runs(writer)

    def copy_runs(self, writer: Writer) -> None:
        writer.begin("runs")
        for columns in _merged(self.batches()):
            writer.append("runs", columns)

    def mended(self) -> Iterator[bytes]:
        """The same log without its damaged places."""
        assert self.header is not None
        yield CHECKPOINT_MARK + _header_record(self.header)
        for record in self._records:
            yield packed(record.first, record.runs, record.seconds, record.body(self._file))
        yield _header_record(self.header)

    def damage_line(self) -> str:
        runs = counted(sum(record.runs for record in self._records), "run")
        return (
            f"{self.path} is damaged in {counted(self.damaged, 'place')}; {runs} are sound, and "
            "--resume does any that were lost again"
        )

    def _write(self, data: bytes) -> None:
        with interrupts.deferred(), _failures_named(self.path):
            check_locks()
            self._file.truncate(self._file.seek(self._end))  # a torn record may lie here
            rest = memoryview(data)
            while rest:
                rest = rest[self._file.write(rest) :]
            self._end += len(data)

    def _parsed_header(self, image: bytes) -> Header:
        with h5py.File(io.BytesIO(image), "r") as file:
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise HeraldError(f"{self.path}: has a newer format version; upgrade herald")
            return layout.read_header(file)


@contextmanager
def opened(path: Path, *, to_write: bool = False) -> Iterator[Checkpoint]:
    """Open a checkpoint. Only the holder of the destination's lock may create or extend one."""
    if path.exists():
        with path.open("rb") as file:
            is_old = file.read(len(SQLITE_MARK)) == SQLITE_MARK
        if is_old and not to_write:
            yield Checkpoint(path, io.BytesIO(b"".join(_from_format_1(path))))
            return
        if is_old:
            with replacing(path) as log:
                log.writelines(_from_format_1(path))
    with _failures_named(path):
        raw = path.open("a+b" if to_write else "rb", buffering=0)
    with raw:
        raw.seek(0)
        yield Checkpoint(path, raw)


def mend(path: Path, note: Callable[[str], None]) -> None:
    """Write a damaged checkpoint again without its damage, and keep a copy of it as it was."""
    with opened(path) as checkpoint:
        if checkpoint.damaged:
            note(f"{checkpoint.damage_line()}. A copy is kept as {keep_copy(path, 'damaged')}")
            with replacing(path) as log:
                log.writelines(checkpoint.mended())


def _from_format_1(path: Path) -> Iterator[bytes]:
    """The log that holds what an SQLite checkpoint holds."""

    def connected(query: str) -> sqlite3.Connection:
        database = sqlite3.connect(path.absolute().as_uri() + query, uri=True, timeout=60)
        database.execute("SELECT 1 FROM sqlite_master")
        return database

    try:
        try:
            database = connected("")
        except sqlite3.OperationalError:  # a file system without locks
            database = connected("?vfs=unix-none")
        with closing(database):
            if database.execute("SELECT 1 FROM sqlite_master").fetchone():
                _, header, seconds = database.execute("SELECT * FROM search").fetchone()
                yield CHECKPOINT_MARK + packed(0, 0, seconds, header)
                for first, runs, body in database.execute("SELECT * FROM batches"):
                    yield packed(first, runs, seconds, body)
    except sqlite3.Error as error:
        raise HeraldError(f"{path}: is damaged ({error}); start again without --resume") from None


def _header_record(header: Header) -> bytes:
    image = io.BytesIO()
    with interrupts.deferred(), h5py.File(image, "w") as file:
        layout.write_header(file, header)
    return packed(0, 0, header.seconds or 0.0, image.getvalue())


@contextmanager
def _failures_named(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise HeraldError(
            f"{path}: cannot be used: {(error.strerror or str(error)).lower()}; with that mended, "
            "--resume goes on from the runs saved so far"
        ) from None


def _merged(batches: Iterator[Columns]) -> Iterator[Columns]:
    """Each append to an artifact costs milliseconds, however few runs it brings."""
    for first in batches:
        parts, size = [first], sum(values.nbytes for values in first.values())
        while size < _MERGED_BYTES and (part := next(batches, None)) is not None:
            parts.append(part)
            size += sum(values.nbytes for values in part.values())
        yield {name: np.concatenate([part[name] for part in parts]) for name in first}


def _split(columns: Columns, places: np.ndarray) -> list[Columns]:
    in_history = np.cumsum(columns.get("history_length", columns["run"]))[places - 1]
    parts = [np.split(v, in_history if k == "history" else places) for k, v in columns.items()]
    return [dict(zip(columns, part, strict=True)) for part in zip(*parts, strict=True)]
