"""Several complex numbers that a kernel handles as one value, in vector registers.

A *lane* is the place of one of those numbers. An array of lanes has the shape (rows, 2, width):
real parts, then imaginary parts. Its width is WIDTH, or a multiple of WIDTH if each of its rows
holds a column of a matrix.

The operations are Numba intrinsics. Each gives its types, and a function `lower` that writes its
instructions in LLVM's language. A kernel calls it without the first parameter, `typing`.
"""

from collections.abc import Callable
from math import ceil, prod
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, models, register_model

# Numba keys its cache by these same features of the processor.
_, _, _FEATURES = cpu_target.target_context.codegen().magic_tuple()
WIDTH = 8 if "+avx512f" in _FEATURES else 4  # the doubles in a register

# The last argument of `load` and `store`: whether the imaginary parts are left out.
REAL = True
COMPLEX = False

_DOUBLE_BYTES = 8
_CACHE_LINE_BYTES = 64
_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])  # the real parts, and the imaginary parts
_ZERO = ir.Constant(_VECTOR, None)  # to llvmlite, None means that every member is zero
_Lowering = tuple[Any, Callable[..., Any]]


def lanes_array(*rows: int, width: int = WIDTH) -> np.ndarray:
    """Return zeros of the shape (*rows, 2, at least `width`), which start on a cache line."""
    shape = (*rows, 2, ceil(width / WIDTH) * WIDTH)
    memory = np.zeros(prod(shape) + _CACHE_LINE_BYTES // _DOUBLE_BYTES)
    bytes_to_next_line = -memory.ctypes.data % _CACHE_LINE_BYTES
    first = bytes_to_next_line // _DOUBLE_BYTES
    return memory[first : first + prod(shape)].reshape(shape)


def real_rows(rows: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a real matrix of zeros with padded rows, and a view of the same memory as lanes.

    The view is [row, piece, 2, WIDTH], where a piece is 2·WIDTH consecutive numbers of a row. Here
    axis 2 tells the two halves of a piece apart, and not real from imaginary parts.
    """
    pieces = lanes_array(rows, ceil(length / (2 * WIDTH)))
    return pieces.reshape(rows, -1), pieces


def packed(values: np.ndarray) -> np.ndarray:
    """Return complex numbers as an array of lanes, which run along the last axis."""
    width = values.shape[-1]
    array = lanes_array(*values.shape[:-1], width=width)
    array[..., 0, :width] = values.real
    array[..., 1, :width] = values.imag
    return array


def unpacked(array: np.ndarray, width: int) -> np.ndarray:
    """Return the first `width` lanes of an array as complex numbers."""
    return array[..., 0, :width] + 1j * array[..., 1, :width]


class _LanesType(types.Type):
    """Numba's type for WIDTH complex numbers."""


_LANES = _LanesType("lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    """The data model that tells Numba that lanes are a pair of vectors in LLVM."""

    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _PAIR)


def _halves(builder: Any, pair: Any) -> tuple[Any, Any]:
    """Return the two members of a pair, such as the real and the imaginary parts."""
    return builder.extract_value(pair, 0), builder.extract_value(pair, 1)


def _pair(builder: Any, real: Any, imag: Any) -> Any:
    """Return lanes or a complex number with these parts."""
    return cgutils.make_anonymous_struct(builder, [real, imag])


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any]:
    """Return where the real and the imaginary parts of array[place] are.

    The array and the place are the first two arguments. A place is (row, first lane), or a row
    alone. A row alone is right only for an array whose width is exactly WIDTH. Nothing checks it.
    """
    array_type, place_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    if isinstance(place_type, types.BaseTuple):
        row, lane = _halves(builder, arguments[1])
        row = context.cast(builder, row, place_type[0], types.intp)
        lane = context.cast(builder, lane, place_type[1], types.intp)
        width = builder.extract_value(array.shape, 2)
    else:
        row = context.cast(builder, arguments[1], place_type, types.intp)
        lane = cgutils.intp_t(0)
        width = cgutils.intp_t(WIDTH)
    row_start = builder.mul(row, builder.add(width, width))
    real = builder.gep(array.data, [builder.add(row_start, lane)])
    imag = builder.gep(real, [width])
    return builder.bitcast(real, _VECTOR.as_pointer()), builder.bitcast(imag, _VECTOR.as_pointer())


def _in_every_lane(builder: Any, number: Any) -> Any:
    """Return a vector that has one real number throughout."""
    in_first_lane = builder.insert_element(_ZERO, number, _INDEX(0))
    all_from_first = ir.Constant(ir.VectorType(_INDEX, WIDTH), None)
    return builder.shuffle_vector(in_first_lane, _ZERO, all_from_first)


def _sum_of_lanes(builder: Any, vector: Any) -> Any:
    """Return the sum of a vector's numbers, by adding its two halves until one is left."""
    while vector.type.count > 1:
        half = vector.type.count // 2
        selection = ir.VectorType(_INDEX, half)
        lower_lanes = ir.Constant(selection, list(range(half)))
        upper_lanes = ir.Constant(selection, list(range(half, 2 * half)))
        lower_half = builder.shuffle_vector(vector, vector, lower_lanes)
        upper_half = builder.shuffle_vector(vector, vector, upper_lanes)
        vector = builder.fadd(lower_half, upper_half)
    return builder.extract_element(vector, _INDEX(0))


def _multiply_add(builder: Any, left: Any, right: Any, base: Any) -> Any:
    """Return left·right + base for real vectors. The flags allow a product with 0 to be dropped."""
    function_type = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR, _VECTOR])
    name = f"llvm.fmuladd.v{WIDTH}f64"
    function = cgutils.get_or_insert_function(builder.module, function_type, name)
    return builder.call(function, (left, right, base), fastmath=("nnan", "ninf", "nsz"))


@intrinsic
def load(typing: Any, array: Any, place: Any, real: Any) -> _Lowering:
    """Return the lanes at a place of an array, with imaginary parts of zero if `real`.

    A place is (row, first lane), or a row alone if the array's width is exactly WIDTH. If `real` is
    known to be true when the kernel is compiled, all work on imaginary parts is left out.
    """

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, _, is_real = arguments
        real_address, imag_address = _addresses(context, builder, signature, arguments)
        real_parts = builder.load(real_address, align=_DOUBLE_BYTES)
        imag_parts = builder.load(imag_address, align=_DOUBLE_BYTES)
        return _pair(builder, real_parts, builder.select(is_real, _ZERO, imag_parts))

    return _LANES(array, place, types.boolean), lower


@intrinsic
def store(typing: Any, array: Any, place: Any, value: Any, real: Any) -> _Lowering:
    """Write lanes to a place of an array, or only their real parts if `real`.

    A place is (row, first lane), or a row alone if the array's width is exactly WIDTH.
    """

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, _, lanes, is_real = arguments
        real_address, imag_address = _addresses(context, builder, signature, arguments)
        real_parts, imag_parts = _halves(builder, lanes)
        builder.store(real_parts, real_address, align=_DOUBLE_BYTES)
        with builder.if_then(builder.not_(is_real)):
            builder.store(imag_parts, imag_address, align=_DOUBLE_BYTES)
        return context.get_dummy_value()

    return types.void(array, place, value, types.boolean), lower


@intrinsic
def spread(typing: Any, number: Any) -> _Lowering:
    """Return one complex number in every lane."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real, imag = _halves(builder, arguments[0])
        return _pair(builder, _in_every_lane(builder, real), _in_every_lane(builder, imag))

    return _LANES(types.complex128), lower


@intrinsic
def total(typing: Any, value: Any) -> _Lowering:
    """Return the sum over the lanes."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real, imag = _halves(builder, arguments[0])
        return _pair(builder, _sum_of_lanes(builder, real), _sum_of_lanes(builder, imag))

    return types.complex128(value), lower


@intrinsic
def conjugated(typing: Any, value: Any) -> _Lowering:
    """Return the complex conjugate of each lane."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real, imag = _halves(builder, arguments[0])
        return _pair(builder, real, builder.fneg(imag))

    return _LANES(value), lower


@intrinsic
def imaginary(typing: Any, value: Any) -> _Lowering:
    """Return the lanes with their real parts set to zero."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, imag = _halves(builder, arguments[0])
        return _pair(builder, _ZERO, imag)

    return _LANES(value), lower


@intrinsic
def add_product(typing: Any, base: Any, left: Any, right: Any) -> _Lowering:
    """Return base + left·right, in each lane.

    The order of the operations is fixed, so real numbers give the same bits whether they were
    loaded as REAL or as COMPLEX.
    """

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real, imag = _halves(builder, arguments[0])
        left_real, left_imag = _halves(builder, arguments[1])
        right_real, right_imag = _halves(builder, arguments[2])
        real = _multiply_add(builder, left_real, right_real, real)
        real = _multiply_add(builder, builder.fneg(left_imag), right_imag, real)
        imag = _multiply_add(builder, left_real, right_imag, imag)
        imag = _multiply_add(builder, left_imag, right_real, imag)
        return _pair(builder, real, imag)

    return _LANES(base, left, right), lower
