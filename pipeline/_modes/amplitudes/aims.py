"""Tables for the states that count: the targets, turned by every correction that is allowed."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from pipeline._model.corrections import Corrector
from pipeline._model.problem import Correction, Problem
from pipeline._modes.amplitudes.cone import Cone

_Generator = tuple[np.ndarray, np.ndarray, np.ndarray]


def amplitude_order(problem: Problem) -> tuple[np.ndarray, int]:
    """The amplitudes as the kernels hold them, and how many come first: those a target can use."""
    used = np.count_nonzero(problem.target_vectors(), axis=0) > 0
    if problem.correction is Correction.QUBITS:
        used[Corrector(problem).code] = True
    return np.argsort(~used, kind="stable"), int(used.sum())


def build_cone(problem: Problem, support: np.ndarray) -> Cone:
    size = len(support)
    own, zeros = np.arange(size), np.zeros(size, dtype=complex)
    generators = [(np.ones(size), zeros, own)]
    if problem.correction is not Correction.NONE:
        states = problem.all_outcomes()[0][support]
        generators += [(diagonal, zeros, own) for diagonal in _photon_counts(states)]
    if problem.correction is Correction.QUBITS:
        generators += _mixers(np.searchsorted(support, Corrector(problem).code))
    diagonals, couplings, partners = map(np.array, zip(*generators, strict=True))
    return Cone(
        diagonals=diagonals,
        couplings=couplings,
        partners=partners,
        tangents=np.zeros((len(generators) + 1, size), dtype=complex),
        bends=np.zeros((len(generators) + 1, size), dtype=complex),
        scratch=np.zeros(size, dtype=complex),
    )


def _photon_counts(states: np.ndarray) -> Iterator[np.ndarray]:
    """Each mode's count, scaled to run from 0 to 1, without those that say nothing new."""
    seen = set()
    for counts in (states - states.min(axis=0)).T:
        if counts.any() and tuple(share := counts / counts.max()) not in seen:
            seen |= {tuple(share), tuple(1 - share)}
            yield share


def _mixers(code: np.ndarray) -> Iterator[_Generator]:
    """The projectors on (|a⟩ + |b⟩)/√2 and (|a⟩ + i|b⟩)/√2, for the rails of each qubit."""
    for qubit in range(1, code.ndim):
        for a, b in combinations(range(code.shape[1]), 2):
            upper, lower = code.take(a, qubit).ravel(), code.take(b, qubit).ravel()
            for phase in (1, 1j):
                coupling, partner = np.zeros(code.size, dtype=complex), np.arange(code.size)
                coupling[upper], coupling[lower] = np.conj(phase) / 2, phase / 2
                partner[upper], partner[lower] = lower, upper
                yield np.abs(coupling), coupling, partner
