"""From a spec's fields to a checked problem: the goal, with its photons and detectors."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipeline._base.errors import HeraldError, located
from pipeline._base.limits import MAX_PHOTONS
from pipeline._base.wording import excerpt
from pipeline._files.notation.expression import parse_number
from pipeline._files.notation.kets import STATE_NAME, parse_counts
from pipeline._files.notation.spellings import plain
from pipeline._files.specs.checks import checked
from pipeline._files.specs.fields import line, mode_list, parse_fields
from pipeline._files.specs.goal import Goal, read_goal
from pipeline._files.specs.states import read_state
from pipeline._model.problem import Kind, Spec, Superposition
from pipeline._model.sizes import check_counts, check_patterns, check_problem
from pipeline._model.states import State, count_patterns, digits, ket, list_patterns


def parse_goal(text: str, default_name: str, folder: Path = Path(), **changes: Any) -> Goal:
    """What a spec asks for, with `changes` to its keys.

    Its input and herald are not read, unless it has remote modes, which only its input explains.
    """
    fields = parse_fields(text) | changes
    goal = read_goal(fields, default_name, folder)
    if not goal.remote:
        return goal
    given = _source(fields, goal.source_key)[0]
    modes = _count_modes(goal, given)
    places = {
        "herald_modes": mode_list(fields, "herald_modes"),
        "ancilla_modes": _ancilla_modes(fields, goal, len(given[0][0]), modes),
    }
    return replace(goal, given=given, given_modes={k: v for k, v in places.items() if v})


def parse_spec(text: str, default_name: str, folder: Path = Path()) -> Spec:
    """A whole spec, checked. `folder` is where a file that it names is looked for."""
    fields = parse_fields(text)
    goal = read_goal(fields, default_name, folder)
    if goal.kind is Kind.STATE and "input" not in fields:
        raise HeraldError(
            'has no `input`; add a line like input = "1100"; `herald scan` can look for one'
        )
    if {"input", "ancilla"} & set(fields) - {goal.source_key}:
        raise HeraldError(
            "a state takes `input`; a gate, a measurement or a fusion takes `ancilla`"
        )
    ancilla, rounding = _source(fields, goal.source_key)
    modes = _count_modes(goal, ancilla)
    entries = _ancilla_modes(fields, goal, len(ancilla[0][0]), modes)
    patterns = _patterns(fields, goal, ancilla[0][0])
    problem = checked(
        goal.problem(ancilla, patterns, mode_list(fields, "herald_modes"), entries), goal
    )
    check_problem(problem)
    said = line(fields, "description"), _best_known(fields), line(fields, "origin")
    return Spec(goal.name, problem, text, *said, goal.rounding + rounding, goal.notes)


def lists_patterns(spec: Spec) -> bool:
    """Whether its patterns were named one by one, and not left to the search."""
    fields, free = parse_fields(spec.text), spec.problem.kind.gives_answers
    default = "any" if free and "herald" not in fields else ""
    return str(fields.get("accept", default)).strip().lower() != "any"


def _count_modes(goal: Goal, ancilla: Superposition) -> int:
    modes = len(goal.signals[0][0][0]) + len(ancilla[0][0])
    photons = max(sum(signal[0][0]) for signal in goal.signals) + sum(ancilla[0][0])
    check_counts(modes, 0 if goal.remote else photons)  # far photons are free; the rest comes later
    if max(goal.remote, default=-1) >= modes:
        raise HeraldError(
            f"remote mode {goal.remote[-1]} does not exist: the modes are 0 to {modes - 1}, and "
            f"`{goal.source_key}` must include the remote ones"
        )
    return modes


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
    accept = fields.get(
        "accept", "any" if goal.kind.gives_answers and "herald" not in fields else None
    )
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


def _counts(value: Any, key: str) -> State:
    if isinstance(value, list) and all(type(item) in (int, str) for item in value):
        value = "".join(f"{item}," for item in value)
    if type(value) not in (int, str):
        raise HeraldError(f'`{key}` must be photon counts, like "1100" or [1, 1, 0, 0]')
    with located(key):
        return parse_counts(str(value))


def _ancilla_modes(
    fields: dict[str, Any], goal: Goal, count: int, modes: int
) -> tuple[int, ...] | None:
    if (listed := mode_list(fields, "ancilla_modes")) is None:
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
