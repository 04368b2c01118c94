"""The group `problem`. What an earlier format did not store has the value that it implied."""

from typing import Any

import h5py
import numpy as np

from pipeline._model.problem import Correction, Kind, Problem
from pipeline._model.status import MAX_INFIDELITY


def write_problem(group: h5py.Group, problem: Problem) -> None:
    group.attrs.update(
        kind=problem.kind.value,
        is_gate=problem.kind is Kind.GATE,
        correction=problem.correction.value,
        postselect=problem.postselect,
        rails=problem.rails,
        tolerance=problem.tolerance,
    )
    inputs = [(row, *term) for row, source in enumerate(problem.inputs) for term in source]
    targets = [
        (number, row, *term)
        for number, target in enumerate(problem.targets)
        for row, wanted in enumerate(target)
        for term in wanted
    ]
    names = ["input_rows", "inputs", "input_amplitudes"]
    names += ["target_numbers", "target_rows", "target_states", "target_amplitudes"]
    columns = (*zip(*inputs, strict=True), *zip(*targets, strict=True))
    values = dict(zip(names, columns, strict=True))
    values |= {"patterns": problem.patterns, "herald_modes": problem.herald_modes}
    if len(problem.patterns) == 1:
        values["herald"] = problem.patterns[0]
    if problem.far:
        values |= {"far": problem.far, "cases": problem.cases, "remote": problem.remote}
    for name, value in values.items():
        group[name] = np.array(value, dtype=complex if "amplitudes" in name else np.int64)


def read_problem(group: h5py.Group) -> Problem:
    values, attrs = {name: dataset[()].tolist() for name, dataset in group.items()}, group.attrs
    if "patterns" not in values:
        values["patterns"], values["target_numbers"] = (
            [values["herald"]],
            [0] * len(values["target_rows"]),
        )
        values["input_rows"] = range(len(values["inputs"]))
        values["input_amplitudes"] = [1 + 0j] * len(values["inputs"])

    rows = range(values["input_rows"][-1] + 1)
    inputs: list[list[Any]] = [[] for _ in rows]
    for row, state, c in _zipped(values, "input_rows", "inputs", "input_amplitudes"):
        inputs[row].append((tuple(state), c))
    targets: list[list[Any]] = [[[] for _ in rows] for _ in range(values["target_numbers"][-1] + 1)]
    names = (f"target_{name}" for name in ("numbers", "rows", "states", "amplitudes"))
    for number, row, state, c in _zipped(values, *names):
        targets[number][row].append((tuple(state), c))
    return Problem(
        inputs=tuple(map(tuple, inputs)),
        targets=tuple(tuple(map(tuple, target)) for target in targets),
        patterns=tuple(map(tuple, values["patterns"])),
        herald_modes=tuple(values["herald_modes"]),
        kind=Kind(attrs.get("kind", "gate" if attrs["is_gate"] else "state")),
        correction=Correction(attrs.get("correction", "none")),
        postselect=bool(attrs.get("postselect", False)),
        rails=int(attrs.get("rails", 2)),
        tolerance=float(attrs.get("tolerance", MAX_INFIDELITY)),
        far=tuple(map(tuple, values.get("far", ()))),
        cases=tuple(values.get("cases", ())),
        remote=tuple(values.get("remote", ())),
    )


def _zipped(values: dict[str, Any], *names: str) -> Any:
    return zip(*(values[name] for name in names), strict=True)
