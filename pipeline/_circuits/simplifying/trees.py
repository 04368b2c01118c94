"""Few splitters for every circuit of a tree, from the first round to the corrections.

A circuit that others follow must only give its own detectors their light. What it passes on may
come in any mixture, since the circuits after it can undo that. A last circuit has all the freedom
of a scheme without feed-forward, for the state that reaches it.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pipeline._circuits.simplifying.branch_problems import (
    DARK,
    BranchProblem,
    last_circuit_problem,
    lit_modes,
    one_photon_problem,
)
from pipeline._circuits.simplifying.fitter import ExactFitter
from pipeline._circuits.simplifying.rewiring import without_swaps
from pipeline._circuits.simplifying.simplify import simplify
from pipeline._model.circuit import Circuit, Phase, Splitter
from pipeline._model.problem import Correction, Problem
from pipeline._model.states import State
from pipeline._model.tree import Branch, Tree
from pipeline._model.unitaries import unitary_between
from pipeline._physics.branches import delivering, likeliest_first, without_unused
from pipeline._physics.clements import narrowest_mesh
from pipeline._physics.heralding import heralded

_WHOLE_BUDGETS = 4  # all the circuits of a tree share so many times the budget of one scheme
_LEAST_SHARE = 0.02  # the least share of one scheme's budget that a circuit gets
# The largest entry that counts as zero in a rigid problem. Its entries are prescribed, so a fit
# cannot make up for one that is dropped.
_RIGID_ZERO = 1e-12

_Check = Callable[[np.ndarray], bool]  # tells whether a matrix on all modes will do


class _BranchFitter(ExactFitter):
    """The fitter for one circuit, which is judged by what the whole tree then delivers."""

    def __init__(self, own: BranchProblem, modes: int, check: _Check) -> None:
        super().__init__(own.problem, heralded(own.problem, own.matrix).probability)
        self._places = np.ix_(own.modes, own.modes)
        self._modes = modes
        self._check = check
        if own.is_rigid:
            self.zero = _RIGID_ZERO

    def delivers(self, matrix: np.ndarray) -> bool:
        """Tell by permanents whether the tree keeps its P with this circuit."""
        whole = np.eye(self._modes, dtype=complex)
        whole[self._places] = matrix
        return self._check(whole)


class TreeSimplifier:
    """One tree while its circuits are replaced. The problem must be without remote modes."""

    def __init__(self, problem: Problem, tree: Tree, workers: int) -> None:
        self._problem = problem
        self._workers = workers
        self._patterns = heralded(problem, tree).patterns
        self.tree = without_unused(problem, tree, self._patterns)
        self.correction_circuits: dict[State, Circuit] = {}  # by pattern, for corrections by optics
        self._share = min(max(_WHOLE_BUDGETS / len(self.tree.branches), _LEAST_SHARE), 1.0)

    def run(self, progress: Callable[[float], None]) -> None:
        """Simplify the circuits, the likeliest first. `progress` hears the share that is done."""
        outcomes = [branch.after for branch in likeliest_first(self.tree.branches, self._patterns)]
        steps = len(outcomes)
        if self._problem.correction is Correction.OPTICS:
            steps += len(self._patterns)
        for done, outcome in enumerate(outcomes, start=1):
            self._simplify_branch(outcome)
            if not outcome:  # the first circuit, which alone meets the inputs
                self._drop_global_phases()
            progress(done / steps)

        if self._problem.correction is Correction.OPTICS:
            patterns = heralded(self._problem, self.tree).patterns
            for done, pattern in enumerate(patterns, start=len(outcomes) + 1):
                assert pattern.correction is not None
                self._simplify_correction(pattern.herald, pattern.correction)
                # With the new circuits, more patterns may count than `steps` allows for.
                progress(min(done / steps, 1.0))

    def _simplify_branch(self, outcome: State) -> None:
        """Give a branch bare wires, the circuit of a likelier one, or else a new pruned one."""
        finished = [
            branch.circuit
            for branch in self.tree.branches
            if branch.circuit and len(branch.after) == len(outcome)
        ]
        wires = Circuit(self._problem.modes, ())
        # The shortest comes first. `repr` breaks ties, since the order of a set is arbitrary.
        for circuit in sorted(
            {wires, *finished}, key=lambda each: (len(each.elements), repr(each))
        ):
            if self._take(outcome, circuit):
                return

        def will_do(matrix: np.ndarray) -> bool:
            return self._tried(outcome, matrix) is not None

        for own in self._problems_of(outcome):
            pruned = self._pruned(own, will_do, self._share)
            if pruned is None:
                continue
            if any(self._take(outcome, circuit) for circuit in self._versions(outcome, pruned)):
                return
        # Nothing simpler will do, so the branch keeps its matrix and is built as a mesh.
        matrix = self.tree.by_outcome[outcome].scattering
        self.tree = _with_branch(self.tree, Branch(outcome, matrix, narrowest_mesh(matrix)))

    def _drop_global_phases(self) -> None:
        """Remove the phase shifters on inputs whose photon number is fixed, which do nothing."""
        circuit = self.tree.by_outcome[()].circuit
        assert circuit is not None
        terms = self._problem.input_terms
        fixed_modes = set(np.flatnonzero((terms == terms[0]).all(axis=0)).tolist())
        elements = []
        for part in circuit.parts():
            if not isinstance(part, Phase):
                fixed_modes -= set(part.modes)
            elif part.mode in fixed_modes:
                continue
            elements.append(part)
        plainer = Circuit(circuit.modes, tuple(elements))
        self.tree = _with_branch(self.tree, Branch((), plainer.matrix(), plainer))

    def _versions(self, outcome: State, pruned: Circuit) -> Iterator[Circuit]:
        """Yield the circuits that may do as well as a pruned branch, the plainest first."""
        detectors, _ = self._detectors_and_rest(outcome)
        modes = self._problem.modes_left(len(outcome))
        measured = [mode for mode in range(self._problem.modes) if mode not in modes]
        lit = lit_modes(self._arriving(outcome), modes)
        # The modes that are already measured count as lit, so that they keep their numbers.
        yield _without_last_phases(without_swaps(pruned, lit + measured, detectors))
        yield _without_last_phases(pruned)
        yield pruned

    def _simplify_correction(self, pattern: State, correction: np.ndarray) -> None:
        """Look for a short circuit in place of one pattern's correction by optics."""
        problem = self._problem
        uncorrected = replace(problem, patterns=(pattern,), correction=Correction.NONE)
        scattering = self.tree.scattering(problem, pattern)
        matrix = np.eye(problem.modes, dtype=complex)
        matrix[np.ix_(problem.signal_modes, problem.signal_modes)] = correction

        def will_do(trial: np.ndarray) -> bool:
            return heralded(replace(uncorrected, feed_forward=()), trial @ scattering).passes

        mesh = narrowest_mesh(matrix)
        for circuit in [
            Circuit(problem.modes, ()),
            *dict.fromkeys(self.correction_circuits.values()),
        ]:
            if will_do(circuit.matrix()):
                self.correction_circuits[pattern] = circuit
                return
        arriving = scattering[:, problem.occupied_modes]
        own = last_circuit_problem(uncorrected, pattern, arriving, matrix)
        pruned = self._pruned(own, will_do, _LEAST_SHARE) if own else None
        is_no_longer = pruned is not None and pruned.count(Splitter) <= mesh.count(Splitter)
        self.correction_circuits[pattern] = pruned if pruned and is_no_longer else mesh

    def _pruned(self, own: BranchProblem, check: _Check, share: float) -> Circuit | None:
        """Return the simplest circuit found for a branch's problem that passes the check."""
        modes = self._problem.modes
        if len(own.modes) < 2 or not heralded(own.problem, own.matrix).passes:
            return None
        new_fitter = partial(_BranchFitter, own, modes, check)
        circuit = simplify(
            own.problem, new_fitter, [own.matrix], self._workers, lambda done, fewest: None, share
        )
        return circuit.placed(own.modes, modes) if circuit else None

    def _problems_of(self, outcome: State) -> Iterator[BranchProblem]:
        """Yield the problems whose solutions may serve as a branch, the freest first."""
        problem = self._problem
        matrix = self.tree.by_outcome[outcome].scattering
        arriving = self._arriving(outcome)
        if self._is_last(outcome):
            own = last_circuit_problem(problem, outcome, arriving, matrix)
            if own:
                yield own
            modes = problem.modes_left(len(outcome))
            yield one_photon_problem(arriving, matrix @ arriving, modes, kept=modes)
            return

        detectors, going_on = self._detectors_and_rest(outcome)
        lit = lit_modes(arriving, problem.modes_left(len(outcome)))
        # The light goes on in the modes that it arrives in, and in as few others as it needs.
        # V has a column for each occupied input, so that many modes can always carry it.
        by_preference = sorted(going_on, key=lambda mode: mode not in lit)
        carriers = by_preference[: max(len(problem.occupied_modes), len(set(lit) & set(going_on)))]
        leaving = matrix @ arriving  # V behind the branch
        # The light that goes on may be mixed at will, and QR packs it into the first few rows.
        _, triangle = np.linalg.qr(leaving[going_on], mode="complete")
        leaving[going_on] = 0
        leaving[carriers] = triangle[: len(carriers)]
        modes = sorted(detectors + carriers)
        # The freer problem prescribes only the detectors' light. Without any, it has no target.
        if np.abs(leaving[detectors]).max() > DARK:
            yield one_photon_problem(arriving, leaving, modes, kept=detectors)
        yield one_photon_problem(arriving, leaving, modes, kept=modes)

    def _take(self, outcome: State, circuit: Circuit) -> bool:
        """Make a circuit the branch after an outcome, if the tree then keeps its P."""
        tree = self._tried(outcome, circuit.matrix())
        if tree is None:
            return False
        self.tree = _with_branch(tree, Branch(outcome, circuit.matrix(), circuit))
        return True

    def _tried(self, outcome: State, matrix: np.ndarray) -> Tree | None:
        """Return the tree with this branch and the next ones adapted; None if it loses any P."""
        problem = self._problem
        trial = _with_branch(self.tree, Branch(outcome, matrix))
        later_reads = [read for read in problem.read_before if read > len(outcome)]
        if later_reads:
            # Each circuit of the next round first turns the light back into what it got before.
            _, going_on = self._detectors_and_rest(outcome)
            arriving = self._arriving(outcome)
            expected = (self.tree.by_outcome[outcome].scattering @ arriving)[going_on]
            undoing = np.eye(problem.modes, dtype=complex)
            undoing[np.ix_(going_on, going_on)] = unitary_between(
                (matrix @ arriving)[going_on], expected
            )
            for branch in self.tree.branches:
                if len(branch.after) == later_reads[0] and branch.after[: len(outcome)] == outcome:
                    trial = _with_branch(trial, Branch(branch.after, branch.scattering @ undoing))
        return delivering(problem, self.tree, trial, outcome, self._patterns)

    def _arriving(self, outcome: State) -> np.ndarray:
        """Return V in front of the branch that follows an outcome."""
        problem = self._problem
        light = np.eye(problem.modes, dtype=complex)[:, problem.occupied_modes]
        for read in problem.read_before:
            if read < len(outcome):
                light = self.tree.by_outcome[outcome[:read]].scattering @ light
        return light

    def _is_last(self, outcome: State) -> bool:
        """Tell whether no interferometer follows the branch of this outcome."""
        is_last_round = len(outcome) == self._problem.read_before[-1]
        return is_last_round and self._problem.correction is not Correction.OPTICS

    def _detectors_and_rest(self, outcome: State) -> tuple[list[int], list[int]]:
        """Return the modes that are measured after this outcome's branch, and those that go on.

        Those that go on are in the order in which they are chosen to carry light: the signal modes,
        and then the detectors from the last to be read backwards.
        """
        problem = self._problem
        read = len(outcome)
        end = read + problem.rounds[problem.read_before.index(read)]
        later_detectors = reversed(problem.herald_modes[end:])
        return list(problem.herald_modes[read:end]), [*problem.signal_modes, *later_detectors]


def _with_branch(tree: Tree, branch: Branch) -> Tree:
    """Return the tree with this branch in the place of the one for the same outcome."""
    branches = [branch if each.after == branch.after else each for each in tree.branches]
    return Tree(tuple(branches), tree.corrections)


def _without_last_phases(circuit: Circuit) -> Circuit:
    """Return a circuit without the phase shifters at its end, which no detector could tell."""
    elements = list(circuit.elements)
    while elements and isinstance(elements[-1], Phase):
        elements.pop()
    return Circuit(circuit.modes, tuple(elements))
