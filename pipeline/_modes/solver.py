"""The mode-space kernels, behind a class that owns their memory."""

from functools import cached_property

import numpy as np

from pipeline._kernels.lanes import packed, unpacked
from pipeline._limits import most_refined
from pipeline._model.heralding import Heralded
from pipeline._model.problem import Problem
from pipeline._model.status import Status
from pipeline._model.symmetries import no_symmetry, real_gauge
from pipeline._modes.amplitudes.aims import amplitude_order, build_cone
from pipeline._modes.amplitudes.building import exact_tape, mode_order, quickest_tape
from pipeline._modes.amplitudes.cone import Cone
from pipeline._modes.amplitudes.tape import Tape
from pipeline._modes.batch import MAX_ENTRIES, RUN, Batch
from pipeline._modes.descent.loop import Descent, descend
from pipeline._modes.descent.merit import Merit
from pipeline._modes.descent.schedule import goal_of, temperaments
from pipeline._modes.descent.stiefel import Chart
from pipeline._modes.descent.symmetry import hold
from pipeline._modes.refinement.newton import refine
from pipeline._modes.workspaces import build_probe, descent_workspaces, newton_workspace
from pipeline._options import Starts

_Columns = dict[str, np.ndarray]


class ModeSolver:
    """Runs on stacks of scattering matrices. Each thread needs its own."""

    def __init__(self, problem: Problem, max_iterations: int = 1000) -> None:
        self._problem, self._limit = problem, np.array([max_iterations])
        self._modes, self._most_refined = mode_order(problem), most_refined(problem)
        self._order, support = amplitude_order(problem)
        self._support = self._order[:support]
        self._tape = exact_tape(problem, self._order)
        self._cone = build_cone(problem, self._support)
        self._probe = build_probe(problem, self._tape)
        self._newton = newton_workspace(problem, self._tape, self._cone, 1)

        # The kernels see the outputs with the phases that make the targets real, if any do.
        gauge = real_gauge(problem)
        self._can_be_real = gauge is not None
        self._phases = np.zeros(problem.modes) if gauge is None else gauge
        states = problem.all_outcomes()[0][self._support]
        self._turn = np.exp(-1j * states @ self._phases[problem.signal_modes])
        self._aims = problem.target_vectors()[:, self._support] * self._turn

    def direct(self, starts: _Columns) -> _Columns:
        """Take each start to an exact scheme, if it leads to one."""
        powers, patient = temperaments(self._problem, starts["variation"])
        return self._descended(starts, powers, patient, fixed=False)

    def merit(self, starts: _Columns, power: float) -> _Columns:
        """Take each start to a local maximum of P·F^power."""
        return self._descended(starts, np.full(len(starts["scattering"]), power), True, fixed=True)

    def climb(self, matrices: np.ndarray, infidelities: np.ndarray) -> _Columns:
        """As `direct`, for matrices on the way. The nearer one is, the more tightly it is held."""
        powers = 0.5 / np.clip(infidelities, 1e-3, 0.05)
        return self._descended({"scattering": matrices}, powers, True, fixed=False)

    def refine(self, matrices: np.ndarray, near: Heralded | None = None) -> _Columns:
        """Make exact what nearly is: the one pattern, or those of `near` with their corrections."""
        batch = self._measured(matrices, near)
        batch.runs["status"], batch.runs["patient"] = Status.CONVERGED, True
        batch.runs["power"] = 0.5 / np.clip(batch.runs["infidelity"], 1e-5, 0.05)
        self._refine(batch)
        return self._results(batch)

    def measure(self, matrices: np.ndarray) -> _Columns:
        """P and 1 − F of each matrix as it is, for a problem with one pattern."""
        return self._results(self._measured(matrices, None))

    def load_kernels(self, *, fixed: bool) -> None:
        """Compile or load what `merit`, or else `direct`, needs, so that no timing includes it."""
        nothing = np.empty((0, self._problem.modes, self._problem.modes))
        self._descended({"scattering": nothing}, np.empty(0), True, fixed=fixed)

    def stop(self) -> None:
        """From another thread: make every run, now and later, end at its next iteration."""
        self._limit[0] = 0

    @cached_property
    def _descent(self) -> tuple[Tape, Cone, Merit, Chart, Descent]:
        tape = quickest_tape(self._problem, self._support, self._tape)
        return tape, self._cone, *descent_workspaces(self._problem, tape, len(self._support))

    def _descended(
        self, starts: _Columns, powers: np.ndarray, patient: np.ndarray | bool, *, fixed: bool
    ) -> _Columns:
        problem, count = self._problem, len(powers)
        kinds = starts.get("kind", np.zeros(count, dtype=np.uint8))
        batch = self._batch(starts["scattering"])
        frames = batch.frames[:, : self._tape.columns]
        real = (kinds != Starts.GENERIC.number) & self._can_be_real
        real &= np.abs(frames[:, :, 1]).max(axis=(1, 2)) < 1e-12
        frames[real, :, 1] = 0
        signed = starts.get("symmetry", no_symmetry(count, problem.modes))
        held, batch.runs["order"] = hold(problem, signed, real)
        batch.runs["real"], batch.runs["power"], batch.runs["patient"] = real, powers, patient

        descend(*self._descent, goal_of(problem, fixed=fixed), held, batch)
        if not fixed:
            self._refine(batch)
        return self._results(batch) | {"kind": kinds}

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
        if (parts := (hopeful >= 0).sum(axis=1).max(initial=0)) > len(self._newton.parts):
            self._newton = newton_workspace(self._problem, self._tape, self._cone, int(parts))
        refine(self._tape, self._cone, self._probe, self._newton, batch, self._problem.tolerance)

    def _batch(self, matrices: np.ndarray) -> Batch:
        (rows, columns), count = self._modes, len(matrices)
        turned = matrices * np.exp(-1j * self._phases)[:, None]
        patterns = len(self._problem.patterns)
        return Batch(
            runs=np.zeros(count, RUN),
            frames=packed(turned[:, rows][:, :, columns].swapaxes(1, 2)),
            aims=np.tile(self._aims, (count, patterns, 1, 1)),
            choices=np.zeros((count, patterns), dtype=np.int64),
            history=np.empty((count, MAX_ENTRIES, 3)),
            limit=self._limit,
        )

    def _results(self, batch: Batch) -> _Columns:
        rows, columns = map(np.argsort, self._modes)
        turned = unpacked(batch.frames, len(rows)).swapaxes(1, 2)[:, rows][:, :, columns]
        runs = {name: batch.runs[name].copy() for name in RUN.names or ()}
        return {
            "status": runs["status"].astype(np.uint8),
            "probability": runs["probability"],
            "infidelity": runs["infidelity"],
            "iterations": runs["iterations"],
            "scattering": np.ascontiguousarray(turned * np.exp(1j * self._phases)[:, None]),
            "history_length": runs["entries"],
            "history": batch.history[np.arange(MAX_ENTRIES) < runs["entries"][:, None]],
        }
