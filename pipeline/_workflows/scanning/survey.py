"""The rows of a scan: which inputs and heralds there are to try."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from pipeline._base.errors import HeraldError
from pipeline._base.limits import MAX_SCAN_ROWS
from pipeline._base.wording import flag
from pipeline._files.ledger import Findings
from pipeline._files.specs.checks import checked
from pipeline._files.specs.goal import Goal
from pipeline._model.options import Method, SolverOptions
from pipeline._model.problem import Problem, Superposition
from pipeline._model.remote import local
from pipeline._model.sizes import check_counts, check_patterns
from pipeline._model.states import State, count_patterns, counts_text, ket, list_patterns
from pipeline._solvers.job import Job
from pipeline._workflows.planning import exact_job

_MOST_PHOTONS_COUNTED = 10**6  # a larger bound is refused as if it were this, which is quicker


@dataclass(frozen=True, slots=True, kw_only=True)
class Bounds:
    """How large a scan's rows may be."""

    max_photons: int
    max_modes: int
    max_per_input: int
    max_per_detector: int | None
    summed: bool = False  # over every pattern, in place of a row for each

    def __post_init__(self) -> None:
        least_values = {"max_photons": 1, "max_modes": 1, "max_per_input": 1, "max_per_detector": 0}
        for name, least in least_values.items():
            value = getattr(self, name)
            if value is not None and value < least:
                raise HeraldError(f"--{flag(name)} is {value}; give at least {least}")
        check_counts(self.max_modes, min(self.max_photons, _MOST_PHOTONS_COUNTED))


class Cost(NamedTuple):
    """What a row asks of a laboratory."""

    photons: int
    modes: int
    max_count: int  # the most photons that a detector must resolve


@dataclass(slots=True)
class Row:
    """One way to try, and what its latest search has found."""

    ancilla: State  # for a state, its whole input; with remote modes, what is added to the spec's
    herald: State  # for a sum, the candidate pattern with the largest count
    photons: int
    modes: int
    summed: bool = False
    found: Findings = field(default_factory=Findings)

    @property
    def label(self) -> str:
        """The name of its folder, such as `in-111100-herald-11`."""
        herald = "any" if self.summed else _in_a_name(self.herald)
        return f"in-{_in_a_name(self.ancilla)}-herald-{herald}"

    @property
    def cost(self) -> Cost:
        """Its photons, its modes, and the largest count in the patterns that it uses."""
        max_count = self.found.max_count or max(self.herald, default=0)
        return Cost(self.photons, self.modes, max_count)

    @property
    def best(self) -> float:
        """The best P found; 0 without a solution."""
        return self.found.probability or 0.0

    def problem(self, goal: Goal) -> Problem:
        """Return the checked problem of reaching the goal in this way."""
        patterns: tuple[State, ...] = (self.herald,)
        if self.summed:
            detectors = len(self.herald)
            photons = sum(self.herald)
            most = max(self.herald, default=0)
            check_patterns(count_patterns(detectors, photons, most))
            patterns = tuple(list_patterns(detectors, photons, most))
        source, places = goal.means(self.ancilla)
        return checked(goal.problem(source, patterns, **places), goal)

    def job(self, goal: Goal) -> Job:
        """Return the job that searches this row."""
        return exact_job(local(self.problem(goal)), Method.DIRECT, SolverOptions())

    def spec_text(self, goal: Goal) -> str:
        """Return the spec of that problem."""
        source, places = goal.means(self.ancilla)
        keys: dict[str, object] = {"name": self.label, goal.source_key: _formula(source)}
        keys |= {key: list(modes) for key, modes in places.items()}
        if self.summed:
            keys |= {"accept": "any", "max_per_detector": max((1, *self.herald))}
        else:
            keys["herald"] = counts_text(self.herald)
        return goal.spec_text(**keys)


def list_rows(goal: Goal, bounds: Bounds) -> list[Row]:
    """Return every input and herald within the bounds, up to the order of the modes."""
    rows = list(islice(_rows(goal, bounds), MAX_SCAN_ROWS + 1))
    if len(rows) > MAX_SCAN_ROWS:
        raise HeraldError(
            f"these bounds allow more than {MAX_SCAN_ROWS:,} inputs and heralds, the limit; lower "
            "--max-photons, --max-modes or --max-per-input"
        )
    return rows


def _in_a_name(state: State) -> str:
    return counts_text(state).replace(",", "_") or "none"


def _formula(state: Superposition) -> str:
    """Return a state as a spec writes it, with all its digits."""
    if len(state) == 1:
        return counts_text(state[0][0])
    terms = [f"({amplitude.real!r}{amplitude.imag:+}i){ket(term)}" for term, amplitude in state]
    return " + ".join(terms).replace("+0.0i", "")


def _target_size(goal: Goal) -> tuple[int, int]:
    """Return the modes of the target, and how many more photons it has than its signal."""
    sizes = set()
    for target in goal.targets:
        for signal, wanted in zip(goal.signals, target, strict=True):
            signal_photons = sum(signal[0][0])
            sizes |= {(len(state), sum(state) - signal_photons) for state, _ in wanted}
    if len(sizes) > 1:
        raise HeraldError("the target's terms differ in their numbers of modes or photons")
    return sizes.pop()


def _rows(goal: Goal, bounds: Bounds) -> Iterator[Row]:
    output_modes, gained = _target_size(goal)
    # The signal is there in every row, and so are the spec's own photons if it has remote modes.
    given = goal.given[0][0]
    fixed_modes = len(goal.signals[0][0][0]) + len(given)
    fixed_photons = max(sum(signal[0][0]) for signal in goal.signals) + sum(given)
    gained -= sum(given)
    fewest_photons = max(fixed_photons + max(gained, 0), 1)
    fewest_modes = max(output_modes, fixed_modes, 2)
    per_detector = bounds.max_per_detector
    if per_detector is None:
        per_detector = bounds.max_photons

    for photons in range(fewest_photons, bounds.max_photons + 1):
        added = photons - fixed_photons
        for modes in range(fewest_modes, bounds.max_modes + 1):
            heralds = _partitions(added - gained, modes - output_modes, per_detector)
            if bounds.summed:  # the first has the largest count, and stands for all
                heralds = islice(heralds, 1)
            for herald in heralds:
                for ancilla in _partitions(added, modes - fixed_modes, bounds.max_per_input):
                    yield Row(ancilla, herald, photons, modes, bounds.summed)


def _partitions(photons: int, modes: int, most: int) -> Iterator[State]:
    """Yield the ways to spread photons over modes in descending order, at most `most` in each."""
    if photons == 0:
        yield (0,) * modes
    elif photons <= modes * most:
        for first in range(min(photons, most), 0, -1):
            for rest in _partitions(photons - first, modes - 1, first):
                yield first, *rest
