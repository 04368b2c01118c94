"""The tapes and tables from which `derivatives` reads.

A *node* is an output state that lacks one or two photons of an outcome. A *filling* is a choice of
unmeasured modes for the missing photons that are not the herald's.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from pipeline._base.kernels.lanes import lanes_array
from pipeline._model.problem import Problem
from pipeline._model.states import factorials
from pipeline._solvers.modes.amplitudes.building import TapeBuilder
from pipeline._solvers.modes.amplitudes.derivatives import Derivatives, DerivativeTape, Shortfall
from pipeline._solvers.modes.amplitudes.levels import Level, hash_weights

_MOST_MISSING = 2  # photons that a value may lack: one for each order of derivative


@dataclass(frozen=True)
class _Nodes:
    """The states of the unmeasured modes that lack a given number of photons of an outcome."""

    states: np.ndarray  # [node, mode]
    amplitudes: np.ndarray  # [node, filling]: the amplitude of node plus filling, or −1 if none
    weights: np.ndarray  # [node, filling]: that amplitude's scale × ways to pick the photons


@dataclass(frozen=True)
class _Block:
    """The tables of a `Shortfall`, for some of its nodes."""

    leaves: np.ndarray  # [node, input or pair of inputs]: the value with their photons left over
    amplitudes: np.ndarray  # [node, filling]: the amplitude of node plus filling, or −1 if none
    weights: np.ndarray  # [node, filling]: that amplitude's scale × ways to pick the photons


def build_derivatives(problem: Problem, order: np.ndarray) -> Derivatives:
    """Return the tapes and the memory for differentiating the amplitudes, in the given order."""
    herald_photons = problem.herald_photons
    columns = len(problem.occupied_modes)
    signals = len(problem.signal_modes)
    outcomes, rows = problem.all_outcomes()
    places = np.argsort(order)  # [outcome]: where its amplitude stands in `order`
    nodes = [_row_nodes(outcomes[rows == row], places[rows == row]) for row in problem.rows]

    whole, after_herald = _tape_to_the_outcomes(problem, nodes, order, omitted=0)
    # Kernels need a tape in every field, so `whole` stands in for one that is never run.
    one_short = whole
    two_short = whole
    if herald_photons >= 1:
        one_short, _ = _tape_to_the_outcomes(problem, nodes, order, omitted=1)
    if herald_photons >= 2:
        two_short = _two_short_tape(problem)

    return Derivatives(
        whole=whole,
        one_short=one_short,
        two_short=two_short,
        after_herald=after_herald,
        input_pairs=np.column_stack(np.triu_indices(columns)),
        mode_pairs=np.column_stack(np.triu_indices(signals)),
        covector=np.zeros(len(order), dtype=complex),
        herald_covector=np.zeros(len(after_herald), dtype=complex),
        jacobian=np.zeros(((herald_photons + signals) * columns, len(order)), dtype=complex),
    )


def _row_nodes(outcomes: np.ndarray, places: np.ndarray) -> list[_Nodes]:
    """Return one row's nodes that lack no photon, one photon and two photons, in that order.

    The list is shorter if the outcomes have too few photons. `places` has each outcome's place
    among the amplitudes.
    """
    modes = outcomes.shape[1]
    scales = factorials(outcomes) ** -0.5
    node_sets = [_Nodes(outcomes, amplitudes=places[:, None], weights=scales[:, None])]

    # A filling is a state of one photon or of two. ways[outcome, filling] counts its choices.
    singles = np.eye(modes, dtype=np.int64)
    i, j = np.triu_indices(modes)
    pairs = singles[i] + singles[j]
    # `differentiate` gives the second derivative as H + Hᵀ. That counts a pair of equal modes
    # twice, so such a pair gets half of its n·(n − 1) ways.
    equal_mode_ways = outcomes[:, i] * (outcomes[:, i] - 1) / 2
    pair_ways = np.where(i == j, equal_mode_ways, outcomes[:, i] * outcomes[:, j])

    mode_weights = hash_weights(modes)
    for fillings, ways in ((singles, outcomes), (pairs, pair_ways)):
        outcome, filling = np.nonzero(ways > 0)
        if len(outcome) == 0:
            break
        # A node is an outcome less a filling. The hash is linear, so equal nodes have equal ones.
        hashes = (outcomes @ mode_weights)[outcome] - (fillings @ mode_weights)[filling]
        _, firsts, node = np.unique(hashes, return_index=True, return_inverse=True)
        states = outcomes[outcome[firsts]] - fillings[filling[firsts]]
        amplitudes = np.full((len(states), len(fillings)), -1)
        amplitudes[node, filling] = places[outcome]
        weights = np.zeros(amplitudes.shape)
        weights[node, filling] = ways[outcome, filling] * scales[outcome]
        node_sets.append(_Nodes(states, amplitudes, weights))
    return node_sets


def _tape_to_the_outcomes(
    problem: Problem, nodes: list[list[_Nodes]], order: np.ndarray, *, omitted: int
) -> tuple[DerivativeTape, np.ndarray]:
    """Return the tape that omits none or one of the herald's photons.

    The second result is the numbers of the tape's values that are left once the herald's photons
    are taken. `nodes` has the `_row_nodes` of each row.
    """
    builder = TapeBuilder(problem, omitted)
    leaves = np.zeros(len(order), dtype=np.int64)
    blocks: dict[int, list[_Block]] = {1: [], 2: []}  # by the number of missing photons
    for row, row_nodes in enumerate(nodes):
        node_sets = row_nodes[: _MOST_MISSING - omitted + 1]
        values = builder.add_paths(row, [node_set.states for node_set in node_sets])
        for missing_signals, node_set in enumerate(node_sets):
            missing = omitted + missing_signals
            set_values = values[missing_signals]
            if missing == 0:
                leaves[node_set.amplitudes[:, 0]] = set_values[:, 0]
            else:
                left_over = _by_photons_left_over(set_values, builder.levels[row][-missing:])
                blocks[missing].append(_Block(left_over, node_set.amplitudes, node_set.weights))

    tape = DerivativeTape(
        tape=builder.finish(leaves, order),
        omissions=_omissions(problem, omitted),
        first_order=_join_blocks(blocks[1]),
        second_order=_join_blocks(blocks[2]),
    )
    after_herald = np.concatenate(builder.after_herald, axis=1)[0]
    return tape, after_herald


def _two_short_tape(problem: Problem) -> DerivativeTape:
    """Return the tape that omits two of the herald's photons, and ends with the herald.

    Its nodes are the terms that the whole herald leaves of the input, and each of those takes the
    place of an amplitude.
    """
    builder = TapeBuilder(problem, omitted=2)
    photons = problem.herald_photons
    row_leaves = [
        _by_photons_left_over(values, levels[photons - 2 : photons])
        for values, levels in zip(builder.after_herald, builder.levels, strict=True)
    ]
    leaves = np.concatenate(row_leaves)
    terms = len(leaves)
    block = _Block(leaves, amplitudes=np.arange(terms)[:, None], weights=np.ones((terms, 1)))
    nothing = np.empty(0, int)
    return DerivativeTape(
        tape=builder.finish(leaves=nothing, amplitudes=nothing),
        omissions=_omissions(problem, 2),
        first_order=_join_blocks([]),
        second_order=_join_blocks([block]),
    )


def _by_photons_left_over(values: np.ndarray, levels: list[Level]) -> np.ndarray:
    """Rearrange values by the photons that they have over each term of the last of `levels`.

    `values` is [state, term], and `levels` are the one or two that follow those terms. Return
    [state·terms + term, input or pair of inputs]: the value from which taking those photons leads
    to that term of the last level, or −1.
    """
    places = levels[-1].above
    if len(levels) == 2:
        a, b = np.triu_indices(places.shape[1])
        with_photon_a = places[:, a]
        places = np.where(with_photon_a >= 0, levels[0].above[with_photon_a, b], -1)
    return np.where(places >= 0, values[:, places], -1).reshape(-1, places.shape[1])


def _omissions(problem: Problem, count: int) -> np.ndarray:
    """Return [choice, 2]: every choice of `count` of the herald's photons, padded with −1."""
    padding = (-1,) * (_MOST_MISSING - count)
    choices = combinations(range(problem.herald_photons), count)
    return np.array([photons + padding for photons in choices])


def _join_blocks(blocks: list[_Block]) -> Shortfall:
    """Return the `Shortfall` of all the blocks' nodes, in the array types that the kernels take."""
    if not blocks:
        empty = np.zeros((0, 0))
        blocks = [_Block(empty, empty, empty)]
    leaves = np.concatenate([block.leaves for block in blocks])
    amplitudes = np.concatenate([block.amplitudes for block in blocks])
    weights = np.concatenate([block.weights for block in blocks])
    return Shortfall(
        leaves=leaves.astype(np.int32, order="C"),
        amplitudes=amplitudes.astype(np.int32, order="C"),
        weights=np.ascontiguousarray(weights),
        sums=lanes_array(amplitudes.shape[1] * leaves.shape[1]),
    )
