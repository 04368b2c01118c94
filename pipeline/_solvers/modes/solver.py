"""What the methods `direct` and `merit` do with a run, from its start to its end."""

from functools import cached_property

import numpy as np

from pipeline._model.bare import without_ancilla
from pipeline._model.options import Starts
from pipeline._model.problem import Problem
from pipeline._model.recipe import Recipe
from pipeline._model.runs import Columns
from pipeline._model.status import Status
from pipeline._model.unitaries import completed
from pipeline._physics.heralding import Heralded
from pipeline._physics.symmetries import no_symmetry
from pipeline._solvers.modes.batch import NO_TARGET, Batch
from pipeline._solvers.modes.descent.schedule import (
    are_all_patient,
    are_patient,
    first_powers,
    holding_powers,
)
from pipeline._solvers.modes.descent.symmetry import symmetry_tables
from pipeline._solvers.modes.engine import Engine
from pipeline._solvers.modes.nodes import subtree_of
from pipeline._solvers.modes.redrawing import DescentResult, DescentSettings, Redrawer
from pipeline._solvers.modes.starts.drawing import ModeStarts
from pipeline._solvers.modes.starts.nearby import distances

_IMAGINARY_ROUNDING = 1e-12  # a start whose imaginary parts are all below this counts as real

# A matrix near a scheme gets its first p from its 1 − F, which is first clipped to these bounds.
_FURTHEST = 0.05  # sets the lowest p
_NEAREST_TO_CLIMB = 1e-3  # sets the highest p at which `climb` begins
_NEAREST_TO_REFINE = 1e-5  # sets the highest p at which `refine` begins

# A run is given up once its P is below what the problem reaches without its ancilla.
_BARE_RUNS = 8  # the runs that find that P; it need not be the best, and they must cost little
_BARE_SHARE = 0.98  # a run may fall to this share of it, since a descent's P is not exact


class ModeSolver:
    """The solver for stacks of scattering matrices of one problem. Each thread needs its own."""

    def __init__(self, problem: Problem, max_iterations: int = 1000) -> None:
        self._problem = problem
        self._engine = Engine(problem, max_iterations)
        self._occupied = problem.occupied_modes

    def direct(self, starts: Columns) -> Columns:
        """Take each start to an exact scheme, if it leads to one.

        A start's variation is a random number from 0 to 1, which sets its first p and its patience.
        """
        kinds = starts["kind"]
        variations = starts["variation"]
        matrices = starts["scattering"].copy()
        powers = first_powers(self._problem, variations)
        patient = are_patient(self._problem, variations)

        # The square of a start's distance from the earlier scheme stands for its 1 − F.
        nearby = kinds == Starts.NEARBY.number
        powers[nearby] = holding_powers(distances(variations[nearby]) ** 2)
        patient[nearby] = True

        # A grouped run first makes its own search, and goes on from the best matrix of that.
        earlier_iterations = np.zeros(len(kinds), dtype=np.int64)
        grouped = kinds == Starts.GROUPED.number
        for run in np.flatnonzero(grouped):
            # The bits of its variation are the seed, so the run depends on its start alone.
            seed = variations[run : run + 1].view(np.uint64)
            best = self._redrawer.run(matrices[run][:, self._occupied], np.random.default_rng(seed))
            earlier_iterations[run] = best.iterations
            if best.probability:  # it is 0 if no descent has converged
                matrices[run] = completed(best.matrix, self._occupied, matrices[run])
                powers[run] = best.power
                patient[run] = True

        starts = starts | {"scattering": matrices}
        # Nearby and grouped runs have a scheme to keep, whatever its P.
        to_beat = np.where(nearby | grouped, 0.0, _BARE_SHARE * self._bare_probability)
        batch = self._descend(starts, powers=powers, patient=patient, fixed=False, to_beat=to_beat)
        self._engine.refine(batch)
        batch.runs["iterations"] += earlier_iterations
        batch.history[:, :, 0] += earlier_iterations[:, None]  # column 0 is the iteration
        return self._engine.results(batch) | {"kind": kinds}

    def merit(self, starts: Columns, power: float) -> Columns:
        """Take each start to a local maximum of P·F^power."""
        batch = self._descend(starts, powers=power, patient=True, fixed=True)
        return self._engine.results(batch) | {"kind": starts["kind"]}

    def climb(self, matrices: np.ndarray, infidelities: np.ndarray) -> Columns:
        """Take each matrix that is on the way to an exact scheme there, by descent and refinement.

        The lower its 1 − F, the higher the p at which its descent begins.
        """
        powers = holding_powers(np.clip(infidelities, _NEAREST_TO_CLIMB, _FURTHEST))
        batch = self._descend({"scattering": matrices}, powers=powers, patient=True, fixed=False)
        self._engine.refine(batch)
        return self._engine.results(batch)

    def refine(self, matrices: np.ndarray, near: Heralded | None = None) -> Columns:
        """Take each nearly exact matrix to an exact scheme, by refinement alone.

        It refines the patterns of `near`, from their corrections. Without `near`, the problem is
        taken to have one pattern.
        """
        batch = self._measure(matrices, near)
        infidelities = np.clip(batch.runs["infidelity"], _NEAREST_TO_REFINE, _FURTHEST)
        batch.runs["status"] = Status.CONVERGED  # refinement skips a run with any other status
        batch.runs["patient"] = True
        batch.runs["power"] = holding_powers(infidelities)
        self._engine.refine(batch)
        return self._engine.results(batch)

    def measure(self, matrices: np.ndarray) -> Columns:
        """Return P and 1 − F of each matrix as it is, for a problem with one pattern."""
        return self._engine.results(self._measure(matrices, near=None))

    def load_kernels(self, *, fixed: bool) -> None:
        """Compile or load the kernels. With a `fixed` p, as in `merit`, nothing is refined."""
        self._engine.load_kernels(refines=not fixed)

    def stop(self) -> None:
        """Make every run, present or future, end at its next iteration. Any thread may call it."""
        self._engine.stop()

    @cached_property
    def _redrawer(self) -> Redrawer:
        return Redrawer(
            self._problem, self._descend_once, self._engine.is_stopped, self._bare_probability
        )

    @cached_property
    def _bare_probability(self) -> float:
        """The best P of a short search without the ancilla, which is the same for every seed.

        It is 0 if there is no such problem, or if every run is to be followed to its end.
        """
        bare = without_ancilla(self._problem)
        if bare is None or are_all_patient(self._problem):
            return 0.0
        starts = ModeStarts(bare, Recipe(kind=Starts.GENERIC)).rows(range(_BARE_RUNS))
        ended = ModeSolver(bare).direct(starts)
        is_solved = ended["status"] == Status.CONVERGED
        return float(ended["probability"][is_solved].max(initial=0.0))

    def _new_batch(self, matrices: np.ndarray) -> Batch:
        """Return a batch of these matrices, with all the problem's patterns."""
        return self._engine.batch(self._engine.frames_of(matrices))

    def _descend(
        self,
        starts: Columns,
        *,
        powers: np.ndarray | float,
        patient: np.ndarray | bool,
        fixed: bool,
        to_beat: np.ndarray | float = 0.0,
    ) -> Batch:
        """Return the batch of these starts after its descent, which keeps its first p if `fixed`.

        Starts without the columns `kind` and `symmetry` are generic.
        """
        batch = self._new_batch(starts["scattering"])
        count = len(batch.runs)
        batch.runs["power"] = powers
        batch.runs["patient"] = patient
        batch.runs["to_beat"] = to_beat

        kinds = starts.get("kind", np.full(count, Starts.GENERIC.number))
        real = self._hold_real(batch, kinds)
        signed_permutations = starts.get("symmetry", no_symmetry(count, self._problem.modes))
        symmetries, orders = symmetry_tables(self._problem, signed_permutations, real)
        batch.runs["order"] = orders

        self._engine.descend(batch, self._engine.schedule._replace(fixed=fixed), symmetries)
        return batch

    def _hold_real(self, batch: Batch, kinds: np.ndarray) -> np.ndarray:
        """Hold the runs that were drawn real to exactly real matrices. Return which they are."""
        # This is a view of the one node, 0. Lanes keep real parts at 0 and imaginary parts at 1.
        imaginary_parts = batch.frames[:, 0, : len(self._occupied), 1]  # [run, column of V, row]
        of_real_kind = np.isin(kinds, [Starts.REAL.number, Starts.SYMMETRIC.number])
        # Only some symmetric starts are drawn real, and their kind does not say which.
        nearly_real = np.abs(imaginary_parts).max(axis=(1, 2)) < _IMAGINARY_ROUNDING
        real = of_real_kind & nearly_real & self._engine.can_be_real
        imaginary_parts[real] = 0
        batch.runs["real"] = real
        return real

    def _descend_once(
        self, matrix: np.ndarray, patterns: np.ndarray, settings: DescentSettings
    ) -> DescentResult:
        """Make one descent of a grouped run: from V alone, and on some of the patterns."""
        engine = self._engine
        batch = engine.batch(engine.frames_of(matrix[None]), subtree_of(engine.layout, 0, patterns))
        batch.runs["power"] = settings.power
        batch.runs["to_beat"] = settings.to_beat
        batch.runs["tempering"] = settings.tempering
        batch.runs["balance"] = settings.balance
        engine.descend(batch, engine.schedule)

        run = batch.runs[0]
        converged = run["status"] == Status.CONVERGED
        return DescentResult(
            matrix=engine.matrices_of(batch.frames)[0],
            probability=run["probability"] if converged else 0.0,
            power=run["power"],
            iterations=run["iterations"],
        )

    def _measure(self, matrices: np.ndarray, near: Heralded | None) -> Batch:
        """Return a batch of these matrices with their P and 1 − F, on the patterns of `near`."""
        batch = self._new_batch(matrices)
        if near is not None:
            targets = [pattern.target for pattern in near.patterns]
            batch.choices[:] = NO_TARGET
            batch.choices[:, near.numbers] = targets
            batch.aims[:, near.numbers, targets] = self._engine.aims_of(near.aims)
        self._engine.refine(batch)  # a new batch has p = 0, and such runs are only measured
        return batch
