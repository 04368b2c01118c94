"""Each kind of problem's own words, so that reports, pictures and exports need not ask the kind.

Each class says where its kind differs from `ProblemWords`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pipeline._model.problem import Kind, Problem
from pipeline._model.scheme import Pattern
from pipeline._model.states import State
from pipeline._model.status import MIN_PROBABILITY
from pipeline._model.tree import Tree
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

_MAX_LINES = 8  # the most states or rows that a problem's statement lists
CAPTION_TERMS = 16  # the most terms of a state that a drawing's caption shows
_MAX_GROUPS = 6  # the most table rows for a fusion's successes, or for its failures of one effect
_MAX_BRIEF_SUCCESS_GROUPS = 4  # the most table rows for a fusion's successes, in a brief report
_STATE_PROBABILITY_PLACES = 12  # the precision with which a measured state's total P is shown


class StateWords(ProblemWords):
    """The words for a state that is made from one input."""

    source_label = "in"

    def statement(self, most_terms: int) -> Statement:
        problem = self.written
        targets = [target[0] for target in problem.targets]  # a state has only one row
        yield "input", source_text(problem.inputs[0], most_terms)
        target_texts = [superposition_text(target, most_terms) for target in targets]
        yield "target", _lines(target_texts, numbered=True)
        if problem.qubits > 1 and len(targets) == 1:
            logical = [(_qubit_values(state, problem.rails), c) for state, c in targets[0]]
            yield "as qubits", superposition_text(logical, most_terms)

    def _target_text(self, number: int) -> str:
        if len(self.problem.targets) == 1:
            return ""
        state = superposition_text(self.written.targets[number][0], CAPTION_TERMS)
        return f"target {number}, {state}"


class GateWords(ProblemWords):
    """The words for a gate, which takes each basis state, with its ancilla, to a state."""

    def statement(self, most_terms: int) -> Statement:
        problem = self.written
        summary = "each input with its ancilla → the unmeasured modes"
        if len(problem.targets) > 1:
            summary += f", or {len(problem.targets) - 1} more"
        yield problem.kind.value, summary
        rows = []
        for source, result in zip(problem.inputs, problem.targets[0], strict=True):
            wanted = superposition_text(result, most_terms) if result else "no herald"
            rows.append(f"{source_text(source, most_terms)} → {wanted}")
        yield "", _lines(rows)


class OperationWords(GateWords):
    """The words for an operation: a gate whose rows may differ in norm, so each has its own P."""

    def tables(
        self, tree: Tree, patterns: Sequence[Pattern], detail: Detail
    ) -> Iterator[WordTable]:
        rows: list[tuple[object, ...]] = []
        chances = row_probabilities(self.problem, tree, patterns)
        for source, chance in zip(self.written.inputs, chances, strict=True):
            shown = chance if chance >= MIN_PROBABILITY else 0.0
            rows.append((row_label(source), probability_text(shown)))
        yield WordTable(("input", "its P"), rows)
        yield from super().tables(tree, patterns, detail)


class MeasurementWords(ProblemWords):
    """The words for a measurement, whose pattern is its answer: which of the states came in."""

    target_noun = "state"
    plain_rate_noun = "answers"
    plain_fidelity_noun = "share right"
    hidden_figures = frozenset(
        ("herald_probability", "fidelity", "code_probability", "postselected_fidelity")
    )
    look_alike_consequence = "show different states, so they give no answer"

    def statement(self, most_terms: int) -> Statement:
        states = [source_text(source, most_terms) for source in self.written.inputs]
        yield "states", _lines(states, numbered=True)

    def assessment_remark(self) -> str:
        return ""

    def caption(self, meaning: str, patterns: str) -> str:
        return f"{meaning} gives {patterns}"

    def tables(
        self, tree: Tree, patterns: Sequence[Pattern], detail: Detail
    ) -> Iterator[WordTable]:
        if len(patterns) <= detail.most_patterns:
            yield self.pattern_table(patterns)
            return
        rows: list[tuple[object, ...]] = []
        for state in sorted({pattern.target for pattern in patterns}):
            own = [pattern for pattern in patterns if pattern.target == state]
            rows.append((state, *group_cells(own, places=_STATE_PROBABILITY_PLACES)))
        footnote = "--json lists every pattern, with the state that it shows."
        yield WordTable(("state", *GROUP_HEADINGS), rows, footnote)

    def _target_text(self, number: int) -> str:
        """Name one of the states, on the modes that a drawing calls `in`."""
        # The measured state is on the modes whose counts vary, apart from the ancilla's.
        is_state_mode = np.ptp(self.problem.input_terms, axis=0) > 0
        is_state_mode[self.superposed.modes] = False
        row = self.problem.inputs[number]
        counts = np.array([state for state, _ in row])  # (terms, modes)
        amplitudes = np.array([amplitude for _, amplitude in row])

        # The row is state ⊗ ancilla, so the terms with any one term of the ancilla give the state.
        has_first_ancilla_term = (counts == counts[0])[:, ~is_state_mode].all(axis=1)
        kets = map(tuple, counts[has_first_ancilla_term][:, is_state_mode].tolist())
        amplitudes = amplitudes[has_first_ancilla_term]
        normalised = amplitudes / np.linalg.norm(amplitudes)
        terms = list(zip(kets, normalised.tolist(), strict=True))
        modes = modes_text(np.flatnonzero(is_state_mode).tolist())
        return f"State {number} ({superposition_text(terms, CAPTION_TERMS)} in modes {modes})"


class FusionWords(ProblemWords):
    """The words that both types of fusion share: two qubits come in, and failures act on them."""

    fusion_type = ""  # "I" or "II", which each subclass sets
    plain_rate_noun = MeasurementWords.plain_rate_noun
    plain_fidelity_noun = MeasurementWords.plain_fidelity_noun
    hidden_figures = MeasurementWords.hidden_figures | {
        "right_probability",
        "no_answer_probability",
    }
    look_alike_consequence = MeasurementWords.look_alike_consequence
    names_its_qubits = False

    def statement(self, most_terms: int) -> Statement:
        problem = self.problem
        yield "fusion", f"type {self.fusion_type}. {self.layout_lines()[0]}"
        ancilla_modes = np.delete(np.arange(problem.modes), qubit_modes(problem)).tolist()
        if ancilla_modes:
            ancilla = []
            for state, amplitude in problem.inputs[0]:
                counts = tuple(state[mode] for mode in ancilla_modes)
                ancilla.append((counts, amplitude))
            yield "ancilla", source_text(tuple(ancilla), most_terms)

    def layout_lines(self) -> list[str]:
        first, second = map(modes_text, qubit_modes(self.problem).tolist())
        noun = "qubits" if self.problem.rails == 2 else "qudits"
        return [f"The {noun} enter on modes ({first}) and ({second})"]

    def assessment_remark(self) -> str:
        return "The far photons are taken to be perfect."

    def tables(
        self, tree: Tree, patterns: Sequence[Pattern], detail: Detail
    ) -> Iterator[WordTable]:
        yield from self._success_tables(tree, patterns, detail)
        failed = failures(self.problem, tree, patterns)
        if failed is None:
            yield WordTable((), [], "The failures are too many to list.")
        elif failed:
            yield _failure_table(failed, detail)

    def _success_tables(
        self, tree: Tree, patterns: Sequence[Pattern], detail: Detail
    ) -> Iterator[WordTable]:
        """Yield the tables of the accepted patterns, which stand above that of the failures."""
        return super().tables(tree, patterns, detail)


class TypeOneWords(FusionWords):
    """The words for a fusion of type I, which measures the parity of two qubits and keeps one."""

    fusion_type = "I"

    def layout_lines(self) -> list[str]:
        leaving = modes_text(self.problem.signal_modes)
        return [f"{super().layout_lines()[0]}, and one leaves on ({leaving})"]

    def pattern_columns(self) -> PatternColumns:
        return {"keeps": self._parity, **self._correction_column()}

    def meaning(self, pattern: Pattern) -> str:
        return f"keeps {self._parity(pattern)}; {self._instruction(pattern)}"

    def _parity(self, pattern: Pattern) -> str:
        """Name the parity that a pattern keeps: b − a modulo `rails`, for the incoming |ab>."""
        if self.problem.rails > 2:
            return f"parity b − a = {pattern.target}"
        return "odd parity" if pattern.target else "even parity"


class TypeTwoWords(FusionWords):
    """The words for a fusion of type II, which name its projections in place of corrections."""

    fusion_type = "II"

    def pattern_columns(self) -> PatternColumns:
        return {"projects on": _projection_text}

    def meaning(self, pattern: Pattern) -> str:
        return f"projects on {_projection_text(pattern)}"

    def _success_tables(
        self, tree: Tree, patterns: Sequence[Pattern], detail: Detail
    ) -> Iterator[WordTable]:
        named = [(_projection_text(pattern), pattern) for pattern in patterns]
        most_rows = _MAX_GROUPS if detail is Detail.FULL else _MAX_BRIEF_SUCCESS_GROUPS
        rows = grouped_rows(named, most_rows)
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
    """Name the state of the two incoming qubits that a fusion's pattern projects on."""
    return state_text(projection_of(pattern))


def _failure_table(failed: list[Failure], detail: Detail) -> WordTable:
    """Return a table of the failures by effect and, in a full report, by their projection."""
    footnote = "--json lists every pattern, with its projection."
    if detail is Detail.BRIEF:
        rows = grouped_rows([(effect_text(each), each) for each in failed], _MAX_GROUPS)
        table = WordTable(
            ("a failure", *GROUP_HEADINGS), rows, f"--full shows more, and {footnote}"
        )
        return _with_detail(table, detail)
    by_effect: dict[str, list[tuple[str, Failure]]] = {}
    for failure in failed:
        by_effect.setdefault(effect_text(failure), []).append((failure_text(failure), failure))
    rows = []
    for effect, named in by_effect.items():
        for number, row in enumerate(grouped_rows(named, _MAX_GROUPS)):
            label = effect if number == 0 else ""
            rows.append((label, *row))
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
