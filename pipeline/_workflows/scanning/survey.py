"""The rows of a scan: which inputs and heralds there are to try.

A row here is a line of the scan's table, and not one input of a gate. A sum is a row whose P is
summed over all its patterns.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple, Self

from pipeline._base.errors import HeraldError
from pipeline._base.limits import MAX_SCAN_ROWS
from pipeline._base.wording import flag
from pipeline._files.ledger import Findings
from pipeline._files.specs.checks import checked
from pipeline._files.specs.goal import Goal
from pipeline._model.options import Method, SolverOptions
from pipeline._model.problem import Problem, Superposition, first_state
from pipeline._model.remote import local
from pipeline._model.sizes import check_counts, check_patterns
from pipeline._model.states import State, count_patterns, counts_text, ket, list_patterns
from pipeline._solvers.job import Job
from pipeline._workflows.planning import exact_job

_FEWEST_MODES = 2  # no row has fewer, since a splitter needs two
# The message that refuses too many photons counts their Fock states. To keep that quick, a larger
# bound is refused as if it were this.
_MOST_PHOTONS_COUNTED = 10**6


@dataclass(frozen=True, slots=True, kw_only=True)
class Bounds:
    """The limits on the size of a scan's rows."""

    max_photons: int  # that go in
    max_modes: int  # measured ones included
    max_per_input: int  # photons in one input mode
    max_per_detector: int | None  # photons in one detector; None for any number
    only_most_photons: bool = False  # whether rows with fewer than `max_photons` are left out
    summed: bool = False  # whether P is summed over the patterns, or each has its own row

    @classmethod
    def of_options(
        cls,
        *,
        photons: int | None,
        max_photons: int | None,
        max_modes: int,
        max_per_input: int,
        max_per_detector: int | None,
    ) -> Self:
        """Return the bounds that the options give, of which the first two exclude each other."""
        if photons is not None and max_photons is not None:
            raise HeraldError("--photons takes the place of --max-photons; give only one of them")
        most_photons = max_photons if photons is None else photons
        if most_photons is None:
            raise HeraldError("give --max-photons, or --photons for just that number")
        return cls(
            max_photons=most_photons,
            max_modes=max_modes,
            max_per_input=max_per_input,
            max_per_detector=max_per_detector,
            only_most_photons=photons is not None,
        )

    @property
    def photons_option(self) -> str:
        """The option that has set the photons."""
        return "--photons" if self.only_most_photons else "--max-photons"

    def __post_init__(self) -> None:
        if self.max_photons < 1:
            raise HeraldError(f"{self.photons_option} is {self.max_photons}; give at least 1")
        least_values = {"max_modes": 1, "max_per_input": 1, "max_per_detector": 0}
        for name, least in least_values.items():
            value = getattr(self, name)
            if value is not None and value < least:
                raise HeraldError(f"--{flag(name)} is {value}; give at least {least}")
        check_counts(self.max_modes, min(self.max_photons, _MOST_PHOTONS_COUNTED))


class Cost(NamedTuple):
    """The resources that a row asks of a laboratory."""

    photons: int
    modes: int
    max_count: int  # the most photons that a detector must resolve


@dataclass(slots=True)
class Row:
    """One input and herald that a scan tries, with what its latest search has found."""

    ancilla: State  # for a state, its whole input; with remote modes, what is added to the spec's
    herald: State  # for a sum, the candidate pattern with the largest count
    photons: int  # all that go in
    modes: int  # all of them, measured ones included
    summed: bool = False  # whether P is summed over every pattern
    found: Findings = field(default_factory=Findings)

    @property
    def label(self) -> str:
        """The name of the row's folder, such as `in-111100-herald-11`."""
        herald = "any" if self.summed else _in_a_name(self.herald)
        return f"in-{_in_a_name(self.ancilla)}-herald-{herald}"

    @property
    def cost(self) -> Cost:
        """The row's photons, its modes, and the largest count in the patterns that it uses."""
        max_count = self.found.max_count
        # Until the row has a solution, its own herald stands in for those patterns.
        if not max_count:
            max_count = max(self.herald, default=0)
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
        source, modes_by_key = goal.means(self.ancilla)
        return checked(goal.problem(source, patterns, **modes_by_key), goal)

    def job(self, goal: Goal) -> Job:
        """Return the job that searches this row."""
        return exact_job(local(self.problem(goal)), Method.DIRECT, SolverOptions())

    def spec_text(self, goal: Goal) -> str:
        """Return the text of the spec that states this row's problem."""
        source, modes_by_key = goal.means(self.ancilla)
        keys: dict[str, object] = {"name": self.label, goal.source_key: _formula(source)}
        keys |= {key: list(modes) for key, modes in modes_by_key.items()}
        if self.summed:
            max_count = max((1, *self.herald))  # a spec allows no limit below 1
            keys |= {"accept": "any", "max_per_detector": max_count}
        else:
            keys["herald"] = counts_text(self.herald)
        return goal.spec_text(**keys)


def list_rows(goal: Goal, bounds: Bounds) -> list[Row]:
    """Return every input and herald within the bounds, up to the order of the modes."""
    rows = list(islice(_rows(goal, bounds), MAX_SCAN_ROWS + 1))
    if len(rows) > MAX_SCAN_ROWS:
        raise HeraldError(
            f"these bounds allow more than {MAX_SCAN_ROWS:,} inputs and heralds, the limit; lower "
            f"{bounds.photons_option}, --max-modes or --max-per-input"
        )
    return rows


def _in_a_name(state: State) -> str:
    """Return photon counts as a folder's name has them; "none" for a state without modes."""
    return counts_text(state).replace(",", "_") or "none"


def _formula(state: Superposition) -> str:
    """Return a state as a spec writes it, with all its digits."""
    if len(state) == 1:
        return counts_text(first_state(state))
    terms = [f"({amplitude.real!r}{amplitude.imag:+}i){ket(term)}" for term, amplitude in state]
    return " + ".join(terms).replace("+0.0i", "")


def _target_size(goal: Goal) -> tuple[int, int]:
    """Return the modes of the target, and how many more photons it has than its signal."""
    sizes = set()
    for target in goal.targets:
        for signal, wanted in zip(goal.signals, target, strict=True):
            signal_photons = sum(first_state(signal))
            for state, _ in wanted:
                sizes.add((len(state), sum(state) - signal_photons))
    if len(sizes) > 1:
        raise HeraldError("the target's terms differ in their numbers of modes or photons")
    return sizes.pop()


def _rows(goal: Goal, bounds: Bounds) -> Iterator[Row]:
    """Yield the rows within the bounds, by rising photons and then by rising modes."""
    output_modes, gained = _target_size(goal)
    # The signal is there in every row, and so are the spec's own photons if it has remote modes.
    given = first_state(goal.given)
    fixed_modes = len(first_state(goal.signals[0])) + len(given)
    signal_photons = max(sum(first_state(signal)) for signal in goal.signals)
    fixed_photons = signal_photons + sum(given)
    # Of the photons that a row adds, this many end in the target, and the rest in detectors.
    into_target = gained - sum(given)
    fewest_photons = max(fixed_photons + max(into_target, 0), 1)
    if bounds.only_most_photons:
        fewest_photons = max(fewest_photons, bounds.max_photons)
    fewest_modes = max(output_modes, fixed_modes, _FEWEST_MODES)
    per_detector = bounds.max_per_detector
    if per_detector is None:
        per_detector = bounds.max_photons

    for photons in range(fewest_photons, bounds.max_photons + 1):
        added = photons - fixed_photons
        for modes in range(fewest_modes, bounds.max_modes + 1):
            heralds = _partitions(added - into_target, modes - output_modes, per_detector)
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
