"""Seeded random starts. Start number k depends on the recipe and on k alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline._model.options import Starts
from pipeline._model.problem import Problem
from pipeline._model.recipe import Recipe
from pipeline._model.runs import Columns
from pipeline._model.unitaries import completed, gaussian, orthonormalised
from pipeline._physics.symmetries import no_symmetry, real_gauge
from pipeline._solvers.modes.starts.grouped import Grouping
from pipeline._solvers.modes.starts.nearby import nearby_starts
from pipeline._solvers.modes.starts.symmetric import SymmetricStarts

STARTS_A_BLOCK = 256  # the random numbers of this many starts are drawn at a time
# The variation of the run that begins at the earlier scheme itself: the middle of the range. That
# run has no noise, so this sets only its first p.
_FIRST_NEARBY = 0.5

# The mixture of kinds. With K patterns, 0.97·K^−0.4 of the runs have no symmetry. The more patterns
# there are, the more a symmetry saves, and the more rarely a run without one makes many exact.
_FREE_SHARE = 0.97  # the share of runs without a symmetry, if there is one pattern
_FREE_EXPONENT = -0.4  # the power of K by which that share falls
_REAL_SHARE = 0.06  # the share of the runs without a symmetry that are real
_REAL_SYMMETRIC_SHARE = 0.8  # the share of symmetric starts that are real too

# A grouped run is a hundred descents or so. If 4 % of the runs are grouped, those take most of the
# time. With only a few patterns in the groups they have no advantage, so the share grows with them.
_MOST_GROUPED = 0.04  # the full share of grouped runs
_FEW_PATTERNS = 2  # with no more patterns in the groups than this, no run is grouped
_MANY_PATTERNS = 16  # with this many patterns in the groups, the share is full
# With n photons, fewer than this, other runs soon find the best. So the share falls as (n − 1)².
_MANY_PHOTONS = 6


@dataclass(frozen=True, slots=True)
class _Draws:
    """The random numbers of consecutive starts."""

    noise: np.ndarray  # [start, N, N]: complex normal
    variations: np.ndarray  # [start]: uniform from 0 to 1; sets the run's first p and patience
    kinds: np.ndarray  # [start]: the number of its member of `Starts`

    def __getitem__(self, starts: slice) -> "_Draws":
        return _Draws(self.noise[starts], self.variations[starts], self.kinds[starts])


class ModeStarts:
    """The source of a search's starts, which draws any run's scattering matrix from its number."""

    def __init__(self, problem: Problem, recipe: Recipe) -> None:
        self._problem = problem
        self._recipe = recipe

        # Real and symmetric starts are drawn in the gauge that makes the targets real, if any does.
        gauge = real_gauge(problem)
        self._can_be_real = gauge is not None
        angles = np.zeros(problem.modes) if gauge is None else gauge
        self._gauge_factors = np.exp(1j * angles)[:, None]

        self._latest_block: dict[int, _Draws] = {}  # by its first run; only one is kept

    def rows(self, runs: range) -> Columns:
        """Return the rows of the table `starts` for these runs."""
        draws = self._draws(runs)
        matrices = self._unitaries(runs, draws)
        starts = {
            "scattering": matrices,
            "variation": draws.variations,
            "kind": draws.kinds,
            "symmetry": no_symmetry(len(runs), self._problem.modes),
        }
        self._draw_structured(runs, starts)
        return starts

    @cached_property
    def _symmetric(self) -> SymmetricStarts:
        return SymmetricStarts(self._problem)

    @cached_property
    def _grouping(self) -> Grouping:
        return Grouping(self._problem)

    def _unitaries(self, runs: range, draws: _Draws) -> np.ndarray:
        """Return a unitary for each run: nearby, real or Haar-random. This changes `draws`."""
        noise = draws.noise
        origin = self._recipe.matrix  # an earlier scheme to begin near, or None
        if origin is not None:
            if runs.start == 0:  # the first run begins at the earlier scheme itself
                noise[0] = 0
                draws.variations[0] = _FIRST_NEARBY
            return nearby_starts(origin, noise, draws.variations)

        real = draws.kinds == Starts.REAL.number
        noise[real] = noise[real].real * self._gauge_factors
        return orthonormalised(noise)

    def _draw_structured(self, runs: range, starts: Columns) -> None:
        """Give each symmetric or grouped start its own V, in place.

        A start for which no symmetry is found becomes a generic one.
        """
        kinds = starts["kind"]
        is_structured = np.isin(kinds, (Starts.SYMMETRIC.number, Starts.GROUPED.number))
        isometries = {}  # V, by row
        for row in np.flatnonzero(is_structured).tolist():
            block, place = divmod(runs[row], STARTS_A_BLOCK)
            # NumPy pads a short seed with zeros. So without the last 1, place 0 would repeat the
            # random numbers of its block.
            rng = np.random.default_rng([self._recipe.seed, block, place, 1])
            if kinds[row] == Starts.GROUPED.number:
                isometries[row] = self._grouping.draw(rng)
                continue
            real = self._can_be_real and rng.random() < _REAL_SYMMETRIC_SHARE
            start = self._symmetric.draw(rng, real)
            if start is None:
                kinds[row] = Starts.GENERIC.number
            else:
                isometries[row] = start.matrix * self._gauge_factors
                starts["symmetry"][row] = start.signed

        if isometries:
            rows = list(isometries)
            columns = np.array(list(isometries.values()))
            matrices = starts["scattering"]
            matrices[rows] = completed(columns, self._problem.occupied_modes, matrices[rows])

    def _draws(self, runs: range) -> _Draws:
        """Return a copy of these runs' random numbers, from all the blocks that they lie in."""
        first_block_start = runs.start - runs.start % STARTS_A_BLOCK
        parts = []
        for first in range(first_block_start, runs.stop, STARTS_A_BLOCK):
            wanted = slice(max(runs.start - first, 0), runs.stop - first)
            parts.append(self._block(first)[wanted])
        return _Draws(
            noise=np.concatenate([part.noise for part in parts]),
            variations=np.concatenate([part.variations for part in parts]),
            kinds=np.concatenate([part.kinds for part in parts]),
        )

    def _block(self, first: int) -> _Draws:
        """Return the random numbers of the block that begins with the run `first`."""
        block = self._latest_block.get(first)
        if block is None:
            rng = np.random.default_rng([self._recipe.seed, first // STARTS_A_BLOCK])
            modes = self._problem.modes
            noise = gaussian(rng, STARTS_A_BLOCK, modes, modes)
            variations = rng.random(STARTS_A_BLOCK)
            kinds = self._draw_kinds(rng, first).astype(np.uint8)
            block = _Draws(noise, variations, kinds)
            self._latest_block = {first: block}
        return block

    def _draw_kinds(self, rng: np.random.Generator, first: int) -> np.ndarray:
        """Return the kind of each start in the block that begins with the run `first`."""
        if self._recipe.kind is not Starts.MIXED:
            return np.full(STARTS_A_BLOCK, self._recipe.kind.number)

        free_share = _FREE_SHARE * len(self._problem.patterns) ** _FREE_EXPONENT
        real_share = _REAL_SHARE * free_share if self._can_be_real else 0.0
        kinds = rng.choice(
            [Starts.GENERIC.number, Starts.REAL.number, Starts.SYMMETRIC.number],
            STARTS_A_BLOCK,
            p=[free_share - real_share, real_share, 1 - free_share],
        )

        # Grouped runs are so few that they come at even intervals, not by chance.
        grouped_share = self._grouped_share()
        runs = np.arange(first, first + STARTS_A_BLOCK)
        is_grouped = (runs * grouped_share) % 1 < grouped_share
        kinds[is_grouped] = Starts.GROUPED.number
        return kinds

    def _grouped_share(self) -> float:
        """Return the share of a mixed search's runs that are grouped."""
        patterns = len(self._grouping.patterns)
        share = np.interp(patterns, [_FEW_PATTERNS, _MANY_PATTERNS], [0, _MOST_GROUPED])
        photon_factor = min((self._problem.photons - 1) / (_MANY_PHOTONS - 1), 1)
        return float(share * photon_factor**2)
