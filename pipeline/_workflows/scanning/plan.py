"""All that is settled, and all that is refused, before a scan's first row."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from enum import StrEnum
from pathlib import Path

from pipeline._base.errors import HeraldError, located
from pipeline._base.wording import counted
from pipeline._files.disk.writing import default_folder, refuse_overwrite
from pipeline._files.ledger import ScanSettings
from pipeline._files.places.naming import Destination
from pipeline._files.specs.catalogue import load_goal
from pipeline._files.specs.goal import Goal
from pipeline._model.options import Starts, check_seed, member_named
from pipeline._model.problem import Correction, Kind
from pipeline._model.sizes import check_problem
from pipeline._workflows.running.guard import CHAIN_COPIES, check_runs
from pipeline._workflows.running.settings import RunSettings
from pipeline._workflows.scanning.priorities import ROUNDS
from pipeline._workflows.scanning.survey import Bounds, Row, list_rows


class Accept(StrEnum):
    """The choices of --accept."""

    ANY = "any"  # a row for each input, with P summed over its patterns
    ONE = "one"  # a row for each input and pattern


@dataclass(frozen=True, slots=True)
class ScanRequest:
    """The user's options for `scan`. An option that is None is left to the spec."""

    bounds: Bounds
    _: KW_ONLY
    accept: str | None  # a value of `Accept`
    correct: str | None  # a value of `Correction`
    runs: int  # for each row, in the first round
    seed: int
    starts: str | None  # the kind of start


@dataclass(frozen=True, slots=True)
class ScanPlan:
    """A scan that is ready to begin."""

    goal: Goal  # what the spec asks for, without the photons and detectors that are to do it
    rows: list[Row]  # the smallest first
    folder: Path  # holds the ledger, and a folder for each row
    settings: ScanSettings  # what must be the same for --resume

    def remarks(self) -> Iterator[str]:
        """Yield what a scan says before its first row."""
        goal = self.goal
        yield from goal.notes
        is_uncorrected = goal.correction is Correction.NONE and not goal.kind.gives_answers
        if self.rows[0].summed and is_uncorrected:
            yield "patterns often differ only by phases; with --correct phases, more would count"
        rows = len(self.rows)
        runs = self.settings.runs
        yield (
            f"{counted(rows, 'row')} of {counted(runs, 'run')} each, {rows * runs:,} in all; then "
            f"up to {ROUNDS[-1] * runs:,} runs for each promising row"
        )


def plan_scan(
    spec: str | Path, folder: Destination, request: ScanRequest, running: RunSettings
) -> ScanPlan:
    """Read the goal and list its rows. Refuse now what the last row could not do."""
    changes = {}  # to the spec's keys
    if request.correct:
        changes["correct"] = member_named(Correction, request.correct).value
    goal = load_goal(spec, **changes)
    if goal.has_rounds or goal.correction is Correction.OPTICS:
        raise HeraldError(
            f'{spec}: `scan` does not take a tree, as `feed_forward` and correct = "optics" make; '
            "use `herald run` for each size"
        )
    bounds = _bounds_for(goal, request)
    check_seed(request.seed)
    settings = ScanSettings(
        target=goal.fingerprint(),
        photons=bounds.max_photons if bounds.only_most_photons else None,
        max_photons=bounds.max_photons,
        max_modes=bounds.max_modes,
        max_per_input=bounds.max_per_input,
        max_per_detector=bounds.max_per_detector,
        runs=request.runs,
        seed=request.seed,
        starts=member_named(Starts, request.starts) if request.starts else None,
        accept=Accept.ANY.value if bounds.summed else None,
    )
    with located(spec):
        rows = list_rows(goal, bounds)
    if not rows:
        raise HeraldError(
            "no input within these bounds has the target's photons and modes; raise "
            f"{bounds.photons_option}, --max-modes or --max-per-input"
        )
    if not folder:
        folder = default_folder(goal.name) / "scan"
    plan = ScanPlan(goal, rows, Path(folder), settings)
    _check_rows(plan, spec, running)
    return plan


def _bounds_for(goal: Goal, request: ScanRequest) -> Bounds:
    """Settle whether each row sums P over its patterns, as a measurement's always does.

    Without --max-per-detector, such a sum takes the spec's own limit for a detector.
    """
    summed = goal.sums or goal.kind.gives_answers
    if request.accept:
        summed = member_named(Accept, request.accept) is Accept.ANY or goal.kind is Kind.MEASUREMENT
    bounds = replace(request.bounds, summed=summed)
    if summed and bounds.max_per_detector is None:
        return replace(bounds, max_per_detector=goal.max_per_detector)
    return bounds


def _check_rows(plan: ScanPlan, spec: str | Path, running: RunSettings) -> None:
    """Refuse a scan with a row that is too large or would overwrite the spec."""
    for row in reversed(plan.rows):  # the largest first, which is the likeliest to be refused
        with located(row.label):
            check_problem(row.problem(plan.goal))
        refuse_overwrite(spec, plan.folder / row.label / "spec.toml")
    largest = plan.rows[-1].job(plan.goal)
    runs = plan.settings.runs
    # Each row keeps its own files, and is counted as if it were the largest.
    check_runs(largest, runs, plan.folder, copies=CHAIN_COPIES * len(plan.rows))
    running.check(largest, runs)
