"""What a drawing of a circuit must say in words, for a laboratory to have the whole scheme."""

from collections.abc import Iterator, Sequence

import numpy as np

from pipeline._base.wording import counted
from pipeline._model.problem import Correction, Kind, Problem, Superposition
from pipeline._model.remote import as_written
from pipeline._model.scheme import Pattern
from pipeline._model.states import State, digits
from pipeline._physics.fusion import is_type_one, qubit_modes
from pipeline._present.terminal.fusion import success_text
from pipeline._present.terminal.patterns import answers_line, correction_text
from pipeline._present.words.phrases import superposition_text

_MAX_TERMS = 16


def captions(problem: Problem, patterns: Sequence[Pattern], most: int) -> Iterator[str]:
    """They name `most` patterns at most."""
    yield from setting_captions(problem)
    problem = as_written(problem)
    meanings: dict[str, list[str]] = {}
    targets = {number: _target(problem, number) for number in {each.target for each in patterns}}
    for each in sorted(patterns, key=lambda each: each.target):
        meaning = "; ".join(filter(None, (targets[each.target], _correction(problem, each))))
        if problem.kind is Kind.FUSION:
            meaning = _fused(problem, each)
        meanings.setdefault(meaning, []).append(digits(each.herald) or "every trial")
    if set(meanings) - {"", "no correction"}:
        shown = max(most // len(meanings), 1)
        for meaning, names in list(meanings.items())[:most]:
            more = f" and {len(names) - shown:,} more" * (len(names) > shown)
            listed = ", ".join(names[:shown]) + more
            yield (
                f"{meaning} gives {listed}"
                if problem.kind is Kind.MEASUREMENT
                else f"On {listed}: {meaning}"
            )
        if len(meanings) > most or any(len(names) > shown for names in meanings.values()):
            yield f"`herald report --json` lists all {counted(len(patterns), 'pattern')}."
    if line := answers_line(problem, patterns):
        yield line


def setting_captions(problem: Problem) -> Iterator[str]:
    """What the modes are."""
    if problem.remote:
        yield f"Far away, and not touched: modes {_listed(problem.remote)}"
    problem = as_written(problem)
    modes, source = superposed_source(problem)
    if modes:
        label = "in" if problem.kind is Kind.STATE else "anc"
        yield f"{label}: modes {_listed(modes)} carry {_state(source)}"
    if problem.kind is Kind.FUSION:
        yield fusion_line(problem)
    if problem.signal_modes and (problem.postselect or problem.correction is Correction.QUBITS):
        qubits = np.reshape(problem.signal_modes, (-1, problem.rails)).tolist()
        listed = ", ".join(f"({_listed(rails)})" for rails in qubits)
        if problem.postselect:
            yield f"Post-selection: keep trials with one photon in each qubit, on modes {listed}"
        elif problem.kind is not Kind.FUSION:
            yield f"The qubits, from 0, are on modes {listed}"


def superposed_source(problem: Problem) -> tuple[list[int], Superposition]:
    """The modes that carry one and the same superposition in every row, and that state.

    For a state this is its input, and otherwise the ancilla. Without one, there are no modes.
    """
    varying = np.flatnonzero(np.ptp(problem.input_terms, axis=0)).tolist()
    # Within a gate's row, only the ancilla varies. A measurement's lies before or after its state.
    within = np.flatnonzero(np.ptp([state for state, _ in problem.inputs[0]], axis=0)).tolist()
    for first in range(len(varying)):
        for modes in (within, varying[first:], varying[: len(varying) - first]):
            if modes and (state := _common_factor(problem.inputs, modes)):
                return modes, state
    return [], ()


def _common_factor(rows: tuple[Superposition, ...], modes: list[int]) -> Superposition:
    """The state of `modes`, if it is the same whatever the row and the other modes hold."""
    parts: dict[tuple[int, State], dict[State, complex]] = {}
    for number, row in enumerate(rows):
        for state, c in row:
            others = tuple(count for mode, count in enumerate(state) if mode not in modes)
            parts.setdefault((number, others), {})[tuple(state[mode] for mode in modes)] = c
    first = next(iter(parts.values()))
    if any(part.keys() != first.keys() for part in parts.values()):
        return ()
    matrix = np.array([[part[state] for state in first] for part in parts.values()])
    if np.linalg.matrix_rank(matrix, 1e-9) > 1:
        return ()
    return tuple(zip(first, (matrix[0] / np.linalg.norm(matrix[0])).tolist(), strict=True))


def _target(problem: Problem, number: int) -> str:
    if problem.kind is Kind.MEASUREMENT:
        return f"State {number} ({_told_apart(problem, number)})"
    state = f", {_state(problem.targets[number][0])}" * (problem.kind is Kind.STATE)
    return f"target {number}{state}" * (len(problem.targets) > 1)


def fusion_line(problem: Problem) -> str:
    first, second = (f"({_listed(modes)})" for modes in qubit_modes(problem).tolist())
    leaving = f", and one leaves on ({_listed(problem.signal_modes)})" * is_type_one(problem)
    noun = "qubits" if problem.rails == 2 else "qudits"
    return f"The {noun} enter on modes {first} and {second}{leaving}"


def _fused(problem: Problem, pattern: Pattern) -> str:
    if is_type_one(problem):
        return f"keeps {success_text(problem, pattern)}; {_correction(problem, pattern)}"
    return f"projects on {success_text(problem, pattern)}"


def _correction(problem: Problem, pattern: Pattern) -> str:
    if problem.correction is Correction.NONE:
        return ""
    text = correction_text(problem, pattern.correction)
    return "no correction" if text == "none" else f"apply {text}"


def _told_apart(problem: Problem, row: int) -> str:
    """One of a measurement's states, on the modes that the drawing calls `in`."""
    telling = np.ptp(problem.input_terms, axis=0) > 0
    telling[superposed_source(problem)[0]] = False
    states, values = map(np.array, zip(*problem.inputs[row], strict=True))
    alike = (states == states[0])[:, ~telling].all(axis=1)  # with one term of the ancilla
    kets, values = map(tuple, states[alike][:, telling].tolist()), values[alike]
    state = tuple(zip(kets, (values / np.linalg.norm(values)).tolist(), strict=True))
    return f"{_state(state)} in modes {_listed(np.flatnonzero(telling).tolist())}"


def _state(state: Superposition) -> str:
    return superposition_text(state[:_MAX_TERMS]) + " + …" * (len(state) > _MAX_TERMS)


def _listed(modes: Sequence[int]) -> str:
    return ", ".join(map(str, modes))
