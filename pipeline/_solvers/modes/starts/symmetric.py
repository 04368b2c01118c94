"""Starts with L·V·Rᵀ = V, where L and R are signed permutations of the outputs and the inputs.

On the modes that the target tells apart, they are one of its symmetries. Detectors that can trade
places, and inputs with equal photons, go round in random cycles of the same order. A signed
permutation is given as the number ±(image + 1) for every mode.
"""

from bisect import bisect
from dataclasses import dataclass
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

_TRIES = 30  # symmetries that are drawn for one start, before it is left without any
_LEAST_SINGULAR_VALUE = 1e-3  # a smaller singular value is one that the symmetry forces to zero
_LONGEST_CYCLE_CHANCE = 0.85  # the chance that a cycle is as long as it can be
_SIGN_FLIP_CHANCE = 0.5  # the chance that a cycle gets a minus sign, where both signs will do

# How runs are spread over the shapes of symmetry. Two symmetries have the same shape if they differ
# only in the names of the modes.
_LEAST_WEIGHT = 0.05  # keeps some runs for the shapes that have no cycle of the full order
_WEIGHT_EXPONENT = 4  # how strongly the shapes with most modes in such cycles are preferred

# The two rows of (L, R).
_OUTPUTS = 0
_INPUTS = 1


@dataclass(frozen=True, slots=True)
class SymmetricStart:
    """A matrix with L·V·Rᵀ = V, and that symmetry."""

    matrix: np.ndarray  # V
    signed: np.ndarray  # [L or R, mode]: the two signed permutations


class SymmetricStarts:
    """A source of symmetric starts, which prefers the shapes of symmetry with least freedom."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._occupied = problem.occupied_modes
        self._patterns = np.array(problem.patterns)
        self._patterns_to_keep = _patterns_to_keep(problem)

        self._shapes = _symmetries_by_shape(problem)
        self._cumulative_weights = list(accumulate(_weight(shape[0]) for shape in self._shapes))

        # The modes that a symmetry of the target permutes, and the side that each of them is on.
        varying = varying_inputs(problem)
        self._target_modes = np.array(problem.signal_modes + varying, dtype=int)
        self._target_sides = np.full(len(self._target_modes), _INPUTS)
        self._target_sides[: len(problem.signal_modes)] = _OUTPUTS

        # The other modes, in groups whose members can trade places.
        steady = [mode for mode in self._occupied if mode not in varying]
        # A steady mode has the same count in every term of the input, so one term will do.
        self._input_groups = _interchangeable(steady, problem.input_terms[:1, steady])
        self._detector_groups = _interchangeable(list(problem.herald_modes), self._patterns)

    def draw(self, rng: np.random.Generator, real: bool) -> SymmetricStart | None:
        """Return a random symmetric start, or None if no symmetry is found that a V can have."""
        if not self._shapes:
            return None
        for _ in range(_TRIES):
            symmetry = self._draw_symmetry(rng)
            signed = self._extend_to_all_modes(symmetry, rng)
            if signed is None:
                continue
            matrix = self._draw_invariant(signed, symmetry.order, real, rng)
            if matrix is not None:
                return SymmetricStart(matrix, signed)
        return None

    def _draw_symmetry(self, rng: np.random.Generator) -> Symmetry:
        """Return a symmetry of the target: a shape by its weight, and then any of that shape."""
        total_weight = self._cumulative_weights[-1]
        shape = self._shapes[bisect(self._cumulative_weights, rng.random() * total_weight)]
        return shape[rng.integers(len(shape))]

    def _extend_to_all_modes(
        self, symmetry: Symmetry, rng: np.random.Generator
    ) -> np.ndarray | None:
        """Return (L, R) with random cycles on the other modes, or None if those do not fit."""
        signs = symmetry.signs[rng.integers(len(symmetry.signs))]
        signed = no_symmetry(1, self._problem.modes)[0]
        images = self._target_modes[symmetry.image]
        signed[self._target_sides, self._target_modes] = signs * (images + 1)

        # The order-th power of the symmetry is 1 or −1, and any one of its cycles tells which.
        cycle = next(cycles(symmetry.image))
        turns = symmetry.order // len(cycle)
        negative = signs[cycle].prod() ** turns < 0

        for side, groups in ((_OUTPUTS, self._detector_groups), (_INPUTS, self._input_groups)):
            for group in groups:
                if not _fill_cycles(signed[side], group, symmetry.order, negative, rng):
                    return None
        if not self._keeps_patterns(signed[_OUTPUTS]):
            return None
        return signed

    def _keeps_patterns(self, outputs: np.ndarray) -> bool:
        """Return whether the signed permutation L turns every candidate pattern into another."""
        if not self._patterns_to_keep:
            return True
        herald_modes = self._problem.herald_modes
        images = np.abs(outputs[list(herald_modes)]) - 1
        places = [herald_modes.index(mode) for mode in images]
        moved = self._patterns[:, places].tolist()
        return all(tuple(pattern) in self._patterns_to_keep for pattern in moved)

    def _draw_invariant(
        self, signed: np.ndarray, order: int, real: bool, rng: np.random.Generator
    ) -> np.ndarray | None:
        """Return a random V with L·V·Rᵀ = V, or None if the symmetry allows none of full rank.

        V is the polar factor of Σ_j Lʲ·X·(Rᵀ)ʲ for a normal matrix X, with j below `order`.
        """
        left = signed_matrix(signed[_OUTPUTS])
        right = signed_matrix(signed[_INPUTS])[self._occupied][:, self._occupied]
        shape = (self._problem.modes, len(self._occupied))
        term = rng.standard_normal(shape) if real else gaussian(rng, *shape)
        total = term
        for _ in range(order - 1):
            term = left @ term @ right.T
            total = total + term
        left_vectors, singular_values, right_vectors = np.linalg.svd(total, full_matrices=False)
        if singular_values[-1] > _LEAST_SINGULAR_VALUE:
            return left_vectors @ right_vectors
        return None


def _patterns_to_keep(problem: Problem) -> set[tuple[int, ...]]:
    """Return the patterns that a symmetry must map onto each other, or an empty set for no check.

    No check is needed if the problem has a single pattern, or all possible ones: every permutation
    of interchangeable detectors keeps those.
    """
    most_photons = int(np.max(problem.patterns, initial=0))
    possible = count_patterns(len(problem.herald_modes), problem.herald_photons, most_photons)
    if 1 < len(problem.patterns) < possible:
        return set(problem.patterns)
    return set()


def _symmetries_by_shape(problem: Problem) -> list[list[Symmetry]]:
    """Return the target's symmetries, in a list for each shape."""
    by_shape: dict[object, list[Symmetry]] = {}
    for symmetry in symmetries(problem):
        by_shape.setdefault(symmetry.shape, []).append(symmetry)
    return list(by_shape.values())


def _weight(symmetry: Symmetry) -> float:
    """Return the relative share of runs for this symmetry's shape.

    A high order, and many modes in cycles of that full length, both leave V little freedom.
    """
    lengths = [len(cycle) for cycle in cycles(symmetry.image)]
    share_in_full_cycles = lengths.count(symmetry.order) * symmetry.order / sum(lengths)
    return symmetry.order * (_LEAST_WEIGHT + share_in_full_cycles**_WEIGHT_EXPONENT)


def _interchangeable(modes: list[int], counts: np.ndarray) -> list[list[int]]:
    """Group the modes whose columns of `counts` hold the same photon numbers, in any order."""
    groups: dict[bytes, list[int]] = {}
    for mode, column in zip(modes, np.sort(counts, axis=0).T, strict=True):
        groups.setdefault(column.tobytes(), []).append(mode)
    return list(groups.values())


def _fill_cycles(
    signed: np.ndarray, group: list[int], order: int, negative: bool, rng: np.random.Generator
) -> bool:
    """Put a group's modes into random cycles of `signed`, in place. Return False if none fit.

    The order-th power of each cycle is 1, or −1 if `negative`. That power goes round the cycle
    order / length times, so a minus sign in the cycle survives only an odd number of turns.
    """
    remaining = rng.permutation(group).tolist()
    while remaining:
        lengths = [n for n in range(1, len(remaining) + 1) if order % n == 0]
        if negative:
            lengths = [n for n in lengths if (order // n) % 2 == 1]
        if not lengths:
            return False
        take_longest = rng.random() < _LONGEST_CYCLE_CHANCE
        length = lengths[-1] if take_longest else lengths[rng.integers(len(lengths))]

        cycle = remaining[:length]
        remaining = remaining[length:]
        for place, mode in enumerate(cycle):
            signed[mode] = cycle[place - 1] + 1
        sign_is_free = (order // length) % 2 == 0
        if negative or (sign_is_free and rng.random() < _SIGN_FLIP_CHANCE):
            signed[cycle[0]] *= -1
    return True
