"""The correction that brings a heralded state nearest to a target, found from scratch."""

from functools import reduce

import numpy as np

from pipeline._model.problem import Correction, Problem
from pipeline._model.states import code_states, index_states
from pipeline._model.unitaries import gaussian, nearest_unitary

PAULIS = {
    "I": np.eye(2, dtype=complex),
    "X": np.array([[0, 1], [1, 0]], dtype=complex),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.array([[1, 0], [0, -1]], dtype=complex),
}
_EXACT = 1e-26  # a relative miss² that is rounding
_MAX_PAULI_QUBITS = 6


class Corrector:
    """The corrections that one problem allows. Vectors are amplitudes in the problem's order."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.states, cases = problem.final_states()
        if problem.correction is Correction.QUBITS:
            qubits = len(problem.corrected_modes) // problem.rails
            code = code_states(qubits, problem.rails).tolist()
            index = index_states(np.column_stack([cases, self.states]))
            places = [index[case, *s] for case in range(problem.case_count) for s in code]
            self.code = np.reshape(places, (-1, *[problem.rails] * qubits))

    def bounds(self, amplitudes: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """[pattern, target]: no correction gives a larger |overlap|²."""
        if self._problem.correction is Correction.QUBITS:
            return _qubit_bounds(amplitudes[:, self.code], targets[:, self.code]) ** 2
        used = targets.any(axis=0)
        if self._problem.correction is Correction.PHASES:
            return (np.abs(amplitudes[:, used]) @ np.abs(targets[:, used]).T) ** 2
        return np.abs(amplitudes[:, used] @ targets[:, used].conj().T) ** 2

    def fitted(self, state: np.ndarray, target: np.ndarray) -> np.ndarray | None:
        """C[out, in] on `corrected_modes`; None if the problem has no correction."""
        if self._problem.correction is Correction.NONE:
            return None
        if self._problem.correction is Correction.PHASES:
            return np.diag(np.exp(1j * best_phases(self.states, state, target)))
        blocks = _best_blocks(state[self.code], target[self.code])
        size = len(self.states[0])
        return np.einsum("pq,pab->paqb", np.eye(len(blocks)), blocks).reshape(size, size)

    def undone(self, target: np.ndarray, correction: np.ndarray | None) -> np.ndarray:
        """C†·target: what the state must be, before it is corrected."""
        if correction is None:
            return target
        if self._problem.correction is Correction.PHASES:
            return target * np.exp(-1j * (self.states @ np.angle(correction.diagonal())))
        result = np.zeros_like(target)
        inverses = [block.conj().T for block in qubit_blocks(correction, self._problem.rails)]
        result[self.code] = _applied(inverses, target[self.code])
        return result


def qubit_blocks(correction: np.ndarray, rails: int) -> list[np.ndarray]:
    return [correction[n : n + rails, n : n + rails] for n in range(0, len(correction), rails)]


def solve_phases(counts: np.ndarray, angles: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """α with counts·α ≡ angles modulo 2π, if there is one, and the few modes that it uses.

    Only whole multiples of one equation may be added to another, so this is Euclid's algorithm on
    each column. Where equations conflict, the earlier ones hold.
    """
    modes = counts.shape[1]
    order = [*range(1, modes, 2), *range(0, modes, 2)]  # by custom, a qubit's second rail
    pivots: dict[int, np.ndarray] = {}
    for row in np.column_stack([counts, angles]):
        for mode in order:
            if row[mode] and mode not in pivots:
                pivots[mode] = row
                break
            while row[mode]:
                row = row - np.round(row[mode] / pivots[mode][mode]) * pivots[mode]
                if row[mode]:
                    row, pivots[mode] = pivots[mode], row
    phases = np.zeros(modes)
    for mode in filter(pivots.__contains__, reversed(order)):
        phases[mode] = _wrapped(pivots[mode][-1] - pivots[mode][:-1] @ phases) / pivots[mode][mode]
    return phases, list(pivots)


def best_phases(states: np.ndarray, state: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The phase shifts that maximise |⟨target|e^{iα·s} state⟩|."""
    terms = target.conj() * state
    used = np.flatnonzero(terms)
    if not len(used):
        return np.zeros(states.shape[1])
    used = used[np.argsort(-np.abs(terms[used]).round(12), kind="stable")]
    terms, counts = terms[used], states[used] - states[used[0]]
    phases, free = solve_phases(counts, np.angle(terms[0]) - np.angle(terms))
    # Then a weighted fit, with the common phase as one more unknown. No step lowers the overlap.
    weights = np.sqrt(np.abs(terms))
    slopes = np.column_stack([counts[:, free], np.ones(len(terms))])
    inverse = np.linalg.pinv(weights[:, None] * slopes)
    for _ in range(100):
        turned = terms * np.exp(1j * (counts @ phases))
        step = inverse @ (weights * np.sin(np.angle(turned.sum()) - np.angle(turned)))
        phases[free] += step[:-1]
        if np.abs(step).max() < 1e-14:
            break
    return phases


def _wrapped(angle: float) -> float:
    return float(np.angle(np.exp(1j * angle)))


def _applied(blocks: list[np.ndarray], tensor: np.ndarray) -> np.ndarray:
    """One matrix on each qubit of a tensor [row, qubit 0, qubit 1, …]."""
    return reduce(lambda part, block: np.tensordot(part, block, (1, 1)), blocks, tensor)


def _miss(state: np.ndarray, target: np.ndarray) -> float:
    return float(np.linalg.norm(state - target * np.vdot(target, state)) ** 2)


def _qubit_bounds(states: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Von Neumann's trace inequality, for each qubit against the rest. For one it is reached."""
    if states.ndim == 3:
        overlaps = np.einsum("kra,trb->ktab", states, targets.conj())
        return np.linalg.svd(overlaps, compute_uv=False).sum(axis=2)

    def schmidt(tensors: np.ndarray, axis: int) -> np.ndarray:
        split = np.moveaxis(tensors, axis, 1).reshape(len(tensors), tensors.shape[axis], -1)
        return np.linalg.svd(split, compute_uv=False)

    return np.min([schmidt(states, n) @ schmidt(targets, n).T for n in range(2, states.ndim)], 0)


def _best_blocks(state: np.ndarray, target: np.ndarray) -> list[np.ndarray]:
    """Pauli matrices if they will do. Otherwise, the best of a few local searches."""
    qubits, rails = state.ndim - 1, state.shape[1]
    state, rng = state / (np.linalg.norm(state) or 1), np.random.default_rng(0)
    best = [np.eye(rails, dtype=complex)] * qubits
    if rails == 2 and qubits <= _MAX_PAULI_QUBITS:
        best = _best_paulis(state, target)
    least, start = _miss(_applied(best, state), target), best
    if qubits == 1 and least >= _EXACT:
        return [nearest_unitary(target.T @ state.conj())]
    for _ in range(12):
        if least < _EXACT:
            break
        blocks = _improved(list(start), state, target)
        if (miss := _miss(_applied(blocks, state), target)) < least * (1 - 1e-6):
            best, least = blocks, miss
        start = list(nearest_unitary(gaussian(rng, qubits, rails, rails)))
    return best


def _best_paulis(state: np.ndarray, target: np.ndarray) -> list[np.ndarray]:
    paulis, images = np.array(list(PAULIS.values())), state[None]
    for _ in range(state.ndim - 1):
        images = np.einsum("nra...,pba->npr...b", images, paulis).reshape(-1, *state.shape)
    overlaps = np.abs(images.reshape(len(images), -1) @ target.conj().ravel())
    choices = np.indices([4] * (state.ndim - 1)).reshape(state.ndim - 1, -1).T
    cost = np.array([0, 1.1, 1.2, 1])[choices].sum(axis=1)  # few, and rather phases than flips
    return list(paulis[choices[np.lexsort((cost, overlaps < overlaps.max() - 1e-9))[0]]])


def _improved(blocks: list[np.ndarray], state: np.ndarray, target: np.ndarray) -> list[np.ndarray]:
    """The best matrix for one qubit at a time, then Gauss-Newton on all for the last digits."""
    rails, wires = len(blocks[0]), [np.eye(len(blocks[0]))] * len(blocks)
    for qubit in list(range(len(blocks))) * 12:
        blocks[qubit] = wires[qubit]
        others = [axis for axis in range(state.ndim) if axis != qubit + 1]
        overlap = np.tensordot(target, _applied(blocks, state).conj(), (others, others))
        blocks[qubit] = nearest_unitary(overlap)
    units = np.eye(rails**2).reshape(-1, rails, rails)
    generators = (0.5 + 0.5j) * units - (0.5 - 0.5j) * units.swapaxes(1, 2)  # anti-Hermitian
    for _ in range(20):
        now = _applied(blocks, state)
        moves = [
            _applied([*wires[:qubit], generator, *wires[qubit + 1 :]], now).ravel()
            for qubit in range(len(blocks))
            for generator in generators
        ]
        wanted = (target * np.vdot(target, now) - now).ravel()
        step = np.linalg.lstsq(np.array(moves).view(float).T, wanted.view(float), rcond=1e-9)[0]
        turns = np.eye(rails) + np.tensordot(step.reshape(len(blocks), -1), generators, 1)
        moved = list(nearest_unitary(turns) @ np.array(blocks))
        if not _miss(_applied(moved, state), target) < _miss(now, target):
            break
        blocks = moved
    return blocks
