"""The expansions of a problem, for the leaves whose patterns take fewer operations together.

Costs are counted in products of whole vectors, forward and backward.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np

from pipeline._base.kernels.lanes import WIDTH, lanes_array, packed
from pipeline._model.nodes import NodeLayout
from pipeline._model.problem import Problem
from pipeline._model.states import factorials
from pipeline._solvers.modes.amplitudes.building import photon_modes
from pipeline._solvers.modes.amplitudes.levels import levels_below
from pipeline._solvers.modes.amplitudes.tape import Tape
from pipeline._solvers.modes.sharing.expansion import Expansions

NEVER = np.iinfo(np.int64).max  # as the least number of patterns for which an expansion is cheaper
_ENTRY_COST = 0.7  # of moving one number into a table, and its derivative out again


@dataclass(frozen=True, slots=True)
class _Leaf:
    """One leaf's expansion. Its states are those below the top, and then the top ones."""

    patterns: np.ndarray  # their numbers in the problem
    least_patterns: int  # from so many on, it is cheaper than the tape
    levels: np.ndarray  # [level]: the number of its first state, up to the top level
    edge_counts: np.ndarray  # [state]
    sources: np.ndarray  # [edge]
    rows: np.ndarray  # [edge]


def build_expansions(
    problem: Problem, layout: NodeLayout, order: np.ndarray, tape: Tape | None
) -> Expansions:
    """Return the expansions that can be cheaper than `tape`; without one, that of every leaf.

    `order` is that in which the kernels hold the amplitudes. Every term of the input must have
    the same number of photons.
    """
    states, rows = problem.all_outcomes()
    distinct_outcomes, outcomes = np.unique(states[order], axis=0, return_inverse=True)
    patterns = np.array(problem.patterns, dtype=np.int8)
    leaves = []
    for node in np.unique(layout.leaves):
        own = np.flatnonzero(layout.leaves == node)
        leaf = _leaf(problem, own, patterns[own], distinct_outcomes, tape)
        if leaf:
            leaves.append(leaf)
    if not leaves:
        return no_expansions(len(patterns))

    least_patterns = np.full(len(patterns), NEVER)
    numbers, first_tops = np.zeros((2, len(patterns)), dtype=np.int64)
    offsets = np.cumsum([0, *(len(leaf.edge_counts) for leaf in leaves)])
    for number, leaf in enumerate(leaves):
        least_patterns[leaf.patterns] = leaf.least_patterns
        numbers[leaf.patterns] = number
        own_tops = len(distinct_outcomes) * np.arange(len(leaf.patterns))
        first_tops[leaf.patterns] = offsets[number] + leaf.levels[-1] + own_tops

    first_terms = np.cumsum([0, *map(len, problem.inputs)])  # [row], and then the number of all
    terms = problem.input_terms[:, problem.occupied_modes]
    coefficients = np.array([amplitude for row in problem.inputs for _, amplitude in row])
    edge_counts = np.concatenate([leaf.edge_counts for leaf in leaves])
    most_states = max(leaf.levels[-1] for leaf in leaves)
    most_patterns = max(len(leaf.patterns) for leaf in leaves)
    return Expansions(
        least_patterns=least_patterns,
        numbers=numbers,
        first_tops=first_tops,
        pattern_scales=np.sqrt(factorials(patterns)),
        levels=np.array([leaf.levels for leaf in leaves]),
        offsets=offsets,
        first_edges=np.concatenate([[0], np.cumsum(edge_counts)]).astype(np.uint32),
        sources=np.concatenate([leaf.sources for leaf in leaves]).astype(np.uint32),
        rows=np.concatenate([leaf.rows for leaf in leaves]).astype(np.uint8),
        outcomes=outcomes.ravel().astype(np.uint32),
        terms=first_terms[rows[order, None] + [0, 1]].astype(np.uint32),
        scales=np.sqrt(factorials(states[order])),
        columns=photon_modes(terms).astype(np.uint32),
        root=packed(coefficients[None] / np.sqrt(factorials(terms) * len(problem.inputs))),
        table=lanes_array(problem.photons, problem.modes, width=len(terms)),
        table_bars=lanes_array(problem.photons, problem.modes, width=len(terms)),
        values=lanes_array(most_states, width=len(terms)),
        value_bars=lanes_array(most_states, width=len(terms)),
        tops=lanes_array(len(distinct_outcomes), width=len(terms)),
        seeds=lanes_array(most_patterns, len(distinct_outcomes), width=len(terms)),
    )


def no_expansions(patterns: int) -> Expansions:
    """Return tables, of the usual types, that leave each of so many patterns to the tape."""
    whole_numbers = np.zeros(0, dtype=np.int64)
    indices = np.zeros(0, dtype=np.uint32)
    return Expansions(
        least_patterns=np.full(patterns, NEVER),
        numbers=whole_numbers,
        first_tops=whole_numbers,
        pattern_scales=np.zeros(0),
        levels=whole_numbers.reshape(0, 1),
        offsets=whole_numbers,
        first_edges=indices,
        sources=indices,
        rows=np.zeros(0, dtype=np.uint8),
        outcomes=indices,
        terms=indices.reshape(0, 2),
        scales=np.zeros(0),
        columns=indices.reshape(0, 1),
        root=lanes_array(0),
        table=lanes_array(0, 0),
        table_bars=lanes_array(0, 0),
        values=lanes_array(0),
        value_bars=lanes_array(0),
        tops=lanes_array(0),
        seeds=lanes_array(0, 0),
    )


def _leaf(
    problem: Problem,
    numbers: np.ndarray,
    patterns: np.ndarray,
    outcomes: np.ndarray,
    tape: Tape | None,
) -> _Leaf | None:
    """Return the expansion for these patterns, unless the tape is cheaper even for all of them."""
    # A state has the unmeasured modes first, as the rows of V do.
    tops = np.hstack(
        [np.tile(outcomes, (len(patterns), 1)), np.repeat(patterns, len(outcomes), axis=0)]
    ).astype(np.int8)
    # A state has an edge for each mode that holds a photon. This is the mean for one pattern.
    top_edges = np.count_nonzero(tops) / len(patterns)
    # If the tape wins even when the lower levels cost nothing, they need not be built.
    if _least_patterns(problem, tape, top_edges, lower_edges=0) > len(patterns):
        return None

    # `levels_below` goes from the top down, and gives the edges that lead to each level.
    sizes = [len(tops)]
    edges = []  # for each level: its states, their sources in the level below, and the rows of V
    for below in levels_below(tops):
        sources, rows = np.nonzero(below.above >= 0)
        edges.append((below.above[sources, rows], sources, rows))
        sizes.append(len(below.above))
    levels = np.cumsum([0, *sizes[:0:-1]])  # from the vacuum up, without the top level's size

    edge_counts = [np.zeros(1, dtype=np.int64)]  # the vacuum has no edge
    all_sources = []
    all_rows = []
    places = np.zeros(1, dtype=np.int64)  # [state of the level below]: its place within that level
    for level, (states, sources, rows) in enumerate(reversed(edges), start=1):
        counts = np.bincount(states)
        # States with equally many edges stand together, so that the processor predicts each loop.
        # The top ones must stay in the order of their patterns.
        by_count = np.argsort(counts, kind="stable") if level < len(edges) else np.arange(len(tops))
        sources = levels[level - 1] + places[sources]
        places = np.argsort(by_count)
        edge_order = np.lexsort((rows, places[states]))
        edge_counts.append(counts[by_count])
        all_sources.append(sources[edge_order])
        all_rows.append(rows[edge_order])

    least = _least_patterns(problem, tape, top_edges, sum(map(len, all_rows[:-1])))
    if least > len(patterns):
        return None
    return _Leaf(
        numbers,
        least,
        levels,
        np.concatenate(edge_counts),
        np.concatenate(all_sources),
        np.concatenate(all_rows),
    )


def _least_patterns(problem: Problem, tape: Tape | None, top_edges: float, lower_edges: int) -> int:
    """Return from how many patterns on an expansion is cheaper than the tape.

    It has `top_edges` for each pattern, and `lower_edges` that they share.
    """
    if tape is None:
        return 1
    terms = len(problem.input_terms)
    vectors = ceil(terms / WIDTH)
    # `by_tape` and `together` are the costs of one pattern, and `shared` is paid only once. The
    # tape has a lane for each pattern, and an expansion has one for each term of the input.
    by_tape = len(tape.sources) / WIDTH + _ENTRY_COST * problem.herald_photons * tape.columns
    together = vectors * top_edges + _ENTRY_COST * problem.count_outcomes()
    shared = vectors * lower_edges + _ENTRY_COST * terms * problem.photons * problem.modes
    if by_tape <= together:
        return NEVER
    return ceil(shared / (by_tape - together))
