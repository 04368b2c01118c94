"""The shape that is expected of a matrix, by which a reader tells it from all else in a file."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from pipeline._model.problem import Problem
from pipeline._model.remote import local


@dataclass(frozen=True, slots=True)
class UsedInputs:
    """The inputs that a problem sends light into. A laboratory measures only their columns."""

    modes: int  # how many the circuit has
    columns: tuple[int, ...]  # the input modes that get photons

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """Return the inputs that a problem uses, among the modes of its circuit."""
        circuit = local(problem)
        return cls(circuit.modes, tuple(circuit.occupied_modes))

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of a matrix that has only these columns."""
        return self.modes, len(self.columns)


ShapeTest = Callable[[tuple[int, ...]], bool]


def is_square(shape: tuple[int, ...]) -> bool:
    """Tell whether a matrix has as many rows as columns."""
    return shape[0] == shape[1]


def any_shape(shape: tuple[int, ...]) -> bool:
    """Accept a matrix of any shape."""
    return True


def shape_advice(shape: tuple[int, ...], used: UsedInputs | None) -> str:
    """Return the end of a message on a matrix that is not square: what else would be taken."""
    if used is None:
        is_tall = len(shape) == 2 and shape[0] > shape[1]
        if is_tall:
            return "; only `herald assess` takes the columns of the used inputs alone"
        return ""
    if is_square(used.shape):
        return ""
    rows, columns = used.shape
    advice = f", or have {rows} rows and a column for each of the {columns} inputs that are used"
    if shape == (columns, rows):
        return f"{advice}; herald reads S[out, in], so transpose it"
    return advice
