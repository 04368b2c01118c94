"""A grouped run: many short descents, each from an earlier one's end with a part of it redrawn.

Its random numbers come from its own start, so it is as independent of the others as any run.
The exponents p and β and the weight κ are those of the merit, which `descent/merit.py` defines.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from pipeline._model.problem import Correction, Problem
from pipeline._solvers.modes.starts.grouped import Grouping

# Each descent draws its first stage from these ranges, since the best values vary with the target.
_TEMPERING = (0.1, 0.25)  # β: above this range one pattern takes over, below it none becomes exact
_BALANCE = (2.0, 4.0)  # κ, the weight for the evenness of the target's terms
_POWER_PER_PHOTON = (0.6, 1.3)  # p / n, for n photons
_POWER_PER_PHOTON_UNBALANCED = (1.4, 2.2)  # without κ, only a higher p keeps a run out of traps

# The sample of patterns on which a descent begins.
# Its size is a multiple of `_LEAST_SAMPLE`, and gives `_AMPLITUDES_PER_UNKNOWN` amplitudes for each
# entry of V. A V that is fitted to fewer, such as four patterns, fails on the other patterns.
_LEAST_SAMPLE = 8
_AMPLITUDES_PER_UNKNOWN = 8

# A run ends once either count is reached since its last gain.
_FAILURES_PER_PHOTON = 8  # descents that have brought no gain
_RETURNS_PER_PHOTON = 1.5  # descents back to the best P, which shows a basin too wide to be left
# A run whose best P is what the problem reaches without its ancilla ends after this many failures.
# On five fusions and measurements, none found a use for the ancilla later.
_FAILURES_IF_BARE = 2

# The run goes on from a descent that keeps this share of the latest P, since the way to a better
# scheme may lead downhill.
_GOOD_ENOUGH = 0.8
_SAME_PROBABILITY = 0.003  # a descent's P has this relative error, so closer ones count as equal
# When more patterns join a descent, p is multiplied by this. That undoes one stage's rise, since
# the new patterns may still be far from exact.
_BACK_A_STAGE = 0.1


@dataclass(frozen=True, slots=True)
class DescentSettings:
    """The settings that say how one descent begins, and when it is given up."""

    power: float  # the first p
    to_beat: float  # the descent is given up once it cannot reach this P
    tempering: float = 1.0  # β of the first stage
    balance: float = 0.0  # κ of the first stage


@dataclass(frozen=True, slots=True)
class DescentResult:
    """The matrix and the figures with which a descent has ended."""

    matrix: np.ndarray  # V
    probability: float  # P, or 0 if the descent has not converged
    power: float  # the p that it has reached
    iterations: int


# A function that makes one descent. It takes V, the numbers of the patterns, and the settings.
Descend = Callable[[np.ndarray, np.ndarray, DescentSettings], DescentResult]


class Redrawer:
    """The maker of a problem's grouped runs. A run ends early once `stopped` returns true.

    `bare_probability` is what the problem reaches without its ancilla, or 0.
    """

    def __init__(
        self,
        problem: Problem,
        descend: Descend,
        stopped: Callable[[], bool],
        bare_probability: float,
    ) -> None:
        self._bare_probability = bare_probability
        self._descend = descend
        self._stopped = stopped
        self._grouping = Grouping(problem)
        self._photons = problem.photons
        # A unitary on each qubit changes the sizes of the terms that κ compares.
        self._balanced = problem.correction is not Correction.QUBITS
        unknowns = problem.modes * len(problem.occupied_modes)
        needed_patterns = _AMPLITUDES_PER_UNKNOWN * unknowns / problem.count_outcomes()
        self._sample_size = _LEAST_SAMPLE * ceil(needed_patterns / _LEAST_SAMPLE)

    def run(self, start: np.ndarray, rng: np.random.Generator) -> DescentResult:
        """Return the best descent of one grouped run, with the iterations of all its descents.

        Its p is lowered by a stage, ready for a last descent on all the problem's patterns.
        """
        best = self._attempt(start, 0.0, rng)
        latest = best  # the last descent that converged, if any has
        iterations = best.iterations
        failures = 0  # the descents since the last gain
        returns = 0  # those of them that have come back to the best P
        while not self._is_finished(best, failures, returns):
            if latest.probability:
                start = self._grouping.redraw(rng, latest.matrix)
            else:
                start = self._grouping.draw(rng)
            result = self._attempt(start, latest.probability, rng)
            iterations += result.iterations
            if result.probability:
                latest = result

            if result.probability > (1 + _SAME_PROBABILITY) * best.probability:
                best = result
                failures = 0
                returns = 0
            else:
                failures += 1
                if result.probability > (1 - _SAME_PROBABILITY) * best.probability:
                    returns += 1
        return replace(best, power=_BACK_A_STAGE * best.power, iterations=iterations)

    def _is_finished(self, best: DescentResult, failures: int, returns: int) -> bool:
        """Return whether a run with these counts since its last gain is to end."""
        lead = best.probability - self._bare_probability
        is_bare = abs(lead) < _SAME_PROBABILITY * self._bare_probability
        if is_bare and failures >= _FAILURES_IF_BARE:
            return True
        return (
            failures >= _FAILURES_PER_PHOTON * self._photons
            or returns >= _RETURNS_PER_PHOTON * self._photons
            or self._stopped()
        )

    def _attempt(
        self, start: np.ndarray, latest_probability: float, rng: np.random.Generator
    ) -> DescentResult:
        """Descend on a sample of the grouping's patterns, to find the structure, then on all.

        `latest_probability` is the P of the scheme that `start` was redrawn from, or 0 if none.
        """
        patterns = self._grouping.patterns
        to_beat = _GOOD_ENOUGH * latest_probability
        sample = rng.permutation(patterns)[: self._sample_size]
        share = len(sample) / len(patterns)  # the sample is expected to have this share of P
        on_sample = self._descend(start, sample, self._draw_settings(share * to_beat, rng))
        if not on_sample.probability or share == 1:
            return on_sample

        # If the sample predicts the P of the scheme that `start` was redrawn from, the descent has
        # as a rule returned to that scheme. The descent on all patterns is then spared.
        expected_probability = on_sample.probability / share
        if abs(expected_probability - latest_probability) < _SAME_PROBABILITY * latest_probability:
            return replace(on_sample, probability=latest_probability)

        settings = DescentSettings(power=_BACK_A_STAGE * on_sample.power, to_beat=to_beat)
        on_all = self._descend(on_sample.matrix, patterns, settings)
        return replace(on_all, iterations=on_sample.iterations + on_all.iterations)

    def _draw_settings(self, to_beat: float, rng: np.random.Generator) -> DescentSettings:
        """Return a random p, β and κ for a descent's first stage."""
        power_range = _POWER_PER_PHOTON if self._balanced else _POWER_PER_PHOTON_UNBALANCED
        power = self._photons * rng.uniform(*power_range)
        tempering = rng.uniform(*_TEMPERING)
        balance = rng.uniform(*_BALANCE)  # drawn even if unused: a seed's runs depend on that
        if not self._balanced:
            balance = 0.0
        return DescentSettings(power=power, to_beat=to_beat, tempering=tempering, balance=balance)
