"""Turn a problem into the straight-line program that computes its amplitudes.

An output photon in mode i takes one photon from the input: it applies Σ_j V[i, j]·a_j. So an
amplitude is the end of a path that starts at the input state and applies one such sum for each
photon, the herald's first. Outcomes share the beginnings of their paths, and a state on the way
has only the terms that are left of the input: C(n, d) of them after d of n single photons.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pipeline._kernels.lanes import lanes_array
from pipeline._model.problem import Problem, Superposition
from pipeline._model.states import factorials, list_states
from pipeline._modes.amplitudes.tape import Tape


class _Level(NamedTuple):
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
    return _Builder(problem).tape(order, rank=0)


def quickest_tape(problem: Problem, support: np.ndarray, exact: Tape) -> Tape:
    """The amplitudes in `support`, and others whose squares add up to P.

    A unitary on the unmeasured modes does not change P. So for P, the unmeasured rows of V can give
    way to R of their QR decomposition, whose zeros cut most paths short.
    """
    columns = len(problem.occupied_modes)
    overhead = 3 * columns**3 / min(len(problem.patterns), 8)  # of the decomposition
    if problem.postselect or len(exact.sources) < overhead or not problem.signal_modes:
        return exact
    quick = _Builder(problem).tape(support, rank=min(len(problem.signal_modes), columns))
    return quick if len(quick.sources) + overhead < len(exact.sources) else exact


class _Builder:
    """Values are numbered as they are made; a factor is row·columns + column of its table."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._occupied = problem, problem.occupied_modes
        self._values = sum(map(len, problem.inputs))  # the input's own terms come first
        self._counts = [np.zeros(self._values, dtype=np.int64)]
        self._sources, self._factors = [np.empty(0, np.uint32)], [np.empty(0, np.uint16)]

    def tape(self, wanted: np.ndarray, rank: int) -> Tape:
        problem, heralded = self._problem, self._problem.herald_photons
        signals, (states, rows) = len(problem.signal_modes), problem.all_outcomes()
        states, rows = states[wanted], rows[wanted]
        leaves, scales = [np.zeros(len(wanted), dtype=np.int64)], [factorials(states)]
        first = 0
        for row, source in enumerate(problem.inputs):
            levels, ids = list(self._levels(source)), first + np.arange(len(source))[None]
            first += len(source)
            for slot, level in enumerate(levels[:heralded]):
                ids = self._step(ids, level, np.array([slot]), np.array([0]))
            if (own := rows == row).any():
                leaves[0][own] = self._tree(ids, levels[heralded:], states[own], heralded, False)
            if rank:
                rotated = list_states(rank, problem.signal_photons(row))
                ends = self._tree(ids, levels[heralded:], rotated, heralded + signals, True)
                leaves.append(ends[ends >= 0])
                scales.append(factorials(rotated[ends >= 0]))

        values = lanes_array(self._values)
        roots = np.array([c for source in problem.inputs for _, c in source])
        roots = roots * np.sqrt(factorials(problem.input_terms) / len(problem.inputs))
        values[: len(roots), 0], values[: len(roots), 1] = roots.real[:, None], roots.imag[:, None]
        table = (heralded + signals + rank) * len(self._occupied)
        patterns = np.array(problem.patterns, dtype=np.int64)
        photons = np.repeat(np.indices(patterns.shape)[1] + signals, patterns.ravel())
        return Tape(
            ends=np.cumsum(np.concatenate(self._counts)).astype(np.uint32),
            sources=np.concatenate(self._sources),
            factors=np.concatenate(self._factors),
            leaves=np.concatenate(leaves).astype(np.uint32),
            scales=np.concatenate(scales) ** -0.5,
            detectors=photons.reshape(len(patterns), heralded),
            pattern_scales=factorials(patterns) ** -0.5,
            values=values,
            value_bars=lanes_array(self._values),
            table=lanes_array(table),
            table_bars=lanes_array(table),
            roots=len(roots),
            columns=len(self._occupied),
            signals=signals,
            rank=rank,
            first_norm=len(wanted) if rank else 0,
        )

    def _levels(self, source: Superposition) -> Iterator[_Level]:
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
            yield _Level(above, np.where(states.any(axis=1), (states > 0).argmax(axis=1), columns))

    def _tree(
        self, ids: np.ndarray, levels: list[_Level], ends: np.ndarray, offset: int, triangular: bool
    ) -> np.ndarray:
        """Lay the paths to the states `ends`, and return the last value of each, or −1."""
        modes = ends.shape[1]
        paths = np.repeat(np.indices(ends.shape)[1], ends.ravel()).reshape(len(ends), -1)
        nodes = np.zeros(len(ends), dtype=np.int64)
        for level, photon in zip(levels, paths.T, strict=True):
            branches, nodes = np.unique(nodes * modes + photon, return_inverse=True)
            parents, taken = np.divmod(branches, modes)
            ids = self._step(ids[parents], level, offset + taken, taken * triangular)
        return ids[nodes, 0]

    def _step(
        self, parents: np.ndarray, level: _Level, rows: np.ndarray, least: np.ndarray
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
