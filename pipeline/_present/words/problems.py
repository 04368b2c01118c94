"""The wording that all kinds of problem share. `kinds.py` says where each kind differs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from enum import IntEnum
from functools import cached_property

from pipeline._base.wording import counted
from pipeline._model.problem import Correction, Problem
from pipeline._model.remote import as_written
from pipeline._model.scheme import Pattern
from pipeline._model.status import MAX_INFIDELITY
from pipeline._model.tree import Tree
from pipeline._physics.heralding import answers
from pipeline._present.words.ancillas import SuperposedSource, superposed_source
from pipeline._present.words.corrections import NO_CORRECTION, correction_text
from pipeline._present.words.phrases import (
    pattern_text,
    probability_text,
)
from pipeline._present.words.tables import WordTable

NOTHING_TO_DO = "no correction"  # in a caption, for a pattern whose correction is the identity
_ONE_LINE_CELL = 48  # the characters that fit into a line beside a pattern and its P

Statement = Iterator[tuple[str, str]]  # labels and their texts
PatternColumns = dict[str, Callable[[Pattern], str]]  # headings, and what stands under each


class Detail(IntEnum):
    """How much a table shows. The value is the most patterns that it lists."""

    BRIEF = 6  # so that a small problem's report fits on one screen
    FULL = 32  # with --full

    @property
    def most_patterns(self) -> int:
        """The most patterns that a table lists one by one."""
        return self.value


class ProblemWords:
    """The nouns, sentences and tables that describe one problem and its schemes.

    Each kind of problem has a subclass, which `words_for` chooses.
    """

    source_label = "anc"  # what a drawing writes at the modes of a superposed ancilla or input
    target_noun = "target"  # heads the column that says which target a pattern gives
    plain_rate_noun = "heralds"  # what counts as a success, without post-selection
    plain_fidelity_noun = "fidelity"  # the leading fidelity, without post-selection
    hidden_figures: frozenset[str] = frozenset()  # the fields of `Figures` that tables leave out
    # Ends the warning about patterns that threshold detectors cannot tell apart.
    look_alike_consequence = "need different corrections, so each set gets that of its first"
    names_its_qubits = True  # whether a caption says which modes each corrected qubit has

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.written = as_written(problem)  # with the far photons in their modes

    @cached_property
    def superposed(self) -> SuperposedSource:
        """The superposed input or ancilla, if there is one."""
        return superposed_source(self.written)

    @property
    def rate_noun(self) -> str:
        """The name of the events that count as successes, such as `heralds`."""
        return "coincidences" if self.problem.counts_coincidences else self.plain_rate_noun

    @property
    def fidelity_noun(self) -> str:
        """The name of the fidelity that the scheme is made for."""
        if self.problem.counts_coincidences:
            return "post-selected fidelity"
        return self.plain_fidelity_noun

    def statement(self, most_terms: int) -> Statement:
        """State what goes in and what is wanted, with at most `most_terms` terms of each state."""
        raise NotImplementedError

    def layout_lines(self) -> list[str]:
        """Say what a drawing's modes are, where its labels do not."""
        return []

    def assessment_remark(self) -> str:
        """Say what the figures of `assess` leave out; "" if they leave out nothing."""
        if self.problem.remote:
            return "The far photons are taken to be perfect."
        if not self.problem.qubits:
            return "The target is not made of qubits, so it has no post-selected fidelity."
        return ""

    def pattern_columns(self) -> PatternColumns:
        """Return the columns that say what a pattern gives, beside its counts and its P."""
        columns: PatternColumns = {}
        if len(self.problem.targets) > 1:
            columns[self.target_noun] = lambda pattern: str(pattern.target)
        return columns | self._correction_column()

    def meaning(self, pattern: Pattern) -> str:
        """Say in a caption what a pattern gives, and what to do on it."""
        parts = [self._target_text(pattern.target), self._instruction(pattern)]
        return "; ".join(part for part in parts if part)

    def caption(self, meaning: str, patterns: str) -> str:
        """Return the caption for the patterns that have one meaning."""
        return f"On {patterns}: {meaning}"

    def tables(
        self, tree: Tree, patterns: Sequence[Pattern], detail: Detail
    ) -> Iterator[WordTable]:
        """Yield the tables of a scheme's patterns; none if there is nothing to say of them."""
        if len(self.problem.patterns) == 1 and not self.pattern_columns():
            return
        table = self.pattern_table(patterns[: detail.most_patterns])
        widest_cell = max((len(str(cell)) for row in table.rows for cell in row), default=0)
        if detail is Detail.BRIEF and widest_cell > _ONE_LINE_CELL:  # then each row takes two lines
            table = replace(table, rows=table.rows[: detail.most_patterns // 2])
        if len(patterns) > len(table.rows):
            where = "--json lists them" if detail is Detail.FULL else "--full or --json lists more"
            table = replace(table, footnote=f"{counted(len(patterns), 'pattern')} in all; {where}.")
        yield table

    def pattern_table(self, patterns: Sequence[Pattern]) -> WordTable:
        """Return a table with a row for each of these patterns."""
        columns = self.pattern_columns()
        rows: list[tuple[object, ...]] = []
        for pattern in patterns:
            cells = [cell(pattern) for cell in columns.values()]
            probability = probability_text(pattern.probability)
            rows.append((pattern_text(pattern.herald), probability, *cells))
        return WordTable(("pattern", "P", *columns), rows)

    def answers_line(self, patterns: Sequence[Pattern]) -> str:
        """Split P into right and wrong answers; "" if it includes no wrong ones."""
        is_exact = all(pattern.infidelity <= MAX_INFIDELITY for pattern in patterns)
        if is_exact or not self.problem.kind.gives_answers:
            return ""
        shares = answers(patterns)
        right = shares.right_probability
        wrong = shares.wrong_probability
        return f"P counts every answer: {right:.9g} are right, and {wrong:.3g} wrong."

    def _target_text(self, number: int) -> str:
        """Name a target in a caption; "" if the problem has only one."""
        return f"target {number}" if len(self.problem.targets) > 1 else ""

    def _correction_column(self) -> PatternColumns:
        """Return the column of the corrections, or no column if the problem allows none."""
        if self.problem.correction is Correction.NONE:
            return {}
        return {"correction": lambda pattern: correction_text(self.problem, pattern)}

    def _instruction(self, pattern: Pattern) -> str:
        """Say which correction to apply on a pattern; "" if the problem allows none."""
        if self.problem.correction is Correction.NONE:
            return ""
        text = correction_text(self.problem, pattern)
        return NOTHING_TO_DO if text == NO_CORRECTION else f"apply {text}"
