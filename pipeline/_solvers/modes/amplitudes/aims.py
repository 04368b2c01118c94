"""Tables for the states that count: the targets, turned by every correction that is allowed."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from pipeline._model.problem import Correction, Problem
from pipeline._physics.corrections import Corrector
from pipeline._solvers.modes.amplitudes.cone import Cone

_Generator = tuple[np.ndarray, np.ndarray, np.ndarray]


def amplitude_order(problem: Problem) -> tuple[np.ndarray, int]:
    """The amplitudes as the kernels hold them, and how many come first: those a target can use."""
    used = np.count_nonzero(problem.target_vectors(), axis=0) > 0
    if problem.correction is Correction.QUBITS:
        used[Corrector(problem).code] = True
    return np.argsort(~used, kind="stable"), int(used.sum())


def build_cone(problem: Problem, support: np.ndarray) -> Cone:
    """The first generators are those that no optics in the circuit could take over."""
    generators = _generators(problem, support)
    diagonals, couplings, partners = map(np.array, zip(*generators, strict=True))
    return Cone(
        diagonals=diagonals,
        couplings=couplings,
        partners=partners,
        tangents=np.zeros((len(diagonals) + 1, len(support)), dtype=complex),
        bends=np.zeros((len(diagonals) + 1, len(support)), dtype=complex),
        scratch=np.zeros(len(support), dtype=complex),
    )


def count_far_generators(problem: Problem, support: np.ndarray) -> int:
    """The common phase, and the corrections of far photons."""
    return len(list(_generators(problem, support, with_near=False)))


def _generators(
    problem: Problem, support: np.ndarray, *, with_near: bool = True
) -> Iterator[_Generator]:
    own, zeros = np.arange(len(support)), np.zeros(len(support), dtype=complex)
    yield np.ones(len(support)), zeros, own
    if problem.correction is Correction.NONE:
        return
    states, seen = problem.final_states()[0][support], set[tuple[float, ...]]()
    for modes in (~problem.is_near, problem.is_near & with_near):
        yield from ((counts, zeros, own) for counts in _photon_counts(states[:, modes], seen))
        if problem.correction is Correction.QUBITS:
            code = np.searchsorted(support, Corrector(problem).code)
            yield from _mixers(code, np.flatnonzero(modes[:: problem.rails]))


def _photon_counts(states: np.ndarray, seen: set[tuple[float, ...]]) -> Iterator[np.ndarray]:
    """Each mode's count, scaled to run from 0 to 1, without those that say nothing new."""
    for counts in (states - states.min(axis=0)).T:
        if counts.any() and tuple(share := counts / counts.max()) not in seen:
            seen |= {tuple(share), tuple(1 - share)}
            yield share


def _mixers(code: np.ndarray, qubits: np.ndarray) -> Iterator[_Generator]:
    """The projectors on (|a⟩ + |b⟩)/√2 and (|a⟩ + i|b⟩)/√2, for the rails of these qubits."""
    for axis in (qubits + 1).tolist():
        for a, b in combinations(range(code.shape[1]), 2):
            upper, lower = code.take(a, axis).ravel(), code.take(b, axis).ravel()
            for phase in (1, 1j):
                coupling, partner = np.zeros(code.size, dtype=complex), np.arange(code.size)
                coupling[upper], coupling[lower] = np.conj(phase) / 2, phase / 2
                partner[upper], partner[lower] = lower, upper
                yield np.abs(coupling), coupling, partner
