"""Tables for the states that count: the targets, turned by every correction that is allowed.

A *near* mode leaves the circuit. A *far* mode holds a remote photon, which never enters it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from pipeline._model.problem import Correction, Problem
from pipeline._physics.corrections import Corrector
from pipeline._solvers.modes.amplitudes.cone import Cone

_ROUNDING = 1e-14  # Schmidt coefficients that differ by less are equal


@dataclass(frozen=True)
class _Generator:
    """A generator of corrections: (G u)[s] = diagonal[s]·u[s] + coupling[s]·u[partner[s]]."""

    diagonal: np.ndarray  # [amplitude]: G's entry on the diagonal
    coupling: np.ndarray  # [amplitude]: the one other entry in that row of G, or 0
    partner: np.ndarray  # [amplitude]: the column of that entry, or the amplitude itself if none


def amplitude_order(problem: Problem) -> tuple[np.ndarray, int]:
    """Return the order in which the kernels hold the amplitudes, and the size of the support.

    The support is the amplitudes that a corrected target can use. They come first.
    """
    in_support = np.count_nonzero(problem.target_vectors(), axis=0) > 0
    if problem.correction is Correction.QUBITS:
        in_support[Corrector(problem).code] = True
    return np.argsort(~in_support, kind="stable"), int(in_support.sum())


def build_cone(problem: Problem, support: np.ndarray) -> Cone:
    """Return the cone of the problem's corrections, on the amplitudes in `support`.

    `support` must be in rising order, as `amplitude_order` gives it. The common phase and the
    generators on far modes come first: no optics in the circuit could make those corrections.
    """
    generators = _generators(problem, support, with_near=True)
    most_tangents = len(generators) + 1  # one for each generator, and one along the aim itself
    return Cone(
        diagonals=np.array([generator.diagonal for generator in generators]),
        couplings=np.array([generator.coupling for generator in generators]),
        partners=np.array([generator.partner for generator in generators]),
        pairs=_rail_pairs(problem, support),
        tangents=np.zeros((most_tangents, len(support)), dtype=complex),
        bends=np.zeros((most_tangents, len(support)), dtype=complex),
        scratch=np.zeros(len(support), dtype=complex),
    )


def count_far_generators(problem: Problem, support: np.ndarray) -> int:
    """Return the number of generators for the common phase and the corrections of far photons."""
    return len(_generators(problem, support, with_near=False))


def _generators(problem: Problem, support: np.ndarray, *, with_near: bool) -> list[_Generator]:
    """Return the identity, the generators on far modes and, if asked, those on near modes."""
    generators = [_diagonal_generator(np.ones(len(support)))]
    if problem.correction in (Correction.NONE, Correction.OPTICS):  # optics are nodes of the tree
        return generators

    final_states, _ = problem.final_states()
    states = final_states[support]
    mode_masks = [~problem.is_near]
    if with_near:
        mode_masks.append(problem.is_near)
    qubit = _only_qubit(problem)
    if qubit is not None:
        is_its_rail = np.arange(len(problem.is_near)) // 2 == qubit
        mode_masks = [modes & is_its_rail for modes in mode_masks]

    seen: set[tuple[float, ...]] = set()
    for modes in mode_masks:
        generators.extend(_phase_generators(states[:, modes], seen))
        if problem.correction is Correction.QUBITS:
            code = np.searchsorted(support, Corrector(problem).code)
            qubits = np.flatnonzero(modes[:: problem.rails])
            generators.extend(_mixing_generators(code, qubits))
    return generators


def _only_qubit(problem: Problem) -> int | None:
    """Return the qubit whose unitaries do all that the corrections can, if there is such a one.

    Of a maximally entangled pair either will do, and a far one is preferred.
    """
    if problem.correction is not Correction.QUBITS or problem.rails != 2:
        return None
    code = Corrector(problem).code  # [case, qubit 0, …]
    if code.ndim == 2:  # there is just one qubit
        return 0
    if code.shape != (1, 2, 2):  # a pair has one case and two qubits
        return None
    schmidt_coefficients = np.linalg.svd(problem.target_vectors()[:, code[0]], compute_uv=False)
    if np.ptp(schmidt_coefficients, axis=1).max() > _ROUNDING:
        return None
    return int(np.argmin(problem.is_near)) // 2  # the qubit of the first far mode, or else qubit 0


def _rail_pairs(problem: Problem, support: np.ndarray) -> np.ndarray:
    """Return the `pairs` of a cone: [pair, rail of the only qubit] is a place in the support."""
    qubit = _only_qubit(problem)
    if qubit is None:
        return np.zeros((0, 2), dtype=np.uint32)
    code = np.searchsorted(support, Corrector(problem).code)
    return np.moveaxis(code, qubit + 1, -1).reshape(-1, 2).astype(np.uint32, order="C")


def _diagonal_generator(diagonal: np.ndarray) -> _Generator:
    """Return the generator that has this diagonal and couples no amplitudes."""
    size = len(diagonal)
    return _Generator(diagonal, coupling=np.zeros(size, dtype=complex), partner=np.arange(size))


def _phase_generators(states: np.ndarray, seen: set[tuple[float, ...]]) -> Iterator[_Generator]:
    """Yield the generator of each mode's phase: its photon number, scaled to run from 0 to 1.

    A mode is skipped if its number is constant, or if `seen` has that diagonal already. Each new
    diagonal is added to `seen`.
    """
    for counts in (states - states.min(axis=0)).T:
        if not counts.any():
            continue
        diagonal = counts / counts.max()
        if tuple(diagonal) in seen:
            continue
        seen.add(tuple(diagonal))
        seen.add(tuple(1 - diagonal))  # 1 − G generates the same, up to the common phase
        yield _diagonal_generator(diagonal)


def _mixing_generators(code: np.ndarray, qubits: np.ndarray) -> Iterator[_Generator]:
    """Yield the projectors on (|a⟩ + |b⟩)/√2 and (|a⟩ + i|b⟩)/√2, for the rails of these qubits.

    `code` is [case, rail of qubit 0, rail of qubit 1, …]: that amplitude's place in the support.
    """
    rails = code.shape[1]
    for qubit in qubits.tolist():
        for a, b in combinations(range(rails), 2):
            on_rail_a = code.take(a, axis=qubit + 1).ravel()
            on_rail_b = code.take(b, axis=qubit + 1).ravel()
            partner = np.arange(code.size)
            partner[on_rail_a] = on_rail_b
            partner[on_rail_b] = on_rail_a
            for phase in (1, 1j):
                coupling = np.zeros(code.size, dtype=complex)
                coupling[on_rail_a] = np.conj(phase) / 2
                coupling[on_rail_b] = phase / 2
                yield _Generator(np.abs(coupling), coupling, partner)
