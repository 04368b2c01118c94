"""The finished runs of a search under way.

An HDF5 file does not survive a kill while it is being changed, so runs go into an SQLite database
beside the destination, and become the artifact at the end.
"""

import io
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pipeline import _interrupts as interrupts
from pipeline._errors import HeraldError
from pipeline._storage import layout
from pipeline._storage.layout import FORMAT_VERSION, Columns, Header
from pipeline._storage.writing import writing

_COMMIT_SECONDS = 1.0
_TABLES = (
    "CREATE TABLE search (version INTEGER, header BLOB, seconds REAL)",
    "CREATE TABLE batches (first INTEGER PRIMARY KEY, count INTEGER, columns BLOB)",
)


class Checkpoint:
    """Batches of consecutive runs, in whatever order they finish."""

    def __init__(self, path: Path, database: sqlite3.Connection) -> None:
        self.path, self._database = path, database
        self._committed = time.monotonic()
        self._header: Header | None = None
        self.seconds = 0.0
        if database.execute("SELECT 1 FROM sqlite_master").fetchone():
            version, header, self.seconds = database.execute("SELECT * FROM search").fetchone()
            if version > FORMAT_VERSION:
                raise HeraldError(f"{path}: has a newer format version; upgrade herald")
            with h5py.File(io.BytesIO(header), "r") as file:
                self._header = layout.read_header(file)

    @property
    def header(self) -> Header | None:
        """That of the artifact to come; None before `begin`."""
        return self._header and replace(self._header, seconds=self.seconds)

    def begin(self, header: Header) -> None:
        image = io.BytesIO()
        with interrupts.deferred():
            with h5py.File(image, "w") as file:
                layout.write_header(file, header)
            self._database.execute("BEGIN")
            for statement in _TABLES:
                self._database.execute(statement)
            row = FORMAT_VERSION, image.getvalue(), 0.0
            self._database.execute("INSERT INTO search VALUES (?, ?, ?)", row)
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
        row = int(columns["run"][0]), len(columns["run"]), image.getvalue()
        self._database.execute("INSERT INTO batches VALUES (?, ?, ?)", row)

    def commit(self, *, only_if_due: bool = False) -> None:
        due = time.monotonic() - self._committed > _COMMIT_SECONDS
        if self._database.in_transaction and (due or not only_if_due):
            self._database.execute("UPDATE search SET seconds = ?", (self.seconds,))
            self._database.commit()
            self._committed = time.monotonic()

    def missing(self, runs: int) -> list[range]:
        """The runs still to do."""
        gaps, reached = [], 0
        spans = self._database.execute("SELECT first, count FROM batches ORDER BY first")
        for first, count in (*spans, (runs, 0)):
            if first > reached:
                gaps.append(range(reached, first))
            reached = first + count
        return gaps

    def batches(self) -> Iterator[Columns]:
        """In the order of the runs. No lock is held between two, so a search can go on."""
        order = self._database.execute("SELECT first FROM batches ORDER BY first").fetchall()
        for first in order:
            query = self._database.execute("SELECT columns FROM batches WHERE first = ?", first)
            try:
                with np.load(io.BytesIO(query.fetchall()[0][0])) as arrays:
                    columns = dict(arrays)
            except Exception as error:  # whatever the zip and .npy readers make of bad bytes
                raise sqlite3.DatabaseError(error) from None
            yield columns

    def write_artifact(self, destination: Path) -> None:
        assert self.header is not None
        with writing(destination, self.header) as writer:
            writer.begin("runs")
            for columns in self.batches():
                writer.append("runs", columns)


@contextmanager
def opened(path: Path) -> Iterator[Checkpoint]:
    """Open or create a checkpoint. What has not been committed at the end is dropped."""
    try:
        with closing(sqlite3.connect(path, timeout=60)) as database:
            yield Checkpoint(path, database)
    except sqlite3.OperationalError as error:
        raise HeraldError(
            f"{path}: cannot be used: {error}; with that mended, --resume goes on from the runs "
            "saved so far"
        ) from None
    except sqlite3.DatabaseError as error:
        raise HeraldError(f"{path}: is damaged ({error}); start again without --resume") from None


def _split(columns: Columns, places: np.ndarray) -> list[Columns]:
    in_history = np.cumsum(columns["history_length"])[places - 1]
    parts = [np.split(v, in_history if k == "history" else places) for k, v in columns.items()]
    return [dict(zip(columns, part, strict=True)) for part in zip(*parts, strict=True)]
