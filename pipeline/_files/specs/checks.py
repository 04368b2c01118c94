"""Whether a spec's photons, detectors and targets fit each other."""

from collections.abc import Iterator

from pipeline._base.errors import HeraldError
from pipeline._base.wording import excerpt
from pipeline._files.specs.goal import Goal
from pipeline._model.problem import Correction, Kind, Problem
from pipeline._model.remote import folded
from pipeline._model.states import State, digits, ket


def checked(written: Problem, goal: Goal) -> Problem:
    """The problem in the form that is computed with."""
    _check_remote(written, goal)
    _check_modes(written, goal)
    for place, row, state in _target_terms(written, goal):
        _check_term(written, goal, f"{place} term {excerpt(ket(state))}", row, state)
    _check_forbidden_rows(written, goal)
    if goal.kind is not Kind.FUSION:
        _check_qubits(written)
    problem = folded(written, goal.remote)
    if len(problem.circuit_modes) < 2 or not any(map(any, problem.input_terms)):
        raise HeraldError("`remote` must leave the circuit at least two modes and one photon")
    return problem


def _check_remote(problem: Problem, goal: Goal) -> None:
    if measured := sorted(set(goal.remote) & set(problem.herald_modes)):
        raise HeraldError(
            f"mode {measured[0]} is remote, so it cannot be measured; take it out of `remote` or "
            "of `herald_modes`"
        )
    near, counts = problem.modes - len(goal.remote), len(problem.patterns[0])
    if goal.remote and counts > near:
        raise HeraldError(
            f"the herald needs {counts} modes, but only {near} are not remote, and a remote mode "
            "cannot be measured; the target must include the remote modes"
        )


def _check_qubits(problem: Problem) -> None:
    """Refuse keys that need qubits where the target has none."""
    needs = {'correct = "qubits"': problem.correction is Correction.QUBITS}
    for key, wanted in (needs | {"postselect": problem.postselect}).items():
        if wanted and (unmeasured := len(problem.signal_modes)) % problem.rails:
            raise HeraldError(
                f"{key} needs {problem.rails} modes for each qubit, but {unmeasured} are "
                "unmeasured; set `rails`, or leave that line out"
            )
        if wanted and not problem.qubits:
            raise HeraldError(
                f"{key} needs a target with one photon in each group of {problem.rails} modes; "
                "set `rails`, or leave that line out"
            )


def _check_modes(problem: Problem, goal: Goal) -> None:
    measured, herald = problem.herald_modes, problem.patterns[0]
    if problem.modes < 2 or problem.photons < 1:
        raise HeraldError("the input needs at least two modes and one photon")
    row, state = goal.first_term
    if goal.kind.gives_answers:
        _check_detected(problem, len(state), sum(state))
    balanced = sum(state) + sum(herald) == sum(problem.inputs[row][0][0])
    included = len(state) == problem.modes and state[len(state) - len(herald) :] == herald
    if herald and balanced and not included and len(state) + len(herald) > problem.modes:
        raise HeraldError(
            f"the target and the herald have {len(state) + len(herald)} modes, but the input has "
            f"{problem.modes}; `{goal.source_key}` must list the herald modes too, with a 0 for "
            "each empty one"
        )
    if len(herald) >= problem.modes and not goal.kind.gives_answers:
        raise HeraldError(
            f"the herald covers {len(herald)} modes of {problem.modes}, and leaves none for the "
            "target; list the measured modes only"
        )
    if len(measured) != len(herald):
        raise HeraldError(
            f"herald_modes names {len(measured)} modes, but the herald has {len(herald)} counts; "
            "give one mode for each"
        )
    if len(set(measured)) < len(measured) or not set(measured) <= set(range(problem.modes)):
        raise HeraldError(f"herald_modes must be different modes from 0 to {problem.modes - 1}")


def _check_detected(problem: Problem, modes_left: int, photons_left: int) -> None:
    """Of a measurement or a fusion, which has no target that the user could mend."""
    modes, photons = problem.modes - modes_left, problem.photons - photons_left
    if len(problem.patterns[0]) != modes:
        which = f"{modes} of its {problem.modes}" if modes_left else f"all {modes}"
        raise HeraldError(f"a {problem.kind} detects {which} modes; list each in `accept`")
    if problem.kind is Kind.FUSION and problem.herald_photons != photons:
        raise HeraldError(
            f"this fusion succeeds on {photons} detected photons, and the pattern has "
            f"{problem.herald_photons}; correct it, or leave the patterns to the search"
        )


def _target_terms(problem: Problem, goal: Goal) -> Iterator[tuple[str, int, State]]:
    for number, target in enumerate(problem.targets):
        for row, wanted in enumerate(target):
            place = "target" + f" {number}" * (len(problem.targets) > 1)
            if problem.kind in (Kind.GATE, Kind.OPERATION):
                place = f"{problem.kind} row {digits(goal.signals[row][0][0])}"
            yield from ((place, row, state) for state, _ in wanted)


def _check_term(problem: Problem, goal: Goal, term: str, row: int, state: State) -> None:
    going_in, heralded = sum(problem.inputs[row][0][0]), problem.herald_photons
    unmeasured = len(problem.signal_modes)
    logical = goal.rails is None and max(state, default=0) < 2
    logical &= unmeasured == len(state) * (2 if problem.kind is Kind.STATE else 1)
    hint = "; if the kets are qubit values, not photon counts, add the line rails = 2"
    if heralded > going_in:
        raise HeraldError(f"the herald asks for {heralded} photons, but {going_in} go in")
    if len(state) != unmeasured:
        mend = "; give one count for each of them"
        if logical and len(state) == going_in - heralded:
            mend = hint
        elif len(state) == problem.modes:
            mend = "; leave the herald modes out"
        elif not problem.herald_modes:
            mend = "; is the `herald` line missing?"
        raise HeraldError(f"{term} has {len(state)} modes, but {unmeasured} are unmeasured{mend}")
    if sum(state) != going_in - heralded:
        raise HeraldError(
            f"{term} has {sum(state)} photons, but {going_in} go in and {heralded} are heralded, "
            f"so each term needs {going_in - heralded}{hint * logical}"
        )


def _check_forbidden_rows(problem: Problem, goal: Goal) -> None:
    """A row that must not fire has no term by which its photons would have been checked."""
    for row in problem.rows:
        name, left = digits(goal.signals[row][0][0]), problem.signal_photons(row)
        if left < 0:
            raise HeraldError(
                f"{problem.kind} row {name} has too few photons to give the herald; leave it out"
            )
        if (
            problem.postselect or problem.correction is Correction.QUBITS
        ) and 0 < problem.qubits != left:
            raise HeraldError(
                f"{problem.kind} row {name} leaves {left} photons, but each row must leave one for "
                f"each of the {problem.qubits} qubits; leave it out"
            )
