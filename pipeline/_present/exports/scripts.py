"""A scheme as a Python script for Perceval, Lightworks or Piquasso."""

from collections.abc import Iterator, Sequence

import numpy as np

from pipeline._model.circuit import Circuit, Element, Phase, Splitter
from pipeline._model.problem import Correction, Problem, Target
from pipeline._model.remote import as_written
from pipeline._model.scheme import Pattern, Tuning
from pipeline._physics.clements import clements
from pipeline._physics.corrections import qubit_blocks
from pipeline._present.exports.templates import BODIES, BY_PERCEVAL, SCRIPT, UNDER_NOISE


def script(
    package: str,
    name: str,
    circuit: Circuit,
    problem: Problem | None,
    patterns: Sequence[Pattern],
    remarks: Sequence[str],
    tuning: Tuning | None,
) -> str:
    """`patterns` have a remark each. The name is the only text from the spec, and is a literal."""
    imports, body = BODIES[package].split("\n\n", 1)
    calls = "\n".join(map(_call, circuit.elements)) or "# the circuit has no elements"
    inputs, listed, corrections, kept, partners = [], "", "", [], ""
    noise = _under_noise(package, problem, tuning) if problem and tuning else ""
    problem = problem and as_written(problem)
    if problem:
        inputs = [
            dict(row) if row[1:] or row[0][1] != 1 else list(row[0][0]) for row in problem.inputs
        ]
        for each, remark in zip(patterns, remarks, strict=True):
            herald = dict(zip(problem.herald_modes, each.herald, strict=True))
            listed += f"\n    {herald},  # {remark}"
            steps = () if problem.far else _steps(problem, each.correction)
            corrections += f"\n    [{', '.join(steps)}],"
            if problem.far and each.correction is not None:
                partners += f"\n    {each.correction.tolist()},"
        modes, rails = problem.signal_modes * problem.postselect, problem.rails
        kept = [modes[first : first + rails] for first in range(0, len(modes), rails)]
    return SCRIPT.format(
        imports=imports,
        name=ascii(name),
        modes=circuit.modes,
        inputs=inputs,
        patterns=listed,
        kept=kept,
        targets=list(map(_of_unit_length, problem.targets)) if problem else [],
        target_of=[each.target for each in patterns],
        corrections=corrections,
        noise=noise,
        partners=partners and f"{partners}\n",
        body=body.replace("{elements}", calls),
    )


def _under_noise(package: str, problem: Problem, tuning: Tuning) -> str:
    """Perceval's source gives number states, all alike, with a second photon in the same mode."""
    text = UNDER_NOISE.format(imperfections=tuning.imperfections, figures=tuning.figures)
    sources = [tuning.imperfections[name] for name in ("visibility", "transmission", "g2")]
    plain = not (
        problem.remote or any(row[1:] for row in problem.inputs) or any(map(np.ndim, sources))
    )
    if package == "perceval" and plain and not (problem.inputs[1:] and tuning.imperfections["g2"]):
        qubits = np.reshape(problem.signal_modes * bool(problem.qubits), (-1, problem.rails))
        text += BY_PERCEVAL.format(qubits=qubits.tolist())
    return text


def _of_unit_length(target: Target) -> list[dict[tuple[int, ...], complex]]:
    length = float(np.linalg.norm([c for row in target for _, c in row]))
    return [{state: c / length for state, c in row} for row in target]


def _steps(problem: Problem, correction: np.ndarray | None) -> Iterator[str]:
    """A correction as elements, each a tuple of the script's function and its arguments."""
    size = problem.rails if problem.correction is Correction.QUBITS else 1
    for number, block in enumerate([] if correction is None else qubit_blocks(correction, size)):
        for element in clements(block).elements:
            modes = [problem.signal_modes[number * size + mode] for mode in element.modes]
            angles = [getattr(element, name) for name in ("theta", "phi") if hasattr(element, name)]
            yield f"({element.kind}, {', '.join(map(str, modes + angles))})"


def _call(element: Element) -> str:
    if isinstance(element, Splitter):
        return f"splitter({element.a}, {element.b}, theta={element.theta}, phi={element.phi})"
    if isinstance(element, Phase):
        return f"phase({element.mode}, phi={element.phi})"
    return f"swap({element.a}, {element.b})"
