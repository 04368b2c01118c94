"""A scheme to assess: its circuit, and what the laboratory does on each reading."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from pipeline._model.circuit import Circuit, Splitter
from pipeline._model.imperfections import Detectors, Imperfections, shown_by
from pipeline._model.problem import Correction, Problem, Superposition
from pipeline._model.scheme import Pattern, Scheme
from pipeline._model.states import State, list_patterns
from pipeline._model.status import MAX_UNITARITY_ERROR, MIN_PROBABILITY
from pipeline._model.tree import Tree
from pipeline._physics.clements import narrowest_mesh
from pipeline._physics.clicks import is_routed_by_clicks
from pipeline._physics.corrections import Corrector
from pipeline._physics.fusion import every_pattern
from pipeline._physics.heralding import aims_differ, correction_on_all_modes
from pipeline._physics.meshes import with_circuits

_RANKED_DIGITS = 12  # patterns whose probabilities agree to so many decimals keep their order


@dataclass(frozen=True, slots=True)
class Reading:
    """What the detectors show, and the state that is expected then, before its correction."""

    pattern: State  # the counts that are shown; a threshold detector shows 0 or 1
    aim: np.ndarray  # [amplitude]: C†·target; for a correction by optics, the target itself
    optics: Pattern | None = None  # the pattern whose correction by optics the light then passes


@dataclass(frozen=True, slots=True)
class Readings:
    """A scheme's patterns, as one kind of detector tells them apart."""

    accepted: list[Reading]
    confused: list[list[Pattern]]  # sets that look alike, but leave different states
    misrouted: list[Pattern]  # patterns whose clicks would choose another branch than their own


@dataclass(frozen=True)
class Candidate:
    """A scheme to assess, with its problem and with the name that it goes by."""

    name: str
    source: Path  # the file that the scheme came from, which errors name
    problem: Problem
    scheme: Scheme  # its patterns have the figures of the design that they were chosen for
    simplified: bool  # whether the scheme comes from `simplify`
    one_round: "Candidate | None" = None  # of a tree: the best scheme found with one round

    @cached_property
    def is_lossy(self) -> bool:
        """Whether it has a measured matrix that is not unitary."""
        return self._tree.unitarity_error > MAX_UNITARITY_ERROR

    @cached_property
    def built(self) -> Scheme:
        """The scheme with its own circuits, or else with meshes. A lossy matrix has no circuit."""
        return with_circuits(self.problem, self.scheme)

    @property
    def splitters(self) -> int | None:
        """The splitters that the likeliest pattern passes; None for a lossy matrix."""
        if self.is_lossy:
            return None
        circuits = [self.built.circuit, self.built.patterns[0].circuit]
        return sum(circuit.count(Splitter) for circuit in circuits if circuit)

    @cached_property
    def _tree(self) -> Tree:
        return self.scheme.tree

    @cached_property
    def _built_tree(self) -> Tree:
        return self.built.tree

    def transfer(self, reading: Reading, imperfections: Imperfections) -> np.ndarray:
        """Return the matrix, with its losses, of all that the light passes on the way to a reading.

        What the detectors show chooses each branch, whatever photons have really reached them.
        """
        problem = self.problem
        splitter_loss = imperfections.splitter_loss
        # Only a loss in each splitter needs the circuits; otherwise the matrices are enough.
        tree = self._built_tree if splitter_loss else self._tree
        way = tree.way(problem, reading.pattern)
        matrix = np.eye(problem.modes, dtype=complex)
        for number, read in enumerate(problem.read_before):
            # The modes that wait for a later round lose light, even if it has no branch for them.
            if number > 0:
                matrix[problem.modes_left(read)] *= _amplitude_left(imperfections.round_loss)
            if number < len(way):
                matrix = (
                    _lossy_matrix(way[number].scattering, way[number].circuit, splitter_loss)
                    @ matrix
                )

        if reading.optics:
            correction = correction_on_all_modes(problem, reading.optics)
            circuit = None
            if splitter_loss:
                circuit = reading.optics.circuit or narrowest_mesh(correction)
            matrix = _lossy_matrix(correction, circuit, splitter_loss) @ matrix
        return matrix

    def readings(self, detectors: str) -> Readings:
        """Return the accepted readings, and the sets of patterns that these detectors confuse.

        A reading that stands for a confused set gets the aim of the set's likeliest pattern. A
        measurement or a fusion does not accept such a reading. In a tree, a click chooses the
        branch for one photon, so a pattern with a higher count before its last round is lost.
        """
        corrector = Corrector(self.problem)
        targets = self.problem.target_vectors()
        accepted = []
        confused = []
        misrouted = []
        if detectors == Detectors.THRESHOLD:
            misrouted = [
                each
                for each in self.scheme.patterns
                if not is_routed_by_clicks(self.problem, each.herald)
            ]
        for shown, group in self._patterns_by_reading(detectors, misrouted).items():
            aims = np.array(
                [corrector.undone(targets[each.target], each.correction) for each in group]
            )
            if aims_differ(aims, max(each.infidelity for each in group)):
                confused.append(group)
                if self.problem.kind.gives_answers:
                    continue
            if self.problem.correction is Correction.OPTICS:
                accepted.append(Reading(shown, targets[group[0].target], optics=group[0]))
            else:
                accepted.append(Reading(shown, aims[0]))
        return Readings(accepted, confused, misrouted)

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

    def _patterns_by_reading(
        self, detectors: str, left_out: list[Pattern]
    ) -> dict[State, list[Pattern]]:
        """Group the patterns by what the detectors show, with the likeliest first."""
        heralds_left_out = {pattern.herald for pattern in left_out}
        likeliest_first = sorted(
            self.scheme.patterns, key=lambda each: -round(each.probability, _RANKED_DIGITS)
        )
        groups: dict[State, list[Pattern]] = {}
        for pattern in likeliest_first:
            if pattern.herald not in heralds_left_out:
                groups.setdefault(shown_by(detectors, pattern.herald), []).append(pattern)
        return groups

    def _readings_without_loss(self, detectors: str) -> set[State]:
        """Return all that the detectors can show if no photon is lost and no amplitudes cancel."""
        # With no signs in S or in the input, no two amplitudes cancel.
        inputs = tuple(_without_signs(row) for row in self.problem.inputs)
        problem = replace(self.problem, inputs=inputs)
        possible = set()
        for patterns, all_amplitudes in every_pattern(problem, self._tree.mapped(np.abs)):
            for pattern, amplitudes in zip(patterns, all_amplitudes, strict=True):
                if np.linalg.norm(amplitudes) ** 2 >= MIN_PROBABILITY:
                    possible.add(shown_by(detectors, pattern))
        return possible


def _amplitude_left(decibels: float) -> float:
    """Return the factor on an amplitude for a loss in dB: the root of the power's 10^(−dB/10)."""
    return 10 ** (-decibels / 20)


def _lossy_matrix(matrix: np.ndarray, circuit: Circuit | None, splitter_loss: float) -> np.ndarray:
    """Return an interferometer's matrix if each splitter loses so many dB in both its modes."""
    if not splitter_loss:
        return matrix
    assert circuit is not None
    lossy = np.eye(len(matrix), dtype=complex)
    for element in circuit.elements:
        block = element.block()
        if isinstance(element, Splitter):
            block = _amplitude_left(splitter_loss) * block
        lossy[element.modes] = block @ lossy[element.modes]
    return lossy


def _without_signs(row: Superposition) -> Superposition:
    """Return a row of input with the modulus of each amplitude."""
    return tuple((state, complex(abs(amplitude))) for state, amplitude in row)
