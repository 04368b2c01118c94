"""Filling in a script. Whatever comes from a file goes in as a literal, and never as code."""

import ast
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from itertools import chain, pairwise

import numpy as np

from pipeline._base.wording import one_line
from pipeline._model.circuit import Element
from pipeline._model.header import Header
from pipeline._model.imperfections import Imperfections
from pipeline._model.problem import Problem, Superposition, Target
from pipeline._model.scheme import Pattern, Scheme, Tuning
from pipeline._model.states import State
from pipeline._physics.clements import clements
from pipeline._physics.corrections import qubit_blocks
from pipeline._present.exports.scripts.templates import (
    BODIES,
    BY_PERCEVAL,
    FEED_FORWARD,
    ONE_ROUND,
    SCRIPT,
    UNDER_NOISE,
    WITHOUT_NOISE,
)
from pipeline._present.words.kinds import words_for
from pipeline._present.words.problems import ProblemWords


@dataclass(frozen=True, slots=True)
class _ProblemTexts:
    """The parts of a script that depend on the problem. The defaults are for a bare matrix."""

    inputs: str = "[]"  # the input of each row
    patterns: str = ""  # a line for each accepted pattern
    kept: str = "[]"  # the rails of each qubit, if the problem post-selects
    targets: str = "[]"  # each target, normalised
    corrections: str = ""  # a line for each pattern, with the elements that correct it
    partners: str = ""  # a line for each pattern, with the unitary on a fusion's far partner
    rounds: str = ONE_ROUND  # what follows the first circuit, and how P is found
    noise: str = ""  # the section on a tuned scheme's imperfections


def script(package: str, header: Header, scheme: Scheme) -> str:
    """Return a script that builds the circuit in that package, and simulates it."""
    first_round = scheme.tree.branches[0].circuit
    assert first_round is not None
    imports, body = BODIES[package].split("\n\n", 1)  # a blank line ends the imports
    calls = "\n".join(map(_call, first_round.elements)) or "# the circuit has no elements"
    texts = _problem_texts(package, header.problem, scheme) if header.spec else _ProblemTexts()
    return SCRIPT.format(
        imports=imports,
        name=_literal(header.name),
        modes=_literal(header.modes),
        target_of=_literal([pattern.target for pattern in scheme.patterns]),
        body=body.replace("{elements}", calls),  # not `format`, since a body has other braces
        **asdict(texts),
    )


def _literal(value: object) -> str:
    """Write plain data as Python. Anything that would not read back as a literal is an error."""
    text = ascii(value)
    ast.literal_eval(text)  # called only for its error
    return text


def _problem_texts(package: str, problem: Problem, scheme: Scheme) -> _ProblemTexts:
    """Write the problem, and the scheme's patterns and corrections, as Python."""
    words = words_for(problem)
    written = words.written
    patterns = ""
    corrections = ""
    partners = ""
    for pattern in scheme.patterns:
        herald = dict(zip(problem.herald_modes, pattern.herald, strict=True))
        patterns += f"\n    {_literal(herald)},  # {one_line(_remark(words, pattern))}"
        steps: Iterable[str] = ()
        if pattern.correction is not None and written.far:  # a fusion corrects a far partner
            partners += f"\n    {_literal(pattern.correction.tolist())},"
        elif pattern.circuit:  # only a correction by optics has a circuit
            steps = map(_step, pattern.circuit.elements)
        elif pattern.correction is not None:
            steps = _correction_steps(written, pattern.correction)
        corrections += f"\n    [{', '.join(steps)}],"
    return _ProblemTexts(
        inputs=_literal(list(map(_source_data, written.inputs))),
        patterns=patterns,
        kept=_literal(_qubit_rails(written) if problem.postselect else []),
        targets=_literal(list(map(_normalised, written.targets))),
        corrections=corrections,
        partners=f"{partners}\n" if partners else "",
        rounds=_feed_forward(problem, scheme) if scheme.branches else ONE_ROUND,
        noise=_under_noise(package, problem, scheme.tuning) if scheme.tuning else "",
    )


def _remark(words: ProblemWords, pattern: Pattern) -> str:
    """Return the comment beside a pattern: its P, and what it gives."""
    parts = [f"P = {pattern.probability:.12g}"]
    for heading, cell in words.pattern_columns().items():
        separator = ": " if heading == "correction" else " "
        parts.append(f"{heading}{separator}{cell(pattern)}")
    return ", ".join(parts)


def _qubit_rails(problem: Problem) -> list[list[int]]:
    """Return the output modes of each qubit."""
    return np.reshape(problem.signal_modes, (-1, problem.rails)).tolist()


def _source_data(source: Superposition) -> object:
    """Return an input as photon counts or, unless it is a plain number state, as a dictionary."""
    state, amplitude = source[0]
    if len(source) == 1 and amplitude == 1:
        return list(state)
    return dict(source)


def _normalised(target: Target) -> list[dict[State, complex]]:
    """Return a target's amplitudes by state for each row, with norm 1 over all rows together."""
    amplitudes = [amplitude for _, amplitude in chain.from_iterable(target)]
    norm = float(np.linalg.norm(amplitudes))
    rows = []
    for row in target:
        rows.append({state: amplitude / norm for state, amplitude in row})
    return rows


def _under_noise(package: str, problem: Problem, tuning: Tuning) -> str:
    """Return a tuned scheme's figures and, where Perceval can do that, its own simulation."""
    text = UNDER_NOISE.format(
        imperfections=_literal(tuning.imperfections.by_name()),
        figures=_literal(tuning.figures.by_name()),
    )
    if package == "perceval" and _suits_percevals_source(problem, tuning.imperfections):
        qubits = _qubit_rails(problem) if problem.qubits else []
        return text + BY_PERCEVAL.format(qubits=_literal(qubits))
    return text + WITHOUT_NOISE


def _suits_percevals_source(problem: Problem, imperfections: Imperfections) -> bool:
    """Tell whether Perceval's source gives this input: number states, from sources all alike."""
    if problem.remote or any(len(source) > 1 for source in problem.inputs):
        return False
    per_source = (imperfections.visibility, imperfections.transmission, imperfections.g2)
    if any(isinstance(values, tuple) for values in per_source):
        return False
    # Perceval puts an identical second photon into the internal state that all sources share, even
    # where the first photon is not in it.
    if imperfections.has_identical_second_photons and imperfections.visibility != 1:
        return False
    # Perceval's second photon takes the first one's mode. In herald it takes either rail of an
    # input qubit, so with several rows the two agree only without second photons.
    return len(problem.inputs) == 1 or not imperfections.g2


def _feed_forward(problem: Problem, scheme: Scheme) -> str:
    """Return the section that builds a tree's later rounds, and simulates them."""
    spans = pairwise([*problem.read_before, len(problem.herald_modes)])
    rounds = [list(problem.herald_modes[first:end]) for first, end in spans]
    branches = ""
    for branch in scheme.branches[1:]:
        assert branch.circuit is not None
        steps = ", ".join(map(_step, branch.circuit.elements))
        branches += f"\n    {_literal(branch.after)}: [{steps}],"
    return FEED_FORWARD.format(rounds=_literal(rounds), branches=branches)


def _correction_steps(problem: Problem, correction: np.ndarray) -> Iterator[str]:
    """Yield the steps of a correction by phases, or on each qubit."""
    block_size = problem.correction_block
    for number, block in enumerate(qubit_blocks(correction, block_size)):
        # `placed` reads only the first `block_size` of these modes.
        block_modes = problem.signal_modes[number * block_size :]
        yield from map(_step, clements(block).placed(block_modes, problem.modes).elements)


def _step(element: Element) -> str:
    """Return an element as a tuple of the script's function and its arguments."""
    arguments = map(_literal, [*map(int, element.modes), *_angles(element).values()])
    return f"({element.kind}, {', '.join(arguments)})"


def _call(element: Element) -> str:
    """Return the line that adds an element to the circuit."""
    arguments = [_literal(int(mode)) for mode in element.modes]
    arguments += [f"{name}={_literal(angle)}" for name, angle in _angles(element).items()]
    return f"{element.kind}({', '.join(arguments)})"


def _angles(element: Element) -> dict[str, float]:
    """Return the angles that an element has, by their names."""
    return {
        name: float(getattr(element, name)) for name in ("theta", "phi") if hasattr(element, name)
    }
