"""The fidelity that a scheme can have without entangling anything.

A state that is a product across a cut of its qubits overlaps with the target by at most the square
of the target's largest Schmidt coefficient for that cut, and so does any mixture of such states. A
gate is taken as its Choi state, which has a qubit for each input and for each output.

A *line* is such a bound: the highest fidelity that a trivial scheme can have.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations, product

import numpy as np

from pipeline._model.problem import Kind, Problem, Superposition, Target
from pipeline._model.remote import as_written

_MAX_QUBITS = 12  # of a state, or of a Choi state; there are 2ⁿ⁻¹ cuts
_ROUNDING = 1e-9  # weights and mean photon numbers that differ by less are equal
# A fidelity must pass the line by this much to count as above it. Less could never be measured.
_MARGIN = 1e-3
_CACHED_PROBLEMS = 16


@lru_cache(maxsize=_CACHED_PROBLEMS)
def unentangled_fidelity(problem: Problem) -> float | None:
    """Return the highest fidelity of a scheme that leaves some cut of the qubits unentangled.

    It is None if the target is not made of several qubits, or is itself not entangled. It is None
    too with more than `_MAX_QUBITS`, or if the rows are not the basis states of as many qubits.
    """
    if problem.kind is Kind.FUSION:  # it leaves the far qubits maximally entangled
        return 1 / problem.rails
    written = as_written(problem)
    qubits = written.qubits
    row_values = _row_values(written)
    if qubits < 2 or row_values is None:
        return None
    inputs = len(row_values[0])
    if inputs not in (0, qubits) or inputs + qubits > _MAX_QUBITS:
        return None

    highest = 0.0
    for target in written.targets:
        tensor = _as_tensor(target, row_values, qubits, written.rails)
        for cut in _cuts(inputs, qubits):
            highest = max(highest, _largest_schmidt_weight(tensor, cut))
    if highest > 1 - _ROUNDING:
        return None
    return round(highest, 14)  # so that 1/2 is not 0.5000000000000001


def least_entangled_fidelity(problem: Problem) -> float:
    """Return the fidelity above which a scheme surely entangles; 0 where that has no meaning."""
    line = unentangled_fidelity(problem)
    return _clear_of(line) if line else 0.0


def least_fidelity_beyond_wires(problem: Problem) -> float:
    """Return the fidelity above which a state needs more than wires; 0 where that has no meaning.

    Wires deliver a number state. `tune` uses this line for a target that has no line of
    entanglement, as it is not made of qubits.
    """
    # With remote modes the input is entangled, so wires deliver more than a number state.
    if problem.kind is not Kind.STATE or problem.remote:
        return 0.0
    line = float(np.abs(problem.target_vectors()).max() ** 2)
    return _clear_of(line) if line < 1 - _ROUNDING else 0.0


def _clear_of(line: float) -> float:
    """Return a line plus its margin, which shrinks near 1 so that the sum stays below 1."""
    return line + min(_MARGIN, (1 - line) / 2)


def _row_values(problem: Problem) -> list[tuple[int, ...]] | None:
    """Return the value of each input qubit in each row; None if the rows are not such states."""
    means = np.array([_mean_photons(row) for row in problem.inputs])  # [row, mode]
    # The modes that differ between rows are the rails of the input qubits, and not the ancilla's.
    varying = means[:, np.ptp(means, axis=0) > _ROUNDING]
    count, spare_modes = divmod(varying.shape[1], problem.rails)
    if spare_modes or len(means) != problem.rails**count:
        return None
    by_qubit = varying.reshape(len(means), count, problem.rails)
    values = by_qubit.argmax(axis=2)
    if not np.allclose(by_qubit, np.eye(problem.rails)[values]):
        return None
    return list(map(tuple, values.tolist()))


def _mean_photons(row: Superposition) -> np.ndarray:
    """Return the mean number of photons in each mode."""
    states, amplitudes = zip(*row, strict=True)
    return np.abs(amplitudes) ** 2 @ np.array(states)


def _as_tensor(
    target: Target, row_values: list[tuple[int, ...]], qubits: int, rails: int
) -> np.ndarray:
    """Return a target as a unit tensor, with an axis for each input qubit and then each output."""
    tensor = np.zeros((rails,) * (len(row_values[0]) + qubits), dtype=complex)
    for input_values, wanted in zip(row_values, target, strict=True):
        for state, amplitude in wanted:
            output_values = np.flatnonzero(state) % rails  # [qubit]: the rail that has its photon
            tensor[*input_values, *output_values] = amplitude
    return tensor / np.linalg.norm(tensor)


def _cuts(inputs: int, outputs: int) -> Iterator[tuple[int, ...]]:
    """Yield the axes on the smaller side of each cut.

    Crossing wires entangles nothing. So one side of a gate may pair its inputs with any equal
    number of outputs, and not only with their own.
    """
    for size in range(1, outputs // 2 + 1):
        own_inputs = list(combinations(range(inputs), size)) or [()]  # a state has no input qubits
        own_outputs = combinations(range(inputs, inputs + outputs), size)
        for input_axes, output_axes in product(own_inputs, own_outputs):
            yield *input_axes, *output_axes


def _largest_schmidt_weight(tensor: np.ndarray, axes: tuple[int, ...]) -> float:
    """Return the square of the largest Schmidt coefficient between these axes and the others."""
    in_front = np.moveaxis(tensor, axes, range(len(axes)))
    matrix = in_front.reshape(len(tensor) ** len(axes), -1)
    return float(np.linalg.norm(matrix, 2) ** 2)
