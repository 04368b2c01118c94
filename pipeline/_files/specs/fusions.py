"""A fusion, as rows and targets. Its rows are the basis states |ab⟩ of the two qudits.

Each qudit is maximally entangled with a partner far away, so a row is also the partners' state.
"""

import re
from dataclasses import replace
from itertools import product
from typing import Any

from pipeline._base.errors import HeraldError
from pipeline._base.wording import excerpt
from pipeline._model.problem import NOTHING, Problem, Superposition, Target
from pipeline._model.sizes import check_counts
from pipeline._model.states import State

_TYPES = {"i": 1, "1": 1, "one": 1, "ii": 2, "2": 2, "two": 2}


def read_fusion(
    fields: dict[str, Any], rails: int
) -> tuple[tuple[Superposition, ...], tuple[Target, ...]]:
    """Type II is to give Σ|aa⟩. Type I has a target for each parity b − a, and keeps |a⟩."""
    name = re.sub(r"^type[-_ ]*", "", str(fields["fusion"]).strip().lower())
    if name not in _TYPES:
        raise HeraldError(f'`fusion` is {excerpt(fields["fusion"], 20)!r}; give "I" or "II"')
    _refuse_other_keys(fields, _TYPES[name])
    check_counts(2 * rails, 2)
    pairs = list(product(range(rails), repeat=2))
    signals = tuple(((_level(a, rails) + _level(b, rails), 1 + 0j),) for a, b in pairs)
    if _TYPES[name] == 2:
        return signals, (tuple(NOTHING if a == b else () for a, b in pairs),)
    return signals, tuple(
        tuple(((_level(a, rails), 1 + 0j),) if (b - a) % rails == parity else () for a, b in pairs)
        for parity in range(rails)
    )


def with_partners(problem: Problem) -> Problem:
    """Type II is corrected far away: a unitary on one partner reaches any such entangled state."""
    if problem.signal_modes:
        return problem
    cases, levels = zip(*(divmod(row, problem.rails) for row in problem.rows), strict=True)
    return replace(problem, far=tuple(_level(b, problem.rails) for b in levels), cases=cases)


def _level(value: int, rails: int) -> State:
    return tuple(int(rail == value) for rail in range(rails))


def _refuse_other_keys(fields: dict[str, Any], kind: int) -> None:
    if fields.get("remote"):
        raise HeraldError("a fusion's partners are far away already, so it takes no `remote`")
    if str(fields.get("correct", "qubits")).strip().lower() != "qubits":
        raise HeraldError(
            "a fusion allows any unitary on a qubit as its correction; leave `correct` out, or "
            "write the fusion as an `operation`"
        )
    if kind == 2 and str(fields.get("postselect", "false")).strip().lower() != "false":
        raise HeraldError("a fusion of type II detects every mode, so it takes no `postselect`")
