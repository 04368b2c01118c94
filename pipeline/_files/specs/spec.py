"""From a spec's fields to a checked problem: the goal, with its photons and detectors.

A state's `input` is treated as an ancilla, so a parameter `ancilla` holds either.
"""

import re
from dataclasses import replace
from pathlib import Path

from pipeline._base.errors import HeraldError, located
from pipeline._base.limits import MAX_PHOTONS
from pipeline._base.wording import excerpt
from pipeline._files.notation.expression import parse_number
from pipeline._files.notation.kets import STATE_NAME, parse_counts
from pipeline._files.notation.spellings import plain
from pipeline._files.specs.checks import checked
from pipeline._files.specs.fields import Fields, as_word, parse_fields, read_line, read_modes
from pipeline._files.specs.goal import Goal, read_goal
from pipeline._files.specs.rounds import read_feed_forward
from pipeline._files.specs.states import WrittenState, number_state, read_state
from pipeline._model.problem import Kind, Spec, Superposition, first_state
from pipeline._model.sizes import check_counts, check_patterns, check_problem
from pipeline._model.states import State, count_patterns, counts_text, ket, list_patterns

# What shows that an input is a formula, and more than one list of counts.
_FORMULA = re.compile(
    r"\S.*\|"  # something before a ket,
    r"|>.*\S"  # something after a ket,
    rf"|{STATE_NAME}",  # or a name such as ghz(3)
    re.DOTALL,
)


def parse_goal(text: str, default_name: str, folder: Path = Path(), **changes: object) -> Goal:
    """Read what a spec asks for, with `changes` to its keys.

    Its herald patterns are not read. Its input is read only if it has remote modes, since those
    are among the input's modes.
    """
    fields = parse_fields(text) | changes
    goal = read_goal(fields, default_name, folder)
    if not goal.remote:
        return goal
    given = _read_source(fields, goal.source_key).terms
    _check_size(goal, given)
    modes_by_key = {
        "herald_modes": read_modes(fields, "herald_modes"),
        "ancilla_modes": _read_ancilla_modes(fields, goal, given),
    }
    given_modes = {key: modes for key, modes in modes_by_key.items() if modes}
    return replace(goal, given=given, given_modes=given_modes)


def parse_spec(text: str, default_name: str, folder: Path = Path()) -> Spec:
    """Read and check a whole spec. A file that it names is looked for in `folder`."""
    fields = parse_fields(text)
    goal = read_goal(fields, default_name, folder)
    _check_source_key(fields, goal)
    source = _read_source(fields, goal.source_key)
    _check_size(goal, source.terms)
    ancilla_modes = _read_ancilla_modes(fields, goal, source.terms)
    patterns = _read_patterns(fields, goal, first_state(source.terms))
    herald_modes = read_modes(fields, "herald_modes")

    written = goal.problem(source.terms, patterns, herald_modes, ancilla_modes)
    problem = checked(written, goal)
    problem = replace(problem, feed_forward=read_feed_forward(fields, problem))
    check_problem(problem)
    return Spec(
        name=goal.name,
        problem=problem,
        text=text,
        description=read_line(fields, "description"),
        best_known=_read_best_known(fields),
        origin=read_line(fields, "origin"),
        rounding=goal.rounding + source.rounding,
        notes=goal.notes,
    )


def lists_patterns(spec: Spec) -> bool:
    """Return whether a spec names its patterns one by one, as opposed to accept = "any"."""
    return not _accepts_any(parse_fields(spec.text), spec.problem.kind)


def _check_source_key(fields: Fields, goal: Goal) -> None:
    """Refuse a spec unless its photons stand under the key that its kind takes."""
    if goal.kind is Kind.STATE and "input" not in fields:
        raise HeraldError(
            'has no `input`; add a line like input = "1100"; `herald scan` can look for one'
        )
    wrong_key = "ancilla" if goal.kind is Kind.STATE else "input"
    if wrong_key in fields:
        raise HeraldError(
            "a state takes `input`; a gate, a measurement or a fusion takes `ancilla`"
        )


def _read_source(fields: Fields, key: str) -> WrittenState:
    """Read the input or the ancilla, which is a list of counts or a superposition."""
    value = fields.get(key, "")
    is_formula = isinstance(value, str) and _FORMULA.search(plain(value).lower())
    if not is_formula:
        return WrittenState(number_state(_read_counts(value, key)), rounding=0.0)
    source = read_state(value, key, rails=None)
    first = first_state(source.terms)
    for state, _ in source.terms:
        if len(state) != len(first) or sum(state) != sum(first):
            raise HeraldError(
                f"{key} terms {excerpt(ket(first))} and {excerpt(ket(state))} differ in their "
                "numbers of modes or photons; every term needs the same"
            )
    return source


def _check_size(goal: Goal, ancilla: Superposition) -> None:
    """Refuse more modes or photons than the limits allow, and remote modes that do not exist."""
    modes = goal.count_modes(ancilla)
    if goal.remote:
        photons = 0  # far photons do not count, and `check_problem` counts the others
    else:
        signal_photons = max(sum(first_state(signal)) for signal in goal.signals)
        photons = signal_photons + sum(first_state(ancilla))
    check_counts(modes, photons)
    if goal.remote and max(goal.remote) >= modes:
        raise HeraldError(
            f"remote mode {max(goal.remote)} does not exist: the modes are 0 to {modes - 1}, and "
            f"`{goal.source_key}` must include the remote ones"
        )


def _read_ancilla_modes(
    fields: Fields, goal: Goal, ancilla: Superposition
) -> tuple[int, ...] | None:
    """Return the mode that each of the ancilla's counts enters, or None if the spec names none."""
    listed = read_modes(fields, "ancilla_modes")
    if listed is None:
        return None
    if goal.kind is Kind.STATE:
        raise HeraldError("a state has no ancilla, so no `ancilla_modes`; `input` lists every mode")
    needed = len(first_state(ancilla))
    if len(listed) != needed:
        raise HeraldError(
            f"ancilla_modes names {len(listed)} modes, but the ancilla has {needed}; list each"
        )
    modes = goal.count_modes(ancilla)
    if len(set(listed)) < needed or max(listed, default=0) >= modes:
        raise HeraldError(f"ancilla_modes must be different modes from 0 to {modes - 1}")
    return listed


def _read_patterns(fields: Fields, goal: Goal, ancilla: State) -> tuple[State, ...]:
    """Return the herald patterns that a spec allows, by its `herald` or its `accept`."""
    if "herald" in fields and "accept" in fields:
        raise HeraldError(
            "has both `herald` and `accept`; keep `herald` for one pattern, or `accept`"
        )
    if _accepts_any(fields, goal.kind):
        return _every_pattern(goal, ancilla, goal.max_per_detector or MAX_PHOTONS)
    if goal.max_per_detector is not None:
        raise HeraldError('`max_per_detector` goes with accept = "any"; leave it out, or add that')
    if "accept" in fields:
        return _read_accepted(fields["accept"])
    herald = fields.get("herald", "")
    if _means_several_patterns(herald):
        raise HeraldError(
            "`herald` is one list of counts, and a count has no leading zero; for several "
            'patterns, write accept = ["10", "01"] or accept = "any"'
        )
    return (_read_counts(herald, "herald"),)


def _accepts_any(fields: Fields, kind: Kind) -> bool:
    """Return whether a spec leaves its patterns to the search, in words or by default."""
    if "accept" in fields:
        return as_word(fields["accept"]) == "any"
    return kind.gives_answers and "herald" not in fields


def _read_accepted(accept: object) -> tuple[State, ...]:
    """Return the different patterns that `accept` lists, which must all be of one size."""
    is_a_word = isinstance(accept, str) and re.search("[A-Za-z]", plain(accept))
    if accept == [] or is_a_word:
        raise HeraldError('`accept` must be "any", or a list of patterns like ["1100", "0011"]')
    # [1, 0] is one pattern, but [10, 11] is two.
    if isinstance(accept, list) and not all(map(_is_one_digit, accept)):
        patterns = [_read_counts(item, "accept") for item in accept]
    else:
        patterns = [_read_counts(accept, "accept")]
    check_patterns(len(patterns))

    first = patterns[0]
    for other in patterns:
        if len(other) != len(first):
            raise _unlike_patterns(first, other, "lengths")
        if sum(other) != sum(first):
            raise _unlike_patterns(first, other, "numbers of photons")
    return tuple(dict.fromkeys(patterns))


def _is_one_digit(item: object) -> bool:
    """Return whether an item of a TOML array is a whole number below 10, and so one count."""
    return type(item) is int and item < 10


def _unlike_patterns(first: State, other: State, difference: str) -> HeraldError:
    """Return the error for two accepted patterns of different sizes."""
    return HeraldError(
        f"the accepted patterns {counts_text(first)} and {counts_text(other)} have "
        f"different {difference}; all need the same"
    )


def _means_several_patterns(herald: object) -> bool:
    """Return whether a `herald` is written as an `accept` would be: "any", or ["10", "01"]."""
    if not isinstance(herald, list):
        return as_word(herald) in ("any", "all")
    all_are_patterns = all(isinstance(item, list | str) and len(item) > 1 for item in herald)
    return len(herald) > 1 and all_are_patterns


def _every_pattern(goal: Goal, ancilla: State, max_per_detector: int) -> tuple[State, ...]:
    """Return every pattern of the photons and the modes that the target does not use."""
    row, wanted = goal.first_term
    entering = first_state(goal.signals[row]) + ancilla
    modes = len(entering) - len(wanted)
    photons = sum(entering) - sum(wanted)
    if modes < 0 or photons < 0:
        raise HeraldError(
            f"the target has {sum(wanted)} photons in {len(wanted)} modes, but only "
            f"{sum(entering)} go into {len(entering)}; add to `{goal.source_key}`"
        )
    count = count_patterns(modes, photons, max_per_detector)
    if count == 0:
        mend = f"add modes to `{goal.source_key}`"
        if modes > 0:
            mend += ", or raise `max_per_detector`"
        raise HeraldError(
            f"the target leaves {photons} photons to be heralded, which do not fit into the "
            f"{modes} modes that it leaves; {mend}"
        )
    check_patterns(count)
    return tuple(list_patterns(modes, photons, max_per_detector))


def _read_counts(value: object, key: str) -> State:
    """Read photon counts that are written as text, as one number or as an array."""
    if isinstance(value, list) and all(type(item) in (int, str) for item in value):
        value = "".join(f"{item}," for item in value)  # the last comma keeps [12] one count
    if type(value) not in (int, str):  # `isinstance` would let a bool pass for an int
        raise HeraldError(f'`{key}` must be photon counts, like "1100" or [1, 1, 0, 0]')
    with located(key):
        return parse_counts(str(value))


def _read_best_known(fields: Fields) -> float | None:
    """Read the best known success probability, if the spec gives one."""
    if "best_known" not in fields:
        return None
    with located("best_known"):
        value = parse_number(str(fields["best_known"]))
        if value.imag or not 0 < value.real <= 1:
            raise HeraldError('must be a probability, like 0.25 or "2/27"')
    return value.real
