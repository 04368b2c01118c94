"""The mode-space kernels, behind a class that owns their memory."""

from functools import cached_property

import numpy as np

from pipeline._base.kernels.lanes import lanes_array, packed, unpacked
from pipeline._model.nodes import NodeLayout
from pipeline._model.problem import Problem
from pipeline._model.runs import Columns
from pipeline._model.status import Status
from pipeline._physics.symmetries import real_gauge
from pipeline._solvers.modes.amplitudes.aims import amplitude_order, build_cone
from pipeline._solvers.modes.amplitudes.building import mode_order, quickest_tape
from pipeline._solvers.modes.amplitudes.derivatives import Derivatives
from pipeline._solvers.modes.amplitudes.shortfalls import build_derivatives
from pipeline._solvers.modes.amplitudes.tape import Tape
from pipeline._solvers.modes.batch import MAX_ENTRIES, NO_TARGET, RUN, Batch
from pipeline._solvers.modes.descent.loop import DescentWorkspace, descend
from pipeline._solvers.modes.descent.schedule import Schedule, schedule_for
from pipeline._solvers.modes.descent.symmetry import Symmetries, no_symmetries
from pipeline._solvers.modes.descent.workspace import descent_workspace
from pipeline._solvers.modes.memory import may_share, most_refined
from pipeline._solvers.modes.nodes import Nodes, Subtree, subtree_of
from pipeline._solvers.modes.refinement.loop import refine
from pipeline._solvers.modes.refinement.newton import Newton
from pipeline._solvers.modes.refinement.workspace import newton_workspace
from pipeline._solvers.modes.sharing.building import build_expansions, no_expansions
from pipeline._solvers.modes.sharing.expansion import Expansions

_HISTORY_COLUMNS = 3  # the iteration, 1 − F and P


class Engine:
    """The descent and the refinement of one problem's batches. Each thread needs its own.

    A run's *matrix* is its S or, if the problem has a tree, the array of its nodes. The kernels
    hold it as *frames*: in an order of their own, and with the output phases that make the targets
    real, if any do.
    """

    def __init__(self, problem: Problem, max_iterations: int) -> None:
        self.problem = problem
        self.layout = NodeLayout(problem)
        self.whole = subtree_of(self.layout)
        self.schedule = schedule_for(problem)
        self._limit = np.array([max_iterations])  # an array, so running kernels see `stop` lower it
        self._most_refined = most_refined(problem)
        self._workspaces: dict[tuple[int, int, bytes], DescentWorkspace] = {}
        self._newton: Newton | None = None  # refinement's memory, made when first needed

        self.order, support_size = amplitude_order(problem)
        self.support = self.order[:support_size]  # the amplitudes that targets use
        self.cone = build_cone(problem, self.support)

        # The gauge is a phase for each output that makes the targets real. There may be none.
        gauge = real_gauge(problem)
        self.can_be_real = gauge is not None
        angles = np.zeros(problem.modes) if gauge is None else gauge
        self.output_phases = angles[problem.signal_modes]
        outcomes, _ = problem.all_outcomes()
        self._gauge_factors = np.exp(-1j * outcomes[self.support] @ self.output_phases)
        self._aims = self.aims_of(problem.target_vectors())
        self._row_phases = np.ones((len(self.layout), self.layout.size, 1), dtype=complex)
        signals = len(problem.signal_modes)
        self._row_phases[self.layout.leaves, :signals, 0] = np.exp(1j * self.output_phases)
        # The output mode of each row of a frame, and the input mode of each column.
        self._rows, self._columns = map(np.array, mode_order(problem))

    @cached_property
    def tape(self) -> Tape:
        """The descent's tape."""
        return quickest_tape(self.problem, self.order, len(self.support))

    @cached_property
    def expansions(self) -> Expansions:
        """The tables by which many patterns share their work, where that is cheaper."""
        if not may_share(self.problem):
            return no_expansions(len(self.problem.patterns))
        return build_expansions(self.problem, self.layout, self.order, self.tape)

    @cached_property
    def derivatives(self) -> Derivatives:
        """The refinement's tapes."""
        return build_derivatives(self.problem, self.order)

    def load_kernels(self, *, refines: bool) -> None:
        """Compile or load the kernels in advance, so that no run's time includes that work."""
        size = self.layout.size
        no_runs = self.batch(lanes_array(0, len(self.layout), size, width=size))
        self.descend(no_runs, self.schedule)
        if refines:
            self.refine(no_runs)

    def stop(self) -> None:
        """Make every run, present or future, end at its next iteration. Any thread may call it."""
        self._limit[0] = 0

    def is_stopped(self) -> bool:
        """Tell whether `stop` has been called."""
        return not self._limit[0]

    def aims_of(self, states: np.ndarray) -> np.ndarray:
        """Return states [state, amplitude] as the kernels hold them."""
        return states[:, self.support] * self._gauge_factors

    def frames_of(self, matrices: np.ndarray) -> np.ndarray:
        """Return the frames of some runs' matrices. In place of S, a run may have V alone."""
        if not self.problem.is_tree:
            matrices = matrices[:, None, self._rows]
            # Only a whole S has its columns reordered. Those of V are in the kernels' order.
            if matrices.shape[3] == len(self._columns):
                matrices = matrices[..., self._columns]
        return packed((matrices * self._row_phases.conj()).swapaxes(2, 3))

    def matrices_of(self, frames: np.ndarray) -> np.ndarray:
        """Return the matrices of some runs' frames."""
        matrices = unpacked(frames, self.layout.size).swapaxes(2, 3) * self._row_phases
        if not self.problem.is_tree:
            matrices = matrices[:, 0, np.argsort(self._rows)]
            if matrices.shape[2] == len(self._columns):
                matrices = matrices[..., np.argsort(self._columns)]
        return np.ascontiguousarray(matrices)

    def batch(self, frames: np.ndarray, subtree: Subtree | None = None) -> Batch:
        """Return a new batch of these frames, for a subtree or else for the whole tree."""
        subtree = subtree or self.whole
        runs = np.zeros(len(frames), RUN)
        runs["tempering"] = 1  # β = 1 leaves the merit untempered
        runs["order"] = 1  # no symmetry
        shape = (len(runs), len(subtree.patterns))
        return Batch(
            runs=runs,
            nodes=subtree.tables,
            frames=frames,
            patterns=np.tile(subtree.patterns, (len(runs), 1)),
            # The copy is in C order. For any other, Numba would compile the kernels again.
            aims=np.broadcast_to(self._aims, (*shape, *self._aims.shape)).copy(),
            choices=np.zeros(shape, dtype=np.int64),
            history=np.zeros((len(runs), MAX_ENTRIES, _HISTORY_COLUMNS)),
            limit=self._limit,
        )

    def descend(
        self, batch: Batch, schedule: Schedule, symmetries: Symmetries | None = None
    ) -> None:
        """Take the batch's runs through their descent, in place."""
        if symmetries is None:
            symmetries = no_symmetries(len(batch.runs))
        descend(self.tape, self.cone, self._workspace(batch.nodes), schedule, symmetries, batch)

    def refine(self, batch: Batch) -> None:
        """Refine the batch's converged runs in place, each on as many of its patterns as fit."""
        chosen_so_far = (batch.choices >= 0).cumsum(axis=1)
        batch.choices[chosen_so_far > self._most_refined] = NO_TARGET

        converged = batch.runs["status"] == Status.CONVERGED
        chosen_counts = (batch.choices[converged] >= 0).sum(axis=1)
        # A part is one pattern that is refined. The memory is made anew only if it needs more.
        parts = int(chosen_counts.max(initial=0))
        if self._newton is None or parts > len(self._newton.lagrangian.parts):
            self._newton = newton_workspace(
                self.problem, self.whole.tables, self.derivatives, self.expansions, self.cone, parts
            )
        refine(self._newton, batch, self.problem.tolerance)

    def results(self, batch: Batch) -> Columns:
        """Return the table of the batch's runs, with their histories one after the other."""
        runs = batch.runs
        is_filled = np.arange(MAX_ENTRIES) < runs["entries"][:, None]
        return {
            "status": runs["status"].astype(np.uint8),
            "probability": runs["probability"].copy(),
            "infidelity": runs["infidelity"].copy(),
            "iterations": runs["iterations"].copy(),
            "scattering": self.matrices_of(batch.frames),
            "history_length": runs["entries"].copy(),
            "history": batch.history[is_filled],
        }

    def _workspace(self, nodes: Nodes) -> DescentWorkspace:
        """Return the descent's memory, which all subtrees of one shape share."""
        shape = (nodes.held, len(nodes.leaves), nodes.depths.tobytes())
        if shape not in self._workspaces:
            self._workspaces[shape] = descent_workspace(
                nodes, self.tape, self.expansions, len(self.support)
            )
        return self._workspaces[shape]
