"""Writing and reading the group `problem` of an artifact."""

from dataclasses import dataclass, replace
from typing import Annotated

import h5py
import numpy as np
from msgspec import Meta

from pipeline._base.limits import MAX_MODES, MAX_PATTERNS, MAX_PHOTONS
from pipeline._files.artifacts.checks import (
    REAL_OR_COMPLEX,
    WHOLE,
    Stored,
    as_record,
    require,
    require_within,
)
from pipeline._files.artifacts.consistency import check_consistent
from pipeline._files.artifacts.migrations import upgraded_problem
from pipeline._model.problem import Correction, Kind, Problem, Superposition, Target
from pipeline._model.states import State
from pipeline._model.status import MAX_INFIDELITY

_NORM_TOLERANCE = 1e-6  # by which the mean squared norm of the input's rows may miss 1
_MAX_ROWS = 2**24  # of all targets together; far more than any spec within the limits gives
_LARGEST_AMPLITUDE = 2**24  # a term with a larger one counts as damage

_Term = tuple[State, complex]  # a number state and its amplitude


@dataclass(frozen=True, slots=True)
class _ProblemAttributes:
    """The attributes of the group `problem`: the fields of `Problem` that are no arrays."""

    kind: Kind
    correction: Correction
    postselect: bool
    rails: Annotated[int, Meta(ge=2, le=MAX_MODES)]
    tolerance: Annotated[float, Meta(ge=MAX_INFIDELITY, lt=0.5)]  # the range that a spec may give


def write_problem(group: h5py.Group, problem: Problem) -> None:
    """Write a problem, with a row in its tables for each term of the input and of the targets."""
    # `is_gate` and `herald` repeat `kind` and `patterns`. They are part of the documented format,
    # though reading needs them only in a file of format 1.
    group.attrs.update(
        kind=problem.kind.value,
        is_gate=problem.kind is Kind.GATE,
        correction=problem.correction.value,
        postselect=problem.postselect,
        rails=problem.rails,
        tolerance=problem.tolerance,
    )
    inputs = []
    for row, terms in enumerate(problem.inputs):
        inputs += [(row, state, amplitude) for state, amplitude in terms]
    targets = []
    for number, target in enumerate(problem.targets):
        for row, wanted in enumerate(target):
            targets += [(number, row, state, amplitude) for state, amplitude in wanted]
    input_rows, input_states, input_amplitudes = zip(*inputs, strict=True)
    target_numbers, target_rows, target_states, target_amplitudes = zip(*targets, strict=True)

    whole_numbers: dict[str, object] = {
        "input_rows": input_rows,
        "inputs": input_states,
        "target_numbers": target_numbers,
        "target_rows": target_rows,
        "target_states": target_states,
        "patterns": problem.patterns,
        "herald_modes": problem.herald_modes,
        "feed_forward": problem.feed_forward,
    }
    if len(problem.patterns) == 1:
        whole_numbers["herald"] = problem.patterns[0]
    if problem.far:
        whole_numbers |= {"far": problem.far, "cases": problem.cases, "remote": problem.remote}
    for name, values in whole_numbers.items():
        group[name] = np.array(values, dtype=np.int64)
    group["input_amplitudes"] = np.array(input_amplitudes, dtype=complex)
    group["target_amplitudes"] = np.array(target_amplitudes, dtype=complex)


def read_problem(group: h5py.Group) -> Problem:
    """Read a problem, and refuse one that no spec could have given."""
    stored = upgraded_problem(Stored.of(group))
    attributes = as_record(stored.attributes, _ProblemAttributes, "problem")
    inputs = _read_inputs(stored)
    first_state, _ = inputs[0][0]
    modes = len(first_state)
    herald_modes = stored.within("herald_modes", WHOLE, (None,), 0, modes - 1)
    patterns = stored.within("patterns", WHOLE, (None, len(herald_modes)), 0, MAX_PHOTONS)
    require(0 < len(patterns) <= MAX_PATTERNS, "problem/patterns has the wrong shape")
    problem = Problem(
        inputs=inputs,
        targets=_read_targets(stored, len(inputs)),
        patterns=_states(patterns),
        herald_modes=tuple(herald_modes.tolist()),
        kind=attributes.kind,
        correction=attributes.correction,
        postselect=attributes.postselect,
        rails=attributes.rails,
        tolerance=attributes.tolerance,
        feed_forward=tuple(stored.within("feed_forward", WHOLE, (None,), 1, MAX_MODES).tolist()),
    )
    if "far" in stored.datasets:
        rows = len(inputs)
        problem = replace(
            problem,
            far=_states(stored.within("far", WHOLE, (rows, None), 0, MAX_MODES * MAX_PHOTONS)),
            cases=tuple(stored.within("cases", WHOLE, (rows,), 0, rows - 1).tolist()),
            remote=tuple(stored.within("remote", WHOLE, (None,), 0, modes - 1).tolist()),
        )
    check_consistent(problem)
    return problem


def _states(counts: np.ndarray) -> tuple[State, ...]:
    """Return an array of photon counts [state, mode] as number states."""
    return tuple(map(tuple, counts.tolist()))


def _read_terms(stored: Stored, states_name: str, amplitudes_name: str) -> list[_Term]:
    """Pair each state in one dataset with its amplitude in another."""
    states = stored.within(states_name, WHOLE, (None, None), 0, MAX_PHOTONS)
    require(len(states) and states.shape[1] <= MAX_MODES, f"problem/{states_name}: wrong shape")
    amplitudes = stored.array(amplitudes_name, REAL_OR_COMPLEX, (len(states),))
    require_within(np.abs(amplitudes), 0, _LARGEST_AMPLITUDE, f"problem/{amplitudes_name}")
    return list(zip(_states(states), amplitudes.tolist(), strict=True))


def _read_inputs(stored: Stored) -> tuple[Superposition, ...]:
    """Return the input's terms, sorted into their rows."""
    terms = _read_terms(stored, "inputs", "input_amplitudes")
    rows = stored.within("input_rows", WHOLE, (len(terms),), 0, len(terms) - 1)
    inputs: list[list[_Term]] = [[] for _ in range(rows.max() + 1)]
    for row, term in zip(rows.tolist(), terms, strict=True):
        inputs[row].append(term)
    require(all(inputs), "problem/input_rows leaves a row out")
    # With far photons, one input is spread over several rows, so only the mean has to be 1.
    mean_norm = sum(abs(amplitude) ** 2 for _, amplitude in terms) / len(inputs)
    require(abs(mean_norm - 1) < _NORM_TOLERANCE, "problem/input_amplitudes is not normalised")
    return tuple(map(tuple, inputs))


def _read_targets(stored: Stored, row_count: int) -> tuple[Target, ...]:
    """Return the targets' terms, sorted by target and then by row."""
    terms = _read_terms(stored, "target_states", "target_amplitudes")
    # Each target gets a list for every row, so their number is bounded before any is made.
    most_targets = min(len(terms), _MAX_ROWS // row_count + 1)
    numbers = stored.within("target_numbers", WHOLE, (len(terms),), 0, most_targets - 1)
    rows = stored.within("target_rows", WHOLE, (len(terms),), 0, row_count - 1)
    targets: list[list[list[_Term]]] = []  # [target, row, term]
    for _ in range(numbers.max() + 1):
        targets.append([[] for _ in range(row_count)])
    for number, row, term in zip(numbers.tolist(), rows.tolist(), terms, strict=True):
        targets[number][row].append(term)
    return tuple(tuple(map(tuple, target)) for target in targets)
