"""Writing an artifact, a batch at a time."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from math import prod
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pipeline._base import interrupts
from pipeline._files.artifacts.checkpoint import Checkpoint
from pipeline._files.artifacts.headers import write_header
from pipeline._files.artifacts.reading import Artifact
from pipeline._files.artifacts.schemes import write_scheme
from pipeline._files.artifacts.tables import empty_table
from pipeline._files.disk.writing import GuardedFile, replacing
from pipeline._model.figures import Figures
from pipeline._model.header import Header
from pipeline._model.runs import Columns, joined_runs
from pipeline._model.scheme import Scheme

_CHUNK_BYTES = 2**14  # small, so that a short search makes a small file
_MERGED_BYTES = 2**22  # batches are joined up to this size, since each append costs milliseconds
_GROUPS_OF_A_SEARCH = ("runs", "extracted", "refined", "miss")


class Writer:
    """An artifact in the making. Its `header` and `scheme` may be set until it is closed."""

    def __init__(self, file: h5py.File, raw: GuardedFile, header: Header) -> None:
        self._file = file
        self._raw = raw
        self.header = header
        self.scheme: Scheme | None = None

    def begin(self, group: str) -> None:
        """Create one of the tables of runs, which then exists even if no row follows."""
        self.append(group, empty_table(self.header, group))

    def append(self, group: str, columns: Columns) -> None:
        """Add rows to a table of runs."""
        with self._guarded():
            parent = self._file.require_group(group)
            for name, values in columns.items():
                if name not in parent:
                    _create_column(parent, name, values)
                dataset = parent[name]
                first = len(dataset)
                dataset.resize(first + len(values), axis=0)
                dataset[first:] = values

    def put(self, group: str, values: Mapping[str, object]) -> None:
        """Write the datasets of a group at once."""
        with self._guarded():
            self._file.require_group(group).update(values)

    def put_record(self, group: str, record: Any) -> None:
        """Write a dataclass as a table of one row. A field that is None gets no dataset."""
        known = {name: [value] for name, value in asdict(record).items() if value is not None}
        self.put(group, known)

    def put_figures(self, group: str, rows: Sequence[Figures]) -> None:
        """Write a table of figures. A figure that is None in any row gets no dataset.

        The attribute `keys` names all the figures, those without a dataset too.
        """
        if not rows:
            return
        names = list(rows[0].by_name())
        columns = {name: [getattr(row, name) for row in rows] for name in names}
        self.put(group, {name: values for name, values in columns.items() if None not in values})
        with self._guarded():
            self._file[group].attrs["keys"] = names

    def copy_search(self, source: Artifact) -> None:
        """Take over the tables of an artifact's search for exact schemes."""
        for group in _GROUPS_OF_A_SEARCH:
            if group in source.file:
                with self._guarded():
                    source.file.copy(group, self._file)

    def copy_runs(self, checkpoint: Checkpoint) -> None:
        """Write the table `runs` from a checkpoint."""
        self.begin("runs")
        waiting: list[Columns] = []
        waiting_bytes = 0
        for batch in checkpoint.batches():
            waiting.append(batch)
            waiting_bytes += sum(values.nbytes for values in batch.values())
            if waiting_bytes >= _MERGED_BYTES:
                self.append("runs", joined_runs(waiting))
                waiting = []
                waiting_bytes = 0
        if waiting:
            self.append("runs", joined_runs(waiting))

    def finish(self) -> None:
        """Write the header and the scheme."""
        with self._guarded():
            write_header(self._file, self.header)
            if self.scheme is not None:
                write_scheme(self._file, self.scheme)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Hold back an interrupt, since HDF5 calls into Python; then raise any failed write."""
        with interrupts.deferred():
            try:
                yield
            finally:
                self._raw.check()


@contextmanager
def writing(path: Path, header: Header) -> Iterator[Writer]:
    """Write an artifact. It appears at `path` when the block ends well, and not before."""
    with replacing(path) as raw:
        file = None
        try:
            with interrupts.deferred():
                file = h5py.File(raw, "w")
            writer = Writer(file, raw, header)
            yield writer
            writer.finish()
        finally:
            with interrupts.deferred():
                if file is not None:
                    file.close()


def _create_column(table: h5py.Group, name: str, values: np.ndarray) -> None:
    """Create an empty dataset with a checksum, which can grow by rows like those of `values`."""
    row_shape = values.shape[1:]
    row_bytes = values.dtype.itemsize * prod(row_shape)
    table.create_dataset(
        name,
        shape=(0, *row_shape),
        dtype=values.dtype,
        maxshape=(None, *row_shape),
        chunks=(max(1, _CHUNK_BYTES // row_bytes), *row_shape),
        fletcher32=True,
    )
