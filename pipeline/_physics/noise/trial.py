"""One case of the input in one circuit: exact sums over all that can happen to its photons.

The herald's side is built as an observable, and the target's side acts on the input. Every result
has an entry for each pattern, and is summed over the rows.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from pipeline._model.imperfections import Detectors, Imperfections
from pipeline._model.problem import Problem
from pipeline._model.states import State, factorials
from pipeline._physics.noise.detection import Detector, Observables
from pipeline._physics.noise.photons import Interfering, Lone
from pipeline._physics.noise.preparation import from_single_photons
from pipeline._physics.noise.sources import Light, cases_of
from pipeline._physics.noise.tracing import Array


def trials(
    problem: Problem,
    transfer: Array,
    patterns: Sequence[State],
    imperfections: Imperfections,
    *,
    lossy: bool = False,
) -> Iterator[tuple[float, "Trial"]]:
    """Each with its weight in a mean over the rows. `transfer` has the occupied columns of S."""
    preparation = from_single_photons(problem)
    if preparation.splitters is not None:
        transfer = transfer @ preparation.splitters
    for light in cases_of(problem, imperfections) if patterns else ():
        trial = Trial(preparation.problem, transfer, patterns, imperfections, light, lossy)
        yield light.chance / len(problem.inputs), trial


class Trial:
    def __init__(
        self,
        problem: Problem,
        transfer: Array,
        patterns: Sequence[State],
        imperfections: Imperfections,
        light: Light,
        lossy: bool,
    ) -> None:
        self._problem, self._patterns, self._light = problem, patterns, light
        self._clicking_outputs = imperfections.output_detectors == Detectors.THRESHOLD
        self._photons = self._interfering, self._lone = Interfering(light), Lone(light)
        ends = pairwise(accumulate(map(len, problem.inputs), initial=0))
        self._rows = [
            self._interfering.vector(slice(*span), [c for _, c in row])
            for span, row in zip(ends, problem.inputs, strict=True)
        ]
        reaching, count = transfer * light.passing**0.5, len(problem.herald_modes)
        self._signal, measured = (
            reaching[problem.signal_modes],
            reaching[list(problem.herald_modes)],
        )
        efficiency, dark = (imperfections.each(name, count) for name in ("efficiency", "dark"))
        counting = imperfections.detectors == Detectors.RESOLVING
        self._heralds = [
            Detector(self._gram(measured[n : n + 1]) * efficiency[n], counting, dark[n])
            for n in range(count)
        ]
        self._lost = np.diag(1 - light.passing) + self._gram(
            measured * (1 - efficiency[:, None]) ** 0.5
        )
        if lossy:
            self._lost = self._lost + np.diag(light.passing) - self._gram(reaching)

    def heralds(self) -> Array:
        if not self._problem.signal_modes:
            return self._over_the_rows(self._shown_alone)
        return self._over_the_rows(self._observables(self._lost + self._gram(self._signal)))

    def coincidences(self) -> Array:
        """A herald, and one photon in each qubit; or with click detectors there, one click."""
        rails = self._problem.rails
        qubits = [self._signal[n : n + rails] for n in range(0, len(self._signal), rails)]
        if self._clicking_outputs:
            clicks = [[Detector(self._gram(q[[n]]), False) for n in range(rails)] for q in qubits]
            return self._over_the_rows(self._observables(self._lost, clicks))
        matrices, start = list(map(self._gram, qubits)), self._lone.start
        return sum(self._in_qubits(matrices, *state, start) for state in self._inputs())

    def element(self, first: int, second: int) -> Array:
        """ρ[s, t] of the heralded state, not normalised, for the numbers of two amplitudes.

        Qubits are taken as tomography finds them: on the rails alone. The photons of any other
        target must all be in the shared internal mode.
        """
        (states, rows), start = self._outcomes, self._lone.start
        if self._in_code:
            (level, ket), (_, bra) = self._rows[rows[first]], self._rows[rows[second]]
            modes = zip(*(np.flatnonzero(states[n]).tolist() for n in (first, second)), strict=True)
            qubits = [self._gram(self._signal[[a]], self._signal[[b]]) for a, b in modes]
            return self._in_qubits(qubits, _outer(ket, bra), level, start)
        (level, ket), (_, bra) = (self._remainder(states[n], rows[n]) for n in (first, second))
        if level < 0:
            return np.zeros(len(self._patterns))
        return self._shown_alone(_outer(ket, bra), level, start)

    @cached_property
    def _outcomes(self) -> tuple[np.ndarray, np.ndarray]:
        return self._problem.all_outcomes()

    @cached_property
    def _in_code(self) -> bool:
        return bool(self._problem.qubits)

    @cached_property
    def _shown_alone(self) -> Observables:
        """The patterns, with no further photon in the unmeasured modes."""
        return self._observables(self._lost)

    def _observables(self, unseen: Array, qubits: Sequence[list[Detector]] = ()) -> Observables:
        return Observables(self._photons, self._heralds, self._patterns, unseen, qubits)

    def _gram(self, rows: Array, others: Array | None = None) -> Array:
        """K of these outputs together. Each exchange of two photons costs its factor."""
        return (rows.T @ (rows if others is None else others).conj()) * self._light.exchange

    def _inputs(self) -> Iterator[tuple[np.ndarray, int]]:
        return ((_outer(vector, vector), level) for level, vector in self._rows if vector.any())

    def _over_the_rows(self, shown: Observables) -> Array:
        return sum(shown(*state, self._lone.start) for state in self._inputs())

    def _remainder(self, state: np.ndarray, row: int) -> tuple[int, Array]:
        """The level and the vector that a row has left, once it has given this state."""
        level, vector = self._rows[row]
        for mode in np.repeat(np.arange(len(state)), state).tolist() * int(level >= state.sum()):
            vector = self._interfering.annihilated(vector, level, self._signal[mode])
            level -= 1
        return self._rows[row][0] - int(state.sum()), vector * factorials(state) ** -0.5

    def _in_qubits(self, qubits: list[Array], density: Array, level: int, lone: Array) -> Array:
        """With one photon of either sort detected by each of these matrices."""
        if not qubits:
            return self._shown_alone(density, level, lone)
        (matrix, *rest), values = qubits, np.zeros(len(self._patterns))
        if level:
            fewer = self._interfering.detected(density, level, matrix)
            values = values + self._in_qubits(rest, fewer, level - 1, lone)
        if self._lone.count:
            values = values + self._in_qubits(
                rest, density, level, self._lone.detected(lone, matrix)
            )
        return values


def _outer(ket: Array, bra: Array) -> Array:
    return ket[:, None] * bra.conj()[None, :]
