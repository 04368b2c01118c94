"""Writing and reading a group that holds a circuit, or several one after the other."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import h5py
import numpy as np

from pipeline._files.artifacts.checks import REAL, WHOLE, Stored, require
from pipeline._model.circuit import Circuit, Element, Phase, Splitter, Swap, in_sequence

# Nothing that herald stores is further than this from unitary, or a circuit from its matrix.
MISMATCH = 1e-6
_LARGEST_ANGLE = 1e3  # in radians; a larger angle counts as damage
_ANGLES = ("theta", "phi")


def write_circuit(group: h5py.Group, circuit: Circuit) -> None:
    """Write a row for each element. A phase names its mode twice, and a missing angle is 0."""
    elements = circuit.elements
    ends = [(element.modes[0], element.modes[-1]) for element in elements]
    group["type"] = np.array([element.kind for element in elements], dtype="S8")  # fits "splitter"
    group["modes"] = np.array(ends, dtype=int).reshape(-1, 2)  # two columns, even with no rows
    for angle in _ANGLES:
        group[angle] = np.array([getattr(element, angle, 0.0) for element in elements], float)
        group[angle].attrs["units"] = "radians"


def write_circuits(group: h5py.Group, circuits: Sequence[Circuit]) -> None:
    """Write several circuits as one, with the number of each one's elements in `lengths`."""
    write_circuit(group, in_sequence(circuits))
    group["lengths"] = np.array([len(circuit.elements) for circuit in circuits])


def read_circuit(stored: Stored, scattering: np.ndarray) -> Circuit:
    """Read a circuit, whose elements must multiply to `scattering`."""
    return _checked(_read_elements(stored, len(scattering)), scattering, stored.name)


def read_circuits(stored: Stored, matrices: Sequence[np.ndarray]) -> list[Circuit]:
    """Read several circuits, each of which must multiply to its matrix."""
    elements = _read_elements(stored, len(matrices[0]))
    lengths = stored.within("lengths", WHOLE, (len(matrices),), 0, len(elements)).tolist()
    require(sum(lengths) == len(elements), f"{stored.name}/lengths does not add up")
    spans = pairwise([0, *accumulate(lengths)])
    return [
        _checked(elements[first:end], matrix, stored.name)
        for (first, end), matrix in zip(spans, matrices, strict=True)
    ]


def _read_elements(stored: Stored, modes: int) -> tuple[Element, ...]:
    """Read all the elements in a group."""
    ends = stored.within("modes", WHOLE, (None, 2), 0, modes - 1).tolist()
    shape = (len(ends),)
    kinds = stored.datasets["type"]
    require(kinds.shape == shape and kinds.dtype.kind == "S", "circuit/type has the wrong shape")
    thetas = stored.within("theta", REAL, shape, -_LARGEST_ANGLE, _LARGEST_ANGLE).tolist()
    phis = stored.within("phi", REAL, shape, -_LARGEST_ANGLE, _LARGEST_ANGLE).tolist()
    return tuple(map(_element, kinds.tolist(), ends, thetas, phis))


def _checked(elements: tuple[Element, ...], matrix: np.ndarray, place: str) -> Circuit:
    """Return the circuit of these elements, which must multiply to the matrix."""
    circuit = Circuit(len(matrix), elements)
    mismatch = np.abs(circuit.matrix() - matrix).max()
    require(mismatch <= MISMATCH, f"{place} does not give scheme/scattering")
    return circuit


def _element(kind: bytes, ends: list[int], theta: float, phi: float) -> Element:
    """Return the element that one row of the group `circuit` stands for."""
    first, second = ends
    if kind == Phase.kind.encode():
        return Phase(first, phi)
    require(first < second, "circuit/modes is out of order")
    if kind == Swap.kind.encode():
        return Swap(first, second)
    require(kind == Splitter.kind.encode(), "circuit/type has an unknown element")
    return Splitter(first, second, theta, phi)
