"""Seeded random starts. Start number k depends on the recipe and on k alone."""

from functools import cached_property

import numpy as np

from pipeline._model.options import Starts
from pipeline._model.problem import Problem
from pipeline._model.runs import Columns
from pipeline._model.unitaries import completed, gaussian, orthonormalised
from pipeline._physics.symmetries import no_symmetry, real_gauge
from pipeline._solvers.modes.starts.grouped import Grouping
from pipeline._solvers.modes.starts.nearby import nearby_starts
from pipeline._solvers.modes.starts.recipe import Recipe
from pipeline._solvers.modes.starts.symmetric import SymmetricStarts

STARTS_A_BLOCK = 256  # the random numbers of this many starts are drawn at a time
_SYMMETRIC, _GROUPED = Starts.SYMMETRIC.number, Starts.GROUPED.number
_FIRST_NEARBY = 0.5  # the variation of the run that begins at the earlier scheme itself

# The mixture. With K patterns, 0.97·K^−0.4 of the runs have no symmetry: the more there are, the
# more a symmetry saves, and the rarer it is that a run without one makes many of them exact.
_FREE, _FREE_EXPONENT = 0.97, -0.4
_REAL = 0.06  # of those
_REAL_SYMMETRIC = 0.8  # the share of symmetric starts that are real too
# A grouped run is a hundred descents or so, and 4 % of them take most of a search's time. With only
# a few patterns in the groups it has no advantage, so the share grows with them.
_MOST_GROUPED, _FEW_PATTERNS, _MANY_PATTERNS = 0.04, 2, 16
_MANY_PHOTONS = 6  # with fewer, other runs soon find the best, so the share falls with their square


class ModeStarts:
    """Scattering matrices of any kind of start, for any runs."""

    def __init__(self, problem: Problem, recipe: Recipe) -> None:
        self._problem, self._recipe, gauge = problem, recipe, real_gauge(problem)
        self._can_be_real = gauge is not None
        self._phases = np.exp(1j * (np.zeros(problem.modes) if gauge is None else gauge))[:, None]
        self._latest: tuple[int, tuple[np.ndarray, ...]] = (-1, ())

    def rows(self, runs: range) -> Columns:
        """Those of the table `starts`."""
        parts = [
            [each[max(runs.start - first, 0) : runs.stop - first] for each in self._block(first)]
            for first in range(runs.start - runs.start % STARTS_A_BLOCK, runs.stop, STARTS_A_BLOCK)
        ]
        matrices, variation, kinds = map(np.concatenate, zip(*parts, strict=True))
        signed = no_symmetry(len(runs), self._problem.modes)
        if (origin := self._recipe.matrix) is not None:
            if not runs.start:
                matrices[0], variation[0] = 0, _FIRST_NEARBY
            matrices = nearby_starts(origin, matrices, variation)
        else:
            plain = kinds == Starts.REAL.number
            matrices[plain] = matrices[plain].real * self._phases
            matrices = orthonormalised(matrices)
        shaped = {}
        for row in np.flatnonzero(np.isin(kinds, (_SYMMETRIC, _GROUPED))).tolist():
            rng = np.random.default_rng([self._recipe.seed, *divmod(runs[row], STARTS_A_BLOCK), 1])
            if kinds[row] == _GROUPED:
                shaped[row] = self._grouping.draw(rng)
                continue
            real = self._can_be_real and rng.random() < _REAL_SYMMETRIC
            if drawn := self._symmetric.draw(rng, real):
                shaped[row], signed[row] = drawn[0] * self._phases, drawn[1]
            else:
                kinds[row] = Starts.GENERIC.number
        if rows := list(shaped):
            columns = np.array(list(shaped.values()))
            matrices[rows] = completed(columns, self._problem.occupied_modes, matrices[rows])
        return {"scattering": matrices, "variation": variation, "kind": kinds, "symmetry": signed}

    @cached_property
    def _symmetric(self) -> SymmetricStarts:
        return SymmetricStarts(self._problem)

    @cached_property
    def _grouping(self) -> Grouping:
        return Grouping(self._problem)

    def _kinds(self, rng: np.random.Generator, first: int) -> np.ndarray:
        """Of a block. Grouped runs are so few that they come at even intervals, not by chance."""
        if self._recipe.kind is not Starts.MIXED:
            return np.full(STARTS_A_BLOCK, self._recipe.kind.number)
        free = _FREE * len(self._problem.patterns) ** _FREE_EXPONENT
        real = _REAL * free * self._can_be_real
        kinds = rng.choice(_SYMMETRIC + 1, STARTS_A_BLOCK, p=[free - real, real, 1 - free])
        span = _FEW_PATTERNS, _MANY_PATTERNS
        share = np.interp(len(self._grouping.patterns), span, [0, _MOST_GROUPED])
        share *= min((self._problem.photons - 1) / (_MANY_PHOTONS - 1), 1) ** 2
        kinds[np.arange(first, first + STARTS_A_BLOCK) * share % 1 < share] = _GROUPED
        return kinds

    def _block(self, first: int) -> tuple[np.ndarray, ...]:
        """Normal matrices, variations and kinds."""
        if self._latest[0] != first:
            rng = np.random.default_rng([self._recipe.seed, first // STARTS_A_BLOCK])
            modes = self._problem.modes
            matrices, variation = (
                gaussian(rng, STARTS_A_BLOCK, modes, modes),
                rng.random(STARTS_A_BLOCK),
            )
            kinds = self._kinds(rng, first).astype(np.uint8)
            self._latest = first, (matrices, variation, kinds)
        return self._latest[1]
