"""Arrays that write down what is done with them.

The noise model is NumPy code. Given a `Traced` matrix in place of a real one, the same code leaves
a list of sums of products, which a kernel can run forward and back for any matrix.

All values lie in one list, and a value's *number* is its index there. A traced array holds such
numbers in place of values. Sum n gives value 2n, and value 2n + 1 is its conjugate. The constants
and the *unknowns*, which are the entries of the traced matrix, are sums without terms.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np

Array = Any  # a NumPy array, or a Traced one
_ZERO = 0  # the number of the value 0
_ONE = 2  # the number of the value 1


class Program(NamedTuple):
    """Sums of products, in an order in which they can be computed.

    Sum n is Σ values[firsts[t]]·values[seconds[t]] over the terms t from ends[n − 1] to ends[n].
    """

    ends: np.ndarray  # [sum]: the place after its last term
    firsts: np.ndarray  # [term]: the number of its first factor
    seconds: np.ndarray  # [term]: the number of its second factor
    constants: np.ndarray  # [number]: the value if it is a constant, and else 0


@dataclass(frozen=True, slots=True)
class _Batch:
    """Sums that were recorded together, so that none of them depends on another."""

    counts: np.ndarray  # [sum]: how many terms it has
    firsts: np.ndarray  # [term]: the number of its first factor
    seconds: np.ndarray  # [term]: the number of its second factor


class Recorder:
    """The list of all the sums that have been made from one matrix of unknowns."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._constants = {0j: _ZERO, 1 + 0j: _ONE}  # the number of each constant
        self._batches: list[_Batch] = []
        self._sum_count = 0
        self._reserve(len(self._constants))
        self.unknowns = Traced.of(self, self._reserve(prod(shape)).reshape(shape))

    def traced(self, array: Array) -> "Traced":
        """Return any array as a traced one. The entries of a NumPy array become constants."""
        if isinstance(array, Traced):
            return array
        distinct, places = np.unique(np.asarray(array, dtype=complex), return_inverse=True)
        values = distinct.tolist()
        new_values = [value for value in values if value not in self._constants]
        new_numbers = self._reserve(len(new_values)).tolist()
        self._constants.update(zip(new_values, new_numbers, strict=True))
        numbers = np.array([self._constants[value] for value in values], dtype=np.uint32)
        return Traced.of(self, numbers[places].reshape(np.shape(array)))

    def record(self, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        """Record sums from their factors [sum, term], and return the numbers of their values.

        A term with the factor 0 is dropped. A sum with no term left, or with only 1·x, is a value
        that has a number already.
        """
        is_term = _is_not_zero(firsts) & _is_not_zero(seconds)
        counts = is_term.sum(axis=1)

        # For a sum with one term these are its factors, and for one with none they are 0.
        first = np.where(is_term, firsts, _ZERO).max(axis=1, initial=_ZERO)
        second = np.where(is_term, seconds, _ZERO).max(axis=1, initial=_ZERO)
        is_new = (counts > 1) | (_is_neither_zero_nor_one(first) & _is_neither_zero_nor_one(second))
        # A sum that is not new is 0 or 1·x, so the larger number of its factors is its own.
        numbers = np.maximum(first, second)

        is_term &= is_new[:, None]
        numbers[is_new] = self._append(_Batch(counts[is_new], firsts[is_term], seconds[is_term]))
        return numbers

    def program(self, results: "Traced") -> tuple[Program, np.ndarray, np.ndarray]:
        """Return a program of only those sums that the results need.

        Return also the numbers that the unknowns have in it, and those that the results have.
        """
        result_numbers = results.numbers  # this may record their last sums
        is_needed = np.zeros(self._sum_count, dtype=bool)
        is_needed[self.unknowns.numbers // 2] = True
        is_needed[result_numbers // 2] = True
        batches = self._needed_batches(is_needed)

        new_sums = np.cumsum(is_needed) - 1
        renumbered = np.column_stack([2 * new_sums, 2 * new_sums + 1]).ravel().astype(np.uint32)
        counts = np.concatenate([batch.counts for batch in batches])
        constants = np.zeros(2 * len(counts), dtype=complex)
        for value, number in self._constants.items():
            if is_needed[number // 2]:
                constants[renumbered[number]] = value
                constants[renumbered[number + 1]] = value.conjugate()

        program = Program(
            ends=np.cumsum(counts).astype(np.uint32),
            firsts=renumbered[np.concatenate([batch.firsts for batch in batches])],
            seconds=renumbered[np.concatenate([batch.seconds for batch in batches])],
            constants=constants,
        )
        return program, renumbered[self.unknowns.numbers], renumbered[result_numbers]

    def _needed_batches(self, is_needed: np.ndarray) -> list[_Batch]:
        """Mark in `is_needed` all that its marked sums depend on. Return the marked sums."""
        needed_batches = []
        stop = self._sum_count
        for batch in reversed(self._batches):
            start = stop - len(batch.counts)
            sums = is_needed[start:stop]
            terms = np.repeat(sums, batch.counts)
            needed = _Batch(batch.counts[sums], batch.firsts[terms], batch.seconds[terms])
            is_needed[needed.firsts // 2] = True
            is_needed[needed.seconds // 2] = True
            needed_batches.append(needed)
            stop = start
        return needed_batches[::-1]

    def _reserve(self, count: int) -> np.ndarray:
        """Return numbers for so many values that are given, and not computed."""
        no_terms = np.empty(0, dtype=np.uint32)
        return self._append(_Batch(np.zeros(count, dtype=np.int64), no_terms, no_terms))

    def _append(self, batch: _Batch) -> np.ndarray:
        """Add these sums to the list, and return the numbers of their values."""
        start = self._sum_count
        self._batches.append(batch)
        self._sum_count += len(batch.counts)
        return 2 * np.arange(start, self._sum_count, dtype=np.uint32)


class Traced:
    """An array whose entries are sums of products of recorded values.

    Adding two arrays only joins their terms. The sums are recorded at their first other use.
    """

    __array_ufunc__ = None  # so that NumPy leaves `array * traced` to this class

    def __init__(
        self, recorder: Recorder, firsts: np.ndarray, seconds: np.ndarray, hermitian: bool = False
    ) -> None:
        self.recorder = recorder
        self.hermitian = hermitian  # if so, only the upper triangle is recorded
        self._firsts, self._seconds = np.broadcast_arrays(firsts, seconds)  # [..., term]
        self.shape = self._firsts.shape[:-1]

    @classmethod
    def of(cls, recorder: Recorder, numbers: np.ndarray) -> "Traced":
        """Return the array of the values that have these numbers."""
        traced = cls(recorder, numbers[..., None], np.array([_ONE], dtype=np.uint32))
        traced.numbers = numbers  # this fills the cached property, so nothing is recorded
        return traced

    @cached_property
    def numbers(self) -> np.ndarray:
        """The number of each entry's value. Asking for them records the sums."""
        numbers = np.empty(self.shape, dtype=np.uint32)
        if self.hermitian:  # the lower triangle has the conjugates of the upper one
            upper = np.triu_indices(len(numbers))
            recorded = self.recorder.record(self._firsts[upper], self._seconds[upper])
            numbers.T[upper] = _conjugates(recorded)
            numbers[upper] = recorded
        else:
            flat = (numbers.size, self._firsts.shape[-1])
            recorded = self.recorder.record(self._firsts.reshape(flat), self._seconds.reshape(flat))
            numbers[...] = recorded.reshape(self.shape)
        # A later sum takes each entry as the one term value·1.
        self._firsts, self._seconds = np.broadcast_arrays(numbers[..., None], np.uint32(_ONE))
        return numbers

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> "Traced":
        return Traced.of(self.recorder, np.asarray(self.numbers[index]))

    def __add__(self, other: Array) -> "Traced":
        other = self.recorder.traced(other)
        shape = np.broadcast_shapes(self.shape, other.shape)
        firsts = _joined_terms(self._firsts, other._firsts, shape)
        seconds = _joined_terms(self._seconds, other._seconds, shape)
        return Traced(self.recorder, firsts, seconds, self.hermitian and other.hermitian)

    def __mul__(self, other: Array) -> "Traced":
        firsts = self.numbers[..., None]
        seconds = self.recorder.traced(other).numbers[..., None]
        # Only a real scalar is sure to keep a matrix Hermitian.
        return Traced(self.recorder, firsts, seconds, self.hermitian and isinstance(other, float))

    __radd__ = __add__
    __rmul__ = __mul__

    def __matmul__(self, other: Array) -> "Traced":
        # The axis that is summed over comes last in both, where it numbers the terms.
        left = self.numbers
        right = self.recorder.traced(other).numbers.T
        if right.ndim > 1:
            left = left[..., None, :]
        return Traced(self.recorder, left, right)

    def __rmatmul__(self, other: np.ndarray) -> "Traced":
        return self.recorder.traced(other) @ self

    @property
    def T(self) -> "Traced":
        """The transpose."""
        return Traced.of(self.recorder, self.numbers.T)

    def conj(self) -> "Traced":
        """Return the complex conjugate."""
        return Traced.of(self.recorder, _conjugates(self.numbers))

    def diagonal(self) -> "Traced":
        """Return the diagonal of a matrix."""
        return Traced.of(self.recorder, self.numbers.diagonal())

    def ravel(self) -> "Traced":
        """Return the entries as a vector."""
        return Traced.of(self.recorder, self.numbers.ravel())

    def any(self) -> bool:
        """Return whether any entry may differ from zero."""
        return bool(_is_not_zero(self.numbers).any())


def stacked(arrays: Sequence[Array]) -> Array:
    """Join arrays of one shape along a new first axis. The result is traced if any of them is."""
    recorder = _recorder_of(arrays)
    if recorder is None:
        return np.array(arrays)
    return Traced.of(recorder, np.array([recorder.traced(each).numbers for each in arrays]))


def padded(array: Array) -> Array:
    """Return an array with a zero appended to each axis, so that the index −1 gives zero."""
    if isinstance(array, Traced):
        return Traced.of(array.recorder, padded(array.numbers))  # the value 0 has the number 0
    result = np.zeros([size + 1 for size in array.shape], dtype=array.dtype)
    all_but_last = (slice(-1),) * array.ndim
    result[all_but_last] = array
    return result


def shifted(square: Array, places: np.ndarray, matrix: Array, *, hermitian: bool) -> Array:
    """Return out[A, B] = Σ_ab matrix[a, b]·square[places[a, A], places[b, B]].

    A term with the place −1 is left out. `hermitian` is the caller's promise about the result.
    """
    recorder = _recorder_of([square, matrix])
    if recorder is None:
        summed_over_a = np.tensordot(matrix, padded(square)[places], (0, 0))  # [b, A, column]
        return sum(part[:, columns] for part, columns in zip(summed_over_a, places, strict=True))

    # To keep the terms few, each A lists only the modes a for which it has a place.
    most_modes = (places >= 0).sum(axis=0).max()
    modes = np.argsort(places < 0, axis=0, kind="stable")[:most_modes]
    listed_places = np.take_along_axis(places, modes, axis=0)
    traced_matrix = recorder.traced(matrix)
    traced_square = padded(recorder.traced(square))
    firsts = _at_all_pairs(traced_matrix.numbers, modes)
    seconds = _at_all_pairs(traced_square.numbers, listed_places)
    return Traced(recorder, firsts, seconds, hermitian)


def _at_all_pairs(table: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Return out[A, B, (a, b)] = table[indices[a, A], indices[b, B]]."""
    size = indices.shape[1]
    rows = indices.T[:, None, :, None]
    columns = indices.T[None, :, None, :]
    return table[rows, columns].reshape(size, size, -1)


def _joined_terms(left: np.ndarray, right: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return the factors [..., term] of two arrays in sequence, for a sum of this shape."""
    left = np.broadcast_to(left, (*shape, left.shape[-1]))
    right = np.broadcast_to(right, (*shape, right.shape[-1]))
    return np.concatenate([left, right], axis=-1)


def _conjugates(numbers: np.ndarray) -> np.ndarray:
    """Return the numbers of the conjugates of these values."""
    return numbers ^ 1


def _is_not_zero(numbers: np.ndarray) -> np.ndarray:
    """Return which values are neither the constant 0 nor its conjugate."""
    return numbers > _ZERO + 1


def _is_neither_zero_nor_one(numbers: np.ndarray) -> np.ndarray:
    """Return which values come after the constants 0 and 1 and their conjugates."""
    return numbers > _ONE + 1


def _recorder_of(arrays: Sequence[Array]) -> Recorder | None:
    """Return the recorder of these arrays, or None if none of them is traced."""
    for array in arrays:
        if isinstance(array, Traced):
            return array.recorder
    return None
