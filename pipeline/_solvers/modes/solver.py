"""The mode-space kernels, behind a class that owns their memory."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.lanes import packed, unpacked
from pipeline._model.options import Starts
from pipeline._model.problem import Problem
from pipeline._model.runs import Columns
from pipeline._model.status import Status
from pipeline._model.unitaries import completed
from pipeline._physics.heralding import Heralded
from pipeline._physics.symmetries import no_symmetry, real_gauge
from pipeline._solvers.modes.amplitudes.aims import amplitude_order, build_cone
from pipeline._solvers.modes.amplitudes.building import mode_order, quickest_tape
from pipeline._solvers.modes.amplitudes.derivatives import Derivatives
from pipeline._solvers.modes.amplitudes.shortfalls import build_derivatives
from pipeline._solvers.modes.amplitudes.tape import Tape
from pipeline._solvers.modes.batch import MAX_ENTRIES, NO_TARGET, RUN, Batch
from pipeline._solvers.modes.descent.loop import DescentWorkspace, descend
from pipeline._solvers.modes.descent.schedule import (
    are_patient,
    first_powers,
    holding_powers,
    schedule_for,
)
from pipeline._solvers.modes.descent.symmetry import no_symmetries, symmetry_tables
from pipeline._solvers.modes.descent.workspace import descent_workspace
from pipeline._solvers.modes.memory import most_refined
from pipeline._solvers.modes.redrawing import DescentResult, DescentSettings, Redrawer
from pipeline._solvers.modes.refinement.loop import refine
from pipeline._solvers.modes.refinement.newton import Newton
from pipeline._solvers.modes.refinement.workspace import newton_workspace
from pipeline._solvers.modes.starts.nearby import distances

_IMAGINARY_ROUNDING = 1e-12  # a start whose imaginary parts are all below this counts as real
_HISTORY_COLUMNS = 3  # the iteration, 1 − F and P

# A matrix near a scheme gets its first p from its 1 − F, which is first clipped to these bounds.
_FURTHEST = 0.05  # sets the lowest p
_NEAREST_TO_CLIMB = 1e-3  # sets the highest p at which `climb` begins
_NEAREST_TO_REFINE = 1e-5  # sets the highest p at which `refine` begins


class _DescentMemory(NamedTuple):
    """The descent's tape, and the workspace that is made to fit it."""

    tape: Tape
    workspace: DescentWorkspace


class ModeSolver:
    """The solver for stacks of scattering matrices of one problem. Each thread needs its own."""

    def __init__(self, problem: Problem, max_iterations: int = 1000) -> None:
        self._problem = problem
        self._limit = np.array([max_iterations])  # an array, so running kernels see `stop` lower it
        self._occupied = problem.occupied_modes
        self._most_refined = most_refined(problem)
        self._schedule = schedule_for(problem)
        self._newton: Newton | None = None  # refinement's memory, made when first needed

        # The kernels hold modes and amplitudes in orders of their own.
        rows, columns = mode_order(problem)
        self._rows = np.array(rows)
        self._columns = np.array(columns)
        self._order, support_size = amplitude_order(problem)
        self._support = self._order[:support_size]  # the amplitudes that targets use
        self._cone = build_cone(problem, self._support)

        # The kernels see the outputs with the phases that make the targets real, if any do.
        gauge = real_gauge(problem)
        self._can_be_real = gauge is not None
        self._phases = np.zeros(problem.modes) if gauge is None else gauge
        outcomes, _ = problem.all_outcomes()
        states = outcomes[self._support]
        self._gauge_factors = np.exp(-1j * states @ self._phases[problem.signal_modes])
        self._aims = problem.target_vectors()[:, self._support] * self._gauge_factors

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
        for run in np.flatnonzero(kinds == Starts.GROUPED.number):
            seed = variations[run : run + 1].view(np.uint64)  # the bits of its variation
            best = self._redrawer.run(matrices[run][:, self._occupied], np.random.default_rng(seed))
            earlier_iterations[run] = best.iterations
            if best.probability:
                matrices[run] = completed(best.matrix, self._occupied, matrices[run])
                powers[run] = best.power
                patient[run] = True

        starts = starts | {"scattering": matrices}
        batch = self._descend(starts, powers=powers, patient=patient, fixed=False)
        self._refine(batch)
        batch.runs["iterations"] += earlier_iterations
        batch.history[:, :, 0] += earlier_iterations[:, None]
        return self._results(batch) | {"kind": kinds}

    def merit(self, starts: Columns, power: float) -> Columns:
        """Take each start to a local maximum of P·F^power."""
        batch = self._descend(starts, powers=power, patient=True, fixed=True)
        return self._results(batch) | {"kind": starts["kind"]}

    def climb(self, matrices: np.ndarray, infidelities: np.ndarray) -> Columns:
        """Take each matrix that is on the way to an exact scheme there, by descent and refinement.

        The lower its 1 − F, the higher the p at which its descent begins.
        """
        powers = holding_powers(np.clip(infidelities, _NEAREST_TO_CLIMB, _FURTHEST))
        batch = self._descend({"scattering": matrices}, powers=powers, patient=True, fixed=False)
        self._refine(batch)
        return self._results(batch)

    def refine(self, matrices: np.ndarray, near: Heralded | None = None) -> Columns:
        """Take each nearly exact matrix to an exact scheme, by refinement alone.

        It refines the patterns of `near`, from their corrections. Without `near`, the problem is
        taken to have one pattern.
        """
        batch = self._measure(matrices, near)
        infidelities = np.clip(batch.runs["infidelity"], _NEAREST_TO_REFINE, _FURTHEST)
        batch.runs["status"] = Status.CONVERGED
        batch.runs["patient"] = True
        batch.runs["power"] = holding_powers(infidelities)
        self._refine(batch)
        return self._results(batch)

    def measure(self, matrices: np.ndarray) -> Columns:
        """Return P and 1 − F of each matrix as it is, for a problem with one pattern."""
        return self._results(self._measure(matrices, near=None))

    def load_kernels(self, *, fixed: bool) -> None:
        """Compile or load the kernels in advance, so that no run's time includes that work.

        `fixed` means that p stays fixed, as in `merit`, which needs no kernel for refinement.
        """
        no_matrices = np.empty((0, self._problem.modes, self._problem.modes))
        batch = self._descend({"scattering": no_matrices}, powers=1.0, patient=True, fixed=fixed)
        if not fixed:
            self._refine(batch)

    def stop(self) -> None:
        """Make every run, present or future, end at its next iteration. Any thread may call it."""
        self._limit[0] = 0

    def _is_stopped(self) -> bool:
        return not self._limit[0]

    @cached_property
    def _descent(self) -> _DescentMemory:
        support_size = len(self._support)
        tape = quickest_tape(self._problem, self._order, support_size)
        return _DescentMemory(tape, descent_workspace(self._problem, tape, support_size))

    @cached_property
    def _derivatives(self) -> Derivatives:
        return build_derivatives(self._problem, self._order)

    @cached_property
    def _redrawer(self) -> Redrawer:
        return Redrawer(self._problem, self._descend_once, self._is_stopped)

    def _descend(
        self,
        starts: Columns,
        *,
        powers: np.ndarray | float,
        patient: np.ndarray | bool,
        fixed: bool,
    ) -> Batch:
        """Return the batch of these starts after its descent, which keeps its first p if `fixed`.

        Starts without the columns `kind` and `symmetry` are generic.
        """
        batch = self._batch(starts["scattering"])
        count = len(batch.runs)
        batch.runs["power"] = powers
        batch.runs["patient"] = patient

        kinds = starts.get("kind", np.full(count, Starts.GENERIC.number))
        real = self._hold_real(batch, kinds)
        signed = starts.get("symmetry", no_symmetry(count, self._problem.modes))
        symmetries, orders = symmetry_tables(self._problem, signed, real)
        batch.runs["order"] = orders

        tape, workspace = self._descent
        schedule = self._schedule._replace(fixed=fixed)
        descend(tape, self._cone, workspace, schedule, symmetries, batch)
        return batch

    def _hold_real(self, batch: Batch, kinds: np.ndarray) -> np.ndarray:
        """Hold the runs that were drawn real to exactly real matrices. Return which they are."""
        imaginary_parts = batch.frames[:, : len(self._occupied), 1]  # [run, column of V, row]
        of_real_kind = np.isin(kinds, [Starts.REAL.number, Starts.SYMMETRIC.number])
        nearly_real = np.abs(imaginary_parts).max(axis=(1, 2)) < _IMAGINARY_ROUNDING
        real = of_real_kind & nearly_real & self._can_be_real
        imaginary_parts[real] = 0
        batch.runs["real"] = real
        return real

    def _descend_once(
        self, matrix: np.ndarray, patterns: np.ndarray, settings: DescentSettings
    ) -> DescentResult:
        """Make one descent of a grouped run: from V alone, and on some of the patterns."""
        batch = self._batch(matrix[None], patterns)
        batch.runs["power"] = settings.power
        batch.runs["to_beat"] = settings.to_beat
        batch.runs["tempering"] = settings.tempering
        batch.runs["balance"] = settings.balance
        tape, workspace = self._descent
        descend(tape, self._cone, workspace, self._schedule, no_symmetries(1), batch)

        run = batch.runs[0]
        converged = run["status"] == Status.CONVERGED
        return DescentResult(
            matrix=self._matrices(batch)[0],
            probability=run["probability"] if converged else 0.0,
            power=run["power"],
            iterations=run["iterations"],
        )

    def _measure(self, matrices: np.ndarray, near: Heralded | None) -> Batch:
        """Return a batch of these matrices with their P and 1 − F, on the patterns of `near`."""
        batch = self._batch(matrices)
        if near is not None:
            targets = [pattern.target for pattern in near.patterns]
            batch.choices[:] = NO_TARGET
            batch.choices[:, near.numbers] = targets
            batch.aims[:, near.numbers, targets] = near.aims[:, self._support] * self._gauge_factors
        self._refine(batch)  # a new batch has p = 0, and such runs are only measured
        return batch

    def _refine(self, batch: Batch) -> None:
        """Refine the batch's converged runs in place, each on as many of its patterns as fit."""
        chosen_so_far = (batch.choices >= 0).cumsum(axis=1)
        batch.choices[chosen_so_far > self._most_refined] = NO_TARGET

        converged = batch.runs["status"] == Status.CONVERGED
        chosen_counts = (batch.choices[converged] >= 0).sum(axis=1)
        parts = int(chosen_counts.max(initial=0))
        if self._newton is None or parts > len(self._newton.lagrangian.parts):
            self._newton = newton_workspace(self._problem, self._derivatives, self._cone, parts)
        refine(self._newton, batch, self._problem.tolerance)

    def _batch(self, matrices: np.ndarray, patterns: np.ndarray | None = None) -> Batch:
        """Return a new batch for a stack of S, or of V alone; by default with all the patterns."""
        if patterns is None:
            patterns = np.arange(len(self._problem.patterns))
        gauged = matrices * np.exp(-1j * self._phases)[:, None]
        ordered = gauged[:, self._rows]
        if matrices.shape[2] == len(self._columns):  # V alone is in the kernels' order as it is
            ordered = ordered[:, :, self._columns]

        runs = np.zeros(len(matrices), RUN)
        runs["tempering"] = 1  # β = 1 leaves the merit untempered
        runs["order"] = 1  # no symmetry
        return Batch(
            runs=runs,
            frames=packed(ordered.swapaxes(1, 2)),
            patterns=np.tile(patterns, (len(runs), 1)),
            # The copy is in C order. For any other, Numba would compile the kernels again.
            aims=np.broadcast_to(self._aims, (len(runs), len(patterns), *self._aims.shape)).copy(),
            choices=np.zeros((len(runs), len(patterns)), dtype=np.int64),
            history=np.zeros((len(runs), MAX_ENTRIES, _HISTORY_COLUMNS)),
            limit=self._limit,
        )

    def _matrices(self, batch: Batch) -> np.ndarray:
        """Return the batch's matrices, with the problem's own order of modes and output phases."""
        ordered = unpacked(batch.frames, len(self._rows)).swapaxes(1, 2)
        gauged = ordered[:, np.argsort(self._rows)]
        if gauged.shape[2] == len(self._columns):
            gauged = gauged[:, :, np.argsort(self._columns)]
        return np.ascontiguousarray(gauged * np.exp(1j * self._phases)[:, None])

    def _results(self, batch: Batch) -> Columns:
        """Return the table of the batch's runs, with their histories one after the other."""
        runs = batch.runs
        is_filled = np.arange(MAX_ENTRIES) < runs["entries"][:, None]
        return {
            "status": runs["status"].astype(np.uint8),
            "probability": runs["probability"].copy(),
            "infidelity": runs["infidelity"].copy(),
            "iterations": runs["iterations"].copy(),
            "scattering": self._matrices(batch),
            "history_length": runs["entries"].copy(),
            "history": batch.history[is_filled],
        }
