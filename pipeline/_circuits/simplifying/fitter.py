"""What a simpler circuit must deliver: a solution's states, or a tuned scheme's figures."""

import math
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from pipeline._base.kernels.lanes import lanes_array
from pipeline._circuits.simplifying.fitting import Fitting
from pipeline._circuits.simplifying.pruning import ADDED
from pipeline._model.problem import Correction, Problem
from pipeline._physics.heralding import heralded, likeliest, with_correction_built_in
from pipeline._solvers.modes.amplitudes.aims import (
    amplitude_order,
    build_cone,
    count_far_generators,
)
from pipeline._solvers.modes.amplitudes.building import mode_order
from pipeline._solvers.modes.amplitudes.shortfalls import build_derivatives

_BATCH = 256  # amplitudes; BLAS wants at least so many for one product
_FIRST_SAMPLE = 4  # amplitudes for each entry of V, and two patterns at least
_SAME_P = 1e-9


class FitTask(NamedTuple):
    """For one attempt."""

    columns: np.ndarray  # V, to begin from
    aims: np.ndarray
    details: Any = None  # whatever else its fitter needs
    pooled: bool = False  # the patterns may trade their P, as long as its sum stays


class Fitter(Protocol):
    """Each thread needs its own. All matrices leave out the remote modes."""

    sources_differ: bool  # then two inputs with the same photons may not trade places
    zero: float  # the error that an entry of its matrices may have

    def task(self, matrix: np.ndarray) -> FitTask: ...

    def pooled(self, task: FitTask) -> FitTask | None:
        """Return the task with only the sum of its patterns' P held, if that is more freedom."""

    def fitting(self, task: FitTask) -> Any:
        """What the kernels take, with no effort spent yet."""

    def delivers(self, matrix: np.ndarray) -> bool:
        """By a check that shares nothing with the fit."""


def room_for(problem: Problem) -> int:
    """More splitters than any network of the search has."""
    return 2 * problem.modes * len(problem.occupied_modes) + ADDED


class ExactFitter:
    """A scheme that is only within a tolerance is held to the very states that it gives."""

    sources_differ, zero = False, 1e-7

    def __init__(self, problem: Problem, probability: float) -> None:
        self._problem, (order, support) = problem, amplitude_order(problem)
        self._probability, self._support = (
            probability,
            order[:support] if problem.is_exact else order,
        )
        turning = problem if problem.is_exact else replace(problem, correction=Correction.NONE)
        derivatives, modes, length = build_derivatives(problem, order), problem.modes, len(order)
        tape, size = derivatives.whole.tape, modes + 2 * room_for(problem)
        self._sample = max(math.ceil(_FIRST_SAMPLE * modes * tape.columns / length), 2)
        jacobian = np.zeros((size, -(-_BATCH // length), length), dtype=complex)
        response = np.zeros((modes * tape.columns, length), dtype=complex)
        by_row, cone = (
            derivatives.jacobian.reshape(-1, tape.columns * length),
            build_cone(turning, self._support),
        )
        # About nanoseconds, but counted: unlike a clock, that is repeatable.
        turns = 20.0 * len(cone.diagonals) * len(self._support)
        walk = 3.0 * len(tape.sources) + response.size * len(by_row) / 4 + 1500
        costs = (
            0.3 * len(tape.sources) + 3 * length + turns + 300,
            walk,
            length * (tape.columns + 4) + turns / 10,
        )
        self._shared: dict[str, Any] = {
            "derivatives": derivatives,
            "cone": cone,
            "far_generators": count_far_generators(turning, self._support),
            "costs": costs,
            "rows": np.array(mode_order(problem)[0]),
            "frame": lanes_array(modes, width=modes),
            "light": np.zeros((modes, modes), dtype=complex),
            "by_row": by_row,
            "mixing": np.zeros((modes, len(by_row)), dtype=complex),
            "by_column": response.reshape(modes, -1),
            "response": response,
            "changes": np.zeros((size, length), dtype=complex),
            "jacobian": jacobian,
            "real_jacobian": jacobian.reshape(size, -1).view(float),
            "vectors": np.zeros((5, size)),
            "matrix": np.zeros((size, size)),
            "factor": np.zeros((size, size)),
        }

    def task(self, matrix: np.ndarray) -> FitTask:
        """The likeliest pattern comes first, and is to need no correction."""
        problem, matrix = self._problem, with_correction_built_in(self._problem, matrix)
        solution = heralded(problem, matrix)
        norms = np.linalg.norm(solution.amplitudes, axis=1)
        aims = solution.aims if problem.is_exact else solution.amplitudes / norms[:, None]
        order = np.roll(np.arange(len(norms)), -likeliest(solution.patterns))
        details = np.array(solution.numbers)[order], norms[order] / len(problem.inputs) ** 0.5
        columns, aims = matrix[:, problem.occupied_modes], aims[order][:, self._support]
        return FitTask(np.ascontiguousarray(columns), np.ascontiguousarray(aims), details)

    def pooled(self, task: FitTask) -> FitTask | None:
        """Return the task with only the sum of its patterns' P held, if it has several."""
        if len(task.aims) == 1 or not self._problem.is_exact:
            return None
        return task._replace(pooled=True)

    def fitting(self, task: FitTask) -> Fitting:
        (patterns, lengths), count = task.details, len(task.aims)
        sample = count if task.pooled else min(self._sample, count)  # a sum needs all its terms
        residual = np.zeros((count, len(self._shared["derivatives"].covector)), dtype=complex)
        return Fitting(
            patterns=patterns,
            lengths=lengths,
            order=np.array([0, *1 + np.random.default_rng(0).permutation(count - 1)]),
            pooled=task.pooled,
            tally=np.array([sample, 0.0]),
            chosen=patterns.copy(),
            residual=residual,
            real_residual=residual.ravel().view(float),
            errors=np.zeros(count),
            overlaps=np.zeros(count, dtype=complex),
            **self._shared,
        )

    def delivers(self, matrix: np.ndarray) -> bool:
        result = heralded(self._problem, matrix)
        return result.solution and math.isclose(
            result.probability, self._probability, rel_tol=_SAME_P
        )
