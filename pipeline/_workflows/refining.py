"""From the end of each run to an exact scheme, where it leads to one."""

from dataclasses import dataclass

import numpy as np

from pipeline._model.options import Method
from pipeline._model.problem import Problem
from pipeline._model.runs import Columns
from pipeline._model.status import MIN_PROBABILITY, Status, is_solution
from pipeline._model.unitaries import unitarity_error

# The lift error is how far a Fock unitary is from the one that its S gives. Up to this value, an
# optical residual of about 1e-6, it is near enough to optical for the refinement to finish.
_MAX_LIFT_ERROR = 1e-3
_HOPELESS_INFIDELITY = 0.5  # a run with this 1 − F or more is not refined
_MAX_ITERATIONS = 20_000  # as many as a run of `direct` has by default
_SCHEME_COLUMNS = ("probability", "infidelity", "scattering")


@dataclass(frozen=True, slots=True)
class Refinement:
    """The tables that refining makes of a batch of runs."""

    extracted: Columns  # each run's S as the search left it; all zero where it is not optical
    refined: Columns  # a run is `converged` here just if it is a solution
    nearest: Columns  # P and 1 − F of the nearest thing to a scheme that each run has


class Refiner:
    """The solvers that turn batches of the table `runs` into `extracted` and `refined`."""

    def __init__(self, problem: Problem, method: Method) -> None:
        """Load the kernels. `direct` needs none, since its runs are refined already."""
        self._problem = problem
        self._method = method
        if method is Method.DIRECT:
            return
        from pipeline._solvers.fock.space import FockSpace
        from pipeline._solvers.modes.solver import ModeSolver

        self._solver = ModeSolver(problem, _MAX_ITERATIONS)
        if method.in_fock_space:
            FockSpace.load_kernels()
            self._space = FockSpace(problem.modes, problem.photons)
            no_matrices = np.empty((0, problem.modes, problem.modes))
            self._solver.measure(no_matrices)  # loads the refinement; these runs need no descent
        else:
            # The runs of `merit` are made exact by `climb`, which takes the kernels of `direct`.
            self._solver.load_kernels(fixed=False)

    def refine(self, runs: Columns) -> Refinement:
        """Recover each run's S, and make it exact where it can be."""
        unrefined = {name: runs[name] for name in ("probability", "infidelity")}
        if self._method.in_fock_space:
            extracted, unrefined = self._from_fock_space(runs["unitary"])
        else:
            extracted = unrefined | {"scattering": runs["scattering"]}
        refined = self._refined(runs["status"], extracted)
        # A run that is not optical has no S and a P of 0, so the figures of the nearest S stand in.
        has_a_matrix = refined["probability"] > 0
        nearest = {
            name: np.where(has_a_matrix, refined[name], unrefined[name])
            for name in ("probability", "infidelity")
        }
        return Refinement(extracted, refined, nearest)

    def _from_fock_space(self, unitaries: np.ndarray) -> tuple[Columns, Columns]:
        """Return the table `extracted`, and the figures of the nearest S, optical or not."""
        from pipeline._solvers.fock.extraction import scattering_of

        found = [scattering_of(self._space, unitary) for unitary in unitaries]
        matrices = np.array([matrix for matrix, _ in found])
        lift_errors = np.array([error for _, error in found])
        nearest = self._solver.measure(matrices)
        optical = lift_errors <= _MAX_LIFT_ERROR
        extracted = {
            "probability": np.where(optical, nearest["probability"], 0.0),
            "infidelity": np.where(optical, nearest["infidelity"], 1.0),
            "scattering": np.where(optical[:, None, None], matrices, 0),
            "optical": optical,
            "lift_error": lift_errors,
        }
        return extracted, nearest

    def _refined(self, search_status: np.ndarray, extracted: Columns) -> Columns:
        """Return the table `refined`, in which a status other than `converged` says why not."""
        result = {name: extracted[name].copy() for name in _SCHEME_COLUMNS}
        status = search_status.astype(np.uint8)
        converged = status == Status.CONVERGED
        if "optical" in extracted:  # only the methods in Fock space have this column
            status[converged & ~extracted["optical"]] = Status.NOT_OPTICAL

        if self._method is not Method.DIRECT:
            ever_heralds = result["probability"] >= MIN_PROBABILITY
            hopeful = ever_heralds & (result["infidelity"] < _HOPELESS_INFIDELITY)
            exact = self._made_exact(result["scattering"][hopeful], result["infidelity"][hopeful])
            for name in _SCHEME_COLUMNS:
                result[name][hopeful] = exact[name]
            # A run that had not converged keeps the status that says why.
            status[hopeful & converged] = exact["status"][converged[hopeful]]

        probability = result["probability"]
        errors = unitarity_error(result["scattering"])
        if self._problem.is_tree:
            errors = errors.max(axis=1)  # over each run's nodes
        solution = is_solution(probability, result["infidelity"], errors, self._problem.tolerance)
        converged_in_vain = (status == Status.CONVERGED) & ~solution
        never_heralds = probability[converged_in_vain] < MIN_PROBABILITY
        status[converged_in_vain] = np.where(
            never_heralds, Status.ZERO_PROBABILITY, Status.INFEASIBLE
        )
        status[solution] = Status.CONVERGED
        return result | {"status": status, "solution": solution}

    def _made_exact(self, matrices: np.ndarray, infidelities: np.ndarray) -> Columns:
        """Take each matrix to a solution if it can be, and return the columns of the results."""
        if self._method.in_fock_space:
            return self._solver.refine(matrices)
        return self._solver.climb(matrices, infidelities)  # `merit` may end far from F = 1
