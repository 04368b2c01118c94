"""The observable that the detectors show a pattern.

D is the map that takes one photon out of a density matrix, for a detection with the matrix K over
the input modes (see `photons.py`). Catching exactly j photons is D^j / j!, so any detector is a
series in D. No term is ever subtracted from another, which keeps the digits of a small probability.

A detector's count can be split in several ways between the interfering and the lone photons. A
*path* is one choice of a split at every detector, and a pattern's observable is the sum over its
paths of an interfering part times a lone part.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import factorial, prod
from typing import NamedTuple

import numpy as np

from pipeline._model.states import State
from pipeline._physics.noise.photons import Interfering, Lone
from pipeline._physics.noise.tracing import Array, padded, stacked

_Series = tuple[float, ...]  # the weight of catching 0, 1, 2, … photons
_NO_PHOTON: _Series = (1.0,)


class _Catch(NamedTuple):
    """One detector, and the weight of each number of photons that it may catch."""

    detector: int
    series: _Series


_Step = tuple[_Catch, ...]  # a sum of catches: as a rule one catch, and empty if none is needed
_Steps = tuple[_Step, ...]  # a product of steps, one for each detector or qubit that catches any


class _Split(NamedTuple):
    """One way to share the count of a detector or a qubit between the two sorts of photons."""

    interfering: _Step
    lone: _Step


class _Path(NamedTuple):
    """What each sort of photon has to do in one of the ways to show a pattern."""

    interfering: _Steps
    lone: _Steps


@dataclass(frozen=True, slots=True)
class _Stack:
    """The parts of all the paths that are not zero at one level."""

    places: np.ndarray  # [pattern, ·]: the numbers of the pattern's paths, filled up with −1
    interfering: Array  # [path, entry of ρ]
    lone: Array  # [path, set of lone photons]


@dataclass(frozen=True, slots=True)
class Detector:
    """A detector, as the photons of the input see it."""

    matrix: Array  # K[a, b], over the input modes; K[a, a] is the chance to catch a photon from a
    resolving: bool  # whether it counts photons, or only clicks
    dark: float = 0.0  # the chance of a dark count


class Observables:
    """An observable for each pattern, as a sum of products of an interfering and a lone part."""

    def __init__(
        self,
        interfering: Interfering,
        lone: Lone,
        heralds: Sequence[Detector],
        patterns: Sequence[State],
        unseen: Array,
        qubits: Sequence[Sequence[Detector]] = (),
    ) -> None:
        """List the paths of each pattern.

        `unseen` is the K of all places where any number of photons may end. `qubits` has a detector
        for each rail of each qubit, and exactly one detector of each qubit is to click.
        """
        self._interfering = interfering
        self._lone = lone
        self._unseen = unseen

        self._detectors = list(heralds)
        qubit_splits = []
        for rails in qubits:
            first = len(self._detectors)
            self._detectors += rails
            qubit_splits.append(self._splits_of_one_click(range(first, len(self._detectors))))

        self._paths = [self._paths_to(pattern, qubit_splits) for pattern in patterns]
        self._silences = np.array([_chance_of_silence(heralds, pattern) for pattern in patterns])

        # Paths whose first steps are the same share the work for those steps.
        self._interfering_parts: dict[tuple[_Steps, int], Array | None] = {}  # by steps and level
        self._lone_parts: dict[_Steps, Array] = {(): lone.unseen(unseen)}
        self._stacks: dict[int, _Stack] = {}  # by level

    def __call__(self, density: Array, level: int, lone: Array) -> Array:
        """Return each pattern's value, for ρ at this level and a vector of the lone photons."""
        if level not in self._stacks:
            self._stacks[level] = self._stack(level)
        stack = self._stacks[level]
        if not stack.places.size:
            return np.zeros(len(stack.places))
        by_path = (stack.interfering @ density.ravel()) * (stack.lone @ lone)
        # A product with ones is a sum that a traced array can do too.
        by_pattern = padded(by_path)[stack.places] @ np.ones(stack.places.shape[1])
        return by_pattern * self._silences

    def _paths_to(self, pattern: State, qubit_splits: list[list[_Split]]) -> list[_Path]:
        """Return every choice of a split for each qubit, and for each detector with a count."""
        herald_splits = [
            self._splits(detector, count) for detector, count in enumerate(pattern) if count
        ]
        paths = []
        for splits in product(*qubit_splits, *herald_splits):
            interfering = tuple(split.interfering for split in splits if split.interfering)
            lone = tuple(split.lone for split in splits if split.lone)
            paths.append(_Path(interfering, lone))
        return paths

    def _splits(self, detector: int, count: int) -> list[_Split]:
        """Return the ways to share a count between interfering photons, and lone or dark counts."""
        if not self._detectors[detector].resolving:
            return self._splits_of_click(detector)
        dark = self._detectors[detector].dark
        if not self._lone.count:
            return [_split(detector, interfering=_showing(count, dark), lone=_NO_PHOTON)]
        return [
            _split(detector, interfering=_exactly(caught), lone=_showing(count - caught, dark))
            for caught in range(count + 1)
        ]

    def _splits_of_click(self, detector: int) -> list[_Split]:
        """Return the ways for a threshold detector to click: by an interfering photon, or not."""
        dark = self._detectors[detector].dark
        most_interfering = self._interfering.top_level
        most_lone = self._lone.count
        if not most_lone:
            return [_split(detector, interfering=_click(most_interfering, dark), lone=_NO_PHOTON)]
        # Once an interfering photon has made the click, lone photons and dark counts are free to
        # come or not. So only the second split asks for one of those.
        any_number = (1.0,) * (most_lone + 1)
        return [
            _split(detector, interfering=_click(most_interfering, dark=0.0), lone=any_number),
            _split(detector, interfering=_NO_PHOTON, lone=_click(most_lone, dark)),
        ]

    def _splits_of_one_click(self, rails: range) -> list[_Split]:
        """Return the ways for any one of these detectors to click."""
        splits = []
        for detector in rails:
            splits += self._splits(detector, 1)
        if self._lone.count:
            return splits
        # Without lone photons the alternatives can be summed within one step.
        alternatives: _Step = ()
        for split in splits:
            alternatives += split.interfering
        return [_Split(interfering=alternatives, lone=())]

    def _stack(self, level: int) -> _Stack:
        """Gather both parts of each path that is not zero at this level."""
        paths = []
        interfering_parts = []
        counts = np.zeros(len(self._paths), dtype=int)  # [pattern]: its paths that are not zero
        for pattern, own_paths in enumerate(self._paths):
            for path in own_paths:
                part = self._interfering_part(path.interfering, level)
                if part is not None:
                    paths.append(path)
                    interfering_parts.append(part)
                    counts[pattern] += 1

        places = np.full((len(counts), counts.max()), -1)
        is_filled = np.arange(counts.max()) < counts[:, None]
        places[is_filled] = range(len(paths))
        return _Stack(
            places=places,
            interfering=stacked([part.ravel() for part in interfering_parts]),
            lone=stacked([self._lone_part(path.lone) for path in paths]),
        )

    def _interfering_part(self, steps: _Steps, level: int) -> Array | None:
        """Return the observable that `level` photons take these steps, or None if it is zero."""
        if (steps, level) not in self._interfering_parts:
            if steps:
                terms = [self._with_catch(steps[:-1], level, catch) for catch in steps[-1]]
                part = _sum(terms)
            else:
                part = self._all_unseen(level)
            self._interfering_parts[steps, level] = part
        return self._interfering_parts[steps, level]

    def _all_unseen(self, level: int) -> Array | None:
        """Return D^level / level! for the unseen places, or None if no photon can end there."""
        if level == 0:
            return np.ones((1, 1), dtype=complex)
        if not self._unseen.any():
            return None
        one_fewer = self._interfering_part((), level - 1)
        return self._interfering.required(one_fewer, level, self._unseen * (1 / level))

    def _with_catch(self, earlier: _Steps, level: int, catch: _Catch) -> Array | None:
        """Return Σ_j series[j]·D^j / j! on the part for the earlier steps, by Horner's rule."""
        matrix = self._detectors[catch.detector].matrix
        most_caught = min(len(catch.series) - 1, level)
        total = None
        for j in range(most_caught, -1, -1):
            if total is not None:
                total = self._interfering.required(total, level - j, matrix)
            if not catch.series[j]:
                continue
            part = self._interfering_part(earlier, level - j)
            if part is not None:
                total = _sum([total, part * (catch.series[j] / factorial(j))])
        return total

    def _lone_part(self, steps: _Steps) -> Array:
        """Return the observable that lone photons take these steps, and the others stay unseen."""
        if steps not in self._lone_parts:
            (catch,) = steps[-1]  # only an interfering step can be a sum of several catches
            matrix = self._detectors[catch.detector].matrix
            power = self._lone_part(steps[:-1])  # D^j on the part for the earlier steps
            total = power * catch.series[0]
            for j in range(1, len(catch.series)):
                power = self._lone.required(power, matrix)
                total = total + power * (catch.series[j] / factorial(j))
            self._lone_parts[steps] = total
        return self._lone_parts[steps]


def _chance_of_silence(detectors: Sequence[Detector], pattern: State) -> float:
    """Return the chance of no dark count in the detectors that are to show nothing."""
    silent = [each for each, count in zip(detectors, pattern, strict=True) if count == 0]
    return prod((1 - each.dark for each in silent), start=1.0)


def _split(detector: int, *, interfering: _Series, lone: _Series) -> _Split:
    """Return the split in which a detector has these series for the two sorts of photons."""
    return _Split(_step(detector, interfering), _step(detector, lone))


def _step(detector: int, series: _Series) -> _Step:
    """Return the step of one detector, which is empty if it is to catch nothing."""
    if series == _NO_PHOTON:
        return ()
    return (_Catch(detector, series),)


def _exactly(count: int) -> _Series:
    """Return the series for catching just so many photons."""
    return (0.0,) * count + (1.0,)


def _click(most: int, dark: float) -> _Series:
    """Return the series for a click: from 1 to `most` photons, or none and a dark count."""
    return (dark,) + (1.0,) * most


def _showing(count: int, dark: float) -> _Series:
    """Return the series for a resolving detector to show a count. A dark count adds one."""
    if count == 0:
        return (1 - dark,)
    return (0.0,) * (count - 1) + (dark, 1 - dark)


def _sum(terms: list[Array | None]) -> Array | None:
    """Return the sum of these arrays, where None stands for zero."""
    present = [term for term in terms if term is not None]
    if not present:
        return None
    return sum(present[1:], start=present[0])
