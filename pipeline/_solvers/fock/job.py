"""The methods `fock` and `sqp`, as a job."""

from dataclasses import dataclass

from pipeline._model.options import Method, SolverOptions
from pipeline._model.problem import Problem
from pipeline._model.sizes import check_fock_space, fock_bytes
from pipeline._solvers.job import Demand, Runner, Tally, matrix_bytes
from pipeline._solvers.tally import UNREFINED_LEVEL, BestSoFar

_BYTES_A_PAIR_OF_OUTCOMES = 128  # for the dense matrices over the heralded states


@dataclass(frozen=True, slots=True)
class FockJob:
    """A search over Fock-space unitaries, from stored starts."""

    problem: Problem
    method: Method
    options: SolverOptions

    @property
    def name(self) -> str:
        """The method's name, by which messages call the search."""
        return self.method.value

    def demand(self) -> Demand:
        """Estimate the job's size. Refuse a Fock space that is too large."""
        problem = self.problem
        check_fock_space(problem.modes, problem.photons, "use --method direct")
        herald_bytes = _BYTES_A_PAIR_OF_OUTCOMES * problem.count_outcomes() ** 2
        return Demand(
            worker_bytes=fock_bytes(problem.modes, problem.photons) + herald_bytes,
            matrix_bytes=matrix_bytes(problem.fock_states),
            needs_processes=True,
            smaller_on_disk="--method direct",
        )

    def load_kernels(self) -> None:
        """Compile the kernels of the Fock space."""
        from pipeline._solvers.fock.space import FockSpace

        FockSpace.load_kernels()

    def new_runner(self) -> Runner:
        """Build a worker's solver."""
        from pipeline._solvers.fock.runner import FockRunner

        return FockRunner(self.problem, self.method, self.options)

    def new_tally(self) -> Tally:
        """Return a tally without misses: in Fock space, every run has unit fidelity."""
        return BestSoFar(
            tolerance=self.problem.tolerance, level=UNREFINED_LEVEL, follows_misses=False
        )
