"""A tree in words, for someone who must build it: what to do after each outcome.

A *setting* is one circuit with all the outcomes that switch it in. `settings_of` lists the first
round first, so the *later* circuits are all but its first entry.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from pipeline._base.wording import counted
from pipeline._model.circuit import Splitter
from pipeline._model.header import Header
from pipeline._model.problem import Problem
from pipeline._model.scheme import Pattern
from pipeline._model.states import State, counts_text
from pipeline._model.tree import Tree
from pipeline._physics.branches import Setting, settings_of
from pipeline._present.words.phrases import modes_text, parts_line, probability_text
from pipeline._present.words.schematic import Panel, Ports, port_labels
from pipeline._present.words.tables import RightAligned, WordTable

DRAWN_BRANCHES = 3  # the circuits after the first round that a picture or a document shows
_CAPTIONED_SETTINGS = 8  # the circuits after the first round that the captions of a picture name
_PLACES = 6  # of a branch's P
_TITLE_OUTCOMES = 3  # the most outcomes that the title of a drawing names


def rounds_text(problem: Problem) -> str:
    """Say which modes each round reads: `modes 4, 5; then 6, 7`."""
    spans = pairwise([*problem.read_before, len(problem.herald_modes)])
    return "modes " + "; then ".join(modes_text(problem.herald_modes[a:b]) for a, b in spans)


def outcome_text(problem: Problem, outcome: State) -> str:
    """Write the counts of the rounds so far, with a stroke between two rounds: `0100/0000`."""
    reads = [read for read in problem.read_before if read < len(outcome)]
    return "/".join(counts_text(outcome[a:b]) for a, b in pairwise([*reads, len(outcome)]))


def settings_table(
    problem: Problem, tree: Tree, patterns: Sequence[Pattern], most_rows: int, most_outcomes: int
) -> WordTable:
    """Return a row for each later circuit, with its P, and the P of the tree down to that row."""
    later = settings_of(problem, tree, patterns)[1:]
    rows: list[tuple[object, ...]] = []
    for number, setting in enumerate(later[:most_rows], start=1):
        circuit = setting.branches[0].circuit
        rows.append(
            (
                _outcomes_text(problem, setting, most_outcomes),
                number,
                setting.round + 1,
                circuit.count(Splitter) if circuit else None,
                f"{setting.probability:.{_PLACES}f}",
                f"{setting.total:.{_PLACES}f}",
            )
        )
    headings = ["circuit", "round", "splitters", "its P", "P so far"]
    if all(row[3] is None for row in rows):  # no splitters to count, so that column stays blank
        headings[2] = ""
    footnote = "Any other outcome is a failed trial."
    if len(later) > most_rows:
        footnote = f"{counted(len(later), 'circuit')} in all; --full or --json lists more."
    return WordTable(("after", *map(RightAligned, headings)), rows, footnote)


def settings_captions(problem: Problem, tree: Tree, patterns: Sequence[Pattern]) -> Iterator[str]:
    """Yield a line for each of the likeliest circuits after the first round."""
    later = settings_of(problem, tree, patterns)[1:]
    for number, setting in enumerate(later[:_CAPTIONED_SETTINGS], start=1):
        circuit = setting.branches[0].circuit
        wires = ", which is bare wires" if circuit and not circuit.elements else ""
        yield (
            f"After {_outcomes_text(problem, setting, _TITLE_OUTCOMES)}: circuit {number}{wires}. "
            f"P so far {setting.total:.{_PLACES}f}"
        )
    listed = f"{counted(len(later), 'later circuit')}, and what each pattern then needs"
    yield f"`herald report --json` has all {listed}."


def tree_panels(
    problem: Problem, tree: Tree, patterns: Sequence[Pattern], most: int
) -> Iterator[Panel]:
    """Yield the first round, and the `most` likeliest later circuits that are not bare wires."""
    drawn = 0
    for number, setting in enumerate(settings_of(problem, tree, patterns)):
        circuit = setting.branches[0].circuit
        assert circuit is not None
        if number == 0:
            yield _panel(problem, setting, f"Round 1: {parts_line(circuit)}")
        elif circuit.elements and drawn < most:
            outcomes = _outcomes_text(problem, setting, _TITLE_OUTCOMES)
            yield _panel(
                problem, setting, f"Circuit {number}, after {outcomes}: {parts_line(circuit)}"
            )
            drawn += 1


def one_round_line(header: Header, probability: float | None = None) -> str:
    """Give the best P found with one round and, with a tree's `probability`, how they compare."""
    if header.one_round is None or not header.one_round.probability:
        return "with one round, no solution was found"
    one_round = header.one_round.probability
    detectors = counted(len(header.one_round_problem.herald_modes), "detector")
    line = (
        f"with one round, of {detectors}, the best found is {probability_text(one_round, _PLACES)}"
    )
    if probability is None:
        return line
    return f"{line}; this is {probability / one_round:.2f} times that"


def _outcomes_text(problem: Problem, setting: Setting, most: int) -> str:
    """List the first few outcomes after which a circuit is switched in."""
    text = ", ".join(outcome_text(problem, branch.after) for branch in setting.branches[:most])
    if len(setting.branches) > most:
        text += f" and {len(setting.branches) - most:,} more"
    return text


def _panel(problem: Problem, setting: Setting, title: str) -> Panel:
    """Return one circuit of a tree, on only the modes that matter to it."""
    circuit = setting.branches[0].circuit
    assert circuit is not None
    read = problem.read_before[setting.round]
    detectors = problem.herald_modes[read : read + problem.rounds[setting.round]]
    shown = {*detectors, *problem.signal_modes}
    for element in circuit.elements:
        shown.update(element.modes)
    inputs = [""] * problem.modes
    if setting.round == 0:
        shown.update(problem.occupied_modes, problem.remote)
        inputs = port_labels(problem.modes, problem).inputs

    modes = sorted(shown)
    # No element acts on a mode that is not shown, so its place, 0, is never read.
    places = [modes.index(mode) if mode in shown else 0 for mode in range(problem.modes)]
    ports = Ports(
        inputs=[inputs[mode] for mode in modes],
        detectors={places[mode]: "" for mode in detectors},
        numbers=modes,
    )
    return Panel(title, circuit.placed(places, len(modes)), ports)
