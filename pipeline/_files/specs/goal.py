"""What a spec asks for, without the photons and detectors that are to do it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pipeline._base.errors import HeraldError, located
from pipeline._base.limits import MAX_MODES, MAX_PHOTONS, MAX_TARGETS
from pipeline._base.wording import one_line
from pipeline._files.notation.expression import parse_number
from pipeline._files.notation.kets import bell_basis
from pipeline._files.specs.fields import as_toml, line, mode_list, whole_number, word
from pipeline._files.specs.fusions import read_fusion, with_partners
from pipeline._files.specs.gates import Rows, alternatives, gate_file, read_gate
from pipeline._files.specs.operations import read_operation
from pipeline._files.specs.states import normalised, read_state
from pipeline._model.problem import NOTHING, Correction, Kind, Problem, Superposition, Target
from pipeline._model.states import State
from pipeline._model.status import MAX_INFIDELITY

_KINDS = {
    "target": Kind.STATE,
    "gate": Kind.GATE,
    "operation": Kind.OPERATION,
    "distinguish": Kind.MEASUREMENT,
    "fusion": Kind.FUSION,
}
_OWN_KEYS = ("rails", "correct", "postselect", "tolerance", "remote", *_KINDS)


@dataclass(frozen=True, slots=True, kw_only=True)
class Goal:
    name: str
    kind: Kind
    signals: tuple[Superposition, ...]  # what enters the first modes, in each row
    targets: tuple[Target, ...]
    correction: Correction
    postselect: bool
    rails: int | None
    tolerance: float
    rounding: float
    notes: tuple[str, ...]
    sums: bool  # whether the spec has `accept`
    max_per_detector: int | None
    fields: dict[str, Any]  # as they were written
    remote: tuple[int, ...]
    # With remote modes, a scan keeps the spec's own photons and their places, and adds to them.
    given: Superposition = NOTHING
    given_modes: dict[str, tuple[int, ...]] = field(default_factory=dict)

    @property
    def source_key(self) -> str:
        """The key that holds the other photons."""
        return "input" if self.kind is Kind.STATE else "ancilla"

    @property
    def first_term(self) -> tuple[int, State]:
        """A row that the first target does not forbid, and a state that it should become."""
        return next((row, wanted[0][0]) for row, wanted in enumerate(self.targets[0]) if wanted)

    def means(self, added: State) -> tuple[Superposition, dict[str, tuple[int, ...]]]:
        """The given photons with these further modes, and the keys that say where all are."""
        first = len(self.signals[0][0][0]) + len(self.given[0][0])
        more = range(first, first + len(added))
        places = {key: (*modes, *more) for key, modes in self.given_modes.items()}
        return tuple((state + added, c) for state, c in self.given), places

    def problem(
        self,
        ancilla: Superposition,
        patterns: tuple[State, ...],
        herald_modes: tuple[int, ...] | None = None,
        ancilla_modes: tuple[int, ...] | None = None,
    ) -> Problem:
        """The goal, to be reached with these photons (for a state, the whole input), as written."""
        modes = len(self.signals[0][0][0]) + len(ancilla[0][0])
        names = sorted(set(range(modes)) - set(ancilla_modes or ())) + list(ancilla_modes or ())

        def joined(signal: State, rest: State) -> State:
            return tuple(count for _, count in sorted(zip(names, signal + rest, strict=True)))

        inputs = tuple(
            tuple((joined(first, second), a * b) for first, a in signal for second, b in ancilla)
            for signal in self.signals
        )
        if herald_modes is None:
            near = [mode for mode in range(modes) if mode not in self.remote]
            herald_modes = tuple(near[max(len(near) - len(patterns[0]), 0) :])
        problem = Problem(
            inputs=inputs,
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

    def spec_text(self, **means: Any) -> str:
        """A spec of this goal, with these further keys."""
        return as_toml(means | self.fields)

    def fingerprint(self) -> str:
        """The same for two goals that ask the same. Stored scans hold it, so it never changes."""
        rest = self.correction.value, self.postselect, self.rails or 2, self.tolerance
        if self.remote:
            return repr((self.signals, self.targets, *rest, self.remote, self.means(())))
        plain = rest == ("none", False, 2, MAX_INFIDELITY) and len(self.targets) == 1
        if plain:
            return repr((tuple(signal[0][0] for signal in self.signals), self.targets[0]))
        return repr((self.signals, self.targets, *rest))


def read_goal(fields: dict[str, Any], default_name: str, folder: Path) -> Goal:
    """`folder` is where a file that the spec names is looked for."""
    keys = [key for key in _KINDS if key in fields]
    if len(keys) != 1:
        raise HeraldError(
            'needs exactly one of a line like target = "|10> + |01>", `gate`, `operation`, '
            "`distinguish` and `fusion`"
        )
    kind, value, rails = (
        _KINDS[keys[0]],
        fields[keys[0]],
        whole_number(fields, "rails", 2, MAX_MODES),
    )
    own, notes = {key: fields[key] for key in _OWN_KEYS if key in fields}, list[str]()
    if isinstance(value, list) and not 0 < len(value) <= MAX_TARGETS:
        raise HeraldError(f"`{keys[0]}` lists {len(value):,} entries; give 1 to {MAX_TARGETS}")
    if kind in (Kind.GATE, Kind.OPERATION):
        reader = read_gate if kind is Kind.GATE else read_operation
        maps = [reader(item, rails, folder, notes.append) for item in alternatives(value)]
        signals, targets, rounding = _joined(maps)
        own[keys[0]] = _with_whole_paths(value, folder)
    elif kind is Kind.STATE:
        states, rounding = _states(value, "target", rails)
        signals, targets = (NOTHING,), tuple((state,) for state in states)
    elif kind is Kind.FUSION:
        (signals, targets), rounding = read_fusion(fields, rails or 2), 0.0
        fields = fields | {"correct": Correction.QUBITS}
    else:
        signals, rounding = _distinguished(fields, rails)
        rows = range(len(signals))
        targets = tuple(tuple(NOTHING if row == one else () for row in rows) for one in rows)
    return Goal(
        name=line(fields, "name") or one_line(default_name),
        kind=kind,
        signals=signals,
        targets=targets,
        correction=Correction(word(fields, "correct", *Correction)),
        postselect=word(fields, "postselect", "false", "true") == "true",
        rails=rails,
        tolerance=_tolerance(fields),
        rounding=rounding,
        notes=tuple(notes),
        sums="accept" in fields,
        max_per_detector=whole_number(fields, "max_per_detector", 1, MAX_PHOTONS),
        fields=own,
        remote=_remote(fields, kind),
    )


def _states(value: Any, key: str, rails: int | None) -> tuple[tuple[Superposition, ...], float]:
    places = (
        {f"{key} {number}": item for number, item in enumerate(value)}
        if isinstance(value, list)
        else {key: value}
    )
    states, roundings = zip(*(read_state(v, k, rails) for k, v in places.items()), strict=True)
    return states, max(roundings)


def _joined(
    gates: list[tuple[Rows, float]],
) -> tuple[tuple[Superposition, ...], tuple[Target, ...], float]:
    basis = list(gates[0][0])
    if any(set(rows) != set(basis) for rows, _ in gates):
        raise HeraldError("the listed gates act on different basis states; give them the same rows")
    targets = tuple(tuple(rows[state] for state in basis) for rows, _ in gates)
    return tuple(((state, 1 + 0j),) for state in basis), targets, max(own for _, own in gates)


def _with_whole_paths(value: Any, folder: Path) -> Any:
    files = ((item, gate_file(item, folder)) for item in alternatives(value))
    items = [str(file.absolute()) if file else item for item, file in files]
    return items[0] if len(items) == 1 else items


def _distinguished(
    fields: dict[str, Any], rails: int | None
) -> tuple[tuple[Superposition, ...], float]:
    defaults = {"correct": "none", "postselect": "false", "herald": None, "herald_modes": None}
    for key, harmless in defaults.items():
        if key in fields and str(fields[key]).lower() != harmless:
            raise HeraldError(f"a measurement detects every mode, so it takes no `{key}`")
    value = fields["distinguish"]
    if isinstance(value, str) and value.strip().lower() == "bell":
        return tuple(map(normalised, bell_basis(rails or 2))), 0.0
    if not isinstance(value, list) or len(value) < 2:
        raise HeraldError('`distinguish` must be "bell", or a list of at least two states')
    states, rounding = _states(value, "distinguish", rails)
    for number, state in enumerate(states):
        if len({sum(term) for term, _ in state}) > 1:
            raise HeraldError(
                f"distinguish {number} mixes photon numbers, which a state cannot; write each "
                "qubit on two rails, with rails = 2"
            )
    if len({(len(term), sum(term)) for state in states for term, _ in state}) > 1:
        raise HeraldError("the states to distinguish need the same numbers of modes and photons")
    return states, rounding


def _remote(fields: dict[str, Any], kind: Kind) -> tuple[int, ...]:
    modes = mode_list(fields, "remote") or ()
    if modes and kind is Kind.MEASUREMENT:
        raise HeraldError(
            "a measurement detects every mode, so none can be `remote`; for qubits that are "
            "entangled with far ones, use `fusion`"
        )
    if len(set(modes)) < len(modes):
        raise HeraldError("`remote` lists a mode twice; keep one")
    return tuple(sorted(modes))


def _tolerance(fields: dict[str, Any]) -> float:
    with located("tolerance"):
        value = parse_number(str(fields.get("tolerance", MAX_INFIDELITY)))
        if value.imag or not 0 <= value.real < 0.5:
            raise HeraldError("must be the largest 1 − F that counts, below 0.5, like 1e-3")
    return max(value.real, MAX_INFIDELITY)
