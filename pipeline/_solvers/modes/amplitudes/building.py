"""Turn a problem into the straight-line program that computes its amplitudes.

An output photon in mode i takes one photon from the input: it applies Σ_j V[i, j]·a_j. So an
amplitude is the end of a path that starts at the input state and applies one such sum for each
photon, the herald's first. Outcomes share the beginnings of their paths, and a state on the way
has only the terms that are left of the input: C(n, d) of them after d of n single photons.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.lanes import lanes_array
from pipeline._model.problem import Problem, Superposition
from pipeline._model.states import factorials, list_states
from pipeline._solvers.modes.amplitudes.tape import Tape, Uses

_MANY_AMPLITUDES = 1000  # from here on the triangular tape wins, so the other need not be built


class Level(NamedTuple):
    """The number states that are left after some photons have been taken."""

    above: np.ndarray  # [state, column]: its place in the level before, with that photon; or −1
    lowest: np.ndarray  # [state]: the first column that has a photon


def mode_order(problem: Problem) -> tuple[list[int], list[int]]:
    """The rows and columns of S as the kernels hold them: unmeasured and occupied ones first."""
    occupied = problem.occupied_modes
    vacuum = [mode for mode in range(problem.modes) if mode not in occupied]
    return [*problem.signal_modes, *problem.herald_modes], occupied + vacuum


def exact_tape(problem: Problem, order: np.ndarray) -> Tape:
    """Every amplitude that is kept, in the given order."""
    builder = TapeBuilder(problem)
    return builder.tape(builder.amplitudes(order), order)


def triangular_tape(problem: Problem, support: np.ndarray) -> Tape:
    """The amplitudes in `support`, and others whose squares add up to P.

    A unitary on the unmeasured modes does not change P. So for P, the unmeasured rows of V can give
    way to R of their QR decomposition, whose zeros cut most paths short.
    """
    builder, signals = TapeBuilder(problem), len(problem.signal_modes)
    leaves, rank = [builder.amplitudes(support)], min(signals, len(problem.occupied_modes))
    scales = [factorials(problem.all_outcomes()[0][support])]
    for row in problem.rows:
        rotated = list_states(rank, problem.signal_photons(row))
        (ends,) = builder.tree(row, [rotated], triangular=True)
        leaves.append(ends[ends >= 0])
        scales.append(factorials(rotated[ends[:, 0] >= 0]))
    return builder.tape(np.concatenate(leaves), support, rank)._replace(
        scales=np.concatenate(scales) ** -0.5, first_norm=len(support)
    )


def quickest_tape(problem: Problem, order: np.ndarray, support: int) -> Tape:
    """Of those two, for amplitudes whose first `support` are those that targets use."""
    overhead = 3 * len(problem.occupied_modes) ** 3 / min(len(problem.patterns), 8)  # of the QR
    if problem.postselect or not problem.signal_modes:
        return exact_tape(problem, order)
    triangular = triangular_tape(problem, order[:support])
    if len(order) > _MANY_AMPLITUDES and 2 * support < len(order):
        return triangular
    exact = exact_tape(problem, order)
    return triangular if len(triangular.sources) + overhead < len(exact.sources) else exact


class TapeBuilder:
    """Values are numbered as they are made; a factor is row·columns + column of its table.

    Every path begins with the herald's photons, less the `omitted` ones. A tape that omits any
    only runs forward.
    """

    def __init__(self, problem: Problem, omitted: int = 0) -> None:
        self._problem, self._occupied = problem, problem.occupied_modes
        self._heralded, self._goes_back = problem.herald_photons - omitted, not omitted
        self._values = sum(map(len, problem.inputs))  # the input's own terms come first
        self._counts = [np.zeros(self._values, dtype=np.int64)]
        self._sources, self._factors = [np.empty(0, np.uint32)], [np.empty(0, np.uint16)]
        self.levels = [list(self._levels(source)) for source in problem.inputs]
        self.heralded: list[np.ndarray] = []  # [row][1, term]: the values that the herald leaves
        first = 0
        for source, levels in zip(problem.inputs, self.levels, strict=True):
            ids, first = first + np.arange(len(source))[None], first + len(source)
            for photon, level in enumerate(levels[: self._heralded]):
                ids = self._step(ids, level, np.array([photon]), np.array([0]))
            self.heralded.append(ids)

    def amplitudes(self, wanted: np.ndarray) -> np.ndarray:
        """Lay the paths to these amplitudes, and return the value of each."""
        (states, rows), leaves = self._problem.all_outcomes(), np.zeros(len(wanted), dtype=np.int64)
        for row in np.unique(rows[wanted]).tolist():
            own = rows[wanted] == row
            leaves[own] = self.tree(row, [states[wanted[own]]])[0][:, 0]
        return leaves

    def tree(
        self, row: int, ends: list[np.ndarray], *, triangular: bool = False
    ) -> list[np.ndarray]:
        """Lay the paths to sets of states of the unmeasured modes, each with one photon less.

        Return [state, term of what is left of the input] for each set: a value, or −1.
        """
        first_row = self._heralded + triangular * len(self._problem.signal_modes)
        paths = [np.repeat(np.indices(e.shape)[1], e.ravel()).reshape(len(e), -1) for e in ends]
        nodes, modes = [np.zeros(len(each), dtype=np.int64) for each in ends], ends[0].shape[1]
        ids, results = self.heralded[row], []
        for depth in range(paths[0].shape[1] + 1):
            if paths[-1].shape[1] == depth:
                results.append(ids[nodes.pop()])
                paths.pop()
            if paths:
                keys = [n * modes + path[:, depth] for n, path in zip(nodes, paths, strict=True)]
                branches = np.unique(np.concatenate(keys))
                nodes = [np.searchsorted(branches, each) for each in keys]
                parents, taken = np.divmod(branches, modes)
                level = self.levels[row][self._heralded + depth]
                ids = self._step(ids[parents], level, first_row + taken, taken * triangular)
        return results[::-1]

    def tape(self, leaves: np.ndarray, amplitudes: np.ndarray, rank: int = 0) -> Tape:
        """All that has been laid. `leaves` are the values of `amplitudes`."""
        problem, signals = self._problem, len(self._problem.signal_modes)
        values = lanes_array(self._values)
        roots = np.array([c for source in problem.inputs for _, c in source])
        roots = roots * np.sqrt(factorials(problem.input_terms) / len(problem.inputs))
        values[: len(roots), 0], values[: len(roots), 1] = roots.real[:, None], roots.imag[:, None]
        table = (self._heralded + signals + rank) * len(self._occupied)
        patterns = np.array(problem.patterns, dtype=np.int64)
        photons = np.repeat(np.indices(patterns.shape)[1] + signals, patterns.ravel())
        counts, sources = np.concatenate(self._counts), np.concatenate(self._sources)
        factors = np.concatenate(self._factors)
        return Tape(
            ends=np.cumsum(counts).astype(np.uint32),
            sources=sources,
            factors=factors,
            uses=self._uses(counts, sources[: len(sources) * self._goes_back], factors),
            leaves=leaves.astype(np.uint32),
            scales=factorials(problem.all_outcomes()[0][amplitudes]) ** -0.5,
            detectors=photons.reshape(len(patterns), -1)[:, : self._heralded].copy(),
            pattern_scales=factorials(patterns) ** -0.5,
            values=values,
            value_bars=lanes_array(self._values * self._goes_back),
            table=lanes_array(table),
            table_bars=lanes_array(table),
            roots=len(roots),
            columns=len(self._occupied),
            signals=signals,
            rank=rank,
            first_norm=0,
        )

    def _uses(self, counts: np.ndarray, sources: np.ndarray, factors: np.ndarray) -> Uses:
        """As on the way forward, sums of one length stand together within each step."""
        steps = np.repeat(np.arange(len(self._counts)), list(map(len, self._counts)))
        lengths = np.bincount(sources, minlength=self._values)
        order = np.lexsort((lengths, -steps))
        products = np.argsort(np.argsort(order)[sources], kind="stable")
        used, users = (
            order[lengths[order] > 0],
            np.repeat(np.arange(self._values, dtype=np.uint32), counts)[products],
        )
        indices = (each.astype(np.uint32) for each in (used, np.cumsum(lengths[used]), users))
        return Uses._make((*indices, factors[products]))

    def _levels(self, source: Superposition) -> Iterator[Level]:
        states = np.array([state for state, _ in source], dtype=np.int8)[:, self._occupied]
        columns = len(self._occupied)
        weights = np.random.default_rng(0).integers(2**56, size=columns)  # they tell states apart
        while states.any():
            parents, taken = np.nonzero(states)
            keys = (states @ weights)[parents] - weights[taken]
            _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
            states = states[parents[firsts]]
            states[np.arange(len(firsts)), taken[firsts]] -= 1
            above = np.full(states.shape, -1, dtype=np.int32)
            above[places, taken] = parents
            yield Level(above, np.where(states.any(axis=1), (states > 0).argmax(axis=1), columns))

    def _step(
        self, parents: np.ndarray, level: Level, rows: np.ndarray, least: np.ndarray
    ) -> np.ndarray:
        """One photon from each state parents[n], by row rows[n], from the column least[n] on.

        The result numbers the terms of each new state, with −1 for those that are never needed.
        """
        columns = level.above.shape[1]
        sources = np.where(level.above >= 0, parents.astype(np.int32)[:, level.above], -1)
        used = (sources >= 0) & (np.arange(columns) >= least[:, None, None])
        used &= (level.lowest >= least[:, None])[:, :, None]  # no later row reaches the others
        # Sums of one length stand together, so that the processor foresees where each ends.
        counts = used.sum(axis=2)
        order = np.argsort(counts, axis=None, kind="stable")[
            counts.size - np.count_nonzero(counts) :
        ]
        states, terms = np.divmod(order, counts.shape[1])
        places, taken = np.nonzero(used[states, terms])
        self._counts.append(counts[states, terms])
        self._sources.append(sources[states[places], terms[places], taken].astype(np.uint32))
        self._factors.append((rows[states[places]] * columns + taken).astype(np.uint16))
        ids = np.full(counts.shape, -1)
        ids[states, terms] = self._values + np.arange(len(order))
        self._values += len(order)
        return ids
