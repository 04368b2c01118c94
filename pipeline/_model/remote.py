"""Photons that the circuit may not touch.

They never move, so each of their states is just a row of the problem, and costs no photon:

    Σ_r |r⟩_far ⊗ |ψ_r⟩   becomes the rows ψ_r, with `far` = r.

A problem has three forms. As it is *written*, every photon is in its mode. *Folded*, the far ones
are rows; this is the form that is stored and computed with. The solvers get its *local* part.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._model.problem import Correction, Problem, Superposition, Target, first_state
from pipeline._model.states import State, code_states, ket
from pipeline._model.tree import Tree

_MAX_FAR_STATES = 4096  # each far state is a row, and the rows are looped over in Python
_UNTOUCHED = 1e-12  # how far S may be from the identity on the remote modes

_Terms = list[tuple[State, complex]]  # a superposition that is being collected


@dataclass(frozen=True, slots=True)
class _Row:
    """The part of one written input in which the far photons have one state."""

    case: int  # the number of the written input
    far: State  # the counts of the far photons
    source: Superposition  # what enters the circuit
    wanted: list[Superposition]  # [target]: what should leave it


def folded(written: Problem, remote: tuple[int, ...]) -> Problem:
    """Return the problem with the photons of the `remote` modes as rows."""
    if not remote:
        return written
    rows = _rows_of(written, remote)
    targets = []
    for number in range(len(written.targets)):
        targets.append(tuple(row.wanted[number] for row in rows))
    return replace(
        written,
        inputs=_scaled([row.source for row in rows], sqrt(len(rows) / len(written.inputs))),
        targets=tuple(targets),
        remote=remote,
        far=tuple(row.far for row in rows),
        cases=tuple(row.case for row in rows),
    )


def as_written(problem: Problem) -> Problem:
    """Return the problem with its far photons back in their modes.

    This undoes `folded`, for showing a problem, and for exporting it to other packages.
    """
    if not problem.remote:
        return problem
    return replace(
        problem,
        inputs=_written_inputs(problem),
        targets=tuple(_written_target(problem, target) for target in problem.targets),
        remote=(),
        far=(),
        cases=(),
    )


def written_amplitudes(
    problem: Problem, amplitudes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the state, the row and the value of each amplitude, in the problem as written."""
    if not problem.remote:
        states, rows = problem.all_outcomes()
        return states, rows, amplitudes
    states, cases = problem.final_states()
    return states, cases, amplitudes * _unfolding_factor(problem)


def local(problem: Problem) -> Problem:
    """Return the problem without its remote modes, and without the rows that cannot herald.

    Its amplitudes differ only by the factor that keeps P the same.
    """
    if not problem.remote:
        return problem
    modes = problem.circuit_modes
    rows = [row for row in problem.rows if problem.can_herald(row)]
    inputs = [_on_modes(problem.inputs[row], modes) for row in rows]
    targets = []
    for target in problem.targets:
        targets.append(tuple(target[row] for row in rows))
    return replace(
        problem,
        inputs=_scaled(inputs, sqrt(len(rows) / len(problem.inputs))),
        targets=tuple(targets),
        herald_modes=tuple(modes.index(mode) for mode in problem.herald_modes),
        remote=(),
        far=tuple(problem.far[row] for row in rows),
        cases=tuple(problem.cases[row] for row in rows),
    )


def local_matrix(problem: Problem, scattering: np.ndarray) -> np.ndarray:
    """Return S on the modes of `local(problem)`."""
    return scattering[np.ix_(problem.circuit_modes, problem.circuit_modes)]


def whole_matrix(problem: Problem, matrix: np.ndarray) -> np.ndarray:
    """Return S on all modes: `matrix` on the circuit's, and the identity on the remote ones."""
    whole = np.eye(problem.modes, dtype=complex)
    whole[np.ix_(problem.circuit_modes, problem.circuit_modes)] = matrix
    return whole


def touches_remote(problem: Problem, scattering: np.ndarray, allowed: float = _UNTOUCHED) -> bool:
    """Return whether S differs from the identity in the row or column of a remote mode."""
    untouched = whole_matrix(problem, local_matrix(problem, scattering))
    return bool(np.abs(scattering - untouched).max() > allowed)


def _rows_of(written: Problem, remote: tuple[int, ...]) -> list[_Row]:
    """Return a row for each input and each far state that enters, is wanted or can be reached."""
    # A target's states list only the unmeasured modes, so the remote ones have other places there.
    places = [written.signal_modes.index(mode) for mode in remote]
    reachable = _reachable_far_states(written, places)
    rows = []
    for case, written_source in enumerate(written.inputs):
        entering = _by_far_state(written_source, remote, keep_modes=True)
        wanted_by_target = [_by_far_state(target[case], places) for target in written.targets]
        far_states = {*entering, *reachable}
        for parts in wanted_by_target:
            far_states.update(parts)
        # Falling counts put qubits into the order of their logical basis: |10⟩ before |01⟩.
        for far in sorted(far_states, reverse=True):
            source = entering[far] if far in entering else _source_without_amplitude(entering, far)
            wanted = [parts.get(far, ()) for parts in wanted_by_target]
            rows.append(_Row(case, far, source, wanted))
    return rows


def _written_inputs(problem: Problem) -> tuple[Superposition, ...]:
    """Return the input of each case, with the far photons in the remote modes."""
    factor = _unfolding_factor(problem)
    by_case: list[_Terms] = [[] for _ in range(problem.case_count)]
    for case, far, source in zip(problem.cases, problem.far, problem.inputs, strict=True):
        far_counts = dict(zip(problem.remote, far, strict=True))
        for state, amplitude in source:
            if amplitude != 0:  # a far state that never enters has a term with amplitude 0
                whole = tuple(far_counts.get(mode, count) for mode, count in enumerate(state))
                by_case[case].append((whole, amplitude * factor))
    return tuple(tuple(terms) for terms in by_case)


def _written_target(problem: Problem, target: Target) -> Target:
    """Return what a target makes of each case, with the far photons among the unmeasured modes."""
    # `state + far` lists the unmeasured modes and then the remote ones; this sorts them by mode.
    mode_order = np.argsort([*problem.signal_modes, *problem.remote]).tolist()
    by_case: list[_Terms] = [[] for _ in range(problem.case_count)]
    for case, far, wanted in zip(problem.cases, problem.far, target, strict=True):
        for state, amplitude in wanted:
            by_case[case].append((_counts_at(state + far, mode_order), amplitude))
    return tuple(tuple(terms) for terms in by_case)


def _unfolding_factor(problem: Problem) -> float:
    """Return the factor that takes an amplitude of a folded problem to the problem as written."""
    return sqrt(problem.case_count / len(problem.inputs))


def _reachable_far_states(written: Problem, places: list[int]) -> list[State]:
    """Return the far states that a correction can lead to, whether or not they ever enter.

    If the problem needs qubits, it also refuses remote modes that are only part of a qubit.
    """
    if not (written.postselect or written.correction is Correction.QUBITS):
        return []
    rails = written.rails
    qubits = {place // rails for place in places}
    if len(places) != rails * len(qubits):
        raise HeraldError(
            f"`remote` takes only some of a qubit's {rails} modes; list all of them, or none"
        )
    if written.correction is not Correction.QUBITS:
        return []
    if rails ** len(qubits) > _MAX_FAR_STATES:
        raise HeraldError(
            f'with correct = "qubits", {len(qubits)} remote qubits have more than the limit of '
            f'{_MAX_FAR_STATES:,} states; try correct = "phases"'
        )
    return [tuple(state) for state in code_states(len(qubits), rails).tolist()]


def _by_far_state(
    superposition: Superposition, places: Sequence[int], *, keep_modes: bool = False
) -> dict[State, Superposition]:
    """Return what the other modes hold, for each state of the far modes at `places`.

    The far modes are left out of those parts or, with `keep_modes`, stay in them empty.
    """
    parts: dict[State, _Terms] = {}
    for state, amplitude in superposition:
        if keep_modes:
            near = tuple(0 if place in places else count for place, count in enumerate(state))
        else:
            near = tuple(count for place, count in enumerate(state) if place not in places)
        far = _counts_at(state, places)
        parts.setdefault(far, []).append((near, amplitude))
    return {far: tuple(terms) for far, terms in parts.items()}


def _source_without_amplitude(entering: dict[State, Superposition], far: State) -> Superposition:
    """Return the input for a far state that never enters: the right photons, with amplitude 0."""
    for other_far, source in entering.items():
        if sum(other_far) == sum(far):
            return ((first_state(source), 0j),)
    raise HeraldError(
        f"the target has {ket(far)} on the remote modes, but the input never has that many "
        "photons there, and no circuit can change that; correct `remote` or the target"
    )


def _counts_at(state: State, places: Sequence[int]) -> State:
    """Return a state's photon counts at these places, in their order."""
    return tuple(state[place] for place in places)


def _on_modes(source: Superposition, modes: list[int]) -> Superposition:
    """Return a superposition with only these modes in each of its states."""
    return tuple((_counts_at(state, modes), amplitude) for state, amplitude in source)


def _scaled(inputs: Iterable[Superposition], factor: float) -> tuple[Superposition, ...]:
    """Return the inputs with every amplitude times `factor`.

    P is a mean over the rows, so P stays the same if the amplitudes scale as √(number of rows).
    """
    scaled = []
    for source in inputs:
        scaled.append(tuple((state, amplitude * factor) for state, amplitude in source))
    return tuple(scaled)


def tree_touches_remote(problem: Problem, tree: Tree) -> bool:
    """Return whether any branch of a tree acts on a remote mode."""
    if not problem.remote:
        return False
    return any(touches_remote(problem, branch.scattering) for branch in tree.branches)
