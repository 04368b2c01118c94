"""Opening an artifact: it is checked whole before anything is done with it."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TypeVar

import h5py
import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.wording import excerpt
from pipeline._files.artifacts import checkpoint
from pipeline._files.artifacts.branches import read_ancestors
from pipeline._files.artifacts.checks import (
    REAL_OR_COMPLEX,
    SIGNS_OF_DAMAGE,
    Stored,
    as_record,
    check_numbers,
    require,
    require_small_entries,
    row_slices,
)
from pipeline._files.artifacts.headers import read_header
from pipeline._files.artifacts.marks import CHECKPOINT_SUFFIX, is_hdf5, unfinished_search
from pipeline._files.artifacts.migrations import upgraded_columns
from pipeline._files.artifacts.schemes import check_leading_figures, read_scheme
from pipeline._files.artifacts.tables import check_values, checked_columns, tables_of
from pipeline._model.figures import Figures
from pipeline._model.header import Header, Stage
from pipeline._model.misses import Miss
from pipeline._model.options import TREE_STARTS, Starts
from pipeline._model.recipe import Recipe
from pipeline._model.runs import Columns
from pipeline._model.scheme import Realisability

_Row = TypeVar("_Row")

_QUOTED_CHARACTERS = 110  # the most that a message quotes of the error behind it


class Artifact:
    """An open artifact. Its large tables stay on the disk until they are asked for."""

    def __init__(self, file: h5py.File, header: Header) -> None:
        self.file = file
        self.header = header
        check_numbers(file)
        self.scheme = read_scheme(file, header)
        self.recipe = self._read_recipe()
        self.miss = self._read_single_row("miss", Miss)
        self.front = self._read_rows("front", Figures)  # what `tune` found, by rising fidelity
        # The figures of the exact scheme, under the noise that `tune` was given.
        self.exact = self._read_single_row("exact", Figures)
        self.realisability = None  # whether linear optics can realise a user's own Fock unitary
        if not header.planned_runs:  # in a search, `extracted` has a row for each run instead
            self.realisability = self._read_single_row("extracted", Realisability)
        for figures in self.front:
            check_leading_figures(figures, header.problem, "front")
        self._tables = {group: self._datasets(group) for group in self._table_names()}
        for group in self._tables:
            for columns in self.batches(group):
                check_values(header, group, columns)

    def has_table(self, group: str) -> bool:
        """Tell whether the artifact has this table of runs."""
        return group in self._tables

    @property
    def finished_runs(self) -> int:
        """The number of runs that have ended."""
        return len(self._tables["runs"]["run"]) if self.has_table("runs") else 0

    def solved(self) -> np.ndarray:
        """Return each run's P once refined, or 0 if it is no solution. This needs `refined`."""
        refined = self._tables["refined"]
        return np.where(refined["solution"][()], refined["probability"][()], 0.0)

    def refined_matrices(self, runs: Iterable[int]) -> list[np.ndarray]:
        """Return S, or the nodes, of each of these runs once refined, without remote modes."""
        return [self._tables["refined"]["scattering"][run] for run in runs]

    def numbers(self, group: str) -> Columns:
        """Return the columns of a table that have one number a run; none if it is missing."""
        if not self.has_table(group):
            return {}
        columns = {name: data[()] for name, data in self._tables[group].items() if data.ndim == 1}
        return upgraded_columns(self.header, group, columns)

    def starts(self, runs: range) -> Columns:
        """Return these rows of the table `starts`."""
        rows = slice(runs.start, runs.stop)
        columns = {name: dataset[rows] for name, dataset in self._tables["starts"].items()}
        return upgraded_columns(self.header, "starts", columns)

    def batches(self, group: str) -> Iterator[Columns]:
        """Yield a table a few megabytes at a time, each batch with its own part of the history."""
        datasets = dict(self._tables[group])
        history = datasets.pop("history", None)
        largest = max(datasets.values(), key=lambda dataset: dataset.nbytes)
        first_entry = 0
        for rows in row_slices(largest):
            batch = {name: dataset[rows] for name, dataset in datasets.items()}
            if history is not None:
                end_entry = first_entry + batch["history_length"].sum()
                batch["history"] = history[first_entry:end_entry]
                first_entry += len(batch["history"])
            yield upgraded_columns(self.header, group, batch)

    def _table_names(self) -> list[str]:
        """Return the groups with a row for each run that this artifact must have."""
        if not self.header.planned_runs or self.recipe:
            return []
        return tables_of(self.header)

    def _datasets(self, group: str) -> dict[str, h5py.Dataset]:
        """Return a table's columns by name, unread, with their shapes and types checked."""
        header = self.header
        require(isinstance(self.file.get(group), h5py.Group), f"{group} is missing")
        rows = header.planned_runs if group == "starts" else len(self.file["runs/run"])
        require(rows <= header.planned_runs, "runs has more rows than `planned_runs`")
        stored = dict(self.file[group].items())
        return {name: stored[name] for name in checked_columns(header, group, stored, rows)}

    def _read_recipe(self) -> Recipe | None:
        """Return how the workers are to draw the starts, if those are not stored."""
        header = self.header
        if header.stage is not Stage.INIT:
            return None
        # The starts of a tree always come from a recipe, and those in Fock space never do.
        if "starts" in self.file and not header.problem.is_tree:
            return None
        init = header.history.init
        assert init is not None
        assert header.method is not None
        require(not header.method.in_fock_space, "starts is missing")
        if header.problem.is_tree:
            ancestors = read_ancestors(self.file["recipe"], header.local)
            require(
                ancestors or init.starts is not Starts.NEARBY, "recipe has no scheme to be near"
            )
            require(init.starts in TREE_STARTS, "options: `starts` does not fit a tree")
            return Recipe(init.seed, init.starts, ancestors=ancestors)
        stored = Stored.of(self.file["recipe"])
        if init.starts is not Starts.NEARBY:
            return Recipe(init.seed, init.starts)
        origin = stored.array("origin", REAL_OR_COMPLEX, (header.local.modes, header.local.modes))
        require_small_entries(origin, "recipe/origin")
        return Recipe(init.seed, init.starts, origin.tobytes())

    def _read_rows(self, group: str, row_type: type[_Row]) -> list[_Row]:
        """Read a small table, which has a dataset for each field that is never None."""
        if group not in self.file:
            return []
        require(self.header.spec or row_type is Realisability, f"{group} has no problem")
        datasets = Stored.of(self.file[group]).datasets
        shapes = {values.shape for values in datasets.values()}
        are_equal_columns = len(shapes) == 1 and all(len(shape) == 1 for shape in shapes)
        require(are_equal_columns, f"{group} has the wrong shape")
        rows = zip(*(values.tolist() for values in datasets.values()), strict=True)
        return [as_record(dict(zip(datasets, row, strict=True)), row_type, group) for row in rows]

    def _read_single_row(self, group: str, row_type: type[_Row]) -> _Row | None:
        """Return the one row of a small table, or None if the file has no such row."""
        rows = self._read_rows(group, row_type)
        require(len(rows) <= 1, f"{group} has the wrong shape")
        return rows[0] if rows else None


@contextmanager
def reading(path: Path, *stages: Stage) -> Iterator[Artifact]:
    """Open an artifact, which must come from one of `stages` if any are given."""
    _refuse_unfinished(path)
    with ExitStack() as stack:
        with located(path):
            file = stack.enter_context(opened_hdf5(path))
            try:
                header = read_header(file)
                _check_stage(header.stage, stages)
                artifact = Artifact(file, header)
            except SIGNS_OF_DAMAGE as error:
                raise HeraldError(
                    f"is damaged ({excerpt(error, _QUOTED_CHARACTERS)}); "
                    "run the stage that wrote it again"
                ) from None
        yield artifact


def has_scheme(path: Path) -> bool:
    """Tell whether an artifact that was just written holds a scheme."""
    with opened_hdf5(path) as file:
        return "scheme" in file


@contextmanager
def opened_hdf5(path: Path) -> Iterator[h5py.File]:
    """Open an HDF5 file to read, whatever else has it open, and without checking its contents."""
    if path.is_dir():
        raise HeraldError("is a folder; name a file in it, such as decompose.h5")
    if not path.is_file():
        raise HeraldError("no such file")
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


def resume_command(stage: Stage, destination: Path) -> str:
    """Return the command that finishes a search, with -o unless it has the usual name."""
    command = f"herald {stage} --resume"
    if destination.name != stage.file_name:
        return f"{command} -o {destination}"
    return command


def _refuse_unfinished(path: Path) -> None:
    """Refuse a path that names a checkpoint, or an artifact of which there is only that."""
    checkpoint_file = unfinished_search(path)
    if checkpoint_file is None:
        return
    with checkpoint.opened(checkpoint_file) as saved:
        stage = saved.header.stage if saved.header else Stage.OPTIMIZE
    destination = checkpoint_file.with_name(checkpoint_file.name.removesuffix(CHECKPOINT_SUFFIX))
    raise HeraldError(
        f"{path}: belongs to an unfinished search; `{resume_command(stage, destination)}` "
        "finishes it, and `herald report` shows it"
    )


def _check_stage(stage: Stage, wanted: tuple[Stage, ...]) -> None:
    """Refuse an artifact from a stage that is not wanted. An empty `wanted` takes any."""
    if wanted and stage not in wanted:
        raise HeraldError(
            f"comes from `{stage}`, but this command reads a file from `{wanted[0]}`; the next "
            f"command for it is `{stage.next_command}`"
        )
