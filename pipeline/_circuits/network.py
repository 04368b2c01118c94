"""Circuits in the form that simplification works on: swaps first, splitters, then phases."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from pipeline._circuits.clements import pushed_through, rotation
from pipeline._model.circuit import Splitter, Swap

_Block = tuple[int, int, np.ndarray]  # two modes, and the unitary that mixes them
_ZERO = 1e-7  # an entry this small gets no splitter; the next fit makes up for it


class Task(NamedTuple):
    """The patterns that a network must deliver, with √P and the aim of each.

    The first gets no correction.
    """

    patterns: np.ndarray
    lengths: np.ndarray
    aims: np.ndarray


@dataclass(frozen=True, slots=True)
class Network:
    """`angles` has θ and φ of each splitter, and then a phase for each output."""

    sources: tuple[int, ...]  # the mode that each occupied input is routed to
    pairs: tuple[tuple[int, int], ...]
    angles: np.ndarray
    task: Task

    def __len__(self) -> int:
        return len(self.pairs)

    @property
    def thetas(self) -> np.ndarray:
        return self.angles[: 2 * len(self) : 2]

    @property
    def output_phases(self) -> np.ndarray:
        return self.angles[2 * len(self) :]

    def splitters(self) -> list[Splitter]:
        angles = self.angles.tolist()
        return [Splitter(a, b, *angles[2 * n : 2 * n + 2]) for n, (a, b) in enumerate(self.pairs)]

    def with_angle(self, number: int, value: float) -> Self:
        angles = self.angles.copy()
        angles[number] = value
        return replace(self, angles=angles)

    def with_splitter(self, place: int, splitter: Splitter) -> Self:
        pairs = (*self.pairs[:place], (splitter.a, splitter.b), *self.pairs[place:])
        angles = np.insert(self.angles, 2 * place, [splitter.theta, splitter.phi])
        return replace(self, pairs=pairs, angles=angles)

    def tidied(self) -> "Network":
        """The same scheme without the splitters that pass or cross fully, and with a < b."""
        blocks = (
            (s.a, s.b, s.block()) if s.a < s.b else (s.b, s.a, s.block()[::-1, ::-1])
            for s in self.splitters()
        )
        phases = np.ones(len(self.output_phases), dtype=complex)
        network = _assembled(list(self.sources), phases, blocks, self.task)
        network.angles[2 * len(network) :] += self.angles[2 * len(self) :]
        return network


def random_network(
    columns: np.ndarray, task: Task, rng: np.random.Generator, *, greedy: bool
) -> Network:
    """Givens elimination of the occupied columns V, in a random order.

    If `greedy`, it first takes every rotation that makes more zeros than it fills.
    """
    columns, blocks = columns.copy(), []
    while greedy and (best := _sparsest_rotation(columns, rng)):
        blocks.append(_rotate(columns, *best))
    rows, sources = list(range(len(columns))), [0] * columns.shape[1]
    phases = np.ones(len(columns), dtype=complex)
    for column in rng.permutation(len(sources)):
        lit = [row for row in rows if abs(columns[row, column]) > _ZERO]
        while len(lit) > 1:
            rng.shuffle(lit)
            a, b = lit[-2], lit.pop()
            blocks.append(_rotate(columns, a, b, column))
        rows.remove(lit[0])
        sources[column], phases[lit[0]] = lit[0], columns[lit[0], column]
    return _assembled(sources, phases, blocks[::-1], task)


def _rotate(columns: np.ndarray, a: int, b: int, column: int) -> _Block:
    """Clear row b of one column into row a. Return the splitter that undoes it."""
    block = rotation(columns[a, column], columns[b, column])
    columns[[a, b]] = block @ columns[[a, b]]
    return a, b, block.conj().T


def _sparsest_rotation(
    columns: np.ndarray, rng: np.random.Generator
) -> tuple[int, int, int] | None:
    lit = np.abs(columns) > _ZERO
    a, b, column = np.nonzero(lit[:, None] & lit & ~np.eye(len(lit), dtype=bool)[:, :, None])
    keep, clear = columns[a, column, None], columns[b, column, None]
    least = _ZERO * np.hypot(np.abs(keep), np.abs(clear))
    upper = np.abs(keep.conj() * columns[a] + clear.conj() * columns[b]) > least
    lower = np.abs(keep * columns[b] - clear * columns[a]) > least
    gain = (lit[a].astype(int) + lit[b] - upper - lower).sum(axis=1)
    if gain.max(initial=0) < 1:
        return None
    best = (gain + 1.2 * rng.random(len(gain))).argmax()
    best = best if gain[best] else gain.argmax()
    return int(a[best]), int(b[best]), int(column[best])


def _assembled(
    sources: list[int], phases: np.ndarray, blocks: Iterable[_Block], task: Task
) -> Network:
    """Push the input `phases` to the output, and each swap to the input by renaming modes."""
    pairs: list[tuple[int, int]] = []
    angles: list[float] = []
    for a, b, block in blocks:
        for element in pushed_through(block, a, b, phases):
            if isinstance(element, Splitter):
                pairs.append((a, b))
                angles += [element.theta, element.phi]
            elif isinstance(element, Swap):
                renamed = {a: b, b: a}
                pairs = [(renamed.get(p, p), renamed.get(q, q)) for p, q in pairs]
                sources = [renamed.get(mode, mode) for mode in sources]
    return Network(tuple(sources), tuple(pairs), np.array([*angles, *np.angle(phases)]), task)
