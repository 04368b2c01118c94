"""The rows of a scan: which inputs and heralds to try, and their rank."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import islice
from typing import Any

from pipeline._base.errors import HeraldError
from pipeline._base.limits import MAX_SCAN_ROWS
from pipeline._files.specs.checks import checked
from pipeline._files.specs.goal import Goal
from pipeline._model.optima import same_level
from pipeline._model.problem import Problem, Superposition
from pipeline._model.sizes import check_counts, check_patterns
from pipeline._model.states import State, count_patterns, digits, ket, list_patterns
from pipeline._model.status import Status
from pipeline._workflows.results.summary import Summary


@dataclass(frozen=True, slots=True, kw_only=True)
class Bounds:
    max_photons: int
    max_modes: int
    max_per_input: int
    max_per_detector: int | None
    summed: bool = False  # over every pattern, in place of a row for each

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            least = 0 if name in ("max_per_detector", "summed") else 1
            if value is not None and value < least:
                raise HeraldError(f"--{name.replace('_', '-')} is {value}; give at least {least}")
        check_counts(self.max_modes, min(self.max_photons, 10**6))


@dataclass(slots=True)
class Row:
    """One way to try, and what its latest search found. `ancilla` is a state's whole input, or
    with remote modes what is added to the spec's own.

    A row that sums has, as its `herald`, the candidate pattern with the largest count.
    """

    ancilla: State
    herald: State
    photons: int
    modes: int
    summed: bool = False
    runs: int = 0
    hits: int = 0
    probability: float | None = None
    vanishing: int = 0  # runs that reached F → 1 only as P → 0
    patterns: int | None = None  # that count, in the best scheme
    max_count: int | None = None  # the largest count among them
    miss: dict[str, float | None] | None = None

    def problem(self, goal: Goal) -> Problem:
        shape = len(self.herald), sum(self.herald), max(self.herald, default=0)
        check_patterns(count_patterns(*shape) * self.summed)
        patterns = tuple(list_patterns(*shape)) if self.summed else (self.herald,)
        source, places = goal.means(self.ancilla)
        return checked(goal.problem(source, patterns, **places), goal)

    def spec_text(self, goal: Goal) -> str:
        detectors: dict[str, object] = {"herald": digits(self.herald)}
        if self.summed:
            detectors = {"accept": "any", "max_per_detector": max((1, *self.herald))}
        source, places = goal.means(self.ancilla)
        photons = {goal.source_key: _formula(source)} | {k: list(v) for k, v in places.items()}
        return goal.spec_text(name=self.label, **photons, **detectors)

    def update(self, found: dict[str, Any]) -> None:
        self.runs, self.hits = found["runs"], found["hits"]
        self.probability, self.vanishing = found["probability"], found["vanishing"]
        self.patterns, self.max_count, self.miss = map(found.get, ("patterns", "max_count", "miss"))

    @property
    def label(self) -> str:
        ancilla, herald = (
            digits(s).replace(",", "_") or "none" for s in (self.ancilla, self.herald)
        )
        return f"in-{ancilla}-herald-{'any' if self.summed else herald}"

    @property
    def cost(self) -> tuple[int, int, int]:
        """Photons, modes, and the largest count that a detector must resolve."""
        return self.photons, self.modes, self.max_count or max(self.herald, default=0)


def _formula(state: Superposition) -> str:
    if len(state) == 1:
        return digits(state[0][0])
    return " + ".join(f"({c.real!r}{c.imag:+}i){ket(term)}" for term, c in state).replace(
        "+0.0i", ""
    )


def list_rows(goal: Goal, bounds: Bounds) -> list[Row]:
    """Every input and herald within the bounds, up to the order of the modes."""
    rows = list(islice(_rows(goal, bounds), MAX_SCAN_ROWS + 1))
    if len(rows) > MAX_SCAN_ROWS:
        raise HeraldError(
            f"these bounds allow more than {MAX_SCAN_ROWS:,} inputs and heralds, the limit; lower "
            "--max-photons, --max-modes or --max-per-input"
        )
    return rows


def findings(summary: Summary) -> dict[str, Any]:
    """What `Row.update` takes, from the artifact of a search."""
    best = summary.optima[0] if summary.optima else None
    counts = [max(each.herald, default=0) for each in summary.best.patterns] if summary.best else []
    return {
        "patterns": len(counts) or None,
        "max_count": max(counts, default=None),
        "miss": summary.miss and asdict(summary.miss),
        "runs": len(summary.runs["run"]),
        "hits": best.count if best else 0,
        "probability": best and best.probability,
        "vanishing": int((summary.runs["status"] == Status.VANISHING).sum()),
    }


def ranked(rows: list[Row]) -> list[Row]:
    """By P, and among equals the cheapest first."""
    levels: list[float] = []
    for probability in sorted((row.probability or 0.0 for row in rows), reverse=True):
        if not levels or not same_level(probability, levels[-1]):
            levels.append(probability)
    return sorted(rows, key=lambda r: (sum(p >= (r.probability or 0) for p in levels), r.cost))


def is_unbeaten(row: Row, rows: list[Row]) -> bool:
    """Whether it has a solution, no cheaper row does as well, and none of its cost better."""

    def beats(other: Row) -> bool:
        if other.cost == row.cost:
            return is_better(other, row)
        return all(map(int.__le__, other.cost, row.cost)) and not is_better(row, other)

    return row.probability is not None and not any(map(beats, rows))


def row_json(row: Row, rows: list[Row]) -> dict[str, Any]:
    return {
        "input": list(row.ancilla),
        "herald": None if row.summed else list(row.herald),
        "probability": row.probability,
        "patterns": row.patterns or (row.probability and 1),
        "nearest_miss": row.miss,
        **dict(zip(("photons", "modes", "max_count"), row.cost, strict=True)),
        "hits": row.hits,
        "runs": row.runs,
        "unbeaten": is_unbeaten(row, rows),
    }


def is_better(row: Row, other: Row) -> bool:
    mine, theirs = row.probability or 0.0, other.probability or 0.0
    return mine > theirs and not same_level(mine, theirs)


def _rows(goal: Goal, bounds: Bounds) -> Iterator[Row]:
    shapes = {
        (len(state), sum(state) - sum(signal[0][0]))
        for target in goal.targets
        for signal, wanted in zip(goal.signals, target, strict=True)
        for state, _ in wanted
    }
    if len(shapes) > 1:
        raise HeraldError("the target's terms differ in their numbers of modes or photons")
    (outputs, gained), signal_modes = shapes.pop(), len(goal.signals[0][0][0])
    given = goal.given[0][0]
    signal_photons = max(sum(signal[0][0]) for signal in goal.signals) + sum(given)
    signal_modes, gained = signal_modes + len(given), gained - sum(given)
    fewest_photons, fewest_modes = (
        max(signal_photons + max(gained, 0), 1),
        max(outputs, signal_modes, 2),
    )
    detector = bounds.max_photons if bounds.max_per_detector is None else bounds.max_per_detector
    for photons in range(fewest_photons, bounds.max_photons + 1):
        added = photons - signal_photons
        for modes in range(fewest_modes, bounds.max_modes + 1):
            heralds = _partitions(added - gained, modes - outputs, detector)
            for herald in islice(heralds, 1 if bounds.summed else None):
                for ancilla in _partitions(added, modes - signal_modes, bounds.max_per_input):
                    yield Row(ancilla, herald, photons, modes, bounds.summed)


def _partitions(photons: int, modes: int, most: int) -> Iterator[State]:
    """The ways to spread photons over modes, in descending order, with at most `most` in each."""
    if photons == 0:
        yield (0,) * modes
    elif photons <= modes * most:
        for first in range(min(photons, most), 0, -1):
            for rest in _partitions(photons - first, modes - 1, first):
                yield first, *rest
