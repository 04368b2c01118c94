"""One scheme under one set of imperfections: exact sums over all that can happen."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise, product

import numpy as np

from pipeline._model.problem import Kind, Problem
from pipeline._model.states import factorials
from pipeline._noise.candidate import Candidate, Reading
from pipeline._noise.detection import Observables
from pipeline._noise.imperfections import Imperfections
from pipeline._noise.photons import Interfering, Lone
from pipeline._noise.sources import Light, cases_of


@dataclass(frozen=True, slots=True)
class Delivery:
    """Probabilities for one trial, averaged over the rows."""

    herald: float
    code: float | None  # a herald, and one photon in each qubit
    good: float  # a herald, weighted by the overlap with the target


def delivery(candidate: Candidate, imperfections: Imperfections) -> Delivery:
    problem, readings = candidate.problem, candidate.readings(imperfections.detectors)[0]
    totals = np.zeros(3)
    for chance, trial in _trials(candidate, imperfections, readings):
        totals += chance * np.real(trial.sums())
    herald, code, good = np.clip(totals, 0, 1).tolist()
    return Delivery(herald, code if problem.qubits else None, good)


def detected_loss(candidate: Candidate, imperfections: Imperfections) -> float:
    """The chance of a reading that has fewer counts than any trial gives that loses no photon."""
    readings, total = candidate.short_readings(imperfections.detectors), 0.0
    for chance, trial in _trials(candidate, imperfections, readings):
        total += chance * trial.heralds().sum().real
    return min(max(total, 0.0), 1.0)


def _trials(
    candidate: Candidate, imperfections: Imperfections, readings: list[Reading]
) -> Iterator[tuple[float, "_Trial"]]:
    """One for each case of the input, with its weight in a mean over the rows."""
    problem = candidate.problem
    transfer = candidate.transfer(imperfections.splitter_loss)[:, problem.occupied_modes]
    for light in cases_of(problem, imperfections) if readings else ():
        trial = _Trial(problem, transfer, readings, imperfections, light)
        yield light.chance / len(problem.inputs), trial


class _Trial:
    """The herald's side is built as an observable, and the target's side acts on the input."""

    def __init__(
        self,
        problem: Problem,
        transfer: np.ndarray,
        readings: list[Reading],
        imperfections: Imperfections,
        light: Light,
    ) -> None:
        self._problem, self._readings, self._imperfections = problem, readings, imperfections
        self._photons = self._interfering, self._lone = Interfering(light), Lone(light)
        ends = pairwise(accumulate(map(len, problem.inputs), initial=0))
        self._rows = [
            self._interfering.vector(slice(*span), [c for _, c in row])
            for span, row in zip(ends, problem.inputs, strict=True)
        ]
        passing, efficiency = imperfections.transmission, imperfections.efficiency
        reaching, one = transfer * passing**0.5, np.eye(transfer.shape[1])
        self._signal, measured = (
            reaching[problem.signal_modes],
            reaching[list(problem.herald_modes)],
        )
        self._detectors = [efficiency * np.outer(row, row.conj()) for row in measured]
        self._lost = (1 - passing) * one + (1 - efficiency) * _gram(measured)
        if imperfections.splitter_loss:
            self._lost = self._lost + passing * (one - _gram(transfer))

    def heralds(self) -> np.ndarray:
        """[row, reading]."""
        shown = self._observables(self._lost + _gram(self._signal))
        return np.array([shown(*state, self._lone.start) for state in self._inputs()])

    def _inputs(self) -> list[tuple[np.ndarray, int]]:
        return [(np.outer(vector, vector.conj()), level) for level, vector in self._rows]

    def sums(self) -> list[complex]:
        """The three of a `Delivery`, summed over the rows."""
        problem, heralds, inputs = self._problem, self.heralds(), self._inputs()
        if problem.kind is Kind.MEASUREMENT:
            named = [reading.target for reading in self._readings]
            return [heralds.sum(), 0, heralds[named, range(len(named))].sum()]
        if not problem.qubits:
            return [heralds.sum(), 0, self._shared_overlap()]
        qubits = list(map(_gram, np.split(self._signal, problem.qubits)))
        code = sum(self._in_qubits(qubits, *state, self._lone.start).sum() for state in inputs)
        return [heralds.sum(), code, self._qubit_overlap()]

    def _observables(self, unseen: np.ndarray) -> Observables:
        patterns = [reading.pattern for reading in self._readings]
        return Observables(self._photons, self._detectors, unseen, patterns, self._imperfections)

    @cached_property
    def _shown_alone(self) -> Observables:
        """The patterns, with no further photon in the unmeasured modes."""
        return self._observables(self._lost)

    @cached_property
    def _aims(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """[reading, term] of the states that are wanted; then each term's state and row."""
        aims, (states, rows) = (
            np.array([r.aim for r in self._readings]),
            self._problem.all_outcomes(),
        )
        used = np.abs(aims).max(axis=0) > 1e-14
        return aims[:, used], states[used], rows[used]

    def _shared_overlap(self) -> complex:
        """With a target whose photons are all in the shared internal mode."""
        (aims, states, rows), remainders = self._aims, []
        for state, row in zip(states, rows.tolist(), strict=True):
            level, vector = self._rows[row]
            if level < state.sum():
                return 0
            for mode in np.repeat(np.arange(len(state)), state):
                vector = self._interfering.annihilated(vector, level, self._signal[mode])
                level -= 1
            remainders.append(vector / factorials(state) ** 0.5)
        return sum(
            self._shown_alone(np.outer(vector, vector.conj()), level, self._lone.start)[number]
            for number, vector in enumerate(aims.conj() @ np.array(remainders))
        )

    def _qubit_overlap(self) -> complex:
        """Σ conj(u_s)·ρ[s, t]·u_t, where ρ is on the rails alone, as tomography finds it."""
        (aims, states, rows), total = self._aims, 0j
        modes = np.nonzero(states)[1].reshape(len(states), -1)
        for s, t in product(range(len(states)), repeat=2):
            if s <= t and (weights := aims[:, s].conj() * aims[:, t]).any():
                (level, ket), (_, bra) = self._rows[rows[s]], self._rows[rows[t]]
                pairs = zip(self._signal[modes[s]], self._signal[modes[t]].conj(), strict=True)
                qubits = [np.outer(*pair) for pair in pairs]
                values = self._in_qubits(qubits, np.outer(ket, bra.conj()), level, self._lone.start)
                total += (weights @ values).real * (1 if s == t else 2)
        return total

    def _in_qubits(
        self, qubits: list[np.ndarray], density: np.ndarray, level: int, lone: np.ndarray
    ) -> np.ndarray:
        """For each reading, with one photon of either sort detected by each of these matrices."""
        if not qubits:
            return self._shown_alone(density, level, lone)
        (matrix, *rest), values = qubits, np.zeros(len(self._readings), dtype=complex)
        if level:
            fewer = self._interfering.detected(density, level, matrix)
            values += self._in_qubits(rest, fewer, level - 1, lone)
        if self._lone.count:
            values += self._in_qubits(rest, density, level, self._lone.detected(lone, matrix))
        return values


def _gram(rows: np.ndarray) -> np.ndarray:
    """K of these outputs together."""
    return rows.T @ rows.conj()
