"""Where the runs under noise begin. Start number k depends on the recipe and on k alone."""

from dataclasses import dataclass

import numpy as np

from pipeline._model.imperfections import Imperfections
from pipeline._model.options import Starts
from pipeline._model.problem import Problem
from pipeline._model.remote import local
from pipeline._model.unitaries import completed, gaussian, nearest_unitary
from pipeline._solvers.modes.starts.grouped import Grouping
from pipeline._solvers.noisy.front import FrontPoint, power_at

# The runs take these kinds in turn. Without exact schemes, a nearby start is a generic one.
_CYCLE = (Starts.NEARBY, Starts.GROUPED, Starts.GENERIC)
_NUDGE = 0.01  # takes a start off an exact scheme's symmetry, which may be a saddle under noise
# The range of the power p with which a run begins, as places in the series of powers.
_LOWEST_POWER_INDEX = 10  # p = 6; below it, all runs end at one poor state
_HIGHEST_POWER_INDEX = 32  # p = 256; above it, the runs are slow
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread any number of runs evenly over the powers
_TEMPERING = 0.3  # β in half of the runs that are not nearby; it lets weak readings join


@dataclass(frozen=True, slots=True)
class NoisyRecipe:
    """All that decides the runs, beside the problem."""

    imperfections: Imperfections
    seed: int
    optima: tuple[bytes, ...]  # V of each exact scheme, the best first; as bytes, so that == works


@dataclass(frozen=True, slots=True)
class NoisyStart:
    """The beginning of one run."""

    point: FrontPoint
    tempering: float  # the first exponent β of the open merit, which `merit.py` defines
    kind: Starts  # how the matrix was drawn


def unitary_of(problem: Problem, columns: np.ndarray) -> np.ndarray:
    """Return an S on the circuit's modes that has these occupied columns."""
    # The other columns get no light, so any will do. The fixed seed gives a V always the same S.
    others = gaussian(np.random.default_rng(0), len(columns), len(columns))
    return completed(columns, local(problem).occupied_modes, others)


class NoisyStarts:
    """The starts of one search under noise."""

    def __init__(self, problem: Problem, recipe: NoisyRecipe) -> None:
        self._recipe = recipe
        self._grouping = Grouping(local(problem))
        self._shape = (len(problem.circuit_modes), len(problem.occupied_modes))

    def draw(self, run: int) -> NoisyStart:
        """Return the start of the run with this number."""
        rng = np.random.default_rng([self._recipe.seed, run])
        noise = gaussian(rng, *self._shape)
        power = _first_power(run)
        cycle, place = divmod(run, len(_CYCLE))
        kind = _CYCLE[place]

        if kind is Starts.NEARBY and self._recipe.optima:
            matrix = nearest_unitary(self._optimum(cycle) + _NUDGE * noise)
            return NoisyStart(FrontPoint(matrix, power), tempering=1.0, kind=kind)
        tempering = _TEMPERING if cycle % 2 else 1.0
        if kind is Starts.GROUPED:
            return NoisyStart(FrontPoint(self._grouping.draw(rng), power), tempering, kind)
        return NoisyStart(FrontPoint(nearest_unitary(noise), power), tempering, Starts.GENERIC)

    def _optimum(self, cycle: int) -> np.ndarray:
        """Return V of an exact scheme: the best in even cycles, and each in turn in odd ones."""
        optima = self._recipe.optima
        number = (cycle // 2) % len(optima) if cycle % 2 else 0
        return np.frombuffer(optima[number], dtype=complex).reshape(self._shape)


def _first_power(run: int) -> float:
    """Return the power p with which the run of this number begins."""
    fraction = (run * _GOLDEN) % 1
    power_index = np.interp(fraction, [0, 1], [_LOWEST_POWER_INDEX, _HIGHEST_POWER_INDEX])
    return power_at(round(power_index))
