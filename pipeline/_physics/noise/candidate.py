"""A scheme to assess: its circuit, and what the laboratory does on each reading."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pipeline._model.circuit import Circuit, Splitter
from pipeline._model.imperfections import Detectors, shown_by
from pipeline._model.problem import Problem
from pipeline._model.scheme import Pattern, Scheme
from pipeline._model.states import State, list_patterns
from pipeline._model.status import MAX_UNITARITY_ERROR, MIN_PROBABILITY
from pipeline._model.unitaries import unitarity_error
from pipeline._physics.clements import mesh
from pipeline._physics.corrections import Corrector
from pipeline._physics.fusion import every_pattern


@dataclass(frozen=True, slots=True)
class Reading:
    """What the detectors show, and the state that is expected then, before its correction."""

    pattern: State
    aim: np.ndarray


@dataclass(frozen=True, slots=True)
class Readings:
    """A scheme's patterns, as one kind of detector tells them apart."""

    accepted: list[Reading]
    confused: list[list[Pattern]]  # sets that look alike, but leave different states


@dataclass(frozen=True, slots=True)
class Candidate:
    """A scheme to assess, with its problem and with the name that it goes by."""

    name: str
    source: Path
    problem: Problem
    scheme: Scheme  # its patterns have the figures of the design that they were chosen for
    simplified: bool

    @property
    def is_lossy(self) -> bool:
        """Whether S is a measured matrix that is not unitary."""
        return bool(unitarity_error(self.scheme.scattering) > MAX_UNITARITY_ERROR)

    @property
    def circuit(self) -> Circuit:
        """A lossy matrix has none."""
        return self.scheme.circuit or mesh(self.scheme.scattering, self.problem)

    def transfer(self, splitter_loss: float) -> np.ndarray:
        """S, less what each splitter loses in both its modes."""
        if not splitter_loss:
            return self.scheme.scattering
        matrix = np.eye(self.problem.modes, dtype=complex)
        for element in self.circuit.elements:
            passing = 10 ** (-splitter_loss / 20) if isinstance(element, Splitter) else 1
            matrix[element.modes] = passing * element.block() @ matrix[element.modes]
        return matrix

    def readings(self, detectors: str) -> Readings:
        """Those that are accepted; then each set of patterns that look alike, but should not.

        Such a set is taken for its first, the likeliest. A measurement or a fusion gives no answer
        on it.
        """
        corrector, targets = Corrector(self.problem), self.problem.target_vectors()
        groups: dict[State, list[Pattern]] = {}
        for each in sorted(self.scheme.patterns, key=lambda each: -round(each.probability, 12)):
            groups.setdefault(shown_by(detectors, each.herald), []).append(each)
        readings, confused = [], []
        for shown, group in groups.items():
            aims = np.array([corrector.undone(targets[p.target], p.correction) for p in group])
            slack = 1e-9 + 4 * max(each.infidelity for each in group)
            if differ := bool((np.abs(aims @ aims[0].conj()) < 1 - slack).any()):
                confused.append(group)
            if not (differ and self.problem.kind.gives_answers):
                readings.append(Reading(shown, aims[0]))
        return Readings(readings, confused)

    def short_readings(self, detectors: str) -> list[State]:
        """Those of a fusion that only a lost photon explains, however distinguishable they are."""
        problem, threshold = self.problem, detectors == Detectors.THRESHOLD
        # With no signs in S or in the input, no two paths cancel.
        inputs = tuple(tuple((state, abs(c) + 0j) for state, c in row) for row in problem.inputs)
        paths = every_pattern(replace(problem, inputs=inputs), np.abs(self.scheme.scattering))
        possible = {
            shown_by(detectors, pattern)
            for patterns, amplitudes in paths
            for pattern, own in zip(patterns, amplitudes, strict=True)
            if np.linalg.norm(own) ** 2 >= MIN_PROBABILITY
        }
        return [
            shown
            for count in range(problem.photons)
            for shown in list_patterns(len(problem.herald_modes), count, 1 if threshold else count)
            if shown not in possible
        ]
