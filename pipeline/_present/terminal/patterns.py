"""The patterns that count, and their corrections in words that a laboratory can use."""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

import numpy as np
from rich.console import RenderableType
from rich.text import Text

from pipeline._base.wording import counted
from pipeline._model.problem import Correction, Kind, Problem
from pipeline._model.remote import as_written
from pipeline._model.scheme import Pattern
from pipeline._model.states import digits, ket
from pipeline._model.status import MAX_INFIDELITY, MIN_PROBABILITY
from pipeline._physics.corrections import PAULIS, qubit_blocks
from pipeline._physics.fusion import is_type_one
from pipeline._physics.heralding import answers, row_probabilities
from pipeline._present.terminal.console import table
from pipeline._present.terminal.fusion import fusion_parts, success_text
from pipeline._present.words.phrases import probability_text

_MAX_LISTED = 32
_NEAR = 1e-3  # radians, within which a correction goes by a name
_HADAMARD = (PAULIS["X"] + PAULIS["Z"]) / 2**0.5
_GATES = PAULIS | {"H": _HADAMARD, "S": np.diag([1, 1j]), "S†": np.diag([1, -1j])}
_GATES |= {f"H then {name}": PAULIS[name] @ _HADAMARD for name in "XYZ"}


def pattern_parts(
    problem: Problem, scattering: np.ndarray, patterns: Sequence[Pattern]
) -> Iterator[RenderableType]:
    """Nothing where there is only the spec's one pattern, with nothing to say about it."""
    if patterns and problem.kind is Kind.OPERATION:
        chances = (
            p * (p >= MIN_PROBABILITY) for p in row_probabilities(problem, scattering, patterns)
        )
        inputs = (ket(row[0][0]) + " + …" * (len(row) > 1) for row in as_written(problem).inputs)
        yield table("input", "its P", rows=zip(inputs, map(probability_text, chances), strict=True))
    if not patterns:
        return
    if line := answers_line(problem, patterns):
        yield Text(line, style="bold")
    plain = len(problem.patterns) == len(problem.targets) == 1
    if not (_projects(problem) or (plain and problem.correction is Correction.NONE)):
        yield from _pattern_table(problem, patterns)
    if problem.kind is Kind.FUSION:
        yield from fusion_parts(problem, scattering, patterns)


def _projects(problem: Problem) -> bool:
    """A fusion of type II is told by the states that it projects on, and not by corrections."""
    return problem.kind is Kind.FUSION and not is_type_one(problem)


def _pattern_table(problem: Problem, patterns: Sequence[Pattern]) -> Iterator[RenderableType]:
    if problem.kind is Kind.MEASUREMENT and len(patterns) > _MAX_LISTED:
        yield table("state", ">patterns", "their P", "the likeliest", rows=_by_state(patterns))
        yield Text("--json lists every pattern, with the state that it shows.", style="dim")
        return
    columns = pattern_columns(problem)
    rows = [[cell(each) for cell in columns.values()] for each in patterns[:_MAX_LISTED]]
    yield table(*columns, rows=rows)
    if len(patterns) > _MAX_LISTED:
        yield Text(f"{counted(len(patterns), 'pattern')} in all; --json lists them.", style="dim")


def pattern_columns(problem: Problem) -> dict[str, Callable[[Pattern], str]]:
    """The headings of a table of patterns, and what stands under each."""
    columns = {"pattern": lambda each: digits(each.herald) or "none"}
    columns["P"] = lambda each: probability_text(each.probability)
    if _projects(problem):
        return columns | {"projects on": lambda each: success_text(problem, each)}
    if problem.kind is Kind.FUSION:
        columns["keeps"] = lambda each: success_text(problem, each)
    elif len(problem.targets) > 1:
        columns[_target_noun(problem)] = lambda each: str(each.target)
    if problem.correction is not Correction.NONE:
        columns["correction"] = lambda each: correction_text(problem, each.correction)
    return columns


def answers_line(problem: Problem, patterns: Sequence[Pattern]) -> str:
    """Empty unless the P of a measurement or a fusion includes wrong answers."""
    if not problem.kind.gives_answers or all(p.infidelity <= MAX_INFIDELITY for p in patterns):
        return ""
    right, wrong = answers(patterns).values()
    return f"P counts every answer: {right:.9g} are right, and {wrong:.3g} wrong."


def pattern_remark(problem: Problem, pattern: Pattern) -> str:
    """The same in one line."""
    parts = [f"P = {pattern.probability:.12g}"]
    if _projects(problem):
        return f"{parts[0]}, projects on {success_text(problem, pattern)}"
    if problem.kind is Kind.FUSION:
        parts.append(f"keeps {success_text(problem, pattern)}")
    elif len(problem.targets) > 1:
        parts.append(f"{_target_noun(problem)} {pattern.target}")
    if problem.correction is not Correction.NONE:
        parts.append(f"correction: {correction_text(problem, pattern.correction)}")
    return ", ".join(parts)


def correction_text(problem: Problem, correction: np.ndarray | None) -> str:
    """`π on mode 1`, `X on qubit 0`. Modes have their numbers in the circuit."""
    if correction is None:
        return "none"
    if problem.correction is Correction.PHASES:
        shifts = zip(problem.corrected_modes, np.angle(correction.diagonal()), strict=True)
        steps = [f"{_angle(phi)} on mode {mode}" for mode, phi in shifts if abs(phi) > _NEAR]
    else:
        gates = enumerate(map(_gate, qubit_blocks(correction, problem.rails)))
        steps = [f"{gate} on qubit {qubit}" for qubit, gate in gates if gate != "I"]
    return ", ".join(steps) or "none"


def _target_noun(problem: Problem) -> str:
    return "state" if problem.kind is Kind.MEASUREMENT else "target"


def _by_state(patterns: Sequence[Pattern]) -> Iterator[tuple[object, ...]]:
    for state in sorted({each.target for each in patterns}):
        own = [each for each in patterns if each.target == state]
        likeliest = sorted(own, key=lambda each: -round(each.probability, 12))[:4]
        total = probability_text(sum(each.probability for each in own))
        yield state, len(own), total, ", ".join(digits(each.herald) for each in likeliest)


def _angle(radians: float) -> str:
    """`π`, `-2π/3`, `37.21°`."""
    share = Fraction(radians / math.pi).limit_denominator(8)
    if abs(share * math.pi - radians) > _NEAR:
        return f"{math.degrees(radians):.2f}°"
    top = {1: "π", -1: "-π"}.get(1 if share == -1 else share.numerator, f"{share.numerator}π")
    return top + f"/{share.denominator}" * (share.denominator > 1)


def _gate(block: np.ndarray) -> str:
    """A unitary on the rails of one qubit, whose overall phase does not matter."""
    rails = len(block)
    for name, gate in (_GATES if rails == 2 else {"I": np.eye(rails)}).items():
        if abs(np.vdot(gate, block)) > rails * (1 - _NEAR**2 / 8):
            return name
    if rails > 2:
        return "the unitary that --json gives"
    special = block / np.sqrt(np.linalg.det(block))
    cos, *axis = (np.vdot(gate, special) / 2 for gate in PAULIS.values())
    x, y, z = -np.imag(axis) / np.linalg.norm(axis) * math.copysign(1, cos.real) + 0.0
    angle = _angle(2 * math.acos(min(abs(cos.real), 1)))
    return f"a turn by {angle} about ({x:.3f}, {y:.3f}, {z:.3f})"
