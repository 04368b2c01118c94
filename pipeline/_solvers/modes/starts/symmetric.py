"""Starts with L·V·Rᵀ = V, where L and R are signed permutations of the outputs and the inputs.

On the modes that the target tells apart, they are one of its symmetries. Detectors that can trade
places, and inputs with equal photons, go round in random cycles of the same order.
"""

from bisect import bisect
from itertools import accumulate

import numpy as np

from pipeline._model.problem import Problem
from pipeline._model.states import count_patterns
from pipeline._model.unitaries import gaussian
from pipeline._physics.symmetries import (
    Symmetry,
    cycles,
    no_symmetry,
    signed_matrix,
    symmetries,
    varying_inputs,
)

_TRIES = 30
_FULL_RANK = 1e-3  # a singular value below this is one that the symmetry forces to zero
_LONGEST = 0.85  # the chance that a cycle is as long as it can be


class SymmetricStarts:
    """Spreads runs over the shapes of symmetry, with more for those that leave least freedom."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._modes, self._occupied = problem, problem.modes, problem.occupied_modes
        self._varying, self._patterns = varying_inputs(problem), np.array(problem.patterns)
        shape = (
            len(problem.herald_modes),
            problem.herald_photons,
            int(self._patterns.max(initial=0)),
        )
        # Where every pattern is a candidate, every permutation of the detectors keeps them.
        self._known = (
            set(problem.patterns) if len(self._patterns) < count_patterns(*shape) else set()
        )
        shapes: dict[object, list[Symmetry]] = {}
        for symmetry in symmetries(problem):
            shapes.setdefault(symmetry.shape, []).append(symmetry)
        self._shapes = list(shapes.values())
        self._weights = list(accumulate(_weight(shape[0]) for shape in self._shapes))

        steady = [mode for mode in self._occupied if mode not in self._varying]
        self._names = np.array(problem.signal_modes + self._varying, dtype=int)
        self._sides = (np.arange(len(self._names)) >= len(problem.signal_modes)).astype(int)
        self._inputs = _groups(steady, problem.input_terms[:1, steady])
        self._detectors = _groups(list(problem.herald_modes), self._patterns)

    def draw(self, rng: np.random.Generator, real: bool) -> tuple[np.ndarray, np.ndarray] | None:
        """V, and (L, R). None if the problem has no symmetry that any V can share."""
        size = self._modes, len(self._occupied)
        for _ in range(_TRIES if self._shapes else 0):
            shape = self._shapes[bisect(self._weights, rng.random() * self._weights[-1])]
            symmetry = shape[rng.integers(len(shape))]
            if (signed := self._completed(symmetry, rng)) is None:
                continue
            left, right = map(signed_matrix, signed)
            right = right[self._occupied][:, self._occupied]
            power = total = rng.standard_normal(size) if real else gaussian(rng, *size)
            for _ in range(symmetry.order - 1):
                total = total + (power := left @ power @ right.T)
            outputs, sizes, inputs = np.linalg.svd(total, full_matrices=False)
            if sizes[-1] > _FULL_RANK:
                return outputs @ inputs, signed
        return None

    def _completed(self, symmetry: Symmetry, rng: np.random.Generator) -> np.ndarray | None:
        problem, signs = self._problem, symmetry.signs[rng.integers(len(symmetry.signs))]
        signed = no_symmetry(1, self._modes)[0]
        signed[self._sides, self._names] = signs * (self._names[symmetry.image] + 1)
        loop = next(cycles(symmetry.image))
        negative = signs[loop].prod() ** (symmetry.order // len(loop)) < 0  # its order-th power
        for side, groups in enumerate((self._detectors, self._inputs)):
            for group in groups:
                if not _cycle(signed[side], group, symmetry.order, negative, rng):
                    return None
        if len(self._known) > 1:
            image = np.abs(signed[0, list(problem.herald_modes)]) - 1
            moved = self._patterns[:, [problem.herald_modes.index(mode) for mode in image]]
            if not self._known.issuperset(map(tuple, moved.tolist())):
                return None
        return signed


def _weight(symmetry: Symmetry) -> float:
    lengths = [len(loop) for loop in cycles(symmetry.image)]
    longest = lengths.count(symmetry.order) * symmetry.order / sum(lengths)
    return symmetry.order * (0.05 + longest**4)


def _groups(modes: list[int], counts: np.ndarray) -> list[list[int]]:
    """The modes that have the same counts, taken over all rows."""
    groups: dict[bytes, list[int]] = {}
    for mode, column in zip(modes, np.sort(counts, axis=0).T, strict=True):
        groups.setdefault(column.tobytes(), []).append(mode)
    return list(groups.values())


def _cycle(
    signed: np.ndarray, group: list[int], order: int, negative: bool, rng: np.random.Generator
) -> bool:
    """Fill in cycles whose order-th power is 1, or −1 if `negative`. False if none fit."""
    left = rng.permutation(group).tolist()
    while left:
        lengths = [n for n in range(1, len(left) + 1) if order % n == 0]
        if not (lengths := [n for n in lengths if not negative or order // n % 2]):
            return False
        length = lengths[-1] if rng.random() < _LONGEST else lengths[rng.integers(len(lengths))]
        loop, left = left[:length], left[length:]
        for place, mode in enumerate(loop):
            signed[mode] = loop[place - 1] + 1
        if negative or (order // length % 2 == 0 and rng.random() < 0.5):
            signed[loop[0]] *= -1
    return True
