"""A fusion, as rows and targets. Its rows are the basis states |ab⟩ of the two qudits.

Each qudit is maximally entangled with a partner far away, so a row is also the partners' state.
"""

import re
from dataclasses import replace
from itertools import product

from pipeline._base.errors import HeraldError
from pipeline._files.notation.kets import encoded
from pipeline._files.specs.fields import Fields, as_word, shown
from pipeline._files.specs.states import number_state
from pipeline._model.problem import NOTHING, Problem, Superposition, Target
from pipeline._model.sizes import check_counts

_TYPES = {"i": 1, "1": 1, "one": 1, "ii": 2, "2": 2, "two": 2}  # the type for each spelling
_TYPE_PREFIX = re.compile(r"^type[-_ ]*")  # as in "type-ii"


def read_fusion(fields: Fields, rails: int) -> tuple[tuple[Superposition, ...], tuple[Target, ...]]:
    """Return the state |ab⟩ that enters in each row of a fusion, and the fusion's targets.

    Type I has a target for each parity, which is b − a modulo `rails`, and keeps |a⟩. Type II
    projects onto Σ|aa⟩.
    """
    name = _TYPE_PREFIX.sub("", as_word(fields["fusion"]))
    if name not in _TYPES:
        raise HeraldError(f'`fusion` is {shown(fields["fusion"])!r}; give "I" or "II"')
    fusion_type = _TYPES[name]
    _refuse_other_keys(fields, fusion_type)
    check_counts(2 * rails, 2)  # two qudits, with one photon each

    pairs = list(product(range(rails), repeat=2))
    signals = tuple(number_state(encoded(pair, rails)) for pair in pairs)
    if fusion_type == 1:
        return signals, tuple(_type_one_target(pairs, parity, rails) for parity in range(rails))
    # `NOTHING` is the state without modes, with amplitude 1. A row with () must not herald.
    target = tuple(NOTHING if a == b else () for a, b in pairs)
    return signals, (target,)


def with_partners(problem: Problem) -> Problem:
    """Return a fusion's problem with a far partner to correct, if it leaves no mode unmeasured.

    That is type II, where a unitary on one partner reaches every maximally entangled state.
    In the row |ab⟩, b is the state of that partner. The other is not corrected, so a is the case.
    """
    if problem.signal_modes:
        return problem
    cases = []
    far = []
    for row in problem.rows:
        a, b = divmod(row, problem.rails)
        cases.append(a)
        far.append(encoded([b], problem.rails))
    return replace(problem, far=tuple(far), cases=tuple(cases))


def _type_one_target(pairs: list[tuple[int, ...]], parity: int, rails: int) -> Target:
    """Return the target that takes |ab⟩ to |a⟩ if b − a has this parity, and else forbids it."""
    rows: list[Superposition] = []
    for a, b in pairs:
        if (b - a) % rails == parity:
            rows.append(number_state(encoded([a], rails)))
        else:
            rows.append(())
    return tuple(rows)


def _refuse_other_keys(fields: Fields, fusion_type: int) -> None:
    """Refuse the keys that contradict what a fusion is."""
    if fields.get("remote"):
        raise HeraldError("a fusion's partners are far away already, so it takes no `remote`")
    if as_word(fields.get("correct", "qubits")) not in ("qubits", "optics"):
        raise HeraldError(
            "a fusion allows any unitary on a qubit as its correction; leave `correct` out, or "
            "write the fusion as an `operation`"
        )
    if fusion_type == 2 and as_word(fields.get("postselect", "false")) != "false":
        raise HeraldError("a fusion of type II detects every mode, so it takes no `postselect`")
