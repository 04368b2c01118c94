"""The one problem that every solver sees, and the spec that it came from."""

from dataclasses import dataclass, field
from enum import StrEnum
from itertools import accumulate

import numpy as np

from pipeline._model.states import State, code_states, count_states, index_states, list_states
from pipeline._model.status import MAX_INFIDELITY

Superposition = tuple[tuple[State, complex], ...]  # number states, each with its amplitude
# [row]: the state that the row should become, which is empty if the row must not herald.
Target = tuple[Superposition, ...]
NOTHING: Superposition = (((), 1 + 0j),)  # the state without modes


def first_state(source: Superposition) -> State:
    """Return an input's first number state. All its terms have as many modes and photons."""
    state, _ = source[0]
    return state


class Kind(StrEnum):
    """How a problem was written. It decides what people are told, and nothing in a solver."""

    STATE = "state"
    GATE = "gate"
    MEASUREMENT = "measurement"
    OPERATION = "operation"  # like a gate, but its rows are not normalised separately
    FUSION = "fusion"

    @property
    def gives_answers(self) -> bool:
        """Whether each pattern is an answer about the input, which may be right or wrong.

        Unless the spec of such a problem lists patterns, every pattern is a candidate.
        """
        return self in (Kind.MEASUREMENT, Kind.FUSION)


class Correction(StrEnum):
    """What may be done to the unmeasured modes once the pattern is known."""

    NONE = "none"
    PHASES = "phases"  # a phase shift on each mode
    QUBITS = "qubits"  # any unitary on each qubit
    OPTICS = "optics"  # any interferometer


@dataclass(frozen=True, slots=True, kw_only=True)
class Problem:
    """A design problem: the inputs, the target states and the herald patterns that may be used.

    The task is to make as likely as possible the patterns that, once corrected, leave a target.

    A state has one row of input. A gate has a row for each basis state, and a target covers them
    all, so that the phases between rows count. A measurement has a row for each state and no
    unmeasured mode; its target j is "row j alone gives this pattern".

    Qubits that are far away take no part in the circuit, so their state is one more index of the
    rows, on which a correction may act. The rows of one basis state of a gate form a *case*.
    """

    inputs: tuple[Superposition, ...]  # [row]: the state that enters the circuit
    targets: tuple[Target, ...]  # alternatives: a pattern may leave any one of them
    patterns: tuple[State, ...]  # the candidates, as counts on `herald_modes`
    herald_modes: tuple[int, ...]  # the output modes that are measured
    kind: Kind = Kind.STATE
    correction: Correction = Correction.NONE
    postselect: bool = False  # keep only the outcomes with one photon in each qubit
    rails: int = 2  # the modes of one qubit, or qudit
    tolerance: float = MAX_INFIDELITY  # the largest 1 − F with which a pattern counts
    far: tuple[State, ...] = ()  # [row]: the counts of the far photons; empty if there are none
    # [row]: the row's case. Without far photons this is empty, and each row is a case of its own.
    cases: tuple[int, ...] = ()
    # The modes of S that hold far photons. A fusion has none, since S leaves out its far photons.
    remote: tuple[int, ...] = ()
    # With feed-forward, how many of `herald_modes` are read in each round. It is empty without.
    feed_forward: tuple[int, ...] = ()

    @property
    def modes(self) -> int:
        """The number N of modes of S."""
        return len(first_state(self.inputs[0]))

    @property
    def rows(self) -> range:
        """The numbers of the rows of input."""
        return range(len(self.inputs))

    @property
    def input_terms(self) -> np.ndarray:
        """Every number state that goes in, in any row, as [term, mode]."""
        return np.array([state for row in self.inputs for state, _ in row])

    @property
    def photons(self) -> int:
        """The photons that go into the circuit; for a gate, in its fullest row."""
        return max(sum(first_state(source)) for source in self.inputs)

    @property
    def herald_photons(self) -> int:
        """The photons that each pattern detects."""
        return sum(self.patterns[0])

    @property
    def rounds(self) -> tuple[int, ...]:
        """The number of detectors in each round. Without feed-forward, there is one round."""
        return self.feed_forward or (len(self.herald_modes),)

    @property
    def read_before(self) -> list[int]:
        """For each round, how many detectors have been read when its circuit is chosen."""
        return [0, *accumulate(self.rounds[:-1])]

    @property
    def switches_optics(self) -> bool:
        """Whether each of several patterns is followed by an interferometer of its own.

        A single pattern needs none, since its interferometer can be part of the circuit.
        """
        return self.correction is Correction.OPTICS and len(self.patterns) > 1

    @property
    def is_tree(self) -> bool:
        """Whether a search has more than one interferometer to find."""
        return bool(self.feed_forward) or self.switches_optics

    @property
    def fock_states(self) -> int:
        """The dimension D of the Fock space."""
        return count_states(self.modes, self.photons)

    @property
    def case_count(self) -> int:
        """The number of cases, which is that of the inputs as they were written."""
        if self.cases:
            return max(self.cases) + 1
        return len(self.inputs)

    @property
    def circuit_modes(self) -> list[int]:
        """The modes that the circuit may touch: all but the remote ones."""
        return [mode for mode in range(self.modes) if mode not in self.remote]

    @property
    def signal_modes(self) -> list[int]:
        """The circuit's unmeasured modes."""
        return [mode for mode in self.circuit_modes if mode not in self.herald_modes]

    @property
    def corrected_modes(self) -> list[int]:
        """The modes on which a correction acts: the unmeasured ones and the far ones."""
        return sorted([*self.signal_modes, *self._far_modes])

    @property
    def correction_block(self) -> int:
        """How many consecutive `corrected_modes` a correction may mix."""
        if self.correction is Correction.OPTICS:
            return len(self.corrected_modes)
        return self.rails if self.correction is Correction.QUBITS else 1

    @property
    def is_near(self) -> np.ndarray:
        """A mask of the `corrected_modes` that the circuit reaches."""
        return np.isin(self.corrected_modes, self.signal_modes)

    @property
    def counts_coincidences(self) -> bool:
        """Whether the problem post-selects on qubits in the circuit. Far qubits always pass."""
        return self.postselect and self.qubits > 0

    @property
    def keeps_only_qubits(self) -> bool:
        """Whether only the outcomes with one photon in each qubit have amplitudes.

        A correction by optics comes before the post-selection, and may need the others too.
        """
        return self.postselect and self.correction is not Correction.OPTICS

    @property
    def _far_modes(self) -> tuple[int, ...]:
        """The modes of the far photons. If S leaves them out, their numbers follow those of S."""
        if self.remote:
            return self.remote
        if not self.far:
            return ()
        return tuple(range(self.modes, self.modes + len(self.far[0])))

    @property
    def occupied_modes(self) -> list[int]:
        """The input modes that ever carry a photon: the only columns of S that matter."""
        return np.flatnonzero(self.input_terms.any(axis=0)).tolist()

    @property
    def qubits(self) -> int:
        """The number of qubits, or qudits, that the targets have in the circuit; 0 if none."""
        count, spare_modes = divmod(len(self.signal_modes), self.rails)
        if count == 0 or spare_modes > 0:
            return 0
        states: list[State] = []
        for target in self.targets:
            for wanted in target:
                states.extend(state for state, _ in wanted)
        return count if self._one_photon_per_qubit(states) else 0

    @property
    def is_exact(self) -> bool:
        """Whether the problem asks for unit fidelity, but for rounding."""
        return self.tolerance <= MAX_INFIDELITY

    @property
    def fock_obstacle(self) -> str:
        """The reason why the Fock-space methods cannot take this problem, or "" if they can.

        The reason is a phrase for a message, such as "corrections". It names the first feature
        that the problem in Gubarev's paper, which those methods solve, does not have.
        """
        causes = {
            f"{self.kind}s": self.kind is not Kind.STATE,
            "feed-forward": bool(self.feed_forward),
            "remote modes": bool(self.far),
            "several herald patterns": len(self.patterns) > 1,
            "lists of targets": len(self.targets) > 1,
            "superposed inputs": len(self.inputs[0]) > 1,
            "corrections": self.correction is not Correction.NONE,
            "post-selection": self.postselect,
            "a tolerance": not self.is_exact,
        }
        for cause, applies in causes.items():
            if applies:
                return cause
        return ""

    def modes_left(self, read: int) -> list[int]:
        """Return the circuit's modes that are left once so many detectors have been read."""
        measured = self.herald_modes[:read]
        return [mode for mode in self.circuit_modes if mode not in measured]

    def signal_photons(self, row: int) -> int:
        """Return a row's photons less those that a pattern detects, which may be negative."""
        return sum(first_state(self.inputs[row])) - self.herald_photons

    def can_herald(self, row: int) -> bool:
        """Return whether a row has any outcome that is kept.

        Far photons may leave a row with too few photons for that, or too many.
        """
        if self.keeps_only_qubits:
            # The post-selection holds for the far qubits too, and the row fixes their counts.
            return not self.far or self._one_photon_per_qubit([self.far[row]])
        photons = self.signal_photons(row)
        if self.signal_modes:
            return photons >= 0
        return photons == 0  # every mode is measured, so no photon can be left over

    def count_outcomes(self) -> int:
        """Count the amplitudes of one pattern, without listing them."""
        rows = [row for row in self.rows if self.can_herald(row)]
        if self.keeps_only_qubits:
            return len(rows) * self.rails**self.qubits
        modes = len(self.signal_modes)
        return sum(count_states(modes, self.signal_photons(row)) for row in rows)

    def outcomes(self, row: int = 0) -> np.ndarray:
        """Return the states of the circuit's unmeasured modes that are kept for a row."""
        modes = len(self.signal_modes)
        if not self.can_herald(row):
            return np.zeros((0, modes), dtype=np.int64)
        if self.keeps_only_qubits:
            return code_states(modes // self.rails, self.rails)
        return list_states(modes, self.signal_photons(row))

    def all_outcomes(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the outcomes of one row after the other, and the row of each.

        This is the order of a pattern's amplitudes.
        """
        by_row = [self.outcomes(row) for row in self.rows]
        counts = [len(outcomes) for outcomes in by_row]
        return np.concatenate(by_row), np.repeat(self.rows, counts)

    def final_states(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each amplitude's state on `corrected_modes`, far ones included, and its case."""
        outcomes, rows = self.all_outcomes()
        if not self.far:
            return outcomes, rows
        near_then_far = np.hstack([outcomes, np.array(self.far)[rows]])
        mode_order = np.argsort([*self.signal_modes, *self._far_modes])
        return near_then_far[:, mode_order], np.array(self.cases)[rows]

    def target_vectors(self) -> np.ndarray:
        """Return the targets as unit vectors [target, amplitude]."""
        by_row = []
        for row in self.rows:
            place_of = index_states(self.outcomes(row))
            amplitudes = np.zeros((len(self.targets), len(place_of)), dtype=complex)
            for number, target in enumerate(self.targets):
                for state, amplitude in target[row]:
                    amplitudes[number, place_of[state]] = amplitude
            by_row.append(amplitudes)
        vectors = np.concatenate(by_row, axis=1)
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    def joined(self, pattern: State, signals: np.ndarray) -> np.ndarray:
        """Return states of all modes, from a pattern and states of the unmeasured modes."""
        states = np.zeros((len(signals), self.modes), dtype=np.int64)
        states[:, self.signal_modes] = signals
        states[:, list(self.herald_modes)] = pattern
        return states

    def _one_photon_per_qubit(self, states: list[State]) -> bool:
        """Return whether each of these states has exactly one photon in every qubit."""
        photons = np.reshape(states, (-1, self.rails)).sum(axis=1)
        return bool((photons == 1).all())


@dataclass(frozen=True, slots=True)
class Spec:
    """A problem with its name and the remarks on it. Solvers get the problem alone."""

    name: str
    problem: Problem
    text: str  # the TOML source that the problem was read from
    description: str = ""
    best_known: float | None = None  # the highest P that is known, if the spec gives one
    origin: str = ""  # where `best_known` comes from; "" if the spec does not say
    rounding: float = field(default=0.0, compare=False)  # the 1 − F that typed digits can explain
    notes: tuple[str, ...] = field(default=(), compare=False)  # remarks on how `text` was read
