"""Turn a problem into the straight-line program that computes its amplitudes.

An output photon in mode i takes one photon from the input: it applies Σ_j V[i, j]·a_j. So an
amplitude is the end of a path that starts at the input state and applies one such sum for each
photon, the herald's first. Outcomes share the beginnings of their paths, and a state on the way
has only the terms that are left of the input: C(n, d) of them after d of n single photons.
"""

import numpy as np

from pipeline._base.kernels.lanes import lanes_array
from pipeline._model.nodes import NodeLayout
from pipeline._model.problem import Problem
from pipeline._model.states import factorials, list_states
from pipeline._solvers.modes.amplitudes.levels import Level, input_levels
from pipeline._solvers.modes.amplitudes.tape import Tape, Uses

# With more than `_MANY_AMPLITUDES`, the triangular tape wins, and the exact one is not even built.
# But the triangular one also computes each amplitude that targets use, so this holds only if those
# are fewer than one in `_AMPLITUDES_PER_SUPPORT`.
_MANY_AMPLITUDES = 1000
_AMPLITUDES_PER_SUPPORT = 2
_QR_COST = 3  # a QR decomposition is taken to cost this number times columns³ of a tape's products
_MOST_SHARING_A_QR = 8  # the cost of the decomposition is divided among at most this many patterns


def mode_order(problem: Problem) -> tuple[list[int], list[int]]:
    """Return the order in which the kernels hold the rows of S, and the order of its columns.

    The unmeasured rows come first, and so do the occupied columns.
    """
    occupied = problem.occupied_modes
    vacuum = [mode for mode in range(problem.modes) if mode not in occupied]
    return [*problem.signal_modes, *problem.herald_modes], occupied + vacuum


def exact_tape(problem: Problem, order: np.ndarray) -> Tape:
    """Return the tape of the amplitudes of all the problem's outcomes, in the given order."""
    builder = TapeBuilder(problem)
    leaves = builder.add_amplitudes(order)
    return builder.finish(leaves, order)


def triangular_tape(problem: Problem, support: np.ndarray) -> Tape:
    """Return the tape of the amplitudes in `support`, and of others whose squares add up to P.

    A unitary on the unmeasured modes does not change P. So for P, the unmeasured rows of V can give
    way to R of their QR decomposition, whose zeros cut most paths short.
    """
    builder = TapeBuilder(problem)
    rank = min(len(problem.signal_modes), len(problem.occupied_modes))
    outcomes, _ = problem.all_outcomes()
    leaves = [builder.add_amplitudes(support)]
    factorial_products = [factorials(outcomes[support])]
    for row in problem.rows:
        rotated_outcomes = list_states(rank, problem.signal_photons(row))
        (values,) = builder.add_paths(row, [rotated_outcomes], triangular=True)
        # Once all photons are taken, the only term that is left of the input is the vacuum, term 0.
        is_reached = values[:, 0] >= 0
        leaves.append(values[is_reached, 0])
        factorial_products.append(factorials(rotated_outcomes[is_reached]))
    tape = builder.finish(np.concatenate(leaves), support, rank)
    return tape._replace(scales=np.concatenate(factorial_products) ** -0.5, first_norm=len(support))


def quickest_tape(problem: Problem, order: np.ndarray, support: int) -> Tape:
    """Return the exact tape or the triangular one, whichever takes fewer products.

    The first `support` amplitudes in `order` are those that targets use.
    """
    # The triangular tape rotates the unmeasured modes, which would change a post-selected P.
    if problem.postselect or not problem.signal_modes:
        return exact_tape(problem, order)
    triangular = triangular_tape(problem, order[:support])
    if len(order) > _MANY_AMPLITUDES and _AMPLITUDES_PER_SUPPORT * support < len(order):
        return triangular

    exact = exact_tape(problem, order)
    tree_leaves = len(np.unique(NodeLayout(problem).leaves))  # each has its own unmeasured rows
    sharing_patterns = min(len(problem.patterns) / tree_leaves, _MOST_SHARING_A_QR)
    qr_products = _QR_COST * len(problem.occupied_modes) ** 3 / sharing_patterns
    if len(triangular.sources) + qr_products < len(exact.sources):
        return triangular
    return exact


class TapeBuilder:
    """A tape under construction, to which paths are added.

    Values are numbered as they are made; a factor is row·columns + column of the tape's table.
    Every path begins with the herald's photons, less the `omitted` ones. A tape that omits any
    only runs forward. A *node* is here a beginning that paths share, and a *leaf* is the value at
    a path's end; neither has to do with feed-forward.
    """

    def __init__(self, problem: Problem, omitted: int = 0) -> None:
        self._problem = problem
        self._herald_photons = problem.herald_photons - omitted
        self._runs_backward = omitted == 0
        self._value_count = sum(map(len, problem.inputs))  # the input's own terms come first

        # Each step adds one array to each of these lists.
        self._sum_lengths = [np.zeros(self._value_count, dtype=np.int64)]  # [value]
        self._sources = [np.empty(0, np.uint32)]  # [product]
        self._factors = [np.empty(0, np.uint16)]  # [product]

        # [row][photons taken − 1]: what is left of that row's input
        self.levels = [input_levels(terms, problem.occupied_modes) for terms in problem.inputs]
        # [row][1, term]: the values that the herald leaves
        self.after_herald = self._add_herald_paths()

    def add_amplitudes(self, wanted: np.ndarray) -> np.ndarray:
        """Add the paths to these amplitudes, and return the number of each one's value."""
        outcomes, rows = self._problem.all_outcomes()
        leaves = np.zeros(len(wanted), dtype=np.int64)
        for row in np.unique(rows[wanted]).tolist():
            in_row = rows[wanted] == row
            (values,) = self.add_paths(row, [outcomes[wanted[in_row]]])
            leaves[in_row] = values[:, 0]
        return leaves

    def add_paths(
        self, row: int, state_sets: list[np.ndarray], *, triangular: bool = False
    ) -> list[np.ndarray]:
        """Add the paths from one row's input to sets of states of the unmeasured modes.

        Each set has one photon less than the set before it. The paths form a tree, which grows by
        one photon a step. If `triangular`, they take the rows of R in place of those of V.

        Return [state, term of what is left of the input] for each set: the number of a value, or −1
        if the tape never needs it.
        """
        first_table_row = self._herald_photons
        if triangular:
            first_table_row += len(self._problem.signal_modes)
        modes = state_sets[0].shape[1]

        # For each set whose paths go on: the modes on each state's path, and its node so far.
        paths = [photon_modes(states) for states in state_sets]
        nodes = [np.zeros(len(states), dtype=np.int64) for states in state_sets]
        values = self.after_herald[row]  # [node, term]
        finished = []
        for depth in range(paths[0].shape[1] + 1):
            if paths[-1].shape[1] == depth:
                paths.pop()
                finished.append(values[nodes.pop()])
            if not paths:
                break

            # An edge is a node and the mode of the next photon. Each distinct one makes a new node.
            edges = [node * modes + path[:, depth] for node, path in zip(nodes, paths, strict=True)]
            distinct_edges = np.unique(np.concatenate(edges))
            nodes = [np.searchsorted(distinct_edges, edges_of_set) for edges_of_set in edges]
            parents, next_modes = np.divmod(distinct_edges, modes)

            # Row i of R is zero before column i.
            first_columns = next_modes if triangular else np.zeros_like(next_modes)
            level = self.levels[row][self._herald_photons + depth]
            table_rows = first_table_row + next_modes
            values = self._add_step(values[parents], level, table_rows, first_columns)
        return finished[::-1]

    def finish(self, leaves: np.ndarray, amplitudes: np.ndarray, rank: int = 0) -> Tape:
        """Return the tape of all that has been added.

        `leaves` has the number of the value of each of `amplitudes`. `rank` is the number of rows
        of R in a triangular tape, and 0 in any other.
        """
        problem = self._problem
        signals = len(problem.signal_modes)
        columns = len(problem.occupied_modes)
        table_size = (self._herald_photons + signals + rank) * columns
        outcomes, _ = problem.all_outcomes()
        patterns = np.array(problem.patterns, dtype=np.int64)
        detectors = signals + photon_modes(patterns)  # as rows of V, in `mode_order`

        coefficients = _input_coefficients(problem)
        values = lanes_array(self._value_count)
        values[: len(coefficients), 0] = coefficients.real[:, None]
        values[: len(coefficients), 1] = coefficients.imag[:, None]

        sum_lengths = np.concatenate(self._sum_lengths)
        sources = np.concatenate(self._sources)
        factors = np.concatenate(self._factors)
        if self._runs_backward:
            uses = self._uses(sum_lengths, sources, factors)
            value_bars = lanes_array(self._value_count)
        else:
            uses = _no_uses()
            value_bars = lanes_array(0)

        return Tape(
            ends=np.cumsum(sum_lengths).astype(np.uint32),
            sources=sources,
            factors=factors,
            uses=uses,
            leaves=leaves.astype(np.uint32),
            scales=factorials(outcomes[amplitudes]) ** -0.5,
            detectors=detectors[:, : self._herald_photons].copy(),
            pattern_scales=factorials(patterns) ** -0.5,
            values=values,
            value_bars=value_bars,
            table=lanes_array(table_size),
            table_bars=lanes_array(table_size),
            roots=len(coefficients),
            columns=columns,
            signals=signals,
            rank=rank,
            first_norm=0,
        )

    def _add_herald_paths(self) -> list[np.ndarray]:
        """Take the herald's photons from each row's input, and return the values that are left."""
        after_herald = []
        first_value = 0
        for terms, levels in zip(self._problem.inputs, self.levels, strict=True):
            values = first_value + np.arange(len(terms))[None]
            first_value += len(terms)
            for photon, level in enumerate(levels[: self._herald_photons]):
                values = self._add_step(
                    values, level, table_rows=np.array([photon]), first_columns=np.array([0])
                )
            after_herald.append(values)
        return after_herald

    def _add_step(
        self, parents: np.ndarray, level: Level, table_rows: np.ndarray, first_columns: np.ndarray
    ) -> np.ndarray:
        """Add the sums that take one photon from each of some states, and so lead to `level`.

        parents[n] has the values of the terms of state n. Its photon is taken by the row
        table_rows[n] of the table, from the column first_columns[n] on.

        Return [n, term of `level`]: the new value, or −1 for a term that is never needed.
        """
        columns = level.above.shape[1]
        # These two have the shape [n, term, column].
        sources = np.where(level.above >= 0, parents.astype(np.int32)[:, level.above], -1)
        is_product = (sources >= 0) & (np.arange(columns) >= first_columns[:, None, None])
        # No later row reaches a photon that is left in an earlier column.
        can_be_emptied = level.lowest >= first_columns[:, None]
        is_product &= can_be_emptied[:, :, None]

        # Sums of equal length stand together, so that the processor predicts where each loop ends.
        lengths = is_product.sum(axis=2)
        empty_sums = lengths.size - np.count_nonzero(lengths)
        by_length = np.argsort(lengths, axis=None, kind="stable")[empty_sums:]
        sum_states, sum_terms = np.divmod(by_length, lengths.shape[1])
        self._sum_lengths.append(lengths[sum_states, sum_terms])

        product_sums, product_columns = np.nonzero(is_product[sum_states, sum_terms])
        product_states = sum_states[product_sums]
        product_sources = sources[product_states, sum_terms[product_sums], product_columns]
        product_factors = table_rows[product_states] * columns + product_columns
        self._sources.append(product_sources.astype(np.uint32))
        self._factors.append(product_factors.astype(np.uint16))

        values = np.full(lengths.shape, -1)
        values[sum_states, sum_terms] = self._value_count + np.arange(len(by_length))
        self._value_count += len(by_length)
        return values

    def _uses(self, sum_lengths: np.ndarray, sources: np.ndarray, factors: np.ndarray) -> Uses:
        """Return the products grouped by their source, those of the last step first.

        Within each step, sums of equal length stand together, as they do on the way forward.
        """
        values_per_step = [len(lengths) for lengths in self._sum_lengths]
        step_of_value = np.repeat(np.arange(len(values_per_step)), values_per_step)
        use_counts = np.bincount(sources, minlength=self._value_count)
        value_order = np.lexsort((use_counts, -step_of_value))
        used_values = value_order[use_counts[value_order] > 0]

        place_of_value = np.argsort(value_order)  # the inverse permutation
        product_order = np.argsort(place_of_value[sources], kind="stable")
        users = np.repeat(np.arange(self._value_count, dtype=np.uint32), sum_lengths)
        return Uses(
            sources=used_values.astype(np.uint32),
            ends=np.cumsum(use_counts[used_values]).astype(np.uint32),
            users=users[product_order],
            factors=factors[product_order],
        )


def _no_uses() -> Uses:
    """Return empty tables, of the same types as on a tape that runs backward."""
    return Uses(
        sources=np.empty(0, np.uint32),
        ends=np.empty(0, np.uint32),
        users=np.empty(0, np.uint32),
        factors=np.empty(0, np.uint16),
    )


def photon_modes(states: np.ndarray) -> np.ndarray:
    """Return [state, photon]: the mode of each photon, so that |2, 0, 1⟩ gives (0, 0, 2)."""
    modes = np.indices(states.shape)[1]
    return np.repeat(modes, states.ravel()).reshape(len(states), -1)


def _input_coefficients(problem: Problem) -> np.ndarray:
    """Return c·√(Πn! / rows) for each term c·|n⟩ of each row's input: a tape's first values."""
    coefficients: list[complex] = []
    for terms in problem.inputs:
        coefficients.extend(coefficient for _, coefficient in terms)
    return np.array(coefficients) * np.sqrt(factorials(problem.input_terms) / len(problem.inputs))
