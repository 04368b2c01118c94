"""One case of the input in one circuit: exact sums over all that can happen to its photons.

The herald's side is built as an observable, and the target's side acts on the input. Every result
has an entry for each pattern, and is summed over the rows. A matrix K over the input modes
describes a place where photons may end, as `photons.py` explains. `sources.py` defines a case and
an emission.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from math import prod

import numpy as np

from pipeline._model.imperfections import Detectors, Imperfections
from pipeline._model.problem import Problem
from pipeline._model.states import State, factorials
from pipeline._physics.noise.detection import Detector, Observables
from pipeline._physics.noise.photons import Interfering, Ket, Lone
from pipeline._physics.noise.preparation import from_single_photons
from pipeline._physics.noise.sources import Light, cases_of
from pipeline._physics.noise.tracing import Array

# Gives each pattern's value, from ρ of the interfering photons, its level and the lone photons.
_Measure = Callable[[Array, int, Array], Array]


def trials(
    problem: Problem,
    transfer: Array,
    patterns: Sequence[State],
    imperfections: Imperfections,
    *,
    lossy: bool = False,
) -> Iterator[tuple[float, "Trial"]]:
    """Yield the weight and the trial of each case of the input.

    The weights turn the trials' sums over the rows into a mean. `transfer` has the occupied
    columns of S, and `lossy` says that they are not orthonormal.
    """
    if not patterns:
        return
    preparation = from_single_photons(problem)
    if preparation.splitters is not None:
        transfer = transfer @ preparation.splitters
    for light in cases_of(problem, imperfections):
        trial = Trial(preparation.problem, transfer, patterns, imperfections, light, lossy)
        yield light.chance / len(problem.inputs), trial


class Trial:
    """One case of the input light, on its way through a circuit to the detectors.

    Of the photons in the unmeasured modes it keeps those that the output detectors would see.
    """

    def __init__(
        self,
        problem: Problem,
        transfer: Array,
        patterns: Sequence[State],
        imperfections: Imperfections,
        light: Light,
        lossy: bool,
    ) -> None:
        self._problem = problem
        self._patterns = patterns
        self._light = light
        self._outputs_only_click = imperfections.output_detectors == Detectors.THRESHOLD
        self._interfering = Interfering(light)
        self._lone = Lone(light)
        self._rows = self._input_kets()

        reaching = transfer * light.passing**0.5  # [output, input], with the loss at the input
        unmeasured = reaching[problem.signal_modes]
        self._signal = unmeasured * imperfections.output_efficiency**0.5
        measured = reaching[list(problem.herald_modes)]

        detectors = len(problem.herald_modes)
        efficiency = imperfections.each("efficiency", detectors)
        dark = imperfections.each("dark", detectors)
        resolving = imperfections.detectors == Detectors.RESOLVING
        self._heralds = [
            Detector(self._gram(measured[n : n + 1]) * efficiency[n], resolving, dark[n])
            for n in range(detectors)
        ]

        # K of all losses: before the circuit, in the detectors, and within the circuit.
        undetected = measured * (1 - efficiency[:, None]) ** 0.5
        self._lost = np.diag(1 - light.passing) + self._gram(undetected)
        if imperfections.output_efficiency < 1:
            self._lost = self._lost + self._gram(unmeasured) * (1 - imperfections.output_efficiency)
        if lossy:  # the circuit loses what enters it, less what reaches any output
            self._lost = self._lost + np.diag(light.passing) - self._gram(reaching)

    def heralds(self) -> Array:
        """Return the chance of each pattern, whatever the unmeasured modes hold."""
        if not self._problem.signal_modes:
            return self._summed_over_rows(self._patterns_alone)
        unseen = self._lost + self._gram(self._signal)
        return self._summed_over_rows(self._observables(unseen))

    def coincidences(self) -> Array:
        """Return the chance of each pattern together with one photon in each qubit.

        With threshold detectors at the outputs, one click in each qubit takes the photon's place.
        """
        rails = self._problem.rails
        qubits = [self._signal[n : n + rails] for n in range(0, len(self._signal), rails)]
        if self._outputs_only_click:
            detectors = [self._threshold_detectors(qubit) for qubit in qubits]
            return self._summed_over_rows(self._observables(self._lost, detectors))
        matrices = [self._gram(qubit) for qubit in qubits]
        return self._summed_over_rows(partial(self._with_one_photon_each, matrices))

    def element(self, s: int, t: int) -> Array:
        """Return ρ[s, t] of each pattern's state, not normalised. s and t number two amplitudes.

        Qubits are taken as tomography finds them: only the rails matter, and the photons' internal
        modes are traced out. The photons of any other target must all be in the shared one.
        """
        if self._has_qubits:
            return self._element_on_rails(s, t)
        return self._measured(self._patterns_alone, self._remainders(s), self._remainders(t))

    @cached_property
    def _outcomes(self) -> tuple[np.ndarray, np.ndarray]:
        """The state of the unmeasured modes for each amplitude, and the row of each."""
        return self._problem.all_outcomes()

    @cached_property
    def _has_qubits(self) -> bool:
        """Whether the unmeasured modes are the rails of qubits."""
        return bool(self._problem.qubits)

    @cached_property
    def _patterns_alone(self) -> Observables:
        """The observables of the patterns, with no further photon in the unmeasured modes."""
        return self._observables(self._lost)

    def _input_kets(self) -> list[list[Ket]]:
        """Return [row, emission]: the state of the interfering photons."""
        kets = []
        first_term = 0
        for row in self._problem.inputs:
            terms = slice(first_term, first_term + len(row))
            amplitudes = [amplitude for _, amplitude in row]
            kets.append(self._interfering.kets(terms, amplitudes))
            first_term += len(row)
        return kets

    def _observables(self, unseen: Array, qubits: Sequence[list[Detector]] = ()) -> Observables:
        """Return the patterns' observables, where `unseen` is K of the places that nobody sees."""
        return Observables(
            self._interfering, self._lone, self._heralds, self._patterns, unseen, qubits
        )

    def _threshold_detectors(self, outputs: Array) -> list[Detector]:
        """Return an ideal threshold detector for each of these rows of S."""
        return [Detector(self._gram(outputs[[n]]), resolving=False) for n in range(len(outputs))]

    def _gram(self, outputs: Array, bra_outputs: Array | None = None) -> Array:
        """Return K[a, b] = exchange[a, b]·Σ_i outputs[i, a]·conj(bra_outputs[i, b]).

        Without `bra_outputs` this is the K of a detection in any of these rows of S.
        """
        if bra_outputs is None:
            bra_outputs = outputs
        return (outputs.T @ bra_outputs.conj()) * self._light.exchange

    def _summed_over_rows(self, measure: _Measure) -> Array:
        """Return the sum of a measure over the rows of the input."""
        # The row of a far state that never enters has the amplitude 0, and is skipped.
        entering = [row for row in self._rows if any(ket.vector.any() for ket in row)]
        return sum(self._measured(measure, row, row) for row in entering)

    def _measured(self, measure: _Measure, kets: list[Ket], bras: list[Ket]) -> Array:
        """Return a measure of Σ |ket⟩⟨bra| over the emissions, taken once for each level."""
        densities: dict[int, Array] = {}
        for ket, bra in zip(kets, bras, strict=True):
            density = _outer(ket, bra)
            if ket.level in densities:
                density = density + densities[ket.level]
            densities[ket.level] = density
        values = np.zeros(len(self._patterns))
        for level, density in densities.items():
            values = values + measure(density, level, self._lone.none_detected)
        return values

    def _element_on_rails(self, s: int, t: int) -> Array:
        """Return ρ[s, t] of qubits, whatever the internal modes of their photons."""
        states, rows = self._outcomes
        ket_rails = np.flatnonzero(states[s]).tolist()
        bra_rails = np.flatnonzero(states[t]).tolist()
        matrices = [
            self._gram(self._signal[[ket_rail]], self._signal[[bra_rail]])
            for ket_rail, bra_rail in zip(ket_rails, bra_rails, strict=True)
        ]
        measure = partial(self._with_one_photon_each, matrices)
        return self._measured(measure, self._rows[rows[s]], self._rows[rows[t]])

    def _remainders(self, amplitude: int) -> list[Ket]:
        """Return what is left of a row once it has given the outcome of this amplitude.

        There is a ket for each emission that has enough interfering photons for that.
        """
        states, rows = self._outcomes
        state = states[amplitude]
        photon_modes = np.repeat(np.arange(len(state)), state).tolist()
        remainders = []
        for ket in self._rows[rows[amplitude]]:
            level_left = ket.level - len(photon_modes)
            if level_left < 0:
                continue
            vector = ket.vector
            for taken, mode in enumerate(photon_modes):
                level = ket.level - taken
                vector = self._interfering.annihilated(vector, level, self._signal[mode])
            remainders.append(Ket(level_left, vector * factorials(state) ** -0.5))
        return remainders

    def _with_one_photon_each(
        self, matrices: list[Array], density: Array, level: int, lone: Array
    ) -> Array:
        """Return each pattern's value if each matrix K catches one photon, interfering or lone.

        `density` is ρ of the interfering photons at `level`, and `lone` the lone photons' vector.
        """
        if not matrices:
            return self._patterns_alone(density, level, lone)
        matrix, *rest = matrices
        values = np.zeros(len(self._patterns))
        if level > 0:
            density_after = self._interfering.detected(density, level, matrix)
            values = values + self._with_one_photon_each(rest, density_after, level - 1, lone)
        if self._lone.count:
            lone_after = self._lone.detected(lone, matrix)
            values = values + self._with_one_photon_each(rest, density, level, lone_after)
        return values


def _outer(ket: Ket, bra: Ket) -> Array:
    """Return |ket⟩⟨bra|."""
    return ket.vector[:, None] * bra.vector.conj()[None, :]


def count_paths(shown: State) -> int:
    """Count the ways to share a reading's counts between interfering and lone photons."""
    return prod(count + 1 for count in shown)
