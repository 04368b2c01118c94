"""Where the runs under noise begin. Start number k depends on the plan and on k alone."""

from dataclasses import dataclass

import numpy as np

from pipeline._model.imperfections import Imperfections
from pipeline._model.options import Starts
from pipeline._model.problem import Problem
from pipeline._model.remote import local
from pipeline._model.unitaries import completed, gaussian, nearest_unitary
from pipeline._solvers.modes.starts.grouped import Grouping
from pipeline._solvers.noisy.front import FrontPoint, power_at

_FROM_OPTIMA = 3  # one run in so many begins at an exact scheme
_NOISE = 0.01  # takes it off that scheme's symmetry, which may be a saddle under noise
_FIRST_POWER_INDICES = (
    10,
    32,
)  # p from 6 to 256. Lower, all runs end at one poor state; higher, they are slow
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread any number of runs evenly over those
_TEMPERING = 0.3  # β of half the fresh runs, which lets weak readings join


@dataclass(frozen=True, slots=True)
class NoisyRecipe:
    """All that decides the runs, beside the problem."""

    imperfections: Imperfections
    seed: int
    optima: tuple[bytes, ...]  # V of each, the best first; as bytes, so that == works


def unitary_of(problem: Problem, columns: np.ndarray) -> np.ndarray:
    """A local S with these occupied columns."""
    others = gaussian(np.random.default_rng(0), len(columns), len(columns))
    return completed(columns, local(problem).occupied_modes, others)


class NoisyStarts:
    def __init__(self, problem: Problem, plan: NoisyRecipe) -> None:
        self._plan, self._grouping = plan, Grouping(local(problem))
        self._shape = len(problem.circuit_modes), len(problem.occupied_modes)

    def draw(self, run: int) -> tuple[FrontPoint, float, Starts]:
        """The start, its first β, and its kind."""
        rng, optima = np.random.default_rng([self._plan.seed, run]), self._plan.optima
        power = power_at(round(np.interp(run * _GOLDEN % 1, [0, 1], _FIRST_POWER_INDICES)))
        noise, (turn, place) = gaussian(rng, *self._shape), divmod(run, _FROM_OPTIMA)
        if optima and not place:  # every other one at the best, and the rest at each in turn
            number = turn // 2 % len(optima) if turn % 2 else 0
            exact = np.frombuffer(optima[number], dtype=complex).reshape(self._shape)
            return FrontPoint(nearest_unitary(exact + _NOISE * noise), power), 1.0, Starts.NEARBY
        tempering = _TEMPERING if turn % 2 else 1.0
        if place == 1:
            return FrontPoint(self._grouping.draw(rng), power), tempering, Starts.GROUPED
        return FrontPoint(nearest_unitary(noise), power), tempering, Starts.GENERIC
