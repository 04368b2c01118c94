"""Photons that the circuit may not touch.

They never move, so each of their states is just a row of the problem, and costs no photon:

    Σ_r |r⟩_far ⊗ |ψ_r⟩   becomes the rows ψ_r, with `far` = r.

A problem has three forms. As it is *written*, every photon is in its mode. *Folded*, the far ones
are rows; this is the form that is stored and computed with. The solvers get its *local* part.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import sqrt

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._model.problem import Correction, Problem, Superposition
from pipeline._model.states import State, code_states, ket

_MAX_FAR_STATES = 4096  # each is a row, and Python goes through the rows


def folded(written: Problem, remote: tuple[int, ...]) -> Problem:
    """The same problem, with the photons of the `remote` modes as rows."""
    if not remote:
        return written
    places = [written.signal_modes.index(mode) for mode in remote]
    turned = _whole_qubits(written, places)
    rows: list[tuple[int, State, Superposition, list[Superposition]]] = []
    for case, source in enumerate(written.inputs):
        entering = _by_far_state(source, remote, keep_modes=True)
        wanted = [_by_far_state(target[case], places) for target in written.targets]
        for far in sorted({*entering, *turned}.union(*wanted), reverse=True):
            terms = entering.get(far) or _unlit(entering, far)
            rows.append((case, far, terms, [each.get(far, ()) for each in wanted]))
    cases, fars, inputs, targets = zip(*rows, strict=True)
    return replace(
        written,
        inputs=_scaled(inputs, sqrt(len(rows) / len(written.inputs))),
        targets=tuple(zip(*targets, strict=True)),
        remote=remote,
        far=fars,
        cases=cases,
    )


def as_written(problem: Problem) -> Problem:
    """The inverse of `folded`, for showing a problem, and for packages that know no rows."""
    if not problem.remote:
        return problem
    weight, cases = sqrt(problem.case_count / len(problem.inputs)), range(problem.case_count)
    order = np.argsort([*problem.signal_modes, *problem.remote]).tolist()
    inputs: list[list[tuple[State, complex]]] = [[] for _ in cases]
    targets: list[list[list[tuple[State, complex]]]] = [
        [[] for _ in cases] for _ in problem.targets
    ]
    for row, (case, far) in enumerate(zip(problem.cases, problem.far, strict=True)):
        counts = dict(zip(problem.remote, far, strict=True))
        for state, c in filter(lambda term: term[1], problem.inputs[row]):
            whole = tuple(counts.get(mode, count) for mode, count in enumerate(state))
            inputs[case].append((whole, c * weight))
        for target, terms in zip(problem.targets, targets, strict=True):
            terms[case] += [(tuple((state + far)[n] for n in order), c) for state, c in target[row]]
    return replace(
        problem,
        inputs=tuple(map(tuple, inputs)),
        targets=tuple(tuple(map(tuple, target)) for target in targets),
        remote=(),
        far=(),
        cases=(),
    )


def written_amplitudes(
    problem: Problem, amplitudes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The state and the row of each amplitude in the problem as written, and its value there."""
    if not problem.remote:
        return *problem.all_outcomes(), amplitudes
    return *problem.final_states(), amplitudes * sqrt(problem.case_count / len(problem.inputs))


def local(problem: Problem) -> Problem:
    """With the same amplitudes, but no remote modes, and no rows that cannot give a herald."""
    if not problem.remote:
        return problem
    modes, rows = problem.circuit_modes, [row for row in problem.rows if problem.can_herald(row)]
    inputs = (
        tuple((tuple(state[mode] for mode in modes), c) for state, c in problem.inputs[row])
        for row in rows
    )
    return replace(
        problem,
        inputs=_scaled(inputs, sqrt(len(rows) / len(problem.inputs))),
        targets=tuple(tuple(target[row] for row in rows) for target in problem.targets),
        herald_modes=tuple(map(modes.index, problem.herald_modes)),
        remote=(),
        far=tuple(problem.far[row] for row in rows),
        cases=tuple(problem.cases[row] for row in rows),
    )


def local_matrix(problem: Problem, scattering: np.ndarray) -> np.ndarray:
    """S on the modes of `local(problem)`."""
    return scattering[np.ix_(problem.circuit_modes, problem.circuit_modes)]


def whole_matrix(problem: Problem, matrix: np.ndarray) -> np.ndarray:
    """The way back: S is the identity on the remote modes."""
    whole = np.eye(problem.modes, dtype=complex)
    whole[np.ix_(problem.circuit_modes, problem.circuit_modes)] = matrix
    return whole


def touches_remote(problem: Problem, scattering: np.ndarray, allowed: float = 1e-12) -> bool:
    untouched = whole_matrix(problem, local_matrix(problem, scattering))
    return bool(np.abs(scattering - untouched).max() > allowed)


def _whole_qubits(written: Problem, places: list[int]) -> list[State]:
    """The far states that a correction can lead to, whether or not they ever enter."""
    if not (written.postselect or written.correction is Correction.QUBITS):
        return []
    rails, qubits = written.rails, {place // written.rails for place in places}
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
    return list(map(tuple, code_states(len(qubits), rails).tolist()))


def _by_far_state(
    state: Superposition, places: Sequence[int], *, keep_modes: bool = False
) -> dict[State, Superposition]:
    """What the other modes hold, for each state of those in `places`, which may stay on, empty."""
    parts: dict[State, list[tuple[State, complex]]] = {}
    for term, c in state:
        emptied = tuple(0 if n in places else count for n, count in enumerate(term))
        rest = tuple(count for n, count in enumerate(term) if n not in places)
        far = tuple(term[n] for n in places)
        parts.setdefault(far, []).append((emptied if keep_modes else rest, c))
    return {far: tuple(terms) for far, terms in parts.items()}


def _unlit(entering: dict[State, Superposition], far: State) -> Superposition:
    """The row of a far state that never enters: the right number of photons, with no amplitude."""
    for other, terms in entering.items():
        if sum(other) == sum(far):
            return ((terms[0][0], 0j),)
    raise HeraldError(
        f"the target has {ket(far)} on the remote modes, but the input never has that many "
        "photons there, and no circuit can change that; correct `remote` or the target"
    )


def _scaled(rows: Iterable[Superposition], factor: float) -> tuple[Superposition, ...]:
    """P is a mean over the rows, so their amplitudes go with the root of their number."""
    return tuple(tuple((state, c * factor) for state, c in row) for row in rows)
