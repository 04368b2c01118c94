"""From the end of each run to an exact scheme, where it leads to one."""

import numpy as np

from pipeline._model.options import Method
from pipeline._model.problem import Problem
from pipeline._model.runs import Columns
from pipeline._model.status import MIN_PROBABILITY, Status, is_solution
from pipeline._model.unitaries import unitarity_error

MAX_LIFT_ERROR = 1e-3  # about R = 1e-6: near enough to optical for the refinement to finish
_FIGURES = ("probability", "infidelity", "scattering")


class Refiner:
    """Turns batches of `runs` into the tables `extracted` and `refined`."""

    def __init__(self, problem: Problem, method: Method) -> None:
        self._problem, self._method = problem, method
        if method is Method.DIRECT:  # whose runs have been refined, so no kernel is needed
            return
        from pipeline._solvers.fock.space import FockSpace
        from pipeline._solvers.modes.solver import ModeSolver

        self._solver = ModeSolver(problem, 20_000)
        if method.in_fock_space:
            FockSpace.load_kernels()
            self._space = FockSpace(problem.modes, problem.photons)
            self._solver.measure(np.empty((0, problem.modes, problem.modes)))
        else:
            self._solver.load_kernels(fixed=False)

    def extracted(self, runs: Columns) -> tuple[Columns, Columns]:
        """S of each run as the search left it, with its own P and F; all zero if not optical.

        Then the same figures of the nearest S, optical or not.
        """
        if not self._method.in_fock_space:
            own = {name: runs[name] for name in _FIGURES}
            return own, own
        from pipeline._solvers.fock.extraction import scattering_of

        found = (scattering_of(self._space, unitary) for unitary in runs["unitary"])
        matrices, errors = map(np.array, zip(*found, strict=True))
        nearest, optical = self._solver.measure(matrices), errors <= MAX_LIFT_ERROR
        return {
            "probability": nearest["probability"] * optical,
            "infidelity": np.where(optical, nearest["infidelity"], 1.0),
            "scattering": matrices * optical[:, None, None],
            "optical": optical,
            "lift_error": errors,
        }, nearest

    def refined(self, runs: Columns, extracted: Columns) -> Columns:
        """A run is `converged` here exactly if it is a solution. Otherwise it says why not."""
        result = {name: extracted[name].copy() for name in _FIGURES}
        status = runs["status"].astype(np.uint8)
        succeeded = status == Status.CONVERGED
        if "optical" in extracted:
            status[succeeded & ~extracted["optical"]] = Status.NOT_OPTICAL
        if self._method is not Method.DIRECT:
            hopeful = (result["probability"] >= MIN_PROBABILITY) & (result["infidelity"] < 0.5)
            matrices = result["scattering"][hopeful]
            exact = (
                self._solver.refine(matrices)
                if self._method.in_fock_space
                else self._solver.climb(matrices, result["infidelity"][hopeful])
            )
            for name in _FIGURES:
                result[name][hopeful] = exact[name]
            status[hopeful & succeeded] = exact["status"][succeeded[hopeful]]

        figures = result["probability"], result["infidelity"]
        error = unitarity_error(result["scattering"])
        solution = is_solution(*figures, error, self._problem.tolerance)
        unmet = (status == Status.CONVERGED) & ~solution
        dark = result["probability"][unmet] < MIN_PROBABILITY
        status[unmet] = np.where(dark, Status.ZERO_PROBABILITY, Status.INFEASIBLE)
        status[solution] = Status.CONVERGED
        return result | {"status": status, "solution": solution}
