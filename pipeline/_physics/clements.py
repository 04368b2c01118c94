"""The rectangular mesh of Clements et al., Optica 3, 1460 (2016), with closed-form angles."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from pipeline._model.circuit import Circuit, Element, Phase, Splitter, Swap, wrapped_phase
from pipeline._model.problem import Problem
from pipeline._model.remote import touches_remote

_ZERO = 2e-15  # an entry of a 2 × 2 block that is this small is rounding
_NEGLIGIBLE = 3e-13  # what the entries of one row that get no splitter may add up to


@dataclass(frozen=True, slots=True)
class _Block:
    """A 2 × 2 unitary on the neighbouring modes `upper_mode` and `upper_mode` + 1."""

    upper_mode: int
    matrix: np.ndarray


def mesh(scattering: np.ndarray, problem: Problem | None) -> Circuit:
    """Return the Clements mesh of S, on the modes that the problem lets a circuit touch.

    The mesh spans all modes if there is no problem, or if S acts on remote modes.
    """
    if problem is None or touches_remote(problem, scattering):
        return clements(scattering)
    return _mesh_on(problem.circuit_modes, scattering)


def narrowest_mesh(scattering: np.ndarray) -> Circuit:
    """Return the Clements mesh of a matrix on only those modes that it does anything to."""
    differs = np.abs(scattering - np.eye(len(scattering))) > _ZERO
    return _mesh_on(np.flatnonzero(differs.any(axis=0) | differs.any(axis=1)).tolist(), scattering)


def _mesh_on(modes: list[int], scattering: np.ndarray) -> Circuit:
    """Return the Clements mesh of a matrix that is the identity on all but these modes."""
    if not modes:
        return Circuit(len(scattering), ())
    return clements(scattering[np.ix_(modes, modes)]).placed(modes, len(scattering))


def clements(unitary: np.ndarray) -> Circuit:
    """Return a circuit of at most N(N − 1)/2 splitters between neighbours, then one phase a mode.

    A splitter that would do nothing is left out, and one that would cross fully becomes a swap.
    """
    modes = len(unitary)
    input_half, diagonal, output_half = _eliminate(unitary)

    phases = np.ones(modes, dtype=complex)
    elements = _push_phases_through(input_half, phases)
    phases *= diagonal
    elements += _push_phases_through(output_half, phases)

    for mode, phase in enumerate(phases):
        angle = wrapped_phase(cmath.phase(phase))
        if angle != 0:
            elements.append(Phase(mode, angle))
    return Circuit(modes, tuple(elements))


def _eliminate(unitary: np.ndarray) -> tuple[list[_Block], np.ndarray, list[_Block]]:
    """Factor a unitary into blocks, a diagonal of phases, and more blocks, as light meets them.

    The entries below the main diagonal are cleared one diagonal at a time, from the corner. Return
    the blocks on the input side, the phase factors, and the blocks on the output side.
    """
    matrix = np.array(unitary, dtype=complex)
    modes = len(matrix)
    zero = _NEGLIGIBLE / modes
    from_input = []
    from_output = []
    for diagonal in range(1, modes):
        for step in range(diagonal):
            # Taking the two sides in turn is what makes the mesh rectangular.
            if diagonal % 2 == 1:
                row = modes - 1 - step
                column = diagonal - 1 - step
                if abs(matrix[row, column]) > zero:
                    from_input.append(_clear_with_next_column(matrix, row, column, zero))
            else:
                row = modes - diagonal + step
                column = step
                if abs(matrix[row, column]) > zero:
                    from_output.append(_clear_with_row_above(matrix, row, column, zero))
    return from_input, matrix.diagonal(), from_output[::-1]


def _clear_with_next_column(matrix: np.ndarray, row: int, column: int, zero: float) -> _Block:
    """Clear an entry in place, and return the block that this takes off the matrix's input side."""
    rotation = _rotation(matrix[row, column + 1], matrix[row, column], zero)
    # Here the entry to clear is the first of its pair, so the rotation's order is reversed.
    block = rotation[::-1, ::-1].conj()
    pair = slice(column, column + 2)
    matrix[:, pair] = matrix[:, pair] @ block.conj().T
    return _Block(column, block)


def _clear_with_row_above(matrix: np.ndarray, row: int, column: int, zero: float) -> _Block:
    """Clear an entry in place, and return the block that this takes off the output side."""
    rotation = _rotation(matrix[row - 1, column], matrix[row, column], zero)
    pair = slice(row - 1, row + 1)
    matrix[pair] = rotation @ matrix[pair]
    return _Block(row - 1, rotation.conj().T)


def _rotation(keep: complex, clear: complex, zero: float) -> np.ndarray:
    """Return the unitary that takes (keep, clear) to (length, 0); a swap if |keep| < `zero`."""
    if abs(keep) < zero:
        keep = 0
    block = np.array([[keep.conjugate(), clear.conjugate()], [-clear, keep]])
    return block / math.hypot(abs(keep), abs(clear))


def _push_phases_through(blocks: list[_Block], phases: np.ndarray) -> list[Element]:
    """Move `phases` from before the blocks to behind them, in place, and return the elements left.

    Each block becomes the element E with block·diag(phases) = diag(phases′)·E, or none if E = 1.
    """
    elements: list[Element] = []
    for block in blocks:
        a = block.upper_mode
        b = a + 1
        (p, q), (r, s) = (block.matrix * phases[[a, b]]).tolist()
        if abs(q) < _ZERO:
            upper = p
            lower = s
        elif abs(s) < _ZERO:
            elements.append(Swap(a, b))
            upper = q
            lower = r
        else:
            theta = math.atan2(abs(q), abs(s))
            determinant = p * s - q * r
            input_phase = determinant / (-q * s)  # e^{iφ} times a positive number
            elements.append(Splitter(a, b, theta, wrapped_phase(cmath.phase(input_phase))))
            # Each phase comes from the larger entries or the determinant, never from a tiny entry.
            if abs(s) > abs(q):
                upper = p / input_phase
                lower = s
            else:
                upper = -q
                lower = r / input_phase
        phases[a] = upper / abs(upper)
        phases[b] = lower / abs(lower)
    return elements
