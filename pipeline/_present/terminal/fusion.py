"""What a fusion's patterns project on, and what its failures do to the two qubits."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from rich.console import RenderableType
from rich.text import Text

from pipeline._base.wording import counted
from pipeline._model.problem import Problem
from pipeline._model.scheme import Pattern
from pipeline._model.states import digits
from pipeline._physics.fusion import (
    Effect,
    Failure,
    failures,
    is_type_one,
    projection_of,
    with_plain_phase,
)
from pipeline._present.terminal.console import table
from pipeline._present.words.phrases import probability_text, superposition_text

_MAX_ROWS, _EXAMPLES = 6, 4  # of one kind of outcome; and the patterns that a row names
_SAME = 1e-6  # the 1 − F within which a state goes by a name
_HALF = 0.5**0.5
_BELL = {"Φ+": [1, 0, 0, 1], "Φ−": [1, 0, 0, -1], "Ψ+": [0, 1, 1, 0], "Ψ−": [0, 1, -1, 0]}
_EIGENSTATES = {"+": ("X", 1), "−": ("X", -1), "+i": ("Y", 1j), "−i": ("Y", -1j)}
_EFFECTS = {
    Effect.PRODUCT: "measures each qubit",
    Effect.PARTIAL: "leaves the partners partly entangled",
    Effect.MAXIMAL: "entangles the partners fully, but is not accepted",
    Effect.MIXED: "leaves them entangled with undetected photons",
}


def fusion_parts(
    problem: Problem, scattering: np.ndarray, patterns: Sequence[Pattern]
) -> Iterator[RenderableType]:
    """Patterns that do the same share a row, so that hundreds fit on a screen."""
    columns = ">patterns", "their P", "the likeliest"
    if not is_type_one(problem):  # whose successes have the usual table, with their corrections
        rows = _grouped((success_text(problem, each), each) for each in patterns)
        yield table("success projects on", *columns, rows=rows)
    failed = failures(problem, scattering, patterns)
    if failed is None:
        yield Text("The failures are too many to list.", style="dim")
    elif failed:
        by_effect: dict[str, list[Failure]] = {}
        for each in failed:
            by_effect.setdefault(_effect_text(each), []).append(each)
        rows = (
            (effect * (not number), *row)
            for effect, own in by_effect.items()
            for number, row in enumerate(_grouped((_failure_text(each), each) for each in own))
        )
        yield table("a failure", "projects on", *columns, rows=rows)
    if len(patterns) + len(failed or ()) > 2 * _MAX_ROWS:
        yield Text("--json lists every pattern, with its projection.", style="dim")


def success_text(problem: Problem, pattern: Pattern) -> str:
    if not is_type_one(problem):
        return state_text(projection_of(pattern))
    if problem.rails == 2:
        return ("even parity", "odd parity")[pattern.target]
    return f"parity b − a = {pattern.target}"


def state_text(state: np.ndarray) -> str:
    """Of ψ[a, b]: `Ψ+`, `|0>|+>`, or its terms."""
    for name, bell in _BELL.items() if len(state) == 2 else ():
        if abs(np.vdot(bell, state) * _HALF) ** 2 > 1 - _SAME:
            return name
    first, sizes, second = np.linalg.svd(state)
    if sizes[0] ** 2 < 1 - _SAME:
        return _terms(state)
    factors = zip(_factors(state), (first[:, 0], second[0]), strict=True)
    return "".join(f"|{named[0]}>" if named else f"({_terms(own)})" for named, own in factors)


def _terms(state: np.ndarray) -> str:
    terms = np.ndenumerate(with_plain_phase(state))
    return superposition_text(((ket, complex(c)) for ket, c in terms if abs(c) ** 2 > _SAME), 3)


def _factors(state: np.ndarray) -> list[tuple[str, str] | None]:
    """For each qubit, its state and the basis of that, if it is in one that has a name."""
    rails = len(state)
    named = {(str(level), "Z"): vector for level, vector in enumerate(np.eye(rails))}
    for name, (basis, ratio) in _EIGENSTATES.items() if rails == 2 else ():
        named[name, basis] = np.array([1, ratio]) * _HALF
    return [
        next((k for k, v in named.items() if np.linalg.norm(v.conj() @ own) ** 2 > 1 - _SAME), None)
        for own in (state, state.T)
    ]


def _effect_text(failure: Failure) -> str:
    if failure.projection is None or not all(named := _factors(failure.projection)):
        return _EFFECTS[failure.effect]
    first, second = (basis for _, basis in filter(None, named))
    return f"measures both in {first}" if first == second else f"measures {first} and {second}"


def _failure_text(failure: Failure) -> str:
    if failure.projection is not None:
        return state_text(failure.projection)
    shares = np.ndenumerate(failure.weights)
    return "a mixture: " + ", ".join(f"{w:.0%} |{digits(ab)}>" for ab, w in shares if w > _SAME)


def _grouped(named: Iterable[tuple[str, Pattern | Failure]]) -> Iterator[tuple[object, ...]]:
    groups: dict[str, list[Pattern | Failure]] = {}
    for name, each in named:
        groups.setdefault(name, []).append(each)
    ranked = sorted(groups.items(), key=lambda item: -round(_total(item[1]), 9))
    if len(ranked) > _MAX_ROWS:
        rest = ranked[_MAX_ROWS - 1 :]
        others = [each for _, group in rest for each in group]
        ranked[_MAX_ROWS - 1 :] = [(counted(len(rest), "other state"), others)]
    for name, group in ranked:
        likeliest = sorted(group, key=lambda each: -round(each.probability, 9))[:_EXAMPLES]
        examples = ", ".join(digits(each.herald) for each in likeliest)
        yield name, len(group), probability_text(_total(group), 6), examples


def _total(group: list[Pattern | Failure]) -> float:
    return sum(each.probability for each in group)
