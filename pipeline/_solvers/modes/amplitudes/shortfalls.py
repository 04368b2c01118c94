"""The tapes and tables from which `derivatives` reads."""

from itertools import combinations

import numpy as np

from pipeline._base.kernels.lanes import lanes_array
from pipeline._model.problem import Problem
from pipeline._model.states import factorials
from pipeline._solvers.modes.amplitudes.building import Level, TapeBuilder
from pipeline._solvers.modes.amplitudes.derivatives import Derivatives, Partial, Shortfall

_Table = tuple[np.ndarray, np.ndarray, np.ndarray]  # leaves, amplitudes and weights, of one row
_Nodes = tuple[np.ndarray, np.ndarray, np.ndarray]  # states, amplitudes and weights


def build_derivatives(problem: Problem, order: np.ndarray) -> Derivatives:
    """For the amplitudes in the given order."""
    (states, rows), heralded = problem.all_outcomes(), problem.herald_photons
    columns, signals = len(problem.occupied_modes), len(problem.signal_modes)
    numbers = np.argsort(order)
    nodes = [_nodes(states[rows == row], numbers[rows == row]) for row in problem.rows]
    whole, left = _partial(problem, 0, nodes, order)
    one_short = _partial(problem, 1, nodes, order)[0] if heralded else whole
    return Derivatives(
        whole=whole,
        one_short=one_short,
        two_short=_two_short(problem) if heralded > 1 else whole,
        heralded=left,
        pairs=np.column_stack(np.triu_indices(columns)),
        mode_pairs=np.column_stack(np.triu_indices(signals)),
        covector=np.zeros(len(order), dtype=complex),
        heralded_covector=np.zeros(len(left), dtype=complex),
        jacobian=np.zeros(((heralded + signals) * columns, len(order)), dtype=complex),
    )


def _nodes(outcomes: np.ndarray, numbers: np.ndarray) -> list[_Nodes]:
    """The outcomes of one row, and those without one and without two photons, if they have any."""
    modes, scales = outcomes.shape[1], factorials(outcomes) ** -0.5
    result, units = [(outcomes, numbers[:, None], scales[:, None])], np.eye(modes, dtype=np.int64)
    i, j = np.triu_indices(modes)
    # H + Hᵀ counts a pair of equal modes twice.
    pair_ways = outcomes[:, i] * (outcomes[:, j] - (i == j)) / (1 + (i == j))
    keys = np.random.default_rng(0).integers(2**56, size=modes)  # they tell states apart
    for ways, fillings in ((outcomes, units), (pair_ways, units[i] + units[j])):
        outcome, filling = np.nonzero(ways > 0)
        if not len(outcome):
            break
        short = (outcomes @ keys)[outcome] - (fillings @ keys)[filling]
        _, firsts, node = np.unique(short, return_index=True, return_inverse=True)
        amplitudes = np.full((len(firsts), len(fillings)), -1)
        weights = np.zeros(amplitudes.shape)
        amplitudes[node, filling] = numbers[outcome]
        weights[node, filling] = ways[outcome, filling] * scales[outcome]
        result.append((outcomes[outcome[firsts]] - fillings[filling[firsts]], amplitudes, weights))
    return result


def _partial(
    problem: Problem, omitted: int, nodes: list[list[_Nodes]], order: np.ndarray
) -> tuple[Partial, np.ndarray]:
    """With none or one of the herald's photons omitted; and the values that the herald leaves."""
    builder, leaves = TapeBuilder(problem, omitted), np.zeros(len(order), dtype=np.int64)
    tables: dict[int, list[_Table]] = {1: [], 2: []}
    for row, own in enumerate(nodes):
        sets, levels = own[: 3 - omitted], builder.levels[row]
        ends = builder.tree(row, [states for states, *_ in sets])
        for short, ((_, amplitudes, weights), ids) in enumerate(
            zip(sets, ends, strict=True), omitted
        ):
            if short:
                tables[short].append((_left_over(ids, levels[-short:]), amplitudes, weights))
            else:
                leaves[amplitudes[:, 0]] = ids[:, 0]
    tape, left = builder.tape(leaves, order), np.concatenate(builder.heralded, axis=1)[0]
    return Partial(tape, _omissions(problem, omitted), *map(_shortfall, tables.values())), left


def _two_short(problem: Problem) -> Partial:
    """Its nodes are the terms that the whole herald leaves of the input."""
    builder, photons, nothing = TapeBuilder(problem, 2), problem.herald_photons, np.empty(0, int)
    parts = zip(builder.heralded, builder.levels, strict=True)
    leaves = np.concatenate([_left_over(ids, own[photons - 2 : photons]) for ids, own in parts])
    table = leaves, np.arange(len(leaves))[:, None], np.ones((len(leaves), 1))
    tape = builder.tape(nothing, nothing)
    return Partial(tape, _omissions(problem, 2), _shortfall([]), _shortfall([table]))


def _left_over(ids: np.ndarray, levels: list[Level]) -> np.ndarray:
    """[node, input or pair]: the values from which taking those photons leads to each term."""
    places = levels[-1].above
    if len(levels) == 2:
        a, b = np.triu_indices(places.shape[1])
        places = np.where(places[:, a] >= 0, levels[0].above[places[:, a], b], -1)
    return np.where(places >= 0, ids[:, places], -1).reshape(-1, places.shape[1])


def _omissions(problem: Problem, count: int) -> np.ndarray:
    chosen = combinations(range(problem.herald_photons), count)
    return np.array([(*photons, -1, -1)[:2] for photons in chosen])


def _shortfall(tables: list[_Table]) -> Shortfall:
    nothing = (np.zeros((0, 0)),) * 3
    leaves, amplitudes, weights = map(np.concatenate, zip(*tables or [nothing], strict=True))
    sums = lanes_array(amplitudes.shape[1] * leaves.shape[1])
    indices = (each.astype(np.int32, order="C") for each in (leaves, amplitudes))
    return Shortfall(next(indices), next(indices), np.ascontiguousarray(weights), sums)
