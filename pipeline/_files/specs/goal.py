"""What a spec asks for, without the photons and detectors that are to do it.

A *signal* is the state that a gate, a measurement or a fusion acts on in one row, without the
ancilla. A state has no signal, so its one row has `NOTHING`.
"""

from dataclasses import dataclass, field
from pathlib import Path

from pipeline._base.errors import HeraldError, located
from pipeline._base.limits import MAX_MODES, MAX_PHOTONS, MAX_TARGETS
from pipeline._base.wording import one_line
from pipeline._files.notation.expression import parse_number
from pipeline._files.notation.kets import bell_basis
from pipeline._files.specs.fields import (
    Fields,
    as_toml,
    as_word,
    read_choice,
    read_line,
    read_modes,
    read_whole_number,
)
from pipeline._files.specs.fusions import read_fusion, with_partners
from pipeline._files.specs.gates import read_gate
from pipeline._files.specs.maps import alternatives, named_file
from pipeline._files.specs.operations import read_operation
from pipeline._files.specs.states import WrittenState, normalised, number_state, read_state
from pipeline._model.problem import (
    NOTHING,
    Correction,
    Kind,
    Problem,
    Superposition,
    Target,
    first_state,
)
from pipeline._model.states import State
from pipeline._model.status import MAX_INFIDELITY

# A spec has exactly one of these keys, which decides its kind.
GOAL_KEYS = {
    "target": Kind.STATE,
    "gate": Kind.GATE,
    "operation": Kind.OPERATION,
    "distinguish": Kind.MEASUREMENT,
    "fusion": Kind.FUSION,
}
# The keys that go into every spec that is written for a goal.
_KEPT_KEYS = ("rails", "correct", "postselect", "tolerance", "remote", *GOAL_KEYS)
_MAX_TOLERANCE = 0.5  # a tolerance in 1 − F must stay below this


@dataclass(frozen=True, slots=True, kw_only=True)
class Goal:
    """The states that a spec wants from its rows, and the freedom that it allows for them."""

    name: str
    kind: Kind
    signals: tuple[Superposition, ...]  # [row]: what enters the modes that the ancilla does not
    targets: tuple[Target, ...]
    correction: Correction
    postselect: bool
    rails: int | None  # None if the spec's kets are photon counts
    tolerance: float  # the largest 1 − F that counts
    rounding: float  # the 1 − F that typed digits can explain
    notes: tuple[str, ...]  # remarks for the user on how the spec was read
    sums: bool  # whether the spec has `accept`, so that P is a sum over patterns
    has_rounds: bool  # whether the spec has `feed_forward`
    max_per_detector: int | None  # the most photons at one detector; None if the spec sets no limit
    fields: Fields  # the spec's keys that state the goal, as they were written
    remote: tuple[int, ...]  # the modes that the circuit cannot reach
    # The spec's own input or ancilla, to which a scan adds. It is `NOTHING` without remote modes.
    given: Superposition = NOTHING
    # With remote modes, a scan keeps the spec's `herald_modes` and `ancilla_modes`, held by key.
    given_modes: dict[str, tuple[int, ...]] = field(default_factory=dict)

    @property
    def source_key(self) -> str:
        """The key of the spec that holds the photons besides the signals."""
        return "input" if self.kind is Kind.STATE else "ancilla"

    @property
    def first_term(self) -> tuple[int, State]:
        """The first row that the first target allows, and a state that this row should become."""
        target = self.targets[0]
        row = next(row for row, wanted in enumerate(target) if wanted)
        return row, first_state(target[row])

    def count_modes(self, ancilla: Superposition) -> int:
        """Return the number of modes that the signals and an ancilla have together."""
        return len(first_state(self.signals[0])) + len(first_state(ancilla))

    def means(self, added: State) -> tuple[Superposition, dict[str, tuple[int, ...]]]:
        """Return the means for reaching the goal: an ancilla, and the spec's lists of modes by key.

        They are `given` and `given_modes`, each extended by modes that hold the `added` counts.
        """
        first_added = self.count_modes(self.given)
        added_modes = range(first_added, first_added + len(added))
        ancilla = tuple((state + added, amplitude) for state, amplitude in self.given)
        modes_by_key = {key: (*modes, *added_modes) for key, modes in self.given_modes.items()}
        return ancilla, modes_by_key

    def problem(
        self,
        ancilla: Superposition,
        patterns: tuple[State, ...],
        herald_modes: tuple[int, ...] | None = None,
        ancilla_modes: tuple[int, ...] | None = None,
    ) -> Problem:
        """Return the problem, not yet checked, of reaching the goal with this ancilla and herald.

        For a state, `ancilla` is the whole input. By default the ancilla enters the last modes,
        and the herald measures the last modes that are not remote.
        """
        modes = range(self.count_modes(ancilla))
        # Without listed modes, `places` moves nothing, and so the ancilla follows the signal.
        ancilla_modes = ancilla_modes or ()
        other_modes = [mode for mode in modes if mode not in ancilla_modes]
        places = [*other_modes, *ancilla_modes]
        if herald_modes is None:
            near = [mode for mode in modes if mode not in self.remote]
            unmeasured = max(len(near) - len(patterns[0]), 0)
            herald_modes = tuple(near[unmeasured:])
        problem = Problem(
            inputs=tuple(_whole_input(signal, ancilla, places) for signal in self.signals),
            targets=self.targets,
            patterns=patterns,
            herald_modes=herald_modes,
            kind=self.kind,
            correction=self.correction,
            postselect=self.postselect,
            rails=self.rails or 2,
            tolerance=self.tolerance,
        )
        return with_partners(problem) if self.kind is Kind.FUSION else problem

    def spec_text(self, **further_fields: object) -> str:
        """Return the text of a spec that has this goal and these further keys."""
        return as_toml(further_fields | self.fields)

    def fingerprint(self) -> str:
        """Return text that is equal for two goals that ask the same.

        Stored scans hold this text, so its form must never change.
        """
        options = (self.correction.value, self.postselect, self.rails or 2, self.tolerance)
        if self.remote:
            return repr((self.signals, self.targets, *options, self.remote, self.means(())))
        # A goal with one target and no options has a shorter form.
        default_options = ("none", False, 2, MAX_INFIDELITY)
        if options == default_options and len(self.targets) == 1:
            basis = tuple(first_state(signal) for signal in self.signals)
            return repr((basis, self.targets[0]))
        return repr((self.signals, self.targets, *options))


@dataclass(frozen=True, slots=True)
class _Task:
    """What a spec's one goal key says: the state that enters in each row, and the targets."""

    signals: tuple[Superposition, ...]
    targets: tuple[Target, ...]
    rounding: float = 0.0  # the 1 − F that typed digits can explain
    notes: tuple[str, ...] = ()  # remarks for the user on how the key was read


def read_goal(fields: Fields, default_name: str, folder: Path) -> Goal:
    """Read the goal from a spec's fields. A file that the spec names is looked for in `folder`."""
    key = _goal_key(fields)
    kind = GOAL_KEYS[key]
    rails = read_whole_number(fields, "rails", 2, MAX_MODES)
    task = _read_task(fields, key, rails, folder)

    kept_fields = {kept: fields[kept] for kept in _KEPT_KEYS if kept in fields}
    if kind in (Kind.GATE, Kind.OPERATION):
        kept_fields[key] = _with_absolute_paths(fields[key], folder)
    return Goal(
        name=read_line(fields, "name") or one_line(default_name),
        kind=kind,
        signals=task.signals,
        targets=task.targets,
        correction=_read_correction(fields, kind),
        postselect=read_choice(fields, "postselect", "false", "true") == "true",
        rails=rails,
        tolerance=_read_tolerance(fields),
        rounding=task.rounding,
        notes=task.notes,
        sums="accept" in fields,
        has_rounds="feed_forward" in fields,
        max_per_detector=read_whole_number(fields, "max_per_detector", 1, MAX_PHOTONS),
        fields=kept_fields,
        remote=_read_remote(fields, kind),
    )


def _whole_input(signal: Superposition, ancilla: Superposition, places: list[int]) -> Superposition:
    """Return signal ⊗ ancilla, with the nth count of each term moved to the mode `places[n]`."""
    terms = []
    for signal_counts, signal_amplitude in signal:
        for ancilla_counts, ancilla_amplitude in ancilla:
            by_mode = sorted(zip(places, signal_counts + ancilla_counts, strict=True))
            state = tuple(count for _, count in by_mode)
            terms.append((state, signal_amplitude * ancilla_amplitude))
    return tuple(terms)


def _goal_key(fields: Fields) -> str:
    """Return the key among `GOAL_KEYS` that a spec has, and refuse a spec with none or several."""
    keys = [key for key in GOAL_KEYS if key in fields]
    if len(keys) != 1:
        raise HeraldError(
            'needs exactly one of a line like target = "|10> + |01>", `gate`, `operation`, '
            "`distinguish` and `fusion`"
        )
    return keys[0]


def _read_task(fields: Fields, key: str, rails: int | None, folder: Path) -> _Task:
    """Read the value of a spec's goal key, in the way that its kind needs."""
    kind = GOAL_KEYS[key]
    value = fields[key]
    if isinstance(value, list) and not 0 < len(value) <= MAX_TARGETS:
        raise HeraldError(f"`{key}` lists {len(value):,} entries; give 1 to {MAX_TARGETS}")
    if kind is Kind.STATE:
        return _state_task(value, rails)
    if kind is Kind.MEASUREMENT:
        return _measurement_task(fields, rails)
    if kind is Kind.FUSION:
        signals, targets = read_fusion(fields, rails or 2)
        return _Task(signals, targets)
    return _map_task(value, kind, rails, folder)


def _state_task(value: object, rails: int | None) -> _Task:
    """Read the task of making one of some states, which has one row and no signal."""
    states = _read_states(value, "target", rails)
    return _Task(
        signals=(NOTHING,),
        targets=tuple((state.terms,) for state in states),
        rounding=max(state.rounding for state in states),
    )


def _map_task(value: object, kind: Kind, rails: int | None, folder: Path) -> _Task:
    """Read the task of doing one of some gates or operations, with a row for each basis state."""
    read_map = read_gate if kind is Kind.GATE else read_operation
    notes: list[str] = []
    maps = [read_map(item, rails, folder, notes.append) for item in alternatives(value)]
    basis = list(maps[0].rows)
    if any(set(each.rows) != set(basis) for each in maps):
        raise HeraldError("the listed gates act on different basis states; give them the same rows")
    targets = []
    for each in maps:
        targets.append(tuple(each.rows[state] for state in basis))
    return _Task(
        signals=tuple(number_state(state) for state in basis),
        targets=tuple(targets),
        rounding=max(each.rounding for each in maps),
        notes=tuple(notes),
    )


def _measurement_task(fields: Fields, rails: int | None) -> _Task:
    """Read the task of telling states apart. Target j is that row j alone gives the pattern."""
    _refuse_keys_for_unmeasured_modes(fields)
    states = _read_distinguished(fields["distinguish"], rails)
    rows = range(len(states))
    targets = []
    for answer in rows:
        targets.append(tuple(NOTHING if row == answer else () for row in rows))
    return _Task(
        signals=tuple(state.terms for state in states),
        targets=tuple(targets),
        rounding=max(state.rounding for state in states),
    )


def _refuse_keys_for_unmeasured_modes(fields: Fields) -> None:
    """Refuse the keys that a measurement has no use for, unless they change nothing."""
    harmless_values = {"correct": ("none", "optics"), "postselect": ("false",)}
    for key in ("correct", "postselect", "herald", "herald_modes"):
        if key in fields and str(fields[key]).lower() not in harmless_values.get(key, ()):
            raise HeraldError(f"a measurement detects every mode, so it takes no `{key}`")


def _read_distinguished(value: object, rails: int | None) -> list[WrittenState]:
    """Read the states that a measurement is to tell apart."""
    if as_word(value) == "bell":
        return [WrittenState(normalised(terms), rounding=0.0) for terms in bell_basis(rails or 2)]
    if not isinstance(value, list) or len(value) < 2:
        raise HeraldError('`distinguish` must be "bell", or a list of at least two states')
    states = _read_states(value, "distinguish", rails)
    sizes = set()  # pairs of a number of modes and a number of photons
    for number, state in enumerate(states):
        photon_numbers = {sum(counts) for counts, _ in state.terms}
        if len(photon_numbers) > 1:
            raise HeraldError(
                f"distinguish {number} mixes photon numbers, which a state cannot; write each "
                "qubit on two rails, with rails = 2"
            )
        sizes |= {(len(counts), sum(counts)) for counts, _ in state.terms}
    if len(sizes) > 1:
        raise HeraldError("the states to distinguish need the same numbers of modes and photons")
    return states


def _read_states(value: object, key: str, rails: int | None) -> list[WrittenState]:
    """Read the one state, or the list of states, that is the value of `key`."""
    if not isinstance(value, list):
        return [read_state(value, key, rails)]
    return [read_state(item, f"{key} {number}", rails) for number, item in enumerate(value)]


def _with_absolute_paths(value: object, folder: Path) -> object:
    """Return a gate's or an operation's value so that its files are found from any folder."""
    items: list[object] = []
    for item in alternatives(value):
        path = named_file(item, folder)
        items.append(item if path is None else str(path.absolute()))
    return items[0] if len(items) == 1 else items


def _read_correction(fields: Fields, kind: Kind) -> Correction:
    """Read what may be done to the unmeasured modes.

    A fusion allows any unitary on its qubit, and a measurement leaves no mode. For these two, any
    interferometer on the unmeasured modes is no more than that.
    """
    if kind is Kind.FUSION:
        return Correction.QUBITS
    if kind is Kind.MEASUREMENT:
        return Correction.NONE
    return Correction(read_choice(fields, "correct", *Correction))


def _read_remote(fields: Fields, kind: Kind) -> tuple[int, ...]:
    """Read the remote modes, and return them in ascending order."""
    modes = read_modes(fields, "remote") or ()
    if modes and kind is Kind.MEASUREMENT:
        raise HeraldError(
            "a measurement detects every mode, so none can be `remote`; for qubits that are "
            "entangled with far ones, use `fusion`"
        )
    if len(set(modes)) < len(modes):
        raise HeraldError("`remote` lists a mode twice; keep one")
    return tuple(sorted(modes))


def _read_tolerance(fields: Fields) -> float:
    """Read the largest 1 − F that counts, which is at least that of an exact scheme."""
    with located("tolerance"):
        value = parse_number(str(fields.get("tolerance", MAX_INFIDELITY)))
        if value.imag or not 0 <= value.real < _MAX_TOLERANCE:
            raise HeraldError(
                f"must be the largest 1 − F that counts, below {_MAX_TOLERANCE}, like 1e-3"
            )
    return max(value.real, MAX_INFIDELITY)
