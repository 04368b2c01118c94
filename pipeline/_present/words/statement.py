"""A problem, as the head of a report states it."""

from collections.abc import Iterator, Sequence

import numpy as np

from pipeline._base.wording import counted
from pipeline._model.problem import Correction, Kind, Problem, Superposition
from pipeline._model.remote import as_written
from pipeline._model.states import digits, ket
from pipeline._physics.fusion import is_type_one, qubit_modes
from pipeline._present.words.captions import fusion_line
from pipeline._present.words.phrases import logical, superposition_text

_MAX_LINES = 8
_TERMS_A_LINE = 6  # of a state: about the width of a terminal
_CORRECTIONS = {
    Correction.PHASES: "a phase on each unmeasured mode, for each pattern",
    Correction.QUBITS: "a unitary on each qubit, for each pattern",
}


def problem_rows(problem: Problem, terms: int = _TERMS_A_LINE) -> Iterator[tuple[str, str]]:
    """A label and a text for each part that the problem has. A state shows so many terms."""
    remote, problem = problem.remote, as_written(problem)
    sources, first = [_source(row, terms) for row in problem.inputs], problem.targets[0]
    if problem.kind is Kind.MEASUREMENT:
        yield "states", _lines(sources, numbered=True)
    elif problem.kind is Kind.FUSION:
        yield from _fusion(problem, terms)
    elif problem.kind is not Kind.STATE:
        others = f", or {len(problem.targets) - 1} more" * (len(problem.targets) > 1)
        yield problem.kind.value, f"each input with its ancilla → the unmeasured modes{others}"
        results = (_text(row, terms) or "no herald" for row in first)
        yield "", _lines([f"{s} → {t}" for s, t in zip(sources, results, strict=True)])
    else:
        yield "input", sources[0]
        targets = [_text(target[0], terms) for target in problem.targets]
        yield "target", _lines(targets, numbered=len(targets) > 1)
        if problem.qubits > 1 and len(targets) == 1:
            as_qubits = tuple((logical(s, problem.rails), c) for s, c in first[0])
            yield "as qubits", _text(as_qubits, terms)
    if remote:
        yield "remote", f"modes {', '.join(map(str, remote))}, which the circuit does not touch"
    yield "herald", _herald(problem)
    if problem.correction is not Correction.NONE and problem.signal_modes:
        yield "correct", _CORRECTIONS[problem.correction]
    if problem.postselect:
        yield "postselect", "one photon in each qubit"
    if not problem.is_exact:
        yield "tolerance", f"1 − F up to {problem.tolerance:g}"


def _fusion(problem: Problem, terms: int) -> Iterator[tuple[str, str]]:
    yield "fusion", f"type {'I' if is_type_one(problem) else 'II'}. {fusion_line(problem)}"
    others = np.delete(np.arange(problem.modes), qubit_modes(problem)).tolist()
    if others:
        ancilla = tuple((tuple(state[m] for m in others), c) for state, c in problem.inputs[0])
        yield "ancilla", _source(ancilla, terms)


def _text(state: Superposition, terms: int) -> str:
    return superposition_text(state[:terms]) + " + …" * (len(state) > terms)


def _source(state: Superposition, terms: int) -> str:
    return _text(state, terms) if len(state) > 1 else ket(state[0][0])


def _lines(lines: Sequence[str], *, numbered: bool = False) -> str:
    shown = [f"{number}: " * numbered + line for number, line in enumerate(lines[:_MAX_LINES])]
    return "\n".join(shown) + "\n…" * (len(lines) > _MAX_LINES)


def _herald(problem: Problem) -> str:
    if not problem.herald_modes:
        return "none"
    place = (
        f"mode{'s' * (len(problem.herald_modes) > 1)} {', '.join(map(str, problem.herald_modes))}"
    )
    if len(problem.patterns) == 1:
        return f"{digits(problem.patterns[0])} on {place}"
    photons = counted(problem.herald_photons, "photon")
    return f"any of {len(problem.patterns):,} patterns of {photons} on {place}"
