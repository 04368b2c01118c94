"""The one problem that every solver sees, and the spec that it came from."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from pipeline._model.states import State, code_states, count_states, index_states, list_states
from pipeline._model.status import MAX_INFIDELITY

Superposition = tuple[tuple[State, complex], ...]
Target = tuple[Superposition, ...]  # what each row should become; an empty one, nothing
NOTHING: Superposition = (((), 1 + 0j),)  # the state without modes


class Kind(StrEnum):
    """How a problem was written. It decides what people are told, and nothing in a solver."""

    STATE = "state"
    GATE = "gate"
    MEASUREMENT = "measurement"
    OPERATION = "operation"  # a gate whose rows keep their weights
    FUSION = "fusion"

    @property
    def gives_answers(self) -> bool:
        """Its pattern is a result, which may be wrong. By default it sums over all patterns."""
        return self in (Kind.MEASUREMENT, Kind.FUSION)


class Correction(StrEnum):
    """What may be done to the unmeasured modes once the pattern is known."""

    NONE = "none"
    PHASES = "phases"
    QUBITS = "qubits"


@dataclass(frozen=True, slots=True, kw_only=True)
class Problem:
    """Make as likely as possible the patterns that, once corrected, leave one of the targets.

    A state has one row of input. A gate has a row for each basis state, and a target covers them
    all, so that the phases between rows count. A measurement has a row for each state and no
    unmeasured mode; its target j is "row j alone gives this pattern".

    Qubits that are far away take no part in the circuit, so their state is one more index of the
    rows, on which a correction may act. The rows of one basis state of a gate form a *case*.
    """

    inputs: tuple[Superposition, ...]
    targets: tuple[Target, ...]
    patterns: tuple[State, ...]  # the candidates, as counts on `herald_modes`
    herald_modes: tuple[int, ...]
    kind: Kind = Kind.STATE
    correction: Correction = Correction.NONE
    postselect: bool = False  # keep only the outcomes with one photon in each qubit
    rails: int = 2
    tolerance: float = MAX_INFIDELITY
    far: tuple[State, ...] = ()  # [row]: the photons that are far away, if any are
    cases: tuple[int, ...] = ()  # [row], likewise; without far photons each row is a case
    remote: tuple[int, ...] = ()  # the modes of S that those are in; a fusion's are in none

    @property
    def modes(self) -> int:
        return len(self.inputs[0][0][0])

    @property
    def rows(self) -> range:
        return range(len(self.inputs))

    @property
    def input_terms(self) -> np.ndarray:
        """[term, mode]: every number state that goes in, in any row."""
        return np.array([state for row in self.inputs for state, _ in row])

    @property
    def photons(self) -> int:
        """The photons that go into the circuit; for a gate, in its fullest row."""
        return max(sum(row[0][0]) for row in self.inputs)

    @property
    def herald_photons(self) -> int:
        return sum(self.patterns[0])

    @property
    def fock_states(self) -> int:
        return count_states(self.modes, self.photons)

    @property
    def case_count(self) -> int:
        return max(self.cases or self.rows) + 1

    @property
    def circuit_modes(self) -> list[int]:
        return [mode for mode in range(self.modes) if mode not in self.remote]

    @property
    def signal_modes(self) -> list[int]:
        """The circuit's unmeasured modes."""
        return [mode for mode in self.circuit_modes if mode not in self.herald_modes]

    @property
    def corrected_modes(self) -> list[int]:
        """Those and the far ones, which are numbered on from the last if S does not have them."""
        return sorted([*self.signal_modes, *self._far_modes])

    @property
    def is_near(self) -> np.ndarray:
        """For each of `corrected_modes`, whether the circuit reaches it."""
        return np.isin(self.corrected_modes, self.signal_modes)

    @property
    def counts_coincidences(self) -> bool:
        """Whether it post-selects on qubits in the circuit; far ones always pass."""
        return self.postselect and bool(self.qubits)

    @property
    def _far_modes(self) -> tuple[int, ...]:
        count = len(self.far[0]) if self.far else 0
        return self.remote or tuple(range(self.modes, self.modes + count))

    @property
    def occupied_modes(self) -> list[int]:
        """The input modes that ever carry a photon: the only columns of S that matter."""
        return np.flatnonzero(self.input_terms.any(axis=0)).tolist()

    @property
    def qubits(self) -> int:
        """How many qubits, or qudits, the targets have in the circuit; 0 if they have none."""
        count, rest = divmod(len(self.signal_modes), self.rails)
        states = [state for target in self.targets for row in target for state, _ in row]
        if rest or not count:
            return 0
        return count * bool((np.reshape(states, (-1, self.rails)).sum(axis=1) == 1).all())

    @property
    def is_exact(self) -> bool:
        return self.tolerance <= MAX_INFIDELITY

    @property
    def beyond_the_paper(self) -> str:
        """The first thing that the Fock-space methods cannot take; empty if there is none."""
        causes = {
            f"{self.kind}s": self.kind is not Kind.STATE,
            "remote modes": bool(self.far),
            "several herald patterns": len(self.patterns) > 1,
            "lists of targets": len(self.targets) > 1,
            "superposed inputs": len(self.inputs[0]) > 1,
            "corrections": self.correction is not Correction.NONE,
            "post-selection": self.postselect,
            "a tolerance": not self.is_exact,
        }
        return next((cause for cause, applies in causes.items() if applies), "")

    def signal_photons(self, row: int) -> int:
        return sum(self.inputs[row][0][0]) - self.herald_photons

    def can_herald(self, row: int) -> bool:
        """Far photons may leave a row with too few or too many for any outcome that is kept."""
        if self.postselect:
            far = np.reshape(self.far[row] if self.far else (), (-1, self.rails))
            return bool((far.sum(axis=1) == 1).all())
        photons = self.signal_photons(row)
        return photons == 0 or (photons > 0 and bool(self.signal_modes))

    def count_outcomes(self) -> int:
        """The amplitudes of one pattern, without listing them."""
        rows, modes = list(filter(self.can_herald, self.rows)), len(self.signal_modes)
        if self.postselect:
            return len(rows) * self.rails**self.qubits
        return sum(count_states(modes, self.signal_photons(row)) for row in rows)

    def outcomes(self, row: int = 0) -> np.ndarray:
        """The states of the circuit's unmeasured modes that are kept."""
        if not self.can_herald(row):
            return np.zeros((0, len(self.signal_modes)), dtype=np.int64)
        if self.postselect:
            return code_states(len(self.signal_modes) // self.rails, self.rails)
        return list_states(len(self.signal_modes), self.signal_photons(row))

    def all_outcomes(self) -> tuple[np.ndarray, np.ndarray]:
        """The outcomes of one row after the other, and the row of each: the order of amplitudes."""
        parts = list(map(self.outcomes, self.rows))
        return np.concatenate(parts), np.repeat(self.rows, list(map(len, parts)))

    def final_states(self) -> tuple[np.ndarray, np.ndarray]:
        """The same on `corrected_modes`, far photons included; and the case of each."""
        states, rows = self.all_outcomes()
        if not self.far:
            return states, rows
        order = np.argsort([*self.signal_modes, *self._far_modes])
        return np.hstack([states, np.array(self.far)[rows]])[:, order], np.array(self.cases)[rows]

    def target_vectors(self) -> np.ndarray:
        """[target, amplitude], each of unit length."""
        parts = []
        for row in self.rows:
            index = index_states(self.outcomes(row))
            parts.append(np.zeros((len(self.targets), len(index)), dtype=complex))
            for number, target in enumerate(self.targets):
                for state, amplitude in target[row]:
                    parts[-1][number, index[state]] = amplitude
        vectors = np.concatenate(parts, axis=1)
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    def joined(self, pattern: State, signals: np.ndarray) -> np.ndarray:
        """States of all modes, from a pattern and states of the unmeasured modes."""
        states = np.zeros((len(signals), self.modes), dtype=np.int64)
        states[:, self.signal_modes] = signals
        states[:, list(self.herald_modes)] = pattern
        return states


@dataclass(frozen=True, slots=True)
class Spec:
    """A problem with what is only said about it. Solvers get the problem alone."""

    name: str
    problem: Problem
    text: str
    description: str = ""
    best_known: float | None = None
    origin: str = ""
    rounding: float = field(default=0.0, compare=False)  # the 1 − F that typed digits can explain
    notes: tuple[str, ...] = field(default=(), compare=False)  # on how the text was read
