"""What there is to report about an artifact or an unfinished search."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._files.artifacts import checkpoint
from pipeline._files.artifacts.marks import unfinished_search
from pipeline._files.artifacts.reading import reading
from pipeline._files.artifacts.tables import empty_table
from pipeline._model.figures import Figures
from pipeline._model.header import Header
from pipeline._model.misses import Miss
from pipeline._model.optima import Optimum, group_optima
from pipeline._model.options import Method
from pipeline._model.runs import Columns, count_runs, histories_of, joined_runs
from pipeline._model.scheme import Realisability, Scheme
from pipeline._workflows.results.advice import doubts
from pipeline._workflows.results.usefulness import entanglement_doubts, front_doubts, gains_little

_PLOTTED_HISTORIES = 50  # runs whose convergence is plotted


@dataclass(frozen=True, slots=True)
class Summary:
    """The contents of an artifact or a checkpoint, without the matrices of its runs.

    The tables hold one number for each run, and are empty before their stage has run.
    """

    header: Header
    runs: Columns = field(default_factory=dict)  # each run as the search left it
    extracted: Columns = field(default_factory=dict)  # the figures of each run's S, unrefined
    refined: Columns = field(default_factory=dict)  # the figures after refinement
    histories: list[np.ndarray] = field(default_factory=list)  # how the first few runs converged
    scheme: Scheme | None = None  # the stored one, which need not be a solution
    miss: Miss | None = None  # the nearest miss, if it is worth telling
    realisability: Realisability | None = None  # of the user's own Fock unitary
    front: list[Figures] = field(default_factory=list)  # of `tune`, by rising fidelity
    exact_figures: Figures | None = None  # the exact scheme's, under the noise of `tune`
    from_checkpoint: bool = False  # whether the search has not yet written its artifact
    damage: str = ""  # what is wrong with that checkpoint; "" if nothing is

    @property
    def finished_runs(self) -> int:
        """The number of runs that have ended."""
        return count_runs(self.runs) if self.runs else 0

    @property
    def shows_refined(self) -> bool:
        """Whether a run is reported by its refined figures.

        A run of `merit` is reported as it ended, since its own P and F are the point of the method.
        """
        return bool(self.refined) and self.header.method is not Method.MERIT

    @property
    def outcomes(self) -> Columns:
        """The figures that stand for each run."""
        return self.refined if self.shows_refined else self.runs

    @property
    def optima(self) -> list[Optimum] | None:
        """The distinct P of the solutions, the best first; None before `extract`."""
        if not self.refined:
            return None
        solved = self.refined["solution"]
        kinds = self.runs["kind"][solved] if "kind" in self.runs else None
        return group_optima(self.refined["probability"][solved], kinds=kinds)

    @property
    def best(self) -> Scheme | None:
        """The scheme, unless a spec shows it to be neither a solution nor tuned."""
        scheme = self.scheme
        if scheme is None or self.header.spec is None:
            return scheme
        if scheme.is_solution or scheme.tuning:
            return scheme
        return None

    @property
    def warnings(self) -> list[str]:
        """Why the best P may be too low, a tuned scheme of no use, or runs missing."""
        optima = self.optima
        if optima:
            return doubts(self.header.problem, optima[0], self.finished_runs, self.complete)
        found = [self.damage] if self.damage else []
        if self.scheme and self.scheme.tuning:
            found += entanglement_doubts(self.header.problem, self.scheme.tuning.figures)
        if self.front:
            found += front_doubts(self.header.problem, self.front)
        return found

    @property
    def exact_is_sensible(self) -> bool:
        """Whether `tune` has chosen by itself, and found little to gain over the exact scheme."""
        asked = self.header.history.tune
        if asked is None or asked.fidelity or asked.heralds:
            return False
        if self.scheme is None or self.scheme.tuning is None or self.exact_figures is None:
            return False
        return gains_little(self.header.problem, self.scheme.tuning.figures, self.exact_figures)

    @property
    def complete(self) -> bool:
        """Whether the search, if there is one, has ended with all its runs."""
        has_every_run = not self.runs or self.finished_runs == self.header.planned_runs
        return has_every_run and not self.from_checkpoint


def summarise(path: Path) -> Summary:
    """Read an artifact or a checkpoint. The name of an artifact to come finds its checkpoint."""
    checkpoint_file = unfinished_search(path)
    if checkpoint_file:
        return _of_checkpoint(checkpoint_file)
    with reading(path) as artifact:
        histories = []
        if artifact.finished_runs:
            first_batch = next(artifact.batches("runs"))
            histories = histories_of(first_batch, _PLOTTED_HISTORIES)
        return Summary(
            artifact.header,
            runs=artifact.numbers("runs"),
            extracted=artifact.numbers("extracted"),
            refined=artifact.numbers("refined"),
            histories=histories,
            scheme=artifact.scheme,
            miss=artifact.miss,
            realisability=artifact.realisability,
            front=artifact.front,
            exact_figures=artifact.exact,
        )


def _of_checkpoint(path: Path) -> Summary:
    """Return the summary of the runs that an unfinished search has saved."""
    with checkpoint.opened(path) as saved:
        if saved.header is None:
            raise HeraldError(f"{path}: the search was stopped before it began; run it again")
        # The empty table gives the columns, even if no run has finished.
        tables = [_numbers_of(empty_table(saved.header, "runs"))]
        histories: list[np.ndarray] = []
        for batch in saved.batches():
            tables.append(_numbers_of(batch))
            histories += histories_of(batch, _PLOTTED_HISTORIES - len(histories))
        return Summary(
            saved.header,
            runs=joined_runs(tables),
            histories=histories,
            from_checkpoint=True,
            damage=f"{saved.damage_line()}." if saved.damaged else "",
        )


def _numbers_of(table: Columns) -> Columns:
    """Return the columns that have one number a run, and leave the large ones behind."""
    return {name: values for name, values in table.items() if values.ndim == 1}
