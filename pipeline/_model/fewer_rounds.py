"""The same problem with fewer rounds and detectors, and its schemes as trees of the whole problem.

One round can be spread over several. Each of its detectors then gets a chain of splitters, which
tap a share of its light in every round. The sum of those counts is what the one detector would have
shown, so the tree does all that the earlier scheme does.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, combinations, pairwise
from math import ceil

import numpy as np

from pipeline._model.circuit import Circuit, Splitter
from pipeline._model.nodes import NodeLayout
from pipeline._model.problem import Problem
from pipeline._model.states import State, count_patterns, list_patterns
from pipeline._model.tree import Branch, Tree


@dataclass(frozen=True, slots=True)
class Tapping:
    """How an earlier scheme's detectors are spread over a problem's own."""

    first_rounds: tuple[int, ...]  # [earlier round]: the round in which its circuit stands
    tapped: np.ndarray  # [detector]: the earlier detector of whose light it gets a share
    weights: np.ndarray  # [detector]: its share, relative to the others that tap the same light


def fewest_detectors(problem: Problem) -> int:
    """Return the fewest detectors with which the problem can be posed.

    If it lists only some patterns, that is all its detectors.
    """
    detectors = len(problem.herald_modes)
    most = _most_at_a_detector(problem)
    if len(problem.patterns) < count_patterns(detectors, problem.herald_photons, most):
        return detectors
    # Each detector that goes takes a mode with it, and every occupied input must keep its mode.
    for_the_inputs = len(problem.occupied_modes) - len(problem.signal_modes)
    return min(max(for_the_inputs, ceil(problem.herald_photons / most), 1), detectors)


def with_rounds(problem: Problem, rounds: tuple[int, ...]) -> Problem:
    """Return the problem with these rounds, and without the detectors that they do not need.

    It loses its last detectors, and as many of its last empty inputs.
    """
    detectors = sum(rounds)
    feed_forward = rounds if len(rounds) > 1 else ()
    dropped = problem.herald_modes[detectors:]
    if not dropped:
        return replace(problem, feed_forward=feed_forward)

    outputs = [mode for mode in range(problem.modes) if mode not in dropped]
    occupied = problem.occupied_modes
    empty = [mode for mode in problem.circuit_modes if mode not in occupied]
    # A remote mode is its own input. The circuit's inputs that stay fill the others, in order.
    near_inputs = iter(sorted(occupied + empty[: len(empty) - len(dropped)]))
    inputs = [mode if mode in problem.remote else next(near_inputs) for mode in outputs]
    sources = []
    for source in problem.inputs:
        sources.append(tuple((tuple(state[mode] for mode in inputs), c) for state, c in source))
    most = _most_at_a_detector(problem)
    return replace(
        problem,
        inputs=tuple(sources),
        patterns=tuple(list_patterns(detectors, problem.herald_photons, most)),
        herald_modes=tuple(map(outputs.index, problem.herald_modes[:detectors])),
        remote=tuple(map(outputs.index, problem.remote)),
        feed_forward=feed_forward,
    )


def can_spread(earlier: tuple[int, ...], problem: Problem) -> bool:
    """Tell whether a scheme with these rounds can be made a tree of the problem."""
    if not earlier or sum(earlier) < fewest_detectors(problem):
        return False
    return any(_ways_to_spread(earlier, problem.rounds))


def _ways_to_spread(earlier: tuple[int, ...], rounds: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """Yield each choice of first rounds that leaves every earlier round enough detectors."""
    for later in combinations(range(1, len(rounds)), len(earlier) - 1):
        spans = pairwise([0, *later, len(rounds)])
        available = [sum(rounds[first:end]) for first, end in spans]
        if all(has >= needs for has, needs in zip(available, earlier, strict=True)):
            yield (0, *later)


def draw_tapping(
    earlier: tuple[int, ...], rounds: tuple[int, ...], rng: np.random.Generator | None
) -> Tapping:
    """Return a random way to spread the `earlier` rounds; without `rng`, the plainest.

    An earlier round's detectors are dealt out in turn, so that a round taps as many as it can.
    """
    ways = list(_ways_to_spread(earlier, rounds))
    first_rounds = ways[rng.integers(len(ways)) if rng else 0]
    spans = pairwise([*first_rounds, len(rounds)])
    earlier_spans = pairwise([0, *accumulate(earlier)])
    tapped = []
    for (first, end), detectors in zip(spans, earlier_spans, strict=True):
        deck = np.arange(*detectors)
        if rng:
            rng.shuffle(deck)
        tapped.append(np.resize(deck, sum(rounds[first:end])))  # `resize` repeats the deck

    round_weights = np.ones(len(rounds))
    if rng:  # as a rule, it pays to tap little at first
        # So the weights rise from round to round. The offset keeps each of them away from zero.
        round_weights = np.sort(rng.uniform(size=len(rounds)) + 1 / len(rounds))
    return Tapping(first_rounds, np.concatenate(tapped), np.repeat(round_weights, rounds))


def spread_over_rounds(tree: Tree, earlier: Problem, problem: Problem, tapping: Tapping) -> Tree:
    """Return a tree of `problem` that does what a tree of `earlier` does.

    `earlier` comes from `with_rounds`, and neither problem has remote modes.
    """
    detectors = np.array(problem.herald_modes, dtype=int)
    # An earlier detector's light waits in the last of the modes that tap it.
    homes = [int(detectors[tapping.tapped == each][-1]) for each in range(sum(earlier.rounds))]
    places = np.zeros(earlier.modes, dtype=int)  # [earlier mode]: its mode in `problem`
    places[earlier.signal_modes] = problem.signal_modes
    places[list(earlier.herald_modes)] = homes
    taps = [_taps_of_round(problem, tapping, homes, read) for read in problem.read_before]

    def merged(outcome: State) -> State:
        """Return the counts that the earlier detectors would have shown."""
        counts = np.bincount(tapping.tapped[: len(outcome)], weights=outcome)
        return tuple(counts.astype(int).tolist())

    layout = NodeLayout(problem)
    branches = []
    for outcome, depth in zip(layout.outcomes, layout.depths.tolist(), strict=True):
        if depth == len(problem.rounds):  # such a node is a correction, and no branch
            continue
        matrix = np.eye(problem.modes, dtype=complex)
        # An earlier circuit stands in the first round of its span. The other rounds only tap.
        branch = tree.by_outcome.get(merged(outcome)) if depth in tapping.first_rounds else None
        if branch:
            matrix[np.ix_(places, places)] = branch.scattering
        if depth == 0:
            matrix = matrix[:, _entrances(earlier, problem, places)]
        branches.append(Branch(outcome, taps[depth] @ matrix))

    corrections = {
        pattern: tree.corrections[merged(pattern)]
        for pattern in problem.patterns
        if merged(pattern) in tree.corrections
    }
    return Tree(tuple(branches), corrections)


def _most_at_a_detector(problem: Problem) -> int:
    """Return the most photons that one detector may count, which is at least 1."""
    return int(np.max(problem.patterns, initial=1))


def _taps_of_round(problem: Problem, tapping: Tapping, homes: list[int], read: int) -> np.ndarray:
    """Return the matrix of the splitters that feed the round which follows so many detectors."""
    size = problem.rounds[problem.read_before.index(read)]
    splitters = []
    for detector in range(read, read + size):
        mode = problem.herald_modes[detector]
        home = homes[tapping.tapped[detector]]
        if mode != home:
            taps_the_same = tapping.tapped[detector:] == tapping.tapped[detector]
            # The share is of the light that still waits, which this and the later taps divide.
            share = tapping.weights[detector] / tapping.weights[detector:][taps_the_same].sum()
            splitters.append(Splitter(home, mode, theta=float(np.arcsin(np.sqrt(share)))))
    return Circuit(problem.modes, tuple(splitters)).matrix()


def _entrances(earlier: Problem, problem: Problem, places: np.ndarray) -> np.ndarray:
    """Return for each input of `problem` the mode at which the earlier circuit expects it."""
    entrances = np.zeros(problem.modes, dtype=int)
    used = places[earlier.occupied_modes]
    is_occupied = np.isin(range(problem.modes), problem.occupied_modes)
    entrances[is_occupied] = used
    entrances[~is_occupied] = np.setdiff1d(range(problem.modes), used)
    return entrances
