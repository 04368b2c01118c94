"""Each kind of problem's own words. Nothing else that people read asks which kind it is.

Each class says where its kind differs from `ProblemWords`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pipeline._model.problem import Kind, Problem
from pipeline._model.scheme import Pattern
from pipeline._model.states import State
from pipeline._model.status import MIN_PROBABILITY
from pipeline._physics.fusion import Failure, failures, is_type_one, projection_of, qubit_modes
from pipeline._physics.heralding import row_probabilities
from pipeline._present.words.phrases import (
    modes_text,
    probability_text,
    row_label,
    source_text,
    superposition_text,
)
from pipeline._present.words.problems import Detail, PatternColumns, ProblemWords, Statement
from pipeline._present.words.tables import GROUP_HEADINGS, WordTable, group_cells, grouped_rows
from pipeline._present.words.two_qubits import effect_text, failure_text, state_text

_MAX_LINES = 8  # of states or rows, in a problem's statement
CAPTION_TERMS = 16  # of a state, under a drawing
_FULL_GROUPS = 6  # rows for one kind of a fusion's outcomes, in a full report
_BRIEF_GROUPS = 4  # the same, in a brief one


class StateWords(ProblemWords):
    """A state is made from an input."""

    source_key = "input"
    source_label = "in"

    @property
    def may_be_unentangled(self) -> bool:
        return self.problem.qubits > 1

    def statement(self, terms: int) -> Statement:
        problem = self.written
        targets = [target[0] for target in problem.targets]
        yield "input", source_text(problem.inputs[0], terms)
        yield "target", _lines([superposition_text(each, terms) for each in targets], numbered=True)
        if problem.qubits > 1 and len(targets) == 1:
            logical = [(_qubit_values(state, problem.rails), c) for state, c in targets[0]]
            yield "as qubits", superposition_text(logical, terms)

    def _target_text(self, number: int) -> str:
        if len(self.problem.targets) == 1:
            return ""
        state = superposition_text(self.written.targets[number][0], CAPTION_TERMS)
        return f"target {number}, {state}"


class GateWords(ProblemWords):
    """A gate takes each basis state, with its ancilla, to a state."""

    def statement(self, terms: int) -> Statement:
        problem = self.written
        summary = "each input with its ancilla → the unmeasured modes"
        if len(problem.targets) > 1:
            summary += f", or {len(problem.targets) - 1} more"
        yield problem.kind.value, summary
        rows = []
        for source, result in zip(problem.inputs, problem.targets[0], strict=True):
            wanted = superposition_text(result, terms) if result else "no herald"
            rows.append(f"{source_text(source, terms)} → {wanted}")
        yield "", _lines(rows)


class OperationWords(GateWords):
    """An operation is a gate whose rows keep their weights, so each has its own P."""

    def tables(
        self, scattering: np.ndarray, patterns: Sequence[Pattern], detail: Detail
    ) -> Iterator[WordTable]:
        rows: list[tuple[object, ...]] = []
        chances = row_probabilities(self.problem, scattering, patterns)
        for source, chance in zip(self.written.inputs, chances, strict=True):
            shown = chance if chance >= MIN_PROBABILITY else 0.0
            rows.append((row_label(source), probability_text(shown)))
        yield WordTable(("input", "its P"), rows)
        yield from super().tables(scattering, patterns, detail)


class MeasurementWords(ProblemWords):
    """A measurement's pattern is its answer: which of the states came in."""

    target_noun = "state"
    uncounted_rate_noun = "answers"
    uncounted_fidelity_noun = "share right"
    hidden_figures = frozenset(
        ("herald_probability", "fidelity", "code_probability", "postselected_fidelity")
    )
    on_look_alikes = "show different states, so they give no answer"

    def statement(self, terms: int) -> Statement:
        states = [source_text(source, terms) for source in self.written.inputs]
        yield "states", _lines(states, numbered=True)

    def assessment_remark(self) -> str:
        return ""

    def caption(self, meaning: str, patterns: str) -> str:
        return f"{meaning} gives {patterns}"

    def tables(
        self, scattering: np.ndarray, patterns: Sequence[Pattern], detail: Detail
    ) -> Iterator[WordTable]:
        if len(patterns) <= detail:
            yield self.pattern_table(patterns)
            return
        rows: list[tuple[object, ...]] = []
        for state in sorted({pattern.target for pattern in patterns}):
            own = [pattern for pattern in patterns if pattern.target == state]
            rows.append((state, *group_cells(own, places=12)))
        footnote = "--json lists every pattern, with the state that it shows."
        yield WordTable(("state", *GROUP_HEADINGS), rows, footnote)

    def _target_text(self, number: int) -> str:
        """Name one of the states, on the modes that a drawing calls `in`."""
        telling = np.ptp(self.problem.input_terms, axis=0) > 0
        telling[self.superposed.modes] = False
        states = np.array([state for state, _ in self.problem.inputs[number]])
        amplitudes = np.array([amplitude for _, amplitude in self.problem.inputs[number]])
        with_first_ancilla_term = (states == states[0])[:, ~telling].all(axis=1)
        kets = map(tuple, states[with_first_ancilla_term][:, telling].tolist())
        amplitudes = amplitudes[with_first_ancilla_term]
        terms = list(zip(kets, (amplitudes / np.linalg.norm(amplitudes)).tolist(), strict=True))
        modes = modes_text(np.flatnonzero(telling).tolist())
        return f"State {number} ({superposition_text(terms, CAPTION_TERMS)} in modes {modes})"


class FusionWords(ProblemWords):
    """Both types of fusion: two qubits come in, and a failure does something to them too."""

    fusion_type = ""
    uncounted_rate_noun = MeasurementWords.uncounted_rate_noun
    uncounted_fidelity_noun = MeasurementWords.uncounted_fidelity_noun
    hidden_figures = MeasurementWords.hidden_figures | {
        "right_probability",
        "no_answer_probability",
    }
    on_look_alikes = MeasurementWords.on_look_alikes
    names_its_qubits = False

    def statement(self, terms: int) -> Statement:
        problem = self.problem
        yield "fusion", f"type {self.fusion_type}. {self.layout_lines()[0]}"
        others = np.delete(np.arange(problem.modes), qubit_modes(problem)).tolist()
        if others:
            ancilla = tuple((tuple(state[m] for m in others), c) for state, c in problem.inputs[0])
            yield "ancilla", source_text(ancilla, terms)

    def layout_lines(self) -> list[str]:
        first, second = map(modes_text, qubit_modes(self.problem).tolist())
        noun = "qubits" if self.problem.rails == 2 else "qudits"
        return [f"The {noun} enter on modes ({first}) and ({second})"]

    def assessment_remark(self) -> str:
        return "The far photons are taken to be perfect."

    def tables(
        self, scattering: np.ndarray, patterns: Sequence[Pattern], detail: Detail
    ) -> Iterator[WordTable]:
        yield from self._success_tables(scattering, patterns, detail)
        failed = failures(self.problem, scattering, patterns)
        if failed is None:
            yield WordTable((), [], "The failures are too many to list.")
        elif failed:
            yield _failure_table(failed, detail)

    def _success_tables(
        self, scattering: np.ndarray, patterns: Sequence[Pattern], detail: Detail
    ) -> Iterator[WordTable]:
        return super().tables(scattering, patterns, detail)


class TypeOneWords(FusionWords):
    """A fusion of type I keeps one qubit, of one parity of the two."""

    fusion_type = "I"

    def layout_lines(self) -> list[str]:
        leaving = modes_text(self.problem.signal_modes)
        return [f"{super().layout_lines()[0]}, and one leaves on ({leaving})"]

    def pattern_columns(self) -> PatternColumns:
        return {"keeps": self._parity, **self._correction_column()}

    def meaning(self, pattern: Pattern) -> str:
        return f"keeps {self._parity(pattern)}; {self._instruction(pattern)}"

    def _parity(self, pattern: Pattern) -> str:
        if self.problem.rails > 2:
            return f"parity b − a = {pattern.target}"
        return "odd parity" if pattern.target else "even parity"


class TypeTwoWords(FusionWords):
    """A fusion of type II is told by the states that it projects on, and not by corrections."""

    fusion_type = "II"

    def pattern_columns(self) -> PatternColumns:
        return {"projects on": _projection_text}

    def meaning(self, pattern: Pattern) -> str:
        return f"projects on {_projection_text(pattern)}"

    def _success_tables(
        self, scattering: np.ndarray, patterns: Sequence[Pattern], detail: Detail
    ) -> Iterator[WordTable]:
        named = [(_projection_text(pattern), pattern) for pattern in patterns]
        rows = grouped_rows(named, _FULL_GROUPS if detail is Detail.FULL else _BRIEF_GROUPS)
        yield _with_detail(WordTable(("success projects on", *GROUP_HEADINGS), rows), detail)


_WORDS: dict[Kind, type[ProblemWords]] = {
    Kind.STATE: StateWords,
    Kind.GATE: GateWords,
    Kind.OPERATION: OperationWords,
    Kind.MEASUREMENT: MeasurementWords,
}


def words_for(problem: Problem) -> ProblemWords:
    """Return the words of a problem's kind."""
    if problem.kind is Kind.FUSION:
        return TypeOneWords(problem) if is_type_one(problem) else TypeTwoWords(problem)
    return _WORDS[problem.kind](problem)


def _projection_text(pattern: Pattern) -> str:
    return state_text(projection_of(pattern))


def _failure_table(failed: list[Failure], detail: Detail) -> WordTable:
    """Group the failures by their effect and, in full, by the state that they project on."""
    footnote = "--json lists every pattern, with its projection."
    if detail is Detail.BRIEF:
        rows = grouped_rows([(effect_text(each), each) for each in failed], _FULL_GROUPS)
        table = WordTable(
            ("a failure", *GROUP_HEADINGS), rows, f"--full shows more, and {footnote}"
        )
        return _with_detail(table, detail)
    by_effect: dict[str, list[tuple[str, Failure]]] = {}
    for failure in failed:
        by_effect.setdefault(effect_text(failure), []).append((failure_text(failure), failure))
    rows = []
    for effect, named in by_effect.items():
        for number, row in enumerate(grouped_rows(named, _FULL_GROUPS)):
            rows.append(("" if number else effect, *row))
    return WordTable(("a failure", "projects on", *GROUP_HEADINGS), rows, footnote)


def _with_detail(table: WordTable, detail: Detail) -> WordTable:
    """Leave the last column, the examples, out of a brief table, so that no row needs two lines."""
    if detail is Detail.FULL:
        return table
    return replace(table, headings=table.headings[:-1], rows=[row[:-1] for row in table.rows])


def _qubit_values(state: State, rails: int) -> State:
    """Return the value of each qubit, of a state with one photon in each."""
    return tuple(mode % rails for mode, count in enumerate(state) if count)


def _lines(lines: Sequence[str], *, numbered: bool = False) -> str:
    """Join the first few lines. If there are several, they may be numbered from 0."""
    shown = list(lines[:_MAX_LINES])
    if numbered and len(lines) > 1:
        shown = [f"{number}: {line}" for number, line in enumerate(shown)]
    if len(lines) > _MAX_LINES:
        shown.append("…")
    return "\n".join(shown)
