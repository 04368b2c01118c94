"""Solving for a network's angles, so that it delivers what a solution does."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pipeline._circuits.fitting import Fitting, Wiring, fit
from pipeline._circuits.network import Network, Task
from pipeline._kernels.lanes import lanes_array
from pipeline._model.heralding import Heralded, likeliest
from pipeline._model.problem import Correction, Problem
from pipeline._modes.amplitudes.aims import amplitude_order, build_cone, count_far_generators
from pipeline._modes.amplitudes.building import mode_order
from pipeline._modes.amplitudes.shortfalls import build_derivatives


class Fitter:
    """A scheme that is only within a tolerance is held to the very states that it gives."""

    def __init__(self, problem: Problem, spare_splitters: int) -> None:
        self._problem, (order, support) = problem, amplitude_order(problem)
        self._support = order[:support] if problem.is_exact else order
        turning = problem if problem.is_exact else replace(problem, correction=Correction.NONE)
        self._derivatives = build_derivatives(problem, order)
        self._tape, self._cone = self._derivatives.whole.tape, build_cone(turning, self._support)
        self._far_generators = count_far_generators(turning, self._support)
        self._directions = problem.modes * self._tape.columns
        self._angles = 2 * (2 * self._directions + spare_splitters) + problem.modes
        self._work = self._workspace(1)
        self.effort = 0.0  # about nanoseconds, but counted: unlike a clock, that is repeatable

    def task(self, solution: Heralded) -> Task:
        """Of a scheme whose likeliest pattern needs no correction, and is to need none."""
        if len(solution.numbers) > len(self._work.residual):
            self._work = self._workspace(len(solution.numbers))
        norms = np.linalg.norm(solution.amplitudes, axis=1)
        aims = solution.aims if self._problem.is_exact else solution.amplitudes / norms[:, None]
        lengths = norms / len(self._problem.inputs) ** 0.5
        order = np.roll(np.arange(len(norms)), -likeliest(solution.patterns))
        return Task(
            np.array(solution.numbers)[order], lengths[order], aims[order][:, self._support]
        )

    def fitted(
        self, network: Network, fixed: Iterable[int] = (), goal: float = 1e-21
    ) -> Network | None:
        """The network with its other angles solved for, or None if the fit fails."""
        angles, free = network.angles.copy(), np.ones(len(network.angles), dtype=bool)
        free[list(fixed)] = False
        vacuum = (mode for mode in range(self._problem.modes) if mode not in network.sources)
        pairs = np.array(network.pairs, dtype=np.int64).reshape(-1, 2)
        task = network.task._replace(aims=network.task.aims.copy())
        entries = np.array([*network.sources, *vacuum])
        wiring = Wiring(entries, pairs, np.flatnonzero(free), *task, self._far_generators)
        cost, steps = fit(self._derivatives, self._cone, self._work, wiring, angles, goal)

        tape, size = self._tape, len(angles)
        jobs = self._directions * (0.4 * len(tape.sources) + len(tape.table) + 30)
        walk = len(tape.leaves) * size * (1.5 * tape.columns + size / 16)
        self.effort += 1e5 + steps * (5e3 + 2 * len(task.patterns) * (jobs + walk) + size**3 / 10)
        return replace(network, angles=angles, task=task) if cost <= 1e-21 else None

    def _workspace(self, patterns: int) -> Fitting:
        modes, size, length = self._problem.modes, self._angles, len(self._tape.leaves)
        residual = np.zeros((patterns, length), dtype=complex)
        jacobian = np.zeros((size, patterns, length), dtype=complex)
        response = np.zeros((self._directions, length), dtype=complex)
        by_row = self._derivatives.jacobian.reshape(-1, self._tape.columns * length)
        return Fitting(
            rows=np.array(mode_order(self._problem)[0]),
            frame=lanes_array(modes, width=modes),
            light=np.zeros((modes, modes), dtype=complex),
            residual=residual,
            real_residual=residual.ravel().view(float),
            overlaps=np.zeros(patterns, dtype=complex),
            by_row=by_row,
            mixing=np.zeros((modes, len(by_row)), dtype=complex),
            by_column=response.reshape(modes, -1),
            response=response,
            changes=np.zeros((size, length), dtype=complex),
            jacobian=jacobian,
            real_jacobian=jacobian.reshape(size, -1).view(float),
            vectors=np.zeros((3, size)),
            matrix=np.zeros((size, size)),
            factor=np.zeros((size, size)),
        )
