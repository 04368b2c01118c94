"""Arrays that write down what is done with them.

The noise model is NumPy code. Given a `Traced` matrix in place of a real one, the same code leaves
a list of sums of products, which a kernel can run forward and back for any matrix.

An array holds the numbers of values. Value 2n + 1 is the conjugate of value 2n.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

Array = Any  # a NumPy array, or a Traced one
_ZERO, _ONE = 0, 2


class Program(NamedTuple):
    """Value 2n is the sum of values[firsts]·values[seconds], up to ends[n], if it has terms."""

    ends: np.ndarray
    firsts: np.ndarray
    seconds: np.ndarray
    constants: np.ndarray  # all the values, as far as they are known in advance


class Recorder:
    def __init__(self, *shape: int) -> None:
        self._known = {0j: _ZERO, 1 + 0j: _ONE}
        self._steps: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._sums, self.products = 0, 0
        self._given(2)
        self.unknowns = Traced.of(self, self._given(int(np.prod(shape))).reshape(shape))

    def traced(self, array: Array) -> "Traced":
        if isinstance(array, Traced):
            return array
        values, places = np.unique(np.asarray(array, dtype=complex), return_inverse=True)
        new = [value for value in values.tolist() if value not in self._known]
        self._known.update(zip(new, self._given(len(new)).tolist(), strict=True))
        numbers = np.array([self._known[value] for value in values.tolist()], dtype=np.uint32)
        return Traced.of(self, numbers[places].reshape(np.shape(array)))

    def record(self, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        """The numbers of the sums over the rows of [sum, term]. Zeros and ones cost nothing."""
        used = (firsts > _ZERO + 1) & (seconds > _ZERO + 1)
        counts = used.sum(axis=1)
        first, second = ((each * used).max(axis=1, initial=0) for each in (firsts, seconds))
        numbers = np.maximum(first, second)  # right for no term, and for one with a factor of 1
        new = (counts > 1) | (np.minimum(first, second) > _ONE + 1)
        used &= new[:, None]
        self._steps.append((counts[new], firsts[used], seconds[used]))
        self.products += len(self._steps[-1][1])
        numbers[new] = self._numbered(int(new.sum()))
        return numbers

    def program(self, results: Sequence["Traced"]) -> tuple[Program, list[np.ndarray]]:
        """What the results need, and the numbers that they and, first, the unknowns have in it."""
        wanted = [self.unknowns.numbers, *(each.numbers for each in results)]
        needed, stop, kept = np.zeros(self._sums, dtype=bool), self._sums, []
        needed[np.concatenate([each.ravel() for each in wanted]) // 2] = True
        for counts, firsts, seconds in self._steps[::-1]:
            own, stop = needed[stop - len(counts) : stop], stop - len(counts)
            terms = np.repeat(own, counts)
            kept.append((counts[own], firsts[terms], seconds[terms]))
            needed[kept[-1][1] // 2] = needed[kept[-1][2] // 2] = True
        places = np.repeat(2 * np.cumsum(needed) - 2, 2) + np.tile([0, 1], self._sums)
        places = places.astype(np.uint32)
        counts, firsts, seconds = map(np.concatenate, zip(*kept[::-1], strict=True))
        constants = np.zeros(2 * len(counts), dtype=complex)
        for value, number in self._known.items():
            if needed[number // 2]:
                constants[places[number : number + 2]] = value, value.conjugate()
        program = Program(
            np.cumsum(counts).astype(np.uint32), places[firsts], places[seconds], constants
        )
        return program, [places[each] for each in wanted]

    def _given(self, count: int) -> np.ndarray:
        nothing = np.empty(0, dtype=np.uint32)
        self._steps.append((np.zeros(count, dtype=np.int64), nothing, nothing))
        return self._numbered(count)

    def _numbered(self, count: int) -> np.ndarray:
        self._sums += count
        return 2 * np.arange(self._sums - count, self._sums, dtype=np.uint32)


class Traced:
    """Each entry is a sum of products. It is recorded when first used for anything but a sum."""

    __array_ufunc__ = None  # so that NumPy leaves `array * traced` to this class

    def __init__(
        self, recorder: Recorder, firsts: np.ndarray, seconds: np.ndarray, hermitian: bool = False
    ) -> None:
        self.recorder, self.hermitian = recorder, hermitian
        self._terms = np.broadcast_arrays(firsts, seconds)  # [..., term]
        self.shape = self._terms[0].shape[:-1]

    @classmethod
    def of(cls, recorder: Recorder, numbers: np.ndarray, hermitian: bool = False) -> "Traced":
        traced = cls(recorder, numbers[..., None], np.array([_ONE], dtype=np.uint32), hermitian)
        traced.numbers = numbers
        return traced

    @cached_property
    def numbers(self) -> np.ndarray:
        numbers = np.empty(self.shape, dtype=np.uint32)
        if self.hermitian:  # the lower triangle comes free
            upper = np.triu_indices(len(numbers))
            own = self.recorder.record(*(each[upper] for each in self._terms))
            numbers.T[upper], numbers[upper] = own ^ 1, own
        else:
            rows = (each.reshape(numbers.size, each.shape[-1]) for each in self._terms)
            numbers[...] = self.recorder.record(*rows).reshape(self.shape)
        self._terms = np.broadcast_arrays(numbers[..., None], np.uint32(_ONE))
        return numbers

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> "Traced":
        return Traced.of(self.recorder, np.asarray(self.numbers[index]))

    def __add__(self, other: Array) -> "Traced":
        other = self.recorder.traced(other)
        shape = np.broadcast_shapes(self.shape, other.shape)
        terms = (
            np.concatenate([np.broadcast_to(each, (*shape, each.shape[-1])) for each in pair], -1)
            for pair in zip(self._terms, other._terms, strict=True)
        )
        return Traced(self.recorder, next(terms), next(terms), self.hermitian and other.hermitian)

    def __mul__(self, other: Array) -> "Traced":
        factors = self.numbers[..., None], self.recorder.traced(other).numbers[..., None]
        return Traced(self.recorder, *factors, self.hermitian and isinstance(other, float))

    __radd__, __rmul__ = __add__, __mul__

    def __matmul__(self, other: Array) -> "Traced":
        left, right = self.numbers, self.recorder.traced(other).numbers.T
        return Traced(self.recorder, left[..., None, :] if right.ndim > 1 else left, right)

    def __rmatmul__(self, other: np.ndarray) -> "Traced":
        return self.recorder.traced(other) @ self

    @property
    def T(self) -> "Traced":
        return Traced.of(self.recorder, self.numbers.T)

    def conj(self) -> "Traced":
        return Traced.of(self.recorder, self.numbers ^ 1)

    def diagonal(self) -> "Traced":
        return Traced.of(self.recorder, self.numbers.diagonal())

    def ravel(self) -> "Traced":
        return Traced.of(self.recorder, self.numbers.ravel())

    def any(self) -> bool:
        return bool((self.numbers > _ZERO + 1).any())


def stacked(arrays: Sequence[Array]) -> Array:
    """As `numpy.array`."""
    if recorder := _recorder_of(*arrays):
        return Traced.of(recorder, np.array([recorder.traced(each).numbers for each in arrays]))
    return np.array(arrays)


def padded(array: Array) -> Array:
    """With zeros at the place −1 of each axis."""
    if isinstance(array, Traced):
        return Traced.of(array.recorder, padded(array.numbers))
    result = np.zeros([size + 1 for size in array.shape], dtype=array.dtype)
    result[(slice(-1),) * array.ndim] = array
    return result


def shifted(square: Array, places: np.ndarray, matrix: Array, *, hermitian: bool) -> Array:
    """out[A, B] = Σ_ab matrix[a, b]·square[places[a, A], places[b, B]], without the places −1."""
    if not (recorder := _recorder_of(square, matrix)):
        halves = np.tensordot(matrix, padded(square)[places], (0, 0))
        return sum(half[:, at] for half, at in zip(halves, places, strict=True))
    modes = np.argsort(places < 0, axis=0, kind="stable")[: (places >= 0).sum(axis=0).max()]
    own = np.take_along_axis(places, modes, axis=0)
    firsts, seconds = (
        table.numbers[at.T[:, None, :, None], at.T[None, :, None, :]].reshape(
            at.shape[1], at.shape[1], -1
        )
        for table, at in ((recorder.traced(matrix), modes), (padded(recorder.traced(square)), own))
    )
    return Traced(recorder, firsts, seconds, hermitian)


def _recorder_of(*arrays: Array) -> Recorder | None:
    return next((each.recorder for each in arrays if isinstance(each, Traced)), None)
