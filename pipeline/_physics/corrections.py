"""The correction that brings a heralded state nearest to a target, found from scratch.

For corrections on qubits, a state is a tensor [case, qubit 0, qubit 1, …], and a *block* is the
unitary on one qubit. A case is one input as it was written, such as a basis state of a gate. The
*leak* of a state is the norm² of its part that is orthogonal to the target.
"""

import numpy as np

from pipeline._model.problem import Correction, Problem
from pipeline._model.states import code_states, index_states
from pipeline._model.unitaries import gaussian, nearest_unitary
from pipeline._physics.interferometers import Interferometers, leak

PAULIS = {
    "I": np.eye(2, dtype=complex),
    "X": np.array([[0, 1], [1, 0]], dtype=complex),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.array([[1, 0], [0, -1]], dtype=complex),
}

# Phases.
_SORTING_DIGITS = 12  # terms whose sizes agree to these decimals keep their order
_MAX_PHASE_STEPS = 100  # the most steps of the weighted fit of the phases
_SETTLED_PHASE_STEP = 1e-14  # the fit ends once no phase moves by this much

# Pauli matrices.
_MAX_PAULI_QUBITS = 6  # up to here, all 4^qubits products are tried
# The costs of I, X, Y and Z. They favour few Pauli matrices, and then phases over flips.
_PAULI_COSTS = np.array([0, 1.1, 1.2, 1])
_EQUAL_OVERLAP = 1e-9  # products this near the best overlap are chosen by their cost

# Local searches.
_EXACT = 1e-26  # a unit vector's leak under this is rounding
_MAX_SEARCHES = 12  # the most local searches; all but the first begin at random blocks
_MIN_IMPROVEMENT = 1e-6  # the share by which a search must lower the leak to replace the best
_SWEEPS = 12  # passes over the qubits, one at a time, with which a search begins
_MAX_GAUSS_NEWTON_STEPS = 20  # the most Gauss-Newton steps, with which a search ends
_RANK_CUTOFF = 1e-9  # singular values of a step's Jacobian under this share of the largest are 0


class Corrector:
    """The corrections that one problem allows. Vectors are amplitudes in the problem's order.

    `states` has the photon counts of each amplitude. For corrections on qubits, `code` has the
    place of each logical basis state, so that `vector[code]` is a tensor [case, qubit 0, …].
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.states, cases = problem.final_states()
        if problem.correction is Correction.QUBITS:
            self.code = _code_places(problem, self.states, cases)
        if problem.correction is Correction.OPTICS:
            self._interferometers = Interferometers(problem)

    def bounds(self, amplitudes: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Return, as [pattern, target], an |overlap|² that no correction exceeds."""
        if self._problem.correction is Correction.QUBITS:
            return _qubit_bounds(amplitudes[:, self.code], targets[:, self.code]) ** 2
        if self._problem.correction is Correction.OPTICS:
            return self._interferometers.bounds(amplitudes, targets) ** 2
        used = targets.any(axis=0)
        if self._problem.correction is Correction.PHASES:
            return (np.abs(amplitudes[:, used]) @ np.abs(targets[:, used]).T) ** 2
        return np.abs(amplitudes[:, used] @ targets[:, used].conj().T) ** 2

    def fitted(
        self, state: np.ndarray, target: np.ndarray, known: np.ndarray | None = None
    ) -> np.ndarray | None:
        """Return the best correction C[out, in] on `corrected_modes`; None if none is allowed.

        An interferometer is hard to find from scratch, so its search begins at a `known` one.
        """
        if self._problem.correction is Correction.OPTICS:
            return self._interferometers.best(state, target, known)
        if self._problem.correction is Correction.NONE:
            return None
        if self._problem.correction is Correction.PHASES:
            phases = best_phases(self.states, state, target)
            return np.diag(np.exp(1j * phases))
        blocks = _best_blocks(state[self.code], target[self.code])
        block_diagonal = np.einsum("pq,pab->paqb", np.eye(len(blocks)), blocks)
        modes = self.states.shape[1]
        return block_diagonal.reshape(modes, modes)

    def undone(self, target: np.ndarray, correction: np.ndarray | None) -> np.ndarray:
        """Return C†·target: what the state must be, before it is corrected."""
        if correction is None:
            return target
        if self._problem.correction is Correction.PHASES:
            phases = np.angle(correction.diagonal())
            return target * np.exp(-1j * (self.states @ phases))
        if self._problem.correction is Correction.OPTICS:
            return self._interferometers.applied(correction.conj().T, target)
        inverses = [block.conj().T for block in qubit_blocks(correction, self._problem.rails)]
        aim = np.zeros_like(target)
        aim[self.code] = _apply_blocks(inverses, target[self.code])
        return aim


def qubit_blocks(correction: np.ndarray, rails: int) -> list[np.ndarray]:
    """Return the block of each qubit, from the diagonal of a correction."""
    first_modes = range(0, len(correction), rails)
    return [correction[first : first + rails, first : first + rails] for first in first_modes]


def solve_phases(counts: np.ndarray, angles: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Solve counts·α ≡ angles modulo 2π. Return the phases α, and the few modes that they use.

    `counts` is [equation, mode]. Where equations conflict, the earlier ones hold.
    """
    modes = counts.shape[1]
    # By custom, a phase goes on a qubit's second rail, so the odd modes come first.
    order = [*range(1, modes, 2), *range(0, modes, 2)]
    pivots = _echelon_form(np.column_stack([counts, angles]), order)

    phases = np.zeros(modes)
    for mode in reversed(order):
        if mode in pivots:
            coefficients = pivots[mode][:-1]
            angle = pivots[mode][-1]
            phases[mode] = _principal_angle(angle - coefficients @ phases) / coefficients[mode]
    return phases, list(pivots)


def best_phases(states: np.ndarray, state: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Return the phase shifts α that maximise |⟨target|e^{iα·s} state⟩|, s being the `states`."""
    terms = target.conj() * state
    nonzero = np.flatnonzero(terms)
    if len(nonzero) == 0:
        return np.zeros(states.shape[1])

    # First give each term the phase of the largest. Where not all can have it, the larger ones do.
    sizes = np.abs(terms[nonzero]).round(_SORTING_DIGITS)
    largest_first = nonzero[np.argsort(-sizes, kind="stable")]
    terms = terms[largest_first]
    counts = states[largest_first] - states[largest_first[0]]
    phases, used_modes = solve_phases(counts, np.angle(terms[0]) - np.angle(terms))

    # Then a weighted fit, with the common phase as one more unknown. No step lowers the overlap.
    weights = np.sqrt(np.abs(terms))
    jacobian = np.column_stack([counts[:, used_modes], np.ones(len(terms))])
    pseudo_inverse = np.linalg.pinv(weights[:, None] * jacobian)
    for _ in range(_MAX_PHASE_STEPS):
        shifted = terms * np.exp(1j * (counts @ phases))
        misalignment = np.angle(shifted.sum()) - np.angle(shifted)
        step = pseudo_inverse @ (weights * np.sin(misalignment))
        phases[used_modes] += step[:-1]
        if np.abs(step).max() < _SETTLED_PHASE_STEP:
            break
    return phases


def _echelon_form(equations: np.ndarray, order: list[int]) -> dict[int, np.ndarray]:
    """Return, for each mode that has one, an equation in which it is the first mode of `order`.

    An equation is a row of whole coefficients and then an angle. Modulo 2π, only whole multiples of
    one equation may be added to another, so this is Euclid's algorithm on each column.
    """
    pivots: dict[int, np.ndarray] = {}
    for equation in equations:
        for mode in order:
            if equation[mode] != 0 and mode not in pivots:
                pivots[mode] = equation
                break
            while equation[mode] != 0:
                quotient = np.round(equation[mode] / pivots[mode][mode])
                equation = equation - quotient * pivots[mode]
                if equation[mode] != 0:
                    equation, pivots[mode] = pivots[mode], equation
    return pivots


def _principal_angle(angle: float) -> float:
    """Return the equivalent angle between −π and π."""
    return float(np.angle(np.exp(1j * angle)))


def _code_places(problem: Problem, states: np.ndarray, cases: np.ndarray) -> np.ndarray:
    """Return the place among the amplitudes of each logical state, as [case, qubit 0, …]."""
    qubits = len(problem.corrected_modes) // problem.rails
    logical_states = code_states(qubits, problem.rails).tolist()
    place_of = index_states(np.column_stack([cases, states]))
    places = []
    for case in range(problem.case_count):
        for state in logical_states:
            places.append(place_of[case, *state])
    qubit_axes = [problem.rails] * qubits
    return np.reshape(places, (-1, *qubit_axes))


def _apply_blocks(blocks: list[np.ndarray], tensor: np.ndarray) -> np.ndarray:
    """Return a tensor [case, qubit 0, qubit 1, …] after one matrix has acted on each qubit."""
    for block in blocks:
        # This moves the first qubit's axis to the end, so all of them end up in their order.
        tensor = np.tensordot(tensor, block, (1, 1))
    return tensor


def _qubit_bounds(states: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return a bound [pattern, target] on the |overlap| after any unitary on each qubit.

    It is von Neumann's trace inequality, for each qubit against the rest. One qubit reaches it.
    """
    qubit_axes = range(2, states.ndim)  # those before are the pattern or target, and the case
    if len(qubit_axes) == 1:
        overlaps = np.einsum("kra,trb->ktab", states, targets.conj())
        return np.linalg.svd(overlaps, compute_uv=False).sum(axis=2)
    bounds = [
        _schmidt_coefficients(states, axis) @ _schmidt_coefficients(targets, axis).T
        for axis in qubit_axes
    ]
    return np.min(bounds, axis=0)


def _schmidt_coefficients(tensors: np.ndarray, axis: int) -> np.ndarray:
    """Return, for each of a stack of states, its Schmidt coefficients of one axis with the rest."""
    matrices = np.moveaxis(tensors, axis, 1).reshape(len(tensors), tensors.shape[axis], -1)
    return np.linalg.svd(matrices, compute_uv=False)


def _best_blocks(state: np.ndarray, target: np.ndarray) -> list[np.ndarray]:
    """Return Pauli matrices if they give the target, and else the best of a few local searches."""
    qubits = state.ndim - 1
    rails = state.shape[1]
    norm = float(np.linalg.norm(state))
    if norm == 0:
        norm = 1.0
    state = state / norm

    if rails == 2 and qubits <= _MAX_PAULI_QUBITS:
        best = _best_paulis(state, target)
    else:
        best = [np.eye(rails, dtype=complex)] * qubits
    least_leak = leak(_apply_blocks(best, state), target)
    if qubits == 1 and least_leak >= _EXACT:  # one qubit's best block has a closed form
        return [nearest_unitary(target.T @ state.conj())]

    rng = np.random.default_rng(0)  # a fixed seed, so that a state always gets the same blocks
    start = best
    for _ in range(_MAX_SEARCHES):
        if least_leak < _EXACT:
            break
        blocks = _sweep_qubits(start, state, target)
        blocks = _gauss_newton(blocks, state, target)
        found_leak = leak(_apply_blocks(blocks, state), target)
        if found_leak < least_leak * (1 - _MIN_IMPROVEMENT):
            best = blocks
            least_leak = found_leak
        start = list(nearest_unitary(gaussian(rng, qubits, rails, rails)))
    return best


def _best_paulis(state: np.ndarray, target: np.ndarray) -> list[np.ndarray]:
    """Return a Pauli matrix for each qubit: the cheapest product with the largest overlap."""
    qubits = state.ndim - 1
    paulis = np.array(list(PAULIS.values()))
    images = state[None]  # [product of Pauli matrices, case, qubit 0, …]
    for _ in range(qubits):
        images = np.einsum("nra...,pba->npr...b", images, paulis).reshape(-1, *state.shape)
    overlaps = np.abs(images.reshape(len(images), -1) @ target.conj().ravel())

    products = np.indices([len(paulis)] * qubits).reshape(qubits, -1).T  # [product, qubit]
    costs = _PAULI_COSTS[products].sum(axis=1)
    falls_short = overlaps < overlaps.max() - _EQUAL_OVERLAP
    ranking = np.lexsort((costs, falls_short))  # the last key counts most
    return list(paulis[products[ranking[0]]])


def _sweep_qubits(
    start: list[np.ndarray], state: np.ndarray, target: np.ndarray
) -> list[np.ndarray]:
    """Return better blocks, from choosing the best for one qubit at a time with the rest fixed."""
    blocks = list(start)
    identity = np.eye(len(blocks[0]))
    for _ in range(_SWEEPS):
        for qubit in range(len(blocks)):
            blocks[qubit] = identity
            rest_corrected = _apply_blocks(blocks, state)
            other_axes = [axis for axis in range(state.ndim) if axis != qubit + 1]
            overlap = np.tensordot(target, rest_corrected.conj(), (other_axes, other_axes))
            blocks[qubit] = nearest_unitary(overlap)
    return blocks


def _gauss_newton(
    blocks: list[np.ndarray], state: np.ndarray, target: np.ndarray
) -> list[np.ndarray]:
    """Return the blocks after Gauss-Newton steps on all of them at once, for the last digits."""
    qubits = len(blocks)
    rails = len(blocks[0])
    units = np.eye(rails**2).reshape(-1, rails, rails)
    # These are a basis of the anti-Hermitian matrices, with real coefficients.
    generators = (0.5 + 0.5j) * units - (0.5 - 0.5j) * units.swapaxes(1, 2)
    for _ in range(_MAX_GAUSS_NEWTON_STEPS):
        corrected = _apply_blocks(blocks, state)
        # The step is real, so real and imaginary parts are separate equations. It is to cancel the
        # part of the state that is orthogonal to the target.
        jacobian = _tangents(corrected, generators).view(float).T
        wanted_change = (target * np.vdot(target, corrected) - corrected).ravel()
        step = np.linalg.lstsq(jacobian, wanted_change.view(float), rcond=_RANK_CUTOFF)[0]
        first_order = np.eye(rails) + np.tensordot(step.reshape(qubits, -1), generators, 1)
        trial = list(nearest_unitary(first_order) @ np.array(blocks))
        improves = leak(_apply_blocks(trial, state), target) < leak(corrected, target)
        if not improves:
            break
        blocks = trial
    return blocks


def _tangents(state: np.ndarray, generators: np.ndarray) -> np.ndarray:
    """Return each generator applied to each qubit, as [qubit and generator, amplitude]."""
    qubits = state.ndim - 1
    identity = np.eye(state.shape[1])
    tangents = []
    for qubit in range(qubits):
        for generator in generators:
            blocks = [identity] * qubits
            blocks[qubit] = generator
            tangents.append(_apply_blocks(blocks, state).ravel())
    return np.array(tangents)
