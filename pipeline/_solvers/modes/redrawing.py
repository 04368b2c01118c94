"""A grouped run: many short descents, each from an earlier one's end with a part of it redrawn.

Its random numbers come from its own start, so it is as independent of the others as any run.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from pipeline._model.problem import Correction, Problem
from pipeline._solvers.modes.starts.grouped import Grouping

# Each descent draws its first stage from these ranges, since the best values vary with the target.
_TEMPERING = 0.1, 0.25  # β; higher, one pattern takes over, and lower, none becomes exact
_POWER_A_PHOTON, _BALANCE = (0.6, 1.3), (2.0, 4.0)  # p, and κ
_POWER_A_PHOTON_UNBALANCED = 1.4, 2.2  # without κ, only a higher p keeps a run out of traps

_LEAST_SAMPLE = 8  # patterns; with four, a descent finds what suits those alone
_AMPLITUDES_AN_UNKNOWN = 8  # so does a sample with fewer than this
# A run ends once so many descents in a row, for each photon, have brought no gain; or sooner, once
# so many have come back to the same P, which shows a basin too wide to be left.
_FAILURES, _RETURNS = 8, 1.5
_GOOD_ENOUGH = 0.8  # of the latest P, to go on from; the way to a better scheme may lead downhill
_SAME = 0.003  # a descent's P is good to this share
_BACK_A_STAGE = 0.1  # of p, when more patterns join and may have to be drawn in


@dataclass(frozen=True, slots=True)
class Descended:
    """Where a descent has ended."""

    matrix: np.ndarray  # V
    probability: float  # 0 unless it has converged
    power: float
    iterations: int


Descend = Callable[..., Descended]  # from V and patterns, with fields of RUN as keywords


class Redrawer:
    def __init__(self, problem: Problem, descend: Descend, stopped: Callable[[], bool]) -> None:
        self._descend, self._stopped, self._grouping = descend, stopped, Grouping(problem)
        self._photons = problem.photons
        # A unitary on each qubit changes the sizes of the terms that κ compares.
        self._balanced = problem.correction is not Correction.QUBITS
        unknowns = problem.modes * len(problem.occupied_modes)
        needed = _AMPLITUDES_AN_UNKNOWN * unknowns / problem.count_outcomes()
        self._sample = _LEAST_SAMPLE * ceil(needed / _LEAST_SAMPLE)

    def run(self, start: np.ndarray, rng: np.random.Generator) -> Descended:
        """The best descent. Until one has converged, each has a new start."""
        best = latest = self._attempt(start, 0.0, rng)
        failures, returns, iterations = 0, 0, best.iterations
        while max(failures / _FAILURES, returns / _RETURNS) < self._photons and not self._stopped():
            grouping, found = self._grouping, latest.probability
            start = grouping.redraw(rng, latest.matrix) if found else grouping.draw(rng)
            result = self._attempt(start, found, rng)
            failures, iterations = failures + 1, iterations + result.iterations
            latest = result if result.probability else latest
            if result.probability > (1 + _SAME) * best.probability:
                best, failures, returns = result, 0, 0
            elif result.probability > (1 - _SAME) * best.probability:
                returns += 1
        return replace(best, power=_BACK_A_STAGE * best.power, iterations=iterations)

    def _attempt(self, start: np.ndarray, found: float, rng: np.random.Generator) -> Descended:
        """A sample of the group's patterns is enough to find the structure. Then all join."""
        patterns, to_beat = self._grouping.patterns, _GOOD_ENOUGH * found
        sample = rng.permutation(patterns)[: self._sample]
        share = len(sample) / len(patterns)
        powers = _POWER_A_PHOTON if self._balanced else _POWER_A_PHOTON_UNBALANCED
        first = self._descend(
            start,
            sample,
            power=self._photons * rng.uniform(*powers),
            tempering=rng.uniform(*_TEMPERING),
            balance=rng.uniform(*_BALANCE) * self._balanced,
            to_beat=share * to_beat,
        )
        if not first.probability or share == 1:
            return first
        if abs(first.probability / share - found) < _SAME * found:  # back where it was, as a rule
            return replace(first, probability=found)
        power = _BACK_A_STAGE * first.power
        last = self._descend(first.matrix, patterns, power=power, to_beat=to_beat)
        return replace(last, iterations=first.iterations + last.iterations)
