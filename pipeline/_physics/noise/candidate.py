"""A scheme to assess: its circuit, and what the laboratory does on each reading."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pipeline._model.circuit import Circuit, Splitter
from pipeline._model.imperfections import Detectors, shown_by
from pipeline._model.problem import Problem, Superposition
from pipeline._model.scheme import Pattern, Scheme
from pipeline._model.states import State, list_patterns
from pipeline._model.status import MAX_UNITARITY_ERROR, MIN_PROBABILITY
from pipeline._model.unitaries import unitarity_error
from pipeline._physics.clements import mesh
from pipeline._physics.corrections import Corrector
from pipeline._physics.fusion import every_pattern
from pipeline._physics.heralding import aims_differ

_RANKED_DIGITS = 12  # patterns whose probabilities agree to so many decimals keep their order


@dataclass(frozen=True, slots=True)
class Reading:
    """What the detectors show, and the state that is expected then, before its correction."""

    pattern: State  # the counts that are shown; a threshold detector shows 0 or 1
    aim: np.ndarray  # [amplitude]: C†·target


@dataclass(frozen=True, slots=True)
class Readings:
    """A scheme's patterns, as one kind of detector tells them apart."""

    accepted: list[Reading]
    confused: list[list[Pattern]]  # sets that look alike, but leave different states


@dataclass(frozen=True, slots=True)
class Candidate:
    """A scheme to assess, with its problem and with the name that it goes by."""

    name: str
    source: Path  # the file that the scheme came from, which errors name
    problem: Problem
    scheme: Scheme  # its patterns have the figures of the design that they were chosen for
    simplified: bool  # whether the scheme comes from `simplify`

    @property
    def is_lossy(self) -> bool:
        """Whether S is a measured matrix that is not unitary."""
        return bool(unitarity_error(self.scheme.scattering) > MAX_UNITARITY_ERROR)

    @property
    def circuit(self) -> Circuit:
        """The scheme's own circuit, or else a mesh for S. A lossy matrix has no circuit."""
        if self.scheme.circuit is not None:
            return self.scheme.circuit
        return mesh(self.scheme.scattering, self.problem)

    def transfer(self, splitter_loss: float) -> np.ndarray:
        """Return the circuit's matrix if each splitter loses so many dB in both its modes."""
        if not splitter_loss:
            return self.scheme.scattering
        surviving_amplitude = 10 ** (-splitter_loss / 20)  # the root of the power's 10^(−dB/10)
        matrix = np.eye(self.problem.modes, dtype=complex)
        for element in self.circuit.elements:
            block = element.block()
            if isinstance(element, Splitter):
                block = surviving_amplitude * block
            matrix[element.modes] = block @ matrix[element.modes]
        return matrix

    def readings(self, detectors: str) -> Readings:
        """Return the accepted readings, and the sets of patterns that these detectors confuse.

        A reading that stands for a confused set gets the aim of the set's likeliest pattern. A
        measurement or a fusion does not accept such a reading.
        """
        corrector = Corrector(self.problem)
        targets = self.problem.target_vectors()
        accepted = []
        confused = []
        for shown, group in self._patterns_by_reading(detectors).items():
            aims = np.array(
                [corrector.undone(targets[each.target], each.correction) for each in group]
            )
            if aims_differ(aims, max(each.infidelity for each in group)):
                confused.append(group)
                if self.problem.kind.gives_answers:
                    continue
            accepted.append(Reading(shown, aims[0]))
        return Readings(accepted, confused)

    def loss_readings(self, detectors: str) -> list[State]:
        """Return a fusion's readings that only a lost photon explains, whatever the visibility."""
        lossless = self._readings_without_loss(detectors)
        loss_readings = []
        for photons in range(self.problem.photons):
            most_in_a_mode = 1 if detectors == Detectors.THRESHOLD else photons
            for shown in list_patterns(len(self.problem.herald_modes), photons, most_in_a_mode):
                if shown not in lossless:
                    loss_readings.append(shown)
        return loss_readings

    def _patterns_by_reading(self, detectors: str) -> dict[State, list[Pattern]]:
        """Group the patterns by what the detectors show, with the likeliest first."""
        likeliest_first = sorted(
            self.scheme.patterns, key=lambda each: -round(each.probability, _RANKED_DIGITS)
        )
        groups: dict[State, list[Pattern]] = {}
        for pattern in likeliest_first:
            groups.setdefault(shown_by(detectors, pattern.herald), []).append(pattern)
        return groups

    def _readings_without_loss(self, detectors: str) -> set[State]:
        """Return all that the detectors can show if no photon is lost and no amplitudes cancel."""
        # With no signs in S or in the input, no two amplitudes cancel.
        inputs = tuple(_without_signs(row) for row in self.problem.inputs)
        problem = replace(self.problem, inputs=inputs)
        possible = set()
        for patterns, all_amplitudes in every_pattern(problem, np.abs(self.scheme.scattering)):
            for pattern, amplitudes in zip(patterns, all_amplitudes, strict=True):
                if np.linalg.norm(amplitudes) ** 2 >= MIN_PROBABILITY:
                    possible.add(shown_by(detectors, pattern))
        return possible


def _without_signs(row: Superposition) -> Superposition:
    """Return a row of input with the modulus of each amplitude."""
    return tuple((state, complex(abs(amplitude))) for state, amplitude in row)
