"""One worker's solver in Fock space."""

import numpy as np

from pipeline._model.options import Method, SolverOptions
from pipeline._model.problem import Problem
from pipeline._model.runs import Columns
from pipeline._solvers.fock.geometry import Geometry
from pipeline._solvers.fock.preconditioned import PreconditionedSolver
from pipeline._solvers.fock.sqp import SqpSolver
from pipeline._solvers.job import Assignment


class FockRunner:
    """One worker's solver, which follows starts with `fock` or `sqp`, one after the other."""

    def __init__(self, problem: Problem, method: Method, options: SolverOptions) -> None:
        self._geometry = Geometry(problem)
        self._geometry.space.load_kernels()
        solver = SqpSolver if method is Method.SQP else PreconditionedSolver
        self._solver = solver(self._geometry, options)

    def solve(self, starts: Assignment) -> Columns:
        """Follow each stored start to its end."""
        assert not isinstance(starts, range)  # starts in Fock space are always stored
        geometry = self._geometry
        runs = list(map(self._solver.solve, starts["unitary"], starts["variation"]))
        ends = [run.point for run in runs]
        lengths = np.array([len(run.history) for run in runs])
        history = []
        for run in runs:
            for iteration, (residual, probability) in enumerate(run.history):
                history.append((iteration, residual, probability))
        return {
            "status": np.array([run.status for run in runs], dtype=np.uint8),
            "probability": np.array([end.probability for end in ends]),
            "infidelity": np.array([geometry.infidelity(end) for end in ends]),
            # R is computed by subtraction, so rounding can take it below zero.
            "residual": np.array([max(end.residual, 0.0) for end in ends]),
            "degrees_of_freedom": np.array([geometry.degrees_of_freedom(end) for end in ends]),
            "iterations": lengths - 1,
            "unitary": np.array([end.unitary for end in ends]),
            "history_length": lengths,
            "history": np.array(history),
        }

    def stop(self) -> None:
        """Do nothing: these runs are in processes, which are killed instead."""
