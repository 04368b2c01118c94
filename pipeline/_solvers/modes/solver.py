"""The mode-space kernels, behind a class that owns their memory."""

from functools import cached_property

import numpy as np

from pipeline._base.kernels.lanes import packed, unpacked
from pipeline._model.options import Starts
from pipeline._model.problem import Problem
from pipeline._model.status import Status
from pipeline._model.unitaries import completed
from pipeline._physics.heralding import Heralded
from pipeline._physics.symmetries import no_symmetry, real_gauge
from pipeline._solvers.modes.amplitudes.aims import amplitude_order, build_cone
from pipeline._solvers.modes.amplitudes.building import mode_order, quickest_tape
from pipeline._solvers.modes.amplitudes.cone import Cone
from pipeline._solvers.modes.amplitudes.derivatives import Derivatives
from pipeline._solvers.modes.amplitudes.shortfalls import build_derivatives
from pipeline._solvers.modes.amplitudes.tape import Tape
from pipeline._solvers.modes.batch import MAX_ENTRIES, RUN, Batch
from pipeline._solvers.modes.descent.loop import Descent, descend
from pipeline._solvers.modes.descent.schedule import (
    are_patient,
    first_powers,
    powers_for,
    schedule_for,
)
from pipeline._solvers.modes.descent.symmetry import no_symmetries, symmetry_tables
from pipeline._solvers.modes.descent.workspace import descent_workspace
from pipeline._solvers.modes.memory import most_refined
from pipeline._solvers.modes.redrawing import Descended, Redrawer
from pipeline._solvers.modes.refinement.loop import refine
from pipeline._solvers.modes.refinement.newton import Newton
from pipeline._solvers.modes.refinement.workspace import newton_workspace
from pipeline._solvers.modes.starts.nearby import distances

_Columns = dict[str, np.ndarray]
_REAL = 1e-12  # an imaginary part that is rounding
_FURTHEST, _NEAREST_TO_CLIMB, _NEAREST_TO_REFINE = 0.05, 1e-3, 1e-5  # the 1 − F that sets p


class ModeSolver:
    """Runs on stacks of scattering matrices. Each thread needs its own."""

    def __init__(self, problem: Problem, max_iterations: int = 1000) -> None:
        self._problem, self._limit = problem, np.array([max_iterations])
        self._rows, self._columns = map(np.array, mode_order(problem))
        self._occupied, self._most_refined = problem.occupied_modes, most_refined(problem)
        self._order, support = amplitude_order(problem)
        self._support = self._order[:support]
        self._cone = build_cone(problem, self._support)
        self._schedule = schedule_for(problem)
        self._newton: Newton | None = None

        # The kernels see the outputs with the phases that make the targets real, if any do.
        gauge = real_gauge(problem)
        self._can_be_real = gauge is not None
        self._phases = np.zeros(problem.modes) if gauge is None else gauge
        states = problem.all_outcomes()[0][self._support]
        self._turn = np.exp(-1j * states @ self._phases[problem.signal_modes])
        self._aims = problem.target_vectors()[:, self._support] * self._turn

    def direct(self, starts: _Columns) -> _Columns:
        """Take each start to an exact scheme, if it leads to one."""
        problem, kinds, variations = self._problem, starts["kind"], starts["variation"]
        matrices, earlier = starts["scattering"].copy(), np.zeros(len(kinds), dtype=np.int64)
        powers, patient = first_powers(problem, variations), are_patient(problem, variations)
        nearby = kinds == Starts.NEARBY.number
        powers[nearby], patient[nearby] = powers_for(distances(variations[nearby]) ** 2), True
        for run in np.flatnonzero(kinds == Starts.GROUPED.number):
            rng = np.random.default_rng(variations[run : run + 1].view(np.uint64))
            best = self._redrawer.run(matrices[run][:, self._occupied], rng)
            earlier[run] = best.iterations
            if best.probability:
                matrices[run] = completed(best.matrix, self._occupied, matrices[run])
                powers[run], patient[run] = best.power, True

        batch = self._descended(starts | {"scattering": matrices}, powers, patient, fixed=False)
        self._refine(batch)
        batch.runs["iterations"] += earlier
        batch.history[:, :, 0] += earlier[:, None]
        return self._results(batch) | {"kind": kinds}

    def merit(self, starts: _Columns, power: float) -> _Columns:
        """Take each start to a local maximum of P·F^power."""
        batch = self._descended(starts, power, True, fixed=True)
        return self._results(batch) | {"kind": starts["kind"]}

    def climb(self, matrices: np.ndarray, infidelities: np.ndarray) -> _Columns:
        """As `direct`, for matrices on the way."""
        powers = powers_for(np.clip(infidelities, _NEAREST_TO_CLIMB, _FURTHEST))
        batch = self._descended({"scattering": matrices}, powers, True, fixed=False)
        self._refine(batch)
        return self._results(batch)

    def refine(self, matrices: np.ndarray, near: Heralded | None = None) -> _Columns:
        """Make exact what nearly is: the one pattern, or those of `near` with their corrections."""
        batch = self._measured(matrices, near)
        infidelities = np.clip(batch.runs["infidelity"], _NEAREST_TO_REFINE, _FURTHEST)
        batch.runs["status"], batch.runs["patient"] = Status.CONVERGED, True
        batch.runs["power"] = powers_for(infidelities)
        self._refine(batch)
        return self._results(batch)

    def measure(self, matrices: np.ndarray) -> _Columns:
        """P and 1 − F of each matrix as it is, for a problem with one pattern."""
        return self._results(self._measured(matrices, None))

    def load_kernels(self, *, fixed: bool) -> None:
        """Compile or load what `merit`, or else `direct`, needs, so that no timing includes it."""
        nothing = np.empty((0, self._problem.modes, self._problem.modes))
        batch = self._descended({"scattering": nothing}, 1.0, True, fixed=fixed)
        if not fixed:
            self._refine(batch)

    def stop(self) -> None:
        """From another thread: make every run, now and later, end at its next iteration."""
        self._limit[0] = 0

    @cached_property
    def _descent(self) -> tuple[Tape, Cone, Descent]:
        tape = quickest_tape(self._problem, self._order, len(self._support))
        return tape, self._cone, descent_workspace(self._problem, tape, len(self._support))

    @cached_property
    def _derivatives(self) -> Derivatives:
        return build_derivatives(self._problem, self._order)

    @cached_property
    def _redrawer(self) -> Redrawer:
        return Redrawer(self._problem, self._descend_once, lambda: not self._limit[0])

    def _descended(
        self,
        starts: _Columns,
        powers: np.ndarray | float,
        patient: np.ndarray | bool,
        *,
        fixed: bool,
    ) -> Batch:
        problem, batch = self._problem, self._batch(starts["scattering"])
        kinds = starts.get("kind", np.zeros(len(batch.runs), dtype=np.uint8))
        frames = batch.frames[:, : len(self._occupied)]
        real = np.isin(kinds, [Starts.REAL.number, Starts.SYMMETRIC.number]) & self._can_be_real
        real &= np.abs(frames[:, :, 1]).max(axis=(1, 2)) < _REAL
        frames[real, :, 1] = 0
        signed = starts.get("symmetry", no_symmetry(len(kinds), problem.modes))
        symmetries, batch.runs["order"] = symmetry_tables(problem, signed, real)
        batch.runs["real"], batch.runs["power"], batch.runs["patient"] = real, powers, patient
        descend(*self._descent, self._schedule._replace(fixed=fixed), symmetries, batch)
        return batch

    def _descend_once(
        self, matrix: np.ndarray, patterns: np.ndarray, **settings: float
    ) -> Descended:
        """From V alone, on some of the patterns."""
        batch = self._batch(matrix[None], patterns)
        for name, value in settings.items():
            batch.runs[name] = value
        descend(*self._descent, self._schedule, no_symmetries(1), batch)
        run, matrix = batch.runs[0], self._matrices(batch)[0]
        probability = run["probability"] * (run["status"] == Status.CONVERGED)
        return Descended(matrix, probability, run["power"], run["iterations"])

    def _measured(self, matrices: np.ndarray, near: Heralded | None) -> Batch:
        batch = self._batch(matrices)
        if near is not None:
            targets = [pattern.target for pattern in near.patterns]
            batch.choices[:], batch.choices[:, near.numbers] = -1, targets
            batch.aims[:, near.numbers, targets] = near.aims[:, self._support] * self._turn
        self._refine(batch)
        return batch

    def _refine(self, batch: Batch) -> None:
        batch.choices[(batch.choices >= 0).cumsum(axis=1) > self._most_refined] = -1
        hopeful = batch.choices[batch.runs["status"] == Status.CONVERGED]
        parts = int((hopeful >= 0).sum(axis=1).max(initial=0))
        if self._newton is None or parts > len(self._newton.lagrangian.parts):
            self._newton = newton_workspace(self._problem, self._derivatives, self._cone, parts)
        refine(self._newton, batch, self._problem.tolerance)

    def _batch(self, matrices: np.ndarray, patterns: np.ndarray | None = None) -> Batch:
        """Of S, or of V alone; by default with all the patterns."""
        patterns = np.arange(len(self._problem.patterns)) if patterns is None else patterns
        turned = (matrices * np.exp(-1j * self._phases)[:, None])[:, self._rows]
        if matrices.shape[2] == len(self._columns):
            turned = turned[:, :, self._columns]
        runs = np.zeros(len(matrices), RUN)
        runs["tempering"] = runs["order"] = 1
        return Batch(
            runs=runs,
            frames=packed(turned.swapaxes(1, 2)),
            patterns=np.tile(patterns, (len(runs), 1)),
            # A copy in another order would be another type to Numba, and be compiled in mid-search.
            aims=np.broadcast_to(self._aims, (len(runs), len(patterns), *self._aims.shape)).copy(),
            choices=np.zeros((len(runs), len(patterns)), dtype=np.int64),
            history=np.zeros((len(runs), MAX_ENTRIES, 3)),
            limit=self._limit,
        )

    def _matrices(self, batch: Batch) -> np.ndarray:
        turned = unpacked(batch.frames, len(self._rows)).swapaxes(1, 2)[:, np.argsort(self._rows)]
        if turned.shape[2] == len(self._columns):
            turned = turned[:, :, np.argsort(self._columns)]
        return np.ascontiguousarray(turned * np.exp(1j * self._phases)[:, None])

    def _results(self, batch: Batch) -> _Columns:
        runs = batch.runs
        return {
            "status": runs["status"].astype(np.uint8),
            "probability": runs["probability"].copy(),
            "infidelity": runs["infidelity"].copy(),
            "iterations": runs["iterations"].copy(),
            "scattering": self._matrices(batch),
            "history_length": runs["entries"].copy(),
            "history": batch.history[np.arange(MAX_ENTRIES) < runs["entries"][:, None]],
        }
