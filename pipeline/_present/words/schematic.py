"""Where a circuit's parts stand in a drawing, and what is written at the ends of its modes."""

from collections.abc import Sequence
from dataclasses import dataclass

from pipeline._model.circuit import Circuit, Element
from pipeline._model.problem import Problem
from pipeline._model.scheme import Pattern
from pipeline._present.words.kinds import words_for
from pipeline._present.words.problems import ProblemWords

_MAX_PATTERNS = 16  # columns of counts beside the detectors


@dataclass(frozen=True, slots=True)
class Ports:
    """The labels at both ends of a drawing."""

    inputs: list[str]  # what enters each mode
    detectors: dict[int, str]  # by mode: the counts that it waits for, with a column a pattern
    numbers: list[int]  # the number of each mode; a tree's circuits are drawn with only some modes


@dataclass(frozen=True, slots=True)
class Panel:
    """One circuit of a drawing, with its title and its labels."""

    title: str
    circuit: Circuit
    ports: Ports


def columns_of(circuit: Circuit) -> list[list[Element]]:
    """Put each part as far left as it can go without touching another."""
    columns: list[list[Element]] = []
    first_free = [0] * circuit.modes  # the first column in which each mode is free
    for part in circuit.parts():
        spanned = range(min(part.modes), max(part.modes) + 1)
        column = max(first_free[mode] for mode in spanned)
        for mode in spanned:
            first_free[mode] = column + 1
        if column == len(columns):
            columns.append([])
        columns[column].append(part)
    return columns


def port_labels(modes: int, problem: Problem | None, patterns: Sequence[Pattern] = ()) -> Ports:
    """Label a drawing's inputs and detectors. A bare matrix has no labels."""
    if problem is None:
        return Ports([""] * modes, {}, list(range(modes)))
    return Ports(
        _input_labels(words_for(problem)), _detector_labels(problem, patterns), list(range(modes))
    )


def _input_labels(words: ProblemWords) -> list[str]:
    """Label each input: its photon count if that is fixed, or else what the mode belongs to."""
    labels = []
    for counts in words.written.input_terms.T.tolist():
        is_fixed = len(set(counts)) == 1  # the same in every term of every row
        labels.append(f"|{counts[0]}⟩" if is_fixed else "in")
    for mode in words.superposed.modes:
        labels[mode] = words.source_label
    for mode in words.problem.remote:
        labels[mode] = "far"
    return labels


def _detector_labels(problem: Problem, patterns: Sequence[Pattern]) -> dict[int, str]:
    """Return each detector's counts by its mode, in columns that line up for each pattern."""
    heralds = [pattern.herald for pattern in patterns]
    if not heralds and len(problem.patterns) == 1:
        heralds = list(problem.patterns)
    width = len(str(problem.herald_photons))
    labels = {}
    for detector, mode in enumerate(problem.herald_modes):
        counts = [f"{herald[detector]:{width}}" for herald in heralds[:_MAX_PATTERNS]]
        if len(heralds) > _MAX_PATTERNS:
            counts.append("…")
        labels[mode] = " ".join(counts)
    return labels
