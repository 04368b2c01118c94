"""Writing an artifact, a batch at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import Any

import h5py

from pipeline._base import interrupts
from pipeline._files.artifacts import layout
from pipeline._files.artifacts.reading import Artifact
from pipeline._files.disk.writing import GuardedFile, replacing
from pipeline._model.header import Header
from pipeline._model.runs import Columns
from pipeline._model.scheme import Scheme

_CHUNK_BYTES = 2**14


class Writer:
    """An artifact in the making. Its `header` and `scheme` may be set until it is closed."""

    def __init__(self, file: h5py.File, raw: GuardedFile, header: Header) -> None:
        self._file, self._raw = file, raw
        self.header = header
        self.scheme: Scheme | None = None

    def begin(self, group: str) -> None:
        """Create one of the standard tables, which then exists even if no row follows."""
        self.append(group, layout.empty_table(self.header, group))

    def append(self, group: str, columns: Columns) -> None:
        with self._guarded():
            parent = self._file.require_group(group)
            for name, values in columns.items():
                row = values.shape[1:]
                if name not in parent:
                    row_bytes = values.dtype.itemsize * prod(row)
                    parent.create_dataset(
                        name,
                        shape=(0, *row),
                        dtype=values.dtype,
                        maxshape=(None, *row),
                        chunks=(max(1, _CHUNK_BYTES // row_bytes), *row),
                        fletcher32=True,
                    )
                dataset = parent[name]
                dataset.resize(len(dataset) + len(values), axis=0)
                dataset[len(dataset) - len(values) :] = values

    def put(self, group: str, values: dict[str, object]) -> None:
        """Datasets that are written at once."""
        with self._guarded():
            self._file.require_group(group).update(values)

    def put_rows(self, group: str, rows: list[dict[str, Any]]) -> None:
        """A small table. A key that is None in any row gets no dataset."""
        if rows:
            columns = {key: [row[key] for row in rows] for key in rows[0]}
            self.put(group, {key: values for key, values in columns.items() if None not in values})
            with self._guarded():
                self._file[group].attrs["keys"] = list(columns)

    def copy(self, source: Artifact, *groups: str) -> None:
        """Take over those of `groups` that `source` has."""
        for group in filter(source.__contains__, groups):
            with self._guarded():
                source.file.copy(group, self._file)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        with interrupts.deferred():  # HDF5 calls back into Python, and must not be cut short there
            try:
                yield
            finally:
                self._raw.check()


@contextmanager
def writing(path: Path, header: Header) -> Iterator[Writer]:
    """The artifact appears at `path` when the block ends well. Until then any older one stays."""
    with replacing(path) as raw:
        file = None
        try:
            with interrupts.deferred():
                file = h5py.File(raw, "w")
            writer = Writer(file, raw, header)
            yield writer
            with writer._guarded():
                layout.write_header(file, writer.header)
                if writer.scheme is not None:
                    layout.write_scheme(file, writer.scheme)
        finally:
            with interrupts.deferred():
                if file is not None:
                    file.close()
