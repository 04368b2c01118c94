"""What a drawing of a circuit must say in words, for a laboratory to have the whole scheme."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from pipeline._base.wording import counted
from pipeline._model.problem import Correction, Problem
from pipeline._model.scheme import Pattern
from pipeline._model.states import counts_text
from pipeline._present.words.kinds import CAPTION_TERMS, words_for
from pipeline._present.words.phrases import modes_text, superposition_text
from pipeline._present.words.problems import NOTHING_TO_DO, ProblemWords


def captions(problem: Problem, patterns: Sequence[Pattern], most: int) -> Iterator[str]:
    """Yield what the modes are, and what each pattern means. At most `most` patterns are named."""
    words = words_for(problem)
    yield from setting_captions(problem)
    yield from _pattern_captions(words, patterns, most)
    answers_line = words.answers_line(patterns)
    if answers_line:
        yield answers_line


def setting_captions(problem: Problem) -> Iterator[str]:
    """Yield what the modes are: far away, superposed, or the rails of qubits."""
    words = words_for(problem)
    if problem.remote:
        yield f"Far away, and not touched: modes {modes_text(problem.remote)}"
    source = words.superposed
    if source.modes:
        state = superposition_text(source.state, CAPTION_TERMS)
        yield f"{words.source_label}: modes {modes_text(source.modes)} carry {state}"
    yield from words.layout_lines()

    outputs = words.written.signal_modes
    acts_on_qubits = problem.postselect or problem.correction is Correction.QUBITS
    if not outputs or not acts_on_qubits:
        return
    qubits = np.reshape(outputs, (-1, problem.rails)).tolist()
    listed = ", ".join(f"({modes_text(rails)})" for rails in qubits)
    if problem.postselect:
        yield f"Post-selection: keep trials with one photon in each qubit, on modes {listed}"
    elif words.names_its_qubits:
        yield f"The qubits, from 0, are on modes {listed}"


def _pattern_captions(words: ProblemWords, patterns: Sequence[Pattern], most: int) -> Iterator[str]:
    """Yield a line for each distinct meaning, unless no pattern has any worth a word."""
    by_meaning: dict[str, list[str]] = {}
    for pattern in sorted(patterns, key=lambda each: each.target):
        name = counts_text(pattern.herald) or "every trial"  # a scheme may have no detectors
        by_meaning.setdefault(words.meaning(pattern), []).append(name)
    if by_meaning.keys() <= {"", NOTHING_TO_DO}:
        return
    names_per_meaning = max(most // len(by_meaning), 1)
    for meaning, names in islice(by_meaning.items(), most):
        listed = ", ".join(names[:names_per_meaning])
        if len(names) > names_per_meaning:
            listed += f" and {len(names) - names_per_meaning:,} more"
        yield words.caption(meaning, listed)
    omits_meanings = len(by_meaning) > most
    omits_patterns = any(len(names) > names_per_meaning for names in by_meaning.values())
    if omits_meanings or omits_patterns:
        yield f"`herald report --json` lists all {counted(len(patterns), 'pattern')}."
