"""Opening an artifact: it is checked whole before anything is done with it."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.wording import excerpt
from pipeline._files.artifacts import layout
from pipeline._files.artifacts.layout import FORMAT_VERSION
from pipeline._model.header import SEARCHES, STAGES
from pipeline._model.options import Starts
from pipeline._model.runs import Columns
from pipeline._model.status import Status

_BATCH_BYTES = 2**23
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
CHECKPOINT_MARK, SQLITE_MARK = b"herald checkpt 2", b"SQLite format 3"


class Artifact:
    """An open artifact."""

    def __init__(self, file: h5py.File) -> None:
        self.file = file
        self._datasets: dict[str, dict[str, h5py.Dataset]] = {}
        _check_numbers(file)
        self.header = layout.read_header(file)
        self.scheme = layout.read_scheme(file, self.header)
        self._check_tables()

    def __contains__(self, group: str) -> bool:
        return group in self.file

    @property
    def finished_runs(self) -> int:
        return len(self.file["runs/run"]) if "runs" in self else 0

    def column(self, path: str) -> np.ndarray:
        return self.file[path][()]

    def solved(self) -> np.ndarray:
        """[run]: its P once refined, or 0 if it is no solution."""
        return self.column("refined/probability") * self.column("refined/solution")

    def numbers(self, group: str) -> Columns:
        """The columns of a table that have one number a row; none if there is no such table."""
        if group not in self:
            return {}
        columns = {name: data[()] for name, data in self.file[group].items() if data.ndim == 1}
        return layout.completed(self.header, group, columns)

    def records(self, group: str) -> list[dict[str, Any]]:
        """What `Writer.put_rows` has written."""
        columns = {name: values.tolist() for name, values in self.numbers(group).items()}
        names = self.file[group].attrs["keys"].tolist() if columns else []
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        return [dict.fromkeys(names) | row for row in rows]

    def rows(self, group: str, first: int, stop: int) -> Columns:
        if group not in self._datasets:  # looking them up costs more than reading a few rows
            self._datasets[group] = dict(self.file[group].items())
        columns = {name: dataset[first:stop] for name, dataset in self._datasets[group].items()}
        return layout.completed(self.header, group, columns)

    def batches(self, group: str) -> Iterator[Columns]:
        """A table, a few megabytes at a time, each batch with its own part of the history."""
        datasets = dict(self.file[group].items())
        history = datasets.pop("history", None)
        largest = max(datasets.values(), key=lambda dataset: dataset.nbytes)
        offset = 0
        for rows in _slices(largest):
            batch = {name: dataset[rows] for name, dataset in datasets.items()}
            if history is not None:
                batch["history"] = history[offset : offset + batch["history_length"].sum()]
                offset += len(batch["history"])
            yield layout.completed(self.header, group, batch)

    def _check_recipe(self) -> None:
        kind, recipe = Starts(self.header.options["init"]["starts"]), self.file["recipe"]
        if kind is Starts.NEARBY and recipe["origin"].shape != (self.header.local.modes,) * 2:
            raise ValueError("recipe/origin has the wrong shape")

    def _check_tables(self) -> None:
        header = self.header
        if header.method is None:
            return
        tables = {"init": ["starts"], **{stage: ["runs"] for stage in SEARCHES}}
        groups = tables.get(header.stage, ["runs", "refined"])
        if header.stage == "init" and "recipe" in self and not header.method.in_fock_space:
            self._check_recipe()
            groups = groups * ("starts" in self)
        length = header.planned_runs if header.stage == "init" else len(self.file["runs/run"])
        for group in groups:
            for name, empty in layout.empty_table(header, group).items():
                if name in ("kind", "symmetry") and name not in self.file[group]:
                    continue
                dataset = self.file[group][name]
                rows = self.column("runs/history_length").sum() if name == "history" else length
                if dataset.shape != (rows, *empty.shape[1:]) or dataset.dtype != empty.dtype:
                    raise ValueError(f"{dataset.name} has the wrong shape or type")
                if name == "status" and dataset[()].max(initial=0) > max(Status):
                    raise ValueError(f"{dataset.name} has an unknown status")
                if name == "kind" and dataset[()].max(initial=0) >= Starts.MIXED.number:
                    raise ValueError(f"{dataset.name} has an unknown kind of start")
                if name == "symmetry" and not _are_permutations(dataset[()]):
                    raise ValueError(f"{dataset.name} is not made of permutations")


def is_artifact(path: Path) -> bool:
    """Whether a file is meant as an artifact, sound or not, rather than as a bare matrix."""
    return path.suffix in (".h5", ".hdf5") or is_hdf5(path) or is_checkpoint(path)


def has_scheme(path: Path) -> bool:
    """Whether an artifact that was just written holds a scheme."""
    with _open(path) as file:
        return "scheme" in file


def is_hdf5(path: Path) -> bool:
    return _begins_with(path, _HDF5_MARK)


def is_checkpoint(path: Path) -> bool:
    return _begins_with(path, CHECKPOINT_MARK, SQLITE_MARK)


def within(path: Path, last: str = STAGES[-1]) -> Path:
    """The path itself or, for the folder of a run, its latest file up to the stage `last`."""
    if not path.is_dir():
        return path
    for stage in (*STAGES[STAGES.index(last) :: -1], "tune"):
        if (file := path / f"{stage}.h5").exists() or checkpoint_path(file).exists():
            return file
    mend = "the folder of one of its rows" if (path / "scan.json").exists() else "a file"
    raise HeraldError(f"{path}: is not the folder of a run; name {mend}")


def note_later_search(path: Path, note: Callable[[str], None]) -> None:
    """Say so if an artifact is older than an unfinished search for its place."""
    later = checkpoint_path(path.parent / "optimize.h5" if path.stem in STAGES[3:] else path)
    if path.exists() and later.exists():
        note(f"{path} is from an earlier search; a later, unfinished one is in {later}")


def checkpoint_path(destination: Path) -> Path:
    return destination.with_name(destination.name + ".checkpoint")


@contextmanager
def reading(path: Path, *stages: str) -> Iterator[Artifact]:
    """Open an artifact, which must come from one of `stages` if any are given."""
    with ExitStack() as stack:
        with located(path):
            file = stack.enter_context(_open(path))
            try:
                _check_kind(file, stages)
                artifact = Artifact(file)
            except (OSError, LookupError, ValueError, TypeError, RuntimeError) as error:
                raise HeraldError(
                    f"is damaged ({excerpt(error, 90)}); run the stage that wrote it again"
                ) from None
        yield artifact


def next_command(stage: str) -> str:
    stage = "extract" if stage == "tune" else stage  # each has a scheme without a circuit
    return "herald " + (*STAGES, "report")[STAGES.index(stage) + 1]


@contextmanager
def _open(path: Path) -> Iterator[h5py.File]:
    if is_checkpoint(path) or (not path.exists() and checkpoint_path(path).exists()):
        stage = "tune" if path.name.startswith("tune") else "optimize"
        raise HeraldError(
            f"belongs to an unfinished search; `herald {stage} --resume` finishes it, and "
            "`herald report` shows it"
        )
    if not path.is_file():
        folder = "is a folder; name a file in it, such as decompose.h5"
        raise HeraldError(folder if path.is_dir() else "no such file")
    if not is_hdf5(path):
        raise HeraldError(
            "is not an HDF5 artifact; give a spec to `herald run`, a matrix to `herald decompose`"
        )
    with ExitStack() as stack:
        try:
            file = h5py.File(path, "r", locking=False)  # artifacts are replaced, never changed
        except OSError:
            # HDF5 also refuses a sound file: one that this process has open with other flags, or
            # that HDF5_USE_FILE_LOCKING makes it lock in vain. It does neither to a Python file.
            try:
                file = h5py.File(stack.enter_context(path.open("rb")), "r")
            except OSError:
                raise HeraldError(
                    "is truncated or damaged; copy it again, or run the stage that wrote it again"
                ) from None
        yield stack.enter_context(file)


def _begins_with(path: Path, *marks: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(16).startswith(marks)


def _check_kind(file: h5py.File, stages: tuple[str, ...]) -> None:
    if str(file.attrs.get("format")) != "herald":
        raise HeraldError("is an HDF5 file that herald did not write; start with `herald basis`")
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise HeraldError(
            f"has format version {version}, newer than the {FORMAT_VERSION} that this herald "
            "reads; upgrade herald"
        )
    stage = file.attrs["stage"]
    if stages and stage not in stages:
        raise HeraldError(
            f"comes from `{stage}`, but this command reads a file from `{stages[0]}`; the next "
            f"command for it is `{next_command(stage)}`"
        )


def _check_numbers(file: h5py.File) -> None:
    """Read every dataset, which also has HDF5 test its checksums."""

    def check(name: str, item: h5py.HLObject) -> None:
        if isinstance(item, h5py.Dataset):
            for rows in _slices(item) if item.ndim else [()]:
                values = item[rows]
                if item.dtype.kind in "fc" and not np.isfinite(values).all():
                    raise ValueError(f"NaN or infinity in {name}")

    file.visititems(check)
    for name, value in file.attrs.items():
        if isinstance(value, float) and not np.isfinite(value):
            raise ValueError(f"NaN or infinity in {name}")


def _are_permutations(signed: np.ndarray) -> bool:
    return bool((np.sort(np.abs(signed)) == np.arange(1, signed.shape[-1] + 1)).all())


def _slices(dataset: h5py.Dataset) -> list[slice]:
    step = max(1, _BATCH_BYTES * len(dataset) // max(dataset.nbytes, 1))
    return [slice(first, first + step) for first in range(0, len(dataset), step)]
