"""The rectangular mesh of Clements et al., Optica 3, 1460 (2016), with closed-form angles."""

import cmath
import math

import numpy as np

from pipeline._model.circuit import Circuit, Element, Phase, Splitter, Swap, wrapped
from pipeline._model.problem import Problem
from pipeline._model.remote import local_matrix, touches_remote

_ZERO = 2e-15  # an entry of a 2 × 2 block that is this small is rounding
_NEGLIGIBLE = 3e-13  # what the entries of one row that get no splitter may add up to


def mesh(scattering: np.ndarray, problem: Problem | None) -> Circuit:
    """That of Clements, on the modes that the problem lets a circuit touch."""
    if problem is None or touches_remote(problem, scattering):
        return clements(scattering)
    return clements(local_matrix(problem, scattering)).placed(problem.circuit_modes, problem.modes)


def clements(unitary: np.ndarray) -> Circuit:
    """At most N(N − 1)/2 splitters between neighbours, then one phase a mode.

    A splitter that would do nothing is left out, and one that would cross fully becomes a swap.
    """
    matrix, modes = np.array(unitary, dtype=complex), len(unitary)
    zero = _NEGLIGIBLE / modes
    before: list[tuple[int, np.ndarray]] = []  # (upper mode, 2 × 2 block), as light meets them
    after: list[tuple[int, np.ndarray]] = []  # likewise, but from the output backwards
    for diagonal in range(1, modes):
        for step in range(diagonal):
            if diagonal % 2:  # clear an entry by mixing its column with the next
                row, a = modes - 1 - step, diagonal - 1 - step
                if abs(matrix[row, a]) > zero:
                    block = _rotation(matrix[row, a + 1], matrix[row, a], zero)[::-1, ::-1].conj()
                    matrix[:, a : a + 2] = matrix[:, a : a + 2] @ block.conj().T
                    before.append((a, block))
            else:  # or its row with the one above
                a, column = modes - diagonal + step - 1, step
                if abs(matrix[a + 1, column]) > zero:
                    block = _rotation(matrix[a, column], matrix[a + 1, column], zero)
                    matrix[a : a + 2] = block @ matrix[a : a + 2]
                    after.append((a, block.conj().T))

    # What is left of the matrix is a diagonal between the two halves. Push it to the output.
    phases = np.ones(modes, dtype=complex)
    elements = [e for a, block in before for e in _pushed_through(block, a, a + 1, phases)]
    phases *= matrix.diagonal()
    elements += [e for a, block in after[::-1] for e in _pushed_through(block, a, a + 1, phases)]
    shifts = [Phase(mode, wrapped(cmath.phase(phase))) for mode, phase in enumerate(phases)]
    return Circuit(modes, (*elements, *(shift for shift in shifts if shift.phi)))


def _pushed_through(block: np.ndarray, a: int, b: int, phases: np.ndarray) -> list[Element]:
    """The element E with block·diag(phases) = diag(phases′)·E, if any. `phases` become phases′."""
    (p, q), (r, s) = (block * phases[[a, b]]).tolist()
    element: list[Element]
    if abs(q) < _ZERO:
        element, upper, lower = [], p, s
    elif abs(s) < _ZERO:
        element, upper, lower = [Swap(a, b)], q, r
    else:
        # Each phase comes from the larger entries or from the determinant, never from a tiny one.
        theta, determinant = math.atan2(abs(q), abs(s)), p * s - q * r
        turn = determinant / (-q * s)
        upper, lower = (p / turn, s) if abs(s) > abs(q) else (-q, r / turn)
        element = [Splitter(a, b, theta, wrapped(cmath.phase(turn)))]
    phases[a], phases[b] = upper / abs(upper), lower / abs(lower)
    return element


def _rotation(keep: complex, clear: complex, zero: float = _ZERO) -> np.ndarray:
    """The unitary that takes (keep, clear) to (length, 0); a swap if `keep` is below `zero`."""
    keep = 0 if abs(keep) < zero else keep
    block = np.array([[keep.conjugate(), clear.conjugate()], [-clear, keep]])
    return block / math.hypot(abs(keep), abs(clear))
