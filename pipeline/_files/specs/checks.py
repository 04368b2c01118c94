"""Whether a spec's photons, detectors and targets fit each other."""

from pipeline._base.errors import HeraldError
from pipeline._base.wording import excerpt
from pipeline._files.specs.goal import Goal
from pipeline._model.problem import Correction, Kind, Problem, first_state
from pipeline._model.remote import folded
from pipeline._model.states import State, counts_text, ket

_RAILS_HINT = "; if the kets are qubit values, not photon counts, add the line rails = 2"


def checked(written: Problem, goal: Goal) -> Problem:
    """Check a problem as it was written, and return it with its remote modes folded into rows."""
    _check_remote(written, goal)
    _check_modes(written, goal)
    _check_herald_modes(written)
    _check_targets(written, goal)
    _check_forbidden_rows(written, goal)
    # A fusion's qubits are there by construction, and type II corrects only a far one.
    if goal.kind is not Kind.FUSION:
        if written.correction is Correction.QUBITS:
            _require_qubits(written, 'correct = "qubits"')
        if written.postselect:
            _require_qubits(written, "postselect")
    if written.correction is Correction.OPTICS:
        _check_optics(written, goal)
    problem = folded(written, goal.remote)
    if len(problem.circuit_modes) < 2 or not problem.input_terms.any():
        raise HeraldError("`remote` must leave the circuit at least two modes and one photon")
    return problem


def _check_optics(problem: Problem, goal: Goal) -> None:
    """Refuse the keys with which an interferometer would be more than a correction."""
    if goal.remote:
        raise HeraldError(
            'correct = "optics" would let remote photons meet; use "qubits" or "phases"'
        )
    if problem.postselect:
        raise HeraldError(
            'correct = "optics" would change what `postselect` keeps, so it is a round of its '
            "own: add an empty mode, and end `feed_forward` with a round of 1"
        )


def _check_remote(problem: Problem, goal: Goal) -> None:
    """Refuse a herald that would have to measure a remote mode."""
    measured_remote = set(goal.remote) & set(problem.herald_modes)
    if measured_remote:
        raise HeraldError(
            f"mode {min(measured_remote)} is remote, so it cannot be measured; take it out of "
            "`remote` or of `herald_modes`"
        )
    near = problem.modes - len(goal.remote)
    needed = len(problem.patterns[0])
    if goal.remote and needed > near:
        raise HeraldError(
            f"the herald needs {needed} modes, but only {near} are not remote, and a remote mode "
            "cannot be measured; the target must include the remote modes"
        )


def _check_modes(problem: Problem, goal: Goal) -> None:
    """Refuse an input that has too few modes for the target and the herald."""
    if problem.modes < 2 or problem.photons < 1:
        raise HeraldError("the input needs at least two modes and one photon")
    herald = problem.patterns[0]
    row, wanted = goal.first_term
    if goal.kind.gives_answers:
        _check_detected(problem, len(wanted), sum(wanted))

    # If the photons do not add up, or the target repeats the herald, `_check_term` names the mend.
    photons_add_up = sum(wanted) + sum(herald) == _photons_in(problem, row)
    last_counts = wanted[len(wanted) - len(herald) :]
    repeats_herald = len(wanted) == problem.modes and last_counts == herald
    needed = len(wanted) + len(herald)
    if herald and photons_add_up and not repeats_herald and needed > problem.modes:
        raise HeraldError(
            f"the target and the herald have {needed} modes, but the input has "
            f"{problem.modes}; `{goal.source_key}` must list the herald modes too, with a 0 for "
            "each empty one"
        )
    if len(herald) >= problem.modes and not goal.kind.gives_answers:
        raise HeraldError(
            f"the herald covers {len(herald)} modes of {problem.modes}, and leaves none for the "
            "target; list the measured modes only"
        )


def _check_herald_modes(problem: Problem) -> None:
    """Refuse `herald_modes` unless it names a different mode for each count of the herald."""
    measured = problem.herald_modes
    herald = problem.patterns[0]
    if len(measured) != len(herald):
        raise HeraldError(
            f"herald_modes names {len(measured)} modes, but the herald has {len(herald)} counts; "
            "give one mode for each"
        )
    has_repeats = len(set(measured)) < len(measured)
    all_exist = set(measured) <= set(range(problem.modes))
    if has_repeats or not all_exist:
        raise HeraldError(f"herald_modes must be different modes from 0 to {problem.modes - 1}")


def _check_detected(problem: Problem, modes_left: int, photons_left: int) -> None:
    """Refuse patterns that do not fit a measurement or a fusion.

    Such a spec writes no target, so the messages ask for other patterns. `modes_left` and
    `photons_left` are what the measurement or the fusion leaves undetected.
    """
    modes = problem.modes - modes_left
    photons = problem.photons - photons_left
    if len(problem.patterns[0]) != modes:
        which = f"{modes} of its {problem.modes}" if modes_left else f"all {modes}"
        raise HeraldError(f"a {problem.kind} detects {which} modes; list each in `accept`")
    if problem.kind is Kind.FUSION and problem.herald_photons != photons:
        raise HeraldError(
            f"this fusion succeeds on {photons} detected photons, and the pattern has "
            f"{problem.herald_photons}; correct it, or leave the patterns to the search"
        )


def _check_targets(problem: Problem, goal: Goal) -> None:
    """Check every term of every target."""
    for number, target in enumerate(problem.targets):
        for row, wanted in enumerate(target):
            if problem.kind in (Kind.GATE, Kind.OPERATION):
                place = _row_name(goal, row)
            elif len(problem.targets) > 1:
                place = f"target {number}"
            else:
                place = "target"
            for state, _ in wanted:
                _check_term(problem, goal, f"{place} term {excerpt(ket(state))}", row, state)


def _check_term(problem: Problem, goal: Goal, place: str, row: int, state: State) -> None:
    """Refuse a target's term unless it has the modes and the photons that the herald leaves."""
    going_in = _photons_in(problem, row)
    heralded = problem.herald_photons
    if heralded > going_in:
        raise HeraldError(f"the herald asks for {heralded} photons, but {going_in} go in")

    left = going_in - heralded
    unmeasured = len(problem.signal_modes)
    looks_logical = _looks_logical(problem, goal, state)
    if len(state) != unmeasured:
        if looks_logical and len(state) == left:  # as qubits, each would have one photon
            mend = _RAILS_HINT
        elif len(state) == problem.modes:
            mend = "; leave the herald modes out"
        elif not problem.herald_modes:
            mend = "; is the `herald` line missing?"
        else:
            mend = "; give one count for each of them"
        raise HeraldError(f"{place} has {len(state)} modes, but {unmeasured} are unmeasured{mend}")
    if sum(state) != left:
        mend = _RAILS_HINT if looks_logical else ""
        raise HeraldError(
            f"{place} has {sum(state)} photons, but {going_in} go in and {heralded} are heralded, "
            f"so each term needs {left}{mend}"
        )


def _looks_logical(problem: Problem, goal: Goal, state: State) -> bool:
    """Return whether a term's photon counts may have been meant as the values of qubits."""
    if goal.rails is not None or max(state, default=0) > 1:
        return False
    unmeasured = len(problem.signal_modes)
    if problem.kind is Kind.STATE:
        return unmeasured == 2 * len(state)  # each qubit would have two rails
    # A gate's input kets were read as counts too, so they are as short as its target's.
    return unmeasured == len(state)


def _check_forbidden_rows(problem: Problem, goal: Goal) -> None:
    """Check the photons of every row.

    A row that must never give the herald has an empty target, so `_check_term` does not see it.
    """
    needs_qubits = problem.postselect or problem.correction is Correction.QUBITS
    for row in problem.rows:
        name = _row_name(goal, row)
        left = problem.signal_photons(row)
        if left < 0:
            raise HeraldError(f"{name} has too few photons to give the herald; leave it out")
        # A target without qubits is left to `_require_qubits`.
        if needs_qubits and problem.qubits > 0 and left != problem.qubits:
            raise HeraldError(
                f"{name} leaves {left} photons, but each row must leave one for "
                f"each of the {problem.qubits} qubits; leave it out"
            )


def _require_qubits(problem: Problem, key: str) -> None:
    """Refuse a key that needs qubits, if the target has none."""
    unmeasured = len(problem.signal_modes)
    if unmeasured % problem.rails:
        raise HeraldError(
            f"{key} needs {problem.rails} modes for each qubit, but {unmeasured} are "
            "unmeasured; set `rails`, or leave that line out"
        )
    if not problem.qubits:
        raise HeraldError(
            f"{key} needs a target with one photon in each group of {problem.rails} modes; "
            "set `rails`, or leave that line out"
        )


def _photons_in(problem: Problem, row: int) -> int:
    """Return the number of photons that go in with a row."""
    return sum(first_state(problem.inputs[row]))


def _row_name(goal: Goal, row: int) -> str:
    """Return what a message calls a row, such as `gate row 1010`."""
    return f"{goal.kind} row {counts_text(first_state(goal.signals[row]))}"
