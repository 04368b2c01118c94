"""A run for a tree: a few descents from different starts, of which the best is made exact.

With the nodes before it held, a branch is a small problem of its own, and has local optima of its
own. No start gets hundreds of those right at once. So after a descent each branch is *regrown*: it
is solved again from random starts, and the best version is kept.

A run's random numbers are its own, so it is as independent of the others as any run. The exponents
p and β are those of the merit, which `descent/merit.py` defines.
"""

from dataclasses import dataclass

import numpy as np

from pipeline._base.kernels.lanes import packed
from pipeline._model.options import Starts
from pipeline._model.runs import Columns
from pipeline._model.status import Status
from pipeline._solvers.modes.batch import NO_TARGET, Batch
from pipeline._solvers.modes.engine import Engine
from pipeline._solvers.modes.nodes import Subtree, subtree_of
from pipeline._solvers.modes.starts.trees import TreeStarts, random_nodes


@dataclass(frozen=True, slots=True)
class _Care:
    """How closely a stage of the descent is followed."""

    slope: float  # at which the stage ends
    iterations: int  # after which it ends in any case


_WHOLE_TREE = _Care(slope=0.01, iterations=200)
_ONE_BRANCH = _Care(slope=0.03, iterations=60)
_SHARPENING = _Care(slope=0.03, iterations=300)
# The last stages are followed closely, as one step of refinement costs hundreds of iterations.
_FINISHING = _Care(slope=0.001, iterations=2000)
_NO_STEP = _Care(slope=np.inf, iterations=0)  # only evaluates the merit

# The first stage draws its exponents from these ranges, since the best values vary with the target.
_TEMPERING = (0.2, 0.5)  # β: above this range, the weak branches are given up too early
_POWER_PER_PHOTON = (1.0, 2.5)  # p / n, for n photons
_WORKING_POWER = 100.0  # the p at which the versions of a branch are compared
# These tell the patterns that can be exact from those that nearly can.
_SHARP_POWERS: tuple[float, ...] = (1e3, 1e4)

_VERSIONS = 3  # the random starts that a branch gets each time it is regrown
_MAX_REGROWTHS = 6  # the most times that all branches are regrown, as long as that brings a gain
_SAME_MERIT = 0.001  # a descent's merit has this relative error, so closer ones count as equal
_HOPELESS = 0.6  # a descent with less than this share of the run's best is not regrown
# A run ends once a second descent has reached its best, or after so many that brought no gain.
_MAX_FAILURES = 6
_MAX_FAILURES_AT_THE_ANCESTOR = 40  # the limit while the best is no better than the ancestor


@dataclass(frozen=True, slots=True)
class _Grown:
    """A tree at the end of its descent."""

    batch: Batch  # of this one run
    merit: float  # Σ P·F^p at the last p, which is nearly the P of the exact patterns
    kind: Starts  # of its start


class Brancher:
    """The maker of one search's runs. Each thread needs its own."""

    def __init__(self, engine: Engine, starts: TreeStarts, has_ancestors: bool) -> None:
        self._engine = engine
        self._starts = starts
        self._iterations = 0  # of the run under way, in all its descents
        layout = engine.layout
        # A correction by optics is regrown with its branch, or on its own if there is one round.
        deepest = max(len(engine.problem.rounds) - 1, 1)
        firsts = np.flatnonzero((layout.depths > 0) & (layout.depths <= deepest))
        self._subtrees = [subtree_of(layout, first) for first in firsts.tolist()]
        self._inherited = self._measured_ancestor() if has_ancestors else None

    def inherited_run(self) -> Columns | None:
        """Return the run that is the best ancestor itself; None if that is no solution here."""
        if self._inherited is None:
            return None
        return self._row_of(self._inherited, Starts.NEARBY)

    def run(self, rng: np.random.Generator) -> Columns:
        """Make one run, and return its row of the table `runs`."""
        self._iterations = 0
        best = self._best_descent(rng)
        batch = best.batch
        self._sharpen(batch, _FINISHING, to_beat=0.0)
        # The batch has counted only its last stage, and the run is to report all its descents.
        earlier_iterations = self._iterations - batch.runs["iterations"][0]
        batch.runs["patient"] = True
        batch.runs["settles"] = True
        self._engine.refine(batch)
        batch.runs["iterations"] += earlier_iterations
        batch.history[:, :, 0] += earlier_iterations
        return self._row_of(batch, best.kind)

    def _best_descent(self, rng: np.random.Generator) -> _Grown:
        """Descend from one start after another, until no better tree is to be expected."""
        best = self._grow(0, 0.0, rng)
        attempts = 1
        failures = 0
        while not self._engine.is_stopped():
            grown = self._grow(attempts, best.merit, rng)
            attempts += 1
            is_gain = grown.merit > (1 + _SAME_MERIT) * best.merit
            is_return = not is_gain and grown.merit > (1 - _SAME_MERIT) * best.merit
            failures = 0 if is_gain else failures + 1
            if grown.merit > best.merit:
                best = grown
            if self._is_new(best.merit) and (is_return or failures >= _MAX_FAILURES):
                break
            if failures >= _MAX_FAILURES_AT_THE_ANCESTOR:
                break
        return best

    def _row_of(self, batch: Batch, kind: Starts) -> Columns:
        """Return the row of the table `runs` for a batch of one run."""
        return self._engine.results(batch) | {"kind": np.array([kind.number], dtype=np.uint8)}

    def _measured_ancestor(self) -> Batch | None:
        """Return the best ancestor as a tree, with its figures; None if it is no solution."""
        engine = self._engine
        batch = engine.batch(engine.frames_of(self._starts.first_ancestor()[None]))
        batch.choices[:] = NO_TARGET
        # A new batch has the status 0, or `converged`, and p = 0. Such runs are only measured.
        engine.refine(batch)
        return batch if batch.runs["status"][0] == Status.CONVERGED else None

    def _is_new(self, merit: float) -> bool:
        """Tell whether a merit is above the ancestor's P, to which any start may fall back."""
        if self._inherited is None:
            return True
        return bool(merit > (1 + _SAME_MERIT) * self._inherited.runs["probability"][0])

    def _grow(self, attempt: int, to_beat: float, rng: np.random.Generator) -> _Grown:
        """Descend from a new start. It is followed to the end only if it may beat this merit."""
        engine = self._engine
        kind = self._starts.draw_kind(rng, attempt)
        batch = engine.batch(engine.frames_of(self._starts.draw(kind, rng)[None]))
        (merit,) = self._descend_afresh(batch, _WHOLE_TREE, rng)
        if merit < _HOPELESS * to_beat:
            return _Grown(batch, merit, kind)

        for _ in range(_MAX_REGROWTHS):
            for subtree in self._subtrees:
                if not engine.is_stopped():
                    self._regrow(batch, subtree, rng)
            earlier_merit = merit
            (merit,) = self._stage(batch, _WORKING_POWER, _WHOLE_TREE)
            if merit < (1 + _SAME_MERIT) * earlier_merit:
                break

        if merit > (1 - _SAME_MERIT) * to_beat:
            merit = self._sharpen(batch, _SHARPENING, to_beat)
        return _Grown(batch, merit, kind)

    def _sharpen(self, batch: Batch, care: _Care, to_beat: float) -> float:
        """Raise a run's p while it may still beat this merit, and return its merit then."""
        powers = _SHARP_POWERS
        if batch.runs["infidelity"][0] <= self._engine.problem.tolerance:
            powers = (float(batch.runs["power"][0]),)  # a higher p would only cost P
        for power in powers:
            (merit,) = self._stage(batch, power, care)
            if merit < (1 - _SAME_MERIT) * to_beat:
                break
        return merit

    def _regrow(self, batch: Batch, subtree: Subtree, rng: np.random.Generator) -> None:
        """Solve one subtree of a run again from random starts, and keep the best version."""
        engine = self._engine
        frames = batch.frames[:, subtree.nodes].copy()
        present = engine.batch(frames, subtree)
        present.aims[0] = batch.aims[0, subtree.patterns]
        (present_merit,) = self._stage(present, _WORKING_POWER, _NO_STEP)

        held = subtree.tables.held
        depths = np.tile(subtree.tables.depths[held:], (_VERSIONS, 1))
        versions = engine.batch(np.repeat(frames, _VERSIONS, axis=0), subtree)
        versions.frames[:, held:] = packed(random_nodes(engine.layout, depths, rng))
        merits = self._descend_afresh(versions, _ONE_BRANCH, rng)
        best = merits.argmax()
        if merits[best] > present_merit:
            batch.frames[0, subtree.nodes] = versions.frames[best]
            batch.aims[0, subtree.patterns] = versions.aims[best]

    def _descend_afresh(self, batch: Batch, care: _Care, rng: np.random.Generator) -> np.ndarray:
        """Take runs through a tempered stage and one at the working p. Return their merits."""
        count = len(batch.runs)
        powers = self._engine.problem.photons * rng.uniform(*_POWER_PER_PHOTON, count)
        self._stage(batch, powers, care, tempering=rng.uniform(*_TEMPERING, count))
        return self._stage(batch, _WORKING_POWER, care)

    def _stage(
        self,
        batch: Batch,
        power: np.ndarray | float,
        care: _Care,
        tempering: np.ndarray | float = 1.0,
    ) -> np.ndarray:
        """Take runs through one stage of the descent, and return Σ P·F^p of each."""
        runs = batch.runs
        runs["power"] = power
        runs["tempering"] = tempering
        runs["iterations"] = 0
        runs["entries"] = 0
        schedule = self._engine.schedule._replace(
            fixed=True, fixed_slope=care.slope, fixed_iterations=float(care.iterations)
        )
        self._engine.descend(batch, schedule)
        self._iterations += int(runs["iterations"].sum())
        return runs["probability"] * (1 - runs["infidelity"]) ** power
