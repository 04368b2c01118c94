"""Seeded random starts. Start number k depends on the recipe and on k alone."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from pipeline._fock.tables import FockBasis
from pipeline._model.problem import Problem
from pipeline._model.symmetries import no_symmetry, real_gauge
from pipeline._model.unitaries import completed, gaussian, orthonormalised
from pipeline._options import Starts
from pipeline._progress import Progress
from pipeline._starts.choice import Plan, Recipe
from pipeline._starts.grouped import Grouping
from pipeline._starts.nearby import nearby_starts
from pipeline._starts.symmetric import SymmetricStarts
from pipeline._storage.layout import Columns
from pipeline._storage.writing import Writer

_BLOCK = 256  # the random numbers of this many starts are drawn at a time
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


def write_starts(writer: Writer, problem: Problem, plan: Plan, progress: Progress) -> list[int]:
    """The table `starts`. Return how many it has of each kind."""
    drawn = np.zeros(len(Starts), dtype=int)
    writer.begin("starts")
    with progress.following(plan.runs) as update, threadpool_limits(1):
        for batch in _batches(problem, plan):
            writer.append("starts", batch)
            drawn += np.bincount(batch.get("kind", [Starts.GENERIC.number]), minlength=len(Starts))
            update(drawn.sum(), "")
    return drawn.tolist()


def _batches(problem: Problem, plan: Plan) -> Iterator[Columns]:
    if plan.method.in_fock_space:
        return fock_starts(problem, plan.runs, plan.recipe.seed)
    starts, firsts = ModeStarts(problem, plan.recipe), range(0, plan.runs, _BLOCK)
    return (starts.rows(range(first, min(first + _BLOCK, plan.runs))) for first in firsts)


def fock_starts(problem: Problem, runs: int, seed: int) -> Iterator[Columns]:
    """Random Fock-space unitaries whose input column has unit fidelity."""
    basis = FockBasis.of(problem)
    for run in range(runs):
        rng = np.random.default_rng([seed, run])
        matrix = gaussian(rng, len(basis.states), len(basis.states))
        matrix[:, 0] = basis.without_leak(matrix[:, 0])
        unitary = np.roll(orthonormalised(matrix), basis.input_index, axis=1)
        yield {"unitary": unitary[None], "variation": rng.random(1)}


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
            for first in range(runs.start - runs.start % _BLOCK, runs.stop, _BLOCK)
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
            rng = np.random.default_rng([self._recipe.seed, *divmod(runs[row], _BLOCK), 1])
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
            return np.full(_BLOCK, self._recipe.kind.number)
        free = _FREE * len(self._problem.patterns) ** _FREE_EXPONENT
        real = _REAL * free * self._can_be_real
        kinds = rng.choice(_SYMMETRIC + 1, _BLOCK, p=[free - real, real, 1 - free])
        span = _FEW_PATTERNS, _MANY_PATTERNS
        share = np.interp(len(self._grouping.patterns), span, [0, _MOST_GROUPED])
        share *= min((self._problem.photons - 1) / (_MANY_PHOTONS - 1), 1) ** 2
        kinds[np.arange(first, first + _BLOCK) * share % 1 < share] = _GROUPED
        return kinds

    def _block(self, first: int) -> tuple[np.ndarray, ...]:
        """Normal matrices, variations and kinds."""
        if self._latest[0] != first:
            rng = np.random.default_rng([self._recipe.seed, first // _BLOCK])
            modes = self._problem.modes
            matrices, variation = gaussian(rng, _BLOCK, modes, modes), rng.random(_BLOCK)
            kinds = self._kinds(rng, first).astype(np.uint8)
            self._latest = first, (matrices, variation, kinds)
        return self._latest[1]
