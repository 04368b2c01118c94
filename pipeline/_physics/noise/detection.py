"""The observable that the detectors show a pattern.

A detector with the matrix K catches exactly j photons with D^j / j!, so any detector is a series
in D. No term is ever subtracted from another, which keeps the digits of a small probability.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from math import factorial, prod

import numpy as np

from pipeline._model.states import State
from pipeline._physics.noise.photons import Interfering, Lone
from pipeline._physics.noise.tracing import Array, padded, stacked

_Series = tuple[float, ...]  # the weight of catching 0, 1, 2, … photons
_Step = tuple[tuple[int, _Series], ...]  # a sum over detectors, each with its series; as a rule one
_Path = tuple[_Step, ...]  # a step for each detector, or qubit, that is not to stay dark
_NO_PHOTON: _Series = (1.0,)


@dataclass(frozen=True, slots=True)
class Detector:
    matrix: Array  # K
    counts: bool  # or else it only clicks
    dark: float = 0.0


class Observables:
    """One for each pattern, as a sum of products of an interfering and a lone part."""

    def __init__(
        self,
        photons: tuple[Interfering, Lone],
        heralds: Sequence[Detector],
        patterns: Sequence[State],
        unseen: Array,
        qubits: Sequence[Sequence[Detector]] = (),
    ) -> None:
        """`unseen` is the K of all places where any number of photons may end.

        Of each of the `qubits`, exactly one detector is to click.
        """
        (self._interfering, self._lone), self._unseen = photons, unseen
        self._detectors, passing = list(heralds), []
        for rails in qubits:
            numbers = range(len(self._detectors), len(self._detectors) + len(rails))
            self._detectors += rails
            passing.append(self._one_click(numbers))
        self._known: dict[tuple[_Path, int], Array | None] = {}
        self._lone_known: dict[_Path, Array] = {(): self._lone.unseen(unseen)}
        self._stacks: dict[int, tuple[np.ndarray, Array, Array]] = {}
        self._paths: list[tuple[_Path, _Path]] = []
        self._own_paths, self._silence = [], np.ones(len(patterns))
        for number, pattern in enumerate(patterns):
            lit = [list(self._splits(n, count)) for n, count in enumerate(pattern) if count]
            quiet = (each for each, count in zip(heralds, pattern, strict=True) if not count)
            self._silence[number], first = prod(1 - each.dark for each in quiet), len(self._paths)
            for steps in product(*passing, *lit):
                interfering, lone = (tuple(step[n] for step in steps if step[n]) for n in (0, 1))
                self._paths.append((interfering, lone))
            self._own_paths.append(range(first, len(self._paths)))

    def __call__(self, density: Array, level: int, lone: Array) -> Array:
        """Its value for each pattern."""
        if level not in self._stacks:
            self._stacks[level] = self._stack(level)
        places, parts, lone_parts = self._stacks[level]
        if not places.size:
            return np.zeros(len(places))
        products = (parts @ density.ravel()) * (lone_parts @ lone)
        return (padded(products)[places] @ np.ones(places.shape[1])) * self._silence

    def _stack(self, level: int) -> tuple[np.ndarray, Array, Array]:
        """[pattern, ·]: the places of its paths, or −1; and both parts of each that is not 0."""
        owned = [
            [n for n in own if self._part(self._paths[n][0], level) is not None]
            for own in self._own_paths
        ]
        counts = np.array(list(map(len, owned)))
        places = np.full((len(owned), counts.max()), -1)
        places[np.arange(counts.max()) < counts[:, None]] = range(counts.sum())
        paths = [self._paths[n] for own in owned for n in own]
        parts = [self._part(path, level).ravel() for path, _ in paths]  # type: ignore[union-attr]
        return places, stacked(parts), stacked([self._lone_part(path) for _, path in paths])

    def _splits(self, number: int, count: int) -> Iterator[tuple[_Step, _Step]]:
        """The ways to share a count between interfering photons, and lone or dark counts."""
        detector, lone, most = self._detectors[number], self._lone.count, self._interfering.top
        dark, ways = detector.dark, list[tuple[_Series, _Series]]()
        if not detector.counts and lone:
            ways = [
                ((0.0, *[1.0] * most), (1.0,) * (lone + 1)),
                (_NO_PHOTON, (dark, *[1.0] * lone)),
            ]
        elif not detector.counts:
            ways = [((dark, *[1.0] * most), _NO_PHOTON)]
        elif lone:
            ways = [((*[0.0] * j, 1.0), _reading(count - j, dark)) for j in range(count + 1)]
        else:
            ways = [(_reading(count, dark), _NO_PHOTON)]
        for way in ways:
            first, second = (((number, series),) * (series != _NO_PHOTON) for series in way)
            yield first, second

    def _one_click(self, rails: range) -> list[tuple[_Step, _Step]]:
        """The splits of any one of these detectors. Without lone photons, they make one step."""
        splits = [split for number in rails for split in self._splits(number, 1)]
        return splits if self._lone.count else [(sum((first for first, _ in splits), ()), ())]

    def _part(self, path: _Path, level: int) -> Array | None:
        """The interfering part, at one level; None if it is zero."""
        if (path, level) not in self._known:
            part = None
            if path:
                terms = (self._series(path[:-1], level, *term) for term in path[-1])
                part = _sum(*terms)
            elif not level:
                part = np.ones((1, 1), dtype=complex)
            elif self._unseen.any() and (fewer := self._part((), level - 1)) is not None:
                part = self._interfering.required(fewer, level, self._unseen * (1 / level))
            self._known[path, level] = part
        return self._known[path, level]

    def _series(self, rest: _Path, level: int, detector: int, series: _Series) -> Array | None:
        """Σ_j series[j]·D^j / j! on the part for `rest`, by Horner's rule."""
        total = None
        for j in range(min(len(series) - 1, level), -1, -1):
            if total is not None:
                total = self._interfering.required(
                    total, level - j, self._detectors[detector].matrix
                )
            if series[j] and (part := self._part(rest, level - j)) is not None:
                total = _sum(total, part * (series[j] / factorial(j)))
        return total

    def _lone_part(self, path: _Path) -> Array:
        if path not in self._lone_known:
            ((detector, series),), power = path[-1], self._lone_part(path[:-1])
            total = power * series[0]
            for j, weight in enumerate(series[1:], 1):
                power = self._lone.required(power, self._detectors[detector].matrix)
                total = total + power * (weight / factorial(j))
            self._lone_known[path] = total
        return self._lone_known[path]


def _sum(*terms: Array | None) -> Array | None:
    present = [term for term in terms if term is not None]
    return sum(present[1:], present[0]) if present else None


def _reading(count: int, dark: float) -> _Series:
    """A resolving detector shows its photons, and one more if it has a dark count."""
    return (*[0.0] * (count - 1), dark, 1 - dark)[-count - 1 :]
