"""A tree in JSON, as `herald report --json` and `herald export --to json` write it."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import numpy as np
from msgspec import Meta

from pipeline._base.errors import HeraldError, located
from pipeline._base.limits import MAX_BRANCHES, MAX_MATRIX_BYTES, MAX_MODES, MAX_PHOTONS
from pipeline._base.wording import excerpt
from pipeline._files.disk.text import decode, read_bytes
from pipeline._model.circuit import Circuit, Element, Phase, Splitter, Swap
from pipeline._model.states import State
from pipeline._model.status import MAX_UNITARITY_ERROR
from pipeline._model.tree import Branch, Tree
from pipeline._model.unitaries import MAX_ROUNDING, nearest_unitary, unitarity_error

_QUOTED_CHARACTERS = 120  # the most that a message quotes of the parser's complaint
_LARGEST = 1e6  # a finite bound on an angle or an entry, which NaN and infinity both fail

_Number = Annotated[float, Meta(ge=-_LARGEST, le=_LARGEST)]
_Counts = list[Annotated[int, Meta(ge=0, le=MAX_PHOTONS)]]


# Each of these classes has the keys of one kind of JSON object.
@dataclass(frozen=True, slots=True)
class _JsonElement:
    type: Literal["splitter", "swap", "phase"]
    modes: tuple[int, int] | None = None
    mode: int | None = None
    theta: _Number | None = None
    phi: _Number | None = None


@dataclass(frozen=True, slots=True)
class _JsonCircuit:
    modes: Annotated[int, Meta(ge=1, le=MAX_MODES)]
    elements: list[_JsonElement]


@dataclass(frozen=True, slots=True)
class _JsonMatrix:
    real: list[list[_Number]]
    imag: list[list[_Number]]


@dataclass(frozen=True, slots=True)
class _JsonBranch:
    after: _Counts
    circuit: _JsonCircuit | None = None
    scattering: _JsonMatrix | None = None


@dataclass(frozen=True, slots=True)
class _JsonPattern:
    herald: _Counts
    correction: _JsonMatrix | None = None


@dataclass(frozen=True, slots=True)
class _JsonScheme:
    branches: Annotated[list[_JsonBranch], Meta(min_length=1, max_length=MAX_BRANCHES)]
    patterns: list[_JsonPattern] = field(default_factory=list)


def load_tree(path: Path) -> Tree | None:
    """Read the tree in a JSON file. Return None for any other file, such as a single matrix."""
    scheme = _scheme_in(path)
    if scheme.get("branches") is None:
        return None
    with located(path):
        try:
            written = msgspec.convert(scheme, _JsonScheme)
        except msgspec.ValidationError as error:
            cause = excerpt(str(error).replace("`$.", "`"), _QUOTED_CHARACTERS)
            raise HeraldError(f"is no tree that herald could have written: {cause}") from None
        branches = []
        for number, branch in enumerate(written.branches):
            with located(f"branches[{number}]"):
                branches.append(_branch_of(branch))
        if all(branch.after for branch in branches):
            raise HeraldError('has no first round; give one branch "after": []')
        if len({len(branch.scattering) for branch in branches}) > 1:
            raise HeraldError("has circuits of different sizes; each must have all the modes")
    first_round_first = sorted(branches, key=lambda branch: bool(branch.after))
    return Tree(tuple(first_round_first), _corrections_of(written.patterns))


def _scheme_in(path: Path) -> dict[str, object]:
    """Return the object that holds a JSON file's scheme; an empty one for any other file."""
    try:
        content = json.loads(decode(read_bytes(path, MAX_MATRIX_BYTES)))
    except (HeraldError, ValueError, RecursionError):  # the reader of matrices says what is wrong
        return {}
    if not isinstance(content, dict):
        return {}
    best = content.get("best")  # a report has its scheme under this key
    return best if isinstance(best, dict) else content


def _branch_of(written: _JsonBranch) -> Branch:
    """Return a branch from its circuit or, without one, from its matrix."""
    after = tuple(written.after)
    if written.circuit:
        modes = written.circuit.modes
        circuit = Circuit(
            modes, tuple(_element_of(each, modes) for each in written.circuit.elements)
        )
        return Branch(after, circuit.matrix(), circuit)
    matrix = _square_matrix(written.scattering)
    if matrix is None or unitarity_error(matrix) > MAX_UNITARITY_ERROR:
        raise HeraldError("needs a `circuit`, or a unitary `scattering` with all its digits")
    return Branch(after, matrix)


def _element_of(written: _JsonElement, circuit_modes: int) -> Element:
    """Return an element, which must have its angles and lie within the circuit."""
    element: Element | None = None
    if written.type == "phase" and written.mode is not None and written.phi is not None:
        element = Phase(written.mode, written.phi)
    elif written.type == "swap" and written.modes:
        # A swap is the same either way round. A splitter is not, so its modes keep their order.
        element = Swap(*sorted(written.modes))
    elif written.type == "splitter" and written.modes and written.theta is not None:
        element = Splitter(*written.modes, written.theta, written.phi or 0.0)
    if element is None:
        raise HeraldError(f"has a {written.type} without its modes or its angle")
    modes = element.modes
    if modes != sorted(set(modes)) or modes[0] < 0 or modes[-1] >= circuit_modes:
        raise HeraldError(
            f"has a {written.type} on the modes {excerpt(modes)}; they must rise, from 0 to "
            f"{circuit_modes - 1}"
        )
    return element


def _corrections_of(patterns: list[_JsonPattern]) -> dict[State, np.ndarray]:
    """Return the nearly unitary corrections. Others are left out, since each is fitted anew."""
    corrections = {}
    for pattern in patterns:
        matrix = _square_matrix(pattern.correction)
        if matrix is not None and unitarity_error(matrix) <= MAX_ROUNDING:
            corrections[tuple(pattern.herald)] = nearest_unitary(matrix)
    return corrections


def _square_matrix(written: _JsonMatrix | None) -> np.ndarray | None:
    """Return a complex matrix; None unless its two parts are there, and square."""
    if written is None or not written.real:
        return None
    size = len(written.real)
    if len(written.imag) != size or any(len(row) != size for row in written.real + written.imag):
        return None
    return np.array(written.real) + 1j * np.array(written.imag)
