"""Which search an artifact belongs to, from its header alone."""

from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Self

from pipeline._base.errors import HeraldError
from pipeline._base.wording import one_line
from pipeline._files.artifacts import checkpoint
from pipeline._files.artifacts.checks import SIGNS_OF_DAMAGE
from pipeline._files.artifacts.headers import read_header, time_written
from pipeline._files.artifacts.marks import unfinished_search
from pipeline._files.artifacts.reading import opened_hdf5
from pipeline._model.header import Header, Stage
from pipeline._model.problem import Problem


class Effort(IntEnum):
    """How much work a circuit holds. One with more is never replaced by one with less."""

    MESH = 0  # a plain Clements mesh, or no circuit
    SIMPLIFIED = 1  # from --simplify
    CLOSED_FORM = 2  # from --closed-form


@dataclass(frozen=True, slots=True)
class Stamp:
    """The facts about an artifact that tell which search and which input it comes from."""

    header: Header
    finished_runs: int | None = None  # of the search for exact schemes, if that has ended
    effort: Effort = Effort.MESH
    written: float = 0.0  # when it was written, in seconds since 1970; 0 if the file does not say

    @property
    def origin(self) -> str | None:
        """The name of the file that it came from; None for the folder's own chain of stages."""
        matrix = self.header.history.matrix
        if self.header.source is None and matrix:
            return one_line(matrix.file)
        return self.header.source

    @property
    def is_of_a_matrix(self) -> bool:
        """Whether it came from the user's own matrix, and not from a spec."""
        history = self.header.history
        # A spec's artifact records its starts or its tuning, except a basis, which precedes both.
        if self.header.stage in (Stage.BASIS, Stage.TUNE):
            return False
        return history.init is None and history.tune is None

    @property
    def _problem(self) -> Problem | None:
        return self.header.specified_problem if self.header.spec else None

    def agrees_with(self, other: Self) -> bool:
        """Tell whether the two can be stages of one search, as far as both go."""
        if self.is_of_a_matrix != other.is_of_a_matrix:
            return False
        if self.is_of_a_matrix:
            return self.origin == other.origin
        if self._problem != other._problem:
            return False
        mine = self.header.history
        theirs = other.header.history
        pairs = [
            (mine.init, theirs.init),
            (mine.optimize, theirs.optimize),
            (mine.tune, theirs.tune),
            (self.finished_runs, other.finished_runs),
        ]
        return all(a is None or b is None or a == b for a, b in pairs)


def stamp_of(path: Path) -> Stamp | None:
    """Read the stamp of an artifact or a checkpoint. Return None if it cannot be read."""
    try:
        checkpoint_file = unfinished_search(path)
        if checkpoint_file is None:
            return _stamp_of_artifact(path)
        with checkpoint.opened(checkpoint_file) as saved:
            return Stamp(saved.header) if saved.header else None
    except (HeraldError, *SIGNS_OF_DAMAGE):
        return None


def _stamp_of_artifact(path: Path) -> Stamp:
    with opened_hdf5(path) as file:
        header = read_header(file)
        effort = Effort.SIMPLIFIED if header.is_simplified else Effort.MESH
        if "scheme/closed_form" in file:
            effort = Effort.CLOSED_FORM
        has_exact_runs = header.method is not None and "runs" in file  # `tune` has runs too
        finished_runs = len(file["runs/run"]) if has_exact_runs else None
        return Stamp(header, finished_runs, effort, time_written(file))
