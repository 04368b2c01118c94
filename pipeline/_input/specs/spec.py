"""From a spec's fields to a checked problem: the goal, with its photons and detectors."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pipeline._errors import HeraldError, excerpt, located
from pipeline._input.expression import parse_number
from pipeline._input.kets import STATE_NAME, parse_counts
from pipeline._input.notation import plain
from pipeline._input.specs.fields import line, parse_fields
from pipeline._input.specs.goal import Goal, read_goal
from pipeline._input.specs.states import read_state
from pipeline._limits import MAX_PHOTONS, check_counts, check_patterns, check_problem
from pipeline._model.problem import Correction, Kind, Problem, Spec, Superposition
from pipeline._model.states import State, count_patterns, digits, ket, list_patterns


def parse_goal(text: str, default_name: str, folder: Path = Path(), **changes: Any) -> Goal:
    """What a spec asks for, with `changes` to its keys. Its input and herald are not read."""
    return read_goal(parse_fields(text) | changes, default_name, folder)


def parse_spec(text: str, default_name: str, folder: Path = Path()) -> Spec:
    """A whole spec, checked. `folder` is where a file that it names is looked for."""
    fields = parse_fields(text)
    goal = read_goal(fields, default_name, folder)
    if goal.kind is Kind.STATE and "input" not in fields:
        raise HeraldError(
            'has no `input`; add a line like input = "1100"; `herald scan` can look for one'
        )
    if {"input", "ancilla"} & set(fields) - {goal.source_key}:
        raise HeraldError("a state takes `input`; a gate or a measurement takes `ancilla`")
    ancilla, rounding = _source(fields, goal.source_key)
    modes = len(goal.signals[0][0][0]) + len(ancilla[0][0])
    check_counts(modes, max(sum(signal[0][0]) for signal in goal.signals) + sum(ancilla[0][0]))
    places = _modes(fields, "herald_modes"), _ancilla_modes(fields, goal, len(ancilla[0][0]), modes)
    problem = goal.problem(ancilla, _patterns(fields, goal, ancilla[0][0]), *places)
    _check_modes(problem, goal)
    for place, row, state in _target_terms(problem, goal):
        _check_term(problem, goal, f"{place} term {excerpt(ket(state))}", row, state)
    _check_forbidden_rows(problem, goal)
    check_qubits(problem)
    check_problem(problem)
    said = line(fields, "description"), _best_known(fields), line(fields, "origin")
    return Spec(goal.name, problem, text, *said, goal.rounding + rounding, goal.notes)


def lists_patterns(spec: Spec) -> bool:
    """Whether its patterns were named one by one, and not left to the search."""
    default = "any" if spec.problem.kind is Kind.MEASUREMENT else ""
    return str(parse_fields(spec.text).get("accept", default)).strip().lower() != "any"


def check_qubits(problem: Problem) -> None:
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


def _source(fields: dict[str, Any], key: str) -> tuple[Superposition, float]:
    value = fields.get(key, "")
    formula = rf"\|.*\||\S.*\||>.*\S|{STATE_NAME}"
    if not (isinstance(value, str) and re.search(formula, plain(value).lower(), re.S)):
        return ((_counts(value, key), 1 + 0j),), 0.0
    state, rounding = read_state(value, key, None)
    for term, _ in state:
        if (len(term), sum(term)) != (len(first := state[0][0]), sum(first)):
            raise HeraldError(
                f"{key} terms {excerpt(ket(first))} and {excerpt(ket(term))} differ in their "
                "numbers of modes or photons; every term needs the same"
            )
    return state, rounding


def _patterns(fields: dict[str, Any], goal: Goal, ancilla: State) -> tuple[State, ...]:
    if "herald" in fields and "accept" in fields:
        raise HeraldError(
            "has both `herald` and `accept`; keep `herald` for one pattern, or `accept`"
        )
    accept = fields.get("accept", "any" if goal.kind is Kind.MEASUREMENT else None)
    most = goal.max_per_detector
    if isinstance(accept, str) and accept.strip().lower() == "any":
        return _every_pattern(goal, ancilla, most or MAX_PHOTONS)
    if most is not None:
        raise HeraldError('`max_per_detector` goes with accept = "any"; leave it out, or add that')
    if accept is None:
        herald = fields.get("herald", "")
        if _means_several(herald):
            raise HeraldError(
                "`herald` is one list of counts, and a count has no leading zero; for several "
                'patterns, write accept = ["10", "01"] or accept = "any"'
            )
        return (_counts(herald, "herald"),)
    one = not isinstance(accept, list) or all(type(n) is int and n < 10 for n in accept)
    if accept == [] or (isinstance(accept, str) and re.search("[A-Za-z]", plain(accept))):
        raise HeraldError('`accept` must be "any", or a list of patterns like ["1100", "0011"]')
    patterns = tuple(_counts(item, "accept") for item in ([accept] if one else accept))
    check_patterns(len(patterns))
    for other in patterns:
        for what, measure in (("lengths", len), ("numbers of photons", sum)):
            if measure(other) != measure(patterns[0]):  # type: ignore[operator]
                raise HeraldError(
                    f"the accepted patterns {digits(patterns[0])} and {digits(other)} have "
                    f"different {what}; all need the same"
                )
    return tuple(dict.fromkeys(patterns))


def _means_several(herald: Any) -> bool:
    if not isinstance(herald, list):
        return str(herald).strip().lower() in ("any", "all")
    long = (isinstance(item, list | str) and len(item) > 1 for item in herald)
    return len(herald) > 1 and all(long)


def _every_pattern(goal: Goal, ancilla: State, most: int) -> tuple[State, ...]:
    """On the modes that the target leaves over, with the photons that it leaves over."""
    row, leaving = goal.first_term
    entering = goal.signals[row][0][0] + ancilla
    modes, photons = len(entering) - len(leaving), sum(entering) - sum(leaving)
    if modes < 0 or photons < 0:
        raise HeraldError(
            f"the target has {sum(leaving)} photons in {len(leaving)} modes, but only "
            f"{sum(entering)} go into {len(entering)}; add to `{goal.source_key}`"
        )
    if not (count := count_patterns(modes, photons, most)):
        raise HeraldError(
            f"the target leaves {photons} photons to be heralded, which do not fit into the "
            f"{modes} modes that it leaves; add modes to `{goal.source_key}`"
            + ", or raise `max_per_detector`"
            * bool(modes)
        )
    check_patterns(count)
    return tuple(list_patterns(modes, photons, most))


def _check_modes(problem: Problem, goal: Goal) -> None:
    measured, herald = problem.herald_modes, problem.patterns[0]
    if problem.modes < 2 or problem.photons < 1:
        raise HeraldError("the input needs at least two modes and one photon")
    if problem.kind is Kind.MEASUREMENT and len(herald) != problem.modes:
        raise HeraldError(f"a measurement detects all {problem.modes} modes; list each in `accept`")
    row, state = goal.first_term
    balanced = sum(state) + sum(herald) == sum(problem.inputs[row][0][0])
    included = len(state) == problem.modes and state[len(state) - len(herald) :] == herald
    if herald and balanced and not included and len(state) + len(herald) > problem.modes:
        raise HeraldError(
            f"the target and the herald have {len(state) + len(herald)} modes, but the input has "
            f"{problem.modes}; `{goal.source_key}` must list the herald modes too, with a 0 for "
            "each empty one"
        )
    if len(herald) >= problem.modes and problem.kind is not Kind.MEASUREMENT:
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


def _counts(value: Any, key: str) -> State:
    if isinstance(value, list) and all(type(item) in (int, str) for item in value):
        value = "".join(f"{item}," for item in value)
    if type(value) not in (int, str):
        raise HeraldError(f'`{key}` must be photon counts, like "1100" or [1, 1, 0, 0]')
    with located(key):
        return parse_counts(str(value))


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


def _modes(fields: dict[str, Any], key: str) -> tuple[int, ...] | None:
    if key not in fields:
        return None
    value = fields[key]
    listed = value if isinstance(value, list) else re.split(r"[,;\s]+", str(value).strip(" []"))
    if not all(re.fullmatch("[0-9]{1,6}", str(mode)) for mode in listed):
        raise HeraldError(f"{key} must be a list of modes counted from 0, like [0, 5]")
    return tuple(map(int, listed))


def _ancilla_modes(
    fields: dict[str, Any], goal: Goal, count: int, modes: int
) -> tuple[int, ...] | None:
    if (listed := _modes(fields, "ancilla_modes")) is None:
        return None
    if goal.kind is Kind.STATE:
        raise HeraldError("a state has no ancilla, so no `ancilla_modes`; `input` lists every mode")
    if len(listed) != count:
        raise HeraldError(
            f"ancilla_modes names {len(listed)} modes, but the ancilla has {count}; list each"
        )
    if len(set(listed)) < count or max(listed, default=0) >= modes:
        raise HeraldError(f"ancilla_modes must be different modes from 0 to {modes - 1}")
    return listed


def _best_known(fields: dict[str, Any]) -> float | None:
    if "best_known" not in fields:
        return None
    with located("best_known"):
        value = parse_number(str(fields["best_known"]))
        if value.imag or not 0 < value.real <= 1:
            raise HeraldError('must be a probability, like 0.25 or "2/27"')
    return value.real
